"""On/off decisions: measured states for the cycle, and advice that never reaches the plant."""

import pickle

import numpy as np
import pytest
from boiler_houses import FORMS, House

import rto
from rto.analysis.replays.worker import Job

# For 100 t/h: the first two cost 300 + 2 * (1000 + 50) = 2400 USD/h at best, and the first alone 2300.
PAIR = [[30, 120, 100, 20, 0.02], [30, 120, 200, 20, 0.02], [10, 60, 50, 40, 0.01]]
EARLY = "2026-03-01 01:00Z"


def files(running=(1, 1, 0), demand=100, **keys):
    return House(PAIR, demand, running).files(**keys)


def advised(cycle):
    return tuple(state.advised for state in cycle.advice.states)


def test_targets_assume_the_equipment_as_it_is_and_the_advice_has_its_gain(write_case, cli):
    folder = write_case(**files())
    cycle = rto.run_cycle(folder)
    assert (cycle.status, cycle.reason) == (
        "published",
        "The optimum meets every limit in a converged simulation.",
    )
    assert cycle.targets == pytest.approx({"load0": 50, "load1": 50, "load2": 0, "steam": 100}, abs=1e-3)
    assert {row.tag for row in rto.current_targets(folder)} == {"FC0", "FC1", "FC2", "FI"}
    assert advised(cycle) == (1, 0, 0)
    assert (cycle.advice.as_it_is, cycle.advice.objective) == pytest.approx((2400, 2300))
    assert cycle.advice.decisions == pytest.approx({"load0": 100, "load1": 0, "load2": 0}, abs=1e-3)
    assert next(rto.history(folder)).advice == cycle.advice

    again = cli("run", folder, "--json").records[0]
    assert (again["status"], again["advice"]["gain"]) == ("held", pytest.approx(100))
    assert "stop on1. That improves cost by a further 100.0 USD/h." in " ".join(
        cli("run", folder).out.split()
    )


@pytest.mark.parametrize("form", FORMS)
def test_the_advice_matches_enumeration_however_the_model_is_written(write_case, form):
    house = House.seeded(FORMS.index(form), 6)
    advice = rto.run_cycle(write_case(**house.files(form))).advice
    cost, states = house.best()
    assert tuple(state.advised for state in advice.states) == states
    assert advice.objective == pytest.approx(cost, rel=1e-5)
    assert advice.tried < 2**6


def test_a_count_of_machines_is_a_whole_number_and_may_be_the_only_decision(write_case, history_frame):
    model = "import rto\nmodel = rto.Model(lambda v: {'cost': 5 * v['n'] + 700 / v['n']}, {'n': 3})"
    case = (
        'name = "fans"\n[model]\npath = "plant.py:model"\n[source]\nfile = "history.csv"\n'
        '[tags.N]\nvariable = "n"\n[tags.FI-101]\nsteady_std = 1\n'
        '[optimise]\nminimise = "cost"\n[optimise.free]\nn = { min = 1, max = 30, integer = true }\n'
    )
    keys = {"case": case, "model": model, "data": history_frame.assign(N=4)}
    cycle = rto.run_cycle(write_case(**keys))
    assert (cycle.ok, cycle.targets, advised(cycle)) == (True, {}, (12,))
    assert advised(rto.run_cycle(write_case({"true": "true, max_move = 2"}, **keys))) == (6,)


@pytest.mark.parametrize(
    ("edits", "stops"),
    [
        ({"true }": "true, switch_cost = 99 }"}, True),
        ({"true }": "true, switch_cost = 101 }"}, False),
        ({"true }": "true, switch_cost = 399 }", "[optimise]": '[optimise]\npayback = "4 h"'}, True),
        ({"[optimise]": "[optimise]\nmin_gain = 101"}, False),
    ],
)
def test_a_switch_must_repay_its_cost(write_case, edits, stops):
    advice = rto.run_cycle(write_case(edits, **files())).advice
    assert [state.variable for state in advice.changes] == ["on1"] * stops
    assert advice.gain == pytest.approx(100 * stops)
    assert advice.payback_hours == (pytest.approx(advice.switch_cost / 100) if stops else None)


