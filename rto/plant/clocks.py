"""A live source whose times disagree with this computer's would pass old data off as the present."""

from datetime import UTC, datetime, timedelta

import numpy as np

from rto.case.plant_tables import ExtraSource
from rto.plant.interface import PlantDown
from rto.quantities.times import to_numpy
from rto.quantities.units import spell_duration
from rto.records.samples import Fault, Samples

SKEW = timedelta(minutes=1)  # a limit stamped no further ahead than this was set just now
HORIZON = timedelta(days=3650)  # a time beyond it is a stand-in for "never", and no clock's reading


class WrongClock(PlantDown):
    """The source answers, but its times cannot be matched with ours."""


def spell_offset(offset: timedelta) -> str:
    """
    >>> spell_offset(timedelta(minutes=-179, seconds=-50))
    '3 h behind'
    """
    seconds = abs(offset.total_seconds())
    rounded = timedelta(seconds=round(seconds) if seconds < 600 else 60 * round(seconds / 60))
    return f"{spell_duration(rounded)} {'ahead of' if offset > timedelta(0) else 'behind'}"


def brought_forward(samples: Samples, end: datetime) -> Samples:
    """An entered tag in a window that ends now: a value stamped a little after `end` is in force at `end`."""
    soon = (samples.times > to_numpy(end)) & (samples.times <= to_numpy(end + SKEW))
    if not len(rows := np.flatnonzero(soon & (samples.faults != Fault.EMPTY))):
        return samples
    kept = samples[np.append(np.flatnonzero(samples.times < to_numpy(end)), rows[-1])]
    return Samples(np.minimum(kept.times, to_numpy(end)), kept.values, kept.faults)


def refuse_future(table: ExtraSource, what: str, time: datetime, advice: str) -> None:
    """Raise WrongClock if `what` has a sample at a `time` that is still to come."""
    if table.clock == "local" and table.clock_tolerance < (lead := time - datetime.now(UTC)) < HORIZON:
        raise WrongClock(
            f"{what} has a sample at {time:%Y-%m-%d %H:%M:%S} UTC, {spell_offset(lead)} this computer's "
            f"clock; {advice}, or raise clock_tolerance if it holds forecasts"
        )
