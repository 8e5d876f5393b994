"""Each trended value's lowest and highest by period, so that a long trend keeps its short excursions.

A row of `rto_extremes` covers `hours` from `start`. Its record lists [kind, name, unit, line, lowest, its
time, highest, its time], with times in seconds since 1970. All of it can be made again from the cycles.
"""

from collections.abc import Iterator
from datetime import UTC, datetime, timedelta
from typing import Any

import sqlalchemy as sa
from pydantic_core import from_json

from rto.records.cycle import Cycle
from rto.store import tables
from rto.store.database import Store
from rto.store.trended import POINTS, Point

PERIODS = (1, 4, 16, 64, 256)  # hours
FEWEST = 60  # periods across a trend
BATCH = 200  # cycles
_STEADY_LINES = ("low", "high", "laboratory", "minimum", "maximum")  # drawn from the sample alone
e = tables.extremes.c


def summarised(store: Store) -> int:
    """The id of the last cycle that has been taken in."""
    query = sa.select(sa.func.max(e.last_id)).where(e.case_name == store.name, e.hours == PERIODS[-1])
    return next((row[0] or 0 for row in store.read(query)), 0)


def summarise(store: Store, batch: int = BATCH) -> int:
    """Take in up to `batch` further cycles, and return how many. Doing it twice changes nothing."""
    c = tables.cycles.c
    query = sa.select(c.id, c.record).where(c.case_name == store.name, c.id > summarised(store))
    if not (rows := store.read(query.order_by(c.id).limit(batch))):
        return 0
    periods: dict[tuple[int, datetime], list[list[Any]]] = {}
    for row in rows:
        try:
            cycle = Cycle.from_dict(row.record | {"id": row.id})
        except ValueError:  # a damaged record must not stop the scheduler
            continue
        at = cycle.time.timestamp()
        entries = [
            [kind, name, unit, line, value, at, value, at]
            for kind, points in POINTS.items()
            for name, unit, line, _, value in points(cycle)
            if value is not None and value == value and line not in _STEADY_LINES
        ]
        for hours in PERIODS:
            start = datetime.fromtimestamp(at - at % (3600 * hours), UTC)
            periods.setdefault((hours, start), []).extend(entries)
    with store.writing() as connection:
        for (hours, start), entries in periods.items():
            own = e.case_name == store.name, e.hours == hours, e.start == start
            old = connection.scalar(sa.select(e.record).where(*own))
            values = {"record": _merged([*(old or []), *entries]), "last_id": rows[-1].id}
            key = {"case_name": store.name, "hours": hours, "start": start}
            table = tables.extremes
            write = table.insert().values(key) if old is None else table.update().where(*own)
            connection.execute(write.values(values))
    return len(rows) if periods else 0


def _merged(entries: list[list[Any]]) -> list[list[Any]]:
    kept: dict[tuple[str, ...], list[Any]] = {}
    for entry in entries:
        if (old := kept.get(key := tuple(entry[:4]))) is None:
            kept[key] = list(entry)
        elif entry[4] < old[4] or entry[6] > old[6]:
            old[4:6] = entry[4:6] if entry[4] < old[4] else old[4:6]
            old[6:] = entry[6:] if entry[6] > old[6] else old[6:]
    return list(kept.values())


def extremes(store: Store, kind: str, first: datetime, last: datetime) -> Iterator[Point]:
    """Each line's lowest and highest point in each of `FEWEST` equal parts of the span."""
    hours = max((h for h in PERIODS if timedelta(hours=h * FEWEST) <= last - first), default=PERIODS[0])
    query = sa.select(sa.type_coerce(e.record, sa.Text)).where(
        e.case_name == store.name, e.hours == hours, e.start > first - timedelta(hours=hours), e.start <= last
    )
    begin, end = first.timestamp(), last.timestamp()
    width, parts = (end - begin) / FEWEST or 1.0, dict[tuple[str, str, str, int], list[tuple[float, float]]]()
    for row in store.read(query):
        for its_kind, name, unit, line, low, low_at, high, high_at in from_json(row[0]):
            for value, at in ((low, low_at), (high, high_at)) if its_kind == kind else ():
                if begin <= at <= end:
                    parts.setdefault((name, unit, line, int((at - begin) / width)), []).append((value, at))
    for (name, unit, line, _), points in parts.items():
        for value, at in {min(points), max(points)}:
            yield name, unit, line, datetime.fromtimestamp(at, UTC), value
