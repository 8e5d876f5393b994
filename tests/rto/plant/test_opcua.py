# ruff: noqa: F811 - imported fixtures
import asyncio
import logging
import socket
import threading
import time
from contextlib import ExitStack, closing
from datetime import UTC, datetime, timedelta
from pathlib import Path

import numpy as np
import pytest
from node_opcua_server import node_opcua, node_process, serve  # noqa: F401

import rto
from rto.case.plant_tables import ExtraSource, PublishTable, SourceTable
from rto.plant.interface import PlantDown
from rto.records.samples import Fault

ua = pytest.importorskip("asyncua.ua")
from rto.plant.opcua import OpcController, OpcSource  # noqa: E402
from rto.plant.opcua.buffer import Buffer  # noqa: E402

T0, SECOND, PASSWORD = datetime(2026, 3, 1, 8, tzinfo=UTC), timedelta(seconds=1), "p@ss/w#rd-9"
LOOP = {"ON": True, "SEQ": 0, "BEAT": (254, "Byte"), "A.SP": (0.0, "Float"), "B.SP": (0, "Int16")}


def at(minutes):
    return T0 + timedelta(minutes=minutes)


@pytest.fixture
def closer():
    with ExitStack() as stack:
        yield lambda thing: stack.enter_context(closing(thing))


@pytest.fixture
def source(opcua, closer, tmp_path):
    def connect(url, table=SourceTable, reach=60 * SECOND, **keys):
        return closer(OpcSource(table(url=url, **keys), tmp_path, reach))

    return connect


@pytest.fixture
def controller(opcua, closer, tmp_path, monkeypatch):
    monkeypatch.setattr("rto.plant.opcua.controller.READ_BACK_WAITS", (0.01,))

    def connect(server, folder=tmp_path, b="ns=2;s=B.SP"):
        table = PublishTable(
            url=server.url, switch="ON", sequence="SEQ", heartbeat="BEAT", write={"a": "A.SP", "b": b}
        )
        return closer(OpcController(table, table, folder))

    return connect


def eventually(condition):
    for _ in range(600):
        if condition():
            return
        time.sleep(0.05)
    pytest.fail("it never happened")


def test_history_is_paged_and_led_by_the_last_earlier_sample(opcua, source):
    server = opcua({"A": 0.0, "HI": 7.0, "RUN": False, "N": 0, "MODE": "x"}, history=True, page=4)
    for minute in range(30):
        server.set(
            "A", float(minute), at(minute), {12: "Uncertain", 13: "BadSensorFailure"}.get(minute, "Good")
        )
    for tag, value in {"RUN": True, "N": 3, "MODE": "auto"}.items():
        server.set(tag, value, at(-999))
    plant = source(server.url, clock="source")
    assert abs(plant.now() - datetime.now(UTC)) < 60 * SECOND
    first, last = plant.span()
    assert last - first == 60 * SECOND
    names = ["A", "ns=2;s=HI", "nsu=urn:rto:test-plant;s=RUN", "N", "MODE"]
    a, *others = plant.read(names, at(4.5), at(20)).values()
    np.testing.assert_equal(a.values, [np.nan if m in (12, 13) else m for m in range(4, 21)])
    assert set(a.faults) == {Fault.NONE, Fault.QUALITY}
    np.testing.assert_equal([other.values for other in others], [[7], [1], [3], [np.nan]])
    assert plant.span() == (at(-999), at(29))


def test_a_server_that_pages_for_ever_is_stopped_and_released(opcua, source):
    server, released = opcua({"A": 0.0}, history=True), []

    async def endless(request):
        released.append(request.ReleaseContinuationPoints)
        page = ua.HistoryData([ua.DataValue(1.0, SourceTimestamp=at(1))])
        return [ua.HistoryReadResult(ContinuationPoint=b"more", HistoryData=page)]

    server.server.iserver.history_manager.read_history = endless
    with pytest.raises(rto.DataError, match="does not end"):
        source(server.url, history="server").read(["A"], at(0), at(9))
    assert released.index(True) == len(released) - 1 < 30


