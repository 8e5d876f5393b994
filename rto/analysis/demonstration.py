"""The first run: the gas plant over its simulated history."""

from collections.abc import Callable, Iterable
from dataclasses import dataclass

from rto.analysis.replays import Replay, replay
from rto.case.bundled import bundled_cases
from rto.case.load import Case, load_case
from rto.live.run import run_cycle
from rto.records.cycle import Cycle


@dataclass(frozen=True)
class Demo:
    """A replay of the history, then the cycle on its last window, which is stored and published."""

    case: Case
    replayed: list[Cycle]
    latest: Cycle


def demo(watch: Callable[[Replay], Iterable[Cycle]] = iter) -> Demo:
    """Run the bundled gas plant. `watch` wraps the replay, to show progress."""
    case = load_case(bundled_cases()["ngpu"])
    replayed = list(watch(replay(case, every="3 h")))
    # Beside the targets of an earlier demo the cycle would be held, and show none.
    return Demo(case, replayed, run_cycle(case.changed("optimise", hold=False)))
