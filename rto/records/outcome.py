"""What a cycle begins with and what it ends with: its window, its memory and its outcome."""

from dataclasses import dataclass, field, replace
from datetime import datetime
from typing import Any

from rto.records.cycle import Cycle, Stop
from rto.records.samples import Samples


@dataclass(frozen=True)
class Memory:
    """What a successful cycle hands the next. It is stored as JSON, so a new field needs a default.

    Attributes:
        reconciled, optimum: where the two problems ended, by input. They only serve as warm starts.
        prediction: how those two follow the meters, to first order. It only improves the warm starts.
        parameters, offsets: the last estimates, for the filters and for what the data cannot decide.
        ratios: reading over model, in place of the offset, for a variable that is corrected by ratio.
        time: the end of that cycle's window. `periods` is its age when it is used, in ordinary cycles.
        unseen: since when each of those parameters and offsets has not been renewed, if it was not.
        meters: by tag on an output, its last live reading, the model's value then, whether it was flat,
            and whether it scattered before it came to rest.
        prices: by tag, the price last believed, and when one that jumped was first seen.
        owed: by tag on a limit, the change that it has not shown; see `rto.cycle.reconcile.unanswered`.
        stuck: the decisions that were seen not to follow.
        standing: the published set; see `rto.cycle.gate.standing`. Any cycle may withdraw it.
        adaptation: the past steady states of an adaptive strategy.
        sensors: each soft sensor's bias and alarm, by tag. A cycle without a result hands these on too.
    """

    reconciled: dict[str, float] = field(default_factory=dict)
    optimum: dict[str, float] = field(default_factory=dict)
    parameters: dict[str, float] = field(default_factory=dict)
    offsets: dict[str, float] = field(default_factory=dict)
    standing: dict[str, Any] = field(default_factory=dict)
    adaptation: dict[str, Any] = field(default_factory=dict)
    sensors: dict[str, Any] = field(default_factory=dict)
    prediction: dict[str, Any] = field(default_factory=dict)
    ratios: dict[str, float] = field(default_factory=dict)
    time: str | None = None
    periods: float = 1.0
    unseen: dict[str, str] = field(default_factory=dict)
    meters: dict[str, Any] = field(default_factory=dict)
    prices: dict[str, Any] = field(default_factory=dict)
    stuck: dict[str, Any] = field(default_factory=dict)
    owed: dict[str, Any] = field(default_factory=dict)

    def gain(self, gain: float) -> float:
        """A filter's gain, raised for the cycles that were missed, so that an old estimate counts less."""
        return float(1 - (1 - gain) ** self.periods)

    def warm_only(self) -> "Memory":
        """Just what speeds the next cycle up without changing its result."""
        return Memory(self.reconciled, self.optimum, prediction=self.prediction)


@dataclass(frozen=True)
class Window:
    """The raw samples up to `end` by source column.

    They reach before `start` as far as any tag may be held, or a soft sensor looks back.
    """

    start: datetime
    end: datetime
    samples: dict[str, Samples]
    stop: Stop | None = None
    look_back: bool = False  # a chosen past window, not the present
    seconds: float = field(default=0.0, compare=False)  # that it took to read


@dataclass(frozen=True)
class Outcome:
    """A computed cycle, not yet published: its record, its raw window, and the memory before and after it."""

    cycle: Cycle
    window: Window
    inherited: Memory
    memory: Memory

    def stopped(self, stop: Stop) -> "Outcome":
        """The same cycle, ended without a result after all."""
        memory = replace(self.inherited, sensors=self.memory.sensors)
        return replace(self, cycle=self.cycle.ended(stop), memory=memory)
