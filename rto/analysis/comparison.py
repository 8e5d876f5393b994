"""SM against MC against MCSS: Tables 7 and 8 of Delou et al. (2021), for any case."""

from collections.abc import Callable, Iterable, Sequence
from contextlib import suppress
from dataclasses import asdict, dataclass
from datetime import datetime
from itertools import product
from pathlib import Path
from statistics import median
from typing import Any

import numpy as np
import pandas as pd

from rto.analysis.snapshots import find_snapshots
from rto.case.load import Case, load_case
from rto.cycle.optimise.limits import crossing, spell_conflict
from rto.cycle.optimise.operating import operating_limits
from rto.cycle.optimise.stage import economic_task, in_plant_terms
from rto.cycle.reconcile.fitting import fit_start, fit_task
from rto.cycle.reconcile.stage import reconcile
from rto.cycle.solving.solve import solve_task
from rto.cycle.treat.readings import Readings
from rto.errors import CaseError, ModelError
from rto.model.programme import UNBOUNDED, Task
from rto.plant.source import CaseSource
from rto.quantities.arrays import Vector
from rto.records.comparison import ComparisonFigures, Row
from rto.records.cycle import SolveStats
from rto.records.outcome import Memory

LOOPS = ("sm", "mc", "mcss")
TOLERANCES = (1e-1, 1e-2, 1e-4)


@dataclass(frozen=True)
class Comparison(ComparisonFigures):
    """The closures compared."""

    def to_frame(self) -> pd.DataFrame:
        return pd.DataFrame(map(asdict, self.rows)).drop(columns="progress")

    def plot(self, path: str | Path) -> None:
        """Write the convergence plot as a self-contained HTML page (extra "plots")."""
        from rto.report.plots import convergence_figure, write_page

        write_page(convergence_figure(self), Path(path))


def compare(
    case: Case | str | Path,
    at: str | datetime | Sequence[str | datetime] = (),
    *,
    snapshots: int = 1,
    starts: int = 1,
    seed: int = 0,
    tolerances: Sequence[float] = TOLERANCES,
    solver: str | None = None,
    derivatives: str | None = None,
    watch: Callable[[list[Any]], Iterable[Any]] = iter,
) -> Comparison:
    """Solve both problems by each method at each tolerance, once from each start and with no retry.

    The windows are those ending at `at`, or else `snapshots` steady ones. The first start is a cold cycle's
    own; the others are scattered from `seed`. Every method optimises the same reconciled model.
    """
    if snapshots < 1 or starts < 1 or seed < 0 or not tolerances or not all(0 < t < 1 for t in tolerances):
        raise CaseError(
            "compare needs at least one snapshot and one start, a seed from 0, and tolerances from 0 to 1"
        )
    case = load_case(case).using(solver=solver, derivatives=derivatives)
    with CaseSource(case) as source:
        windows = find_snapshots(case, source, [at] if isinstance(at, str | datetime) else at, snapshots)
    random = np.random.default_rng(seed)
    jobs = [
        (problem, task, start if k == 0 else scatter(case, task, start, random))
        for readings in windows.values()
        for problem, task, start in _tasks(case, readings)
        for k in range(starts)
    ]
    runs: dict[tuple[str, str, float], list[tuple[bool, SolveStats]]] = {}
    for (problem, task, start), loops, tolerance in watch(list(product(jobs, LOOPS, tolerances))):
        _level(case, start)
        solved = solve_task(
            case.using(loops).changed("solver", tolerance=tolerance), task, [start], retry=False
        )
        stats = in_plant_terms(case, solved.stats) if problem == "optimise" else solved.stats
        runs.setdefault((problem, loops, tolerance), []).append((solved.success, stats))
    rows = [_row(*key, results) for key, results in runs.items()]
    return Comparison(
        case.name,
        list(windows),
        case.settings.solver.name,
        "exact" if case.exact else "finite-difference",
        rows,
    )


def scatter(case: Case, task: Task, start: Vector, random: np.random.Generator) -> Vector:
    """`start` with each free input and tear drawn evenly from within its bounds and half its size of it."""
    passes, scattered = case.passes, start.copy()
    for name in dict.fromkeys([*task.free, *case.model.tears]):
        i = passes.index[name]
        low, high = task.bounds.get(name, UNBOUNDED)
        low, high = max(low, passes.lower[i]), min(high, passes.upper[i])
        middle = np.clip(start[i], low, high)
        reach = abs(middle) / 2 or min(high - low, 1)
        scattered[i] = random.uniform(max(low, middle - reach), min(high, middle + reach))
    return scattered


def _tasks(case: Case, readings: Readings) -> list[tuple[str, Task, Vector]]:
    fit = reconcile(case, readings, Memory())
    if fit.stop is not None:
        raise ModelError(f"nothing can be compared on this window. {fit.stop.reason}")
    tasks = [("reconcile", fit_task(case, readings), fit_start(case, readings, Memory()))]
    if case.settings.optimise is not None:
        limits = operating_limits(case, fit)
        if marked := crossing(limits, case.model.bounds):
            raise ModelError(f"nothing can be compared on this window. {spell_conflict(case, marked)}")
        tasks.append(
            (
                "optimise",
                economic_task(case, limits),
                np.array([fit.values[name] for name in case.model.inputs]),
            )
        )
    tasks = [task for task in tasks if set(task[1].free) - set(case.model.tears)]
    if not tasks:
        raise CaseError(f"{case.name} has no free input, so there is no problem to compare the methods on")
    return tasks


def _level(case: Case, start: Vector) -> None:
    """Give each run the same units' warm starts, not those that the run before it left."""
    if case.model.reset is not None:
        case.model.reset()
        with suppress(ModelError):
            case.passes.evaluate(start)


def _row(problem: str, loops: str, tolerance: float, results: list[tuple[bool, SolveStats]]) -> Row:
    good = [stats for success, stats in results if success]
    failed = [stats.message for success, stats in results if not success]

    def middle(key: str) -> float | None:
        figures = [figure for stats in good if (figure := getattr(stats, key)) is not None]
        return median(figures) if figures else None

    return Row(
        problem,
        loops,
        tolerance,
        len(results),
        len(failed),
        "; ".join(sorted({stats.closure for _, stats in results if stats.closure})),
        middle("loop_residual"),
        middle("iterations"),
        middle("model_calls"),
        middle("unit_solves"),
        middle("seconds"),
        middle("objective"),
        failed[0] if failed else "",
        (good or [results[0][1]])[0].progress,
    )
