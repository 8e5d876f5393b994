"""Whether the unit runs at all: by `[running]`, or else by a decision that is far outside its bounds."""

import math
from collections.abc import Mapping

from rto.case.load import Case
from rto.case.schema import Condition
from rto.cycle.treat.readings import Reading
from rto.records.cycle import Newest, Stop


def not_running(
    case: Case,
    tags: Mapping[str, Reading],
    newest: Mapping[str, Newest],
    limits: Mapping[tuple[str, str], float],
) -> Stop | None:
    causes = [
        cause
        for name, condition in case.settings.running.items()
        if (cause := _unmet(tags[name], newest.get(name), condition))
    ]
    if not causes and case.settings.optimise and not (case.offline or case.what_if):
        causes = [cause for name in case.decisions if (cause := _far_outside(case, name, newest, limits))]
    return Stop("not_running", f"The unit is not running: {causes[0]}.") if causes else None


def in_service(case: Case, decision: str, newest: Mapping[str, Newest]) -> bool:
    """A switch that cannot be read is off."""
    switch = case.economics.free[decision].in_service
    return switch is None or (switch in newest and newest[switch].last != 0)


def _unmet(reading: Reading, newest: Newest | None, condition: Condition) -> str | None:
    """A trip often reads below the valid range, but a stand-in for a bad value reads far below."""
    tag = reading.tag
    low, high = tag.table.valid or (-math.inf, math.inf)
    for verb, value in (("reads", newest.last if newest else None), ("averages", reading.mean)):
        plausible = value is not None and (value == 0 or 2 * low - high <= value <= 2 * high - low)
        if plausible and not condition.holds(value):
            below = condition.min is not None and value is not None and value < condition.min
            needed = f"at least {condition.min:g}" if below else f"at most {condition.max:g}"
            return f"{tag.name} {verb} {f'{value:.4g} {tag.unit}'.rstrip()}, and [running] needs {needed}"
    return None


def _far_outside(
    case: Case,
    name: str,
    newest: Mapping[str, Newest],
    limits: Mapping[tuple[str, str], float],
) -> str | None:
    """Under half its minimum or over twice its maximum, and far for its range too, by every meter on it.

    Anything nearer may be a limit that the operator has just moved, which the cycle steps towards.
    """
    bounds = case.economics.free[name]
    meters = [tag for tag in case.meters.get(name, ()) if tag.name in newest]
    if not meters or not in_service(case, name, newest):
        return None
    low, high = (
        missing if end is None else limits.get((end, name), missing) if isinstance(end, str) else end
        for end, missing in ((bounds.min, -math.inf), (bounds.max, math.inf))
    )
    for tag in meters:
        level, (least, most) = newest[tag.name].level, tag.table.valid or (-math.inf, math.inf)
        value = tag.to_model(level)
        under = low > 0 and value < low / 2 and (low - value > (high - low) / 4 or abs(value) < low / 10)
        over = 0 < high < value / 2 and value - high > high - max(low, 0) and not isinstance(bounds.max, str)
        if not (least <= level <= most and low <= high and (under or over)):
            return None
    side = (
        f"below its minimum of {case.spell(name, low)}"
        if under
        else f"above its maximum of {case.spell(name, high)}"
    )
    reading = f"{newest[meters[0].name].level:.4g} {meters[0].unit}".rstrip()
    return f"{meters[0].name} reads {reading}, far {side}"
