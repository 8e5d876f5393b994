"""Kraft's SLSQP, from SciPy. It stands in for the NPSOL of Delou et al. (2021), and keeps its own Hessian."""

import time
import warnings
from typing import Any

import numpy as np
from scipy.optimize import Bounds, minimize

from rto.errors import ModelError
from rto.quantities.arrays import Matrix, Vector
from rto.solvers.optimality import optimality
from rto.solvers.problem import Options, Problem, Solution, dense

FAILED = 1e12  # the objective where the model fails, which makes the line search step back
RESTARTS = 4
MOST_FAILURES = 4  # of the model, after which SLSQP's Hessian is blamed for leading it there again and again


def solve(problem: Problem, options: Options) -> Solution:
    run = _Run(problem, time.perf_counter() + options.max_seconds)
    accuracy = max(min(options.feasibility, options.optimality) ** 1.5, 1e-13)
    try:
        # SLSQP stops when the objective stops changing, which a stale Hessian also causes. So its end is
        # judged by the first-order conditions, and it starts afresh from there if they do not hold.
        for _ in range(RESTARTS):
            result = _slsqp(run, accuracy, options.max_iterations)
            run.z = np.clip(result.x, problem.lower, problem.upper)
            found = optimality(problem, run.z, max(1e-6, 10 * options.feasibility))
            cut_short = result.get("status") == 9
            allowed = options.optimality if cut_short else max(1e-3, 0.3 * options.optimality**0.5)
            if found.residual <= allowed and found.violation <= options.feasibility:
                return Solution(run.z, True, "converged", run.iterations)
            if run.iterations >= options.max_iterations:
                return Solution(run.z, False, "reached its iteration limit", run.iterations)
        cause = "short of an optimum" if result.success else f"({result.message.lower()})"
        return Solution(run.z, False, f"stopped {cause}", run.iterations)
    except TimeoutError:
        return Solution(run.z, False, "reached its time limit", run.iterations)
    except ModelError:
        return Solution(run.z, False, "met a point where the model has no derivatives", run.iterations)


class _Misled(Exception):
    """Ends a run of SLSQP, so that it starts afresh."""


def _slsqp(run: "_Run", accuracy: float, max_iterations: int) -> Any:
    while True:
        run.failures = 0
        try:
            with warnings.catch_warnings():
                warnings.filterwarnings("ignore", "Values in x were outside bounds")
                result = minimize(
                    run.objective,
                    run.z,
                    jac=run.gradient,
                    method="SLSQP",
                    bounds=Bounds(run.problem.lower, run.problem.upper),
                    constraints=run.constraints(),
                    options={"ftol": accuracy, "maxiter": max(max_iterations - run.iterations, 0)},
                )
        except _Misled:
            run.finished = run.iterations
        else:
            run.iterations = run.finished = run.finished + result.get("nit", 0)
            return result


class _Run:
    """The problem in SciPy's terms: equalities that are zero, and inequalities that are not negative."""

    def __init__(self, problem: Problem, deadline: float) -> None:
        self.problem, self.deadline = problem, deadline
        self.z, self.iterations, self.finished, self.failures = problem.start, 0, 0, 0
        self._rows = problem.values(problem.start)[1]
        self._failed = b""

    def _values(self, z: Vector) -> tuple[float, Vector]:
        if time.perf_counter() > self.deadline:
            raise TimeoutError
        if z.tobytes() != self._failed:
            try:
                f, self._rows = self.problem.values(z)
                return f, self._rows
            except ModelError:
                self._failed, self.failures = z.tobytes(), self.failures + 1
        return FAILED, self._rows

    def objective(self, z: Vector) -> float:
        return self._values(z)[0]

    def gradient(self, z: Vector) -> Vector:
        gradient = self.problem.slopes(z)[0]
        if not np.array_equal(z, self.z):
            self.z, self.iterations = z.copy(), self.iterations + 1
            if self.failures >= MOST_FAILURES:
                raise _Misled
        return gradient

    def constraints(self) -> list[dict[str, Any]]:
        lower, upper = self.problem.row_lower, self.problem.row_upper
        equal = lower == upper
        sides = [
            ("eq", equal, lower, 1),
            ("ineq", ~equal & np.isfinite(lower), lower, 1),
            ("ineq", ~equal & np.isfinite(upper), upper, -1),
        ]
        return [self._constraint(*side) for side in sides if side[1].any()]

    def _constraint(self, kind: str, rows: Any, bound: Vector, sign: int) -> dict[str, Any]:
        def margin(z: Vector) -> Vector:
            return sign * (self._values(z)[1] - bound)[rows]

        def slopes(z: Vector) -> Matrix:
            return sign * dense(self.problem.slopes(z)[1])[rows]

        return {"type": kind, "fun": margin, "jac": slopes}
