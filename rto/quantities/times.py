"""Times: aware UTC datetimes at the surface, NumPy's in arrays."""

from datetime import UTC, datetime, timedelta

import numpy as np

from rto.errors import CaseError
from rto.quantities.zones import time_zone


def to_numpy(time: datetime) -> np.datetime64:
    return np.datetime64(time.astimezone(UTC).replace(tzinfo=None), "ns")


def from_numpy(time: np.datetime64) -> datetime:
    """Rounded up to the microsecond, so that a window ending here includes the sample."""
    nanoseconds = int(time.astype("M8[ns]").astype(np.int64))
    return datetime(1970, 1, 1, tzinfo=UTC) + timedelta(microseconds=-(-nanoseconds // 1000))


def parse_time(time: str | datetime, timezone: str | None) -> datetime:
    """A time given by the user, in UTC. One without a zone is in the case's `timezone`.

    >>> parse_time("2024-07-01 12:00", "Europe/Berlin").isoformat()
    '2024-07-01T10:00:00+00:00'
    >>> parse_time("2024-07-01 12:00", "+01:00").isoformat()
    '2024-07-01T11:00:00+00:00'
    """
    try:
        moment = datetime.fromisoformat(time.strip() if isinstance(time, str) else time.isoformat())
    except ValueError:
        raise CaseError(
            f'"{time}" is not a time; write it as 2024-03-14T08:00 or 2024-03-14T08:00+01:00'
        ) from None
    if not 1700 < moment.year < 2250:
        raise CaseError(f'"{time}" is outside the years that can be handled, 1701 to 2249')
    if moment.tzinfo is None:
        moment = moment.replace(tzinfo=time_zone(timezone or None))
        if moment.utcoffset() != moment.replace(fold=1).utcoffset():
            raise CaseError(
                f'"{time}" falls in a clock change in {timezone}; add its UTC offset, as in +01:00'
            )
    return moment.astimezone(UTC)
