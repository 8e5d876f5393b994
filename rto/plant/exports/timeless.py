"""Rows without a time: totals, remarks and other tables, or a whole file that has none."""

import re
from datetime import UTC, datetime, timedelta
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from rto.errors import DataError
from rto.plant.exports.body import Body
from rto.plant.exports.cells import STATUS, shown, tidy
from rto.plant.exports.grid import Mask, Rows, as_text, labels, note
from rto.plant.exports.header import Header
from rto.plant.exports.layout import Layout
from rto.plant.exports.options import ExportOptions, setting
from rto.plant.exports.times import NEVER, Times
from rto.records.samples import Fault

_SUMMARY = re.compile(
    r"(?:(?:grand|daily|sub) ?)?(?:total|sum|summe|average|avg|mean|mittelwert|median|min|minimum|"
    r"max|maximum|count|range|st(?:andar)?d\.? ?(?:dev\w*)?)s?[.:]?",
    re.I,
)


def _content(columns: list[int], body: Body, rows: Rows | slice) -> tuple[Mask, Mask]:
    """For each of these rows: whether it holds a number, and whether it holds anything."""
    numeric, filled = (np.zeros(len(body.lines[rows]), bool) for _ in range(2))
    for column in columns:
        numeric |= ~np.isnan(body.values[column][rows])
        filled |= body.faults[column][rows] != Fault.EMPTY
    return numeric, filled


def _texts(columns: list[int], body: Body, row: int) -> dict[int, str]:
    found = {}
    for column in columns:
        cells = body.texts[column]
        if (at := np.searchsorted(cells.rows, row)) < len(cells.rows) and cells.rows[at] == row:
            found[column] = tidy(as_text(cells.texts[at]))
    return found


def _repeats_header(texts: dict[int, str], header: Header) -> bool:
    return any(all(row[n] == text.lstrip("# ") for n, text in texts.items()) for row in header.above)


def account(
    timeless: Mask,
    cells: NDArray[Any],
    columns: list[int],
    wide: bool,
    header: Header,
    body: Body,
    options: ExportOptions,
) -> None:
    """Note the rows without a time. Refuse those that are samples, or that start another table."""
    rows = np.flatnonzero(timeless)
    numeric, filled = _content(columns, body, rows)
    last = -1 if timeless.all() else len(timeless) - 1 - np.argmin(timeless[::-1])
    codes, texts = labels(cells[rows])
    written = np.array([bool(text) for text in texts], bool)[codes]
    for at in np.flatnonzero(filled):
        row, text = rows[at], texts[codes[at]]
        if numeric[at] and (re.match(r"\W*\d", text) or (last < 0 and text)) and not text.startswith("#"):
            raise DataError(
                f"line {body.lines[row]}: {shown(text)} is not a time; correct it, or set "
                f"{setting('time_format', '%d/%m/%Y %H:%M')} or {setting('time_column', 'NAME')}"
            )
        if numeric[at] or text.startswith("#") or not (words := _texts(columns, body, row)):
            continue
        titles = not any(map(STATUS.search, words.values()))
        if row > last:  # a footer, unless rows of numbers follow that are not the table's own totals
            below = [texts[code] for code in codes[at + 1 : at + 3][numeric[at + 1 : at + 3]]]
            titles &= bool(text) and len(below) == 2 and not any(map(_SUMMARY.match, below))
            titles &= options.header_row is None
        else:
            titles &= len(words) == len(columns)
        # Under a second "Value" stands another tag, though the header is the same.
        nameless = wide and any(word.lower() == "value" for word in words.values())
        if titles and (nameless or not _repeats_header(words, header)):
            raise DataError(
                f"line {body.lines[row]} starts another table, with {shown(next(iter(words.values())))}; "
                "put each table in a file of its own"
                + f", or set {setting('header_row', header.line or 0)} to read the first"
                * bool(row > last)
            )
    if wide and options.layout is None:
        titles_only = written & ~filled & (rows < last)
        for at in np.flatnonzero(titles_only):
            _check_not_a_section(texts[codes[at]], rows[at], timeless, columns, header, body)
    note(body.notes, body.lines[rows[filled | written]], "skipped, for want of a time")


def _check_not_a_section(
    label: str, row: int, timeless: Mask, columns: list[int], header: Header, body: Body
) -> None:
    """Refuse a label that heads the rows below it, as another does at the top: it names a tag or a point."""
    label = tidy(label.rstrip(" ?"))
    tops = [cells[0] for line in header.above if len(cells := list(filter(None, line))) == 1]
    harmless = re.search(r"^#|^\W*$|\b(?:page|seite|página)\b|\d[-/.:]\d+[-/.:]\d", label, re.I)
    if not tops or label in tops or harmless or _SUMMARY.match(label):
        return
    words = _texts(columns, body, row + 1) if timeless[row + 1] else {}
    if (words and _repeats_header(words, header)) or list(filter(None, header.above[-1])) == tops[-1:]:
        raise DataError(
            f"line {body.lines[row]} starts another table, with {shown(label)}; put each table in a file of "
            f"its own, or set {setting('layout', 'wide')} if it continues the first"
        )


def counted(header: Header, layout: Layout, body: Body, tags: Rows, options: ExportOptions) -> Times:
    """Evenly spaced times for a file without any. In a long table each tag counts its own rows."""
    columns = list(body.values)
    numeric, filled = _content(columns, body, slice(None))
    keep = (tags >= 0) & (filled | (layout.tag is not None))
    for row in np.flatnonzero(keep & ~numeric & (layout.tag is None)).tolist():
        words = _texts(columns, body, row)
        remark = len(words) == 1 < len(columns) or words.get(columns[0], "").startswith("# ")
        keep[row] = not (remark or _repeats_header(words, header))
    last = np.flatnonzero(keep).max(initial=0)
    for row in range(max(last - 5, 1), last + 1):
        keep[row] &= not _SUMMARY.fullmatch(_texts(columns[:1], body, row).get(columns[0], ""))
    note(
        body.notes,
        body.lines[~keep & (tags >= 0) & (filled | (np.arange(len(keep)) < last))],
        "skipped: no data",
    )
    counts = pd.Series(tags[keep]).groupby(tags[keep]).cumcount().to_numpy()
    start, step = options.origin(), options.step()
    if start and not step and counts.any():
        raise DataError(
            f"has no times, and start alone does not give them; set {setting('interval', '1min')}"
        )
    start, step = start or datetime(1970, 1, 1, tzinfo=UTC), step or timedelta(seconds=1)
    if start.year + step.total_seconds() * counts.max(initial=0) / 3.15e7 >= 2200:
        raise DataError("interval takes the last row past the year 2200; give a shorter one")
    times = np.full(len(keep), NEVER)
    times[keep] = np.datetime64(start.astimezone(UTC).replace(tzinfo=None), "ns") + counts * np.timedelta64(
        step
    )
    return times
