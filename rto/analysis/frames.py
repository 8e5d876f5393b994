"""Cycles as a data frame."""

import sys
from collections.abc import Iterable
from typing import Any

import pandas as pd

from rto.records.cycle import Cycle

COLUMNS = ("id", "time", "status", "reason", "gain", "seconds")
GROUPS = ("targets", "measured", "reconciled", "offsets", "optimum")


def flatten(cycle: Cycle) -> dict[str, Any]:
    row: dict[str, Any] = {"id": cycle.id, "time": cycle.time, "status": cycle.status, "reason": cycle.reason}
    money = cycle.profit or cycle.objective
    row |= {"gain": money.gain if money else None, "seconds": cycle.timings.get("total")}
    for group in GROUPS:
        # Interned, so that a year of rows shares its keys.
        row |= {sys.intern(f"{group}.{name}"): value for name, value in getattr(cycle, group).items()}
    return row


def to_frame(cycles: Iterable[Cycle]) -> pd.DataFrame:
    """One row for each cycle, with columns such as `status`, `targets.feed` and `reconciled.k`."""
    frame = pd.DataFrame(map(flatten, cycles))
    return frame if len(frame) else pd.DataFrame(columns=list(COLUMNS))
