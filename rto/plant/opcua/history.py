"""A node's history, as the server keeps it (OPC 10000-11, ReadRawModifiedDetails)."""

import math
from collections.abc import Iterable
from datetime import UTC, datetime, timedelta

import numpy as np
from asyncua import ua

from rto.errors import DataError
from rto.plant.exports.numbers import PLACEHOLDER
from rto.plant.interface import PlantDown
from rto.plant.opcua.session import Session, content, is_forced, is_good, number, stamp, status
from rto.quantities.times import to_numpy
from rto.records.samples import Fault, Samples

MAX_VALUES = 1_000_000  # of one node in one read
MAX_PAGES = 10_000
MAX_IDLE_PAGES = 20  # in a row, with no new time: a busy server may send a few
ROUNDING = 2.0**-23  # of a float32: many gateways show one as a Double
DAWN, DUSK = datetime(1970, 1, 1, tzinfo=UTC), datetime(2200, 1, 1, tzinfo=UTC)
_NO_SAMPLE = ("BadBoundNotFound", "BadBoundNotSupported", "BadNoData")
_NOT_KEPT = (
    "BadHistoryOperationUnsupported",
    "BadHistoryOperationInvalid",
    "BadServiceUnsupported",
    "BadNotImplemented",
    "BadNotSupported",
    "BadNotReadable",
    "BadUserAccessDenied",
)

Point = tuple[datetime, float, Fault]


class NoHistory(DataError):
    """The server keeps no history of a node, or none for this user."""


def point(time: datetime, value: ua.DataValue, entered: bool = False) -> Point:
    """An `entered` value, such as a limit, holds however it got there; a meter must follow the plant."""
    if not is_good(value) or (is_forced(value) and not entered):
        fault = Fault.QUALITY
    elif not isinstance(content(value), int | float | None):
        fault = Fault.TEXT
    elif np.isnan(number(value)):
        fault = Fault.QUALITY  # not EMPTY, over which the previous value would be held
    else:
        fault = Fault.PLACEHOLDER if abs(number(value)) >= PLACEHOLDER else Fault.NONE
    return time, np.nan if fault else number(value), fault


def as_samples(points: Iterable[Point]) -> Samples:
    """In order of time. Of several at one time the last stands, as in a history that was corrected."""
    ordered = sorted({entry[0]: entry for entry in points}.values())
    return Samples(
        np.array([to_numpy(entry[0]) for entry in ordered], "M8[ns]"),
        np.array([entry[1] for entry in ordered], np.float64),
        np.array([entry[2] for entry in ordered], np.uint8),
    )


async def window(session: Session, name: str, start: datetime, end: datetime, entered: bool) -> list[Point]:
    """The samples from `start` to `end`, with the last earlier one."""
    # A server leaves out the sample at the very end.
    values = await raw(session, name, start, end + timedelta(milliseconds=1))
    if not any(time <= start for time in values):
        values = await raw(session, name, start, DAWN, first_only=True) | values
    return [point(time, value, entered) for time, value in values.items()]


def with_present(points: list[Point], value: ua.DataValue, end: datetime, entered: bool) -> list[Point]:
    """The points, ending in the present value and status, whatever time the server gives those.

    A value that only repeats the history is left out: it would make an old reading look fresh.
    """
    last = max((entry for entry in points if entry[0] <= end), default=None)
    time = min(stamp(value) or end, end)
    _, reading, fault = point(time, value, entered)
    if last and last[2] == fault and (fault or math.isclose(last[1], reading, rel_tol=ROUNDING)):
        return points
    return [*points, (end if last and time <= last[0] else time, reading, fault)]


async def raw(
    session: Session, name: str, start: datetime, end: datetime, first_only: bool = False
) -> dict[datetime, ua.DataValue]:
    """Backwards if `end` is before `start`."""
    item = ua.HistoryReadValueId(NodeId=(await session.find([name]))[0])
    request = ua.HistoryReadParameters(TimestampsToReturn=ua.TimestampsToReturn.Source, NodesToRead=[item])
    request.ReleaseContinuationPoints = False  # asyncua's default, True, asks a server for no data
    # With no count the server chooses the size of a page; given one, some stop there and do not say so.
    request.HistoryReadDetails = ua.ReadRawModifiedDetails(False, start, end, int(first_only), not first_only)
    points: dict[datetime, ua.DataValue] = {}
    idle = 0
    for _ in range(MAX_PAGES):
        before = len(points)
        values, item.ContinuationPoint = await _page(session, name, request)
        points |= {t: v for v in values if (t := stamp(v)) and status(v) not in _NO_SAMPLE}
        if not item.ContinuationPoint:
            return points
        idle = idle + 1 if len(points) == before else 0
        if (first_only and points) or idle > MAX_IDLE_PAGES or len(points) > MAX_VALUES:
            break
    request.ReleaseContinuationPoints = True
    await session.client.uaclient.history_read(request)
    if first_only and points:
        return points
    raise DataError(
        f'the history of "{name}" does not end (given up after {len(points):,} samples); '
        'shorten the window, or set history = "buffer"'
    )


async def _page(
    session: Session, name: str, request: ua.HistoryReadParameters
) -> tuple[list[ua.DataValue], bytes | None]:
    try:
        (result,) = await session.client.uaclient.history_read(request)
        code = result.StatusCode
    except ua.UaStatusCodeError as error:
        if (code := ua.StatusCode(error.code)).name not in _NOT_KEPT:
            raise
    if code.name in _NOT_KEPT:
        raise NoHistory(f'gives no history of "{name}" ({code.name}); set history = "auto" or "buffer"')
    if code.is_bad() and code.name not in _NO_SAMPLE:
        advice = 'if there is none, set history = "buffer"'
        raise PlantDown(f'the history of "{name}" cannot be read ({code.name}); {advice}')
    return getattr(result.HistoryData, "DataValues", None) or [], result.ContinuationPoint


async def is_kept(session: Session, name: str) -> bool:
    """Servers' flags and answers each mislead, so both are asked."""
    try:
        if await raw(session, name, DUSK, DAWN, first_only=True):
            return True
    except NoHistory:
        return False
    (flag,) = await session.read(await session.find([name]), ua.AttributeIds.Historizing)
    return bool(content(flag))
