"""A task on the model, posed to a solver: loops closed, everything scaled (Delou et al. 2021, 2.2.7)."""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from rto.errors import ModelError
from rto.model.closure import Closure, SuccessiveSubstitution, make_closure
from rto.model.converge import loop_residual, tear_scales
from rto.model.differences import Differences
from rto.model.passes import Passes
from rto.quantities.arrays import Matrix, Vector
from rto.solvers.goals import Economic, Goal
from rto.solvers.problem import Problem
from rto.solvers.secant import Secants

Interval = tuple[float, float]
UNBOUNDED = (-np.inf, np.inf)


@dataclass(frozen=True)
class Task:
    """Minimise `goal` over the `free` inputs, keeping every variable in `bounds` within its interval."""

    goal: Goal
    free: tuple[str, ...]
    bounds: Mapping[str, Interval]


@dataclass(frozen=True)
class Method:
    """How to pose a task. `scaling` holds the user's normalisation ranges, `steps` their difference steps."""

    loops: str
    exact: bool
    scaling: Mapping[str, Interval]
    steps: Mapping[str, float]


def input_space(
    passes: Passes, bounds: Mapping[str, Interval], method: Method, x: Vector
) -> tuple[Vector, ...]:
    """Each input's lower and upper bound, and the centre and half-width that map it to (-1, 1)."""
    lower, upper = np.array([bounds.get(name, UNBOUNDED) for name in passes.inputs]).T
    lower, upper = np.maximum(lower, passes.lower), np.minimum(upper, passes.upper)
    x = np.clip(x, lower, upper)
    size = np.maximum(np.abs(x), np.abs(passes.defaults))
    half = (upper - lower) / 2
    # A bound such as 1e9 stands for "none", and says nothing about the variable's size.
    spanned = (half > 0) & np.where(size > 0, half <= 1000 * size, half <= 1e4)
    centre = np.where(spanned, lower, x) + np.where(spanned, half, 0)
    half = np.where(spanned, half, np.where(size > 0, size, 1.0))
    for i, name in enumerate(passes.inputs):
        if name in method.scaling:
            low, high = method.scaling[name]
            centre[i], half[i] = (low + high) / 2, (high - low) / 2
    return lower, upper, centre, half


def differences_for(
    passes: Passes, method: Method, lower: Vector, upper: Vector, half: Vector
) -> Differences:
    """Steps at the cube root of the model's noise, which balances that against truncation."""
    fixed = np.array([method.steps.get(name, np.nan) for name in passes.inputs])
    typical = np.where(passes.defaults != 0, np.minimum(np.abs(passes.defaults), half), half) / 10
    relative = max(passes.model.noise, 1e-12) ** (1 / 3)
    return Differences(relative, fixed, typical, lower, upper, passes.model.workers)


