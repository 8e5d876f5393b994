"""The account in words and tables, the same for the terminal and the report."""

import math
from collections.abc import Callable

from rto.records.benefit import BenefitFigures, Interval
from rto.report.table import Table

LEFT_OUT = {
    "no_optimum": "without an optimum",
    "probe": "with a probing move",
    "mode_changed": "at a change of mode",
    "no_mode": "in no mode",
    "beyond_limits": "beyond a limit",
}


def amount(value: float | None, sign: str = "", digits: int = 3) -> str:
    """At least `digits` significant digits.

    >>> amount(1234567.8), amount(0.012345, "+"), amount(0.0, "+")
    ('1,234,568', '+0.0123', '0')
    """
    if not value:
        return "" if value is None else "0"
    if not 1e-4 <= abs(value) < 1e15:
        return f"{value:{sign}.1e}"
    return f"{value:{sign},.{max(0, digits - 1 - math.floor(math.log10(abs(value))))}f}"


def _signed(value: float | None) -> str:
    return amount(value, "+")


def _money(value: float | None) -> str:
    """No interval justifies more than three digits."""
    return "" if value is None else _signed(float(f"{value:.3g}"))


def _percent(value: float | None, form: str = ".1f") -> str:
    return "" if value is None else f"{100 * value:{form}} %"


def _index(value: float | None) -> str:
    return "" if value is None else f"{value:.4f}"


def _range(ends: Interval, spell: Callable[[float], str]) -> str:
    return f"{spell(ends[0])} to {spell(ends[1])}" if ends else ""


def _unit(result: BenefitFigures) -> str:
    return f" ({result.unit})" if result.unit else ""


def _interval(result: BenefitFigures) -> str:
    return f">{100 * result.confidence:g} % interval"


def scope(result: BenefitFigures) -> str:
    if not result.cycles:
        return ""
    kind = "cost" if result.minimised else "profit"
    measure = f' The {kind} is the variable "{result.variable}"{_unit(result)}.' if result.variable else ""
    return (
        f"{result.cycles:,} cycle{'s' * (result.cycles > 1)} from {result.start:%Y-%m-%d %H:%M} to "
        f"{result.end:%Y-%m-%d %H:%M} UTC.{measure} {result.mode_source}"
    )


def headline(result: BenefitFigures) -> str:
    """The last mode over the first, in one sentence."""
    if not (rows := [row for row in result.returns if row.mode is not None]):
        return ""
    row = rows[-1]
    value, ends, unit = row.gain, row.gain_interval, result.unit
    if row.per_year is not None:
        value, ends, unit = row.per_year, row.per_year_interval, f"{result.currency} a year"
    doubt = f" ({_interval(result)[1:]}: {_range(ends, _money)})" if ends else ""
    verdict = "" if row.distinct else ", which these cycles cannot tell from zero"
    return (
        f'Return of "{row.mode}" over "{row.baseline}": {f"{_money(value)} {unit}".strip()}{doubt}{verdict}.'
    )


def index_table(result: BenefitFigures) -> Table:
    unit = _unit(result)
    headers = ["mode", ">index", _interval(result), ">path", ">cycles", f">actual{unit}", f">optimum{unit}"]
    rows = [
        (
            name,
            _index(mode.index),
            _range(mode.interval, _index),
            "" if mode.path is None or len(result.modes) < 2 else str(round(mode.path)),
            f"{mode.cycles:,}",
            amount(mode.actual, digits=5),
            amount(mode.optimum, digits=5),
        )
        for name, mode in result.modes.items()
    ]
    counts = [
        f"{result.left_out[key]:,} {words}" for key, words in LEFT_OUT.items() if key in result.left_out
    ]
    note = "An index of 1 means that the plant ran at the model's optimum."
    note += f" Cycles left out: {', '.join(counts)}." if counts else ""
    return Table("Performance index", headers, rows, note)


