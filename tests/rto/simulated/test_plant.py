"""The simulated plant on the loop case, where product = feed * k / (k + 0.2) at steady state."""

import math
from datetime import timedelta

import numpy as np
import pytest

import rto
from rto import CaseError, DataError, ModelError, SimulatedPlant
from rto.cycle.manager import compute_window
from rto.plant.acquire import acquire
from rto.records.outcome import Memory
from rto.records.samples import Fault

MIN, HOUR = timedelta(minutes=1), timedelta(hours=1)
QUIET = {"FI-101": {"noise": 0.0}, "FI-102": {"noise": 0.0}}


@pytest.fixture
def make(write_case):
    def build(keep=None, model_edits=None, **tables):
        usual = {"step": "1 min", "inputs": {"k": 0.8}, "meters": QUIET, "constants": {"FI-101.HI": 72}}
        return SimulatedPlant(write_case(model_edits=model_edits), usual | tables, keep)

    return build


def record(plant, column):
    """The samples after the start."""
    return plant.read([column], plant.scenario.start, plant.now())[column][1:]


def test_a_step_arrives_after_its_dead_time_and_follows_its_lag(make):
    plant = make(dynamics={"product": {"lag": "10 min", "dead_time": "4 min"}})
    plant.set({"FI-101": 39.6})
    plant.advance(HOUR)
    expected = 8 + 0.8 * (1 - np.exp(-np.maximum(np.arange(1, 61) - 4, 0) / 10))
    assert record(plant, "FI-102").values == pytest.approx(expected)
    assert plant.truth.steady()["product"] == pytest.approx(8.8)


def test_a_loop_holds_what_its_meter_reads(make):
    drift = {"tag": "FI-101", "kind": "drift", "at": "0 s", "per_hour": 0.5}
    plant = make(meters={"FI-101": {"noise": 0.0, "gain": 1.1, "bias": 2.0}}, failures=[drift])
    plant.set({"FI-101": 40})
    plant.advance(2 * HOUR)
    assert plant.readings()["FI-101"] == pytest.approx(40, abs=0.01)
    assert plant.measured()["feed"] == pytest.approx(40 / 3.6, abs=0.01)
    assert plant.truth["feed"] == pytest.approx((40 - 2 - 1) / 1.1 / 3.6, abs=0.01)


def test_a_regulator_holds_its_variable_through_a_change(make):
    plant = make(
        regulators={"product": {"by": "feed", "setpoint": 6}},
        meters={"FI-102": {"bias": 1.0}},
        changes=[{"at": "5 min", "set": {"k": 0.3}}],
    )
    assert plant.truth["feed"] == pytest.approx(5 / 0.8, rel=1e-3)
    plant.advance(2 * HOUR)
    assert plant.setpoints == {"product": 6}
    assert plant.truth["feed"] == pytest.approx(5 / 0.6, rel=1e-3)


def test_noise_has_its_size_and_memory(make):
    plant = make(meters={"FI-101": {"noise": 0.5, "noise_time": "2 min"}})
    plant.advance(4000 * MIN)
    noise = record(plant, "FI-101").values - 36
    assert noise.std() == pytest.approx(0.5, rel=0.06)
    assert np.corrcoef(noise[1:], noise[:-1])[0, 1] == pytest.approx(math.exp(-0.5), abs=0.04)


def test_noise_and_disturbances_depend_on_the_seed_alone(make):
    def run(feed, seed):
        wander = [{"input": "k", "kind": kind, "size": 0.02, "period": "1 h"} for kind in ("random", "walk")]
        plant = make(meters={}, disturbances=wander, seed=seed)
        plant.set({"feed": feed})
        plant.advance(HOUR)
        return np.append(record(plant, "FI-101").values - 3.6 * feed, plant.truth["k"])

    assert run(10, 1) == pytest.approx(run(12, 1), abs=1e-12)
    assert not np.isclose(run(10, 1), run(10, 2)).any()


