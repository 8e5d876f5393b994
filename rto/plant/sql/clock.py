"""How a table spells its times: from its cells to UTC, and from a window to bounds that an index can use."""

import math
import re
from contextlib import suppress
from datetime import UTC, datetime, timedelta, tzinfo
from decimal import Decimal
from typing import Any

import sqlalchemy as sa

from rto.errors import DataError
from rto.plant.exports.cells import shown
from rto.plant.exports.times import numeric_format

Condition = sa.ColumnElement[bool]

ISO = re.compile(r"\d{4}-\d\d-\d\d[T ]\d\d:\d\d")
_TICKS = {"unix": 1, "unix-ms": 10**3, "unix-us": 10**6, "unix-ns": 10**9}
_EPOCH = datetime(1970, 1, 1, tzinfo=UTC)
_HOUR, _MINUTE, _SECOND = timedelta(hours=1), timedelta(minutes=1), timedelta(seconds=1)


def bound(value: object) -> sa.BindParameter[Any]:
    """With no cast, so that the database takes it as the column's own type."""
    return sa.bindparam(None, value, type_=sa.types.NullType())


class Clock:
    def __init__(self, column: sa.ColumnClause[Any], example: Any, zone: tzinfo, form: str | None) -> None:
        self.column, self._zone = column, zone
        self.text, self._ticks = isinstance(example, str), 0
        self._aware = isinstance(example, datetime) and example.tzinfo is not None
        self._offsets: list[timedelta] = []  # that text may carry: its own, and summer or winter time
        if isinstance(example, int | float | Decimal):
            self._ticks = _TICKS.get(form or numeric_format([str(example)]) or "", 0)
        if not (self._ticks or isinstance(example, datetime) or (self.text and ISO.match(example))):
            raise self._unreadable(example)
        if self.text and (offset := self._written(example).utcoffset()) is not None:
            self._offsets = [offset] if example.endswith("Z") else [offset - _HOUR, offset + _HOUR]

    @property
    def zoned(self) -> bool:
        """Whether the cells say which instant they mean, so that `timezone` has no bearing."""
        return bool(self._aware or self._ticks or self._offsets)

    def _unreadable(self, cell: object) -> DataError:
        return DataError(
            f"column {shown(self.column.name)} holds {shown(cell)}, which is not a timestamp, ISO text such "
            'as "2024-03-14 08:00:00" or a Unix time; set time_column or time_format = "unix", or use a view'
        )

    def _written(self, cell: Any) -> datetime:
        with suppress(ValueError, TypeError, OverflowError):
            if self._ticks:
                return _EPOCH + timedelta(microseconds=round(Decimal(str(cell + 0)) * 10**6 / self._ticks))
            return cell if isinstance(cell, datetime) else datetime.fromisoformat(cell)
        raise self._unreadable(cell)

    def instants(self, cell: Any) -> list[datetime]:
        """One; or two, for a local time in a clock change, which nothing in a table can place."""
        time = self._written(cell)
        if not 1700 < time.year < 2250:
            raise self._unreadable(cell)
        folds = [time] if time.tzinfo else [time.replace(tzinfo=self._zone, fold=fold) for fold in (0, 1)]
        if self.text:
            offset, expected = folds[0].utcoffset() or timedelta(0), self._offsets_near(folds[0])
            if not min(expected) <= offset <= max(expected):
                raise DataError(
                    f"{shown(cell)} is not in the zone of the other times, so their text does not sort by "
                    "time; read them through a view in UTC"
                )
        return sorted({fold.astimezone(UTC) for fold in folds})

    def _offsets_near(self, time: datetime) -> list[timedelta]:
        near = [time.astimezone(UTC) + hours * _HOUR for hours in (-2, 2)]
        return self._offsets or [t.astimezone(self._zone).utcoffset() or timedelta(0) for t in near]

    def limits(self, start: datetime, end: datetime) -> tuple[Any, Any]:
        """In the column's own terms: low <= cell < high takes in the window, and little else."""
        if self._ticks:
            low, high = ((time - _EPOCH).total_seconds() for time in (start, end))
            return math.floor(low) * self._ticks, (math.floor(high) + 1) * self._ticks
        # Whole seconds: SQL Server rounds a bound to its column's precision, and Oracle's driver cuts it.
        first, last = (time.astimezone(UTC).replace(microsecond=0) for time in (start, end + _SECOND))
        if self._aware:
            return first, last
        first = first.replace(tzinfo=None) + min(self._offsets_near(start))
        last = last.replace(tzinfo=None) + max(self._offsets_near(end))
        if self.text:  # whole minutes, which sort alike however the seconds are written
            return first.isoformat(" ", "minutes"), (last + _MINUTE).isoformat(" ", "minutes")
        return first, last

    def between(self, low: Any, high: Any) -> list[Condition]:
        """One range; for text, one with a space and one with a T, which sort apart within a day."""
        if not self.text:
            return [self._range(low, high)]
        return [
            self._range(low.replace(" ", mark), high.replace(" ", mark))
            & self.column.like(f"{'_' * 10}{mark}%")
            for mark in " T"
        ]

    def _range(self, low: Any, high: Any) -> Condition:
        return (self.column >= bound(low)) & (self.column < bound(high))

    def same_day(self, cell: str, high: str | None = None) -> list[Condition]:
        """Both spellings of a text time's day, before `high` if that is on it."""
        day = cell[:10]
        return self.between(f"{day} 00", high if high and high.startswith(day) else f"{day} 25")
