"""Where a signal is heading, from its samples and its lag. Times are in seconds, and the present is zero."""

from dataclasses import dataclass

import numpy as np

from rto.quantities.arrays import Matrix, Vector

MOST_POINTS = 60  # denser samples are averaged, which also takes the edge off correlated noise


def noise_of(values: Vector) -> float:
    """The deviation of one sample, from second differences, so that neither a ramp nor a few steps count."""
    if len(values) < 5:
        return 0.0
    return float(1.4826 * np.median(np.abs(np.diff(values, 2))) / 6**0.5)


def present_level(values: Vector, noise: float) -> tuple[float, int]:
    """The mean of the newest samples, as far back as they agree with each other, and how many that is.

    >>> present_level(np.array([1.0, 1.1, 0.9, 5.0, 5.1, 4.9]), noise=0.1)
    (5.0, 3)
    """
    counts = np.arange(1, len(values) + 1)
    means, widths = (
        np.cumsum(values[::-1]) / counts,
        2.5 * noise / np.sqrt(counts) + 1e-12 * np.abs(values[-1]),
    )
    # The rule of intersecting confidence intervals (Goldenshluger and Nemirovski 1997).
    agree = np.maximum.accumulate(means - widths) <= np.minimum.accumulate(means + widths)
    count = int(agree.sum())
    if count < len(values):  # the samples that led up to the disagreement are already tainted
        count = max(
            count - count // 3 if noise and abs(values[-count - 1] - means[count - 1]) < 6 * noise else count,
            1,
        )
    return round(float(means[count - 1]), 12), count


def thinned(times: Vector, values: Vector) -> tuple[Vector, Vector]:
    if (size := -(-len(times) // MOST_POINTS)) <= 1:
        return times, values
    first = len(times) % size
    return times[first:].reshape(-1, size).mean(axis=1), values[first:].reshape(-1, size).mean(axis=1)


def lagged(times: Vector, lag: float, at: Vector) -> Matrix:
    """The matrix that takes a signal to its response at the times `at`, through a lag of unit gain.

    Each value has held since the time before it, and the first for ever.

    >>> (lagged(np.array([0.0, 10.0]), 10.0, np.array([10.0])) @ [0.0, 1.0]).round(3).tolist()
    [0.632]
    """
    ages = np.maximum(at[:, None] - times[None, :-1], 0)
    risen = 1 - np.exp(-ages / lag) if lag else (ages > 0).astype(float)
    steps = np.hstack([np.ones((len(at), 1)), risen, np.zeros((len(at), 1))])
    return steps[:, :-1] - steps[:, 1:]


@dataclass(frozen=True)
class Heading:
    """The level at which a signal would settle, its standard error, and what the lag leaves unexplained."""

    level: float
    error: float
    residuals: Vector
    cost: float  # minus twice the restricted log-likelihood


class Drifting:
    """A signal that follows, through a lag, a level that wanders as a random walk; its samples have noise.

    The estimate is that of a Kalman filter with no prior, in its batch form, which serves any spacing of the
    samples and tries several speeds of wandering for the price of one.
    """

    def __init__(self, times: Vector, values: Vector, lag: float) -> None:
        response = lagged(times, lag, times)
        wander = response @ np.minimum.outer(-times, -times) @ response.T
        spreads, self._axes = np.linalg.eigh(wander)
        self._spreads, self._centre = np.maximum(spreads, 0), float(values[-1])
        # Where the signal began is unknown, unless the samples are too few to tell.
        columns = [
            np.ones(len(times)),
            *([np.exp((times[0] - times) / lag)] if lag and len(times) > 4 else []),
        ]
        self._design, self._values = (
            self._axes.T @ np.array(columns).T,
            self._axes.T @ (values - self._centre),
        )

    def heading(self, speed: float) -> Heading:
        """`speed` is the variance that the level gains in a second, over the variance of a sample."""
        weights, design = 1 / (1 + speed * self._spreads), self._design
        normal = design.T * weights @ design
        inverse = np.linalg.pinv(normal)
        fitted = inverse @ (design.T * weights) @ self._values
        misses = self._values - design @ fitted
        freedom = max(len(misses) - design.shape[1], 1)
        variance = float(weights @ misses**2) / freedom + 1e-300
        cost = freedom * np.log(variance) - np.log(weights).sum() + np.linalg.slogdet(normal)[1]
        return Heading(
            self._centre + float(fitted[0]),
            float(np.sqrt(variance * inverse[0, 0])),
            self._axes @ (weights * misses),
            float(cost),
        )
