"""Meters on one variable that contradict each other, where the test for gross errors cannot see it."""

import math
from collections.abc import Mapping, Sequence
from itertools import combinations
from statistics import median

import numpy as np

from rto.case.load import Case
from rto.cycle.treat.readings import Reading, Readings

SHARE = 0.05  # without sigmas, two healthy meters may differ by this share of their reading
CLEARER = 3.0  # a meter is believed if it is this many times nearer to the evidence than its rival


def disagree(meters: Sequence[Reading]) -> bool:
    return any(abs(a.corrected - b.corrected) > _allowed(a, b) for a, b in combinations(meters, 2))


def _allowed(*pair: Reading) -> float:
    if all(meter.tag.table.sigma for meter in pair):
        return 4 * math.hypot(*(meter.noise for meter in pair))
    spreads = [max(meter.noise, abs(meter.tag.scale) * (meter.tag.table.steady_std or 0)) for meter in pair]
    size = max(abs(meter.tag.scale * (meter.mean or 0)) for meter in pair)
    return max(6 * math.hypot(*spreads), SHARE * size)


def believed(meters: Sequence[Reading], misses: Sequence[float] | None) -> list[Reading]:
    """The majority; else those that agree with the one whose miss is clearly least; else none."""
    middle = median(meter.corrected for meter in meters)
    nearest = min(meters, key=lambda meter: abs(meter.corrected - middle))
    majority = [meter for meter in meters if not disagree([meter, nearest])]
    if 2 * len(majority) > len(meters):
        return majority
    if misses is None:
        return []
    best = meters[int(np.argmin(misses))]
    rivals = [miss for meter, miss in zip(meters, misses, strict=True) if disagree([meter, best])]
    clear = CLEARER * min(misses) < min(rivals, default=0)
    return [meter for meter in meters if not disagree([meter, best])] if clear else []


def set_aside(readings: Readings, meters: Sequence[Reading], kept: Sequence[Reading]) -> Readings:
    for meter in meters:
        if all(meter is not other for other in kept):
            gap = (meter.corrected - kept[0].corrected) / meter.tag.scale
            size = f"{abs(gap):.3g} {meter.tag.unit}".rstrip()
            doubt = f"reads {size} {'above' if gap > 0 else 'below'} {kept[0].tag.name}"
            readings = readings.amended(
                meter.tag.name, f"{doubt}, and was set aside", aside=True, doubt=doubt
            )
    return readings


def spell_readings(meters: Sequence[Reading]) -> str:
    return " and ".join(f"{m.tag.name} reads {m.mean:.4g} {m.tag.unit}".rstrip() for m in meters)


def live(readings: Readings, variable: str) -> list[Reading]:
    return [meter for meter in readings.on(variable) if meter.state == "good" and not meter.aside]


def name_odd_meters(case: Case, readings: Readings, values: Mapping[str, float], tested: bool) -> Readings:
    """After the fit: the model names the odd one among meters that were not `tested` against each other."""
    for variable in [name for name, tags in case.meters.items() if len(tags) > 1]:
        meters = live(readings, variable)
        if (tested and all(meter.sigma for meter in meters)) or not disagree(meters):
            continue
        kept = believed(meters, [abs(meter.corrected - values[variable]) for meter in meters])
        if kept and all(any(meter is other for other in kept) for meter in meters if meter.sigma):
            readings = set_aside(readings, meters, kept)
            continue
        for meter in meters:
            told = f"may be wrong: {spell_readings(meters)}" if meter is meters[0] else None
            readings = readings.amended(meter.tag.name, told, doubt="is contradicted by another meter")
    return readings
