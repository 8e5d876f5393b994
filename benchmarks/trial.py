"""The gas plant's long trial, and what its analysers' bias and the margins cost; see docs/trial.md."""

import argparse
import json
import time
import tomllib

import numpy as np

import rto
from rto.analysis.trial.best import Best
from rto.control import Aim, Dmc, Limits, Tuning, lag_response
from rto.simulated import SimulatedPlant, load_scenario
from rto.simulated.control.panel import ranges

ANALYSERS = {"lpg_ethane": "AI-301-C2", "lpg_pentanes": "AI-301-C5"}


def costs(case):
    """The share of the best profit that is lost, at the start, by staying this far below the two limits."""
    plant = SimulatedPlant(case)
    best, control = Best(case, plant.scenario), plant.scenario.control
    bias = {name: plant.scenario.settings.meters[tag].bias for name, tag in ANALYSERS.items()}

    def profit(*backs):
        limits = ranges(plant)
        for name in ANALYSERS:
            limits[name] = limits[name][0], limits[name][1] - sum(back[name] for back in backs)
        return best.at(plant.truth.inputs(), limits)["profit"]

    return {
        "bias": 1 - profit(bias) / profit(),
        "bias and the controller's margins": 1 - profit(bias, control["margins"]) / profit(),
        "bias and the operator's margins": 1 - profit(bias, control["operator"]["below_max"]) / profit(),
    }


def step_cost(steps=500):
    """CPU milliseconds for both QPs, with 5 inputs, 10 limited outputs and a horizon of 15."""
    rng, limits = np.random.default_rng(0), Limits(-1, 1, -1, 1)
    dmc = Dmc(rng.normal(size=(10, 5)), lag_response([[3]], 1, 15), 0, 0, Tuning(max_move=0.2))
    aim = Aim(costs=rng.normal(size=5))
    dmc.move(dmc.targets(aim, limits), limits)
    began = time.process_time()
    for _ in range(steps):
        dmc.observe(dmc.settled + 0.05 * rng.normal(size=10))
        dmc.move(dmc.targets(aim, limits), limits)
    return 1e3 * (time.process_time() - began) / steps


def counted(cycles):
    for i in cycles:
        yield i
        if (i + 1) % 24 == 0:
            print(f"{time.strftime('%X')} cycle {i + 1} of {len(cycles)}", flush=True)


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--days", type=float, default=30, help="0 skips the trial")
    parser.add_argument("--cycle", default="1 h")
    arguments, case = parser.parse_args(), rto.load_case("ngpu")
    if arguments.days:
        tables = tomllib.loads(load_scenario(case).path.read_text("utf-8"))
        tables["control"]["cycle"] = arguments.cycle
        result = rto.trial(case, tables, days=arguments.days, progress=counted)
        print(json.dumps(result.to_dict(), indent=1), flush=True)
    for name, share in costs(case).items():
        print(f"{name}: {share:.3%} of the best profit")
    print(f"one controller step: {step_cost():.2f} ms")
