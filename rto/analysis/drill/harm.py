"""How far the true plant goes beyond its limits, and how much of that rto's own moves are to blame for."""

import math

from rto.analysis.drill.judge import true_excesses
from rto.analysis.drill.rig import Rig, Turn

Key = tuple[str, str]  # a variable and the side of its limit


class Harm:
    """An excess that a fault or a disturbance causes by itself is none of rto's doing.

    So the true steady state is taken just before and just after each move, and only the difference is booked.

    Attributes:
        now: the present excess, whatever caused it.
        added: the part of it that the moves account for.
        avoidable: the same, for those moves that were made while the data showed the fault.
    """

    def __init__(self) -> None:
        self.now: dict[Key, float] = {}
        self.added: dict[Key, float] = {}
        self.avoidable: dict[Key, float] = {}

    def follow(self, rig: Rig, turn: Turn, shown: bool = True) -> None:
        """Let the plant follow the turn, for one scan. `shown` is whether the data show the fault."""
        before, setpoints = true_excesses(rig), rig.plant.true.setpoints
        rig.follow(turn)
        moved = rig.plant.true.setpoints != setpoints
        rig.plant.advance(rig.plant.true.step)
        # After a trip the true model runs on, but stands for nothing.
        self.now = {} if rig.plant.active("trip") else true_excesses(rig)

        def booked(book: dict[Key, float], most: float) -> dict[Key, float]:
            return {
                key: min(max(book.get(key, 0.0) + moved * min(excess - before[key], most), 0.0), excess)
                for key, excess in self.now.items()
            }

        self.added = booked(self.added, math.inf)
        self.avoidable = booked(self.avoidable, math.inf if shown else 0.0)


def allowance(rig: Rig, key: Key) -> float:
    """The excess that is put down to noise: two deviations of one sample, or 0.5 % of the limit.

    A plant that is run at a limit lies beyond it half the time, by the error of a window's mean.
    """
    name, limit = key[0], rig.plant.limits()[key]
    noise = [abs(tag.scale) * rig.plant.noise(tag) for tag in rig.case.meters.get(name, ())]
    size = abs(limit) or abs(rig.plant.true.truth[name])
    return max(2 * min(noise, default=0.0), 0.005 * size, 1e-9)
