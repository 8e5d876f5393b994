"""Published binary parameters, and the warning where there are none."""

import sys

import pytest

import rto
from flowsheets import NRTL, SRK, PengRobinson
from flowsheets.thermo import bubble_point, chemsep, chemsep_kij

PLANT = """
from flowsheets import Flowsheet, PengRobinson
from flowsheets.units import Feed, FlashDrum
package = PengRobinson({names}, {kij})
sheet = Flowsheet(package)
sheet.input("feed", 1.0)
feed = Feed(package, dict.fromkeys(package.names, 1))
sheet.add("F", feed, outlet="raw", flow="feed", temperature=300, pressure=10e5)
sheet.add("V", FlashDrum(package, "PH"), inlet="raw", vapour="gas", pressure=9e5, duty=0)
sheet.output("gas_flow", "gas.flow")
model = sheet.model()
"""


def test_one_argument_gives_published_parameters():
    tables = pytest.importorskip("thermo.interaction_parameters").IPDB
    names, numbers = ["carbon dioxide", "ethane", "nitrogen"], ["124-38-9", "74-84-0", "7727-37-9"]
    for kind in (PengRobinson, SRK):
        assert kind(names, "chemsep").kij.tolist() == tables.get_ip_asymmetric_matrix(
            "ChemSep PR", numbers, "kij"
        )
    assert PengRobinson(names, chemsep_kij(names) | {("ethane", "nitrogen"): 0.2}).kij[1, 2] == 0.2
    assert not PengRobinson(names).kij.any()
    azeotrope = bubble_point(NRTL(["water", "ethanol"], "chemsep"), [0.11, 0.89], P=101325)
    assert (azeotrope.T, azeotrope.y[0]) == pytest.approx((351.3, 0.11), abs=0.15, rel=0)
    assert azeotrope.y[0] == pytest.approx(0.11, abs=0.005)
    with pytest.raises(rto.CaseError, match="no parameters for .'water', 'ethylene glycol'."):
        NRTL(["ethanol", "water", "ethylene glycol"], "chemsep")
    with pytest.raises(rto.CaseError, match='give "chemsep"'):
        PengRobinson(names, "dechema")


def test_without_the_library_the_error_says_how_to_install_it(monkeypatch):
    monkeypatch.setitem(sys.modules, "thermo.interaction_parameters", None)
    with pytest.raises(rto.CaseError, match=r"pip install .*\[chemsep\]"):
        chemsep._parameters.__wrapped__("PR", "124-38-9", "74-84-0")


@pytest.mark.parametrize(
    ("names", "kij", "warned"),
    [
        (["carbon dioxide", "hexane"], None, True),
        (["water", "methane", "hexane"], None, True),
        (["carbon dioxide", "hexane"], {("carbon dioxide", "hexane"): 0}, False),
        (["ethane", "hexane"], None, False),
    ],
)
def test_check_warns_where_zero_kij_matters(tmp_path, names, kij, warned):
    (tmp_path / "plant.py").write_text(PLANT.format(names=names, kij=kij))
    (tmp_path / "history.csv").write_text("time,FI\n2026-01-05 06:00,0.5\n")
    (tmp_path / "case.toml").write_text(
        'name = "c"\nmodel.path = "plant.py:model"\nsource.file = "history.csv"\n'
        'tags.FI = { variable = "gas_flow", sigma = 1 }\nreconcile.free.feed = { min = 0, max = 9 }\n'
    )
    found = [f for f in rto.check_case(tmp_path).findings if "kij" in f.message]
    assert [(f.level, names[0] in f.message) for f in found] == [("warning", True)] * warned
