"""What a scheduler must still know after a restart, beyond the cycles' own memory."""

from dataclasses import asdict, dataclass
from datetime import datetime
from typing import Literal

import sqlalchemy as sa

from rto.records.cycle import GOOD_STATUSES
from rto.store import tables
from rto.store.database import Store


@dataclass(frozen=True)
class LoopState:
    """The state of a closed loop.

    Attributes:
        failures: failed cycles in a row.
        mode: "opening" from too many failures until the switch is off, then "opened" until it is on again.
        moved: when targets were last written, or may have been, by the source's clock.
    """

    failures: int = 0
    mode: Literal["normal", "opening", "opened"] = "normal"
    moved: datetime | None = None


def load_state(store: Store) -> LoopState:
    c = tables.loops.c
    rows = store.read(sa.select(c.failures, c.mode, c.moved).where(c.case_name == store.name))
    return LoopState(*rows[0]) if rows else LoopState()


def save_state(store: Store, state: LoopState) -> None:
    with store.writing() as connection:
        update = tables.loops.update().where(tables.loops.c.case_name == store.name)
        if not connection.execute(update.values(asdict(state))).rowcount:
            connection.execute(tables.loops.insert().values(case_name=store.name, **asdict(state)))


def latest_result(store: Store) -> datetime | None:
    """The end of the latest window that gave a result."""
    c = tables.cycles.c
    query = sa.select(c.time).where(c.case_name == store.name, c.status.in_(GOOD_STATUSES))
    rows = store.read(query.order_by(c.time.desc()).limit(1))
    return rows[0].time if rows else None
