"""Three gas-lifted wells on one pump: the laboratory rig of Matias et al. (2022), with water and air.

Gas lightens a well's column, so that the pump pushes more liquid up it. The wells share one gas supply.
"""

from rto import Model

WELLS = (1, 2, 3)
DENSITY, VISCOSITY = 996.57, 0.000853  # of the water: kg/m3, Pa s
HEIGHT, LENGTH, BORE = 2.2, 4.0, 0.02  # of a well's pipe: m
PRICES = {1: 20.0, 2: 10.0, 3: 30.0}  # for each l/min of liquid
PER_MINUTE = 1 / 60_000  # l/min in m3/s


def well(liquid, gas, top):
    """The gauge pressures at the head and at the bottom in Pa, for flows in m3/s."""
    mixture = DENSITY * liquid / (liquid + gas)
    head = 1e8 * top * (DENSITY * liquid) ** 2 / mixture
    friction = 128 * VISCOSITY * LENGTH * (liquid + gas) / (3.14 * BORE**4)
    return head, head + 9.81 * HEIGHT * mixture + friction


def flow(gas, opening, pump, reservoir, top):
    """The liquid rate at which the reservoir valve takes up the rest of the pump's pressure.

    A fixed number of Newton steps from above keeps the function plain arithmetic, so it can be traced.
    """

    def excess(liquid):
        return 1e9 * DENSITY * reservoir * (liquid / opening) ** 2 + well(liquid, gas, top)[1] - pump

    liquid = opening * (pump / (1e9 * DENSITY * reservoir)) ** 0.5
    for _ in range(8):
        slope = (excess(1.0001 * liquid) - excess(0.9999 * liquid)) / (0.0002 * liquid)
        liquid = liquid - excess(liquid) / slope
    return liquid


def one_pass(v):
    out = {"total_gas": sum(v[f"gas_{i}"] for i in WELLS), "profit": 0}
    for i in WELLS:
        gas, top = v[f"gas_{i}"] * PER_MINUTE, v[f"top_{i}"]
        opening = (v[f"valve_{i}"] - 4) / 16
        liquid = flow(gas, opening, 1e5 * v["pump_pressure"], v[f"reservoir_{i}"], top)
        out[f"liquid_{i}"] = liquid / PER_MINUTE
        out[f"head_pressure_{i}"] = well(liquid, gas, top)[0] / 100
        out["profit"] += PRICES[i] * out[f"liquid_{i}"]
    return out


def each(name, value):
    return {f"{name}_{i}": value for i in WELLS}


model = Model(
    one_pass,
    inputs=each("gas", 2.5)
    | each("valve", 12.0)
    | {"pump_pressure": 0.285}
    | each("reservoir", 0.2)
    | each("top", 0.5),
    units=each("gas", "sl/min")
    | each("valve", "mA")
    | each("liquid", "l/min")
    | each("head_pressure", "mbarg")
    | {"pump_pressure": "barg", "total_gas": "sl/min"},
    bounds=each("gas", (0, None)) | each("valve", (4.1, 20)) | each("reservoir", (1e-3, None)),
    traceable=True,
)
