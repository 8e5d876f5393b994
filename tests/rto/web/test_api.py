import os
from dataclasses import replace
from datetime import UTC, datetime, timedelta

import psutil
import pytest
from prometheus_client.parser import text_string_to_metric_families

import rto
from rto.records.cycle import LabResult, SensorReport, Stop, WriteBack
from rto.store import Store
from rto.store.loop_state import LoopState, save_state
from rto.web import queries

LOOP = "/api/v1/cases/loop"


def test_the_overview_is_in_the_tags_units(write_case, console):
    client = console(folder := write_case())
    assert client.get(LOOP).json()["last"] is None and not (folder / "rto.db").exists()
    rto.run_cycle(folder)
    state = client.get(LOOP).json()
    (feed,) = (row for row in state["positions"] if row["role"] == "decision")
    assert [feed[key] for key in ("current", "target", "min", "max")] == pytest.approx(
        [36, 3.6 * 9 / 0.8, 3.6 * 5, 72], rel=1e-4
    )
    assert (feed["unit"], state["closed_loop"], state["expired"]) == ("t/h", False, True)
    samples = {
        s.name: s.value
        for f in text_string_to_metric_families(client.get("/metrics").text)
        for s in f.samples
    }
    assert (samples["rto_stored_cycles"], samples["rto_targets_valid"]) == (1, 0)
    assert samples["rto_expected_gain"] == pytest.approx((9 * 0.8 - 4) * (9 / 0.8 - 10), rel=1e-3)
    assert "/api/v1/cases/{case}/cycles" in client.get("/api/v1/openapi.json").json()["paths"]


def test_the_loop_is_shown_closed_only_while_written_targets_stand(
    write_case, closed_loop, console, outcome_of
):
    case = rto.load_case(write_case(extra=closed_loop))
    client, outcome = console(case), outcome_of(case)

    def closed_after(age, written):
        cycle = replace(
            outcome.cycle, time=datetime.now(UTC) - age, write_back=WriteBack(written, "Because.")
        )
        store.save(case, replace(outcome, cycle=cycle))
        return client.get(LOOP).json()["closed_loop"]

    with Store(case) as store:
        now = timedelta(0)
        assert [closed_after(timedelta(days=1), True), closed_after(now, False), closed_after(now, True)] == [
            False,
            False,
            True,
        ]
        store.save(case, outcome.stopped(Stop("not_steady", "FI-101 drifts.")))
        save_state(store, LoopState(3, "opened"))
    text = client.get("/cases/loop").text
    assert "The plant was moving" in text and "FI-101 drifts." in text and "repeated failures" in text


@pytest.mark.parametrize("database", ["sqlite", "postgresql"])
def test_lists_page_and_long_trends_are_sampled(
    write_case, console, request, monkeypatch, outcome_of, database
):
    url = (
        request.getfixturevalue("postgres").new_database() if database == "postgresql" else "sqlite:///rto.db"
    )
    case = rto.load_case(write_case(extra=f'[store]\nurl = "{url}"\n'))
    outcome, start = outcome_of(case), datetime(2026, 3, 1, tzinfo=UTC)
    sensor = SensorReport(8.0, 0.5, last=LabResult(start, 8.4, 8.0, "used"))
    tags = outcome.cycle.tags | {"FI-102": replace(outcome.cycle.tags["FI-102"], sensor=sensor)}
    with Store(case) as store:
        for k in range(30):
            each = replace(outcome, cycle=replace(outcome.cycle, time=start + timedelta(hours=k), tags=tags))
            store.save(case, each if k % 3 else each.stopped(Stop("not_steady", "Moving.")))
    client = console(case)
    listed = client.get(f"{LOOP}/cycles?status=not_steady&before=20&limit=3").json()
    assert [cycle["id"] for cycle in listed] == [19, 16, 13]
    bars = client.get(f"{LOOP}/timeline?span=all").json()
    assert [sum(bar["counts"].get(s, 0) for bar in bars) for s in ("published", "not_steady")] == [20, 10]
    assert client.get(f"{LOOP}/trends?span=8h").json()["cycles"] == 9
    monkeypatch.setattr(queries, "POINTS", 10)
    found = client.get(f"{LOOP}/trends?span=all&kind=parameters").json()
    assert found["sampled"]
    assert [value for _, value in found["series"][0]["lines"]["estimate"]] == pytest.approx(
        [0.8] * 10, rel=1e-3
    )
    lines = client.get(f"{LOOP}/trends?kind=sensors").json()["series"][0]["lines"]
    assert lines["laboratory"] == [["2026-03-01T00:00:00Z", 8.4]] and lines["corrected"][0][1] == 8.5
    assert "laboratory" in client.get("/cases/loop/trends?kind=sensors").text


