"""Small dense quadratic programmes, by the dual active-set solver DAQP that CasADi carries."""

from functools import lru_cache
from typing import Any

import numpy as np

from rto.errors import ModelError
from rto.quantities.arrays import Matrix, Vector

Bounds = tuple[Vector, Vector]


@lru_cache(maxsize=32)
def _solver(variables: int, rows: int) -> Any:
    import casadi

    shapes = {"h": casadi.Sparsity.dense(variables, variables), "a": casadi.Sparsity.dense(rows, variables)}
    return casadi.conic("qp", "daqp", shapes, {"error_on_fail": False, "daqp": {"primal_tol": 1e-9}})


def solve_qp(hessian: Matrix, gradient: Vector, bounds: Bounds, rows: Matrix, row_bounds: Bounds) -> Vector:
    """Minimise x'Hx / 2 + g'x with x within `bounds` and `rows @ x` within `row_bounds`. H is definite."""
    solver, x = _solver(len(gradient), len(rows)), np.zeros(len(gradient))
    names = ("h", "g", "a", "lbx", "ubx", "lba", "uba")
    # A buffer spares CasADi's conversion of each matrix, which takes longer than the solve.
    flat = [
        np.ravel(part, order="F").astype(float) for part in (hessian, gradient, rows, *bounds, *row_bounds)
    ]
    buffer, run = solver.buffer()
    for name, part in zip(names, flat, strict=True):
        buffer.set_arg(solver.index_in(name), part.data)
    buffer.set_res(solver.index_out("x"), x.data)
    run()
    if not buffer.stats()["success"] or not np.isfinite(x).all():
        raise ModelError("the controller's quadratic programme has no solution; check its gains and scales")
    return x


def solve_soft(
    hessian: Matrix,
    gradient: Vector,
    bounds: Bounds,
    hard: tuple[Matrix, Vector, Vector],
    soft: tuple[Matrix, Vector, Vector],
    owners: Matrix,
    prices: tuple[float, float],
) -> Vector:
    """The same with rows of two kinds, each given as (rows, lower, upper).

    A soft row may be missed by the slack s that its row of `owners` marks, at the cost
    prices[0] s + prices[1] s² / 2. A linear price above the row's multiplier keeps it exactly.
    """
    size, slacks = len(gradient), owners.shape[1]
    rows, lower, upper = soft
    below, above = np.isfinite(lower), np.isfinite(upper)
    whole = np.diag(np.full(size + slacks, prices[1]))
    whole[:size, :size] = hessian
    x = solve_qp(
        whole,
        np.r_[gradient, np.full(slacks, prices[0])],
        (np.r_[bounds[0], np.zeros(slacks)], np.r_[bounds[1], np.full(slacks, np.inf)]),
        np.block(
            [
                [hard[0], np.zeros((len(hard[0]), slacks))],
                [-rows[below], -owners[below]],
                [rows[above], -owners[above]],
            ]
        ),
        (
            np.r_[hard[1], np.full(below.sum() + above.sum(), -np.inf)],
            np.r_[hard[2], -lower[below], upper[above]],
        ),
    )
    return np.clip(x[:size], *bounds)
