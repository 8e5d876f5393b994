"""Pyomo models: values and slopes against formulas and Pyomo's own arithmetic, and what is refused."""

import io
import re
from pathlib import Path

import numpy as np
import pytest

import rto
from rto.model.equations import Equations

pyo = pytest.importorskip("pyomo.environ", reason='needs the "pyomo" extra')
from pyomo import dae, gdp, mpec, network  # noqa: E402


@pytest.fixture
def m():
    """x is the positive root of a."""
    m = pyo.ConcreteModel()
    m.a = pyo.Param(initialize=4, mutable=True)
    m.x = pyo.Var(initialize=3, bounds=(0, 100))
    m.root = pyo.Constraint(expr=m.x**2 == m.a)
    return m


def test_the_how_to_page_runs():
    page = (Path(__file__).parents[3] / "docs/pyomo.md").read_text(encoding="utf-8")
    names = {}
    exec(re.findall(r"```python\n(.*?)```", page, re.DOTALL)[0], names)
    assert names["product"] == pytest.approx(8)


def test_roots_and_slopes_are_exact_and_the_model_is_unchanged(m):
    before, after = io.StringIO(), io.StringIO()
    m.pprint(before)
    model = rto.from_pyomo(m, ["a"], ["x"])
    for a in 10 ** np.random.default_rng(0).uniform(-8, 4, 40):
        assert model.one_pass({"a": a})["x"] == pytest.approx(a**0.5, rel=1e-11)
        assert model.jacobian({"a": a}, ["a"])["x"][0] == pytest.approx(0.5 / a**0.5, rel=1e-10)
    m.pprint(after)
    assert before.getvalue() == after.getvalue()


def test_a_root_beyond_a_bound_is_a_failed_point(m):
    model = rto.from_pyomo(m, [m.a], [m.x])
    with pytest.raises(rto.ModelError, match=r'constraint "root" is off.*\(x\) at a bound'):
        model.one_pass({"a": 10001})
    assert model.one_pass({"a": 9})["x"] == pytest.approx(3)


def test_a_bound_follows_its_parameter(m):
    m.top = pyo.Param(initialize=1, mutable=True)
    m.x.setub(m.top)
    assert rto.from_pyomo(m, [m.a, m.top], [m.x]).one_pass({"a": 4, "top": 5})["x"] == pytest.approx(2)


def test_expressions_agree_with_pyomo(m):
    x = m.x / 5
    names = "exp log log10 sqrt sin cos tan asin acos atan sinh cosh tanh asinh atanh".split()  # noqa: SIM905
    forms = [getattr(pyo, name)(x) for name in names]
    forms += [pyo.acosh(m.x), abs(-x), m.a**x / (1 - x), 3 * x * pyo.units.kg, pyo.floor(2.5) * x, 7]
    forms += [pyo.Expr_if(test, x, -x) for test in (m.x <= 1, m.a > 3, pyo.inequality(1, m.x, 3), m.a == 4)]
    m.e = pyo.Expression(range(len(forms)), rule=lambda m, i: forms[i])
    values = rto.simulate(rto.from_pyomo(m, [m.a], [m.e])).values
    m.x = 2
    assert [values[f"e[{i}]"] for i in m.e] == pytest.approx([pyo.value(form) for form in forms])


def test_blocks_and_indices_give_names():
    m = pyo.ConcreteModel()

    @m.Block([1, 2])
    def unit(b, n):
        b.feed = pyo.Var(["A"], [7], initialize=n)
        b.feed.fix()
        b.out = pyo.Var()
        b.law = pyo.Constraint(expr=b.out == 3 * b.feed["A", 7])

    values = rto.simulate(rto.from_pyomo(m, [m.unit], {"u": m.unit, "last": "unit[2].out"})).values
    feeds = {"unit[1].feed[A,7]": 1, "unit[2].feed[A,7]": 2}
    assert values == pytest.approx({**feeds, "u[1].out": 3, "u[2].out": 6, "last": 6})


def test_a_discretised_model_is_solved(m):
    m.t = dae.ContinuousSet(bounds=(0, 1))
    m.c = pyo.Var(m.t)
    m.dc = dae.DerivativeVar(m.c)
    m.decay = pyo.Constraint(m.t, rule=lambda m, t: m.dc[t] == -m.x * m.c[t])
    m.c[0].fix(1)
    with pytest.raises(rto.CaseError, match='DerivativeVar "dc".*discretise'):
        rto.from_pyomo(m, [m.a], [m.c[1]])
    pyo.TransformationFactory("dae.collocation").apply_to(m, nfe=40, ncp=3)
    assert rto.from_pyomo(m, [m.a], {"end": m.c[1]}).one_pass({"a": 4})["end"] == pytest.approx(np.exp(-2))


