"""The property package for water and steam, and its flashes, which need no phase-equilibrium solver."""

import math
from dataclasses import replace

import casadi as ca
import numpy as np

from flowsheets.stream import Array
from flowsheets.thermo import if97
from flowsheets.thermo.compiled import Compiled
from flowsheets.thermo.components import component
from flowsheets.thermo.if97 import COLDEST, CRITICAL_PRESSURE, CRITICAL_TEMPERATURE, DENSE_FROM, HOT_FROM
from flowsheets.thermo.package import PHASES, Package, Phase, Value
from rto import ModelError

_TRIPLE_PRESSURE = 611.213  # Pa, at 0 degC: below it there is no liquid
_HIGHEST, _HIGHEST_WHEN_HOT = 100e6, 50e6  # Pa


class Steam(Package):
    """Water by IAPWS-IF97, from 0 to 800 degC up to 1000 bar, and to 2000 degC up to 500 bar.

    Its one component is "water". As in steam tables, the liquid at the triple point has no entropy and no
    internal energy.

    >>> steam = Steam()
    >>> round(steam.enthalpy(773.15, 100e5, [1], "vapour") / steam.molar_masses[0] / 1000)  # kJ/kg
    3375
    """

    def __init__(self) -> None:
        super().__init__([replace(component("water"), molar_mass=if97.MOLAR_MASS)])

    def _departures(self, T: Value, P: Value, x: Value, phase: Phase) -> tuple[Value, Value, Value]:
        enthalpy, entropy, volume = ca.vertsplit(self.once(_any_region, phase)(T, P))
        dilute = self.once(_any_region, "vapour")(T, 1e-3)  # an ideal gas
        excess = enthalpy - dilute[0] - T * (entropy - dilute[1])
        ln_phi = excess / (if97.GAS_CONSTANT * T) - ca.log(P / 1e-3)
        return ln_phi, enthalpy - self._ideal_enthalpy(T, x), volume

    def entropy(self, T: Value, P: Value, x: Value, phase: Phase) -> Value:
        self._checked(T, P, x, phase)
        entropy = self.once(_any_region, phase)(T, P)[1]
        return entropy if isinstance(entropy, ca.SX) else float(entropy)

    def state(self, spec: str, first: float, second: float, guess: float | None) -> tuple[Array, Array]:
        """[T, P, vapour fraction, h, s] of a flash, and their derivatives by the two given values."""
        if spec == "TV":
            if not COLDEST <= first < CRITICAL_TEMPERATURE:
                raise ModelError(f"water boils only from {COLDEST} to {CRITICAL_TEMPERATURE} K")
            P = float(self.once(_saturation, "T")(first)[0][0])
            values, slopes = self._wet(P, 2, second)
            values[0] = first
            return values, slopes / [slopes[0, 0], 1]
        if first > _HIGHEST:
            raise ModelError(f"the steam tables end at {_HIGHEST:.6g} Pa")
        boils = _TRIPLE_PRESSURE <= first < CRITICAL_PRESSURE
        if spec == "PV":
            if not boils:
                raise ModelError(f"water boils only from {_TRIPLE_PRESSURE} to {CRITICAL_PRESSURE:.6g} Pa")
            return self._wet(first, 2, second)
        hottest = HOT_FROM if first > _HIGHEST_WHEN_HOT else if97.HOTTEST
        border = CRITICAL_TEMPERATURE if first >= CRITICAL_PRESSURE else COLDEST
        if spec == "PT":
            if not COLDEST <= second <= hottest:
                raise ModelError(f"the steam tables hold from {COLDEST} to {hottest} K at this pressure")
            border = self.once(_saturation, "P")(first)[0][0] if boils else border
            return self._single(second, first, "liquid" if second < border else "vapour")
        row = 3 if spec == "PH" else 4
        if boils:
            values, slopes = self._wet(first, row, second)
            if 0 <= values[2] <= 1:
                return values, slopes
            border, liquid = values[0], values[2] < 0
        else:
            liquid = border > COLDEST and second < self._single(border, first, "liquid")[0][row]
        if liquid:
            return self._inverted(first, row, second, "liquid", (COLDEST, border), guess)
        return self._inverted(first, row, second, "vapour", (border, hottest), guess)

    def _single(self, T: float, P: float, phase: Phase) -> tuple[Array, Array]:
        """One phase, with derivatives by P and T."""
        if T <= DENSE_FROM:
            number = 1 if phase == "liquid" else 2
        else:
            number = 5 if T > HOT_FROM else 3 if self.once(_boundary)(T)[0][0] < P else 2
        values, slopes = self.once(_one_region, number, phase)(T, P)
        return values.copy(), slopes.copy()

    def _wet(self, P: float, row: int, target: float) -> tuple[Array, Array]:
        """The mixture of saturated phases whose property `row` is `target`; it may lie beyond either."""
        (T,), (rise,) = self.once(_saturation, "P")(P)
        (liquid, by_liquid), (vapour, by_vapour) = (self._single(T, P, phase) for phase in PHASES)
        gap = vapour - liquid
        if not gap[row] > 0:
            raise ModelError("the water is at its critical point")
        fraction = (target - liquid[row]) / gap[row]
        along = (by_liquid + fraction * (by_vapour - by_liquid)) @ (1, rise)
        values = liquid + fraction * gap
        values[row] = target
        return values, np.array([along - gap * along[row] / gap[row], gap / gap[row]]).T

    def _inverted(
        self, P: float, row: int, target: float, phase: Phase, ends: tuple[float, float], guess: float | None
    ) -> tuple[Array, Array]:
        """Newton's method in T, kept within a bracket, which closes on a jump between two regions."""
        low, high = ends
        T = guess if guess is not None and low < guess < high else min((low + high) / 2, low + 150)
        previous = math.inf
        for _ in range(200):
            values, slopes = self._single(T, P, phase)
            step = (target - values[row]) / slopes[row, 1]
            low, high = (T, high) if step > 0 else (low, T)
            if abs(step) < 1e-10 or high - low < 1e-10:
                break
            quick = low < T + step < high and abs(step) < previous / 2
            T, previous = (T + step, abs(step)) if quick else ((low + high) / 2, math.inf)
        if abs(step) > 1e-6 and (T < COLDEST + 1e-6 or max(ends[1], HOT_FROM) - 1e-6 < T):
            raise ModelError(
                f"the water would be {'below' if step < 0 else 'above'} {T:.6g} K, off the steam tables"
            )
        values[row] = target
        by_target = slopes[:, 1] / slopes[row, 1]
        return values, np.array([slopes[:, 0] - by_target * slopes[row, 0], by_target]).T


