"""A sensor tag in a cycle: its bias from the laboratory, and its samples over the window."""

from collections.abc import Mapping
from dataclasses import dataclass
from datetime import UTC, datetime, timedelta
from typing import Any

import numpy as np
import pandas as pd
from pydantic import ValidationError

from rto.case.sensors.online import Bias
from rto.case.sensors.tag import SensorTag
from rto.case.tags import Tag
from rto.cycle.treat.transmitters import runs
from rto.quantities.times import to_numpy
from rto.quantities.units import spell_duration
from rto.records.cycle import LabResult, SensorReport
from rto.records.outcome import Window
from rto.records.samples import Fault, Samples

MOST_OUTSIDE = 0.1  # share of the window; leaving more samples out would bias the mean
GRID = 30  # estimates in a window, where no input sets the pace
FROZEN_RUN = 6  # samples
_NOTHING = Samples(np.array([], "M8[ns]"), np.array([]), np.array([], np.uint8))
_PASSED_OVER = {
    "out of range": "it is outside the valid range",
    "jump": "it is too far from the sensor, and waits for the next result to confirm it",
    "no prediction": "the sensor had no trusted value when the sample was drawn",
}


@dataclass(frozen=True)
class Estimate:
    """`samples` include the bias. `problem` makes the tag bad, and `state` is for the next cycle."""

    samples: Samples
    report: SensorReport
    state: dict[str, Any]
    problem: str | None
    warnings: list[str]


def estimate(
    tag: Tag, soft: SensorTag, window: Window, state: Mapping[str, Any], frozen: set[str]
) -> Estimate:
    """One bias holds for the whole window, so that an update never looks like a move of the plant.

    `frozen` names the tags that the cycle has found frozen.
    """
    inputs = {role: _good(feed, window, feed.name in frozen) for role, feed in soft.inputs.items()}
    table = pd.concat(
        {role: pd.Series(v, pd.DatetimeIndex(t)) for role, (t, v) in inputs.items()}, axis=1, sort=True
    )
    owner = [soft.digest, soft.lab.name if soft.lab else None]
    bias, warnings = Bias(), []
    if state.get("owner") == owner:
        try:
            bias = Bias.model_validate(state.get("bias"))
        except ValidationError:
            warnings.append(f"The stored bias of {tag.name} cannot be read, and starts afresh.")
    elif state:
        warnings.append(f"{tag.name} has another sensor or laboratory tag, so its bias starts afresh.")
    bias, results = _learn(soft, window, table, bias)
    warnings += [
        f"{tag.name}: the result {r.value:g} of {r.time:%Y-%m-%d %H:%M} UTC is not used: "
        f"{_PASSED_OVER[r.verdict]}."
        for r in results
        if r.verdict != "used"
    ]

    times = _times(tag, soft, window)
    frame = soft.sensor.predict(table, times)
    raw, inside = frame["value"].to_numpy(), times > to_numpy(window.start)
    flagged = (frame["out_of_range"] | frame["missing"]).to_numpy()
    faults = np.where(flagged, Fault.QUALITY, Fault.NONE).astype(np.uint8)
    problem, notes = _verdict(soft, bias, window)
    if problem:  # no earlier value is any better, so there is none to hold
        faults[:] = Fault.QUALITY
    elif stuck := [feed.name for feed in soft.inputs.values() if feed.name in frozen]:
        problem = f"cannot be estimated (frozen: {', '.join(stuck)})"
    elif flagged[inside].mean() > MOST_OUTSIDE or flagged[inside][-2:].all():
        problem = f"cannot be estimated ({frame['reason'][flagged].iloc[-1]})"
    last = _recorded(bias) if bias.last else None
    trusted = raw[inside & ~flagged]
    report = SensorReport(
        float(trusted.mean()) if len(trusted) else None, bias.value, bias.shift.alarm, last, results
    )
    samples = Samples(times, np.where(faults == Fault.NONE, raw + bias.value, np.nan), faults)
    warnings += [f"{tag.name} {note}." for note in notes]
    return Estimate(samples, report, {"owner": owner, "bias": bias.model_dump()}, problem, warnings)


