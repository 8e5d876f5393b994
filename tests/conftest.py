"""Fixtures that several test folders share."""

import json
import os
import select
import socket
import sys
from pathlib import Path
from types import SimpleNamespace

for name in ("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS"):
    os.environ.setdefault(name, "1")
# Tests leave the user's cache alone. Those of the compiler turn it on for themselves.
os.environ["RTO_CACHE"] = str(Path(__file__).parents[1] / ".pytest_cache" / "rto")
os.environ["RTO_COMPILER"] = "none"

import numpy as np  # noqa: E402
import pandas as pd  # noqa: E402
import pytest  # noqa: E402
from hypothesis import settings  # noqa: E402
from opcua_server import opcua  # noqa: E402, F401
from postgres_server import postgres  # noqa: E402, F401

settings.register_profile("seeded", derandomize=True, deadline=None, database=None)
settings.load_profile("seeded")

# Closed, the loop gives product = feed * k / (k + 0.2): every expected value below follows from that.
PLANT = """
from rto import Model

def one_pass(v):
    inlet = v["feed"] + v["recycle"]
    product = inlet * v["k"] / (1 + v["k"])
    return {"product": product, "recycle_out": 0.8 * (inlet - product), "profit": 9 * product - 4 * v["feed"]}

model = Model(
    one_pass,
    inputs={"feed": 10.0, "k": 0.5, "recycle": 5.0},
    tears={"recycle": "recycle_out"},
    units={"feed": "kg/s", "product": "kg/s"},
    traceable=True,
)
"""

CASE = """
name = "loop"

[model]
path = "plant.py:model"

[source]
file = "history.csv"
window = "60 min"

[tags.FI-101]
variable = "feed"
unit = "t/h"
valid = [0, 100]
sigma = 0.4
steady_std = 0.6

[tags.FI-102]
variable = "product"
sigma = 0.1

[reconcile.free]
k = { min = 0.1, max = 2 }
feed = { min = 0, max = 30 }

[optimise]
maximise = "profit"

[optimise.free]
feed = { min = 5, max = "FI-101.HI" }

[limits]
product = { max = 9 }
"""


def _edited(text, edits):
    for old, new in edits.items():
        assert old in text, old
        text = text.replace(old, new)
    return text


def pytest_addoption(parser):
    parser.addoption("--no-skips", action="store_true", help="Fail a test that skips for want of something.")
    parser.addoption("--skipped", type=Path, metavar="FILE", help="List the tests that skip in this file.")


def pytest_terminal_summary(terminalreporter, config):
    """`.ci/run` installs what the skipped tests need, and then runs those that are listed here."""
    if path := config.getoption("--skipped"):
        reports = terminalreporter.stats.get("skipped", [])
        path.write_text("".join(f"{name}\n" for name in sorted({report.nodeid for report in reports})))


def pytest_sessionfinish(session):
    reporter = session.config.pluginmanager.get_plugin("terminalreporter")
    if session.config.getoption("--no-skips") and reporter and reporter.stats.get("skipped"):
        reporter.write_line("\nThese tests must not skip here: see the reasons below.", red=True)
        session.exitstatus = pytest.ExitCode.TESTS_FAILED


@pytest.fixture(autouse=True)
def _own_folder(tmp_path, monkeypatch):
    """A bundled case writes its database to the working directory."""
    monkeypatch.chdir(tmp_path)


@pytest.fixture
def untouched_server():
    """An OPC UA address on a port of the test's own. The test fails if anything connects to it."""
    with socket.create_server(("127.0.0.1", 0)) as listener:
        yield f"opc.tcp://127.0.0.1:{listener.getsockname()[1]}"
        assert not select.select([listener], [], [], 0)[0], "something connected to the control system"


@pytest.fixture
def closed_loop(untouched_server):
    """The [publish] table of a closed loop on FI-101."""
    keys = 'closed_loop = true\nswitch = "s"\nsequence = "n"\nwrite = { FI-101 = "sp" }'
    return f'\n[publish]\nurl = "{untouched_server}"\n{keys}\n'


@pytest.fixture
def history_frame():
    """Two hours at 2 min of the loop at feed = 10 kg/s and k = 0.8. Any 30 samples average to the truth."""
    times = pd.date_range("2026-03-01 08:02", periods=60, freq="2min", name="time")
    wiggle = np.resize([0.2, -0.2], 60)
    return pd.DataFrame({"FI-101": 36 + wiggle, "FI-102": 8 + wiggle / 10, "FI-101.HI": 72.0}, index=times)


@pytest.fixture
def write_case(tmp_path, history_frame):
    """Write a case of the loop plant, with text edits to its case file and model, and return its folder."""

    def write(edits=None, extra="", model_edits=None, data=None, case=CASE, model=PLANT):
        folder = tmp_path / "plant"
        folder.mkdir(exist_ok=True)
        (folder / "case.toml").write_text(_edited(case, edits or {}) + extra, encoding="utf-8")
        (folder / "plant.py").write_text(_edited(model, model_edits or {}), encoding="utf-8")
        data = history_frame if data is None else data
        (folder / "history.csv").write_text(
            data if isinstance(data, str) else data.to_csv(), encoding="utf-8"
        )
        return folder

    return write


@pytest.fixture
def cli(monkeypatch, capsys):
    """Run the `rto` command in this process."""
    from rto.cli import main

    def run(*arguments):
        capsys.readouterr()
        monkeypatch.setattr(sys, "argv", ["rto", *map(str, arguments)])
        with pytest.raises(SystemExit) as stop:
            main()
        out, err = capsys.readouterr()
        records = [json.loads(line) for line in out.splitlines()] if "--json" in arguments else None
        return SimpleNamespace(status=stop.value.code, out=out, err=err, records=records)

    return run
