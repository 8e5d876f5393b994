"""Solving one task for a case: each start in turn, with the effort counted."""

import time
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field, replace

import numpy as np

from rto.case.load import Case
from rto.errors import ModelError
from rto.model.converge import converge, loop_residual
from rto.model.programme import Method, Programme, Task
from rto.quantities.arrays import Vector
from rto.records.cycle import SolveStats
from rto.solvers import Options, solve

WARM_ITERATIONS = 8  # a warm start that takes longer has the wrong limits active


@dataclass(frozen=True)
class Solved:
    """The end of a task. `values` are the last pass's, or None if the model failed at every start."""

    success: bool
    values: Vector | None
    stats: SolveStats
    sizes: dict[str, float] = field(default_factory=dict)


def method_of(case: Case) -> Method:
    return Method(case.settings.model.loops, case.exact, case.settings.scaling, case.settings.model.steps)


def options_of(case: Case) -> Options:
    """Tolerances as tight as the derivatives and the model's noise allow, unless the case sets its own."""
    table, noise = case.settings.solver, case.model.noise
    optimality = 1e-7 if case.exact and not noise else max(1e-6, 10 * noise ** (2 / 3))
    feasibility = max(1e-8, 20 * noise)
    return Options(
        table.tolerance or optimality,
        table.tolerance or feasibility,
        table.max_iterations,
        table.time_limit.total_seconds(),
    )


def limit_tolerance(case: Case) -> float:
    """The relative slack when a result is checked. A loose solver tolerance does not widen it."""
    return max(1e-6, 50 * case.model.noise)


def solve_task(
    case: Case, task: Task, starts: Sequence[Vector], retry: bool = True, warm: bool = False
) -> Solved:
    """Solve from the first of `starts`. On failure, if `retry`, from each with its loops closed first.

    `warm` says that the first start solved a task much like this one, so a short cut is worth trying.
    """
    passes, options = case.passes, options_of(case)
    count_units = case.model.unit_solves
    began, calls, units = time.perf_counter(), passes.total_calls, count_units() if count_units else 0
    attempts: list[Solved] = []
    if warm and case.settings.solver.name == "ipopt":
        quick = replace(options, warm=True, max_iterations=min(options.max_iterations, WARM_ITERATIONS))
        attempts.append(_attempt(case, task, starts[0], False, quick))
    for start, careful in _attempts(case, starts) if retry else [(starts[0], False)]:
        left = options.max_seconds - (time.perf_counter() - began)
        if attempts and (attempts[-1].success or left <= 0):
            break
        attempts.append(_attempt(case, task, start, careful, replace(options, max_seconds=max(left, 1e-3))))
    last = next((attempt for attempt in reversed(attempts) if attempt.values is not None), attempts[-1])
    stats = replace(
        last.stats,
        iterations=sum(attempt.stats.iterations for attempt in attempts),
        gradients=sum(attempt.stats.gradients for attempt in attempts),
        model_calls=passes.total_calls - calls,
        unit_solves=count_units() - units if count_units else None,
        seconds=time.perf_counter() - began,
    )
    return replace(last, stats=stats)


def _attempts(case: Case, starts: Sequence[Vector]) -> Iterator[tuple[Vector, bool]]:
    yield starts[0], False
    torn = bool(case.model.tears) and case.settings.model.loops != "sm"
    for i in reversed(range(0 if torn else 1, len(starts))):
        if i == 0 or not np.array_equal(starts[i], starts[0]):
            yield starts[i], torn


def _simulated(case: Case, task: Task, start: Vector) -> Solved:
    """With no free input, the task is only to close the loops."""
    values = converge(case.passes, start).values
    stats = SolveStats(
        loop_residual=loop_residual(case.passes, values),
        objective=task.goal.value(values[task.goal.rows]),
        message="no input is free",
    )
    return Solved(
        True, values, stats, {name: abs(values[case.passes.index[name]]) or 1.0 for name in task.bounds}
    )


def _attempt(case: Case, task: Task, start: Vector, careful: bool, options: Options) -> Solved:
    passes = case.passes
    try:
        if all(name in case.model.tears for name in task.free):
            return _simulated(case, task, start)
        if careful:
            start = converge(passes, start).values[: len(start)]
        programme = Programme(passes, task, method_of(case), start, anchor=careful)
    except ModelError as error:
        return Solved(False, None, SolveStats(message=f"the model fails at the starting point: {error}"))

    solution = solve(programme.problem, case.settings.solver.name, options)
    success, message = solution.success, f"the solver {solution.message}"
    if not success and programme.failure is not None:
        message += f" (the model's last failure: {programme.failure})"
    stats = SolveStats(
        solution.iterations,
        gradients=programme.gradients,
        closure=programme.closure.form,
        progress=programme.progress,
    )
    try:
        values = programme.point(solution.z)[: len(passes.names)]
    except ModelError as error:
        return Solved(
            False, None, replace(stats, message=f"{message}, at a point where the model fails: {error}")
        )
    # The anchored form of MCSS is also met by a loop that swings between two values.
    residual = loop_residual(passes, values)
    if success and residual > max(1e-5, 100 * options.feasibility):
        success, message = (
            False,
            f"the solver converged, but one more pass moves a tear by {residual:.2g} of its size",
        )
    objective = task.goal.value(values[task.goal.rows])
    stats = replace(stats, loop_residual=residual, objective=objective, message=message)
    return Solved(success, values, stats, programme.sizes)
