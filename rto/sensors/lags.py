"""Lags as a step of a scikit-learn pipeline."""

from typing import Any, Self

import numpy as np

from rto.case.sensors.predictors import Array
from rto.errors import CaseError
from rto.sensors.estimator import BaseEstimator, TransformerMixin, check_is_fitted, validate_data


class Lags(TransformerMixin, BaseEstimator):
    """Each row, followed by the `lags` rows before it. The first row stands in for those before the start."""

    def __init__(self, lags: int = 1) -> None:
        self.lags = lags

    def fit(self, X: Any, y: Any = None) -> Self:
        if not isinstance(self.lags, int | np.integer) or self.lags < 0:
            raise CaseError(f"lags must be a whole number, 0 or more, not {self.lags!r}")
        validate_data(self, X)
        return self

    def transform(self, X: Any) -> Array:
        check_is_fitted(self)
        X = validate_data(self, X, dtype=np.float64, reset=False)
        return X[np.maximum(np.arange(len(X))[:, None] - np.arange(self.lags + 1), 0)].reshape(len(X), -1)
