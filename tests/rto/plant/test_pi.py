import asyncio
import base64
import socket
from contextlib import ExitStack, closing
from datetime import UTC, datetime, timedelta

import numpy as np
import pytest
from pi_server import IO_TIMEOUT, pi, plant_certificates  # noqa: F401
from postgres_server import free_port

import rto
from rto.case.plant_tables import SourceTable
from rto.plant.interface import PlantDown
from rto.quantities.times import from_numpy
from rto.records.samples import Fault

pytest.importorskip("requests")
from rto.plant.pi import PiSource, client

T0, PASSWORD = datetime(2026, 3, 1, 8, tzinfo=UTC), "pümp-7/seal"
BASIC = "Basic " + base64.b64encode(f"PLANT\\rto:{PASSWORD}".encode()).decode()


def at(minutes):
    return T0 + timedelta(minutes=float(minutes))


ONE = {"A": [(at(1), 4.0)]}


@pytest.fixture
def serve(pi):  # noqa: F811
    return pi


@pytest.fixture
def source(tmp_path):
    with ExitStack() as stack:

        def connect(server, roles=None, /, **keys):
            table = SourceTable(**{"url": getattr(server, "url", server)} | keys)
            return stack.enter_context(closing(PiSource(table, tmp_path, timedelta(hours=1), **roles or {})))

        yield connect


def read(source, name="A"):
    return source.read([name], at(0), at(60))[name]


@pytest.fixture
def live_case(serve, write_case, history_frame):
    """The loop plant up to the present. `edit` changes the tags before they are served."""

    def make(edit=lambda tags, now: None, keys=""):
        now = datetime.now(UTC).replace(microsecond=0)
        times = [now - timedelta(minutes=2 * k, seconds=5) for k in range(60)][::-1]
        tags = {tag: list(zip(times, history_frame[tag], strict=True)) for tag in ("FI-101", "FI-102")}
        tags["FI-101.HI"] = [(now - timedelta(days=90), 38.0, {"Substituted": True})]
        edit(tags, now)
        server = serve(tags, allows=BASIC.__eq__)
        login = f"url = '{server.url}'\nuser = 'PLANT\\rto'\npassword = '{PASSWORD}'\n{keys}"
        return write_case({'file = "history.csv"': login}), now

    return make


def test_run_schedule_replay_and_check(live_case, cli):
    case, now = live_case()
    assert rto.check_case(case).ok
    ran = cli("run", case, "--json")
    assert ran.records[0]["reconciled"]["k"] == pytest.approx(0.8, rel=1e-4)
    assert ran.records[0]["optimum"]["feed"] == pytest.approx(38 / 3.6, rel=1e-4)
    past = list(rto.replay(case, every="30 min"))
    assert [cycle.reconciled["k"] for cycle in past] == pytest.approx([0.8, 0.8], rel=1e-4)
    cycles = []
    rto.schedule(case, cycles=1, on_cycle=cycles.append)
    assert cycles[0].ok and cycles[0].time > now
    assert PASSWORD not in ran.out + ran.err and PASSWORD.encode() not in (case / "rto.db").read_bytes()


def test_values_from_the_future_stop_the_present_only(live_case):
    def shift(tags, now):
        tags["FI-102"] += [(now + timedelta(minutes=m), 8.0) for m in (0.2, 90, 180)]

    case, now = live_case(shift)
    cycle = rto.run_cycle(case)
    assert cycle.status == "bad_data" and "3 h ahead of this computer's clock" in cycle.reason
    assert not rto.check_case(case).ok
    assert rto.run_cycle(case, at=now).ok


def test_a_limit_just_lowered_counts_though_its_clock_is_a_little_fast(live_case):
    case, _ = live_case(lambda tags, now: tags["FI-101.HI"].append((now + timedelta(seconds=55), 37.0)))
    assert rto.run_cycle(case).optimum["feed"] == pytest.approx(37 / 3.6, rel=1e-4)


@pytest.mark.parametrize("keys", ["", 'max_age = "8 h"'])
def test_a_compressed_ramp_is_not_steady(live_case, keys):
    def ramp(tags, now):
        tags["FI-101"] = [(now - timedelta(minutes=70), 30.0), (now, 37.0)]

    assert rto.run_cycle(live_case(ramp, keys)[0]).status == "not_steady"


def test_a_flat_tag_with_no_value_in_the_window_holds_for_its_max_age(live_case):
    def flat(tags, now):
        tags["FI-102"] = [(now - timedelta(hours=3), 8.0)]

    assert rto.run_cycle(live_case(flat)[0]).status == "bad_data"
    assert rto.run_cycle(live_case(flat, 'max_age = "8 h"')[0]).reconciled["k"] == pytest.approx(
        0.8, rel=1e-4
    )


