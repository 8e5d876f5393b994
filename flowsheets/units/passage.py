"""One stream's way through an exchanger, and where on it the stream starts or ends a change of phase.

A place is a share of the way, along which the stream's vector changes linearly. Each d_name is the
derivative of that quantity by whatever the caller's d_ends are by.
"""

from collections import defaultdict
from functools import partial

import numpy as np

from flowsheets.stream import ENTHALPY, Array
from flowsheets.thermo import Package
from flowsheets.units.equilibrium import StreamFlash
from rto import ModelError

_BUBBLE, _DEW = 1e-9, 1 - 1e-9  # just inside, so that rounding leaves a flash there in two phases


class Passage:
    def __init__(self, package: Package) -> None:
        self._ends = [StreamFlash(package, "PH") for _ in range(2)]
        self._inner: dict[int, StreamFlash] = defaultdict(partial(StreamFlash, package, "PH"))
        self._saturated = {v: [StreamFlash(package, "PV", v) for _ in range(2)] for v in (_BUBBLE, _DEW)}
        self.begin()

    def begin(self) -> None:
        """The flows or pressures have changed."""
        self._levels: dict[float, Array | None] = {}

    def reset(self) -> None:
        for flash in (*self._ends, *self._inner.values(), *sum(self._saturated.values(), [])):
            flash.reset()

    def boundaries(self, ends: Array) -> list[float]:
        """The places of the bubble and dew points between these two streams."""
        self._given = ends
        self._flashed = [flash.solve(end) for flash, end in zip(self._ends, ends, strict=True)]
        least, most = sorted(end[-1] for end in self._flashed)
        self._crossed = {}
        for fraction in (_BUBBLE, _DEW):
            if least < fraction < most and (level := self._level(fraction)) is not None:
                first, last = ends[:, ENTHALPY] - level
                if first * last < 0:
                    self._crossed[fraction] = first, last
        return [first / (first - last) for first, last in self._crossed.values()]

    def boundary_slopes(self, d_ends: Array) -> list[Array]:
        slopes = []
        for fraction, (first, last) in self._crossed.items():
            d_first, d_last = (
                d_end[ENTHALPY] - flash.jacobian()[:-1][ENTHALPY] @ d_end
                for flash, d_end in zip(self._saturated[fraction], d_ends, strict=True)
            )
            slopes.append((first * d_last - last * d_first) / (first - last) ** 2)
        return slopes

    def points(self, places: Array) -> Array:
        """The stream at equilibrium at each place, from 0 to 1, between the ends last given."""
        self._places, (first, last) = places, self._given
        inner = [self._inner[i].solve(first + s * (last - first)) for i, s in enumerate(places[1:-1])]
        return np.array([self._flashed[0], *inner, self._flashed[1]])[:, :-1]

    def point_slopes(self, d_ends: Array, d_places: Array) -> Array:
        flashes = [self._ends[0], *(self._inner[i] for i in range(len(self._places) - 2)), self._ends[1]]
        d_streams = d_ends[0] + self._places[:, None, None] * (d_ends[1] - d_ends[0])
        d_streams += (self._given[1] - self._given[0])[:, None] * d_places[:, None, :]
        return np.array([flash.jacobian()[:-1] for flash in flashes]) @ d_streams

    def _level(self, fraction: float) -> Array | None:
        """The saturated stream's enthalpy at each end's pressure; None above the critical point."""
        if fraction not in self._levels:
            try:
                pairs = zip(self._saturated[fraction], self._given, strict=True)
                self._levels[fraction] = np.array([flash.solve(end)[:-1][ENTHALPY] for flash, end in pairs])
            except ModelError:
                self._levels[fraction] = None
        return self._levels[fraction]


def division(boundaries: list[float], segments: int) -> Array:
    """The matrix that takes [0, 1, *boundaries] to places that cut each zone into equal segments."""
    edges = np.eye(2 + len(boundaries))[[0, *(2 + np.argsort(boundaries)).tolist(), 1]]
    along = np.linspace(0, 1, segments + 1)[:-1, None]
    zones = (start + along * (end - start) for start, end in zip(edges, edges[1:], strict=False))
    return np.vstack([*zones, edges[-1]])
