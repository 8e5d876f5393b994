"""A reduced steady-state model of the Tennessee Eastman plant under its controllers.

The rate laws, hydraulics, compressor and stripper are after Ricker and Lee (1995); the properties and prices
are from Downs and Vogel (1993), whose stream numbers are used. The inputs are the controllers' setpoints.
Inside, flows are in kmol/h, pressures in kPa absolute and temperatures in degC.
"""

import casadi as ca

from rto import Model, ModelError

GASES, LIQUIDS = "abc", "defgh"
SPECIES = GASES + LIQUIDS
MASS = dict(zip(SPECIES, (2, 25.4, 28, 32, 46, 48, 62, 76), strict=True))  # kg/kmol
DENSITY = {"d": 299, "e": 365, "f": 328, "g": 612, "h": 617}  # kg/m3
LIQUID_HEAT = {"d": 7.66, "e": 4.17, "f": 4.45, "g": 2.55, "h": 2.45}  # kJ/(kg K)
GAS_HEAT = dict(zip(SPECIES, (14.6, 2.04, 1.05, 1.85, 1.87, 2.02, 0.712, 0.628), strict=True))  # kJ/(kg K)
LATENT_HEAT = {"d": 202, "e": 372, "f": 372, "g": 523, "h": 486}  # kJ/kg
ANTOINE = {
    "d": (20.81, -1444, 259),
    "e": (21.24, -2114, 266),
    "f": (21.24, -2114, 266),
    "g": (21.32, -2748, 233),
    "h": (22.10, -3318, 250),
}
ATMOSPHERE = 101.325  # kPa
KSCM = 44.79  # kmol in a thousand standard cubic metres
BASE_EFFLUENT = 1476.0  # kmol/h
FEED_TEMPERATURE, STEAM_TEMPERATURE, STEAM_HEAT = 45.0, 100.0, 2257.0  # degC, degC, kJ/kg

BASE_CASE = {"pressure": 2705.0, "level": 75.0, "temperature": 120.4, "ya": 55.0, "yac": 58.6}
BASE_CASE |= {"recycle_valve": 22.21, "steam_valve": 47.446, "production": 22.89, "product_g": 53.8}
# USD/kmol of each component that is lost, USD/kWh and USD/kg
PRICES = {"price_a": 2.206, "price_c": 6.177, "price_d": 22.06, "price_e": 14.56, "price_f": 17.89}
PRICES |= {"price_g": 30.44, "price_h": 22.94, "price_power": 0.0536, "price_steam": 0.0318}
# The defaults fit the base case.
PARAMETERS = {
    "rate_g": 1.03,
    "rate_h": 1.03,
    "rate_f": 1.09,
    "activity_reactor": 1.0,
    "activity_light": 1.0,
    "activity_heavy": 1.0,
    "feed_4_a": 48.6,
    "feed_4_b": 0.5,
    "conductance_in": 1.0,
    "conductance_out": 1.0,
    "compressor_bias": -2270.0,
    "power_factor": 1.04,
    "stages_d": 1.4,
    "stages_e": 5.4,
    "stages_f": 5.4,
    "stripper_loss": -50.0,
    "steam_factor": 0.142,
    "density_factor": 1.015,
    "condenser_ua": 71.3,  # kW/K, at the base case's flow
    "condenser_exponent": 2.1,  # of that flow; from a second plant test, with the obvious bounds pushed
}
INPUTS = BASE_CASE | PRICES | PARAMETERS
# What the balances are solved for, each with its value in the base case as the first guess.
UNKNOWNS = {"feed_1": 11.2, "feed_2": 114.5, "feed_3": 98.0, "feed_4": 417.5, "recycle": 1201.5}
UNKNOWNS |= {"purge": 15.1, "condensate": 259.5, "drop_in": 397.0, "drop_out": 71.0}
UNKNOWNS |= {"separator_temperature": 80.1, "stripper_temperature": 65.7}
UNKNOWNS |= dict(zip(SPECIES, (0.33, 0.138, 0.24, 0.0126, 0.186, 0.0226, 0.0484, 0.023), strict=True))
UNITS = (
    dict.fromkeys(("pressure", "separator_pressure", "stripper_pressure"), "kPag")
    | dict.fromkeys(("temperature", "separator_temperature", "stripper_temperature"), "degC")
    | {"condenser_water": "degC"}
    | dict.fromkeys(("feed_1", "feed_2", "feed_3", "feed_4", "recycle", "reactor_feed", "purge"), "kmol/h")
    | dict.fromkeys(("level", "ya", "yac", "recycle_valve", "steam_valve"), "%")
    | {"production": "m3/h", "power": "kW", "steam": "kg/h", "cost": "USD/h"}
)


