import math

import numpy as np
import pytest

from flowsheets.network import Flowsheet
from flowsheets.thermo import PengRobinson
from flowsheets.units import Calculator, Feed, FlashDrum, Heater, Mixer, Splitter, Unit, Valve
from rto import CaseError, ModelError

PACKAGE = PengRobinson(["propane", "butane"])


class Root(Unit):
    settings = ("of",)
    results = ("value",)

    def solve(self, x):
        if x[0] < 0:
            raise ModelError(f"no root of {x[0]}")
        self.root = np.sqrt(x)
        return self.root.copy()

    def jacobian(self):
        return np.array([0.5 / self.root])


def fed():
    sheet = Flowsheet(PACKAGE)
    sheet.input("feed", 36, "kmol/h")
    feed = Feed(PACKAGE, {"propane": 3, "butane": 1})
    sheet.add("F", feed, outlet="fresh", flow="feed", temperature=(20, "degC"), pressure=(15, "bar"))
    return sheet


def nested():
    """Two mixers, then two splitters; the units are added backwards."""
    sheet = fed()
    sheet.input("inner", 0.3)
    sheet.input("outer", 20, "percent")
    sheet.add("S2", Splitter(PACKAGE), inlet="c", outlet1="far", outlet2="product", fraction1="outer")
    sheet.add("S1", Splitter(PACKAGE), inlet="b", outlet1="near", outlet2="c", fraction1="inner")
    sheet.add("M2", Mixer(PACKAGE), inlet1="a", inlet2="near", outlet="b", pressure="a.pressure")
    sheet.add("M1", Mixer(PACKAGE), inlet1="fresh", inlet2="far", outlet="a", pressure=15e5)
    sheet.output("circulation", "b.flow", "kmol/h")
    sheet.output("propane", "product.propane", "kmol/h")
    sheet.output("temperature", "product.temperature", "degC")
    return sheet


def scalar_loop():
    """x = sqrt(x + sqrt(a)), then sqrt(x) downstream of the loop."""
    sheet = Flowsheet(PACKAGE)
    sheet.input("a", 4.0)
    sheet.add("before", Root(), of="a")
    sheet.add("sum", Calculator(PACKAGE, lambda p, q: {"value": p + q}), p="before.value", q="root.value")
    sheet.add("root", Root(), of="sum.value")
    sheet.add("after", Root(), of="root.value")
    sheet.tear("root.value", 7.0, name="x", bounds=(0, 10))
    sheet.output("y", "after.value")
    return sheet.model()


@pytest.mark.parametrize(("torn", "count"), [((), 1), (("near",), 2), (("near", "far"), 2)])
@pytest.mark.parametrize("inner", [0.3, 0.0])
def test_nested_recycles_reach_the_geometric_series(torn, count, inner, converged):
    sheet = nested()
    for stream in torn:
        sheet.tear(stream)
    model = sheet.model()
    assert len(model.tears) == 5 * count
    values = converged(model, {"inner": inner})
    assert values["circulation"] == pytest.approx(36 / (1 - inner) / 0.8)
    assert values["propane"] == pytest.approx(27)
    assert values["temperature"] == pytest.approx(20)


def test_a_stream_tear_takes_its_guess_and_keeps_flows_positive():
    sheet = nested()
    sheet.tear("b", {"propane": 40, "temperature": 290}, "kmol/h")
    model = sheet.model()
    assert [model.inputs[f"b.{part}"] for part in ("propane", "butane", "temperature")] == [40, 0, 290]
    heat = 40 / 3.6 * PACKAGE.enthalpy(290, 101325, [1, 0], "vapour")
    assert model.inputs["b.enthalpy"] == pytest.approx(heat)
    assert model.bounds["b.butane"] == (0, None)
    assert model.units["b.propane_out"] == "kmol/h"


def test_derivatives_through_a_flash_recycle(converged, check_model_slopes):
    sheet = fed()
    sheet.input("duty", 100, "kW")
    sheet.input("pressure", 8, "bar")
    sheet.add("M", Mixer(PACKAGE), inlet1="fresh", inlet2="back", outlet="mixed", pressure="pressure")
    sheet.add("H", Heater(PACKAGE, "duty"), inlet="mixed", outlet="hot", duty="duty", pressure_drop=2e4)
    sheet.add("D", FlashDrum(PACKAGE, "PH"), inlet="hot", pressure="hot.pressure", duty=0)
    sheet.add("S", Splitter(PACKAGE), inlet="D.liquid", outlet1="back", fraction1=0.4)
    sheet.output("gas", "D.vapour.mass_flow", "t/h")
    sheet.output("temperature", "D.vapour.temperature", "degF")
    model = sheet.model()
    assert "back.propane" in model.tears
    point = converged(model, {})
    assert point["gas"] > 0.1
    for each in (model, model.loop):
        check_model_slopes(each, point, list(model.inputs))


