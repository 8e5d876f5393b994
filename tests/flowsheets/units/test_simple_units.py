"""Each unit against `thermo`'s own flashes or a hand balance, and its Jacobian against differences."""

import math

import numpy as np
import pytest
import thermo

from flowsheets.stream import ENTHALPY, FLOWS, PRESSURE, TEMPERATURE, make_stream
from flowsheets.thermo import PengRobinson
from flowsheets.units import (
    Calculator,
    ComponentSplitter,
    Compressor,
    Exchanger,
    Expander,
    Feed,
    FlashDrum,
    Heater,
    Mixer,
    Pump,
    Splitter,
    Stream,
    Valve,
)
from rto import CaseError, ModelError

PACKAGE = PengRobinson(["ethane", "propane", "hexane"])
Z = np.array([0.2, 0.5, 0.3])


@pytest.fixture(scope="module")
def reference():
    """thermo's flash, with the same constants."""
    parts = PACKAGE.components
    critical = {
        "Tcs": [c.critical_temperature for c in parts],
        "Pcs": [c.critical_pressure for c in parts],
        "omegas": [c.acentric_factor for c in parts],
    }
    constants = thermo.ChemicalConstantsPackage(MWs=[1000 * c.molar_mass for c in parts], **critical)
    capacities = [thermo.HeatCapacityGas(poly_fit=(50, 1500, c.heat_capacity[::-1])) for c in parts]
    correlations = thermo.PropertyCorrelationsPackage(
        constants, HeatCapacityGases=capacities, skip_missing=True
    )
    equation = {**critical, "kijs": PACKAGE.kij.tolist()}
    gas, liquid = (kind(thermo.PRMIX, equation, capacities) for kind in (thermo.CEOSGas, thermo.CEOSLiquid))
    flasher = thermo.FlashVL(constants, correlations, gas=gas, liquid=liquid)
    return lambda zs=Z, **spec: flasher.flash(zs=list(zs), **spec)


def feed(temperature=300.0, pressure=20e5, flow=10.0, z=Z):
    return Feed(PACKAGE, dict(zip(PACKAGE.names, z, strict=True))).solve(
        np.array([flow, temperature, pressure])
    )


def run(unit, *parts):
    y = unit.solve(np.hstack(parts))
    count = 6 * len(unit.outlets)
    return dict(zip(unit.outlets + unit.results, [*y[:count].reshape(-1, 6), *y[count:]], strict=True))


@pytest.mark.parametrize(
    ("spec", "second", "same"),
    [("PT", [320.0], {"T": 320}), ("bubble", [], {"VF": 0}), ("dew", [], {"VF": 1}), ("PH", [5e4], None)],
)
def test_flash_drum(reference, spec, second, same):
    before = reference(T=300, P=20e5).H()
    state = reference(P=8e5, **(same or {"H": before + 5e3}))
    out = run(FlashDrum(PACKAGE, spec), feed(), 8e5, *second)
    assert out["duty"] == pytest.approx(10 * (state.H() - before), rel=1e-4)
    for port, phase, share in (("vapour", state.gas, state.VF), ("liquid", state.liquid0, 1 - state.VF)):
        expected = make_stream(10 * share * np.array(phase.zs), state.T, 8e5, 10 * share * phase.H())
        assert out[port] == pytest.approx(expected, rel=2e-4, abs=1e-9)


def test_valve(reference):
    state = reference(P=3e5, H=reference(T=300, P=20e5).H())
    out = run(Valve(PACKAGE), feed(), 3e5)
    assert out["outlet"] == pytest.approx(make_stream(10 * Z, state.T, 3e5, 10 * state.H()), rel=1e-5)
    assert (out["vapour_fraction"], out["pressure_drop"]) == pytest.approx((state.VF, 17e5), rel=1e-4)


def test_heater_by_temperature_and_by_duty(reference):
    duty = 10 * (reference(T=380, P=19e5).H() - reference(T=300, P=20e5).H())
    assert run(Heater(PACKAGE, "temperature"), feed(), 1e5, 380)["duty"] == pytest.approx(duty, rel=1e-5)
    outlet = run(Heater(PACKAGE, "duty"), feed(), 1e5, duty)["outlet"]
    assert outlet[[TEMPERATURE, PRESSURE]] == pytest.approx([380, 19e5], rel=1e-5)


