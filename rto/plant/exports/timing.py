"""The time of each row, and what becomes of rows that have none."""

import re
from dataclasses import dataclass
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
from rto.plant.exports.times import NEVER, Stamps, Times, read_times
from rto.plant.exports.zones import to_utc
from rto.records.samples import Fault

Clock = tuple[int, ...]

_SUMMARY = re.compile(r"(total|sum|average|avg|mean|min|minimum|max|maximum|count)s?:?", re.I)


@dataclass(frozen=True)
class Timing:
    """UTC times for each time column; NaT in the rows to leave out."""

    times: dict[Clock, Times]
    timed: bool
    dates: str | None = None


def find_times(header: Header, layout: Layout, body: Body, tags: Rows, options: ExportOptions) -> Timing:
    """`tags` numbers the tag of each row: all zero in a wide table, and -1 for a row to leave out."""
    members: dict[Clock, list[int]] = {}
    for channel in layout.channels:
        members.setdefault(channel.time, []).append(channel.column)
    if () in members or (options.start and options.interval and _dateless(header, list(members))):
        times = _counted(header, layout, body, tags, options)
        return Timing(dict.fromkeys(members, times), bool(options.start or options.interval))
    if options.start or options.interval:
        body.notes.append("start and interval are not used, because the file has times")
    cells = {clock: _joined(body, clock) for clock in members}
    stamps, dates = _stamps(cells, body, options)
    found = {}
    for clock, columns in members.items():
        _account(np.isnat(stamps[clock].times), cells[clock], columns, layout.tag is None, header, body)
        in_utc = re.search(r"(?<![a-z])(utc|gmt)(?! ?[+-])|utc$", header.names[clock[-1]].lower())
        times = to_utc(stamps[clock], tags, body.lines, UTC if in_utc else options.zone())
        lost = body.lines[np.isnat(times) & ~np.isnat(stamps[clock].times)]
        note(body.notes, lost, "skipped: the clocks went back, and it is not clear which hour is meant")
        found[clock] = np.where(tags < 0, NEVER, times)
    return Timing(found, True, dates)


def _dateless(header: Header, clocks: list[Clock]) -> bool:
    return all(re.fullmatch(r"\d+:[\d:.]+ ?[apmAPM]*", header.data[0][n]) for clock in clocks for n in clock)


def _joined(body: Body, clock: Clock) -> NDArray[Any]:
    if len(clock) == 1:
        return body.cells[clock[0]]
    (date_codes, dates), (time_codes, times) = (labels(body.cells[n].astype(object)) for n in clock)
    dates = [re.sub(r"[ T]00:00:00$", "", date) for date in dates]
    times = [re.sub(r"^(1899-12-3.|1900-01-01) ", "", time) or "?" for time in times]
    joined = np.array(dates, object)[date_codes] + " " + np.array(times, object)[time_codes]
    return np.where(joined == " ?", "", joined)


def _stamps(
    cells: dict[Clock, NDArray[Any]], body: Body, options: ExportOptions
) -> tuple[dict[Clock, Stamps], str | None]:
    """All columns of text are read as one, so that any of them can prove the order of day and month."""
    stamps = {}
    for clock, column in cells.items():
        if column.dtype.kind == "M":
            sane = (column >= np.datetime64("1900", "D")) & (column < np.datetime64("2200", "D"))
            times = np.where(sane, column, np.datetime64("NaT")).astype("M8[ns]")
            stamps[clock] = Stamps(times, np.full(len(column), clock[0] in body.zoned))
    written = [clock for clock in cells if clock not in stamps]
    if not written:
        return stamps, None
    column = np.concatenate([cells[clock].astype(object) for clock in written])
    read = read_times(column, np.tile(body.lines, len(written)), options)
    pieces = zip(np.split(read.times, len(written)), np.split(read.zoned, len(written)), strict=True)
    return stamps | {clock: Stamps(*piece) for clock, piece in zip(written, pieces, strict=True)}, read.dates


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


def _account(
    timeless: Mask, cells: NDArray[Any], columns: list[int], wide: bool, header: Header, body: Body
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
        if numeric[at] or row > last or text.startswith("#"):
            continue
        words = _texts(columns, body, row)
        titles = len(words) == len(columns) and not any(map(STATUS.search, words.values()))
        # Under a second "Value" stands another tag, though the header is the same.
        nameless = wide and any(word.lower() == "value" for word in words.values())
        if titles and (nameless or not _repeats_header(words, header)):
            raise DataError(
                f"line {body.lines[row]} starts another table, with {shown(words[columns[0]])}; "
                "put each table in a file of its own"
            )
    note(body.notes, body.lines[rows[filled | written]], "skipped, for want of a time")


def _counted(header: Header, layout: Layout, body: Body, tags: Rows, options: ExportOptions) -> Times:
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
