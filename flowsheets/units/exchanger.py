"""A countercurrent exchanger between two streams."""

from contextlib import suppress

import casadi as ca
import numpy as np
from scipy.optimize import brentq

from flowsheets.stream import ENTHALPY, FLOWS, PRESSURE, TEMPERATURE, Array, stream_size
from flowsheets.thermo import Package
from flowsheets.thermo.compiled import Compiled
from flowsheets.units.base import NO_FLOW, Unit
from flowsheets.units.equilibrium import StreamFlash
from flowsheets.units.passage import Passage, division
from rto import CaseError, ModelError, suggest

_SPECS = ("UA", "approach")
_PINCH = 1e-5  # K: a surface that would bring the sides closer than this adds no more duty


class Exchanger(Unit):
    """Passes heat from `hot` to `cold`, with the setting `UA` (W/K) or `approach` (K) that `spec` names.

    The exchanger is cut into zones at each side's bubble and dew points, and each zone into `segments` of
    equal duty, each with its own log-mean difference. The approach is the least difference at the segments'
    ends. With "UA", the duty is negative if `hot` is the colder.
    """

    inlets, outlets, results = ("hot", "cold"), ("hot_outlet", "cold_outlet"), ("duty", "approach")
    dimensions = {
        "UA": "W/K",
        "approach": "delta_K",
        "duty": "W",
        "hot_pressure_drop": "delta_Pa",
        "cold_pressure_drop": "delta_Pa",
    }

    def __init__(self, package: Package, spec: str, segments: int = 4) -> None:
        if spec not in _SPECS:
            raise CaseError(f'Exchanger: the specification "{spec}" is unknown{suggest(spec, _SPECS)}')
        if segments < 1:
            raise CaseError(f"Exchanger: segments is {segments}; it must be 1 or more")
        self.package = package
        self.settings = (spec, "hot_pressure_drop", "cold_pressure_drop")
        self._spec, self._size = spec, stream_size(len(package.names))
        # Each side at each end, the hot inlet's first, is linear in [x, duty].
        rows = np.eye(2 * self._size + 4)
        hot, cold, (_, hot_drop, cold_drop, duty) = np.split(rows, [self._size, 2 * self._size])
        along = np.array([[0.0], [1.0]])
        self._maps = np.repeat([[hot], [cold]], 2, axis=1)
        self._maps[:, :, PRESSURE] -= [along * hot_drop, (1 - along) * cold_drop]
        self._maps[:, :, ENTHALPY] += [-along * duty, (1 - along) * duty]
        self._segments, self._sides = segments, [Passage(package) for _ in self.inlets]
        self._limits = [StreamFlash(package, "PT") for _ in self.inlets]
        self._active: bool = False
        self._sense = 1

    def solve(self, x: Array) -> Array:
        self._x, wanted = x.copy(), x[-3]
        if wanted < 0:
            raise ModelError(f"{self._spec} is {wanted:.6g}; it cannot be negative")
        self._least = max(wanted if self._spec == "approach" else 0, _PINCH)
        for side in self._sides:
            side.begin()
        warm, self._active = self._active, False
        if min(np.abs(side[FLOWS]).sum() for side in np.split(x[:-3], 2)) < NO_FLOW:
            self._move(0.0)
        else:
            self._active = (warm and self._follow()) or self._search()
        return np.concatenate([self._points[0, -1], self._points[1, 0], [self._duty, self._gaps().min()]])

    def jacobian(self) -> Array:
        """Each d_name below is the derivative of that quantity with respect to [x, duty]."""
        sides = list(zip(self._sides, self._maps, strict=True))
        d_boundaries = [row for side, d_ends in sides for row in side.boundary_slopes(d_ends)]
        d_places = self._cuts @ np.vstack([np.zeros((2, len(self._x) + 1)), *d_boundaries])
        d_points = np.array([side.point_slopes(d_ends, d_places) for side, d_ends in sides])
        gaps, d_gaps = self._gaps(), self._sense * (d_points[0] - d_points[1])[:, TEMPERATURE]
        d_wanted, _, _, d_duty = np.eye(len(self._x) + 1)[-4:]
        d_approach = d_gaps[gaps.argmin()]
        d_y = np.vstack([d_points[0, -1], d_points[1, 0], d_duty, d_approach])
        if not self._active:
            return d_y[:, :-1]
        if self._spec == "approach":
            d_excess = d_wanted - d_approach
        elif gaps.min() < 1.01 * _PINCH:
            d_excess = d_approach
        else:
            mean, by_gaps, by_places = self._mean(gaps)
            d_mean = by_gaps @ d_gaps + by_places @ d_places
            d_excess = self._sense * d_duty - mean[0] * d_wanted - self._x[-3] * d_mean
        if d_excess[-1] == 0:
            raise ModelError("the approach does not fix the duty, as both sides change phase; specify UA")
        return d_y[:, :-1] - np.outer(d_y[:, -1], d_excess[:-1] / d_excess[-1])

    def routes(self) -> list[tuple[str, str]]:
        return list(zip(self.inlets, self.outlets, strict=True))

    def reset(self) -> None:
        self._active, self._sense = False, 1
        for side, limit in zip(self._sides, self._limits, strict=True):
            side.reset()
            limit.reset()

    def warnings(self) -> list[str]:
        found = self._coarseness()
        if self._duty < 0:
            found.append(
                f"its duty is {self._duty:.4g} W, as its hot side is the colder; check the two inlets"
            )
        return found

    def _coarseness(self) -> list[str]:
        finer = Exchanger(self.package, self._spec, 4 * self._segments).solve(self._x)[-2]
        if abs(finer - self._duty) <= 0.01 * abs(finer):
            return []
        return [
            f"its duty is {self._duty:.4g} W, but {finer:.4g} W with finer segments, as a stream's"
            f" temperature is far from straight in its enthalpy; give it segments={4 * self._segments}"
        ]

    def _follow(self) -> bool:
        """Secant steps from the last duty, which keep every flash near its last solution."""
        share = abs(self._duty) / self._most
        with suppress(ModelError):
            excess, step = self._excess(share), 1e-4 * share
            for _ in range(10):
                share += step
                if not 0 < share < 2:
                    break
                before, excess = excess, self._excess(share)
                if excess == before:
                    break
                step *= excess / (before - excess)
                if abs(step) < 1e-13 * share:
                    return abs(excess) < 1e-9
        return False

    def _search(self) -> bool:
        """Bracket the duty between none and the largest. False if no heat can pass."""
        self._move(0.0)
        hot, cold = self._points[0, 0, TEMPERATURE], self._points[1, -1, TEMPERATURE]
        self._sense = -1 if self._spec == "UA" and hot < cold else 1
        if self._spec == "approach" and self._gaps().min() < self._x[-3] - _PINCH:
            raise ModelError(
                f"the hot side enters at {hot:.6g} K and the cold at {cold:.6g} K, which leaves no room"
                f" for an approach of {self._x[-3]:.6g} K; lower it or swap the sides"
            )
        if self._gaps().min() <= self._least:
            return False
        self._most = self._largest_duty(hot, cold)
        self._excess(brentq(self._excess, 0, 1, xtol=1e-14))
        return True

    def _move(self, duty: float) -> None:
        self._duty, pairs = duty, zip(self._sides, self._maps @ np.append(self._x, duty), strict=True)
        boundaries = [place for side, ends in pairs for place in side.boundaries(ends)]
        self._cuts = division(boundaries, self._segments)
        self._places = self._cuts @ [0, 1, *boundaries]
        self._points = np.array([side.points(self._places) for side in self._sides])

    def _mean(self, gaps: Array) -> list[Array]:
        return self.package.once(_mean_difference, len(gaps))(gaps, self._places)

    def _gaps(self) -> Array:
        return self._sense * (self._points[0] - self._points[1])[:, TEMPERATURE]

    def _largest_duty(self, hot: float, cold: float) -> float:
        """The size of the duty at which one side leaves at the temperature at which the other enters."""
        duties = []
        outlets = self._points[0, -1].copy(), self._points[1, 0].copy()
        for flash, outlet, temperature in zip(self._limits, outlets, (cold, hot), strict=True):
            outlet[TEMPERATURE] = temperature
            duties.append(abs(flash.solve(outlet)[:-1][ENTHALPY] - outlet[ENTHALPY]))
        return float(min(duties))

    def _excess(self, share: float) -> float:
        """Rises with this share of the largest duty, and is zero where the specification is met."""
        self._move(self._sense * share * self._most)
        gaps = self._gaps()
        excess = self._least - gaps.min()
        if self._spec == "UA":
            excess = max(
                excess, share - self._x[-3] * self._mean(np.maximum(gaps, _PINCH))[0][0] / self._most
            )
        return float(excess)


def _mean_difference(_: Package, points: int) -> Compiled:
    """duty / UA, the harmonic mean of the segments' log-mean differences, and its two gradients."""
    gaps, places = ca.SX.sym("gaps", points), ca.SX.sym("places", points)
    a, b = gaps[:-1], gaps[1:]
    z = (a - b) / (a + b)
    inverse = ca.if_else(ca.fabs(z) < 1e-3, 2 * (1 + z**2 / 3 + z**4 / 5) / (a + b), ca.log(a / b) / (a - b))
    mean = 1 / ca.dot(ca.diff(places), inverse)
    return Compiled([gaps, places], [mean, ca.gradient(mean, gaps), ca.gradient(mean, places)])
