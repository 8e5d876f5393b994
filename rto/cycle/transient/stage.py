"""In place of steady-state detection: what each tag would read if the plant came to rest from here."""

from dataclasses import dataclass, replace

import numpy as np
from scipy.special import chdtri

from rto.case.load import Case
from rto.cycle.detect import Steadiness, detect
from rto.cycle.reconcile.fitting import fit_start
from rto.cycle.reconcile.stage import reconcile
from rto.cycle.solving.linear import closed_slopes
from rto.cycle.transient.lags import Drifting, Heading, lagged, noise_of, present_level, thinned
from rto.cycle.treat.readings import Reading, Readings
from rto.cycle.treat.stage import sentence
from rto.errors import ModelError
from rto.model.converge import converge
from rto.quantities.arrays import Vector
from rto.quantities.times import to_numpy
from rto.records.cycle import Stop
from rto.records.outcome import Memory, Window
from rto.records.samples import Fault

SPEEDS = (3.0, 10.0, 30.0, 100.0)  # the variance that a level gains in one lag, over that of a sample
ROUGH = 0.3  # the share of a correction that is taken to be wrong, as the lags are rough
AT_REST = 0.001  # the chance that a plant at rest is taken to be moving


@dataclass(frozen=True)
class _Path:
    """A measured input that has moved: its samples less its present level, in the model's unit."""

    variable: str
    times: Vector
    changes: Vector


@dataclass(frozen=True)
class _Output:
    reading: Reading
    times: Vector
    signal: Drifting
    unit: float  # the time in which `SPEEDS` count
    owed: Vector  # what the inputs' moves still owed it at each sample
    last: float


def anticipate(case: Case, window: Window, readings: Readings, memory: Memory) -> tuple[Steadiness, Readings]:
    """A plant at rest keeps its means, and so gets the steady cycle's answer."""
    steadiness, computed = detect(case, readings), {*case.passes.outputs, *case.model.tears}
    live = [r for r in readings.meters() if r.state == "good" and not r.tag.table.latest and np.ptp(r.values)]
    present, paths, upsets = readings, [], []
    for reading in (r for r in live if r.variable not in computed):
        present, path = _input(case, window, present, reading)
        paths += [path] if path and reading.tag is case.meters[reading.variable][0] else []
        if (limit := reading.tag.table.steady_std) and (noise := noise_of(reading.values)) > 2 * limit:
            upsets.append(f"{reading.tag.name} scatters by {noise:.3g} {reading.tag.unit}".rstrip())
    try:
        gains = _gains(case, present, memory, [path.variable for path in paths])
    except ModelError as failure:
        reason = f"The plant is moving, and the model fails at its present inputs: {failure}."
        return replace(steadiness, stop=Stop("not_reconciled", reason)), readings
    outputs = [_output(case, window, r, paths, gains[r.variable]) for r in live if r.variable in computed]
    tries = [[each.signal.heading(speed / each.unit) for each in outputs] for speed in SPEEDS]
    headings = min(tries, key=lambda found: sum(h.cost for h in found if len(h.residuals) > 8))
    scores = []
    for each, heading in zip(outputs, headings, strict=True):
        reading, tag = each.reading, each.reading.tag
        assert reading.mean is not None
        low, high = tag.table.valid or (-np.inf, np.inf)
        error = float(np.hypot(heading.error, ROUGH * (heading.level - each.last)))
        present = present.amended(tag.name, mean=float(np.clip(heading.level, low, high)), heading=error)
        scores.append((heading.level - reading.mean) / max(heading.error, 1e-9 * abs(reading.mean), 1e-300))
        upsets += filter(None, [_upset(case, each, heading)])
    if upsets:
        reason = f"The plant is upset in a way that its lags cannot explain: {sentence(upsets)}"
        return replace(steadiness, stop=Stop("not_steady", reason)), readings
    moved = any(present.tags[r.tag.name].heading is not None for r in live if r.variable not in computed)
    if not (steadiness.stop or moved) and sum(np.square(scores)) <= chdtri(max(len(scores), 1), AT_REST):
        return steadiness, readings
    return replace(steadiness, stop=None, moving=True), present