def test_a_target_is_trended_for_as_long_as_it_is_held(write_case, console, monkeypatch):
    case = rto.load_case(write_case())
    statuses = [rto.run_cycle(case, f"2026-03-01 09:{minute}").status for minute in (20, 30, 40, 50)]
    assert statuses == ["published", "held", "held", "held"]
    monkeypatch.setattr(queries, "POINTS", 2)  # a sample without the published cycle
    feed = console(case).get(f"{LOOP}/trends").json()["series"][0]
    # The two held cycles of the sample, and the published one as the line's extreme
    assert [value for _, value in feed["lines"]["target"]] == pytest.approx([3.6 * 9 / 0.8] * 3, rel=1e-4)


def test_a_what_if_gives_the_optimum_and_publishes_nothing(write_case, console, history_frame):
    rto.run_cycle(folder := write_case())
    client, database = console(folder), (folder / "rto.db").read_bytes()
    refused = client.post(f"{LOOP}/what-if", json={"cycle": 1, "changes": {"produce.max": 1}})
    assert refused.status_code == 422 and "did you mean" in refused.text
    stored = client.finish(client.post(f"{LOOP}/what-if", json={"cycle": 1, "changes": {"product.max": 10}}))
    assert [stored["result"][key]["targets"]["feed"] for key in ("before", "after")] == pytest.approx(
        [9 / 0.8, 10 / 0.8], rel=1e-4
    )
    export = history_frame.assign(**{"FI-102": history_frame["FI-102"] - 0.5}).to_csv()
    uploaded = client.finish(
        client.post(
            f"{LOOP}/what-if/upload", files={"file": ("../x.csv", export)}, data={"changes": "product.max=6"}
        )
    )
    assert uploaded["result"]["after"]["targets"]["feed"] == pytest.approx(6 / 0.75, rel=1e-4)
    assert uploaded["result"]["before"]["status"] == "what_if"
    assert (folder / "rto.db").read_bytes() == database


def test_a_job_runs_in_another_process_that_cancel_ends(write_case, console, until):
    hang = f"""import os, pathlib, time
if os.getpid() != {os.getpid()}:
    pathlib.Path(__file__).with_name(f"{{os.getpid()}}.pid").touch()
    time.sleep(600)
from rto import Model"""
    folder = write_case(model_edits={"from rto import Model": hang})
    client = console(folder)
    client.api = LOOP
    job = client.try_edit({("limits", "product", "max"): 8}).json()
    (mark,) = until(lambda: list(folder.glob("*.pid")))
    assert until(lambda: client.get(f"{LOOP}/jobs/{job['id']}").json()["progress"]) < 1
    assert client.post(f"{LOOP}/jobs/{job['id']}/cancel").json()["state"] == "cancelled"
    assert not psutil.pid_exists(int(mark.stem))
    assert client.post(f"{LOOP}/config/changes", json={"job": job["id"]}).status_code == 409


def test_a_tag_that_the_source_lacks_fails_its_trial(reactor, console):
    client = console(reactor)
    job = client.finish(client.try_edit({("tags", "FI-102", "column"): "FI-999"}))
    assert job["state"] == "failed" and 'no tag "FI-999"' in job["error"]


def test_a_lost_database_is_reported(reactor, console):
    client = console(reactor)
    assert client.get("/health").json()["status"] == "ok"
    reactor.with_name("rto.db").write_text("not a database")
    assert client.get("/health").status_code == client.get("/cases/reactor").status_code == 503
    assert 'rto_database_up{case="reactor"} 0.0' in client.get("/metrics").text


def test_several_cases_are_listed(write_case, console):
    client = console("reactor", write_case({'name = "loop"': 'name = "Unit 2/<b>"'}))
    assert [case["key"] for case in client.get("/api/v1/cases").json()] == ["reactor", "Unit-2-b"]
    assert "Unit 2/&lt;b&gt;" in client.get("/").text


def test_the_flowsheet_is_a_sandboxed_image_with_the_cycles_values(write_case, console):
    drawing = "traceable=True, diagram=lambda v: f'<svg><text>{v[\"k\"]:.2f}</text></svg>',"
    rto.run_cycle(folder := write_case(model_edits={"traceable=True,": drawing}))
    client = console(folder)
    assert "diagram.svg" in client.get("/cases/loop/cycles/1").text
    answer = client.get("/cases/loop/cycles/1/diagram.svg")
    assert ">0.80<" in answer.text and answer.headers["content-security-policy"].startswith("sandbox")
