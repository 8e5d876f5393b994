"""A database at revision 0002 opens whole."""

import json
import shutil
import sqlite3
from contextlib import closing
from datetime import timedelta
from pathlib import Path

import pytest

import rto
from rto.store import Store
from rto.store.extremes import extremes, summarise
from rto.store.heartbeat import load_heartbeat

HERE = Path(__file__).parent


def test_cycles_targets_heartbeat_and_extremes_come_back(tmp_path):
    folder = shutil.copytree(HERE / "v1", tmp_path / "plant")
    with closing(sqlite3.connect(folder / "rto.db")) as database:
        database.executescript((HERE / "v2" / "rto.sql").read_text("utf-8"))
        record = json.loads(database.execute("SELECT record FROM rto_cycles").fetchone()[0])
        targets = database.execute("SELECT tag, value FROM rto_targets ORDER BY position").fetchall()
    (cycle,) = rto.history(folder)
    assert record.keys() <= cycle.to_dict().keys()
    assert (cycle.status, cycle.targets) == ("published", record["targets"])
    assert [(target.tag, target.value) for target in rto.current_targets(folder)] == targets
    with Store(rto.load_case(folder)) as store:
        assert load_heartbeat(store).state == "stopped" and summarise(store) == 0
        (gain,) = extremes(store, "gain", cycle.time - timedelta(days=1), cycle.time)
    assert gain[3:] == (cycle.time, pytest.approx(record["objective"]["gain"]))
    assert rto.run_cycle(folder).ok
