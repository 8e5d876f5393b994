"""The three ways to close a flowsheet's loops inside an optimisation (Delou et al. 2021, section 2.1).

A closure maps the inputs to a *point*: every value of the model, followed by the gaps that the solver must
drive to zero. SM has no gaps; MC and MCSS have one for each tear.
"""

from abc import ABC, abstractmethod

import numpy as np

from rto.errors import ModelError
from rto.model.converge import Converged, converge, tear_scales
from rto.model.differences import Differences
from rto.model.passes import Passes
from rto.quantities.arrays import Indices, Matrix, Vector

WELL_POSED_GAIN = 0.05  # least singular value of the scaled loop gain at which eq. 2 is still used


class Closure(ABC):
    """Evaluates and differentiates points, exactly unless `differences` is given."""

    form: str
    tears_are_free = True

    def __init__(self, passes: Passes, differences: Differences | None) -> None:
        self.passes = passes
        self.differences = differences

    @abstractmethod
    def evaluate(self, x: Vector) -> Vector: ...

    @abstractmethod
    def _exact(self, x: Vector, point: Vector, wrt: Indices) -> Matrix: ...

    def _probe(self, x: Vector) -> Vector:
        """Like `evaluate`, for a finite difference; may run in several threads."""
        return self.evaluate(x)

    def differentiate(self, x: Vector, point: Vector, wrt: Indices) -> Matrix:
        """Derivatives of `point`, which is `evaluate(x)`, in the inputs `wrt`."""
        if self.differences is None:
            return self._exact(x, point, wrt)
        return self.differences.jacobian(self._probe, x, point, wrt)


class SequentialModular(Closure):
    """SM: every call converges the loops, starting from the last solution."""

    form = "converged in each call"
    tears_are_free = False
    _last: Converged | None = None

    def evaluate(self, x: Vector) -> Vector:
        self._last = self._converge(x)
        return self._last.values

    def _probe(self, x: Vector) -> Vector:
        return self._converge(x).values

    def _converge(self, x: Vector) -> Converged:
        tears = self.passes.guessed
        if self._last is None or not len(tears):
            return converge(self.passes, x)
        warm = x.copy()
        warm[tears] = self._last.values[tears]
        return converge(self.passes, warm, self._last.inverse)

    def _exact(self, x: Vector, point: Vector, wrt: Indices) -> Matrix:
        slopes = self.passes.differentiate(point[: len(x)], np.concatenate([wrt, self.passes.guessed]))
        return close_slopes(self.passes, slopes)


def close_slopes(passes: Passes, slopes: Matrix) -> Matrix:
    """One pass's derivatives, the tears' columns last, turned into those of the converged flowsheet."""
    count = len(passes.guessed)
    direct, through = np.hsplit(slopes, [slopes.shape[1] - count])
    try:
        return direct + through @ np.linalg.solve(
            np.eye(count) - through[passes.computed], direct[passes.computed]
        )
    except np.linalg.LinAlgError:
        raise ModelError("a loop has a gain of exactly one, so it has no single steady state") from None


class ModularContinuous(Closure):
    """MC: one pass, with the gaps g(p) - p of eq. 1."""

    form = "g(p) = p"

    def evaluate(self, x: Vector) -> Vector:
        return self._with_gaps(self.passes.evaluate(x))

    def _exact(self, x: Vector, point: Vector, wrt: Indices) -> Matrix:
        return self._with_gaps(self.passes.differentiate(x, wrt))

    def _with_gaps(self, rows: Matrix) -> Matrix:
        return np.concatenate([rows, rows[self.passes.computed] - rows[self.passes.guessed]])


class SuccessiveSubstitution(Closure):
    """MCSS: a reference pass over the loops, then a full pass from its result, which gives the outputs.

    The gaps are g(g(p)) - g(p), eq. 2, or g(g(p)) - p when `anchored`. The Jacobian of eq. 2 is
    (g' - I) g', so it is singular wherever the loop gain g' is; the anchored form is not.
    """

    def __init__(self, passes: Passes, differences: Differences | None, anchored: bool) -> None:
        super().__init__(passes, differences)
        self.anchored = anchored
        self.form = "g(g(p)) = p" if anchored else "g(g(p)) = g(p)"

    def evaluate(self, x: Vector) -> Vector:
        passes = self.passes
        second = x.copy()
        second[passes.guessed] = passes.loop.evaluate(x)[passes.loop.computed]
        values = passes.evaluate(second)
        return np.concatenate(
            [values, values[passes.computed] - (x if self.anchored else second)[passes.guessed]]
        )

    def _exact(self, x: Vector, point: Vector, wrt: Indices) -> Matrix:
        passes = self.passes
        loop = passes.loop if passes.loop.exact else passes
        first = loop.differentiate(x, wrt)
        second = passes.differentiate(point[: len(x)], wrt)
        torn = [int(np.flatnonzero(wrt == tear)[0]) for tear in passes.guessed]
        through = second[:, torn]
        second[:, torn] = 0
        slopes = second + through @ first[loop.computed]
        anchor = (first if self.anchored else slopes)[passes.guessed]
        return np.concatenate([slopes, slopes[passes.computed] - anchor])


def loop_gain(passes: Passes, x: Vector, differences: Differences | None) -> Matrix:
    """g'(p) at `x`, each tear scaled by its size."""
    loop = passes.loop if differences is not None or passes.loop.exact else passes
    single = ModularContinuous(loop, differences)
    point = single.evaluate(x)
    scale = tear_scales(loop, point[loop.guessed], point[loop.computed])
    return single.differentiate(x, point, loop.guessed)[loop.computed] * scale / scale[:, None]


def make_closure(passes: Passes, loops: str, differences: Differences | None, x: Vector) -> Closure:
    """The closure named `loops`. MCSS takes eq. 2 if that is well posed at `x`, else the anchored form."""
    if loops == "sm" or not len(passes.guessed):
        return SequentialModular(passes, differences)
    if loops == "mc":
        return ModularContinuous(passes, differences)
    least_gain = np.linalg.svd(loop_gain(passes, x, differences), compute_uv=False)[-1]
    return SuccessiveSubstitution(passes, differences, anchored=bool(least_gain < WELL_POSED_GAIN))
