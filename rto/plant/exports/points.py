"""Sample points: columns that say where a row was measured, so that its values are no other row's."""

import re
from collections.abc import Iterable

import numpy as np
from numpy.typing import NDArray

from rto.errors import DataError
from rto.plant.exports import quality
from rto.plant.exports.cells import STATES, STATUS, Kind, shown
from rto.plant.exports.clocks import Clock
from rto.plant.exports.columns import Columns
from rto.plant.exports.grid import Rows
from rto.plant.exports.header import TAG_TITLE
from rto.plant.exports.options import ExportOptions, setting

ANALYSIS_TITLE = re.compile(
    r"(?:test|analysis|analyte|component|determinand|property|characteristic|constituent)(?:name|code)?"
)
_REMARK_TITLE = re.compile(
    r"(?:comment|remark|note|bemerkung|kommentar|message|shift|schicht|operator|analyst|technician|user|"
    r"initial|weekday)s?(?:name|id)?|\w+edby"
)
_POINT_TITLE = re.compile(
    r"(?:sampl(?:e|ing)|measur(?:ing|ement)|monitoring)?(?:point|pt|location|loc|site|station|place)"
    r"(?:name|id|no|code)?|sample(?:name|source|stream|description)?|well(?:name|id|no)?|"
    r"probe(?:nahme)?(?:stelle|ort)|probe|amostra|muestra|échantillon|p[ou]nto(?:de\w+)?"
)
_OWNER_TITLE = re.compile(
    r"(?:device|equipment|asset|machine|meter|host|plant|area|line|train|tank|stream|element|"
    r"controller|building|room|zone|logger|sensor|namepath)(?:name|id|no|reference)?"
)


def is_state(columns: Columns, column: int) -> bool:
    """Whether a column holds words such as On and Off."""
    return column in columns.worded and any(cell.lower() in STATES for cell in columns.cells[column])


def is_remark(columns: Columns, column: int) -> bool:
    """Whether a column of text names neither tags nor sample points: a comment, a shift, a serial number."""
    title, cells = columns.keys[column], columns.cells[column]
    serial = re.fullmatch(r"(?:sample|batch|lot|lab|order)(?:id|no|nr|number)?", title)
    return bool(_REMARK_TITLE.fullmatch(title) or (serial and _are_serial(cells)))


def may_be_numbered(columns: Columns, column: int) -> bool:
    """Whether a column of numbers may be of sample points: tanks 101 and 102."""
    titled = _OWNER_TITLE.fullmatch(columns.keys[column]) or _POINT_TITLE.fullmatch(columns.keys[column])
    return bool(titled) and all(map(str.isdecimal, columns.cells[column]))


def beside_results(
    columns: Columns, options: ExportOptions, clock: Clock, free: list[int]
) -> tuple[int, ...]:
    """The sample points of a table with a column for each result."""
    if options.layout is not None and options.tag_column is None:
        return ()
    stated = columns.stated(options, "tag_column")
    found = [n for n in free if n == stated or (clock and _is_point(columns, n))]
    found += _separating(columns, clock, found, free) if clock else []
    return tuple(sorted(found)) if len(found) < len(free) else ()


def beside_tags(columns: Columns, clock: Clock, tag: int, free: list[int]) -> tuple[int, ...]:
    """The columns of a long table that may tell two measurements of one name apart."""
    found = [
        column
        for column in free
        if _is_point(columns, column)
        or (columns.kinds[column] is Kind.TEXT and _titled_as_name(columns.keys[column]))
    ]
    return tuple(sorted(found + (_separating(columns, clock, [tag, *found], free) if clock else [])))


def _titled_as_name(title: str) -> bool:
    return (
        any(pattern.fullmatch(title) for pattern in (_OWNER_TITLE, ANALYSIS_TITLE, TAG_TITLE))
        and title != "id"
    )


def _is_point(columns: Columns, column: int) -> bool:
    title, cells = columns.keys[column], columns.cells[column]
    if not _POINT_TITLE.fullmatch(title) or not cells or is_state(columns, column):
        return False
    recurring = len(set(cells)) < len(cells)
    if columns.kinds[column] is Kind.NUMBER or column in columns.worded:
        placed = title not in ("sample", "probe", "well", "pt", "point")  # these may count or measure
        return placed and recurring and all(map(str.isalnum, cells))
    return not is_remark(columns, column) and not all(map(STATUS.search, cells))


def _are_serial(cells: list[str]) -> bool:
    """Whether labels are numbered, none comes back once it has gone, and each is soon gone."""
    if 2 * sum(bool(re.search(r"\d{3}", cell)) for cell in cells) <= len(cells):
        return False
    runs = 1 + sum(one != other for one, other in zip(cells, cells[1:], strict=False))
    return runs == len(set(cells)) and (runs == len(cells) or runs > 12)


def _separating(columns: Columns, clock: Clock, known: list[int], free: list[int]) -> list[int]:
    """The column whose labels tell apart the many rows that share a time, if there is one."""
    rows = columns.header.data

    def distinct(*more: int) -> int:
        return len({tuple(row[n] for n in (*clock, *known, *more)) for row in rows})

    if (alone := distinct()) > 0.75 * len(rows):
        return []
    for column in free:
        title, cells = columns.keys[column], columns.cells[column]
        label = columns.kinds[column] is Kind.TEXT and column not in columns.worded
        label |= may_be_numbered(columns, column)
        remark = (
            _REMARK_TITLE.fullmatch(title) or quality.TITLE.fullmatch(title) or all(map(STATUS.search, cells))
        )
        few = len(set(cells)) <= len(rows) / 2 or alone == 1
        if label and few and not remark and column not in known and distinct(column) > 0.95 * len(rows):
            return [column]
    return []


def doubt(title: str, codes: Rows, texts: list[str], results: Iterable[NDArray[np.float64]]) -> list[str]:
    """The note on a column of labels that take turns, row by row in time, as sample points do.

    Where a result also lies in a range of its own for each label, one series cannot be right.
    """
    if not 2 <= len(texts) <= min(len(codes) - 1, 50) or np.mean(codes[1:] != codes[:-1]) < 0.3:
        return []
    what = f"column {shown(title)} may name sample points, such as {shown(texts[0])} and {shown(texts[1])}"
    remedy = f"set {setting('tag_column', title)} to keep them apart"
    for values in results:
        groups = [values[(codes == code) & ~np.isnan(values)] for code in range(len(texts))]
        ranges = sorted((own.min(), own.max()) for own in groups if len(own) > 1)
        widest = max((high - low for low, high in ranges), default=0)
        if widest and any(b[0] - a[1] > 3 * widest for a, b in zip(ranges, ranges[1:], strict=False)):
            raise DataError(f"{what}; {remedy}, or {setting('layout', 'wide')} if all rows are one series")
    return [f"{what}, but all rows are read as one series; {remedy}"]
