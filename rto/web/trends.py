"""Values through time, each in the unit that the operator reads."""

from dataclasses import dataclass
from datetime import datetime
from typing import Literal

from rto.store import Store
from rto.store.trended import POINTS, Point
from rto.web.queries import Span, renewed_targets, sample

Kind = Literal["targets", "offsets", "parameters", "sensors", "gain"]
KINDS = {
    "targets": "Targets",
    "offsets": "Offsets",
    "parameters": "Parameters",
    "sensors": "Soft sensors",
    "gain": "Expected gain",
}


@dataclass(frozen=True)
class Series:
    """One quantity's lines, such as "measured" and "target", as (time, value)."""

    name: str
    unit: str
    lines: dict[str, list[tuple[datetime, float]]]


@dataclass(frozen=True)
class Trends:
    cycles: int
    sampled: bool
    series: list[Series]


def trends(store: Store, kind: Kind, span: Span) -> Trends:
    cycles, sampled = sample(store, span)
    found: dict[tuple[str, str], dict[str, dict[datetime, float]]] = {}
    renewed = renewed_targets(store, cycles) if kind == "targets" else {}
    for cycle in cycles:
        standing: list[Point] = [
            (row.variable, row.unit, "target", cycle.time, row.value)
            for row in renewed.get(cycle.id, [])
            if row.unit == cycle.as_read(row.variable, 0)[1]
        ]
        for name, unit, line, time, value in (*POINTS[kind](cycle), *standing):
            if value is not None:
                found.setdefault((name, unit), {}).setdefault(line, {})[time] = value
    decisions = {name for cycle in cycles for name in cycle.decisions}
    series = [
        Series(name, unit, {line: sorted(points.items()) for line, points in lines.items()})
        for (name, unit), lines in sorted(found.items(), key=lambda item: item[0][0] not in decisions)
        if kind != "targets" or "target" in lines
    ]
    return Trends(len(cycles), sampled, series)
