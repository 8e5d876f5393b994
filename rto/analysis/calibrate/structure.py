"""Signs that the model's structure is wrong: residuals, or parameters, that follow the operating point."""

import numpy as np
from scipy.special import fdtrc

from rto.analysis.calibrate.biases import LARGE_BIAS, WIDE
from rto.analysis.calibrate.joint import Joint
from rto.analysis.calibrate.points import Points
from rto.quantities.arrays import Vector
from rto.records.calibration import Trend

CHANCE = 0.005  # that a right model shows any trend
LEAST_SHARE = 0.3  # of a residual's variance
ROUGH = 3.0  # a sigma of so many times the noise
LEAST_SIZE = 1.5  # of its noise: a smaller trend does no harm


def moving_inputs(points: Points, joint: Joint) -> dict[str, Vector]:
    """The decisions, and the other measured inputs, that move by well more than their meters' errors."""
    errors = dict(
        zip(
            (tag.table.variable for tag in points.meters),
            points.noise * np.sqrt(joint.variances[: joint.rows]),
            strict=False,
        )
    )
    measured = [tag.table.variable or "" for tag in points.tags if tag.table.variable in points.given]
    names = dict.fromkeys([*(name for name in points.case.decisions if name in measured), *measured])
    columns = {name: points.column(name) for name in names}
    return {n: x for n, x in columns.items() if x.std() > max(3 * errors.get(n, 0), 1e-9 * abs(x[0]))}


def _follows(values: Vector, x: Vector) -> tuple[float, float]:
    """The share of the variance that a parabola in `x` explains, and the chance of as much by accident."""
    level, x = values - values.mean(), (x - x.mean()) / (x.std() or 1)
    columns = np.column_stack([np.ones(len(x)), x, x**2])
    left = level - columns @ np.linalg.lstsq(columns, level, rcond=None)[0]
    if not level @ level or not left @ left:
        return 0.0, 1.0
    share, rho = 1 - left @ left / (level @ level), np.clip(left[1:] @ left[:-1] / (left @ left), 0, 0.95)
    freedom = max(len(x) * (1 - rho) / (1 + rho) - 3, 1)
    return float(share), float(fdtrc(2, freedom, max(share, 0) / 2 / (1 - share) * freedom))


def residual_trends(points: Points, joint: Joint, inputs: dict[str, Vector]) -> list[Trend]:
    """For each meter, the input that its residual follows most, if that is beyond chance and beyond noise."""
    variances = np.append(np.ones(joint.rows), joint.variances[joint.rows :])
    found, trends = joint.mixed.solve(variances, joint.widths), []
    for row, tag in enumerate(points.meters):
        known = found.information[:, row, row]
        keep = ~joint.outliers & (known > 0.02)
        if keep.sum() < 8 or tag.table.variable in points.given - set(points.case.settings.reconcile.free):
            continue
        z = found.scores[keep, row] / np.sqrt(known[keep])
        tests = {name: _follows(z, x[keep]) for name, x in inputs.items()}
        for name in sorted(tests, key=lambda name: -tests[name][0])[:1]:
            share, chance = tests[name]
            clear = chance < CHANCE / len(points.meters) / len(inputs)
            if clear and share > LEAST_SHARE and share * z.var() > LEAST_SIZE**2:
                trends.append(Trend(tag.name, name, share))
    return sorted(trends, key=lambda trend: -trend.share)


def visible_trends(points: Points, joint: Joint, inputs: dict[str, Vector]) -> list[Trend]:
    """The same for the residuals as the report draws them, where the widest sigmas take the misfit."""
    trends = []
    for row, tag in enumerate(points.meters):
        readings = np.array([point.readings[row] for point in points.points])
        keep = np.isfinite(readings) & ~joint.outliers
        misses = (readings - points.column(tag.table.variable or ""))[keep] / points.noise[row]
        for name, x in inputs.items():
            share, chance = _follows(misses, x[keep]) if keep.sum() >= 8 else (0, 1)
            if chance < CHANCE and share > LEAST_SHARE and share * misses.var() > LEAST_SIZE**2:
                trends.append(Trend(tag.name, name, share))
    return sorted(trends, key=lambda trend: -trend.share)


def parameter_trends(points: Points, names: list[str], inputs: dict[str, Vector]) -> list[Trend]:
    """The drifting parameters that are nearly a function of one input."""
    trends = []
    for name in names:
        tests = {other: _follows(points.column(name), x) for other, x in inputs.items()}
        for other in sorted(tests, key=lambda other: -tests[other][0])[:1]:
            if tests[other][0] > 0.8 and tests[other][1] < CHANCE:
                trends.append(Trend(name, other, tests[other][0]))
    return trends


def suspect_biases(points: Points, joint: Joint) -> list[str]:
    """The biased meters, if there are too many: two large, or one beside a misfit or two others."""
    shares = np.maximum(np.abs(joint.solution.shared), joint.widths * (joint.widths != WIDE))[: joint.rows]
    shares = shares * points.noise / np.maximum(points.levels, 10 * points.noise / LARGE_BIAS)
    firsts = [group[0] for group in joint.groups]
    large = sum(shares[first] > LARGE_BIAS for first in firsts)
    rough = joint.variances[: joint.rows].max() > ROUGH**2
    too_many = large > 1 or (large and (rough or len(firsts) > 2))
    return [points.meters[first].name for first in firsts] if too_many else []
