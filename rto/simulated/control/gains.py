"""The control layers' linear model. Its gains come from the case's model, never from the true one."""

from collections.abc import Mapping
from dataclasses import dataclass
from datetime import timedelta
from math import ceil

import numpy as np

from rto.case.load import Case
from rto.control import lag_response
from rto.cycle.solving.linear import as_vector, closed_slopes
from rto.errors import ModelError
from rto.quantities.arrays import Matrix, Vector
from rto.simulated import Scenario
from rto.simulated.control.settings import Layout
from rto.simulated.schema import Meter, Response

HORIZON = 8, 60  # the fewest and the most steps


@dataclass(frozen=True)
class Gains:
    """Of the outputs in the `moves` and in the feedforward `loads`, with every regulator holding.

    `costs` are the supervisory layer's economics, by move.
    """

    moves: Matrix
    loads: Matrix
    costs: Vector


def gains_at(case: Case, scenario: Scenario, layout: Layout, values: Mapping[str, float]) -> Gains:
    """`values` are a converged state of the case's model."""
    table, regulators, locate = layout.table, scenario.settings.regulators, case.passes.locate
    given = [*layout.inputs, *table.feedforward]
    given += [name for name in regulators if name not in given]
    behind = [regulators[name].by if name in regulators else name for name in given]
    slopes = closed_slopes(case, as_vector(case, values), behind, {})
    try:
        slopes = slopes @ np.linalg.inv(slopes[locate(given)])
    except np.linalg.LinAlgError:
        raise ModelError("in the case's model, a regulator's input does not move what it holds") from None
    prices = table.prices or {case.economics.objective: case.economics.sense}
    worth = np.array(list(prices.values())) @ slopes[locate(list(prices))]
    moves, loads, _ = np.hsplit(
        slopes[locate(layout.outputs)], np.cumsum([len(layout.inputs), len(table.feedforward)])
    )
    return Gains(moves, loads, -worth[: len(layout.inputs)])


def responses(case: Case, scenario: Scenario, layout: Layout) -> Matrix:
    """Each output's reading after a step, by (step, output): what a step test of the scenario would find."""
    settings, lags, delays = scenario.settings, [], []
    usual = case.window / 12 if settings.lag is None else settings.lag
    for name in layout.outputs:
        own, tag = settings.dynamics.get(name, Response()), layout.meters.get(name)
        meter = settings.meters.get(tag.name if tag else "", Meter())
        # A reading is the mean of a step's samples, so it is half a step old.
        age = (layout.step - scenario.step) / 2 if tag else timedelta(0)
        lags.append((usual if own.lag is None else own.lag) / layout.step)
        delays.append((own.dead_time + meter.delay + age) / layout.step)
    steps = ceil(max(np.array(delays) + 5 * np.array(lags)))
    return lag_response(lags, delays, int(np.clip(steps, *HORIZON)))
