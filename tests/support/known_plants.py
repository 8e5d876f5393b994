"""Simulated histories with known truth, for calibration. They use none of rto's own simulation."""

import runpy
import shutil

import numpy as np
import pandas as pd
from scipy.signal import lfilter

import rto

ROWS, RHO = 30, 0.4  # to a window of an hour; the noise's autocorrelation
TRUE = {"heat": 3.4, "split": 0.27}
BIAS = {"FI-3": 0.5}
NOISE = {"FI-1": 0.2, "TC-1": 0.3, "FI-2": 0.15, "FI-3": 0.12, "FI-4": 0.1, "TI-2": 0.25, "AI-1": 0.4}
LAGS = {"TI-2": (480, 240), "FI-2": (300, 0)}  # seconds of lag and of dead time; the others are as FI-2
_CORRELATION = RHO ** np.abs(np.subtract.outer(np.arange(ROWS), np.arange(ROWS)))
SIGMAS = {name: size * _CORRELATION.mean() ** 0.5 for name, size in NOISE.items()}

MODEL = """
from rto import Model

def one_pass(v):
    rate = v["activity"] * 2 ** ((v["inlet"] - 80) / 20)
    conversion = rate / (rate + v["feed"])
    product = conversion * v["feed"]
    rest = v["feed"] - product
    return {
        "product": product,
        "purge": v["split"] * rest,
        "residue": (1 - v["split"]) * rest,
        "outlet": v["inlet"] + 10 * v["heat"] * conversion,
        "conversion": 100 * conversion,
        "heat_released": v["heat"] * product,
        "profit": 9 * product - 2.4 * v["feed"] - 0.05 * (v["inlet"] - 60) ** 2,
    }

model = Model(
    one_pass,
    inputs={"feed": 30.0, "inlet": 80.0, "activity": 35.0, "heat": 3.0, "split": 0.2},
    units=dict.fromkeys(["feed", "product", "purge", "residue"], "t/h") | {"inlet": "degC", "outlet": "degC"},
    traceable=True,
)
"""
CASE = """# A reactor and a splitter
name = "two-stage"

[model]
path = "plant.py:model"

[source]
file = "history.csv"
window = "60 min"

[tags]
FI-1 = { variable = "feed" }  # the orifice plate
TC-1 = { variable = "inlet" }
FI-2 = { variable = "product" }
FI-3 = { variable = "residue" }
FI-4 = { variable = "purge" }
TI-2 = { variable = "outlet" }
AI-1 = { variable = "conversion" }

[reconcile.free]
feed = { min = 0, max = 60 }
activity = { min = 10, max = 80 }
heat = { min = 1, max = 6 }  # from the data sheet
split = { min = 0.05, max = 0.5 }

[optimise]
maximise = "profit"

[optimise.free]
feed = { min = 20, max = 45 }
inlet = { min = 70, max = 95 }
"""


def _lagged(values, lag, dead_time):
    pole, start = np.exp(-120 / lag), values[0]
    delayed = np.append(np.zeros(dead_time // 120), values - start)[: len(values)]
    return start + lfilter([1 - pole], [1, -pole], delayed)


def _noise(random, count):
    return lfilter([(1 - RHO**2) ** 0.5], [1, -RHO], random.normal(size=count))


def _steps(random, low, high, count):
    """A new level every five hours or so."""
    return np.repeat(random.uniform(low, high, count // 155 + 1), 155)[:count]


def _save(folder, columns):
    frame = pd.DataFrame(columns)
    frame.index = pd.date_range("2026-03-01", periods=len(frame), freq="2min", name="time")
    frame.to_csv(folder / "history.csv", float_format="%.6g")
    return folder


def two_stage_history(folder, seed, hours=100, bias=BIAS, edit=None):
    """The catalyst's activity falls; `edit(columns)` may spoil the readings."""
    (folder / "plant.py").write_text(MODEL, "utf-8")
    (folder / "case.toml").write_text(CASE, "utf-8")
    random, count = np.random.default_rng(seed), hours * ROWS
    v = {"feed": _steps(random, 24, 38, count), "inlet": _steps(random, 74, 88, count)}
    v |= runpy.run_path(str(folder / "plant.py"))["one_pass"](
        v | TRUE | {"activity": np.linspace(42, 34, count)}
    )
    columns = {"FI-1": v["feed"], "TC-1": v["inlet"]}
    outputs = {"FI-2": "product", "FI-3": "residue", "FI-4": "purge", "TI-2": "outlet", "AI-1": "conversion"}
    columns |= {tag: _lagged(v[name], *LAGS.get(tag, LAGS["FI-2"])) for tag, name in outputs.items()}
    columns = {tag: x + NOISE[tag] * _noise(random, count) + bias.get(tag, 0) for tag, x in columns.items()}
    if edit:
        edit(columns)
    return _save(folder, columns)


def reactor_history(folder, seed, true, hours=60):
    """The Williams-Otto reactor, run as its "model" of two reactions or as the "plant" with all three."""
    source = rto.bundled_cases()["williams-otto-reactor"] / "plant.py"
    shutil.copy(source, folder)
    plant, random, count = runpy.run_path(str(source))[true], np.random.default_rng(seed), hours * ROWS
    moves = {"feed_b": _steps(random, 3.5, 5.5, count), "temperature": _steps(random, 76, 92, count)}
    states = [
        plant.one_pass(plant.inputs | {n: float(x[k]) for n, x in moves.items()})
        for k in range(0, count, 155)
    ]
    values = moves | {
        name: _lagged(np.repeat([state[name] for state in states], 155)[:count], 300, 0)
        for name in ("x_a", "x_b", "x_e", "x_g", "x_p")
    }
    tags = "".join(f'{name} = {{ variable = "{name}" }}\n' for name in values)
    (folder / "case.toml").write_text(
        CASE[: CASE.index("FI-1")] + f"{tags}[reconcile.free]\nfactor_1 = {{ min = 1e7, max = 1e9 }}\n"
        "factor_2 = { min = 1e12, max = 2e14 }\n"
        '[optimise]\nmaximise = "profit"\n'
        "free = { feed_b = { min = 3, max = 6 }, temperature = { min = 70, max = 100 } }\n",
        "utf-8",
    )
    sizes = dict.fromkeys(values, 0.01) | {"temperature": 0.003}
    return _save(folder, {n: x + sizes[n] * x.mean() * _noise(random, count) for n, x in values.items()})
