"""rto plant: its export, its SQL historian and its OPC UA server."""

import socket
from contextlib import closing
from datetime import timedelta
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import rto
from rto.plant.source import CaseSource, open_controller
from rto.simulated import wiring
from rto.simulated.sql import SqlOutlet

HOUR = timedelta(hours=1)
SCENARIO = {
    "inputs": {"k": 0.8},
    "meters": {"FI-102": {"noise": 0.01, "period": "10 min"}},
    "failures": [{"tag": "FI-101", "kind": "text", "at": "10 min", "lasts": "4 min"}],
}


def wired(plant, outlet):
    path = Path("twin.toml")
    wiring.save(wiring.twin(plant, wiring.connection(plant, outlet.tables()), path), path)
    return rto.load_case(path)


def assert_reads_the_plant(case, plant):
    with CaseSource(case) as source:
        assert source.now() == plant.now()
        window = (case.columns, plant.now() - HOUR, plant.now())
        for found, true in zip(source.read(*window).values(), plant.read(*window).values(), strict=True):
            np.testing.assert_array_equal(found.times, true.times)
            np.testing.assert_array_equal(found.values, true.values)


def test_the_reactors_history_is_what_the_command_makes(cli):
    assert cli("plant", "reactor", "--scenario", "history.toml", "--out", "made.csv").status == 0
    shipped = pd.read_csv(rto.bundled_cases()["reactor"] / "history.csv")
    pd.testing.assert_frame_equal(pd.read_csv("made.csv"), shipped)
    assert rto.run_cycle("reactor").parameters["k"] == pytest.approx(18, rel=0.02)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ([], "say where the data go"),
        (["--out", "plant/history.csv"], "exists"),
        (["--out", "a.csv", "--speed", "0"], "above 0"),
        (["--out", "a.csv", "--scenario", "gone.toml"], "no scenario file"),
        (["--opcua", "99999"], "must be a port"),
        (["--sql", "sqlite:///no/such/folder.db"], "cannot be used"),
        (["--sql", "sqlite:///a.db", "--write-case", "plant/case.toml"], "did not write it"),
    ],
)
def test_refusals(cli, write_case, arguments, message):
    refused = cli("plant", write_case(), *arguments)
    assert refused.status == 2 and message in " ".join(refused.err.split())


@pytest.mark.parametrize("kind", ["sqlite", "postgres"])
def test_the_plant_fills_a_historian_and_follows_the_view(write_case, request, monkeypatch, kind):
    url = "sqlite:///plant.db"
    if kind == "postgres":
        url = (server := request.getfixturevalue("postgres")).new_database()
        monkeypatch.setenv("RTO_PLANT_PASSWORD", server.password)
    plant = rto.SimulatedPlant(write_case(), SCENARIO)
    with closing(SqlOutlet(plant, url, follow=True)) as outlet:
        plant.advance(HOUR)
        outlet.exchange()
        case = wired(plant, outlet)
        assert kind == "sqlite" or server.password not in case.text
        assert_reads_the_plant(case, plant)
        assert rto.run_cycle(case).status == "published"
        outlet.exchange()
    assert plant.setpoints["feed"] == pytest.approx(9 / 0.8, rel=0.01)
    with pytest.raises(rto.DataError, match="already reaches"):
        SqlOutlet(plant, url, follow=False)


def test_the_server_keeps_history_and_takes_only_whole_new_sets(write_case, untouched_server, monkeypatch):
    sync = pytest.importorskip("asyncua.sync")
    from asyncua import ua

    from rto.simulated import opcua

    real = f'[publish]\nurl = "{untouched_server}"\n[store]\nurl = "sqlite:///real.db"\n'
    plant = rto.SimulatedPlant(write_case(extra=real), SCENARIO)
    with closing(opcua.OpcOutlet(plant, "0")) as outlet, sync.Client(outlet.url, timeout=60) as client:

        def feed_after(name, value):
            variant = ua.Variant(value, ua.VariantType.Int32 if type(value) is int else None)
            client.get_node(f"ns=2;s={name}").write_value(variant)
            outlet.exchange()
            return 3.6 * plant.setpoints["feed"]

        plant.advance(HOUR)
        outlet.exchange()
        case = wired(plant, outlet)
        assert case.settings.publish.url is None and "real.db" not in case.text
        assert_reads_the_plant(case, plant)
        steps = [
            ("RTO.FI-101.TARGET", 40.0, 36),
            ("RTO.SEQ", 5, 36),  # the switch is off
            ("RTO.ON", True, 36),  # an old set
            ("RTO.SEQ", 0, 36),
            ("RTO.FI-101.TARGET", 41.0, 36),  # still being written
            ("RTO.SEQ", 6, 41),
            ("FI-101.SP", 30.0, 30),
            ("RTO.FI-101.TARGET", float("nan"), 30),
            ("RTO.SEQ", 7, 30),
        ]
        assert [feed_after(*step[:2]) for step in steps] == pytest.approx([step[2] for step in steps])
        with closing(open_controller(case)) as controller:
            controller.write({"FI-101": 38.0})
            controller.beat()
            outlet.exchange()
            outlet.exchange()
            assert client.get_node("ns=2;s=FI-101.SP").read_value() == pytest.approx(38)
            controller.withdraw()
            monkeypatch.setattr(opcua, "WITHDRAWN", -1)
            assert plant.targets
            outlet.exchange()
            assert not plant.targets and controller.switch_is_on()
            monkeypatch.setattr(opcua, "WATCHDOG", -1)
            outlet.exchange()
            assert not controller.switch_is_on()


def test_a_port_in_use(cli, write_case):
    pytest.importorskip("asyncua")
    with socket.create_server(("127.0.0.1", 0)) as taken:
        refused = cli("plant", write_case(), "--opcua", taken.getsockname()[1])
    assert refused.status == 2 and "choose another port" in " ".join(refused.err.split())
