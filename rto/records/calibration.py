"""What a calibration found. docs/calibration.md describes each field."""

from dataclasses import dataclass, field
from datetime import datetime
from typing import Any

from pydantic import TypeAdapter


@dataclass(frozen=True)
class ParameterFigures:
    """One estimated input, in the model's unit.

    Attributes:
        interval: of a constant's `value`. A parameter that drifts has none, and its value is the median.
        error: the standard error of its estimate from one window.
        effect: the largest move of a decision, as a share of its range, when the parameter moves by a
            tenth of its own.
        filter: the `parameter_filter` that would suit it alone.
        estimates: from each steady window.
    """

    unit: str
    value: float
    interval: tuple[float, float] | None
    drifts: bool
    online: bool
    why: str
    error: float
    half_range: float
    effect: float | None
    filter: float | None
    estimates: list[float] = field(repr=False)


@dataclass(frozen=True)
class MeterFigures:
    """One tag in the fit, in its own unit.

    Attributes:
        noise: the uncertainty of a window's mean from the scatter within windows alone.
        bias: how much it reads too high. It is left uncorrected if it has `twins`, which could be the
            cause just as well.
        checked: the model and the other meters say something about it.
        span_error: the bias as a share of the true value, if it grows with the reading.
        lag, dead_time: in seconds.
        measured, modelled: in each steady window; None where it had no value.
    """

    variable: str
    unit: str
    noise: float
    sigma: float
    checked: bool
    bias: float | None = None
    bias_interval: tuple[float, float] | None = None
    twins: list[str] = field(default_factory=list)
    span_error: float | None = None
    lag: float | None = None
    dead_time: float | None = None
    measured: list[float | None] = field(default_factory=list, repr=False)
    modelled: list[float] = field(default_factory=list, repr=False)


@dataclass(frozen=True)
class Trend:
    """The `share` of the variance of a meter's residual, or of a parameter, that follows an input."""

    name: str
    input: str
    share: float


@dataclass(frozen=True)
class ExtraMeter:
    """A meter on `variable`, good to 1 %, would take this `gain` off the uncertainty of the advice."""

    variable: str
    gain: float


@dataclass(frozen=True)
class Advice:
    """One decision over the later windows that gave targets, in the model's unit."""

    unit: str
    times: list[datetime] = field(repr=False)
    present: list[float] = field(repr=False)
    optimum: list[float] = field(repr=False)
    reversals: int
    scatter: float


@dataclass(frozen=True)
class CalibrationFigures:
    """`windows` counts all windows by their fate, and `later` the cycles on those that were not fitted.

    The lists by window follow `times`, of which the first `fitted` were fitted.
    Unless the case `optimises`, the verdict is on its reconciliation alone.
    """

    case: str
    optimises: bool
    fit_to_advise: bool
    reasons: list[str]
    cautions: list[str]
    model_error: bool
    window: float
    windows: dict[str, int]
    fitted: int
    later: dict[str, int]
    alarms: int
    parameters: dict[str, ParameterFigures]
    parameter_filter: float
    meters: dict[str, MeterFigures]
    steady: dict[str, dict[str, Any]]
    trends: list[Trend]
    extra_meters: list[ExtraMeter]
    advice: dict[str, Advice]
    times: list[datetime] = field(repr=False)
    inputs: dict[str, list[float]] = field(repr=False)

    def to_dict(self) -> dict[str, Any]:
        """The figures as `--json` prints them."""
        return TypeAdapter(CalibrationFigures).dump_python(self, mode="json")
