"""A tag's own noise, told from the plant's moves, and the steady-state limits that follow from it.

The noise is taken as first-order autoregressive. It is sized by the bend of three neighbouring means,
m1 - 2 m2 + m3, which a ramp leaves at zero and a step disturbs only briefly: once over tenths of a
window, and once over thirds. docs/steady-state.md gives the reasoning.
"""

from dataclasses import dataclass
from datetime import timedelta
from typing import Any

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from scipy.special import chdtri, stdtrit

from rto.cycle.treat.transmitters import runs
from rto.quantities.arrays import Vector
from rto.quantities.units import spell_duration
from rto.records.samples import Fault, Samples

LEAST_ROWS = 6  # in a window: two for each third
WANDER = 0.15  # of a tag's range: the most that slow wander may count as noise
SETTLED = 0.01  # of the range of a tag without noise: what is left of a move that has ended
STRAIGHT = 1e-5  # of a tag's range: a smaller bend is rounding
RAMP_STD = 1.5 / 12**0.5  # the standard deviation of a ramp that shifts the outer thirds by one
_NICE_SECONDS = (1, 2, 5, 10, 20, 30, 40, 60, 120, 300, 600, 900, 1200, 1800, 2700, 3600)


@dataclass(frozen=True)
class Noise:
    """Standard deviations in the tag's unit, and what they were learnt from.

    Attributes:
        sample, mean: of one sample, and of a window's mean.
        shift: of the difference between the means of a window's outer thirds.
        wander: the same, if all of the tag's slow bending counted as noise.
        span: the range that the tag covers, without its outliers.
        freedom: how many independent samples a window holds.
        cover: how many windows there were.
    """

    sample: float
    mean: float
    shift: float
    wander: float
    span: float
    freedom: float
    cover: float

    def limits(self, chance: float) -> tuple[float, float]:
        """The `steady_std` and `steady_shift` that noise alone exceeds with about this `chance`."""
        t = -float(stdtrit(3 * self.cover + 15, chance / 8))
        shift = max(t * self.shift, min(t * self.wander, WANDER * self.span))
        if self.shift < 10 * STRAIGHT * self.span:
            shift = max(shift, SETTLED * self.span)
        scatter = max(np.sqrt(chdtri(self.freedom, chance / 2) / self.freedom), 1.5) * self.sample
        return float(np.hypot(scatter, RAMP_STD * shift)), shift


def rounded(limit: float) -> float:
    """As it is printed, so that a pasted limit is the very same number."""
    return float(f"{max(limit * 1.0005, 1e-12):.4g}")


def window_for(length: timedelta, step: timedelta) -> timedelta:
    """An hour, or about a thirtieth of a shorter history, and at least 12 samples.

    >>> window_for(timedelta(days=9), timedelta(minutes=1)).total_seconds()
    3600.0
    """
    wanted = min(length.total_seconds() / 30, 3600)
    nearest = min(_NICE_SECONDS, key=lambda seconds: abs(np.log(seconds / max(wanted, 1e-3))))
    return max(timedelta(seconds=nearest), timedelta(seconds=round(12 * step.total_seconds(), 3)))


def spread(values: Vector) -> float:
    """The standard deviation about zero of the bulk of `values`, of which half may be far out."""
    sizes = np.abs(values[np.isfinite(values)])
    if not len(sizes):
        return 0.0
    size = float(np.quantile(sizes, 0.4)) / 0.524
    for _ in range(8):
        size = float(np.sqrt(np.mean(sizes[sizes <= 3 * size] ** 2))) / 0.9866  # what clipping takes off
    return size


def span_of(values: Vector) -> float:
    return float(np.ptp(np.nanquantile(values, [0.005, 0.995])))


def on_grid(seconds: Vector, values: Vector, step: float) -> Vector:
    """The values at even steps from the first, NaN in the gaps: that keeps the lags true."""
    places = np.cumsum(np.append(0, np.clip(np.round(np.diff(seconds) / step), 1, 2000))).astype(int)
    series = np.full(places[-1] + 1, np.nan)
    series[places] = values
    return series


def _bends(series: Vector, size: int) -> Vector:
    sums, counts = (np.cumsum(np.append(0, x)) for x in (np.nan_to_num(series), np.isfinite(series)))
    good = counts[size:] - counts[:-size]
    means = np.where(good > 0.8 * size, sums[size:] - sums[:-size], np.nan) / np.maximum(good, 1)
    return means[2 * size :] - 2 * means[size:-size] + means[: -2 * size]


def _variance(weights: Vector, rho: Vector) -> Vector:
    """Of a weighted sum of successive samples of unit variance, for each autocorrelation."""
    products = np.correlate(weights, weights, "full")[len(weights) - 1 :]
    return 2 * rho[:, None] ** np.arange(len(weights)) @ products - products[0]


