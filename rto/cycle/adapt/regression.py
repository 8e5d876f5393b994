"""One output's plant-minus-model residual as a Gaussian process.

The covariance is a^2 exp(-|z - z'|^2 / 2 l^2) plus a constant, where z holds the decisions in units of their
ranges and then the other measured inputs. Of a grid, a and l are the pair most probable given the data.
"""

from itertools import product

import numpy as np
from scipy.linalg import cho_factor, cho_solve

from rto.quantities.arrays import Matrix, Vector

AMPLITUDES = 2.0 ** np.arange(-4, 7)  # times the expected size of the mismatch
LENGTHS = (0.5, 1.0, 2.0)


class Residual:
    """The posterior, given `residuals` at the rows of `places`, whose errors have the covariance `errors`."""

    def __init__(self, places: Matrix, residuals: Vector, errors: Matrix, size: float) -> None:
        self.places, self._level = places, 100 * (size**2 + float(np.mean(residuals**2)))
        amplitudes, lengths = np.array([*product(AMPLITUDES, LENGTHS)]).T
        distances = ((places[:, None] - places) ** 2).sum(axis=-1)
        shapes = np.exp(-distances / (2 * lengths[:, None, None] ** 2))
        covariances = (size * amplitudes[:, None, None]) ** 2 * shapes + self._level + errors
        covariances *= 1 + 1e-12 * np.eye(len(places))
        weights = np.linalg.solve(covariances, residuals[None, :, None])[..., 0]
        priors = (np.log(amplitudes) / 1.5) ** 2 + (np.log(lengths) / 0.7) ** 2
        costs = weights @ residuals + np.linalg.slogdet(covariances)[1] + priors
        best = np.argmin(costs)
        self.misfit = float(costs[best])  # -2 log probability, but for a constant
        self._variance, self._length = (size * amplitudes[best]) ** 2, lengths[best]
        self._factor, self._weights = cho_factor(covariances[best]), weights[best]
        self._constant = self._level * self._weights.sum()

    def _kernel(self, z: Matrix, others: Matrix | None = None) -> Matrix:
        gaps = z[..., None, :] - (self.places if others is None else others)
        return self._variance * np.exp(-(gaps**2).sum(axis=-1) / (2 * self._length**2))

    def _kernel_slopes(self, z: Vector, others: Matrix) -> Matrix:
        return (others - z).T * self._kernel(z, others) / self._length**2

    def mean(self, z: Vector) -> float:
        return float(self._kernel(z) @ self._weights + self._constant)

    def slope(self, z: Vector) -> Vector:
        return self._kernel_slopes(z, self.places) @ self._weights

    def variance(self, z: Matrix) -> Vector:
        """At each row of `z`."""
        shared = self._kernel(z) + self._level
        explained = (shared * cho_solve(self._factor, shared.T).T).sum(axis=1)
        return np.maximum(self._variance + self._level - explained, 0)

    def lesson(self, z: Vector, count: int, trials: Matrix, noise: float) -> tuple[float, Vector]:
        """The summed variance of the first `count` slopes at `z`, and what each trial would remove of it."""
        slopes = self._kernel_slopes(z, self.places)[:count]
        solved = cho_solve(self._factor, slopes.T).T
        doubt = count * self._variance / self._length**2 - (slopes * solved).sum()
        links = self._kernel_slopes(z, trials)[:count] - solved @ (self._kernel(trials) + self._level).T
        return doubt, (links**2).sum(axis=0) / (self.variance(trials) + noise**2)
