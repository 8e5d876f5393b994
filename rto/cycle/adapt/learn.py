"""The stage that adds this steady state to the history, and corrects the model by all of it."""

from dataclasses import dataclass, field, replace
from datetime import datetime
from typing import Any

import numpy as np

from rto.case.formula import Formula
from rto.case.load import Case
from rto.cycle.adapt.history import Point, pack, simulate, unpack
from rto.cycle.adapt.modified import Modified, Modifier
from rto.cycle.adapt.regression import Residual
from rto.cycle.optimise.corrections import violations
from rto.cycle.optimise.limits import merge, read_limits
from rto.cycle.reconcile.fit import Fit, parameters_of
from rto.cycle.solving.linear import as_vector, closed_slopes, half_ranges, precision
from rto.cycle.treat.readings import Readings
from rto.errors import ModelError
from rto.quantities.arrays import Matrix, Vector
from rto.records.cycle import Adaptation, Stop
from rto.records.outcome import Memory

MISMATCH = 0.3  # the mismatch expected at first, as a share of an output's change over the decisions' ranges
DRIFT = 0.15  # how far a residual is taken to wander from one steady state to the next, in a reading's sigmas
SURPRISE = 4.0  # standard deviations from its prediction at which a residual is a surprise
JUMP_COST = 9.0  # -2 log of the odds, about 1 in 100, that the plant jumps between two steady states
NO_PROBING = (
    "Probing is off, so the plant's gradients rest only on the variation in {} past steady states, and the "
    "model's stand wherever there was none. Set optimise.adaptation.probe = true to allow test moves."
)


@dataclass(frozen=True)
class Adapted:
    """The case and the fit for the later stages to use, and the `state` for the next cycle."""

    case: Case
    fit: Fit
    record: Adaptation | None = None
    state: dict[str, Any] = field(default_factory=dict)
    modifiers: dict[str, Modifier] = field(default_factory=dict)
    ranges: dict[str, float] = field(default_factory=dict)
    stop: Stop | None = None


def parameters_fixed(case: Case) -> Case:
    """The case as adaptation reconciles it: mismatch must end in the offsets, not in an input or meter."""
    if not case.adapts:
        return case
    table, tags = case.settings.reconcile, [tag.table for tag in case.tags.values()]
    fixed = set(parameters_of(case)) - set(case.decisions)
    if not case.settings.constraints:  # which only a fit of the measured inputs could meet
        fixed |= {tag.variable or "" for tag in tags if tag.on_bad != "drop"} - set(case.model.tears)
    return case.changed(
        "reconcile",
        free={name: bounds for name, bounds in table.free.items() if name not in fixed},
        gross_errors=table.gross_errors if "gross_errors" in table.model_fields_set else "off",
        offset_filter=1.0,
    )


def adapt(case: Case, end: datetime, readings: Readings, fit: Fit, memory: Memory) -> Adapted:
    try:
        return _Learning(case, readings, fit).adapted(end, memory)
    except ModelError as error:
        return Adapted(case, fit, stop=Stop("not_optimised", f"The model could not be adapted: {error}."))


