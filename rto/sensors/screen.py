"""What to leave out of training: useless tags, upsets and wrong laboratory results."""

from collections.abc import Iterator

import numpy as np
import pandas as pd

from rto.case.sensors.align import Flags, Ticks, good_samples
from rto.case.sensors.predictors import Array
from rto.sensors.paths import scales

FENCE = 3.0  # times the span from the 10 % to the 90 % point; nine standard deviations for normal data
FAR = 10.0  # in the same spans: no result can vouch for a value beyond this
OUTLIER = 5.0  # robust standard deviations
FEWEST = 20  # rows from which a rough fit can judge others
MOST_UPSET = 0.2  # share of the rows; more than this is how the plant runs


def useless_tags(table: pd.DataFrame, results: Ticks) -> Iterator[tuple[str, str]]:
    """Each tag that should not be an input unless asked for, with the reason."""
    samples = {tag: good_samples(table, tag) for tag in table.columns}
    densest = max((len(times) for times, _ in samples.values()), default=0)
    for tag, (times, values) in samples.items():
        steps = np.diff(values)
        if not steps.any():
            yield tag, "it is constant or has no good samples"
        elif len(steps) > 3 and np.allclose(steps, steps[0], rtol=1e-6, atol=0):
            yield tag, "it counts rows or time"
        elif 3 * len(times) < densest and np.isin(times, results).mean() > 0.9:
            yield tag, "it is sampled only with the target, like another laboratory result"


def usual_gap(times: Ticks, share: float = 0.5) -> float:
    """The gap between samples, in seconds, that `share` of the gaps do not exceed."""
    gaps = np.diff(np.unique(times)).astype(float)
    return float(np.quantile(gaps, share, method="lower")) / 1e9 if len(gaps) else 0.0


def fences(X: Array, spans: float = FENCE) -> tuple[Array, Array]:
    low, high = np.quantile(X, [0.1, 0.9], axis=0)
    span = np.where(high > low, high - low, np.inf)  # a tag that seldom moves gives no yardstick
    return low - spans * span, high + spans * span


def normal_range(X: Array, y: Array) -> tuple[Array, Array]:
    """For each input, the limits beyond which the plant is upset or the meter is broken.

    A large move is the best of data if the plant answers it as usual. So the fences widen to take in the
    rows where few inputs are beyond them, and the result agrees with a rough fit on the ordinary rows.
    """
    (low, high), (lowest, highest) = fences(X), fences(X, FAR)
    beyond = (low > X) | (high < X)
    ordinary = beyond.sum(axis=1) == 0
    if ordinary.all() or ordinary.sum() < FEWEST:
        return low, high
    sound = ordinary.copy()
    sound[ordinary] = ~outliers(X[ordinary], y[ordinary])
    errors, sigma = _rough_errors(X, y, sound)
    few = (beyond.sum(axis=1) <= max(1, X.shape[1] // 3)) & ((lowest <= X) & (highest >= X)).all(axis=1)
    moves = X[ordinary | (few & (np.abs(errors) <= OUTLIER * sigma))]
    return np.minimum(low, moves.min(axis=0)), np.maximum(high, moves.max(axis=0))


def outliers(X: Array, y: Array) -> Flags:
    """Results far from a rough linear fit, and also from the errors of the results around them.

    A lasting or smooth misfit is the model's fault, not the laboratory's, and stays in.
    """
    wild = np.zeros(len(y), bool)
    floor = 0.2 * np.ptp(np.quantile(y, [0.1, 0.9])) or np.inf
    for _ in range(2 if len(y) >= FEWEST else 0):
        errors, sigma = _rough_errors(X, y, ~wild)
        local = errors - pd.Series(errors).rolling(7, center=True, min_periods=1).median().to_numpy()
        wild = np.minimum(np.abs(errors), np.abs(local)) > max(OUTLIER * sigma, floor)
    return wild


def _rough_errors(X: Array, y: Array, fitted: Flags) -> tuple[Array, float]:
    """Every row's error from a ridge regression on the `fitted` ones, and their robust standard deviation."""
    Z = (X - X[fitted].mean(axis=0)) / scales(X[fitted])
    z, target = Z[fitted], np.clip(y, *fences(y))[fitted]
    errors = y - Z @ np.linalg.solve(z.T @ z + 1e-2 * len(z) * np.eye(Z.shape[1]), z.T @ target)
    errors -= np.median(errors[fitted])
    return errors, float(1.4826 * np.median(np.abs(errors[fitted])))
