"""Every unit with every package, at seeded states, against `thermo` and CoolProp.

Each outlet must be the state that the other library finds for its flows, pressure and enthalpy, and each
unit must do what it says in that library's terms. RTO_SEEDS=50 runs more than the usual one.
"""

import os
from functools import cache
from types import SimpleNamespace

import numpy as np
import pytest
from scipy.optimize import brentq

from flowsheets import NRTL, SRK, PengRobinson, Steam, units
from flowsheets.units.column import Column

thermo = pytest.importorskip("thermo")
props = pytest.importorskip("CoolProp.CoolProp").PropsSI

SEEDS = range(int(os.environ.get("RTO_SEEDS", "1")))
LIGHT = ["methane", "carbon dioxide", "propane", "hexane"]
WET = ["methane", "hexane", "water"]
# name -> the package, its range of pressures, and temperatures for liquid and for gas
PACKAGES = {
    "PR": (lambda: PengRobinson(LIGHT, "chemsep"), (5e5, 25e5), 130, 520),
    "SRK": (lambda: SRK(LIGHT, "chemsep"), (5e5, 25e5), 130, 520),
    "wet PR": (lambda: PengRobinson(WET, {(name, "water"): 0.5 for name in WET[:2]}), (5e5, 25e5), 300, 540),
    "NRTL": (lambda: NRTL(["methanol", "ethanol", "water"], "chemsep"), (1e5, 4e5), 300, 450),
    "Steam": (Steam, (2e5, 60e5), 300, 750),
}


def library(package):
    """(z, P, T) -> the other library's molar enthalpy and entropy, vapour fraction and vapour."""
    if isinstance(package, Steam):
        return None
    parts = package.components
    critical = {
        "Tcs": package.critical_temperatures.tolist(),
        "Pcs": package.critical_pressures.tolist(),
        "omegas": package.acentric_factors.tolist(),
    }
    cps = [thermo.HeatCapacityGas(poly_fit=(20, 2000, c.heat_capacity[::-1])) for c in parts]
    constants = thermo.ChemicalConstantsPackage(
        MWs=[1e3 * c.molar_mass for c in parts], CASs=[c.cas for c in parts], **critical
    )
    correlations = thermo.PropertyCorrelationsPackage(constants, HeatCapacityGases=cps, skip_missing=True)
    if isinstance(package, NRTL):
        from thermo.interaction_parameters import IPDB

        b, alpha = (
            IPDB.get_ip_asymmetric_matrix("ChemSep NRTL", constants.CASs, key) for key in ("bij", "alphaij")
        )
        pressures, heats = (
            [kind(CASRN=c.cas, method="DIPPR_PERRY_8E") for c in parts]
            for kind in (thermo.VaporPressure, thermo.EnthalpyVaporization)
        )
        start = {"T": 300.0, "P": 1e5, "zs": [0.3, 0.3, 0.4]}
        excess = thermo.NRTL(T=300.0, xs=start["zs"], tau_bs=b, alpha_cs=alpha)
        volumes = [thermo.VolumeLiquid(CASRN=c.cas) for c in parts]
        liquid = thermo.GibbsExcessLiquid(
            VaporPressures=pressures,
            VolumeLiquids=volumes,
            HeatCapacityGases=cps,
            GibbsExcessModel=excess,
            **start,
        )
        flasher = thermo.FlashVL(
            constants, correlations, gas=thermo.IdealGas(HeatCapacityGases=cps, **start), liquid=liquid
        )

        def enthalpy(state):
            """`thermo`'s own pieces, put together as the package documents."""
            ideal = flasher.gas.to(T=state.T, P=state.P, zs=state.zs).H()
            if not state.liquids:
                return ideal
            x = state.liquid0
            return ideal + (1 - state.VF) * (
                x.GibbsExcessModel.HE() - np.dot(x.zs, [h(state.T) or 0 for h in heats])
            )
    else:
        kind = thermo.PRMIX if isinstance(package, PengRobinson) else thermo.SRKMIX
        equation = {**critical, "kijs": package.kij.tolist()}
        gas, liquid = (
            phase(kind, equation, HeatCapacityGases=cps) for phase in (thermo.CEOSGas, thermo.CEOSLiquid)
        )
        if "water" in package.names:
            flasher = thermo.FlashVLN(constants, correlations, gas=gas, liquids=[liquid, liquid])
        else:
            flasher = thermo.FlashVL(constants, correlations, gas=gas, liquid=liquid)
        flasher.PT_SS_TOL = 1e-20
        enthalpy = thermo.EquilibriumState.H

    def flash(z, P, T):
        state = flasher.flash(zs=(z / z.sum()).tolist(), P=float(P), T=float(T))
        vapour = state.VF * np.array(state.gas.zs) if state.gas else 0 * z
        return SimpleNamespace(T=T, h=enthalpy(state), s=state.S(), vapour=vapour, state=state)

    return flash


