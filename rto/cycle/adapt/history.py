"""The past steady states that adaptation learns from, as they are kept in `Memory.adaptation`."""

from dataclasses import dataclass, field
from datetime import datetime
from typing import Any

import numpy as np

from rto.case.load import Case
from rto.errors import ModelError
from rto.model.converge import converge


@dataclass(frozen=True)
class Point:
    """One steady state, in the model's units.

    Attributes:
        inputs: the decisions and the other measured inputs.
        model, residuals, noise: by measured output, the model's value, measured minus that, and its sigma.
        jumps: by output, a change of the residual that the earlier points cannot explain.
        sent, misses: by decision, the target in force, and the reading's distance from it in sigmas.
        violated: the outputs that read beyond a limit, with its side.
        radius: the trust radius for the move from here.
    """

    time: str
    inputs: dict[str, float]
    model: dict[str, float]
    residuals: dict[str, float]
    noise: dict[str, float]
    jumps: dict[str, float] = field(default_factory=dict)
    radius: float = 1.0
    sent: dict[str, float] = field(default_factory=dict)
    misses: dict[str, float] = field(default_factory=dict)
    violated: dict[str, int] = field(default_factory=dict)

    @property
    def end(self) -> datetime:
        return datetime.fromisoformat(self.time)


def simulate(case: Case, inputs: dict[str, float]) -> dict[str, float]:
    """The converged model at `inputs`; those that are left out have their defaults."""
    x = np.array([inputs.get(name, default) for name, default in case.model.inputs.items()])
    return case.passes.named(converge(case.passes, x).values)


def pack(case: Case, points: list[Point]) -> dict[str, Any]:
    return {
        "decisions": sorted(case.decisions),
        "meters": _meters(case),
        "fingerprint": case.fingerprint,
        "points": [dict(vars(point)) for point in points[-case.economics.adaptation.history :]],
    }


def unpack(case: Case, state: dict[str, Any]) -> tuple[list[Point], list[str]]:
    """The stored points; or none and a warning, if they belong to another problem."""
    if not state:
        return [], []
    points, meters = [Point(**point) for point in state["points"]], _meters(case)
    if state["decisions"] != sorted(case.decisions):
        changed = "The decisions have"
    elif any(meters.get(name, old) != old for name, old in state["meters"].items()):
        changed = "A tag's variable or unit has"
    elif state["fingerprint"] != case.fingerprint and not _same_model(case, points):
        changed = "The model has"
    else:
        return points, []
    return [], [f"{changed} changed, so adaptation discards its {len(points)} steady states and starts anew."]


def _meters(case: Case) -> dict[str, list[Any]]:
    return {name: [tag.table.variable, tag.scale, tag.offset] for name, tag in case.tags.items()}


def _same_model(case: Case, points: list[Point]) -> bool:
    """An edit that leaves the measured outputs as they were, such as a new price, spoils no residual."""
    tolerance = max(1e-7, 50 * case.model.noise)
    for point in points[:1] + points[-1:]:
        try:
            values = simulate(case, point.inputs)
        except ModelError:
            return False
        if not all(np.isclose(values.get(n, np.nan), old, tolerance, 0) for n, old in point.model.items()):
            return False
    return True
