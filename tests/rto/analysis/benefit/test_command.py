import sys
from pathlib import Path

import pytest

from rto.records.cycle import TagReport

HOSTILE = "</script><img src=x onerror=alert(1)>[bold]\x1b[2J'\""


@pytest.fixture
def stored(made, write_case, store_cycles):
    tags = {HOSTILE: TagReport("feed", HOSTILE, 10, 30, reconciled=9)}
    return store_cycles(write_case(), [made(h, 98 if h <= 12 else 99, tags=tags) for h in range(1, 25)])


def test_table_and_report_keep_hostile_names_as_text(cli, stored):
    run = cli(
        "benefit", stored, "--period", f"{HOSTILE}=/2026-03-01T12:00", "--period", "rto=2026-03-01T12:00/"
    )
    assert run.status == 0 and "0.9800" in run.out and "+8,000 USD a year" in run.out
    assert "[bold]" in run.out and "\x1b" not in run.out
    page = Path("benefit.html").read_text("utf-8")
    assert "<img src=x" not in page and "&lt;img src=x" in page
    assert "Utopian path" in page and "10.00 %" in page


def test_json_writes_no_report_unless_asked(cli, stored):
    (record,) = cli("benefit", stored, "--json", "--from", "2026-03-01T13:00").records
    assert record["modes"]["open loop"]["index"] == pytest.approx(0.99)
    assert record["start"] == "2026-03-01T13:00:00+00:00" and "trend" not in record["modes"]["open loop"]
    assert not Path("benefit.html").exists()
    assert len(cli("benefit", stored, "--json", "--out", "a.html").records) == 1 and Path("a.html").exists()


def test_without_plotly_it_still_prints(cli, stored, monkeypatch):
    monkeypatch.setitem(sys.modules, "plotly.graph_objects", None)
    run = cli("benefit", stored)
    assert run.status == 0 and "0.9850" in run.out and ".[plots]" in run.err
    assert cli("benefit", stored, "--out", "a.html").status == 2


def test_an_empty_database(cli, write_case, store_cycles):
    folder = write_case()
    assert cli("benefit", folder, "--json").records[0]["modes"] == {}
    assert not (folder / "rto.db").exists()
    run = cli("benefit", store_cycles(folder, []))
    assert run.status == 0 and "no cycles" in run.out and not Path("benefit.html").exists()


@pytest.mark.parametrize(
    ("table", "arguments", "message"),
    [
        ("", ["--period", "manual"], "MODE=FROM/TO"),
        ("", ["--period", "a=2026-02-01/2026-01-01"], "must end after it starts"),
        ("", ["--period", "a=/2026-02-01", "--period", "b=2026-01-01/"], "overlap"),
        ("", ["--period", "a=soon/"], '"soon" is not a time'),
        ("", ["--from", "2026-02-01", "--to", "2026-01-01"], "is after the end"),
        ("", ["--out", "rto.db"], "ends in .html"),
        ('profit = "proft"', [], 'did you mean "profit"'),
        ('limits = ["k"]', [], "not a variable with a limit"),
        ('mode_tag = "FI-101"', [], "go together"),
        ('mode_tag = "MODE"\nmodes = { a = 1 }', [], "not under [tags]"),
        ('mode_tag = "FI-101"\nmodes = { a = 1, b = [1] }', [], 'means both "a" and "b"'),
    ],
)
def test_bad_input(cli, write_case, table, arguments, message):
    run = cli("benefit", write_case(extra=f"[benefit]\n{table}"), *arguments)
    assert run.status == 2 and message in run.err
