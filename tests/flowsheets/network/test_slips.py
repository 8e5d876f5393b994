"""The ordinary mistakes of a first flowsheet are refused or warned of, by name."""

import pytest

import rto
from flowsheets import SRK, Flowsheet, PengRobinson, Steam, units
from rto import CaseError

GAS, STEAM = PengRobinson(["methane"]), Steam()
BOILER = {"pressure": 8e5, "temperature": 600, "capacity": (20, "t/h")}
HEAD, EFFICIENCY = {1200: 210, 1500: 190, 1900: 150}, {1200: 0.76, 1500: 0.8, 1900: 0.74}


def sheet_with(package, unit=None, feed=(), **settings):
    sheet = Flowsheet(package)
    sheet.input("feed", 10, "t/h")
    given = {"flow": "feed", "temperature": (30, "degC"), "pressure": (10, "bar"), **dict(feed)}
    sheet.add("F", units.Feed(package), outlet="fed", **given)
    if unit:
        sheet.add("U", unit, **{unit.inlets[0]: "fed"}, **settings)
    sheet.output("flow", "fed.flow")
    return sheet


def warned(*arguments, **settings):
    model = sheet_with(*arguments, **settings).model()
    return "\n".join(model.warnings(model.inputs))


@pytest.mark.parametrize(
    ("feed", "text"),
    [
        ({"temperature": 120}, "F: temperature has no unit, so it is 120 K"),
        ({"pressure": 10}, "F: pressure has no unit, so it is 10 Pa"),
        ({"flow": (-1, "mol/s")}, "F: its flow is -1 mol/s"),
    ],
)
def test_an_unlikely_feed(feed, text):
    assert text in warned(GAS, feed=feed)


def test_what_is_stated_or_likely_passes():
    assert not warned(GAS, feed={"temperature": (120, "K"), "pressure": 1e5})
    assert not warned(STEAM, units.Boiler(STEAM, 0.9), **BOILER)
    assert not warned(STEAM, units.Mixer(STEAM, 1), pressure=20e5)  # a liquid, whose pump is left out
    assert not warned(STEAM, units.Boiler(STEAM, 0.9), {"flow": (0.1, "t/h")}, on=0, **BOILER)


def test_nothing_flows_uphill_unremarked():
    assert "U: pressure_drop is -100000 Pa" in warned(
        GAS, units.Heater(GAS, "duty"), duty=0, pressure_drop=-1e5
    )
    assert "U: it raises the pressure of its inlet1" in warned(GAS, units.Mixer(GAS, 1), pressure=20e5)
    assert "from 1e+06 to 2e+06 Pa" in warned(GAS, units.FlashDrum(GAS, "PH"), pressure=20e5, duty=0)
    assert "U: inlet is at 300000 Pa" in warned(STEAM, units.Boiler(STEAM, 0.9), {"pressure": 3e5}, **BOILER)
    circulation = units.Circulation(STEAM, {"water": 1})
    assert "could not flow in" in warned(STEAM, circulation, pressure=20e5, flow="feed")


def test_equipment_that_is_off_takes_no_steam():
    assert "U: it is off, but 2.778 kg/s" in warned(STEAM, units.Boiler(STEAM, 0.9), on=0, **BOILER)
    turbine = {"feed": {"temperature": 600}, "pressure": 2e5, "efficiency": 0.7}
    assert "U: it is off, but 2.778 kg/s" in warned(STEAM, units.Turbine(STEAM), on=0, **turbine)
    assert "U: on is 0.73" in warned(STEAM, units.Turbine(STEAM), on=0.73, **turbine)


def test_a_unit_with_another_package():
    assert "U: its package is SRK" in warned(GAS, units.Valve(SRK(["methane"])), pressure=3e5)
    with pytest.raises(CaseError, match="U: its package is PengRobinson, but the flowsheet's is Steam"):
        sheet_with(STEAM, units.Valve(PengRobinson(["water"])), pressure=3e5)


@pytest.mark.parametrize("kind", [units.Feed, units.Mixer, Flowsheet])
def test_a_forgotten_package(kind):
    with pytest.raises(CaseError, match=f"{kind.__name__}: .*package"):
        kind(2)


def test_a_sheet_with_no_input():
    sheet = Flowsheet(GAS)
    sheet.add("F", units.Feed(GAS), flow=1, temperature=300, pressure=1e5)
    with pytest.raises(CaseError, match="the flowsheet has no input"):
        sheet.model()


def test_the_negative_of_a_level_is_refused():
    sheet = sheet_with(GAS)
    sheet.output("cold", "-fed.temperature", "degC")
    with pytest.raises(CaseError, match='output "cold" is the negative of a level'):
        sheet.model()


def test_the_units_of_a_compressors_curves():
    in_feet = {flow: 1e3 * head / 9.80665 / 0.3048 for flow, head in HEAD.items()}
    speeds = []
    for head, unit in ((HEAD, "kJ/kg"), (in_feet, "ft")):
        machine = units.CentrifugalCompressor(GAS, head, EFFICIENCY, flow_unit="m3/h", head_unit=unit)
        sheet = sheet_with(GAS, machine, pressure=30e5)
        sheet.output("speed", "U.speed")
        speeds.append(rto.simulate(sheet.model()).values["speed"])
    assert speeds[1] == pytest.approx(speeds[0])
    forgotten = units.CentrifugalCompressor(GAS, HEAD, EFFICIENCY, flow_unit="m3/h")
    assert "check that its curves are in m3/h and J/kg" in warned(GAS, forgotten, pressure=30e5)
    with pytest.raises(CaseError, match='flow_unit is "Nm3/h"; give the unit of an actual volume flow'):
        units.CentrifugalCompressor(GAS, HEAD, EFFICIENCY, flow_unit="Nm3/h")


def test_water_is_not_sent_to_tables_that_lack_it():
    wet = PengRobinson(["hexane", "water"])
    sheet = Flowsheet(wet)
    sheet.input("feed", 1)
    sheet.add("F", units.Feed(wet, {"hexane": 99, "water": 1}), flow="feed", temperature=350, pressure=5e5)
    sheet.output("flow", "F.outlet.flow")
    model = sheet.model()
    assert "ChemSep has none, and 0.5 is usual" in model.warnings(model.inputs)[0]


@pytest.mark.parametrize("given", [((10, "t/h"),), ("t/h", 10), (None,)])
def test_an_input_is_a_number_and_then_a_unit(given):
    with pytest.raises(CaseError, match='input "x" needs a number and then its unit'):
        Flowsheet(GAS).input("x", *given)


def test_bounds_are_a_pair():
    with pytest.raises(CaseError, match='input "x": bounds is 0; give a pair'):
        Flowsheet(GAS).input("x", 1, bounds=0)


@pytest.mark.parametrize("kind", [units.Mixer, units.Splitter, units.Header, units.Deaerator])
def test_ports_are_counted_and_not_named(kind):
    with pytest.raises(CaseError, match=rf"{kind.__name__}: \w+lets is \['a', 'b'\]; .* a whole number"):
        kind(STEAM, ["a", "b"])


def test_an_exchanger_with_its_sides_swapped():
    drops = {"hot_pressure_drop": 0, "cold_pressure_drop": 0}
    sheet = sheet_with(GAS, units.Exchanger(GAS, "UA"), cold="warm", UA=1e3, **drops)
    sheet.add("W", units.Feed(GAS), outlet="warm", flow=100, temperature=400, pressure=1e6)
    model = sheet.model()
    assert "its hot side is the colder" in model.warnings(model.inputs)[0]
