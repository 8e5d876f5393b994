"""Intervals for autocorrelated cycles: the circular block bootstrap (Politis and Romano, 1992)."""

from dataclasses import dataclass

import numpy as np
from scipy.special import ndtri, stdtrit

from rto.quantities.arrays import Vector

DRAWS = 2000
FEWEST = 8  # cycles; with fewer there is no interval
ENOUGH = 20  # independent cycles; with fewer an interval is too narrow
BLOCK = 5  # correlation times; shorter blocks lose over a tenth of the variance


@dataclass(frozen=True)
class Resampled:
    """An estimate with its bootstrap `draws` (none from too few cycles), and how many `independent` cycles
    the series is worth.
    """

    value: float
    draws: Vector | None = None
    independent: float = 0.0


def correlation_time(series: Vector) -> float:
    """1 + 2 * the sum of the autocorrelations, up to their first pair that is not positive; at least 1."""
    count = len(series)
    spectrum = np.fft.rfft(series - series.mean(), 2 * count)
    covariances = np.fft.irfft(np.abs(spectrum) ** 2)[: count - count % 2]
    if count < 2 or covariances[0] <= 0:
        return 1.0
    pairs = covariances.reshape(-1, 2).sum(axis=1) / covariances[0]
    return max(1.0, float(2 * pairs[: np.argmax(np.append(pairs, 0) <= 0)].sum() - 1))


def resample(top: Vector, bottom: Vector | None, confidence: float, seed: int | list[int]) -> Resampled:
    """The ratio of two sums over cycles in time order; without `bottom`, the mean of `top`.

    The draws are widened by Student's t for the number of blocks, as few blocks understate the scatter.
    """
    count = len(top)
    bottom = np.ones(count) if bottom is None else bottom
    value = float(top.sum() / bottom.sum())
    residual = top - value * bottom
    memory = correlation_time(residual)
    if count < FEWEST:
        return Resampled(value, None, count / memory)
    blocks = max(4, int(count / max(BLOCK * memory, count ** (1 / 3))))
    length = count // blocks
    running = np.cumsum(np.concatenate([[0], residual, residual[:length]]))
    means = (running[length : length + count] - running[:count]) / length
    random, total = np.random.default_rng(seed), np.zeros(DRAWS)
    for _ in range(blocks):
        total += means[random.integers(count, size=DRAWS)]
    tail = (1 + confidence) / 2
    widening = np.sqrt(blocks * length / (count - length)) * stdtrit(blocks - 1, tail) / ndtri(tail)
    # The ratio is linearised, so that no draw divides by a sum near zero.
    return Resampled(value, value + widening * total / blocks / bottom.mean(), count / memory)


def interval(draws: Vector | None, confidence: float) -> tuple[float, float] | None:
    if draws is None:
        return None
    low, high = np.quantile(draws, [(1 - confidence) / 2, (1 + confidence) / 2])
    return float(low), float(high)
