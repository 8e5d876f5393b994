"""Stage 6: converge the flowsheet at the optimum, check every limit, and form the targets (eqs. 8, 9)."""

from dataclasses import dataclass, field, replace

from rto.case.load import Case
from rto.cycle.optimise.limits import broken, spell_misses
from rto.cycle.optimise.stage import Optimum
from rto.cycle.reconcile.stage import Fit
from rto.cycle.solving.solve import limit_tolerance
from rto.cycle.treat.stage import sentence
from rto.errors import ModelError
from rto.model.converge import converge
from rto.records.cycle import Limit, Stop


@dataclass(frozen=True)
class Verdict:
    """The converged values at the optimum, and the ideal values at rest."""

    values: dict[str, float] = field(default_factory=dict)
    targets: dict[str, float] = field(default_factory=dict)
    limits: list[Limit] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)
    stop: Stop | None = None


def validate(case: Case, fit: Fit, optimum: Optimum) -> Verdict:
    assert optimum.values is not None
    try:
        values = case.passes.named(converge(case.passes, optimum.values[: len(case.passes.inputs)]).values)
    except ModelError as error:
        return Verdict(stop=Stop("rejected", f"The simulation at the optimum failed: {error}."))

    tolerance, sizes = limit_tolerance(case), optimum.sizes
    if misses := spell_misses(broken(optimum.limits, values, sizes, tolerance), values, case.model.units):
        return Verdict(values, stop=Stop("rejected", f"In the simulation at the optimum, {sentence(misses)}"))

    # A local optimum can be worse than where the plant already is. A broken limit or a probe excuses that.
    table = case.economics
    now, then = fit.values[table.objective], values[table.objective]
    loss = 0.0 if optimum.probe else table.sense * (now - then)
    scale = max(abs(now), abs(case.passes.default_values[case.passes.index[table.objective]]))
    if loss > 10 * tolerance * scale and not broken(optimum.limits, fit.values, sizes, 0):
        reason = (
            f"The optimum found ({table.objective} = {then:.6g}) is worse than present operation ({now:.6g})."
        )
        return Verdict(values, stop=Stop("rejected", reason))

    closeness = max(1e-4, 10 * tolerance)
    limits = [
        replace(
            limit, active=-limit.excess(values[limit.variable]) <= closeness * sizes.get(limit.variable, 0)
        )
        for limit in optimum.limits
    ]
    given_up = [
        f"The soft limit {limit} cannot be met, and gives way by {limit.relax:.4g}."
        for limit in limits
        if limit.relax
    ]
    computed = {*case.passes.outputs, *case.model.tears}
    names = case.decisions + [name for name in (*case.settings.limits, *fit.offsets) if name in computed]
    return Verdict(
        values, {name: values[name] + fit.offsets.get(name, 0.0) for name in names}, limits, given_up
    )