class Bench:
    def __init__(self, name):
        make, self.pressures, self.cold, self.hot = PACKAGES[name]
        self.package = make()
        self.size, self._flash = len(self.package.names), library(self.package)
        self.tolerance = 1e-3 if self._flash is None else 1e-4  # another formulation, or the same

    def at(self, z, P, **given):
        """The other library's state at a T, h or s."""
        ((key, value),) = given.items()
        if self._flash is None:
            pair = "P", P, {"T": "T", "h": "Hmolar", "s": "Smolar"}[key], value, "Water"
            T, h, s, q = (props(what, *pair) for what in ("T", "Hmolar", "Smolar", "Q"))
            gas = props("T", "P", min(P, 220e5), "Q", 0, "Water") < T
            return SimpleNamespace(T=T, h=h, s=s, vapour=np.array([q if 0 <= q <= 1 else float(gas)]))
        if key != "T":
            ends = 0.8 * self.cold, 1.15 * self.hot
            value = brentq(lambda T: getattr(self._flash(z, P, T), key) - given[key], *ends, xtol=1e-4)
        return self._flash(z, P, value)

    def stream(self, random, P, T=None, without=()):
        z = random.dirichlet(np.full(self.size, 3.0))
        z[list(without)] *= 1e-4
        T = T or random.uniform(max(self.cold, 300), 0.8 * self.hot)
        composition = dict(zip(self.package.names, z, strict=True))
        return units.Feed(self.package, composition).solve(np.array([random.uniform(5, 15), T, P]))

    def run(self, unit, *parts, heat=None):
        """Its outlets and results, once its balances close and the other library agrees with each outlet."""
        x, width = np.hstack(parts), self.size + 3
        y = unit.solve(x)
        fed, made = (
            v[: width * len(ports)].reshape(-1, width) for v, ports in ((x, unit.inlets), (y, unit.outlets))
        )
        out = dict(zip(unit.outlets + unit.results, [*made, *y[made.size :]], strict=True))
        assert made[:, :-3].sum(axis=0) == pytest.approx(fed[:, :-3].sum(axis=0))
        assert made[:, -1].sum() - fed[:, -1].sum() == pytest.approx(heat(out) if heat else 0, abs=1e-4)
        if len(made) == 1 or not {"vapour", "liquid"} & set(unit.outlets):
            for stream in made:
                self.agrees(stream)
        return out

    def agrees(self, stream):
        flows, (T, P, heat) = stream[:-3], stream[-3:]
        if self._flash is None:
            assert pytest.approx(T, rel=self.tolerance) == self.at(flows, P, h=heat / flows.sum()).T
        else:
            assert self.at(flows, P, T=T).h == pytest.approx(heat / flows.sum(), abs=2)

    def molar(self, stream):
        flows, (T, P, heat) = stream[:-3], stream[-3:]
        return self.at(flows, P, T=T) if self._flash else self.at(flows, P, h=heat / flows.sum())


bench_of = cache(Bench)


@pytest.fixture(params=[(name, seed) for name in PACKAGES for seed in SEEDS], ids=str)
def drawn(request):
    name, seed = request.param
    quick = request.node.originalname in ("test_units_with_one_state", "test_drums")
    if "RTO_SEEDS" not in os.environ and name in ("wet PR", "SRK") and not quick:
        pytest.skip("the other library is slow here; set RTO_SEEDS=1")
    bench, random = bench_of(name), np.random.default_rng([seed, len(name), len(request.node.originalname)])
    return bench, random, random.uniform(*bench.pressures)


def duty(out):
    return out["duty"]


