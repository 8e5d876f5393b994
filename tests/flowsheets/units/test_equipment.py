"""Condensers, the multi-stream exchanger, compressor curves, pumps and the conversion reactor."""

import numpy as np
import pytest

from flowsheets import NRTL, PengRobinson, Plain, Steam, units
from flowsheets.thermo import bubble_point, dew_point, flash_ph
from flowsheets.units import CentrifugalCompressor, Conversion, ConversionReactor, Feed, MultiStreamExchanger
from rto import CaseError, ModelError

GAS = PengRobinson(["methane", "propane"])
HEAD, EFFICIENCY = {1.0: 60e3, 1.5: 54e3, 2.0: 40e3}, {1.0: 0.74, 1.5: 0.8, 2.0: 0.72}


def feed(package, z, flow, T, P):
    return Feed(package, dict(zip(package.names, z, strict=True))).solve(np.array([flow, T, P], dtype=float))


def results(unit, *parts):
    return dict(zip(unit.results, unit.solve(np.hstack(parts))[-len(unit.results) :], strict=True))


def test_a_condenser_needs_the_surface_of_its_three_zones(check_unit_slopes):
    steam = Steam()
    hot, cold = feed(steam, [1], 10, 600, 2e5), feed(steam, [1], 200, 330, 5e5)
    marks = [hot[-1] / 10, dew_point(steam, [1], P=2e5).enthalpy, bubble_point(steam, [1], P=2e5).enthalpy]
    heats = np.append(marks, marks[-1] - 3000)
    passed = 10 * (heats[0] - heats)
    warmed = (cold[-1] + passed[-1] - passed) / 200
    gaps = [
        flash_ph(steam, [1], h, 2e5).T - flash_ph(steam, [1], c, 5e5).T
        for h, c in zip(heats, warmed, strict=True)
    ]
    surface = np.diff(passed) @ (np.diff(np.log(gaps)) / np.diff(gaps))
    for segments, tolerance in ((1, 1e-7), (4, 1e-3)):  # the log-mean of a whole zone is not exact
        found = results(units.Exchanger(steam, "UA", segments), hot, cold, surface, 0, 0)
        assert found["duty"] == pytest.approx(passed[-1], rel=tolerance)
    pinched = results(units.Exchanger(steam, "approach"), hot, cold, 45, 0, 0)
    at_dew = flash_ph(steam, [1], (cold[-1] + pinched["duty"] - passed[1]) / 200, 5e5).T
    assert dew_point(steam, [1], P=2e5).T - at_dew == pytest.approx(45)
    check_unit_slopes(units.Exchanger(steam, "UA"), hot, cold, surface, 1e4, 2e4)


def test_a_curved_profile_is_warned_of():
    package = PengRobinson(["carbon dioxide"])
    unit = units.Exchanger(package, "UA", 1)
    unit.solve(np.hstack([feed(package, [1], 10, 400, 80e5), feed(package, [1], 30, 280, 200e5), 5000, 0, 0]))
    assert "segments=4" in unit.warnings()[0]


@pytest.mark.parametrize(("spec", "value"), [("UA", 900.0), ("approach", 6.0)])
def test_a_cold_box(check_unit_slopes, spec, value):
    hot = feed(GAS, [0.8, 0.2], 10, 300, 40e5)
    colds = feed(GAS, [0.99, 0.01], 6, 210, 10e5), feed(GAS, [0.01, 0.99], 1, 225, 2e5)
    unit = MultiStreamExchanger(GAS, ["gas"], ["residue", "propane"], spec, 3)
    y = unit.solve(np.hstack([hot, *colds, value, 0, 0, 0]))
    assert y[7] == pytest.approx(y[12], abs=0.3)
    assert (y[-3], y[-2] + y[-1]) == pytest.approx((-y[-5], y[-5]))
    check_unit_slopes(unit, hot, *colds, value, 1e4, 2e4, 5e3)

    # Two halves of a stream are that stream.
    half = colds[0] * [0.5, 0.5, 1, 1, 0.5]
    split = results(MultiStreamExchanger(GAS, ["a"], ["b", "c"], spec), hot, half, half, value, 0, 0, 0)
    whole = results(units.Exchanger(GAS, spec, 8), hot, colds[0], value, 0, 0)
    assert split["duty"] == pytest.approx(whole["duty"], rel=2e-3)


def test_a_cold_box_with_nothing_to_do():
    hot, cold = feed(GAS, [1, 0], 1, 300, 5e5), feed(GAS, [1, 0], 1, 250, 5e5)
    unit = MultiStreamExchanger(GAS, ["a"], ["b"])
    for parts in ((hot, feed(GAS, [1, 0], 0, 250, 5e5), 100), (hot, cold, 0), (cold, hot, 100)):
        assert results(unit, *parts, 0, 0)["duty"] == 0
        assert np.isfinite(unit.jacobian()).all()
    assert "right side" in unit.warnings()[0]
    assert results(unit, hot, cold, 1e9, 0, 0)["approach"] == pytest.approx(0, abs=2e-3)
    with pytest.raises(ModelError, match="no room"):
        results(MultiStreamExchanger(GAS, ["a"], ["b"], "approach"), hot, cold, 60, 0, 0)


