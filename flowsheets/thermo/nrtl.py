"""Polar mixtures at low pressure: NRTL activity coefficients in the liquid, under an ideal gas."""

import math
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, fields
from itertools import combinations
from numbers import Real
from typing import Literal

import casadi as ca
import numpy as np
from scipy.optimize import brentq

from flowsheets.stream import Array
from flowsheets.thermo.chemsep import published
from flowsheets.thermo.compiled import Compiled
from flowsheets.thermo.components import Component, R
from flowsheets.thermo.package import Package, Phase, Value
from rto import CaseError


@dataclass(frozen=True, kw_only=True)
class NRTLPair:
    """tau_12 = a12 + b12/T and tau_21 = a21 + b21/T, with b in K; G_12 = exp(-alpha tau_12).

    1 and 2 are the first and second names of the pair. For energies g_12 - g_22 in J/mol, b12 is that over R.
    """

    b12: float
    b21: float
    alpha: float
    a12: float = 0.0
    a21: float = 0.0

    def __post_init__(self) -> None:
        for field in fields(self):
            if not (isinstance(value := getattr(self, field.name), Real) and math.isfinite(value)):
                raise CaseError(f"NRTLPair: {field.name} is {value!r}; give a finite number")
        if abs(self.alpha) > 1:
            raise CaseError(f"NRTLPair: alpha is {self.alpha}; it must be from -1 to 1, and is often 0.3")


def chemsep_pairs(components: Iterable[str | Component]) -> dict[tuple[str, str], NRTLPair]:
    """The published parameters for each pair of these components that ChemSep has."""
    return {
        names: NRTLPair(b12=b12, b21=b21, alpha=alpha)
        for names, (b12, b21, alpha) in published("NRTL", components)
    }


class NRTL(Package):
    """The liquid of Renon and Prausnitz (1968), with y P = gamma x Psat.

    `pairs` gives every pair of components once, as an `NRTLPair` or as "ideal"; or it is "chemsep", for
    published ones. The liquid's enthalpy is the ideal gas's, less the heats of vaporisation, plus the excess
    enthalpy that follows from gamma. With `tabulated_heat`, each heat of vaporisation counts only at the
    normal boiling point, and the liquid's own heat capacity from there.

    >>> pair = NRTLPair(b12=-95.13, b21=398.95, alpha=0.3)
    >>> package = NRTL(["methanol", "water"], {("methanol", "water"): pair})
    >>> package.activity_coefficients(350, [0, 1]).round(1)
    array([2.3, 1. ])
    """

    def __init__(
        self,
        components: Iterable[str | Component],
        pairs: Mapping[tuple[str, str], NRTLPair | Literal["ideal"]] | Literal["chemsep"],
        *,
        tabulated_heat: bool = False,
    ) -> None:
        super().__init__(components)
        for c in self.components:
            if not (c.vapour_pressure and c.heat_of_vaporisation):
                raise CaseError(
                    f'NRTL: "{c.name}" has no vapour_pressure or heat_of_vaporisation; '
                    "give both in a Component"
                )
            if tabulated_heat and not c.liquid_heat_capacity:
                raise CaseError(f'NRTL: "{c.name}" has no liquid_heat_capacity; give it in a Component')
        self.tabulated_heat = tabulated_heat
        matrices = self._matrices(chemsep_pairs(self.components) if pairs == "chemsep" else pairs)
        self._a, self._b, self._alpha = (ca.sparsify(ca.DM(m)) for m in matrices)
        self.immiscible = _immiscible(*matrices)
        # A straight line in 1/T through each vapour pressure, around the usual boiling point.
        cool, warm = 0.55 * self.critical_temperatures, 0.75 * self.critical_temperatures
        low, high = (
            np.array(list(map(_ln_vapour_pressure, self.components, T)), float) for T in (cool, warm)
        )
        slope = (high - low) / (1 / cool - 1 / warm)
        self._volatility = high + slope / warm, slope

    def _matrices(self, pairs: Mapping[tuple[str, str], NRTLPair | Literal["ideal"]]) -> Array:
        """a, b and alpha."""
        if not isinstance(pairs, Mapping):
            raise CaseError(
                'NRTL: pairs must be a mapping, such as {("methanol", "water"): NRTLPair(...)}, or "chemsep"'
            )
        size, given = len(self.names), set()
        matrices = np.zeros((3, size, size))
        for names, pair in pairs.items():
            if not isinstance(names, tuple) or len(names) != 2 or names[0] == names[1]:
                raise CaseError(f"NRTL: the pair {names!r} must be two different component names")
            i, j = map(self.index, names)
            if frozenset(names) in given:
                raise CaseError(f"NRTL: the pair {names} is given in both orders; one NRTLPair holds both")
            given.add(frozenset(names))
            if isinstance(pair, NRTLPair):
                matrices[:, i, j] = pair.a12, pair.b12, pair.alpha
                matrices[:, j, i] = pair.a21, pair.b21, pair.alpha
            elif not (isinstance(pair, str) and pair == "ideal"):
                raise CaseError(f'NRTL: the pair {names} is {pair!r}; give an NRTLPair, or "ideal"')
        if missing := [str(names) for names in combinations(self.names, 2) if frozenset(names) not in given]:
            raise CaseError(
                f'NRTL: no parameters for {", ".join(missing)}; give each an NRTLPair, or "ideal"'
            )
        return matrices

    def activity_coefficients(self, T: float, x: Value) -> Array:
        """gamma of each component in a liquid of mole fractions x at T (K)."""
        pure = [_ln_vapour_pressure(c, T) for c in self.components]
        return np.exp(self.ln_phi(T, 1.0, x, "liquid") - np.array(pure, float))

    def activity_estimate(self, T: Array, x: Array) -> Array:
        return self.once(_activities, len(x))(T, x)[0].copy()

    def _excess(self, T: Value, x: Value) -> tuple[Value, Value]:
        """ln gamma, and the excess enthalpy -R T^2 d(gE/RT)/dT, where gE/RT = sum_i x_i mean_i."""
        tau = ca.densify(self._a + self._b / T)
        g = ca.exp(-ca.densify(self._alpha) * tau)
        total = ca.mtimes(g.T, x)
        mean = ca.mtimes((tau * g).T, x) / total
        spread = tau - ca.repmat(mean.T, len(self.names), 1)
        by_inverse_t = ca.mtimes((self._b * g * (1 - self._alpha * spread)).T, x) / total
        return mean + ca.mtimes(g * spread, x / total), R * ca.dot(x, by_inverse_t)

    def _departures(self, T: Value, P: Value, x: Value, phase: Phase) -> tuple[Value, Value, Value]:
        if phase == "vapour":
            return 0 * x, 0 * T, R * T / P
        ln_gamma, excess = self._excess(T, x)
        ln_pressures = ca.vertcat(*(_ln_vapour_pressure(c, T) for c in self.components))
        heat = _tabulated_latent_heat if self.tabulated_heat else _heat_of_vaporisation
        latent = ca.vertcat(*(heat(c, T) for c in self.components))
        volume = ca.dot(x, ca.DM(self.liquid_volumes))
        return ln_gamma + ln_pressures - ca.log(P), excess - ca.dot(x, latent), volume