def test_units_with_one_state(drawn):
    bench, random, P = drawn
    package, first, second = bench.package, bench.stream(random, P), bench.stream(random, P, bench.hot)
    bench.agrees(first)
    bench.run(units.Valve(package), first, 0.4 * P)
    bench.run(units.Mixer(package), first, second, 0.9 * P)
    bench.run(units.Splitter(package), first, 0.3)
    bench.run(units.Heater(package, "temperature"), first, 0.1 * P, bench.hot, heat=duty)
    bench.run(units.Heater(package, "duty"), first, 0.1 * P, random.uniform(0, 1e5), heat=duty)
    shares = random.uniform(0.1, 0.9, bench.size)
    bench.run(units.ComponentSplitter(package, package.names), first, shares, heat=duty)


def test_drums(drawn):
    bench, random, P = drawn
    package, feed = bench.package, bench.stream(random, P)
    flows = feed[:-3]
    dew = bench.run(units.Heater(package, "dew"), feed, 0, heat=duty)
    assert bench.at(flows, P, T=dew["outlet"][-3] + 0.2).vapour.sum() == pytest.approx(1)
    assert bench.at(flows, P, T=dew["outlet"][-3] - 0.2).vapour.sum() < 1
    added = dew["duty"] - random.uniform(1e3, 1.2e4) * flows.sum()
    expected = bench.at(flows, P, h=(feed[-1] + added) / flows.sum())
    drums = [units.FlashDrum(package, "PH")]
    drums += [units.ThreePhaseSeparator(package, "PH")] if "water" in package.names else []
    for drum in drums:
        out = bench.run(drum, feed, P, added, heat=duty)
        assert out["vapour"][:-3] / flows.sum() == pytest.approx(expected.vapour, abs=5 * bench.tolerance)
    if bench.size == 3 and not isinstance(package, NRTL):
        state = expected.state
        shares = state.betas[-len(state.liquids) :]
        water = sum(b * np.array(x.zs) for b, x in zip(shares, state.liquids, strict=True) if x.zs[2] > 0.5)
        assert out["aqueous"][:-3] / flows.sum() == pytest.approx(water, abs=5e-4)


def test_machines(drawn):
    bench, random, P = drawn
    package, gas = bench.package, bench.stream(random, P, bench.hot)
    liquid = bench.stream(
        random, P, 300, without=() if isinstance(package, NRTL | Steam) else range(bench.size - 2)
    )
    cases = [(units.Compressor, gas, 2, 1), (units.Expander, gas, 0.5, -1)]
    cases += [(units.Pump, liquid, 3, 1), (units.Expander, liquid, 0.5, -1)]
    for kind, feed, factor, sense in cases:
        if wet := feed is liquid:  # well above its bubble point
            feed = units.Heater(package, "temperature").solve(np.hstack([feed, -30e5, 300]))[:-2]
        flows, before, efficiency = feed[:-3], feed[-2], random.uniform(0.6, 0.9)
        out = bench.run(
            kind(package), feed, factor * before, efficiency, heat=lambda o, s=sense: s * o["power"]
        )
        state, tolerance = bench.molar(feed), 10 * bench.tolerance
        if wet and isinstance(package, NRTL):
            volumes = [1 / props("Dmolar", "T", 300, "Q", 0, name) for name in package.names]
            ideal, tolerance = flows @ volumes * (factor - 1) * before, 0.015
        else:
            ideal = flows.sum() * (bench.at(flows, factor * before, s=state.s).h - state.h)
        assert sense * out["power"] == pytest.approx(ideal / efficiency**sense, rel=tolerance)


