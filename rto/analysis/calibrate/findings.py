"""From the joint fit to the figures of each parameter and each meter."""

from collections.abc import Collection
from dataclasses import replace
from datetime import timedelta

import numpy as np
from scipy.special import chdtri, stdtrit

from rto.analysis.calibrate.biases import WIDE, usual_biases
from rto.analysis.calibrate.dynamics import Dynamics
from rto.analysis.calibrate.joint import Joint
from rto.analysis.calibrate.points import Points
from rto.analysis.calibrate.worth import GAINS, NUDGE, best_filter
from rto.quantities.arrays import Matrix, Vector
from rto.records.calibration import MeterFigures, ParameterFigures

PROOF = timedelta(hours=24)  # a shorter history does not show that a parameter is constant
WELL_DECIDED = 0.2  # the standard error from one window, in half ranges
UNDECIDED = 0.3  # the same from all windows
UNSURE_ADVICE = 0.1  # of a decision's range


def shared_covariance(points: Points, joint: Joint) -> Matrix:
    """Of the shared effects, if every meter may have a usual bias, where the data do not rule that out."""
    widths, count = joint.widths.copy(), len(points.meters)
    widths[:count] = np.maximum(widths[:count], usual_biases(points))
    doubtful = joint.mixed.solve(joint.variances, widths)
    shift = doubtful.shared - joint.solution.shared
    return doubtful.covariance + np.outer(shift, shift) / 4


def _quantile(points: Points, joint: Joint) -> float:
    return float(
        stdtrit(max(joint.mixed.used.sum() - 1, 2), (1 + points.case.settings.reconcile.confidence) / 2)
    )


def unsure_advice(points: Points, joint: Joint, names: list[str], effects: Matrix | None) -> list[str]:
    """The constants that the history leaves so open that the optimum is open too."""
    own = [joint.rows + points.latent.index(name) for name in names]
    fixed = np.array([not joint.drifts(effect) for effect in own], bool)
    covariance = joint.solution.covariance[np.ix_(own, own)] * np.outer(fixed, fixed)
    if effects is None or np.diag(effects @ covariance @ effects.T).max() < UNSURE_ADVICE**2:
        return []
    errors = np.sqrt(np.diag(covariance))
    matters = (errors > UNDECIDED) & (errors * np.abs(effects).max(axis=0) > UNSURE_ADVICE / 2)
    return [name for name, flag in zip(names, matters, strict=True) if flag]


def parameter_figures(
    points: Points,
    joint: Joint,
    names: list[str],
    effects: Matrix | None,
    online: Collection[str],
    shared: Collection[str],
) -> dict[str, ParameterFigures]:
    """Ranked by how much each moves the optimum, times how well one window decides it."""
    place = {name: points.latent.index(name) for name in names}
    effect = {
        n: None if effects is None else NUDGE * float(np.abs(effects[:, i]).max())
        for i, n in enumerate(names)
    }
    free = [name for i, name in enumerate(points.latent) if joint.drifts(joint.rows + i)]

    def errors(among: list[str]) -> dict[str, float]:
        covariance = joint.errors([joint.rows + points.latent.index(name) for name in among])
        return dict(zip(among, np.sqrt(np.diag(covariance)).tolist(), strict=True))

    def error(name: str) -> float:
        return errors(list(dict.fromkeys([*free, name])))[name]

    ranked = sorted(names, key=lambda name: -((effect[name] or 0) + 1e-4) / (error(name) + 0.02))
    why = {name: "it drifts" for name in names if name in free} | dict.fromkeys(online, "you chose so")
    why |= dict.fromkeys(unsure_advice(points, joint, names, effects), "the history does not decide it")
    brief = points.history.last - points.history.first < PROOF
    for name in (name for name in ranked if name not in why and name not in shared):
        before, after = errors(free) if free else {}, errors([*free, name])
        harmless = all(after[other] < max(2 * before[other], 0.05) for other in free)
        if after[name] < WELL_DECIDED and harmless and (brief or not why):
            why[name] = (
                "the history is too short to call it constant" if brief else "the model must follow the plant"
            )
            free.append(name)

    covariance, quantile, figures = shared_covariance(points, joint), _quantile(points, joint), {}
    for name in ranked:
        own, half = joint.rows + place[name], float(points.half[place[name]])
        estimates, drifts = _estimates(points, joint, name), joint.drifts(own)
        low, high = points.ends(name)
        value = float(np.median(estimates) if drifts else points.unscaled(joint.solution.shared)[place[name]])
        spread = np.sqrt(covariance[own, own]) if joint.widths[own] else min(error(name), 1)
        width, gain = float(quantile * spread * half), best_filter(estimates) if drifts else GAINS[-1]
        constant = "you chose so" if name in shared else "it is constant"
        figures[name] = ParameterFigures(
            unit=points.case.model.units.get(name, ""),
            value=float(np.clip(value, low, high)),
            interval=None if drifts else (max(value - width, float(low)), min(value + width, float(high))),
            drifts=drifts,
            online=name in why,
            why=why.get(name, constant if spread < UNDECIDED else "the history does not decide it"),
            error=error(name) * half,
            half_range=half,
            effect=effect[name],
            filter=gain if name in why else None,
            estimates=estimates.tolist(),
        )
    return figures


