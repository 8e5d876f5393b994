"""Problems whose answers come from outside: other simulators, published figures or independent programs."""

import math
from dataclasses import replace

import numpy as np
import pytest

import rto
from flowsheets import NRTL, Flowsheet, PengRobinson
from flowsheets.stream import make_stream
from flowsheets.thermo import bubble_point, component, dew_point, flash_pt
from flowsheets.units import Feed, FlashDrum, Mixer
from flowsheets.units.column import Column, Quantity

PSI = 6894.757293168
NAMES = {
    "N2": "nitrogen",
    "CO2": "carbon dioxide",
    "H2S": "hydrogen sulfide",
    "C1": "methane",
    "C2": "ethane",
    "C3": "propane",
    "C3=": "propylene",
    "iC4": "isobutane",
    "nC4": "butane",
    "iC5": "isopentane",
    "nC5": "pentane",
    "nC6": "hexane",
    "nC7": "heptane",
    "nC8": "octane",
    "nC9": "nonane",
    "nC10": "decane",
    "nC11": "undecane",
}


def names(short):
    return [NAMES[each] for each in short.split()]


def kelvin(fahrenheit):
    return (fahrenheit + 459.67) / 1.8


def purity(product, short, value):
    return Quantity("purity", product=product, components=NAMES[short]), value


NO_TOP, NO_ENDS = {"condenser": "none"}, {"condenser": "none", "reboiler": False}
# The stored results of sim21 (github.com/kpatvt/sim21 at 70c6310), in lbmol/h, degF and psia: components,
# stages, end pressures, feeds (stage, flow, T, P, amounts), options, specifications, top flow and end T.
COLUMNS = {
    "demeth": (
        "N2 CO2 C1 C2 C3 iC4 nC4 iC5 nC5 nC6", 6, (330, 335),
        [(0, 6.1343, -142.2855, 330, [34, 51, 7886, 1678, 310, 25, 13, 3, 1, 0]),
         (1, 21.2984, -135.5506, 335, [47, 37, 7650, 1379, 594, 115, 90, 46, 28, 14])],
        NO_TOP, [purity("bottoms", "C1", 0.01)], (21.656, -135.74, 59.83),
    ),
    "c3splitter": (
        "C3 C3=", 185, (280, 280), [(137, 1322.76, None, 280, [4, 6])],
        {}, [purity("distillate", "C3", 0.004), purity("bottoms", "C3=", 0.015)], (788.802, 116.33, 131.41),
    ),
    "perry_ex03": (
        "C3 iC4 nC4 iC5 nC5", 11, (120, 120), [(6, 100, 180, 120, [5, 15, 25, 20, 35])],
        {}, [(Quantity("reflux_ratio"), 3.64), (Quantity("distillate"), 48.09)], (48.09, 143.46, 229.49),
    ),
    "seader_10_4": (
        "C1 C2 C3 nC4 nC5 nC10", 6, (400, 400),
        [(0, 900, 90, 400, [0, 0, 0, 0.05, 0.78, 164.17]), (5, 800, 105, 400, [160, 370, 240, 25, 5, 0])],
        NO_ENDS, [], (68.00, 94.36, 132.04),
    ),
    "seader_10_37": (
        "C1 C2 C3 nC4 nC5 nC10", 4, (75, 75),
        [(0, 1000, 90, 75, [0, 0, 0, 0, 0, 1]), (3, 1000, 90, 75, [286, 157, 240, 169, 148, 0])],
        NO_ENDS, [], (496.06, 104.90, 128.89),
    ),
    "seader_10_41": (
        "N2 C1 C2 C3 nC4 nC5 nC6", 8, (150, 150),
        [(0, 551.59, 29.2, 150, [0.22, 59.51, 73.57, 153.22, 173.22, 58.22, 33.63])],
        NO_TOP, [purity("bottoms", "C3", 1e-4)], (485.06, 138.99, 283.49),
    ),
}  # fmt: skip


@pytest.mark.parametrize("name", COLUMNS)
def test_stored_columns_of_sim21(name):
    """The other simulator has its own constants, which is what the tolerances allow for."""
    short, stages, pressures, feeds, options, specs, (flow, *temperatures) = COLUMNS[name]
    package, streams = PengRobinson(names(short)), []
    for _, total, T, P, amounts in feeds:
        state = (
            dew_point(package, amounts, P=P * PSI)
            if T is None
            else flash_pt(package, amounts, kelvin(T), P * PSI)
        )
        streams.append(
            make_stream(total * np.array(amounts) / sum(amounts), state.T, state.P, total * state.enthalpy)
        )
    inlets = {f"feed{n}": feed[0] for n, feed in enumerate(feeds)}
    column = Column(package, stages, inlets, {f"spec{n}": q for n, (q, _) in enumerate(specs)}, **options)
    y = column.solve(np.hstack([*streams, PSI * np.array(pressures), 1, *(value for _, value in specs)]))
    assert y[: len(package.names)].sum() == pytest.approx(flow, rel=0.01)
    assert column.profile().temperature[[0, -1]] == pytest.approx(kelvin(np.array(temperatures)), abs=0.2)


