"""A calibration in sentences and tables."""

from collections.abc import Sequence
from datetime import timedelta

from rto.quantities.units import spell_duration
from rto.records.calibration import CalibrationFigures, MeterFigures
from rto.report.table import Table


def listed(names: Sequence[str], most: int = 5) -> str:
    """
    >>> listed(["a"]), listed(["a", "b", "c"]), listed(["a", "b", "c"], 1)
    ('a', 'a, b and c', 'a and 2 more')
    """
    *others, last = [*names[:most], f"{len(names) - most} more"] if len(names) > most else names or [""]
    return f"{', '.join(others)} and {last}" if others else last


def fitness(result: CalibrationFigures) -> str:
    """A case that only reconciles gives no advice, so it is never called fit to."""
    purpose = "advise" if result.optimises else "reconcile"
    return f"{'fit' if result.fit_to_advise else 'not fit'} to {purpose}"


def headline(result: CalibrationFigures) -> str:
    """The verdict, with its first reason."""
    if not result.fit_to_advise:
        return f"{fitness(result).capitalize()}. {result.reasons[0]}"
    solved = sum(result.later.get(status, 0) for status in ("published", "held", "reconciled"))
    residuals = (
        "modifier adaptation is left to meet the model's error"
        if result.model_error
        else "the residuals show no model error"
    )
    return (
        f"{fitness(result).capitalize()}: {solved} of {sum(result.later.values())} later windows gave a "
        f"result, {result.alarms} raised a gross-error alarm, and {residuals}."
    )


def scope(result: CalibrationFigures) -> str:
    fates = listed([f"{count} {fate.replace('_', ' ')}" for fate, count in result.windows.items()])
    return (
        f"Windows of {_time(result.window)}: {fates}. The first {result.fitted} steady ones were fitted, "
        f"and the last {len(result.times) - result.fitted} were kept back to judge on."
    )


def _time(seconds: float | None) -> str:
    return "" if seconds is None else spell_duration(timedelta(seconds=float(f"{seconds:.3g}")))


def _short(value: float | None, digits: int = 3) -> str:
    return "" if value is None else f"{float(f'{value:.{digits}g}'):g}"


def _share(value: float) -> str:
    """
    >>> _share(0.057), _share(0.0002)
    ('5.7%', '<0.1%')
    """
    return f"{value:.1%}" if value >= 0.0005 else "<0.1%"


def _effect_note(result: CalibrationFigures) -> str:
    effects = [own.effect for own in result.parameters.values() if own.effect is not None]
    if not effects:
        return ""
    return (
        "Effect: how far the optimum moves, as a share of a decision's range, when the parameter moves a "
        "tenth of its own. " + "None moves it, as when it rests on bounds. " * (max(effects) < 0.0005)
    )


def _bias(meter: MeterFigures) -> str:
    if meter.bias is None:
        return ""
    if meter.bias_interval is None:
        return f"{meter.bias:+.3g}?"
    return f"{meter.bias:+.3g} ± {_short(meter.bias_interval[1] - meter.bias, 2)}"


def calibration_tables(result: CalibrationFigures) -> dict[str, Table]:
    parameters = [
        [
            name,
            own.unit,
            _short(own.value, 5),
            " to ".join(_short(end, 4) for end in own.interval or ()),
            _share(own.error / own.half_range / 2) if own.error < own.half_range else "not decided",
            "" if own.effect is None else _share(own.effect),
            f"{'online' if own.online else 'fixed'}: {own.why}",
            _short(own.filter),
        ]
        for name, own in result.parameters.items()
    ]
    meters = []
    for name in dict.fromkeys([*result.meters, *result.steady]):
        meter, keys = result.meters.get(name), result.steady.get(name, {})
        fitted = [meter.unit, _short(meter.noise), _short(meter.sigma), _bias(meter)] if meter else [""] * 4
        delays = [_time(meter.lag), _time(meter.dead_time or None)] if meter else [""] * 2
        meters.append(
            [name, *fitted, *(_short(keys.get(key)) for key in ("steady_std", "steady_shift")), *delays]
        )
    advice = [
        [
            name,
            own.unit,
            _short(min(own.optimum), 4),
            _short(max(own.optimum), 4),
            f"{own.scatter:.1%}",
            str(own.reversals),
        ]
        for name, own in result.advice.items()
    ]
    doubt = " A bias with ? may as well be in another meter." * any(m.twins for m in result.meters.values())
    return {
        "parameters": Table(
            "Parameters, the most useful to estimate first",
            ["Parameter", "Unit", ">Value", ">Interval", ">Error", ">Effect", "Use", ">Filter"],
            parameters,
            "Error: of one window's estimate, as a share of the parameter's range. "
            f"{_effect_note(result)}The case gets parameter_filter = {result.parameter_filter:g}.",
        ),
        "meters": Table(
            "Tags",
            [
                "Tag",
                "Unit",
                ">Noise",
                ">Sigma",
                ">Bias",
                ">steady_std",
                ">steady_shift",
                ">Lag",
                ">Dead time",
            ],
            meters,
            f"Noise: the error of a window's mean that the scatter within windows explains.{doubt}",
        ),
        "advice": Table(
            "Advice in the later windows",
            ["Decision", "Unit", ">Lowest", ">Highest", ">Usual change", ">Reversals"],
            advice,
            "Usual change: of the optimum from one window to the next, as a share of the decision's range.",
        ),
        "extra": Table(
            "The extra meter that would be worth most",
            ["Variable", ">Less uncertainty"],
            [[meter.variable, f"{meter.gain:.0%}"] for meter in result.extra_meters],
            "For a meter that is good to 1 %, if every parameter were estimated from one window.",
        ),
    }
