"""Move only when it pays (Miletic and Marlin, 1998).

It works on a finished Cycle, so that a parallel replay can apply it afterwards, in time order.
"""

from dataclasses import replace
from datetime import datetime
from typing import Any

import numpy as np
from scipy.special import chdtri

from rto.case.load import Case
from rto.errors import ModelError
from rto.model.converge import converge
from rto.records.cycle import Cycle, Stop

Standing = dict[str, Any]

AT_TARGETS, AT_PRESENT = 2.0, 3.0  # standard deviations by which a limit must be passed to count as violated
CLOSED = 1e-6  # loop tolerance where the result is only compared with the meters' noise


def decide(case: Case, cycle: Cycle, standing: Standing) -> tuple[Cycle, Standing]:
    """The cycle, as `held` if its move is not worth making, and the targets that stand after it."""
    if cycle.status != "published" or cycle.offline or (standing and _time(standing, "time") > cycle.time):
        return cycle, standing
    stands = bool(standing) and standing["basis"] == case.basis and _time(standing, "expires") > cycle.time
    renewed = {"time": cycle.time.isoformat(), "expires": (cycle.time + case.valid_for).isoformat()}
    # Targets of another basis that are still in force must be replaced, however small the gain.
    replaced = bool(standing) and not stands and _time(standing, "expires") > cycle.time
    if (
        case.economics.hold
        and not replaced
        and not cycle.probing
        and (reason := _not_worth_it(case, cycle, standing if stands else {}))
    ):
        tail = "the standing targets are renewed" if stands else "no targets are published"
        held = cycle.ended(Stop("held", f"{reason}; {tail}."))
        return (replace(held, renewed=True), standing | renewed) if stands else (held, standing)
    targets = {name: cycle.targets[name] for name in cycle.decisions}
    return cycle, {"targets": targets, "limits": _set_limits(cycle), "basis": case.basis, **renewed}


def _time(standing: Standing, key: str) -> datetime:
    return datetime.fromisoformat(standing[key])


def _set_limits(cycle: Cycle) -> list[float]:
    return [limit.value for limit in cycle.limits if limit.kind != "move"]


def _not_worth_it(case: Case, cycle: Cycle, standing: Standing) -> str | None:
    table = case.economics
    reasons, values = [], cycle.reconciled
    if standing:
        if standing["limits"] != _set_limits(cycle):
            return None
        if figures := _within_noise(cycle, standing["targets"], table.hold_confidence):
            reasons.append(
                f"The move is within the meters' noise (statistic {figures[0]:.3g}, limit {figures[1]:.3g})"
            )
        if not reasons and not table.min_gain:
            return None
        inputs = {name: cycle.optimum[name] for name in case.model.inputs}
        inputs |= {
            name: target - cycle.offsets.get(name, 0.0) for name, target in standing["targets"].items()
        }
        try:
            values = case.passes.named(
                converge(case.passes, np.array(list(inputs.values())), tolerance=CLOSED).values
            )
        except ModelError:
            return None
    gain = table.sense * (cycle.optimum[table.objective] - values[table.objective])
    if table.min_gain and gain < table.min_gain:
        unit = f" {cycle.units.get(table.objective, '')}".rstrip()
        reasons.append(f"The move would gain {gain:.3g}{unit}, less than the minimum of {table.min_gain:g}")
    if not reasons or _violates(cycle, values, AT_TARGETS) or _violates(cycle, cycle.reconciled, AT_PRESENT):
        return None
    return reasons[0]


def _violates(cycle: Cycle, values: dict[str, float], deviations: float) -> bool:
    """A plant that runs at a limit is seen beyond it half the time, so noise alone is no violation."""
    for limit in cycle.limits:
        value, noise = values[limit.variable], limit.sigma or 0.0
        if values is cycle.reconciled:
            noise = max(
                noise,
                *(t.noise * abs(t.scale) for t in cycle.tags.values() if t.variable == limit.variable),
                0,
            )
        slack = deviations * noise + 1e-6 * max(abs(value), abs(limit.value))
        if (limit.kind != "move" or values is not cycle.reconciled) and limit.excess(value) > slack:
            return True
    return False


def _within_noise(cycle: Cycle, standing: dict[str, float], confidence: float) -> tuple[float, float] | None:
    """Hotelling's statistic of the change of targets, and its limit, if it is within that."""
    # Adaptation has filtered the noise already, and converges by steps that this test would all hold.
    if not cycle.covariance or cycle.adaptation:
        return None
    new, old = (
        np.array([targets[name] for name in cycle.decisions]) for targets in (cycle.targets, standing)
    )
    covariance = 2 * np.array(cycle.covariance)  # both sets of targets carry the noise
    # Each decision in its own deviations, or in the solver's tolerance where no meter moves it.
    scale = np.sqrt(np.diag(covariance)) + 1e-5 * np.maximum(np.abs(new), np.abs(old)) + 1e-12
    variances, axes = np.linalg.eigh(covariance / np.outer(scale, scale))
    # The floor leaves room for second-order effects in the directions that have no first-order noise.
    statistic = float(np.sum((axes.T @ ((new - old) / scale)) ** 2 / np.maximum(variances, 0.01)))
    limit = float(chdtri(max(int((variances > 0.01).sum()), 1), 1 - confidence))
    return (statistic, limit) if statistic <= limit else None
