"""Second derivatives estimated from the first derivatives that a solver has already asked for."""

from collections import deque

import numpy as np

from rto.quantities.arrays import Matrix, Vector

FEW = 20  # with more variables, exploring each direction by a step of its own takes too long


class Secants:
    """Remembers how a vector function's Jacobian changed from one iterate to the next.

    The changes are kept unweighted, so the estimate is rebuilt for the solver's latest multipliers and does
    not carry the error of earlier ones, as a running quasi-Newton matrix would. `whole` says that the
    goal adds no curvature of its own, so that near a minimum the estimate may be taken as positive.
    """

    def __init__(self, size: int, shortest_step: float, whole: bool = False, warm: bool = False) -> None:
        self._size, self._whole = size, whole
        # With no curvature at all, a first step from far away could land anywhere.
        self._first = float(whole and not warm)
        self._shortest_step = shortest_step  # below this, a change of slope is mostly rounding
        self._last: tuple[Vector, Matrix] | None = None
        self._pairs: deque[tuple[Vector, Matrix]] = deque(maxlen=2 * size + 2)

    def add(self, z: Vector, jacobian: Matrix) -> None:
        if self._last is not None:
            step = z - self._last[0]
            if np.abs(step).max() < self._shortest_step:
                return
            self._pairs.append((step, jacobian - self._last[1]))
        self._last = z, jacobian

    def hessian(self, weights: Vector) -> Matrix:
        """Hessian of `weights @ function`."""
        if not self._pairs:
            return np.eye(self._size) * self._first
        steps = np.array([step for step, _ in self._pairs])
        changes = np.array([weights @ change for _, change in self._pairs])
        if self._size <= FEW:
            return _rank_one(steps, changes)
        lengths = np.linalg.norm(steps, axis=1, keepdims=True)
        steps, changes = steps / lengths, changes / lengths
        if (own := _separable(steps[-3:], changes[-3:])) is not None:
            return np.diag(own)
        bends = np.abs(np.sum(steps * changes, axis=1))
        if not self._whole or not bends.any():
            return _rank_one(steps, changes)
        return _bfgs(np.full(self._size, bends.mean()), steps, changes)


def _separable(steps: Matrix, changes: Matrix) -> Vector | None:
    """Each variable's own curvature, if that explains the steps, as it does for units side by side."""
    common, slight = abs(steps[-1] @ changes[-1]), 1e-12  # for a variable that has not moved
    own = ((steps * changes).sum(axis=0) + slight * common) / ((steps**2).sum(axis=0) + slight)
    return own if np.linalg.norm(changes - own * steps) <= 0.01 * np.linalg.norm(changes) else None


# Both keep their updates as left' right, so that each costs a product with a vector and no more.


def _rank_one(steps: Matrix, changes: Matrix) -> Matrix:
    left, right, rank = *np.empty((2, 2 * len(steps), steps.shape[1])), 0
    for step, change in zip(steps, changes, strict=True):
        miss = change - (right[:rank] @ step) @ left[:rank]
        overlap, length = miss @ step, step @ step
        if abs(overlap) > 1e-2 * np.sqrt(length * (miss @ miss)):
            left[rank], right[rank] = miss, miss / overlap
            rank += 1
        else:  # rank one would blow up; Powell's symmetric update stays bounded
            half = (miss - overlap / (2 * length) * step) / length
            left[rank : rank + 2], right[rank : rank + 2] = (half, step), (step, half)
            rank += 2
    return left[:rank].T @ right[:rank]


def _bfgs(diagonal: Vector, steps: Matrix, changes: Matrix) -> Matrix:
    """With the damping of Powell (1978), which keeps the estimate positive."""
    left, right, rank = *np.empty((2, 2 * len(steps), steps.shape[1])), 0
    for step, change in zip(steps, changes, strict=True):
        expected = diagonal * step + (right[:rank] @ step) @ left[:rank]
        assumed, seen = expected @ step, change @ step
        if assumed <= 0:  # by rounding
            continue
        share = 1.0 if seen >= 0.2 * assumed else 0.8 * assumed / (assumed - seen)
        damped = share * change + (1 - share) * expected
        left[rank : rank + 2] = damped, expected
        right[rank : rank + 2] = damped / (damped @ step), -expected / assumed
        rank += 2
    return np.diag(diagonal) + left[:rank].T @ right[:rank]
