"""One set of tests for every solver, through the same scaling and Hessian estimate as a cycle."""

import time

import numpy as np
import pytest

from rto import Model, ModelError
from rto.model.passes import Passes
from rto.model.programme import Method, Programme, Task
from rto.solvers import SOLVERS, Options, solve
from rto.solvers.goals import Economic


@pytest.fixture(params=SOLVERS)
def minimise(request):
    if request.param == "cyipopt":
        pytest.importorskip("cyipopt")

    def run(model, bounds, iterations=200, seconds=60.0):
        passes = Passes(model)
        task = Task(Economic(passes.locate(["f"]), -1.0), passes.inputs, bounds)
        programme = Programme(passes, task, Method("sm", passes.exact, {}, {}), passes.defaults)
        solution = solve(programme.problem, request.param, Options(1e-8, 1e-8, iterations, seconds))
        return solution, passes.named(programme.point(solution.z))

    return run


def rosenbrock(v):
    return {"f": 100 * (v["y"] - v["x"] ** 2) ** 2 + (1 - v["x"]) ** 2}


@pytest.mark.parametrize("traceable", [True, False])
def test_hock_schittkowski_71(minimise, traceable):
    def one_pass(v):
        a, b, c, d = v.values()
        return {
            "f": a * d * (a + b + c) + c,
            "product": a * b * c * d,
            "squares": a * a + b * b + c * c + d * d,
        }

    bounds = dict.fromkeys("abcd", (1, 5)) | {"product": (25, np.inf), "squares": (40, 40)}
    solution, values = minimise(
        Model(one_pass, {"a": 1, "b": 5, "c": 5, "d": 1}, traceable=traceable), bounds
    )
    assert solution.success
    assert [values[name] for name in "abcdf"] == pytest.approx(
        [1, 4.743, 3.82115, 1.379408, 17.014017], rel=1e-5
    )


def test_rosenbrock_without_bounds(minimise):
    solution, values = minimise(Model(rosenbrock, {"x": -1.2, "y": 1.0}, traceable=True), {})
    assert solution.success
    assert [values["x"], values["y"]] == pytest.approx([1, 1], abs=1e-3)


def test_a_failed_point_shortens_the_step(minimise):
    failures = []

    def one_pass(v):
        if v["x"] > 1.5:
            failures.append(v["x"])
            raise ModelError("flooded")
        return {"f": (v["x"] - 1.4) ** 2}

    solution, values = minimise(Model(one_pass, {"x": 1.0}), {"x": (0, 10)})
    assert solution.success and failures
    assert values["x"] == pytest.approx(1.4, abs=1e-4)


def test_an_infeasible_problem_is_no_success(minimise):
    model = Model(lambda v: {"f": v["x"], "g": v["x"] ** 2}, {"x": 1.0}, traceable=True)
    assert not minimise(model, {"x": (0, 2), "g": (9, np.inf)})[0].success


def test_iteration_limit(minimise):
    solution, _ = minimise(Model(rosenbrock, {"x": -1.2, "y": 1.0}, traceable=True), {}, iterations=2)
    assert not solution.success and "iteration limit" in solution.message


def test_time_limit(minimise):
    def slow(v):
        time.sleep(0.005)
        return rosenbrock(v)

    solution, _ = minimise(Model(slow, {"x": -1.2, "y": 1.0}), {}, seconds=0.02)
    assert not solution.success and "time limit" in solution.message


def test_an_interrupt_passes_through_the_solver(minimise):
    def one_pass(v):
        if abs(v["x"] + 1.2) > 0.01:
            raise KeyboardInterrupt
        return rosenbrock(v)

    with pytest.raises(KeyboardInterrupt):
        minimise(Model(one_pass, {"x": -1.2, "y": 1.0}), {})
