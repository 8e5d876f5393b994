"""What reconciliation hands to the later stages."""

from dataclasses import dataclass, field
from typing import Any

from rto.case.load import Case
from rto.cycle.reconcile.uncertainty import Response
from rto.cycle.treat.readings import Readings
from rto.records.cycle import GlobalTest, SolveStats, Stop, Suspect


@dataclass(frozen=True)
class Fit:
    """The converged model that best explains the window, and measured minus reconciled (eqs. 5, 6).

    Attributes:
        readings: as the fit leaves them, with the meters that it set aside.
        doubted: the variables whose meters were all dropped or set aside, each with the offsets that it might
            truly have: none, the present one and the last trusted one. A limit takes the strictest.
        all_in: the values of the fit with every meter in, if one was set aside.
        references: for `Memory.meters`.
        fixed: the decisions that stay where they are, and why.
        stuck, retried: for `Memory.stuck`; and the one of those that is due for a test move.
    """

    stats: SolveStats
    values: dict[str, float] = field(default_factory=dict)
    measured: dict[str, float] = field(default_factory=dict)
    offsets: dict[str, float] = field(default_factory=dict)
    readings: Readings = Readings({}, {})
    doubted: dict[str, tuple[float, float, float]] = field(default_factory=dict)
    intervals: dict[str, tuple[float, float]] = field(default_factory=dict)
    response: Response | None = None
    suspects: list[Suspect] = field(default_factory=list)
    z: dict[str, float] = field(default_factory=dict)
    global_test: GlobalTest | None = None
    all_in: dict[str, float] = field(default_factory=dict)
    unidentifiable: list[str] = field(default_factory=list)
    at_bound: list[str] = field(default_factory=list)
    references: dict[str, Any] = field(default_factory=dict)
    fixed: dict[str, str] = field(default_factory=dict)
    stuck: dict[str, Any] = field(default_factory=dict)
    retried: str | None = None
    warnings: list[str] = field(default_factory=list)
    stop: Stop | None = None


def parameters_of(case: Case) -> list[str]:
    """The estimated inputs that no tag measures."""
    other = {*case.model.tears, *(tag.table.variable for tag in case.tags.values())}
    return [name for name in case.settings.reconcile.free if name not in other]
