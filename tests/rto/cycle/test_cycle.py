"""The whole cycle on the loop plant, where product = feed * k / (k + 0.2)."""

import re

import numpy as np
import pytest

import rto
from rto.cycle import manager
from rto.cycle.optimise.stage import optimise
from rto.solvers import SOLVERS


@pytest.mark.parametrize("loops", ["sm", "mc", "mcss"])
@pytest.mark.parametrize("derivatives", ["exact", "finite-difference"])
def test_every_method_finds_the_parameter_and_the_optimum(write_case, loops, derivatives):
    cycle = rto.run_cycle(write_case(), loops=loops, derivatives=derivatives)
    assert cycle.status == "published"
    assert cycle.measured == pytest.approx({"feed": 10, "product": 8})
    assert cycle.reconciled["k"] == pytest.approx(0.8, rel=1e-5)
    assert cycle.targets == pytest.approx({"feed": 11.25, "product": 9}, rel=1e-5)
    assert cycle.objective.gain == pytest.approx(4, rel=1e-4)
    assert [str(limit) for limit in cycle.limits if limit.active] == ["product <= 9"]
    assert cycle.stats["optimise"].loop_residual < 1e-7


@pytest.mark.parametrize("solver", SOLVERS)
@pytest.mark.parametrize("loops", ["sm", "mc", "mcss"])
def test_every_solver_runs_the_cycle(write_case, solver, loops):
    if solver == "cyipopt":
        pytest.importorskip("cyipopt")
    cycle = rto.run_cycle(write_case(), loops=loops, solver=solver)
    assert cycle.targets == pytest.approx({"feed": 11.25, "product": 9}, rel=1e-5)
    assert (
        rto.run_cycle(write_case({"max = 9": "max = 3"}), loops=loops, solver=solver).status == "infeasible"
    )


def test_a_biased_meter_is_left_reading_its_limit(write_case):
    # With k fixed at 0.5 the model gives 50/7, so the meter reads 6/7 high.
    cycle = rto.run_cycle(write_case({"sigma = 0.1": "", "k = { min = 0.1, max = 2 }": ""}))
    assert cycle.offsets["product"] == pytest.approx(6 / 7, rel=1e-6)
    assert cycle.optimum["product"] == pytest.approx(9 - 6 / 7, rel=1e-6)
    assert cycle.targets["product"] == pytest.approx(9, rel=1e-6)


def test_physical_constraints_are_never_shifted(write_case):
    cycle = rto.run_cycle(
        write_case({"sigma = 0.1": "", "k = { min = 0.1, max = 2 }": "", "[limits]": "[constraints]"})
    )
    assert cycle.optimum["product"] == pytest.approx(9, rel=1e-6)


def test_a_dcs_limit_is_the_latest_value_in_its_meters_unit_and_shifted(write_case, history_frame):
    history_frame["FI-101.HI"] = [72.0] * 57 + [37.8, np.nan, np.nan]
    cycle = rto.run_cycle(write_case({"k = { min = 0.1, max = 2 }": "", "sigma = 0.1": "sigma = 0.5"}))
    assert cycle.offsets["feed"] < -0.01
    assert cycle.targets["feed"] == pytest.approx(10.5, rel=1e-6)
    assert cycle.optimum["feed"] == pytest.approx(10.5 - cycle.offsets["feed"], rel=1e-6)
    assert cycle.tags["FI-101"].target == pytest.approx(37.8, rel=1e-6)


def test_a_move_limit(write_case):
    cycle = rto.run_cycle(write_case({"min = 5,": "min = 5, max_move = 0.5,"}))
    assert cycle.targets["feed"] == pytest.approx(10.5, rel=1e-6)


def test_minimise(write_case):
    cycle = rto.run_cycle(write_case({"maximise": "minimise"}))
    assert cycle.targets["feed"] == pytest.approx(5, rel=1e-5)
    assert cycle.objective.gain == pytest.approx(16, rel=1e-5)


def test_weights_give_equation_17_in_the_tags_unit(write_case):
    edits = {"sigma = 0.4": "weight = 100", "sigma = 0.1": "weight = 400", "k = { min = 0.1, max = 2 }": ""}
    cycle = rto.run_cycle(write_case(edits))
    slopes = np.array([10 * 3.6 / 36, 20 * (5 / 7) / 8])
    assert cycle.reconciled["feed"] == pytest.approx(slopes @ [10, 20] / (slopes @ slopes), rel=1e-6)


