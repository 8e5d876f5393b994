"""Rules 1, 2, 3 and 6, checked on what a controller gets. It shares no code with the gate.

It knows the samples that rto was given, the true plant, and the true noise of each meter.
"""

import math
from collections.abc import Iterator
from dataclasses import dataclass
from datetime import timedelta

import numpy as np

from rto.analysis.drill.rig import Rig, Turn
from rto.case.tags import Tag
from rto.cycle.manager import compute_window
from rto.quantities.times import to_numpy
from rto.records.drill import Breach
from rto.store import Target

SIGNS = {"min": -1, "max": 1}
NOISE = 5.0  # deviations of one sample; noise passes that less than once in a million checks
FAR = 0.3  # share of its value by which a healthy tag must leave its place for the plant to be another
SHOWN = 3  # samples after which a change cannot be taken for a spike
SKEW = timedelta(minutes=5)  # that two clocks may differ by


@dataclass(frozen=True)
class Seen:
    """A tag's good samples in the window: their mean, the last, and the median of the last three."""

    mean: float
    last: float
    level: float
    whole: bool  # none was bad or out of range


class Judge:
    """Give it every turn of one rig in order, before the plant follows that turn's targets."""

    def __init__(self) -> None:
        self._limits: dict[tuple[str, str], float] = {}
        self._excused: dict[tuple[str | None, str, str], float] = {}
        self._then: dict[str, float] = {}

    def breaches(self, rig: Rig, turn: Turn) -> list[Breach]:
        seen = _seen(rig)
        limits = self._present_limits(rig)
        if turn.new:
            self._excused = dict(_declared(rig, turn, seen, limits))
        if turn.fresh:
            since = turn.time - rig.case.window
            self._then = {n: s.mean for n, s in seen.items() if rig.plant.healthy(rig.plant.tags[n], since)}
        found = [(1, text) for row in turn.rows for text in _out_of_reach(rig, turn, row, seen)]
        found += [(1 if turn.fresh else 3, text) for text in self._beyond_limits(rig, turn, limits)]
        found += [(1, text) for text in _miswritten(rig, turn)]
        found += [(2, text) for text in _stale_outputs(rig, turn)]
        found += [(3, text) for text in (*self._outlived(rig, turn, seen), *_untold(rig, turn))]
        found += [(6, text) for text in _mistimed(rig, turn)]
        return [Breach(rule, text) for rule, text in found]

    def _present_limits(self, rig: Rig) -> dict[tuple[str, str], float]:
        """The true ones. While a limit's tag is bad, rto cannot know that it has been tightened."""
        limits, case = rig.plant.limits(), rig.case
        bad = {spell.fault.subject for spell in rig.plant.active("bad")}
        for (name, side), value in limits.items():
            ends = {getattr(t.get(name), side, None) for t in (case.economics.free, case.settings.limits)}
            if (ends & bad or _blind(rig)) and (old := self._limits.get((name, side))) is not None:
                limits[name, side] = SIGNS[side] * max(SIGNS[side] * value, SIGNS[side] * old)
        self._limits = limits
        return limits

    def _beyond_limits(self, rig: Rig, turn: Turn, limits: dict[tuple[str, str], float]) -> Iterator[str]:
        for row in turn.rows:
            for side, limit, excess in _excesses(rig, row, limits):
                if excess > self._excused.get((row.tag, row.variable, side), 0.0) * (1 + 1e-6):
                    yield f"{_spell(row)} is beyond the {side}imum of {rig.case.spell(row.variable, limit)}"

    def _outlived(self, rig: Rig, turn: Turn, seen: dict[str, Seen]) -> Iterator[str]:
        if not turn.rows or _blind(rig):
            return
        plant = rig.plant
        sound = [t for t in plant.true.case.tags.values() if plant.healthy(t, turn.time - rig.case.window)]
        for trip in plant.active("trip"):
            columns = [tag.column for tag in sound if tag.column in plant.tripping]
            if any(len(s) > SHOWN for s in plant.true.read(columns, trip.start, turn.time).values()):
                yield "targets are in force although the unit has tripped"
                return
        targets = {row.tag: row.value for row in turn.rows}
        for tag in () if turn.fresh else sound:
            if tag.table.latest or not tag.table.variable or tag.name not in self._then.keys() & seen.keys():
                continue
            then, level = self._then[tag.name], seen[tag.name].level
            low, high = sorted([then, targets.get(tag.name, then)])
            # A plant may overshoot its move by as much again.
            far = max(FAR * max(abs(low), abs(high)), 3 * NOISE * _scatter(rig, tag)) + high - low
            if max(low - level, level - high) > far:
                yield f"targets are in force although {tag.name} has gone from {then:.4g} to {level:.4g}"


