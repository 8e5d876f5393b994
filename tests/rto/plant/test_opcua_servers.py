"""What rto must get right on any OPC UA server, tried on asyncua's and on node-opcua's."""
# ruff: noqa: F811 - imported fixtures

import re
import shlex
import shutil
import subprocess
import time
from contextlib import ExitStack, closing
from datetime import UTC, datetime, timedelta
from pathlib import Path

import numpy as np
import pytest
from node_opcua_server import node_opcua, node_process, serve  # noqa: F401
from opcua_server import NAMESPACE

import rto
from rto.case.plant_tables import PublishTable, SourceTable
from rto.plant import refusals
from rto.plant.interface import PlantDown
from rto.records.samples import Fault

pytest.importorskip("asyncua")
from rto.plant.opcua import OpcController, OpcSource

MINUTE, LOGIN = timedelta(minutes=1), ("rto", "valve-3-drum")
LOOP = {"ON": True, "SEQ": 0, "BEAT": 0, "SP": 0.0}
HIGH, LOW, CONSTANT = 0x600, 0x500, 0x700  # Good, with limit bits


@pytest.fixture
def closer():
    with ExitStack() as stack:
        yield lambda thing: stack.enter_context(closing(thing))


@pytest.fixture
def source(closer, tmp_path):
    def connect(server, entered=(), **keys):
        return closer(OpcSource(SourceTable(url=server.url, **keys), tmp_path, 60 * MINUTE, entered))

    return connect


@pytest.fixture
def controller(closer, tmp_path):
    def connect(server, space="ns=2", write=("SP",), **keys):
        nodes = {
            key: f"{space};s={tag}"
            for key, tag in zip(("switch", "sequence", "heartbeat"), LOOP, strict=False)
        }
        table = PublishTable(url=server.url, **nodes, write={t: f"{space};s={t}" for t in write}, **keys)
        return closer(OpcController(table, table, tmp_path))

    return connect


@pytest.fixture
def plant(serve, write_case, history_frame):
    """A closed loop whose feed, 36 t/h, would go to 40.5 if FI-101.HI let it."""
    server = serve(dict.fromkeys(history_frame, 50.0) | LOOP, history=list(history_frame))
    history_frame.index += datetime.now(UTC).replace(tzinfo=None) - history_frame.index[-1] - MINUTE / 6
    server.load(history_frame.assign(**{"FI-101.HI": 50.0}))
    publish = '[publish]\nclosed_loop = true\nswitch = "ON"\nsequence = "SEQ"\nwrite = { FI-101 = "SP" }\n'
    return server, write_case({'file = "history.csv"': f'url = "{server.url}"'}, publish)


def test_a_limits_present_value_and_status_win_over_its_history(plant):
    server, case = plant
    now = datetime.now(UTC)
    for stamp in (now + MINUTE / 2, now - 600 * MINUTE):  # as if stamped when read; and long ago
        server.set("FI-101.HI", 38.0, stamp, "BadNoCommunication", kept=False)
        cycle = rto.run_cycle(case)
        assert (cycle.status, "FI-101.HI" in cycle.reason) == ("bad_data", True)
    assert server.get("SP") == 0
    server.set("FI-101.HI", 38.0, now + MINUTE / 2, kept=False)
    assert rto.run_cycle(case).status == "published"
    assert server.get("SP") == pytest.approx(38, rel=1e-4)
    (past,) = rto.replay(case, now - 5 * MINUTE, now - 5 * MINUTE)
    assert past.optimum["feed"] == pytest.approx(40.5 / 3.6, rel=1e-4)


def test_a_wrong_clock_or_poor_health_stops_the_present_but_not_the_past(plant):
    server, case = plant
    for report, words in [
        ({"ahead": 120}, "clock is 2 min ahead"),
        ({"ahead": -3600}, "clock is 1 h behind"),
        ({"state": "Test"}, "state is Test"),
        ({"level": 0}, "service level is 0"),
    ]:
        server.report(**report)
        cycle = rto.run_cycle(case)
        assert (cycle.status, words in cycle.reason) == ("bad_data", True), cycle.reason
    server.report(state="Test", ahead=120)
    assert rto.run_cycle(case, at=datetime.now(UTC) - MINUTE).ok
    server.report(ahead=120)
    assert any("clock" in f.message for f in rto.check_case(case).findings if f.level == "error")
    server.report()
    server.set("FI-102", 8.0, datetime.now(UTC) + 180 * MINUTE)
    assert re.search("FI-102.*3 h ahead", rto.run_cycle(case).reason)
    assert server.writes == []


def test_history_marks_forced_and_saturated_meters_but_not_limits(serve, source):
    server, now = serve({"A": 0.0, "B": 0.0}, history=["A"], limits=2), datetime.now(UTC)
    statuses = ["Good", "GoodLocalOverride", HIGH, LOW, CONSTANT, "Uncertain", "Good"]
    for k, status in enumerate(statuses):
        server.set("A", float(k), now + (k - 10) * MINUTE, status)
    server.set("B", 9.0, status=HIGH)
    found = source(server).read_present(["A", "B"], now - 9.5 * MINUTE, datetime.now(UTC))
    assert found["A"].faults.tolist() == [0, *[Fault.QUALITY] * 5, 0]
    assert found["B"].faults[-1] == Fault.QUALITY
    found = source(server, {"A", "B"}).read_present(["A", "B"], now - 9.5 * MINUTE, datetime.now(UTC))
    np.testing.assert_equal(found["A"].values, [0, 1, 2, 3, 4, np.nan, 6])
    assert found["B"].values[-1] == 9