def test_names_are_searched_for_within_bounds(opcua, source, monkeypatch):
    server = opcua({"FI-101": 1.0})
    for number, name in enumerate(["TI-1", "PV", "PV"], 50):
        server.run(
            server.server.nodes.objects.add_variable(ua.NodeId(number, 2), f"{number % 2 + 1}:{name}", 5.0)
        )
    plant, now = source(server.url, ExtraSource), datetime.now(UTC)
    assert plant.read(["TI-1"], now - SECOND, now)["TI-1"].values[-1] == 5
    monkeypatch.setattr("rto.plant.opcua.session.MAX_SEARCHED", 500)
    for name, message in {
        "PV": 'ambiguous.*"ns=2;i=51" or "ns=2;i=52"',
        "FI101": 'did you mean "FI-101"',
        "ns=2;s=X": "has no variable",
        "ns=2;i=x": "is not a node id",
        "nsu=urn:x;s=FI-101": "has no namespace",
    }.items():
        with pytest.raises(rto.DataError, match=message) as error:
            plant.read([name], at(0), at(1))
        assert not isinstance(error.value, PlantDown)
    monkeypatch.setattr("rto.plant.opcua.session.MAX_SEARCHED", 3)
    with pytest.raises(rto.DataError, match="too many"):
        plant.read(["X"], at(0), at(1))


def test_the_buffer_keeps_a_flat_value_current_and_shows_an_outage(serve, source):
    server = serve({"A": 4.0})
    plant, began = source(server.url, window="0.5 s", sampling="0.05 s"), datetime.now(UTC)
    with pytest.raises(PlantDown, match=r"keeps no history.*rto schedule"):
        plant.read(["A"], began - SECOND / 2, began)
    time.sleep(0.7)
    now = plant.now()
    flat = plant.read(["A"], now - SECOND / 2, now)["A"]
    assert len(flat) > 1
    assert set(flat.values) == {4}
    server.stop()
    with pytest.raises(PlantDown, match="cannot be reached"):
        plant.read(["A"], began, plant.now())
    time.sleep(0.5)
    server.set("A", 5.0)
    server.start()
    values = plant.read(["A"], began, plant.now())["A"].values
    story = [str(v) for v in values]
    assert [v for v, before in zip(story, ["", *story], strict=False) if v != before] == ["4.0", "nan", "5.0"]


def test_the_buffer_follows_a_simulated_clock_and_is_bounded(serve, source):
    server = serve({"A": 0.0, "HI": 9.0})
    server.set("A", 0.0, at(0))
    plant = source(server.url, ExtraSource, 180 * SECOND, clock="source", history="buffer")
    plant.read(["A", "HI"], at(-1), at(0))
    for minute in range(1, 21):
        server.set("A", float(minute), at(minute))
        assert plant.now() == at(minute)
    a, limit = plant.read(["A", "HI"], at(0), at(20)).values()
    assert a.values[a.faults != Fault.EMPTY].tolist() == list(range(14, 21))
    assert limit.values[-3:].tolist() == [9, 9, 9]


def test_a_pause_in_recording_is_not_a_flat_value():
    buffer = Buffer(at(0), 3600 * SECOND)
    for minute in (0, 1, 30):
        buffer.note_pause(at(minute), 60 * SECOND, 10 * SECOND)
        buffer.add((at(minute), 1.0, Fault.NONE))
    found = [(time, fault) for time, _, fault in buffer.points(at(0), 60 * SECOND)]
    assert found == [(at(0), 0), (at(1), 0), (at(2), Fault.QUALITY), (at(30), 0)]


def test_a_silent_server_times_out_and_nothing_is_left_open(opcua, source):
    server = opcua({"A": 1.0}, history=True)
    files = len(list(Path("/dev/fd").iterdir()))
    with socket.create_server(("127.0.0.1", 0)) as silent:
        mute = source(f"opc.tcp://127.0.0.1:{silent.getsockname()[1]}", timeout="0.2 s")
        with pytest.raises(PlantDown, match="no answer in time"):
            mute.read(["A"], at(0), at(1))
        mute.close()
    for _ in range(3):
        with closing(source(server.url, ExtraSource, history="buffer")) as plant:
            plant.read(["A"], at(0), at(1))
    assert "rto-opcua" not in [thread.name for thread in threading.enumerate()]
    eventually(lambda: len(list(Path("/dev/fd").iterdir())) <= files)


