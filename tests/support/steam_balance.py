"""The steam plant balanced by hand, on IAPWS-95, and its best line-up by trying every one.

It shares only the data sheets with the flowsheet, and uses another solver than the cycle.
"""

from itertools import product

import casadi as ca
import numpy as np
from chemicals import iapws
from scipy.optimize import brentq, minimize

from flowsheets.plants.steam_plant import BAR, BLOWDOWN, BOILERS, DRIVES, MOTOR_EFFICIENCY
from flowsheets.units.curve import Curve


def state(bar, degrees):
    """MWh/t, and the entropy."""
    properties = iapws.iapws95_properties(degrees + 273.15, bar * 1e5)
    return np.array([properties[3] / 3.6e6, properties[2]])


def boiling(bar):
    degrees = iapws.iapws95_Tsat(bar * 1e5) - 273.15
    return degrees, state(bar, degrees - 1e-6), state(bar, degrees + 1e-6)


def where(bar, column, value):
    degrees, water, steam = boiling(bar)
    if value < steam[column]:
        return water + (steam - water) * (value - water[column]) / (steam[column] - water[column])
    return state(bar, brentq(lambda t: state(bar, t)[column] - value, degrees + 1e-6, 600))


def expanded(start, bar, efficiency):
    return where(bar, 0, start[0] - efficiency * (start[0] - where(bar, 1, start[1])[0]))


def balance(v):
    """The cost and the limited variables. Flows and states in `v` may be symbols."""
    live, feed = state(BAR["HP"], 400), state(55, 120)[0]
    raised = sum(v[f"{name}_steam"] for name in BOILERS)
    heat = live[0] - feed + BLOWDOWN / (1 - BLOWDOWN) * (boiling(BAR["HP"])[1][0] - feed)
    cost, reserve, bought = 0, -raised, v["site_load"]
    for name, data in BOILERS.items():
        efficiency = (
            Curve(data.efficiency)(v[f"{name}_steam"] / data.capacity) + v[f"{name}_efficiency_offset"]
        )
        fuel = v[f"{name}_steam"] * heat / efficiency + v[f"{name}_on"] * data.standing_loss
        cost, reserve = cost + fuel * v[f"{data.fuel}_price"], reserve + v[f"{name}_on"] * data.capacity
    into, hp, out = {"MP": [], "LP": [], "condenser": []}, raised - v["hp_demand"], {}
    for name, first, second, loss, least in (
        ("tg1", "MP", "LP", 0.35, 5),
        ("tg2", "LP", "condenser", 0.5, 8),
    ):
        steam, efficiency = v[f"{name}_steam"], v[f"{name}_efficiency"]
        bleed, exhaust = expanded(live, BAR[first], efficiency), steam - v[f"{name}_extraction"]
        end = expanded(bleed, BAR.get(second, 0.1), efficiency)
        into[first].append((steam - exhaust, bleed[0]))
        into[second].append((exhaust, end[0]))
        bought -= (
            0.96 * (steam * (live[0] - bleed[0]) + exhaust * (bleed[0] - end[0])) - loss * v[f"{name}_on"]
        )
        hp, out[f"{name}_margin"] = hp - steam, exhaust - least * v[f"{name}_on"]
    for name, drive in DRIVES.items():
        on, end = v[f"{name}_turbine"], expanded(live, BAR[drive.exhaust], drive.efficiency)[0]
        into[drive.exhaust].append((flow := on * drive.shaft / 1e3 / (live[0] - end), end))
        hp, bought = hp - flow, bought + (1 - on) * drive.shaft / 1e3 / MOTOR_EFFICIENCY
    rest, enthalpy, water = hp, live[0], raised / (1 - BLOWDOWN)
    for upper, lower, degrees in (("hp", "MP", 250), ("mp", "LP", 170)):
        out[f"{upper}_letdown"], cooled = rest, state(BAR[lower], degrees)[0]
        spray = rest * (enthalpy - cooled) / (cooled - feed)
        total = rest + spray + sum(flow for flow, _ in into[lower])
        enthalpy = (cooled * (rest + spray) + sum(flow * h for flow, h in into[lower])) / total
        rest, water = total - v[f"{lower.lower()}_demand"], water + spray
    cold = state(BAR["LP"], 75)[0]
    vent = rest - water * (boiling(2)[1][0] - cold) / (enthalpy - cold)
    cost += bought * v["power_price"] + vent * v["water_price"]
    return {"cost": cost, "vent": vent, "reserve": reserve, "power_import": bought, **out}


def enumerate_lineups(case, values, running=()):
    """The least cost of every line-up that can meet the case's limits, with the other inputs at `values`."""
    free, limits = case.economics.free, case.settings.limits
    x, y = ca.SX.sym("x", len(free)), ca.SX.sym("y", len(case.on_off))
    symbols = dict(zip([*free, *case.on_off], ca.vertsplit(ca.vertcat(x, y)), strict=True))
    out = balance(values | symbols)
    sides = [out[name] - each.min for name, each in limits.items()]
    sides += [each.max - out[name] for name, each in limits.items() if each.max is not None]
    rows = ca.vertcat(out["cost"] / 10, *sides)
    function, costs = ca.Function("f", [x, y], [ca.horzcat(rows, ca.jacobian(rows, x))]), {}
    for states in product((0, 1), repeat=len(case.on_off)):
        on = dict(zip(case.on_off, states, strict=True))
        if not all(on[name] for name in running):
            continue
        capacity = sum(on[f"{name}_on"] * data.capacity for name, data in BOILERS.items())
        # The sprays add under a fifth, so these boilers could not even meet the demands.
        if 1.2 * (capacity - limits["reserve"].min) < sum(values[f"{h.lower()}_demand"] for h in BAR):
            continue
        bounds = np.array([np.array([d.min, d.max]) * on[f"{n.split('_')[0]}_on"] for n, d in free.items()])
        if (cost := _least(lambda x, y=states: function(x, y).full(), bounds)) is not None:
            costs[states] = 10 * cost
    return costs


def _least(function, bounds):
    kept = {}

    def at(x):
        if x.tobytes() not in kept:
            kept[x.tobytes()] = function(x)
        return kept[x.tobytes()]

    sides = {"type": "ineq", "fun": lambda x: at(x)[1:, 0] + 1e-9, "jac": lambda x: at(x)[1:, 1:]}
    start, goal = bounds.mean(axis=1), lambda x: (at(x)[0, 0], at(x)[0, 1:].copy())
    found = minimize(goal, start, jac=True, method="SLSQP", bounds=bounds, constraints=sides, tol=1e-7)
    return found.fun if at(found.x)[1:, 0].min() > -1e-5 else None


def best_lineup(case, cycle, running=()):
    """The best states, and by states the cost without and with switching, spread over the payback time."""
    hours = case.economics.payback.total_seconds() / 3600

    def switching(states):
        pairs = zip(states, case.on_off.items(), strict=True)
        return sum(abs(state - cycle.reconciled[name]) * each.switch_cost for state, (name, each) in pairs)

    costs = enumerate_lineups(case, cycle.reconciled, running)
    totals = {states: cost + switching(states) / hours for states, cost in costs.items()}
    return min(totals, key=totals.get), costs, totals
