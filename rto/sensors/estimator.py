"""The interface of every method: a scikit-learn regressor whose result can be stored as plain data."""

from collections.abc import Mapping
from numbers import Integral
from typing import Any, ClassVar, Self

import numpy as np

from rto.case.sensors.predictors import Array, Predictor
from rto.errors import CaseError, missing_extra, suggest

try:
    from sklearn.base import BaseEstimator, RegressorMixin
    from sklearn.base import TransformerMixin as TransformerMixin
    from sklearn.utils.validation import check_is_fitted, validate_data
except ImportError:
    raise missing_extra("Fitting a soft sensor", "sensors") from None

Table = tuple[str, list[str], list[list[str]]]  # title, headers (">" aligns right), rows


class Estimator(RegressorMixin, BaseEstimator):
    """A method writes `__init__`, which only stores its options, and `_fit`.

    Rows are in time order. `fit_sensor` passes a data frame with a column for each input, so the names are
    in `feature_names_in_`; with lags, a further block of columns follows for each lag.
    """

    takes_lags: ClassVar[bool] = False
    predictor_: Predictor

    @classmethod
    def from_options(cls, options: Mapping[str, Any], units: Mapping[str, str]) -> Self:
        """The estimator for `--options FILE.toml` and `--set`. `units` are the export's, by tag."""
        known = cls().get_params()
        for key in options:
            if key not in known:
                raise CaseError(f'"{key}" is not an option of {cls.__name__}{suggest(key, known)}')
        return cls(**options)

    def tags(self) -> list[str] | None:
        """The tags that the method's options name, in the order of its columns; None if any will do."""
        return None

    def tables(self) -> list[Table]:
        """What the fit found, for the terminal and the report."""
        return []

    def fit(self, X: Any, y: Any) -> Self:
        several = self.__sklearn_tags__().target_tags.multi_output
        X, y = validate_data(
            self, X, y, dtype=np.float64, y_numeric=True, multi_output=several, ensure_min_samples=2
        )
        self.predictor_ = self._fit(X, np.asarray(y, float))
        return self

    def predict(self, X: Any) -> Array:
        return self._predict(self._checked(X))

    def _fit(self, X: Array, y: Array) -> Predictor:
        raise NotImplementedError

    def _predict(self, X: Array) -> Array:
        return self.predictor_.predict(X[:, : self.predictor_.width])

    def _checked(self, X: Any) -> Array:
        check_is_fitted(self)
        return validate_data(self, X, dtype=np.float64, reset=False)

    def _ranked(self, measure: str, weights: Array, most: int = 12) -> Table:
        names = getattr(self, "feature_names_in_", [f"x{i}" for i in range(len(weights))])
        rows = [[str(names[i]), f"{weights[i]:.3f}"] for i in np.argsort(-weights, kind="stable")[:most]]
        return "Inputs that matter most", ["Input", f">{measure}"], rows

    def _whole(self, option: str, low: int, high: int) -> int:
        value = getattr(self, option)
        if isinstance(value, bool) or not isinstance(value, Integral) or not low <= int(value) <= high:
            raise CaseError(f"{option} must be a whole number from {low} to {high}, not {value!r}")
        return int(value)