def operating_cost(v):
    """USD/h, from the prices and from variables that all have a meter."""
    purged = sum(v[f"price_{i}"] * v[f"purge_{i}"] for i in SPECIES if i != "b") * v["purge"] / 100
    # 9.21 kmol/m3 holds for the 50/50 product only.
    dissolved = sum(v[f"price_{i}"] * v[f"product_{i}"] for i in "def") * 0.0921 * v["production"]
    return purged + dissolved + v["price_power"] * v["power"] + v["price_steam"] * v["steam"]


def vapour_pressure(species, temperature):
    a, b, c = ANTOINE[species]
    return 0.001 * ca.exp(a + b / (c + temperature))


def total(stream, per_kg=None):
    """kmol/h, or with a property for each kg, its flow."""
    return sum(flow * (MASS[i] * per_kg[i] if per_kg else 1) for i, flow in stream.items())


def mass(stream):
    return sum(flow * MASS[i] for i, flow in stream.items())


def reactions(v, p):
    """What the reactor makes of each species, from the partial pressures in its vapour space."""
    volume, rt = 36.8 - (v["level"] + 12.105) / 5.263, 1.987 * (v["temperature"] + 273.15)
    g = v["rate_g"] * volume * ca.exp(44.06 - 42600 / rt) * p["a"] ** 1.08 * p["c"] ** 0.311 * p["d"] ** 0.874
    h = v["rate_h"] * volume * ca.exp(10.27 - 19500 / rt) * p["a"] ** 1.15 * p["c"] ** 0.370 * p["e"]
    f = v["rate_f"] * volume * ca.exp(59.50 - 59500 / rt) * p["a"] * (0.77 * p["d"] + p["e"])
    return {"a": -g - h - f / 3, "b": 0, "c": -g - h, "d": -g - f, "e": -h - f / 3, "f": f, "g": g, "h": h}


def stripped(v, x, pressure):
    """The share of each liquid species that feed 4 strips from the condensate."""
    ratio = x["feed_4"] / x["condensate"] / pressure
    s = {i: ratio * vapour_pressure(i, x["stripper_temperature"]) for i in LIQUIDS}
    shares = {"g": 0.809 * s["g"], "h": 0.720 * s["h"]}
    for i in "def":
        # Kremser's share that stays, (S - 1) / (S^(N + 1) - 1), with its limit at S = 1
        stages, log = v[f"stages_{i}"] + 1, ca.log(s[i])
        shares[i] = 1 - ca.if_else(ca.fabs(log) < 1e-9, 1 / stages, ca.expm1(log) / ca.expm1(stages * log))
    return shares


