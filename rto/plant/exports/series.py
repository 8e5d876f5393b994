"""One tag's rows as samples: sorted, with one sample for each time."""

import numpy as np
from numpy.typing import NDArray

from rto.plant.exports.grid import Rows
from rto.plant.exports.numbers import BOOLEAN
from rto.plant.exports.times import Times
from rto.records.samples import Fault, Samples


class Timeline:
    """The order of some rows in time, worked out once for all the tags that share them."""

    def __init__(self, times: Times, rows: Rows) -> None:
        rows = rows[np.argsort(times[rows], kind="stable")]
        ordered = times[rows]
        self.starts = np.flatnonzero(np.concatenate([[True], ordered[1:] != ordered[:-1]])[: len(rows)])
        self.times = ordered[self.starts]
        self.repeats = len(self.starts) < len(rows)
        unbroken = len(rows) and (np.diff(rows) == 1).all()
        self.rows: slice | Rows = slice(rows[0], rows[-1] + 1) if unbroken else rows

    def samples(self, values: NDArray[np.float64], faults: NDArray[np.uint8]) -> Samples:
        """Rows at one time merge: a blank yields, a bad sample prevails, and two values are a conflict."""
        values, faults = values[self.rows], faults[self.rows]
        if (truth := faults == BOOLEAN).any():  # a FALSE among flows is a failed formula, not a zero
            digital = np.isin(values[faults == Fault.NONE], (0, 1)).all()
            faults[truth] = Fault.NONE if digital else Fault.TEXT
            values[faults == Fault.TEXT] = np.nan
        if self.repeats:
            low, high = np.fmin.reduceat(values, self.starts), np.fmax.reduceat(values, self.starts)
            faults = np.maximum.reduceat(faults, self.starts)
            faults[(faults == Fault.EMPTY) & ~np.isnan(low)] = Fault.NONE
            faults[low < high] = Fault.CONFLICT
            values = np.where(faults == Fault.NONE, low, np.nan)
        return Samples(self.times, values, faults)