def test_gaps_are_filled_as_the_point_says_but_not_an_outage(serve, source):
    line = [(at(-60), 0.0), (at(120), 180.0)]
    tags = dict.fromkeys(["LINE", "STEP", "LAB"], line) | {
        "DOWN": [(at(-60), 1.0), (at(30), IO_TIMEOUT), (at(60), 2.0)],
        "LOST": [(at(-600), 1.0), (at(60), 2.0)],
    }
    plant = source(serve(tags, steps=["STEP"]), {"continuous": tags.keys() - {"LAB"}})
    np.testing.assert_allclose(read(plant, "LINE").values, np.arange(60, 121))
    np.testing.assert_equal(read(plant, "STEP").values, np.zeros(61))
    np.testing.assert_equal(read(plant, "DOWN").values, [1] * 30 + [np.nan] * 30 + [2])
    assert [read(plant, name).values.tolist() for name in ("LAB", "LOST")] == [[0], [1, 2]]


def test_states_and_flags(serve, source):
    cells = [
        (1.5, None, 1.5),
        ({"Name": "On", "Value": 1, "IsSystem": False}, None, 1),
        (IO_TIMEOUT, None, Fault.QUALITY),
        (IO_TIMEOUT, {"Good": True}, Fault.QUALITY),
        (2.0, {"Good": False}, Fault.QUALITY),
        (2.0, {"Questionable": True}, Fault.QUALITY),
        (2.0, {"Substituted": True}, Fault.QUALITY),
        (None, {"Errors": [{"FieldName": "Value", "Message": ["No."]}]}, Fault.QUALITY),
        ("manual", None, Fault.TEXT),
        (1e30, None, Fault.PLACEHOLDER),
    ]
    name = "a b&c=d#é/+"
    server = serve({name: [(at(k), value, flags) for k, (value, flags, _) in enumerate(cells)]})
    found = read(source(server), name.upper())
    assert found.faults.tolist() == [right if isinstance(right, Fault) else 0 for *_, right in cells]
    np.testing.assert_equal(found.values, [1.5, 1] + [np.nan] * 8)
    assert read(source(server, {"entered": [name]}), name).values[6] == 2


@pytest.mark.parametrize("seed", range(6))
def test_paging_loses_and_doubles_nothing_whatever_the_limits(serve, source, seed):
    random, tags = np.random.default_rng(seed), {}
    for k in range(5):
        minutes = np.sort(random.integers(-20, 160, random.choice([0, 2, 40, 150]))) / 2
        tags[f"T{k}"] = [(at(minute), float(random.integers(2))) for minute in minutes]
    server = serve(
        tags, max_items=int(random.choice([20, 70, 200])), max_address=int(random.choice([440, 9999]))
    )
    for tag, found in source(server).read(list(tags), at(0), at(60)).items():
        by_time = {}
        for time, value in tags[tag]:
            by_time.setdefault(time, set()).add(value)
        times = [t for t in by_time if t <= at(0)][-1:] + [t for t in by_time if at(0) < t <= at(60)]
        assert list(map(from_numpy, found.times)) == times
        right = [min(by_time[t]) if len(by_time[t]) == 1 else np.nan for t in times]
        inside = slice(bool(times) and times[0] < at(0), None)  # only one value from before is given
        np.testing.assert_equal(found.values[inside], right[inside])


def test_a_flood_of_values_at_one_time_is_an_error(serve, source):
    with pytest.raises(rto.DataError, match="more values at one time"):
        read(source(serve({"A": [(at(1), 1.0)] * 50}, max_items=20)))


def test_500_tags_take_five_requests(serve, source):
    tags = {f"UNIT1.FI-{k}.PV": [(at(m), k + m) for m in range(0, 61, 10)] for k in range(500)}
    plant = source(server := serve(tags))
    plant.read(list(tags), at(0), at(1))
    server.requests.clear()
    found = plant.read_present(list(tags), at(0), at(60))
    assert len(server.requests) == 5
    assert [samples.values[-1] for samples in found.values()] == list(range(60, 560))


