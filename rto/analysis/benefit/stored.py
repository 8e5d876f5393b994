"""Stored cycles in the order of their windows, a page at a time."""

from collections.abc import Iterator
from datetime import datetime
from itertools import groupby

import sqlalchemy as sa

from rto.case.load import Case
from rto.records.cycle import Cycle
from rto.store import tables
from rto.store.database import Store

PAGE = 200


def stored_cycles(case: Case, start: datetime | None, end: datetime | None) -> Iterator[Cycle]:
    """One cycle for each window: of several, the one that was written, or else the last with a result."""
    for _, runs in groupby(_by_time(case, start, end), lambda cycle: cycle.time):
        yield max(runs, key=lambda run: (bool(run.write_back and run.write_back.written), run.ok, run.id))


def _by_time(case: Case, start: datetime | None, end: datetime | None) -> Iterator[Cycle]:
    c = tables.cycles.c
    query = (
        sa.select(c.id, c.time, c.record).where(c.case_name == case.name).order_by(c.time, c.id).limit(PAGE)
    )
    query = query.where(c.time <= end) if end else query
    page = query.where(c.time >= start) if start else query
    with Store(case, create=False) as store:
        while rows := store.read(page):
            yield from (Cycle.from_dict(row.record | {"id": row.id}) for row in rows)
            last = rows[-1]
            page = query.where(c.time >= last.time, sa.or_(c.time > last.time, c.id > last.id))
