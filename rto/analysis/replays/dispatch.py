"""Handing windows out in chunks, and putting their cycles back in time order."""

import signal
import threading
from collections import deque
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from datetime import datetime
from itertools import islice
from typing import TYPE_CHECKING, Protocol

from rto.analysis.replays.worker import Runner, Solved, Task
from rto.case.load import Case
from rto.plant.interface import Source
from rto.records.cycle import Cycle
from rto.records.outcome import Memory

if TYPE_CHECKING:
    from rto.analysis.replays.journal import Journal

CHUNK = 8  # windows
AHEAD = 8  # chunks for each worker, counted from the oldest cycle that is still missing


class Pool(Protocol):
    """Whatever solves chunks of consecutive windows."""

    @property
    def size(self) -> int:
        """How many windows it solves at once."""

    def has_room(self) -> bool:
        """Whether another chunk would help to keep it busy."""

    def submit(self, chunk: list[Task]) -> None: ...

    def take(self) -> list[Solved]:
        """Wait for cycles, in any order. A failure is raised after the cycles that arrived before it."""

    def close(self) -> None: ...


def in_order(
    case: Case, source: Source, times: Sequence[datetime], pool: Pool, journal: "Journal | None" = None
) -> Iterator[Cycle]:
    """The cycles at `times`. The journal supplies those that it has, and gets each other one on arrival."""
    done = journal.offsets if journal else {}
    unsent = (index for index in range(len(times)) if index not in done)
    left, held = len(times) - len(done), 0
    arrived: dict[int, Cycle] = {}
    for index in range(len(times)):
        if journal and index in done and index not in arrived:
            yield journal.read(index).cycle
            continue
        while index not in arrived:
            while left and held < AHEAD * CHUNK * pool.size and pool.has_room():
                # Chunks shrink towards the end, so that the workers finish together.
                count = max(1, min(CHUNK, left // (4 * pool.size))) if pool.size > 1 else 1
                pool.submit([Task.read(case, source, k, times[k]) for k in islice(unsent, count)])
                left, held = left - count, held + count
            for solved in pool.take():
                arrived[solved.index] = solved.cycle
                if journal:
                    journal.add(solved)
        held -= 1
        yield arrived.pop(index)


class Serial:
    """The pool that is this process."""

    size = 1

    def __init__(self, case: Case, chained: bool, memory: Memory) -> None:
        self._runner = Runner(case, memory, chained)
        self._tasks: deque[Task] = deque()

    def has_room(self) -> bool:
        return not self._tasks

    def submit(self, chunk: list[Task]) -> None:
        self._tasks.extend(chunk)

    def take(self) -> list[Solved]:
        with _interruptible():
            return [self._runner.solve(self._tasks.popleft())]

    def close(self) -> None:
        self._tasks.clear()


@contextmanager
def _interruptible() -> Iterator[None]:
    """A solver may take Ctrl-C for a failed step and carry on. Such a cycle must not pass for a result."""
    on_main = threading.current_thread() is threading.main_thread()
    if not on_main or signal.getsignal(signal.SIGINT) is not signal.default_int_handler:
        yield
        return
    pressed = threading.Event()

    def interrupt(*_: object) -> None:
        pressed.set()
        raise KeyboardInterrupt

    signal.signal(signal.SIGINT, interrupt)
    try:
        yield
    finally:
        signal.signal(signal.SIGINT, signal.default_int_handler)
        if pressed.is_set():
            raise KeyboardInterrupt
