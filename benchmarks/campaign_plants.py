"""The campaign's plants. Each is small, and differs from the model that rto has of it. All are made up."""

from pathlib import Path

import tomlkit

import rto
from rto.case.load import Case, build_case

HERE = Path(__file__).resolve()


def _column(v, power=2.0):
    impurity = v["a"] * 1.5625 * (v["feed"] / v["reflux"] / 1.25) ** power
    return {
        "impurity": impurity,
        "product": 0.6 * v["feed"],
        "tray": 100 + 6 * (v["pressure"] - 10) + 2 * impurity,
        "profit": v["margin"] * v["feed"] - 20 * v["reflux"],
    }


def _furnaces(v, fouling=0.0):
    """Two furnaces share a feed. Each cracks more when it is hotter, and less when it is fuller."""
    made, fuel = 0.0, 0.0
    for flow, activity in ((v["flow_1"], v["activity"]), (v["flow_2"], 0.9 - fouling)):
        rate = activity * 1.02 ** (v["coil"] - 820) * 30
        made += flow * rate / (rate + flow)
        fuel += 0.004 * flow * (v["coil"] - v["inlet"]) / 10 + 0.001 * flow**2
    metal = v["coil"] + 60 + (2 + 4 * fouling) * v["flow_1"]
    profit = 900 * made - 150 * (v["flow_1"] + v["flow_2"]) - 300 * fuel
    return {"made": made, "fuel": fuel, "metal": metal, "profit": profit}


def _model(one_pass, inputs, units):
    return rto.Model(one_pass, inputs=inputs, units=units | {"profit": "USD/h"}, traceable=True)


_COLUMN = (
    {"feed": 100.0, "reflux": 80.0, "a": 1.0, "pressure": 10.0, "margin": 50.0},
    {"feed": "t/h", "reflux": "t/h", "product": "t/h", "tray": "degC", "pressure": "bar"},
)
_FURNACES = (
    {"flow_1": 20.0, "flow_2": 20.0, "coil": 820.0, "inlet": 150.0, "activity": 1.0},
    dict.fromkeys(("flow_1", "flow_2", "made", "fuel"), "t/h")
    | dict.fromkeys(("coil", "inlet", "metal"), "degC"),
)
column, true_column = _model(_column, *_COLUMN), _model(lambda v: _column(v, 2.15), *_COLUMN)
furnaces, true_furnaces = _model(_furnaces, *_FURNACES), _model(lambda v: _furnaces(v, 0.02), *_FURNACES)

# No meter is fitted, so offsets do all the correcting. The feed has two meters, in two units.
COLUMN = """
model.path = "campaign_plants.py:column"
[tags]
FC1 = { variable = "feed", steady_std = 0.5 }
FI1 = { variable = "feed", unit = "kg/h", valid = [0, 200000], steady_std = 500 }
"FC1.HI" = { unit = "t/h" }
FC2 = { variable = "reflux", valid = [0, 150], steady_std = 0.5 }
FI3 = { variable = "product", valid = [0, 120], steady_std = 0.3 }
PI = { variable = "pressure", steady_std = 0.02 }
TI = { variable = "tray", valid = [50, 150], steady_std = 0.15 }
AI = { variable = "impurity", valid = [0, 10], max_age = "45 min" }
[optimise]
maximise = "profit"
adaptation.measured_objective = "margin * product / 0.6 - 20 * reflux"
[optimise.free]
feed = { min = 50, max = "FC1.HI", max_move = 4 }
reflux = { min = "FC2.LO", max = 120, max_move = 3 }
[limits]
impurity = { max = "AI.HI" }
"""
# Fitted meters, a soft limit, a limit with no meter, and a temperature read in another unit.
FURNACES = """
model.path = "campaign_plants.py:furnaces"
[tags]
FC1 = { variable = "flow_1", valid = [0, 60], sigma = 0.2, steady_std = 0.25 }
FC2 = { variable = "flow_2", valid = [0, 60], sigma = 0.2, steady_std = 0.25, on_bad = "drop" }
TC = { variable = "coil", unit = "degF", valid = [1000, 1800], steady_std = 2 }
TI0 = { variable = "inlet", steady_std = 1, on_bad = "hold", hold_for = "3 h" }
FI3 = { variable = "made", unit = "t/d", valid = [0, 1500], sigma = 6, steady_std = 6 }
FI4 = { variable = "fuel", valid = [0, 30], sigma = 0.15, steady_std = 0.15 }
TI5 = { variable = "metal", valid = [500, 1100], steady_std = 2, on_bad = "hold", hold_for = "4 h" }
[reconcile]
offset_filter = 0.6
free = { activity = { min = 0.3, max = 3 }, flow_1 = { min = 0 }, flow_2 = { min = 0 } }
[optimise]
maximise = "profit"
adaptation.measured_objective = "900 * made - 150 * (flow_1 + flow_2) - 300 * fuel"
[optimise.free]
flow_1 = { min = 10, max = "FC1.HI", max_move = 2 }
flow_2 = { min = 10, max = 30, max_move = 2 }
coil = { min = 780, max = "TC.HI", max_move = 6 }
[limits]
metal = { max = "TI5.HI" }
fuel = { max = 13.5, rank = 1 }
"""
REACTOR = (rto.bundled_cases()["reactor"] / "case.toml").read_text("utf-8")

