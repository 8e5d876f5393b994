"""Where material enters a flowsheet, and where a closed loop gets its flow."""

from collections.abc import Mapping
from typing import Any

import casadi as ca
import numpy as np

from flowsheets.stream import Array
from flowsheets.thermo import Package
from flowsheets.thermo.flash import NEGLIGIBLE
from flowsheets.units.base import FLOW_UNITS, NO_FLOW, SHARE_UNITS, chosen, identifier
from flowsheets.units.calculator import Stream
from flowsheets.units.composite import Composite, ratio
from rto import CaseError


def _amounts(unit: str, package: Package, composition: Mapping[str, float]) -> Array:
    amounts = np.zeros(len(package.names))
    try:
        for name, amount in composition.items():
            amounts[package.index(name)] = amount
    except (AttributeError, TypeError, ValueError):
        raise CaseError(f"{unit}: the composition is {composition!r}; give a number for each name") from None
    if not (amounts.min() >= 0 and 0 < amounts.sum() < np.inf):
        raise CaseError(f"{unit}: the composition is {dict(composition)}; give positive amounts")
    return amounts


class _Supply(Composite):
    """Its setting `flow` is by mole, mass or standard liquid volume."""

    _flow_basis: str | None = None

    def _build(self, flow_basis: str) -> None:
        raise NotImplementedError

    def adapt(self, setting: str, dimension: str) -> bool:
        bases = {unit: basis for basis, unit in FLOW_UNITS.items()}
        if setting != "flow" or self._flow_basis is not None or dimension not in bases:
            return False
        Composite.__init__(self, self.package)
        self._build(bases[dimension])
        return True


class Feed(_Supply):
    """A stream at a `flow`, `temperature` and `pressure`.

    Args:
        composition: amounts on any scale. A package of one component needs none.
        basis: of the composition: "mole", "mass" or "volume" (standard liquid).
        flow_basis: likewise, of the flow. By default it follows the unit of what is connected to `flow`,
            and is "mole" where that has none.
        variable: makes each amount of `composition` a setting, named after its component with "_" for any
            space or hyphen. One that is not connected keeps its amount; they are scaled to add up to one.
    """

    def __init__(
        self,
        package: Package,
        composition: Mapping[str, float] | None = None,
        basis: str = "mole",
        *,
        flow_basis: str | None = None,
        variable: bool = False,
    ) -> None:
        super().__init__(package)
        if composition is None and len(package.names) == 1:
            composition = {package.names[0]: 1.0}
        self._amounts = _amounts("Feed", package, composition or {})
        self._varied = list(composition or {}) if variable else []
        self._basis, self._flow_basis = chosen("Feed", "basis", basis, FLOW_UNITS), flow_basis
        self._build(chosen("Feed", "flow_basis", flow_basis or "mole", FLOW_UNITS))

    def _build(self, flow_basis: str) -> None:
        package = self.package
        flow = self._setting("flow", FLOW_UNITS[flow_basis])
        temperature, pressure = self._setting("temperature", "K"), self._setting("pressure", "Pa")
        amounts = ca.SX(self._amounts / self._amounts.sum())
        for name in self._varied:
            i = package.index(name)
            amounts[i] = self._setting(identifier(name), SHARE_UNITS[self._basis], float(amounts[i]))
        if self._varied:
            total = ca.sum1(amounts)
            self._require(
                (total > 0) * (ca.mmin(amounts) >= -NEGLIGIBLE * total), "its amounts must be positive"
            )
            self._expect(
                ca.fabs(total - 1) < 0.1,
                "its fractions add up to {:.4g}; give the inputs a unit such as percent",
                total,
            )
        moles = amounts / package.weights(self._basis)
        z = moles / ca.sum1(moles)
        state = self._state("PT", z, pressure, temperature)
        if flow_basis == "volume" and self._flow_basis is None:
            self._require(
                state.vapour_fraction < 0.5,
                "its flow is a volume, which means standard liquid, but it is mostly vapour; give the flow in"
                ' Nm3/h, by mole or by mass, or confirm it with flow_basis="volume"',
            )
        flow = flow / ca.dot(z, package.weights(flow_basis))
        self._expect(flow > -1e-3, "its flow is {:.4g} mol/s; limit it to 0 or more", flow)
        self._finish({"outlet": Stream(package, flow * z, temperature, pressure, flow * state.enthalpy)}, {})


class Circulation(_Supply):
    """The evaporator, condenser or cooler that fixes a closed loop's contents and flow.

    It brings the fluid to `pressure` and to a `state`: "dew", "bubble", or the setting "temperature". With
    the `spec` "flow", that setting is the circulation. With "duty", the circulation is whatever takes in
    that heat. `composition` is on `basis`, as a feed's is.
    """

    def __init__(
        self,
        package: Package,
        composition: Mapping[str, float],
        spec: str = "flow",
        state: str = "dew",
        basis: str = "mole",
    ) -> None:
        super().__init__(package)
        self._spec = chosen("Circulation", "specification", spec, ("flow", "duty"))
        self._leaves = chosen("Circulation", "state", state, ("dew", "bubble", "temperature"))
        moles = _amounts("Circulation", package, composition)
        moles /= package.weights(chosen("Circulation", "basis", basis, FLOW_UNITS))
        self._fractions = moles / moles.sum()
        self._build("mole")

    def routes(self) -> list[tuple[str, str]]:
        return []

    def _build(self, flow_basis: str) -> None:
        package, z = self.package, ca.DM(self._fractions)
        inlet, pressure = self._inlet("inlet"), self._setting("pressure", "Pa")
        if self._leaves == "temperature":
            state = self._state("PT", z, pressure, self._setting("temperature", "K"))
        else:
            state = self._state("PV", z, pressure, float(self._leaves == "dew"))
        self._expect_inflow("inlet", inlet, pressure)
        returning = inlet.flow > NO_FLOW
        gain = state.enthalpy - ratio(inlet.enthalpy, inlet.flow, returning, state.enthalpy)
        flow: Any
        if self._spec == "flow":
            flow = self._setting("flow", FLOW_UNITS[flow_basis]) / ca.dot(z, package.weights(flow_basis))
            duty = flow * gain
        else:
            duty = self._setting("duty", "W")
            self._require(
                ca.logic_or((duty * gain >= -1e-3) * (gain != 0), 1 - returning),
                "the duty is {:.6g} W, but the fluid gains {:.6g} J/mol here; a duty is heat added",
                duty,
                gain,
            )
            # Until something returns, a usual heat of vaporisation starts the loop.
            flow = ratio(duty, gain, returning, ca.fabs(duty) / 2e4)
        self._expect(
            ca.norm_inf(inlet.flows - flow * z) <= 1e-4 * flow + NO_FLOW,
            "{:.6g} mol/s leave it, but {:.6g} return or their composition differs; the loop is not closed",
            flow,
            inlet.flow,
        )
        outlet = Stream(package, flow * z, state.T, pressure, flow * state.enthalpy)
        self._finish({"outlet": outlet}, {"duty": (duty, "W")})
