"""One text for each row from a time that is spread over columns, with its time of day in any spelling."""

import re
from collections.abc import Callable
from datetime import date, timedelta
from typing import Any

import numpy as np
from numpy.typing import NDArray

from rto.errors import DataError
from rto.plant.exports.cells import MONTHS, shown
from rto.plant.exports.grid import Rows, labels, note
from rto.plant.exports.options import setting

MIDNIGHT = re.compile(r"[ T](?:0?0:00(?::00(?:\.0+)?)?|12:00(?::00)? ?AM)$", re.I)
NO_DAY = re.compile(r"(?:1899-12-3.|1900-01-0[01]|(?:12.30|30.12).1899|0?[01][./]0?[01][./]1900)[ T]")
SECONDS_IN = {
    unit: seconds
    for seconds, units in (
        (0.001, "ms msec"),
        (1, "s sec secs seconds"),
        (60, "min mins minutes"),
        (3600, "h hr hrs hours"),
        (86400, "d days"),
    )
    for unit in units.split()
}
_NUMERAL = re.compile(r"([0-9]{1,6})(?:[.,]([0-9]{1,20}))?(e-0?[0-9])?(?: ?(?:h|hrs?))?", re.I)


def _dotted(text: str, whole: int, decimals: str) -> float | None:
    minutes = int(decimals.ljust(2, "0"))
    return whole * 3600 + minutes * 60 if len(decimals) <= 2 and minutes < 60 else None


def _packed(text: str, whole: int, decimals: str) -> float | None:
    return None if decimals.strip("0") or whole % 100 >= 60 else whole // 100 * 3600 + whole % 100 * 60


