"""The performance index, eq. 10 of Delou et al. (2021)."""

import math
from collections.abc import Collection, Iterable

from rto.records.cycle import Cycle, Gain

TOLERANCE = 1e-4  # of a limit's value: a solver's rounding is no violation


def index_of(best: float, shortfall: float, gross: float) -> float | None:
    """Eq. 10 as 1 - shortfall / |best|, a form that also holds for a cost and for a loss.

    The arguments are sums (or means) over cycles: of the optimum, of what the optimum would gain, and of the
    optimum's magnitude. None where the optimum is too near zero to be a yardstick: it is smaller than the
    shortfall, or its profits and losses cancel by half or more.

    >>> index_of(200, 50, 200), index_of(-200, 50, 200), index_of(1, 50, 200)
    (0.75, 0.75, None)
    """
    if abs(best) <= gross / 2 or abs(best) < abs(shortfall):
        return None
    return 1 - shortfall / abs(best)


def profit_of(cycle: Cycle, variable: str | None = None) -> Gain | None:
    """A cycle's profit now and at its optimum; None if it has no real optimum.

    The default variable is the case's profit, or else its objective. More is better, unless it is an
    objective that is minimised.
    """
    if cycle.status not in ("published", "held") or cycle.probing:
        return None
    known = [gain for gain in (cycle.objective, cycle.profit) if gain is not None]
    name = variable or (known[-1].variable if known else "")
    found = next((gain for gain in known if gain.variable == name), None)
    if found is None and name in cycle.reconciled and name in cycle.optimum:
        now, best = cycle.reconciled[name], cycle.optimum[name]
        found = Gain(name, now, best, best - now)
    return found if found and math.isfinite(found.current + found.optimum) else None


def beyond_limits(
    cycle: Cycle, variables: Collection[str] | None = None, tolerance: float = TOLERANCE
) -> list[str]:
    """The variables that the plant, as its meters read, had beyond a limit.

    By default those of `[limits]` count; of named `variables`, every bound but a move limit.
    """
    broken = {}
    for limit in cycle.limits:
        counts = limit.kind == "limit" if variables is None else limit.variable in variables
        if counts and limit.kind in ("bound", "limit", "constraint") and limit.variable in cycle.reconciled:
            value = cycle.measured.get(limit.variable, cycle.reconciled[limit.variable])
            if limit.sign * (value - limit.value) > max(tolerance * abs(limit.value), 1e-9):
                broken[limit.variable] = True
    return list(broken)


def performance_index(
    cycles: Iterable[Cycle], variable: str | None = None, exclude: bool = True
) -> float | None:
    """Eq. 10: the summed reconciled profit of `cycles` over their summed optimal profit.

    Published and held cycles count. With `exclude`, those beyond a limit do not (section 3.6). None if no
    cycle counts, or as in `index_of`.
    """
    best = shortfall = gross = 0.0
    for cycle in cycles:
        if (profit := profit_of(cycle, variable)) and not (exclude and beyond_limits(cycle)):
            best += profit.optimum
            shortfall += profit.gain
            gross += abs(profit.optimum)
    return index_of(best, shortfall, gross)
