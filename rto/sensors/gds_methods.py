"""The methods `gds-enriching` and `gds-stripping`: from component names and tags to a fitted section."""

from collections.abc import Mapping
from typing import Annotated, Any, ClassVar, Self

import numpy as np
from pydantic import Field, ValidationError

from rto.case import fields
from rto.case.sensors.gds import Enriching, Section, Signal, Stripping
from rto.case.sensors.predictors import Array
from rto.case.sensors.sensor import first_problem
from rto.errors import CaseError, DataError, suggest
from rto.quantities.units import conversion
from rto.sensors.estimator import Estimator, Table
from rto.sensors.gds_components import Lump
from rto.sensors.gds_fit import fit_constants, physical_range

Names = (
    str
    | Annotated[list[str], Field(min_length=1)]
    | Annotated[dict[str, fields.Positive], Field(min_length=1)]
)
TRAY_DROP = 0.7  # kPa, as Küsel et al. assume
STEAM = 2000.0  # kJ/kg, saturated at 11 bar
_UNITS = {
    **dict.fromkeys(("latent_heat", "steam_latent_heat"), "kJ/kg"),
    **dict.fromkeys(("light_B", "light_C", "heavy_B", "heavy_C"), "K"),
    **{"heat_capacity": "kJ/(kg K)", "density": "kg/m3", "pressure_drop": "kPa"},
}


class _Options(fields.Table):
    light: Names
    heavy: Names
    trays: Annotated[float, Field(gt=0, le=200)]
    unit: str
    inputs: dict[str, str]
    units: dict[str, str] = {}
    rest: Names | None = None
    adjust: list[str] = ["light_A", "heavy_A", "trays"]
    constants: dict[str, float] = {}
    bounds: dict[str, fields.Span] = {}
    spread: Annotated[float, Field(ge=0)]
    atmosphere: Annotated[float, Field(ge=50, le=110)]


class _GDS(Estimator):
    """docs/gds.md describes the options. After a fit, `start_` and `constants_` hold the constants."""

    section: ClassVar[type[Section]]
    impurity: ClassVar[str]

    def __init__(
        self,
        light: Any = None,
        heavy: Any = None,
        trays: float | None = None,
        unit: str | None = None,
        inputs: dict[str, str] | None = None,
        units: dict[str, str] | None = None,
        rest: Any = None,
        adjust: list[str] | None = None,
        constants: dict[str, float] | None = None,
        bounds: dict[str, Any] | None = None,
        spread: float = 1.0,
        atmosphere: float = 101.325,
    ) -> None:
        self.light, self.heavy, self.trays, self.unit = light, heavy, trays, unit
        self.inputs, self.units, self.rest, self.adjust = inputs, units, rest, adjust
        self.constants, self.bounds, self.spread, self.atmosphere = constants, bounds, spread, atmosphere

    @classmethod
    def from_options(cls, options: Mapping[str, Any], units: Mapping[str, str]) -> Self:
        estimator = super().from_options(options, units)
        estimator.units = {**units, **estimator._options().units}
        return estimator

    def tags(self) -> list[str]:
        return list(dict.fromkeys(self._options().inputs.values()))

    def tables(self) -> list[Table]:
        rows = []
        for name, value in self.constants_.items():
            note = ""
            if name in self.ranges_:
                low, high = self.ranges_[name]
                near = name != "bias" and min(value - low, high - value) < 1e-3 * (high - low)
                note = "at its bound" if near else "yes"
            rows.append([name, _UNITS.get(name, ""), f"{self.start_[name]:.5g}", f"{value:.5g}", note])
        return [("Constants", ["Name", "Unit", ">Start", ">Now", "Fitted"], rows)]

    def _options(self) -> _Options:
        try:
            options = _Options.model_validate({k: v for k, v in self.get_params().items() if v is not None})
        except ValidationError as error:
            raise CaseError(f"GDS option {first_problem(error)}; docs/gds.md has a settings file") from None
        try:
            self.section.check_roles(options.inputs)
        except ValueError as error:
            raise CaseError(f"GDS option inputs: {error}") from None
        for key in ("adjust", "constants", "bounds"):
            for name in getattr(options, key):
                if name not in self.section.names:
                    raise CaseError(
                        f'GDS option {key}: no constant "{name}"{suggest(name, self.section.names)}'
                    )
        return options

    def _fit(self, X: Array, y: Array) -> Section:
        options, tags = self._options(), self.tags()
        columns = list(getattr(self, "feature_names_in_", tags))
        if len(columns) != X.shape[1] or not {*tags} <= {*columns}:
            if X.shape[1] != len(tags):
                raise DataError(f"GDS takes the columns {', '.join(tags)}, and the data have {X.shape[1]}")
            columns = tags
        keys = {"light": Lump.of(options.light), "heavy": Lump.of(options.heavy)}
        main = keys["light" if self.impurity == "heavy" else "heavy"]
        rest = Lump.of(options.rest) if options.rest else main
        signals = {
            role: _signal(role, columns.index(tag), options, rest) for role, tag in options.inputs.items()
        }
        usual = {role: float(np.median(s.scale * X[:, s.column] + s.offset)) for role, s in signals.items()}
        full_scale, ratio = _basis(options.unit, keys[self.impurity], rest)
        self.start_ = _start(self.section, options, keys, rest, usual)
        try:
            start = self.section.model_validate(
                {"columns": len(columns), "signals": signals, "constants": self.start_}
                | {"basis_ratio": ratio, "full_scale": full_scale}
            )
        except ValidationError as error:
            raise CaseError(f"GDS option constants: {first_problem(error)}") from None
        if np.median(y) > full_scale:
            raise DataError(
                f'the results are near {np.median(y):g}, too much for "{options.unit}"; check unit'
            )
        self.ranges_ = {name: _range(name, self.start_[name], options, full_scale) for name in options.adjust}
        self.constants_ = fit_constants(start, X, y, self.ranges_, options.spread)
        return start.model_copy(update={"constants": self.constants_})