def test_names_archives_and_a_point_that_was_made_again(serve, source):
    server = serve(ONE)
    server.archives.append("OTHER")
    with pytest.raises(rto.DataError, match="set server; choose from OTHER, PISRV"):
        read(source(server))
    assert read(source(server), r"\\PISRV\A").values.tolist() == [4]
    plant = source(server, {"tags": ["A"]}, server="PISRV", clock="source")
    assert plant.span() == (at(1), at(1)) and plant.now() == at(1)
    server.requests.clear()
    for _ in range(3):
        with pytest.raises(rto.DataError, match=r"has no point .*PISRV\\B") as error:
            read(plant, "B")
    assert len(server.requests) == 1 and not isinstance(error.value, PlantDown)
    read(plant)
    server.generation += 1
    with pytest.raises(rto.DataError, match="WebID"):
        read(plant)
    assert plant.read(["A", "a"], at(0), at(9))["a"].values.tolist() == [4]


@pytest.mark.parametrize(
    ("status", "body", "passing", "words"),
    [
        (200, {"Items": [], "WebException": {"StatusCode": 502, "Errors": ["Archive lost"]}}, True, "lost"),
        (200, b'{"Items": [{"WebId', True, "whole answer"),
        (200, {"Items": []}, True, "left out"),
        (502, b"<html>", True, "HTTP 502"),
        (200, b"<html>Sign in</html>", False, "does not answer as PI Web API"),
        (200, {"Items": [7]}, False, "not laid out"),
        (409, {"Errors": ["Unsupported"]}, False, "Unsupported"),
    ],
)
def test_a_broken_answer_is_never_taken_for_data(serve, source, status, body, passing, words):
    server = serve(ONE)
    server.script = [None, None, (status, body, {})]
    with pytest.raises(rto.DataError, match=words) as error:
        read(source(server))
    assert isinstance(error.value, PlantDown) == passing


def test_a_busy_server_is_waited_for_and_then_left_alone(serve, source, monkeypatch):
    waits, plant = [], source(server := serve(ONE))
    monkeypatch.setattr(client, "time", type("Clock", (), {"sleep": waits.append, "monotonic": lambda: 0}))
    server.script = [(429, b"", {}), (429, b"", {}), (429, b"", {"Retry-After": 7})]
    assert read(plant).values.tolist() == [4] and waits == [0.5, 1, 7]
    server.script = [(429, b"", {})] * 9
    for _ in range(2):
        with pytest.raises(PlantDown, match="busy"):
            read(plant)
    assert len(server.script) == 4


def test_a_silent_or_closed_port_is_an_outage(source):
    with socket.create_server(("127.0.0.1", 0)) as silent:
        plant = source(f"http://127.0.0.1:{silent.getsockname()[1]}", timeout="0.1 s")
        with pytest.raises(PlantDown, match="no answer in time"):
            read(plant)
    with pytest.raises(PlantDown, match="cannot be reached"):
        read(plant)


def test_logins(serve, source, tmp_path):
    server = serve(ONE, allows=[BASIC, "Bearer ey.good"].__contains__)
    (tmp_path / "token").write_text("ey.good\n", encoding="utf-16")
    for keys in (
        {"user": "PLANT\\rto", "password": PASSWORD},
        {"login": "Bearer", "password": "ey.good"},
        {"token_file": "token"},
    ):
        assert read(plant := source(server, **keys)).values.tolist() == [4]
    (tmp_path / "token").write_text("ey.expired")
    server.script = [(401, {"Message": "ey.expired is no good"}, {})]
    with pytest.raises(rto.DataError, match=r"\*\*\* is no good\); check the token"):
        read(plant)
    wrong = source(server, user="rto", password="stale")
    server.requests.clear()
    for name in "ABC":
        with pytest.raises(rto.DataError, match="check user and password") as error:
            read(wrong, name)
    assert len(server.requests) == 1 and not isinstance(error.value, PlantDown)
    with pytest.raises(rto.CaseError, match="plain text"):  # creating a source connects to nothing
        source("http://pi.invalid/piwebapi", user="rto", password="x")


def test_a_login_follows_no_redirect_to_another_server(serve, source):
    server, other = serve(ONE, allows=BASIC.__eq__), serve(ONE)
    plant = source(server, user="PLANT\\rto", password=PASSWORD)
    server.script = [(307, b"", {"Location": "/piwebapi/dataservers"})]
    assert read(plant).values.tolist() == [4]
    server.script = [(302, b"", {"Location": f"{other.url}/dataservers"})]
    with pytest.raises(rto.DataError, match="does not follow"):
        read(plant)
    assert other.requests == []


