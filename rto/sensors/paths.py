"""Linear regressions from the simplest to the fullest, worked from M = X'X and A = X'Y of centred data.

Each path is an array [step, column] of coefficients, so one pass gives every number of components.
"""

import numpy as np

from rto.case.sensors.predictors import Array

TINY = 1e-12  # of the largest eigenvalue: below it, a direction is rounding noise
PENALTIES = np.logspace(1, -7, 25)  # of ridge regression, as shares of a scaled column's sum of squares


def simpls(M: Array, A: Array, most: int) -> Array:
    """Coefficients [components - 1, column, response] by de Jong's SIMPLS (Pastore et al. 2003, Alg. 1).

    Beyond the rank of the data, the last step repeats.
    """
    path = np.zeros((most, *A.shape))
    basis, rest = np.zeros((len(M), 0)), A
    for step in range(most):
        w = rest @ np.linalg.eigh(rest.T @ rest)[1][:, -1]
        size = w @ M @ w
        if np.linalg.norm(rest) <= TINY * np.linalg.norm(A) or size <= TINY * M.diagonal().max() * (w @ w):
            break
        w = w / np.sqrt(size)
        path[step:] += np.outer(w, A.T @ w)
        v = M @ w
        for _ in range(2):  # the second pass removes what rounding left
            v = v - basis @ (basis.T @ v)
        basis = np.column_stack([basis, v / np.linalg.norm(v)])
        for _ in range(2):
            rest = rest - basis @ (basis.T @ rest)
    return path


class Spectrum:
    """The principal components of X, largest first, which PCR and ridge regression share."""

    def __init__(self, M: Array) -> None:
        values, vectors = np.linalg.eigh(M)
        kept = np.flatnonzero(values > TINY * max(values[-1], 0))[::-1]
        self.values, self.vectors = values[kept], vectors[:, kept]

    def pcr(self, A: Array, most: int) -> Array:
        """Coefficients [components - 1, column, response]."""
        vectors, values = self.vectors[:, :most], self.values[:most]
        terms = np.zeros((most, *A.shape))
        terms[: len(values)] = np.einsum("ck,kr->kcr", vectors, vectors.T @ A / values[:, None])
        return terms.cumsum(axis=0)

    def ridge(self, a: Array, rows: int) -> Array:
        """Coefficients [penalty, column] for each of `PENALTIES`."""
        return (self.vectors.T @ a / (self.values + rows * PENALTIES[:, None])) @ self.vectors.T


def stepwise(M: Array, a: Array, most: int) -> Array:
    """Least squares on 1, 2, ... columns, each time adding the one that lowers the error most."""
    path = np.zeros((most, len(a)))
    chosen: list[int] = []
    factor, spread, rest = np.zeros((len(a), 0)), M.diagonal().copy(), a.copy()
    for step in range(most):
        fresh = spread > 1e-8 * M.diagonal().max()
        if not fresh.any():
            break
        chosen.append(best := int(np.argmax(np.where(fresh, rest**2 / np.where(fresh, spread, 1), -1))))
        column = (M[:, best] - factor @ factor[best]) / np.sqrt(spread[best])
        rest = rest - column * rest[best] / np.sqrt(spread[best])
        factor, spread = np.column_stack([factor, column]), spread - column**2
        path[step:, chosen] = np.linalg.solve(M[np.ix_(chosen, chosen)], a[chosen])
    return path


def scales(X: Array) -> Array:
    """Each column's standard deviation; infinite for a constant one, which then drops out."""
    spread = X.std(axis=0)
    return np.where(spread > 1e-12 * np.abs(X).max(axis=0), spread, np.inf)