def test_a_set_is_written_in_small_batches_by_declared_type_and_withdrawn(serve, controller, source):
    targets = {f"T{k}": k + 0.25 for k in range(7)}
    tags = LOOP | dict.fromkeys(targets, 0) | {"WHOLE": 0}
    declared = dict.fromkeys(targets, "Number") | {"T0": "BaseDataType", "SEQ": "Number"}
    server = serve(tags, declared=declared, limits=3)
    loop = controller(server, write=[*targets, "WHOLE"])
    assert loop.write(targets | {"WHOLE": 6.8}) == 1
    assert server.writes == [("SEQ", 0), *targets.items(), ("WHOLE", 7), ("SEQ", 1)]
    loop.withdraw()
    assert server.get("SEQ") == 0
    assert controller(server).write({"SP": 1}) == 2
    with pytest.raises(rto.DataError, match='did you mean "WHOLE"'):  # which takes browsing
        source(server).read(["WHOLLE"], datetime.now(UTC), datetime.now(UTC))


def test_a_server_in_poor_health_is_only_told_to_stand_down(serve, controller):
    loop = controller(server := serve(LOOP))
    loop.write({"SP": 1})
    before = server.writes.copy()
    for report in ({"state": "CommunicationFault"}, {"level": 199}):
        server.report(**report)
        for action in (lambda: loop.write({"SP": 2}), loop.beat, loop.switch_is_on):
            with pytest.raises(PlantDown, match=r"CommunicationFault|service level is 199"):
                action()
        loop.withdraw()
    assert server.writes == [*before, ("SEQ", 0)]
    assert controller(server, min_service_level=100).write({"SP": 2}) == 2


def test_renumbered_namespaces_never_lead_to_another_unit(serve, controller, tmp_path):
    running = controller(server := serve(LOOP))
    assert running.switch_is_on()
    server.stop()
    server.spaces = ["urn:other-unit", NAMESPACE]
    server.start()
    for loop in (running, controller(server)):
        for action in (loop.withdraw, loop.beat, lambda loop=loop: loop.write({"SP": 5})):
            with pytest.raises(rto.DataError, match=f'now in "urn:other-unit".*nsu={NAMESPACE};s='):
                action()
    controller(server, f"nsu={NAMESPACE}").write({"SP": 5})
    assert server.writes == [("SEQ", 0), ("SP", 5), ("SEQ", 1)]
    next(tmp_path.glob(".rto-namespaces-*")).unlink()
    assert controller(server).switch_is_on()


def test_a_refused_password_is_not_tried_again_for_minutes(serve, controller, monkeypatch):
    server, skipped = serve(LOOP, login=LOGIN), [0]
    clock = type("Clock", (), {"monotonic": lambda: time.monotonic() + skipped[0]})
    monkeypatch.setattr(refusals, "time", clock)
    loop = controller(server, user="rto", password="stale")
    for minute in range(45):
        skipped[0] = 60 * minute
        with pytest.raises(rto.DataError, match="check user and password") as error:
            loop.beat()
        assert "reached" not in str(error.value) and not isinstance(error.value, PlantDown)
    assert server.logins == 3  # after 0, 10 and 40 min
    assert controller(server, user=LOGIN[0], password=LOGIN[1]).switch_is_on()


def test_a_missing_node_is_not_searched_for_at_once_and_blocks_no_other(opcua, controller):
    server = opcua({"ON": True, "SEQ": 7, "SP": 0.0})
    loop = controller(server)
    for words in ("check the node id$", "not tried again before"):
        with pytest.raises(rto.DataError, match=words):
            loop.beat()
    loop.withdraw()
    assert server.get("SEQ") == 0


def test_a_short_session_is_kept_alive(node_opcua, controller, monkeypatch):
    from asyncua.client.ua_client import UaClient

    create = UaClient.create_session

    def short(self, parameters):  # node-opcua grants what is asked for, so this stands in for a revision
        parameters.RequestedSessionTimeout = 1500
        return create(self, parameters)

    monkeypatch.setattr(UaClient, "create_session", short)
    server = node_opcua(LOOP, login=LOGIN)
    loop = controller(server, user=LOGIN[0], password=LOGIN[1])
    assert loop.switch_is_on()
    time.sleep(4)
    assert loop.switch_is_on() and server.logins == 1


def test_the_documented_certificate_is_refused_with_advice_until_trusted(node_opcua, controller, tmp_path):
    from cryptography import x509

    if not shutil.which("openssl"):
        pytest.skip("openssl is not installed")
    page = (Path(__file__).parents[3] / "docs" / "live-plant.md").read_text(encoding="utf-8")
    command = re.search(r"openssl req(.*\\\n)*.*", page)[0].replace("\\\n", "")
    subprocess.run(shlex.split(command), cwd=tmp_path, check=True, capture_output=True)
    made = x509.load_der_x509_certificate((tmp_path / "rto.der").read_bytes())
    assert not made.extensions.get_extension_for_class(x509.BasicConstraints).value.ca
    server = node_opcua(LOOP, secure=True)
    theirs = next((server.trust / "own" / "certs").iterdir())
    keys = {"certificate": "rto.der", "private_key": "rto.pem", "server_certificate": str(theirs)}
    for wrong, words in [
        (keys, "make the server trust rto's certificate"),
        (keys | {"server_certificate": "rto.der"}, "server_certificate is the server's own"),
        ({}, "security"),
    ]:
        with pytest.raises(rto.DataError, match=words) as error:
            controller(server, **wrong).switch_is_on()
        assert "reached" not in str(error.value)
    server.stop()
    for rejected in (server.trust / "rejected").iterdir():
        rejected.rename(server.trust / "trusted" / "certs" / rejected.name)
    server.start()
    assert controller(server, **keys).write({"SP": 3}) == 1
