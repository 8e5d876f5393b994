"""One pass over the cycles, which keeps a few numbers of each and running sums of the rest."""

import math
from array import array
from collections import Counter, defaultdict
from dataclasses import dataclass, field
from datetime import datetime, timedelta

from rto.analysis.benefit.index import beyond_limits, profit_of
from rto.analysis.benefit.modes import NoMode, Rule
from rto.case.schema import BenefitTable
from rto.errors import DataError
from rto.records.cycle import Cycle, Gain


def _series() -> "array[float]":
    return array("d")


@dataclass
class Moments:
    """A running mean, deviation (by Welford's method) and range of finite values."""

    count: int = 0
    mean: float = 0.0
    squares: float = 0.0
    least: float = math.inf
    most: float = -math.inf

    def add(self, value: float) -> None:
        if math.isfinite(value):
            self.count += 1
            step = value - self.mean
            self.mean += step / self.count
            self.squares += step * (value - self.mean)
            self.least, self.most = min(self.least, value), max(self.most, value)

    @property
    def std(self) -> float | None:
        """Zero where it is only a solver's rounding, as for a target that is always one max_move away."""
        if self.count < 2:
            return None
        std = math.sqrt(self.squares / (self.count - 1))
        return std if std > 1e-5 * abs(self.mean) else 0.0


@dataclass
class ModeTotals:
    """One mode's cycles that have an optimum. `inside` is 1 for those that kept their limits."""

    times: "array[float]" = field(default_factory=_series)
    best: "array[float]" = field(default_factory=_series)
    shortfall: "array[float]" = field(default_factory=_series)
    inside: "array[float]" = field(default_factory=_series)
    predicted: "array[float]" = field(default_factory=_series)
    realised: "array[float]" = field(default_factory=_series)
    beyond: Counter[str] = field(default_factory=Counter)
    distances: defaultdict[str, Moments] = field(default_factory=lambda: defaultdict(Moments))
    move_limited: int = 0


@dataclass
class TagTotals:
    unit: str
    error: Moments = field(default_factory=Moments)
    offset: Moments = field(default_factory=Moments)
    set_aside: int = 0


class Ledger:
    """`patience` is how long after a move its result may be seen. `sense` is -1 for a cost."""

    def __init__(
        self, table: BenefitTable, rule: Rule, variable: str | None, window: timedelta, patience: timedelta
    ) -> None:
        self.table, self.rule, self.variable, self.sense = table, rule, variable, 1.0
        self._window, self._patience = window, patience
        self.modes = {name: ModeTotals() for name in rule.names}
        self.tags: dict[str, TagTotals] = {}
        self.stages: defaultdict[str, Moments] = defaultdict(Moments)
        self.outcomes, self.left_out = Counter[str](), Counter[str]()
        self.fingerprints: set[str] = set()
        self.case, self.unordered = "", 0
        self.start: datetime | None = None
        self.end: datetime | None = None
        self.sample: Cycle | None = None  # the last one with an optimum, for its units
        self._move: tuple[datetime, Gain] | None = None

    def add(self, cycle: Cycle) -> None:
        if self.end is not None and cycle.time <= self.end:
            self.unordered += 1
            return
        self.case, self.start, self.end = cycle.case, self.start or cycle.time, cycle.time
        self.outcomes[cycle.status] += 1
        mode = self.rule.mode(cycle)
        for stage, seconds in cycle.timings.items():
            if stage != "total" or "reconcile" in cycle.timings:
                self.stages[stage].add(seconds)
        if cycle.status not in ("not_reconciled", "what_if"):
            self._fit(cycle)
        if (profit := profit_of(cycle, self.variable)) is None:
            self.left_out["probe" if cycle.probing else "no_optimum"] += 1
            self._move = None if cycle.probing else self._move
            return
        self._same_basis(cycle, profit)
        book = None if isinstance(mode, NoMode) else self.modes[mode]
        self._follow_move(cycle, profit, book)
        if book is not None:
            self._score(cycle, profit, book)
        elif isinstance(mode, NoMode):
            self.left_out[mode.value] += 1

    def _same_basis(self, cycle: Cycle, profit: Gain) -> None:
        name = self.variable = profit.variable
        old, new = (self.sample or cycle).units.get(name, ""), cycle.units.get(name, "")
        if old != new:
            raise DataError(
                f'the unit of "{name}" changes from "{old}" to "{new}" at {cycle.time:%Y-%m-%d %H:%M} UTC, '
                "so the cycles cannot be summed; take one side with --from or --to"
            )
        if profit.gain * (profit.optimum - profit.current) < 0:
            self.sense = -1.0
        self.sample = cycle
        self.fingerprints.add(cycle.fingerprint)

    def _fit(self, cycle: Cycle) -> None:
        for name, tag in cycle.tags.items():
            if tag.measured is not None and tag.reconciled is not None and tag.state == "good":
                if (book := self.tags.get(name)) is None or book.unit != tag.unit:
                    book = self.tags[name] = TagTotals(tag.unit)
                book.offset.add(tag.measured - tag.reconciled)
                book.set_aside += name in cycle.gross_errors
                if tag.measured:  # eq. 20 divides by it
                    book.error.add(abs(1 - tag.reconciled / tag.measured))

    def _score(self, cycle: Cycle, profit: Gain, book: ModeTotals) -> None:
        beyond = beyond_limits(cycle, self.table.limits, self.table.limit_tolerance)
        book.beyond.update(beyond)
        book.times.append(cycle.time.timestamp())
        book.best.append(profit.optimum)
        book.shortfall.append(profit.gain)
        book.inside.append(not beyond)
        book.move_limited += any(limit.active and limit.kind == "move" for limit in cycle.limits)
        if beyond:
            self.left_out["beyond_limits"] += 1
        limited = (limit.variable for limit in cycle.limits if limit.kind == "limit")
        for name in dict.fromkeys([*cycle.decisions, *limited]):
            if name in cycle.reconciled and name in cycle.optimum:
                # Measured minus target: both carry the same offset, and a held cycle has no targets.
                book.distances[name].add(cycle.reconciled[name] - cycle.optimum[name])

    def _follow_move(self, cycle: Cycle, profit: Gain, book: ModeTotals | None) -> None:
        """Set a published gain against the first window that lies wholly after it."""
        if self._move is not None and (wait := cycle.time - self._move[0]) >= self._window:
            promise, self._move = self._move[1], None
            if book is not None and wait <= self._patience:
                book.predicted.append(promise.gain)
                book.realised.append(profit.current - promise.current)
        if self._move is None and cycle.status == "published":
            self._move = cycle.time, profit
