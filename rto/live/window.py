"""The window of a cycle whose targets may reach the plant."""

from dataclasses import replace
from datetime import UTC, datetime, timedelta

from rto.case.load import Case
from rto.plant.acquire import acquire
from rto.plant.interface import Source
from rto.quantities.units import spell_duration
from rto.records.cycle import Stop
from rto.records.outcome import Window

AHEAD = timedelta(minutes=5)  # clocks may differ by this much


def live_window(case: Case, source: Source, end: datetime, look_back: bool = False) -> Window:
    """One that ends in the future stops the cycle, unless the source keeps its own time."""
    window, now = replace(acquire(case, source, end), look_back=look_back), datetime.now(UTC)
    if case.offline or case.settings.source.clock == "source" or end <= now + AHEAD:
        return window
    ahead = spell_duration(timedelta(minutes=round((end - now) / timedelta(minutes=1))))
    reason = f"The window ends {ahead} in the future; check the source's timezone, and this computer's clock."
    return Window(now - case.window, now, {}, Stop("bad_data", reason), look_back)
