"""One tag's steady-state limits, learnt from steady data. docs/steady-state.md gives the reasoning."""

from datetime import timedelta
from typing import Any

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from scipy.optimize import brentq
from scipy.special import ndtr, ndtri, stdtrit

from rto.analysis.steady_noise import LEAST_ROWS, RAMP_STD, noise_of, rounded, span_of
from rto.case.schema import SteadyTable
from rto.cycle.detect import r_statistic
from rto.cycle.treat.transmitters import frozen, runs, spikes
from rto.errors import DataError
from rto.quantities.arrays import Vector
from rto.quantities.units import spell_duration
from rto.records.samples import Fault, Samples

LEAST_WINDOWS = 4  # of reference data
SHORT = 10  # windows of reference data
MOST_LAGS = 240  # a longer window is thinned for its noise model, which widens the limit a little
SURROGATES = 4000


def learn(
    samples: Samples, window: timedelta, chance: float, settings: SteadyTable, judged: Samples
) -> dict[str, Any]:
    """The tag's keys for a case file, such that a steady window fails with about this `chance`.

    Of the `judged` samples only the range and the noise count.
    """
    good = samples[samples.faults == Fault.NONE]
    if len(good) < LEAST_ROWS:
        raise DataError(f"has {len(good)} good samples in the reference, and needs {LEAST_ROWS}")
    seconds, values = (good.times - good.times[0]) / np.timedelta64(1, "s"), good.values
    span, gaps = window.total_seconds(), np.diff(seconds)
    step = float(np.median(gaps))
    rows = max(round(span / step), 1)
    keys: dict[str, Any] = {}
    held = np.quantile(gaps, 0.95) > span / LEAST_ROWS or np.mean(samples.faults == Fault.EMPTY) > 0.4
    if held:
        keys["max_age"] = spell_duration(timedelta(seconds=np.ceil(2.5 * np.quantile(gaps, 0.99))))
    elif settings.spikes:
        values = _without_spikes(values, rows)
    # An even grid keeps the lags true across bad samples and gaps.
    grid = np.arange(round(seconds[-1] / step) + 1) * step
    latest = np.searchsorted(seconds, grid + step / 2) - 1
    series = np.where(held | (grid - seconds[latest] < step), values[latest], np.nan)
    values = values[~np.isnan(values)]
    rows += held and rows < LEAST_ROWS  # the reading from before the window holds into it
    windows = sliding_window_view(series, min(rows, len(series)))[:: max(1, rows // 30)]
    windows = windows[np.isnan(windows).mean(axis=1) < 0.3]
    cover = np.isfinite(series).sum() / rows
    if cover < 0.75 * LEAST_WINDOWS or len(windows) < 3:
        raise DataError(f"has good samples for {cover:.1f} windows of the reference, which is too few")
    if not held and _may_be_flat(values, rows):
        keys["may_be_flat"] = True
    if np.ptp(values) == 0:  # a setpoint: any change is a move
        return {"steady_std": rounded(1e-6 * abs(values[0]) or 1e-9)} | keys

    # A signal that rests on one count of its converter may at any time flip to the next.
    count = np.diff(np.unique(values)).min()
    count *= values.std() < count / 2
    weights = _modes(series, rows)
    variance = np.nanvar(windows, axis=1, ddof=1)
    fitted = variance.mean() * _variance_ratio(weights, cover, chance / 2)
    std = np.sqrt(max(fitted, np.quantile(variance, 1 - chance / 2)))
    everything = np.concatenate([series, np.full(rows, np.nan), judged.values])
    most_std, most_shift = _ceilings(windows, cover, everything, chance)
    limits = {"steady_std": max(min(std, most_std), 0.6 * count)}
    if rows >= LEAST_ROWS and settings.method == "periods":
        limits["steady_shift"] = max(min(_shift(windows, chance / 2), most_shift), 1.01 * count)
    elif rows >= LEAST_ROWS:
        limits["steady_r"] = _r_limit(values, rows, cover, chance / 2)
    return {key: rounded(limit) for key, limit in limits.items()} | keys


def _ceilings(windows: Vector, cover: float, everything: Vector, chance: float) -> tuple[float, float]:
    """The most that `steady_std` and `steady_shift` may be, however little the reference says.

    A limit near the tag's range would pass all that the plant ever did. And a short reference is not widened
    for its own error: it gets the largest that it shows, or what the tag's noise needs if that is more.
    """
    if (noise := noise_of(everything, windows.shape[1])) is None:
        return (span_of(everything) or np.inf,) * 2
    most = np.array([RAMP_STD, 1]) * noise.span * (0.5 if cover < SHORT else 0.75)
    if cover < SHORT:
        most = np.minimum(
            most, [np.nanstd(windows, axis=1, ddof=1).max(), _thirds(windows).ptp(axis=0).max()]
        )
    std, shift = np.maximum(most, noise.limits(chance))
    return std, shift


def _thirds(windows: Vector) -> Any:
    """The means of each window's thirds, masked where one has no sample."""
    third = np.ceil(np.arange(1, windows.shape[1] + 1) * 3 / windows.shape[1] - 1e-9)
    return np.ma.array([np.ma.masked_invalid(windows[:, third == k]).mean(axis=1) for k in (1, 2, 3)])


def _without_spikes(values: Vector, rows: int) -> Vector:
    """NaN for each spike. The windows overlap, so that every sample is in the midst of one."""
    cleaned = values.copy()
    for first in range(0, len(values), max(rows // 2, 1)):
        cleaned[first : first + rows][spikes(values[first : first + rows])] = np.nan
    return cleaned


def _may_be_flat(values: Vector, rows: int) -> bool:
    """Whether a healthy window could be flat. One stuck spell in a lively signal is no sign of that."""
    lengths = runs(values)
    if len(lengths) > 2 and lengths.max() <= 1.5 * np.median(lengths):  # an analyser's regular cycle
        return bool(lengths.max() >= rows)
    coarse = len(lengths) < len(values) / 2
    blocks = (values[first : first + rows] for first in range(0, len(values) - rows + 1, max(rows // 3, 1)))
    return coarse and bool(lengths.max() >= rows / 2 or any(map(frozen, blocks)))


def _modes(series: Vector, rows: int) -> Vector:
    """The shares w for which a window's variance is sum(w z²) times its mean, z being standard normal.

    They are the eigenvalues of the covariance about the window's mean, which follows from the variogram.
    """
    lags = np.arange(0, rows, -(-rows // MOST_LAGS))
    squares = (np.ma.masked_invalid(series[lag:] - series[:-lag]) ** 2 for lag in lags[1:])
    variogram = np.array([0.0, *(np.ma.filled(square.mean(), 0.0) for square in squares)])
    order = np.arange(len(lags))
    centre = np.eye(len(lags)) - 1 / len(lags)
    weights = np.linalg.eigvalsh(-centre @ variogram[abs(order - order[:, None])] @ centre).clip(0)
    return weights / weights.sum() if weights.any() else np.ones(1)


def _variance_ratio(weights: Vector, cover: float, chance: float) -> float:
    """The ratio of a new window's variance to the mean of `cover` others that is exceeded with `chance`.

    The mean is taken as chi-square (Satterthwaite), and the tail is Lugannani and Rice's saddlepoint
    formula. Equal weights give the F distribution.
    """
    freedom = cover / (weights @ weights)
    counts = np.append(np.ones(len(weights)), freedom)

    def tail(ratio: float) -> float:
        w = np.append(weights, -ratio / freedom)
        s = brentq(lambda s: counts @ (w / (1 - 2 * s * w)), 0, (1 - 1e-12) / (2 * w.max()))
        root = np.sqrt(counts @ np.log1p(-2 * s * w))
        u = s * np.sqrt(2 * counts @ (w / (1 - 2 * s * w)) ** 2)
        return float(ndtr(-root - np.log(u / root) / root))

    low, high = 1.01, 1e9
    return low if tail(low) < chance else float(brentq(lambda ratio: tail(ratio) - chance, low, high))


def _shift(windows: Vector, chance: float) -> float:
    """The limit on the difference between two thirds' means: a prediction limit by Student's t."""
    rows, means = windows.shape[1], _thirds(windows)
    limit = float(np.quantile(means.ptp(axis=0).filled(0), 1 - chance))
    for a, b in ((0, 1), (1, 2), (0, 2)):
        change = (means[a] - means[b]).compressed()
        if square := change @ change:
            # Overlapping windows repeat each other; their correlation says how many of them count.
            lags = range(1, min(rows // max(1, rows // 30), len(change)))
            rho = np.array([change[lag:] @ change[:-lag] for lag in lags]) / square
            freedom = max(len(change) / (1 + 2 * rho @ rho), 2)
            limit = max(limit, -stdtrit(freedom, chance / 6) * np.sqrt(square / len(change)))
    return limit


def _r_limit(values: Vector, rows: int, cover: float, chance: float) -> float:
    """The limit on R, from simulated noise with the reference's spectrum, and an exponential far tail."""
    rows = min(rows, len(values))
    random, size = np.random.default_rng(0), min(len(values), 200 * rows)
    spectrum = np.fft.rfft(values[:size] - values[:size].mean())
    phases = random.random((-(-SURROGATES // (size // rows)), len(spectrum)))
    noise = np.fft.irfft(spectrum * np.exp(2j * np.pi * phases), size)[:, : size // rows * rows]
    logs = np.log(r_statistic(noise.reshape(-1, rows)).clip(1))
    middle, edge = np.quantile(logs, [0.5, 1 - max(chance, 0.01)])
    far = edge + np.mean(logs[logs >= edge] - edge) * np.log(max(0.01 / chance, 1))
    widened = middle + (far - middle) * stdtrit(3 * cover, chance) / ndtri(chance)
    seen = r_statistic(sliding_window_view(values, rows)[:: max(1, rows // 30)])
    return float(max(np.exp(widened), np.quantile(seen, 1 - chance)))
