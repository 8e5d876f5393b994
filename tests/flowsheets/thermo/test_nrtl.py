import dataclasses
import pickle

import numpy as np
import pytest
from scipy.optimize import brentq

from flowsheets.thermo import (
    NRTL,
    Flash,
    NRTLPair,
    bubble_point,
    component,
    dew_point,
    flash_ph,
    flash_ps,
    flash_pt,
)
from rto import CaseError

ATM = 101325.0
NAMES, CAS = ["methanol", "ethanol", "water"], ["67-56-1", "64-17-5", "7732-18-5"]


@pytest.fixture(scope="module")
def pair_of_packages():
    """Ours and `thermo`'s, which looks up its own vapour pressures and heats of vaporisation."""
    import thermo

    a = np.array([[0, 0.1, -0.2], [-0.05, 0, 0.1], [0.3, -0.1, 0]])
    b = np.array([[0, 34.0, -95], [-35, 0, -29], [399, 625, 0]])
    alpha = np.array([[0, 0.3, 0.35], [0.3, 0, 0.29], [0.35, 0.29, 0]])
    pairs = {
        (NAMES[i], NAMES[j]): NRTLPair(a12=a[i, j], a21=a[j, i], b12=b[i, j], b21=b[j, i], alpha=alpha[i, j])
        for i, j in ((0, 1), (2, 0), (1, 2))
    }
    ours, start = NRTL(NAMES, pairs), {"T": 300.0, "P": ATM, "zs": [0.3, 0.3, 0.4]}
    cps = [thermo.HeatCapacityGas(poly_fit=(20, 2000, c.heat_capacity[::-1])) for c in ours.components]
    pressures, heats = (
        [kind(CASRN=cas, method="DIPPR_PERRY_8E") for cas in CAS]
        for kind in (thermo.VaporPressure, thermo.EnthalpyVaporization)
    )
    excess = thermo.NRTL(
        T=300.0, xs=start["zs"], tau_as=a.tolist(), tau_bs=b.tolist(), alpha_cs=alpha.tolist()
    )
    liquid = thermo.GibbsExcessLiquid(
        VaporPressures=pressures,
        HeatCapacityGases=cps,
        EnthalpyVaporizations=heats,
        GibbsExcessModel=excess,
        equilibrium_basis="Psat",
        caloric_basis="Hvap",
        **start,
    )
    return ours, liquid, thermo.IdealGas(HeatCapacityGases=cps, **start)


def test_properties_match_thermo(pair_of_packages):
    ours, liquid, gas = pair_of_packages
    rng = np.random.default_rng(0)
    for _ in range(10):
        T, P, x = rng.uniform(280, 480), rng.uniform(2e4, 8e5), rng.dirichlet(np.ones(3)).tolist()
        theirs = liquid.to(T=T, P=P, zs=x)
        assert ours.activity_coefficients(T, x) == pytest.approx(theirs.gammas(), rel=1e-12)
        assert ours.ln_phi(T, P, x, "liquid") == pytest.approx(theirs.lnphis(), abs=1e-10)
        ideal = gas.to(T=T, P=P, zs=x)
        assert ours.enthalpy(T, P, x, "vapour") == pytest.approx(ideal.H(), abs=1e-6)
        latent = np.dot(x, [heat(T) for heat in liquid.EnthalpyVaporizations])
        expected = ideal.H() - latent + theirs.GibbsExcessModel.HE()
        assert ours.enthalpy(T, P, x, "liquid") == pytest.approx(expected, abs=1e-6)


@pytest.mark.parametrize("seed", range(8))
def test_flashes_satisfy_thermos_fugacities_and_invert_each_other(pair_of_packages, seed):
    ours, liquid, _ = pair_of_packages
    rng = np.random.default_rng(seed)
    z, P = rng.dirichlet(np.ones(3)), rng.uniform(2e4, 8e5)
    bubble, dew = bubble_point(ours, z, P=P), dew_point(ours, z, P=P)
    assert pytest.approx(1) == bubble_point(ours, z, T=bubble.T).P / P
    for T, phases in ((bubble.T - 20, {0}), ((bubble.T + dew.T) / 2, None), (dew.T + 20, {1})):
        state = flash_pt(ours, z, T, P)
        if phases:
            assert state.vapour_fraction in phases
        else:
            assert state.y * P == pytest.approx(liquid.to(T=T, P=P, zs=state.x.tolist()).fugacities())
            assert state.x + state.vapour_fraction * (state.y - state.x) == pytest.approx(z)
        for again in (flash_ph(ours, z, state.enthalpy, P), flash_ps(ours, z, state.entropy, P)):
            assert (again.T, again.vapour_fraction) == pytest.approx((T, state.vapour_fraction), abs=1e-7)