def test_a_login_by_keys_or_url_and_no_password_shown(serve, source, caplog, capfd):
    caplog.set_level(logging.DEBUG)
    server = serve({"A": 1.0}, history=True, login=("rto", PASSWORD))
    inline = server.url.replace("//", f"//rto:{PASSWORD}@")
    for plant in (source(inline), source(server.url, user="rto", password=PASSWORD)):
        assert plant.read(["A"], at(0), at(1))["A"].values.tolist() == [1]
    with pytest.raises(rto.DataError, match="check user and password") as error:
        source(inline.replace("rto:", "other:")).read(["A"], at(0), at(1))
    assert PASSWORD not in f"{error.value}{caplog.text}{capfd.readouterr()}"


def test_certificates_and_a_pinned_server(opcua, source, tmp_path):
    from asyncua.crypto.cert_gen import setup_self_signed_certificate
    from cryptography.x509.oid import ExtendedKeyUsageOID as Use

    for name in ("server", "client"):
        files = tmp_path / f"{name}.pem", tmp_path / f"{name}.der"
        uses = [Use.CLIENT_AUTH, Use.SERVER_AUTH]
        asyncio.run(setup_self_signed_certificate(*files, f"urn:{name}", "localhost", uses, {}))
    offered = ["Basic256Sha256_Sign", "Aes256Sha256RsaPss_SignAndEncrypt"]
    server = opcua(
        {"A": 1.0}, history=True, security=(tmp_path / "server.der", tmp_path / "server.pem", offered)
    )
    keys = {"certificate": "client.der", "private_key": "client.pem", "server_certificate": "server.der"}
    for choice in ({"security": "sign"}, {"security_policy": "Aes256_Sha256_RsaPss"}):
        assert source(server.url, **keys, **choice).read(["A"], at(0), at(1))["A"].values.tolist() == [1]
    for wrong, message in [
        ({"server_certificate": "client.der", "timeout": "1 s"}, "certificate"),
        ({"private_key": "server.pem"}, "not the key of"),
        ({"certificate": "lost.der"}, r"lost\.der cannot be read"),
    ]:
        with pytest.raises(rto.RtoError, match=message):
            source(server.url, **keys | wrong, security="Sign").read(["A"], at(0), at(1))
    with pytest.raises(rto.DataError, match="security"):
        source(server.url).read(["A"], at(0), at(1))
    with pytest.raises(ValueError, match="also needs server_certificate"):
        source(server.url, **keys | {"server_certificate": None})


def test_a_set_is_written_between_zero_and_its_number(opcua, controller):
    server = opcua(LOOP)
    loop = controller(server)
    assert loop.write({"a": 0.1, "b": 6.8}) == 1
    assert server.writes == [("SEQ", 0), ("A.SP", float(np.float32(0.1))), ("B.SP", 7), ("SEQ", 1)]
    server.stop()
    server.start()
    eventually(lambda: loop._link._session.client.state.name != "CONNECTED")
    assert loop.write({"a": 1, "b": 2}) == 2
    loop.beat()
    loop.beat()
    assert server.writes[-2:] == [("BEAT", 255), ("BEAT", 0)]
    server.set("ON", True, status="Uncertain")
    assert not loop.switch_is_on()
    server.set("ON", True)
    assert loop.switch_is_on()
    loop.open_loop()
    assert server.get("ON") is False


def test_nothing_is_touched_unless_everything_can_be_written(serve, controller):
    server = serve(LOOP | {"LOCKED": 1.0, "WORD": "x"}, read_only=["LOCKED"])
    for node, value, message in [
        ("LOCKED", 1, "not writable"),
        ("ns=2;s=GONE", 1, "no variable"),
        ("WORD", 1, "single number"),
        ("ns=2;s=SEQ", 1, "one node"),
        ("B.SP", 1e6, "cannot hold"),
        ("B.SP", np.nan, "cannot hold"),
    ]:
        with pytest.raises(rto.DataError, match=message):
            controller(server, b=node).write({"a": 1, "b": value})
    server.set("ON", False)
    with pytest.raises(rto.DataError, match="switch is off"):
        controller(server).write({"a": 1, "b": 1})
    assert server.writes == []


