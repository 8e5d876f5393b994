from datetime import UTC, datetime, timedelta

import pytest

import rto
from rto.live.pace import Pace, settled

T0 = datetime(2026, 3, 1, tzinfo=UTC)


@pytest.fixture
def pace(write_case):
    def make(every=0, clock="local", latest=None):
        case = rto.load_case(write_case()).changed("schedule", every=timedelta(seconds=every))
        return Pace(case.changed("source", clock=clock), latest, 0)

    return make


def starts(pace, lengths, speed=1, fruitful=True, earliest=None):
    """The wall times at which cycles of these lengths start, while the source's clock runs at `speed`."""
    wall, found = 0.0, []

    def now():
        return None if speed is None else T0 + timedelta(seconds=speed * wall)

    for length in lengths:
        while not pace.due(wall, now(), earliest if found else None):
            wall += 0.25
        found.append(wall)
        pace.latest = now()
        wall += length
        pace.finish(found[-1], wall, now(), fruitful)
    return found


def test_missed_slots_are_skipped(pace):
    assert starts(pace(10), [1, 25, 3, 1]) == [0, 10, 40, 50]


def test_back_to_back(pace):
    assert starts(pace(), [1, 25, 3, 1]) == [0, 1, 26, 29]


@pytest.mark.parametrize(("clock", "speed"), [("local", 1), ("source", None)])
def test_failures_are_spaced_ever_wider(pace, clock, speed):
    found = starts(pace(clock=clock), [0] * 9, speed, fruitful=False)
    assert found == [0, 0.25, 0.75, 1.75, 3.75, 7.75, 15.75, 25.75, 35.75]


def test_intervals_follow_the_sources_clock(pace):
    assert starts(pace(600, "source"), [1, 1, 15, 1], speed=60) == [0, 10, 20, 40]


def test_settling_ends_on_a_slot(pace):
    earliest = settled(pace().case, T0)
    assert earliest == T0 + timedelta(minutes=30 + 60)
    assert starts(pace(), [1, 1], speed=1, earliest=earliest) == [0, 5400]
    assert starts(pace(1000), [1, 1], speed=1, earliest=earliest) == [0, 6000]


def test_a_clock_that_stands_still_is_reported_once_a_window(pace):
    still = pace(clock="source", latest=T0)
    assert not any(still.due(wall, T0, None) for wall in range(8000))
    assert [wall for wall in range(8000) if still.stalled(wall, T0)] == [3600, 7200]
