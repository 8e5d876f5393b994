"""Stage 5: optimise the reconciled model within offset-shifted bounds (eq. 7)."""

from dataclasses import dataclass, field, replace

import numpy as np
from scipy.special import ndtri

from rto.case.load import Case
from rto.cycle.optimise.conflicts import nearest_feasible
from rto.cycle.optimise.limits import broken, crossing, merge, spell_conflict
from rto.cycle.optimise.operating import operating_limits
from rto.cycle.optimise.sensitivity import assess
from rto.cycle.optimise.steps import as_steps, left_as_it_is, out_of_reach, softened
from rto.cycle.optimise.targets import range_limits
from rto.cycle.reconcile.fit import Fit
from rto.cycle.solving.prediction import moved
from rto.cycle.solving.solve import limit_tolerance, solve_task
from rto.errors import ModelError
from rto.model.converge import converge
from rto.model.programme import Task
from rto.quantities.arrays import Vector
from rto.records.cycle import Adaptation, Limit, SolveStats, Stop
from rto.records.outcome import Memory
from rto.solvers.goals import Economic

RANGE_ROUNDS = 4  # times that the problem is solved again, with the valid ranges that its targets left
ELSEWHERE = 0.1  # share of a decision's range; a plant that went further by itself may have a nearer optimum


@dataclass(frozen=True)
class Optimum:
    """Where the solver says the plant should run. Nothing here is trusted until it is validated."""

    stats: SolveStats
    limits: list[Limit]
    values: Vector | None = None
    sizes: dict[str, float] = field(default_factory=dict)
    stop: Stop | None = None
    adaptation: Adaptation | None = None
    tested: str | None = None  # the decision that is moved to see whether it follows

    @property
    def probe(self) -> bool:
        return self.tested is not None or (self.adaptation is not None and self.adaptation.probe)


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


def optimise(case: Case, fit: Fit, memory: Memory) -> Optimum:
    current = np.array([fit.values[name] for name in case.passes.inputs])
    last = {
        name: value
        for name, value in memory.optimum.items()
        if name in (*case.economics.free, *case.model.tears)
    }
    last |= moved(last, memory.prediction, "optimum", fit.readings)
    warm = np.array([last.get(name, fit.values[name]) for name in case.passes.inputs])
    limits = operating_limits(case, fit)
    optimum = _solve(case, fit, limits, [warm, current], bool(last))
    if last and optimum.values is not None and _stale_start(case, fit, memory, optimum):
        optimum = _better(case, optimum, _solve(case, fit, limits, [current], False))
    for _ in range(RANGE_ROUNDS):
        if optimum.values is None or not (
            ranges := range_limits(case, fit, case.passes.named(optimum.values))
        ):
            break
        limits = limits + ranges
        again = _solve(case, fit, limits, [current], False)
        optimum = replace(again, stats=again.stats.plus(optimum.stats))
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
        again = _solve(case, fit, limits, [optimum.values[: len(current)], current], True)
        optimum = replace(again, stats=again.stats.plus(optimum.stats))
    return replace(optimum, stats=in_plant_terms(case, optimum.stats))


def _stale_start(case: Case, fit: Fit, memory: Memory, optimum: Optimum) -> bool:
    """Whether the last optimum may have led to a local one that the present point would not."""
    assert optimum.values is not None
    table, found = case.economics, case.passes.named(optimum.values)
    for name in case.decisions:
        ends = [each.get(name, fit.values[name]) for each in (memory.reconciled, memory.optimum)]
        room = 2 * ELSEWHERE * optimum.sizes.get(name, np.inf)
        if table.free[name].max_move is None and not min(ends) - room <= fit.values[name] <= max(ends) + room:
            return True
    far = any(
        abs(found[n] - fit.values[n]) > 2 * ELSEWHERE * optimum.sizes.get(n, np.inf) for n in case.decisions
    )
    loses = table.sense * (found[table.objective] - fit.values[table.objective]) < 0
    return loses and (far or not broken(optimum.limits, fit.values, optimum.sizes, 0))


def _better(case: Case, one: Optimum, other: Optimum) -> Optimum:
    def worth(optimum: Optimum) -> float:
        row = case.passes.index[case.economics.objective]
        return -np.inf if optimum.values is None else case.economics.sense * optimum.values[row]

    best, rest = (other, one) if worth(other) > worth(one) else (one, other)
    return replace(best, stats=best.stats.plus(rest.stats))


def without_move_limits(case: Case) -> Case:
    free = {name: each.model_copy(update={"max_move": None}) for name, each in case.economics.free.items()}
    return case.changed("optimise", free=free)


