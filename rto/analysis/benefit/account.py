"""`rto.benefit`: from cycles to the account of their return."""

from collections.abc import Iterable, Iterator
from datetime import datetime, timedelta
from os import PathLike
from pathlib import Path

import numpy as np

from rto.analysis.benefit.bootstrap import interval, resample
from rto.analysis.benefit.cautions import cautions
from rto.analysis.benefit.ledger import Ledger
from rto.analysis.benefit.modes import EARLIEST, LATEST, ByPeriod, ByTag, ByWriting, Periods, Rule
from rto.analysis.benefit.result import Benefit
from rto.analysis.benefit.returns import compare, reference_of, score_modes, yearly
from rto.analysis.benefit.stored import stored_cycles
from rto.case.load import Case, load_case, naming
from rto.case.schema import BenefitTable
from rto.errors import CaseError, suggest
from rto.quantities.times import parse_time
from rto.records.benefit import Moves, Spread, StageTime, TagFit
from rto.records.cycle import Cycle

PATIENCE = 4  # lifetimes of a target; later than that, a change of profit is not put down to the move


def benefit(
    source: Case | str | Path | Iterable[Cycle],
    start: str | datetime | None = None,
    end: str | datetime | None = None,
    *,
    periods: Periods | None = None,
    case: Case | str | Path | None = None,
) -> Benefit:
    """The performance index and the return of each operating mode (Delou et al. 2021, eqs. 10-13).

    Args:
        source: a case, for its stored cycles; or any cycles in time order, which are read once.
        start, end: the earliest and the latest end of a window.
        periods: such as {"manual": "2026-03-01/2026-04-01"}, the baseline first. They override the case's.
        case: the settings for cycles that are given directly. A replay brings its own.
    """
    cycles = None
    if isinstance(source, Case | str | PathLike):
        if case is not None:
            raise CaseError(
                "case= goes with cycles that are given directly; here the source is a case already"
            )
        case = source
    else:
        cycles, case = source, case or getattr(source, "case", None)
    loaded = None if case is None else load_case(case)
    zone = loaded.settings.source.timezone if loaded else None
    first, last = (None if time is None else parse_time(time, zone) for time in (start, end))
    if first and last and first > last:
        raise CaseError(f'the start "{start}" is after the end "{end}"; swap them')
    ledger = _open_ledger(loaded, periods, zone)
    if cycles is None:
        assert loaded is not None
        cycles = stored_cycles(loaded, first, last)
    for cycle in cycles:
        if (first or EARLIEST) <= cycle.time <= (last or LATEST):
            ledger.add(cycle)
    return _close(ledger, loaded)


def _open_ledger(case: Case | None, periods: Periods | None, zone: str | None) -> Ledger:
    if case is None:
        none = timedelta(0)
        rule: Rule = ByPeriod(periods, none, zone) if periods else ByWriting(none, none)
        return Ledger(BenefitTable(), rule, None, none, timedelta.max)
    table, rule = case.settings.benefit, rule_of(case)
    if periods:
        rule = ByPeriod(periods, case.window, zone)
    variable = table.profit or case.economics.profit or case.economics.objective
    ledger = Ledger(table, rule, variable, case.window, PATIENCE * case.valid_for)
    ledger.sense = -1.0 if variable == case.economics.minimise else 1.0
    return ledger


def rule_of(case: Case) -> Rule:
    """How the case tells its modes apart. Raises CaseError for anything wrong under [benefit]."""
    settings, table = case.settings, case.settings.benefit
    with naming(case.path):
        if problems := list(_problems(case)):
            raise CaseError("\n".join(problems))
        if table.mode_tag is not None:
            return ByTag(table.mode_tag, table.modes, case.window, settings.tags[table.mode_tag].latest)
        if table.periods:
            return ByPeriod(table.periods, case.window, settings.source.timezone)
        return ByWriting(case.window, case.valid_for)


def _problems(case: Case) -> Iterator[str]:
    settings, table = case.settings, case.settings.benefit
    if settings.optimise is None:
        yield "a benefit is measured against the optimum, and this case has no [optimise]"
        return
    bounded = [*settings.limits, *settings.optimise.free, *settings.constraints]
    for key, names, known, kind in (
        ("profit", [table.profit], case.passes.names, "in the model"),
        ("mode_tag", [table.mode_tag], settings.tags, "under [tags]"),
        ("limits", table.limits or [], bounded, "a variable with a limit"),
    ):
        for name in names:
            if name is not None and name not in known:
                yield f'benefit.{key}: "{name}" is not {kind}{suggest(name, known)}'


def _close(ledger: Ledger, case: Case | None) -> Benefit:
    table = ledger.table
    units = ledger.sample.units if ledger.sample else case.model.units if case else {}
    unit = units.get(ledger.variable or "", "")
    currency, factor = yearly(unit, table.hours_per_year) or (None, None)
    scores = score_modes(ledger)
    modes, returns = {name: score.mode for name, score in scores.items()}, compare(scores, ledger, factor)
    return Benefit(
        case=case.name if case else ledger.case,
        start=ledger.start,
        end=ledger.end,
        cycles=ledger.outcomes.total(),
        variable=ledger.variable,
        unit=unit,
        minimised=ledger.sense < 0,
        currency=currency,
        hours_per_year=table.hours_per_year,
        confidence=table.confidence,
        mode_source=ledger.rule.text,
        reference=reference_of(scores),
        modes=modes,
        returns=returns,
        left_out=dict(ledger.left_out),
        outcomes=dict(ledger.outcomes.most_common()),
        fit={
            name: TagFit(
                t.unit, t.offset.count, t.error.mean if t.error.count else None, t.offset.mean, t.set_aside
            )
            for name, t in ledger.tags.items()
        },
        spread=_spread(ledger),
        stages={
            name: StageTime(times.count, times.mean, times.least, times.most)
            for name, times in sorted(ledger.stages.items(), key=lambda item: item[0] == "total")
            if times.count
        },
        moves=_moves(ledger),
        warnings=list(cautions(ledger, modes, returns)),
    )


def _spread(ledger: Ledger) -> dict[str, Spread]:
    spread = {}
    for variable in dict.fromkeys(name for book in ledger.modes.values() for name in book.distances):
        assert ledger.sample is not None
        (zero, unit), (one, _) = ledger.sample.as_read(variable, 0), ledger.sample.as_read(variable, 1)
        found = {
            name: book.distances[variable]
            for name, book in ledger.modes.items()
            if variable in book.distances
        }
        stds = {name: m.std and m.std * (one - zero) for name, m in found.items()}
        known = [std for std in stds.values() if std is not None]
        change = known[-1] / known[0] - 1 if len(known) > 1 and known[0] > 1e-9 else None
        spread[variable] = Spread(
            unit, {name: m.mean * (one - zero) for name, m in found.items()}, stds, change
        )
    return spread


def _moves(ledger: Ledger) -> dict[str, Moves]:
    moves, table = {}, ledger.table
    for name, book in ledger.modes.items():
        if book.predicted:
            realised = resample(ledger.sense * np.array(book.realised), None, table.confidence, table.seed)
            ends = interval(realised.draws, table.confidence)
            moves[name] = Moves(len(book.predicted), float(np.mean(book.predicted)), realised.value, ends)
    return moves
