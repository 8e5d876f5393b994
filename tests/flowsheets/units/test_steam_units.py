"""Units on steam, against figures from the `iapws` library's IF97 (version 1.5.5) and hand balances."""

import re
from pathlib import Path

import numpy as np
import pytest

from flowsheets import PengRobinson, Steam
from flowsheets.units import (
    Boiler,
    Deaerator,
    Expander,
    Feed,
    FlashDrum,
    Header,
    Heater,
    Letdown,
    Pump,
    Turbine,
    Valve,
)
from rto import CaseError, ModelError

STEAM = Steam()
M = STEAM.molar_masses[0]
CURVE = {0.3: 0.86, 0.7: 0.91, 1.0: 0.90}


def water(celsius, bar, kg=1.0):
    return Feed(STEAM, flow_basis="mass").solve(np.array([kg, celsius + 273.15, bar * 1e5]))


def inputs(unit, *streams, **settings):
    return np.hstack([*streams, *({**unit.defaults, **settings}[name] for name in unit.settings)])


def run(unit, *streams, **settings):
    y, count = unit.solve(inputs(unit, *streams, **settings)), 4 * len(unit.outlets)
    return dict(zip(unit.outlets + unit.results, [*y[:count].reshape(-1, 4), *y[count:]], strict=True))


@pytest.mark.parametrize("kind", [Expander, Turbine])
@pytest.mark.parametrize(
    ("bar", "work", "T"), [(40, 217.86, 649.20), (4, 608.32, 429.35), (0.1, 1028.33, 318.96)]
)
def test_expansion(kind, bar, work, T):
    out = run(kind(STEAM), water(500, 100), pressure=bar * 1e5, efficiency=0.8)
    assert (out["power"] / 1e3, out["outlet"][1]) == pytest.approx((work, T), rel=5e-5)


def test_the_general_units():
    assert run(Valve(STEAM), water(500, 100), pressure=10e5)["outlet"][1] == pytest.approx(724.95, abs=0.02)
    pumped = run(Pump(STEAM), water(105, 2), pressure=100e5, efficiency=0.75)
    assert pumped["power"] == pytest.approx(13657, rel=1e-3)
    warmed = run(Heater(STEAM, "temperature"), water(30, 4), pressure_drop=0, temperature=313.15)
    assert warmed["duty"] == pytest.approx(41783, rel=1e-3)
    drum = run(FlashDrum(STEAM, "PH"), water(200, 20), pressure=4e5, duty=0)
    vapour, liquid = drum["vapour"], drum["liquid"]
    assert (vapour[3] / vapour[0] - liquid[3] / liquid[0]) / M == pytest.approx(2133.33e3, rel=1e-5)


def test_boiler():
    at = {"pressure": 100e5, "temperature": 773.15, "capacity": 10}
    unit = Boiler(STEAM, CURVE)
    out = run(unit, water(105, 100, 7), **at)
    assert (out["duty"], out["fuel"]) == pytest.approx((7 * 2927.52e3, 7 * 2927.52e3 / 0.91), rel=1e-5)
    assert not unit.warnings()
    blown = run(unit, water(105, 100, 2), **at, blowdown_fraction=0.05, standing_loss=1e5)
    assert blown["blowdown"][:2] == pytest.approx([0.1 / M, 584.15], rel=1e-4)
    assert blown["fuel"] == pytest.approx(blown["duty"] / blown["efficiency"] + 1e5)
    assert "load is 0.19" in unit.warnings()[0]


def test_extraction():
    sections = {"mid_pressure": 40e5, "mid_efficiency": 0.8, "pressure": 4e5, "efficiency": 0.7}
    out = run(Turbine(STEAM, ["mid"]), water(500, 100, 10), mid_flow=4, **sections)
    tail = run(Expander(STEAM), water(649.20 - 273.15, 40, 6), pressure=4e5, efficiency=0.7)
    assert out["power"] == pytest.approx(10 * 217.86e3 + tail["power"], rel=1e-4)
    assert out["mid"][:3] == pytest.approx([4 / M, 649.20, 40e5], rel=1e-4)


