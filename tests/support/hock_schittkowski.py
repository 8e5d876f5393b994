"""Constrained problems of Hock and Schittkowski (1981), by their numbers, with the published optima."""

from dataclasses import dataclass
from math import inf, pi

from casadi import cos, exp, log, sin, sqrt

from rto import Model

R2 = 2**0.5


@dataclass(frozen=True)
class Problem:
    """`terms(*x)` gives the objective, what must be zero, and what must not be negative."""

    terms: object
    start: tuple
    optimum: float
    bounds: tuple = ()

    def posed(self, traceable):
        """The model, whose objective is "f", and the bounds of its inputs and outputs."""

        def one_pass(v):
            f, zero, positive = self.terms(*v.values())
            named = [("zero", zero), ("positive", positive)]
            return {"f": f} | {f"{kind}{i}": row for kind, rows in named for i, row in enumerate(rows)}

        inputs = {f"x{i}": x for i, x in enumerate(self.start)}
        rows = {name: (0, 0 if "zero" in name else inf) for name in one_pass(inputs) if name != "f"}
        return Model(one_pass, inputs, traceable=traceable), dict(
            zip(inputs, self.bounds, strict=False)
        ) | rows


def _43(a, b, c, d):
    f = a * a + b * b + 2 * c * c + d * d - 5 * a - 5 * b - 21 * c + 7 * d
    first = 8 - a * a - b * b - c * c - d * d - a + b - c + d
    second = 10 - a * a - 2 * b * b - c * c - 2 * d * d + a + d
    return f, [], [first, second, 5 - 2 * a * a - b * b - c * c - 2 * a + b + d]


def _73(a, b, c, d):
    spread = sqrt(0.28 * a * a + 0.19 * b * b + 20.5 * c * c + 0.62 * d * d)
    protein = 12 * a + 11.9 * b + 41.8 * c + 52.1 * d - 21 - 1.645 * spread
    fat = 2.3 * a + 5.6 * b + 11.1 * c + 1.3 * d - 5
    return 24.55 * a + 26.75 * b + 39 * c + 40.5 * d, [a + b + c + d - 1], [fat, protein]


def _74(a, b, c, d):
    balances = [
        1000 * (sin(-c - 0.25) + sin(-d - 0.25)) + 894.8 - a,
        1000 * (sin(c - 0.25) + sin(c - d - 0.25)) + 894.8 - b,
        1000 * (sin(d - 0.25) + sin(d - c - 0.25)) + 1294.8,
    ]
    return 3 * a + 1e-6 * a**3 + 2 * b + 2e-6 / 3 * b**3, balances, [d - c + 0.55, c - d + 0.55]


def _77(a, b, c, d, e):
    f = (a - 1) ** 2 + (a - b) ** 2 + (c - 1) ** 2 + (d - 1) ** 4 + (e - 1) ** 6
    return f, [a * a * d + sin(d - e) - 2 * R2, b + c**4 * d * d - 8 - R2], []


def _78_rows(a, b, c, d, e):
    return [a * a + b * b + c * c + d * d + e * e - 10, b * c - 5 * d * e, a**3 + b**3 + 1]


def _79(a, b, c, d, e):
    f = (a - 1) ** 2 + (a - b) ** 2 + (b - c) ** 2 + (c - d) ** 4 + (d - e) ** 4
    return f, [a + b * b + c**3 - 2 - 3 * R2, b - c * c + d + 2 - 2 * R2, a * e - 2], []


def _100(a, b, c, d, e, f, g):
    cost = (a - 10) ** 2 + 5 * (b - 12) ** 2 + c**4 + 3 * (d - 11) ** 2 + 10 * e**6 + 7 * f * f + g**4
    rows = [
        127 - 2 * a * a - 3 * b**4 - c - 4 * d * d - 5 * e,
        282 - 7 * a - 3 * b - 10 * c * c - d + e,
        196 - 23 * a - b * b - 6 * f * f + 8 * g,
        -4 * a * a - b * b + 3 * a * b - 2 * c * c - 5 * f + 11 * g,
    ]
    return cost - 4 * f * g - 10 * f - 8 * g, [], rows