PLANTS = {
    "column": {
        "case": COLUMN,
        "scenario": {
            "model": {"path": f"{HERE}:true_column"},
            "constants": {"FC1.HI": 115, "FC2.LO": 40, "AI.HI": 2},
            "meters": {"FI1": {"bias": 600.0}, "AI": {"noise": 0.01, "period": "10 min", "delay": "4 min"}},
        },
        "upsets": {"a": (0.7, 1.5), "pressure": (8.5, 11.5), "margin": (5, 80)},
        "wanders": {"input": "a", "kind": "random", "size": 0.02},
        "write": ["FC1", "FC2"],
        "keys": {
            "running": {"FC1": {"min": 20}},
            "tags": {"AI": {"frozen_after": "1 h", "correction": "ratio"}},
            "optimise": {"free": {"reflux": {"in_service": "FC2.AUTO"}}},
        },
    },
    "furnaces": {
        "case": FURNACES,
        "scenario": {
            "model": {"path": f"{HERE}:true_furnaces"},
            "constants": {"FC1.HI": 28, "TC.HI": 1560, "TI5.HI": 945},
            "meters": {"TI5": {"bias": 3.0}},
        },
        "upsets": {"activity": (0.6, 1.4), "inlet": (60, 240)},
        "wanders": {"input": "activity", "kind": "random", "size": 0.02},
        "write": ["FC1", "FC2", "TC"],
        "keys": {
            "running": {"FI4": {"min": 3}},
            "limits": {"fuel": {"max_relax": 1.0}},
            "optimise": {"free": {"flow_2": {"in_service": "FC2.AUTO"}}},
        },
    },
    "reactor": {  # the bundled one, with its recycle
        "case": REACTOR.replace(
            '"plant.py:', f'"{(rto.bundled_cases()["reactor"] / "plant.py").as_posix()}:'
        ),
        "scenario": {
            "inputs": {"k": 18.0, "feed": 9.5},
            "constants": {"FI-101.HI": 50},
            "meters": {
                "FI-101": {"noise": 0.3, "gain": 1.02},
                "FI-102": {"noise": 0.25},
                "FI-103": {"noise": 0.5},
            },
        },
        "upsets": {"k": (11, 28)},
        "wanders": {"input": "k", "kind": "sine", "size": 0.5},
        "write": ["FI-101"],
        "always": {
            "optimise": {"adaptation": {"measured_objective": "3600 * (0.9 * product - 0.55 * feed)"}}
        },
        "keys": {"running": {"FI-101": {"min": 10}}},
    },
}


def merged(tables: dict, more: dict) -> dict:
    both = {key: merged(tables[key], more[key]) for key in more if isinstance(tables.get(key), dict)}
    return tables | more | both


def case_of(plant: str, strategy: str, keyed: bool, closed: bool, own_clock: bool) -> Case:
    """`keyed` adds the keys that sharpen the gate, and `closed` writes to a controller beside the view."""
    parts = PLANTS[plant]
    source = {"file": "history.csv", "window": "60 min"} | ({"clock": "source"} if own_clock else {})
    tables = merged(tomlkit.parse(parts["case"]).unwrap(), parts.get("always", {}))
    tables = merged(tables, {"name": plant, "source": source, "optimise": {"strategy": strategy}})
    if keyed:
        tables = merged(tables, parts["keys"])
    if closed:  # the address is never used: the simulated plant is the controller
        nodes = {name: f"ns=2;s={name}.SP" for name in parts["write"]}
        tables["publish"] = {
            "url": "opc.tcp://plant.invalid:4840",
            "closed_loop": True,
            "switch": "ns=2;s=ON",
            "sequence": "ns=2;s=SEQUENCE",
            "write": nodes,
        }
    return build_case(tomlkit.dumps(tables), HERE.with_name(f"{plant}.toml"))
