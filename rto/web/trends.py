"""Values through time, each in the unit that the operator reads."""

from collections.abc import Iterator
from dataclasses import dataclass
from datetime import datetime
from typing import Literal

from rto.records.cycle import Cycle
from rto.store import Store
from rto.web.queries import Span, renewed_targets, sample

Kind = Literal["targets", "offsets", "parameters", "sensors", "gain"]
KINDS = {
    "targets": "Targets",
    "offsets": "Offsets",
    "parameters": "Parameters",
    "sensors": "Soft sensors",
    "gain": "Expected gain",
}
Point = tuple[str, str, str, datetime, float | None]  # name, unit, line, time, value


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
        for name, unit, line, time, value in (*_POINTS[kind](cycle), *standing):
            if value is not None:
                found.setdefault((name, unit), {}).setdefault(line, {})[time] = value
    decisions = {name for cycle in cycles for name in cycle.decisions}
    series = [
        Series(name, unit, {line: sorted(points.items()) for line, points in lines.items()})
        for (name, unit), lines in sorted(found.items(), key=lambda item: item[0][0] not in decisions)
        if kind != "targets" or "target" in lines
    ]
    return Trends(len(cycles), sampled, series)


def _targets(cycle: Cycle) -> Iterator[Point]:
    now = {name: cycle.reconciled[name] for name in cycle.decisions if cycle.ok and name in cycle.reconciled}
    for line, values in (("current", now | cycle.measured), ("target", cycle.targets)):
        for name, value in values.items():
            shown, unit = cycle.as_read(name, value)
            yield name, unit, line, cycle.time, shown


def _offsets(cycle: Cycle) -> Iterator[Point]:
    for name, tag in cycle.tags.items() if cycle.ok else ():
        free = tag.fitted or cycle.offsets.get(tag.variable or "")
        if free and tag.measured is not None and tag.reconciled is not None:
            yield name, tag.unit, "offset", cycle.time, tag.measured - tag.reconciled


def _parameters(cycle: Cycle) -> Iterator[Point]:
    for name, value in cycle.parameters.items() if cycle.ok else ():
        low, high = cycle.intervals.get(name, (None, None))
        for line, figure in (("low", low), ("high", high), ("estimate", value)):
            yield name, cycle.units.get(name, ""), line, cycle.time, figure


def _sensors(cycle: Cycle) -> Iterator[Point]:
    for name, tag in cycle.tags.items():
        if (sensor := tag.sensor) is not None:
            yield name, tag.unit, "raw", cycle.time, sensor.raw
            yield (
                name,
                tag.unit,
                "corrected",
                cycle.time,
                None if sensor.raw is None else sensor.raw + sensor.bias,
            )
            for result in filter(None, [*sensor.results, sensor.last]):
                yield name, tag.unit, "laboratory", result.time, result.value


def _gain(cycle: Cycle) -> Iterator[Point]:
    for gain in filter(None, (cycle.profit, cycle.objective) if cycle.ok else ()):
        yield gain.variable, cycle.units.get(gain.variable, ""), "expected gain", cycle.time, gain.gain


_POINTS = {
    "targets": _targets,
    "offsets": _offsets,
    "parameters": _parameters,
    "sensors": _sensors,
    "gain": _gain,
}
