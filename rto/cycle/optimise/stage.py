"""Stage 5: optimise the reconciled model within offset-shifted bounds (eq. 7)."""

from dataclasses import dataclass, field, replace

import numpy as np
from scipy.special import ndtri

from rto.case.load import Case
from rto.cycle.optimise.conflicts import nearest_feasible
from rto.cycle.optimise.limits import crossing, merge, read_limits, spell_conflict
from rto.cycle.optimise.sensitivity import assess
from rto.cycle.reconcile.stage import Fit
from rto.cycle.solving.prediction import moved
from rto.cycle.solving.solve import solve_task
from rto.cycle.treat.readings import Readings
from rto.model.programme import Task
from rto.quantities.arrays import Vector
from rto.records.cycle import Adaptation, Limit, SolveStats, Stop
from rto.records.outcome import Memory
from rto.solvers.goals import Economic


@dataclass(frozen=True)
class Optimum:
    """Where the solver says the plant should run. Nothing here is trusted until it is validated."""

    stats: SolveStats
    limits: list[Limit]
    values: Vector | None = None
    sizes: dict[str, float] = field(default_factory=dict)
    stop: Stop | None = None
    adaptation: Adaptation | None = None

    @property
    def probe(self) -> bool:
        return self.adaptation is not None and self.adaptation.probe


def operating_limits(case: Case, readings: Readings, fit: Fit) -> list[Limit]:
    free, settings = case.economics.free, case.settings
    limits = read_limits(free, "bound", readings, fit.offsets) + read_limits(
        settings.limits, "limit", readings, fit.offsets
    )
    # A meter that is not trusted may tighten a limit, but never relax it.
    limits = [
        replace(x, offset=max(fit.doubted[x.variable], key=lambda e: x.sign * e))
        if x.variable in fit.doubted
        else x
        for x in limits
    ]
    for name, decision in free.items():
        if decision.max_move is not None:
            offset = fit.offsets.get(name, 0.0)
            reading = fit.values[name] + offset
            limits.append(Limit(name, "min", "move", reading - decision.max_move, offset))
            limits.append(Limit(name, "max", "move", reading + decision.max_move, offset))
    return limits + read_limits(settings.constraints, "constraint", readings)


def economic_task(case: Case, limits: list[Limit]) -> Task:
    table = case.economics
    return Task(
        Economic(case.passes.locate([table.objective]), table.sense), tuple(table.free), merge(limits)
    )


def in_plant_terms(case: Case, stats: SolveStats) -> SolveStats:
    """The solver minimises; show the objective with its own sign."""
    sign = -case.economics.sense
    objective = None if stats.objective is None else sign * stats.objective
    return replace(stats, objective=objective, progress=[(sign * f, gap) for f, gap in stats.progress])


def optimise(case: Case, readings: Readings, fit: Fit, memory: Memory) -> Optimum:
    current = np.array([fit.values[name] for name in case.passes.inputs])
    last = {
        name: value
        for name, value in memory.optimum.items()
        if name in (*case.economics.free, *case.model.tears)
    }
    last |= moved(last, memory.prediction, "optimum", readings)
    warm = np.array([last.get(name, fit.values[name]) for name in case.passes.inputs])
    limits = operating_limits(case, readings, fit)
    optimum = _solve(case, limits, [warm, current], bool(last))
    chances = {
        name: bounds.probability for name, bounds in case.settings.limits.items() if bounds.probability
    }
    if chances and optimum.values is not None:
        # Back off by the uncertainty that each limit has at the optimum, and solve again.
        assessed = assess(case, fit, case.passes.named(optimum.values), limits)
        if assessed.warnings:
            return Optimum(
                optimum.stats,
                limits,
                stop=Stop("not_optimised", f"No back-off is possible. {assessed.warnings[0]}"),
            )
        limits = [
            replace(x, back_off=float(ndtri(chances[x.variable]) * (x.sigma or 0)))
            if x.kind == "limit" and x.variable in chances
            else x
            for x in assessed.limits
        ]
        again = _solve(case, limits, [optimum.values[: len(current)], current], True)
        optimum = replace(again, stats=again.stats.plus(optimum.stats))
    return replace(optimum, stats=in_plant_terms(case, optimum.stats))


def _solve(case: Case, limits: list[Limit], starts: list[Vector], warm: bool) -> Optimum:
    """Optimise; where the limits leave no room, give way on the soft ones, or say which conflict."""

    def infeasible(stats: SolveStats, marked: list[Limit]) -> Optimum:
        return Optimum(stats, marked, stop=Stop("infeasible", spell_conflict(marked, case.model.units)))

    hard = [limit for limit in limits if limit.rank is None]
    if marked := crossing(hard, case.model.bounds):
        return infeasible(SolveStats(), marked)
    uncrossed = not crossing(limits, case.model.bounds)
    solved = solve_task(case, economic_task(case, limits if uncrossed else hard), starts, warm=warm)
    if not (solved.success and uncrossed) and solved.values is not None:
        present = case.passes.named(solved.values)
        sizes = {limit.variable: abs(present[limit.variable]) or 1.0 for limit in limits} | solved.sizes
        nearest = nearest_feasible(case, tuple(case.economics.free), limits, starts[-1], sizes)
        spent = solved.stats.plus(nearest.stats)
        if nearest.inputs is not None and not nearest.feasible:
            return infeasible(spent, nearest.limits)
        if nearest.inputs is not None:
            limits = nearest.limits
            solved = solve_task(case, economic_task(case, limits), [nearest.inputs], retry=False)
            solved = replace(solved, stats=solved.stats.plus(spent))
    if not solved.success or solved.values is None:
        return Optimum(
            solved.stats, limits, stop=Stop("not_optimised", f"No optimum was found: {solved.stats.message}.")
        )
    return Optimum(solved.stats, limits, solved.values, solved.sizes)
