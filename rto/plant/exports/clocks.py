"""Which columns tell the time. A clock is the columns that make up one time, each with a part to play."""

import re
from dataclasses import dataclass, field

import numpy as np

from rto.plant.exports.cells import FULL_WIDTH, MONTHS, ZEROED, Kind, is_time_title, key, time_fields, words
from rto.plant.exports.columns import Columns
from rto.plant.exports.daytime import MIDNIGHT, NO_DAY, SECONDS_IN, unmistakable
from rto.plant.exports.options import ExportOptions
from rto.plant.exports.times import floats, numeric_format

Clock = tuple[int, ...]

_SIDE_TIME = re.compile(r"start|end|creat|modif|insert|export|receiv|server|updat|report|approv|releas|enter")
_EXTREME = re.compile(r"tm[nx]\d*$|(?:time|date)(?:of|at)?(?:min|max|peak)|(?:min|max|peak)\w*time$")
_TIME_WORDS = {"time", "times", "timestamp", "timestamps", "datetime", "date", "epoch", "unix", "zeit", "utc"}
_DAYTIME = re.compile(
    r"(?:local|utc|sample|sampling|collection|start|end)?"
    r"(?:time(?:ofday|sampled|taken)?|zeit|uhrzeit|hora|heure|tijd|tid|klo|ora|czas|saat|время|时间|時刻|"
    r"hhmm(?:ss)?|hrmn|hourminute|hour(?:ofday|ending|beginning)?|hr|he|stunde)(?:utc|gmt|local)?"
)
# Part -> its titles, and the range of its numbers.
_PARTS = {
    "year": ("year|yr|yy|yyyy|jahr|ano|año|année|annee|anno|jaar|年", 0, 2199),
    "month": ("month|mon|mo|mm|monat|mes|mês|mois|mese|maand|月", 1, 12),
    "day": ("day|dd|dy|da|dayofmonth|tag|dia|día|jour|giorno|dag|日", 1, 31),
    "yday": ("doy|dayofyear|jday|julianday|jd|day", 1, 366),
    "hour": ("hours?|hr|hh|h|stunde|hora|heure|ora|uur|时|時", 0, 24),
    "minute": ("minutes?|min|mi|mm|mn|minuto|minuut|分", 0, 59),
    "second": ("seconds?|sec|ss|sekunde|segundo|seconde|秒", 0, 59),
    "milli": ("millitm|ms|msecs?|millis|milliseconds?|millisec", 0, 999),
}
_ZONE_TITLE = re.compile(r"(?:time)?zone|tz(?:cd|name)?|(?:utc|gmt|tz)offset")


@dataclass(frozen=True)
class Clocks:
    """`parts` names what each column of a clock gives, unless it gives the whole time."""

    found: list[Clock]
    parts: dict[int, str] = field(default_factory=dict)
    aside: list[int] = field(default_factory=list)  # times that stamp no row, such as that of a maximum


def find_clocks(columns: Columns, options: ExportOptions) -> Clocks:
    """Every time that a row has."""
    stated = columns.stated(options, "time_column")
    split = {} if options.time_format else _split_date(columns)
    dated = [n for n in columns.all if columns.kinds[n] is Kind.TIME and _has(columns.cells[n])[0]]
    dated = [n for n in dated if not _is_dotted_time(columns, n)]
    if split and (stated in split or (stated is None and not dated)):
        return Clocks([_extended(columns, tuple(split), split)], split)
    found = _time_columns(columns, options, stated)
    if (not found or found == {stated}) and (elapsed := _elapsed(columns, options, stated)):
        return Clocks([tuple(elapsed)], elapsed)
    aside = [n for n in sorted(found)[1:] if n != stated and _EXTREME.search(columns.keys[n])]
    if len(aside) + 1 != len(found) or not is_time_title(columns.header.names[min(found)]):
        aside = []
    found -= set(aside)
    clocks: list[Clock] = []
    parts: dict[int, str] = {}
    days = [n for n in sorted(found) if _is_day(columns.cells[n])]
    for column in days:
        near = [column + 1, column - 1, *(columns.all if len(days) == 1 else ())]
        if column == days[0] and column - 1 in found and days[-1] + 1 not in found and len(days) > 1:
            near.reverse()  # each time stands before its date
        free = (n for n in near if n in columns.all and n not in parts and n != column)
        daytime = next((n for n in free if _is_daytime(columns, n, column, stated)), None)
        if column not in parts and daytime is not None:
            parts |= {column: "date", daytime: "time"}
            clocks.append((column, daytime))
    clocks += [(column,) for column in found - set(parts)]
    return Clocks([_extended(columns, clock, parts) for clock in sorted(clocks, key=min)], parts, aside)


