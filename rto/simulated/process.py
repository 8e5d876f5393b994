"""The true process: a steady-state model, followed by a dead time and a lag for each variable."""

import logging
from datetime import datetime

import numpy as np

from rto.case.load import Case
from rto.errors import ModelError
from rto.quantities.arrays import Vector
from rto.simulated.scenario import Scenario
from rto.simulated.schema import NO_TIME, Response
from rto.simulated.signals import Delay, decay
from rto.simulated.steady import SteadyState

log = logging.getLogger(__name__)


class Process:
    """`names` are those of the *given* vector: the true model's inputs, then the regulated variables."""

    def __init__(self, case: Case, scenario: Scenario) -> None:
        settings, passes = scenario.settings, scenario.passes
        self.names = [*passes.inputs, *settings.regulators]
        self._patience, self._step = settings.give_up_after, scenario.step
        regulators = {name: regulator.by for name, regulator in settings.regulators.items()}
        start = np.array([scenario.inputs[name] for name in passes.inputs])
        try:
            self.model = SteadyState(passes, regulators, start, settings.tolerance)
        except ModelError as error:
            raise ModelError(f"the true model fails at the scenario's start: {error}") from error
        self._first = self.model.given.copy()
        usual = case.window / 12 if settings.lag is None else settings.lag
        direct = set(passes.inputs) - set(passes.model.tears) - set(regulators.values())
        tables = [settings.dynamics.get(name, Response()) for name in passes.names]
        lags = [
            (NO_TIME if name in direct else usual) if table.lag is None else table.lag
            for name, table in zip(passes.names, tables, strict=True)
        ]
        self._kept = np.array([decay(scenario.step, lag) for lag in lags])
        self._dead = [table.dead_time / scenario.step for table in tables]
        self._failing = NO_TIME
        self.failed_scans = 0
        self.failures: list[str] = []
        self.settle(self._first)

    def settle(self, given: Vector) -> None:
        """Come to rest at once."""
        self.steady = self.values = self.model.at(given)
        self._delay = Delay(self._dead, self.steady)

    def advance(self, time: datetime, given: Vector) -> None:
        passes, count = self.model.passes, len(self.model.passes.inputs)
        given[:count] = np.clip(given[:count], passes.lower, passes.upper)
        try:
            self.steady, self._failing = self.model.at(given), NO_TIME
        except ModelError as error:
            self._failed(time, given, error)
        heading = self._delay(self.steady)
        self.values = heading + self._kept * (self.values - heading)

    def _failed(self, time: datetime, given: Vector, error: ModelError) -> None:
        """The plant stays at its last steady state, for a while."""
        moved = ", ".join(f"{self.names[i]} = {given[i]:.6g}" for i in np.flatnonzero(given != self._first))
        cause = f"at {time:%Y-%m-%d %H:%M:%S} the true model fails with {moved}: {error}"
        if not self._failing:
            log.warning("%s; the plant holds its last state", cause)
            self.failures = [*self.failures[-99:], cause]
        self.failed_scans += 1
        self._failing += self._step
        if self._failing > self._patience:
            raise ModelError(
                f"{cause}. It has failed for {self._failing}; keep the scenario where the model works, "
                "or raise give_up_after"
            ) from error
