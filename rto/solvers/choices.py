"""A programme with whole-number choices y and continuous x, by outer approximation.

After Duran and Grossmann (1986): the best x for one y gives a linear model, and HiGHS finds the y that all
the linear models so far make most promising. The model is only ever called at whole numbers. That method is
exact for a convex problem. Where the model proves not to be convex, the neighbours of the best y are solved
as well, and the result is the best that was found.
"""

import math
import time
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass
from itertools import combinations, product

from rto.errors import ModelError
from rto.quantities.arrays import Vector
from rto.solvers.cuts import Choice, ChoiceProblem, Cuts

FEW = 16  # up to so many choices are simply all solved
MOST = 300  # choices that are solved at most
BENT = 0.03  # share of a row's size by which a linear model must be too hopeless, for it to be distrusted


@dataclass(frozen=True)
class Chosen:
    """The best choice, None if no feasible one was found. A search that was `cut_short` ran out of effort."""

    y: Choice | None
    tried: int
    cut_short: bool


def choose(problem: ChoiceProblem, x: Vector, y: Choice, max_seconds: float) -> Chosen:
    """Search from the choice `y`, and `x` near its best."""
    search = _Search(problem, x, y, max_seconds)
    with suppress(TimeoutError):
        search.run()
        return Chosen(search.best, len(search.solved), False)
    return Chosen(search.best, len(search.solved), True)


class _Search:
    def __init__(self, problem: ChoiceProblem, x: Vector, y: Choice, max_seconds: float) -> None:
        self.problem, self.deadline = problem, time.perf_counter() + max_seconds
        self.solved: dict[Choice, Vector | None] = {}
        self.best: Choice | None = None
        self.least, self.x, self.y = math.inf, x, y  # the best total and its place; until then, the start

    def run(self) -> None:
        self._solve(self.x, self.y)
        if math.prod(map(len, self.problem.costs)) <= FEW:
            for y in product(*self.problem.costs):
                self._solve(self.x, y)
            return
        cuts, probed = Cuts(self.problem), None
        cuts.add(self.x if (x := self.solved[self.y]) is None else x, self.y)
        while True:
            self._follow(cuts)
            if probed != self.y:
                probed = self.y
                for y in self._steps(probed):
                    self._check_effort()
                    cuts.probe(y, next(i for i, value in enumerate(y) if value != probed[i]))
            elif (cuts.bent <= BENT and self.best is not None) or not self._improve():
                return
            else:
                cuts.add(self.x, self.y)

    def _follow(self, cuts: Cuts) -> None:
        """Solve each choice that the linear models promise to be better, until there is none.

        Models that are distrusted get only so many promises wrong.
        """
        misses = 0
        while (found := cuts.promising(self.solved, self.least)) is not None:
            start, y = found
            x = self._solve(start, y)
            cuts.add(start if x is None else x, y)
            misses += y != self.y
            if cuts.bent > BENT and misses >= len(y):
                return

    def _improve(self) -> bool:
        """Move to the first better choice that differs in one place, or in two in opposite directions."""
        here = self.y
        steps = list(self._steps(here))
        swaps = (
            tuple(a + b - now for a, b, now in zip(one, other, here, strict=True))
            for one, other in combinations(steps, 2)
            if sum(one) + sum(other) == 2 * sum(here)
        )
        for y in (*steps, *swaps):
            self._solve(self.x, y)
            if self.y != here:
                return True
        return False

    def _steps(self, y: Choice) -> Iterator[Choice]:
        for i, costs in enumerate(self.problem.costs):
            yield from ((*y[:i], value, *y[i + 1 :]) for value in (y[i] - 1, y[i] + 1) if value in costs)

    def _check_effort(self) -> None:
        if self.solved and (len(self.solved) >= MOST or time.perf_counter() > self.deadline):
            raise TimeoutError

    def _solve(self, start: Vector, y: Choice) -> Vector | None:
        if y not in self.solved:
            self._check_effort()
            self.solved[y] = None
            with suppress(ModelError):
                self.solved[y], objective = x, _ = self.problem.solve(start, y)
                if (total := objective + self.problem.cost(y)) < self.least:
                    self.least, self.x, self.y, self.best = total, x, y, y
        return self.solved[y]
