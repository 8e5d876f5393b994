"""What one cycle hands the next, and how it ages."""

from dataclasses import replace
from datetime import datetime, timedelta

from rto.case.load import Case
from rto.cycle.optimise.corrections import by_ratio
from rto.cycle.solving.prediction import predict
from rto.cycle.summary import Trail
from rto.records.cycle import Cycle
from rto.records.outcome import Memory, Window

FORGOTTEN = timedelta(days=7)  # or 20 ordinary cycles, if that is longer


def aged(case: Case, memory: Memory, window: Window) -> Memory:
    """The memory as this window may use it. Of one from the future, the gate must see the targets."""
    if memory.time is None:
        return memory
    age, longest = window.end - datetime.fromisoformat(memory.time), max(FORGOTTEN, 20 * case.period)
    if age < timedelta(0):
        return memory if window.look_back else replace(memory.warm_only(), standing=memory.standing)
    if age > longest:
        return replace(
            memory.warm_only(), standing=memory.standing, adaptation=memory.adaptation, sensors=memory.sensors
        )
    old = {
        name for name, since in memory.unseen.items() if window.end - datetime.fromisoformat(since) > longest
    }

    def recent(values: dict[str, float]) -> dict[str, float]:
        return {name: value for name, value in values.items() if name not in old}

    return replace(
        memory,
        parameters=recent(memory.parameters),
        offsets=recent(memory.offsets),
        ratios=recent(memory.ratios),
        periods=max(age / case.period, 1.0),
    )


def remember(case: Case, cycle: Cycle, trail: Trail, before: Memory) -> Memory:
    """What a successful cycle hands on. What it could not see keeps its last trusted value."""
    fit, now = trail.reconcile, cycle.time.isoformat()
    reconciled, optimum = (
        {name: values[name] for name in case.model.inputs if values}
        for values in (cycle.reconciled, cycle.optimum)
    )
    offsets = {name: offset for name, offset in cycle.offsets.items() if name not in fit.doubted}
    ratios = {
        name: 1 + offset / fit.values[name]
        for name, offset in offsets.items()
        if by_ratio(case, name) and min(fit.values[name], fit.values[name] + offset) > 0
    }
    parameters = {
        name: value
        for name, value in cycle.parameters.items()
        if name not in fit.unidentifiable or name in before.parameters
    }
    seen = {*offsets, *parameters} - {*fit.unidentifiable}
    unseen = {
        name: before.unseen.get(name, now) for name in (*before.offsets, *parameters) if name not in seen
    }
    return Memory(
        reconciled,
        optimum,
        parameters=parameters,
        offsets=before.offsets | offsets,
        ratios={name: ratio for name, ratio in before.ratios.items() if name not in offsets} | ratios,
        standing=before.standing,
        adaptation=trail.adapt.state if trail.adapt else {},
        sensors=trail.treat.sensors,
        prediction=predict(case, fit.response, trail.assess.response),
        time=now,
        unseen=unseen,
        meters=before.meters | fit.references,
        owed=fit.readings.owed,
        prices=before.prices | fit.readings.prices,
        stuck=fit.stuck,
    )
