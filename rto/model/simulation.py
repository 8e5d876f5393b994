"""One converged simulation of a model."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, field

import numpy as np

from rto.errors import CaseError, suggest
from rto.model.converge import converge, loop_residual
from rto.model.passes import Passes


@dataclass(frozen=True)
class Simulation:
    """Every input and output of a flowsheet whose loops are closed.

    `streams` maps stream -> heading -> value; it is empty for a model that has no stream table.
    """

    values: dict[str, float]
    inputs: list[str]
    units: dict[str, str]
    model_calls: int
    loop_residual: float
    streams: dict[str, dict[str, float]] = field(default_factory=dict)


def simulate_model(passes: Passes, inputs: Mapping[str, float] | None = None) -> Simulation:
    """Converge a model at its defaults changed by `inputs`."""
    model = passes.model
    for name, value in (inputs or {}).items():
        if name in passes.outputs:
            raise CaseError(f'"{name}" is an output of the model; only an input can be set')
        if name not in model.inputs:
            raise CaseError(f'"{name}" is not an input of the model{suggest(name, model.inputs)}')
        if not math.isfinite(value):
            raise CaseError(f'"{name}" must be a finite number, not {value}')
    calls = passes.total_calls
    values = converge(passes, np.array(list({**model.inputs, **(inputs or {})}.values()), float)).values
    named = passes.named(values)
    streams = model.streams({name: named[name] for name in model.inputs}) if model.streams else {}
    return Simulation(
        named,
        list(passes.inputs),
        dict(model.units),
        passes.total_calls - calls,
        loop_residual(passes, values),
        {
            name: {heading: float(value) for heading, value in row.items() if math.isfinite(value)}
            for name, row in streams.items()
        },
    )
