"""The reconciliation problem itself: eq. 4 posed on a window's readings, and solved once."""

from collections.abc import Sequence
from dataclasses import dataclass, field

import numpy as np

from rto.case.load import Case
from rto.cycle.optimise.limits import broken, merge, read_limits, spell_misses
from rto.cycle.solving.prediction import moved
from rto.cycle.solving.solve import limit_tolerance, solve_task
from rto.cycle.treat.readings import Reading, Readings
from rto.cycle.treat.stage import sentence
from rto.errors import ModelError
from rto.model.converge import converge
from rto.model.programme import Task
from rto.quantities.arrays import Matrix, Vector
from rto.records.cycle import Limit, SolveStats
from rto.records.outcome import Memory
from rto.solvers.goals import Squares


@dataclass(frozen=True)
class Fitted:
    """A converged solution of `task`, or else the `failure` in words."""

    task: Task
    stats: SolveStats
    values: Vector = field(default_factory=lambda: np.zeros(0))
    sizes: dict[str, float] = field(default_factory=dict)
    failure: str | None = None


def correlations(case: Case, meters: Sequence[Reading]) -> Matrix:
    matrix, index = np.eye(len(meters)), {meter.tag.name: i for i, meter in enumerate(meters)}
    for pair in case.settings.reconcile.correlations:
        if all(name in index for name in pair.tags):
            i, j = (index[name] for name in pair.tags)
            matrix[i, j] = matrix[j, i] = pair.value * np.sign(meters[i].tag.scale * meters[j].tag.scale)
    return matrix


def fit_limits(case: Case, readings: Readings) -> list[Limit]:
    """An operator's limit says where the plant should be, so one that it is beyond does not bind the fit."""
    bounds = [
        limit
        for limit in read_limits(case.settings.reconcile.free, "bound", readings)
        if not (limit.tag and any(limit.excess(meter.corrected) > 0 for meter in readings.on(limit.variable)))
    ]
    return bounds + read_limits(case.settings.constraints, "constraint", readings)


def fit_goal(case: Case, readings: Readings) -> Squares:
    fitted = readings.fitted()
    values, sigma = np.array([(meter.corrected, meter.sigma) for meter in fitted]).reshape(-1, 2).T
    whiten = np.diag(1 / sigma)
    if case.settings.reconcile.correlations:
        whiten = np.linalg.solve(np.linalg.cholesky(correlations(case, fitted)), whiten)
    return Squares(case.passes.locate([meter.variable for meter in fitted]), values, whiten)


def fit_task(case: Case, readings: Readings) -> Task:
    return Task(
        fit_goal(case, readings), tuple(case.settings.reconcile.free), merge(fit_limits(case, readings))
    )


def fit_start(case: Case, readings: Readings, memory: Memory) -> Vector:
    """Free inputs where the last cycle predicts or left them, measured ones at their means, or defaults."""
    free = {*case.settings.reconcile.free, *case.model.tears}
    last = {name: value for name, value in memory.reconciled.items() if name in free}
    start = last | readings.measured(corrected=True) | moved(last, memory.prediction, "reconciled", readings)
    return np.array([start.get(name, default) for name, default in case.model.inputs.items()])


def solve_fit(case: Case, readings: Readings, task: Task, starts: Sequence[Vector], warm: bool) -> Fitted:
    """Solve, then converge the flowsheet at the solution and check the constraints there."""
    solved = solve_task(case, task, starts, warm=warm)
    values, problems = solved.values, [] if solved.success else [solved.stats.message]
    if values is not None and solved.success:
        try:
            values = converge(case.passes, values[: len(starts[0])]).values
        except ModelError as error:
            values, problems = None, [str(error)]
    if values is not None:
        named = case.passes.named(values)
        missed = broken(fit_limits(case, readings), named, solved.sizes, limit_tolerance(case))
        problems += spell_misses(case, missed, named)
    if values is None or problems:
        return Fitted(task, solved.stats, failure=sentence(problems))
    return Fitted(task, solved.stats, values, solved.sizes)
