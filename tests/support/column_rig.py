"""A made-up column, and an export that grows by an hour for each cycle."""

from datetime import UTC, datetime, timedelta

import numpy as np
import pandas as pd

import rto
from rto.cycle.manager import compute_window
from rto.live.publish import publish
from rto.plant.acquire import acquire
from rto.plant.source import CaseSource
from rto.store import Store

MODEL = """
from rto import Model

def one_pass(v):
    impurity = v["a"] * (v["feed"] / v["reflux"]) ** 2
    return {
        "impurity": impurity,
        "product": 0.6 * v["feed"],
        "bottoms": 0.4 * v["feed"],
        "tray": 100 + 6 * (v["pressure"] - 10) + 2 * impurity,
        "profit": v["margin"] * v["feed"] - 20 * v["reflux"],
    }

flows = dict.fromkeys(["feed", "reflux", "product", "bottoms"], "t/h")
model = Model(
    one_pass,
    inputs={"feed": 100.0, "reflux": 80.0, "a": 1.0, "pressure": 10.0, "margin": 50.0},
    units=flows | {"tray": "degC", "pressure": "bar", "profit": "USD/h"},
    traceable=True,
)
"""
NOISE = {
    "FC1": 0.2,
    "FC1B": 0.2,
    "FC2": 0.2,
    "FI3": 0.1,
    "FI4": 0.1,
    "AI": 0.005,
    "TI": 0.05,
    "TIB": 0.05,
    "PI": 0.005,
}
VARIABLES = {
    "FC1": "feed",
    "FC1B": "feed",
    "FC2": "reflux",
    "FI3": "product",
    "FI4": "bottoms",
    "AI": "impurity",
}
VARIABLES |= {"TI": "tray", "TIB": "tray", "PI": "pressure", "PRICE": "margin"}
BALANCE = {"FC1": "sigma = 1, steady_std = 0.5", "FI3": "sigma = 0.6", "FI4": "sigma = 0.4"}
FEED_FREE = "[reconcile.free]\nfeed = { min = 0, max = 300 }\n"
REFLUX = "reflux = { min = 40, max = 120, max_move = 3 }"
SPECIFICATION = "[limits]\nimpurity = { max = 2 }\n"


def truth(feed=100.0, reflux=80.0, a=1.0, pressure=10.0, **tags):
    impurity = a * (feed / reflux) ** 2
    tray = 100 + 6 * (pressure - 10) + 2 * impurity
    flows = {"FC1": feed, "FC1B": feed, "FC2": reflux, "FI3": 0.6 * feed, "FI4": 0.4 * feed}
    return flows | {"AI": impurity, "PI": pressure, "TI": tray, "TIB": tray} | tags


class Rig:
    """`tags` has each further tag's keys. `source`, `optimise` and `tables` are lines of the case file."""

    def __init__(
        self, folder, free, tables="", source='file = "history.csv"', optimise="", model=MODEL, **tags
    ):
        tags = {"FC1": "steady_std = 0.5", "FC2": "steady_std = 0.5"} | tags
        lines = [
            f'{name} = {{ variable = "{VARIABLES[name]}"{", " * bool(keys)}{keys} }}'
            for name, keys in tags.items()
        ]
        objective = "" if "imise" in optimise else 'maximise = "profit"\n'
        folder.mkdir(exist_ok=True)
        (folder / "plant.py").write_text(model)
        (folder / "case.toml").write_text(
            f'name = "column"\n[model]\npath = "plant.py:model"\n[source]\n{source}\n[tags]\n'
            + "\n".join(lines)
            + f"\n[optimise]\n{objective}{optimise}\n[optimise.free]\n{free}\n{tables}"
        )
        self.folder, self.case = folder, rto.load_case(folder)
        self.time, self.rows, self.random = datetime(2025, 3, 3, tzinfo=UTC), [], np.random.default_rng(1)

    def record(self, tags, flat=(), minutes=60):
        """A sample every 2 min. A tag may be a function of the sample's number; `flat` ones have no noise."""
        for number in range(minutes // 2):
            self.time += timedelta(minutes=2)
            row = {name: value(number) if callable(value) else value for name, value in tags.items()}
            for name in row:
                if name in NOISE and name not in flat and not isinstance(row[name], str):
                    row[name] += NOISE[name] * self.random.normal()
            self.rows.append({"time": self.time.strftime("%Y-%m-%d %H:%M:%S")} | row)
        return pd.DataFrame(self.rows[-150:])

    def cycle(self, tags, **how):
        self.record(tags, **how).to_csv(self.folder / "history.csv", index=False)
        return rto.run_cycle(self.case)

    def skip(self, **span):
        self.time += timedelta(**span)
        self.rows.clear()

    def view(self):
        """The targets that a controller may use now."""
        return {t.tag or t.variable: t.value for t in rto.current_targets(self.case) if t.expires > self.time}


class Controller:
    """A control system in memory. `sequence` is 0 while no set is in force."""

    def __init__(self):
        self.written, self.sequence = [], 0

    def switch_is_on(self):
        return True

    def write(self, targets):
        self.written.append(targets)
        self.sequence = len(self.written)
        return self.sequence

    def withdraw(self):
        self.sequence = 0


def live_cycle(rig, tags, controller, **how):
    """A cycle in closed loop, with the export standing in for a live source."""
    rig.record(tags, **how).to_csv(rig.folder / "history.csv", index=False)
    with CaseSource(rig.case) as source, Store(rig.case) as store:
        file = source.parts[None]
        file.live, file.read_present = True, file.read
        outcome = compute_window(rig.case, acquire(rig.case, source, source.now()), store.memory())
        return publish(rig.case, outcome, store, source, controller)