def with_test_move(case: Case, fit: Fit, optimum: Optimum, name: str) -> Optimum:
    """The optimum with a step of a stuck decision added, if every limit holds whether it follows or not."""
    freed = optimise(
        case, replace(fit, fixed={n: why for n, why in fit.fixed.items() if n != name}), Memory()
    )
    if optimum.values is None or freed.values is None:
        return optimum
    x, row = optimum.values[: len(case.passes.inputs)].copy(), case.passes.index[name]
    most = abs(fit.stuck[name]["move"])
    x[row] += (step := np.clip(freed.values[row] - x[row], -most, most))
    try:
        values = converge(case.passes, x).values
    except ModelError:
        return optimum
    named = case.passes.named(values)
    limits = [limit for limit in optimum.limits if limit.variable != name]
    limits += [limit for limit in freed.limits if limit.variable == name]
    if (
        abs(step) < most / 4
        or broken(limits, named, optimum.sizes, limit_tolerance(case))
        or range_limits(case, fit, named)
    ):
        return optimum
    return replace(optimum, limits=limits, values=values, tested=name)


def _solve(case: Case, fit: Fit, limits: list[Limit], starts: list[Vector], warm: bool) -> Optimum:
    """Optimise; where the plant is beyond a limit that one move cannot mend, step towards it."""
    first = _within(case, limits, starts, warm)
    beyond = [
        x
        for x in limits
        if x.kind in ("bound", "limit") and x.rank is None and x.excess(fit.values[x.variable]) > 0
    ]
    if first.stop is None or not beyond:
        return first
    unmoved = out_of_reach(case, fit, beyond)
    limits = [left_as_it_is(case, fit, x) if x in unmoved else x for x in limits]
    beyond, spent = [x for x in beyond if x not in unmoved], first.stats
    if unmoved:
        first = _within(case, limits, starts[-1:], False)
        spent = first.stats.plus(spent)
    if first.stop is None or not beyond or not any(limit.kind == "move" for limit in limits):
        return replace(first, stats=spent)
    whole_way = _within(case, [limit for limit in limits if limit.kind != "move"], starts[-1:], False)
    spent = whole_way.stats.plus(spent)
    if whole_way.stop is not None and whole_way.stop.status == "infeasible":
        return replace(whole_way, stats=spent)
    step = _within(case, softened(case, fit, limits, beyond), starts[-1:], False)
    if step.stop is not None:
        return replace(first, stats=spent.plus(step.stats))
    return replace(step, limits=as_steps(limits, step.limits, beyond), stats=step.stats.plus(spent))


def _within(case: Case, limits: list[Limit], starts: list[Vector], warm: bool) -> Optimum:
    """A limit that is left broken is posed as a hard one, where it is left."""
    posed = [
        replace(x, value=x.value + x.sign * x.relax, relax=0.0, step=False) if x.step else x for x in limits
    ]
    optimum = _posed(case, posed, starts, warm)
    if optimum.stop is not None:
        return optimum
    return replace(
        optimum, limits=[old if old.step else new for old, new in zip(limits, optimum.limits, strict=True)]
    )


def _posed(case: Case, limits: list[Limit], starts: list[Vector], warm: bool) -> Optimum:
    """Optimise; where the limits leave no room, give way on the soft ones, or say which conflict."""

    def infeasible(stats: SolveStats, marked: list[Limit]) -> Optimum:
        return Optimum(stats, marked, stop=Stop("infeasible", spell_conflict(case, marked)))

    hard = [limit for limit in limits if limit.rank is None]
    if marked := crossing(hard, case.model.bounds):
        return infeasible(SolveStats(), marked)
    uncrossed = not crossing(limits, case.model.bounds)
    # Within one move there is little room for a second optimum.
    scatter = sum(limit.kind == "move" for limit in limits) < 2 * len(case.decisions)
    task = economic_task(case, limits if uncrossed else hard)
    solved = solve_task(case, task, starts, warm=warm, scatter=scatter)
    if not (solved.success and uncrossed) and solved.values is not None:
        present = case.passes.named(solved.values)
        sizes = {limit.variable: abs(present[limit.variable]) or 1.0 for limit in limits} | solved.sizes
        nearest = nearest_feasible(
            case, tuple(case.economics.free), limits, starts[-1], sizes, scatter=scatter
        )
        spent = solved.stats.plus(nearest.stats)
        if nearest.inputs is not None and not nearest.feasible:
            return infeasible(spent, nearest.limits)
        if nearest.inputs is not None:
            there = dict(zip(case.passes.inputs, nearest.inputs.tolist(), strict=True))
            limits = [  # a soft limit that is missed by a rounding error must not cross a hard one
                replace(x, relax=x.relax + 2 * excess)
                if x.rank and (excess := x.excess(there.get(x.variable, x.shifted))) > 0
                else x
                for x in nearest.limits
            ]
            solved = solve_task(case, economic_task(case, limits), [nearest.inputs], retry=False)
            solved = replace(solved, stats=solved.stats.plus(spent))
    if not solved.success or solved.values is None:
        return Optimum(
            solved.stats, limits, stop=Stop("not_optimised", f"No optimum was found: {solved.stats.message}.")
        )
    return Optimum(solved.stats, limits, solved.values, solved.sizes)
