"""Exact derivatives of a traceable model, from one pass on CasADi symbols."""

from collections.abc import Callable

import casadi
import numpy as np

from rto.errors import CaseError, ModelError
from rto.model.passes import Passes, describe_failure
from rto.quantities.arrays import Matrix, Vector

_ADVICE = "use casadi.exp, casadi.if_else and the like in place of math and if, or drop traceable=True"


def trace(passes: Passes) -> Callable[[Vector], Matrix]:
    """The Jacobian of the outputs in all inputs, as a function of the inputs."""
    try:
        values, jacobian = _functions(passes, casadi.SX)
    except Exception as error:  # noqa: BLE001 - the model is the user's code
        try:  # root finders and integrators take only matrix symbols
            values, jacobian = _functions(passes, casadi.MX)
        except Exception:  # noqa: BLE001
            cause = describe_failure(error).splitlines()[0]
            raise CaseError(
                f"the model is marked traceable but fails on symbols: {cause}; {_ADVICE}"
            ) from error

    # math.exp turns a symbol into NaN without complaint, so compare the trace with the numeric pass.
    nearby = np.clip(
        passes.defaults * (1 + 0.01 * np.cos(np.arange(len(passes.inputs)))), passes.lower, passes.upper
    )
    for x in (passes.defaults, nearby):
        try:
            numeric = passes.evaluate(x)[len(x) :]
        except ModelError:
            continue
        traced = values(x).full().ravel()
        for i in np.flatnonzero(~np.isclose(traced, numeric, rtol=1e-7, atol=1e-9)):
            raise CaseError(
                "the model is marked traceable, "
                f'but output "{passes.outputs[i]}" is {traced[i]:g} on symbols '
                f"and {numeric[i]:g} on numbers; {_ADVICE}"
            )

    def differentiate(x: Vector) -> Matrix:
        try:
            return jacobian(x).full()
        except RuntimeError as error:
            raise ModelError(f"the model's derivatives cannot be computed: {error}") from error

    return differentiate


def _functions(passes: Passes, kind: type[casadi.SX]) -> tuple[casadi.Function, casadi.Function]:
    x = kind.sym("x", len(passes.inputs))
    answer = passes.model.one_pass({name: x[i] for i, name in enumerate(passes.inputs)})
    y = casadi.vertcat(kind(0, 1), *(kind(answer[name]) for name in passes.outputs))
    return casadi.Function("values", [x], [y]), casadi.Function("slopes", [x], [casadi.jacobian(y, x)])
