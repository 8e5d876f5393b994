"""What `rto.benefit` returns. docs/benefit.md describes each field; a share is a fraction of 1."""

from dataclasses import dataclass, field
from datetime import datetime
from typing import Any

from pydantic import TypeAdapter

Interval = tuple[float, float] | None


@dataclass(frozen=True)
class Mode:
    """One operating mode. `optimum` is eq. 12, `actual` eq. 13, and `trend` the shortfall through time."""

    cycles: int
    excluded: int
    excluded_share: float
    beyond: dict[str, int]
    index_with_excluded: float | None
    index: float | None = None
    interval: Interval = None
    path: float | None = None
    optimum: float | None = None
    actual: float | None = None
    shortfall: float | None = None
    independent: float = 0.0
    trend: list[tuple[datetime, float]] = field(default_factory=list, repr=False)


@dataclass(frozen=True)
class Return:
    """What `mode` earns over `baseline`. With no `mode`, what the optimum would."""

    mode: str | None
    baseline: str
    relative: float | None
    relative_interval: Interval
    gain: float
    gain_interval: Interval
    per_year: float | None
    per_year_interval: Interval
    distinct: bool


@dataclass(frozen=True)
class TagFit:
    """`error` is eq. 20 as a share; `offset` the mean of measured minus reconciled."""

    unit: str
    cycles: int
    error: float | None
    offset: float
    set_aside: int


@dataclass(frozen=True)
class Spread:
    """A variable's distance from its target, by mode. `change` is of `std`, first mode to last."""

    unit: str
    mean: dict[str, float]
    std: dict[str, float | None]
    change: float | None


@dataclass(frozen=True)
class StageTime:
    """In seconds, over the cycles that reached the stage."""

    cycles: int
    mean: float
    min: float
    max: float


@dataclass(frozen=True)
class Moves:
    """The mean gain that published targets promised, and the mean change of the profit that followed."""

    count: int
    predicted: float
    realised: float
    realised_interval: Interval


@dataclass(frozen=True)
class BenefitFigures:
    """The economic return of a run of cycles."""

    case: str
    start: datetime | None
    end: datetime | None
    cycles: int
    variable: str | None
    unit: str
    minimised: bool
    currency: str | None
    hours_per_year: float
    confidence: float
    mode_source: str
    reference: float | None
    modes: dict[str, Mode]
    returns: list[Return]
    left_out: dict[str, int]
    outcomes: dict[str, int]
    fit: dict[str, TagFit]
    spread: dict[str, Spread]
    stages: dict[str, StageTime]
    moves: dict[str, Moves]
    warnings: list[str]

    def to_dict(self) -> dict[str, Any]:
        """As `--json` prints it."""
        record = TypeAdapter(BenefitFigures).dump_python(
            self, mode="json", exclude={"modes": {"__all__": {"trend"}}}
        )
        return record | {
            key: time and time.isoformat() for key, time in (("start", self.start), ("end", self.end))
        }
