"""Storing the scheduler's heartbeat."""

import threading
import time
from contextlib import suppress
from dataclasses import replace
from datetime import UTC, datetime
from queue import SimpleQueue
from typing import Any

from rto.errors import StoreError
from rto.store import Store
from rto.store.heartbeat import EVERY, Heartbeat, save_heartbeat


class Reporter:
    """Only the scheduler's thread makes a heartbeat, so one that hangs falls silent.

    Another thread stores it: a slow database must not hold up the control system's own heartbeat.
    `store` is None while this scheduler does not hold the case's lock.
    """

    def __init__(self) -> None:
        self.store: Store | None = None
        self._beat, self._due = Heartbeat(datetime.now(UTC)), 0.0
        self._queue: SimpleQueue[Heartbeat | None] = SimpleQueue()
        self._thread = threading.Thread(target=self._write, name="rto-heartbeat", daemon=True)
        self._thread.start()

    def note(self, **changes: Any) -> None:
        """A new state or switch is stored at once, and anything else with the next heartbeat."""
        if any(changes[key] != getattr(self._beat, key) for key in changes.keys() & {"state", "switch"}):
            self._due = 0.0
        self._beat = replace(self._beat, **changes)

    def tick(self) -> None:
        if time.monotonic() >= self._due:
            self._due = time.monotonic() + EVERY.total_seconds()
            self._queue.put(replace(self._beat, time=datetime.now(UTC)))

    def close(self) -> None:
        self.note(state="stopped", next_cycle=None)
        self.tick()
        self._queue.put(None)
        self._thread.join(EVERY.total_seconds())

    def _write(self) -> None:
        while True:
            waiting = [self._queue.get(), *(self._queue.get() for _ in range(self._queue.qsize()))]
            if (beats := list(filter(None, waiting))) and (store := self.store) is not None:
                with suppress(StoreError):  # the next cycle reports it
                    save_heartbeat(store, beats[-1])
            if waiting[-1] is None:
                return
