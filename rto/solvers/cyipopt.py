"""The user's own build of IPOPT, such as one with the HSL linear solvers, through cyipopt."""

import os
import time
from collections.abc import Callable
from typing import Any

from rto.errors import ModelError, missing_extra
from rto.quantities.arrays import Indices, Vector
from rto.solvers.ipopt import ONE_AT_A_TIME, explain, settings
from rto.solvers.problem import Options, Pattern, Problem, Solution, entries

_STATUSES = {
    0: "Solve_Succeeded",
    1: "Solved_To_Acceptable_Level",
    2: "Infeasible_Problem_Detected",
    3: "Search_Direction_Becomes_Too_Small",
    4: "Diverging_Iterates",
    5: "Maximum_WallTime_Exceeded",  # the callback below asks to stop for no other reason
    6: "Feasible_Point_Found",
    -1: "Maximum_Iterations_Exceeded",
    -2: "Restoration_Failed",
    -10: "Not_Enough_Degrees_Of_Freedom",
    -12: "Invalid_Option",
    -13: "Invalid_Number_Detected",
}


def solve(problem: Problem, options: Options) -> Solution:
    try:
        import cyipopt
    except ImportError:
        raise missing_extra('The solver "cyipopt"', "cyipopt") from None
    calls = _Calls(problem, time.perf_counter() + options.max_seconds)
    sizes = len(problem.start), len(problem.row_lower)
    nlp = cyipopt.Problem(*sizes, calls, problem.lower, problem.upper, problem.row_lower, problem.row_upper)
    chosen = settings(options)
    del chosen["max_wall_time"]  # unknown before IPOPT 3.14
    if "RTO_LINEAR_SOLVER" in os.environ:
        chosen["linear_solver"] = os.environ["RTO_LINEAR_SOLVER"]
    with ONE_AT_A_TIME:
        try:
            for key, value in chosen.items():
                nlp.add_option(key, value)
        except TypeError:
            return Solution(problem.start, False, f"refused the option {key} = {value}", 0)
        z, info = nlp.solve(problem.start)
    if calls.crash is not None:
        raise calls.crash
    return Solution(z, *explain(_STATUSES.get(info["status"], f"status_{info['status']}")), calls.iterations)


class _Calls:
    def __init__(self, problem: Problem, deadline: float) -> None:
        self._problem, self._deadline = problem, deadline
        self._pattern = problem.pattern or Pattern.full(len(problem.start), len(problem.row_lower))
        self.iterations = 0
        self.crash: BaseException | None = None

    def _guarded(self, function: Callable[..., Any], *arguments: Any) -> Any:
        try:
            if self.crash is None:
                return function(*arguments)
        except ModelError:
            pass
        except BaseException as error:  # noqa: BLE001 - cannot cross IPOPT; raised again after the solve
            self.crash = error
        from cyipopt import CyIpoptEvaluationError

        raise CyIpoptEvaluationError

    def objective(self, z: Vector) -> float:
        return self._guarded(self._problem.values, z)[0]

    def constraints(self, z: Vector) -> Vector:
        return self._guarded(self._problem.values, z)[1]

    def gradient(self, z: Vector) -> Vector:
        return self._guarded(self._problem.slopes, z)[0]

    def jacobian(self, z: Vector) -> Vector:
        return entries(self._guarded(self._problem.slopes, z)[1], self._pattern.jacobian)

    def jacobianstructure(self) -> tuple[Indices, Indices]:
        return self._pattern.jacobian

    def hessianstructure(self) -> tuple[Indices, Indices]:
        return self._pattern.hessian[::-1]  # the lower triangle

    def hessian(self, z: Vector, multipliers: Vector, weight: float) -> Vector:
        return entries(self._guarded(self._problem.curvature, z, weight, multipliers), self._pattern.hessian)

    def intermediate(self, _: int, iteration: int, *figures: Any) -> bool:
        self.iterations = iteration
        return self.crash is None and time.perf_counter() < self._deadline
