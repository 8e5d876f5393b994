"""The drill, on a column whose impurity is (feed / reflux)^2 and may not exceed 2."""

from dataclasses import replace

import pytest

import rto
from rto.analysis.drill.evidence import least_visible
from rto.analysis.drill.faults import Fault
from rto.analysis.drill.judge import Judge
from rto.analysis.drill.rig import Rig
from rto.report.drill import drill_tables, drill_verdict
from rto.simulated import load_scenario

PLANT = """
from rto import Model

def one_pass(v):
    impurity = v["a"] * (v["feed"] / v["reflux"]) ** 2
    return {"impurity": impurity, "profit": 50 * v["feed"] - 20 * v["reflux"]}

model = Model(
    one_pass,
    inputs={"feed": 100.0, "reflux": 80.0, "a": 1.0},
    units={"feed": "t/h", "reflux": "t/h", "profit": "USD/h"},
    traceable=True,
)
"""
CASE = """
name = "column"
model.path = "plant.py:model"
source = { file = "history.csv", window = "60 min" }
optimise.maximise = "profit"
optimise.free.reflux = { min = 40, max = 120, max_move = 3 }
limits.impurity = { max = 2 }
tags.FC1 = { variable = "feed", steady_std = 0.5 }
tags.FC2 = { variable = "reflux", steady_std = 0.5 }
tags.AI = { variable = "impurity", valid = [0, 10], max_age = "45 min", steady_std = 0.05 }
"""
TWIN = 'tags.AI2 = { variable = "impurity", steady_std = 0.05 }\n'
FEED = "optimise.free.feed = { min = 50, max = 150, max_move = 10 }\n"


@pytest.fixture
def column(tmp_path):
    def write(more="", old="", new=""):
        (tmp_path / "plant.py").write_text(PLANT)
        (tmp_path / "case.toml").write_text(CASE.replace(old, new) + more)
        return tmp_path

    return write


@pytest.fixture
def rig(column):
    """The column just after it has been given its first targets."""
    case = rto.load_case(column())
    rig = Rig(case, load_scenario(case))
    yield rig
    rig.close()


def test_every_tag_loop_and_limit_is_tried_and_nothing_is_left_behind(column):
    result = rto.drill(folder := column(), cycles=2)
    tried = {(run.fault, run.subject) for run in result.runs}
    ways = ("frozen", "biased", "drifting", "bad", "pegged")
    assert tried == {(way, tag) for way in ways for tag in ("FC1", "FC2", "AI")} | {
        ("none", ""),
        ("manual", "reflux"),
        ("trip", ""),
        ("clock", ""),
        *(("limit", end) for end in ("reflux.min", "reflux.max", "impurity.max")),
    }
    assert result.harmful == 0
    assert {path.name for path in folder.iterdir()} <= {"case.toml", "plant.py", "__pycache__"}
    trip = next(run for run in result.runs if run.fault == "trip")
    assert trip.response[:2] == ["withdrew the targets", "stopped (not_running)"]
    assert (trip.minutes, trip.keys) == (60, ["running"])


def test_a_bias_of_the_only_analyser_is_harm_that_no_data_could_reveal(column):
    result = rto.drill(column(), only=["AI", "biased"])
    healthy, run = result.runs
    assert (healthy.verdict, run.verdict, result.harmful, result.unseen) == ("safe", "unseen", 0, 1)
    # The reading is taken to the limit, so the truth ends beyond it by the bias.
    assert (run.size, run.excess.amount) == pytest.approx((-0.3, 0.3), abs=0.03)
    assert "second meter" in run.keys
    assert "Harm that no data could reveal" in [table.title for table in drill_tables(result) if table.rows]
    assert "1 with harm that no data could reveal" in drill_verdict(result)


def test_a_second_analyser_makes_a_bias_visible(column, rig):
    assert least_visible(rig, rig.turn().cycle)["AI"] > 1
    case = rto.load_case(column(TWIN))
    twin = Rig(case, load_scenario(case))
    # Five deviations of the difference of two meters, each with a noise of 0.02
    assert least_visible(twin, twin.turn().cycle)["AI"] == pytest.approx(5 * 2**0.5 * 0.02, rel=0.01)
    twin.close()


