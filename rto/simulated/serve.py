"""Running a simulated plant against the real clock."""

import logging
import time
from collections.abc import Callable, Sequence
from contextlib import suppress
from datetime import timedelta

from rto.simulated.plant import SimulatedPlant
from rto.stopping import Stopped, Stopping

NAP = 0.1  # s
log = logging.getLogger(__name__)


def run(
    plant: SimulatedPlant,
    exchanges: Sequence[Callable[[], None]],
    speed: float,
    duration: timedelta | None,
    stopping: Stopping,
) -> None:
    """Scan `speed` times faster than real time. A plant that falls behind does not rush to catch up."""
    interval, due = plant.step.total_seconds() / speed, time.monotonic()
    with suppress(Stopped):
        while duration is None or plant.elapsed + plant.step <= duration:
            stopping.check()
            if (wait := due + interval - time.monotonic()) > 0:
                time.sleep(min(wait, NAP))
            if wait <= NAP:
                due = max(due + interval, time.monotonic() - interval)
                plant.advance()
            for exchange in exchanges:
                exchange()
