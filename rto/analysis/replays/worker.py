"""Solving windows one after another, in this process or in one that knows the case only from a `Job`."""

import hashlib
from dataclasses import dataclass
from datetime import datetime
from importlib.metadata import version
from pathlib import Path
from typing import Any, Self

from rto.case.bundled import bundled_cases
from rto.case.load import Case, build_case
from rto.case.schema import CaseFile
from rto.case.secrets import MASK
from rto.cycle.manager import compute_window
from rto.errors import CaseError, DataError
from rto.plant.acquire import acquire
from rto.plant.interface import Source
from rto.records.cycle import Cycle
from rto.records.outcome import Memory, Window


@dataclass(frozen=True)
class Task:
    """The replay's window number `index`."""

    index: int
    window: Window

    @classmethod
    def read(cls, case: Case, source: Source, index: int, end: datetime) -> Self:
        window = acquire(case, source, end)
        if window.stop is not None:
            # Today's outage says nothing about that day's plant, so it must not become a result.
            raise DataError(f"The replay stopped at {end:%Y-%m-%d %H:%M} UTC. {window.stop.reason}")
        return cls(index, window)

    def digest(self) -> str:
        digest = hashlib.sha256()
        for column, samples in sorted(self.window.samples.items()):
            digest.update(repr((column, len(samples))).encode())
            for array in (samples.times, samples.values, samples.faults):
                digest.update(array.tobytes())
        return digest.hexdigest()[:16]


@dataclass(frozen=True)
class Solved:
    """A task's cycle, the digest of its samples, and what a chained replay hands on."""

    index: int
    digest: str
    cycle: Cycle
    memory: Memory | None = None


@dataclass
class Runner:
    """Starts each window warm from the last that it solved."""

    case: Case
    memory: Memory
    chained: bool = False

    def solve(self, task: Task) -> Solved:
        outcome = compute_window(self.case, task.window, self.memory)
        self.memory = outcome.memory if self.chained else outcome.memory.warm_only()
        return Solved(task.index, task.digest(), outcome.cycle, self.memory if self.chained else None)


@dataclass(frozen=True)
class Job:
    """All that another process is told about a case: no address, user or password."""

    settings: CaseFile
    path: Path
    bundled: str | None
    fingerprint: str
    release: str

    @classmethod
    def of(cls, case: Case) -> Self:
        settings = case.settings
        tables = {key: _anonymous(getattr(settings, key)) for key in ("source", "publish", "store")}
        tables["sources"] = {name: _anonymous(table) for name, table in settings.sources.items()}
        bundled = next((name for name, folder in bundled_cases().items() if folder == case.path.parent), None)
        return cls(settings.model_copy(update=tables), case.path, bundled, case.fingerprint, version("rto"))

    def start(self) -> Runner:
        """Build the case from this machine's copy of the model, which must be the same."""
        if (release := version("rto")) != self.release:
            raise CaseError(f"a worker has rto {release}, not {self.release}; install the same release on it")
        folder = bundled_cases().get(self.bundled or "", self.path.parent)
        folder = folder if folder.is_dir() else Path.cwd()
        advice = "give each worker the same model files or package, and restart it"
        try:
            case = build_case("", folder / self.path.name, self.settings)
        except CaseError as error:
            raise CaseError(f"a worker cannot build the case; {advice}\n{error}") from None
        if case.fingerprint != self.fingerprint:
            raise CaseError(
                f"a worker's model in {folder} has the fingerprint {case.fingerprint}, "
                f"not {self.fingerprint}; {advice}"
            )
        return Runner(case, Memory())


def _anonymous(table: Any) -> Any:
    """The URL keeps its scheme, which tells the kind of source."""
    hidden = {key: MASK for key in ("user", "password", "private_key") if getattr(table, key, None)}
    if table.url:
        hidden["url"] = f"{table.url.partition(':')[0]}://{MASK}"
    return table.model_copy(update=hidden)
