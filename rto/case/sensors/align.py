"""From tags over time to rows of inputs: dead time, averaging window and lags. Nothing looks ahead."""

from collections.abc import Sequence
from typing import Annotated, Any, Protocol

import numpy as np
import pandas as pd
from numpy.typing import NDArray
from pydantic import Field

from rto.case.fields import Table
from rto.case.sensors.inputs import LONGEST, Input
from rto.case.sensors.predictors import Array
from rto.errors import DataError, suggest

Seconds = Annotated[float, Field(ge=0, le=LONGEST)]
Ticks = NDArray[np.int64]  # nanoseconds since 1970
Flags = NDArray[np.bool_]
MOST_LAGS = 500


class Timing(Table):
    """The row for time t holds each input's mean over `window`, ending at t - dead_time - lag * step.

    Lengths are in seconds. Where the data have no times (`timed` is false), a row counts as one second.
    """

    timed: bool = True
    dead_time: Seconds = 0.0
    window: Seconds = 0.0  # 0: the last good sample
    lags: int = Field(default=0, ge=0, le=MOST_LAGS)
    step: Seconds = 0.0
    hold: dict[str, Seconds] = {}  # by tag: the age beyond which its last good sample counts as missing


class Export(Protocol):
    """What a sensor needs of the result of `rto.read_export`."""

    @property
    def path(self) -> str: ...
    @property
    def units(self) -> dict[str, str]: ...
    @property
    def timed(self) -> bool: ...
    def table(self) -> pd.DataFrame: ...


def as_table(data: Export | pd.DataFrame) -> tuple[pd.DataFrame, bool]:
    """A column for each tag, sorted by UTC time; and whether the times are real or stand for rows."""
    if not isinstance(data, pd.DataFrame):
        table, timed = data.table(), data.timed
    elif timed := isinstance(data.index, pd.DatetimeIndex):
        table = data.set_axis(pd.to_datetime(data.index, utc=True))
    else:
        table = data.set_axis(pd.to_datetime(np.arange(len(data)), unit="s", utc=True))
    if table.index.hasnans or not table.columns.is_unique:
        raise DataError("the table has a row without a time, or two columns of one name; correct it")
    return table.sort_index(kind="stable").rename(columns=str), timed


def ticks(times: Any) -> Ticks:
    return pd.DatetimeIndex(pd.to_datetime(times, utc=True)).tz_localize(None).to_numpy("M8[ns]").view("i8")


def good_samples(table: pd.DataFrame, tag: str) -> tuple[Ticks, Array]:
    if tag not in table.columns:
        raise DataError(f'the data have no tag "{tag}"{suggest(tag, table.columns)}')
    values = pd.to_numeric(table[tag], errors="coerce").to_numpy(float, na_value=np.nan)
    good = np.isfinite(values)
    return ticks(table.index)[good], values[good]


def align(table: pd.DataFrame, at: Ticks, inputs: Sequence[Input], timing: Timing) -> tuple[Array, Flags]:
    """The inputs as [time, lag, input], and which of them are missing.

    A missing one holds the nearest sample that was known at the time, or else NaN.
    """
    values = np.empty((len(at), timing.lags + 1, len(inputs)))
    missing = np.empty(values.shape, bool)
    back = np.arange(timing.lags + 1) * _ns(timing.step)
    for i, item in enumerate(inputs):
        ends = at[:, None] - _ns(timing.dead_time + item.delay) - back
        read = {tag: _read(*good_samples(table, tag), ends, timing, tag) for tag in item.tags}
        column = item.of({tag: value for tag, (value, _) in read.items()})
        values[:, :, i] = np.where(np.isfinite(column), column, np.nan)
        missing[:, :, i] = np.any([old for _, old in read.values()], axis=0) | ~np.isfinite(column)
    return values, missing


def _read(times: Ticks, values: Array, ends: Ticks, timing: Timing, tag: str) -> tuple[Array, Flags]:
    if not len(times):
        return np.full(ends.shape, np.nan), np.ones(ends.shape, bool)
    count = np.searchsorted(times, ends, side="right")
    last = np.maximum(count - 1, 0)
    result = values[last]
    if timing.window:
        first = np.searchsorted(times, ends - _ns(timing.window), side="right")
        # Sums window by window: a running total would carry one wild sample into every later mean.
        edges = np.stack([first.T, count.T], axis=-1)
        sums = np.add.reduceat(np.append(values, 0.0), edges.ravel())[::2].reshape(first.T.shape).T
        result = np.where(count > first, sums / np.maximum(count - first, 1), result)
    hold = _ns(max(timing.hold.get(tag, LONGEST), timing.window))
    return np.where(count[:, :1] > 0, result, np.nan), (count == 0) | (ends - times[last] > hold)


def _ns(seconds: float) -> int:
    return round(seconds * 1e9)
