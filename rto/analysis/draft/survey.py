"""What an export says of its tags: their ranges, which are slow or are limits, and when the unit ran."""

import math
import re
from collections.abc import Mapping, Sequence
from dataclasses import replace
from datetime import timedelta

import numpy as np

from rto.analysis.steady_noise import max_age_for
from rto.errors import CaseError
from rto.model.contract import Model
from rto.quantities.arrays import Vector
from rto.quantities.units import conversion
from rto.records.draft import DraftTag
from rto.records.export import Export
from rto.records.samples import Fault

_LIMIT = re.compile(
    r"(.+?)[\s._:/-]+(?:sp[._]?)?(?:(?P<max>hi|high|max|hl|upper|ul|hil[i]?m)|lo|low|min|ll|lower|lol[i]?m)"
    r"(?:[\s._-]*(?:lim|limit|lm))?",
    re.I,
)
_READING = re.compile(r"[._:/-](?:pv|meas|value)$", re.I)
CONTROLLER = re.compile(r"[\d_.-]*[FTPLA][A-Z]?C[\W_]?\d")
NOT_A_METER = re.compile(
    r"(?i)(?:^|[\s._:/-])(?:sp|setpt|set ?point|op|mode|auto|status|time)(?:$|[\s._:/-])"
)
_FLOWS = ("kg/s", "m3/s", "mol/s")
ZERO_ERROR = 0.05  # of a flow: how far below zero its meter may read at a stop


def good_values(export: Export, name: str) -> Vector:
    samples = export.samples[name]
    return samples.values[samples.faults == Fault.NONE]


def converts(unit: str, other: str) -> bool:
    try:
        conversion(unit, other)
    except CaseError:
        return False
    return True


def unit_holds(tag: DraftTag, model: Model) -> bool:
    """Whether the tag's unit converts to that of its variable."""
    unit = model.units.get(tag.variable or "")
    return bool(tag.unit) and unit is not None and converts(tag.unit, unit)


def in_model_unit(tag: DraftTag, model: Model, value: float) -> float:
    scale, offset = (
        conversion(tag.unit, model.units[tag.variable or ""]) if unit_holds(tag, model) else (1, 0)
    )
    return scale * value + offset


def nice(value: float, step: float, up: bool) -> float:
    """Rounded outwards to the leading digit of `step`.

    >>> nice(41.37, 2.6, True), nice(0.0172, 0.004, False)
    (42.0, 0.017)
    """
    unit = 10.0 ** math.floor(math.log10(step))
    return float(f"{(math.ceil if up else math.floor)(round(value / unit, 9)) * unit:.12g}")


def _valid(values: Vector, tag: DraftTag) -> tuple[float, float]:
    """Well beyond where the plant ran, so that only an instrument's nonsense is outside."""
    low, high = np.quantile(values, [0.02, 0.98]).tolist()
    if is_flow(tag) and low > -ZERO_ERROR * high and high > 0:  # it may stop, but does not run backwards
        return nice(-ZERO_ERROR * high, ZERO_ERROR * high, False), nice(2 * high, high / 2, True)
    room = max(2 * (high - low), 0.5 * abs(high + low) / 2) or 1.0
    lowest, highest = nice(low - room, room, False), nice(high + room, room, True)
    share = "%" in tag.unit or tag.unit.lower().startswith("percent")
    if share and low >= 0 and high <= 100:
        return max(lowest, min(-0.05 * high, 0.0) if low < 0.1 * high else 0.0), min(highest, 100.0)
    return lowest, highest


def describe_tags(export: Export, window: timedelta) -> list[DraftTag]:
    meters = {_READING.sub("", name).casefold(): name for name in export.samples}
    tags = []
    for name, samples in export.samples.items():
        values, unit = good_values(export, name), export.units.get(name, "")
        stem = _LIMIT.fullmatch(name)
        limited = meters.get(_READING.sub("", stem[1]).casefold()) if stem else None
        tag = DraftTag(
            name=name,
            unit=unit,
            description=export.descriptions.get(name, ""),
            typical=float(np.median(values)) if len(values) else None,
            max_age=max_age_for(samples, window),
            limit_of=(limited, "max" if stem["max"] else "min") if stem and limited else None,
        )
        tags.append(replace(tag, valid=_valid(values, tag)) if len(values) else tag)
    return tags


def is_flow(tag: DraftTag) -> bool:
    if tag.unit:
        return any(converts(tag.unit, flow) for flow in _FLOWS)
    return bool(re.match(r"[\d_.-]*F[A-Z]{0,3}[\W_]?\d", tag.name) or re.search("(?i)flow|feed", tag.name))


def running_condition(
    export: Export, tags: Sequence[DraftTag], inputs: Mapping[str, float]
) -> dict[str, float]:
    """A least flow: on a flow that is seen to stop, or else on what looks like the feed."""
    choices = []
    for tag in tags:
        values = good_values(export, tag.name)
        if tag.variable and tag.max_age is None and is_flow(tag) and (usual := np.quantile(values, 0.9)) > 0:
            stops = values < 0.1 * usual
            least = float(np.quantile(values[~stops], 0.02)) / 2
            feed = bool(re.search("(?i)feed|charge", f"{tag.variable} {tag.name} {tag.description}"))
            rank = (stops.mean() > 0.005 and stops.mean() < 0.5, feed, tag.variable in inputs)
            choices.append((rank, tag.name, nice(least, least / 10, False)))
    return dict([max(choices, key=lambda choice: choice[0])[1:]]) if choices else {}