class Programme:
    """Maps a solver's scaled variables z to the model and back. Raises ModelError if the start fails."""

    def __init__(self, passes: Passes, task: Task, method: Method, x: Vector, anchor: bool = False) -> None:
        self.passes, self.goal = passes, task.goal
        tears = passes.model.tears
        free = [name for name in task.free if name not in tears] + (
            [] if method.loops == "sm" else list(tears)
        )
        self.free = passes.locate(free)
        lower, upper, centre, half = input_space(passes, task.bounds, method, x)
        self._lower, self._upper = lower[self.free], upper[self.free]
        self._centre, self._half = centre[self.free], half[self.free]
        margin = 1e-4 * np.minimum(self._half, (self._upper - self._lower) / 2)
        self._x = x.copy()
        start = (
            np.clip(x[self.free], self._lower + margin, self._upper - margin) - self._centre
        ) / self._half

        differences = None if method.exact else differences_for(passes, method, lower, upper, half)
        self.closure: Closure
        if anchor and method.loops == "mcss" and tears:
            self.closure = SuccessiveSubstitution(passes, differences, anchored=True)
        else:
            self.closure = make_closure(passes, method.loops, differences, self.inputs(start))

        limited = [name for name in task.bounds if name not in free]
        gaps = len(tears) if method.loops != "sm" else 0
        self._rows = np.concatenate([passes.locate(limited), len(passes.names) + np.arange(gaps)])
        self._used = np.concatenate([self.goal.rows, self._rows])
        self._secants = Secants(len(free), 1e-7 if method.exact else 1e-5 + passes.model.noise**0.5)
        self._point: tuple[bytes, Vector] = (b"", x)
        self._slopes: tuple[bytes, Matrix] = (b"", x)
        self.gradients = 0
        self.failure: ModelError | None = None
        self.progress: list[tuple[float, float]] = []

        point, slopes = self.point(start), self._differentiate(start)
        rows = self.goal.rows
        self._goal_size = self.goal.size(point[rows], slopes[rows], passes.default_values[rows])
        if isinstance(self.goal, Economic) and passes.model.noise:
            # The slope with the loops open can dwarf the objective, and a noisy model's wide tolerance
            # would then accept a point far from the optimum.
            level = max(abs(point[rows[0]]), abs(passes.default_values[rows[0]]))
            self._goal_size = float(np.clip(level, self._goal_size / 100, self._goal_size))
        if isinstance(self.goal, Economic) and passes.names[rows[0]] in method.scaling:
            self._goal_size = float(np.ptp(method.scaling[passes.names[rows[0]]])) / 2
        self.sizes = {
            name: _row_size(point[i], slopes[i], task.bounds[name], method.scaling.get(name))
            for name, i in zip(limited, self._rows, strict=False)
        }
        tear_size = tear_scales(passes, self.inputs(start)[passes.guessed], point[passes.computed])
        self._row_size = np.concatenate([list(self.sizes.values()), tear_size[:gaps]])
        self.sizes |= dict(zip(free, self._half.tolist(), strict=True))
        row_bounds = np.array([task.bounds[name] for name in limited] + [(0.0, 0.0)] * gaps).reshape(-1, 2)
        self.problem = Problem(
            start,
            (self._lower - self._centre) / self._half,
            (self._upper - self._centre) / self._half,
            row_bounds[:, 0] / self._row_size,
            row_bounds[:, 1] / self._row_size,
            self._values,
            self._scaled_slopes,
            self._curvature,
        )

    def inputs(self, z: Vector) -> Vector:
        x = self._x.copy()
        x[self.free] = np.clip(self._centre + self._half * z, self._lower, self._upper)
        return x

    def point(self, z: Vector) -> Vector:
        """The model's values at `z`, followed by the closure's gaps."""
        if self._point[0] != z.tobytes():
            try:
                self._point = z.tobytes(), self.closure.evaluate(self.inputs(z))
            except ModelError as error:
                self.failure = error
                raise
        return self._point[1]

    def _differentiate(self, z: Vector) -> Matrix:
        if self._slopes[0] != z.tobytes():
            point = self.point(z)
            try:
                slopes = self.closure.differentiate(self.inputs(z), point, self.free) * self._half
            except ModelError as error:
                self.failure = error
                raise
            self._slopes = z.tobytes(), slopes
            self._secants.add(z.copy(), slopes[self._used])
            self.gradients += 1
            self.progress.append((self.goal.value(point[self.goal.rows]), loop_residual(self.passes, point)))
        return self._slopes[1]

    def _values(self, z: Vector) -> tuple[float, Vector]:
        point = self.point(z)
        return self.goal.value(point[self.goal.rows]) / self._goal_size, point[self._rows] / self._row_size

    def _scaled_slopes(self, z: Vector) -> tuple[Vector, Matrix]:
        slopes, rows = self._differentiate(z), self.goal.rows
        gradient = self.goal.gradient(self.point(z)[rows]) @ slopes[rows]
        return gradient / self._goal_size, slopes[self._rows] / self._row_size[:, None]

    def _curvature(self, z: Vector, weight: float, multipliers: Vector) -> Matrix:
        slopes, rows = self._differentiate(z), self.goal.rows
        v, weight = self.point(z)[rows], weight / self._goal_size
        weights = np.concatenate([weight * self.goal.gradient(v), multipliers / self._row_size])
        return weight * self.goal.curvature(v, slopes[rows]) + self._secants.hessian(weights)


def _row_size(value: float, slopes: Vector, bounds: Interval, scaling: Interval | None) -> float:
    if scaling is not None:
        return (scaling[1] - scaling[0]) / 2
    ends = [abs(end) for end in bounds if np.isfinite(end)]
    size = float(max(abs(value), np.abs(slopes).max(initial=0), min(ends, default=0))) or 1.0
    half = (bounds[1] - bounds[0]) / 2
    return min(size, max(half, 1e-3 * size)) if half > 0 else size