def returns_table(result: BenefitFigures) -> Table:
    def relative(value: float | None) -> str:
        return _percent(value, "+z.3f")

    yearly, interval = result.currency is not None, _interval(result)
    headers = [
        "comparison",
        ">relative",
        interval,
        f">gain{_unit(result)}",
        f">{result.currency} a year",
        interval,
    ]
    rows = [
        (
            f"potential left in {row.baseline}" if row.mode is None else f"{row.mode} over {row.baseline}",
            relative(row.relative),
            _range(row.relative_interval, relative),
            _signed(row.gain),
            _money(row.per_year),
            _range(row.per_year_interval if yearly else row.gain_interval, _money),
        )
        for row in result.returns
    ]
    notes = []
    if result.reference is not None:
        reference = f"{amount(result.reference, digits=5)} {result.unit}".strip()
        notes.append(f"A gain is the difference of the indices times the mean optimum, {reference}.")
    if yearly:
        notes.append(f"A year has {result.hours_per_year:,g} operating hours.")
    else:
        notes.append('There is no money per year, as the unit is not money per time, such as "USD/h".')
    return Table("Returns", headers, rows, " ".join(notes))


def excluded_table(result: BenefitFigures) -> Table:
    rows = [
        (
            name,
            f"{mode.excluded:,}",
            _percent(mode.excluded_share),
            _index(mode.index_with_excluded),
            ", ".join(f"{variable} ({count:,})" for variable, count in mode.beyond.items()),
        )
        for name, mode in result.modes.items()
    ]
    return Table(
        "Excluded beyond a limit",
        ["mode", ">cycles", ">share", ">index with them", "limits"],
        rows if "beyond_limits" in result.left_out else [],
        "Profit that is made beyond a limit does not count towards the index.",
    )


def moves_table(result: BenefitFigures) -> Table:
    return Table(
        "Predicted and realised gain",
        ["mode", ">moves", f">predicted{_unit(result)}", f">realised{_unit(result)}", _interval(result)],
        [
            (
                name,
                f"{m.count:,}",
                _signed(m.predicted),
                _signed(m.realised),
                _range(m.realised_interval, _signed),
            )
            for name, m in result.moves.items()
        ],
        "Means over the published targets. Realised is the reconciled improvement by the next whole window, "
        "disturbances included; expect none where targets are not followed.",
    )


def spread_table(result: BenefitFigures) -> Table:
    return Table(
        "Spread around the targets",
        ["variable", "unit", *(f">{name}" for name in result.modes), ">change of spread"],
        [
            (
                variable,
                spread.unit,
                *(
                    " ± ".join(filter(None, (_signed(spread.mean.get(name)), amount(spread.std.get(name)))))
                    for name in result.modes
                ),
                _percent(spread.change, "+z.0f"),
            )
            for variable, spread in result.spread.items()
        ],
        "Plant minus target: mean ± standard deviation, with the cycles beyond a limit. "
        "The change is from the first mode to the last.",
    )


def fit_table(result: BenefitFigures) -> Table:
    return Table(
        "Model fit",
        ["tag", ">mean error", ">mean offset", "unit", ">cycles", ">set aside"],
        [
            (
                name,
                _percent(fit.error, ".2f"),
                _signed(fit.offset if fit.error is None or fit.error > 1e-9 else 0.0),
                fit.unit,
                f"{fit.cycles:,}",
                f"{fit.set_aside:,}" if fit.set_aside else "",
            )
            for name, fit in sorted(result.fit.items(), key=lambda item: -(item[1].error or 0))
            if fit.error != 0 or fit.set_aside
        ],
        "The error is |measured − reconciled| / |measured| in the tag's unit, worst first. "
        "The offset is measured − reconciled. Tags that the model takes as they read are left out.",
    )


def outcomes_table(result: BenefitFigures) -> Table:
    rows = [(name, f"{count:,}", _percent(count / result.cycles)) for name, count in result.outcomes.items()]
    return Table("Cycles by outcome", ["status", ">cycles", ">share"], rows)


def stages_table(result: BenefitFigures) -> Table:
    return Table(
        "Time by stage",
        ["stage", ">mean (s)", ">least (s)", ">most (s)", ">cycles"],
        [
            (name, *(f"{seconds:,.3f}" for seconds in (time.mean, time.min, time.max)), f"{time.cycles:,}")
            for name, time in result.stages.items()
        ],
        "The total is over the cycles that reached the reconciliation.",
    )


def benefit_tables(result: BenefitFigures) -> dict[str, Table]:
    """The tables that have rows, in reading order."""
    everything = {
        "index": index_table,
        "returns": returns_table,
        "excluded": excluded_table,
        "moves": moves_table,
        "spread": spread_table,
        "fit": fit_table,
        "outcomes": outcomes_table,
        "stages": stages_table,
    }
    return {key: each for key, make in everything.items() if (each := make(result)).rows}
