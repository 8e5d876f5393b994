"""A request to stop, which the scheduler honours at a safe point."""

import signal
import threading
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any, Self


class Stopped(BaseException):
    """Raised at a safe point once a stop has been asked for.

    Like Ctrl-C, it passes through a model's code.
    """


class Stopping:
    """Turns SIGTERM, Ctrl-C and Windows' Ctrl-Break into a flag, so that none can interrupt a write."""

    def __init__(self, event: threading.Event | None = None) -> None:
        self._event, self._signalled, self._at_once = event, False, False
        self._handlers: dict[int, Any] = {}

    def __enter__(self) -> Self:
        if threading.current_thread() is threading.main_thread():
            for name in ("SIGTERM", "SIGINT", "SIGBREAK"):
                if number := getattr(signal, name, None):
                    self._handlers[number] = signal.signal(number, self._note)
        return self

    def __exit__(self, *_: object) -> None:
        for number, handler in self._handlers.items():
            signal.signal(number, signal.SIG_DFL if handler is None else handler)

    def _note(self, *_: object) -> None:
        self._signalled = True
        if self._at_once:
            raise Stopped

    @contextmanager
    def at_once(self) -> Iterator[None]:
        """While nothing is being written, and the user's code may never come back to a safe point."""
        self._at_once = True
        try:
            yield
        finally:
            self._at_once = False

    def check(self) -> None:
        if self._signalled or (self._event is not None and self._event.is_set()):
            raise Stopped
