"""Each measured output's lag and dead time, from the stretches of history in which the inputs moved.

The output is fitted by the measured inputs through one dead time and one first-order lag. The gains are
free, as is the level in each stretch, so neither an error of the model nor a slow drift is taken for a lag.
"""

from dataclasses import dataclass

import numpy as np
from scipy.optimize import minimize_scalar
from scipy.signal import lfilter

from rto.analysis.calibrate.points import Points
from rto.analysis.steady_noise import report_period
from rto.case.tags import Tag
from rto.quantities.arrays import Matrix, Vector

MOST_ROWS = 60  # to a window; faster data are averaged
MOST_MOVES = 30  # the largest are enough
MOST_INPUTS = 5
EXPLAINED = 0.85  # of the output's movement beyond its noise, for the fit to be believed
SURE = 0.5  # the lag and dead time together must be known to this share of themselves, or to a sample
LEAST_LAG = 0.5  # samples: a shorter one only smooths the noise of the inputs' meters


@dataclass(frozen=True)
class Dynamics:
    """In seconds."""

    lag: float
    dead_time: float


def learn_dynamics(points: Points) -> dict[str, Dynamics]:
    """By tag, for the outputs whose response the history shows."""
    history, passes = points.history, points.case.passes
    fast = {
        tag.table.variable: tag
        for tag in points.tags
        if tag.table.variable in points.given and "steady_shift" in history.keys.get(tag.name, {})
    }
    if not fast:
        return {}
    window = points.case.window.total_seconds()
    step = max(min(report_period(history.running(tag)) for tag in fast.values()), window / MOST_ROWS)
    grid = _Grid(points, step, round(window / step))
    inputs = {name: grid.held(tag) for name, tag in fast.items()}
    moves = {name: grid.moves(inputs[name], history.noise[tag.name].shift) for name, tag in fast.items()}
    slopes = np.median([np.abs(point.slopes) for point in points.points], axis=0)
    found = {}
    for tag in points.tags:
        if tag.table.variable in points.given or (noise := history.noise.get(tag.name)) is None:
            continue
        pulls = {}
        for name, source in fast.items():
            if name in points.loose:
                gain = slopes[passes.index[tag.table.variable or ""], points.loose.index(name or "")]
                gain *= abs(source.scale / tag.scale)
            else:  # a set point: no slope is at hand, so its moves count as they are
                gain = noise.span / (history.noise[source.name].span or np.inf)
            if (pull := gain * moves[name]).max() > 2 * noise.shift:
                pulls[name] = pull
        chosen = sorted(pulls, key=lambda name: -pulls[name].sum())[:MOST_INPUTS]
        if chosen:
            stretches = grid.stretches(np.sum([pulls[name] for name in chosen], axis=0), 2 * noise.shift)
            drive = np.array([inputs[name] for name in chosen])
            own = _fit(drive, grid.fresh(tag), stretches, grid.rows, noise.sample)
            period = report_period(history.running(tag))
            if own and (period < 2 * step or sum(own) * step > period / 2):  # an analyser sees no faster
                found[tag.name] = Dynamics(own[0] * step, own[1] * step)
    return found