def _estimates(points: Points, joint: Joint, name: str) -> Vector:
    """What each window says of a parameter. For a constant, that is one linear step from its shared value."""
    place = points.latent.index(name)
    if joint.drifts(own := joint.rows + place):
        return points.column(name)
    steps = joint.solution.scores[:, own] / (joint.solution.information[:, own, own] + 1)
    return (points.column(name) + points.half[place] * steps).clip(*points.ends(name))


def common_filter(parameters: dict[str, ParameterFigures]) -> float:
    """One gain serves all, so it is that of the fastest parameter."""
    return max((own.filter for own in parameters.values() if own.filter), default=1.0)


def _widening(points: Points, joint: Joint) -> float:
    """The factor on all sigmas for the error of their own estimates, and for tails heavier than normal."""
    distances = joint.solution.distances[joint.mixed.used]
    freedom = joint.mixed.data.shape[1] - np.count_nonzero(joint.variances[joint.rows :])
    factor, rate = 1 + 3 / len(distances), points.case.settings.reconcile.significance
    if freedom > 0:
        allowed = rate + np.sqrt(rate / len(distances))  # one standard error more than the stated rate
        factor = max(factor, np.quantile(distances, max(1 - allowed, 0.5)) / chdtri(freedom, rate))
    return float(np.sqrt(factor))


def meter_figures(points: Points, joint: Joint, dynamics: dict[str, Dynamics]) -> dict[str, MeterFigures]:
    found, covariance = joint.solution, shared_covariance(points, joint)
    widening, quantile, figures = _widening(points, joint), _quantile(points, joint), {}
    for row, tag in enumerate(points.meters):
        size, group = points.noise[row] / tag.scale, next((g for g in joint.groups if row in g), [])
        # A bias that cannot be placed is not corrected, so the sigmas must leave room for it.
        room = max(joint.widths[row] ** 2, 2 * found.shared[row] ** 2) if group[1:] else 0
        room += np.var(
            points.spans[row] * points.swings()[:, row] / points.noise[row]
        )  # `bias` is one number
        own = MeterFigures(
            variable=tag.table.variable or "",
            unit=tag.unit,
            noise=float(abs(size)),
            sigma=float(abs(size) * np.sqrt(widening**2 * joint.variances[row] + room)),
            checked=bool(np.median(found.information[:, row, row]) * joint.variances[row] > 0.02),
            span_error=float(points.spans[row] / (1 - points.spans[row])) or None,
            lag=dynamics[tag.name].lag if tag.name in dynamics else None,
            dead_time=dynamics[tag.name].dead_time if tag.name in dynamics else None,
            measured=[point.window.means.get(tag.name) for point in points.points],
            modelled=[tag.to_raw(value) for value in points.column(tag.table.variable or "").tolist()],
        )
        if group[1:]:
            alone = joint.widths.copy()
            alone[group] = 0
            alone[row] = WIDE
            bias = joint.mixed.solve(joint.variances, alone).shared[row]
            bias = size * (bias if abs(bias) < 3 * joint.widths[row] else found.shared[row])
            own = replace(own, bias=float(bias), twins=[points.meters[i].name for i in group if i != row])
        elif group:
            bias, width = found.shared[row] * size, quantile * np.sqrt(covariance[row, row]) * abs(size)
            own = replace(own, bias=float(bias), bias_interval=(float(bias - width), float(bias + width)))
        figures[tag.name] = own
    return figures
