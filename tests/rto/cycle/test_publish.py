"""The last check, and the rules of the closed loop, on a source and a controller held in memory."""

from datetime import UTC, datetime, timedelta

import pytest

import rto
from rto.cycle.manager import compute_window
from rto.live.publish import publish
from rto.plant.acquire import acquire
from rto.plant.interface import PlantDown
from rto.plant.source import CaseSource
from rto.store import Store

END = datetime(2026, 3, 1, 9, 54, tzinfo=UTC)


class Controller:
    def __init__(self, on=True, error=None):
        self.on, self.error, self.written = on, error, []

    def switch_is_on(self):
        return self.on

    def write(self, targets):
        if self.error:
            raise self.error
        self.written.append(targets)
        return 7


def published(folder, controller, live=True, end=END):
    case = rto.load_case(folder)
    with CaseSource(case) as source, Store(case) as store:
        file = source.parts[None]
        file.live, file.read_present = live, file.read
        cycle = publish(
            case, compute_window(case, acquire(case, source, end), store.memory()), store, source, controller
        )
        assert list(store.cycles(1)) == [cycle]
        return cycle


def test_targets_are_written_in_the_tags_unit(write_case, closed_loop):
    cycle = published(write_case(extra=closed_loop), controller := Controller())
    assert controller.written == [{"FI-101": pytest.approx(40.5, rel=1e-5)}]
    assert (cycle.write_back.written, cycle.write_back.sequence) == (True, 7)


def test_renewed_targets_reach_a_loop_that_was_closed_since(write_case, closed_loop):
    folder = write_case(extra=closed_loop)
    published(folder, Controller(on=False), end=END - timedelta(minutes=2))
    assert published(folder, controller := Controller()).status == "held"
    assert controller.written == [{"FI-101": pytest.approx(40.5, rel=1e-5)}]


@pytest.mark.parametrize(
    ("edits", "keys", "live", "reason"),
    [
        ({}, {"on": False}, True, "switch is off"),
        ({}, {}, False, "live source"),
        ({"steady_std = 0.6": ""}, {}, True, "not the standing targets"),
        ({}, {"error": PlantDown("gone")}, True, "The write failed: gone"),
    ],
)
def test_nothing_is_written_unless_all_allows_it(write_case, closed_loop, edits, keys, live, reason):
    cycle = published(write_case(edits, extra=closed_loop), controller := Controller(**keys), live)
    assert controller.written == [] and not cycle.write_back.written and reason in cycle.write_back.reason


@pytest.mark.parametrize(
    ("tag", "value", "reason"),
    [
        ("FI-101", 39.0, "FI-101 has moved by +3"),
        ("FI-101.HI", 38.0, "limit FI-101.HI was changed"),
        ("FI-101.HI", 1e30, "went bad"),
    ],
)
def test_a_plant_that_moved_since_the_window_gets_no_targets(
    write_case, closed_loop, history_frame, tag, value, reason
):
    history_frame.loc["2026-03-01 09:56":, tag] = value
    folder = write_case(extra=closed_loop)
    cycle = published(folder, controller := Controller())
    assert (cycle.status, cycle.targets, controller.written) == ("rejected", {}, [])
    assert reason in cycle.reason and rto.current_targets(folder) == []


def test_targets_that_expire_before_they_are_ready(write_case):
    folder = write_case(extra='[publish]\nvalid_for = "10 min"')
    assert "expired" in published(folder, None, end=END - timedelta(minutes=10)).reason
