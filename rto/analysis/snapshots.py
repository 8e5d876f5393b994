"""Steady windows of a case's history, to study offline."""

from collections.abc import Sequence
from datetime import datetime

from rto.case.load import Case
from rto.cycle.detect import detect
from rto.cycle.treat.readings import Readings
from rto.cycle.treat.stage import treat
from rto.errors import DataError
from rto.plant.acquire import acquire
from rto.plant.interface import Source
from rto.quantities.times import parse_time
from rto.records.cycle import Stop

SEARCHED_WINDOWS = 200


def examine(case: Case, source: Source, end: datetime) -> tuple[Readings, Stop | None]:
    """A window's readings, and why a cycle would stop before solving, if it would."""
    window = acquire(case, source, end)
    if window.stop is not None:
        raise DataError(window.stop.reason)
    readings = treat(case, window)
    return readings, readings.stop or detect(case, readings).stop


def steady_share(case: Case, source: Source, count: int = 48) -> tuple[int, int]:
    """How many of the newest windows with good data are steady, and how many there are."""
    oldest, newest = source.span()
    ends = [newest - back * case.window for back in range(min((newest - oldest) // case.window, count))]
    statuses = [stop and stop.status for _, stop in (examine(case, source, end) for end in ends)]
    return statuses.count(None), statuses.count(None) + statuses.count("not_steady")


def find_snapshots(
    case: Case, source: Source, at: Sequence[str | datetime], count: int
) -> dict[datetime, Readings]:
    """The windows that end at `at`, or else `count` usable ones spread over the newest data."""
    found, stop = {}, None
    for end in (parse_time(time, case.settings.source.timezone) for time in at):
        found[end], stop = examine(case, source, end)
        if stop is not None:
            raise DataError(f"the window that ends at {end.isoformat()} cannot be used: {stop.reason}")
    if at:
        return found
    if source.live:  # a server tells how far back it goes only for tags that it has been asked for
        acquire(case, source, source.now())
    oldest, newest = source.span()
    for back in range(min((newest - oldest) // case.window + 1, max(SEARCHED_WINDOWS, 4 * count))):
        end = newest - back * case.window
        readings, problem = examine(case, source, end)
        stop = stop or problem
        if problem is None:
            found[end] = readings
            if count == 1:
                break
    if stop is not None and not found:
        raise DataError(f"no recent window is steady with good data; in the last one: {stop.reason}")
    ends = list(found)
    return {end: found[end] for end in sorted({ends[k * len(ends) // count] for k in range(count)})}
