"""What a scheduler last said of itself, so that the console can tell a quiet one from a dead one."""

from dataclasses import asdict, dataclass, fields
from datetime import datetime, timedelta

import sqlalchemy as sa

from rto.store import tables
from rto.store.database import Store

EVERY, SILENCE = timedelta(seconds=5), timedelta(seconds=30)


@dataclass(frozen=True)
class Heartbeat:
    """`time` and `switch_read` are by the computer's clock; `plant_time` and `next_cycle` by the source's.

    Attributes:
        state: "waiting" for the next cycle, "solving" one, or "stopped" in good order.
        switch: the operator's switch when it was last read; None if it never was.
    """

    time: datetime
    state: str = "waiting"
    plant_time: datetime | None = None
    next_cycle: datetime | None = None
    switch: bool | None = None
    switch_read: datetime | None = None

    def is_up(self, now: datetime) -> bool:
        """One from the future counts for no longer than one from the past, or a dead one would last."""
        return self.state != "stopped" and abs(now - self.time) < SILENCE


def load_heartbeat(store: Store) -> Heartbeat | None:
    c = tables.schedulers.c
    rows = store.read(sa.select(*(c[f.name] for f in fields(Heartbeat))).where(c.case_name == store.name))
    return Heartbeat(*rows[0]) if rows else None


def save_heartbeat(store: Store, beat: Heartbeat) -> None:
    with store.writing() as connection:
        update = tables.schedulers.update().where(tables.schedulers.c.case_name == store.name)
        if not connection.execute(update.values(asdict(beat))).rowcount:
            connection.execute(tables.schedulers.insert().values(case_name=store.name, **asdict(beat)))
