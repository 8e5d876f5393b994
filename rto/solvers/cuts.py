"""Linear models of a problem with whole-number choices, and the mixed-integer programme that they form."""

from collections.abc import Callable, Iterable, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass

import casadi as ca
import numpy as np

from rto.errors import ModelError
from rto.quantities.arrays import Indices, Matrix, Vector

Choice = tuple[int, ...]
PENALTY = 1e3  # on a row's violation: the programme always has a solution
MET = 1e-6  # a violation, or a gain, that is only rounding
OBJECTIVE = 5.0  # the weight of an error in the objective: choices differ by a small share of its size
_HIGHS = {"output_flag": False, "threads": 1, "mip_rel_gap": 0.0, "mip_abs_gap": MET / 10}


@dataclass(frozen=True)
class ChoiceProblem:
    """Minimise f(x, y) + cost(y), with row_lower <= g(x, y) <= row_upper. f and g are scaled to about one.

    Attributes:
        costs: for each entry of y, what each value that it may take costs.
        lower, upper: of x, and finite. An entry of x whose `owner` in y is zero is `idle`; -1 is no owner.
        values, slopes: (x, y) -> [f, *g], and its derivatives in x.
        solve: (start, y) -> the best x and its f; if none meets the rows, the last x tried and infinity.
    """

    costs: Sequence[Mapping[int, float]]
    lower: Vector
    upper: Vector
    owner: Indices
    idle: Vector
    row_lower: Vector
    row_upper: Vector
    values: Callable[[Vector, Choice], Vector]
    slopes: Callable[[Vector, Choice], Matrix]
    solve: Callable[[Vector, Choice], tuple[Vector, float]]

    def cost(self, y: Choice) -> float:
        return sum(costs[value] for costs, value in zip(self.costs, y, strict=True))

    def inside(self, x: Vector, y: Choice) -> Vector:
        return np.where(np.append(y, 1)[self.owner] == 0, self.idle, np.clip(x, self.lower, self.upper))


@dataclass(frozen=True)
class _Cut:
    """sides <= 0 is foreseen as `matrix @ [x, picks] + constant`. It was made where the picks were `own`."""

    matrix: Matrix
    constant: Vector
    own: Vector