def _106(a, b, c, d, e, f, g, h):
    approaches = [1 - 0.0025 * (d + f), 1 - 0.0025 * (e + g - d), 1 - 0.01 * (h - e)]
    areas = [
        a * f - 833.33252 * d - 100 * a + 83333.333,
        b * g - 1250 * e - b * d + 1250 * d,
        c * h - 1250000 - c * e + 2500 * e,
    ]
    return a + b + c, [], approaches + areas


def _112(*x):
    energies = (-6.089, -17.164, -34.054, -5.914, -24.721, -14.986, -24.1, -10.708, -26.662, -22.179)
    atoms = [
        x[0] + 2 * x[1] + 2 * x[2] + x[5] + x[9] - 2,
        x[3] + 2 * x[4] + x[5] + x[6] - 1,
        x[2] + x[6] + x[7] + 2 * x[8] + x[9] - 1,
    ]
    return sum(n * (c + log(n / sum(x))) for n, c in zip(x, energies, strict=True)), atoms, []


def _113(a, b, c, d, e, f, g, h, i, j):
    cost = a * a + b * b + a * b - 14 * a - 16 * b + (c - 10) ** 2 + 4 * (d - 5) ** 2 + (e - 3) ** 2
    cost += 2 * (f - 1) ** 2 + 5 * g * g + 7 * (h - 11) ** 2 + 2 * (i - 10) ** 2 + (j - 7) ** 2 + 45
    rows = [
        105 - 4 * a - 5 * b + 3 * g - 9 * h,
        -10 * a + 8 * b + 17 * g - 2 * h,
        8 * a - 2 * b - 5 * i + 2 * j + 12,
        -3 * (a - 2) ** 2 - 4 * (b - 3) ** 2 - 2 * c * c + 7 * d + 120,
        -5 * a * a - 8 * b - (c - 6) ** 2 + 2 * d + 40,
        -0.5 * (a - 8) ** 2 - 2 * (b - 4) ** 2 - 3 * e * e + f + 30,
        -a * a - 2 * (b - 2) ** 2 + 2 * a * b - 14 * e + 6 * f,
        3 * a - 6 * b - 12 * (i - 8) ** 2 + 7 * j,
    ]
    return cost, [], rows


