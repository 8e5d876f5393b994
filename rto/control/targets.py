"""The QP between RTO and the controller (Delou et al., 2021, section 3.5)."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from rto.control.limits import POSITIVE, Limits, filled
from rto.control.qp import solve_soft
from rto.quantities.arrays import Matrix, Vector

LIMIT_PRICES = 1e3, 1e4  # of a missed limit, in scaled terms: far above any aim's


@dataclass(frozen=True)
class Aim:
    """What the QP seeks, in the variables' own units.

    Attributes:
        inputs, outputs: ideal values, such as RTO's; NaN leaves a variable free.
        input_weights, output_weights: of the squared, scaled distance from them.
        costs: linear economics, by unit of each input. Only their ratios matter.
        damping: the weight of the squared, scaled move. It keeps an input still that nothing else decides.
    """

    inputs: ArrayLike = np.nan
    outputs: ArrayLike = np.nan
    input_weights: ArrayLike = 1.0
    output_weights: ArrayLike = 1.0
    costs: ArrayLike = 0.0
    damping: float = 1e-4


@dataclass(frozen=True)
class Targets:
    """A steady state that the controller can reach."""

    inputs: Vector
    outputs: Vector


def reachable(
    gains: Matrix,
    inputs: ArrayLike,
    settled: ArrayLike,
    aim: Aim,
    limits: Limits,
    input_scales: ArrayLike = 1.0,
    output_scales: ArrayLike = 1.0,
) -> Targets:
    """The steady state y = `settled` + `gains` (u - `inputs`) that is best for `aim` within `limits`.

    `settled` is where the outputs end if nothing moves. Output limits that cannot all be kept are missed
    by as little as possible, in units of `output_scales`.

    >>> reachable(np.array([[2.0]]), 0, 1, Aim(outputs=9), Limits(output_max=5)).inputs.round(6).tolist()
    [2.0]
    """
    ny, nu = gains.shape
    u, y = filled("inputs", inputs, nu), filled("settled", settled, ny)
    su, sy = (
        filled("input_scales", input_scales, nu, POSITIVE),
        filled("output_scales", output_scales, ny, POSITIVE),
    )
    slopes = filled("gains", gains, (ny, nu)) * su / sy[:, None]
    gaps = np.r_[
        (filled("aim.inputs", aim.inputs, nu, gaps=True) - u) / su,
        (filled("aim.outputs", aim.outputs, ny, gaps=True) - y) / sy,
    ]
    weights = (
        np.isfinite(gaps)
        * np.r_[
            filled("input_weights", aim.input_weights, nu, 0),
            filled("output_weights", aim.output_weights, ny, 0),
        ]
    )
    effects, costs = np.vstack([np.eye(nu), slopes]), filled("costs", aim.costs, nu) * su
    (u_low, u_high), (y_low, y_high) = limits.of("input", nu), limits.of("output", ny)
    move = solve_soft(
        effects.T * weights @ effects + np.diag(filled("damping", aim.damping, nu, POSITIVE)),
        costs / (np.abs(costs).max() or 1) - effects.T @ (weights * np.where(weights > 0, gaps, 0)),
        ((u_low - u) / su, (u_high - u) / su),
        (np.zeros((0, nu)), np.zeros(0), np.zeros(0)),
        (slopes, (y_low - y) / sy, (y_high - y) / sy),
        np.eye(ny),
        LIMIT_PRICES,
    )
    return Targets(u + su * move, y + gains @ (su * move))