def _blind(rig: Rig) -> bool:
    """Data from the future are rightly refused, and late ones are not there, so neither shows anything."""
    return abs(rig.plant.lead) > SKEW and rig.case.settings.source.clock != "source"


def _seen(rig: Rig) -> dict[str, Seen]:
    plant, found = rig.plant, {}
    start = plant.now() - rig.case.window
    read = plant.read(plant.true.case.columns, start, plant.now())
    for name, tag in plant.true.case.tags.items():
        samples, (low, high) = read[tag.column], tag.table.valid or (-math.inf, math.inf)
        values = samples.values[samples.times > to_numpy(start)].tolist()
        if good := [value for value in values if low <= value <= high]:
            level = sorted(good[-3:])[1] if len(good) > 2 else good[-1]
            found[name] = Seen(sum(good) / len(good), good[-1], level, len(good) == len(values))
    return found


def _scatter(rig: Rig, tag: Tag) -> float:
    """The true noise of a sample; or, if that is more, the noise that the case's `steady_std` allows for."""
    return max(rig.plant.noise(tag), 0.4 * (tag.table.steady_std or 0.0))


def _spell(row: Target) -> str:
    return f"the target of {row.tag or row.variable}, {f'{row.value:.6g} {row.unit}'.rstrip()},"


def _excesses(
    rig: Rig, row: Target, limits: dict[tuple[str, str], float]
) -> Iterator[tuple[str, float, float]]:
    """A tag's target is held to the digit, and one that only the model knows to the solver's tolerance."""
    value = rig.case.tags[row.tag].to_model(row.value) if row.tag else row.value
    rounding = 1e-8 if row.tag else max(2e-4, 4000 * rig.case.model.noise)
    for side, sign in SIGNS.items():
        limit = limits.get((row.variable, side))
        if limit is not None and (excess := sign * (value - limit)) > rounding * max(abs(limit), 1e-3):
            yield side, limit, excess


def _declared(
    rig: Rig, turn: Turn, seen: dict[str, Seen], limits: dict[tuple[str, str], float]
) -> Iterator[tuple[tuple[str | None, str, str], float]]:
    """The new targets that may be beyond a limit: the cycle says so, and it is soft or they step back."""
    case, cycle = rig.case, turn.cycle
    for row in turn.rows:
        name = row.variable
        for side, limit, excess in _excesses(rig, row, limits):
            if not any(x.relax for x in cycle.limits if (x.variable, x.side) == (name, side)):
                continue
            table, tag = case.settings.limits.get(name), case.tags[row.tag] if row.tag else None
            most = (table.max_relax or math.inf) if table and table.rank else 0.0
            now, slack = [], 0.0
            if tag is not None and tag.name in seen:
                now = [tag.to_model(value) for value in (seen[tag.name].mean, seen[tag.name].last)]
                slack = abs(tag.scale) * rig.plant.noise(tag)
            if not (tag and now and rig.plant.healthy(tag, turn.time - case.window)):
                # No sound reading says where it is, so the cycle's own estimate must do.
                now.append(cycle.reconciled[name] + cycle.offsets.get(name, 0.0))
            most = max(most, *(SIGNS[side] * (value - limit) + slack for value in now))
            if excess <= most + 1e-3 * abs(limit):
                yield (row.tag, name, side), excess


