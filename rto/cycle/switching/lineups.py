"""The case's optimisation for any line-up of its equipment, posed to the solver of choices."""

from collections.abc import Mapping, Sequence
from dataclasses import replace

import numpy as np

from rto.case.load import Case
from rto.cycle.optimise.limits import broken, crossing, merge
from rto.cycle.optimise.stage import economic_task
from rto.cycle.solving.linear import as_vector, closed_slopes
from rto.cycle.solving.solve import limit_tolerance, method_of, solve_task
from rto.cycle.switching.states import equipment_of
from rto.errors import ModelError
from rto.model.converge import converge
from rto.model.programme import input_space
from rto.quantities.arrays import Matrix, Vector
from rto.records.cycle import Limit
from rto.solvers.cuts import Choice, ChoiceProblem

FAR = 10.0  # times its size, that the linear models let a decision with no bound move


class Lineups:
    """x is the continuous decisions, and y the states. `optima` has the values of each feasible line-up."""

    def __init__(self, case: Case, present: Mapping[str, float], limits: list[Limit]) -> None:
        self.case, self.limits, passes, states = case, limits, case.passes, list(case.on_off)
        self.optima: dict[Choice, dict[str, float]] = {}
        self._ends: dict[Choice, tuple[Vector, float]] = {}
        self._x, self._y = passes.locate(case.decisions), passes.locate(states)
        self._inputs = (values := as_vector(case, present))[: len(passes.inputs)]
        self._last = b"", values
        owners = [equipment_of(case, name) for name in case.decisions]
        self._owner = np.array([states.index(name) if name else -1 for name in owners], np.intp)
        # A flow that is off now stays at what the fit made of its reading.
        off = np.array([bool(name) and not round(present[name or ""]) for name in owners], bool)
        self._idle = np.where(off, values[self._x], 0.0)

        self._bounds = bounds = merge(limits)
        lower, upper, centre, half = (
            each[self._x] for each in input_space(passes, bounds, method_of(case), self._inputs)
        )
        self._lower = np.maximum(lower, np.minimum(centre - FAR * half, upper))
        self._upper = np.maximum(np.minimum(upper, centre + FAR * half), self._lower)
        limited = [name for name in bounds if name not in case.decisions]
        self._rows = passes.locate([case.economics.objective, *limited])
        self._row_ends = np.reshape([bounds[name] for name in limited], (-1, 2))
        swings = np.abs(self._slopes(values)) @ half
        ends = np.abs(np.where(np.isfinite(self._row_ends), self._row_ends, 0)).max(axis=1, initial=0)
        sizes = np.max([np.abs(values[self._rows]), swings, np.append(0, ends)], axis=0)
        sizes[sizes < 1e-9] = 1
        self.size = float(sizes[0])  # of the objective
        self._scale = np.append(-case.economics.sense, np.ones(len(limited))) / sizes

    def problem(self, costs: Sequence[Mapping[int, float]]) -> ChoiceProblem:
        """`costs` are in the objective's unit."""
        row_lower, row_upper = self._row_ends.T * self._scale[1:]
        return ChoiceProblem(
            costs=[{value: cost / self.size for value, cost in each.items()} for each in costs],
            lower=self._lower,
            upper=self._upper,
            owner=self._owner,
            idle=self._idle,
            row_lower=row_lower,
            row_upper=row_upper,
            values=lambda x, y: self._scale * self._simulate(x, y)[self._rows],
            slopes=lambda x, y: self._scale[:, None] * self._slopes(self._simulate(x, y)),
            solve=self.solve,
        )

    def solve(self, start: Vector, y: Choice) -> tuple[Vector, float]:
        if y not in self._ends:
            self._ends[y] = self._optimise(start, y)
        return self._ends[y]

    def _optimise(self, start: Vector, y: Choice) -> tuple[Vector, float]:
        """Only a converged simulation that meets every limit counts, whatever the solver says."""
        case, stopped = self.case, np.append(y, 1)[self._owner] == 0
        idle = {name for name, off in zip(case.decisions, stopped, strict=True) if off}
        limits = [limit for limit in self.limits if limit.variable not in idle]
        start = np.where(stopped, self._idle, np.clip(start, self._lower, self._upper))
        if crossing(limits, case.model.bounds):
            return start, np.inf
        task = economic_task(case, limits)
        task = replace(task, free=tuple(name for name in task.free if name not in idle))
        solved = solve_task(case, task, [self._with(start, y)], retry=False)
        if solved.values is None:
            raise ModelError(solved.stats.message)
        values = converge(case.passes, solved.values[: len(self._inputs)]).values
        named = case.passes.named(values)
        if broken(limits, named, solved.sizes, limit_tolerance(case)):
            return values[self._x], np.inf
        self.optima[y] = named
        return values[self._x], self._scale[0] * values[self._rows[0]]

    def _with(self, x: Vector, y: Choice) -> Vector:
        inputs = self._inputs.copy()
        inputs[self._x], inputs[self._y] = x, y
        return inputs

    def _simulate(self, x: Vector, y: Choice) -> Vector:
        if (inputs := self._with(x, y)).tobytes() != self._last[0]:
            self._last = inputs.tobytes(), converge(self.case.passes, inputs).values
        return self._last[1]

    def _slopes(self, values: Vector) -> Matrix:
        if not len(self._x):
            return np.zeros((len(self._rows), 0))
        return closed_slopes(self.case, values, self.case.decisions, {})[self._rows]
