"""The simulated plant's own historian."""

from collections.abc import Iterator
from datetime import datetime
from typing import Any

import numpy as np
from numpy.typing import NDArray

from rto.quantities.arrays import Vector
from rto.quantities.times import to_numpy
from rto.records.samples import Fault, Samples
from rto.simulated.meters import ABSENT


class Record:
    """Every scan, or at least the last `keep` and at most twice as many."""

    def __init__(self, columns: int, keep: int | None) -> None:
        self.keep, self._count = keep, 0
        self._times = np.empty(64, "M8[ns]")
        self._values: NDArray[Any] = np.empty((64, columns))
        self._faults: NDArray[Any] = np.empty((64, columns), np.uint8)

    @property
    def times(self) -> NDArray[np.datetime64]:
        return self._times[: self._count]

    def add(self, time: datetime, values: Vector, faults: NDArray[np.uint8]) -> None:
        if self._count == len(self._times):
            self._count = min(self._count, self.keep or self._count)
            self._times, self._values, self._faults = (
                np.concatenate([array[-self._count :]] * 2)
                for array in (self._times, self._values, self._faults)
            )
        self._times[self._count] = to_numpy(time)
        self._values[self._count], self._faults[self._count] = values, faults
        self._count += 1

    def scans(self, after: datetime | None) -> Iterator[tuple[np.datetime64, Vector, NDArray[np.uint8]]]:
        first = 0 if after is None else np.searchsorted(self.times, to_numpy(after), side="right")
        return zip(self.times[first:], self._values[first:], self._faults[first:], strict=False)

    def samples(self, column: int, start: datetime, end: datetime, led: bool = True) -> Samples:
        """Those in (start, end]; with `led`, after the last earlier one that is not empty."""
        first, last = np.searchsorted(self.times, [to_numpy(start), to_numpy(end)], side="right")
        faults = self._faults[: self._count, column]
        rows = first + np.flatnonzero(faults[first:last] != ABSENT)
        lead = next((i for i in range(first - 1, -1, -1) if faults[i] not in (ABSENT, Fault.EMPTY)), None)
        if led and lead is not None:
            rows = np.concatenate([[lead], rows])
        return Samples(self._times[rows], self._values[rows, column], faults[rows])