def test_the_ethanol_water_azeotrope(with_water):
    package = with_water("ethanol")
    x = brentq(lambda x: bubble_point(package, [x, 1 - x], P=ATM).y[0] - x, 0.5, 0.99, xtol=1e-13)
    bubble, dew = (point(package, [x, 1 - x], P=ATM) for point in (bubble_point, dew_point))
    assert x == pytest.approx(0.894, abs=0.02)  # the handbook's 95.6 % by mass, at 78.15 degC
    assert pytest.approx((351.3, 351.3), abs=0.3) == (bubble.T, dew.T)
    for near in (x, x + 1e-4, x - 1e-2, 1.0):
        half = bubble_point(package, [near, 1 - near], P=ATM, vapour_fraction=0.5)
        assert flash_ph(package, [near, 1 - near], half.enthalpy, ATM).vapour_fraction == pytest.approx(0.5)


@pytest.mark.parametrize("enthalpy", [-42e3, -20e3, 5e3])
def test_flash_derivatives_match_differences(pair_of_packages, enthalpy):
    flash, point = Flash(pair_of_packages[0], "PH"), np.array([2, 3, 5, ATM, enthalpy])

    def values(v):
        s = flash.solve(v[:3], *v[3:])
        return np.array([s.T, s.P, s.vapour_fraction, s.enthalpy, s.entropy, *s.x, *s.y])

    differences = np.array([values(point + h) - values(point - h) for h in np.diag(1e-5 * point)]).T / 2e-5
    values(point)
    assert flash.jacobian() * point == pytest.approx(differences, rel=1e-5, abs=1e-6)


def test_an_ideal_pair_obeys_raoults_law_and_survives_pickling():
    package = NRTL(["benzene", "toluene"], {("toluene", "benzene"): "ideal"})
    pure = [bubble_point(package, z, T=360).P for z in np.eye(2)]
    mixed = bubble_point(pickle.loads(pickle.dumps(package)), [0.3, 0.7], T=360).P
    assert mixed == pytest.approx(np.dot([0.3, 0.7], pure))


@pytest.mark.parametrize(
    ("pairs", "message"),
    [
        ({}, r"no parameters for \('methanol', 'water'\)"),
        ({("methanol", "watr"): "ideal"}, 'did you mean "water"'),
        ({("water", "water"): "ideal"}, "two different"),
        ({("methanol", "water"): (1, 2, 0.3)}, "give an NRTLPair"),
        ({("methanol", "water"): "ideal", ("water", "methanol"): "ideal"}, "both orders"),
        (None, "must be a mapping"),
    ],
)
def test_bad_pairs_are_refused(pairs, message):
    with pytest.raises(CaseError, match=message):
        NRTL(["methanol", "water"], pairs)


def test_bad_constants_are_refused():
    with pytest.raises(CaseError, match="alpha is 400"):
        NRTLPair(b12=0.3, b21=-95, alpha=400)
    with pytest.raises(CaseError, match="b12 is nan"):
        NRTLPair(b12=np.nan, b21=-95, alpha=0.3)
    with pytest.raises(CaseError, match='"water" has no vapour_pressure'):
        NRTL([dataclasses.replace(component("water"), vapour_pressure=())], {})
    with pytest.raises(CaseError, match="give 7 finite numbers"):
        dataclasses.replace(component("water"), vapour_pressure=(1, 2, 3))


@pytest.mark.parametrize("name", NAMES)
def test_tabulated_heat_warms_a_liquid_as_coolprop_does(name):
    props = pytest.importorskip("CoolProp.CoolProp").PropsSI
    package, plain = NRTL([name], {}, tabulated_heat=True), NRTL([name], {})
    found = np.diff([package.enthalpy(T, 9e5, [1], "liquid") for T in (290, 330, 380)])
    assert found == pytest.approx(np.diff(props("Hmolar", "T", [290, 330, 380], "P", 9e5, name)), rel=0.03)
    assert bubble_point(package, [1], P=ATM).enthalpy == pytest.approx(
        bubble_point(plain, [1], P=ATM).enthalpy
    )
