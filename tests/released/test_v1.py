"""The files of the first release open whole."""

import csv
import json
import shutil
import sqlite3
import tomllib
from contextlib import closing
from datetime import UTC, datetime, timedelta
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import rto
from rto.sensors import load_sensor

V1 = Path(__file__).parent / "v1"
TIMES = pd.date_range("2026-02-01", periods=3, freq="10min", tz="UTC")
READINGS = pd.DataFrame({"TI-1": [53.0, 50.5, 59.5], "PI-2": [10.5, 11.5, 11.0]}, index=TIMES)


def query(folder, sql, name="rto.db"):
    with closing(sqlite3.connect(folder / name)) as database:
        return database.execute(sql).fetchall()


def holds(new, old):
    """Whether all of `old` is in `new`, which may have further keys."""
    if isinstance(old, dict):
        return all(key in new and holds(new[key], value) for key, value in old.items())
    if isinstance(old, list):
        return len(new) == len(old) and all(map(holds, new, old))
    return new == old


@pytest.fixture
def plant(tmp_path):
    folder = shutil.copytree(V1, tmp_path / "v1")
    with closing(sqlite3.connect(folder / "rto.db")) as database:
        database.executescript((V1 / "rto.sql").read_text("utf-8"))
    return folder


def test_every_stored_field_comes_back(plant):
    records = [json.loads(text) for (text,) in query(plant, "SELECT record FROM rto_cycles ORDER BY id")]
    cycles = list(rto.history(plant))
    assert [cycle.status for cycle in cycles] == ["published", "held", "bad_data", "infeasible"]
    assert holds([cycle.to_dict() for cycle in cycles], records)


def test_the_targets_stand_in_python_and_in_the_view(plant):
    targets = {target.tag: target for target in rto.current_targets(plant)}
    assert list(targets) == ["FI-101", "FI-103", "FI-102"]
    recycle = targets["FI-103"]
    assert (recycle.value, recycle.unit, recycle.cycle_id) == (pytest.approx(7.5 * 3.6), "t/h", 1)
    assert recycle.expires == datetime(2026, 1, 5, 13, 40, tzinfo=UTC)  # two windows after the held cycle
    view = query(plant, "SELECT tag, value FROM rto_current_targets WHERE case_name = 'reactor'")
    assert dict(view) == {tag: target.value for tag, target in targets.items()}


@pytest.mark.parametrize("cycle_id", [1, 2, 3, 4])
def test_each_cycle_is_reproduced_from_the_database_alone(plant, cycle_id):
    (plant / "history.csv").unlink()
    again = rto.rerun(plant, cycle_id)
    assert (again.differences, again.model_changed) == ([], False)


def test_the_next_cycle_takes_up_the_stored_memory(plant):
    cycle = rto.run_cycle(plant, "2026-01-05 11:50", solver="ipopt")
    assert (cycle.id, cycle.status, cycle.renewed) == (5, "held", True)
    expires = datetime(2026, 1, 5, 13, 50, tzinfo=UTC)
    assert {(target.cycle_id, target.expires) for target in rto.current_targets(plant)} == {(1, expires)}


def test_the_linear_sensor_follows_its_equation():
    sensor = load_sensor(V1 / "linear.json")
    assert f"{sensor.equation()}\n" == (V1 / "linear.txt").read_text("utf-8")
    stored = json.loads((V1 / "linear.json").read_text("utf-8"))["predictor"]
    lagged = pd.concat([READINGS, READINGS.shift()], axis=1).to_numpy()[1:]
    expected = stored["intercept"] + lagged @ stored["coefficients"]
    assert sensor.predict(READINGS)["value"].to_numpy()[1:] == pytest.approx(expected, rel=1e-12)


def test_the_forest_is_the_mean_of_its_trees():
    def leaf(tree, row, node=0):
        if tree["column"][node] < 0:
            return tree["value"][node]
        return leaf(
            tree, row, tree["left" if row[tree["column"][node]] <= tree["value"][node] else "right"][node]
        )

    trees = json.loads((V1 / "forest.json").read_text("utf-8"))["predictor"]["trees"]
    expected = [sum(leaf(tree, row) for tree in trees) / len(trees) for row in READINGS.to_numpy()]
    assert len(set(expected)) == 3
    assert list(load_sensor(V1 / "forest.json").predict(READINGS)["value"]) == pytest.approx(expected)


def test_the_accounts_still_let_their_owners_in():
    accounts = pytest.importorskip("rto.web.accounts").Accounts(V1 / "accounts.json")
    assert accounts.by_password("ann", "correct horse battery").role == "engineer"
    assert accounts.by_password("ann", "another password") is None
    name, entry = accounts.by_token("rto_2mH-sW3l70NNWmV3dCk8w58VOe9nZPwtWq7yRX3Lgt4")
    assert (name, entry.role) == ("grafana", "viewer")


def test_the_gds_sensor_follows_colburns_equation():
    stored = json.loads((V1 / "gds.json").read_text("utf-8"))["predictor"]
    c = stored["constants"]
    readings = pd.DataFrame(
        {"TI-305": [72.0, 74.0, 76.0], "PC-301": 13.2, "FC-301": [470.0, 450.0, 430.0], "FI-303": 11.0}, TIMES
    )
    kelvin = readings["TI-305"] + 273.15
    kilopascal = readings["PC-301"] * 98.0665 + 101.325 + c["pressure_drop"]
    vapour_to_liquid = 1 + (readings["FI-303"] / 3.6) / (readings["FC-301"] / 86400 * c["density"])

    def tray_over_distillate(key):
        k = np.exp(c[f"{key}_A"] - c[f"{key}_B"] / (kelvin + c[f"{key}_C"])) / kilopascal
        u = 1 / (k * vapour_to_liquid)
        return (u ** (c["trays"] + 1) - 1) / (u - 1) * (1 / k - 1) + 1

    light, heavy = tray_over_distillate("light"), tray_over_distillate("heavy")
    moles = (1 - light) / (heavy - light)  # the tray's two fractions add up to one
    volume = moles * stored["basis_ratio"]
    expected = 100 * volume / (volume + 1 - moles) + c["bias"]
    assert expected.min() > 0
    assert list(load_sensor(V1 / "gds.json").predict(readings)["value"]) == pytest.approx(list(expected))