def _time_columns(columns: Columns, options: ExportOptions, stated: int | None) -> set[int]:
    names = columns.header.names
    found = {column for column in columns.all if columns.kinds[column] is Kind.TIME or column == stated}
    titled = [column for column in columns.all if is_time_title(names[column])]
    counted = {n for n in titled if columns.kinds[n] is Kind.NUMBER and numeric_format(columns.cells[n])}
    if found:  # the time column of a pair without samples, and a date that is a number
        twins = {columns.keys[column] for column in found} - {""}
        found |= {n for n in titled if columns.keys[n] in twins and columns.kinds[n] is not Kind.NUMBER}
        dated = any(_has(columns.cells[n])[0] and not _is_dotted_time(columns, n) for n in found)
        return found if dated else found | counted
    if options.time_format:
        return set(titled[:1] or [0])
    if options.interval is not None:
        return set()
    if not titled and columns.header.line and not any(map(str.isalpha, names[0])):
        counted = {0} if numeric_format(columns.cells[0]) else set()
    unread = [column for column in titled if columns.kinds[column] is Kind.TEXT]
    # A column of text comes last, so that the error is about the times.
    return counted or {n for n in columns.all if _counts_time(columns, n)} or set(unread[:1])


def _counts_time(columns: Columns, column: int) -> bool:
    """Whether numbers under a title that only mentions time are dates. 45,000 may be a pump's hours."""
    said = _TIME_WORDS.intersection(words(columns.header.names[column])) | ({"t"} & {columns.keys[column]})
    form = numeric_format(columns.cells[column]) if said else None
    return form is not None and (form != "excel" or not said <= {"time", "times", "zeit", "t"})


def _elapsed(columns: Columns, options: ExportOptions, stated: int | None) -> dict[int, str]:
    """The column of time since `start`, whose part is its unit."""
    if options.start is None or options.interval is not None or options.time_format:
        return {}
    for column in columns.all if stated is None else [stated]:
        *said, unit = ["", *words(f"{columns.header.names[column]} {columns.header.units[column]}")]
        named = column == stated or {"time", "elapsed", "t", "zeit"}.intersection(said)
        numbers = columns.kinds[column] is Kind.NUMBER and not numeric_format(columns.cells[column])
        if named and numbers and unit in SECONDS_IN:
            return {column: f"elapsed {unit}"}
    return {}


def _plays(columns: Columns, column: int, part: str) -> bool:
    titles, low, high = _PARTS[part]
    if column not in columns.all or not re.fullmatch(titles, _bare(columns, column)):
        return False
    cells = [cell.lower() for cell in columns.cells[column]]
    if part == "month":
        cells = [str(MONTHS.get(cell[:4]) or MONTHS.get(cell[:3], cell)) for cell in cells]
    numbers = floats([cell.translate(FULL_WIDTH) for cell in cells])
    fitting = (numbers >= low) & (numbers < high + 1) & ((np.floor(numbers) == numbers) | (part == "second"))
    return 2 * int(fitting.sum()) > len(cells) and columns.header.names[column] != "mS"


def _bare(columns: Columns, column: int) -> str:
    return key(re.sub(r"[(\[].*", "", columns.header.names[column]))


def _split_date(columns: Columns) -> dict[int, str]:
    """The columns of a date that is written as year, month and day, or as year and day of the year."""
    monthly = any(re.fullmatch(_PARTS["month"][0], _bare(columns, n)) for n in columns.all)
    for wanted in (("year", "month", "day"), *[("year", "yday")] * (not monthly)):
        found = [next((n for n in columns.all if _plays(columns, n, part)), -1) for part in wanted]
        if min(found) >= 0:
            parts = dict(zip(found, wanted, strict=True))
            for column in (n for n in columns.all if n not in parts):
                if _plays(columns, column, "hour") and column == max(found) + 1:
                    return parts | {column: "time"}
                if _is_daytime(columns, column, max(found), None):
                    return parts | {column: "time"}
            return parts
    return {}