def test_a_sine_a_ramp_a_limit_and_the_switch(make):
    plant = make(
        disturbances=[{"input": "k", "kind": "sine", "size": 0.1, "relative": True, "peak": "1 h"}],
        changes=[
            {"at": "30 min", "over": "1 h", "set": {"FI-101": 43.2}},
            {"at": "1 h", "set": {"FI-101.HI": 54}, "switch": True},
        ],
    )
    plant.advance(59 * MIN)
    assert not plant.switch_is_on() and plant.truth.limits("optimise.free") == {
        "feed": pytest.approx((5, 20))
    }
    plant.advance()
    assert [plant.truth["k"], plant.truth["feed"]] == pytest.approx([0.88, 11])
    assert plant.switch_is_on() and plant.truth.limits("optimise.free") == {"feed": pytest.approx((5, 15))}
    assert record(plant, "FI-101.HI").values[-2:].tolist() == [72, 54]


def test_an_analyser_reports_late_and_seldom(make):
    plant = make(
        meters={"FI-101": {"noise": 0.0, "period": "10 min", "delay": "5 min"}},
        changes=[{"at": "0 s", "over": "1 h", "set": {"FI-101": 42}}],
    )
    plant.advance(35 * MIN)
    assert record(plant, "FI-101").values == pytest.approx([36.5, 37.5, 38.5])
    assert plant.readings()["FI-101"] == pytest.approx(38.5)


def test_failures(make):
    kinds = {"2 min": "frozen", "5 min": "text", "8 min": "off-scale"}
    failures = [{"tag": "FI-101", "kind": kind, "at": at, "lasts": "2 min"} for at, kind in kinds.items()]
    plant = make(meters={}, failures=failures)
    plant.advance(10 * MIN)
    samples = record(plant, "FI-101")
    assert samples.values[0] == samples.values[1] == samples.values[2] != samples.values[3]
    assert np.flatnonzero(samples.faults == Fault.TEXT).tolist() == [4, 5]
    assert np.flatnonzero(samples.values == -9999).tolist() == [7, 8]


def test_memory_is_bounded_and_the_window_is_whole(make):
    short, whole = make(keep=HOUR, meters={}), make(meters={})
    for _ in range(60):
        for plant in (short, whole):
            plant.advance(7.5 * MIN)
        kept, full = (p.read(["FI-101"], p.now() - HOUR, p.now())["FI-101"] for p in (short, whole))
        assert len(kept) == 61 and (kept.values == full.values).all()
    assert short.elapsed == 450 * MIN and short.now() - short.span()[0] <= 128 * MIN


def test_the_cycle_finds_the_true_parameter_and_its_targets_become_setpoints(make):
    plant = make(meters={"FI-101": {"noise": 0.05}, "FI-102": {"noise": 0.01}})
    cycle = compute_window(plant.case, acquire(plant.case, plant, plant.now()), Memory()).cycle
    assert cycle.parameters["k"] == pytest.approx(0.8, rel=0.01)
    with pytest.raises(DataError, match="switch is off"):
        plant.write(cycle.targets)
    plant.switch = True
    with pytest.raises(DataError, match="finite"):
        plant.write({"feed": math.nan})
    assert plant.write(cycle.targets) == 1
    plant.advance(HOUR)
    assert plant.truth["product"] == pytest.approx(9, rel=0.003)


def test_a_failing_model_is_held_and_then_reported(make, caplog):
    guard = {"    inlet = ": '    assert v["feed"] < 12, "flooded"\n    inlet = ', "traceable=True,": ""}
    plant = make(model_edits=guard, give_up_after="10 min")
    plant.set({"feed": 13})
    plant.advance(5 * MIN)
    assert plant.truth.failed_scans == 5 and plant.truth["product"] == pytest.approx(8)
    assert caplog.text.count("flooded") == len(plant.truth.failures) == 1
    plant.set({"feed": 11})
    plant.advance(HOUR)
    assert plant.truth["product"] == pytest.approx(8.8, rel=1e-4)
    plant.set({"feed": 13})
    with pytest.raises(ModelError, match="01:16:00 the true model fails with feed = 13: .*flooded"):
        plant.advance(HOUR)


