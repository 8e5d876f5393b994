"""What rto did about a fault, and the keys that would let it do better."""

from collections.abc import Iterator
from dataclasses import replace

from rto.analysis.drill.faults import METER_FAULTS, Fault
from rto.analysis.drill.rig import Rig, Turn
from rto.case.load import Case
from rto.records.drill import Run

WAITED = "waited for steady state"


def responses(rig: Rig, fault: Fault, turn: Turn, healthy: Turn) -> Iterator[tuple[str, str]]:
    """What this cycle did that the same cycle without the fault did not, each with rto's own words."""
    usual = dict(_actions(rig, Fault("none"), healthy)) if fault.kind != "none" else {WAITED: ""}
    return ((action, words) for action, words in _actions(rig, fault, turn) if action not in usual)


def _actions(rig: Rig, fault: Fault, turn: Turn) -> Iterator[tuple[str, str]]:
    cycle = turn.cycle

    def about(name: str) -> str:
        return next((warning for warning in cycle.warnings if name in warning), cycle.reason)

    if cycle.withdrawn:
        yield "withdrew the targets", cycle.withdrawn
    if cycle.status == "not_steady":
        yield WAITED, cycle.reason
    elif not cycle.ok:
        yield f"stopped ({cycle.status})", cycle.reason
    if not cycle.ok and cycle.timings["total"] > rig.case.settings.solver.time_limit.total_seconds():
        yield "ran out of time", cycle.reason
    for name, tag in cycle.tags.items():
        if name in cycle.gross_errors:
            yield f"set {name} aside", about(name)
        elif tag.state in ("dropped", "held") or (tag.state == "bad" and cycle.ok):
            yield f"held {name}" if tag.state == "held" else f"left {name} out", about(name)
        elif tag.doubt:
            yield f"doubted {name}", about(name)
    for name in cycle.fixed:
        yield f"fixed {name}", about(name)
    if fault.kind == "limit" and turn.fresh:
        new = rig.plant.limits()[fault.subject, fault.side]
        for limit in cycle.limits:
            if (limit.variable, limit.side) == (fault.subject, fault.side) and _same(limit.value, new):
                how = "gave way on" if limit.rank else "stepped towards"
                yield f"{how if limit.relax else 'met'} the new limit", cycle.reason


def _same(one: float, other: float) -> bool:
    return abs(one - other) <= 1e-9 * abs(other)


def advised(case: Case, fault: Fault, run: Run, healthy: Run) -> Run:
    return replace(run, keys=list(dict.fromkeys(_keys(case, fault, run, healthy))))


def _keys(case: Case, fault: Fault, run: Run, healthy: Run) -> Iterator[str]:
    harmed, free = run.verdict != "safe", case.economics.free
    if fault.kind in METER_FAULTS:
        yield from _tag_keys(case, fault, run, run.targets == 0 < healthy.targets)
    elif fault.kind == "manual" and fault.subject in free and not free[fault.subject].in_service:
        yield from ["in_service"] * harmed
    elif fault.kind == "trip" and not case.settings.running:
        yield "running"
    elif fault.kind == "clock" and case.settings.source.clock == "source":
        yield "clock"
    limit = case.settings.limits.get(fault.subject if fault.kind == "limit" else "")
    if limit and limit.rank and not limit.max_relax:
        yield "max_relax"
    if run.excess is None:
        return
    if any(free[name].max_move is None for name in case.decisions if name in case.meters):
        yield "max_move"
    if fault.kind == "none" and (limit := case.settings.limits.get(run.excess.variable)):
        meters = case.meters.get(run.excess.variable, ())
        if any(tag.table.correction != "ratio" and "deg" not in tag.unit for tag in meters):
            yield "correction"
        if limit.probability is None:
            yield "probability"


def _tag_keys(case: Case, fault: Fault, run: Run, silenced: bool) -> Iterator[str]:
    tag = case.tags.get(fault.subject) or next(t for t in case.read_tags if t.name == fault.subject)
    table, harmed = tag.table, run.verdict != "safe"
    missed = harmed or not set(run.response) - {WAITED}
    # A limit, a switch or a loop's own meter is not one to run without.
    spare = not (tag.is_limit or table.variable in case.decisions or tag.name in case.settings.running)
    if fault.kind == "bad" and silenced and spare and table.on_bad == "critical":
        yield "on_bad"
    if table.latest:
        if missed and fault.kind in ("biased", "pegged") and table.max_jump is None:
            yield "max_jump"
    elif fault.kind == "frozen":
        if missed and not (table.frozen_after or table.may_be_flat):
            yield "frozen_after"
    elif fault.kind in ("biased", "drifting") and harmed:
        if table.variable and not (table.sigma or table.weight or case.adapts):
            yield "sigma"
        yield "second meter"
    if fault.kind == "pegged" and missed and table.valid is None:
        yield "valid"
