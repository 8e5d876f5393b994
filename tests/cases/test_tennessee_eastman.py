"""The reduced model against Downs and Vogel's base case, and the closed loop on the simulator."""

import math
import sys
from importlib import import_module
from importlib.util import find_spec

import numpy as np
import pandas as pd
import pytest

import rto

FOLDER = rto.bundled_cases()["tennessee-eastman"]
simulated = pytest.mark.skipif(find_spec("tep_studio") is None, reason="needs the extra tep")


@pytest.fixture(scope="module")
def model():
    return rto.load_case(FOLDER).model


@pytest.fixture
def script(monkeypatch):
    """Imports the study's files, and forgets them again: other studies have files of the same names."""
    monkeypatch.syspath_prepend(FOLDER)
    yield import_module
    for file in FOLDER.glob("*.py"):
        sys.modules.pop(file.stem, None)


def test_the_model_gives_the_published_base_case(model):
    out = model.one_pass(model.inputs)
    published = {"cost": 170.6, "recycle": 1201.5, "purge": 15.1, "power": 341.4, "purge_b": 13.82}
    assert {name: out[name] for name in published} == pytest.approx(published, rel=0.02)


def test_the_inert_leaves_as_fast_as_it_enters_and_the_reactants_balance(model):
    rng = np.random.default_rng(0)
    ranges = {"temperature": (120, 127), "ya": (55, 68), "yac": (50, 59), "recycle_valve": (1, 50)}
    for _ in range(30):
        v = model.inputs | {name: rng.uniform(*ends) for name, ends in ranges.items()} | {"pressure": 2800}
        out = model.one_pass(v)
        lost = {i: out["purge"] * out[f"purge_{i}"] / 100 for i in "abc"}
        assert lost["b"] == pytest.approx(out["feed_4"] * v["feed_4_b"] / 100)
        a = out["feed_1"] + out["feed_4"] * v["feed_4_a"] / 100 - lost["a"]
        c = out["feed_4"] * (100 - v["feed_4_a"] - v["feed_4_b"]) / 100 - lost["c"]
        assert c < a < 1.01 * c  # one of each for a product, and a little A for the by-product


def test_setpoints_that_cannot_make_the_product_are_a_model_error(model):
    with pytest.raises(rto.ModelError, match="no steady state"):
        model.one_pass(model.inputs | {"temperature": 90.0})


def test_a_cycle_on_the_base_case_blames_no_meter_and_finds_the_obvious_bounds(tmp_path):
    cycle = rto.run_cycle(rto.init_case("tennessee-eastman", tmp_path / "case"))
    assert (cycle.status, cycle.gross_errors) == ("published", [])
    bounds = [cycle.targets[name] for name in ("pressure", "level", "steam_valve")]
    assert bounds == pytest.approx([2800, 65, 1], abs=0.2)


def test_the_study_names_the_extra_that_it_lacks(monkeypatch):
    monkeypatch.setattr("rto.analysis.study.find_spec", lambda name: None if name == "tep_studio" else name)
    with pytest.raises(rto.RtoError, match=r"\[tep\]"):
        rto.study("tennessee-eastman")


@simulated
def test_rto_beats_pushing_the_bounds_and_keeps_the_product():
    study = rto.study("tennessee-eastman", short=True)
    figures = study.figures
    assert figures["trips"] == 0
    assert figures["cost_base"] == pytest.approx(170.6, rel=0.03)
    assert figures["cost_rto"] < 119.9 and figures["cost_rto"] + 10 < figures["cost_limits"] < 150
    assert figures["cost_waiting"] < 119.9
    assert figures["answered_transient_whole"] > 0.8 > figures["answered_waiting_whole"]
    for mode in ("limits", "waiting", "transient"):
        assert figures[f"production_{mode}"] == pytest.approx(22.89, rel=0.005)
        assert figures[f"product_g_{mode}"] == pytest.approx(53.8, abs=0.5)
    page = study.page.body()
    assert page.index("Verdict") < page.index("Compressor") < page.index("<table")


@simulated
def test_slower_controllers_do_not_change_the_plants_response(script):
    simulator, product = script("simulator"), script("operation").PRODUCT

    def respond(step):
        plant = simulator.Plant(0, product, step)
        plant.targets = {"pressure": 2750, "level": 70, "recycle_valve": 10}
        return pd.DataFrame([plant.sample() for _ in range(60)]).tail(20).mean()

    ours, rickers = respond(simulator.CONTROL_STEP), respond(0.0005)
    assert ours["XMEAS-5"] > 1.05 * 26.9  # the recycle has answered
    for tag in ("XMEAS-5", "XMEAS-7", "XMEAS-8", "XMEAS-11", "XMEAS-20"):
        assert ours[tag] == pytest.approx(rickers[tag], rel=0.004)


@simulated
def test_a_trip_is_counted_and_earns_no_score(script, monkeypatch):
    operation, scores = script("operation"), script("scores")
    sample = operation.Plant.sample

    def overfilling(plant):
        plant.setpoints["level"] = 150
        return sample(plant)

    monkeypatch.setattr(operation.Plant, "sample", overfilling)
    plan = operation.Plan(hours=30, settled=20, switch_on=0)
    tripped = scores.score(rto.load_case(FOLDER), plan, operation.operate("base", 0, plan))
    figures = scores.figures({operation.HEADLINE: tripped})
    assert figures["trips"] == 1 and math.isnan(figures["cost_rto"])
