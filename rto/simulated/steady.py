"""The true model's steady state, predicted to first order between rigorous solves."""

from collections.abc import Mapping
from contextlib import suppress

import numpy as np

from rto.errors import ModelError
from rto.model.converge import converge, loop_tolerance
from rto.model.differences import CLEAN_STEP, Differences
from rto.model.passes import Passes
from rto.quantities.arrays import Matrix, Vector

MAX_REACH = 0.1  # no prediction moves any value by a larger share of its size
SAFETY = 2.0
FADING = 0.9  # of the largest curvature met so far, at each solve


class SteadyState:
    """All values of a model whose tears are closed and whose regulators hold their setpoints.

    The *given* vector is the model's inputs, then the regulators' setpoints. A prediction that moves no
    value by more than a share d of its size errs by about c d^2 of that size. Each solve measures c, and a
    prediction is used while SAFETY c d^2 <= tolerance.
    """

    def __init__(self, passes: Passes, regulators: Mapping[str, str], x: Vector, tolerance: float) -> None:
        self.passes, self.tolerance, self.solves = passes, tolerance, 0
        self._held = passes.locate(list(regulators))
        self._unknown = np.concatenate([passes.guessed, passes.locate(list(regulators.values()))])
        self._values = converge(passes, x).values
        self.given: Vector = np.concatenate([x, self._values[self._held]])
        self._floor = np.maximum(0.1 * np.abs(self._values), 1e-6)
        self._moving = np.arange(len(self.given)) >= len(x)  # slopes are taken only in what has ever moved
        self._sloped = np.zeros(len(self.given), bool)
        self._slopes: Matrix = np.zeros((len(self._values), len(self.given)))
        self._curvature = 10.0
        step = max(CLEAN_STEP, passes.model.noise ** (1 / 3))
        typical = np.where(passes.defaults != 0, np.abs(passes.defaults), 1.0)
        self._differences = Differences(
            step, np.full(len(x), np.nan), typical, passes.lower, passes.upper, passes.model.workers
        )

    def at(self, given: Vector) -> Vector:
        """ModelError if the model has no steady state there."""
        move = given - self.given
        if not move.any():
            return self._values
        known = self._sloped[move != 0].all()
        predicted = self._values + self._slopes @ move
        reach = self._share(predicted - self._values)
        if known and reach <= MAX_REACH and SAFETY * self._curvature * reach**2 < self.tolerance:
            return predicted
        self._moving |= move != 0
        self._approach(given, 3)
        if known and reach > 0:
            measured = self._share(self._values - predicted) / reach**2
            self._curvature = max(measured, FADING * self._curvature)
        return self._values

    def _share(self, change: Vector) -> float:
        return float((np.abs(change) / np.maximum(np.abs(self._values), self._floor)).max())

    def _approach(self, given: Vector, halvings: int) -> None:
        """A long move that fails is taken in halves, as the plant itself would travel."""
        try:
            self._solve(given)
        except ModelError:
            if not halvings:
                raise
            with suppress(ModelError):
                self._approach((self.given + given) / 2, halvings - 1)
            self._approach(given, 0)

    def _solve(self, given: Vector) -> None:
        """Newton's method. Its last, small step is taken on the linearisation, which saves a pass."""
        passes, unknown, count = self.passes, self._unknown, len(self.passes.inputs)
        moving = np.setdiff1d(np.flatnonzero(self._moving[:count]), unknown)
        wrt, x = np.concatenate([unknown, moving]), given[:count].copy()
        start = self._values[unknown]
        step = self._slopes[unknown] @ (given - self.given)
        for _ in range(30):
            step /= max(
                1, 4 * np.max(np.abs(step) / np.maximum(np.abs(start), self._floor[unknown]), initial=0)
            )
            x[unknown] = np.clip(start + step, passes.lower[unknown], passes.upper[unknown])
            values = passes.evaluate(x) if len(self._held) or self.solves else converge(passes, x).values
            slopes = self._differentiate(values, wrt)
            gaps = self._gaps(values) - np.concatenate([np.zeros(len(passes.guessed)), given[count:]])
            try:
                # How every value answers a gap that the unknowns must close
                closing = slopes[:, : len(unknown)] @ np.linalg.inv(self._gaps(slopes[:, : len(unknown)]))
            except np.linalg.LinAlgError:
                raise ModelError(
                    "a regulator's input does not move the variable that it holds"
                    if len(self._held)
                    else "nothing decides where one of its loops or states settles"
                ) from None
            correction = -closing @ gaps
            if self._share(correction) <= max(self.tolerance, 100 * loop_tolerance(passes)):
                self._values, self.given = values + correction, given.copy()
                direct = slopes[:, len(unknown) :]
                self._slopes[:, moving] = direct - closing @ self._gaps(direct)
                self._slopes[:, count:] = closing[:, len(passes.guessed) :]
                self._sloped, self.solves = self._moving.copy(), self.solves + 1
                return
            start, step = values[unknown], correction[unknown]
        raise ModelError("its loops and regulators do not settle")

    def _gaps(self, rows: Matrix) -> Matrix:
        return np.concatenate([rows[self.passes.computed] - rows[self.passes.guessed], rows[self._held]])

    def _differentiate(self, values: Vector, wrt: np.ndarray) -> Matrix:
        x = values[: len(self.passes.inputs)]
        if self.passes.exact:
            return self.passes.differentiate(x, wrt)
        return self._differences.jacobian(self.passes.evaluate, x, values, wrt)
