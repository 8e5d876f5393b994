"""Seeded boiler houses with on/off decisions, written in several ways, and their optimum by enumeration."""

from dataclasses import dataclass
from itertools import product

import numpy as np
import pandas as pd

FORMS = ("in_service", "limits", "product", "if")

PLANT = """
from rto import Model

def one_pass(v):
    out = dict(steam=0, cost=0)
    for i, (low, high, fixed, slope, bend) in enumerate({boilers}):
        on, load = v[f"on{{i}}"], v[f"load{{i}}"]
        fuel = slope * load + bend * load**2
        if {form!r} == "if":
            steam, cost = (load, fixed + fuel) if on > 0.5 else (0, 0)
        elif {form!r} == "product":
            steam, cost = on * load, on * (fixed + fuel)
        else:
            steam, cost = load, on * fixed + fuel
        out |= {{f"under{{i}}": on * low - load, f"over{{i}}": load - on * high}}
        out |= dict(steam=out["steam"] + steam, cost=out["cost"] + cost)
    return out

model = Model(one_pass, {inputs}, units={{"cost": "USD/h", "steam": "t/h"}}, traceable={form!r} != "if")
"""


@dataclass
class House:
    """A boiler is (lowest load, highest load, USD/h while it runs, USD/t, USD/h per (t/h) squared)."""

    boilers: list
    demand: float
    running: tuple

    @classmethod
    def seeded(cls, seed, count, concave=False):
        random = np.random.default_rng(seed)
        high = random.uniform(40, 120, count)
        bend = random.uniform(0.005, 0.04, count) * (-1 if concave else 1)
        columns = (0.3 * high, high, random.uniform(30, 300, count), random.uniform(18, 26, count), bend)
        demand = float(random.uniform(0.35, 0.75) * high.sum())
        return cls(
            np.array(columns).T.round(3).tolist(), demand, tuple(random.integers(0, 2, count).tolist())
        )

    def cost(self, states):
        """One line-up's least cost, with no solver: by equal marginal costs, or at a vertex if concave."""
        if not any(states):
            return np.inf
        low, high, fixed, slope, bend = np.array(self.boilers)[np.array(states, bool)].T
        if high.sum() < self.demand:
            return np.inf
        if low.sum() >= self.demand:
            loads = [low]
        elif (bend > 0).all():
            prices = np.sort(np.concatenate([slope + 2 * bend * low, slope + 2 * bend * high]))
            totals = np.clip((prices[:, None] - slope) / (2 * bend), low, high).sum(axis=1)
            loads = [np.clip((np.interp(self.demand, totals, prices) - slope) / (2 * bend), low, high)]
        else:
            loads = []
            for corner, i in product(product(*zip(low, high, strict=True)), range(len(low))):
                load = np.array(corner)
                load[i] += self.demand - load.sum()
                loads += [load] * bool(low[i] <= load[i] <= high[i])
        return min(float((fixed + slope * load + bend * load**2).sum()) for load in loads)

    def best(self):
        return min((self.cost(states), states) for states in product((0, 1), repeat=len(self.boilers)))

    def files(self, form="in_service", keys="", hours=2):
        """The arguments of `write_case`. `keys` are added to every on/off decision."""
        count, inputs = len(self.boilers), {}
        case = 'name = "house"\n[model]\npath = "plant.py:model"\n'
        case += '[source]\nfile = "history.csv"\nwindow = "60 min"\n'
        case += '[tags.FI]\nvariable = "steam"\nsteady_std = 1\n'
        free, limits = (
            '[optimise]\nminimise = "cost"\n[optimise.free]\n',
            f"steam = {{ min = {self.demand} }}\n",
        )
        data = pd.DataFrame(index=pd.date_range("2026-03-01", periods=30 * hours, freq="2min", name="time"))
        for i, ((low, high, *_), on) in enumerate(zip(self.boilers, self.running, strict=True)):
            inputs |= {f"on{i}": 1.0, f"load{i}": high / 2}
            data[f"RUN{i}"], data[f"FC{i}"] = on, 0.8 * high * (on or form in ("product", "if"))
            case += f'[tags.RUN{i}]\nvariable = "on{i}"\n[tags.FC{i}]\nvariable = "load{i}"\n'
            free += f"on{i} = {{ min = 0, max = 1, integer = true{keys} }}\n"
            service = f', in_service = "RUN{i}"' * (form == "in_service")
            free += f"load{i} = {{ min = {low * (form != 'limits')}, max = {high}{service} }}\n"
            limits += f"under{i} = {{ max = 0 }}\nover{i} = {{ max = 0 }}\n" * (form == "limits")
        made = sum(data[f"FC{i}"] * data[f"RUN{i}"] for i in range(count))
        data["FI"] = made + np.resize([0.1, -0.1], len(data))
        model = PLANT.format(boilers=self.boilers, form=form, inputs=inputs)
        return {"case": f"{case}{free}[limits]\n{limits}", "model": model, "data": data}
