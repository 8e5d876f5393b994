import io
import json
import logging
import shlex
import signal
from pathlib import Path

import psutil
import pytest
import yaml
from scheduled_plant import until

import rto
from rto.live import case_watch
from rto.live.logs import logging_to

DOCKER = Path(__file__).parents[3] / "docker"

# While a file of that name is there, the model hangs with a simulator running, or crashes.
FAULTS = {
    "def one_pass(v):": """
import os, pathlib, subprocess, sys, time
HERE = pathlib.Path(__file__).parent

def one_pass(v):
    solving = v["k"] != 0.5  # loading a case calls the model once, at its defaults
    if solving and (HERE / "hang").exists():
        simulator = subprocess.Popen([sys.executable, "-c", "import time; time.sleep(600)"])
        print("hanging", os.getpid(), simulator.pid)
        time.sleep(600)
    if solving and (HERE / "crash").exists():
        os._exit(7)""",
    "traceable=True": "traceable=False",
}


def gone(pid):
    try:
        return psutil.Process(pid).status() == psutil.STATUS_ZOMBIE
    except psutil.NoSuchProcess:
        return True


def hung(messages):
    return [int(pid) for text in messages if text.startswith("hanging") for pid in text.split()[1:]]


def test_cycles_are_printed_as_they_are_stored(write_case, cli):
    folder = write_case()
    result = cli("schedule", folder, "--cycles", 2, "--every", "0 s", "--loops", "mc", "--json")
    assert result.status == 0
    assert result.records == [cycle.to_dict() for cycle in rto.history(folder)]
    assert [record["method"]["loops"] for record in result.records] == ["mc", "mc"]
    assert result.records[1]["optimum"]["feed"] == pytest.approx(9 / 0.8, rel=1e-4)
    assert [json.loads(line)["event"] for line in result.err.splitlines()] == [
        *("started", "cycle", "cycle", "stopped")
    ]


def test_a_bad_start_is_refused(write_case, cli):
    for edits, options, message in (
        ({}, ["--every", "soon"], "not a duration"),
        ({}, ["--loops", "x"], "unknown"),
        ({"[tags.FI-102]": "[tags.FI-103]"}, [], 'no tag "FI-103"'),
    ):
        result = cli("schedule", write_case(edits), *options)
        assert result.status == 2 and message in result.err


def test_a_hung_or_crashed_model_costs_one_cycle(write_case, events, caplog):
    caplog.set_level("INFO", "rto.scheduler")
    folder = write_case(extra='[schedule]\ndeadline = "5 s"', model_edits=FAULTS)
    fault, cycles = folder / "hang", []
    case = rto.load_case(folder)
    fault.touch()

    def next_fault(cycle):
        cycles.append(cycle)
        if len(cycles) < 3:
            (folder / ("hang", "crash")[len(cycles) - 1]).rename(folder / ("crash", "well")[len(cycles) - 1])

    assert rto.schedule(case, cycles=3, on_cycle=next_fault) == 3
    assert [cycle.status for cycle in rto.history(case)] == ["not_optimised", "not_optimised", "published"]
    assert "no answer within 5 s" in cycles[0].reason and "exit status 7" in cycles[1].reason
    assert len(pids := hung(events("model"))) == 2
    until(lambda: all(map(gone, pids)))


@pytest.mark.parametrize(("sign", "status"), [(signal.SIGINT, 0), (signal.SIGKILL, -signal.SIGKILL)])
def test_nothing_outlives_the_scheduler_not_even_its_lock(write_case, start, background, cli, sign, status):
    folder = write_case(model_edits=FAULTS)
    (folder / "hang").touch()
    running = start(folder)
    pids = running.until(lambda: hung(line["message"] for line in running.events("model")))
    (folder / "hang").unlink()
    if sign == signal.SIGKILL:
        second = cli("schedule", folder)
        assert second.status == 2 and "already being run" in second.err
    assert running.end(sign) == status
    until(lambda: all(map(gone, pids)))
    assert list(rto.history(folder)) == []
    again = background(folder)
    until(lambda: again.cycles)


def test_a_model_that_hangs_as_it_loads_can_be_stopped(write_case, start):
    hang = (
        "import pathlib, time\npathlib.Path(__file__).with_name('loading').touch()\ntime.sleep(600)\nfrom rto"
    )
    folder = write_case(model_edits={"from rto": hang})
    running = start(folder)
    running.until((folder / "loading").exists)
    assert running.end(signal.SIGTERM) == 0


def test_changed_files_are_taken_up_and_broken_ones_are_not(
    write_case, history_frame, background, events, monkeypatch
):
    monkeypatch.setattr(case_watch, "QUIET", 0.1)
    folder = write_case(data=history_frame[:40])
    running, text = background(folder, "0.2 s"), (folder / "case.toml").read_text()

    def replace(name, content):
        (folder / "draft").write_text(content)
        (folder / "draft").replace(folder / name)

    def product_reaches(value):
        count = len(running.cycles)
        until(lambda: any(abs(c.optimum.get("product", 0) - value) < 1e-3 for c in running.cycles[count:]))

    product_reaches(9)
    replace("case.toml", text.replace("max = 9", "max = 8.5"))
    product_reaches(8.5)
    for count, broken in enumerate([text + "[oops", text.replace('"loop"', '"other"')], 1):
        replace("case.toml", broken)
        until(lambda count=count: len(events("case_refused")) == count)
    product_reaches(8.5)
    replace("history.csv", "")
    until(lambda: running.cycles[-1].status == "bad_data")
    replace("history.csv", history_frame.to_csv())
    until(lambda: running.cycles[-1].time.hour == 10 and running.cycles[-1].ok)


def test_library_logs_are_json_without_passwords(write_case):
    case = rto.load_case(write_case(extra='[store]\nurl = "postgresql://rto:sesame-42@127.0.0.1/x"'))
    with logging_to(stream := io.StringIO(), case.redact):
        logging.getLogger("driver").error("no %s\nhere", "sesame-42", exc_info=ValueError("sesame-42"))
    line = json.loads(stream.getvalue())
    assert (line["message"], line["traceback"]) == ("no ***\nhere", "ValueError: ***")


def test_the_deployment_files_command_runs_against_postgresql(postgres, start, monkeypatch, tmp_path):
    service = yaml.safe_load((DOCKER / "compose.yaml").read_text())["services"]["scheduler"]
    unit = dict(
        line.split("=", 1) for line in (DOCKER / "rto@.service").read_text().splitlines() if "=" in line
    )
    assert service["command"] == ["schedule", "/case"]
    assert shlex.split(unit["ExecStart"])[1:] == ["schedule", "/var/lib/rto/%i"]
    database = postgres.new_database().rpartition("/")[2]
    url = service["environment"]["RTO_STORE"].replace("database/rto", f"127.0.0.1:{postgres.port}/{database}")
    monkeypatch.setenv("RTO_STORE", url)
    monkeypatch.setenv("PGPASSWORD", postgres.password)
    rto.init_case("reactor", folder := tmp_path / "case")
    with (folder / "case.toml").open("a") as file:
        file.write('\n[store]\nurl = "${RTO_STORE}"\n')
    running = start(folder)
    running.until(lambda: running.cycles)
    assert running.end(signal.SIGTERM) == 0 and rto.current_targets(folder)
    assert not (folder / "rto.db").exists()
