"""The columns of a table, judged by their titles and their first rows."""

import re
from collections import Counter

from rto.errors import DataError, suggest
from rto.plant.exports.cells import ZEROED, Kind, is_reading, key, kind, shown, split_unit
from rto.plant.exports.header import Header
from rto.plant.exports.options import ExportOptions

_COUNTER_TITLE = re.compile(r"|unnamed0|index|row|no|nr")


class Columns:
    """`cells` has each column's first cells, without the blank ones; `kinds` has what most of them are."""

    def __init__(self, header: Header) -> None:
        self.header = header
        self.all = range(len(header.names))
        self.keys = [key(split_unit(name)[0]) for name in header.names]
        self.cells = [[cell for cell in column if cell] for column in zip(*header.data, strict=True)]
        self.kinds = [_prevailing(cells) for cells in self.cells]
        # Numbers with their units, and states such as On, are values too.
        self.worded = {
            column
            for column, cells in enumerate(self.cells)
            if self.kinds[column] is Kind.TEXT and 2 * sum(map(is_reading, cells)) > len(cells)
        }

    def title(self, column: int) -> str:
        """The column's name; one without is called after its number."""
        return self.header.names[column] or f"column{column + 1}"

    def listed(self, columns: list[int]) -> str:
        """Columns as a note names them."""
        titles = ", ".join(shown(self.title(column)) for column in columns[:12])
        more = f" and {len(columns) - 12:,} more" * (len(columns) > 12)
        return f"column{'s' * (len(columns) > 1)} {titles}{more}"

    def stated(self, options: ExportOptions, option: str) -> int | None:
        """The column that an option names."""
        if (wanted := getattr(options, option)) is None:
            return None
        titles = [self.title(column) for column in self.all]
        for spellings in (titles, [t.lower() for t in titles], [str(column + 1) for column in self.all]):
            for spelling in (str(wanted).strip(), str(wanted).strip().lower()):
                if spelling in spellings:
                    return spellings.index(spelling)
        raise DataError(f"{option} {shown(wanted)} is not a column{suggest(str(wanted), titles)}")

    def titled(self, title: re.Pattern[str]) -> list[int]:
        """The columns whose title fits."""
        return [column for column in self.all if title.fullmatch(self.keys[column])]


def _prevailing(cells: list[str]) -> Kind:
    counts: Counter[Kind] = Counter()
    for shape, count in Counter("\0".join(cells).translate(ZEROED).split("\0")).items():
        counts[kind(shape)] += count
    if counts[Kind.TIME] > counts[Kind.NUMBER] and 2 * counts[Kind.TIME] >= counts[Kind.TEXT]:
        return Kind.TIME
    if counts[Kind.NUMBER]:
        return Kind.NUMBER
    return Kind.TEXT if counts[Kind.TEXT] else Kind.BLANK


def counts_rows(columns: Columns, column: int) -> bool:
    """Whether a column only numbers the rows."""
    cells = columns.cells[column]
    if column or not columns.header.line or not _COUNTER_TITLE.fullmatch(columns.keys[0]) or not cells:
        return False
    return all(cell.isdecimal() and len(cell) < 10 for cell in cells) and all(
        int(cell) == int(cells[0]) + row for row, cell in enumerate(cells)
    )
