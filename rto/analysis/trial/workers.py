"""One mode in a process of its own, by way of the replay's workers."""

from collections.abc import Generator
from contextlib import ExitStack, closing
from dataclasses import dataclass, replace
from datetime import datetime, timedelta
from pathlib import Path
from typing import Any, cast

from rto.analysis.replays.processes import Processes
from rto.analysis.replays.worker import Job, Task
from rto.analysis.trial.operation import Leg, Operation
from rto.case.load import Case
from rto.records.outcome import Window
from rto.simulated import Scenario
from rto.simulated.scenario import build_scenario
from rto.simulated.schema import ScenarioFile


@dataclass
class _ModeJob:
    """Stands in for a replay's job, and then for its runner."""

    case: Job
    settings: ScenarioFile
    path: Path | None
    constants: dict[str, float]
    begin: datetime
    mode: str

    def start(self) -> "_ModeJob":
        case = self.case.start().case
        tables = dict(self.settings) | {"constants": self.constants}
        self._operation = Operation(
            case, replace(build_scenario(case, tables, self.path), start=self.begin), self.mode
        )
        return self

    def solve(self, _: Task) -> Leg:
        return self._operation.leg()


class _Worker(Processes):
    def __init__(self, case: Case, scenario: Scenario, mode: str) -> None:
        self._rest = scenario.settings, scenario.path, scenario.constants, scenario.start, mode
        super().__init__(case, 1)

    def _feed(self, process: Any, job: Job) -> None:
        super()._feed(process, cast(Job, _ModeJob(job, *self._rest)))


def legs(
    case: Case, scenarios: dict[str, Scenario], count: int, cycle: timedelta, apart: bool
) -> Generator[dict[str, Leg], None, None]:
    """Each of `count` legs, in every mode."""
    if not apart:
        operations = {mode: Operation(case, scenario, mode) for mode, scenario in scenarios.items()}
        for _ in range(count):
            yield {mode: operation.leg() for mode, operation in operations.items()}
        return
    with ExitStack() as stack:
        workers = {}
        for mode, scenario in scenarios.items():
            workers[mode] = stack.enter_context(closing(_Worker(case, scenario, mode)))
            ends = (scenario.start + (i + 1) * cycle for i in range(count))
            workers[mode].submit([Task(i, Window(end - case.window, end, {})) for i, end in enumerate(ends)])
        for _ in range(count):
            yield {mode: cast(Leg, worker.take()[0]) for mode, worker in workers.items()}