def test_column_a_of_skogestad():
    """Relative volatility 1.5 and constant molar flows, with both products 99 % pure."""
    parts = [
        replace(
            component("benzene"),
            name=name,
            heat_capacity=(1e-6,),
            vapour_pressure=(21.5 + math.log(volatility), -3500, 0, 0, 1, 200, 600),
            heat_of_vaporisation=(2000, 3e4, 0, 0, 0),
        )
        for name, volatility in (("light", 1.5), ("heavy", 1))
    ]
    package = NRTL(parts, {("light", "heavy"): "ideal"})
    specs = {p: Quantity("purity", product=p, components="light") for p in ("distillate", "bottoms")}
    column, feed = Column(package, 41, 20, specs), bubble_point(package, [1, 1], P=1e5)
    column.solve(np.hstack([0.5, 0.5, feed.T, 1e5, feed.enthalpy, 1e5, 1e5, 1, 0.99, 0.01]))
    profile = column.profile()
    found = profile.liquid[0], profile.vapour[-1], 1 - profile.liquid[-1]
    assert found == pytest.approx((2.70629, 3.20629, 0.5), abs=1e-5)


def cavett(pressures, kij):
    short = "N2 CO2 H2S C1 C2 C3 iC4 nC4 iC5 nC5 nC6 nC7 nC8 nC9 nC10 nC11"
    amounts = [358.2, 4965.6, 339.4, 2995.5, 2395.5, 2291.0, 604.1, 1539.9]
    amounts += [790.4, 1129.9, 1764.7, 2606.7, 1844.5, 1669.0, 831.7, 1214.5]
    package = PengRobinson(names(short), kij)
    sheet, P = Flowsheet(package), {n: (value, "psia") for n, value in enumerate(pressures, start=1)}
    sheet.input("feed", sum(amounts), "lbmol/h")
    feed = Feed(package, dict(zip(package.names, amounts, strict=True)))
    sheet.add("F", feed, outlet="fresh", flow="feed", temperature=(120, "degF"), pressure=P[2])
    sheet.add("M2", Mixer(package, 3), inlet1="fresh", inlet2="L1", inlet3="V3", outlet="F2", pressure=P[2])
    sheet.add("M3", Mixer(package), inlet1="L2", inlet2="V4", outlet="F3", pressure=P[3])
    for n, inlet, T in ((2, "F2", 120), (1, "V2", 100), (3, "F3", 96), (4, "L3", 85)):
        ports = {"inlet": inlet, "vapour": f"V{n}", "liquid": f"L{n}"}
        sheet.add(f"D{n}", FlashDrum(package, "PT"), **ports, pressure=P[n], temperature=(T, "degF"))
    sources = [f"{s}.flow" for s in ("V1", "L1", "V3", "V4", "L4")] + [f"V1.{c}" for c in names("C3 iC4 nC4")]
    for n, source in enumerate(sources):
        sheet.output(f"y{n}", source, "lbmol/h")
    values = rto.simulate(sheet.model()).values
    return np.array([values[f"y{n}"] for n in range(len(sources))])


def test_cavett_against_thermo():
    expected = [12416.467, 3535.926, 8617.131, 1809.322, 14924.133, 1242.903, 124.982, 207.083]
    assert cavett([814.7, 284.7, 63.7, 27.7], None) == pytest.approx(expected, rel=1e-5)


def test_cavett_with_published_kij_against_thermo_and_vmgsim():
    pytest.importorskip("thermo")
    found = cavett([800, 270, 49, 13], "chemsep")
    expected = [13490.35, 4453.7, 12233.0, 4993.3, 13850.23, 1868.61, 194.43, 309.79]
    assert found == pytest.approx(expected, rel=1e-4)
    assert found[[0, 4]] == pytest.approx([13510.9, 13829.7], rel=2e-3)  # Rosen (2005), with its own kij


def reconcile(folder, one_pass, readings, sigmas, free, extra):
    """A cycle on one row of readings, each of the variable of its own name."""
    source = f"import rto\n{one_pass}\nmodel = rto.Model(one_pass, {free!r}, traceable=True)\n"
    (folder / "plant.py").write_text(source)
    row = ",".join(map(str, readings.values()))
    (folder / "history.csv").write_text(f"time,{','.join(readings)}\n2026-01-05 06:00,{row}\n")
    lines = ['name = "outside"', 'model.path = "plant.py:model"', 'source.file = "history.csv"', *extra]
    lines += [f'tags.{name} = {{ variable = "{name}", sigma = {sigmas[name]} }}' for name in readings]
    lines += [f"reconcile.free.{name} = {{ min = 0, max = {3 * start} }}" for name, start in free.items()]
    (folder / "case.toml").write_text("\n".join(lines))
    return rto.run_cycle(rto.load_case(folder))


