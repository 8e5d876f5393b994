"""Connections between the wrong quantities are refused, and a feed takes any basis."""

import numpy as np
import pytest

import rto
from flowsheets import Flowsheet, PengRobinson, Plain, Steam, units
from flowsheets.units import Calculator, Feed, Heater, Source, Valve
from flowsheets.units.column import Column, PumpAround, Quantity, SideDraw
from rto import CaseError

PACKAGE = PengRobinson(["propane", "hexane"])
M, V = PACKAGE.molar_masses, PACKAGE.liquid_volumes


def sheet_with(feed=None, **settings):
    sheet = Flowsheet(PACKAGE)
    for name, unit in {"mass": "t/h", "warm": "degC", "share": "wt%", "bare": ""}.items():
        sheet.input(name, 85 if name == "mass" else 30, unit)
    settings = {"flow": 1.0, "temperature": 300, "pressure": 15e5} | settings
    sheet.add("F", feed or Feed(PACKAGE, {"propane": 1, "hexane": 3}), outlet="s", **settings)
    return sheet


def value(sheet, source, unit):
    sheet.output("y", source, unit)
    return rto.simulate(sheet.model()).values["y"]


@pytest.mark.parametrize(
    ("flow", "source", "unit"),
    [
        ("mass", "s.mass_flow", "t/h"),
        ((85, "t/h"), "s.mass_flow", "t/h"),
        ((85, "bbl/d"), "s.volume_flow", "bbl/d"),
        ((85, "Nm3/h"), "s.flow", "Nm3/h"),
        (85, "s.flow", "mol/s"),
    ],
)
def test_a_feed_is_what_it_was_given(flow, source, unit):
    assert value(sheet_with(flow=flow), source, unit) == pytest.approx(85)


@pytest.mark.parametrize(("basis", "weights"), [("mole", [1, 1]), ("mass", M), ("volume", V)])
def test_a_composition_on_any_basis(check_unit_slopes, basis, weights):
    feed = Feed(PACKAGE, {"propane": 1, "hexane": 3}, basis, flow_basis="mass", variable=True)
    assert feed.defaults == {"propane": 0.25, "hexane": 0.75}
    flows = feed.solve(np.array([2, 330, 3e5, 0.4, 0.6]))[:2]
    assert (flows @ M, flows[0] * weights[0] / (flows @ weights)) == pytest.approx((2, 0.4))
    check_unit_slopes(feed, 2, 330, 3e5, 0.4, 0.6)


def test_a_composition_is_estimated_from_a_meter(tmp_path):
    (tmp_path / "plant.py").write_text("""
from flowsheets import Flowsheet, PengRobinson
from flowsheets.units import Feed
package = PengRobinson(["propane", "hexane"])
sheet = Flowsheet(package)
sheet.input("light", 50, "wt%")
feed = Feed(package, {"propane": 50, "hexane": 50}, "mass", variable=True)
sheet.add("F", feed, outlet="s", flow=(36, "t/h"), temperature=300, pressure=15e5, propane="light")
sheet.output("propane", "s.propane", "mol/s")
model = sheet.model()
""")
    (tmp_path / "history.csv").write_text(f"time,FI\n2026-01-05 06:00,{10 * 45 / 95 / M[0]}\n")
    (tmp_path / "case.toml").write_text(
        'name = "c"\nmodel.path = "plant.py:model"\nsource.file = "history.csv"\n'
        'tags.FI = { variable = "propane", sigma = 1 }\nreconcile.free.light = { min = 0, max = 100 }\n'
    )
    assert rto.run_cycle(rto.load_case(tmp_path)).reconciled["light"] == pytest.approx(45, rel=1e-5)


def test_a_volume_of_gas_is_not_taken_for_liquid():
    with pytest.raises(CaseError, match="mostly vapour"):
        value(sheet_with(flow=(85, "m3/h"), temperature=500), "s.flow", "")


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"pressure": "warm"}, 'F: pressure is a pressure, but "warm" is in "degC"'),
        ({"temperature": (5, "bar")}, 'F: temperature is a temperature, but it is given in "bar"'),
        ({"temperature": (5, "delta_degC")}, "F: temperature is a temperature"),
        ({"flow": (5, "kW")}, "F: flow is a molar flow"),
        (
            {"flow": "mass", "feed": Feed(PACKAGE, {"hexane": 1}, flow_basis="mole")},
            "F: flow is a molar flow",
        ),
        (
            {"hexane": "share", "feed": Feed(PACKAGE, {"hexane": 1}, variable=True)},
            "hexane is a mole fraction",
        ),
    ],
)
def test_a_setting_of_the_wrong_dimension(settings, message):
    with pytest.raises(CaseError, match=message):
        sheet_with(**settings).model()


