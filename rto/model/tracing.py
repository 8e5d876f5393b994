"""Exact derivatives of a traceable model, from one pass on CasADi symbols."""

from functools import cached_property
from typing import Any

import casadi
import numpy as np

from rto.errors import CaseError, ModelError
from rto.model.passes import Passes, describe_failure
from rto.model.second_order import SecondOrder, filled
from rto.quantities.arrays import Matrix, Vector
from rto.solvers.problem import Sparse

_ADVICE = "use casadi.exp, casadi.if_else and the like in place of math and if, or drop traceable=True"


def trace(passes: Passes) -> "Traced":
    """The model's derivatives, once its pass on symbols is seen to agree with that on numbers."""
    try:
        symbolic = Traced(passes, casadi.SX)
    except Exception as error:  # noqa: BLE001 - the model is the user's code
        try:  # root finders and integrators take only matrix symbols
            symbolic = Traced(passes, casadi.MX)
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
        traced = symbolic.values(x).full().ravel()
        for i in np.flatnonzero(~np.isclose(traced, numeric, rtol=1e-7, atol=1e-9)):
            raise CaseError(
                "the model is marked traceable, "
                f'but output "{passes.outputs[i]}" is {traced[i]:g} on symbols '
                f"and {numeric[i]:g} on numbers; {_ADVICE}"
            )
    return symbolic


class Traced(SecondOrder):
    """One pass on symbols of the given kind. The second derivatives are formed when first asked for."""

    def __init__(self, passes: Passes, kind: type[casadi.SX]) -> None:
        self.inputs, self.outputs, self._kind = passes.inputs, passes.outputs, kind
        self._x = x = kind.sym("x", len(passes.inputs))
        answer = passes.model.one_pass(dict(zip(passes.inputs, casadi.vertsplit(x), strict=True)))
        self._y = casadi.vertcat(kind(0, 1), *(kind(answer[name]) for name in passes.outputs))
        self.values = casadi.Function("values", [x], [self._y])
        self._slopes = casadi.Function("slopes", [x], [casadi.jacobian(self._y, x)])

    @cached_property
    def _curvature(self) -> casadi.Function:
        weights = self._kind.sym("weights", len(self.outputs))
        try:
            hessian = casadi.hessian(casadi.dot(weights, self._y), self._x)[0]
            return casadi.Function("curvature", [self._x, weights], [hessian])
        except RuntimeError as error:
            raise ModelError(f"the model has no second derivatives: {error}") from error

    def dense_slopes(self, x: Vector) -> Matrix:
        return _call(self._slopes, x).full()

    def slopes(self, x: Vector) -> Sparse:
        return filled(self._slopes.sparsity_out(0), _call(self._slopes, x).nonzeros())

    def curvature(self, x: Vector, weights: Vector) -> Sparse:
        return filled(self._curvature.sparsity_out(0), _call(self._curvature, x, weights).nonzeros())

    def patterns(self) -> tuple[Sparse, Sparse]:
        return filled(self._slopes.sparsity_out(0)), filled(self._curvature.sparsity_out(0))


def _call(function: casadi.Function, *arguments: Vector) -> Any:
    try:
        return function(*arguments)
    except RuntimeError as error:
        raise ModelError(f"the model's derivatives cannot be computed: {error}") from error
