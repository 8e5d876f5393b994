"""The time of each row."""

import re
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from rto.errors import DataError
from rto.plant.exports.body import Body
from rto.plant.exports.cells import key, shown
from rto.plant.exports.clocks import Clock
from rto.plant.exports.daytime import NUMERALS, SECONDS_IN, join
from rto.plant.exports.grid import Rows, labels, note
from rto.plant.exports.header import Header
from rto.plant.exports.layout import Layout
from rto.plant.exports.options import ExportOptions, setting
from rto.plant.exports.timeless import account, counted
from rto.plant.exports.times import NEVER, Stamps, Times, floats, read_times
from rto.plant.exports.zones import column_zone, to_utc
from rto.quantities.times import to_numpy


@dataclass(frozen=True)
class Timing:
    """UTC times for each time column; NaT in the rows to leave out."""

    times: dict[Clock, Times]
    timed: bool
    dates: str | None = None
    timezone: str | None = None


def find_times(header: Header, layout: Layout, body: Body, tags: Rows, options: ExportOptions) -> Timing:
    """`tags` numbers the tag of each row: all zero in a wide table, and -1 for a row to leave out."""
    members: dict[Clock, list[int]] = {}
    for channel in layout.channels:
        members.setdefault(channel.time, []).append(channel.column)
    if () in members or (options.start and options.interval and _dateless(header, list(members))):
        times = counted(header, layout, body, tags, options)
        return Timing(dict.fromkeys(members, times), bool(options.start or options.interval))
    elapsed = any(part.startswith("elapsed") for part in layout.parts.values())
    if (options.start or options.interval) and not elapsed:
        body.notes.append("start and interval are not used, because the file has times")
    cells = {clock: _joined(header, layout, body, clock, options) for clock in members}
    if options.time_format in NUMERALS and "time" in layout.parts.values():
        options = replace(options, time_format=None)  # it was for the time of day, which is now spelt out
    elif options.time_format in set(NUMERALS) - {"excel"}:
        raise DataError(f"time_format {shown(options.time_format)} needs a column of dates beside the times")
    stamps, dates = _stamps(cells, body, options)
    found, zone = {}, None
    for clock, columns in members.items():
        own = stamps[clock]
        account(np.isnat(own.times), cells[clock], columns, layout.tag is None, header, body, options)
        title = " ".join(filter(None, (row[n] for n in clock for row in (header.names, header.units))))
        local = not (own.zoned | np.isnat(own.times)).all()
        zone = column_zone(title, options, body.notes) if local else options.timezone
        times = to_utc(own, tags, body.lines, zone)
        if local and zone is None and not own.named:
            body.notes.extend(_zone_above(header))
        if layout.parts.get(milli := next((n for n in clock if layout.parts.get(n) == "milli"), -1)):
            whole = times == times.astype("M8[s]")
            times = times + np.where(whole, _lengths(body.cells[milli], 0.001, 0.0), np.timedelta64(0))
        lost = body.lines[np.isnat(times) & ~np.isnat(own.times)]
        note(body.notes, lost, "skipped: the clocks went back, and it is not clear which hour is meant")
        found[clock] = np.where(tags < 0, NEVER, times)
    return Timing(found, True, dates, zone)


def _zone_above(header: Header) -> list[str]:
    """The note on a zone that the lines above the table mention, or a column that was not understood."""
    lines = [" ".join(filter(None, row))[:200] for row in header.above if row != header.names]
    lines += [
        f"{name} {cell}"[:200]
        for name, cell in zip(header.names, header.data[0], strict=True)
        if key(name).endswith(("timezone", "zeitzone")) and cell
    ]
    return [
        f"the times are read as UTC, though the file says {shown(line)}; "
        f"set {setting('timezone', 'Europe/Berlin')} or the like"
        for line in lines
        if re.search(r"time ?zone|zeitzone|(utc|gmt) ?[+-]\d", line, re.I)
        and not re.search(r"(utc|gmt)\W*(00:?00)?\W*$", line, re.I)
    ][:1]


def _dateless(header: Header, clocks: list[Clock]) -> bool:
    return all(re.fullmatch(r"\d+:[\d:.]+ ?[apmAPM]*", header.data[0][n]) for clock in clocks for n in clock)


def _joined(header: Header, layout: Layout, body: Body, clock: Clock, options: ExportOptions) -> NDArray[Any]:
    """A clock's cells as one column."""
    columns = {layout.parts.get(n, ""): n for n in clock if layout.parts.get(n) != "milli"}
    if list(columns) == [""]:
        return body.cells[clock[0]]
    if (part := next(iter(columns))).startswith("elapsed") and (start := options.origin()):
        body.zoned.add(clock[0])
        return to_numpy(start) + _lengths(body.cells[clock[0]], SECONDS_IN[part.split()[1]], np.nan)
    cells = {part: body.cells[column] for part, column in columns.items()}
    return join(cells, body.lines, options.time_format, header.names[columns.get("time", 0)], body.notes)


def _lengths(cells: NDArray[Any], seconds: float, missing: float) -> NDArray[np.timedelta64]:
    """Lengths of time from numbers in a unit of so many seconds."""
    codes, texts = labels(cells)
    counts = floats(texts) * seconds
    counts = np.where(np.abs(counts) < 1e9, counts, missing)
    return pd.to_timedelta(np.round(counts * 1e6), "us").to_numpy("m8[ns]")[codes]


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
    column = cells[written[0]]
    if len(written) > 1:
        column = np.concatenate([cells[clock].astype(object) for clock in written])
    read = read_times(column, np.tile(body.lines, len(written)), options)
    body.notes.extend(read.notes)
    size = len(body.lines)
    return stamps | {clock: read[n * size : (n + 1) * size] for n, clock in enumerate(written)}, read.dates
