"""Choosing the method, the lags and the components by time-ordered validation."""

from typing import Self

import numpy as np

from rto.case.sensors.align import MOST_LAGS
from rto.case.sensors.predictors import Array, Average, Linear, Predictor
from rto.errors import CaseError
from rto.sensors.candidates import Candidate, compare, restored
from rto.sensors.estimator import Estimator, Table
from rto.sensors.forest import Forest
from rto.sensors.validation import clearly_worse, folds, rms

MOST_MEMBERS = 8
NEAR = 1.05  # times the best validation error: this close, a model joins the mean in any case
GAIN = 0.98  # a less plain model must at least bring the error down to this share


class Auto(Estimator):
    """The mean of the linear models that validate about equally well, which is again one equation.

    Picking the single best of many would mostly pick luck. Lags, a logarithm of the target and a forest
    each come in only if they are clearly better than the model without them.

    Parameters:
        lags: X holds the inputs at lags 0 to `lags`, a block of columns for each, as `Lags` gives them.
        forest, log: whether to try a random forest, and the logarithm of a positive target.

    Attributes:
        comparison_: a record for each candidate, best first, with its `weight` in the result.
        lags_: the deepest lag in use.
        validation_errors_: the result's errors on the validation rows.
    """

    takes_lags = True

    def __init__(self, lags: int = 0, forest: bool = True, log: bool = True) -> None:
        self.lags = lags
        self.forest = forest
        self.log = log

    def _fit(self, X: Array, y: Array) -> Predictor:
        blocks = self._whole("lags", 0, MOST_LAGS) + 1
        if X.shape[1] % blocks:
            raise CaseError(f"X has {X.shape[1]} columns, which do not divide into lags 0 to {self.lags}")
        for option in ("forest", "log"):
            if not isinstance(getattr(self, option), bool):
                raise CaseError(f"{option} must be true or false, not {getattr(self, option)!r}")
        self._inputs = X.shape[1] // blocks
        truth = y[folds(len(y))[0][0] :]
        logs = [False, True] if self.log and y.min() > 0 else [False]
        candidates = list(compare(X.reshape(len(X), blocks, -1), y, logs))
        self._members = _choose(candidates, truth)
        errors, self._forest_share = _errors(self._members, truth), 0.0
        records = []
        if self.forest:
            trees = self._forest_estimates(X[:, : self._inputs], y) - truth
            mixes = {share: (1 - share) * errors + share * trees for share in (0.5, 1.0)}
            share = min(mixes, key=lambda share: rms(mixes[share]))
            if _pays(mixes[share], errors):
                errors, self._forest_share = mixes[share], share
            records.append(_record("forest", 0, False, False, "", rms(trees), self._forest_share))
        each = (1 - self._forest_share) / len(self._members)
        for c in candidates:
            score, weight = rms(_errors([c], truth)), each * (c in self._members)
            records.append(
                _record(c.method, c.design.depth, c.design.grouped, c.log, c.setting, score, weight)
            )
        self.comparison_ = sorted(records, key=lambda record: record["rmse"])
        self.lags_ = max(record["lags"] for record in records if record["weight"])
        self.validation_errors_ = errors
        return self._build(X, y)

    def settle(self, X: Array, y: Array) -> Self:
        """Fit the chosen models again on other rows, such as those that only deeper lags had ruled out."""
        if y.min() > 0 or not self._members[0].log:
            self.predictor_ = self._build(X, y)
        return self

    def _build(self, X: Array, y: Array) -> Predictor:
        parts: list[Predictor] = []
        if self._forest_share < 1:
            gains, intercept = np.zeros((self.lags_ + 1, self._inputs)), 0.0
            for member in self._members:
                constant, own = member.fit(X.reshape(len(X), -1, self._inputs), y)
                gains[: len(own)] += own / len(self._members)
                intercept += float(constant) / len(self._members)
            parts.append(Linear(intercept=intercept, coefficients=gains.ravel().tolist(), log=member.log))
        if self._forest_share:
            parts.append(Forest(min_samples_leaf=2).fit(X[:, : self._inputs], y).predictor_)
        return parts[0] if len(parts) == 1 else Average(members=parts)

    @staticmethod
    def _forest_estimates(X: Array, y: Array) -> Array:
        small = Forest(n_estimators=25, min_samples_leaf=2)
        return np.hstack(
            [small.fit(X[:a], y[:a]).predict(X[a:b]) if a > 1 else y[:1] for a, b in folds(len(y))]
        )

    def tables(self) -> list[Table]:
        rows, seen = [], set()
        for record in self.comparison_:
            kind = (record["method"], record["lags"] > 0)
            if record["weight"] or kind not in seen:
                lags = f"{record['lags']}{', grouped' * record['grouped']}"
                weight = f"{record['weight']:.0%}" if record["weight"] else ""
                name = record["method"] + " of the logarithm" * record["log"]
                rows.append([name, lags, record["setting"], f"{record['rmse']:#.4g}", weight])
            seen.add(kind)
        rows.append(["the sensor", str(self.lags_), "", f"{rms(self.validation_errors_):#.4g}", ""])
        title = (
            f"Validation inside the training period: the chosen and best of {len(self.comparison_)} models"
        )
        return [(title, ["Method", "Lags", "Setting", ">RMSE", ">Weight"], rows)]


def _record(
    method: str, lags: int, grouped: bool, log: bool, setting: str, rmse: float, weight: float
) -> dict:
    return {
        "method": method,
        "lags": lags,
        "grouped": grouped,
        "log": log,
        "setting": setting,
        "rmse": rmse,
        "weight": weight,
    }


def _choose(candidates: list[Candidate], truth: Array) -> list[Candidate]:
    chosen: list[Candidate] = []
    for log in sorted({c.log for c in candidates}):
        family = [c for c in candidates if c.log == log]
        static, any_depth = (
            _near_best(c, truth) for c in ([c for c in family if not c.design.depth], family)
        )
        best = any_depth if _pays(_errors(any_depth, truth), _errors(static, truth)) else static
        if not chosen or _pays(_errors(best, truth), _errors(chosen, truth)):
            chosen = best
    return chosen


def _near_best(candidates: list[Candidate], truth: Array) -> list[Candidate]:
    errors = {c: _errors([c], truth) for c in candidates}
    ranked = sorted(candidates, key=lambda c: rms(errors[c]))[:MOST_MEMBERS]
    best = errors[ranked[0]]
    return [c for c in ranked if rms(errors[c]) <= NEAR * rms(best) or not clearly_worse(errors[c], best)]


def _errors(members: list[Candidate], truth: Array) -> Array:
    return restored(np.mean([member.estimates for member in members], axis=0), members[0].log) - truth


def _pays(errors: Array, plain: Array) -> bool:
    return rms(errors) < GAIN * rms(plain) and rms(plain) > 1e-12 and clearly_worse(plain, errors)