def flowsheet(v, x):
    """The scaled residuals of the plant's equations, and its outputs, for inputs `v` and unknowns `x`."""
    reactor = v["pressure"] + ATMOSPHERE
    separator, stripper = reactor - x["drop_out"], reactor + x["drop_in"]
    cold, bottom = x["separator_temperature"], x["stripper_temperature"]

    activity = {i: v["activity_light" if i in "def" else "activity_heavy"] for i in LIQUIDS}
    liquid = {i: x["condensate"] * x[i] * separator / activity[i] / vapour_pressure(i, cold) for i in LIQUIDS}
    effluent = {i: (x["recycle"] + x["purge"]) * x[i] + liquid.get(i, 0) for i in SPECIES}
    partial = {i: reactor * effluent[i] / total(effluent) for i in SPECIES}
    dew = sum(partial[i] / vapour_pressure(i, v["temperature"]) for i in LIQUIDS) / v["activity_reactor"]

    overhead = {i: share * liquid[i] for i, share in stripped(v, x, stripper).items()}
    product = {i: liquid[i] - overhead[i] for i in LIQUIDS}
    shares = (v["feed_4_a"], v["feed_4_b"], 100 - v["feed_4_a"] - v["feed_4_b"])
    gas = {i: x["feed_4"] * share / 100 for i, share in zip(GASES, shares, strict=True)}
    steam = v["steam_factor"] * v["steam_valve"] * (STEAM_TEMPERATURE - bottom)
    heat = total(liquid, LIQUID_HEAT) * (cold - bottom) + total(gas, GAS_HEAT) * (FEED_TEMPERATURE - bottom)
    heat += steam * STEAM_HEAT - total(overhead, LATENT_HEAT) - 3600 * v["stripper_loss"]

    pure = {"a": x["feed_1"], "d": x["feed_2"], "e": x["feed_3"]}
    feed = {i: x["recycle"] * x[i] + sum(part.get(i, 0) for part in (pure, gas, overhead)) for i in SPECIES}
    made = reactions(v, partial)

    rise, weight = stripper - separator, mass({i: x[i] for i in SPECIES})
    throughput = 1.17e5 - 92.52 * rise - 0.05152 * rise**2 + v["compressor_bias"]  # kg/h
    spill_back = 60.83 * v["recycle_valve"] * ca.sqrt(rise)
    head = 8.314 * (cold + 273.15) * (-9.365e-8 * rise**2 + 4.3e-4 * rise - 8.667e-3)  # kJ/kmol

    residuals = [(feed[i] + made[i] - effluent[i]) / 100 for i in SPECIES] + [
        sum(x[i] for i in SPECIES) - 1,
        total(liquid) / x["condensate"] - 1,
        dew - 1,
        heat / 1e6,
        v["conductance_in"] * 2413.7 * ca.sqrt(x["drop_in"]) / mass(feed) - 1,
        v["conductance_out"] * 5722 * ca.sqrt(x["drop_out"]) / mass(effluent) - 1,
        (throughput - spill_back - x["recycle"] * weight) / 3e4,
        feed["a"] / (feed["a"] + feed["c"]) - v["ya"] / 100,
        (feed["a"] + feed["c"]) / total(feed) - v["yac"] / 100,
        sum(product[i] * MASS[i] / DENSITY[i] for i in LIQUIDS) / v["density_factor"] / v["production"] - 1,
        product["g"] / total(product) - v["product_g"] / 100,
    ]
    out = {name: x[name] for name in UNKNOWNS if name in UNITS}
    out |= {"separator_pressure": separator - ATMOSPHERE, "stripper_pressure": stripper - ATMOSPHERE}
    out |= {"reactor_feed": total(feed), "steam": steam}
    duty = (total(effluent, GAS_HEAT) * (v["temperature"] - cold) + total(liquid, LATENT_HEAT)) / 3600
    transfer = v["condenser_ua"] * (total(effluent) / BASE_EFFLUENT) ** v["condenser_exponent"]
    out["condenser_water"] = v["temperature"] - duty / transfer  # where it leaves
    out["power"] = v["power_factor"] * throughput / weight * head / 3600
    out |= {f"reactor_feed_{i}": 100 * feed[i] / total(feed) for i in "bdef"}
    out |= {f"purge_{i}": 100 * x[i] for i in SPECIES}
    out |= {f"product_{i}": 100 * product[i] / total(product) for i in "def"}
    return ca.vertcat(*residuals), out | {"cost": operating_cost(v | out)}


def model() -> Model:
    """Newton's method solves for the unknowns' logarithms, so that every flow stays positive."""
    given, logs = ca.SX.sym("given", len(INPUTS)), ca.SX.sym("logs", len(UNKNOWNS))
    residuals, outputs = flowsheet(
        {name: given[i] for i, name in enumerate(INPUTS)},
        {name: guess * ca.exp(logs[i]) for i, (name, guess) in enumerate(UNKNOWNS.items())},
    )
    equations = ca.Function("equations", [logs, given], [residuals, ca.vertcat(*outputs.values())])
    options = {"abstol": 1e-12, "max_iter": 25, "error_on_fail": False, "show_eval_warnings": False}
    newton = ca.rootfinder("newton", "newton", ca.Function("f", [logs, given], [residuals]), options)
    inputs = ca.MX.sym("inputs", len(INPUTS))
    solve = ca.Function("solve", [inputs], equations(newton(ca.DM.zeros(len(UNKNOWNS)), inputs), inputs))

    def one_pass(v):
        values = [v[name] for name in INPUTS]
        if not all(isinstance(value, int | float) for value in values):
            return dict(zip(outputs, ca.vertsplit(solve(ca.vertcat(*values))[1]), strict=True))
        left, solved = (answer.nonzeros() for answer in solve(values))
        if not all(abs(residual) < 1e-9 for residual in left):
            raise ModelError("the plant has no steady state at these setpoints")
        return dict(zip(outputs, solved, strict=True))

    # With no inert there is no purge, and then nothing holds the pressure.
    return Model(one_pass, INPUTS, units=UNITS, traceable=True, bounds={"feed_4_b": (0.1, None)})
