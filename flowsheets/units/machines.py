"""Pumps, compressors and expanders: the isentropic change of enthalpy, corrected by an efficiency."""

from collections.abc import Mapping
from contextlib import suppress
from typing import Any

import casadi as ca
import numpy as np

from flowsheets.stream import Array
from flowsheets.thermo import NRTL, Flash, Package
from flowsheets.thermo.cubic import Cubic
from flowsheets.units.base import NO_FLOW, chosen
from flowsheets.units.calculator import Stream
from flowsheets.units.composite import Composite, ratio, vector
from flowsheets.units.curve import Curve
from flowsheets.units.equilibrium import StreamFlash
from rto import CaseError, ModelError, conversion

_SLACK = 1e-3  # lets a finite difference step across a limit
_GRAVITY = 9.80665  # m/s2: makes a head in metres or feet one in J/kg
_SPEEDS = 0.4, 1.3  # shares of the design speed: wider than any machine's working range


class _Machine(Composite):
    inlets, outlets = ("inlet",), ("outlet",)
    settings, results = ("pressure", "efficiency"), ("power", "vapour_fraction")
    _sense = 1  # 1 raises the pressure and takes power; -1 lowers it and gives power
    _vapour = (0.0, 1.0)  # the inlet's allowed vapour fraction

    def __init__(self, package: Package) -> None:
        super().__init__(package)
        self._take_in()
        pressure = self._setting("pressure", "Pa")
        self._discharge(pressure, self._ideal_rise(pressure), self._setting("efficiency", "1"), {})

    def _take_in(self) -> None:
        inlet = self._fed = self._inlet("inlet")
        flowing = self._flowing = ca.norm_1(inlet.flows) >= NO_FLOW
        self._z = ratio(inlet.flows, inlet.flow, flowing, 1 / inlet.flows.numel())
        molar = ratio(inlet.enthalpy, inlet.flow, flowing)
        self._suction = self._state("PH", inlet.flows, inlet.pressure, molar, flowing)
        self._at = (
            ca.if_else(flowing, self._suction.T, 300),
            ca.if_else(flowing, inlet.pressure, 1e5),
            self._z,
        )
        (low, high), fraction = self._vapour, self._suction.vapour_fraction
        self._require(
            self._unless_idle((fraction >= low) * (fraction <= high)),
            f"the inlet's vapour fraction is {{:.3g}}; it must be from {low:g} to {high:g}."
            " Separate the phases first",
            fraction,
        )

    def _unless_idle(self, holds: Any) -> Any:
        return ca.logic_or(holds, 1 - self._flowing)

    def _ideal_rise(self, pressure: Any) -> Any:
        """J/mol, at constant entropy."""
        before, suction = self._fed.pressure, self._suction
        self._require(
            self._unless_idle(self._sense * (pressure - before) >= -_SLACK * before),
            f"the pressure is {{:.6g}} Pa; it cannot be {'below' if self._sense > 0 else 'above'}"
            " the inlet's {:.6g} Pa",
            pressure,
            before,
        )
        ideal = self._state("PS", self._fed.flows, pressure, suction.entropy, self._flowing)
        rise = ideal.enthalpy - suction.enthalpy
        if isinstance(self.package, NRTL):  # its liquid's enthalpy leaves out V dP
            volume = self.package.tabulated_volume(self._at[0], self._z)
            rise += self._flowing * (1 - suction.vapour_fraction) * volume * (pressure - before)
        return rise

    def _discharge(self, pressure: Any, rise: Any, efficiency: Any, more: Mapping[str, Any]) -> None:
        self._require(
            (efficiency > 0) * (efficiency <= 1 + _SLACK),
            "the efficiency is {:.6g}; it must be above 0 and at most 1",
            efficiency,
        )
        inlet = self._fed
        work = inlet.flow * rise / efficiency**self._sense
        leaving = vector(
            Stream(self.package, inlet.flows, inlet.temperature, pressure, inlet.enthalpy + work)
        )
        flashed = self._call(StreamFlash(self.package, "PH"), leaving, leaving.numel() + 1)
        results = {"power": (self._sense * work, "W"), "vapour_fraction": (flashed[-1], "mol/mol"), **more}
        self._finish({"outlet": self._stream(flashed[:-1])}, results)


class Pump(_Machine):
    """Raises a liquid to `pressure`. `power` is the ideal work, the integral of V dP, over `efficiency`."""

    _vapour = (0.0, 0.01)

    def __init__(self, package: Package) -> None:
        super().__init__(package)
        if isinstance(package, Cubic):
            T, _, z = self._at
            excess = package.molar_volume(*self._at, "liquid") / package.tabulated_volume(T, z) - 1
            # The tables' volumes add up only where little is dissolved gas.
            dissolved = ca.dot(z, 0.9 * package.critical_temperatures < T)
            self._expect(
                self._unless_idle(ca.logic_or(ca.fabs(excess) < 0.1, dissolved > 0.05)),
                "the equation of state puts this liquid's volume, and so the power, {:+.0%} off the tables';"
                " allow for that in the efficiency, or use NRTL or Steam",
                excess,
            )


class Compressor(_Machine):
    """Raises a gas to `pressure`. `power` is the isentropic work over `efficiency`."""

    _vapour = (0.99, 1.0)


class Expander(_Machine):
    """Lets down to `pressure`. `power`, which it gives, is the isentropic work times `efficiency`."""

    _sense = -1


