"""What `rto.compare` finds."""

from dataclasses import dataclass, field
from datetime import datetime


@dataclass(frozen=True)
class Row:
    """One method at one tolerance on one problem. Figures are medians over the runs that converged."""

    problem: str
    loops: str
    tolerance: float
    runs: int
    failures: int
    closure: str
    loop_residual: float | None
    iterations: float | None
    model_calls: float | None
    unit_solves: float | None
    seconds: float | None
    objective: float | None
    failure: str = ""
    progress: list[tuple[float, float]] = field(default_factory=list)


@dataclass(frozen=True)
class ComparisonFigures:
    case: str
    times: list[datetime]
    solver: str
    derivatives: str
    rows: list[Row]
