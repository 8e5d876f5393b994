"""The Williams-Otto reactor in time. Flows are in kg/s, rates per second and fractions by mass."""

from math import exp

from rto import Model

HOLDUP = 2105.2  # kg


def one_pass(v):
    kelvin, flow = v["temperature"] + 273.15, v["feed_a"] + v["feed_b"]
    first = v["activity"] * 1.6599e6 * exp(-6666.7 / kelvin) * v["x_a"] * v["x_b"]
    second = 7.2117e8 * exp(-8333.3 / kelvin) * v["x_b"] * v["x_c"]
    third = 2.6745e12 * exp(-11111 / kelvin) * v["x_c"] * v["x_p"]
    made = {
        "a": v["feed_a"] / HOLDUP - first,
        "b": v["feed_b"] / HOLDUP - first - second,
        "c": 2 * first - 2 * second - third,
        "e": 2 * second,
        "g": 1.5 * third,
        "p": second - 0.5 * third,
    }
    sales = flow * (v["price_p"] * v["x_p"] + v["price_e"] * v["x_e"])
    rates = {f"rate_{name}": gain - flow * v[f"x_{name}"] / HOLDUP for name, gain in made.items()}
    return rates | {"profit": sales - v["price_a"] * v["feed_a"] - v["price_b"] * v["feed_b"]}


model = Model(
    one_pass,
    {"feed_a": 1.8275, "feed_b": 4.0, "temperature": 80.0, "activity": 1.0}
    | {"price_p": 1143.38, "price_e": 25.92, "price_a": 76.23, "price_b": 114.34}
    | {"x_a": 0.1, "x_b": 0.4, "x_c": 0.02, "x_e": 0.28, "x_g": 0.1, "x_p": 0.1},
)
