"""Second derivatives estimated from the first derivatives that a solver has already asked for."""

from collections import deque

import numpy as np

from rto.quantities.arrays import Matrix, Vector


class Secants:
    """Remembers how a vector function's Jacobian changed from one iterate to the next.

    The changes are kept unweighted, so the estimate is rebuilt for the solver's latest multipliers and does
    not carry the error of earlier ones, as a running quasi-Newton matrix would.
    """

    def __init__(self, size: int, shortest_step: float) -> None:
        self._size = size
        self._shortest_step = shortest_step  # below this, a change of slope is mostly rounding
        self._last: tuple[Vector, Matrix] | None = None
        self._pairs: deque[tuple[Vector, Matrix]] = deque(maxlen=min(2 * size + 2, 40))

    def add(self, z: Vector, jacobian: Matrix) -> None:
        if self._last is not None:
            step = z - self._last[0]
            if np.abs(step).max() < self._shortest_step:
                return
            self._pairs.append((step, jacobian - self._last[1]))
        self._last = z, jacobian

    def hessian(self, weights: Vector) -> Matrix:
        """Hessian of `weights @ function`, by symmetric rank-one updates from zero."""
        hessian = np.zeros((self._size, self._size))
        for step, change in self._pairs:
            miss = weights @ change - hessian @ step
            overlap, length = miss @ step, step @ step
            if abs(overlap) > 1e-2 * np.sqrt(length * (miss @ miss)):
                hessian += np.outer(miss, miss) / overlap
            else:  # rank one would blow up; Powell's symmetric update stays bounded
                cross = np.outer(miss, step)
                hessian += (cross + cross.T - overlap * np.outer(step, step) / length) / length
        return hessian
