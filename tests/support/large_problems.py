"""Problems of any size whose answers are known."""

from itertools import pairwise

import numpy as np
from scipy import sparse
from scipy.optimize import brentq

from rto import Model
from rto.solvers.goals import Squares


def load_sharing(units, traceable=True):
    """A model, its bounds, and the best loads: those at which every unit has the same marginal cost."""
    random = np.random.default_rng(2)
    a, b = random.uniform(0.01, 0.05, units), random.uniform(8, 12, units)
    curves = list(zip(a.tolist(), b.tolist(), strict=True))

    def one_pass(v):
        costs = (p * x * x + q * x for (p, q), x in zip(curves, v.values(), strict=True))
        return {"f": sum(costs), "total": sum(v.values())}

    def loads(marginal):
        return np.clip((marginal - b) / (2 * a), 10, 100)

    inputs = {f"x{i}": 50.0 for i in range(units)}
    bounds = dict.fromkeys(inputs, (10, 100)) | {"total": (50 * units, np.inf)}
    best = loads(brentq(lambda marginal: loads(marginal).sum() - 50 * units, 0, 100))
    return Model(one_pass, inputs, traceable=traceable), bounds, best


def valley(size, **keys):
    """Rosenbrock's chain, from the origin. Its least value is zero, where every variable is one."""

    def one_pass(v):
        x = list(v.values())
        return {"f": sum(100 * (b - a * a) ** 2 + (1 - a) ** 2 for a, b in pairwise(x))}

    return Model(one_pass, {f"x{i}": 0.0 for i in range(size)}, **keys)


def gathering_network(meters):
    """Wells that join two by two into one line, with a meter on every pipe; and the fit to their readings."""
    wells = {f"well{i}": 10.0 for i in range(meters // 2)}

    def one_pass(v):
        flows = list(v.values())
        for i in range(len(wells) - 1):
            flows.append(flows[2 * i] + flows[2 * i + 1])
        return {f"line{i}": flow for i, flow in enumerate(flows[len(wells) :])}

    truth = np.array([*wells.values(), *one_pass(wells).values()])
    readings = truth * (1 + 0.02 * np.random.default_rng(0).normal(size=len(truth)))
    goal = Squares(np.arange(len(truth)), readings, sparse.diags_array(1 / (0.02 * truth)))
    return Model(one_pass, wells, traceable=True), goal