@pytest.mark.parametrize(
    ("source", "unit"),
    [
        ("s.temperature", "bar"),
        ("s.flow", "t/h"),
        ("s.hexane", "percent"),
        ("s.mass_flow", "kmol/h"),
        ("V.pressure_drop", "barg"),
        ("V.vapour_fraction", "wt%"),
        ("-V.pressure_drop", "kW"),
        ("mass", "m3/h"),
    ],
)
def test_an_output_of_the_wrong_dimension(source, unit):
    sheet = sheet_with()
    sheet.add("V", Valve(PACKAGE), inlet="s", pressure=2e5)
    with pytest.raises(CaseError, match=f'output "y" is in "{unit}", but "{source.lstrip("-")}" is'):
        value(sheet, source, unit)


def test_differences_tears_ports_and_calculators():
    def refused(message, change):
        sheet = sheet_with()
        with pytest.raises(CaseError, match=message):
            change(sheet)
            sheet.model()

    heater = Heater(PACKAGE, "dew")
    refused("never gauge", lambda s: s.add("H", heater, inlet="s", pressure_drop=(0.2, "barg")))
    refused('tear "s" is in "t/h"', lambda s: s.tear("s", {"hexane": 1}, "t/h"))
    swapped = Valve(PengRobinson(["hexane", "propane"]))
    refused("V: its streams hold", lambda s: s.add("V", swapped, inlet="s", pressure=1e5))
    declared = Calculator(PACKAGE, lambda T: {"twice": 2 * T}, dimensions={"T": "K"})
    refused("C: T is a temperature", lambda s: s.add("C", declared, T="s.pressure"))

    def two_uses(sheet):
        sheet.add("C", Calculator(PACKAGE, lambda T: {"twice": 2 * T}), T="bare")
        sheet.add("V", Valve(PACKAGE), inlet="s", pressure="C.twice")
        sheet.output("y", "C.twice", "degC")

    refused('"C.twice" is a pressure for V: pressure', two_uses)
    plain = Plain(["A"])
    sheet = Flowsheet(plain)
    sheet.add("F", Source(plain, {"A": 1}), flow=(1, "kmol/h"))
    with pytest.raises(CaseError, match="flow is a mass flow"):
        sheet.model()


def test_every_bundled_unit_declares_every_dimension():
    steam, z, curve = Steam(), {"propane": 1}, {1: 0.8, 2: 0.7}
    specs = {
        "pure": Quantity("purity", product="bottoms", components="hexane"),
        "T": Quantity("temperature", stage=2),
    }
    made = [
        *(
            getattr(units, name)(PACKAGE)
            for name in ("Valve", "Mixer", "Splitter", "Pump", "Compressor", "Expander")
        ),
        *(getattr(units, name)(steam) for name in ("Header", "Turbine", "Letdown", "Deaerator", "Feed")),
        units.Boiler(steam, 0.9),
        units.FlashDrum(PACKAGE, "PT"),
        units.ThreePhaseSeparator(PACKAGE, "PH", "propane"),
        units.Heater(PACKAGE, "duty"),
        units.ComponentSplitter(PACKAGE, ["hexane"]),
        units.Exchanger(PACKAGE, "UA"),
        units.MultiStreamExchanger(PACKAGE, ["a"], ["b"]),
        units.CentrifugalCompressor(PACKAGE, curve, curve),
        units.Circulation(PACKAGE, z),
        units.Reactor(PACKAGE, [units.Reaction({"hexane": 0}, lambda contents: 0)]),
        Column(
            PACKAGE,
            6,
            3,
            specs,
            side_draws={"s": SideDraw(2)},
            pump_arounds={"p": PumpAround(3, 1, cooled=True)},
        ),
    ]
    for unit in made:
        assert set(unit.settings + unit.results) <= set(unit.dimensions), unit