class GDSEnriching(_GDS):
    """The heavy key in the distillate (Küsel et al.)."""

    section, impurity = Enriching, "heavy"


class GDSStripping(_GDS):
    """The light key in the bottoms (Botha and Craig 2021)."""

    section, impurity = Stripping, "light"


def _start(
    section: type[Section], options: _Options, keys: dict[str, Lump], rest: Lump, usual: dict[str, float]
) -> dict[str, float]:
    tray = usual["tray_temperature"]
    for role, value in usual.items():
        if "temperature" in role and not 60 < value < 900:
            raise DataError(f'the {role} "{options.inputs[role]}" is near {value:.0f} K; check its unit')
    end = usual.get("bottom_temperature", usual.get("top_temperature", tray))
    drop = TRAY_DROP * options.trays / (0.27 if section is Stripping else 1)
    inferred = section is Stripping and usual.get("reflux", 0) > 0
    known = {
        **{"trays": options.trays, "bias": 0.0, "tray_weight": 0.6, "tray_height": 0.27},
        "latent_heat": rest.latent_heat(end),
        "heat_capacity": rest.heat_capacity(end) if section is Enriching else 0.0,
        "density": rest.molar_mass / rest.molar_volume,
        "steam_latent_heat": STEAM,
        "pressure_drop": 0.0 if inferred else drop,
        "drop_per_reflux": drop / usual["reflux"] if inferred else 0.0,
    }
    for key, lump in keys.items():
        known |= dict(zip((f"{key}_{letter}" for letter in "ABC"), lump.antoine(tray), strict=True))
    c = {name: known[name] for name in section.names} | options.constants
    light, heavy = (c[f"{key}_A"] - c[f"{key}_B"] / (tray + c[f"{key}_C"]) for key in keys)
    if light <= heavy:
        raise CaseError(f"the light key, {options.light}, is no more volatile than the heavy; swap the keys")
    return c


def _range(name: str, start: float, options: _Options, full_scale: float) -> tuple[float, float]:
    usual = (-full_scale, full_scale) if name == "bias" else physical_range(name, start)
    low, high = options.bounds.get(name, usual)
    if not low < high or not np.isfinite(high - low):
        raise CaseError(f"{name} starts at {start:g} and has no range to fit in; give it finite bounds")
    if (low < 0 and name != "bias" and name[-2:] not in ("_A", "_C")) or (
        low == 0 and name in ("trays", "latent_heat", "density")
    ):
        raise CaseError(f"GDS option bounds: {name} = {low:g} is not physical; raise the lower bound")
    return low, high


def _converted(unit: str, target: str) -> tuple[float, float] | None:
    try:
        return conversion(unit, target)
    except CaseError:
        return None


def _signal(role: str, column: int, options: _Options, product: Lump) -> Signal:
    if role == "reflux" and "steam" in options.inputs:  # only drop_per_reflux multiplies it
        return Signal(column=column)
    tag = options.inputs[role]
    if not (unit := options.units.get(tag)):
        raise CaseError(f'the {role} "{tag}" has no unit in the data; give it under [units] in the options')
    choices = {"temperature": ["K"], "pressure": ["kPa"], "steam": ["kg/s", "kW"]}
    targets = choices.get(role.rpartition("_")[2], ["kg/s", "m3/s", "kmol/s"])
    for target in targets:
        if found := _converted(unit, target):
            scale, offset = found
            fitted: dict[str, dict[str, Any]] = {
                "kPa": {"offset": options.atmosphere if offset else 0.0},
                "kmol/s": {"scale": scale * product.molar_mass},
                "m3/s": {"measure": "volume"},
                "kW": {"measure": "power"},
            }
            plain = {"column": column, "scale": scale, "offset": offset}
            return Signal.model_validate(plain | fitted.get(target, {}))
    raise CaseError(
        f'the {role} "{tag}" is in "{unit}", which does not convert to {" or ".join(targets)}; '
        "correct it under [units] in the options"
    )


def _basis(unit: str, key: Lump, rest: Lump) -> tuple[float, float]:
    """The pure key in `unit`, and the ratio that `reweigh` takes."""
    found = {basis: pair[0] for basis in ("mol%", "wt%", "vol%") if (pair := _converted(unit, basis))}
    if len(found) != 1:
        raise CaseError(
            f'GDS option unit: "{unit}" must state a basis, as in "mol%", "wt%", "vol%" or "kg/kg"'
        )
    ((basis, scale),) = found.items()
    ratios = {"wt%": key.molar_mass / rest.molar_mass, "vol%": key.molar_volume / rest.molar_volume}
    return 100 / scale, ratios.get(basis, 1.0)