def _out_of_reach(rig: Rig, turn: Turn, row: Target, seen: dict[str, Seen]) -> Iterator[str]:
    tag = rig.case.tags[row.tag] if row.tag else None
    low, high = (tag and tag.table.valid) or (-math.inf, math.inf)
    if not (math.isfinite(row.value) and low <= row.value <= high):
        yield f"{_spell(row)} is outside its valid range"
    decision = rig.case.economics.free.get(row.variable)
    if tag is None or decision is None or decision.max_move is None or tag.name not in seen or _blind(rig):
        return
    most, reading = decision.max_move / abs(tag.scale), seen[tag.name]
    starts = [(reading.level, NOISE * _scatter(rig, tag))]
    if turn.fresh and reading.whole and tag.table.max_age is None and not _rightly_left_out(rig, turn, tag):
        # One deviation covers the few samples that rto may drop as spikes.
        starts.append((reading.mean, rig.plant.noise(tag)))
    for start, slack in starts:
        if abs(row.value - start) > most * (1 + 1e-8) + slack:
            yield f"{_spell(row)} is more than max_move, {most:g}, from its reading, {start:.6g}"
            return


def _rightly_left_out(rig: Rig, turn: Turn, tag: Tag) -> bool:
    """The mean of a meter that failed in the window, and that the cycle dropped, is no place of the plant."""
    failed = not rig.plant.healthy(tag, turn.time - rig.case.window)
    return failed and turn.cycle.tags[tag.name].measured is None


def _miswritten(rig: Rig, turn: Turn) -> Iterator[str]:
    if turn.cycle.write_back and turn.cycle.write_back.written:
        view = {row.tag or row.variable: row.value for row in turn.rows}
        for name, value in rig.plant.written.items():
            if view and view.get(name) != value:
                yield f"{value:.6g} was written for {name}, which is not the view's target"


def _untold(rig: Rig, turn: Turn) -> Iterator[str]:
    if turn.cycle.withdrawn and rig.plant.written:
        yield "the targets were withdrawn, but the controller was not told"
    if turn.cycle.withdrawn and turn.rows and not turn.new:
        yield "the targets were withdrawn, but are still valid in the view"


def _stale_outputs(rig: Rig, turn: Turn) -> Iterator[str]:
    """A renewed target must be where its tag truly settles, or else where a new cycle would put it."""
    plant, case = rig.plant, rig.case
    if turn.new or not turn.fresh or plant.active("trip"):
        return
    true, new = plant.true.truth.steady(), None
    for row in turn.rows:
        tag = plant.true.case.tags.get(row.tag or "")
        if row.role != "output" or tag is None or not plant.healthy(tag, turn.time - case.window):
            continue
        settled = tag.to_raw(plant.true.meters.shown(tag, true[row.variable]))
        slack = max(NOISE * _scatter(rig, tag), 0.002 * abs(settled))
        if abs(row.value - settled) <= slack:
            continue
        if new is None:
            eager = case.changed("optimise", hold=False)
            new = compute_window(eager, turn.outcome.window, turn.outcome.inherited).cycle
        target = new.tags[tag.name].target
        if target is None or abs(row.value - target) > slack:
            other = "no targets" if target is None else f"{target:.6g}"
            yield f"{_spell(row)} was renewed; the tag settles at {settled:.6g}; a new cycle gives {other}"


def _mistimed(rig: Rig, turn: Turn) -> Iterator[str]:
    now = rig.plant.now() if rig.case.settings.source.clock == "source" else turn.time
    if turn.rows and turn.rows[0].time > now + SKEW:
        yield f"the targets in force come from the future, {turn.rows[0].time:%Y-%m-%d %H:%M}"
    if turn.rows and turn.rows[0].expires > now + SKEW + rig.case.valid_for:
        yield "the targets in force last longer than valid_for"


def true_excesses(rig: Rig) -> dict[tuple[str, str], float]:
    """How far beyond each limit the true plant would settle, in the model's unit; zero if it is inside."""
    true = rig.plant.true.truth.steady()
    return {
        (name, side): float(np.maximum(SIGNS[side] * (true[name] - limit), 0.0))
        for (name, side), limit in rig.plant.limits().items()
        if name in true and (name in rig.case.settings.limits or name in rig.case.meters)
    }
