"""A true model given as differential equations."""

import math
from datetime import timedelta
from pathlib import Path

import numpy as np
import pytest
from scipy.integrate import solve_ivp

import rto
from rto import CaseError, ModelError, SimulatedPlant
from rto.analysis.trial.best import Best

MIN, HOUR = timedelta(minutes=1), timedelta(hours=1)
REACTOR = {
    "step": "1 min",
    "model": {"path": f"{Path(__file__).with_name('williams_otto_in_time.py')}:model"},
    "equations": {"states": {f"x_{name}": f"rate_{name}" for name in "abcegp"}, "per": "1 s"},
    "inputs": {"feed_a": 1.4, "feed_b": 3.7698, "temperature": 86.703},
    "meters": {"AI-P": {"noise": 0.0}},
    "changes": [{"at": "1 min", "set": {"feed_a": 1.9, "feed_b": 4.9561, "temperature": 90.139}}],
}


@pytest.fixture(scope="module")
def case():
    return rto.load_case("williams-otto-reactor")


@pytest.fixture
def make(write_case, tmp_path):
    """The loop case, with a true model of the given outputs."""

    def build(outputs, states, extra="", inputs="", **tables):
        path = write_case()
        (tmp_path / "true.py").write_text(
            f"from rto import Model\nmodel = Model(lambda v: {outputs}, dict(feed=10,x=1,{inputs}), {extra})"
        )
        usual = {"step": "1 min", "constants": {"FI-101.HI": 72}}
        usual["model"] = {"path": f"{tmp_path / 'true.py'}:model"}
        return SimulatedPlant(path, usual | {"equations": {"states": states, "per": "1 h"}} | tables)

    return build


def test_the_reactor_goes_from_one_published_optimum_to_another(case):
    plant = SimulatedPlant(case, REACTOR)
    assert plant.truth["profit"] == pytest.approx(168.653, abs=2e-3)
    plant.advance(MIN)
    assert plant.truth.steady()["profit"] == pytest.approx(194.202, abs=2e-3)
    assert abs(plant.truth["profit"] - 194.202) > 10
    plant.advance(2 * HOUR)
    assert plant.truth["profit"] == pytest.approx(194.202, abs=2e-3)


def test_the_reactor_follows_an_independent_integration(case):
    plant, states = SimulatedPlant(case, REACTOR), REACTOR["equations"]["states"]
    model = plant.truth.passes.model
    inputs = model.inputs | REACTOR["changes"][0]["set"]

    def rates(_, x):
        out = model.one_pass(inputs | dict(zip(states, x, strict=True)))
        return [out[rate] for rate in states.values()]

    start, times = [plant.truth[name] for name in states], 60.0 * np.arange(1, 21)
    for expected in solve_ivp(rates, (0, 1200), start, "DOP853", times, rtol=1e-10, atol=1e-12).y.T:
        plant.advance()
        assert [plant.truth[name] for name in states] == pytest.approx(expected, rel=2e-5)
        assert sum(plant.truth[name] for name in states) == pytest.approx(1, abs=1e-6)
    assert plant.readings()["AI-P"] == pytest.approx(plant.truth["x_p"])


def test_the_true_optimum_is_found_on_the_equations_at_rest(case):
    plant = SimulatedPlant(case, REACTOR | {"inputs": {"feed_a": 1.5}})
    best = Best(plant.case, plant.scenario).at(plant.truth.inputs(), plant.truth.limits("optimise.free"))
    found = [best[name] for name in ("feed_b", "temperature", "profit")]
    assert found == pytest.approx([4.0117, 87.481, 174.450], abs=5e-3)


def test_a_stiff_inverse_response_arrives_after_its_dead_time(make):
    outputs = "dict(dx=6 * (v['feed'] - v['x']), dy=1e9 * (v['feed'] - v['y']), product=2 * v['x'] - v['y'])"
    plant = make(outputs, {"x": "dx", "y": "dy"}, inputs="y=3", dynamics={"product": {"dead_time": "2 min"}})
    plant.set({"feed": 11})
    for minute in range(1, 20):
        plant.advance()
        expected = 10 if minute <= 2 else 11 - 2 * math.exp(-(minute - 2) / 10)
        assert plant.truth["product"] == pytest.approx(expected, rel=2e-5)


def test_tears_and_regulators_are_closed_at_every_instant(make):
    outputs = (
        "dict(back=(v['feed'] + v['r']) / 2, dx=6 * (v['r'] - v['x']), product=v['x'], t=v['q'] - v['x'])"
    )
    regulators = {"t": {"by": "q", "setpoint": 5}}
    plant = make(outputs, {"x": "dx"}, "{'r': 'back'}", "r=1, q=1", regulators=regulators)
    plant.set({"feed": 11})
    plant.advance(10 * MIN)
    assert plant.truth["product"] == pytest.approx(11 - 1 / math.e, rel=2e-5)
    assert plant.truth["q"] == pytest.approx(16 - 1 / math.e, rel=2e-5)


def test_a_level_integrates_up_to_its_bound_and_has_no_steady_state(make):
    plant = make("dict(dx=v['feed'] - 10, product=v['x'])", {"x": "dx"}, "bounds={'x': (0, 4)}")
    plant.set({"feed": 12})
    plant.advance(HOUR)
    assert plant.truth["x"] == pytest.approx(3)
    plant.advance(HOUR)
    assert plant.truth["x"] == 4
    with pytest.raises(ModelError, match="no state of rest at its present inputs"):
        plant.truth.steady()


def test_equations_that_fail_hold_the_plant_and_then_end_the_run(make):
    outputs = "dict(dx=v['feed'] - v['x'], product=(11 - v['x']) ** 0.5)"
    plant = make(outputs, {"x": "dx"}, give_up_after="5 min")
    plant.set({"feed": 14})
    with pytest.raises(ModelError, match=r"fails with feed = 14.*product.*give_up_after"):
        plant.advance(HOUR)
    assert 10.9 < plant.truth["x"] < 11


def test_equations_that_never_rest_are_refused(make):
    with pytest.raises(ModelError, match=r'no state of rest at the scenario.*"x"'):
        make("dict(dx=1.0, product=v['x'])", {"x": "dx"})


@pytest.mark.parametrize(
    ("states", "tables", "message"),
    [
        ({"xx": "dx"}, {}, 'equations.states: "xx" is not a free input.*"x"'),
        ({"x": "d"}, {}, 'equations.states.x: "d" is not an output'),
        ({}, {}, "equations.states"),
        ({"feed": "dx"}, {}, '"feed" is not an input of the true model, but the case moves it'),
        ({"x": "dx"}, {"changes": [{"at": "1 h", "set": {"x": 2}}]}, '"x" is not a setpoint'),
        ({"x": "dx"}, {"equations": {"states": {"x": "dx"}}}, "equations.per"),
    ],
)
def test_a_wrong_table_is_explained(make, states, tables, message):
    with pytest.raises(CaseError, match=message):
        make("dict(dx=v['feed'] - v['x'], product=v['x'])", states, **tables)
