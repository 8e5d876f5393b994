"""Columns without an end, with stage duties, and with two solutions."""

import numpy as np
import pytest

from flowsheets import NRTL, PengRobinson
from flowsheets.thermo import NRTLPair
from flowsheets.units import Feed
from flowsheets.units.column import Column, Quantity
from rto import CaseError

PACKAGE = PengRobinson(["ethane", "butane", "heptane"])


def feed(package, z, flow, T, P):
    return Feed(package, dict(zip(package.names, z, strict=True))).solve(np.array([flow, T, P], dtype=float))


def test_a_stripper_with_a_side_reboiler(check_unit_slopes):
    column = Column(PACKAGE, 6, 0, ["bottoms"], condenser="none", stage_duties={"side": 3})
    assert column.settings[3:] == ("bottoms", "side_duty")
    x = np.hstack([feed(PACKAGE, [2, 3, 5], 10, 290, 10e5), 10e5, 10.2e5, 0.8, 7.5, 4e4])
    y = column.solve(x)
    assert y[5] + y[11] - x[5] == pytest.approx(4e4 + y[12 + column.results.index("reboiler_duty")])
    check_unit_slopes(column, x)


def test_a_column_with_no_reboiler_is_one_with_no_duty():
    x = np.hstack([feed(PACKAGE, [1, 5, 4], 10, 450, 8e5), 8e5, 8e5, 1, 5.0])
    named = Column(PACKAGE, 6, 5, ["distillate"], reboiler=False).solve(x)
    assert named == pytest.approx(
        Column(PACKAGE, 6, 5, ["distillate", "reboiler_duty"]).solve(np.append(x, 0))
    )


@pytest.mark.parametrize(
    ("specs", "options", "message"),
    [
        (["reflux", "bottoms"], {"condenser": "none"}, "with no condenser, give one"),
        (["reboiler_duty"], {"reboiler": False}, "not that duty"),
        (["bottoms"], {"condenser": "none", "reboiler": False}, "give none"),
        (["reflux", "bottoms"], {"stage_duties": {"side": 5}}, "use a tray, 1 to 4"),
    ],
)
def test_options_that_do_not_fit(specs, options, message):
    with pytest.raises(CaseError, match=message):
        Column(PACKAGE, 6, 2, specs, **options)


def test_an_extractive_column_starts_on_the_solution_that_boils_least():
    """The same purities are also met with a boil-up of 815 mol/s."""
    pairs = {
        ("ethanol", "water"): NRTLPair(b12=-29.167, b21=624.868, alpha=0.2937),
        ("ethanol", "ethylene glycol"): NRTLPair(b12=827.317, b21=-102.541, alpha=0.3704),
        ("water", "ethylene glycol"): "ideal",
    }
    package = NRTL(["ethanol", "water", "ethylene glycol"], pairs)
    specs = {p: Quantity("purity", product=p, components="ethanol") for p in ("distillate", "bottoms")}
    column = Column(package, 24, {"feed": 17, "solvent": 3}, specs)
    feeds = feed(package, [85, 15, 0], 100, 351, 101325), feed(package, [0, 0, 1], 80, 351, 101325)
    column.solve(np.hstack([*feeds, 101325, 101325, 1, 0.995, 0.002]))
    assert 106 < column.profile().vapour[-1] < 120
