"""What a tag's values say together: their unit, states such as On and Off, and stand-ins such as -9999."""

import numpy as np
import pandas as pd

from rto.errors import DataError
from rto.plant.exports.body import Body
from rto.plant.exports.cells import TRUTH, detach_unit, shown
from rto.plant.exports.grid import Rows, labels, note
from rto.plant.exports.numbers import BOOLEAN
from rto.quantities.units import mend_unit
from rto.records.samples import Fault, Samples

_STAND_INS = {sign * size for sign in (1, -1) for size in (999.9, 9999, 9999.9, 99999, 999999, 32767, 65535)}
_STAND_INS |= {-999, -999.25, -6999, -7999, -32768, 2**31 - 1, -(2**31), 2**32 - 1}


class Wording:
    """The cells of a column of values that are more than a number."""

    def __init__(self, body: Body, column: int) -> None:
        self.body, self.values, self.faults = body, body.values[column], body.faults[column]
        cells = body.texts[column]
        read = ~np.isnan(self.values[cells.rows])
        codes, self.texts = labels(cells.texts[read])
        self.units, self.spellings = labels(
            np.array([*(detach_unit(text)[1] for text in self.texts), ""], object)
        )
        self.codes = np.full(len(self.values) if read.any() else 0, -1)
        self.codes[cells.rows[read]] = codes

    def settle(self, tag: str, rows: Rows, unit: str) -> str:
        """The unit of the tag in these rows, given that of its title. Cells that do not fit turn bad."""
        if not self.texts:
            return unit
        rows = rows[~np.isnan(self.values[rows])]
        states, rows = rows[self.faults[rows] == BOOLEAN], rows[self.faults[rows] != BOOLEAN]
        units = self.units[self.codes[rows]]
        bare = units == self.units[-1]
        marked, plain = rows[~bare], rows[bare]
        if len(marked) and not unit and self.values[plain].any():  # 1.2 K among plain numbers may be 1200
            what = f"bad, because {shown(self.texts[self.codes[marked[0]]])} has a unit that the other values"
            note(self.body.notes, self.body.lines[marked], f"{what} of {shown(tag)} lack")
            self._spoil(marked)
        elif len(marked):
            unit = unit or self.spellings[units[~bare][0]]
            others = [n for n in pd.unique(units[~bare]) if not same_unit(self.spellings[n], unit)]
            if others:
                raise DataError(
                    f"line {self.body.lines[rows[np.argmax(units == others[0])]]}: the unit of {shown(tag)} "
                    f"changes from {shown(unit)} to {shown(self.spellings[others[0]])}; export it in one unit"
                )
        words = {self.texts[self.codes[row]]: self.values[row] for row in _firsts(states, self.codes)}
        if not {word.lower() for word in words} <= set(TRUTH):
            if unit.strip("-") and len(set(words.values())) == 1:  # Off, under degrees, is the instrument
                self._spoil(states)
            elif np.isin(self.values[rows], (0, 1)).all():
                meanings = ", ".join(f"{word} as {value:g}" for word, value in sorted(words.items()))
                self.body.notes.append(f"states are read as numbers: {meanings}")
        return unit

    def _spoil(self, rows: Rows) -> None:
        self.values[rows], self.faults[rows] = np.nan, Fault.TEXT


def _firsts(rows: Rows, codes: Rows) -> Rows:
    return rows[np.unique(codes[rows], return_index=True)[1]]


def same_unit(one: str, other: str) -> bool:
    """Whether two spellings are of one unit. The case of a prefix counts: mW is not MW."""
    one, other = (mend_unit(u).replace("deg", "").replace("°", "").replace(" ", "") for u in (one, other))
    return one.lower() == other.lower() and {one[:1], other[:1]} != {"m", "M"}


def stand_ins(samples: dict[str, Samples]) -> list[str]:
    """The note on values that loggers write for a missing sample, where they lie far from the rest."""
    found = {}
    for tag, own in samples.items():
        ends = (np.fmin.reduce(own.values), np.fmax.reduce(own.values)) if len(own) else ()
        for end in _STAND_INS.intersection(ends):
            rest = np.abs(own.values[(own.values != end) & ~np.isnan(own.values)])
            if rest.max(initial=0) < abs(end) / 2:
                found[tag] = f"{end:.10g} in {shown(tag)}"
    if not found:
        return []
    listed = ", ".join(list(found.values())[:3]) + f" and {len(found) - 3:,} more tags" * (len(found) > 3)
    return [f"{listed}: counted as good, but may stand for a missing sample; give the tag a valid range"]
