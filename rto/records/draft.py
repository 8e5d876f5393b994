"""A case that was drafted from an export. docs/calibration.md describes each field."""

from dataclasses import asdict, dataclass, field
from pathlib import Path
from typing import Any


@dataclass(frozen=True)
class DraftTag:
    """One tag of the export. All but its name, unit and description is a guess.

    Attributes:
        typical: its median.
        evidence: what the guess of its `variable` rests on, among "name", "unit" and "size".
        rivals: the variables that would suit about as well.
        limit_of: the tag that it limits, and the side.
    """

    name: str
    unit: str
    description: str
    typical: float | None
    valid: tuple[float, float] | None = None
    max_age: str | None = None
    variable: str | None = None
    evidence: list[str] = field(default_factory=list)
    rivals: list[str] = field(default_factory=list)
    limit_of: tuple[str, str] | None = None


@dataclass(frozen=True)
class Draft:
    """`running` has the least reading at which the unit runs, by tag."""

    path: Path
    window: str
    tags: list[DraftTag]
    running: dict[str, float]
    parameters: list[str]
    decisions: list[str]
    objective: str | None
    model_written: bool
    notes: list[str]

    def to_dict(self) -> dict[str, Any]:
        """The draft as `--json` prints it."""
        return asdict(self) | {"path": str(self.path)}
