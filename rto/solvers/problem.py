"""What every solver is given, and what it returns."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy import sparse

from rto.quantities.arrays import Indices, Matrix, Vector

Sparse = sparse.csr_array
AnyMatrix = Any  # a Matrix, or a sparse array of SciPy


@dataclass(frozen=True)
class Pattern:
    """The places, as (rows, columns), where a sparse problem's derivatives can differ from zero.

    The Jacobian's are in order by columns. The Hessian's are its upper triangle, also by columns.
    """

    jacobian: tuple[Indices, Indices]
    hessian: tuple[Indices, Indices]

    @classmethod
    def of(cls, jacobian: AnyMatrix, hessian: AnyMatrix) -> "Pattern":
        def places(matrix: AnyMatrix) -> tuple[Indices, Indices]:
            ordered = sparse.csc_array(matrix).sorted_indices().tocoo()
            return ordered.row.astype(np.intp), ordered.col.astype(np.intp)

        return cls(places(jacobian), places(sparse.triu(hessian)))

    @classmethod
    def full(cls, variables: int, rows: int) -> "Pattern":
        across, down = np.divmod(np.arange(variables * rows), max(rows, 1))
        later, earlier = np.tril_indices(variables)
        return cls((down, across), (earlier, later))


@dataclass(frozen=True)
class Problem:
    """Minimise f(z) with lower <= z <= upper and row_lower <= g(z) <= row_upper, all scaled to about one.

    Attributes:
        values: z -> (f, g). Raises ModelError where the model fails; the solver then shortens its step.
        slopes: z -> (gradient of f, Jacobian of g).
        curvature: (z, weight of f, multipliers of g) -> the Lagrangian's Hessian, or an estimate of it.
        pattern: given if the Jacobian and the Hessian come as sparse arrays.
    """

    start: Vector
    lower: Vector
    upper: Vector
    row_lower: Vector
    row_upper: Vector
    values: Callable[[Vector], tuple[float, Vector]]
    slopes: Callable[[Vector], tuple[Vector, AnyMatrix]]
    curvature: Callable[[Vector, float, Vector], AnyMatrix]
    pattern: Pattern | None = None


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


def dense(matrix: AnyMatrix) -> Matrix:
    return matrix if isinstance(matrix, np.ndarray) else matrix.toarray()


def entries(matrix: AnyMatrix, places: tuple[Indices, Indices]) -> Vector:
    if not len(places[0]):
        return np.zeros(0)
    return (matrix if isinstance(matrix, np.ndarray) else Sparse(matrix))[places]


def scaled_rows(matrix: AnyMatrix, factors: Vector) -> AnyMatrix:
    if isinstance(matrix, np.ndarray):
        return matrix * factors[:, None]
    rows = Sparse(matrix)
    return Sparse(
        (rows.data * np.repeat(factors, np.diff(rows.indptr)), rows.indices, rows.indptr), rows.shape
    )


def steepest(matrix: AnyMatrix) -> Vector:
    """The size of the largest entry in each row."""
    if isinstance(matrix, np.ndarray) or not min(matrix.shape):
        return np.abs(dense(matrix)).max(axis=1, initial=0)
    return abs(matrix).max(axis=1).toarray().ravel()
