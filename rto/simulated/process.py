"""The true process: a steady state or differential equations, then each variable's dead time and lag."""

import logging
from datetime import datetime

import numpy as np

from rto.case.load import Case
from rto.errors import ModelError
from rto.quantities.arrays import Vector
from rto.simulated.equations import Integrator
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
        equations, self._integrator = settings.equations, None
        try:
            if equations:
                start = Integrator(passes, equations, self._step, {}, start).run_up(start)
            self.model = SteadyState(passes, regulators, start, settings.tolerance)
            if equations:
                self._integrator = Integrator(passes, equations, self._step, regulators, start)
        except ModelError as error:
            fault = "finds no state of rest" if equations else "fails"
            raise ModelError(f"the true model {fault} at the scenario's start: {error}") from error
        self._first = self.model.given.copy()
        usual = (NO_TIME if equations else case.window / 12) if settings.lag is None else settings.lag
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
        self._given = given
        self._response = self.values = self.model.at(given)  # before and after the dead times and lags
        self._delay = Delay(self._dead, self.values)

    @property
    def steady(self) -> Vector:
        """Where the plant would settle. Differential equations are solved for it only on demand."""
        if self._integrator is None:
            return self._response
        try:
            return self.model.at(self._given)
        except ModelError as error:
            raise ModelError(f"the true model has no state of rest at its present inputs: {error}") from error

    def advance(self, time: datetime, given: Vector) -> None:
        passes, count = self.model.passes, len(self.model.passes.inputs)
        given[:count] = np.clip(given[:count], passes.lower, passes.upper)
        try:
            if self._integrator is None:
                self._response = self.model.at(given)
            else:
                self._response = self._integrator.advance(self._response, given)
            self._given, self._failing = given, NO_TIME
        except ModelError as error:
            self._failed(time, given, error)
        heading = self._delay(self._response)
        self.values = heading + self._kept * (self.values - heading)

    def _failed(self, time: datetime, given: Vector, error: ModelError) -> None:
        """The plant stays at its last state, for a while."""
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
