"""Which equipment runs, by its tags. A state is a whole number, or else it is not known."""

from collections.abc import Iterator, Mapping
from dataclasses import replace
from datetime import timedelta

import numpy as np

from rto.case.load import Case
from rto.case.tags import Tag
from rto.cycle.treat.readings import Reading, Readings
from rto.quantities.times import from_numpy, to_numpy
from rto.records.cycle import Newest, Stop
from rto.records.outcome import Window
from rto.records.samples import Fault, Samples

WHOLE = 1e-6  # how far from a whole number a state may read, after a conversion or a 32-bit float


def settle_states(case: Case, window: Window, readings: Readings) -> Readings:
    """The readings with each state exact; or stopped, if one is unknown or has changed in the window."""
    for name in case.on_off if readings.stop is None else ():
        meters = readings.on(name)
        if stop := next(_objections(case, window, name, meters), None):
            return replace(readings, stop=stop)
        for meter in meters:
            readings = readings.amended(meter.tag.name, mean=meter.tag.to_raw(round(meter.value)))
    return readings


def _objections(case: Case, window: Window, name: str, meters: list[Reading]) -> Iterator[Stop]:
    bounds = case.on_off[name]
    lowest = min(bounds.min, 0) if isinstance(bounds.min, float) else 0
    highest = max(bounds.max, 1) if isinstance(bounds.max, float) else np.inf
    for meter in meters:
        tag, seen = meter.tag, _in_window(meter, window)
        state = tag.to_model(seen[-1])
        if abs(state - round(state)) > WHOLE or not lowest <= round(state) <= highest:
            reason = f"{tag.name} reads {seen[-1]:g}, which is no state of {name}, so that is unknown."
            yield Stop("bad_data", reason)
        if others := [value for value in seen if abs(tag.to_model(value) - state) > WHOLE]:
            reason = f"{tag.name} went from {others[0]:g} to {seen[-1]:g} in the window: {name} has changed."
            yield Stop("not_steady", reason)
    if len({round(meter.value) for meter in meters}) > 1:
        read = " and ".join(f"{meter.tag.name} reads {meter.mean:g}" for meter in meters)
        yield Stop("bad_data", f"{read}, so the state of {name} is unknown.")


def _good(tag: Tag, window: Window) -> Samples:
    samples = window.samples[tag.column]
    low, high = tag.table.valid or (-np.inf, np.inf)
    return samples[(samples.faults == Fault.NONE) & (samples.values >= low) & (samples.values <= high)]


def _in_window(meter: Reading, window: Window) -> list[float]:
    """Every value that the state had, with none taken for a spike. A tag stored on change begins earlier."""
    tag = meter.tag
    good = _good(tag, window)
    first = int(good.times.searchsorted(to_numpy(window.start), "right"))
    if tag.table.latest or tag.table.max_age or first == len(good):
        first = max(first - 1, 0)
    return good.values[first:].tolist()


def time_in_state(tag: Tag, window: Window) -> tuple[timedelta, bool]:
    """For how long the tag has read what it reads now, and whether its record shows the change."""
    good = _good(tag, window)
    other = np.flatnonzero(np.abs(tag.scale * (good.values - good.values[-1])) > WHOLE)
    return window.end - from_numpy(good.times[other[-1] + 1 if len(other) else 0]), bool(len(other))


def switched(case: Case, newest: Mapping[str, Newest], states: Mapping[str, float]) -> Iterator[str]:
    """For the gate: the tags that no longer show the `states` for which a set of targets was computed."""
    for name, then in states.items():
        for tag in case.meters.get(name, ()):
            if tag.name in newest and abs(tag.to_model(now := newest[tag.name].last) - then) > WHOLE:
                yield f"{tag.name} has gone from {tag.to_raw(then):g} to {now:g}, so {name} has changed"


def equipment_of(case: Case, decision: str) -> str | None:
    """The on/off decision whose tag is this decision's `in_service`."""
    tag = case.tags.get(case.economics.free[decision].in_service or "")
    return tag.table.variable if tag and tag.table.variable in case.on_off else None


def is_stopped(case: Case, decision: str, newest: Mapping[str, Newest]) -> bool:
    """Whether the decision's equipment is off. Its bounds hold only while that runs."""
    if not case.on_off or decision not in case.economics.free or not equipment_of(case, decision):
        return False
    switch = case.economics.free[decision].in_service or ""
    return switch in newest and newest[switch].last == 0
