"""Times from cells, in any common spelling, without guessing the order of day and month.

Cells that differ only in their digits share a shape. Each shape is matched once, and its fields are then
cut from all its cells together, so a column may mix spellings and still be read quickly.
"""

import re
from collections.abc import Sequence
from dataclasses import dataclass, field
from importlib import import_module
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from rto.errors import DataError
from rto.plant.exports.abbreviations import NO_ZONE, OFFSETS
from rto.plant.exports.cells import AFTERNOON, MONTHS, ZEROED, shown, time_fields
from rto.plant.exports.grid import Cells, Mask, Rows, labels
from rto.plant.exports.options import ExportOptions, setting

Times = NDArray[np.datetime64]
Fields = dict[str, NDArray[np.int64]]

NEVER = np.datetime64("NaT", "ns")
_DAY = np.timedelta64(1, "D")
# Format -> nanoseconds in its unit, and its value at the start of 1970.
_COUNTS = {
    "excel": (86400e9, 25569),
    "unix": (1e9, 0),
    "unix-ms": (1e6, 0),
    "unix-us": (1e3, 0),
    "unix-ns": (1, 0),
    "labview": (1e9, 2082844800),  # never guessed: the same numbers are Unix times
}
_COMPACT = {8: "%Y%m%d", 12: "%Y%m%d%H%M", 14: "%Y%m%d%H%M%S"}
_ISO = re.compile(r"\d{4}-\d\d-\d\d[T ]\d\d:\d\d[:.\d]*Z?")
_NUMBERS = ("year", "month", "day", "first", "second", "hour", "minute", "sec", "zh", "zm")


@dataclass(frozen=True)
class Stamps:
    """Times as written, NaT where a cell holds none. Those that carry a zone are already UTC."""

    times: Times
    zoned: Mask
    dates: str | None = None
    named: dict[str, Mask] = field(default_factory=dict)  # the rows of each zone that gives no offset: CST
    notes: tuple[str, ...] = ()

    def __getitem__(self, rows: Rows | slice) -> "Stamps":
        named = {name: mask[rows] for name, mask in self.named.items()}
        return Stamps(self.times[rows], self.zoned[rows], self.dates, named, self.notes)


def numeric_format(cells: Sequence[str]) -> str | None:
    """The time format under which these numbers all fall between 1980 and 2100, if there is one."""
    numbers = floats(cells)
    numbers = numbers[~np.isnan(numbers)]
    if 2 * len(numbers) <= len(cells):
        return None
    for digits, form in _COMPACT.items():
        if ((numbers >= 1980 * 10.0 ** (digits - 4)) & (numbers < 2100 * 10.0 ** (digits - 4))).all():
            return form
    for form, (unit, origin) in list(_COUNTS.items())[:-1]:
        years = 1970 + (numbers - origin) * unit / 3.15576e16
        if ((years >= 1980) & (years < 2100)).all():
            return form
    return None


def floats(cells: Sequence[str]) -> NDArray[np.float64]:
    """Numbers with either decimal mark; NaN for any other cell."""
    return np.asarray(pd.to_numeric([cell.replace(",", ".") for cell in cells], errors="coerce"), np.float64)


def read_times(column: NDArray[Any], lines: Rows, options: ExportOptions) -> Stamps:
    """Read a column of cells, with the line of each."""
    if not options.time_format and (plain := _all_iso(column)):
        return plain
    codes, texts = labels(column)
    where = np.empty(len(texts), np.intp)
    where[codes[::-1]] = lines[::-1]
    form = options.time_format or numeric_format([text for text in texts[:500] if text])
    if options.time_format or (form and not any(map(_is_spelt, texts))):
        stamps = _by_format(texts, str(form))
    else:
        stamps = _by_shape(texts, where, options)
    if form == "unix" and not options.time_format and (stamps.times > np.datetime64("2070")).any():
        row = np.argmax(stamps.times > np.datetime64("2070"))
        raise DataError(
            f"line {where[row]}: {shown(texts[row])} is after 2070 as a Unix time; "
            f"set {setting('time_format', 'labview')} if it counts from 1904, "
            f"or {setting('time_format', 'unix')}"
        )
    return stamps[codes]