class _Grid:
    def __init__(self, points: Points, step: float, rows: int) -> None:
        self.history, self.step, self.rows = points.history, step, rows
        self.origin = min(
            self.history.running(tag).times[0] for tag in points.tags if len(self.history.running(tag))
        )
        self.count = int((self.history.last - self.history.first).total_seconds() / step) + 2

    def _means(self, times: np.ndarray, values: Vector) -> Vector:
        places = np.round((times - self.origin) / np.timedelta64(1, "s") / self.step).astype(int)
        keep = places < self.count
        counts = np.bincount(places[keep], minlength=self.count)
        return np.bincount(places[keep], values[keep], self.count) / np.where(counts, counts, np.nan)

    def held(self, tag: Tag) -> Vector:
        own = self.history.running(tag)
        series = self._means(own.times, own.values)
        known = np.flatnonzero(np.isfinite(series))
        return series[known[(np.searchsorted(known, np.arange(self.count), "right") - 1).clip(0)]]

    def fresh(self, tag: Tag) -> Vector:
        """NaN where there is no new reading."""
        own = self.history.running(tag)
        if report_period(own) > 2 * np.median(np.diff(own.times)) / np.timedelta64(1, "s"):
            own = own[np.append(True, np.diff(own.values) != 0)]
        return self._means(own.times, own.values)

    def moves(self, series: Vector, noise: float) -> Vector:
        """The change from the third of a window before each time to the third after; zero if it is noise."""
        third = max(self.rows // 3, 1)
        sums = np.cumsum(np.pad(series - series[0], (third + 1, third), "edge"))
        change = np.abs(sums[2 * third :] - 2 * sums[third:-third] + sums[: -2 * third])[: self.count] / third
        return np.where(change > 5 * noise, change, 0)

    def stretches(self, pull: Vector, least: float) -> np.ndarray:
        """Each time's stretch, from a window before a large move to two after it, or -1."""
        labels, pull = np.full(self.count, -1), pull.copy()
        for number in range(MOST_MOVES):
            if pull[peak := int(pull.argmax())] <= least:
                break
            own = slice(max(peak - self.rows, 0), peak + 2 * self.rows)
            labels[own] = np.where(labels[own] < 0, number, labels[own])
            pull[own] = 0
        return labels


def _fit(
    drive: Matrix, output: Vector, stretches: np.ndarray, rows: int, noise: float
) -> tuple[float, float] | None:
    """The lag and the dead time in steps, or None if the transients do not show them."""
    kept = np.flatnonzero((stretches >= 0) & np.isfinite(output))
    if len(kept) < 12 + len(drive):
        return None
    labels = np.unique(stretches[kept], return_inverse=True)[1]

    def centred(values: Vector) -> Vector:
        return values - (np.bincount(labels, values) / np.bincount(labels))[labels]

    # Only the times that lead up to a stretch are filtered, so that a long history costs no more.
    near = np.flatnonzero(np.convolve(stretches >= 0, np.ones(5 * rows))[5 * rows - 1 :])
    drive, places, target = (
        drive[:, near] - drive[:, near[:1]],
        np.searchsorted(near, kept),
        centred(output[kept]),
    )

    def residuals(lag: float, dead: int) -> Vector:
        pole = np.exp(-1 / lag)
        lagged = lfilter([1 - pole], [1, -pole], drive)[:, (places - dead).clip(0)]
        columns = np.array([centred(row) for row in lagged]).T
        response = columns @ np.linalg.lstsq(columns, target, rcond=None)[0]
        gains = np.bincount(labels, response * target) / np.bincount(labels, response**2).clip(1e-300)
        return target - gains.clip(0.3, 3)[labels] * response  # a plant's gain varies with where it runs

    def best_lag(dead: int) -> tuple[float, float]:
        found = minimize_scalar(
            lambda log: np.sum(residuals(np.exp(log), dead) ** 2),
            bounds=(np.log(0.1), np.log(3 * rows)),
            method="bounded",
            options={"xatol": 0.02},
        )
        return float(found.fun), float(np.exp(found.x))

    stride = max(rows // 8, 1)
    fits = {dead: best_lag(dead) for dead in range(0, rows + 1, stride)}
    coarse = min(fits, key=lambda dead: fits[dead])
    fits |= {dead: best_lag(dead) for dead in range(max(coarse - stride + 1, 1), coarse + stride)}
    dead = min(fits, key=lambda dead: fits[dead])
    least, lag = fits[dead]
    left = residuals(lag, dead)
    rho = float(np.clip(left[1:] @ left[:-1] / (least or 1), 0, 0.95))
    chance = 4 * least / len(kept) * (1 + rho) / (1 - rho)  # what two standard errors add to the squares
    dead = min(d for d in fits if fits[d][0] <= least + chance / 2)
    squares, lag = fits[dead]
    floor = min(len(kept) * noise**2, least)
    if squares - floor > (1 - EXPLAINED) * (target @ target - floor) or lag > 2.5 * rows:
        return None
    slower = lag + max(SURE * (lag + dead), 1)
    if np.sum(residuals(slower, dead) ** 2) < squares + chance:
        return None
    return (lag if lag > LEAST_LAG else 0.0), float(dead)
