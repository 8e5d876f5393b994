"""Whether a calibrated case is fit to advise: the reasons against it, and what deserves a look."""

from collections import Counter
from collections.abc import Iterator
from datetime import timedelta

import numpy as np
from scipy.special import bdtrc

from rto.analysis.calibrate.later import raised_alarm
from rto.analysis.calibrate.points import Points
from rto.analysis.draft.matching import MONEY
from rto.case.load import Case
from rto.quantities.units import spell_duration
from rto.records.calibration import Advice, MeterFigures, ParameterFigures, Trend
from rto.records.cycle import Cycle
from rto.report.calibration import listed
from rto.report.numbers import counted

LEAST_SOLVED = 0.7  # of the later steady windows
MOST_REVERSALS = 0.2  # of the later windows with advice
AT_BOUND = 0.3  # of the windows
FAR_OVER_NOISE = 5.0


def model_error(case: Case, trends: list[Trend], large: list[str]) -> str | None:
    """A constant at a wrong value looks just like a wrong structure, and is easier to mend."""
    misfit, fixed = _misfit(trends, large), _not_estimated(case)
    if not misfit or not fixed:
        return misfit
    return f"{misfit} Or a fixed value is wrong: try {listed(fixed)} under [reconcile.free]."


def _misfit(trends: list[Trend], large: list[str]) -> str | None:
    """One meter may be far off, and meters may be a little off, but none knows the operating point."""
    if trends:
        found = [
            f"{trend.name} follows {trend.input} ({trend.share:.0%} of its variance)" for trend in trends
        ]
        return (
            f"Model error: the residual of {listed(found, 3)}. The model lacks something that the plant does."
        )
    if len(large) > 1:
        return (
            f"Model error: {listed(large)} are all off the model, whatever its parameters. "
            "That is likelier a missing effect or a wrong unit than so many bad meters."
        )
    return None


def _not_estimated(case: Case) -> list[str]:
    """The inputs that the case neither measures, moves nor estimates, prices apart."""
    known = {*case.model.tears, *case.decisions, *case.settings.reconcile.free}
    known |= {tag.table.variable for tag in case.tags.values() if tag.table.variable}
    return [name for name in case.model.inputs if name not in known and not MONEY.search(name)]


def against(case: Case, cycles: list[Cycle], advice: dict[str, Advice], unsure: list[str]) -> Iterator[str]:
    failed = [cycle for cycle in cycles if not cycle.ok]
    if len(failed) > (1 - LEAST_SOLVED) * len(cycles):
        status = Counter(cycle.status for cycle in failed).most_common(1)[0][0]
        yield (
            f"{len(failed)} of the {len(cycles)} later windows gave no result, most often as {status}: "
            + next(cycle.reason for cycle in failed if cycle.status == status)
        )
    alarms, rate = sum(map(raised_alarm, cycles)), 2 * case.settings.reconcile.significance
    if alarms > 2 * rate * len(cycles) and bdtrc(alarms - 1, len(cycles), rate) < 0.01:
        named = Counter(suspect.tag for cycle in cycles for suspect in cycle.suspects).most_common(1)
        yield (
            f"The tests for gross errors fail in {alarms} of the {len(cycles)} later windows"
            f"{f', most often on {named[0][0]}' if named else ''}: a meter or the plant has changed since "
            "the earlier ones. Mend it, or calibrate from after the change with --from."
        )
    for name, own in advice.items():
        if own.reversals >= max(MOST_REVERSALS * len(own.times), 2):
            yield f"The advice on {name} reverses {own.reversals} times in {len(own.times)} later windows."
    if unsure:
        yield (
            f"The optimum depends on {listed(unsure)}, which the history does not decide. "
            "Add a meter, or set the value under [model.inputs] and take it out of [reconcile.free]."
        )


def cautions(
    points: Points,
    parameters: dict[str, ParameterFigures],
    meters: dict[str, MeterFigures],
    following: list[Trend],
    outliers: int,
    cycles: list[Cycle],
) -> Iterator[str]:
    if points.failures:
        yield f"The model failed in {counted(len(points.failures), 'window')}, as at {points.failures[0]}."
    if outliers:
        yield f"Left out of the fit, as unlike all the others: {counted(outliers, 'window')}."
    if len(points.points) < 20:
        yield f"There are only {len(points.points)} steady windows, so every figure is rough; 50 are better."
    if any(cycle.ok for cycle in cycles) and not any(cycle.global_test for cycle in cycles):
        yield "There are no more meters than unknowns, so a cycle cannot find a bad meter."
    for name, own in parameters.items():
        values = np.array(own.estimates if own.drifts else [own.value])
        for end in points.ends(name):
            if np.mean(np.abs(values - end) < 1e-3 * own.half_range) > AT_BOUND:
                yield f"{name} rests at its bound, {end:g}. Widen it, or look for what the model lacks."
    for trend in following:
        yield f"{trend.name} follows {trend.input}, so it may stand in for an effect that the model lacks."
    told: set[str] = set()
    for name, meter in meters.items():
        if meter.twins and name not in told:
            told |= {name, *meter.twins}
            yield (
                f"At least one of {listed([name, *meter.twins])} is biased, but the data cannot tell which. "
                "None is corrected, and their sigmas are wider."
            )
        elif meter.span_error and not meter.twins:
            yield (
                f"{name} reads {meter.span_error:+.1%} across its range. Its mean bias is corrected and its "
                "sigma takes the rest; have its span checked."
            )
    if doubtful := [
        n for n, m in meters.items() if m.bias_interval and m.bias_interval[0] < 0 < m.bias_interval[1]
    ]:
        yield (
            f"The bias of {listed(doubtful)} is corrected, but its interval holds zero: "
            "usual errors in the other meters could explain it too."
        )
    if rough := [n for n, m in meters.items() if m.sigma > FAR_OVER_NOISE * m.noise and m.bias is None]:
        yield f"The model explains {listed(rough)} poorly: sigma is over {FAR_OVER_NOISE:g} times noise."
    settling = {name: 3 * meter.lag + (meter.dead_time or 0) for name, meter in meters.items() if meter.lag}
    if (
        settling
        and settling[slowest := max(settling, key=lambda n: settling[n])]
        > 2 * points.case.window.total_seconds()
    ):
        yield (
            f"{slowest} takes about {spell_duration(timedelta(seconds=round(settling[slowest])))} to settle, "
            "which is over two windows; a longer window would judge steadiness better."
        )
    if still := [n for n in points.case.decisions if n in points.loose and _still(points, meters, n)]:
        yield f"The history hardly moves {listed(still)}, so it does not check what the model says of a move."


def _still(points: Points, meters: dict[str, MeterFigures], name: str) -> bool:
    own = next(meter for meter in meters.values() if meter.variable == name)
    return bool(np.std([value for value in own.measured if value is not None]) < 2 * own.sigma)