class Cuts:
    """Each value of each entry of y has a variable, its pick, that is 1 or 0.

    A convex function lies above its linear models. Wherever the model is seen below one, that one is lowered,
    so that no point seen is ruled out. `bent` is the most by which that was needed.
    """

    def __init__(self, problem: ChoiceProblem) -> None:
        self.problem, self.bent = problem, 0.0
        self._options = [(i, value) for i, costs in enumerate(problem.costs) for value in costs]
        self._count = len(problem.lower)
        # Each finite side of a row, and first the objective, as something that must be small.
        ends = np.concatenate([[0], problem.row_upper, -problem.row_lower])
        rows = np.eye(len(problem.row_lower) + 1)
        self._sides, self._ends = np.vstack([rows, -rows[1:]])[np.isfinite(ends)], ends[np.isfinite(ends)]
        self._cuts: list[_Cut] = []
        self._seen: list[tuple[Vector, Vector]] = []

    def add(self, x: Vector, y: Choice) -> None:
        """The linear model at one point. What a choice does is found by making it, not by a derivative."""
        problem, steps = self.problem, np.zeros((len(self._ends), len(self._options)))
        try:
            here, slopes = self._see(x, y), self._sides @ problem.slopes(x, y)
        except ModelError:
            self.bent = np.inf
            return
        for column, (i, value) in enumerate(self._options):
            if value != y[i]:
                steps[:, column] = self._step(x, (*y[:i], value, *y[i + 1 :]), here, slopes)
        self._cuts.append(cut := _Cut(np.hstack([slopes, steps]), here - slopes @ x, self._picks(y)))
        for point, sides in self._seen:
            self._lower(cut, point, sides)

    def _step(self, x: Vector, y: Choice, before: Vector, slopes: Matrix) -> Vector:
        """x stays if it can: with one flow cut off, a model's balances may be far from their range."""
        for moved in (x, self.problem.inside(x, y)):
            with suppress(ModelError):
                return self._see(moved, y) - before - slopes @ (moved - x)
        self.bent = np.inf
        return np.zeros(len(before))

    def probe(self, y: Choice, changed: int) -> None:
        """Test the linear models where they put the best x for `y`, and with what was started at its most."""
        if not self._cuts:
            return
        x, _, _, violation = self._solve([], y)
        try:
            self._see(x, y)
            if y[changed] and (owned := self.problem.owner == changed).any():
                with suppress(ModelError):
                    self._see(np.where(owned, self.problem.upper, x), y)
        except ModelError:
            self.bent = np.inf if violation < 100 * MET else self.bent

    def promising(self, solved: Iterable[Choice], least: float) -> tuple[Vector, Choice] | None:
        """The best point by the linear models, of a choice not yet `solved`, if it may beat `least`."""
        solved = list(solved)
        if not self._cuts or len(solved) >= np.prod([float(len(costs)) for costs in self.problem.costs]):
            return None
        x, y, total, violation = self._solve(solved)
        return (x, y) if violation < 100 * MET and total < least - MET else None

    def _picks(self, y: Choice) -> Vector:
        return np.array([y[i] == value for i, value in self._options], float)

    def _see(self, x: Vector, y: Choice) -> Vector:
        sides = self._sides @ self.problem.values(x, y) - self._ends
        self._seen.append((point := np.concatenate([x, self._picks(y)]), sides))
        for cut in self._cuts:
            self._lower(cut, point, sides)
        return sides

    def _lower(self, cut: _Cut, point: Vector, sides: Vector) -> None:
        """The choices in which the point differs share the blame."""
        over = np.maximum(cut.matrix @ point + cut.constant - sides, 0)
        if over.max() <= sides[1:].max(initial=0):  # the point is out of reach with or without the error
            return
        self.bent = max(self.bent, over.max(), OBJECTIVE * over[0])
        if (differs := point[self._count :] > cut.own).any():
            cut.matrix[:, self._count :] -= np.outer(over, differs / differs.sum())
        else:
            cut.constant[:] -= over

    def _solve(self, solved: list[Choice], only: Choice | None = None) -> tuple[Vector, Choice, float, float]:
        """The variables are x, the picks, the objective and the rows' violations."""
        problem, count, picks, sides = self.problem, self._count, len(self._options), len(self._ends)
        entry, value = np.array(self._options).T
        blocks: list[tuple[Matrix, Vector | float, Vector | float]] = [
            (np.hstack([cut.matrix, -np.eye(sides)]), -np.inf, -cut.constant) for cut in self._cuts
        ]

        def on_picks(matrix: Matrix, of_x: Matrix | None = None) -> Matrix:
            of_x = np.zeros((len(matrix), count)) if of_x is None else of_x
            return np.hstack([of_x, matrix, np.zeros((len(matrix), sides))])

        blocks.append((on_picks(1.0 * (entry == np.arange(len(problem.costs))[:, None])), 1, 1))
        blocks += [(on_picks(self._picks(y)[None]), -np.inf, len(y) - 1) for y in solved]
        stops = (entry == problem.owner[:, None]) & (value == 0)
        for end, low, high in (
            (problem.lower, problem.lower, np.inf),
            (problem.upper, -np.inf, problem.upper),
        ):
            blocks.append((on_picks(stops * (end - problem.idle)[:, None], np.eye(count)), low, high))

        matrix = ca.sparsify(ca.DM(np.vstack([block[0] for block in blocks])))
        lba, uba = (np.concatenate([np.broadcast_to(b[k], len(b[0])) for b in blocks]) for k in (1, 2))
        costs = [problem.costs[i][value] for i, value in self._options]
        least, most = (np.zeros(picks), np.ones(picks)) if only is None else (self._picks(only),) * 2
        discrete = [False] * count + [only is None] * picks + [False] * sides
        options = {"discrete": discrete, "highs": _HIGHS, "error_on_fail": False}
        highs = ca.conic("choices", "highs", {"a": matrix.sparsity()}, options)
        answer = highs(
            g=np.concatenate([np.zeros(count), costs, [1], np.full(sides - 1, PENALTY)]),
            a=matrix,
            lba=lba,
            uba=uba,
            lbx=np.concatenate([np.full(count, -np.inf), least, [-np.inf], np.zeros(sides - 1)]),
            ubx=np.concatenate([np.full(count, np.inf), most, np.full(sides, np.inf)]),
        )
        if not highs.stats()["success"]:
            raise ModelError(f"HiGHS ended with {highs.stats()['return_status']}")
        x, picked, slacks = np.split(answer["x"].full().ravel(), [count, count + picks])
        y = tuple(value[picked > 0.5].tolist())
        return problem.inside(x, y), y, slacks[0] + problem.cost(y), slacks[1:].sum()
