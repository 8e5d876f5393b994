"""Pure-component constants, given by hand or looked up in `chemicals`."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from functools import cache
from typing import Any

import numpy as np

from rto import CaseError, remembered, suggest

R = 8.31446261815324  # J/(mol K)
STANDARD_TEMPERATURE = 288.15  # K, of liquid volumes
WILSON = 5.373  # ln(10) * 7/3, which makes Wilson's vapour pressure honour the acentric factor

_METHANE = "74-82-8"
_METHANE_APPARENT_DENSITY = 300.0  # kg/m3: the gas industry's convention for methane dissolved in a liquid
_CRITICAL_TABLES = ("heos_constants.tsv", "Appendix to PSRK Revision 4.tsv")
_PRESSURE_TABLE = "Table 2-8 Vapor Pressure of Inorganic and Organic Liquids.tsv"
_LATENT_TABLE = "Table 2-150 Heats of Vaporization of Inorganic and Organic Liquids.tsv"
_COUNTS = {"vapour_pressure": 7, "heat_of_vaporisation": 5, "liquid_density": 4, "liquid_heat_capacity": 7}
_FORMATION_TABLES = ("ATcT 1.112 (g).tsv", "API TDB Albahri Hf (g).tsv")


@dataclass(frozen=True)
class Component:
    """The constants of one chemical or pseudo-component.

    Attributes:
        molar_mass: kg/mol.
        critical_temperature: K.
        critical_pressure: Pa.
        heat_capacity: c0, c1, ... of the ideal-gas Cp = c0 + c1 T + c2 T^2 + ..., in J/(mol K).
        liquid_volume: standard liquid volume at 15 degC, m3/mol.
        lower_heating_value: heat given by burning the gas at 25 degC, the water staying vapour, J/mol.
        formation_enthalpy: of the ideal gas at 25 degC, J/mol.
        vapour_pressure: for NRTL, (A, B, C, D, E, Tmin, Tmax) of ln(P/Pa) = A + B/T + C ln T + D T^E.
        heat_of_vaporisation: for NRTL, (Tc, A, B, C, D) of A (1 - t)^(B + C t + D t^2) J/mol, with t = T/Tc.
        liquid_density: (A, B, C, D) of A / B^(1 + (1 - T/C)^D) mol/m3, for a pump under NRTL.
        liquid_heat_capacity: (A, B, C, D, E, Tmin, Tmax) of A + B T + ... + E T^4 J/(mol K), for NRTL.
        cas: the CAS number, by which published binary parameters are found.
        formula: such as "CO2".
    """

    name: str
    molar_mass: float
    critical_temperature: float
    critical_pressure: float
    acentric_factor: float
    heat_capacity: tuple[float, ...]
    liquid_volume: float
    lower_heating_value: float = 0.0
    formation_enthalpy: float = 0.0
    vapour_pressure: tuple[float, ...] = ()
    heat_of_vaporisation: tuple[float, ...] = ()
    liquid_density: tuple[float, ...] = ()
    liquid_heat_capacity: tuple[float, ...] = ()
    cas: str = ""
    formula: str = ""

    def __post_init__(self) -> None:
        for field in ("heat_capacity", *_COUNTS):
            object.__setattr__(self, field, tuple(float(c) for c in getattr(self, field)))
        for field, count in _COUNTS.items():
            if (given := getattr(self, field)) and not (len(given) == count and np.isfinite(given).all()):
                raise CaseError(f'component "{self.name}": {field} is {given}; give {count} finite numbers')
        for field in ("molar_mass", "critical_temperature", "critical_pressure", "liquid_volume"):
            if not 0 < (value := getattr(self, field)) < math.inf:
                raise CaseError(f'component "{self.name}": {field} is {value}; give a positive SI value')
        if not self.heat_capacity or not np.isfinite([self.acentric_factor, *self.heat_capacity]).all():
            raise CaseError(f'component "{self.name}": give a finite acentric_factor and heat_capacity')

    @property
    def polar(self) -> bool:
        """Whether it holds together as water, ammonia, methanol and glycol do, by its critical point."""
        return self.critical_temperature > 400 and self.critical_pressure > 60e5


@cache
def component(name: str) -> Component:
    """The component of this name or CAS number, from the tables of `chemicals`.

    >>> round(component("propane").critical_temperature, 1)
    369.9
    """
    return Component(name, *_constants(name))


@remembered("chemicals")
def _constants(name: str) -> list[Any]:
    """The fields of a `Component`, after its name."""
    import chemicals

    found = _identify(name)
    cas, molar_mass = found.CASs, found.MW / 1000

    def constant(column: str, tables: tuple[str, ...], search_all: Callable[[str], float | None]) -> float:
        # chemicals' own functions load every table they have, which takes a second and 100 MB.
        for table in tables:
            if row := _row(table, cas, column):
                return row[0]
        if (value := search_all(cas)) is None:
            raise _no_data(name, column)
        return float(value)

    tc = constant("Tc", _CRITICAL_TABLES, chemicals.Tc)
    pc = constant("Pc", _CRITICAL_TABLES, chemicals.Pc)
    omega = constant("omega", _CRITICAL_TABLES, chemicals.omega)
    formation = constant("Hfg", _FORMATION_TABLES, chemicals.Hfg)
    burnt = chemicals.combustion_data(found.formula, Hf=formation, MW=found.MW, method="Stoichiometry")
    # An inert comes out as the small difference between two tables' heats of formation.
    heating_value = -burnt.LHV if burnt.stoichiometry.get("O2", 0) < 0 else 0.0
    volume = molar_mass / _METHANE_APPARENT_DENSITY if cas == _METHANE else _liquid_volume(cas, tc, pc, omega)
    pressure = _row(_PRESSURE_TABLE, cas, "C1", "C2", "C3", "C4", "C5", "Tmin", "Tmax")
    latent = _row(_LATENT_TABLE, cas, "Tc", "C1", "C2", "C3", "C4")
    heat_capacity = _heat_capacity(name, cas)
    constants = [molar_mass, tc, pc, omega, heat_capacity, volume, heating_value, formation, pressure, latent]
    liquid = _row("Perry_Table_2-153_DIPPR_100.tsv", cas, *"ABCDE", "Tmin", "Tmax")
    liquid[:5] = [per_kmol / 1000 for per_kmol in liquid[:5]]
    return [*constants, _liquid_density(cas), liquid, cas, found.formula]


def _identify(name: str) -> Any:
    """Search names and CAS numbers only: read as a formula or SMILES, "C1" or "CO" is another chemical."""
    from chemicals.identifiers import check_CAS, get_pubchem_db

    database, key = get_pubchem_db(), name.strip().lower()
    search = database.search_CAS if check_CAS(key) else database.search_name
    if key and (found := search(key, autoload=False)):
        return found
    known = (entry.common_name for entry in database.CAS_index.values())
    hint = suggest(name, known)
    raise CaseError(
        f'component "{name}" is not a name or CAS number in the common list of `chemicals`'
        + (hint if hint.endswith("?") else "; give its constants as a Component")
    )


def _row(table: str, cas: str, *columns: str) -> list[float]:
    """These columns of one of chemicals' tables; empty unless all are there."""
    from chemicals.data_reader import data_source

    frame = data_source(table)
    key = int(cas.replace("-", "")) if frame.index.dtype.kind == "i" else cas
    values = [float(frame.at[key, column]) for column in columns] if key in frame.index else []
    return values if np.isfinite(values).all() else []


