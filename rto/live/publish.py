"""The last stage: check that the result still applies, store it, and write it to the control system."""

import math
from dataclasses import replace

import numpy as np

from rto.case.load import Case
from rto.cycle.gate.stage import gate, whole_number_for
from rto.cycle.treat.readings import Readings
from rto.cycle.treat.running import in_service
from rto.cycle.treat.stage import sentence, treat
from rto.errors import DataError
from rto.plant.acquire import acquire
from rto.plant.interface import Controller, Source, Typed
from rto.records.cycle import Cycle, Stop, TargetRow, WriteBack
from rto.records.outcome import Outcome, Window
from rto.store import Store, Target

ONLY_PRESENT = "only a cycle on the present data of a live source is written"
MOVED = 2.0  # times steady_std: three to four times the noise


def publish(
    case: Case,
    outcome: Outcome,
    store: Store,
    source: Source | None,
    controller: Controller | None,
    barred: str | None = None,
) -> Cycle:
    """Store the cycle, and write its targets if the loop is closed. `barred` is a reason not to write them.

    `source` is None for a cycle on a chosen past window, which is neither rechecked nor written.
    """
    live = source is not None and source.live
    if source is not None and live and outcome.cycle.status in ("published", "held"):
        outcome = recheck(case, source, outcome)
    if controller is not None and live and outcome.memory.standing.get("withdrawn"):
        return _withdraw(case, outcome, store, controller)
    if controller is None or not (outcome.cycle.status == "published" or outcome.cycle.renewed):
        return store.save(case, outcome)
    # Stored before it is written: a crash in between leaves a record, never an unrecorded move.
    unknown = WriteBack(False, "The write was not confirmed.")
    cycle = store.save(case, replace(outcome, cycle=replace(outcome.cycle, write_back=unknown)))
    standing = store.targets()
    if not live:
        barred = ONLY_PRESENT
    elif (
        not standing
        or standing[0].time != cycle.time
        or not (cycle.renewed or standing[0].cycle_id == cycle.id)
    ):
        barred = "these are not the standing targets"
    cycle = replace(cycle, write_back=(write := write_back(case, cycle, standing, controller, barred)))
    known = replace(outcome.memory, standing=outcome.memory.standing | {"written": True})
    store.amend(cycle, known if write.written else None)
    return cycle


def _withdraw(case: Case, outcome: Outcome, store: Store, controller: Controller) -> Cycle:
    """Tell the controller first, which is safe even if nothing can be stored, and again in every cycle."""
    try:
        controller.withdraw()
        told = WriteBack(False, "No set is in force: the sequence number is 0.", 0)
    except DataError as error:
        cause = case.redact(str(error)).rstrip(".")
        told = WriteBack(False, f"The controller could not be told of the withdrawal: {cause}.", failed=True)
    return store.save(case, replace(outcome, cycle=replace(outcome.cycle, write_back=told)))


def recheck(case: Case, source: Source, outcome: Outcome) -> Outcome:
    """The outcome after the gate has seen it again, against what the plant has done since the window."""
    try:
        window = acquire(case, source, max(source.now(), outcome.window.end))
    except DataError as error:
        reason = f"The plant could not be checked again before publishing: {error}."
        outcome = outcome.stopped(Stop("rejected", reason))
    else:
        if fresh := None if window.stop else treat(case, window, outcome.memory):
            outcome = replace(outcome, cycle=replace(outcome.cycle, newest=fresh.newest))
        if stop := _no_longer_applies(case, outcome, window, fresh):
            outcome = outcome.stopped(stop)
    cycle, standing = gate(case, outcome.cycle, outcome.inherited.standing)
    if not cycle.ok:
        outcome = outcome.stopped(Stop(cycle.status, cycle.reason))
    return replace(outcome, cycle=cycle, memory=replace(outcome.memory, standing=standing))


def _no_longer_applies(case: Case, outcome: Outcome, window: Window, fresh: Readings | None) -> Stop | None:
    if window.end >= outcome.window.end + case.valid_for:
        return Stop("rejected", "The targets expired before they were ready; see publish.valid_for.")
    if fresh is None or fresh.stop is not None:
        stop = fresh.stop if fresh else window.stop
        assert stop is not None
        gone_bad = Stop("rejected", f"The data went bad before publishing: {stop.reason}")
        return stop if stop.status == "not_running" else gone_bad
    before = treat(case, outcome.window, outcome.memory)
    since = (outcome.window.end - window.start) / case.window
    problems = _changes(before, fresh, math.inf if case.settings.transient else since)
    problems += [
        f"{name} has gone out of service"
        for name in case.decisions
        if in_service(case, name, before.newest) and not in_service(case, name, fresh.newest)
    ]
    return Stop("rejected", f"Since the window ended, {sentence(problems)}") if problems else None


def _changes(before: Readings, after: Readings, since: float) -> list[str]:
    problems = [
        f"the limit {name} was changed"
        for (name, variable), value in before.limits.items()
        if after.limits[name, variable] != value
    ]
    for name, reading in after.tags.items():
        limit, mean = reading.tag.table.steady_std, before.tags[name].mean
        # The median of the last few samples shows a step at once, and passes over a lone spike.
        latest = reading.values[reading.moments > since][-3:]
        if (
            limit
            and mean is not None
            and len(latest)
            and abs(move := np.median(latest) - mean) > MOVED * limit
        ):
            problems.append(f"{name} has moved by {move:+.3g} {reading.tag.unit}".rstrip())
    return list(dict.fromkeys(problems))


def write_back(
    case: Case, cycle: Cycle, standing: list[Target], controller: Controller, barred: str | None
) -> WriteBack:
    """Write the standing set. A renewed one is written too: the switch may have been off when it was new."""
    known = {target.tag or target.variable: target.value for target in standing}
    for name, tag in cycle.tags.items():  # a loop whose own meter is bad is not given a setpoint
        if tag.measured is None and tag.variable in cycle.decisions:
            known.pop(name, None)
    targets = {name: known[name] for name in case.settings.publish.write if name in known}
    if missing := [name for name in case.settings.publish.write if name not in known]:
        barred = (
            barred or f"{missing[0]} has no target in this cycle, and a set is written whole or not at all"
        )
    if barred:
        return WriteBack(False, f"Not written: {barred}.")
    try:
        if not controller.switch_is_on():
            return WriteBack(False, "Open loop: the operator's switch is off.")
        whole = controller.whole_numbers() if isinstance(controller, Typed) else set()
        for target in (target for target in standing if (target.tag or target.variable) in whole):
            row = TargetRow(target.tag, target.variable, target.value, target.unit, target.role)
            if (value := whole_number_for(case, cycle, row)) is None:
                name = target.tag or target.variable
                return WriteBack(
                    False, f"Not written: no whole number beside the target of {name} keeps its limits."
                )
            targets[target.tag or target.variable] = value
        return WriteBack(True, "Written to the control system and read back.", controller.write(targets))
    except DataError as error:
        return WriteBack(False, f"The write failed: {case.redact(str(error)).rstrip('.')}.", failed=True)
