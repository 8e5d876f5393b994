"""Sensors on parallel units, corrected from one measurement downstream (Küsel et al., eqs. 13-15)."""

import math
from collections.abc import Sequence
from typing import Annotated

import numpy as np
from pydantic import Field

from rto.case.fields import Table
from rto.case.sensors.online import Bias, BiasUpdate
from rto.case.sensors.predictors import Array
from rto.errors import DataError

Seconds = Annotated[float, Field(ge=0)]


class Scan(Table):
    """The blend of the raw estimates (eq. 13), each unit's share of the flow, and the factor of eq. 14."""

    time: float
    raw: float
    shares: list[float]
    concentration: float


class BlendState(Table):
    """Each unit's bias, the recent scans, and the last downstream result with its alarm."""

    biases: list[float] = []
    scans: list[Scan] = []
    feedback: Bias = Bias()


class Blend(Table):
    """Mixing as a moving average over `window`, then `dead_time`; both in seconds.

    Attributes:
        max_gap: how long a scan stands for the plant.
        max_delay: how late a downstream result may come.
        feedback: its gain is the share of the downstream error that one result removes.
    """

    dead_time: Seconds = 0.0
    window: Seconds = 0.0
    max_gap: Seconds = 3600.0
    max_delay: Seconds = 4 * 3600.0
    feedback: BiasUpdate = BiasUpdate()

    def observe(
        self,
        state: BlendState,
        time: float,
        estimates: Sequence[float],
        flows: Sequence[float],
        concentration: float = 1.0,
    ) -> BlendState:
        """Add a scan of the units' raw estimates and flows. An idle unit needs no estimate.

        `concentration` is the downstream column's feed over the product that takes all of the impurity.
        A scan with a bad value, or one that is no newer than the last, is left out.
        """
        units = len(state.biases) or len(flows)
        if not len(estimates) == len(flows) == units:
            raise DataError(
                f"the blend has {units} units, and this scan has {len(estimates)} estimates and "
                f"{len(flows)} flows; give one of each for every unit"
            )
        running = np.maximum(np.asarray(flows, float), 0)
        total, load = running.sum(), running @ np.where(running > 0, estimates, 0)
        good = math.isfinite(load + total + concentration + time) and total > 0 and concentration > 0
        if not good or (state.scans and time <= state.scans[-1].time):
            return state
        scan = Scan(
            time=float(time),
            raw=float(load / total),
            shares=(running / total).tolist(),
            concentration=float(concentration),
        )
        oldest = time - self.dead_time - self.window - self.max_delay - self.max_gap
        scans = [*(old for old in state.scans if old.time >= oldest), scan]
        return state.model_copy(update={"biases": state.biases or [0.0] * units, "scans": scans})

    def predict(self, state: BlendState, time: float) -> float | None:
        """The downstream quality at `time` (eq. 14), with the present biases; None if scans are missing."""
        found = self._downstream(state, time)
        return None if found is None else float(found[0] + found[1] @ state.biases)

    def correct(self, state: BlendState, time: float, result: float) -> BlendState:
        """Share the error of a result that was sampled at `time` among the units, by their flows (eq. 15).

        The error is what the present biases leave, so the dead time cannot make the feedback swing.
        """
        raw, effects = self._downstream(state, time) or (None, np.zeros(len(state.biases)))
        before = state.feedback.model_copy(update={"value": float(effects @ state.biases)})
        after = self.feedback.update(before, time, result, raw)
        if after is before:
            return state
        moves = (after.value - before.value) * effects / (effects @ effects or 1.0)
        return state.model_copy(update={"biases": (state.biases + moves).tolist(), "feedback": after})

    def _downstream(self, state: BlendState, time: float) -> tuple[float, Array] | None:
        """The prediction without biases, and its change for each unit's bias."""
        times = np.array([scan.time for scan in state.scans])
        end = time - self.dead_time
        start = end - self.window
        first, last, now = np.searchsorted(times, [start, end, time], side="right") - 1
        if first < 0 or time - times[now] > self.max_gap:
            return None
        edges = np.append(times[first : last + 1], end)
        if np.diff(edges).max() > self.max_gap:
            return None
        weights = np.diff(np.maximum(edges, start)) / self.window if self.window else np.ones(1)
        weights, scans = weights * state.scans[now].concentration, state.scans[first : last + 1]
        return float(weights @ [scan.raw for scan in scans]), weights @ [scan.shares for scan in scans]