@pytest.fixture
def operated(plant, untouched_server, monkeypatch):
    """With the database of the closed-loop case and the adaptive one."""
    monkeypatch.setenv("PLANT_URL", untouched_server)
    with closing(sqlite3.connect(plant / "operation.db")) as database:
        database.executescript((V1 / "operation.sql").read_text("utf-8"))
    return plant


@pytest.mark.parametrize(
    ("name", "statuses"), [("closed-loop", ["published", "infeasible"]), ("adaptive", ["published"])]
)
def test_closed_loop_and_adaptive_cycles_come_back_whole_and_are_reproduced(operated, name, statuses):
    rows = query(
        operated, f"SELECT record FROM rto_cycles WHERE case_name = '{name}' ORDER BY id", "operation.db"
    )
    cycles = list(rto.history(operated / f"{name}.toml"))
    assert [cycle.status for cycle in cycles] == statuses
    assert holds([cycle.to_dict() for cycle in cycles], [json.loads(text) for (text,) in rows])
    for cycle in cycles:
        again = rto.rerun(operated / f"{name}.toml", cycle.id)
        assert (again.differences, again.model_changed) == ([], False)


def test_the_write_back_is_on_record(operated):
    written = next(iter(rto.history(operated / "closed-loop.toml"))).write_back
    assert (written.written, written.sequence, written.failed) == (True, 1, False)


def test_the_stored_failure_counts_towards_opening_the_loop(operated, opcua, monkeypatch):
    """The case allows two failures in a row, and the database holds the first."""
    data = pd.read_csv(V1 / "history.csv", index_col=0, parse_dates=True).assign(**{"FI-101.HI": 1.0})
    data.index += timedelta(hours=3)
    server = opcua(dict.fromkeys(data, 0.0) | {"FI-101.SP": 0.0, "ON": True, "SEQ": 1}, history=list(data))
    server.load(data)
    monkeypatch.setenv("PLANT_URL", server.url)
    cycles = []
    rto.schedule(operated / "closed-loop.toml", cycles=1, on_cycle=cycles.append)
    assert [cycle.status for cycle in cycles] == ["infeasible"]
    assert server.get("ON") is False


def test_adaptation_goes_on_from_the_stored_steady_state(operated):
    cycle = rto.run_cycle(operated / "adaptive.toml", "2026-01-05 12:00")
    assert (cycle.adaptation.strategy, cycle.adaptation.points) == ("modifier-adaptation", 2)


def test_the_change_log_is_listed_whole_and_can_be_undone(plant):
    for module in ("fastapi", "httpx"):
        pytest.importorskip(module)
    from starlette.testclient import TestClient

    from rto.web.app import create_app

    stored = [json.loads(line) for line in (V1 / "edited.changes.jsonl").read_text("utf-8").splitlines()]
    app = create_app([plant / "edited.toml"], plant / "no-accounts.json")
    with TestClient(app, base_url="http://127.0.0.1") as client:
        entries = client.get(route := "/api/v1/cases/reactor/config/changes").json()
        token = client.get("/api/v1/session").json()["csrf_token"]
        undone = client.post(f"{route}/1/undo", headers={"x-csrf-token": token}).json()
    for entry in (*stored, *entries):
        entry["time"] = datetime.fromisoformat(entry["time"])
    assert len(stored) == 3 and holds(entries, stored)
    assert (undone["id"], undone["undoes"]) == (4, 1)
    now, original = (tomllib.loads((plant / f).read_text("utf-8")) for f in ("edited.toml", "case.toml"))
    assert now == original


def test_the_scenario_plays_as_it_is_written(plant):
    simulated = rto.SimulatedPlant(plant, plant / "scenario.toml")
    assert simulated.now() == datetime(2026, 1, 5, tzinfo=UTC)
    assert (simulated.readings()["FI-101.HI"], simulated.switch) == (50, False)
    assert simulated.truth["feed"] == pytest.approx(9.5)
    catalyst = []
    for _ in range(31):
        simulated.advance(timedelta(minutes=10))
        catalyst.append(simulated.truth.inputs()["k"])
    assert 17.5 <= min(catalyst) < max(catalyst) <= 18.5
    readings = simulated.readings()
    assert (readings["FI-101.HI"], readings["FI-103"], simulated.switch) == (45, 150, True)


def test_the_interrupted_replay_resumes_with_its_finished_cycles(plant):
    journal = plant / "replay.csv.journal"
    _, *finished = journal.read_text("utf-8").splitlines()
    assert rto.replay(plant, every="10 min", chained=True).to_file(plant / "replay.csv") == 2
    rows = list(csv.DictReader((plant / "replay.csv").read_text("utf-8").splitlines()))
    # The journal does not hold the standing set's outputs, so a new set is made in place of renewing it.
    assert [row["status"] for row in rows] == ["published", "held", "published", "held"]
    kept = [json.loads(line)["cycle"]["timings"]["total"] for line in finished]
    assert [float(row["seconds"]) for row in rows[:2]] == kept  # solved again, they would take other times
    assert not journal.exists()
