"""Whether the data could reveal a fault at all. This rests on the case and its model, not on what rto did."""

from contextlib import suppress

import numpy as np

from rto.analysis.drill.faults import Fault
from rto.analysis.drill.rig import Rig, Turn
from rto.cycle.solving.linear import as_vector, closed_slopes
from rto.errors import ModelError
from rto.records.cycle import Cycle

CLEAR = 5.0  # deviations by which a meter must contradict the others; a test at 3 then misses one in 40
LOOSE = 0.2  # share of its value by which an unmeasured input, or the model of an output, may be off
FINEST = 0.005  # share of its reading to which a meter with no sigma is trusted


def least_visible(rig: Rig, cycle: Cycle) -> dict[str, float]:
    """By tag, in its unit: the least bias that no state of the plant would explain.

    To first order the readings scatter with the covariance C = S + J P J', of the meters (S) and of all that
    is unknown (P): the inputs, and the offset of each output that is not fitted. A bias b on meter i stands
    out by b sqrt((C^-1)_ii) deviations.
    """
    case = rig.case
    tags = {t.column: t for t in reversed(case.tags.values()) if t.table.variable in cycle.reconciled}
    meters, names = list(tags.values()), [tag.table.variable or "" for tag in tags.values()]
    sizes = {name: abs(value) or 1.0 for name, value in cycle.reconciled.items()}
    inputs = [name for name in case.model.inputs if name not in case.model.tears]
    fitted = {t.table.variable for t in meters if (t.table.sigma or t.table.weight) and not case.adapts}
    slopes = np.array([[float(name == each) for each in inputs] for name in names])
    modelled = False
    with suppress(ModelError):
        slopes = closed_slopes(case, as_vector(case, cycle.reconciled), inputs, {})[case.passes.locate(names)]
        modelled = True
    free = {*case.meters, *case.decisions, *case.settings.reconcile.free}
    offset = [
        name for name in dict.fromkeys(names) if name not in inputs and not (modelled and name in fitted)
    ]
    unknown = np.hstack(
        [
            slopes * [sizes[name] * (1.0 if name in free else LOOSE) for name in inputs],
            np.array([[LOOSE * sizes[each] * (name == each) for each in offset] for name in names]),
        ]
    )
    spreads = np.array(
        [
            max(abs(t.scale) * (t.table.sigma or 0.0), abs(t.scale) * rig.plant.noise(t))
            if t.table.sigma
            else max(abs(t.scale) * rig.plant.noise(t), FINEST * sizes[name])
            for t, name in zip(meters, names, strict=True)
        ]
    )
    axes, gains, _ = np.linalg.svd(unknown / spreads[:, None])
    kept = axes**2 @ (1 / (1 + np.pad(gains, (0, len(meters) - len(gains))) ** 2))
    least = CLEAR * spreads / np.sqrt(kept)
    by_column = {tag.column: float(bias / abs(tag.scale)) for tag, bias in zip(meters, least, strict=True)}
    return {name: by_column[tag.column] for name, tag in case.tags.items() if tag.column in by_column}


class Evidence:
    """Follows one run, and says at each cycle whether its window shows the fault."""

    def __init__(self, fault: Fault, visible: dict[str, float]) -> None:
        self._fault, self._least, self._asked = fault, visible.get(fault.subject, np.inf), False

    def shows(self, rig: Rig, turn: Turn) -> bool:
        fault, plant = self._fault, rig.plant
        if fault.kind in ("biased", "drifting"):
            # The window's mean is half a window behind a drift.
            lag = fault.size * rig.case.window.total_seconds() / 7200 if fault.kind == "drifting" else 0.0
            return abs(plant.error(plant.tags[fault.subject]) - lag) >= self._least
        if fault.kind != "manual":
            return fault.kind != "none"
        decision, tag = rig.case.economics.free.get(fault.subject), plant.loops[fault.subject]
        shown = self._asked or bool(decision and decision.in_service)
        if tag is not None and (target := rig.setpoints(turn).get(fault.subject)) is not None:
            move = abs(target - plant.true.setpoints[fault.subject])
            self._asked |= move > CLEAR * abs(tag.scale) * plant.noise(tag) + 1e-6 * abs(target)
        return shown