def test_the_cost_of_a_switch_follows_the_objectives_time(write_case):
    for cost, changes in ((4, 1), (5, 0)):  # 100 USD/d is 4.17 USD in the hour
        folder = write_case(model_edits={"USD/h": "USD/d"}, **files(keys=f", switch_cost = {cost}"))
        assert len(rto.run_cycle(folder).advice.changes) == changes


@pytest.mark.parametrize(
    ("least", "kept"),
    [
        ("2 h", None),
        ("3 h", "it changed 2 h ago, and min_up is 3 h"),
    ],
)
def test_a_boiler_runs_for_its_minimum_time(write_case, least, kept):
    keys = files(hours=4, keys=f', min_up = "{least}", min_down = "9 h"')
    keys["data"].loc[:"2026-03-01 01:56", "RUN1"] = 0
    cycle = rto.run_cycle(write_case(**keys))
    assert advised(cycle) == ((1, 1, 0) if kept else (1, 0, 0))
    assert cycle.advice.states[1].kept == kept
    assert cycle.advice.states[2].kept.startswith("its record goes back only 3")


def test_starting_a_boiler_is_advised_as_the_cure_of_an_infeasible_cycle(write_case):
    cycle = rto.run_cycle(write_case(**files((1, 0, 0), demand=200)))
    assert (cycle.status, cycle.targets, advised(cycle)) == ("infeasible", {}, (1, 1, 0))
    assert (cycle.advice.gain, cycle.advice.objective) == (None, pytest.approx(4700))
    hopeless = rto.run_cycle(write_case(**files((1, 0, 0), demand=400))).advice
    assert (hopeless.changes, hopeless.objective) == ([], None)


def test_a_soft_limit_is_met_by_a_start_before_it_gives_way(write_case):
    soft = rto.run_cycle(write_case({"min = 200": "min = 200, rank = 1"}, **files((1, 0, 0), demand=200)))
    assert (soft.status, advised(soft)) == ("published", (1, 1, 0))


def test_the_advice_looks_beyond_max_move(write_case):
    cycle = rto.run_cycle(write_case({"in_service": "max_move = 2, in_service"}, **files()))
    assert cycle.targets["load0"] == pytest.approx(94)
    assert cycle.advice.gain == pytest.approx(100)


def test_equipment_that_is_not_available_is_left_out(write_case):
    keys = files()
    keys["data"]["FIT"] = 0
    withheld = rto.run_cycle(write_case({"on1 = {": 'on1 = { in_service = "FIT",'}, **keys))
    assert "FIT is off" in withheld.advice.states[1].kept
    assert advised(withheld) == (1, 1, 0)
    barred = rto.run_cycle(write_case({"on0 = { min = 0, max = 1": 'on0 = { min = 0, max = "FIT"'}, **keys))
    assert (barred.ok, advised(barred), barred.advice.gain) == (True, (0, 1, 0), pytest.approx(0, abs=1e-3))


@pytest.mark.parametrize(
    ("samples", "status", "text"),
    [
        ([0.27] * 30, "bad_data", "RUN1 reads 0.27, which is no state of on1"),
        ([2] * 30, "bad_data", "RUN1 reads 2, which is no state"),
        ([np.nan] * 30, "bad_data", "RUN1"),
        ([1] * 8 + [0] * 22, "not_steady", "RUN1 went from 1 to 0 in the window"),
        ([1] * 29 + [0], "not_steady", "RUN1 went from 1 to 0"),
        ([1] * 15 + [0] + [1] * 14, "not_steady", "RUN1 went from 0 to 1"),
    ],
)
def test_a_state_that_is_unknown_or_changing_stops_the_cycle(write_case, samples, status, text):
    keys = files()
    keys["data"]["RUN1"] = [1] * 30 + samples
    cycle = rto.run_cycle(write_case(**keys))
    assert (cycle.status, cycle.targets, cycle.advice) == (status, {}, None)
    assert text in cycle.reason


