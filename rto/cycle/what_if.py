"""A cycle under other prices or limits. It reads the plant and the last warm start, and writes nothing."""

import math
from collections.abc import Mapping
from dataclasses import replace
from typing import TypeVar

import numpy as np

from rto.case.load import Case
from rto.case.schema import Decision, OperatingLimit, Range
from rto.cycle.reconcile.fit import Fit
from rto.errors import CaseError, ModelError, suggest
from rto.model.converge import converge
from rto.records.cycle import Stop

R = TypeVar("R", bound=Range)


def what_if_case(case: Case, changes: Mapping[str, float]) -> Case:
    """The case with `changes`: "INPUT", "VARIABLE.min", ".max" or ".max_move", or a limit's tag (in its
    unit).
    """
    if case.settings.optimise is None:
        raise CaseError(
            f"{case.name} has no [optimise], so there is no optimum to ask about; try rto simulate --set"
        )
    free, limits, inputs = dict(case.economics.free), dict(case.settings.limits), {}
    ends = {f"{name}.{side}" for name in case.passes.names for side in ("min", "max")}
    known = {
        *ends,
        *(f"{name}.max_move" for name in free),
        *case.model.inputs,
        *(tag for tag, _ in case.limit_tags),
    }
    known -= set(case.model.tears)
    for name, value in changes.items():
        if name not in known:
            hint = (
                f"; it is an output, so set {name}.min or {name}.max"
                if name in case.passes.outputs
                else suggest(name, known)
            )
            raise CaseError(f'"{name}" is not an input, a limit or a limit\'s tag{hint}')
        variable, _, key = name.rpartition(".")
        if (
            math.isnan(value)
            or (math.isinf(value) and name not in ends)
            or (key == "max_move" and value <= 0)
            or (name in case.on_off and value != round(value))
        ):
            raise CaseError(f'"{name}" cannot be {value}')
        if name in free:
            free[name] = Decision(min=value, max=value)
        elif name in case.model.inputs:
            inputs[name] = value
        elif uses := [(v, tag) for (tag_name, v), tag in case.limit_tags.items() if tag_name == name]:
            for variable, tag in uses:
                _replace_tag(free, variable, name, tag.to_model(value))
                _replace_tag(limits, variable, name, tag.to_model(value))
        elif variable in free and (
            variable not in limits or key == "max_move" or getattr(limits[variable], key) is None
        ):
            free[variable] = free[variable].model_copy(update={key: value})
        else:
            limits[variable] = limits.get(variable, OperatingLimit()).model_copy(update={key: value})
    case = case.changed("optimise", free=free)
    return replace(
        case,
        settings=case.settings.model_copy(update={"limits": limits}),
        what_if=dict(changes),
        what_if_inputs=inputs,
    )


def _replace_tag(table: dict[str, R], variable: str, tag: str, value: float) -> None:
    if (bounds := table.get(variable)) is not None:
        table[variable] = bounds.model_copy(
            update={side: value for side in ("min", "max") if getattr(bounds, side) == tag}
        )


def what_if_fit(case: Case, fit: Fit) -> Fit:
    """The fit with the supposed inputs.

    They change after reconciliation: the data came from the real ones.
    """
    x = np.array([case.what_if_inputs.get(name, fit.values[name]) for name in case.model.inputs])
    try:
        return replace(fit, values=case.passes.named(converge(case.passes, x).values))
    except ModelError as error:
        return replace(fit, stop=Stop("not_optimised", f"The model fails with the supposed inputs: {error}."))
