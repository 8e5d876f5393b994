"""A true model given as differential equations: some inputs are states, and some outputs their rates."""

from collections.abc import Callable, Mapping
from contextlib import suppress
from dataclasses import replace
from datetime import timedelta
from typing import Any

import numpy as np

from rto.errors import ModelError
from rto.model.contract import Model
from rto.model.passes import Passes
from rto.quantities.arrays import Vector
from rto.simulated.schema import Equations
from rto.simulated.steady import SteadyState

ACCURACY = 1e-6  # of each state, in one step of the integrator
MAX_CALLS = 20_000  # of the model in one scan; a model that needs more chatters or runs away
RUN_UP = 10_000  # scans, which lead from the model's defaults towards its state of rest


def at_rest(passes: Passes, table: Equations, step: timedelta) -> Model:
    """The steady-state model of the equations: each state is a tear, which closes where its rate is zero.

    The next guess of a state is x + tau dx/dt, with tau its own time constant at the defaults, so that fast
    and slow states are closed alike.
    """
    model, times = passes.model, {}
    for state, rate in table.states.items():
        x, row = passes.defaults.copy(), passes.index[rate]
        x[passes.index[state]] += (nudge := 1e-4 * (abs(model.inputs[state]) or 1.0))
        times[state] = step / table.per
        with suppress(ModelError):
            if slope := abs(passes.evaluate(x)[row] - passes.default_values[row]) / nudge:
                times[state] = min(float(1 / slope), RUN_UP * times[state])
    tears = {state: f"next guess of {state}" for state in table.states}

    def one_pass(v: dict[str, Any]) -> dict[str, Any]:
        out = dict(model.one_pass(v))
        return out | {
            tears[state]: v[state] + times[state] * out[rate] for state, rate in table.states.items()
        }

    return replace(model, one_pass=one_pass, tears={**model.tears, **tears}, jacobian=None, loop=None)


class Integrator:
    """Carries the states through one scan, with the *given* vector held. `passes` is the model of `at_rest`.

    The model's own tears and the regulators have no dynamics: they are closed at every instant.
    """

    def __init__(
        self, passes: Passes, table: Equations, step: timedelta, regulators: Mapping[str, str], x: Vector
    ) -> None:
        self._passes, self._span = passes, step / table.per
        self._rows, self._rates = (
            passes.locate(list(table.states)),
            passes.locate(list(table.states.values())),
        )
        self._lower, self._upper = passes.lower[self._rows], passes.upper[self._rows]
        self._sizes = np.where(passes.defaults != 0, np.abs(passes.defaults), 1.0)[self._rows]
        self._values_at: Callable[[Vector], Vector] = passes.evaluate
        tears = {name: output for name, output in passes.model.tears.items() if name not in table.states}
        if tears or regulators:
            self._values_at = SteadyState(Passes(replace(passes.model, tears=tears)), regulators, x, 0.0).at

    def run_up(self, x: Vector) -> Vector:
        """`x` with the states where a long run leaves them, or as it is if that run fails."""
        with suppress(ModelError):
            return self.advance(x, x, RUN_UP)[: len(x)]
        return x

    def advance(self, values: Vector, given: Vector, scans: int = 1) -> Vector:
        """All values, `scans` after the states were those in `values`. ModelError if there are none."""
        from scipy.integrate import LSODA

        calls = 0

        def at(states: Vector) -> Vector:
            x = given.copy()
            x[self._rows] = np.minimum(np.maximum(states, self._lower), self._upper)
            return self._values_at(x)

        def rates(_: float, states: Vector) -> Vector:
            nonlocal calls
            if (calls := calls + 1) > MAX_CALLS:
                raise ModelError(f"its equations cannot be integrated over one step in {MAX_CALLS} passes")
            return at(states)[self._rates]

        accuracy = max(ACCURACY, 10 * self._passes.model.noise)
        floor = 1e-2 * accuracy * self._sizes
        solver = LSODA(rates, 0.0, values[self._rows], scans * self._span, rtol=accuracy, atol=floor)
        while solver.status == "running":
            if message := solver.step():
                raise ModelError(f"its equations cannot be integrated: {message}")
        return at(solver.y)
