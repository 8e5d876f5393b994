"""Which equipment should run. The answer goes to the operator, and has no bearing on the targets."""

import re
import time
from collections.abc import Iterator, Mapping
from dataclasses import replace
from datetime import timedelta

import numpy as np

from rto.case.load import Case
from rto.cycle.optimise.operating import operating_limits
from rto.cycle.optimise.stage import optimise, without_move_limits
from rto.cycle.reconcile.fit import Fit
from rto.cycle.solving.solve import limit_tolerance
from rto.cycle.switching.lineups import Lineups
from rto.cycle.switching.options import Options, objective_period, options_of
from rto.cycle.switching.states import is_stopped
from rto.model.passes import describe_failure
from rto.records.advice import Advice, State
from rto.records.cycle import Cycle, Limit
from rto.records.outcome import Memory, Window

TIME_SHARE = 0.2  # of the time that a cycle has: its targets wait for the advice


def advise(case: Case, window: Window, fit: Fit, cycle: Cycle) -> Cycle:
    """The cycle with its advice, or else with a warning."""
    try:
        advice, warnings = _advice(without_move_limits(case), window, fit, cycle)
    except Exception as error:  # noqa: BLE001 - whatever it is, it must not cost the targets
        cause = describe_failure(error).splitlines()[-1]
        advice, warnings = None, [f"There is no advice on what to start or stop: {cause}."]
    return replace(cycle, advice=advice, warnings=cycle.warnings + warnings)


def _advice(case: Case, window: Window, fit: Fit, cycle: Cycle) -> tuple[Advice, list[str]]:
    from rto.solvers.choices import choose

    table, options = case.economics, [options_of(case, window, fit, name) for name in case.on_off]
    now = tuple(each.now for each in options)
    first = tuple(min(max(each.now, each.states[0]), each.states[-1]) for each in options)
    start = np.array([(cycle.optimum or fit.values)[name] for name in case.decisions])
    allowed = TIME_SHARE * min(case.valid_for, case.settings.schedule.deadline)
    seconds = min(case.settings.solver.time_limit, allowed).total_seconds()
    case = case.changed("solver", time_limit=timedelta(seconds=seconds / 4))
    deadline, tried = time.perf_counter() + seconds, 0
    for limits in _limits(case, fit, cycle):
        lineups = Lineups(case, fit.values, limits)
        lineups.solve(start, now)
        costs = _costs(case, options, table.payback, lineups.size)
        chosen = choose(lineups.problem(costs), start, first, deadline - time.perf_counter())
        tried += chosen.tried
        if chosen.y is not None:
            break
    advice = _record(case, options, lineups.optima, chosen.y or now, tried)
    if now == first and advice.gain is not None:
        net = advice.gain - advice.switch_cost * objective_period(case) / table.payback
        advice = advice if net >= table.min_gain else _record(case, options, lineups.optima, now, tried)
    short = f"The search for what to start or stop ended after {tried} line-ups; a better one may exist."
    advised = tuple(state.advised for state in advice.states)
    warnings = [short] * chosen.cut_short
    if advised != now and advised in lineups.optima:
        warnings += _new_doubts(case, fit.values, lineups.optima[advised])
    return advice, warnings


def _new_doubts(case: Case, present: Mapping[str, float], advised: Mapping[str, float]) -> list[str]:
    """What the model warns of only with the advised line-up, such as a flow through a stopped machine."""
    if not (then := _doubts(case, advised)):
        return []
    known = _doubts(case, present)
    return [
        f"Doubt the advice. With its line-up the model warns: {text.rstrip('.')}."
        for kind, text in then.items()
        if kind not in known
    ]


def _doubts(case: Case, values: Mapping[str, float]) -> dict[str, str]:
    """The model's warnings, by their text without its figures."""
    model = case.model
    found = model.warnings({name: values[name] for name in model.inputs}) if model.warnings else []
    texts = [found] if isinstance(found, str) else map(str, found)
    return {re.sub(r"(?<=\s)[-+]?\d[\d.e+-]*", "", text): text for text in texts}


def _limits(case: Case, fit: Fit, cycle: Cycle) -> Iterator[list[Limit]]:
    """Every limit, with the cycle's margins. Then, if no line-up meets them, as they give way."""
    fixed = {name: why for name, why in fit.fixed.items() if not is_stopped(case, name, fit.readings.newest)}
    margins = {(x.variable, x.side, x.kind): x.back_off for x in cycle.limits}
    limits = [
        replace(x, back_off=margins.get((x.variable, x.side, x.kind), 0.0))
        for x in operating_limits(case, replace(fit, fixed=fixed))
    ]
    yield (limits := limits + [x for x in cycle.limits if x.kind == "range" and not x.conflict])
    if not any(x.relax and not x.conflict for x in cycle.limits) and not any(x.rank for x in limits):
        return
    if (optimum := optimise(case, fit, Memory())).stop is not None:
        yield [x for x in limits if x.rank is None]
        return
    given = {(x.variable, x.side, x.kind): x for x in optimum.limits if x.relax}
    yield [given.get((x.variable, x.side, x.kind), x) for x in limits]


def _costs(case: Case, options: list[Options], payback: timedelta, size: float) -> list[dict[int, float]]:
    """As a rate, like the objective. A change that is free must still gain more than the model's noise."""
    share, least = objective_period(case) / payback, 5 * limit_tolerance(case) * size
    return [
        {
            state: abs(state - each.now) * max(share * (decision.switch_cost or 0), least)
            for state in each.states
        }
        for each, decision in zip(options, case.on_off.values(), strict=True)
    ]


def _record(
    case: Case,
    options: list[Options],
    optima: dict[tuple[int, ...], dict[str, float]],
    advised: tuple[int, ...],
    tried: int,
) -> Advice:
    table = case.economics
    states = [
        State(name, case.meters[name][0].name if name in case.meters else None, each.now, state, each.kept)
        for name, each, state in zip(case.on_off, options, advised, strict=True)
    ]
    values = optima.get(advised, {})
    best = values.get(table.objective)
    present = optima.get(tuple(each.now for each in options), {}).get(table.objective)
    gain = None if best is None or present is None else table.sense * (best - present)
    cost = sum(abs(s.advised - s.now) * (case.on_off[s.variable].switch_cost or 0.0) for s in states)
    hours = objective_period(case) / timedelta(hours=1)
    return Advice(
        states=states,
        objective_name=table.objective,
        objective=best,
        as_it_is=present,
        gain=gain,
        switch_cost=cost,
        payback_hours=hours * cost / gain if gain and gain > 0 else None,
        decisions={name: values[name] for name in case.decisions if values},
        tried=tried,
    )
