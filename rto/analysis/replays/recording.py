"""A replay on its way into a file."""

import hashlib
from collections.abc import Generator
from contextlib import ExitStack, closing
from importlib.metadata import version
from pathlib import Path

from rto.analysis.frames import COLUMNS, flatten
from rto.analysis.replays.dispatch import in_order
from rto.analysis.replays.files import Output
from rto.analysis.replays.journal import Journal
from rto.analysis.replays.plan import Replay
from rto.analysis.replays.worker import Job, Task
from rto.case.fingerprint import model_files
from rto.case.load import Case
from rto.errors import CaseError, DataError
from rto.plant.source import CaseSource
from rto.records.cycle import Cycle, Stop
from rto.records.outcome import Memory


class Recording:
    """Creating one checks the file and the journal. Iterate once, to the end, to write the file; then close.

    `resumed` counts the cycles that the journal already had.
    """

    def __init__(self, replay: Replay, path: Path, overwrite: bool = False) -> None:
        case, self._replay = replay.case, replay
        own = [case.path, *model_files(case.settings.model, case.path.parent), *_exports(case)]
        own += [sensor.path for sensor in case.sensors.values()]
        self._output = Output(path, own, overwrite)
        self._output.check_size(len(replay), _width(case))
        with ExitStack() as stack:
            self._source = stack.enter_context(CaseSource(case))
            self.journal = stack.enter_context(closing(Journal(path.with_name(f"{path.name}.journal"))))
            then, now = self.journal.load(), _identity(replay)
            if overwrite or not self.journal.offsets:
                self.journal.begin(now)
            elif changed := _differences(then, now) or self._changed():
                raise CaseError(
                    f"{self.journal.path}: holds {len(self.journal.offsets):,} cycles of an interrupted "
                    f"replay, which differs from this one in: {', '.join(changed)}. Run that replay again "
                    "to finish it, or pass --overwrite to start afresh"
                )
            self.resumed = len(self.journal.offsets)
            self._open = stack.pop_all()

    def __len__(self) -> int:
        return len(self._replay)

    def __iter__(self) -> Generator[Cycle, None, None]:
        replay, journal = self._replay, self.journal
        memory = journal.read(max(journal.offsets)).memory if journal.offsets else None
        columns, held = dict.fromkeys(COLUMNS), {}
        with closing(replay.pool(memory or Memory())) as pool:
            for k, cycle in enumerate(
                replay.decided(in_order(replay.case, self._source, replay.times, pool, journal))
            ):
                if cycle.status in ("held", "rejected"):  # decided after the journal was written
                    held[k] = Stop(cycle.status, cycle.reason)
                columns |= dict.fromkeys(flatten(cycle))
                self._output.check_size(len(replay), len(columns))
                yield cycle
        cycles = ((k, journal.read(k).cycle) for k in range(len(replay)))
        self._output.write(list(columns), (flatten(c.ended(held[k]) if k in held else c) for k, c in cycles))
        journal.close(remove=True)

    def close(self) -> None:
        self._open.close()

    def _changed(self) -> list[str]:
        """What differs in the finished cycles. A historian has no file to compare, so it is read again."""
        case = self._replay.case
        first = self.journal.read(min(self.journal.offsets))
        if (first.memory is not None) != self._replay.chained or first.cycle.method != case.method:
            return ["method or settings"]
        for index in self.journal.offsets:
            end = self._replay.times[index]
            task = Task.read(self._replay.case, self._source, index, end)
            if task.digest() != self.journal.read(index).digest:
                return [f"source data (the window ending {end:%Y-%m-%d %H:%M} UTC)"]
        return []


def _differences(then: dict[str, str], now: dict[str, str]) -> list[str]:
    """A journal of release 0.1 has no digest of the settings that can be compared."""
    names = {"settings": "method or settings"}
    return [
        names.get(key, key) for key in now if then.get(key, now[key] if key in names else None) != now[key]
    ]


def _exports(case: Case) -> list[Path]:
    return [case.resolve(table.file) for table in case.settings.all_sources().values() if table.file]


def _width(case: Case) -> int:
    """The columns of a successful cycle."""
    variables = len(case.passes.names)
    measured = {tag.table.variable for tag in case.tags.values() if tag.table.variable}
    if case.settings.optimise is None:
        return len(COLUMNS) + variables + 2 * len(measured)
    targets = {*measured, *case.settings.optimise.free, *case.settings.limits}
    return len(COLUMNS) + 2 * variables + 2 * len(measured) + len(targets)


def _identity(replay: Replay) -> dict[str, str]:
    """All that decides the results, under the names that an error shows."""
    case, times, data = replay.case, replay.times, []
    for path in _exports(case):
        try:
            with path.open("rb") as file:
                data.append(hashlib.file_digest(file, "sha256").hexdigest())
        except OSError as error:
            raise DataError(f"{path}: cannot be read: {error.strerror}") from None
    parts = {
        "case text": case.redact(case.text),
        "model": case.fingerprint,
        # Only what differs from its default, so that a key which a later release adds changes nothing.
        "settings": Job.of(case).settings.model_dump(exclude_defaults=True, warnings=False),
        "range": ([time.timestamp() for time in times[:2]], len(times)),
        "source data": data,
        "release of rto": version("rto"),
    }
    return {key: hashlib.sha256(repr(part).encode()).hexdigest()[:16] for key, part in parts.items()}
