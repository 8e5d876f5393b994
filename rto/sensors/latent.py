"""Regression on latent variables: partial least squares and principal components."""

from typing import Any, Self

import numpy as np

from rto.case.sensors.predictors import Array, Linear
from rto.errors import CaseError
from rto.sensors.estimator import Estimator, Table
from rto.sensors.paths import Spectrum, scales, simpls
from rto.sensors.validation import folds

MOST_TRIED = 40  # components, when validation chooses


class Latent(Estimator):
    """Inputs and responses are centred and scaled to unit variance.

    Parameters:
        n_components: None chooses by time-ordered validation.
        select: keep only this many columns, those with the largest scaled coefficients, and fit again.

    Attributes:
        coef_, intercept_: in plant units; for several responses, a row of `coef_` for each.
        explained_variance_: in %, for 1 to `n_components_` components (Pastore et al. 2003, eq. 8).
        importance_, ranking_: each column's largest scaled coefficient before selection, and the columns
            in falling order of it.
    """

    takes_lags = True

    def __init__(self, n_components: int | None = None, select: int | None = None) -> None:
        self.n_components = n_components
        self.select = select

    def __sklearn_tags__(self) -> Any:
        tags = super().__sklearn_tags__()
        tags.target_tags.multi_output = True
        return tags

    def _path(self, M: Array, A: Array, most: int) -> Array:
        raise NotImplementedError

    def _fit(self, X: Array, y: Array) -> Linear:
        Y = y.reshape(len(y), -1)
        x_scale, y_scale = scales(X), scales(Y)
        Z, U = (X - X.mean(axis=0)) / x_scale, (Y - Y.mean(axis=0)) / y_scale
        if self.n_components is not None:
            self._whole("n_components", 1, X.shape[1])
        path = self._regress(Z, U)
        self.importance_ = np.abs(path[-1]).max(axis=1)
        self.ranking_ = np.argsort(-self.importance_, kind="stable")
        if self.select is not None:
            kept = self.ranking_[: self._whole("select", 1, X.shape[1])]
            fewer = self._regress(Z[:, kept], U)
            path = np.zeros((len(fewer), *path.shape[1:]))
            path[:, kept] = fewer
        self.n_components_ = len(path)
        explained = 100 * (1 - np.array([((U - Z @ step) ** 2).mean(axis=0) for step in path]))
        gains = (path[-1] / x_scale[:, None] * np.where(np.isfinite(y_scale), y_scale, 0)).T
        self.coef_, self.explained_variance_ = (
            (gains, explained) if y.ndim > 1 else (gains[0], explained[:, 0])
        )
        return self._centre(X, y)

    def _regress(self, Z: Array, U: Array) -> Array:
        count = self._validate(Z, U) if self.n_components is None else min(self.n_components, Z.shape[1])
        return self._path(Z.T @ Z, Z.T @ U, count)

    def _validate(self, Z: Array, U: Array) -> int:
        squares = np.zeros(min(Z.shape[1], MOST_TRIED))
        for start, end in folds(len(Z)):
            z, u = Z[:end] - Z[:start].mean(axis=0), U[:end] - U[:start].mean(axis=0)
            path = self._path(z[:start].T @ z[:start], z[:start].T @ u[:start], len(squares))
            squares += ((u[start:] - z[start:] @ path) ** 2).sum(axis=(1, 2))
        return int(np.argmin(squares)) + 1

    def _centre(self, X: Array, y: Array) -> Linear:
        self.intercept_ = y.mean(axis=0) - self.coef_ @ X.mean(axis=0)
        # A sensor file has one target: the first response.
        gains = np.atleast_2d(self.coef_)[0].tolist()
        return Linear(intercept=float(np.ravel(self.intercept_)[0]), coefficients=gains)

    def _predict(self, X: Array) -> Array:
        return X @ self.coef_.T + self.intercept_

    def update_means(self, X: Any, y: Any) -> Self:
        """Mean updating (Al Kalbani and Zhang 2023): centre the model on these rows of a new steady state."""
        X = self._checked(X)
        y = np.asarray(y, float)
        if not y.size or y.size % np.size(self.intercept_) or not np.isfinite(y).all():
            raise CaseError(f"update_means needs a finite value of each response, not {y.tolist()}")
        self.predictor_ = self._centre(X, y.reshape(-1, *np.shape(self.intercept_)))
        return self

    def tables(self) -> list[Table]:
        explained = self.explained_variance_.reshape(self.n_components_, -1).mean(axis=1)
        rows = [[str(count), f"{share:.1f}"] for count, share in enumerate(explained, 1)]
        return [
            ("Explained variance in training", [">Components", ">%"], rows),
            self._ranked("Scaled coefficient", self.importance_),
        ]


class PLS(Latent):
    """Partial least squares by SIMPLS, for one response or several. See `Latent` for the options."""

    def _path(self, M: Array, A: Array, most: int) -> Array:
        return simpls(M, A, most)


class PCR(Latent):
    """Principal component regression; dynamic when its columns hold lags. See `Latent` for the options."""

    def _path(self, M: Array, A: Array, most: int) -> Array:
        return Spectrum(M).pcr(A, most)
