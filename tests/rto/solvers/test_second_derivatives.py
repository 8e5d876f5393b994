"""A programme's exact Hessian, against differences of its own first derivatives."""

import casadi
import numpy as np
import pytest

import rto
from rto.model.passes import Passes
from rto.model.programme import Method, Programme, Task
from rto.solvers.goals import Distance, Economic, Squares
from rto.solvers.problem import dense


def equations(v, exp):
    loads = [x for name, x in v.items() if name.startswith("x")]
    mixed = loads[0] * loads[1] + 0.3 * v["p"] ** 0.5 + 0.2 * v["q"]
    return {
        "p_out": mixed * loads[2],
        "q_out": 0.5 * v["p"] / (1 + v["q"]),
        "f": mixed**2 * v["q"] + exp(loads[-1] * loads[-2]),
        "total": sum(x**3 for x in loads),
    }


def traced(inputs):
    return rto.Model(lambda v: equations(v, casadi.exp), inputs, {"p": "p_out", "q": "q_out"}, traceable=True)


def implicit(inputs):
    pyo = pytest.importorskip("pyomo.environ")
    m = pyo.ConcreteModel()
    m.given = pyo.Var(list(inputs), initialize=inputs)
    sides = equations(dict(m.given.items()), pyo.exp)
    m.y = pyo.Var(list(sides), initialize=1)
    m.defined = pyo.Constraint(
        list(sides), rule=lambda m, name: m.y[name] + 0.01 * m.y[name] ** 2 == sides[name]
    )
    return rto.from_pyomo(m, dict(m.given.items()), dict(m.y.items()), tears={"p": "p_out", "q": "q_out"})


GOALS = {
    "economic": lambda rows: Economic(rows[:1], 1.0),
    "squares": lambda rows: Squares(rows, np.zeros(3), np.tril(np.ones((3, 3))), robust=True),
    "distance": lambda rows: Distance(rows, np.full(3, 90.0), np.full(3, 99.0), np.ones(3)),
}


@pytest.mark.parametrize("goal", GOALS)
@pytest.mark.parametrize("make", [traced, implicit])
@pytest.mark.parametrize(
    ("loops", "anchor", "size"),
    [("sm", False, 4), ("mc", False, 4), ("mcss", False, 4), ("mcss", True, 4), ("mc", False, 70)],
)
def test_the_hessian_is_exact_and_within_its_pattern(make, goal, loops, anchor, size):
    random = np.random.default_rng(size)
    loads = {f"x{i}": x for i, x in enumerate(random.uniform(0.5, 1, size))}
    passes = Passes(make(loads | {"p": 1.0, "q": 0.5}))
    task = Task(GOALS[goal](passes.locate(["f", "total", "x1"])), tuple(loads), {"f": (0, 9), "q": (0, 5)})
    problem = Programme(passes, task, Method(loops, True, {}, {}), passes.defaults, anchor).problem
    z = problem.start + random.uniform(-0.05, 0.05, len(problem.start))
    multipliers, direction = random.normal(size=len(problem.row_lower)), random.normal(size=len(z))

    def slope(z):
        gradient, jacobian = problem.slopes(z)
        return 0.7 * gradient + multipliers @ jacobian

    hessian = dense(problem.curvature(z, 0.7, multipliers)).copy()
    expected = (slope(z + 1e-4 * direction) - slope(z - 1e-4 * direction)) / 2e-4
    assert hessian @ direction == pytest.approx(expected, rel=1e-4, abs=1e-6)
    assert (problem.pattern is not None) == (size == 70)
    if problem.pattern is not None:
        jacobian = dense(problem.slopes(z)[1])
        hessian[problem.pattern.hessian] = jacobian[problem.pattern.jacobian] = 0
        assert not np.triu(hessian).any() and not jacobian.any()


def test_passes_with_other_values_do_not_inherit_second_derivatives():
    class Doubled(Passes):
        def __init__(self, base):
            vars(self).update(vars(base))

        def evaluate(self, x):
            return 2 * super().evaluate(x)

    base = Passes(rto.Model(lambda v: {"f": v["x"] ** 2}, {"x": 1.0}, traceable=True))
    assert base.second_order is not None and Doubled(base).second_order is None


def test_an_infinite_second_derivative_does_not_stop_the_solver(lowest):
    def one_pass(v):
        return {"f": (v["x"] - 2) ** 2 + v["x"] * v["y"] ** 1.5}

    model = rto.Model(one_pass, {"x": 1.0, "y": 0.0}, traceable=True)
    assert lowest(model, {"y": (0, 0)})["x"] == pytest.approx(2)