def _all_iso(column: Cells) -> Stamps | None:
    """A column of nothing but ISO times, in UTC or without a zone, read by Arrow if that holds its text.

    Finding the distinct cells of a long table would take longer than this.
    """
    if getattr(column.dtype, "storage", None) != "pyarrow" or not _ISO.fullmatch(first := str(column[0])):
        return None
    zoned = first.endswith("Z")
    if zoned and not pd.Series(column).str.endswith("Z", na=True).all():  # 06:00-07:00 may be a period
        return None
    arrow = import_module("pyarrow")
    try:
        times = arrow.array(column).cast(arrow.timestamp("us", "UTC" if zoned else None))
    except arrow.ArrowInvalid:
        return None
    times = times.to_numpy(zero_copy_only=False)  # in microseconds, which no year overflows
    if np.fmin.reduce(times) < np.datetime64("1900") or np.fmax.reduce(times) >= np.datetime64("2200"):
        return None
    return Stamps(times.astype("M8[ns]"), ~np.isnat(times) & zoned)


def _is_spelt(text: str) -> bool:
    return ":" in text or "/" in text or text.count("-") > 1 or text.count(".") > 1


def _by_format(texts: list[str], form: str) -> Stamps:
    if form in _COUNTS:
        unit, origin = _COUNTS[form]
        grain = 1e6 if form == "excel" else 1e3  # what a float can still tell apart
        counts = np.round((floats(texts) - origin) * (unit / grain))
        valid = np.abs(counts) * grain < 7e18
        times = (np.where(valid, counts, 0).astype(np.int64) * int(grain)).view("M8[ns]")
        if form == "excel":  # a serial with five decimals is good to half a second
            whole = (times + np.timedelta64(500, "ms")).astype("M8[s]").astype("M8[ns]")
            times = whole if len(np.unique(whole)) == len(np.unique(times)) else times
        return Stamps(np.where(valid, times, NEVER), np.full(len(texts), form != "excel"))
    try:
        if "%" not in form:
            raise ValueError("it has no % codes")
        parsed = pd.to_datetime(texts, format=form, errors="coerce", utc=True).tz_localize(None)
    except (ValueError, re.error) as error:
        raise DataError(
            f"time_format {shown(form)} cannot be used ({error}); "
            f"set {setting('time_format', '%d/%m/%Y %H:%M', 'excel', 'unix')}"
        ) from None
    sane = parsed.where((parsed.year >= 1900) & (parsed.year < 2200))
    return Stamps(sane.to_numpy("M8[ns]"), np.full(len(texts), "%z" in form.lower()))


def _by_shape(texts: list[str], lines: Rows, options: ExportOptions) -> Stamps:
    fields, named = _fields(texts, lines)
    known, unordered = fields["known"] > 0, fields["unordered"] > 0
    counted = _counted(texts, known)
    notes: tuple[str, ...] = ()
    if _are_periods(fields):
        fields["east"][:], fields["zoned"][:] = 0, 0
        notes = (f"a period such as {shown(texts[np.argmax(known)])} is placed at its start",)
    readings = {
        order: _compose(
            fields,
            np.where(unordered, fields[month], fields["month"]),
            np.where(unordered, fields[day], fields["day"]),
        )
        for order, day, month in (("day-first", "first", "second"), ("month-first", "second", "first"))[
            : 1 + unordered.any()
        ]
    }
    readings = {order: np.where(known, times, counted.times) for order, times in readings.items()}
    order = options.dates or _order(readings, fields, texts, lines) if unordered.any() else None
    times = readings[order or "day-first"]
    if len(wrong := np.flatnonzero(known & np.isnat(times))):
        reading = f" when read {order}" if unordered[wrong[0]] else ""
        raise DataError(
            f"line {lines[wrong[0]]}: {shown(texts[wrong[0]])} is not a time between 1900 and 2200{reading}; "
            f"correct it, or set {setting('dates', 'day-first', 'month-first')}"
        )
    if unordered.any():
        _check_year_last(times, fields, texts, lines, options)
        _check_unswapped(times, unordered, texts, lines)
    zoned = (fields["zoned"] > 0) | (counted.zoned & ~np.isnat(counted.times))
    return Stamps(times, zoned, order, named, notes)


