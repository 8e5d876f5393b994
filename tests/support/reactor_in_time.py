"""The Williams-Otto reactor as differential equations, in closed loop with the real cycle.

The constants and the steps in the feed are those of Krishnamoorthy, Foss and Skogestad (2018).
"""

import math
from datetime import UTC, datetime, timedelta
from functools import cache

import numpy as np
from scipy.optimize import fsolve, minimize

import rto
from rto.cycle.manager import compute_window
from rto.records.outcome import Memory, Window
from rto.records.samples import Samples

EQUATIONS = """
def rates(x, feed_a, feed_b, temperature, activity, exp):
    a, b, c, e, g, p = x
    kelvin, flow, holdup = temperature + 273.15, feed_a + feed_b, 2105.2
    first = activity * 1.6599e6 * exp(-6666.7 / kelvin) * a * b
    second = 7.2117e8 * exp(-8333.3 / kelvin) * b * c
    third = 2.6745e12 * exp(-11111 / kelvin) * c * p
    made = [feed_a / holdup - first, feed_b / holdup - first - second, 2 * first - 2 * second - third]
    made += [2 * second, 1.5 * third, second - 0.5 * third]
    return [gain - flow * share / holdup for gain, share in zip(made, x)]
"""
exec(EQUATIONS, _equations := {})
rates = _equations["rates"]
MODEL = (
    EQUATIONS
    + """
import casadi
import rto

def one_pass(v):
    x = [v[f"guess_{name}"] for name in "abcegp"]
    slopes = rates(x, v["feed_a"], v["feed_b"], v["temperature"], v["activity"], casadi.exp)
    values = {name: share + 30 * slope for name, share, slope in zip("abcegp", x, slopes)}
    sales = (v["feed_a"] + v["feed_b"]) * (PRICES[0] * values["p"] + PRICES[1] * values["e"])
    return values | {"profit": sales - PRICES[2] * v["feed_a"] - PRICES[3] * v["feed_b"]}

guesses = {f"guess_{n}": x for n, x in zip("abcegp", (0.087, 0.39, 0.015, 0.29, 0.107, 0.109))}
inputs = {"feed_a": 1.6, "feed_b": 4.0, "temperature": 85.0, "activity": 1.0} | guesses
model = rto.Model(one_pass, inputs, tears={name: name[-1] for name in guesses}, traceable=True)
"""
)
PRICES = {"A": (1143.38, 25.92, 76.23, 114.34), "B": (1043.38, 20.92, 79.23, 118.34)}
LIMITS = {"a": 0.12, "g": 0.08}  # with prices B
NOISE = {"a": 0.00087, "b": 0.0039, "e": 0.0029, "g": 0.00107, "p": 0.00109}
DISTURBANCES = {  # the feed of A and the catalyst's activity, by the hour
    "steps": lambda t: (1.4 if t < 3 else 1.9 if t < 6 else 1.5, 1.0),
    "wave": lambda t: (1.65 - 0.25 * math.cos(math.pi * t), 1 - 0.2 * t / 9),
    "rest": lambda t: (1.8275, 1.0),
}
START = datetime(2025, 1, 6, tzinfo=UTC)


def make_case(folder, prices="A", lag=300, window="30 min", extra=""):
    """With no `lag`, the steady cycle."""
    text = f'''name = "reactor"
[model]
path = "plant.py:model"
loops = "mc"
[source]
file = "unused.csv"
window = "{window}"
[tags]
FB = {{ variable = "feed_b", may_be_flat = true }}
T = {{ variable = "temperature", may_be_flat = true }}
'''
    for name, noise in NOISE.items():
        text += f'{name.upper()} = {{ variable = "{name}", sigma = {noise / 2}, steady_std = {2 * noise} }}\n'
    text += "[reconcile.free]\nfeed_a = { min = 0.8, max = 2.6 }\nactivity = { min = 0.4, max = 1.6 }\n"
    text += '[optimise]\nmaximise = "profit"\n[optimise.free]\n'
    text += "feed_b = { min = 2, max = 7 }\ntemperature = { min = 60, max = 100 }\n"
    if prices == "B":
        text += "[limits]\n" + "".join(f"{name} = {{ max = {most} }}\n" for name, most in LIMITS.items())
    (folder / "plant.py").write_text(f"PRICES = {PRICES[prices]}\n{MODEL}")
    (folder / "case.toml").write_text(text + (f'[transient]\nlag = "{lag} s"\n' if lag else "") + extra)
    return rto.load_case(folder)