# fmt: off
PROBLEMS = {
    6: Problem(lambda a, b: ((1 - a) ** 2, [10 * (b - a * a)], []), (-1.2, 1), 0),
    7: Problem(lambda a, b: (log(1 + a * a) - b, [(1 + a * a) ** 2 + b * b - 4], []), (2, 2), -(3**0.5)),
    9: Problem(lambda a, b: (sin(pi * a / 12) * cos(pi * b / 16), [4 * a - 3 * b], []), (0, 0), -0.5),
    10: Problem(lambda a, b: (a - b, [], [-3 * a * a + 2 * a * b - b * b + 1]), (-10, 10), -1),
    11: Problem(lambda a, b: ((a - 5) ** 2 + b * b - 25, [], [b - a * a]), (4.9, 0.1), -8.498464223),
    12: Problem(lambda a, b: (a * a / 2 + b * b - a * b - 7 * a - 7 * b, [], [25 - 4 * a * a - b * b]),
                (0, 0), -30),
    14: Problem(lambda a, b: ((a - 2) ** 2 + (b - 1) ** 2, [a - 2 * b + 1], [1 - a * a / 4 - b * b]),
                (2, 2), 9 - 2.875 * 7**0.5),
    18: Problem(lambda a, b: (0.01 * a * a + b * b, [], [a * b - 25, a * a + b * b - 25]),
                (2, 2), 5, ((2, 50), (0, 50))),
    19: Problem(lambda a, b: ((a - 10) ** 3 + (b - 20) ** 3, [],
                              [(a - 5) ** 2 + (b - 5) ** 2 - 100, 82.81 - (b - 5) ** 2 - (a - 6) ** 2]),
                (20.1, 5.84), -6961.81381, ((13, 100), (0, 100))),
    26: Problem(lambda a, b, c: ((a - b) ** 2 + (b - c) ** 4, [(1 + b * b) * a + c**4 - 3], []),
                (-2.6, 2, 2), 0),
    27: Problem(lambda a, b, c: (0.01 * (a - 1) ** 2 + (b - a * a) ** 2, [a + c * c + 1], []),
                (2, 2, 2), 0.04),
    29: Problem(lambda a, b, c: (-a * b * c, [], [48 - a * a - 2 * b * b - 4 * c * c]), (1, 1, 1), -16 * R2),
    34: Problem(lambda a, b, c: (-a, [], [b - exp(a), c - exp(b)]),
                (0, 1.05, 2.9), -log(log(10)), ((0, 100), (0, 100), (0, 10))),
    39: Problem(lambda a, b, c, d: (-a, [b - a**3 - c * c, a * a - b - d * d], []), (2, 2, 2, 2), -1),
    40: Problem(lambda a, b, c, d: (-a * b * c * d, [a**3 + b * b - 1, a * a * d - c, d * d - b], []),
                (0.8,) * 4, -0.25),
    43: Problem(_43, (0,) * 4, -44),
    64: Problem(lambda a, b, c: (5 * a + 5e4 / a + 20 * b + 7.2e4 / b + 10 * c + 1.44e5 / c, [],
                                 [1 - 4 / a - 32 / b - 120 / c]),
                (1, 1, 1), 6299.842428, ((1e-5, inf),) * 3),
    65: Problem(lambda a, b, c: ((a - b) ** 2 + (a + b - 10) ** 2 / 9 + (c - 5) ** 2, [],
                                 [48 - a * a - b * b - c * c]),
                (-5, 5, 0), 0.9535288567, ((-4.5, 4.5), (-4.5, 4.5), (-5, 5))),
    71: Problem(lambda a, b, c, d: (a * d * (a + b + c) + c, [a * a + b * b + c * c + d * d - 40],
                                    [a * b * c * d - 25]),
                (1, 5, 5, 1), 17.0140173, ((1, 5),) * 4),
    73: Problem(_73, (1,) * 4, 29.894378, ((0, inf),) * 4),
    74: Problem(_74, (0,) * 4, 5126.4981, ((0, 1200), (0, 1200), (-0.55, 0.55), (-0.55, 0.55))),
    77: Problem(_77, (2,) * 5, 0.24150513),
    78: Problem(lambda a, b, c, d, e: (a * b * c * d * e, _78_rows(a, b, c, d, e), []),
                (-2, 1.5, 2, -1, -1), -2.91970041),
    79: Problem(_79, (2,) * 5, 0.0787768209),
    80: Problem(lambda a, b, c, d, e: (exp(a * b * c * d * e), _78_rows(a, b, c, d, e), []),
                (-2, 2, 2, -1, -1), 0.0539498478, ((-2.3, 2.3),) * 2 + ((-3.2, 3.2),) * 3),
    100: Problem(_100, (1, 2, 0, 4, 0, 1, 1), 680.6300573),
    # The book's 7049.3309 for 106 and -47.7076 for 112 have since been bettered.
    106: Problem(_106, (5000, 5000, 5000, 200, 350, 150, 225, 425), 7049.24802,
                 ((100, 1e4), (1e3, 1e4), (1e3, 1e4)) + ((10, 1e3),) * 5),
    112: Problem(_112, (0.1,) * 10, -47.76109086, ((1e-6, inf),) * 10),
    113: Problem(_113, (2, 3, 5, 5, 1, 2, 7, 3, 6, 10), 24.3062091),
}
# fmt: on
