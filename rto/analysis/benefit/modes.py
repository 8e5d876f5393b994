"""Which operating mode a cycle's window belongs to. A rule is shown every cycle once, in time order."""

from collections.abc import Mapping, Sequence
from datetime import UTC, datetime, timedelta
from enum import Enum
from itertools import combinations
from typing import Protocol

from rto.errors import CaseError
from rto.quantities.times import parse_time
from rto.records.cycle import Cycle

EARLIEST, LATEST = datetime.min.replace(tzinfo=UTC), datetime.max.replace(tzinfo=UTC)
OPEN, CLOSED = "open loop", "closed loop"

Periods = Mapping[str, str | Sequence[str]]


class NoMode(Enum):
    CHANGED = "mode_changed"
    UNKNOWN = "no_mode"


class Rule(Protocol):
    """`names` are the modes, the baseline first. `text` tells the reader how they were found."""

    names: list[str]
    text: str

    def mode(self, cycle: Cycle) -> str | NoMode: ...


class ByPeriod:
    """A window belongs to the period that holds all of it."""

    def __init__(self, periods: Periods, window: timedelta, timezone: str | None) -> None:
        self.names, self.text, self._window = list(periods), "Modes are taken from the given periods.", window
        self._spans: list[tuple[str, datetime, datetime]] = []
        for name, texts in periods.items():
            for text in [texts] if isinstance(texts, str) else texts:
                self._spans.append((name, *_span(name, text, timezone)))
        for (one, start, end), (other, later_start, later_end) in combinations(self._spans, 2):
            if one != other and max(start, later_start) < min(end, later_end):
                raise CaseError(f'the periods of "{one}" and "{other}" overlap; give each time one mode')

    def mode(self, cycle: Cycle) -> str | NoMode:
        first, last = cycle.time - self._window, cycle.time
        for name, start, end in self._spans:
            if start <= first and start < last <= end:
                return name
        touched = any(start < last and first < end for _, start, end in self._spans)
        return NoMode.CHANGED if touched else NoMode.UNKNOWN


def _span(name: str, text: str, timezone: str | None) -> tuple[datetime, datetime]:
    ends = text.split("/") if isinstance(text, str) else []
    if len(ends) != 2 or not name.strip():
        raise CaseError(
            f'the period "{name}={text}" must read MODE=FROM/TO, as in manual=2026-03-01/2026-04-01; '
            "either time may be left out"
        )
    start = parse_time(ends[0], timezone) if ends[0].strip() else EARLIEST
    end = parse_time(ends[1], timezone) if ends[1].strip() else LATEST
    if start >= end:
        raise CaseError(f'the period "{name}={text}" must end after it starts')
    return start, end


class ByTag:
    """A tag's value names the mode. One that is read at its `latest` value does not show when it changed."""

    def __init__(
        self, tag: str, modes: Mapping[str, float | list[float]], window: timedelta, latest: bool
    ) -> None:
        self.names, self.text = list(modes), f"Modes are read from the tag {tag}."
        self._tag, self._window, self._latest = tag, window, latest
        self._last: str | None = None
        self._since = EARLIEST
        self._by_value: dict[float, str] = {}
        for name, values in modes.items():
            for value in values if isinstance(values, list) else [values]:
                if (other := self._by_value.setdefault(round(value, 6), name)) != name:
                    raise CaseError(f'benefit.modes: {value:g} means both "{other}" and "{name}"; keep one')

    def mode(self, cycle: Cycle) -> str | NoMode:
        tag = cycle.tags.get(self._tag)
        if tag is None or tag.measured is None or tag.state != "good":
            return NoMode.UNKNOWN
        if tag.noise > 0:  # half a window of 0 and half of 2 has the mean of mode 1
            return NoMode.CHANGED
        name = self._by_value.get(round(tag.measured, 6), "")
        if self._latest and self._last not in (None, name):
            self._since = cycle.time
        self._last = name
        if self._since > cycle.time - self._window:
            return NoMode.CHANGED
        return name or NoMode.UNKNOWN


class ByWriting:
    """The loop is closed from a write of targets until a cycle has targets that are not written."""

    def __init__(self, window: timedelta, valid_for: timedelta) -> None:
        self.names = [OPEN, CLOSED]
        self.text = (
            "No mode tag and no periods are given, so a window is closed loop if targets were being written "
            "to the control system, and open loop if not."
        )
        self._window, self._valid_for = window, valid_for
        self._state: str | None = None  # None before the first targets, and while the last written ones lapse
        self._since = self._expires = EARLIEST

    def mode(self, cycle: Cycle) -> str | NoMode:
        before = self._state if self._since <= cycle.time - self._window else None
        if cycle.write_back is not None and cycle.write_back.written:
            # The write follows the window, which therefore belongs to the earlier state.
            if self._state != CLOSED:
                self._state, self._since = CLOSED, cycle.time
            self._expires = cycle.time + self._valid_for
        elif cycle.status == "published" or cycle.renewed:
            if self._expires == EARLIEST:
                self._state = before = OPEN
            elif self._state != OPEN:
                self._state, self._since = OPEN if cycle.time >= self._expires else None, cycle.time
                before = None
        elif self._expires == EARLIEST:
            before = OPEN
        return before or NoMode.CHANGED