def test_exchangers(drawn):
    """The surface that the duty needs, by the other library's temperatures, at 1 % of the duty."""
    bench, random, P = drawn
    package, hot, cold = bench.package, bench.stream(random, P, bench.hot), bench.stream(random, 0.7 * P, 300)
    surface = random.uniform(300, 3000)
    two = bench.run(units.Exchanger(package, "UA", 8), hot, cold, surface, 0, 0)
    many = bench.run(units.MultiStreamExchanger(package, ["hot"], ["cold"]), hot, cold, surface, 0, 0)
    curves = []
    for stream in (hot, cold):
        flows, pressure = stream[:-3], stream[-2]
        if bench.size == 1:
            heats = np.linspace(cold[-1] / cold[0], hot[-1] / hot[0] + 500, 400)
            curves.append(
                (heats * flows[0] - stream[-1], props("T", "P", pressure, "Hmolar", heats, "Water"))
            )
            continue
        table = {T: bench.at(flows, pressure, T=T).h for T in np.linspace(300, bench.hot, 9)}
        for _ in range(25):  # halve the steps that hold the most heat
            T = np.array(sorted(table))
            k = np.argmax(np.diff([table[t] for t in T]) * np.diff(T))
            table[T[k : k + 2].mean()] = bench.at(flows, pressure, T=T[k : k + 2].mean()).h
        curves.append((np.array([table[t] for t in sorted(table)]) * flows.sum() - stream[-1], sorted(table)))

    def excess(passed):
        along = (np.arange(2000) + 0.5) / 2000 * passed
        gaps = np.interp(-along, *curves[0]) - np.interp(passed - along, *curves[1])
        return np.mean(passed / np.maximum(gaps, 1e-9)) - surface

    expected = brentq(excess, 1, 3 * two["duty"])
    assert (two["duty"], many["duty"]) == pytest.approx((expected, expected), rel=0.01)


def test_a_compressor_on_curves_and_a_circulation(drawn):
    bench, random, P = drawn
    package, gas = bench.package, bench.stream(random, P, bench.hot)
    flows, before = gas[:-3], bench.molar(gas)
    unit = units.CentrifugalCompressor(package, {1e-3: 5e4, 1: 3e4}, {1e-3: 0.7, 1: 0.8}, "speed")
    out = bench.run(unit, gas, random.uniform(0.8, 1), 0, heat=lambda out: out["power"])
    rise = flows.sum() * (bench.at(flows, out["pressure"], s=before.s).h - before.h)
    assert out["head"] * (flows @ package.molar_masses) == pytest.approx(rise, rel=10 * bench.tolerance)
    cooler = units.Circulation(package, dict(zip(package.names, flows, strict=True)), "duty", "temperature")
    taken = flows.sum() * (bench.at(flows, P, T=320).h - before.h)
    assert cooler.solve(np.hstack([gas, P, 320, taken]))[: bench.size] == pytest.approx(flows, rel=1e-3)


@pytest.mark.parametrize("seed", SEEDS)
@pytest.mark.parametrize("name", ["PR", "SRK", "NRTL"])
def test_columns_and_reactors(name, seed):
    bench, random = bench_of(name), np.random.default_rng(seed)
    package, P = bench.package, bench.pressures[0] * random.uniform(1, 2)
    feed = bench.stream(random, P, 330, without=() if name == "NRTL" else (0, 1))
    column = Column(package, 5, 2, ["reflux_ratio", "distillate"], condenser="partial")
    settings = P, P, 1, random.uniform(1, 3), 0.4 * feed[:-3].sum()
    column.solve(np.hstack([feed, *settings]))
    stages = column.profile()
    for T, x, y, liquid, vapour in zip(
        stages.temperature, stages.x, stages.y, stages.liquid_enthalpy, stages.vapour_enthalpy, strict=True
    ):
        state = bench.at(x + y, P, T=T)
        assert state.vapour == pytest.approx(y / 2, abs=2e-3)
        assert state.h == pytest.approx((liquid + vapour) / 2, abs=50)

    parts = {"ethanol": -1, "water": -1, "methanol": 2}
    parts = parts if name == "NRTL" else {"propane": -5, "methane": 3, "hexane": 2}
    key, gas = next(iter(parts)), bench.stream(random, P, bench.hot)
    extent = 0.02 * gas[package.index(key)]
    stirred = units.Reactor(package, [units.Reaction(parts, lambda contents: extent, -2e4)], "duty", "vapour")
    fixed = units.ConversionReactor(package, [units.Conversion(parts, key, -2e4)], "duty")
    for y in (stirred.solve(np.hstack([gas, 1, 0])), fixed.solve(np.hstack([gas, -0.02 * parts[key], 0, 0]))):
        outlet = y[: bench.size + 3]
        bench.agrees(outlet)
        assert outlet[-1] - gas[-1] == pytest.approx(2e4 * extent)