def test_mixer(reference):
    other = np.array([0.8, 0.1, 0.1])
    heat = 10 * reference(T=300, P=20e5).H() + 5 * reference(other, T=420, P=20e5).H()
    state = reference((10 * Z + 5 * other) / 15, P=18e5, H=heat / 15)
    outlet = run(Mixer(PACKAGE), feed(), feed(420, flow=5, z=other), 18e5)["outlet"]
    assert outlet == pytest.approx(make_stream(10 * Z + 5 * other, state.T, 18e5, heat), rel=1e-5)


def test_splitter():
    out = run(Splitter(PACKAGE, 3), feed(), 0.1, 0.6)
    assert out["outlet3"] == pytest.approx(make_stream(3 * Z, 300, 20e5, 0.3 * feed()[ENTHALPY]))
    with pytest.raises(ModelError, match="sum of the fractions is 1.2"):
        run(Splitter(PACKAGE, 3), feed(), 0.6, 0.6)


def test_component_splitter(reference):
    out = run(ComponentSplitter(PACKAGE, ["ethane", "propane"]), feed(), 0.9, 0.04)
    top, rest = np.array([1.8, 0.2, 0]), np.array([0.2, 4.8, 3])
    assert np.array([out["outlet1"][FLOWS], out["outlet2"][FLOWS]]) == pytest.approx(np.array([top, rest]))
    top_heat, rest_heat, heat = (
        n.sum() * reference(n / n.sum(), T=300, P=20e5).H() for n in (top, rest, 10 * Z)
    )
    assert out["duty"] == pytest.approx(top_heat + rest_heat - heat, rel=1e-4)


UNITS = [
    (FlashDrum, ["PT"], [8e5, 320]),
    (FlashDrum, ["PT"], [8e5, 450]),
    (FlashDrum, ["PT"], [30e5, 280]),
    (FlashDrum, ["PH"], [8e5, 0]),
    (FlashDrum, ["bubble"], [8e5]),
    (FlashDrum, ["dew"], [8e5]),
    (Valve, [], [4e5]),
    (Mixer, [3], [9e5]),
    (Heater, ["duty"], [1e4, 0]),
    (Heater, ["temperature"], [1e4, 370]),
    (Splitter, [3], [0.2, 0.3]),
    (ComponentSplitter, [["ethane", "hexane"]], [0.7, 0.1]),
    (Feed, [{"ethane": 1, "hexane": 2}], [4, 330, 6e5]),
]


@pytest.mark.parametrize(("kind", "arguments", "settings"), UNITS)
def test_jacobian_matches_differences(check_unit_slopes, kind, arguments, settings):
    unit = kind(PACKAGE, *arguments)
    check_unit_slopes(unit, *(feed(300 + 20 * i) for i in range(len(unit.inlets))), settings, zero=1e4)


@pytest.mark.parametrize(("kind", "arguments", "settings"), UNITS[:-1])
def test_zero_flow_gives_zero_flow_and_conserving_derivatives(kind, arguments, settings):
    unit = kind(PACKAGE, *arguments)
    out = run(unit, *[feed(flow=0)] * len(unit.inlets), settings)
    assert not any(out[port][FLOWS].any() for port in unit.outlets)
    slopes = unit.jacobian()
    assert np.isfinite(slopes).all()
    assert sum(slopes[6 * i : 6 * i + 3, :3] for i in range(len(unit.outlets))) == pytest.approx(np.eye(3))


def test_heat_into_nothing_is_refused():
    with pytest.raises(ModelError, match="duty is 500 W but nothing flows"):
        run(Heater(PACKAGE, "duty"), feed(flow=0), 0, 500)


def test_calculator_makes_streams_and_scalars():
    def strip(inlet, share):
        gas = Stream(PACKAGE, {"ethane": share * inlet["ethane"]}, inlet.temperature, 1e5, 0)
        return {"mass": gas.mass_flow, "gas": gas}

    out = run(Calculator(PACKAGE, strip, ["inlet"]), feed(), 0.5)
    assert out["gas"] == pytest.approx([1, 0, 0, 300, 1e5, 0])
    assert out["mass"] == pytest.approx(0.03007, rel=1e-3)


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda: Calculator(PACKAGE, lambda a: {"b": math.exp(a)}), "not the math module|cannot be traced"),
        (lambda: Calculator(PACKAGE, lambda a: {"b": a if a > 0 else 0}), "casadi.if_else"),
        (lambda: Calculator(PACKAGE, lambda a: a), "must return a dict"),
        (lambda: FlashDrum(PACKAGE, "buble"), 'did you mean "bubble"'),
        (lambda: Feed(PACKAGE, {"ethane": -1}), "give positive amounts"),
        (lambda: Feed(PACKAGE, {"etane": 1}), 'did you mean "ethane"'),
    ],
)
def test_a_bad_definition_is_refused(make, message):
    with pytest.raises(CaseError, match=message):
        make()


