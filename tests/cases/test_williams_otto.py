"""Against the optimum of the same equations solved all at once, and Schmid et al.'s (2020) simulation."""

import numpy as np
import pytest

import rto
from rto.analysis.comparison import scatter
from rto.cycle.solving.solve import solve_task
from rto.model.programme import Task
from rto.solvers.goals import Economic

ROI = 98.47247
OPTIMUM = {"feed_a": 12.52174, "feed_b": 28.35818, "temperature": 6.542212, "purge_fraction": 0.104026}


@pytest.fixture(scope="module")
def case():
    return rto.load_case("williams-otto")


def test_the_tears_are_the_five_recycle_flows(case):
    assert list(case.model.tears) == [f"recycle.{name}" for name in "ABCEP"]


def test_a_published_simulation(case):
    holdup = 3.2726 + 7.4751 + 1.1167 + 9.8142 + 1.6923 + 0.2229  # klb
    inputs = {"feed_a": 10, "feed_b": 20, "temperature": 5.8, "purge_fraction": 0.2, "volume": holdup / 50}
    result = rto.simulate(case, inputs)
    assert [result.values["product"], result.values["waste"]] == pytest.approx([3.9016, 1.2234], abs=1e-4)
    assert result.streams["effluent"]["flow (klb/h)"] == pytest.approx(129.5, abs=1e-3)


@pytest.mark.parametrize("loops", ["sm", "mc", "mcss"])
def test_the_cycle_reaches_the_optimum(loops, tmp_path):
    copy = rto.load_case(rto.init_case("williams-otto", tmp_path / "plant"))
    cycle = rto.run_cycle(copy, loops=loops)
    assert cycle.ok
    assert cycle.targets["purge_fraction"] == pytest.approx(OPTIMUM["purge_fraction"], abs=2e-6)
    assert cycle.stats["optimise"].objective == pytest.approx(ROI, abs=2e-5)


def test_the_warm_up_is_not_steady(tmp_path):
    assert (
        rto.run_cycle(rto.init_case("williams-otto", tmp_path / "plant"), "2026-01-05 08:00").status
        == "not_steady"
    )


@pytest.mark.parametrize("loops", ["sm", "mc", "mcss"])
def test_every_scattered_start_reaches_the_optimum(case, loops):
    passes, random = case.passes, np.random.default_rng(0)
    free = {name: (bound.min, bound.max) for name, bound in case.settings.optimise.free.items()}
    task = Task(
        Economic(passes.locate(["roi"]), case.settings.optimise.sense),
        tuple(free),
        {**free, "product": (0, 4.763)},
    )
    for _ in range(20):
        case.model.reset()
        start = scatter(case, task, passes.defaults, random)
        solved = solve_task(case.using(loops), task, [start], retry=False)
        assert solved.success, solved.stats.message
        values = passes.named(solved.values)
        assert values["roi"] == pytest.approx(ROI, abs=2e-5)
        assert {name: values[name] for name in OPTIMUM} == pytest.approx(OPTIMUM, rel=2e-5)
