"""Targets do not outlive their reason, and come only from the present."""

import sqlite3
from contextlib import closing
from datetime import UTC, datetime, timedelta

import pytest
from column_rig import BALANCE, FEED_FREE, REFLUX, SPECIFICATION, Controller, live_cycle, truth

import rto

FEED = 'feed = { min = 50, max = "HI", max_move = 5, in_service = "AUTO" }'
RUNS = {"HI": 130, "AUTO": 1}


def ramp(number):
    return 80 + number


@pytest.mark.parametrize(
    ("plant", "status", "cause"),
    [
        (truth(FC2=ramp, HI=102, AUTO=1), "not_steady", "beyond the maximum of 102 t/h (HI)"),
        (truth(FC2="Bad", HI=102, AUTO=1), "bad_data", "beyond the maximum of 102 t/h (HI)"),
        (truth(1, **RUNS), "not_running", "the unit is not running"),
        (truth(100, 60, **RUNS), "not_steady", "FC2 has gone from 8"),
        (truth(97, **RUNS), "not_steady", "more than max_move"),
        (truth(FC2=ramp, HI=130, AUTO=0), "not_steady", "feed has gone out of service"),
    ],
)
def test_standing_targets_are_withdrawn_at_the_next_cycle(rig, closed_loop, plant, status, cause):
    column, controller = rig(FEED, closed_loop.replace("FI-101", "FC1"), FC2="steady_std = 0.6"), Controller()
    live_cycle(column, truth(**RUNS), controller)
    assert controller.sequence == 1
    cycle = live_cycle(column, plant, controller, minutes=10 if status != "bad_data" else 40)
    assert cycle.status == status and cause in cycle.withdrawn
    [row] = rto.current_targets(column.case)
    assert (row.value, row.expires, controller.sequence) == (pytest.approx(105, abs=0.1), cycle.time, 0)
    live_cycle(column, truth(**RUNS), controller)
    assert controller.sequence == 2 and column.view()


def test_a_plant_on_its_way_to_the_targets_keeps_them(rig):
    column = rig(FEED)
    column.cycle(truth(**RUNS))
    cycle = column.cycle(truth(FC1=lambda number: min(100 + number, 105), **RUNS), minutes=20)
    assert (cycle.status, cycle.withdrawn) == ("not_steady", None) and column.view()


def test_a_move_not_yet_made_is_withdrawn_when_the_analyser_passes_its_limit(rig):
    column = rig(REFLUX, SPECIFICATION, AI="steady_std = 0.1")
    column.cycle(truth(a=1.15))
    assert "the move would add to that" in column.cycle(truth(AI=2.1), minutes=20).withdrawn


def test_a_unit_on_total_reflux_gets_no_targets(rig):
    tables = FEED_FREE + "a = { min = 0.2, max = 5 }\n" + SPECIFICATION
    column = rig("feed = { min = 50, max = 130 }", tables, AI="sigma = 0.05", **BALANCE)
    assert column.cycle(truth(0.5, AI=0.02)).status == "not_running" and not column.view()


@pytest.mark.parametrize(
    ("feed", "status"), [(100, "published"), (15, "not_running"), (0, "not_running"), (-9999, "bad_data")]
)
def test_running_is_judged_by_tag_in_run_and_replay(rig, feed, status):
    column = rig(
        REFLUX, "[running]\nFC1 = { min = 20 }\nPUMP = { min = 1 }", FC1="valid = [10, 200], steady_std = 0.5"
    )
    assert column.cycle(truth(FC1=feed, PUMP=1), flat=["FC1"] * (feed <= 0)).status == status
    assert [cycle.status for cycle in rto.replay(column.case)] == [status]
    assert "PUMP reads 0, and [running] needs at least 1" in column.cycle(truth(PUMP=0)).reason


def test_a_window_that_was_stamped_too_late_does_not_block_the_next(rig):
    column = rig(FEED)
    column.skip(hours=8)
    column.cycle(truth(**RUNS))
    column.skip(hours=-8)
    column.cycle(truth(90, HI=92, AUTO=1))
    assert column.view() == {"FC1": pytest.approx(92)}


def test_an_export_from_the_future_gives_no_targets(rig):
    column = rig(FEED)
    column.time = datetime.now(UTC) + timedelta(hours=7)
    cycle = column.cycle(truth(**RUNS))
    assert cycle.status == "bad_data" and "timezone" in cycle.reason and not rto.current_targets(column.case)


@pytest.mark.parametrize("source", ['url = "sqlite:///historian.db"', 'file = "history.csv"'])
def test_a_look_back_is_stored_but_is_not_live(rig, source):
    column, now = rig(FEED, source=source), datetime.now(UTC).replace(microsecond=0)
    column.time = now - timedelta(hours=3)
    column.record(truth(**RUNS), minutes=150)
    table = column.record(truth(0.5, **RUNS), minutes=30)
    table.to_csv(column.folder / "history.csv", index=False)
    with closing(sqlite3.connect(column.folder / "historian.db")) as historian:
        table.to_sql("samples", historian, index=False)
    assert rto.run_cycle(column.case, now - timedelta(minutes=35)).status == "published"
    assert [cycle.look_back for cycle in rto.history(column.case)] == [True]
    assert not rto.current_targets(column.case)


def test_check_names_what_a_closed_loop_lacks(rig, closed_loop):
    limits = "[limits]\nimpurity = { max = 2, rank = 1 }\n" + closed_loop.replace("FI-101", "FC2")
    column = rig("reflux = { min = 40, max = 120 }", limits, AI="")
    column.record(truth()).to_csv(column.folder / "history.csv", index=False)
    said = " ".join(finding.message for finding in rto.check_case(column.case).findings)
    for lack in (
        "[running]",
        "max_move on reflux",
        "in_service on reflux",
        "frozen_after on AI",
        "max_relax on impurity",
    ):
        assert f"lacks {lack}" in said


def test_a_wide_sigma_does_not_let_an_outputs_old_target_be_renewed(rig):
    column = rig("reflux = { min = 80, max = 120 }", TI="sigma = 2, steady_std = 0.15")
    column.cycle(truth())
    assert column.cycle(truth()).status == "held"
    column.cycle(truth(TI=103.125 + 0.8))
    assert column.view()["TI"] == pytest.approx(103.925, abs=0.05)
