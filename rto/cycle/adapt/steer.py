"""The adapted model's optimum within the trust region, or a probing move beside it."""

from dataclasses import replace
from itertools import combinations, islice, product

import numpy as np

from rto.case.formula import Formula
from rto.case.load import Case
from rto.cycle.adapt.learn import Adapted
from rto.cycle.optimise.limits import broken, merge
from rto.cycle.optimise.sensitivity import assess
from rto.cycle.optimise.stage import Optimum, optimise
from rto.cycle.reconcile.fit import Fit
from rto.cycle.validate import validate
from rto.errors import ModelError
from rto.model.converge import converge
from rto.model.programme import UNBOUNDED
from rto.quantities.arrays import Matrix, Vector
from rto.records.outcome import Memory

LEAST_LESSON = 0.1  # the share of the gradients' variance that a probe must remove, beyond the plain move
UNEXPLORED = 0.3  # one that removes this share is made whatever it costs
PAYBACK = 50  # any other must pay for itself within this many cycles
MOST_TRIALS = 24  # simulations spent on finding a probe that meets the limits


def steer(adapted: Adapted, fit: Fit, memory: Memory) -> Optimum:
    """The trust region grows where it keeps the plant from meeting its limits; `max_move` never does."""
    case, record = adapted.case, adapted.record
    assert record is not None
    while True:
        optimum = optimise(trusting(case, adapted, record.trust_radius), fit, memory)
        stepping = any(x.step and not x.note and x.variable not in fit.fixed for x in optimum.limits)
        if record.trust_radius >= 1 or not stepping:
            break
        record = replace(record, trust_radius=min(1.5 * record.trust_radius, 1.0))
    may_probe = case.economics.adaptation.probe and not case.what_if and optimum.stop is None
    if may_probe and (values := _probe(adapted, fit, optimum)) is not None:
        return replace(optimum, values=values, adaptation=replace(record, probe=True))
    return replace(optimum, adaptation=record)


def trusting(case: Case, adapted: Adapted, radius: float) -> Case:
    """The case with its moves kept within the trust region."""
    free = dict(case.economics.free)
    for name, span in adapted.ranges.items():
        if name not in adapted.case.what_if:
            move = min(radius * span, free[name].max_move or np.inf)
            free[name] = free[name].model_copy(update={"max_move": move})
    return case.changed("optimise", free=free)


def _directions(count: int) -> Matrix:
    axes = np.eye(count)
    pairs = product(islice(combinations(axes, 2), 50), (1, -1))
    half = np.array([*axes, *((a + sign * b) / np.sqrt(2) for (a, b), sign in pairs)])
    return np.vstack([half, -half])


def _stakes(adapted: Adapted, fit: Fit, optimum: Optimum) -> dict[str, float]:
    """What a unit of each learnt output is worth at the optimum, in the objective and the active limits."""
    case, table = adapted.case, adapted.case.economics
    if (verdict := validate(case, fit, optimum)).stop:
        return {}
    stakes = {name: table.sense * (name == table.objective) for name in adapted.modifiers}
    if table.adaptation.measured_objective:
        formula = Formula(table.adaptation.measured_objective)
        plant = {name: value + fit.offsets.get(name, 0.0) for name, value in verdict.values.items()}
        for name in stakes:  # the slope, by a complex step
            stakes[name] += table.sense * float(formula(plant | {name: plant[name] + 1e-30j}).imag) * 1e30
    if any(limit.active and limit.variable in stakes for limit in verdict.limits):
        for limit in assess(case, fit, verdict.values, verdict.limits).limits:
            if limit.variable in stakes:
                stakes[limit.variable] -= limit.sign * (limit.price or 0.0)
    return {name: stake for name, stake in stakes.items() if stake}


def _probe(adapted: Adapted, fit: Fit, optimum: Optimum) -> Vector | None:
    """The nearby point that says most about the gradients, of those that are safe and worth their cost."""
    case, passes, table = adapted.case, adapted.case.passes, adapted.case.economics.adaptation
    assert optimum.values is not None
    if any(limit.relax for limit in optimum.limits) or not (stakes := _stakes(adapted, fit, optimum)):
        return None
    rows, bounds = passes.locate(case.decisions), merge(optimum.limits)
    best, ranges = optimum.values[rows], np.array([*adapted.ranges.values()])
    low, high = np.array([bounds.get(name, UNBOUNDED) for name in case.decisions]).T
    steps = _directions(len(rows)) * table.probe_size * ranges
    trials = np.vstack([best, best + steps, best + steps / 2])
    trials = np.clip(trials, np.maximum(low, passes.lower[rows]), np.minimum(high, passes.upper[rows]))
    doubt, lessons = 0.0, np.zeros(len(trials))
    for name, stake in stakes.items():
        m = adapted.modifiers[name]
        variance, removed = m.residual.lesson(m.place(best), len(rows), m.place(trials), m.noise)
        doubt, lessons = doubt + stake**2 * variance, lessons + stake**2 * (removed - removed[0])
    visited = (m.residual.places - m.place(best))[:, : len(rows)]
    objective = passes.index[case.economics.objective]
    for k in np.argsort(-lessons, kind="stable")[:MOST_TRIALS]:
        # The prior may belittle the mismatch, so a direction in which the plant never moved is always tried.
        step = (trials[k] - best) / ranges
        untried = np.abs(visited @ step).max() < step @ step / 4
        if not untried and lessons[k] <= LEAST_LESSON * doubt:
            continue
        if (values := _safe(adapted, optimum, trials[k])) is not None:
            # A step p that loses L shows a curvature 2 L / p^2, at which a gradient's variance v costs
            # v p^2 / 4 L in every cycle to come.
            loss = max(case.economics.sense * (optimum.values[objective] - values[objective]), 0)
            saved = PAYBACK * lessons[k] * (step @ step) / 4
            if untried or lessons[k] > UNEXPLORED * doubt or saved > loss**2:
                return values
    return None


def _safe(adapted: Adapted, optimum: Optimum, decisions: Vector) -> Vector | None:
    """All values at `decisions`, if they keep every limit by a standard deviation of its modifier."""
    assert optimum.values is not None
    passes = adapted.case.passes
    x = optimum.values[: len(passes.inputs)].copy()
    x[passes.locate(adapted.case.decisions)] = decisions
    try:
        values = converge(passes, x).values
    except ModelError:
        return None
    limits = [
        replace(limit, back_off=limit.back_off + modifier.deviation(decisions))
        if (modifier := adapted.modifiers.get(limit.variable))
        else limit
        for limit in optimum.limits
    ]
    return None if broken(limits, passes.named(values), optimum.sizes, 1e-9) else values