@pytest.mark.parametrize(
    ("kind", "temperature", "pressure", "factor"),
    [
        (Pump, 300, 60e5, 1 / 0.7),
        (Compressor, 480, 40e5, 1 / 0.7),
        (Expander, 440, 3e5, -0.7),
        (Expander, 300, 3e5, -0.7),
    ],
)
def test_machines(reference, check_unit_slopes, kind, temperature, pressure, factor):
    before = reference(T=temperature, P=20e5)
    rise = reference(P=pressure, S=before.S()).H() - before.H()
    after = reference(P=pressure, H=before.H() + abs(factor) * rise)
    out = run(kind(PACKAGE), feed(temperature), pressure, 0.7)
    assert out["power"] == pytest.approx(10 * factor * rise, rel=1e-4)
    assert out["outlet"] == pytest.approx(make_stream(10 * Z, after.T, pressure, 10 * after.H()), rel=1e-4)
    check_unit_slopes(kind(PACKAGE), feed(temperature), pressure, 0.7)
    idle = kind(PACKAGE)
    assert run(idle, feed(flow=0), pressure, 0.7)["power"] == 0
    assert idle.jacobian()[:3, :3] == pytest.approx(np.eye(3))


@pytest.mark.parametrize(
    ("kind", "temperature", "pressure", "message"),
    [
        (Pump, 480, 30e5, "vapour fraction is 1"),
        (Compressor, 300, 30e5, "vapour fraction is 0"),
        (Pump, 300, 10e5, "cannot be below the inlet's"),
        (Expander, 480, 30e5, "cannot be above the inlet's"),
    ],
)
def test_a_machine_refuses_the_wrong_service(kind, temperature, pressure, message):
    with pytest.raises(ModelError, match=message):
        run(kind(PACKAGE), feed(temperature), pressure, 0.7)


@pytest.mark.parametrize(("spec", "value"), [("UA", 1500.0), ("approach", 12.0)])
def test_exchanger_with_boiling(reference, check_unit_slopes, spec, value):
    segments = 30
    parts = feed(470, flow=6), feed(290, 10e5), value, 1e4, 2e4
    out = run(Exchanger(PACKAGE, spec, 12), *parts)
    duty, hot, cold = out["duty"], reference(T=470, P=20e5).H(), reference(T=290, P=10e5).H()
    gaps = np.array(
        [
            reference(P=20e5 - 1e4 * s, H=hot - duty * s / 6).T
            - reference(P=10e5 - 2e4 * (1 - s), H=cold + duty * (1 - s) / 10).T
            for s in np.linspace(0, 1, segments + 1)
        ]
    )
    surface = np.sum(duty / segments * np.diff(np.log(gaps)) / np.diff(gaps))
    assert {"UA": surface, "approach": gaps.min()}[spec] == pytest.approx(value, rel=1e-3)
    assert out["cold_outlet"][[PRESSURE, ENTHALPY]] == pytest.approx([9.8e5, parts[1][ENTHALPY] + duty])
    assert out["hot_outlet"][[PRESSURE, ENTHALPY]] == pytest.approx([19.9e5, parts[0][ENTHALPY] - duty])
    check_unit_slopes(Exchanger(PACKAGE, spec, 2), *parts)


def test_exchanger_at_its_extremes(reference, check_unit_slopes):
    unit, hot, cold = Exchanger(PACKAGE, "UA"), feed(310, flow=2), feed(280)
    assert run(unit, hot, cold, 0, 0, 0)["duty"] == 0
    assert run(unit, cold, hot, 200, 0, 0)["duty"] == pytest.approx(-run(unit, hot, cold, 200, 0, 0)["duty"])
    check_unit_slopes(unit, cold, hot, 200, 100, 100)
    most = 2 * (reference(T=310, P=20e5).H() - reference(T=280, P=20e5).H())
    assert run(unit, hot, cold, 1e9, 0, 0)["duty"] == pytest.approx(most, rel=1e-4)
    assert unit.jacobian()[-2, -3] == pytest.approx(0)
    assert run(unit, feed(310, flow=0), cold, 200, 0, 0)["cold_outlet"] == pytest.approx(cold)
    assert np.isfinite(unit.jacobian()).all()
    with pytest.raises(ModelError, match="no room for an approach of 40 K"):
        run(Exchanger(PACKAGE, "approach"), hot, cold, 40, 0, 0)