def test_the_example_of_vdi_2048(tmp_path):
    """Readings from github.com/ezander/dvrlib at 3fd26d5; the answers are those of the closed form."""
    tags = ["FD1", "FD2", "Sp1", "Sp2", "V", "HK", "A7", "A6", "A5", "HDNK", "D"]
    read = [46.241, 45.668, 44.575, 44.319, 0.525, 69.978, 10.364, 3.744, 4.391, 18.498, 2.092]
    widths = np.array([2.5, 2.5, 0.535, 0.532, 0.105, 0.854, 0.168, 0.058, 0.058, 0.205, 0.272])
    balances = """def one_pass(v):
    heaters, fed = v["A7"] + v["A6"] + v["A5"], v["Sp1"] + v["Sp2"] - 0.6 * v["V"]
    return {"FD2": fed + 0.2 * v["V"] - v["FD1"], "HK": fed - heaters - 0.4 * v["V"], "HDNK": heaters}"""
    readings = dict(zip(tags, read, strict=True))
    free = {name: value for name, value in readings.items() if name not in ("FD2", "HK", "HDNK")}
    pairs = '{ tags = ["FD1", "FD2"], value = 0.2 }, { tags = ["Sp1", "Sp2"], value = 0.4 }'
    sigmas = dict(zip(tags, widths / 1.96, strict=True))
    cycle = reconcile(tmp_path, balances, readings, sigmas, free, [f"reconcile.correlations = [{pairs}]"])
    best = [44.6960, 44.1230, 44.6426, 44.3861, 0.5245, 70.0050, 10.3642, 3.7440, 4.3910, 18.4993, 2.092]
    half = [1.6106, 1.6106, 0.4254, 0.4236, 0.1046, 0.6151, 0.1331, 0.0567, 0.0567, 0.1373, 0.272]
    assert [cycle.reconciled[name] for name in tags] == pytest.approx(best, abs=1e-4)
    assert [np.ptp(cycle.intervals[name]) / 2 for name in tags] == pytest.approx(half, abs=1e-4)
    assert (cycle.global_test.statistic, cycle.global_test.freedom) == pytest.approx((2.53701, 3), abs=1e-4)


SWARTZ = """
FLUIDS = {"A": (0.0991, 1.1081e-4), "B": (0.1333, 7.539e-5), "C": (0.1385, 9.043e-5), "D": (0.1229, 7.94e-5)}
def h(fluid, T):
    return FLUIDS[fluid][0] * T + FLUIDS[fluid][1] * T**2
def temperature(fluid, heat):
    b, c = FLUIDS[fluid]
    return ((b**2 + 4 * c * heat) ** 0.5 - b) / (2 * c)
def one_pass(v):
    total, warmed = v["FA3"] + v["FA6"], v["FA6"] * (h("A", v["TA7"]) - h("A", v["TA3"]))
    mixed = (v["FA3"] * h("A", v["TA5"]) + v["FA6"] * h("A", v["TA7"])) / total
    cooled = temperature("D", h("D", v["TD1"]) - warmed / v["FD2"])
    return {"FA1": total, "TA8": temperature("A", mixed), "TD2": cooled}
"""


def test_the_exchanger_network_of_swartz(tmp_path):
    """Readings from github.com/EDSONCV/dr-ged-benchmarks at 98b250d; the answers are SciPy's SLSQP's.

    The other three exchangers' balances only give temperatures that have no meter.
    """
    flows = {"FA1": 1000, "FA3": 401.7, "FA6": 552.7, "FB1": 253.2, "FC1": 308.1, "FD2": 680.1}
    readings = flows | {"TA1": 466.33, "TA3": 481.78, "TA4": 530.09, "TA5": 616.31, "TA7": 619, "TA8": 614.92}
    readings |= {"TB1": 618.11, "TC1": 694.99, "TD1": 667.84, "TD2": 558.34}
    sigmas = {name: 0.02 * value if name in flows else 0.75 for name, value in readings.items()}
    free = {name: value for name, value in readings.items() if name not in ("FA1", "TA8", "TD2")}
    cycle = reconcile(tmp_path, SWARTZ, readings, sigmas, free, ['reconcile.gross_errors = "off"'])
    best = {"FA1": 963.63, "FA3": 407.86, "FA6": 555.77, "FD2": 689.42, "TA5": 615.51, "TA7": 617.76}
    assert {name: cycle.reconciled[name] for name in best} == pytest.approx(best, abs=0.01)
    (tmp_path / "again").mkdir()
    cycle = reconcile(tmp_path / "again", SWARTZ, readings, sigmas, free, [])
    assert (cycle.global_test.statistic, cycle.global_test.freedom) == pytest.approx((14.7966, 3), abs=1e-3)
    assert cycle.gross_errors == ["TA7"]
    best = {"FA1": 969.12, "FA3": 406.68, "FA6": 562.44, "TA7": 613.94}
    assert {name: cycle.reconciled[name] for name in best} == pytest.approx(best, abs=0.01)
