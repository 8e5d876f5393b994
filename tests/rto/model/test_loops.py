import math

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import rto
from rto import CaseError, Model, ModelError
from rto.model.closure import make_closure
from rto.model.differences import Differences
from rto.model.passes import Passes


def linear_loops(gain, feed):
    names = [f"p{i}" for i in range(len(feed))]

    def one_pass(v):
        return {
            f"{name}_out": v["u"] * feed[i] + sum(gain[i, j] * v[p] for j, p in enumerate(names))
            for i, name in enumerate(names)
        }

    return Model(
        one_pass,
        {"u": 1.0} | dict.fromkeys(names, 1.0),
        {name: f"{name}_out" for name in names},
        traceable=True,
    )


@given(st.integers(0, 10_000), st.integers(1, 6), st.floats(0.05, 0.995))
def test_linear_loops_converge_to_the_matrix_solution(seed, size, radius):
    random = np.random.default_rng(seed)
    gain, feed = random.random((size, size)), random.random(size) * 10 ** random.uniform(-1, 2, size)
    gain *= radius / max(abs(np.linalg.eigvals(gain)))
    result = rto.simulate(linear_loops(gain, feed))
    expected = np.linalg.solve(np.eye(size) - gain, feed)
    assert [result.values[f"p{i}"] for i in range(size)] == pytest.approx(expected, rel=1e-7)


def test_acceleration_beats_substitution():
    result = rto.simulate(linear_loops(np.array([[0.99]]), [1.0]))
    assert result.values["p0"] == pytest.approx(100)
    assert result.model_calls < 15  # substitution needs log(1e-11) / log(0.99), about 2500


def test_a_loop_that_substitution_cannot_close():
    model = Model(lambda v: {"out": 12 - 3 * v["p"]}, {"p": 1.0}, {"p": "out"})
    assert rto.simulate(model).values["p"] == pytest.approx(3)


@pytest.mark.parametrize("loop", [lambda p: p + 1, lambda p: p * p + 1])
def test_a_loop_with_no_steady_state_is_an_error(loop):
    with pytest.raises(ModelError, match=r'tear "p".*passes'):
        rto.simulate(Model(lambda v: {"out": loop(v["p"])}, {"p": 1.0}, {"p": "out"}))


def test_a_recycle_that_dies_out():
    assert rto.simulate(linear_loops(np.array([[0.5]]), [0.0])).values["p0"] == pytest.approx(0, abs=1e-9)


def curved(v):
    a = v["u"] + 0.3 * v["p"] ** 0.5 + 0.2 * v["q"]
    return {"p_out": a * v["w"], "q_out": 0.5 * v["p"] / (1 + v["q"]), "y": a**2 * v["q"]}


@pytest.mark.parametrize("loops", ["sm", "mc", "mcss"])
def test_exact_derivatives_match_finite_differences(loops):
    passes = Passes(
        Model(curved, {"u": 2.0, "w": 0.7, "p": 1.0, "q": 3.0}, {"p": "p_out", "q": "q_out"}, traceable=True)
    )
    x, wrt = passes.defaults, np.arange(2 if loops == "sm" else 4)
    slopes = []
    for differences in (None, Differences(1e-4, np.full(4, np.nan), x, passes.lower, passes.upper)):
        closure = make_closure(passes, loops, differences, x)
        slopes.append(closure.differentiate(x, closure.evaluate(x), wrt))
    assert slopes[0] == pytest.approx(slopes[1], abs=1e-6)


@pytest.mark.parametrize(
    ("gain", "form"), [([[0.5, 0], [0, 0.6]], "g(g(p)) = g(p)"), ([[0.5, 0], [0.05, 0]], "g(g(p)) = p")]
)
def test_mcss_is_anchored_only_where_a_tear_is_redundant(gain, form):
    passes = Passes(linear_loops(np.array(gain), [1.0, 1.0]))
    assert make_closure(passes, "mcss", None, passes.defaults).form == form


@pytest.mark.parametrize(("x", "sides"), [(0.0, {1}), (0.5, {-1, 1}), (1.0, {-1})])
def test_differences_are_central_inside_and_one_sided_at_a_bound(x, sides):
    seen = set()

    def function(point):
        seen.add(np.sign(point[0] - x))
        return np.exp(point)

    differences = Differences(1e-4, np.array([np.nan]), np.ones(1), np.zeros(1), np.ones(1))
    slope = differences.jacobian(function, np.array([x]), np.exp([x]), np.array([0]))
    assert seen == sides
    assert slope[0, 0] == pytest.approx(math.exp(x), rel=1e-7)


@pytest.mark.parametrize(
    ("one_pass", "keys", "message"),
    [
        (lambda v: {"y": math.exp(v["x"])}, {"traceable": True}, "marked traceable.*casadi.exp"),
        (lambda v: {"y": v["x"] if v["x"] > 0 else 0}, {"traceable": True}, "fails on symbols"),
        (lambda v: {"y": v["xx"]}, {}, r'test_loops.py, line \d+: KeyError.*did you mean "x"'),
        (lambda v: {"y": 1 / (v["x"] - 1)}, {}, "ZeroDivisionError"),
        (lambda v: {"y": (-v["x"]) ** 0.5}, {}, 'output "y".*not a real number'),
        (lambda v: {"y": math.nan}, {}, 'output "y" is nan'),
        (lambda v: [1.0], {}, "must return a dict"),
        (lambda v: {"x": 2.0}, {}, "both an input and an output"),
        (lambda v: {"x_out": 1.0}, {"tears": {"x": "xout"}}, 'did you mean "x_out"'),
        (lambda v: {"y": 1.0}, {"tears": {"z": "y"}}, '"z" is not an input'),
    ],
)
def test_a_bad_model_is_refused_by_name(one_pass, keys, message):
    with pytest.raises(CaseError, match=message):
        rto.simulate(Model(one_pass, {"x": 1.0}, **keys))


def test_wrong_derivatives_do_not_keep_a_loop_from_closing():
    def jacobian(v, wrt):
        return {"out": [0.999] * len(wrt)}

    model = Model(lambda v: {"out": 4 + math.sin(v["p"]) / 2}, {"p": 1.0}, {"p": "out"}, jacobian=jacobian)
    values = rto.simulate(model).values
    assert values["p"] == pytest.approx(4 + math.sin(values["p"]) / 2, rel=1e-10)


def test_newton_does_not_head_for_a_state_that_the_loop_runs_away_from():
    model = Model(lambda v: {"out": 3 * v["p"] / (1 + v["p"])}, {"p": 0.1}, {"p": "out"}, traceable=True)
    assert rto.simulate(model).values["p"] == pytest.approx(2)  # zero closes the loop too
