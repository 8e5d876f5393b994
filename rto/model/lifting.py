"""Keeping a sparse problem's Hessian sparse where the goal reads a value that depends on many inputs.

The square of a total couples every pair of its terms. So such a value gets a variable of its own, which the
goal reads in its place, and a row that holds the two equal.
"""

import numpy as np
from scipy import sparse

from rto.quantities.arrays import Indices, Vector
from rto.solvers.problem import Sparse, scaled_rows, steepest

WIDE = 30  # inputs; the pairs among fewer cost less than a variable and a row


class Lifting:
    """Appends to a point the stand-ins for its wide goal rows, then each stand-in's gap.

    Attributes:
        goal_rows: where the goal now reads.
        gaps: the places of the gaps, and `sizes` their scales.
    """

    def __init__(self, goal_rows: Indices, pattern: Sparse, point: Vector, slopes: Sparse) -> None:
        wide = np.diff(pattern.indptr)[goal_rows] > WIDE
        self._rows, self._count = goal_rows[wide], int(wide.sum())
        self._centre, sizes = point[self._rows], steepest(slopes[self._rows])
        self.sizes = np.where(sizes > 0, sizes, 1.0)
        self.goal_rows = goal_rows.copy()
        self.goal_rows[wide] = len(point) + np.arange(self._count)
        self.gaps = len(point) + self._count + np.arange(self._count)

    def point(self, point: Vector, z: Vector) -> Vector:
        """`z` are the stand-ins, scaled."""
        own = self._centre + self.sizes * z
        return np.concatenate([point, own, point[self._rows] - own])

    def slopes(self, slopes: Sparse) -> Sparse:
        own = scaled_rows(sparse.eye_array(self._count), self.sizes)
        return sparse.block_array([[slopes, None], [None, own], [slopes[self._rows], -own]], format="csr")

    def weights(self, weights: Vector) -> Vector:
        """Weights on the longer point, as those on the original that have the same second derivatives."""
        folded = weights[: len(weights) - 2 * self._count].copy()
        np.add.at(folded, self._rows, weights[self.gaps])
        return folded

    def curvature(self, hessian: Sparse) -> Sparse:
        return sparse.block_diag([hessian, Sparse((self._count, self._count))], format="csr")