def test_a_compressor_follows_its_curves_and_the_fan_laws(check_unit_slopes):
    gas = feed(GAS, [0.9, 0.1], 0.9 * 1.5 / GAS.molar_volume(300, 10e5, [0.9, 0.1], "vapour"), 300, 10e5)
    by_speed = CentrifugalCompressor(GAS, HEAD, EFFICIENCY, "speed")
    out = results(by_speed, gas, 0.9, 0)
    assert (out["head"], out["efficiency"], out["surge_margin"]) == pytest.approx((0.81 * 54e3, 0.8, 0.5))
    plain = results(units.Compressor(GAS), gas, out["pressure"], 0.8)["power"]
    assert [out["power"], plain] == pytest.approx([gas[:2] @ GAS.molar_masses * 0.81 * 54e3 / 0.8] * 2)
    by_pressure = CentrifugalCompressor(GAS, HEAD, EFFICIENCY)
    assert results(by_pressure, gas, out["pressure"], 0)["speed"] == pytest.approx(0.9)
    assert not by_pressure.warnings()
    check_unit_slopes(by_speed, gas, 0.95, 0.01)
    check_unit_slopes(by_pressure, gas, 14e5, 0.01)
    assert results(by_pressure, gas * [0.5, 0.5, 1, 1, 0.5], 14e5, 0)["surge_margin"] < 0
    assert "surge margin is -" in by_pressure.warnings()[0]
    for unit, setting in ((by_pressure, 14e5), (by_speed, 0)):
        assert results(unit, gas * [0, 0, 1, 1, 0], setting, 0)["power"] == 0
        assert np.isfinite(unit.jacobian()).all()
    with pytest.raises(CaseError, match="fall with the flow"):
        CentrifugalCompressor(GAS, {1: 5, 2: 6}, EFFICIENCY)


def test_a_pump_under_nrtl_takes_v_dp(check_unit_slopes):
    package = NRTL(["methanol", "water"], {("methanol", "water"): "ideal"})
    methanol = feed(package, [1, 0], 10 / package.molar_masses[0], 298.15, 1e5)
    assert results(units.Pump(package), methanol, 6e5, 0.7)["power"] == pytest.approx(9080, rel=0.01)
    check_unit_slopes(units.Pump(package), feed(package, [1, 2], 5, 320, 1e5), 6e5, 0.7)


def test_a_pump_warns_where_a_cubics_volume_is_far_out():
    package = PengRobinson(["water", "hexane"])
    pump = units.Pump(package)
    for z, warned in (([1, 0], True), ([0, 1], False)):
        pump.solve(np.hstack([feed(package, z, 1, 300, 1e5), 6e5, 0.7]))
        assert bool(pump.warnings()) == warned


def test_a_conversion_reactor(check_unit_slopes):
    package = PengRobinson(["methane", "oxygen", "nitrogen", "carbon dioxide", "water"])
    burn = [Conversion({"methane": -1, "oxygen": -2, "carbon dioxide": 1, "water": 2}, "methane")]
    mixture = feed(package, [1, 4, 95, 0, 0], 100, 298.15, 1e4)
    unit = ConversionReactor(package, burn)
    y = unit.solve(np.hstack([mixture, 0.5, 0, 298.15]))
    assert y[:5] == pytest.approx([0.5, 3, 95, 0.5, 1])
    assert y[-1] == pytest.approx(-0.5 * 802.6e3, rel=1e-3)  # methane's lower heating value
    adiabatic = ConversionReactor(package, burn, "duty")
    flame = adiabatic.solve(np.hstack([mixture, 0.5, 0, 0]))[5]
    assert results(unit, mixture, 0.5, 0, flame)["duty"] == pytest.approx(0, abs=1e-3)
    check_unit_slopes(adiabatic, feed(package, [1, 4, 90, 1, 1], 100, 350, 1e5), 0.5, 1e3, 1e4)
    with pytest.raises(ModelError, match="runs out of oxygen"):
        unit.solve(np.hstack([feed(package, [1, 1, 95, 0, 0], 100, 300, 1e5), 0.9, 0, 400]))
    plain = ConversionReactor(Plain(["A", "B"]), [Conversion({"A": -2, "B": 2}, "A")])
    assert plain.solve(np.array([4, 1, 0, 0, 0, 0.25]))[:2] == pytest.approx([3, 2])
