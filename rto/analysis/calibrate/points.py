"""The model at each steady window: fitted there alone at first, then moved as the joint fit says."""

from collections.abc import Collection
from dataclasses import dataclass

import numpy as np

from rto.analysis.calibrate.history import LEAST_STEADY, History, Progress, Steady
from rto.analysis.calibrate.mixed import Mixed, Solution
from rto.case.tags import Tag
from rto.cycle.optimise.limits import merge, read_limits
from rto.cycle.solving.linear import closed_slopes, half_ranges
from rto.cycle.solving.solve import solve_task
from rto.cycle.treat.stage import treat
from rto.errors import CaseError, ModelError
from rto.model.converge import converge
from rto.model.programme import Interval, Task
from rto.quantities.arrays import Matrix, Vector
from rto.solvers.goals import Squares

NO_NOISE = 1e-4  # of its reading: the noise that a meter without any is given
FIRST_FIT = 0.002  # of its reading: the least sigma in the first fit, which only has to come near
LONGEST_STEP = 0.5  # of a parameter's half range, in one pass


@dataclass
class Point:
    """One window: its readings in the model's units (NaN for none), and the model's values and slopes."""

    window: Steady
    readings: Vector
    bounds: dict[str, Interval]
    values: Vector
    slopes: Matrix


