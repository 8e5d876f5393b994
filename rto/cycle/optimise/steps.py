"""Limits that the plant is beyond, and that this cycle's move cannot meet."""

from dataclasses import replace

import numpy as np

from rto.case.load import Case
from rto.cycle.optimise.limits import merge
from rto.cycle.reconcile.fit import Fit
from rto.cycle.solving.linear import as_vector, closed_slopes, half_ranges, precision
from rto.cycle.solving.solve import limit_tolerance
from rto.errors import ModelError
from rto.records.cycle import Limit

UNMOVED = "no decision that is free to move affects it"


def out_of_reach(case: Case, fit: Fit, limits: list[Limit]) -> list[Limit]:
    """Those on a variable that no free decision moves."""
    free, values = [name for name in case.decisions if name not in fit.fixed], as_vector(case, fit.values)
    if not free:
        return limits
    try:
        slopes = closed_slopes(case, values, free, merge(limits))
    except ModelError:
        return []
    swings = np.abs(slopes) @ half_ranges(case, values, {})[case.passes.locate(free)]
    floor = 100 * precision(case)
    return [x for x in limits if swings[case.passes.index[x.variable]] <= floor * abs(fit.values[x.variable])]


def _no_worse(case: Case, fit: Fit, limit: Limit) -> float:
    now = fit.values[limit.variable]
    return limit.excess(now) + 10 * limit_tolerance(case) * max(abs(now), abs(limit.value))


def left_as_it_is(case: Case, fit: Fit, limit: Limit) -> Limit:
    return replace(limit, rank=None, step=True, relax=_no_worse(case, fit, limit), note=UNMOVED)


def softened(case: Case, fit: Fit, limits: list[Limit], beyond: list[Limit]) -> list[Limit]:
    """Those `beyond` become the first of the soft limits, and none of them may get worse."""
    soft = [replace(x, rank=1 if x in beyond else x.rank and x.rank + 1) for x in limits]
    return soft + [replace(x, step=True, relax=_no_worse(case, fit, x)) for x in beyond]


def as_steps(limits: list[Limit], solved: list[Limit], beyond: list[Limit]) -> list[Limit]:
    """The limits as they were before `softened`, with how far the solution leaves each beyond."""
    return [
        replace(old, relax=new.relax, step=old.step or (old in beyond and new.relax > 0))
        for old, new in zip(limits, solved, strict=False)
    ]
