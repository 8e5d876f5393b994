"""What the parameters are worth to the advice: their effect on the optimum, filters, and a further meter."""

from contextlib import suppress

import numpy as np

from rto.analysis.calibrate.joint import Joint
from rto.analysis.calibrate.points import Point, Points
from rto.cycle.optimise.limits import merge, read_limits
from rto.cycle.solving.linear import half_ranges
from rto.cycle.solving.solve import solve_task
from rto.cycle.treat.stage import treat
from rto.errors import ModelError
from rto.model.converge import converge
from rto.model.programme import Task
from rto.quantities.arrays import Matrix, Vector
from rto.records.calibration import ExtraMeter
from rto.solvers.goals import Economic

NUDGE = 0.2  # of a parameter's half range
NO_EFFECT = 1e-4  # of a decision's range, for a half range of a parameter
GAINS = (1.0, 0.7, 0.5, 0.3, 0.2)
NEW_METER = 0.01  # of its reading


def effects_on_optimum(points: Points, names: list[str]) -> Matrix | None:
    """How far each decision's optimum (rows) moves, as a share of its range, for a half range of each name.

    It is taken without move limits, in the latest window that has an optimum. None if there is none.
    """
    if not points.case.decisions:
        return None
    for point in points.points[::-1][:: max(len(points.points) // 5, 1)]:
        with suppress(ModelError):
            return _effects(points, point, names)
    return None


def _effects(points: Points, point: Point, names: list[str]) -> Matrix:
    case, passes, table = points.case, points.case.passes, points.case.economics
    readings = treat(case, points.history.window(point.window.end))
    goal, decisions = Economic(passes.locate([table.objective]), table.sense), passes.locate(case.decisions)

    def optimum(x: Vector) -> tuple[Vector, Vector]:
        present = converge(passes, x).values
        offsets = {name: value - present[passes.index[name]] for name, value in readings.measured().items()}
        bounds = merge(
            read_limits(table.free, "bound", readings, offsets)
            + read_limits(case.settings.limits, "limit", readings, offsets)
            + read_limits(case.settings.constraints, "constraint", readings)
        )
        solved = solve_task(case, Task(goal, tuple(table.free), bounds), [present[: len(x)]])
        if not solved.success or solved.values is None:
            raise ModelError(solved.stats.message)
        return solved.values[decisions], 2 * half_ranges(case, present, bounds)[decisions]

    x = point.values[: len(passes.inputs)]
    (base, ranges), effects = optimum(x.copy()), np.zeros((len(decisions), len(names)))
    for column, name in enumerate(names):
        place, (low, high) = passes.index[name], points.ends(name)
        inwards = 1 if x[place] - low < high - x[place] else -1
        half, solved = points.half[points.latent.index(name)], False
        # An optimum on a bound may stay there for a change one way, and leave it for one the other way.
        for way, room in ((inwards, np.inf), (-inwards, min(x[place] - low, high - x[place]) / half)):
            for size in (min(NUDGE, room), min(NUDGE, room) / 5) if room > NUDGE / 10 else ():
                moved = x.copy()
                moved[place] += way * size * half
                with suppress(ModelError):
                    effects[:, column], solved = (optimum(moved)[0] - base) / ranges / (way * size), True
                    break
            if np.abs(effects[:, column]).max() > NO_EFFECT:
                break
        if not solved:
            raise ModelError(f"there is no optimum at another {name}")
    return effects


def best_filter(estimates: Vector) -> float:
    """The gain whose filtered estimate best foretells the next window's; the faster, if two are close.

    For a random walk seen through noise, that is the Kalman filter's gain.
    """
    misses = []
    for gain in GAINS:
        level, total = estimates[0], 0.0
        for count, estimate in enumerate(estimates[1:], 2):
            total += (estimate - level) ** 2
            level += max(gain, 1 / count) * (estimate - level)
        misses.append(total)
    return next(gain for gain, miss in zip(GAINS, misses, strict=True) if miss <= 1.05 * min(misses))


def extra_meters(points: Points, joint: Joint, names: list[str], effects: Matrix | None) -> list[ExtraMeter]:
    """The unmeasured outputs that would best decide the parameters `names` from one window, best first."""
    case, passes = points.case, points.case.passes
    if not names:
        return []
    others = [n for i, n in enumerate(points.latent) if n not in names and joint.drifts(joint.rows + i)]
    order = [points.latent.index(name) for name in (*names, *others)]
    covariance = joint.errors([joint.rows + i for i in order])
    weights = effects if effects is not None and np.abs(effects).max() > NO_EFFECT else np.eye(len(names))
    weights = np.pad(weights, ((0, 0), (0, len(others))))
    before, point = np.trace(weights @ covariance @ weights.T), points.points[len(points.points) // 2]
    skipped = {tag.table.variable for tag in case.tags.values()} | set(points.balances)
    if case.settings.optimise:
        skipped |= {case.economics.objective, case.economics.profit}
    variables = [tag.table.variable for tag in points.meters]
    errors = (points.noise * np.sqrt(joint.variances[: joint.rows]))[
        [variables.index(n) for n in points.loose]
    ]
    found = []
    for name in (name for name in passes.outputs if name not in skipped):
        slopes = point.slopes[passes.index[name]]
        row = (slopes[len(points.loose) :] * points.half)[order]
        noise = (NEW_METER * np.abs(points.column(name)).mean()) ** 2 + np.sum(
            (slopes[: len(errors)] * errors) ** 2
        )
        if noise > 0 and before > 0:
            learnt = np.sum((weights @ covariance @ row) ** 2) / (noise + row @ covariance @ row)
            found.append(ExtraMeter(name, float(1 - np.sqrt(max(1 - learnt / before, 0)))))
    return sorted((meter for meter in found if meter.gain >= 0.02), key=lambda meter: -meter.gain)[:3]
