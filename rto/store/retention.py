"""Deleting old cycles."""

from datetime import UTC, datetime, timedelta

import sqlalchemy as sa

from rto.store import tables
from rto.store.database import Store

BATCH = 500


def prune(store: Store, retention: timedelta, batch: int = BATCH) -> int:
    """Delete up to `batch` cycles stored longer ago than `retention`, and return how many.

    The cycle of the standing targets stays, and so does the one whose memory the next cycle inherits.
    """
    c, cutoff = tables.cycles.c, datetime.now(UTC) - retention
    own = sa.select(c.id).where(c.case_name == store.name)
    with store.writing() as connection:
        kept = [
            *connection.scalars(sa.select(tables.standing.c.cycle_id)),
            *connection.scalars(own.where(c.memory.is_not(None)).order_by(c.id.desc()).limit(1)),
        ]
        # The age is tested afterwards, so that a table with nothing to delete is not read to its end.
        oldest = own.add_columns(c.stored, c.case_digest).where(c.id.not_in(kept)).order_by(c.id).limit(batch)
        old = [row for row in connection.execute(oldest) if row.stored < cutoff]
        if ids := [row.id for row in old]:
            connection.execute(tables.targets.delete().where(tables.targets.c.cycle_id.in_(ids)))
            connection.execute(tables.cycles.delete().where(c.id.in_(ids)))
            digest = tables.cases.c.digest
            unused = digest.in_({row.case_digest for row in old}), ~sa.exists().where(c.case_digest == digest)
            connection.execute(tables.cases.delete().where(*unused))
            e = tables.extremes.c
            connection.execute(
                tables.extremes.delete().where(e.case_name == store.name, e.last_id <= max(ids))
            )
    return len(ids)
