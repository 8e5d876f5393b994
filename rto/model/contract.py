"""The contract between the engine and a plant model."""

import math
from collections.abc import Callable, Mapping, Sequence
from dataclasses import KW_ONLY, dataclass, field
from numbers import Real
from typing import Any

from rto.errors import CaseError, suggest

OnePass = Callable[[dict[str, Any]], Mapping[str, Any]]
Jacobian = Callable[[dict[str, float], Sequence[str]], Mapping[str, Any]]


@dataclass(frozen=True, eq=False)
class Model:
    """One pass through a sequential-modular flowsheet with its loops cut. The engine closes them.

    Attributes:
        one_pass: maps every input, by name, to every output. It raises `ModelError` where it cannot.
        inputs: every input and parameter, with its default.
        tears: guessed input -> the output that computes it.
        units: the unit of any input or output, such as "kg/s".
        traceable: `one_pass` also accepts CasADi symbols, which gives exact derivatives.
        jacobian: `jacobian(v, wrt)` maps each output to its derivatives, one for each input named in
            `wrt`. An output that is left out has none.
        bounds: input -> (lowest, highest) value that has a physical meaning; either may be None.
        loop: a cheaper model with the same inputs that computes only the tears' outputs. The reference
            pass of MCSS and the inner passes of SM use it.
        reset: makes the model forget its own warm starts.
        unit_solves: how many unit operations the model has solved so far, for `compare`.
        noise: relative error of the outputs, for a model that converges its own units loosely. It widens
            the finite-difference steps and the tolerances to match.
        workers: how many threads may call `one_pass` at once while a gradient is differenced.
        streams: `streams(v)` is the stream table after a pass at the inputs `v`: stream -> heading -> value.
        diagram: `diagram(v)` is the flowsheet as SVG, with its values at the inputs `v`, or bare for None.
            If it takes `labels`, the console gives it texts by variable: tags, readings and targets.
        warnings: `warnings(v)` lists what is doubtful about the model at the inputs `v`, for `rto check`.
    """

    one_pass: OnePass
    inputs: Mapping[str, float]
    tears: Mapping[str, str] = field(default_factory=dict)
    units: Mapping[str, str] = field(default_factory=dict)
    traceable: bool = False
    _: KW_ONLY
    jacobian: Jacobian | None = None
    bounds: Mapping[str, tuple[float | None, float | None]] = field(default_factory=dict)
    loop: "Model | None" = None
    reset: Callable[[], None] | None = None
    unit_solves: Callable[[], int] | None = None
    noise: float = 0.0
    workers: int = 1
    streams: Callable[[Mapping[str, float]], Mapping[str, Mapping[str, float]]] | None = None
    diagram: Callable[..., str] | None = None
    warnings: Callable[[Mapping[str, float]], Sequence[str]] | None = None

    def __post_init__(self) -> None:
        if not callable(self.one_pass):
            raise CaseError(f"Model: one_pass must be a function of the inputs, not {self.one_pass!r}")
        if not isinstance(self.inputs, Mapping) or not self.inputs:
            raise CaseError('Model: inputs must give each input a default, such as {"feed": 10.0}')
        for name, default in self.inputs.items():
            if not isinstance(name, str) or not isinstance(default, Real) or not math.isfinite(default):
                raise CaseError(f"Model: inputs[{name!r}] needs a finite number as default, not {default!r}")
        object.__setattr__(self, "inputs", {name: float(value) for name, value in self.inputs.items()})
        for key in ("tears", "units", "bounds"):
            table = getattr(self, key) or {}
            if not isinstance(table, Mapping):
                raise CaseError(f"Model: {key} must be a dict by variable name, not {table!r}")
            object.__setattr__(self, key, dict(table))
        for key in ("tears", "bounds"):
            for name in getattr(self, key):
                if name not in self.inputs:
                    raise CaseError(f'Model: {key}: "{name}" is not an input{suggest(name, self.inputs)}')
        if self.warnings is not None and not callable(self.warnings):
            raise CaseError(f"Model: warnings must be a function of the inputs, not {self.warnings!r}")
        if not 0 <= self.noise <= 1e-3:
            raise CaseError(f"Model: noise is a relative error from 0 to 0.001, not {self.noise!r}")
        if self.workers < 1:
            raise CaseError(f"Model: workers must be 1 or more, not {self.workers!r}")
