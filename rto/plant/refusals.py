"""Leaving a live system alone after it has said no."""

import time
from collections.abc import Hashable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from datetime import UTC, datetime, timedelta

from rto.errors import DataError


class Refused(DataError):
    """A live system answers, and refuses a certificate or a name. Asking again soon would not help."""

    first_pause, longest_pause = 60.0, 600.0  # s


class LoginRefused(Refused):
    """A few wrong passwords within half an hour lock a domain account."""

    first_pause, longest_pause = 600.0, 3600.0


@dataclass(frozen=True)
class _Pause:
    kind: type[Refused]
    message: str
    seconds: float
    until: float  # monotonic


class Backoff:
    """Repeats a refusal from memory, for a pause that triples each time the system itself repeats it."""

    def __init__(self) -> None:
        self._pauses: dict[Hashable, _Pause] = {}

    @contextmanager
    def guard(self, subject: Hashable = None) -> Iterator[None]:
        """A refusal inside pauses this `subject`. A refused login, or one with no subject, pauses all."""
        for key in (None, subject):
            if (pause := self._pauses.get(key)) and time.monotonic() < pause.until:
                raise pause.kind(pause.message)
        try:
            yield
        except Refused as error:
            key = None if isinstance(error, LoginRefused) else subject
            last = self._pauses[key].seconds if key in self._pauses else 0
            seconds = min(max(3 * last, error.first_pause), error.longest_pause)
            again = datetime.now(UTC) + timedelta(seconds=seconds)
            message = f"{error}; it is not tried again before {again:%H:%M:%S} UTC"
            self._pauses[key] = _Pause(type(error), message, seconds, time.monotonic() + seconds)
            raise
        for key in (None, subject):
            self._pauses.pop(key, None)
