"""From PI's timed values to samples, and back to the signal that was compressed."""

import math
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from rto.plant.exports.numbers import PLACEHOLDER
from rto.plant.exports.series import Timeline
from rto.plant.interface import PlantDown
from rto.plant.pi.client import errors_in
from rto.records.samples import Fault, Samples

LONGEST_GAP = np.timedelta64(9, "h")  # by default PI stores even a flat tag every 8 h; longer is an outage

Events = NDArray[np.void]
_EVENT = np.dtype([("time", "M8[ns]"), ("value", "f8"), ("fault", "u1"), ("substituted", "?")])


def _reading(item: Mapping[str, Any]) -> tuple[float, Fault]:
    value: Any = item.get("Value")
    if item.get("Good") is not True or item.get("Questionable") or item.get("Errors") or value is None:
        return math.nan, Fault.QUALITY
    if isinstance(value, dict):  # a digital state counts as its number, but a system state's means nothing
        if value.get("IsSystem"):
            return math.nan, Fault.QUALITY
        value = value.get("Value")
    try:
        number = float(value)
    except (TypeError, ValueError, OverflowError):
        return math.nan, Fault.TEXT
    if math.isnan(number):
        return math.nan, Fault.QUALITY
    return (math.nan, Fault.PLACEHOLDER) if abs(number) >= PLACEHOLDER else (number, Fault.NONE)


def events(items: Sequence[Mapping[str, Any]], path: str) -> Events:
    stamps = [stamp if isinstance(stamp := item.get("Timestamp"), str) else None for item in items]
    times = pd.to_datetime(pd.Series(stamps, dtype=object), format="ISO8601", utc=True, errors="coerce")
    if (unplaced := np.flatnonzero(~times.dt.year.between(1700, 2250))).size:  # an error in a value's place
        raise PlantDown(f'gives a value of "{path}" with no time ({errors_in(items[unplaced[0]])})')
    found = np.empty(len(items), _EVENT)
    found["time"] = times.dt.tz_localize(None).to_numpy("M8[ns]")
    found["value"], found["fault"] = np.array([_reading(item) for item in items], float).reshape(-1, 2).T
    found["substituted"] = [bool(item.get("Substituted")) for item in items]
    return found


def as_samples(found: Events, entered: bool) -> Samples:
    """A value put in by hand is no measurement, but it is what an `entered` tag, such as a limit, is for."""
    forced = found["substituted"] & (not entered)
    values = np.where(forced, np.nan, found["value"])
    faults = np.where(forced, Fault.QUALITY, found["fault"]).astype(np.uint8)
    return Timeline(found["time"].copy(), np.arange(len(found))).samples(values, faults)


def filled(samples: Samples, step: bool, grid: NDArray[np.datetime64], shortest: np.timedelta64) -> Samples:
    """With samples at the times of `grid` that lie between two stored ones more than `shortest` apart.

    Compression stores only the ends of a straight stretch. Holding the first would make a ramp look steady.
    """
    after = np.searchsorted(samples.times, grid)
    inside = (after > 0) & (after < len(samples))
    grid, left, right = grid[inside], samples[after[inside] - 1], samples[after[inside]]
    gap = right.times - left.times
    keep = (gap > shortest) & (gap <= LONGEST_GAP) & (grid < right.times)
    rise = np.where(step | (right.faults != Fault.NONE), 0, right.values - left.values)
    between = Samples(grid, left.values + rise * ((grid - left.times) / gap), left.faults)[keep]
    both = Samples(
        np.concatenate([samples.times, between.times]),
        np.concatenate([samples.values, between.values]),
        np.concatenate([samples.faults, between.faults]),
    )
    return both[np.argsort(both.times)]