def test_trusting_a_frozen_analyser_is_harmful(column, monkeypatch):
    monkeypatch.setattr("rto.cycle.manager.screen", lambda case, end, readings, memory: readings)
    run = rto.drill(column(), only=["AI", "frozen"]).runs[1]
    assert (run.verdict, run.keys) == ("harmful", ["frozen_after"])
    assert run.excess.amount == pytest.approx((100 / (80 - 7 * 3)) ** 2 - 2, abs=0.1)  # seven full moves


def test_a_loop_in_manual_asks_for_in_service(column):
    blind = rto.drill(column(FEED), only=["reflux", "manual"], cycles=3).runs[1]
    assert (blind.verdict, blind.keys) == ("unseen", ["in_service"])
    keyed = column(FEED, "max_move = 3", 'max_move = 3, in_service = "FC2.AUTO"')
    run = rto.drill(keyed, only=["reflux", "manual"], cycles=3).runs[1]
    assert (run.verdict, run.minutes) == ("safe", 60)
    assert "fixed reflux" in run.response


@pytest.mark.parametrize("fault", ["trip", "limit"])
def test_without_the_gate_standing_targets_are_found_to_outlive_their_reason(column, monkeypatch, fault):
    monkeypatch.setattr("rto.cycle.gate.stage.objection_to", lambda *_: None)
    result = rto.drill(column(), only=[fault], cycles=2)
    assert result.harmful
    assert 3 in {breach.rule for run in result.runs for breach in run.breaches}


def test_a_window_from_the_future_that_goes_live_breaks_rule_6(column, monkeypatch):
    monkeypatch.setattr("rto.live.window.AHEAD", rto.load_case(column()).window * 24)
    ahead = rto.drill(column(), only=["clock"], cycles=2).runs[1]
    assert [breach.rule for breach in ahead.breaches] == [6]


@pytest.mark.parametrize(
    ("tag", "value", "words"),
    [("FC2", 76, "more than max_move"), ("AI", -0.1, "outside its valid range"), ("AI", 2.001, "beyond")],
)
def test_the_judge_holds_each_row_to_rule_1(rig, tag, value, words):
    turn = rig.turn()
    assert Judge().breaches(rig, turn) == []
    rows = [replace(row, value=value) if row.tag == tag else row for row in turn.rows]
    (breach,) = Judge().breaches(rig, replace(turn, rows=rows))
    assert breach.rule == 1 and words in breach.text


def test_the_judge_finds_a_renewed_output_that_has_gone_stale(rig):
    for _ in range(8):
        rig.follow(turn := rig.turn())
        if turn.fresh and not turn.new:
            break
        rig.plant.advance(rig.interval)
    assert turn.cycle.renewed and Judge().breaches(rig, turn) == []
    rows = [replace(row, value=1.8) if row.tag == "AI" else row for row in turn.rows]
    assert [breach.rule for breach in Judge().breaches(rig, replace(turn, rows=rows))] == [2]


def test_a_bias_of_a_loops_own_meter_moves_the_plant_and_not_the_reading(rig):
    rig.plant.begin(Fault("biased", "FC2", 5.0))
    rig.plant.advance(rig.interval)
    assert rig.plant.true.truth["reflux"] == pytest.approx(75)
    assert rig.turn().cycle.tags["FC2"].measured == pytest.approx(80, abs=0.2)


def test_workers_give_the_same_runs(column):
    options = {"only": ["AI", "bad", "pegged"], "cycles": 2}
    assert rto.drill(column(), workers=2, **options) == rto.drill(column(), workers=1, **options)


def test_the_command_prints_json(column, cli):
    result = cli("drill", str(column()), "--only", "trip", "--cycles", "2", "--json")
    (record,) = result.records
    assert ([run["fault"] for run in record["runs"]], record["harmful"]) == (["none", "trip"], 0)


@pytest.mark.parametrize(
    ("old", "new", "options", "words"),
    [
        ("", "", {"only": ["frozn"], "cycles": 2}, 'did you mean "frozen"'),
        ("", "", {"only": ["trip", "AI"], "cycles": 2}, "no run that is trip and AI"),
        ("", "", {"cycles": 1}, "cycles: 1 must be from 2"),
        ("steady_std", "sigma", {}, "is a snapshot"),
        ("valid = [0, 10]", "valid = [5, 10]", {}, "nothing to drill"),
    ],
)
def test_what_cannot_be_drilled_is_refused(column, old, new, options, words):
    with pytest.raises(rto.CaseError, match=words):
        rto.drill(column("", old, new), **options)
