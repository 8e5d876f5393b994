"""Cycles with chosen profits."""

from datetime import UTC, datetime, timedelta

import pytest

from rto.records.cycle import Cycle, Gain

START = datetime(2026, 3, 1, tzinfo=UTC)


@pytest.fixture
def made():
    """The cycle that ends `hour` hours into March 2026. `sense` is -1 for a cost."""

    def make(hour, current=99.0, best=100.0, sense=1, **fields):
        defaults = {
            "status": "published",
            "reason": "",
            "objective": Gain("profit", current, best, sense * (best - current)),
            "units": {"profit": "USD/h"},
        }
        return Cycle(None, "loop", START + timedelta(hours=hour), **defaults | fields)

    return make


@pytest.fixture
def store_cycles():
    """Put cycles into a case's database."""
    import rto
    from rto.records.outcome import Memory, Outcome, Window
    from rto.store.database import Store

    def save(folder, cycles):
        case = rto.load_case(folder)
        with Store(case) as store:
            for cycle in cycles:
                store.save(case, Outcome(cycle, Window(cycle.time, cycle.time, {}), Memory(), Memory()))
        return folder

    return save
