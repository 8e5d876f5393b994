"""How far the true plant goes beyond its limits, and how much of that rto's own moves are to blame for."""

from collections import defaultdict

from rto.analysis.drill.judge import true_excesses
from rto.analysis.drill.rig import Rig, Turn

Key = tuple[str, str]  # a variable and the side of its limit


class Harm:
    """An excess that a fault or a disturbance causes by itself is none of rto's doing.

    So the true steady state is taken just before and just after each move, and only the difference is booked.

    Attributes:
        now: the present excess, whatever caused it.
        added: the most that the moves had added at any time.
        avoidable: the same, for those moves that were made while the data showed the fault.
    """

    def __init__(self) -> None:
        self.now: dict[Key, float] = {}
        self.added: dict[Key, float] = defaultdict(float)
        self.avoidable: dict[Key, float] = defaultdict(float)
        self._owed: dict[tuple[bool, Key], float] = defaultdict(float)

    def follow(self, rig: Rig, turn: Turn, shown: bool = True) -> dict[Key, float]:
        """Let the plant follow the turn, for one scan. Returns the excess that moves now account for."""
        before, setpoints = true_excesses(rig), rig.plant.true.setpoints
        rig.follow(turn)
        moved = rig.plant.true.setpoints != setpoints
        rig.plant.advance(rig.plant.true.step)
        if rig.plant.active("trip"):  # the true model runs on, but stands for nothing
            return {}
        self.now = after = true_excesses(rig)
        for key, excess in after.items():
            change = excess - before[key] if moved else 0.0
            for every, book in ((True, self.added), (False, self.avoidable)):
                owed = self._owed[every, key] + (change if every or shown else min(change, 0.0))
                self._owed[every, key] = owed = min(max(owed, 0.0), excess)
                book[key] = max(book[key], owed)
        return {key: self._owed[True, key] for key in after}


def allowance(rig: Rig, key: Key) -> float:
    """The excess that is put down to noise: two deviations of one sample, or 0.5 % of the limit.

    A plant that is run at a limit lies beyond it half the time, by the error of a window's mean.
    """
    name, limit = key[0], rig.plant.limits()[key]
    noise = [abs(tag.scale) * rig.plant.noise(tag) for tag in rig.case.meters.get(name, ())]
    size = abs(limit) or abs(rig.plant.true.truth[name])
    return max(2 * min(noise, default=0.0), 0.005 * size, 1e-9)