def noise_of(series: Vector, rows: int) -> Noise | None:
    """From evenly spaced values, NaN where there is none. None if they do not fill two windows."""
    whole = np.isfinite(series)
    if whole.sum() < 2 * rows or rows < LEAST_ROWS:
        return None
    series = series - np.nanmedian(series)
    windows = sliding_window_view(series, rows)[:: max(1, rows // 3)]
    windows = windows[np.isfinite(windows).mean(axis=1) > 0.8]
    if not len(windows):
        return None
    span, tenth, third = span_of(series), max(1, rows // 10), rows // 3
    near, far = (np.abs(_bends(series, size)) for size in (tenth, third))
    # A historian that interpolates leaves straight lines, and only the bends between them say anything.
    if np.count_nonzero(bent := far > STRAIGHT * span) <= 0.3 * np.isfinite(far).sum():
        return Noise(0, 0, 0, 0, span, rows - 1, whole.sum() / rows)
    coarse = spread(far[bent] if np.mean(near <= STRAIGHT * span) > 0.3 * np.isfinite(near).mean() else far)
    fine = max(spread(near), 1e-3 * coarse, 1e-9 * span)

    # A correlation time of more than a third of the window is the plant's, not the meter's.
    rho = np.append(0, np.exp(-1 / np.geomspace(0.2, third, 60)))
    unit_fine, unit_coarse = (_variance(np.repeat([1, -2, 1], n) / n, rho) for n in (tenth, third))
    best = int(np.argmin(np.abs(np.sqrt(unit_coarse / unit_fine) - coarse / fine)))
    variance, own = fine**2 / unit_fine[best], rho[best : best + 1]
    of_mean = float(_variance(np.full(rows, 1 / rows), own)[0])
    of_shift = float(_variance(np.repeat([-1, 0, 1], third) / third, own)[0])

    time = np.arange(rows) - (rows - 1) / 2
    level = windows - np.nanmean(windows, axis=1, keepdims=True)
    level = level - np.outer(np.nansum(level * time, axis=1) / (time @ time), time)
    scatter = float(np.median(np.sqrt(np.nanmean(level**2, axis=1) * rows / (rows - 2))))
    wander = coarse * (of_shift / unit_coarse[best]) ** 0.5
    # A smooth signal's mean is no surer than its wander allows, however clean its samples are.
    slow = min(wander, WANDER * span / 4) ** 2 / of_shift
    return Noise(
        sample=min(scatter, max(4 * variance**0.5, RAMP_STD * WANDER * span)),
        mean=(max(variance, slow) * of_mean) ** 0.5,
        shift=(variance * of_shift) ** 0.5,
        wander=wander,
        span=span,
        freedom=max(float((rows - 2) * (1 - own[0] ** 2) / (1 + own[0] ** 2)), 2),
        cover=whole.sum() / rows,
    )


def report_period(samples: Samples) -> float:
    """The seconds between a tag's new readings. An analyser may be stored again at every scan."""
    good = samples[samples.faults == Fault.NONE]
    if len(good) < 2:
        return np.inf
    step, lengths = float(np.median(np.diff(good.times) / np.timedelta64(1, "s"))), runs(good.values)[1:-1]
    usual = float(np.median(lengths)) if len(lengths) >= 5 else 1
    regular = usual >= 3 and np.mean(np.abs(lengths - usual) <= max(0.2 * usual, 1)) > 0.8
    return step * usual if regular else step


def max_age_for(samples: Samples, window: timedelta) -> str | None:
    """For a tag that is slow or stored on change: two and a half times its longer gaps."""
    good = samples[samples.faults == Fault.NONE]
    if len(good) < 2:
        return None
    gaps, period = np.diff(good.times) / np.timedelta64(1, "s"), report_period(samples)
    slow = max(np.quantile(gaps, 0.95), period) > window.total_seconds() / LEAST_ROWS
    if not slow and np.mean(samples.faults == Fault.EMPTY) <= 0.4:
        return None
    longest = max(min(np.quantile(gaps, 0.99), 2 * np.quantile(gaps, 0.95)), period)
    return spell_duration(timedelta(seconds=np.ceil(2.5 * longest)))


def limits_from_history(
    samples: Samples, window: timedelta, chance: float
) -> tuple[dict[str, Any], Noise | None]:
    """A tag's steady-state keys and its noise, from history that need not be steady."""
    good = samples[samples.faults == Fault.NONE]
    if len(good) < LEAST_ROWS:
        return {}, None
    seconds, values = (good.times - good.times[0]) / np.timedelta64(1, "s"), good.values
    period, length = report_period(samples), window.total_seconds()
    if period > length / LEAST_ROWS:  # an analyser: its few readings take only the variance test
        steps = np.diff(values)
        fresh = steps[steps != 0] if period > 2 * np.median(np.diff(seconds)) else steps
        sample, count = spread(fresh) / 2**0.5, max(length / period, 1)
        span, cover = span_of(values), len(fresh) / count
        limit = max(-stdtrit(max(len(fresh), 3), chance / 2) * sample, 2 * SETTLED * span)
        keys = {"steady_std": rounded(limit)} if sample else {}
        return keys, Noise(sample, sample / count**0.5, 0, 0, span, count, cover)

    step = float(np.median(np.diff(seconds)))
    rows = round(length / step)
    if (noise := noise_of(on_grid(seconds, values, step), rows)) is None:
        return {}, None
    std, shift = noise.limits(chance)
    lengths = runs(values)
    flat = len(lengths) < len(values) / 2 and lengths.max() >= rows / 3
    if not noise.sample:
        shift = max(shift, 1e-6 * abs(values[0]), 1e-9)
        std, flat = shift / 2, True
    levels = np.unique(values)
    if flat and len(levels) > 1 and np.mean(lengths[:-1] < rows / 3) > 0.5:
        count = float(np.diff(levels).min())  # a coarse signal flips between two counts of its converter
        std, shift = max(std, 0.6 * count), max(shift, 1.01 * count)
    keys = {"steady_std": rounded(std), "steady_shift": rounded(shift)}
    return keys | ({"may_be_flat": True} if flat else {}), noise
