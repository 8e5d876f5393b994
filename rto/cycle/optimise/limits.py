"""The case's bounds as numbers: read from the DCS, shifted, merged and checked."""

from collections.abc import Iterable, Mapping
from dataclasses import replace
from math import inf, isfinite
from typing import Literal

from rto.case.schema import Range
from rto.cycle.treat.readings import Readings
from rto.model.programme import UNBOUNDED, Interval
from rto.records.cycle import Limit

SIDES: tuple[Literal["min", "max"], ...] = ("min", "max")


def read_limits(
    table: Mapping[str, Range],
    kind: Literal["limit", "bound", "constraint"],
    readings: Readings,
    offsets: Mapping[str, float] | None = None,
) -> list[Limit]:
    """One table's limits; with `offsets`, shifted as in eqs. 7e and 7f."""
    limits = []
    for variable, bounds in table.items():
        offset = (offsets or {}).get(variable, 0.0)
        for side, bound in zip(SIDES, (bounds.min, bounds.max), strict=True):
            tag = bound if isinstance(bound, str) else None
            value = readings.limits[bound, variable] if isinstance(bound, str) else bound
            if value is not None and isfinite(value):
                limits.append(
                    Limit(variable, side, kind, value, offset, tag, rank=getattr(bounds, "rank", None))
                )
    return limits


def merge(limits: Iterable[Limit]) -> dict[str, Interval]:
    """The interval that each variable of the model must keep to."""
    bounds: dict[str, Interval] = {}
    for limit in limits:
        low, high = bounds.get(limit.variable, UNBOUNDED)
        own = (limit.shifted, inf) if limit.side == "min" else (-inf, limit.shifted)
        bounds[limit.variable] = max(low, own[0]), min(high, own[1])
    return bounds


def crossing(
    limits: list[Limit], domain: Mapping[str, tuple[float | None, float | None]]
) -> list[Limit] | None:
    """If two limits on one variable leave it no value: all limits, those two marked.

    `domain` is the model's own.
    """
    walls = [
        Limit(name, side, "constraint", end)
        for name, ends in domain.items()
        for side, end in zip(SIDES, ends, strict=True)
        if end is not None
    ]
    for variable, (low, high) in merge(limits + walls).items():
        if low > high:
            pair = [
                x
                for x in limits + walls
                if x.variable == variable and x.shifted == (low if x.side == "min" else high)
            ]
            return [replace(x, conflict=True, relax=low - high) for x in pair] + [
                x for x in limits if x not in pair
            ]
    return None


def spell_conflict(limits: list[Limit], units: Mapping[str, str]) -> str:
    """The limits that are marked as conflicting, in words."""
    group = [limit for limit in limits if limit.conflict]
    amounts = [(x, f"{x.relax:.4g} {units.get(x.variable, '')}".rstrip()) for x in group if x.relax]
    if len(group) > 1 and len({x.variable for x in group}) == 1:
        cause = f"{' and '.join(map(str, group))} cannot both hold; one must give way by {amounts[0][1]}"
    else:
        cause = (
            f"{', '.join(map(str, group))} {'conflict' if len(group) > 1 else 'cannot be reached'}. "
            "The least relaxation is "
        )
        cause += " and ".join(f"{amount} on {limit}" for limit, amount in amounts)
    return f"No operating point meets the limits: {cause}."


def broken(
    limits: Iterable[Limit], values: Mapping[str, float], sizes: Mapping[str, float], tolerance: float
) -> list[Limit]:
    """The limits that `values` break by more than `tolerance`, of the limit or its variable's size."""
    return [
        limit
        for limit in limits
        if limit.excess(values[limit.variable])
        > tolerance * max(abs(limit.shifted), 0.1 * sizes.get(limit.variable, 0))
    ]


def spell_misses(limits: Iterable[Limit], values: Mapping[str, float], units: Mapping[str, str]) -> list[str]:
    return [
        f"{limit} is missed by {limit.excess(values[limit.variable]):.3g}"
        + f" {units.get(limit.variable, '')}".rstrip()
        for limit in limits
    ]