def test_two_meters_on_one_variable_keep_their_own_offsets(write_case, history_frame):
    history_frame["FI-103"] = history_frame["FI-102"] + 0.1
    cycle = rto.run_cycle(write_case(extra='[tags.FI-103]\nvariable = "product"\nsigma = 0.2'))
    assert cycle.measured["product"] == pytest.approx(8.02)
    # The one that reads higher meets the limit of 9.
    assert [cycle.tags[tag].target for tag in ("FI-102", "FI-103")] == pytest.approx([8.9, 9.0], rel=1e-6)


@pytest.mark.parametrize(
    ("edits", "status", "reason"),
    [
        (
            {"max = 9": "max = 3"},
            "infeasible",
            "feed >= 18 t/h, product <= 3 kg/s conflict. The least relaxation is 1 kg/s on product <= 3",
        ),
        (
            {"min = 5,": "min = 25,"},
            "infeasible",
            r"feed >= 90 t/h and feed <= 72 t/h \(FI-101.HI\) cannot both hold",
        ),
        (
            {"min = 5,": "min = 12, max_move = 1,"},
            "infeasible",
            "feed >= 43.2 t/h, product <= 9 kg/s conflict",
        ),
        (
            {"[limits]\nproduct = { max = 9": "[constraints]\nproduct = { min = 50"},
            "not_reconciled",
            "product >= 50",
        ),
        ({', max = "FI-101.HI"': "", "product = { max = 9 }": ""}, "not_optimised", "No optimum"),
        ({"[limits]": "[solver]\nmax_iterations = 1\n[limits]"}, "not_reconciled", "iteration limit"),
    ],
)
def test_a_cycle_without_a_result_says_why(write_case, edits, status, reason):
    cycle = rto.run_cycle(write_case(edits))
    assert (cycle.status, cycle.targets) == (status, {})
    assert re.search(reason, cycle.reason), cycle.reason


@pytest.mark.parametrize(
    ("feed", "reason"), [(11.26, "product <= 9 kg/s is missed"), (6.0, "worse than present")]
)
def test_validation_does_not_take_the_solvers_word(write_case, monkeypatch, feed, reason):
    def misled(*arguments):
        optimum = optimise(*arguments)
        optimum.values[0] = feed
        return optimum

    monkeypatch.setattr(manager, "optimise", misled)
    cycle = rto.run_cycle(write_case())
    assert (cycle.status, cycle.targets) == ("rejected", {})
    assert reason in cycle.reason


BYPASS = """
from rto import Model

def balances(v):
    x1, x2, x3, x4, x5, x6 = v.values()
    return {"a": x1 - x2 - x3, "b": x2 - x4, "c": x3 - x5, "d": x4 + x5 - x6}

model = Model(balances, {f"x{i}": 50.0 for i in range(1, 7)})
"""


@pytest.mark.parametrize(
    ("meters", "expected", "statistic"),
    [
        ([1, 2, 3, 4, 5, 6], [100.22, 64.50, 35.72], 6.4075),
        ([1, 2, 5, 6], [100.494, 64.252, 36.242], 4.6885),
        ([1, 2], [101.91, 64.45, 37.46], 0),
    ],
)
def test_exchanger_with_bypass_of_narasimhan_and_jordache(write_case, meters, expected, statistic):
    case = 'name = "bypass"\n[model]\npath = "plant.py:model"\n[source]\nfile = "history.csv"\n'
    case += "".join(f'[tags.F{i}]\nvariable = "x{i}"\nsigma = 1\n' for i in meters)
    case += "[reconcile.free]\n" + "".join(f"x{i} = {{ min = 0 }}\n" for i in range(1, 7))
    case += "[constraints]\n" + "".join(f"{node} = {{ min = 0, max = 0 }}\n" for node in "abcd")
    data = "time,F1,F2,F3,F4,F5,F6\n2026-03-01 08:00,101.91,64.45,34.65,64.20,36.44,98.88\n"
    cycle = rto.run_cycle(write_case(case=case, model=BYPASS, data=data))
    assert (cycle.status, cycle.targets, cycle.offline) == ("reconciled", {}, True)
    assert [cycle.reconciled[f"x{i}"] for i in (1, 2, 3)] == pytest.approx(expected, abs=0.005)
    assert cycle.stats["reconcile"].objective == pytest.approx(statistic, abs=1e-4)