def profit(x, feed_a, feed_b, prices):
    product, by_product, cost_a, cost_b = PRICES[prices]
    return (feed_a + feed_b) * (product * x[5] + by_product * x[3]) - cost_a * feed_a - cost_b * feed_b


def at_rest(feed_a, activity, u):
    start = [0.087, 0.39, 0.015, 0.29, 0.107, 0.109]
    return fsolve(lambda x: rates(x, feed_a, *u, activity, math.exp), start, xtol=1e-12)


@cache
def best(feed_a, activity, prices):
    def state(z):
        return at_rest(feed_a, activity, (z[0], 20 * z[1]))

    limits = [{"type": "ineq", "fun": lambda z: 100 * (np.array([*LIMITS.values()]) - state(z)[[0, 4]])}]
    found = minimize(
        lambda z: -profit(state(z), feed_a, z[0], prices) / 100,
        [4.0, 4.0],
        method="SLSQP",
        bounds=[(2, 7), (3, 5)],
        constraints=limits if prices == "B" else (),
        options={"ftol": 1e-10, "eps": 1e-6},
    )
    return found.x[0], 20 * found.x[1]


def run(scenario, who, prices="A", seed=0, hours=9, spoil=None):
    """The mean profit, the mean excess over the limits, and the cycles. `who` is a case, "fixed" or "oracle".

    The plant starts at its optimum, is read every minute, and takes new targets every five.
    """
    disturbance, random, memory, cycles = DISTURBANCES[scenario], np.random.default_rng(seed), Memory(), []
    u = best(*disturbance(0), prices)
    x, rows, earned, excess = at_rest(*disturbance(0), u), [], [], []
    for minute in range(-89, round(60 * hours) + 1):
        feed_a, activity = disturbance(max(minute - 1, 0) / 60)
        for _ in range(12 * (minute > 0)):  # the midpoint rule, in steps of 5 s
            half = x + 2.5 * np.array(rates(x, feed_a, *u, activity, math.exp))
            x = x + 5 * np.array(rates(half, feed_a, *u, activity, math.exp))
            earned.append(profit(half, feed_a, u[0], prices))
            excess.append(max(half[0] - LIMITS["a"], 0) + max(half[4] - LIMITS["g"], 0))
        row = [*u, *(x[[0, 1, 3, 4, 5]] + np.array([*NOISE.values()]) * random.normal(size=5))]
        rows.append(spoil(minute, row) if spoil else row)
        if minute < 0 or minute % 5 or who == "fixed":
            continue
        if who == "oracle":
            u = best(*disturbance(minute / 60), prices)
            continue
        end, table = START + timedelta(minutes=minute), np.array(rows[-90:])
        times = np.datetime64(end.replace(tzinfo=None), "ns") - np.arange(89, -1, -1) * np.timedelta64(
            60, "s"
        )
        samples = {
            name: Samples(times, column, np.isnan(column).astype(np.uint8))
            for name, column in zip(["FB", "T", *map(str.upper, NOISE)], table.T, strict=True)
        }
        outcome = compute_window(who, Window(end - who.window, end, samples), memory)
        memory, cycle = outcome.memory, outcome.cycle
        cycles.append(cycle)
        u = (cycle.targets["feed_b"], cycle.targets["temperature"]) if cycle.targets else u
    return float(np.mean(earned or [0])), float(np.mean(excess or [0])), cycles
