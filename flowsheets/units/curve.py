"""A smooth curve through the points of a data sheet."""

from collections.abc import Mapping
from typing import Any

import casadi as ca
import numpy as np

from rto import CaseError


class Curve:
    """A cubic through `points` (x -> y) that never overshoots them, continued straight beyond its ends.

    It is that of Fritsch and Butland (1984). Call it on a number, or on a symbol in a calculator.

    >>> Curve({0: 0, 1: 2, 2: 4})(3)
    6.0
    """

    def __init__(self, points: Mapping[float, float]) -> None:
        from scipy.interpolate import PchipInterpolator

        try:
            self.x, self.y = np.array(sorted(points.items()), dtype=float).T
            self._cubic = PchipInterpolator(self.x, self.y)
        except (AttributeError, TypeError, ValueError):
            raise CaseError(
                f"a curve needs two or more finite points, such as {{0.5: 0.88, 1.0: 0.91}}, not {points!r}"
            ) from None

    def __call__(self, x: Any) -> Any:
        first, last = self._cubic(self.x[[0, -1]], 1).tolist()
        y = float(self.y[0]) + first * (x - float(self.x[0]))
        for start, (c3, c2, c1, c0) in zip(self.x[:-1].tolist(), self._cubic.c.T.tolist(), strict=True):
            d = x - start
            y = ca.if_else(d >= 0, ((c3 * d + c2) * d + c1) * d + c0, y)
        y = ca.if_else(x >= float(self.x[-1]), float(self.y[-1]) + last * (x - float(self.x[-1])), y)
        return y if isinstance(y, ca.SX) else float(y)
