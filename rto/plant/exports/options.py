"""Overrides for the reader's guesses, and how an error names them."""

import re
import string
from collections.abc import Sequence
from dataclasses import dataclass
from datetime import datetime, timedelta, tzinfo

from rto.errors import CaseError
from rto.quantities.units import duration
from rto.quantities.zones import time_zone

SEPARATORS = {"comma": ",", "semicolon": ";", "tab": "\t", "\\t": "\t", "space": " ", "whitespace": " "}
_CHOICES = {"dates": ("day-first", "month-first"), "layout": ("wide", "long", "pairs"), "decimal": (".", ",")}


@dataclass(frozen=True)
class ExportOptions:
    """None leaves the choice to the reader. A sheet or a column is given by name, or by number from 1."""

    timezone: str | None = None  # of times that carry none: "Europe/Berlin" or "+01:00"; UTC by default
    dates: str | None = None  # "day-first" or "month-first"
    sheet: str | int | None = None
    layout: str | None = None  # "wide", "long" or "pairs"
    time_column: str | int | None = None
    tag_column: str | int | None = None
    value_column: str | int | None = None
    quality_column: str | int | None = None  # "none" ignores quality
    good_quality: str | int | Sequence[str | int] | None = None  # 0, "Good" or "192,216"
    header_row: int | None = None  # the line of the names, from 1; 0 if there is none
    separator: str | None = None  # one character, "tab" or "whitespace"
    decimal: str | None = None  # "." or ","
    encoding: str | None = None
    time_format: str | None = None  # strptime codes, or a name such as "excel", "unix" or "hh.mm"
    start: str | datetime | None = None  # time of the first row, in a file without times
    interval: str | timedelta | None = None  # between the rows of such a file

    def __post_init__(self) -> None:
        for name, choices in _CHOICES.items():
            if (value := getattr(self, name)) not in (None, *choices):
                raise CaseError(f'{name} cannot be "{value}"; set {setting(name, *choices)}')
        if self.header_row is not None and (not isinstance(self.header_row, int) or self.header_row < 0):
            raise CaseError(f"header_row cannot be {self.header_row!r}; give a line from 1, or 0 for none")
        if (mark := self.separator) not in (None, *SEPARATORS, *string.punctuation.replace('"', "\t ")):
            raise CaseError(f'separator cannot be "{mark}"; set {setting("separator", ";", "tab")}')
        if (step := self.step()) is not None and step <= timedelta(0):
            raise CaseError(f"interval must be above zero; set {setting('interval', '1min')}")
        self.zone()
        self.origin()

    def zone(self) -> tzinfo:
        """The zone of times that carry none."""
        return time_zone(self.timezone)

    def step(self) -> timedelta | None:
        """`interval` as a length of time."""
        if self.interval is None or isinstance(self.interval, timedelta):
            return self.interval
        return duration(self.interval)

    def origin(self) -> datetime | None:
        """`start` as a time with a zone."""
        if self.start is None:
            return None
        try:
            start = datetime.fromisoformat(str(self.start))
        except ValueError:
            start = datetime.min
        if not 1900 <= start.year < 2200:
            raise CaseError(f'start "{self.start}" is not a time; set {setting("start", "2024-03-14T08:00")}')
        return start if start.tzinfo else start.replace(tzinfo=self.zone())


def setting(name: str, *values: str | int) -> str:
    """A setting as the case file and the command line spell it.

    >>> setting("dates", "day-first")
    'dates = "day-first" (--dates day-first)'
    """
    spellings = []
    for value in values:
        word = value if re.fullmatch(r"[\w./:+,-]+", str(value)) else f'"{value}"'
        key = value if isinstance(value, int) else f'"{value}"'
        spellings.append(f"{name} = {key} (--{name.replace('_', '-')} {word})")
    return " or ".join(spellings)