@pytest.mark.parametrize("tag", ["", "latest = true", 'max_age = "1 d"', "valid = [0, 1]\nsigma = 0.1"])
def test_a_change_of_state_withdraws_the_targets_and_is_believed_at_once(write_case, tag):
    keys = files(form="product", hours=3)
    keys["data"].loc["2026-03-01 01:02":, "RUN1"] = 0
    folder = write_case({'variable = "on1"': f'variable = "on1"\n{tag}'}, **keys)
    first = rto.run_cycle(folder, EARLY)
    assert (first.status, first.warnings) == ("published", [])
    assert (
        "RUN1 has gone from 1 to 0, so on1 has changed"
        in rto.run_cycle(folder, "2026-03-01 01:02Z").withdrawn
    )
    later = rto.run_cycle(folder, "2026-03-01 02:04Z")
    assert (later.status, later.reconciled["on1"]) == ("published", 0)


def test_a_failure_of_the_advice_costs_no_target(write_case, monkeypatch):
    def fail(*_):
        raise RuntimeError("out of memory")

    monkeypatch.setattr("rto.solvers.choices.choose", fail)
    cycle = rto.run_cycle(write_case(**files()))
    assert (cycle.status, cycle.advice) == ("published", None)
    assert "no advice on what to start or stop" in cycle.warnings[-1]


def test_what_the_model_doubts_only_with_the_advised_line_up_is_a_warning(write_case):
    doubts = """
def doubts(v):
    return [f"B0 makes {v['load0']:.3g} t/h"] + ["B1 is off, but makes steam"] * (v["load1"] > 1 > v["on1"])

model = Model(one_pass, warnings=doubts, inputs="""
    edits = {"model = Model(one_pass, ": doubts}
    assert not [w for w in rto.run_cycle(write_case(model_edits=edits, **files())).warnings if "Doubt" in w]
    untied = files()
    untied["case"] = untied["case"].replace(', in_service = "RUN1"', "")
    assert [w for w in rto.run_cycle(write_case(model_edits=edits, **untied)).warnings if "Doubt" in w] == [
        "Doubt the advice. With its line-up the model warns: B1 is off, but makes steam."
    ]


def test_a_line_up_at_which_the_model_fails_is_passed_over(write_case):
    edits = {"    out = dict(": "    1 / v['on1']\n    out = dict("}
    cycle = rto.run_cycle(write_case(model_edits=edits, **files(form="if")))
    assert cycle.advice.states[1].advised == 1


def test_a_supposed_state_is_whole_and_stays(write_case):
    folder = write_case(**files(form="product"))
    assert advised(rto.run_cycle(folder, what_if={"on0": 0})) == (0, 1, 0)
    with pytest.raises(rto.CaseError, match=r"cannot be 0\.27"):
        rto.run_cycle(folder, what_if={"on0": 0.27})


@pytest.mark.parametrize(
    ("edits", "text"),
    [
        ({"on0 = { min = 0,": "on0 = { min = 0.5,"}, "on0: integer = true needs whole numbers"),
        ({"on0 = { min = 0, max = 1,": "on0 = { min = 0,"}, "on0: integer = true needs whole numbers"),
        ({"load0 = {": 'load0 = { min_up = "1 h",'}, "load0.min_up: goes with integer = true"),
        ({'variable = "on0"': ""}, 'its present state is unknown; add a tag with variable = "on0"'),
        ({"[limits]": "[reconcile.free]\non0 = {}\n[limits]"}, "read from its tag, and never estimated"),
        (
            {"[limits]": '[publish]\nwrite = { RUN0 = "x" }\n[limits]'},
            "RUN0: starting and stopping is advice",
        ),
        ({"[limits]": '[publish]\nwrite = { on0 = "x" }\n[limits]'}, "is never written"),
    ],
)
def test_a_wrong_on_off_decision_is_refused(write_case, edits, text):
    with pytest.raises(rto.CaseError, match=text):
        rto.load_case(write_case(edits, **files()))


def test_a_worker_of_a_replay_rebuilds_the_same_decisions(write_case):
    case = rto.load_case(write_case(**files()))
    rebuilt = pickle.loads(pickle.dumps(Job.of(case))).start().case
    assert (rebuilt.on_off, rebuilt.decisions) == (case.on_off, case.decisions)
    assert not [finding for finding in rto.check_case(case).findings if finding.level == "error"]
