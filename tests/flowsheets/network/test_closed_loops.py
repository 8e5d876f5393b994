"""Refrigeration: a loop that nothing feeds."""

import re
from pathlib import Path

import pytest

import rto
from flowsheets import Flowsheet, PengRobinson
from flowsheets.units import Calculator, Circulation, Compressor, Exchanger, Feed, Heater, Valve

PROPANE = PengRobinson(["propane"])


def cycle(evaporator, **settings):
    sheet = Flowsheet(PROPANE)
    sheet.input("load", 1, "MW")
    sheet.add(
        "K", Compressor(PROPANE), inlet="boiled", outlet="hot", pressure=(13.69, "bar"), efficiency=0.75
    )
    sheet.add("C", Heater(PROPANE, "bubble"), inlet="hot", outlet="liquid", pressure_drop=0)
    sheet.add("V", Valve(PROPANE), inlet="liquid", outlet="cold", pressure=(1.678, "bar"))
    if evaporator:
        sheet.add("E", evaporator, inlet="cold", outlet="boiled", **settings)
    for name, source in {"flow": "hot.mass_flow", "power": "K.power", "T": "hot.temperature"}.items():
        sheet.output(name, source)
    return sheet


def test_a_propane_cycle_by_its_duty_is_coolprops(converged, check_model_slopes):
    """CoolProp's reference equation gives these for 1 MW; Peng-Robinson is good to about 1 %."""
    model = cycle(Circulation(PROPANE, {"propane": 1}, "duty"), pressure=(1.678, "bar"), duty="load").model()
    for load in (1, 2.5):
        values = rto.simulate(model, {"load": load}).values
        assert (values["flow"] / load, values["power"] / load) == pytest.approx((4.2875, 566.47e3), rel=0.015)
        assert values["T"] == pytest.approx(339.87, abs=1.5)
    assert rto.simulate(model, {"load": 0}).values["power"] == pytest.approx(0, abs=1e-6)
    check_model_slopes(model, converged(model, {}), list(model.inputs))
    with pytest.raises(rto.ModelError, match="a duty is heat added"):
        rto.simulate(model, {"load": -1})


def test_a_cycle_by_its_flow():
    sheet = cycle(Circulation(PROPANE, {"propane": 1}), pressure=(1.678, "bar"), flow=(4.2875, "kg/s"))
    sheet.output("duty", "E.duty", "MW")
    values = rto.simulate(sheet.model()).values
    assert (values["flow"], values["duty"]) == pytest.approx((4.2875, 1), rel=0.015)


@pytest.mark.parametrize("way", ["heater", "guessed", "exchanger", "calculator"])
def test_a_loop_with_no_flow_given_is_refused(way):
    if way == "exchanger":
        sheet = cycle(None)
        sheet.add("F", Feed(PROPANE), outlet="warm", flow=1, temperature=300, pressure=20e5)
        drops = {"hot_pressure_drop": 0, "cold_pressure_drop": 0}
        sheet.add(
            "E", Exchanger(PROPANE, "UA"), hot="warm", cold="cold", cold_outlet="boiled", UA=10, **drops
        )
    elif way == "calculator":
        sheet = cycle(Calculator(PROPANE, lambda inlet: {"outlet": inlet}, ["inlet"]))
    else:
        sheet = cycle(Heater(PROPANE, "dew"), pressure_drop=0)
    if way == "guessed":
        sheet.tear("boiled", {"propane": 90, "temperature": 245, "pressure": 1.678e5})
    with pytest.raises(rto.CaseError, match='"boiled", "hot", .* closed loop .* Circulation'):
        sheet.model()


def test_the_turbo_expander_page_runs(capsys):
    pytest.importorskip("thermo")
    page = (Path(__file__).parents[3] / "docs" / "turbo-expander.md").read_text(encoding="utf-8")
    names = {}
    exec("\n".join(re.findall(r"```python\n(.*?)```", page, re.S)), names)
    assert capsys.readouterr().out in page
    model, result = names["model"], names["result"]
    leaving = sum(result.streams[name]["mass flow (t/h)"] for name in ("ngl", "sales", "fuel"))
    assert leaving == pytest.approx(100, rel=1e-6)
    assert not model.warnings({name: result.values[name] for name in model.inputs})
