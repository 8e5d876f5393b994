"""A countercurrent exchanger among several streams, such as a cold box, by its composite curves."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from scipy.optimize import brentq

from flowsheets.stream import ENTHALPY, FLOWS, PRESSURE, TEMPERATURE, Array, stream_size
from flowsheets.thermo import Package
from flowsheets.units.base import NO_FLOW, Unit, chosen
from flowsheets.units.equilibrium import StreamFlash
from flowsheets.units.passage import Passage, division
from rto import CaseError, ModelError

_PINCH = 1e-3  # K: a surface that would bring the sides closer than this adds no more duty
_GLIDE = 1e-4  # K over a stream's whole curve, so that a pure fluid boils along a slope too
_STEP = 1e-30  # of complex-step differentiation, which has no rounding error

Curves = dict[int, Any]  # by stream: the rows [temperature, heat passed so far] from its inlet on


class MultiStreamExchanger(Unit):
    """Passes heat from the inlets named in `hot` to those in `cold`, with the setting `UA` or `approach`.

    The hot streams leave at one temperature and the cold at another; a stream that enters beyond it passes
    through. Each NAME has the outlet NAME_outlet, the result NAME_duty (heat added), and the setting
    NAME_pressure_drop, which is taken at its inlet. Each stream's curve is drawn through its bubble and dew
    points, with `segments` straight pieces in each zone.
    """

    def __init__(
        self, package: Package, hot: Sequence[str], cold: Sequence[str], spec: str = "UA", segments: int = 8
    ) -> None:
        chosen("MultiStreamExchanger", "specification", spec, ("UA", "approach"))
        if not hot or not cold or isinstance(hot, str) or isinstance(cold, str) or segments < 1:
            raise CaseError(
                "MultiStreamExchanger: give lists of hot and of cold names, and a segment or more"
            )
        self.package, self._spec, self._segments = package, spec, segments
        self.inlets = (*hot, *cold)
        self.outlets = tuple(f"{name}_outlet" for name in self.inlets)
        self.defaults = {f"{name}_pressure_drop": 0.0 for name in self.inlets}
        self.settings = (spec, *self.defaults)
        self.results = ("duty", "approach", *(f"{name}_duty" for name in self.inlets))
        ports = self.inlets + self.outlets + self.settings
        if len(set(ports)) < len(ports) or not all(name.isidentifier() for name in ports):
            raise CaseError(f"MultiStreamExchanger: {self.inlets} must be Python identifiers, used only once")
        self.dimensions = dict.fromkeys(self.results, "W") | dict.fromkeys(self.defaults, "delta_Pa")
        self.dimensions |= {"UA": "W/K", "approach": "delta_K"}
        count, size = len(self.inlets), stream_size(len(package.names))
        self._signs = [-1] * len(hot) + [1] * len(cold)  # of the heat that each gains
        rows = np.eye(count * size + 1 + count)
        self._entering = rows[: count * size].reshape(count, size, -1).copy()
        self._entering[:, PRESSURE] -= rows[-count:]
        self._d_wanted = rows[count * size]
        self._passages = [Passage(package) for _ in self.inlets]
        self._starts, self._limits, self._exits = (
            [StreamFlash(package, flash) for _ in self.inlets] for flash in ("PH", "PT", "PH")
        )

    def solve(self, x: Array) -> Array:
        if (wanted := float(self._d_wanted @ x)) < 0:
            raise ModelError(f"{self._spec} is {wanted:.6g}; it cannot be negative")
        self._wanted, streams = wanted, self._entering @ x
        self._draw(streams)
        self._duty, self._active = 0.0, {self._signs[k] for k in self._curves} == {-1, 1}
        duties, approach = np.zeros(len(streams)), self._room
        if self._spec == "approach" and len(self._extremes) == 2 and self._room < wanted - _PINCH:
            raise ModelError(
                f"the hottest and coldest inlets are {self._room:.6g} K apart, which leaves no room for an"
                f" approach of {wanted:.6g} K; lower it or swap the sides"
            )
        self._active = self._active and self._balance(self._curves, 0.0, wanted)[0] < 0
        if self._active:
            most = min(sum(c[1, -1] for k, c in self._curves.items() if self._signs[k] == s) for s in (-1, 1))
            self._duty = brentq(
                lambda q: self._balance(self._curves, q, wanted)[0], 0, most, xtol=1e-14 * most
            )
            _, approach, *gains = self._balance(self._curves, self._duty, wanted)
            duties = np.array(gains)
        streams = streams.copy()  # the flashes of the inlets keep the others
        streams[:, ENTHALPY] += duties
        outlets = [flash.solve(stream)[:-1] for flash, stream in zip(self._exits, streams, strict=True)]
        return np.concatenate([*outlets, [self._duty, approach], duties])

    def jacobian(self) -> Array:
        """Each d_name is the derivative of that quantity by x."""
        d_starts = {
            k: self._starts[k].jacobian()[:-1][TEMPERATURE] @ self._entering[k]
            for k in self._extremes.values()
        }
        d_results = np.zeros((len(self.results), len(self._d_wanted)))
        if self._active:
            d_curves = {
                k: self._curve_slopes(k, d_starts[self._extremes[-self._signs[k]]]) for k in self._curves
            }
            by_duty = self._balance(self._curves, self._duty + 1j * _STEP, self._wanted).imag / _STEP
            if by_duty[0] == 0:
                raise ModelError("the approach does not fix the duty; specify UA")
            for column, d_wanted in enumerate(self._d_wanted):
                moved = {k: c + 1j * _STEP * d_curves[k][..., column] for k, c in self._curves.items()}
                direct = self._balance(moved, self._duty, self._wanted + 1j * _STEP * d_wanted).imag / _STEP
                d_duty = -direct[0] / by_duty[0]
                d_results[:, column] = d_duty, *(direct + by_duty * d_duty)[1:]
        elif len(self._extremes) == 2:
            d_results[1] = d_starts[self._extremes[-1]] - d_starts[self._extremes[1]]
        d_streams = self._entering.copy()
        d_streams[:, ENTHALPY] += d_results[2:]
        d_outlets = [flash.jacobian()[:-1] @ d for flash, d in zip(self._exits, d_streams, strict=True)]
        return np.vstack([*d_outlets, d_results])

    def routes(self) -> list[tuple[str, str]]:
        return list(zip(self.inlets, self.outlets, strict=True))

    def warnings(self) -> list[str]:
        idle = [name for k, name in enumerate(self.inlets) if k in self._flowing and not self._gain(k)]
        return [f'"{name}" exchanges no heat; check that it is on the right side' for name in idle]

    def reset(self) -> None:
        for each in (*self._passages, *self._starts, *self._limits, *self._exits):
            each.reset()  # type: ignore[attr-defined]

    def _gain(self, k: int) -> float:
        return self._balance(self._curves, self._duty, self._wanted)[2 + k] if self._active else 0.0

    def _draw(self, streams: Array) -> None:
        """Each stream's curve, from its inlet to the temperature of the other side's furthest inlet."""
        self._flowing = [k for k, stream in enumerate(streams) if abs(stream[FLOWS]).sum() >= NO_FLOW]
        T = {k: self._starts[k].solve(streams[k])[:-1][TEMPERATURE] for k in self._flowing}
        by_reach = sorted(T, key=lambda k: -self._signs[k] * T[k])
        self._extremes = {self._signs[k]: k for k in by_reach}  # the hottest hot and the coldest cold
        self._curves: Curves = {}
        self._drawn: dict[int, tuple[Array, Array, float]] = {}
        self._room = T[self._extremes[-1]] - T[self._extremes[1]] if len(self._extremes) == 2 else 0.0
        for k in self._flowing if self._room > 0 else ():
            sign, passage, ends = self._signs[k], self._passages[k], streams[[k, k]]
            ends[1, TEMPERATURE] = T[self._extremes[-sign]]
            if sign * (ends[1, TEMPERATURE] - T[k]) <= _PINCH:
                continue
            ends[1] = self._limits[k].solve(ends[1])[:-1]
            passage.begin()
            boundaries = passage.boundaries(ends)
            cuts = division(boundaries, self._segments)
            places, heat = cuts @ [0, 1, *boundaries], sign * (ends[1, ENTHALPY] - ends[0, ENTHALPY])
            temperatures = passage.points(places)[:, TEMPERATURE] + sign * _GLIDE * places
            self._curves[k], self._drawn[k] = np.array([temperatures, heat * places]), (cuts, places, heat)

    def _curve_slopes(self, k: int, d_limit: Array) -> Array:
        sign, passage, (cuts, places, heat) = self._signs[k], self._passages[k], self._drawn[k]
        d_ends = self._entering[[k, k]]
        d_ends[1, TEMPERATURE] = d_limit
        d_ends[1] = self._limits[k].jacobian()[:-1] @ d_ends[1]
        d_places = cuts @ np.array([0 * d_limit, 0 * d_limit, *passage.boundary_slopes(d_ends)])
        d_heat = sign * (d_ends[1, ENTHALPY] - d_ends[0, ENTHALPY])
        d_temperatures = passage.point_slopes(d_ends, d_places)[:, TEMPERATURE] + sign * _GLIDE * d_places
        return np.array([d_temperatures, heat * d_places + np.outer(places, d_heat)])

    def _balance(self, curves: Curves, duty: Any, wanted: Any) -> Any:
        """[an excess that rises with the duty and is zero at the specification, approach, *gains]."""
        gains: list[Any] = [0.0] * len(self.inlets)
        composite = {}
        for sign in (-1, 1):
            own = {k: (sign * c[0], c[1]) for k, c in curves.items() if self._signs[k] == sign}
            grid = _ascending(np.concatenate([levels for levels, _ in own.values()]), 1e-9)
            heats = sum(_between(grid, *curve) for curve in own.values())
            composite[sign], leaving = (heats, sign * grid), _between(np.array([duty]), heats, grid)
            shares = {k: _between(leaving, *curve)[0] for k, curve in own.items()}
            total = sum(shares.values())  # the duty, but for the rounding of a temperature
            for k, share in shares.items():
                gains[k] = sign * share * (duty / total if total.real else 1)
        # A place is the heat that the hot side has given so far.
        inner = np.concatenate([composite[-1][0], duty - composite[1][0]])
        inner = inner[(inner.real > 1e-9 * duty.real) & (inner.real < (1 - 1e-9) * duty.real)]
        places = np.concatenate([[0], _ascending(inner, 0), [duty]])
        gaps = _between(places, *composite[-1]) - _between(duty - places, *composite[1])
        approach = gaps[gaps.real.argmin()]
        if self._spec == "approach":
            return np.array([(wanted if wanted.real > _PINCH else _PINCH) - approach, approach, *gains])
        gaps = np.where(gaps.real > _PINCH / 2, gaps, _PINCH / 2)
        a, b = gaps[:-1], gaps[1:]
        z = (a - b) / (a + b)
        even = abs(z.real) < 1e-3
        inverse = 2 / (a + b) * np.where(even, 1 + z**2 / 3 + z**4 / 5, np.arctanh(z) / np.where(even, 1, z))
        surplus, pinch = np.diff(places) @ inverse - wanted, _PINCH - approach
        return np.array([surplus if surplus.real > pinch.real else pinch, approach, *gains])


def _ascending(values: Any, apart: float) -> Any:
    values = values[values.real.argsort()]
    return values[np.diff(values.real, prepend=-np.inf) > apart]


def _between(x: Any, knots: Any, values: Any) -> Any:
    """Linear interpolation, level beyond the ends, that carries a complex step."""
    i = np.clip(np.searchsorted(knots.real, x.real, "right") - 1, 0, len(knots) - 2)
    width = knots[i + 1] - knots[i]
    share = (x - knots[i]) / np.where(width.real > 0, width, 1)
    share = np.where(share.real < 0, 0, np.where(share.real > 1, 1, share))
    return values[i] + share * (values[i + 1] - values[i])
