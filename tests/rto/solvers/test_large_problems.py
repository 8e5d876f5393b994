"""Hundreds of decisions and meters, with the default settings."""

from dataclasses import replace

import numpy as np
import pytest
from large_problems import gathering_network, load_sharing, valley
from scipy.optimize import rosen_der

import rto
from rto.cycle.solving.solve import method_of, solve_task
from rto.model.programme import Programme, Task
from rto.solvers.problem import dense


@pytest.mark.parametrize(("units", "traceable"), [(50, True), (500, True), (50, False), (100, False)])
def test_load_sharing_ends_at_equal_marginal_costs(lowest, units, traceable):
    model, bounds, best = load_sharing(units, traceable)
    values = lowest(model, bounds, retry=False)
    assert [values[name] for name in model.inputs] == pytest.approx(best, abs=2e-3)


def test_every_solver_takes_a_sparse_problem(lowest, solver):
    model, bounds, best = load_sharing(70)
    values = lowest(model, bounds, solver, retry=False)
    assert [values[name] for name in model.inputs] == pytest.approx(best, abs=2e-2)


def test_load_sharing_in_pyomo(lowest):
    pyo = pytest.importorskip("pyomo.environ")
    plain, bounds, best = load_sharing(200)
    m = pyo.ConcreteModel()
    m.x, m.f, m.total = pyo.Var(range(200), initialize=50), pyo.Var(), pyo.Var()
    loads = dict(zip(plain.inputs, m.x.values(), strict=True))
    sums = plain.one_pass(loads)
    m.cost, m.balance = pyo.Constraint(expr=m.f == sums["f"]), pyo.Constraint(expr=m.total == sums["total"])
    values = lowest(rto.from_pyomo(m, loads, [m.f, m.total]), bounds, retry=False)
    assert [values[name] for name in loads] == pytest.approx(best, abs=2e-3)


@pytest.mark.parametrize(
    "keys", [{"traceable": True}, {"jacobian": lambda v, _: {"f": rosen_der(np.array(list(v.values())))}}]
)
def test_a_curved_valley_in_100_variables(lowest, keys):
    model = valley(100, **keys)
    values = lowest(model, dict.fromkeys(model.inputs, (-5, 5)), retry=False)
    assert [values[name] for name in model.inputs] == pytest.approx(np.ones(100), abs=1e-3)


@pytest.mark.parametrize("whiten", [dense, lambda matrix: matrix], ids=["dense", "sparse"])
def test_a_flow_network_is_reconciled_as_by_linear_least_squares(case_of, whiten):
    model, goal = gathering_network(400)
    case = case_of(model)
    passes, weights = case.passes, dense(goal.whiten)
    task = Task(replace(goal, whiten=whiten(goal.whiten)), passes.inputs, {})
    solved = solve_task(case, task, [passes.defaults], retry=False)
    pipes = np.array([passes.evaluate(well) for well in np.eye(200)]).T
    assert solved.values[:200] == pytest.approx(np.linalg.lstsq(weights @ pipes, weights @ goal.centre)[0])


def test_a_meter_on_the_total_does_not_fill_the_hessian(case_of):
    model, goal = gathering_network(2000)
    case = case_of(model)
    task = Task(goal, case.passes.inputs, {})
    pattern = Programme(case.passes, task, method_of(case), case.passes.defaults).problem.pattern
    assert len(pattern.hessian[0]) + len(pattern.jacobian[0]) < 20 * 1000