class CentrifugalCompressor(_Machine):
    """A compressor on its curves, with the setting `pressure` or `speed` that `spec` names.

    `head` and `efficiency`, both isentropic, are points by the actual volume flow at the suction, at the
    design speed. The first point of `head` is the surge point. `speed` is a share of the design speed, and
    by the fan laws the flow goes with it and the head with its square:

        surge_margin = volume flow / (speed * the surge point's) - 1
    """

    _vapour = (0.99, 1.0)

    def __init__(
        self,
        package: Package,
        head: Mapping[float, float],
        efficiency: Mapping[float, float],
        spec: str = "pressure",
        *,
        flow_unit: str = "m3/s",
        head_unit: str = "J/kg",
    ) -> None:
        Composite.__init__(self, package)
        chosen("CentrifugalCompressor", "specification", spec, ("pressure", "speed"))
        heads, efficiencies = Curve(head), Curve(efficiency)
        if not (heads.x[0] > 0 and heads.y[-1] > 0 and (np.diff(heads.y) < 0).all()):
            raise CaseError(
                f"CentrifugalCompressor: head is {head}; it must be positive, and fall with the flow"
            )
        if not (efficiencies.y.min() > 0 and efficiencies.y.max() <= 1):
            raise CaseError(f"CentrifugalCompressor: efficiency is {efficiency}; give fractions")
        self._take_in()
        inlet, flowing = self._fed, self._flowing
        volume = inlet.flow * package.molar_volume(*self._at, "vapour")
        flow = volume / _scale("flow_unit", flow_unit, {"m3/s": 1.0}, "an actual volume flow, such as m3/h")
        molar_mass = ca.dot(self._z, package.molar_masses)
        per_mass = _scale("head_unit", head_unit, {"J/kg": 1.0, "m": _GRAVITY}, "a head, such as kJ/kg or m")
        per_mole = per_mass * molar_mass
        if spec == "pressure":
            pressure = self._setting("pressure", "Pa")
            rise = self._ideal_rise(pressure)
            speed = _speed(heads, flow, ca.fmax(rise / per_mole, 0))
        else:
            speed = self._setting("speed", "1")
            self._require(
                self._unless_idle((speed > 0) * (speed < 3)),
                "the speed is {:.6g}; give it as a share of the design speed",
                speed,
            )
            rise = flowing * per_mole * speed**2 * heads(ratio(flow, speed, flowing))
            self._require(rise >= 0, "at this flow its curve gives no head; raise the speed")
            aim = ca.vertcat(
                inlet.flows, self._suction.entropy, self._suction.enthalpy + rise, inlet.pressure
            )
            pressure = ca.if_else(flowing, self._call(_Isentrope(package), aim, 1, flowing), inlet.pressure)
        reduced = ratio(flow, speed, flowing)
        achieved = ca.fmax(efficiencies(reduced) + self._setting("efficiency_offset", "1", 0.0), 0.05)
        margin = reduced / heads.x[0] - 1
        self._expect(
            self._unless_idle((speed > _SPEEDS[0]) * (speed < _SPEEDS[1])),
            "it runs at {:.0%} of its design speed, too far for the fan laws;"
            f" check that its curves are in {flow_unit} and {head_unit}, as flow_unit and head_unit say",
            speed,
        )
        self._expect(
            self._unless_idle(margin > -_SLACK),
            "its surge margin is {:.1%}; limit it, and recycle gas",
            margin,
        )
        self._expect(
            reduced < heads.x[-1] * (1 + _SLACK), "it runs beyond the end of its curve, where it may choke"
        )
        results = {
            "surge_margin": (margin, "1"),
            "efficiency": (achieved, "1"),
            "head": (rise / molar_mass, "J/kg"),
            "suction_flow": (volume, "m3/s"),
            **({"speed": (flowing * speed, "1")} if spec == "pressure" else {"pressure": (pressure, "Pa")}),
        }
        self._discharge(pressure, rise, achieved, results)


def _scale(argument: str, unit: str, sizes: Mapping[str, float], wanted: str) -> float:
    """The SI value of one `unit`, through whichever of `sizes` it converts to."""
    for target, size in sizes.items():
        with suppress(CaseError):
            return size * conversion(unit, target)[0]
    raise CaseError(f'CentrifugalCompressor: {argument} is "{unit}"; give the unit of {wanted}')


def _speed(heads: Curve, flow: Any, head: Any) -> Any:
    """The root of speed^2 heads(flow / speed) = head, by Newton's method from above."""
    unknown = ca.SX.sym("speed")
    excess = unknown**2 * heads(flow / unknown) - head
    better = unknown - excess / ca.gradient(excess, unknown)
    speed = ca.fmax(ca.sqrt(head / heads.y[-1] + 1e-4), flow / heads.x[-1])
    for _ in range(12):
        speed = ca.substitute(better, unknown, speed)
    return speed


class _Isentrope:
    """[*flows, s, h, a pressure to start from] -> the pressure at which that entropy has that enthalpy."""

    def __init__(self, package: Package) -> None:
        self._flash = Flash(package, "PS")

    def solve(self, x: Array) -> Array:
        entropy, enthalpy, pressure = x[-3:]
        for _ in range(50):
            lack = enthalpy - self._flash.solve(x[:-3], pressure, entropy).enthalpy
            self._slopes = self._flash.jacobian()[3]
            step = min(max(lack / (self._slopes[-2] * pressure), -1.0), 1.0)
            pressure *= np.exp(step)
            if abs(step) < 1e-10:
                return np.array([pressure])
        raise ModelError("no discharge pressure gives the head of its curve")

    def jacobian(self) -> Array:
        return np.array([[*-self._slopes[:-2], -self._slopes[-1], 1, 0]]) / self._slopes[-2]

    def reset(self) -> None:
        self._flash.reset()
