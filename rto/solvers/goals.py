"""What a solve minimises, as a function of the model's values."""

from dataclasses import dataclass
from typing import Protocol

import numpy as np
from scipy.linalg import block_diag

from rto.quantities.arrays import Indices, Matrix, Vector

CAUCHY = 2.385  # keeps 95 % of the efficiency of least squares on normal errors


class Goal(Protocol):
    """A function of `values[rows]`, which the methods take as `v`."""

    @property
    def rows(self) -> Indices: ...

    def value(self, v: Vector) -> float: ...

    def gradient(self, v: Vector) -> Vector: ...

    def curvature(self, v: Vector, slopes: Matrix) -> Matrix:
        """The Gauss-Newton part of the Hessian, given the derivatives of `v`."""

    def size(self, v: Vector, slopes: Matrix, defaults: Vector) -> float:
        """What to divide by, so that the scaled gradient is about one."""


@dataclass(frozen=True)
class Economic:
    """Minus `sense` times one variable, eq. 7a."""

    rows: Indices
    sense: float

    def value(self, v: Vector) -> float:
        return float(-self.sense * v[0])

    def gradient(self, v: Vector) -> Vector:
        return np.array([-self.sense])

    def curvature(self, v: Vector, slopes: Matrix) -> Matrix:
        return np.zeros((slopes.shape[1],) * 2)

    def size(self, v: Vector, slopes: Matrix, defaults: Vector) -> float:
        # The slope alone vanishes when a solve starts at its optimum.
        return float(max(np.abs(slopes).max(), 1e-4 * abs(v[0]), 1e-4 * abs(defaults[0]))) or 1.0


@dataclass(frozen=True)
class Distance:
    """The violation of limits: squared distances from [lower, upper], each in units of its `sigma`."""

    rows: Indices
    lower: Vector
    upper: Vector
    sigma: Vector

    def residuals(self, v: Vector) -> Vector:
        return (v - np.clip(v, self.lower, self.upper)) / self.sigma

    def value(self, v: Vector) -> float:
        return float(np.sum(self.residuals(v) ** 2))

    def gradient(self, v: Vector) -> Vector:
        return 2 * self.residuals(v) / self.sigma

    def curvature(self, v: Vector, slopes: Matrix) -> Matrix:
        weighted = (slopes / self.sigma[:, None])[(v <= self.lower) | (v >= self.upper)]
        return 2 * weighted.T @ weighted

    def size(self, v: Vector, slopes: Matrix, defaults: Vector) -> float:
        return _size_of_squares(slopes / self.sigma[:, None])


@dataclass(frozen=True)
class Squares:
    """Eq. 4a: the sum of squares of r = whiten @ (v - centre).

    With `robust`, each r counts as c^2 ln(1 + r^2/c^2), Cauchy's loss, so a far reading loses its pull.
    """

    rows: Indices
    centre: Vector
    whiten: Matrix
    robust: bool = False

    def joined(self, rows: Indices, centre: Vector, whiten: Matrix) -> "Squares":
        """The same with further residuals."""
        both = block_diag(self.whiten, whiten)
        return Squares(np.append(self.rows, rows), np.append(self.centre, centre), both, self.robust)

    def residuals(self, v: Vector) -> Vector:
        return self.whiten @ (v - self.centre)

    def _farness(self, v: Vector) -> Vector:
        return (self.residuals(v) / CAUCHY) ** 2 * self.robust

    def value(self, v: Vector) -> float:
        return float(
            np.sum(CAUCHY**2 * np.log1p(self._farness(v)) if self.robust else self.residuals(v) ** 2)
        )

    def gradient(self, v: Vector) -> Vector:
        return 2 * (self.residuals(v) / (1 + self._farness(v))) @ self.whiten

    def curvature(self, v: Vector, slopes: Matrix) -> Matrix:
        weighted, far = self.whiten @ slopes, self._farness(v)
        return 2 * (weighted.T * (1 - far) / (1 + far) ** 2) @ weighted

    def size(self, v: Vector, slopes: Matrix, defaults: Vector) -> float:
        return _size_of_squares(self.whiten @ slopes)


def _size_of_squares(slopes: Matrix) -> float:
    # Rounding in the gradient grows with the steepest residual. Dividing by its square instead
    # would drown the weakly measured directions in the solver's tolerance.
    steepest = float(np.abs(slopes).max(initial=0))
    return min(steepest, steepest**2) or 1.0
