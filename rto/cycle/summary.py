"""The stages' records, gathered into one Cycle."""

import math
from dataclasses import dataclass

from rto.case.load import Case
from rto.cycle.adapt import Adapted
from rto.cycle.decide import Standing
from rto.cycle.detect import Steadiness
from rto.cycle.optimise.sensitivity import Assessment
from rto.cycle.optimise.stage import Optimum
from rto.cycle.reconcile.stage import Fit, parameters_of
from rto.cycle.solving.prediction import predict
from rto.cycle.treat.readings import Reading, Readings
from rto.cycle.validate import Verdict
from rto.records.cycle import Cycle, Gain, SolveStats, Stop, TagReport
from rto.records.outcome import Memory, Window

OFFLINE = (
    "No tag has a steady_std, so steady-state detection was skipped: the data count as an offline snapshot, "
    "and nothing goes to a control system."
)


@dataclass(frozen=True)
class Trail:
    """Each stage's record; an empty one for a stage that did not run."""

    acquire: Window
    treat: Readings = Readings({}, {})
    detect: Steadiness = Steadiness({})
    reconcile: Fit = Fit(SolveStats())
    adapt: Adapted | None = None
    optimise: Optimum = Optimum(SolveStats(), [])
    validate: Verdict = Verdict()
    assess: Assessment = Assessment()
    stop: Stop | None = None


def summarise(case: Case, trail: Trail, timings: dict[str, float]) -> Cycle:
    settings, fit, verdict = case.settings, trail.reconcile, trail.validate
    measured = fit.measured or trail.treat.measured()
    objective = profit = None
    if settings.optimise and verdict.values:
        objective = _gain(settings.optimise.objective, settings.optimise.sense, trail)
        profit = _gain(settings.optimise.profit, 1, trail) if settings.optimise.profit else None
    ending = trail.stop or _success(case, trail.optimise)
    return Cycle(
        id=None,
        case=case.name,
        time=trail.acquire.end,
        status=ending.status,
        reason=ending.reason,
        measured=measured,
        reconciled=fit.values,
        offsets=fit.offsets,
        optimum=verdict.values,
        targets=verdict.targets,
        stats={"reconcile": fit.stats, "optimise": trail.optimise.stats},
        parameters={name: fit.values[name] for name in parameters_of(case) if fit.values},
        decisions=case.decisions,
        limits=trail.assess.limits or verdict.limits or trail.optimise.limits,
        objective=objective,
        profit=profit,
        tags={name: _tag_report(reading, trail) for name, reading in trail.treat.tags.items()},
        units=dict(case.model.units),
        method={
            "loops": settings.model.loops,
            "solver": settings.solver.name,
            "derivatives": "exact" if case.exact else "finite-difference",
        },
        timings=timings | {"total": sum(timings.values())},
        gross_errors=[suspect.tag for suspect in fit.suspects],
        suspects=fit.suspects,
        global_test=fit.global_test,
        intervals=fit.intervals,
        unidentifiable=fit.unidentifiable,
        at_bound=fit.at_bound,
        covariance=trail.assess.covariance,
        what_if={name: value if math.isfinite(value) else None for name, value in case.what_if.items()},
        adaptation=trail.optimise.adaptation,
        offline=case.offline,
        fingerprint=case.fingerprint,
        warnings=[OFFLINE] * case.offline
        + trail.treat.warnings
        + fit.warnings
        + verdict.warnings
        + trail.assess.warnings,
    )


def remember(case: Case, cycle: Cycle, trail: Trail, before: Memory, standing: Standing) -> Memory:
    """What a successful cycle hands on. A meter that is out this time keeps its last trusted offset."""
    reconciled, optimum = (
        {name: values[name] for name in case.model.inputs if values}
        for values in (cycle.reconciled, cycle.optimum)
    )
    trusted = {tag.variable for name, tag in cycle.tags.items() if name not in cycle.gross_errors}
    offsets = before.offsets | {name: offset for name, offset in cycle.offsets.items() if name in trusted}
    return Memory(
        reconciled,
        optimum,
        parameters=cycle.parameters,
        offsets=offsets,
        standing=standing,
        adaptation=before.adaptation,
        sensors=before.sensors,
        prediction=predict(case, trail.reconcile.response, trail.assess.response),
    )


def _success(case: Case, optimum: Optimum) -> Stop:
    if case.settings.optimise is None:
        return Stop("reconciled", "The data were reconciled; the case has nothing to optimise.")
    if case.what_if:
        return Stop("what_if", "These targets are supposed; nothing was stored or published.")
    if optimum.probe:
        return Stop("published", "This is a probing move beside the optimum, to learn the plant's gradients.")
    return Stop("published", "The optimum meets every limit in a converged simulation.")


def _gain(variable: str, sense: float, trail: Trail) -> Gain:
    now, then = trail.reconcile.values[variable], trail.validate.values[variable]
    return Gain(variable, now, then, sense * (then - now))


def _tag_report(reading: Reading, trail: Trail) -> TagReport:
    tag, variable = reading.tag, reading.tag.table.variable or ""
    reconciled = target = None
    if variable in trail.reconcile.values:
        reconciled = tag.to_raw(trail.reconcile.values[variable])
        if variable in trail.validate.targets and reading.mean is not None:
            # Each meter keeps its own offset, so its target is what it will read.
            own = reading.value - trail.reconcile.measured[variable]
            target = tag.to_raw(trail.validate.targets[variable] + own)
    return TagReport(
        variable=tag.table.variable,
        unit=tag.unit,
        measured=reading.mean,
        good=len(reading.values),
        bad=reading.bad,
        state=reading.state,
        fitted=reading.sigma is not None and all(s.tag != tag.name for s in trail.reconcile.suspects),
        noise=reading.noise / abs(tag.scale),
        z=trail.reconcile.z.get(tag.name),
        steady=trail.detect.tags.get(tag.name),
        reconciled=reconciled,
        target=target,
        scale=tag.scale,
        offset=tag.offset,
        sensor=reading.sensor,
    )
