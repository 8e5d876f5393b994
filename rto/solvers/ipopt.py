"""IPOPT, as carried by the CasADi wheel."""

import threading
from collections.abc import Callable, Sequence
from dataclasses import replace
from typing import Any

import casadi
import numpy as np

from rto.errors import ModelError
from rto.quantities.arrays import Indices
from rto.solvers.corrector import correct
from rto.solvers.optimality import optimality
from rto.solvers.problem import Options, Pattern, Problem, Solution, entries

ONE_AT_A_TIME = threading.RLock()

NEAR = 0.1  # a limit this close to a warm start, in scaled terms, may be active
FAR = 1.5  # a start that misses a row by more is better served by the barrier's path
_MOST_IDLE = 8
# Skip the barrier's path, which costs a model call at each step: start at its end, with multipliers.
_WARM = {
    "warm_start_init_point": "yes",
    "min_refinement_steps": 0,
    "mu_strategy": "monotone",
    "mu_init": 1e-10,
    "warm_start_bound_push": 1e-9,
    "warm_start_bound_frac": 1e-9,
    "warm_start_slack_bound_push": 1e-6,
    "warm_start_slack_bound_frac": 1e-6,
    "warm_start_mult_bound_push": 1e-9,
}

_MESSAGES = {
    "Solve_Succeeded": "converged",
    "Solved_To_Acceptable_Level": "converged to an acceptable level",
    "Feasible_Point_Found": "converged",
    "Infeasible_Problem_Detected": "found no feasible point",
    "Maximum_Iterations_Exceeded": "reached its iteration limit",
    "Maximum_WallTime_Exceeded": "reached its time limit",
    "Diverging_Iterates": "diverged; a free variable may need a bound",
    "Not_Enough_Degrees_Of_Freedom": "has more equality constraints than free variables",
    "Invalid_Number_Detected": "met a point where the model has no derivatives",
}


def settings(options: Options) -> dict[str, Any]:
    """IPOPT's options, whichever build runs it."""
    return {
        "print_level": 0,
        "sb": "yes",
        "option_file_name": "",  # a stray ipopt.opt in the working directory must not change a target
        "tol": options.optimality,
        "constr_viol_tol": options.feasibility,
        "compl_inf_tol": max(options.feasibility / 10, options.optimality / 100),
        "acceptable_tol": max(options.optimality, min(100 * options.optimality, 1e-2)),
        "acceptable_constr_viol_tol": options.feasibility,
        "acceptable_iter": 5 if options.optimality >= 1e-6 else 15,  # sooner where the slopes are rough
        "max_iter": options.max_iterations,
        "max_wall_time": float(options.max_seconds),
        "nlp_scaling_method": "none",
        "bound_relax_factor": 0.0,  # never evaluate, or publish, beyond a bound
        "mu_strategy": "adaptive",
        "bound_push": 1e-9,  # the start is already inside its bounds
        "bound_frac": 1e-9,
        "slack_bound_push": 1e-3,
        "slack_bound_frac": 1e-3,
        "diverging_iterates_tol": 1e9,
    }


def explain(status: str) -> tuple[bool, str]:
    """Whether one of IPOPT's statuses is a success, and what it means."""
    message = _MESSAGES.get(status, f"stopped ({status.replace('_', ' ').lower()})")
    return message.startswith("converged"), message


def solve(problem: Problem, options: Options) -> Solution:
    multipliers, spent = {}, 0
    if problem.pattern is not None:
        options = replace(options, warm=False)  # guessing the multipliers is dense work
    if options.warm:
        guess = optimality(problem, problem.start, NEAR)
        if guess.violation > FAR:
            return Solution(problem.start, False, "started too far away for a warm start", 0)
        if (corrected := correct(problem, options, guess)).success:
            return corrected
        problem, spent = replace(problem, start=corrected.z), corrected.iterations
        multipliers = {"lam_x0": guess.bounds, "lam_g0": guess.rows}
    key = len(problem.start), len(problem.row_lower), options
    with ONE_AT_A_TIME:
        engine = _IDLE.pop(key, None) or _Engine(*key, problem.pattern)
        solution = engine.solve(problem, multipliers)
        if options.warm:  # any other solve has its own time limit, so its engine would never be asked for
            _IDLE[key] = engine
        if len(_IDLE) > _MOST_IDLE:
            del _IDLE[next(iter(_IDLE))]
    return replace(solution, iterations=spent + solution.iterations)


