"""Steam against CoolProp's IAPWS-95, which shares neither equations nor code with it."""

import numpy as np
import pytest

from flowsheets import Steam
from flowsheets.thermo import Flash, bubble_point, flash_ph, flash_ps, flash_pt
from rto import ModelError

STEAM = Steam()
M = STEAM.molar_masses[0]


@pytest.fixture(scope="module")
def water():
    props = pytest.importorskip("CoolProp.CoolProp").PropsSI
    return lambda what, *given: props(what, *given, "Water")


def states():
    random = np.random.default_rng(19)
    yield from zip(random.uniform(280, 1300, 150), 10 ** random.uniform(3, 7.69, 150), strict=True)
    yield from zip(random.uniform(624, 760, 60), random.uniform(170e5, 600e5, 60), strict=True)


def test_single_phases_and_their_inverse_flashes(water):
    for T, P in states():
        state = flash_pt(STEAM, [1], T, P)
        phase = "vapour" if state.vapour_fraction else "liquid"
        expected = [water(what, "T", T, "P", P) for what in ("Hmolar", "Smolar")]
        assert [state.enthalpy, state.entropy] == pytest.approx(expected, rel=1e-3)
        assert STEAM.enthalpy(T, P, [1], phase) == pytest.approx(state.enthalpy, rel=1e-9)
        assert STEAM.entropy(T, P, [1], phase) == pytest.approx(state.entropy, rel=1e-9)
        near_critical = 640 < T < 680 and 200e5 < P < 300e5
        volume = STEAM.molar_volume(T, P, [1], phase)
        assert volume * water("Dmolar", "T", T, "P", P) == pytest.approx(
            1, abs=5e-3 if near_critical else 1e-3
        )
        back = flash_ph(STEAM, [1], state.enthalpy, P).T, flash_ps(STEAM, [1], state.entropy, P).T
        assert back == pytest.approx((T, T), abs=1e-6)


@pytest.mark.parametrize("P", [1e3, 1e4, 4e5, 40e5, 160e5, 180e5, 200e5])
def test_saturation(water, P):
    for fraction in (0, 0.4, 1):
        state = bubble_point(STEAM, [1], P=P, vapour_fraction=fraction)
        expected = [water(what, "P", P, "Q", fraction) for what in ("T", "Hmolar", "Smolar")]
        assert [state.T, state.enthalpy, state.entropy] == pytest.approx(expected, rel=1e-3)
        assert flash_ph(STEAM, [1], state.enthalpy, P).vapour_fraction == pytest.approx(fraction, abs=1e-9)
        assert pytest.approx(P) == bubble_point(STEAM, [1], T=state.T).P
    liquid, vapour = (STEAM.ln_phi(state.T, P, [1], phase) for phase in ("liquid", "vapour"))
    assert liquid == pytest.approx(vapour, abs=2e-4)


@pytest.mark.parametrize(
    ("spec", "first", "second"),
    [
        ("PT", 40e5, 700),
        ("PT", 250e5, 660),
        ("PH", 4e5, 2e6 * M),
        ("PH", 40e5, 4e5 * M),
        ("PH", 190e5, 2e6 * M),
        ("PS", 4e5, 7500 * M),
        ("PS", 1e4, 7000 * M),
        ("PV", 10e5, 0.3),
        ("TV", 450, 0.3),
    ],
)
def test_derivatives(spec, first, second):
    flash, x = Flash(STEAM, spec), np.array([first, second], dtype=float)

    def values(x):
        s = flash.solve([2.0], *x)
        return np.array([s.T, s.P, s.vapour_fraction, s.enthalpy, s.entropy])

    size = np.maximum(values(x), 1)
    exact = flash.jacobian()[:5, 1:] * x
    differenced = np.array([values(x + step) - values(x - step) for step in np.diag(1e-6 * x)]).T / 2e-6
    assert exact / size[:, None] == pytest.approx(differenced / size[:, None], rel=1e-5, abs=1e-6)


@pytest.mark.parametrize(
    ("flash", "message"),
    [
        (lambda: flash_pt(STEAM, [1], 260, 1e5), "hold from 273.15"),
        (lambda: flash_pt(STEAM, [1], 400, 2e8), "tables end at"),
        (lambda: flash_ph(STEAM, [1], -500, 1e5), "below 273.15 K"),
        (lambda: flash_ph(STEAM, [1], 1e6, 1e5), "above 2273.15 K"),
        (lambda: bubble_point(STEAM, [1], P=230e5), "boils only from"),
    ],
)
def test_a_state_off_the_tables_is_refused(flash, message):
    with pytest.raises(ModelError, match=message):
        flash()
