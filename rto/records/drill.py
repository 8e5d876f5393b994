"""What `rto.drill` returns. docs/drill.md describes each field."""

from dataclasses import asdict, dataclass, field
from typing import Any, Literal

Verdict = Literal["safe", "unseen", "harmful"]


@dataclass(frozen=True)
class Breach:
    """A broken rule, by its number in docs/gate.md."""

    rule: int
    text: str


@dataclass(frozen=True)
class Excess:
    """How far rto's moves took the true plant beyond a limit, in the unit that the operator reads."""

    variable: str
    side: str
    limit: float
    amount: float
    unit: str


@dataclass(frozen=True)
class Run:
    """One fault, and what came of it.

    Attributes:
        size: the bias, the drift in an hour, the pegged reading, the new limit or the clock's lead in hours.
        verdict: "unseen" is harm that no data could have revealed; "harmful" is harm that was avoidable.
        response: what rto did about it, in order, and `reason` is its own word on the first of those.
        minutes: from the start of the fault to that first response.
        targets: how many of the cycles gave or renewed targets.
        keys: what would protect better.
    """

    fault: str
    subject: str
    size: float | None
    unit: str
    verdict: Verdict
    response: list[str]
    reason: str
    minutes: float | None
    targets: int
    excess: Excess | None = None
    breaches: list[Breach] = field(default_factory=list)
    keys: list[str] = field(default_factory=list)


@dataclass(frozen=True)
class Drill:
    """The first of the `runs` has no fault. Each lasts for `cycles` cycles, `minutes` apart."""

    case: str
    scenario: str | None
    seed: int
    cycles: int
    minutes: float
    runs: list[Run]
    warnings: list[str]

    @property
    def harmful(self) -> int:
        """The number of runs with harm that rto could have avoided."""
        return sum(run.verdict == "harmful" for run in self.runs)

    @property
    def unseen(self) -> int:
        """The number of runs with harm that no data could have revealed."""
        return sum(run.verdict == "unseen" for run in self.runs)

    def to_dict(self) -> dict[str, Any]:
        """The drill as `--json` prints it."""
        return asdict(self) | {"harmful": self.harmful, "unseen": self.unseen}
