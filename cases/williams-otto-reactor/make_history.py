"""Write history.csv: twelve simulated hours of the true plant, which follows the targets of case.toml."""

import runpy
import shutil
import tempfile
from datetime import datetime, timedelta
from pathlib import Path

import numpy as np
import pandas as pd

import rto

FOLDER = Path(__file__).parent
PLANT = runpy.run_path(str(FOLDER / "plant.py"))["plant"]
START, HOUR, SAMPLES = datetime(2026, 1, 5, 6), timedelta(hours=1), 12  # in UTC


def truth(case, decisions):
    """The true plant's steady state, at the case's prices."""
    inputs = {name: case.model.inputs[name] for name in PLANT.inputs} | decisions
    return inputs | {name: float(value) for name, value in PLANT.one_pass(inputs).items()}


def observe(case, state, hour, random, noise=0.005):
    """A steady window in which every tag's mean has the relative standard error `noise`."""
    times = pd.date_range(end=START + hour * HOUR, periods=SAMPLES, freq=HOUR / SAMPLES, name="time")
    columns = {}
    for name, tag in case.tags.items():
        # The scatter alternates, so that no window fails the steady-state test by chance.
        errors = noise * random.normal() + np.resize([0.005, -0.005], SAMPLES)
        columns[name] = state[tag.table.variable] * (1 + errors)
    return pd.DataFrame(columns, times)


def history(start, cycles, seed):
    """The export of a plant that takes each hour's targets. The cycles run in a copy of this folder."""
    with tempfile.TemporaryDirectory() as folder:
        shutil.copytree(FOLDER, folder, dirs_exist_ok=True, ignore=shutil.ignore_patterns("rto.db*"))
        case, random, hours = rto.load_case(folder), np.random.default_rng(seed), []
        state = truth(case, start)
        for hour in range(1, cycles + 1):
            hours.append(observe(case, state, hour, random))
            opening = hours[0].tail(1).set_axis([START])  # so that a replay keeps to the hours
            table = pd.concat([opening, *hours]).rename_axis("time")
            table.to_csv(Path(folder, "history.csv"))
            if targets := rto.run_cycle(case).targets:
                state = truth(case, {name: targets[name] for name in case.decisions})
    return table


if __name__ == "__main__":
    export = history({"feed_b": 4.0, "temperature": 80.0}, cycles=12, seed=1)
    export.to_csv(FOLDER / "history.csv", float_format="%.5g")
