"""The true Williams-Otto reactor in closed loop, with no file and no database."""

import runpy
from datetime import UTC

import numpy as np

import rto
from rto.cycle.manager import compute_window
from rto.records.outcome import Memory, Window
from rto.records.samples import Samples

FOLDER = rto.bundled_cases()["williams-otto-reactor"]
SCRIPT = runpy.run_path(str(FOLDER / "make_history.py"))
truth = SCRIPT["truth"]


def closed_loop(case, start, cycles, seed):
    """Each cycle's outcome, and the true state at the point where it leaves the plant."""
    random, memory, state = np.random.default_rng(seed), Memory(), truth(case, start)
    for hour in range(1, cycles + 1):
        table = SCRIPT["observe"](case, state, hour, random)
        times, end = table.index.to_numpy("M8[ns]"), table.index[-1].to_pydatetime().replace(tzinfo=UTC)
        samples = {
            name: Samples(times, table[name].to_numpy(), np.zeros(len(times), np.uint8)) for name in table
        }
        outcome = compute_window(case, Window(end - case.window, end, samples), memory)
        memory, targets = outcome.memory, outcome.cycle.targets
        if targets:
            state = truth(case, {name: targets[name] for name in case.decisions})
        yield outcome, state