def _are_periods(fields: Fields) -> bool:
    """Whether times such as 06:00-07:00 end in no offset from UTC: it would not move with the hour."""
    hour, minute, east = (fields[name][fields["known"] > 0] for name in ("hour", "minute", "east"))
    lengths = (-east - 60 * hour - minute) % 1440
    return len(set(east.tolist())) > 1 and bool(
        (east <= 0).all() and np.ptp(lengths) == 0 and lengths[0] <= 720
    )


def _counted(texts: list[str], known: Mask) -> Stamps:
    """The times that stand as numbers among the others, where a spreadsheet has lost a cell's format."""
    stamps = Stamps(np.full(len(texts), NEVER), np.zeros(len(texts), bool))
    rows = [row for row in np.flatnonzero(~known) if texts[row][:1].isdigit()]
    if form := numeric_format([texts[row] for row in rows]):
        found = _by_format([texts[row] for row in rows], form)
        stamps.times[rows], stamps.zoned[rows] = found.times, found.zoned
    return stamps


def _days(times: Times) -> float:
    """How many days these times span."""
    days = times[~np.isnat(times)].astype("M8[D]").astype(np.int64)
    return float(np.ptp(days)) if len(days) else 0.0


def _check_year_last(
    times: Times, fields: Fields, texts: list[str], lines: Rows, options: ExportOptions
) -> None:
    """Refuse 24/03/19, 24/03/20: these are a day apart far more often than a year."""
    short = fields["short"] > 0
    if options.dates or not short.any() or _days(times[short]) < 360:
        return
    turned = _compose(fields | {"year": 2000 + fields["first"]}, fields["second"], fields["year"] % 100)[
        short
    ]
    if not np.isnat(turned).any() and 10 * _days(turned) < _days(times[short]):
        row = np.argmax(short)
        raise DataError(
            f"line {lines[row]}: {shown(texts[row])} may have its year first; "
            f"set {setting('time_format', '%y/%m/%d %H:%M')}, "
            f"or {setting('dates', 'day-first', 'month-first')}"
        )


def _check_unswapped(times: Times, unordered: Mask, texts: list[str], lines: Rows) -> None:
    """A spreadsheet of another country swaps day and month where it can, and leaves the rest as text."""
    rows = np.flatnonzero(~unordered & ~np.isnat(times))
    own, text = pd.DatetimeIndex(times[rows]), pd.DatetimeIndex(times[unordered])
    if not len(rows) or own.day.max() > 12 or text.day.min() <= 12:
        return
    months = ((own.year.to_numpy() - 1970) * 12 + own.day.to_numpy() - 1).astype("M8[M]")
    swapped = (months.astype("M8[D]") + (own.month.to_numpy() - 1)).astype("M8[ns]")
    if _days(np.concatenate([swapped, times[unordered]])) + 20 < _days(times):
        row = rows[np.argmax(own.day != own.month)]
        raise DataError(
            f"line {lines[row]}: a spreadsheet seems to have swapped day and month in "
            f"{shown(texts[row])}, as it left {shown(texts[np.argmax(unordered)])} as text; "
            "use the export as it was before it was opened"
        )


