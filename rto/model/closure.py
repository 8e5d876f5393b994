"""The three ways to close a flowsheet's loops inside an optimisation (Delou et al. 2021, section 2.1).

A closure maps the inputs to a *point*: every value of the model, followed by the gaps that the solver must
drive to zero. SM has no gaps; MC and MCSS have one for each tear.
"""

from abc import ABC, abstractmethod

import numpy as np
from scipy import sparse

from rto.errors import ModelError
from rto.model.converge import MAX_PASSES, NEWTON_PASSES, Converged, converge, tear_scales
from rto.model.differences import Differences
from rto.model.passes import Passes
from rto.quantities.arrays import Indices, Matrix, Vector
from rto.solvers.problem import AnyMatrix, Sparse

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

    @abstractmethod
    def curvature(self, x: Vector, point: Vector, weights: Vector, wrt: Indices) -> AnyMatrix:
        """The exact Hessian of `weights @ point` in the inputs `wrt`, for a model that has `second_order`."""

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
    _patience = MAX_PASSES

    def evaluate(self, x: Vector) -> Vector:
        first, self._last = self._last is None, self._converge(x)
        if first and self.differences is None and self.passes.loop.exact:
            # A solver's trial point may have no steady state, and a shorter step costs less than proving it.
            self._patience = min(MAX_PASSES, NEWTON_PASSES + 5 * self._last.passes)
        return self._last.values

    def _probe(self, x: Vector) -> Vector:
        return self._converge(x).values

    def _converge(self, x: Vector) -> Converged:
        tears, exact = self.passes.guessed, self.differences is None
        if self._last is None:
            return converge(self.passes, x, exact=exact)
        warm = x.copy()
        warm[tears] = self._last.values[tears]
        return converge(self.passes, warm, self._last.inverse, exact=exact, most_passes=self._patience)

    def _exact(self, x: Vector, point: Vector, wrt: Indices) -> Matrix:
        slopes = self.passes.differentiate(point[: len(x)], np.concatenate([wrt, self.passes.guessed]))
        return close_slopes(self.passes, slopes)

    def curvature(self, x: Vector, point: Vector, weights: Vector, wrt: Indices) -> Matrix:
        # The tears' equations join the weighted sum, with the multipliers that make it flat in the tears.
        passes, x, both = self.passes, point[: len(x)], np.concatenate([wrt, self.passes.guessed])
        slopes = passes.differentiate(x, both)
        moves, through = close_slopes(passes, slopes)[both], slopes[:, len(wrt) :]
        loop = np.eye(through.shape[1]) - through[passes.computed]
        weights = weights.copy()
        np.add.at(weights, passes.computed, np.linalg.solve(loop.T, weights @ through))
        return moves.T @ (passes.curvature(x, weights, both) @ moves)


def close_slopes(passes: Passes, slopes: Matrix) -> Matrix:
    """One pass's derivatives, the tears' columns last, turned into those of the converged flowsheet."""
    count = len(passes.guessed)
    if not count:
        return slopes
    direct, through = np.hsplit(slopes, [slopes.shape[1] - count])
    try:
        return direct + through @ np.linalg.solve(
            np.eye(count) - through[passes.computed], direct[passes.computed]
        )
    except np.linalg.LinAlgError:
        raise ModelError("a loop has a gain of exactly one, so it has no single steady state") from None


class ModularContinuous(Closure):
    """MC: one pass, with the gaps g(p) - p of eq. 1."""

    def __init__(self, passes: Passes, differences: Differences | None) -> None:
        super().__init__(passes, differences)
        self.form = "g(p) = p" if len(passes.guessed) else SequentialModular.form

    def evaluate(self, x: Vector) -> Vector:
        return self._with_gaps(self.passes.evaluate(x))

    def _exact(self, x: Vector, point: Vector, wrt: Indices) -> Matrix:
        return self._with_gaps(self.passes.differentiate(x, wrt))

    def sparse_slopes(self, x: Vector, wrt: Indices) -> Sparse:
        return self._with_gaps(self.passes.sparse_slopes(x, wrt))

    def patterns(self, wrt: Indices) -> tuple[Sparse, Sparse]:
        """Positive wherever `sparse_slopes`, and `curvature`, can differ from zero."""
        assert self.passes.second_order is not None
        slopes, curvature = self.passes.second_order.patterns()
        return self._with_gaps(self.passes.with_inputs(slopes, wrt), sign=1), curvature[wrt][:, wrt]

    def curvature(self, x: Vector, point: Vector, weights: Vector, wrt: Indices) -> Sparse:
        return self.passes.curvature(x, _on_values(self.passes, weights), wrt)

    def _with_gaps(self, rows: AnyMatrix, sign: int = -1) -> AnyMatrix:
        both = [rows, rows[self.passes.computed] + sign * rows[self.passes.guessed]]
        return np.concatenate(both) if isinstance(rows, np.ndarray) else sparse.vstack(both, format="csr")


def _on_values(passes: Passes, weights: Vector) -> Vector:
    """Weights on a point, with those of its gaps moved to the tears' results."""
    folded = weights[: len(passes.names)].copy()
    np.add.at(folded, passes.computed, weights[len(passes.names) :])
    return folded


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

    def curvature(self, x: Vector, point: Vector, weights: Vector, wrt: Indices) -> Matrix:
        passes, second = self.passes, point[: len(x)]
        outer, inner = _on_values(passes, weights), np.zeros(len(passes.names))
        pulls = outer @ passes.differentiate(second, passes.guessed)
        np.add.at(inner, passes.computed, pulls if self.anchored else pulls - weights[len(outer) :])
        moves = np.eye(len(x))[:, wrt]
        moves[passes.guessed] = passes.differentiate(x, wrt)[passes.computed]
        moves = moves[wrt]
        return moves.T @ (passes.curvature(second, outer, wrt) @ moves) + passes.curvature(x, inner, wrt)


def loop_gain(passes: Passes, x: Vector, differences: Differences | None) -> Matrix:
    """g'(p) at `x`, each tear scaled by its size."""
    loop = passes.loop if differences is not None or passes.loop.exact else passes
    single = ModularContinuous(loop, differences)
    point = single.evaluate(x)
    scale = tear_scales(loop, point[loop.guessed], point[loop.computed])
    return single.differentiate(x, point, loop.guessed)[loop.computed] * scale / scale[:, None]


def make_closure(passes: Passes, loops: str, differences: Differences | None, x: Vector) -> Closure:
    """The closure named `loops`. MCSS takes eq. 2 if that is well posed at `x`, else the anchored form."""
    if loops == "mc" or not len(passes.guessed):
        return ModularContinuous(passes, differences)
    if loops == "sm":
        return SequentialModular(passes, differences)
    least_gain = np.linalg.svd(loop_gain(passes, x, differences), compute_uv=False)[-1]
    return SuccessiveSubstitution(passes, differences, anchored=bool(least_gain < WELL_POSED_GAIN))