def _good(feed: Tag, window: Window, frozen: bool) -> tuple[np.ndarray, np.ndarray]:
    """An input's samples in the sensor's unit; NaN where they are bad."""
    samples = window.samples.get(feed.column, _NOTHING)
    samples = samples[samples.faults == Fault.NONE]
    low, high = feed.table.valid or (-np.inf, np.inf)
    bad = (samples.values < low) | (samples.values > high)
    if frozen and len(samples):
        lengths = runs(samples.values)
        bad |= np.repeat(lengths >= FROZEN_RUN, lengths)
    return samples.times, np.where(bad, np.nan, feed.scale * samples.values + feed.offset)


def _times(tag: Tag, soft: SensorTag, window: Window) -> np.ndarray:
    """When to estimate: with each sample of the fastest input that is stored at every scan."""
    length = window.end - window.start
    back = max(length, tag.table.hold_for or length)
    scanned = [feed for feed in soft.inputs.values() if feed.table.max_age is None]
    own = [window.samples.get(feed.column, _NOTHING) for feed in scanned]
    stamps = [s.times[(s.times > to_numpy(window.end - back)) & (s.faults != Fault.EMPTY)] for s in own]
    times = max(stamps, key=len, default=_NOTHING.times)
    grid = to_numpy(window.end) - np.arange(int(GRID * (back / length)))[::-1] * np.timedelta64(length / GRID)
    if not len(times) or times[-1] <= to_numpy(window.start):
        return grid
    # Where that input has stopped, the estimates go on, so as to show what is missing.
    silent = (grid - times[-1]) / np.timedelta64(1, "s")
    return np.append(times, grid[silent > min(soft.sensor.timing.hold.values(), default=np.inf)])


def _learn(soft: SensorTag, window: Window, table: pd.DataFrame, bias: Bias) -> tuple[Bias, list[LabResult]]:
    """Take in the results that were known by the window's end, and that no cycle has seen."""
    if soft.lab is None or soft.updates is None:
        return bias, []
    lab, updates, rule = soft.lab, soft.updates, soft.rule
    samples = window.samples.get(lab.column, _NOTHING)
    samples = samples[samples.faults == Fault.NONE]
    # A historian may repeat the last result at every scan.
    close = np.diff(samples.times) <= np.timedelta64(window.end - window.start)
    same = np.diff(samples.values) == 0
    repeats = same & (close | np.append((close & same)[1:], False)[: len(same)])
    samples = samples[np.append(True, ~repeats)[: len(samples)]]
    drawn = samples.times - np.timedelta64(updates.delay if updates.stamp == "report" else timedelta(0))
    seconds = (drawn - np.datetime64(0, "s")) / np.timedelta64(1, "s")
    latest = window.end - updates.delay
    new = (drawn <= to_numpy(latest)) & (drawn > to_numpy(latest - updates.look_back))
    new &= seconds > (bias.last.time if bias.last else -np.inf)
    if not new.any():
        return bias, []
    frame = soft.sensor.predict(table, drawn[new])
    predicted = frame["value"].where(~(frame["out_of_range"] | frame["missing"]))
    low, high = lab.table.valid or (-np.inf, np.inf)
    ends = sorted(lab.to_model(end) for end in (low, high))
    rule = rule.model_copy(update={"valid": rule.valid or tuple(ends)})
    results = []
    for time, value, raw in zip(seconds[new], samples.values[new], predicted, strict=True):
        bias = rule.update(bias, time, lab.to_model(value), raw)
        results.append(_recorded(bias))
    return bias, results


def _recorded(bias: Bias) -> LabResult:
    assert (last := bias.last) is not None
    return LabResult(datetime.fromtimestamp(last.time, UTC), last.value, last.predicted, last.verdict)


def _verdict(soft: SensorTag, bias: Bias, window: Window) -> tuple[str | None, list[str]]:
    """What the laboratory has against the sensor: a reason to call it bad, and warnings."""
    if (updates := soft.updates) is None:
        return None, []
    problems: list[str] = []
    notes: list[str] = []
    if updates.max_bias is not None and abs(bias.value) > updates.max_bias:
        problems.append(f"has a bias of {bias.value:+.3g}, over the limit of {updates.max_bias:g}: refit it")
    if bias.shift.alarm:
        side = "above" if bias.shift.alarm == "high" else "below"
        text = f"has shifted: the laboratory keeps reading {side} it; check its meters, and refit it"
        (problems if updates.on_alarm == "bad" else notes).append(text)
    span = updates.delay + updates.look_back
    if bias.last is None or window.end.timestamp() - bias.last.time > span.total_seconds():
        notes.append(f"has no laboratory result from the last {spell_duration(span)}")
    return next(iter(problems), None), notes