def _fields(texts: list[str], lines: Rows) -> tuple[Fields, dict[str, Mask]]:
    names = (*_NUMBERS, "nanos", "known", "unordered", "dotted", "short", "zoned", "east")
    named: dict[str, Mask] = {}
    fields = {name: np.zeros(len(texts), np.int64) for name in names}
    cells = np.array(texts, object)
    shapes = "\0".join(texts).translate(ZEROED).split("\0")
    codes, distinct = pd.factorize(np.array(shapes, object))
    groups = np.split(np.argsort(codes, kind="stable"), np.cumsum(np.bincount(codes))[:-1])
    for shape, rows in zip(distinct, groups, strict=True):
        if not (found := time_fields(shape)) or re.search(r"[^\D0]", shape):
            continue
        parts = dict.fromkeys(("zone", "sign", "fraction"), "") | found.groupdict("")
        place = f"line {lines[rows[0]]}: {shown(texts[rows[0]])}"
        if not parts.get("year"):
            raise DataError(
                f"{place} has no date; export dates too, or set {setting('start', '2024-03-14T08:00')} "
                f"and {setting('interval', '1min')}"
            )
        zone = "" if parts["zone"].lower() in NO_ZONE else parts["zone"]
        zone = zone if "/" in zone else zone.upper()
        if zone and zone not in OFFSETS and not parts["sign"]:
            named.setdefault(zone, np.zeros(len(texts), bool))[rows] = True
        digits = np.frombuffer("".join(cells[rows]).encode("ascii", "replace"), np.uint8).reshape(
            len(rows), -1
        )
        own = {name: _cut(digits, *found.span(name)) for name in _NUMBERS if parts.get(name)}
        if parts["fraction"]:
            start, end = found.span("fraction")
            own["nanos"] = _cut(digits, start, min(end, start + 9)) * 10 ** max(9 - (end - start), 0)
        if len(parts["year"]) == 2:
            own["year"] += np.where(own["year"] < 70, 2000, 1900)
            fields["short"][rows] = "first" in own
        if half := parts.get("half") or parts.get("lead"):
            afternoon = 12 * (half.lower() in AFTERNOON)
            own["hour"] = np.where(
                own["hour"] > 12, own["hour"] if afternoon else 99, own["hour"] % 12 + afternoon
            )
        if name := (parts.get("name") or "").lower():
            fields["month"][rows] = MONTHS.get(name[:4]) or MONTHS.get(name[:3], 0)
        for name, numbers in own.items():
            fields[name][rows] = numbers
        east = (60 * fields["zh"][rows] + fields["zm"][rows]) * (-1 if parts["sign"] == "-" else 1)
        fields["east"][rows] = east if parts["sign"] else round(60 * OFFSETS.get(zone, 0))
        fields["zoned"][rows] = bool(parts["sign"]) or zone in OFFSETS
        fields["known"][rows], fields["unordered"][rows] = True, "first" in own
        fields["dotted"][rows] = parts.get("mark") == "."
    return fields, named


def _cut(digits: NDArray[np.uint8], start: int, end: int) -> NDArray[np.int64]:
    return (digits[:, start:end].astype(np.int64) - ord("0")) @ 10 ** np.arange(end - start - 1, -1, -1)


def _compose(fields: Fields, month: NDArray[np.int64], day: NDArray[np.int64]) -> Times:
    year, hour, minute, second = (fields[name] for name in ("year", "hour", "minute", "sec"))
    valid = (year >= 1900) & (year < 2200) & (month >= 1) & (month <= 12) & (minute < 60) & (second < 60)
    months = np.where(valid, (year - 1970) * 12 + month - 1, 0).astype("M8[M]")
    days = months.astype("M8[D]") + (day - 1)
    valid &= (days.astype("M8[M]") == months) & (hour * 3600 + minute * 60 + second <= 86400)
    valid &= np.abs(fields["east"]) <= 15 * 60
    nanos = (hour * 3600 + (minute - fields["east"]) * 60 + second) * 10**9 + fields["nanos"]
    return np.where(valid, days.astype("M8[ns]") + nanos, NEVER)


def _order(readings: dict[str, Times], fields: Fields, texts: list[str], lines: Rows) -> str | None:
    """The order of day and month that the file itself proves; None if both give the same times."""
    unordered = fields["unordered"] > 0
    failures = {order: int((np.isnat(times) & unordered).sum()) for order, times in readings.items()}
    if any(failures.values()):
        return min(failures, key=lambda order: failures[order])
    differing = np.flatnonzero(unordered & (fields["first"] != fields["second"]))
    if not len(differing):
        return None
    if fields["dotted"][unordered].all():
        return "day-first"  # no country writes month.day.year
    certain = readings["day-first"][~unordered]
    certain = certain[~np.isnat(certain)]
    if len(certain):  # other rows spell the date out: one reading may lie beside them
        low, high = certain.min() - _DAY, certain.max() + _DAY
        near = [o for o, times in readings.items() if ((times >= low) & (times <= high))[differing].all()]
        if len(near) == 1:
            return near[0]
    row = differing[0]
    one, other = (f"{(day := pd.Timestamp(times[row])).day} {day:%B %Y}" for times in readings.values())
    raise DataError(
        f"line {lines[row]}: {shown(texts[row])} can be {one} or {other}; "
        f"set {setting('dates', 'day-first', 'month-first')}"
    )