def test_a_failed_set_is_never_released_and_numbers_go_on(opcua, controller, tmp_path):
    server = opcua(LOOP | {"SEQ": 41})
    server.on_write = lambda tag, value: min(value, 50.0) if tag == "A.SP" else value
    with pytest.raises(rto.DataError, match=r"reads back 50\.0, not 60"):
        controller(server).write({"a": 60, "b": 1})
    assert server.get("SEQ") == 0
    assert controller(server).write({"a": 40, "b": 1}) == 43
    server.set("SEQ", 0)
    assert controller(server, tmp_path / "unwritable").write({"a": 40, "b": 1}) > 43
    server.set("SEQ", 2**31 - 1)
    assert controller(server).write({"a": 40, "b": 1}) == 1

    def operator(tag, value):
        if tag == "B.SP":
            asyncio.ensure_future(server._set("ON", False, T0))
        return value

    server.on_write = operator
    with pytest.raises(rto.DataError, match="went off"):
        controller(server).write({"a": 40, "b": 1})
    assert server.get("SEQ") == 0


def test_rto_run_closes_the_loop(serve, write_case, history_frame, cli):
    tags = dict.fromkeys(history_frame, 72.0) | LOOP
    server = serve(tags, history=["FI-101", "FI-102"], login=("rto", PASSWORD))
    history_frame.index += datetime.now(UTC).replace(tzinfo=None) - history_frame.index[-1]
    server.load(history_frame[["FI-101", "FI-102"]])
    folder = write_case(
        {'file = "history.csv"': f'url = "{server.url}"\nuser = "rto"\npassword = "{PASSWORD}"'},
        '[publish]\nclosed_loop = true\nswitch = "ON"\nsequence = "SEQ"\nwrite = { FI-101 = "A.SP" }\n',
    )
    server.stop()
    down = cli("run", folder, "--json")
    assert (down.status, down.records[0]["status"]) == (3, "bad_data")
    server.start()
    up = cli("run", folder, "--json")
    assert up.records[0]["status"] == "published"
    assert (server.get("A.SP"), server.get("SEQ")) == (pytest.approx(3.6 * 9 / 0.8, rel=1e-4), 1)
    assert PASSWORD not in f"{down.out}{down.err}{up.out}{up.err}"
    past = cli("replay", folder, "--from", history_frame.index[-10], "--every", "10 min", "--json")
    assert [cycle["reconciled"]["k"] for cycle in past.records] == pytest.approx([0.8, 0.8], rel=1e-4)
    assert server.get("SEQ") == 1
    assert PASSWORD.encode() not in (folder / "rto.db").read_bytes()


@pytest.mark.parametrize(("history", "waiting"), [([], "FI-101, FI-102"), (["FI-101"], "FI-102")])
def test_rto_check_does_not_blame_a_buffer_that_is_still_empty(opcua, write_case, history, waiting):
    server = opcua({"FI-101": 36.0, "FI-102": 8.0, "FI-101.HI": 72.0}, history=history)
    live = {'file = "history.csv"': f'url = "{server.url}"'}
    findings = rto.check_case(write_case(live)).findings
    assert {finding.level for finding in findings} == {"note"}
    assert any(f"records {waiting} itself" in finding.message for finding in findings)
    assert not rto.check_case(write_case(live | {"[tags.FI-102]": "[tags.FI-103]"})).ok
    server.stop()
    assert not rto.check_case(write_case(live)).ok


def test_a_comparison_looks_back_through_the_servers_history(opcua, write_case, history_frame):
    server = opcua(dict.fromkeys(history_frame, 72.0), history=True)
    end = datetime.now(UTC)
    history_frame.index += end.replace(tzinfo=None) - history_frame.index[-1]
    history_frame.iloc[-10:, 0] += 5
    server.load(history_frame)
    case = write_case({'file = "history.csv"': f'url = "{server.url}"\nclock = "source"'})
    assert rto.compare(case, tolerances=[1e-6]).times == [end - timedelta(hours=1)]