UNITS = {
    "boiler": (
        Boiler(STEAM, CURVE),
        [(105, 100, 6)],
        {"pressure": 90e5, "temperature": 770, "capacity": 10, "blowdown_fraction": 0.02},
    ),
    "header": (Header(STEAM, 2, 1), [(400, 41, 6), (300, 42, 2)], {"pressure": 40e5, "flow1": 3}),
    "turbine": (
        Turbine(STEAM, ["mid"]),
        [(500, 100, 6)],
        {"mid_pressure": 40e5, "mid_efficiency": 0.8, "mid_flow": 2, "pressure": 1e4, "efficiency": 0.7},
    ),
    "letdown": (Letdown(STEAM), [(500, 100, 6), (105, 50, 3)], {"pressure": 10e5, "temperature": 480}),
    "deaerator": (Deaerator(STEAM), [(60, 3, 6), (160, 4, 3)], {"pressure": 1.2e5, "vent_fraction": 0.02}),
    "flashing deaerator": (
        Deaerator(STEAM),
        [(130, 3, 6), (160, 4, 3)],
        {"pressure": 1.2e5, "vent_fraction": 0.02},
    ),
}


@pytest.mark.parametrize("name", UNITS)
def test_balances_and_derivatives(check_unit_slopes, name):
    unit, states, settings = UNITS[name]
    streams = [water(*state) for state in states]
    out = run(unit, *streams, **settings)
    gained = sum(out[port] for port in unit.outlets) - sum(streams)
    assert gained[[0, 3]] == pytest.approx([0, out.get("duty", 0) - out.get("power", 0)], abs=1e-5)
    if name == "letdown":
        assert out["outlet"][1] == pytest.approx(480)
    if "deaerator" in name:
        assert out["outlet"][1] == pytest.approx(377.93, abs=0.01)
        assert min(out["vent"][0], out["steam_flow"]) >= 0
    check_unit_slopes(unit, inputs(unit, *streams, **settings), zero=1e2)


@pytest.mark.parametrize(("name", "result"), [("boiler", "fuel"), ("turbine", "power"), ("letdown", "spray")])
def test_a_unit_that_is_off_has_the_slope_of_its_first_steam(name, result):
    unit, ((celsius, bar, _), *others), settings = UNITS[name]
    settings, others = settings | {"mid_flow": 0}, [water(*state) for state in others]
    little = run(unit, water(celsius, bar, 1e-5), *others, **settings)
    off = run(unit, water(celsius, bar, 0), *others, **settings)
    assert off[result] == 0
    assert off["outlet"] == pytest.approx([0, *little["outlet"][1:3], 0])
    row = unit.jacobian()[4 * len(unit.outlets) + unit.results.index(result), :4]
    assert row @ (water(celsius, bar) - water(celsius, bar, 0)) == pytest.approx(
        little[result] / 1e-5, rel=1e-5
    )


@pytest.mark.parametrize(
    ("name", "change", "message"),
    [
        ("boiler", {"temperature": 500}, "does not boil"),
        ("turbine", {"pressure": 50e5}, "cannot be above the 4e.06 Pa"),
        ("turbine", {"mid_efficiency": 80}, "mid_efficiency is 80"),
        ("letdown", {"temperature": 400}, "would condense"),
    ],
)
def test_the_impossible_is_refused(name, change, message):
    unit, states, settings = UNITS[name]
    with pytest.raises(ModelError, match=message):
        run(unit, *(water(*state) for state in states), **settings | change)


def test_bad_definitions_and_shortages():
    with pytest.raises(CaseError, match="as fractions"):
        Boiler(STEAM, {30: 86, 100: 90})
    with pytest.raises(CaseError, match="needs the package Steam"):
        Header(PengRobinson(["water"]))
    header = Header(STEAM)
    assert run(header, water(400, 40, 2), pressure=40e5, flow1=3)["surplus"] == pytest.approx(-1)
    assert "1 kg/s more is drawn" in header.warnings()[0]


def test_the_page_runs(capsys, check_model_slopes):
    page = (Path(__file__).parents[3] / "docs" / "steam.md").read_text(encoding="utf-8")
    names = {}
    exec(re.search(r"```python\n(.*?)```", page, re.S)[1], names)
    assert capsys.readouterr().out in page
    model = names["model"]
    assert not model.warnings(model.inputs)
    check_model_slopes(model, model.inputs, list(model.inputs))
