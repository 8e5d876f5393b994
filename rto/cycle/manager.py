"""The cycle: its stages in order. A run, the scheduler, a replay and a rerun all come through here."""

import time
from collections.abc import Iterator
from dataclasses import replace
from typing import Any

from rto.case.load import Case
from rto.cycle.adapt import adapt, parameters_fixed, steer
from rto.cycle.decide import decide
from rto.cycle.detect import detect
from rto.cycle.optimise.sensitivity import assess
from rto.cycle.optimise.stage import optimise
from rto.cycle.reconcile.stage import reconcile
from rto.cycle.summary import Trail, remember, summarise
from rto.cycle.treat.stage import treat
from rto.cycle.validate import validate
from rto.cycle.what_if import what_if_fit
from rto.records.outcome import Memory, Outcome, Window


def _stages(case: Case, window: Window, memory: Memory) -> Iterator[tuple[str, Any]]:
    yield "acquire", window
    yield "treat", (readings := treat(case, window, memory))
    yield "detect", detect(case, readings)
    yield "reconcile", (fit := reconcile(case, readings, memory))
    if case.settings.optimise is not None:
        if case.adapts:
            yield "adapt", (adapted := adapt(case, window.end, readings, fit, memory))
            case = adapted.case
            yield "reconcile", (fit := adapted.fit)
        if case.what_if_inputs:
            yield "reconcile", (fit := what_if_fit(case, fit))
        if case.adapts:
            yield "optimise", (optimum := steer(adapted, readings, fit, memory))
        else:
            yield "optimise", (optimum := optimise(case, readings, fit, memory))
        yield "validate", (verdict := validate(case, fit, optimum))
        if not optimum.probe:
            yield "assess", assess(case, fit, verdict.values, verdict.limits)


def compute_window(case: Case, window: Window, memory: Memory) -> Outcome:
    """Run the stages, up to the first that stops the cycle. A window that carries a stop calls no model."""
    timings = {"acquire": window.seconds}
    case, records, clock = parameters_fixed(case), {}, time.perf_counter()
    for stage, record in _stages(case, window, memory):
        timings[stage] = timings.get(stage, 0.0) + time.perf_counter() - clock
        records[stage], clock = record, time.perf_counter()
        if record.stop is not None:
            break
    trail = Trail(**records, stop=record.stop)
    if trail.adapt is not None:
        case = trail.adapt.case
    cycle, standing = decide(case, summarise(case, trail, timings), memory.standing)
    timings = cycle.timings | {
        "decide": (spent := time.perf_counter() - clock),
        "total": cycle.timings["total"] + spent,
    }
    cycle = replace(cycle, timings=timings)
    kept = replace(memory, sensors=trail.treat.sensors) if "treat" in records else memory
    learnt = replace(kept, adaptation=trail.adapt.state if trail.adapt else {})
    return Outcome(
        cycle, trail.acquire, memory, remember(case, cycle, trail, learnt, standing) if cycle.ok else kept
    )