class Points:
    """The rows of the fit are the `meters` and then the balances.

    Attributes:
        loose: the measured inputs, whose true values are fitted in each window.
        latent: the estimated inputs that no tag measures.
        noise: of each row, in the model's unit.
        spans: for a meter whose bias is a share of its reading, that share.
    """

    def __init__(self, history: History, chosen: Collection[str], show: Progress) -> None:
        """`chosen` are the tags that the case itself puts in the fit; if there are none, all take part."""
        case = self.case = history.case
        self.history, passes = history, case.passes
        free = [name for name in case.settings.reconcile.free if name not in case.model.tears]
        self.given = set(case.model.inputs) - set(case.model.tears)
        seen = {name for window in history.steady for name in window.means}
        self.tags = [tag for name, tag in case.tags.items() if tag.table.variable and name in seen]
        self.meters = [tag for tag in self.tags if self._takes_part(tag, chosen, free)]
        measured = [tag.table.variable or "" for tag in self.meters]
        self.loose = [name for name in dict.fromkeys(measured) if name in self.given]
        self.latent = [name for name in free if name not in self.loose]
        self.balances = {
            name: bounds.min
            for name, bounds in case.settings.constraints.items()
            if isinstance(bounds.min, float) and bounds.min == bounds.max
        }
        self.rows = passes.locate([*measured, *self.balances])
        if len(self.rows) <= len(self.loose):
            raise CaseError(
                "no tag measures an output of the model, so there is nothing to calibrate it against; "
                "give the tags their variables"
            )
        self.readings = np.array([self._read(window) for window in history.steady])
        self.levels = np.nanmedian(np.abs(self.readings), axis=0)
        self.noise = np.array([self._noise(t, x) for t, x in zip(self.meters, self.levels, strict=False)])
        self.spans = np.zeros(len(self.rows))
        self.points: list[Point] = []
        self.failures: list[str] = []
        self._fit_each(show)
        first = self.points[0]
        self.half = half_ranges(case, first.values, first.bounds)[passes.locate(self.latent)]
        sizes = np.append(self.noise[[measured.index(name) for name in self.loose]], 1e-3 * self.half)
        tight = 1e-2 * np.linalg.norm(first.slopes[self.rows[len(self.meters) :]] * sizes, axis=1)
        self.noise = np.append(self.noise, np.where(tight > 0, tight, 1.0))

    def _takes_part(self, tag: Tag, chosen: Collection[str], free: Collection[str]) -> bool:
        noise = self.history.noise.get(tag.name)
        if tag.table.variable in self.given and tag.table.variable not in free:
            return noise is not None and noise.mean > 0
        return not chosen or tag.name in chosen or tag.table.variable in free

    def _noise(self, tag: Tag, level: float) -> float:
        found = self.history.noise.get(tag.name)
        own = found.mean if found else tag.table.sigma or 0.0
        return max(own * abs(tag.scale), 0.1 * NO_NOISE * level) if own else NO_NOISE * (level or 1.0)

    def _read(self, window: Steady) -> list[float]:
        means = [tag.to_model(window.means.get(tag.name, np.nan)) for tag in self.meters]
        return means + list(self.balances.values())

    def _fit_each(self, show: Progress) -> None:
        steady = self.history.steady
        for place in show(range(len(steady)), "Fitting each window"):
            try:
                self.points.append(self._fit(steady[place], self.readings[place]))
            except ModelError as error:
                self.failures.append(f"{steady[place].end:%Y-%m-%d %H:%M:%S} UTC: {error}")
        if len(self.points) < max(LEAST_STEADY, len(steady) / 2):
            raise ModelError(
                f"the model cannot be fitted in {len(self.failures)} of the {len(steady)} steady windows; "
                f"check the tags' units and the bounds. The first ends at {self.failures[0]}"
            )

    def _fit(self, window: Steady, readings: Vector) -> Point:
        case, passes, settings = self.case, self.case.passes, self.case.settings
        treated = treat(case, self.history.window(window.end))
        bounds = merge(
            read_limits(settings.reconcile.free, "bound", treated)
            + read_limits(settings.constraints, "constraint", treated)
        )
        cold, latent = passes.defaults.copy(), passes.locate(self.latent)
        warm = self.points[-1].values[: len(cold)].copy() if self.points else cold.copy()
        for name, value in treated.measured().items():
            if name in self.given:
                cold[passes.index[name]] = warm[passes.index[name]] = value
        count = len(self.meters)
        have = np.isfinite(readings[:count])
        sigma = np.hypot(self.noise, FIRST_FIT * self.levels[:count])[have]
        goal = Squares(self.rows[:count][have], readings[:count][have], np.diag(1 / sigma))
        goal = goal.joined(latent, cold[latent], np.diag(1 / half_ranges(case, cold, bounds)[latent]))
        task = Task(goal, tuple(settings.reconcile.free), bounds)
        solved = solve_task(case, task, [warm, cold], warm=bool(self.points))
        if not solved.success or solved.values is None:
            raise ModelError(solved.stats.message)
        return Point(window, readings, bounds, *self._at(solved.values[: len(cold)], bounds))

    def _at(self, x: Vector, bounds: dict[str, Interval]) -> tuple[Vector, Matrix]:
        values = converge(self.case.passes, x).values
        return values, closed_slopes(self.case, values, [*self.loose, *self.latent], bounds)

    def column(self, name: str) -> Vector:
        """A variable's value in each window."""
        return np.array([point.values[self.case.passes.index[name]] for point in self.points])

    def swings(self) -> Matrix:
        """Each reading less its mean, as the model has it: a meter's noise would pass for a span error."""
        values = np.array([point.values[self.rows] for point in self.points])
        return np.asarray(values - values.mean(axis=0))

    def ends(self, name: str) -> Interval:
        """The bounds of an input in the last window."""
        place = self.case.passes.index[name]
        low, high = self.points[-1].bounds.get(name, (-np.inf, np.inf))
        return max(low, self.case.passes.lower[place]), min(high, self.case.passes.upper[place])

    def _parts(self) -> tuple[Matrix, np.ndarray, np.ndarray, np.ndarray]:
        """The data, their slopes in the loose and in the latent inputs, and what is absent."""
        passes, count = self.case.passes, len(self.loose)
        values = np.array([point.values for point in self.points])
        slopes = np.array([point.slopes[self.rows] for point in self.points]) / self.noise[:, None]
        readings = np.array([point.readings for point in self.points]) - self.spans * self.swings()
        misses = (readings - values[:, self.rows]) / self.noise
        by_latent, latent = slopes[:, :, count:] * self.half, passes.locate(self.latent)
        scaled = (values[:, latent] - passes.defaults[latent]) / self.half
        data = np.nan_to_num(misses) + (by_latent @ scaled[:, :, None])[:, :, 0]
        return data, slopes[:, :, :count], by_latent, np.isnan(misses)

    def linearised(self) -> Mixed:
        """A latent input's effect is its distance from its default, in half ranges."""
        return Mixed.of(*self._parts(), np.zeros(len(self.latent)))

    def unscaled(self, effects: np.ndarray) -> np.ndarray:
        """The latent inputs, from all effects."""
        passes = self.case.passes
        return passes.defaults[passes.locate(self.latent)] + self.half * effects[..., len(self.rows) :]

    def move(self, mixed: Mixed, variances: Vector, solution: Solution, show: Progress) -> float:
        """One Gauss-Newton step. Returns how far the linear model then missed, in units of the noise."""
        passes, count = self.case.passes, len(self.rows)
        data, by_inputs, by_latent, _ = self._parts()
        effects = solution.shared + mixed.by_window(variances) * solution.scores
        left = data - effects[:, :count] - (by_latent @ effects[:, count:, None])[:, :, 0]
        shifts, wanted = (np.linalg.pinv(by_inputs) @ left[:, :, None])[:, :, 0], self.unscaled(effects)
        places, misses = passes.locate([*self.loose, *self.latent]), []
        low, high = np.reshape([self.ends(name) for name in self.latent], (-1, 2)).T
        for place in show(range(len(self.points)), "Fitting all windows together"):
            point = self.points[place]
            x = point.values[: len(passes.inputs)].copy()
            latent = wanted[place].clip(low, high) - x[places[len(self.loose) :]]
            cut = max(np.abs(latent / self.half).max(initial=0) / LONGEST_STEP, 1)
            step, miss = np.append(shifts[place], latent) / cut, np.inf
            for share in (1, 0.3, 0.1):
                x[places] = (point.values[places] + share * step).clip(
                    passes.lower[places], passes.upper[places]
                )
                try:
                    values, slopes = self._at(x, point.bounds)
                except ModelError:
                    continue
                if share == cut == 1:
                    error = (values - point.values - point.slopes @ step)[self.rows] / self.noise
                    miss = np.abs(error / np.sqrt(variances[:count])).max()
                point.values, point.slopes = values, slopes
                break
            misses.append(miss)
        return float(np.quantile(misses, 0.9, method="lower"))