def _immiscible(a: Array, b: Array, alpha: Array) -> tuple[int, ...]:
    """The components of each pair whose Gibbs energy of mixing is concave somewhere from 260 to 520 K."""
    T, x = np.linspace(260, 520, 14)[:, None], np.linspace(0.005, 0.995, 199)
    found: set[int] = set()
    for i, j in combinations(range(len(a)), 2):
        mixing = x * np.log(x) + (1 - x) * np.log(1 - x)
        for (m, n), own in (((j, i), x), ((i, j), 1 - x)):
            tau = a[m, n] + b[m, n] / T
            g = np.exp(-alpha[m, n] * tau)
            mixing = mixing + x * (1 - x) * tau * g / (own + (1 - own) * g)
        if (np.diff(mixing, 2) < 0).any():
            found |= {i, j}
    return tuple(sorted(found))


def _activities(package: NRTL, points: int) -> Compiled:
    T, x = ca.SX.sym("T"), ca.SX.sym("x", len(package.names))
    return Compiled([T, x], [ca.exp(package._excess(T, x)[0])], points)


def _ln_vapour_pressure(component: Component, T: Value) -> Value:
    """DIPPR's equation 101, continued beyond its range as a straight line in 1/T."""
    a, b, c, d, e, lowest, highest = component.vapour_pressure
    t = _within(T, lowest, highest)
    power = d * t**e
    return a + b / t + c * ca.log(t) + power + (b - (c + e * power) * t) * (1 / T - 1 / t)


def _heat_of_vaporisation(component: Component, T: Value) -> Value:
    """DIPPR's equation 106, which falls to zero at the critical point and stays there."""
    critical, a, b, c, d = component.heat_of_vaporisation
    t = _within(T / critical, 0.0, 1 - 1e-12)
    return ca.if_else(critical > T, a * (1 - t) ** (b + (c + d * t) * t), 0)


def _tabulated_latent_heat(component: Component, T: Value) -> Value:
    """The ideal gas's enthalpy less the liquid's, whose heat capacity is level beyond its table."""
    *liquid, lowest, highest = component.liquid_heat_capacity
    critical = component.critical_temperature
    boiling = brentq(lambda t: float(_ln_vapour_pressure(component, t)) - math.log(101325), 1, 2 * critical)

    def gap(t: Value) -> Value:
        held = _within(t, lowest, highest)
        gas = sum(c * t**k / k for k, c in enumerate(component.heat_capacity, start=1))
        return gas - sum(c * held**k * (held / (k + 1) + t - held) for k, c in enumerate(liquid))

    return float(_heat_of_vaporisation(component, boiling) - gap(boiling)) + gap(T)


def _within(value: Value, low: float, high: float) -> Value:
    return ca.fmin(ca.fmax(value, low), high)