def _region(_: Steam, number: int, phase: Phase) -> ca.Function:
    return if97.region(number, phase)


def _one_region(steam: Steam, number: int, phase: Phase) -> Compiled:
    T, P = ca.SX.sym("T"), ca.SX.sym("P")
    values = ca.vertcat(T, P, PHASES.index(phase), steam.once(_region, number, phase)(T, P)[:2])
    return Compiled([T, P], [values, ca.jacobian(values, ca.vertcat(P, T))])


def _any_region(steam: Steam, phase: Phase) -> ca.Function:
    """Every branch is evaluated and differentiated, so each is held within its own region."""
    T, P = ca.SX.sym("T"), ca.SX.sym("P")
    cool, hot = T <= DENSE_FROM, T > HOT_FROM
    dense = (1 - cool) * (1 - hot) * (if97.dense_boundary(T) < P)
    liquid = cool * (phase == "liquid")
    values = 0
    for number, inside in ((1, liquid), (2, 1 - liquid - dense - hot), (3, dense), (5, hot)):
        at = ca.if_else(inside, T, 630), ca.if_else(inside, P, 30e6 if number == 3 else 1e6)
        values += inside * steam.once(_region, number, phase)(*at)
    return ca.Function("water", [T, P], [values])


def _saturation(_: Steam, given: str) -> Compiled:
    x = ca.SX.sym(given)
    other = if97.saturation_pressure(x) if given == "T" else if97.saturation_temperature(x)
    return Compiled([x], [other, ca.gradient(other, x)])


def _boundary(_: Steam) -> Compiled:
    T = ca.SX.sym("T")
    return Compiled([T], [if97.dense_boundary(T)])
