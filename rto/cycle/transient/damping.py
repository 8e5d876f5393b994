"""While the plant moves, each estimate is noisy, so a cycle goes only part of the way to its optimum."""

from dataclasses import replace

import numpy as np

from rto.case.load import Case
from rto.cycle.optimise.sensitivity import Assessment
from rto.cycle.optimise.stage import Optimum
from rto.cycle.optimise.targets import range_limits
from rto.cycle.reconcile.fit import Fit
from rto.cycle.validate import Verdict, validate


def damped(
    case: Case, fit: Fit, optimum: Optimum, verdict: Verdict, assessment: Assessment
) -> tuple[Verdict, Assessment]:
    """The whole move is kept if a part would leave a limit broken, or if `max_move` has cut it already."""
    assert case.settings.transient is not None and optimum.values is not None
    share, rows = case.settings.transient.filter, case.passes.locate(case.decisions)
    if share == 1 or any(limit.active and limit.kind == "move" for limit in verdict.limits):
        return verdict, assessment
    now, values = np.array([fit.values[name] for name in case.decisions]), optimum.values.copy()
    values[rows] = now + share * (values[rows] - now)
    part = validate(case, fit, replace(optimum, values=values))
    if part.stop is not None or range_limits(case, fit, part.values):
        return verdict, assessment
    covariance = (share**2 * np.array(assessment.covariance)).tolist()
    return part, replace(assessment, covariance=covariance)
