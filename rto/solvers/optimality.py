"""The first-order conditions at a point, worked out apart from any solver."""

from dataclasses import dataclass

import numpy as np
from scipy.optimize import nnls

from rto.quantities.arrays import Vector
from rto.solvers.problem import Problem, dense


@dataclass(frozen=True)
class Optimality:
    """`violation` is the largest breach of a row, and `residual` what is left of the gradient.

    The multipliers satisfy gradient + J' rows + bounds = residual: positive at an upper limit, negative at
    a lower one.
    """

    violation: float
    residual: float
    rows: Vector
    bounds: Vector


def optimality(problem: Problem, z: Vector, nearness: float) -> Optimality:
    """The best multipliers of the limits that lie within `nearness` of `z`."""
    (_, g), (gradient, jacobian) = problem.values(z), problem.slopes(z)
    values, normals = np.concatenate([g, z]), np.vstack([dense(jacobian), np.eye(len(z))])
    lower, upper = (
        np.concatenate([problem.row_lower, problem.lower]),
        np.concatenate([problem.row_upper, problem.upper]),
    )
    high, low = np.flatnonzero(values >= upper - nearness), np.flatnonzero(values <= lower + nearness)
    multipliers = np.zeros(len(values))
    if len(high) or len(low):
        sizes = nnls(np.vstack([normals[high], -normals[low]]).T, -gradient, maxiter=50 * len(values))[0]
        multipliers[high] += sizes[: len(high)]
        multipliers[low] -= sizes[len(high) :]
    violation = float(np.max(np.maximum(lower - values, values - upper), initial=0))
    residual = float(np.abs(gradient + multipliers @ normals).max())
    return Optimality(violation, residual, multipliers[: len(g)], multipliers[len(g) :])