class _Learning:
    """The model at the inputs as they were measured, and what is learnt about it there."""

    def __init__(self, case: Case, readings: Readings, fit: Fit) -> None:
        self.case, self.fit, self.table = case, fit, case.economics.adaptation
        self.formula = Formula(text) if (text := self.table.measured_objective) else None
        fresh = {meter.variable for meter in readings.meters() if meter.state == "good" and not meter.aside}
        computed = {*case.passes.outputs, *case.model.tears}
        tagged = dict.fromkeys(tag.table.variable for tag in case.tags.values() if tag.table.variable)
        self.others = [name for name in tagged if name not in (*computed, *case.decisions)]
        derived = case.economics.objective if self.formula else None
        self.outputs = [name for name in tagged if name in computed and name != derived]
        # A held reading is of an earlier operation, and would pair these inputs with those outputs.
        stale = {meter.variable for meter in readings.meters()} - fresh
        self.seen = [] if stale & {*case.decisions} else [name for name in self.outputs if name in fresh]
        self.values = simulate(case, fit.values | {n: fit.measured[n] for n in fresh - computed})
        vector, count = as_vector(case, self.values), len(case.decisions)
        bounds = merge(read_limits(case.economics.free, "bound", readings))
        self.centre = vector[case.passes.locate(case.decisions)]
        self.ranges = 2 * half_ranges(case, vector, bounds)[case.passes.locate(case.decisions)]
        self.slopes = closed_slopes(case, vector, [*case.decisions, *self.others], bounds)
        self.by_decision, self.by_other, self.bounds = self.slopes[:, :count], self.slopes[:, count:], bounds

    def adapted(self, end: datetime, memory: Memory) -> Adapted:
        case, fit, table = self.case, self.fit, self.table
        stored, warnings = unpack(case, memory.adaptation)
        # A window that is run again replaces its point. An older one sees only its past, and is not kept.
        past = [point for point in stored if point.end < end][1 - table.history :]
        sent = next((p.sent for p in stored if p.end == end), {})
        if memory.standing and datetime.fromisoformat(memory.standing["time"]) < end:
            sent = memory.standing["targets"]
        points = [*past, self._point(end, sent, past)]
        state = pack(case, stored if stored and stored[-1].end > end else points)
        learnt = [name for name in self.outputs if any(name in point.residuals for point in points)]
        modifiers, gradients, values = {}, {}, self.values
        if case.economics.strategy == "constraint-adaptation":
            offsets = {name: self._filtered(name, points) for name in learnt}
        else:
            modifiers = {name: self._modifier(name, points) for name in learnt}
            offsets = {name: modifier.value(self.centre) for name, modifier in modifiers.items()}
            objective = case.economics.objective
            passes = Modified(case.passes, case.decisions, modifiers, objective, self.formula)
            case = replace(case, passes=passes)
            values = simulate(case, values)
            change = (
                closed_slopes(case, as_vector(case, values), case.decisions, self.bounds) - self.by_decision
            )
            gradients = {
                name: dict(zip(case.decisions, change[passes.index[name]].tolist(), strict=True))
                for name in (objective, *learnt)
            }
            warnings += [NO_PROBING.format(len(past))] * (not table.probe)
        shifts = {name: value - values[name] for name, value in fit.measured.items()} | offsets
        doubted = {name: (*ends[:2], offsets.get(name, ends[2])) for name, ends in fit.doubted.items()}
        intervals = {
            n: ends for n, ends in fit.intervals.items() if np.isclose(values[n], fit.values[n], 1e-7, 0)
        }
        if modifiers and self.formula:
            offsets[objective] = values[objective] - self.values[objective]
        warnings += [
            f"The plant's {name} is {'+' * (jump > 0)}{case.spell(name, jump, True, 3)} from what the past "
            "steady states predict; check its meter."
            for name, jump in points[-1].jumps.items()
        ]
        return Adapted(
            case,
            replace(
                fit,
                values=values,
                offsets=shifts,
                doubted=doubted,
                intervals=intervals,
                warnings=fit.warnings + warnings,
            ),
            Adaptation(case.economics.strategy, len(points), points[-1].radius, False, offsets, gradients),
            state,
            modifiers,
            dict(zip(case.decisions, self.ranges.tolist(), strict=True)),
        )

    def _whereabouts(
        self, sent: dict[str, float], past: list[Point]
    ) -> tuple[dict[str, float], dict[str, float], Matrix]:
        """Where the inputs truly are, each reading's miss of its target, and the inputs' errors by meter.

        Noise on a decision's meter looks like a move that had no effect, and flattens the gradients. So as
        far as the misses of the targets have been mere noise, the plant is taken to be at its targets.
        """
        response, misses, errors = self.fit.response, {}, []
        assert response is not None
        inputs = {name: self.values[name] for name in (*self.case.decisions, *self.others)}
        for name, reading in inputs.items():
            error = response.measured.get(name, response.values[self.case.passes.index[name]])
            if name in sent and (sigma := float(response.deviation(error))):
                misses[name] = float(np.clip((reading - sent[name]) / sigma, -SURPRISE, SURPRISE))
                if abs(misses[name]) < SURPRISE:
                    seen = [misses[name], *(p.misses[name] for p in past[-20:] if name in p.misses)]
                    real = 1 - 1 / max(float(np.mean(np.square(seen))), 1.1)  # share of the misses' variance
                    inputs[name], error = sent[name] + real * (reading - sent[name]), error * real**0.5
            errors.append(error)
        return inputs, misses, np.array(errors)

    def _point(self, end: datetime, sent: dict[str, float], past: list[Point]) -> Point:
        """This steady state. One that the past did not predict halves the trust radius."""
        response, most = self.fit.response, self.table.trust_radius
        assert response is not None
        inputs, misses, errors = self._whereabouts(sent, past)
        values = simulate(self.case, self.values | inputs)
        # Windows that overlap share their samples, and count for less.
        overlap = max(self.case.window / (end - past[-1].end), 1) ** 0.5 if past else 1.0
        residuals = {name: self.fit.measured[name] - values[name] for name in self.seen}
        noise = {}
        for name in residuals:
            error = response.measured[name] - self.slopes[self.case.passes.index[name]] @ errors
            noise[name] = max(overlap * float(response.deviation(error)), 1e-3 * self._size(name))
        model = {name: values[name] for name in residuals}
        violated = violations(self.case, self.fit.readings)
        point = Point(end.isoformat(), inputs, model, residuals, noise, {}, most, sent, misses, violated)
        if not past or self.case.economics.strategy != "modifier-adaptation":
            return point
        surprises = {name: miss for name in residuals if (miss := self._surprise(name, point, past))}
        jumped = replace(point, jumps=surprises)
        jumps = {
            name: miss
            for name, miss in surprises.items()
            if self._modifier(name, [*past, jumped]).residual.misfit + JUMP_COST
            < self._modifier(name, [*past, point]).residual.misfit
        }
        radius = np.clip(past[-1].radius * (0.5 if surprises else 1.5), most / 4, most)
        return replace(point, jumps=jumps, radius=float(radius))

    def _surprise(self, name: str, point: Point, past: list[Point]) -> float:
        """How far the residual is from its prediction, if that is too far for chance; else zero."""
        if not any(name in earlier.residuals for earlier in past):
            return 0.0
        before = self._modifier(name, past)
        decisions = np.array([point.inputs[decision] for decision in self.case.decisions])
        miss = point.residuals[name] - before.value(decisions)
        return (
            miss if abs(miss) > SURPRISE * np.hypot(before.deviation(decisions), point.noise[name]) else 0.0
        )

    def _filtered(self, name: str, points: list[Point]) -> float:
        own = [point for point in points if name in point.residuals]
        offset = own[0].residuals[name]
        for point, periods in zip(own[1:], self._periods(own)[1:], strict=True):
            change = point.residuals[name] - offset
            heeded = point.violated.get(name, 0) * change > 0  # or the next cycle would cross it again
            offset += change if heeded else (1 - (1 - self.table.filter) ** periods) * change
        return float(offset)

    def _periods(self, points: list[Point]) -> Vector:
        """How many ordinary cycles each point follows the one before; at least one."""
        gaps = np.diff([point.end.timestamp() for point in points], prepend=points[0].end.timestamp())
        return np.maximum(gaps / self.case.period.total_seconds(), 1)

    def _size(self, name: str) -> float:
        """The mismatch to expect. An output at its peak has no slope, so its value counts too."""
        swing = float(np.linalg.norm(self.by_decision[self.case.passes.index[name]] * self.ranges))
        return MISMATCH * max(swing, 0.3 * abs(self.values[name])) or 1.0

    def _places(self, name: str, points: list[Point]) -> Matrix:
        """Another input sets points apart by its relative change, or by its effect if that is larger.

        One that does not affect this output in the model, as a price does not a flow, sets none apart.
        """
        names, count = [*self.case.decisions, *self.others], len(self.centre)
        now = np.array([self.values[n] for n in names])
        inputs = np.array([[point.inputs.get(n, self.values[n]) for n in names] for point in points])
        sizes = np.maximum(np.abs(np.vstack([inputs, now])[:, count:]).max(axis=0), 1e-300)
        effects = np.abs(self.by_other[self.case.passes.index[name]]) * sizes * MISMATCH / self._size(name)
        reach = np.where(effects > precision(self.case), np.maximum(effects, 1), 0)
        return np.hstack([(inputs - now)[:, :count] / self.ranges, (inputs - now)[:, count:] / sizes * reach])

    def _modifier(self, name: str, points: list[Point]) -> Modifier:
        own = [point for point in points if name in point.residuals]
        noise, periods = np.array([point.noise[name] for point in own]), self._periods(own)
        ages = periods.sum() - np.cumsum(periods)
        # What the residual has drifted or jumped since a point is an error that all older points share.
        steps = np.array([point.jumps.get(name, 0.0) for point in own]) ** 2 + (DRIFT * noise) ** 2 * periods
        since = steps.sum() - np.cumsum(steps)
        weights = np.maximum(self.table.forgetting**ages, 1e-12)
        errors = np.diag(noise**2 / weights) + np.minimum.outer(since, since)
        places = self._places(name, own)
        residual = Residual(
            places, np.array([point.residuals[name] for point in own]), errors, self._size(name)
        )
        return Modifier(residual, self.centre, self.ranges, float(noise[-1]))