def _heat_capacity(name: str, cas: str) -> tuple[float, ...]:
    """The polynomial of Poling et al. (2001), or else one fitted to the TRC correlation."""
    from chemicals.heat_capacity import TRCCp

    if row := _row("PolingDatabank.tsv", cas, *(f"a{i}" for i in range(5))):
        return tuple(R * a for a in row)
    table = "TRC Thermodynamics of Organic Compounds in the Gas State.tsv"
    if row := _row(table, cas, "Tmin", "Tmax", *(f"a{i}" for i in range(8))):
        grid = np.linspace(max(row[0], 150), min(row[1], 1000), 40)
        return tuple(np.polynomial.polynomial.polyfit(grid, [TRCCp(t, *row[2:]) for t in grid], 4))
    raise _no_data(name, "ideal-gas heat capacity")


def _liquid_density(cas: str) -> list[float]:
    """Perry's coefficients. Water has none of this form, so they are fitted to IAPWS's saturated liquid."""
    if cas != "7732-18-5":
        return _row("Perry Parameters 105.tsv", cas, "C1", "C2", "C3", "C4")
    from chemicals.iapws import iapws92_rhol_sat

    grid = np.linspace(285, 500, 30)
    densities = np.log([iapws92_rhol_sat(T) / 0.01801528 for T in grid])
    slope, intercept = np.polyfit(1 + (1 - grid / 647.096) ** (2 / 7), densities, 1)
    return [math.exp(intercept), math.exp(-slope), 647.096, 2 / 7]


def _liquid_volume(cas: str, tc: float, pc: float, omega: float) -> float:
    """Saturated liquid at 15 degC or, for a gas that is supercritical there, at its normal boiling point."""
    from chemicals import EQ105, Rackett

    boiling = tc / (1 + math.log(pc / 101325) / (WILSON * (1 + omega)))
    temperature = STANDARD_TEMPERATURE if tc > STANDARD_TEMPERATURE else boiling
    if cas == "7732-18-5":
        return 0.01801528 / 999.1
    if row := _liquid_density(cas):
        return float(1 / EQ105(temperature, *row))
    return float(Rackett(temperature, tc, pc, 0.29056 - 0.08775 * omega))


def _no_data(name: str, what: str) -> CaseError:
    return CaseError(f'component "{name}": `chemicals` has no {what}; give its constants as a Component')
