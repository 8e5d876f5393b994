"""Which windows a replay covers, and where they are solved."""

from collections.abc import Generator, Iterable, Iterator
from contextlib import closing
from dataclasses import dataclass, field
from datetime import datetime, timedelta
from pathlib import Path
from typing import TYPE_CHECKING

from rto.analysis.replays.dispatch import Pool, Serial, in_order
from rto.case.load import Case, load_case
from rto.cycle.decide import decide
from rto.cycle.gate.stage import gate
from rto.cycle.gate.standing import Standing
from rto.errors import CaseError
from rto.plant.interface import Source
from rto.plant.source import CaseSource
from rto.quantities.times import parse_time
from rto.quantities.units import duration
from rto.records.cycle import Cycle
from rto.records.outcome import Memory

if TYPE_CHECKING:
    import pandas as pd

MAX_WINDOWS = 5_000_000
MAX_WORKERS = 256


@dataclass(frozen=True)
class Replay:
    """The cycles that end at `times`. Each iteration computes them, and gives them in time order."""

    case: Case
    times: list[datetime] = field(repr=False)
    workers: int = 1
    cluster: str | None = None
    chained: bool = False

    def __len__(self) -> int:
        return len(self.times)

    def __iter__(self) -> Generator[Cycle, None, None]:
        with closing(self.pool(Memory())) as pool, CaseSource(self.case) as source:
            yield from self.decided(in_order(self.case, source, self.times, pool))

    def decided(self, cycles: Iterable[Cycle]) -> Iterator[Cycle]:
        """Hold the moves that are not worth making.

        Done here, in time order, it is the same for any workers.
        """
        standing: Standing = {}
        for cycle in cycles:
            if not self.chained:
                cycle, standing = gate(self.case, decide(self.case, cycle, standing), standing)
            yield cycle

    def pool(self, memory: Memory) -> Pool:
        """What solves the windows. Only a serial replay has a use for the `memory` of an earlier cycle."""
        if self.cluster is not None:
            from rto.analysis.replays.cluster import Cluster

            return Cluster(self.case, self.cluster)
        if (count := min(self.workers, len(self))) > 1:
            from rto.analysis.replays.processes import Processes

            return Processes(self.case, count)
        return Serial(self.case, self.chained, memory)

    def to_frame(self) -> "pd.DataFrame":
        from rto.analysis.frames import to_frame

        return to_frame(self)

    def to_file(self, path: str | Path, *, overwrite: bool = False) -> int:
        """Compute the cycles into a CSV, Parquet or xlsx file, resuming an interrupted attempt.

        Returns how many cycles were taken from that attempt.
        """
        from rto.analysis.replays.recording import Recording

        with closing(Recording(self, Path(path), overwrite)) as recording:
            for _ in recording:
                pass
        return recording.resumed


def window_ends(
    case: Case,
    source: Source,
    start: str | datetime | None,
    end: str | datetime | None,
    every: str | timedelta | None,
) -> list[datetime]:
    """From `start` (default: the end of the data's first whole window) to `end`, one each `every`."""
    step = case.window if every is None else duration(every) if isinstance(every, str) else every
    if step <= timedelta(0):
        raise CaseError(f'every: "{every}" must be longer than zero')
    zone = case.settings.source.timezone
    oldest, newest = source.span()
    last = newest if end is None else parse_time(end, zone)
    first = min(oldest + case.window, newest) if start is None else parse_time(start, zone)
    if first > last:
        raise CaseError(
            f"no window ends between {first:%Y-%m-%d %H:%M} and {last:%Y-%m-%d %H:%M} UTC; "
            f"the data run from {oldest:%Y-%m-%d %H:%M} to {newest:%Y-%m-%d %H:%M}"
        )
    if (count := (last - first) // step + 1) > MAX_WINDOWS:
        raise CaseError(
            f"that is {count:,} windows, and the limit is {MAX_WINDOWS:,}; choose a longer --every"
        )
    return [first + k * step for k in range(count)]


def replay(
    case: Case | str | Path,
    start: str | datetime | None = None,
    end: str | datetime | None = None,
    every: str | timedelta | None = None,
    *,
    loops: str | None = None,
    solver: str | None = None,
    derivatives: str | None = None,
    workers: int = 1,
    cluster: str | None = None,
    chained: bool = False,
) -> Replay:
    """Cycles whose windows end from `start` to `end`, one each `every` (default: the case's window).

    They are solved here, in `workers` local processes, or on the Dask scheduler at the address `cluster`.
    Each window is judged on its own, unless `chained` hands on all that live operation would.
    """
    if not isinstance(workers, int) or not 1 <= workers <= MAX_WORKERS:
        raise CaseError(f"workers: {workers!r} must be a whole number from 1 to {MAX_WORKERS}")
    if cluster is not None and not (isinstance(cluster, str) and cluster.strip()):
        raise CaseError(f'cluster: {cluster!r} must be a scheduler\'s address, such as "tcp://HOST:8786"')
    if cluster is not None and workers > 1:
        raise CaseError("a cluster brings its own workers; give either workers or cluster")
    if chained and (workers > 1 or cluster is not None):
        raise CaseError("in a chained replay each cycle waits for the last; leave out workers and cluster")
    case = load_case(case).using(loops, solver, derivatives)
    if case.needs_history:
        if workers > 1 or cluster is not None:
            raise CaseError(
                f"{case.name} has filters or adaptation, so each cycle waits for the last; "
                "leave out workers and cluster"
            )
        chained = True
    with CaseSource(case) as source:
        return Replay(case, window_ends(case, source, start, end, every), workers, cluster, chained)
