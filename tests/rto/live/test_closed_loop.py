import json
import signal
import subprocess
import sys
from datetime import timedelta
from pathlib import Path

import pytest
from scheduled_plant import PASSWORD, SmallPlant, until

import rto
from rto.live import scheduler
from rto.store import Store

ENDURANCE = Path(__file__).parents[3] / "benchmarks" / "endurance.py"


@pytest.fixture
def small(opcua, tmp_path, monkeypatch):
    monkeypatch.setattr(scheduler, "BEAT", 0.05)
    return lambda url="sqlite:///rto.db", **options: SmallPlant(opcua, tmp_path / "small", url, **options)


def step(plant, running, **data):
    """Play an hour, and return the cycle on it."""
    plant.play(**data)
    return until(lambda: next((c for c in running.cycles if c.time == plant.now), None))


def beats(plant, count=5):
    """Wait until the scheduler has been round its loop a few times."""
    first = plant.server.get("BEAT")
    until(lambda: plant.server.get("BEAT") >= first + count)


def test_the_next_window_starts_after_the_move_has_settled_also_across_a_restart(small, background):
    plant = small(schedule="")
    first, moved = background(plant.folder), plant.now
    until(lambda: first.cycles)
    assert plant.released() == [(1, pytest.approx(12), pytest.approx(9.6))]
    with pytest.raises(rto.StoreError, match="already being run"):
        rto.run_cycle(plant.folder)
    plant.play(60)
    beats(plant)
    first.end()
    second = background(plant.folder)
    plant.play(25)
    beats(plant)
    assert len(list(rto.history(plant.folder))) == 1
    assert step(plant, second, minutes=5).time == moved + timedelta(minutes=30 + 60)


def test_renewing_the_targets_needs_no_settling(small, background):
    plant = small(schedule="")
    running = background(plant.folder)
    until(lambda: running.cycles)
    assert step(plant, running, minutes=90).status == "held"
    assert step(plant, running, minutes=5).write_back.written and len(plant.released()) == 3


def test_repeated_failures_open_the_loop_until_the_operator_closes_it(small, background, events):
    plant = small(schedule='settle = "0 s", max_failures = 2')
    running = background(plant.folder)
    until(lambda: running.cycles)
    assert not step(plant, running, limit=1.0).ok
    plant.play(30)
    until(lambda: running.cycles[-1].time == plant.now)
    running.end()
    assert running.cycles[-1].write_back.written  # which resets the count

    running = background(plant.folder)
    assert not step(plant, running, limit=1.0).ok
    running.end()
    assert plant.server.get("ON")
    running = background(plant.folder)
    plant.server.on_write = lambda tag, value: 0.0 if tag == "FEED.SP" else value
    assert step(plant, running).write_back.failed
    until(lambda: not plant.server.get("ON"))
    plant.server.on_write = None
    running.end()

    running = background(plant.folder)
    assert "switch is off" in step(plant, running).write_back.reason
    plant.server.set("ON", True)
    until(lambda: events("loop_closed"))
    assert step(plant, running).write_back.written


def test_a_switch_that_cannot_be_turned_off_still_bars_writing(opcua, tmp_path, background, events):
    def server(*arguments, **options):
        return opcua(*arguments, read_only=["ON"], **options)

    plant = SmallPlant(server, tmp_path / "small", "sqlite:///rto.db", 'settle = "0 s", max_failures = 1')
    running = background(plant.folder)
    until(lambda: running.cycles)
    assert not step(plant, running, limit=1.0).ok
    running.end()
    running = background(plant.folder)
    assert "repeated failures" in step(plant, running).write_back.reason
    assert "not writable" in events("controller_failed")[0] and len(plant.released()) == 1


def test_an_empty_buffer_is_waited_for(small, background, events):
    plant = small(history=False)
    running = background(plant.folder)
    until(lambda: events("filling"))
    plant.play(30)
    beats(plant)
    assert running.cycles == []


def test_a_restart_of_the_server_or_the_database_costs_only_the_cycles_between(small, postgres, start):
    plant = small(postgres.new_database(), schedule='settle = "0 s", max_failures = 1000')
    running = start(plant.folder)

    def written():
        return [c for c in running.cycles if c["write_back"] and c["write_back"]["written"]]

    running.until(written)
    plant.server.stop()
    running.until(lambda: running.cycles[-1]["status"] == "bad_data")
    plant.server.start()
    plant.play()
    running.until(lambda: len(written()) == 2)

    postgres.stop()
    try:
        plant.play(limit=13.0)
        running.until(lambda: running.events("database_failed"))
        beats(plant, 1)
        assert len(plant.released()) == 2
    finally:
        postgres.start()
    running.until(lambda: len(written()) == 3 and running.events("database_recovered"))
    with pytest.raises(rto.StoreError, match="already being run"):
        rto.run_cycle(plant.folder)

    def stop_mid_write(tag, value):
        if tag == "FEED.SP":
            running.process.terminate()
        return value

    plant.server.on_write = stop_mid_write
    plant.play(limit=14.0)
    assert running.end() == 0
    assert [feed for _, feed, _ in plant.released()] == pytest.approx([12, 12, 13, 14])
    assert running.cycles == [cycle.to_dict() for cycle in rto.history(plant.folder)] and len(written()) == 4
    with Store(rto.load_case(plant.folder)) as store:
        shown = "".join([*running.errors, json.dumps(running.cycles), store.audit(1).case_text])
    assert PASSWORD not in shown and postgres.password not in shown


def test_the_heart_beats_during_a_long_solve(small, start):
    plant = small()
    model = plant.folder / "plant.py"
    slow = (
        "def one_pass(v):\n    if v['k'] != 0.5:\n        print('solving')\n        "
        "__import__('time').sleep(600)"
    )
    model.write_text(model.read_text().replace("def one_pass(v):", slow).replace("=True", "=False"))
    running = start(plant.folder)
    running.until(lambda: running.events("model"))
    beats(plant, 2)
    assert running.end(signal.SIGTERM) == 0 and running.cycles == []


@pytest.mark.skipif(sys.platform != "linux", reason="the benchmark uses Linux timers")
@pytest.mark.parametrize(
    ("job", "database", "count"),
    [("kills", "sqlite", 6), ("kills", "postgresql", 6), ("cycles", "postgresql", 20)],
)
def test_endurance_in_short(request, job, database, count):
    """The benchmark asserts its own promises."""
    url = database if database == "sqlite" else request.getfixturevalue("postgres").new_database()
    result = subprocess.run([sys.executable, ENDURANCE, job, url, str(count)], capture_output=True, text=True)
    assert result.returncode == 0, result.stderr
    figures = json.loads(result.stdout)
    assert sum(figures["kills"].values()) == count if job == "kills" else str(count) in figures["after cycle"]
