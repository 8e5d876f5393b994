"""Free water and other second liquids."""

import numpy as np
import pytest

from flowsheets import NRTL, PengRobinson
from flowsheets.thermo import Flash, NRTLPair, bubble_point, dew_point, flash_ph, flash_pt
from flowsheets.units import Feed, FlashDrum, Reaction, Reactor, ThreePhaseSeparator
from flowsheets.units.column import Column
from rto import ModelError

GAS = {"methane": 0.70, "propane": 0.08, "hexane": 0.07, "decane": 0.05, "water": 0.10}
WET = PengRobinson(GAS, {(name, "water"): 0.5 for name in GAS if name != "water"})
BUTANOL = NRTL(["1-butanol", "water"], {("1-butanol", "water"): NRTLPair(b12=254, b21=1325, alpha=0.4447)})


def feed(package, composition, T, P, flow=1.0):
    return Feed(package, composition).solve(np.array([flow, T, P]))


def test_wet_gas_is_what_thermos_three_phase_flash_gives():
    x = np.hstack([feed(WET, GAS, 303.15, 50e5), 50e5, 303.15])
    phases = ThreePhaseSeparator(WET, "PT").solve(x)[:24].reshape(3, 8)[:, :5]
    assert phases.sum(axis=1) == pytest.approx([0.7043, 0.1964, 0.0993], abs=5e-5)
    gas, liquids = FlashDrum(WET, "PT").solve(x)[:16].reshape(2, 8)[:, :5]
    assert gas[-1] / gas.sum() == pytest.approx(0.00089, abs=5e-6)
    assert liquids == pytest.approx(phases[1] + phases[2])


@pytest.mark.parametrize(("spec", "second"), [("PT", 320), ("PH", 500), ("PT", 550)])
def test_the_separators_derivatives(check_unit_slopes, spec, second):
    check_unit_slopes(ThreePhaseSeparator(WET, spec), feed(WET, GAS, 310, 50e5), 30e5, second)


def test_the_separator_with_one_liquid_or_no_flow():
    unit = ThreePhaseSeparator(WET, "PT")
    for composition, outlet in (({"water": 1}, 2), ({"decane": 1, "water": 1e-5}, 1), ({"methane": 1}, 0)):
        y = unit.solve(np.hstack([feed(WET, composition, 300, 5e5), 5e5, 300]))
        assert y[:24].reshape(3, 8)[:, :5].sum(axis=1) == pytest.approx(np.eye(3)[outlet], abs=1e-12)
    assert not unit.solve(np.hstack([feed(WET, GAS, 300, 5e5, 0), 5e5, 300]))[:5].any()
    assert np.isfinite(unit.jacobian()).all()


def test_two_immiscible_liquids_boil_where_their_vapour_pressures_add_up():
    z = [0, 0, 1, 0, 1]
    start = bubble_point(WET, z, P=1e5)
    pure = [bubble_point(WET, np.eye(5)[i], T=start.T).P for i in (2, 4)]
    assert sum(pure) == pytest.approx(1e5, rel=3e-3)
    half = flash_ph(WET, z, start.enthalpy + 1e4, 1e5)
    assert (half.T, len(half.liquids())) == pytest.approx((start.T, 2))
    assert pytest.approx(5e4, rel=0.01) == bubble_point(WET, [0, 0, 0, 0, 1], T=dew_point(WET, z, P=1e5).T).P


def test_a_warm_flash_crosses_every_boundary_as_a_cold_one_does():
    z, warm, counts = list(GAS.values()), Flash(WET, "PH"), set()
    for T in (*range(280, 520, 30), *range(505, 280, -60)):
        cold = flash_pt(WET, z, T, 30e5)
        state = warm.solve(z, 30e5, cold.enthalpy)
        assert (state.T, state.second_liquid_fraction) == pytest.approx((T, cold.second_liquid_fraction))
        counts.add(sum(share > 0 for share, _ in state.liquids()))
    assert counts == {0, 1, 2}


def test_nrtl_splits_into_liquids_of_equal_activities():
    state = flash_pt(BUTANOL, [0.2, 0.8], 330, 1e5)
    (_, light), (_, heavy) = state.liquids()
    assert light[0] > 0.2 > heavy[0]
    first, second = (x * BUTANOL.activity_coefficients(330, x) for x in (light, heavy))
    assert first == pytest.approx(second, rel=1e-8)


def test_a_column_refuses_free_water_by_stage():
    package = PengRobinson(
        ["pentane", "heptane", "water"], {("pentane", "water"): 0.5, ("heptane", "water"): 0.5}
    )
    column = Column(package, 8, 4, ["reflux_ratio", "distillate"])

    def solve(water):
        stream = feed(package, {"pentane": 0.5, "heptane": 0.5, "water": water}, 370, 3e5)
        return column.solve(np.hstack([stream, 3e5, 3e5, 1, 2, 0.5]))

    assert solve(1e-5)[2] == pytest.approx(1e-5, rel=0.01)
    with pytest.raises(ModelError, match="second liquid, such as free water, forms on stage 0"):
        solve(0.01)


def test_a_stirred_reactor_refuses_two_liquids():
    reactor = Reactor(BUTANOL, [Reaction({"water": 0}, lambda contents: 0 * contents["water"])])
    with pytest.raises(ModelError, match="second liquid"):
        reactor.solve(np.hstack([feed(BUTANOL, {"1-butanol": 1, "water": 4}, 330, 1e5), 1, 330]))


def test_a_cubic_is_not_asked_whether_polar_liquids_mix():
    assert flash_pt(PengRobinson(["methanol", "water"]), [0.3, 0.7], 300, 1e5).second_liquid is None
