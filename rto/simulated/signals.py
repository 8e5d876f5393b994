"""Signals in discrete time: noise, delays and disturbances."""

import math
from collections.abc import Sequence
from datetime import timedelta
from zlib import crc32

import numpy as np

from rto.quantities.arrays import Vector
from rto.simulated.schema import Disturbance

BLOCK = 256


def decay(step: timedelta, time_constant: timedelta) -> float:
    """What a first-order lag keeps of its past in one step."""
    return math.exp(-step / time_constant) if time_constant else 0.0


class Noise:
    """Unit-variance AR(1) noise. Each name has its own stream, so adding one does not change the others."""

    def __init__(self, seed: int, names: Sequence[str], correlations: Sequence[float]) -> None:
        self._streams = [np.random.default_rng([seed, crc32(name.encode())]) for name in names]
        self._kept = np.array(correlations, float)
        self._fresh = np.sqrt(1 - self._kept**2)
        self._state = np.array([stream.normal() for stream in self._streams])
        self._count = 0

    def draw(self) -> Vector:
        if self._count % BLOCK == 0:
            self._block = np.array([stream.normal(size=BLOCK) for stream in self._streams]).reshape(-1, BLOCK)
        self._state = self._kept * self._state + self._fresh * self._block[:, self._count % BLOCK]
        self._count += 1
        return self._state


class Delay:
    """Delays each element of a vector by its own number of steps, interpolating between whole ones."""

    def __init__(self, steps: Sequence[float], start: Vector) -> None:
        self._whole = np.floor(steps).astype(int)
        self._part = np.array(steps) - self._whole
        self._past = np.tile(start, (self._whole.max(initial=0) + 2, 1))
        self._each, self._count = np.arange(len(start)), 0

    def __call__(self, values: Vector) -> Vector:
        self._count += 1
        self._past[self._count % len(self._past)] = values
        rows = (self._count - self._whole) % len(self._past)
        newer, older = self._past[rows, self._each], self._past[rows - 1, self._each]
        delayed: Vector = newer + self._part * (older - newer)
        return delayed


class Disturbances:
    """Adds the scenario's disturbances to the inputs. The random ones start from zero."""

    def __init__(
        self, tables: Sequence[Disturbance], names: Sequence[str], seed: int, step: timedelta
    ) -> None:
        self._tables, self._step = tables, step
        self._rows = [[names.index(name) for name in table.input] for table in tables]
        keys = [f"{table.input} {table.kind} {table.period}" for table in tables]
        keys = [f"{key} {keys[:number].count(key)}" for number, key in enumerate(keys)]
        self._noise = Noise(seed, keys, [0.0] * len(tables))
        self._levels = [0.0] * len(tables)

    def advance(self, elapsed: timedelta) -> None:
        for i, (table, kick) in enumerate(zip(self._tables, self._noise.draw().tolist(), strict=True)):
            if table.kind == "sine":
                peak = table.period / 4 if table.peak is None else table.peak
                level = table.size * math.cos(2 * math.pi * ((elapsed - peak) / table.period))
            elif table.kind == "walk":
                level = self._levels[i] + table.size * math.sqrt(self._step / table.period) * kick
            else:
                kept = decay(self._step, table.period)
                level = kept * self._levels[i] + table.size * math.sqrt(1 - kept**2) * kick
            self._levels[i] = min(max(level, -table.within), table.within) if table.within else level

    def added_to(self, base: Vector) -> Vector:
        disturbed = base.copy()
        for table, rows, level in zip(self._tables, self._rows, self._levels, strict=True):
            for row in rows:
                disturbed[row] += level * base[row] if table.relative else level
        return disturbed
