"""A square Pyomo model as an rto model."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from rto.errors import missing_extra
from rto.model.contract import Model


def from_pyomo(
    model: Any,
    inputs: Mapping[str, Any] | Sequence[Any],
    outputs: Mapping[str, Any] | Sequence[Any],
    *,
    tears: Mapping[str, str] | None = None,
    units: Mapping[str, str] | None = None,
) -> Model:
    """A model whose pass solves the equations of a `ConcreteModel`, which is read once and never changed.

    Args:
        inputs: Vars or mutable Params, or their names, in a list or in a dict that renames them. Their
            values are the defaults, and a Var's bounds are the input's.
        outputs: Vars or Expressions, in the same way.
        tears, units: as for `Model`.
    """
    try:
        import pyomo.environ  # noqa: F401
    except ImportError:
        raise missing_extra("a Pyomo model", "pyomo") from None
    from rto.model.equations import Equations
    from rto.model.implicit import ImplicitDerivatives
    from rto.model.pyomo_reader import read

    system, defaults, bounds, names = read(model, inputs, outputs)
    equations = Equations(system)

    def one_pass(v: Mapping[str, float]) -> dict[str, float]:
        values = equations.outputs(np.array([v[name] for name in defaults], float))
        return dict(zip(names, values.tolist(), strict=True))

    jacobian = ImplicitDerivatives(system, equations, tuple(defaults), tuple(names))
    return Model(
        one_pass, defaults, tears or {}, units or {}, jacobian=jacobian, bounds=bounds, reset=equations.reset
    )
