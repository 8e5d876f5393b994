"""The cases whose model is an external simulator or a Pyomo model."""

import shutil
from importlib.util import find_spec

import numpy as np
import pytest

import rto
from rto.analysis.comparison import scatter
from rto.cycle.solving.solve import solve_task
from rto.model.programme import Task
from rto.solvers.goals import Economic

ROI = 98.47247  # of the same equations solved all at once

needs_pyomo = pytest.mark.skipif(not find_spec("pyomo"), reason='needs the "pyomo" extra')
variants = pytest.mark.parametrize("route", ["external", pytest.param("pyomo", marks=needs_pyomo)])
methods = pytest.mark.parametrize("loops", ["sm", "mc", "mcss"])


def copy(route):
    return rto.init_case(f"williams-otto-{route}", "plant")


@variants
@methods
def test_the_cycle_and_twenty_scattered_starts_reach_the_optimum(route, loops):
    case = rto.load_case(copy(route)).using(loops)
    assert len(case.model.tears) == 5
    cycle = rto.run_cycle(case)
    assert cycle.status == "published"
    assert cycle.optimum["roi"] == pytest.approx(ROI, abs=2e-5)

    passes, random, free = case.passes, np.random.default_rng(0), case.settings.optimise.free
    bounds = {name: (ends.min, ends.max) for name, ends in free.items()} | {"product": (0, 4.763)}
    task = Task(Economic(passes.locate(["roi"]), 1.0), tuple(free), bounds)
    present = np.array([cycle.reconciled[name] for name in passes.inputs])
    for _ in range(20):
        case.model.reset()
        solved = solve_task(case, task, [scatter(case, task, present, random)], retry=False)
        assert solved.success, solved.stats.message
        assert passes.named(solved.values)["roi"] == pytest.approx(ROI, abs=2e-5)


@methods
@pytest.mark.parametrize("spoilt", ["float(f'{y:.6g}')", "y * (1 + random.uniform(-5e-6, 5e-6))"])
def test_a_noisy_simulator_comes_close(loops, spoilt):
    path = copy("external")
    exact = rto.load_case("williams-otto-external")
    path.with_name("noisy.py").write_text(
        "import json, random, sys, simulator\nrandom.seed(0)\nfor line in sys.stdin:\n"
        "    outputs = simulator.one_pass(json.loads(line))\n"
        f"    print(json.dumps({{name: {spoilt} for name, y in outputs.items()}}), flush=True)\n"
    )
    text = path.read_text().replace('"simulator.py"]', '"noisy.py"]\nnoise = 5e-6')
    path.write_text(text)
    cycle = rto.run_cycle(rto.load_case(path).using(loops))
    assert cycle.status == "published"
    truth = rto.simulate(exact, {name: cycle.optimum[name] for name in exact.model.inputs}).values
    assert truth["roi"] == pytest.approx(ROI, abs=0.02)
    assert truth["product"] <= 4.763 * (1 + 50 * 5e-6)


@pytest.mark.skipif(
    not (find_spec("neqsim") and shutil.which("java")), reason='needs Java and the "neqsim" extra'
)
def test_neqsim_runs_the_cycle_and_the_comparison():
    case = rto.load_case(rto.init_case("neqsim-flash", "plant"))
    cycle = rto.run_cycle(case)
    assert cycle.status == "published"
    assert cycle.reconciled["feed"] == pytest.approx(1050, rel=0.005)  # the history's truth
    assert cycle.reconciled["methane_fraction"] == pytest.approx(0.54, abs=0.003)
    best = cycle.optimum
    lean = best["methane_fraction"]
    molar_mass = 16.043 * lean + (1 - lean) * (0.3 * 44.097 + 0.3 * 72.15 + 0.4 * 114.23)
    assert best["gas"] + best["oil"] == pytest.approx(best["feed"] * molar_mass / 1000, rel=1e-3)
    assert best["profit"] > cycle.reconciled["profit"]

    rows = [row for row in rto.compare(case, tolerances=[1e-4]).rows if row.problem == "optimise"]
    assert [row.objective for row in rows] == pytest.approx([best["profit"]] * 3, rel=1e-5)
