"""The limits that both layers keep, and the check of the arrays that they are given."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from rto.errors import CaseError
from rto.quantities.arrays import Vector


def filled(
    name: str, value: ArrayLike, shape: int | tuple[int, ...], least: float = -np.inf, gaps: bool = False
) -> Vector:
    """`value` as a new array of `shape`. Its numbers are finite and at least `least`, unless `gaps`."""
    try:
        array = np.array(np.broadcast_to(np.asarray(value, float), shape))
    except (TypeError, ValueError):
        raise CaseError(f"{name}: {value!r} is not one number or an array of shape {shape}") from None
    if not (gaps or np.isfinite(array).all()) or (array < least).any():
        floor = "" if least == -np.inf else " and positive" if least > 0 else " and not negative"
        raise CaseError(f"{name}: {value!r} must be finite{floor}")
    return array


POSITIVE = 1e-300


@dataclass(frozen=True)
class Limits:
    """Hard bounds on the inputs and soft limits on the outputs: one number for all, or one for each."""

    input_min: ArrayLike = -np.inf
    input_max: ArrayLike = np.inf
    output_min: ArrayLike = -np.inf
    output_max: ArrayLike = np.inf

    def of(self, kind: str, count: int) -> tuple[Vector, Vector]:
        """The lower and upper limits of `count` variables of `kind`, "input" or "output"."""
        low, high = (
            filled(key, getattr(self, key), count, gaps=True) for key in (f"{kind}_min", f"{kind}_max")
        )
        if not (low <= high).all():
            raise CaseError(f"{kind}_min {low} must be no more than {kind}_max {high}; use inf for no limit")
        return low, high
