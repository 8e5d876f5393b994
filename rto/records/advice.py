"""What to start or stop. It is advice to the operator, and never a target."""

from dataclasses import dataclass, field


@dataclass(frozen=True)
class State:
    """One on/off decision, or a count of running machines. `kept` says why it may not change at present."""

    variable: str
    tag: str | None
    now: int
    advised: int
    kept: str | None = None


@dataclass(frozen=True)
class Advice:
    """The best line-up of the equipment. Its figures are in the model's units, with no `max_move` applied.

    Attributes:
        objective: with the advised line-up; None if none was found that meets the limits.
        as_it_is: the best objective with the present line-up; None if that cannot meet the limits.
        gain: the improvement from `as_it_is` to `objective`, before the cost of switching.
        switch_cost: what the changes cost, once. `payback_hours` is how long the gain takes to repay that.
        decisions: where the continuous decisions would then go.
        tried: how many line-ups were optimised.
    """

    states: list[State]
    objective_name: str
    objective: float | None = None
    as_it_is: float | None = None
    gain: float | None = None
    switch_cost: float = 0.0
    payback_hours: float | None = None
    decisions: dict[str, float] = field(default_factory=dict)
    tried: int = 0

    @property
    def changes(self) -> list[State]:
        return [state for state in self.states if state.advised != state.now]
