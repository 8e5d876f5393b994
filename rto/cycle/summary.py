"""The stages' records, gathered into one Cycle."""

import math
from dataclasses import dataclass, replace

from rto.case.load import Case
from rto.cycle.adapt import Adapted
from rto.cycle.detect import Steadiness
from rto.cycle.optimise.limits import spell_limit
from rto.cycle.optimise.sensitivity import Assessment
from rto.cycle.optimise.stage import Optimum
from rto.cycle.reconcile.fit import Fit, parameters_of
from rto.cycle.treat.newest import newest
from rto.cycle.treat.readings import Reading, Readings
from rto.cycle.treat.stage import sentence
from rto.cycle.validate import Verdict
from rto.records.cycle import Cycle, Gain, SolveStats, Stop, TagReport
from rto.records.outcome import Window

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

    @property
    def readings(self) -> Readings:
        """As the last stage to judge them left them."""
        return self.reconcile.readings if self.reconcile.readings.tags else self.treat


def summarise(case: Case, trail: Trail, timings: dict[str, float]) -> Cycle:
    settings, fit, verdict = case.settings, trail.reconcile, trail.validate
    measured = fit.measured or trail.readings.measured()
    objective = profit = None
    if settings.optimise and verdict.values:
        objective = _gain(settings.optimise.objective, settings.optimise.sense, trail)
        profit = _gain(settings.optimise.profit, 1, trail) if settings.optimise.profit else None
    ending = trail.stop or _success(case, trail)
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
        tags={name: _tag_report(reading, trail) for name, reading in trail.readings.tags.items()},
        units=dict(case.model.units),
        method=case.method,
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
        newest=trail.treat.newest or newest(case, trail.acquire),  # the gate needs them even if no stage ran
        fixed={name: why for name, why in fit.fixed.items() if name != trail.optimise.tested},
        tested=trail.optimise.tested,
        deviations=trail.assess.deviations,
        moving=trail.detect.moving,
        look_back=trail.acquire.look_back,
        offline=case.offline,
        fingerprint=case.fingerprint,
        warnings=[OFFLINE] * case.offline
        + trail.readings.warnings
        + fit.warnings
        + verdict.warnings
        + trail.assess.warnings,
    )


def _success(case: Case, trail: Trail) -> Stop:
    optimum, limits = trail.optimise, trail.validate.limits
    if case.settings.optimise is None:
        return Stop("reconciled", "The data were reconciled; the case has nothing to optimise.")
    if case.what_if:
        return Stop("what_if", "These targets are supposed; nothing was stored or published.")
    if optimum.tested:
        return Stop("published", f"This is a test move of {optimum.tested}, to see whether it follows again.")
    if optimum.probe:
        return Stop("published", "This is a probing move beside the optimum, to learn the plant's gradients.")
    steps = [
        f"{spell_limit(case, x)}, which they leave broken by {case.spell(x.variable, x.relax, True, 3)}"
        for x in sorted(limits, key=lambda x: -x.relax / (abs(x.value) or 1))
        if x.step and not x.note and x.variable not in trail.reconcile.fixed
    ]
    if steps:
        return Stop(
            "published", f"One move is not enough: these targets are a step towards {sentence(steps)}"
        )
    if missed := [
        spell_limit(case, replace(x, note="")) for x in limits if x.relax and x.kind in ("bound", "limit")
    ]:
        return Stop("published", f"The optimum meets every limit but {sentence(missed)}")
    if trail.detect.moving:
        return Stop("published", "The plant is moving; the targets meet every limit where it is heading.")
    return Stop("published", "The optimum meets every limit in a converged simulation.")


def _gain(variable: str, sense: float, trail: Trail) -> Gain:
    now, then = trail.reconcile.values[variable], trail.validate.values[variable]
    return Gain(variable, now, then, sense * (then - now))


def _tag_report(reading: Reading, trail: Trail) -> TagReport:
    tag, variable = reading.tag, reading.tag.table.variable or ""
    values, all_in = trail.reconcile.values, trail.reconcile.all_in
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
        reconciled=tag.to_raw(values[variable]) if variable in values else None,
        target=trail.validate.tag_targets.get(tag.name),
        scale=tag.scale,
        offset=tag.offset,
        sensor=reading.sensor,
        doubt=reading.doubt,
        all_in=tag.to_raw(all_in[variable]) if variable in all_in else None,
    )
