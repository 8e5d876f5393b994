"""When no point was found that meets the limits: which stand in the way, and the least relaxation."""

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np
from scipy.optimize import nnls

from rto.case.load import Case
from rto.cycle.optimise.limits import broken, merge
from rto.cycle.solving.linear import closed_slopes, half_ranges
from rto.cycle.solving.solve import FURTHER_STARTS, Solved, limit_tolerance, solve_task
from rto.errors import ModelError
from rto.model.programme import Task, further_starts
from rto.quantities.arrays import Vector
from rto.records.cycle import Limit, SolveStats
from rto.solvers.goals import Distance


@dataclass(frozen=True)
class Nearest:
    """The point of least violation, None if it was not found, and the limits as they stand there."""

    inputs: Vector | None
    limits: list[Limit]
    stats: SolveStats

    @property
    def feasible(self) -> bool:
        return not any(limit.relax and limit.rank is None for limit in self.limits)


def nearest_feasible(
    case: Case,
    free: tuple[str, ...],
    limits: list[Limit],
    start: Vector,
    sizes: dict[str, float],
    scatter: bool = True,
) -> Nearest:
    """Meet the limits in order of importance: physical constraints, hard limits, then soft ones by rank.

    Each level's squared violation, relative to each variable's size, is minimised within the levels before
    it. A solver's own verdict of infeasibility names no limit, and can be wrong. Nor is this a proof: the
    search is local, though with `scatter` it starts again elsewhere before it lets a hard limit stay broken.
    """

    def level(limit: Limit) -> int:
        if limit.rank is None and limit.variable in free:
            return -2
        return limit.rank or (-1 if limit.kind == "constraint" else 0)

    stats, limits, slack = SolveStats(), list(limits), 100 * limit_tolerance(case)
    for turn in sorted({level(limit) for limit in limits} - {-2}):
        kept, wanted = [x for x in limits if level(x) < turn], [x for x in limits if level(x) == turn]
        lower, upper = np.array([merge([limit])[limit.variable] for limit in wanted]).T
        sigma = np.array([1e-3 * sizes[limit.variable] for limit in wanted])
        goal = Distance(case.passes.locate([limit.variable for limit in wanted]), lower, upper, sigma)

        def enough(
            values: Vector, settle: bool = turn > 0 or not scatter, wanted: list[Limit] = wanted
        ) -> bool:
            return settle or not broken(wanted, case.passes.named(values), sizes, slack)

        solved = _least_violation(case, Task(goal, free, merge(kept)), start, enough)
        stats = stats.plus(solved.stats)
        if not solved.success or solved.values is None:
            return Nearest(None, limits, stats)
        start, values = solved.values[: len(start)], case.passes.named(solved.values)
        missed = broken(wanted, values, sizes, slack)
        if missed and turn <= 0:
            blocking = _blocking(case, free, kept, goal, solved.values, sizes)
            marked = [
                replace(
                    x,
                    conflict=x in missed or x in blocking,
                    relax=x.excess(values[x.variable]) if x in missed else 0.0,
                )
                for x in limits
            ]
            return Nearest(start, marked, stats)
        # A soft limit gives a little more than it must, so that the solver has room to move.
        # One that is missed only narrowly must give way too, or the next solve finds no point at all.
        missed = broken(wanted, values, sizes, 1e-4 * slack) if turn > 0 else []
        limits = [
            replace(x, relax=x.excess(values[x.variable]) + slack * sizes[x.variable]) if x in missed else x
            for x in limits
        ]
    return Nearest(start, limits, stats)


def _least_violation(case: Case, task: Task, start: Vector, enough: Callable[[Vector], bool]) -> Solved:
    """The best of several starts. They end when one is good `enough`, or three more find the same."""

    def violation(solved: Solved) -> float:
        return solved.stats.objective if solved.success and solved.stats.objective is not None else np.inf

    best = solve_task(case, task, [start], scatter=False)
    spent, agreed = best.stats, 0
    for other in further_starts(case.passes, task, start, FURTHER_STARTS):
        if best.success and best.values is not None and (enough(best.values) or agreed == 3):
            break
        if spent.seconds >= case.settings.solver.time_limit.total_seconds():
            break
        solved = solve_task(case, task, [other], retry=False)
        spent = spent.plus(solved.stats)
        # Among equals the first stays, as it is the nearest to where the plant is.
        if violation(solved) < 0.99 * violation(best):
            best, agreed = solved, 0
        elif violation(solved) <= 1.01 * violation(best) < np.inf:
            agreed += 1
    effort = {
        key: getattr(spent, key)
        for key in ("iterations", "model_calls", "gradients", "seconds", "unit_solves")
    }
    return replace(best, stats=replace(best.stats, **effort))


def _blocking(
    case: Case,
    free: tuple[str, ...],
    kept: list[Limit],
    goal: Distance,
    values: Vector,
    sizes: dict[str, float],
) -> list[Limit]:
    """Those of the limits that hold which keep the violation from shrinking further."""
    index, moved = case.passes.index, [name for name in free if name not in case.model.tears]
    touched = [x for x in kept if -x.excess(values[index[x.variable]]) <= 1e-4 * sizes[x.variable]]
    if not touched:
        return []
    try:
        slopes = closed_slopes(case, values, moved, merge(kept))
    except ModelError:
        return touched
    slopes = slopes * half_ranges(case, values, merge(kept))[case.passes.locate(moved)]
    pulls = goal.gradient(values[goal.rows])[:, None] * slopes[goal.rows]
    normals = np.array([limit.sign * slopes[index[limit.variable]] for limit in touched])
    forces = nnls(normals.T, -pulls.sum(axis=0))[0] * np.abs(normals).max(axis=1)
    return [limit for limit, force in zip(touched, forces, strict=True) if force > 1e-4 * np.abs(pulls).max()]
