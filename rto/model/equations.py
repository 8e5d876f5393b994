"""A square system r(x, p) = 0 with outputs y(x, p), solved within bounds."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import partial
from typing import Any

import casadi
import numpy as np
from scipy.sparse import csgraph, csr_matrix
from scipy.sparse.linalg import splu

from rto.errors import CaseError, ModelError
from rto.quantities.arrays import Vector

MAX_STEPS = 60
SLACK = 1e-8  # by which an unknown may pass its bound, as IPOPT allows the solutions that users bring
TRACE = 1e-6  # an unknown that is smaller is judged as if it had this size
SHORTEST_STRIDE = 1 / 64


@dataclass(frozen=True)
class System:
    """`left` = `right` in the unknowns `x` and inputs `p`, as CasADi columns. Bounds may depend on `p`."""

    x: Any
    p: Any
    left: Any
    right: Any
    lower: Any
    upper: Any
    outputs: Any
    start: Vector
    variables: Sequence[str]
    constraints: Sequence[str]


def check_square(system: System) -> None:
    """Refuse a system that cannot pair each unknown with an equation (Dulmage and Mendelsohn 1958)."""
    rows, columns = casadi.jacobian_sparsity(system.left - system.right, system.x).get_triplet()
    m, n = len(system.constraints), len(system.variables)
    graph = csr_matrix((np.ones(len(rows)), (rows, columns)), shape=(m, n))
    problems = []
    variables, constraints = _unpaired(graph.T.tocsr())
    if variables:
        problems.append(
            f"under-determined: the variables {_some(system.variables, variables)} have only the constraints "
            f"{_some(system.constraints, constraints)}; fix {len(variables) - len(constraints)} of these "
            "variables or name as many as inputs"
        )
    constraints, variables = _unpaired(graph)
    if constraints:
        problems.append(
            f"over-determined: the constraints {_some(system.constraints, constraints)} have only the "
            f"variables {_some(system.variables, variables)}; deactivate {len(constraints) - len(variables)} "
            "of these constraints or free as many variables"
        )
    if problems:
        raise CaseError(
            f"the model is not square ({n} unknowns, {m} equations, {n - m} degrees of freedom). It is "
            + ". It is ".join(problems)
        )


def _unpaired(graph: Any) -> tuple[list[int], list[int]]:
    """The rows that some largest pairing leaves out, and the columns in them."""
    row_of = csgraph.maximum_bipartite_matching(graph, perm_type="row")
    rows = sorted(set(range(graph.shape[0])) - set(row_of))
    columns: set[int] = set()
    for row in rows:  # grows as it is read
        new = set(graph.indices[graph.indptr[row] : graph.indptr[row + 1]]) - columns
        columns |= new
        rows.extend(row_of[column] for column in new)
    return sorted(rows), sorted(columns)


def _some(names: Sequence[str], chosen: list[int]) -> str:
    more = f" and {len(chosen) - 20} more" if len(chosen) > 20 else ""
    return f"({', '.join(names[i] for i in chosen[:20]) or 'none'}{more})"


class _Bound:
    """A CasADi function of dense columns, called without the cost of converting its arguments."""

    def __init__(self, arguments: list[Any], results: list[Any]) -> None:
        self._function = casadi.Function("f", arguments, results)
        self._buffer, self._call = self._function.buffer()
        self._arguments = [np.zeros(argument.numel()) for argument in arguments]
        self._results = [np.zeros(result.nnz()) for result in results]
        for arrays, attach in (
            (self._arguments, self._buffer.set_arg),
            (self._results, self._buffer.set_res),
        ):
            for i, array in enumerate(arrays):
                attach(i, array.data)

    def __call__(self, *arguments: Vector) -> list[Vector]:
        """The stored entries of each result, by columns."""
        for array, argument in zip(self._arguments, arguments, strict=True):
            array[:] = argument
        self._call()
        return [result.copy() for result in self._results]


class Equations:
    """Solves a `System` from its last solution, then from its own start."""

    def __init__(self, system: System) -> None:
        check_square(system)
        self._system = system
        x, p, dense = system.x, system.p, casadi.densify
        residual = system.left - system.right
        slopes = casadi.jacobian(residual, x)
        size = casadi.fabs(slopes) @ casadi.fabs(x) + casadi.fabs(system.left) + casadi.fabs(system.right)
        self._pattern = np.array(slopes.row(), np.int32), np.array(slopes.colind(), np.int32)
        self._residual = _Bound([x, p], [dense(residual)])
        self._linear = _Bound([x, p], [dense(residual), slopes, dense(size)])
        self._limits = _Bound([p], [dense(system.lower), dense(system.upper)])
        self._outputs = _Bound([x, p], [dense(system.outputs)])
        self._least = np.maximum(1e-3 * np.where(system.start != 0, np.abs(system.start), 1), TRACE)
        self._ipopt: Any = None
        self.reset()

    def reset(self) -> None:
        self._last: tuple[Vector, Vector] | None = None

    def outputs(self, p: Vector) -> Vector:
        return self._outputs(self._solve(p), p)[0]

    def linearised(self, p: Vector) -> tuple[Vector, Any]:
        """The solution, and the factors of the equations' Jacobian there; None if there are no unknowns."""
        x = self._solve(p)
        return x, self._factor(self._linear(x, p)[1]) if len(x) else None

    def _solve(self, p: Vector) -> Vector:
        if not len(self._system.start):
            return self._system.start
        if self._last is not None and np.array_equal(self._last[0], p):
            return self._last[1]
        starts = ([] if self._last is None else [self._last[1]]) + [self._system.start]
        ways = [partial(self._from, start, p) for start in starts]
        if self._last is not None:
            ways.insert(1, partial(self._follow, *self._last, p))
        failures = []
        for way in ways + [partial(self._from, start, p, search=True) for start in starts]:
            try:
                with np.errstate(all="ignore"):
                    x = way()
            except ModelError as error:
                failures.append(error)
            else:
                self._last = p.copy(), x
                return x
        raise failures[-1]

    def _bounds(self, p: Vector) -> tuple[Vector, Vector]:
        """A little wider than the model's own, but never across zero."""
        lower, upper = self._limits(p)
        for i in np.flatnonzero(~(lower <= upper)).tolist():
            raise ModelError(f'"{self._system.variables[i]}" has no value from {lower[i]:g} to {upper[i]:g}')
        below, above = (np.minimum(np.abs(b), SLACK * np.maximum(np.abs(b), 1)) for b in (lower, upper))
        return lower - below, upper + above

    def _from(self, start: Vector, p: Vector, search: bool = False) -> Vector:
        lower, upper = self._bounds(p)
        x = np.clip(start, lower, upper)
        return self._newton(self._search(x, p, lower, upper) if search else x, p, lower, upper)

    def _follow(self, known: Vector, x: Vector, p: Vector) -> Vector:
        """Move the inputs from `known`, where `x` is the solution, to `p` in strides that adapt."""
        done, stride = 0.0, 0.5
        while done < 1:
            goal = min(done + stride, 1)
            try:
                x = self._from(x, p if goal == 1 else known + goal * (p - known))
                done, stride = goal, 1.5 * stride
            except ModelError:
                if (stride := (goal - done) / 2) < SHORTEST_STRIDE:
                    raise
        return x

    def _factor(self, entries: Vector) -> Any:
        n = len(self._least)
        try:
            return splu(csr_matrix((entries, *self._pattern), shape=(n, n)).T)
        except RuntimeError:
            raise ModelError("the equations are singular here, so they do not fix every variable") from None

    def _newton(self, x: Vector, p: Vector, lower: Vector, upper: Vector) -> Vector:
        """Damped by Deuflhard's natural monotonicity test, which no scaling of the equations changes."""
        for _ in range(MAX_STEPS):
            residual, entries, size = self._linear(x, p)
            for i in [*np.flatnonzero(~np.isfinite(residual)), *self._pattern[0][~np.isfinite(entries)]]:
                raise ModelError(f'constraint "{self._system.constraints[i]}" has no finite value or slope')
            misses = np.abs(residual) / (size + 1e-3)
            try:
                factor = self._factor(entries)
            except ModelError:
                if misses.max() <= 1e-9:
                    raise
                break
            step, scale = -factor.solve(residual), np.maximum(np.abs(x), self._least)
            length = np.linalg.norm(step / scale)
            if misses.max() <= 1e-9 and (length <= 1e-8 or (length <= 1e-5 and misses.max() <= 1e-15)):
                return np.clip(x + step, lower, upper)
            for share in 0.5 ** np.arange(20):
                trial = np.clip(x + share * step, lower, upper)
                left = np.linalg.norm(factor.solve(self._residual(trial, p)[0]) / scale)
                if left <= (1 - share / 4) * length:
                    x = trial
                    break
            else:
                break
        worst, system = int(np.argmax(misses)), self._system
        near = 1e-6 * np.maximum(np.abs(x), 1e3 * self._least)
        held = np.flatnonzero((x - lower <= near) | (upper - x <= near)).tolist()
        raise ModelError(
            f'no solution of the equations was found: constraint "{system.constraints[worst]}" is off by '
            f"{residual[worst]:.3g}" + (f", with {_some(system.variables, held)} at a bound" if held else "")
        )

    def _search(self, x: Vector, p: Vector, lower: Vector, upper: Vector) -> Vector:
        """Where IPOPT ends, whatever its verdict: Newton's method then judges the point."""
        from rto.solvers.ipopt import ONE_AT_A_TIME, settings
        from rto.solvers.problem import Options

        system = self._system
        with ONE_AT_A_TIME:  # re-entrant, for this may run inside the optimiser's own IPOPT
            if self._ipopt is None:
                # Unlike the optimiser's problem, this one is unscaled and may start on a bound.
                own = {"nlp_scaling_method": "gradient-based", "bound_push": 1e-2, "bound_frac": 1e-2}
                options = settings(Options(1e-9, 1e-9, 300, 60)) | own | {"diverging_iterates_tol": 1e20}
                self._ipopt = casadi.nlpsol(
                    "equations",
                    "ipopt",
                    {"x": system.x, "p": system.p, "f": 0, "g": casadi.densify(system.left - system.right)},
                    {"print_time": False, "show_eval_warnings": False, "calc_lam_p": False, "ipopt": options},
                )
            answer = self._ipopt(x0=x, p=p, lbx=lower, ubx=upper, lbg=0, ubg=0)
        if self._ipopt.stats()["return_status"] == "NonIpopt_Exception_Thrown":
            raise KeyboardInterrupt
        return np.clip(answer["x"].full().ravel(), lower, upper)
