import itertools

import numpy as np
import pandas as pd
import pytest

import rto
from rto.cycle.manager import compute_window
from rto.records.outcome import Memory, Window
from rto.records.samples import Samples


@pytest.fixture
def network(write_case):
    """A case that reconciles the flows of a network, each balance given as (streams in, streams out)."""

    def build(balances, sigmas, defaults, extra=""):
        nodes = {
            f"n{k}": " + ".join(f"v['x{i}']" for i in a) + "".join(f" - v['x{i}']" for i in b)
            for k, (a, b) in enumerate(balances)
        }
        inputs = {f"x{i}": value for i, value in enumerate(defaults, 1)}
        outputs = ", ".join(f"'{node}': {balance}" for node, balance in nodes.items())
        model = f"import rto\nmodel = rto.Model(lambda v: {{{outputs}}}, {inputs}, traceable=True)"
        case = 'name = "flows"\n[model]\npath = "plant.py:model"\n[source]\nfile = "history.csv"\n'
        case += "".join(f'[tags.F{i}]\nvariable = "x{i}"\nsigma = {sigma}\n' for i, sigma in sigmas.items())
        case += f"[reconcile]\n{extra}\n[reconcile.free]\n" + "".join(
            f"{name} = {{ min = 0 }}\n" for name in inputs
        )
        case += "[constraints]\n" + "".join(f"{node} = {{ min = 0, max = 0 }}\n" for node in nodes)
        return rto.load_case(write_case(case=case, model=model))

    return build


@pytest.fixture
def on_means():
    """Compute a cycle on a steady window, an hour after the one before, whose tags have the given means."""
    hours = itertools.count(1)

    def compute(case, means, memory=None):
        end = pd.Timestamp("2026-03-01", tz="UTC") + pd.Timedelta(hours=next(hours))
        times = (end.tz_localize(None) - pd.to_timedelta(np.arange(11, -1, -1) * 5, "min")).to_numpy("M8[ns]")
        wiggles = {tag.column: 1e-3 * bool(tag.table.steady_std) for tag in case.tags.values()}
        samples = {
            tag: Samples(
                times, mean + wiggles.get(tag, 0) * np.resize([1.0, -1.0], 12), np.zeros(12, np.uint8)
            )
            for tag, mean in means.items()
        }
        end = end.to_pydatetime()
        return compute_window(case, Window(end - case.window, end, samples), memory or Memory())

    return compute