def test_tls_is_verified_against_the_plants_authority(serve, source, tmp_path, monkeypatch):
    pytest.importorskip("cryptography")
    server = serve(ONE, tls=plant_certificates(tmp_path))
    (tmp_path / "stranger").mkdir()
    plant_certificates(tmp_path / "stranger")
    for keys in ({}, {"certificate_authority": "stranger/ca.pem"}):
        with pytest.raises(rto.DataError, match="not trusted.*certificate_authority") as error:
            read(source(server, **keys))
        assert not isinstance(error.value, PlantDown)
    with pytest.raises(rto.DataError, match="Hostname mismatch"):
        read(source(server.url.replace("127.0.0.1", "localhost"), certificate_authority="ca.pem"))
    with pytest.raises(rto.CaseError, match=r"lost\.pem cannot be read"):
        read(source(server, certificate_authority="lost.pem"))
    assert server.requests == []
    assert read(source(server, certificate_authority="ca.pem")).values.tolist() == [4]
    monkeypatch.setenv("SSL_CERT_FILE", str(tmp_path / "ca.pem"))  # the system's own store
    assert read(source(server)).values.tolist() == [4]


def test_a_kerberos_login(serve, source, monkeypatch):
    pytest.importorskip("requests_kerberos")
    k5test, spnego = pytest.importorskip("k5test"), pytest.importorskip("spnego")
    with ExitStack() as stack:
        place = f"127.0.0.1:{free_port()}"
        realm = k5test.K5Realm(
            krb5_conf={
                "libdefaults": {"dns_canonicalize_hostname": "false", "qualify_shortname": '""'},
                "realms": {"$realm": {"kdc": place}},
            },
            kdc_conf={"realms": {"$realm": dict.fromkeys(["kdc_ports", "kdc_tcp_ports"], place)}},
            create_host=False,
        )
        stack.callback(realm.stop)
        realm.addprinc("HTTP/127.0.0.1")
        realm.extract_keytab("HTTP/127.0.0.1", realm.keytab)
        for key, value in realm.env.items():
            monkeypatch.setenv(key, value)

        def allows(header):
            acceptor = spnego.server(protocol="kerberos")
            acceptor.step(base64.b64decode(header.removeprefix("Negotiate ")))
            return acceptor.client_principal == realm.user_princ

        server = serve(ONE, allows=allows)
        assert read(source(server, login="kerberos")).values.tolist() == [4]
        assert len(server.requests) == 3
        monkeypatch.setenv("KRB5CCNAME", f"{realm.ccache}-none")
        with pytest.raises(rto.DataError, match="no Kerberos ticket"):
            read(source(server, login="kerberos"))


def test_an_outside_client_reads_the_same_from_the_stand_in(serve, source):
    piwebx, httpx = pytest.importorskip("piwebx"), pytest.importorskip("httpx")
    server = serve({"A": [(at(m), IO_TIMEOUT if m == 20 else m / 4) for m in range(0, 61, 10)]})

    async def theirs():
        async with httpx.AsyncClient(base_url=server.url, trust_env=False) as session:
            ((_, web_id),), _ = await piwebx.find_points_web_id(session, ["a"])
            rows = piwebx.get_recorded(session, [web_id], at(0), at(60), timezone="UTC")
            return [(time, value) async for time, (value,) in rows]

    times, values = zip(*asyncio.run(theirs()), strict=True)
    ours = read(source(server))
    assert list(times) == list(map(from_numpy, ours.times))
    np.testing.assert_equal(np.array(values, float), ours.values)


def test_the_wrong_scheme_is_not_an_unreachable_server(serve, source, tmp_path):
    pytest.importorskip("cryptography")
    with pytest.raises(rto.DataError, match="refuses a secure connection") as error:
        read(source(serve(ONE).url.replace("http:", "https:")))
    assert not isinstance(error.value, PlantDown)
    secure = serve(ONE, tls=plant_certificates(tmp_path))
    with pytest.raises(PlantDown, match="broke off the connection.*if it serves https"):
        read(source(secure.url.replace("https:", "http:")))


@pytest.mark.parametrize(
    ("status", "offer", "advice"),
    [
        (401, "Negotiate, NTLM", 'offers no basic one; set login = "kerberos"'),
        (401, 'Negotiate, Basic realm="pi"', "; check user and password"),
        (403, "", "may read the points"),
    ],
)
def test_the_right_password_is_not_blamed(serve, source, status, offer, advice):
    server = serve(ONE)
    server.script = [(status, {"Message": "denied"}, {"WWW-Authenticate": offer})]
    with pytest.raises(rto.DataError, match=advice):
        read(source(server, user="rto", password="right"))


def test_a_backslash_in_double_quotes_is_caught_before_any_login(write_case):
    keys = 'url = "https://127.0.0.1/piwebapi"\nuser = "PLANT\\rto"'
    with pytest.raises(rto.CaseError, match="source.user: holds a control character.*single quotes"):
        rto.load_case(write_case({'file = "history.csv"': keys}))
