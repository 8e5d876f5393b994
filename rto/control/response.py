"""Step responses."""

import numpy as np
from numpy.typing import ArrayLike

from rto.control.limits import filled
from rto.quantities.arrays import Matrix


def lag_response(lag: ArrayLike, dead_time: ArrayLike, steps: int) -> Matrix:
    """1 - exp(-(k - dead_time) / lag) at k = 1 .. `steps`, which is the first axis. Times are in steps.

    >>> lag_response(0, 1, 3).tolist()
    [0.0, 1.0, 1.0]
    """
    shape = np.broadcast_shapes(np.shape(lag), np.shape(dead_time))
    lags, delays = filled("lag", lag, shape, 0), filled("dead_time", dead_time, shape, 0)
    since = np.maximum(np.arange(1, steps + 1).reshape(-1, *[1] * len(shape)) - delays, 0)
    return -np.expm1(-since / np.maximum(lags, 1e-12))
