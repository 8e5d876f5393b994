"""What every solver is given, and what it returns."""

from collections.abc import Callable
from dataclasses import dataclass

from rto.quantities.arrays import Matrix, Vector


@dataclass(frozen=True)
class Problem:
    """Minimise f(z) with lower <= z <= upper and row_lower <= g(z) <= row_upper, all scaled to about one.

    Attributes:
        values: z -> (f, g). Raises ModelError where the model fails; the solver then shortens its step.
        slopes: z -> (gradient of f, Jacobian of g).
        curvature: (z, weight of f, multipliers of g) -> an estimate of the Lagrangian's Hessian.
    """

    start: Vector
    lower: Vector
    upper: Vector
    row_lower: Vector
    row_upper: Vector
    values: Callable[[Vector], tuple[float, Vector]]
    slopes: Callable[[Vector], tuple[Vector, Matrix]]
    curvature: Callable[[Vector, float, Vector], Matrix]


@dataclass(frozen=True)
class Options:
    """When to stop: tolerances on the scaled problem, and limits on effort.

    `warm` says that the start is the solution of a problem much like this one.
    """

    optimality: float
    feasibility: float
    max_iterations: int
    max_seconds: float
    warm: bool = False


@dataclass(frozen=True)
class Solution:
    """Where the solver stopped, and why."""

    z: Vector
    success: bool
    message: str
    iterations: int