def _extended(columns: Columns, clock: Clock, parts: dict[int, str]) -> Clock:
    """The clock with the columns that follow it and refine it, whose parts are added to `parts`."""
    last = clock[-1]
    finer = ["milli"]
    hourly = parts.get(last) == "time" and _plays(columns, last, "hour")
    minutes = [last + 1, *(n for n in columns.all if hourly and columns.keys[n] == "minute")]
    if minutes := [n for n in minutes if hourly and n not in parts and _plays(columns, n, "minute")]:
        parts |= {last: "hour", minutes[0]: "minute"}
        clock, finer = (*clock, minutes[0]), ["second", "milli"]
    elif parts.get(last) == "time" and _plays(columns, last + 1, "second"):
        finer = ["second", "milli"] if all(c.count(":") == 1 for c in columns.cells[last]) else []
    elif _is_day(columns.cells[last]) or parts.get(last, "time") != "time":
        return clock
    for part in (*finer, "half", "zone"):
        column = max(clock) + 1
        if column not in columns.all or column in parts or not (cells := columns.cells[column]):
            break
        if part == "half":
            plays = all(key(cell) in ("am", "pm") for cell in cells)
        elif part == "zone":
            spelt = all(re.fullmatch(r"(?:UTC|GMT)?[+-]\d\d:?\d\d|[A-Z]{3,5}|\w+/[\w/-]+", c) for c in cells)
            plays = spelt and bool(_ZONE_TITLE.fullmatch(columns.keys[column]))
            plays &= columns.keys[column] != "zone" or all(re.search(r"^UTC|^[+-]|..T$", c) for c in cells)
        else:
            plays = _plays(columns, column, part)
        if plays:
            parts[column], clock = part, (*clock, column)
    return clock


def _has(cells: list[str]) -> tuple[bool, bool]:
    """Whether times have a date, and a time of day. Spreadsheets pad either with a blank of the other."""
    fields = [time_fields(shape) for shape in {cell.translate(ZEROED) for cell in cells}]
    parts = [found.groupdict() for found in fields if found]
    return (
        any(part.get("year") for part in parts) and not all(map(NO_DAY.match, cells)),
        any(part["hour"] for part in parts) and not all(map(MIDNIGHT.search, cells)),
    )


def _is_day(cells: list[str]) -> bool:
    if any(has := _has(cells)):
        return has == (True, False)
    return numeric_format(cells) in ("excel", "%Y%m%d") and not any(
        re.search(r"[.,]0*[1-9]", c) for c in cells
    )


def _is_dotted_time(columns: Columns, column: int) -> bool:
    """Whether cells such as 09.15.30, which look like dates, stand under the title of a time of day."""
    dotted = all(re.fullmatch(r"\d\d?\.[0-5]\d\.[0-5]\d", cell) for cell in columns.cells[column])
    return dotted and bool(_DAYTIME.fullmatch(_bare(columns, column)))


def _is_daytime(columns: Columns, column: int, date: int, stated: int | None) -> bool:
    """Whether a column gives the time of day for the dates of another."""
    cells, title = columns.cells[column], columns.header.names[column]
    if not cells:
        return False
    dated = _has(cells)[0]
    if columns.kinds[column] is Kind.TIME and not dated:
        return True
    titled = bool(_DAYTIME.fullmatch(_bare(columns, column))) and columns.keys[column] != columns.keys[date]
    if dated:
        return titled and _is_dotted_time(columns, column)
    if unmistakable(cells):
        return titled or abs(column - date) == 1 or "time" in words(title)
    if stated == date or numeric_format(cells):
        return False
    unit = words(f"{title} {columns.header.units[column]}")[1:][-1:]
    if unit and unit[0] in SECONDS_IN and "hh" not in title.lower():  # a length of time, unless hours recur
        return titled and SECONDS_IN[unit[0]] == 3600 and len(set(columns.cells[date])) < len(cells)
    return titled or column == stated


def best(columns: Columns, clocks: list[Clock]) -> Clock:
    """Of several times in a row, the one at which the sample was taken."""

    def merit(clock: Clock) -> tuple[bool, ...]:
        title, cells = columns.keys[clock[0]], columns.cells[clock[0]]
        return (
            bool(cells),
            len(set(cells)) > 1 or len(clock) > 1,
            not _SIDE_TIME.search(title),
            len(clock) > 1 or _has(cells) == (True, True),
            bool(re.search("sampl|collect", title)),
            "utc" in title,
        )

    return max(clocks, key=merit, default=())


def stamps_samples(title: str) -> bool:
    """Whether a title speaks of a time, and not of when something else began or was done."""
    timed = is_time_title(title) or any(word in _TIME_WORDS or is_time_title(word) for word in words(title))
    return timed and not _SIDE_TIME.search(key(title))
