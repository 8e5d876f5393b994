"""The four flash drums and three recycles of Cavett (1963), with sixteen components."""

from flowsheets import Flowsheet, PengRobinson
from flowsheets.units import Calculator, Feed, FlashDrum, Mixer

FEED = {  # lbmol/h
    "nitrogen": 358.2,
    "carbon dioxide": 4965.6,
    "hydrogen sulfide": 339.4,
    "methane": 2995.5,
    "ethane": 2395.5,
    "propane": 2291.0,
    "isobutane": 604.1,
    "butane": 1539.9,
    "isopentane": 790.4,
    "pentane": 1129.9,
    "hexane": 1764.7,
    "heptane": 2606.7,
    "octane": 1844.5,
    "nonane": 1669.0,
    "decane": 831.7,
    "undecane": 1214.5,
}


def cavett():
    package = PengRobinson(list(FEED))
    sheet = Flowsheet(package)
    sheet.input("feed", sum(FEED.values()), "lbmol/h", bounds=(0, None))
    drums = zip((100, 120, 96, 85), (814.7, 284.7, 63.7, 27.7), ("V2", "mixed2", "mixed3", "L3"), strict=True)
    for i, (temperature, pressure, inlet) in enumerate(drums, 1):
        sheet.input(f"T{i}", temperature, "degF")
        sheet.input(f"P{i}", pressure, "psi")
        ends = {"inlet": inlet, "vapour": f"V{i}", "liquid": f"L{i}"}
        sheet.add(f"D{i}", FlashDrum(package, "PT"), **ends, temperature=f"T{i}", pressure=f"P{i}")
        for stream in (f"V{i}", f"L{i}"):
            sheet.output(f"{stream}_flow", f"{stream}.flow", "lbmol/h")
    sheet.add("F", Feed(package, FEED), outlet="fresh", flow="feed", temperature=(120, "degF"), pressure="P2")
    sheet.add(
        "M2", Mixer(package, 3), inlet1="fresh", inlet2="L1", inlet3="V3", outlet="mixed2", pressure="P2"
    )
    sheet.add("M3", Mixer(package, 2), inlet1="L2", inlet2="V4", outlet="mixed3", pressure="P3")
    share = Calculator(package, lambda oil: {"propane": oil["propane"] / (oil.flow + 1e-12)}, inlets=["oil"])
    sheet.add("analyser", share, oil="L4")
    sheet.output("propane", "analyser.propane", "percent")
    return sheet.model()


CASE = """
name = "cavett"
model = { path = "plant.py:model" }
source = { file = "history.csv", window = "60 min" }
tags.FI = { variable = "feed", sigma = 100 }
reconcile.free.feed = { min = 0, max = 50000 }

[optimise]
maximise = "L4_flow"

[optimise.free]
P2 = { min = 150, max = 500 }
P3 = { min = 35, max = 140 }
T3 = { min = 80, max = 140 }
T4 = { min = 70, max = 140 }

[limits]
propane = { max = 5 }
V3_flow = { max = 9000 }
"""
