import time
from datetime import UTC, datetime, timedelta

import rto
from rto.store import Store
from rto.store.heartbeat import Heartbeat, load_heartbeat


def test_a_heartbeat_counts_for_half_a_minute_either_way():
    now = datetime(2026, 3, 1, tzinfo=UTC)
    ages = (-31, -5, 0, 29, 31)
    assert [Heartbeat(now - timedelta(seconds=age)).is_up(now) for age in ages] == [0, 1, 1, 1, 0]
    assert not Heartbeat(now, "stopped").is_up(now)


def test_the_scheduler_stores_its_next_cycle_and_its_end(write_case, background):
    case, began = rto.load_case(write_case()), datetime.now(UTC)
    running = background(case.path, "10 min")
    with Store(case) as store:
        while not (beat := load_heartbeat(store)) or (beat.next_cycle or began) < began + timedelta(
            minutes=10
        ):
            assert datetime.now(UTC) - began < timedelta(minutes=2)
            time.sleep(0.05)
        assert beat.next_cycle < datetime.now(UTC) + timedelta(minutes=10)
        assert beat.is_up(datetime.now(UTC)) and beat.switch is None
        running.end()
        assert load_heartbeat(store).state == "stopped"


def test_an_export_stamped_in_the_future_stops_a_scheduled_cycle(write_case, history_frame):
    folder, cycles = write_case(), []
    ahead = datetime.now(UTC).replace(tzinfo=None) + timedelta(hours=3)
    shifted = history_frame.set_axis(
        history_frame.index + (ahead - history_frame.index[-1].tz_localize(None))
    )
    shifted.to_csv(rto.load_case(folder).resolve(rto.load_case(folder).settings.source.file))
    rto.schedule(folder, cycles=1, on_cycle=cycles.append)
    assert cycles[0].status == "bad_data" and "in the future" in cycles[0].reason