def _samples(case: Case, window: Window, reading: Reading) -> tuple[Vector, Vector]:
    """The good samples of the horizon: the window's as they were treated, and the raw ones before."""
    tag, length = reading.tag, case.window.total_seconds()
    times, values = (reading.moments - 1) * length, reading.values
    if (raw := window.samples.get(tag.column)) is not None and not tag.table.sensor:
        seconds = (raw.times - to_numpy(window.end)) / np.timedelta64(1, "s")
        low, high = tag.table.valid or (-np.inf, np.inf)
        good = (raw.faults == Fault.NONE) & (raw.values >= low) & (raw.values <= high)
        earlier = good & (seconds < times[0] - 1e-3) & (seconds >= -case.horizon.total_seconds())
        times, values = np.append(seconds[earlier], times), np.append(raw.values[earlier], values)
    return times, values


def _input(case: Case, window: Window, readings: Readings, reading: Reading) -> tuple[Readings, _Path | None]:
    """The input at its present level, and its path there if it has moved."""
    times, values = _samples(case, window, reading)
    noise = noise_of(values)
    if len(reading.values) < 5:  # a slow analyser: its noise is unknown, and its mean is the best there is
        return readings, None
    level, count = present_level(values, noise)
    if count == len(values):
        return readings, None
    if count < len(reading.values):
        readings = readings.amended(reading.tag.name, mean=level, heading=noise / count**0.5)
    changes = reading.tag.scale * (values - level)
    changes[-count:] = 0
    return readings, _Path(reading.variable, times, changes)


def _gains(case: Case, readings: Readings, memory: Memory, inputs: list[str]) -> dict[str, Vector]:
    """The steady-state gain of every variable in each input that has moved."""
    if not inputs:
        return dict.fromkeys(case.passes.names, np.zeros(0))
    if not memory.reconciled:
        memory = Memory(reconcile(case, readings, memory, tested=False).values)
    start = fit_start(case, readings, Memory(memory.reconciled))
    slopes = closed_slopes(case, converge(case.passes, start).values, inputs, {})
    return dict(zip(case.passes.names, slopes, strict=True))


def _output(case: Case, window: Window, reading: Reading, paths: list[_Path], gains: Vector) -> _Output:
    """The signal as it would have run had the inputs always been where they are now."""
    lag, dead_time = (span.total_seconds() for span in case.response(reading.tag))
    times, values = _samples(case, window, reading)
    if reading.tag.table.max_age is not None:  # a value that is repeated is no new sample
        fresh = np.append(True, np.diff(values) != 0)
        times, values = times[fresh], values[fresh]
    own = times >= -max(case.window.total_seconds(), 6 * lag)
    times, values = thinned(*((times[own], values[own]) if own.sum() > 1 else (times, values)))
    owed = np.zeros(len(times))
    for path, gain in zip(paths, gains, strict=True):
        owed -= gain / reading.tag.scale * (lagged(path.times, lag, times - dead_time) @ path.changes)
    unit = max(lag, 5 * float(np.median(np.diff(times))))
    signal = Drifting(times - dead_time, values + owed, lag)
    return _Output(reading, times, signal, unit, owed, float(values[-3:].mean()))


def _upset(case: Case, output: _Output, heading: Heading) -> str | None:
    """What is left must look like the tag's noise, but for what rough lags make of the inputs' moves."""
    reading, table = output.reading, output.reading.tag.table
    left = heading.residuals[output.times > -case.window.total_seconds()]
    if len(left) < 5:
        return None
    # Fast cycling looks like noise, but a mean that is good to `sigma` has no samples noisier than this.
    most = 1.5 * (table.sigma or np.inf) * len(reading.values) ** 0.5
    noise = max(min(2 * noise_of(reading.values), most), table.sigma or 0, 1e-3 * abs(output.last))
    noise = table.steady_std or noise
    allowed = noise + ROUGH / 2 * float(np.ptp(output.owed)) + 0.03 * float(np.ptp(reading.values))
    scatter, worst = float(np.sqrt(np.mean(left**2))), float(np.abs(left).max())
    if scatter <= allowed and worst <= 2.5 * allowed:
        return None
    size = f"{worst:.3g} {reading.tag.unit}".rstrip()
    return f"{reading.tag.name} strays by up to {size} from any path that its lag allows"
