"""How the reconciled values respond to an error in each meter, to first order, and what the data cannot
decide.
"""

from dataclasses import dataclass

import numpy as np

from rto.case.load import Case
from rto.cycle.reconcile.fitting import Fitted, correlations, fit_goal
from rto.cycle.solving.linear import closed_slopes, constrained, half_ranges, precision
from rto.cycle.treat.readings import Reading, Readings
from rto.quantities.arrays import Matrix, Vector


@dataclass(frozen=True)
class Response:
    """Every matrix has a column for each of `meters`, in the model's units.

    Attributes:
        covariance: of the meters' errors.
        values: the change of each value of the model.
        measured: the change of each measured variable's reading.
        residuals: the change of the fit's weighted residuals, which are `misfit` at present.
        weak: rows w for which the data do not decide w @ (free inputs), scaled to their ranges.
        unknown: the variables that move along those directions.
        spread: how far each value may move along them, within the ranges of the free inputs.
    """

    meters: list[Reading]
    covariance: Matrix
    values: Matrix
    measured: dict[str, Vector]
    residuals: Matrix
    misfit: Vector
    free: list[str]
    fixed: list[str]
    weak: Matrix
    unknown: list[str]
    spread: Vector

    def deviation(self, rows: Matrix) -> Vector:
        """The standard deviation of each quantity whose response is a row of `rows`."""
        return np.sqrt(np.maximum(((rows @ self.covariance) * rows).sum(axis=-1), 0))

    def offset(self, variable: str, index: int) -> Vector:
        """The response of a variable's offset; `index` is its row in `values`."""
        return (
            self.measured[variable] - self.values[index]
            if variable in self.measured
            else 0 * self.values[index]
        )


class Linearised:
    """The model at a fit, in the free inputs and in the measured inputs that are fixed. Raises ModelError."""

    def __init__(self, case: Case, readings: Readings, fitted: Fitted) -> None:
        self.case, self.readings, self.fitted = case, readings, fitted
        self.meters = readings.meters()
        column = {meter.tag.name: i for i, meter in enumerate(self.meters)}
        self.measured = {}
        for variable, shares in readings.shares().items():
            self.measured[variable] = np.zeros(len(self.meters))
            self.measured[variable][[column[name] for name in shares]] = list(shares.values())
        noise = np.array([meter.noise for meter in self.meters])
        self.covariance = correlations(case, self.meters) * np.outer(noise, noise)
        tears, inputs = case.model.tears, case.model.inputs
        self.free = [name for name in fitted.task.free if name not in tears]
        fixed = self.fixed = [
            name
            for name, row in self.measured.items()
            if name in inputs and name not in (*self.free, *tears) and row @ noise > 0
        ]
        slopes = closed_slopes(case, fitted.values, [*self.free, *fixed], fitted.task.bounds)
        self.half = half_ranges(case, fitted.values, fitted.task.bounds)[case.passes.locate(self.free)]
        self.by_free = slopes[:, : len(self.free)] * self.half
        self.by_meter = slopes[:, len(self.free) :] @ np.array(
            [self.measured[name] for name in fixed]
        ).reshape(len(fixed), len(self.meters))
        self.picks = np.eye(len(self.meters))[[column[meter.tag.name] for meter in readings.fitted()]]

    def response(self, bounds_hold: bool) -> Response:
        """With `bounds_hold`, whatever is at a bound stays there; else only the equalities bind."""
        case, values, floor = self.case, self.fitted.values, precision(self.case)
        held = case.passes.locate(
            [
                name
                for name, (low, high) in self.fitted.task.bounds.items()
                if low == high or (bounds_hold and name in self.at_bounds())
            ]
        )
        forced, loose = constrained(self.by_free[held], -self.by_meter[held], 100 * floor)
        goal = fit_goal(case, self.readings)
        left, sizes, right = np.linalg.svd(goal.whiten @ self.by_free[goal.rows] @ loose)
        # With true sigmas, a singular value below one is a standard error wider than the input's range.
        rank = int(
            (sizes > max(floor * sizes.max(initial=0), 1.0 if self.readings.statistical else floor)).sum()
        )
        carried = self.by_free @ forced + self.by_meter
        pulls = left[:, :rank].T @ goal.whiten @ (self.picks - carried[goal.rows])
        moves = carried + self.by_free @ loose @ (right[:rank].T / sizes[:rank]) @ pulls
        weak = loose @ right[rank:].T
        drift = np.linalg.norm(self.by_free @ weak, axis=1)
        unknown = np.flatnonzero(drift > 0.02 * np.linalg.norm(self.by_free, axis=1))
        return Response(
            meters=self.meters,
            covariance=self.covariance,
            values=moves,
            measured=self.measured,
            residuals=goal.whiten @ (self.picks - moves[goal.rows]),
            misfit=-goal.residuals(values[goal.rows]),
            free=self.free,
            fixed=self.fixed,
            weak=weak.T / self.half,
            unknown=[case.passes.names[i] for i in unknown],
            spread=2 * np.abs(self.by_free @ weak).sum(axis=1),
        )

    def at_bounds(self) -> dict[str, float]:
        """The variables that sit at a bound or an inequality constraint, with that bound."""
        index, values, sizes = self.case.passes.index, self.fitted.values, self.fitted.sizes
        return {
            name: end
            for name, (low, high) in self.fitted.task.bounds.items()
            for end in (low, high)
            if low < high and abs(values[index[name]] - end) <= 1e-5 * sizes.get(name, 0)
        }