def _packed_seconds(text: str, whole: int, decimals: str) -> float | None:
    minutes = _packed(text, whole // 100, "")
    return None if minutes is None or whole % 100 >= 60 else minutes + whole % 100 + float(f"0.{decimals}")


# time_format -> how a time of day that is a bare number is meant, and its seconds since midnight.
NUMERALS: dict[str, tuple[str, Callable[[str, int, str], float | None]]] = {
    "hh.mm": ("hours.minutes", _dotted),
    "hours": ("hours since midnight", lambda text, *_: round(float(text) * 3600)),
    "excel": ("a fraction of the day", lambda text, *_: round(float(text) * 86400)),
    "hhmm": ("hours and minutes", _packed),
    "hhmmss": ("hours, minutes and seconds", _packed_seconds),
}


def unmistakable(cells: list[str]) -> bool:
    """Whether numbers can only be times of day: 09.15 and 18.00, but not 9.15 or 09.75."""
    dotted = all(re.fullmatch(r"(?:[01]\d|2[0-4])\.[0-5]\d", cell) for cell in cells)
    return dotted and any(cell[0] == "0" for cell in cells)


def join(
    parts: dict[str, NDArray[Any]], lines: Rows, form: str | None, title: str, notes: list[str]
) -> NDArray[Any]:
    """`parts` has the cells of each part of the time, `form` is time_format and `title` the time of day's."""
    coded = {
        part: labels(cells.astype(object) if cells.dtype.kind == "M" else cells)
        for part, cells in parts.items()
    }

    given = list(coded.values())

    def spelt(part: str, spell: Callable[[str], str] = str) -> NDArray[Any]:
        codes, texts = coded[part]
        return np.array([spell(text) for text in texts], object)[codes]

    written = form is not None and form not in NUMERALS
    if "yday" in parts:
        codes, texts = labels(spelt("year", _year) + " " + spelt("yday", _whole))
        text = np.array([_ordinal(day) for day in texts], object)[codes]
    elif "year" in parts:
        text = spelt("year", _year) + "-" + spelt("month", _month) + "-" + spelt("day", _whole)
    elif "date" in parts:
        text = spelt("date", lambda day: MIDNIGHT.sub("", day) if written else _day(day))
    else:
        text = spelt("")
    if "time" in parts:
        if "date" in parts:
            text = _filled_down(text, spelt("time"), lines, notes)
        codes, texts = coded["time"]
        texts = [time[blank.end() :] if (blank := NO_DAY.match(time)) else time for time in texts]
        if not written:
            dated = text != ""
            texts = _clock_times(texts, codes[dated], lines[dated], form, title, notes)
        elif "%H.%M" in str(form):  # a spreadsheet drops the zeros of 9.30 and 18.00
            texts = [f"{float(t):.2f}" if re.fullmatch(r"[0-9]{1,2}(\.[0-9])?", t) else t for t in texts]
        coded["time"] = codes, texts
        text = text + " " + spelt("time", lambda time: time or "?")
    if "hour" in parts:
        text = text + " " + spelt("hour", _whole) + ":" + spelt("minute", _whole)
    if "second" in parts:
        text = text + ":" + spelt("second")
    if "half" in parts:
        text = text + " " + spelt("half")
    if "zone" in parts and not written:
        text = text + " " + spelt("zone")
    blank = np.logical_and.reduce([np.array([not t for t in texts])[codes] for codes, texts in given])
    return np.where(blank, "", text)


def _filled_down(dates: NDArray[Any], times: NDArray[Any], lines: Rows, notes: list[str]) -> NDArray[Any]:
    """A sheet may give each date once. A time earlier than the one above it may be of the next day."""
    rows = []
    for row in np.flatnonzero((dates[1:] == "") & (times[1:] != "")) + 1:
        above, own = ([int(n) for n in re.findall("[0-9]{1,9}", times[at])] for at in (row - 1, row))
        halves = [bool(re.search("p", times[at], re.I)) for at in (row - 1, row)]
        if own and above and dates[row - 1] and (halves[0], above) <= (halves[1], own):
            dates[row] = dates[row - 1]
            rows.append(lines[row])
    note(notes, rows, "no date, so that of the line above is taken")
    return dates


def _whole(text: str) -> str:
    """A whole number in plain digits, however a spreadsheet has written it; any other text as it is."""
    try:
        number = float(text.replace(",", "."))
    except ValueError:
        return text
    return f"{number:02.0f}" if number.is_integer() else text


def _year(text: str) -> str:
    text = _whole(text)
    return f"{20 if text < '70' else 19}{text}" if re.fullmatch("[0-9]{2}", text) else text


def _month(text: str) -> str:
    return str(MONTHS.get(text[:4].lower()) or MONTHS.get(text[:3].lower()) or _whole(text))


def _ordinal(text: str) -> str:
    """The date of "2024 79"."""
    if found := re.fullmatch(r"([12][0-9]{3}) ([0-9]{1,3})", text):
        day = date(int(found[1]), 1, 1) + timedelta(int(found[2]) - 1)
        return day.isoformat() if day.year == int(found[1]) else f"{text}?"
    return text


def _day(text: str) -> str:
    """A date without a time of day. One that is a number is spelt out."""
    number = _whole(text)
    if re.fullmatch("[3-6][0-9]{4}", number):
        return (date(1899, 12, 30) + timedelta(int(number))).isoformat()
    if re.fullmatch("(19|20)[0-9]{6}", number):
        return f"{number[:4]}-{number[4:6]}-{number[6:]}"
    return MIDNIGHT.sub("", text)


def _clock_times(
    texts: list[str], codes: Rows, lines: Rows, form: str | None, title: str, notes: list[str]
) -> list[str]:
    """The times of day, with those that are bare numbers rewritten in the one way that fits them all."""
    used = (texts[code] for code in np.unique(codes))
    numerals = {text: found for text in used if (found := _NUMERAL.fullmatch(text))}
    if not numerals:
        return texts
    readings = {}
    for name in [form] if form else _likely(list(numerals.values())):
        seconds = {
            text: NUMERALS[name][1](
                f"{found[1]}.{found[2] or 0}{found[3] or ''}", int(found[1]), found[2] or ""
            )
            for text, found in numerals.items()
        }
        if all(count is not None and count <= 86400 for count in seconds.values()):
            readings[name] = {text: _spell(count or 0) for text, count in seconds.items()}
    first, *others = list(readings.values()) or [{}]
    doubted = [text for text in numerals if not first or any(other[text] != first[text] for other in others)]
    if doubted:
        text = doubted[0] if first else max(doubted, key=lambda text: int(numerals[text][1]))
        place = f"line {lines[np.argmax(codes == texts.index(text))]}: {shown(text)} under {shown(title)}"
        if first:
            choices = " or ".join(reading[text] for reading in readings.values())
            raise DataError(f"{place} can be {choices}; set {setting('time_format', *readings)}")
        raise DataError(
            f"{place} is not a time of day; correct it, or set {setting('time_format', '%d/%m/%Y %H%M')}, "
            f"or name the column of dates with {setting('time_column', 'NAME')} if they have no time of day"
        )
    if not form and not unmistakable(list(numerals)):
        text = max(numerals, key=len)
        notes.append(
            f"column {shown(title)} is read as {NUMERALS[next(iter(readings))][0]}: {text} is {first[text]}"
        )
    return [first.get(text, text) for text in texts]


def _likely(numerals: list[re.Match[str]]) -> list[str]:
    """The forms that numbers are written like."""
    digits = max(len(found[1]) for found in numerals)
    decimals = {len(found[2] or "") for found in numerals}
    if digits > 2 or (decimals == {0} and max(int(found[1]) for found in numerals) > 24):
        return ["hhmmss" if digits > 4 else "hhmm"]
    if decimals != {0} and all(found[3] or float(f"{found[1]}.{found[2] or 0}") <= 1 for found in numerals):
        return ["hh.mm"] if unmistakable([found[0] for found in numerals]) else ["excel", "hh.mm"]
    # With two decimals throughout, 9.15 is a quarter past, unless it could be that 9.25 is.
    if decimals == {2} and all(found[2] < "60" for found in numerals):
        quarters = {found[2] for found in numerals} <= {"00", "25", "50"}
        padded = unmistakable([found[0] for found in numerals])
        return ["hh.mm", "hours"] if quarters and not padded else ["hh.mm"]
    return ["hours", "hh.mm"]


def _spell(seconds: float) -> str:
    minutes, rest = divmod(seconds, 60)
    return f"{int(minutes // 60):02}:{int(minutes % 60):02}:{rest:09.6f}".removesuffix(".000000")