def test_a_scalar_tear_and_its_loop_model():
    model = scalar_loop()
    assert (model.tears, model.bounds) == ({"x": "x_out"}, {"x": (0, 10)})
    assert model.loop.one_pass({"a": 4, "x": 7}) == {"x_out": 3}
    assert model.unit_solves() == 3
    assert model.one_pass({"a": 4, "x": 14}) == {"x_out": 4, "y": math.sqrt(14)}
    assert model.jacobian({"a": 4, "x": 14}, ["x", "a"])["x_out"] == pytest.approx([1 / 8, 1 / 32])


def test_mcss_solves_each_unit_once_for_each_point():
    model = scalar_loop()
    model.jacobian(model.inputs, ["x"])
    before = model.unit_solves()
    first, second = {"a": 4, "x": 79}, {"a": 4, "x": 9}
    model.loop.one_pass(first)
    model.one_pass(second)
    assert model.loop.jacobian(first, ["x"])["x_out"] == pytest.approx([1 / 18])
    assert model.jacobian(second, ["x"])["x_out"] == pytest.approx([0.5 / math.sqrt(11)])
    assert model.unit_solves() - before == 2 + 3


def test_derivatives_are_right_at_an_earlier_point_and_after_a_failure():
    model = scalar_loop()
    model.one_pass({"a": 4, "x": 7})
    model.one_pass({"a": 4, "x": 14})
    with pytest.raises(ModelError, match="^root: no root of -1.0$"):
        model.loop.one_pass({"a": 4, "x": -3})
    assert model.jacobian({"a": 4, "x": 7}, ["x"])["x_out"] == pytest.approx([1 / 6])


def test_reset_forgets_results():
    model = scalar_loop()
    model.one_pass(model.inputs)
    model.one_pass(model.inputs)
    assert model.unit_solves() == 4
    model.reset()
    model.one_pass(model.inputs)
    assert model.unit_solves() == 8


def test_bad_points_are_refused_by_name():
    model = scalar_loop()
    with pytest.raises(ModelError, match='"a" is nan'):
        model.one_pass({"a": math.nan})
    with pytest.raises(CaseError, match='"aa" is not an input.*did you mean "a"'):
        model.one_pass({"aa": 1})


def valve(sheet, name="V", **changes):
    sheet.add(name, Valve(PACKAGE), **{"inlet": "fresh", "pressure": 1e5, **changes})


@pytest.mark.parametrize(
    ("mistake", "message"),
    [
        (lambda s: valve(s, inlet="fesh"), 'V: no unit makes the stream "fesh"; did you mean "fresh"'),
        (lambda s: valve(s, presure=1), 'V: it has no port or setting "presure"; did you mean "pressure"'),
        (lambda s: valve(s, pressure="fresh.presure"), 'did you mean "fresh.pressure"'),
        (lambda s: valve(s, pressure="fresh"), 'V: pressure: "fresh" is not an input'),
        (lambda s: valve(s, pressure=None), "V: pressure needs a name"),
        (lambda s: valve(s, outlet="fresh"), '"fresh" already comes from "F"'),
        (lambda s: valve(s, "F"), 'already a unit "F"'),
        (lambda s: (valve(s), valve(s, "W")), 'W: the stream "fresh" already goes to "V"'),
        (lambda s: s.add("V", Valve(PACKAGE), inlet="fresh"), "V: pressure must be given"),
        (lambda s: s.add("V", Valve), "is not a unit operation"),
        (lambda s: s.output("feed", "fresh.flow"), 'already an input or output "feed"'),
        (lambda s: s.tear("feed"), "only a whole stream or a result"),
        (lambda s: s.tear("fresh", {"propane": -1}), 'tear "fresh": correct its guess'),
        (lambda s: s.tear("fresh", 3.0), "must map components to flows"),
        (lambda s: s.tear("fresh", {"propan": 1}), 'did you mean "propane"'),
    ],
)
def test_a_mistake_names_its_place(mistake, message):
    sheet = fed()
    with pytest.raises(CaseError, match=message):
        mistake(sheet)
        sheet.model()


@pytest.mark.parametrize(
    ("polar", "T", "P", "after", "message"),
    [
        (False, 1400, 5e5, 1e5, "hold only to 1000 K"),
        (False, 600, 1e5, 2e5, "V: it raises the pressure"),
        (True, 520, 20e5, 15e5, "takes for ideal"),
        (True, 330, 2e5, 1e5, "tabulated_heat=True"),
        (True, 450, 60e5, 50e5, "liquid methanol near its critical"),
    ],
)
def test_a_model_warns_beyond_its_range(with_water, polar, T, P, after, message):
    package = with_water("methanol") if polar else PengRobinson(["nitrogen"])
    sheet = Flowsheet(package)
    sheet.input("T", T)
    sheet.add("F", Feed(package, dict.fromkeys(package.names, 1)), flow=1, temperature="T", pressure=P)
    sheet.add("V", Valve(package), inlet="F.outlet", pressure=after)
    (warning,) = sheet.model().warnings({"T": T})
    assert message in warning