def test_ipopt_rescues_a_singular_start(m):
    m.x = 0
    assert rto.simulate(rto.from_pyomo(m, [m.a], [m.x])).values["x"] == pytest.approx(2)


def test_the_fallback_works_inside_the_optimiser(write_case, monkeypatch):
    page = (Path(__file__).parents[3] / "docs/pyomo.md").read_text(encoding="utf-8")
    plant = page.split("```python")[1].split("```")[0]
    case = rto.load_case(write_case({'"profit"': '"product"'}, model=plant))
    newton, search, found = Equations._newton, Equations._search, []

    def only_after_search(self, x, *rest):
        if not found or found[-1] is not x:
            raise rto.ModelError("lost")
        return newton(self, x, *rest)

    monkeypatch.setattr(Equations, "_newton", only_after_search)
    monkeypatch.setattr(Equations, "_search", lambda *a: found.append(search(*a)) or found[-1])
    assert rto.run_cycle(case).optimum["feed"] == pytest.approx(11.25, rel=1e-5)
    assert len(found) > 5


@pytest.mark.parametrize(
    ("statements", "message"),
    [
        ("m.x.domain = pyo.Integers", 'integer variable "x"'),
        ("m.cap = pyo.Constraint(expr=m.x <= 5)", 'inequality "cap"'),
        (
            "m.f = pyo.ExternalFunction(abs); m.root = m.f(m.x) == 2",
            'external function "f" in constraint "root"',
        ),
        ("m.root = pyo.floor(m.x) == 2", 'function "floor" in constraint "root"'),
        ("m.v = pyo.Var([1, 2]); m.s = pyo.SOSConstraint(var=m.v, sos=1)", 'SOSConstraint "s"'),
        ("m.d = gdp.Disjunction(expr=[[m.x == 1], [m.x == 2]])", 'Disjunction "d"'),
        ("m.c = mpec.Complementarity(expr=mpec.complements(m.x >= 0, m.x >= 1))", 'Complementarity "c"'),
        ("m.b = pyo.BooleanVar(); m.l = pyo.LogicalConstraint(expr=~m.b)", 'LogicalConstraint "l"'),
        ("m.p = network.Port(); m.q = network.Port(); m.s = network.Arc(ports=(m.p, m.q))", 'Arc "s"'),
        (
            "m.y = pyo.Var(); m.root = m.x == m.y",
            r"1 degrees.*under-determined: the variables \(x, y\).*\(root\)",
        ),
        ("m.two = pyo.Constraint(expr=m.x == 2)", r"over-determined: the constraints \(root, two\).*\(x\)"),
        (
            "m.two = pyo.Constraint(expr=m.x == 2); m.y = pyo.Var([1, 2]); "
            "m.sum = pyo.Constraint(expr=m.y[1] + m.y[2] == m.x)",
            r"0 degrees.*under-determined.*\(y\[1\], y\[2\]\).*over-determined.*\(root, two\)",
        ),
        ("m.root.deactivate()", r"under-determined: the variables \(x\)"),
        ("m.x.fix(2)", r"over-determined: the constraints \(root\)"),
    ],
)
def test_what_cannot_be_solved_is_refused_by_name(m, statements, message):
    exec(statements, {"m": m, "pyo": pyo, "gdp": gdp, "mpec": mpec, "network": network})
    with pytest.raises(rto.CaseError, match=message):
        rto.from_pyomo(m, [m.a], [m.x])


@pytest.mark.parametrize(
    ("inputs", "message"),
    [
        (["aa"], 'did you mean "a"'),
        (["constant"], "mutable=True"),
        (["root"], '"root" is a Constraint'),
        (["blank"], '"blank" has no numeric value'),
        ({"one": "a", "two": "a"}, "named twice"),
        ([4.0], "not a component"),
    ],
)
def test_wrong_inputs_are_refused(m, inputs, message):
    m.constant, m.blank = pyo.Param(initialize=1), pyo.Var()
    with pytest.raises(rto.CaseError, match=message):
        rto.from_pyomo(m, inputs, [m.x])


def test_a_trace_just_beyond_its_bound_is_a_solution(m):
    m.trace = pyo.Var(initialize=9.7e-13)
    m.trace.setlb(1e-12)
    m.carried = pyo.Constraint(expr=m.trace == 4.85e-13 * m.x)
    assert rto.simulate(rto.from_pyomo(m, [m.a], [m.trace])).values["trace"] == pytest.approx(
        9.7e-13, abs=1e-20
    )