class _Engine:
    """IPOPT, set up for any problem of n variables and m rows. That takes as long as a warm solve."""

    def __init__(self, n: int, m: int, options: Options, sparse: Pattern | None) -> None:
        dense = casadi.Sparsity.dense
        scalar, column, rows, none = dense(1, 1), dense(n, 1), dense(m, 1), dense(0, 1)
        pattern = sparse or Pattern.full(n, m)
        posed: list[Problem] = []
        self._posed = posed  # the callbacks must not hold the engine, or it would never be freed
        self._crashes: list[BaseException] = []

        def wrap(name: str, inputs: list[Any], outputs: list[Any], function: Callable[..., Any]) -> _Callback:
            return _Callback(name, [column, none, *inputs], outputs, function, self._crashes)

        def objective_slopes(z: Any, _: Any) -> tuple[Any, ...]:
            return posed[0].values(z)[0], posed[0].slopes(z)[0]

        def row_slopes(z: Any, _: Any) -> tuple[Any, ...]:
            return posed[0].values(z)[1], entries(posed[0].slopes(z)[1], pattern.jacobian)

        def hessian(z: Any, _: Any, weight: Any, multipliers: Any) -> tuple[Any, ...]:
            return (entries(posed[0].curvature(z, weight[0], multipliers), pattern.hessian),)

        self._callbacks = {
            "grad_f": wrap("grad_f", [], [scalar, column], objective_slopes),
            "jac_g": wrap("jac_g", [], [rows, _sparsity(m, n, pattern.jacobian)], row_slopes),
            "hess_lag": wrap("hess_lag", [scalar, rows], [_sparsity(n, n, pattern.hessian)], hessian),
        }
        self._values = wrap("values", [], [scalar, rows], lambda z, _: posed[0].values(z))
        z = casadi.MX.sym("z", n)
        f, g = self._values(z, casadi.MX(0, 1))
        quiet = {"print_time": False, "show_eval_warnings": False, "calc_lam_p": False, "no_nlp_grad": True}
        chosen = settings(options) | (_WARM if options.warm else {})
        self._solver = casadi.nlpsol(
            "rto", "ipopt", {"x": z, "f": f, "g": g}, {**self._callbacks, **quiet, "ipopt": chosen}
        )

    def solve(self, problem: Problem, multipliers: dict[str, Any]) -> Solution:
        given = {"x0": problem.start, "lbx": problem.lower, "ubx": problem.upper}
        given |= {"lbg": problem.row_lower, "ubg": problem.row_upper, **multipliers}
        self._posed[:] = [problem]
        answer = self._solver.call({name: casadi.DM(array.tolist()) for name, array in given.items()})
        self._posed.clear()
        if self._crashes:
            raise self._crashes[0]
        stats = self._solver.stats()
        status = stats["return_status"]
        if status == "NonIpopt_Exception_Thrown":  # how CasADi reports Ctrl-C
            raise KeyboardInterrupt
        iterations = stats["iter_count"] if "iterations" in stats else 0
        return Solution(answer["x"].full().ravel(), *explain(status), iterations)


def _sparsity(rows: int, columns: int, places: tuple[Indices, Indices]) -> Any:
    starts = np.searchsorted(places[1], np.arange(columns + 1))
    return casadi.Sparsity(rows, columns, starts.tolist(), places[0].tolist())


_IDLE: dict[tuple[int, int, Options], _Engine] = {}  # the least recently used first


class _Callback(casadi.Callback):
    """A Python function on flat arrays. A failure returns NaN, which makes IPOPT shorten its step."""

    def __init__(
        self,
        name: str,
        inputs: Sequence[Any],
        outputs: Sequence[Any],
        function: Callable[..., Any],
        crashes: list[BaseException],
    ) -> None:
        super().__init__()
        self._inputs, self._outputs, self._function, self._crashes = inputs, outputs, function, crashes
        self.construct(name, {})

    def get_n_in(self) -> int:
        return len(self._inputs)

    def get_n_out(self) -> int:
        return len(self._outputs)

    def get_sparsity_in(self, i: int) -> Any:
        return self._inputs[i]

    def get_sparsity_out(self, i: int) -> Any:
        return self._outputs[i]

    def has_eval_buffer(self) -> bool:
        return True

    def eval_buffer(self, arguments: Sequence[Any], results: Sequence[Any]) -> int:
        answers = [np.nan] * len(results)
        try:
            if not self._crashes:
                answers = self._function(*(np.frombuffer(a).copy() if a else np.zeros(0) for a in arguments))
        except ModelError:
            pass
        except BaseException as error:  # noqa: BLE001 - cannot cross IPOPT; raised again after the solve
            self._crashes.append(error)
        for buffer, answer in zip(results, answers, strict=True):
            if buffer:
                np.frombuffer(buffer)[:] = np.ravel(answer)
        return 0