@pytest.mark.parametrize("tolerance", [1e-3, 1e-5, 0.0])
@pytest.mark.parametrize("edits", [None, {"traceable=True,": ""}], ids=["exact", "black box"])
def test_predictions_keep_to_the_tolerance(make, tolerance, edits):
    wander = {"input": "k", "kind": "random", "size": 0.1, "period": "10 h"}
    plant = make(model_edits=edits, disturbances=[wander], tolerance=tolerance)
    for scan in range(300):
        plant.set({"feed": 10 + math.sin(scan / 40)})
        plant.advance()
        v = plant.truth.steady()
        assert v["product"] == pytest.approx(v["feed"] * v["k"] / (v["k"] + 0.2), rel=tolerance + 1e-8)
    assert tolerance < 1e-3 or plant.truth.solves < 100


def test_a_case_with_no_scenario_starts_where_its_export_ends(write_case, history_frame):
    plant = SimulatedPlant(write_case(data=history_frame.assign(**{"FI-101": 43.2})))
    assert plant.setpoints == {"feed": pytest.approx(12)} and plant.readings()["FI-101.HI"] == 72
    live = SimulatedPlant(write_case({'file = "history.csv"': 'url = "sqlite:///absent.db"'}))
    assert live.readings()["FI-101.HI"] == pytest.approx(1.25 * 36)


@pytest.mark.parametrize("name", ["williams-otto", "williams-otto-reactor"])
def test_the_built_in_scenario_suits_other_cases(name):
    plant = SimulatedPlant(name)
    plant.advance(plant.case.window)
    assert compute_window(plant.case, acquire(plant.case, plant, plant.now()), Memory()).cycle.ok


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("sead = 1", 'toml: "sead" is an unknown key; did you mean "seed"'),
        ("step = ", "not valid TOML"),
        ("meters = 3", "meters: must be a table"),
        ("meters.FI-101 = 3", "meters.FI-101: must be a table"),
        ("meters.FI-101.noise = -1", "meters.FI-101.noise: must be greater"),
        ("meters.FI-110.noise = 1", 'meters: "FI-110" is not a tag.*did you mean'),
        ('meters.FI-101.period = "1 s"', "below the step"),
        ("inputs.product = 1", '"product" is not an input'),
        ('model.pth = "x"', 'model.pth: unknown key; did you mean "path"'),
        ('model.path = "flowsheets.nothing:model"', "cannot be loaded"),
        ('regulators.product.by = "recycle"', "not a free input"),
        ('failures = [{tag = "FI-101", kind = "drift", at = "1 h"}]', "needs per_hour"),
        ('disturbances = [{input = "feed", kind = "sine", size = 1}]', "not an input with no setpoint"),
        ('changes = [{at = "1 h", set = {FI-102 = 1}}]', "not a setpoint"),
    ],
)
def test_a_wrong_scenario_is_explained(write_case, text, message):
    (write_case() / "scenario.toml").write_text(text)
    with pytest.raises(CaseError, match=message):
        SimulatedPlant("plant")


def test_the_gas_plant_is_mismatched_self_consistent_and_predicted_within_tolerance():
    plant, random = SimulatedPlant("ngpu"), np.random.default_rng(0)
    for _ in range(25):
        plant.set({name: value * (1 + 5e-4 * random.normal()) for name, value in plant.setpoints.items()})
        plant.advance(20 * MIN)
        steady = plant.truth.steady()
        exact = rto.simulate(plant.truth.passes.model, plant.truth.inputs()).values
        assert steady == pytest.approx(exact, rel=plant.scenario.settings.tolerance)
    assert plant.truth.solves < 50
    assert exact["lpg_ethane_reading"] == pytest.approx(exact["lpg_ethane"])
    believed = rto.simulate(plant.case, plant.truth.inputs()).values
    assert abs(believed["control_tray_temperature"] - exact["control_tray_temperature"]) > 1
