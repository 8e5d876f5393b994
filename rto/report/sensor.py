"""A fit or an evaluation as tables, and as a page with plots."""

from typing import TYPE_CHECKING

import pandas as pd

from rto.case.sensors.sensor import Sensor
from rto.report.page import COLOURS, Page, plotly
from rto.sensors.fitting import Fit
from rto.sensors.scores import Evaluation, Scores

if TYPE_CHECKING:
    from rto.sensors.estimator import Table

MOST_POINTS = 5000
_CAUSES = {
    "excluded": "in excluded periods",
    "missing": "with an input missing",
    "upset": "in upsets",
    "outlier": "as outliers",
}


def headline(sensor: Sensor) -> str:
    count, lags = len(sensor.inputs), sensor.timing.lags
    step = f"{sensor.timing.step:g} {'s' if sensor.timing.timed else 'row' + 's' * (sensor.timing.step != 1)}"
    dynamic = f" and {lags} lag{'s' * (lags != 1)} of {step}" if lags else ""
    return f"{_label(sensor)} by {sensor.method}, from {count} input{'s' * (count != 1)}{dynamic}"


def score_table(fit: Fit | None, test: Evaluation | None) -> "Table":
    named: dict[str, Scores | None] = {"training": fit.train, "validation": fit.validation} if fit else {}
    if test:
        name = "test" if fit else "all results"
        named[name] = test.scores
        named[f"{name}, unflagged"] = test.trusted if test.trusted != test.scores else None
        named[f"{name}, with bias updates"] = test.with_bias_updates
    rows = [
        [name, f"{s.rows:,}", *(_beside(error, s.rmse) for error in (s.rmse, s.mae, s.mean_error))]
        + ["" if share is None else f"{share:.1f}" for share in (s.accuracy, s.mda)]
        + ["" if s.correlation is None else f"{s.correlation:.3f}"]
        for name, s in named.items()
        if s
    ]
    return (
        "Scores",
        ["Rows", ">Count", ">RMSE", ">MAE", ">Mean error", ">Accuracy %", ">MDA %", ">Correlation"],
        rows,
    )


def findings(sensor: Sensor, fit: Fit | None, test: Evaluation | None) -> list[str]:
    lines = []
    if fit:
        counts = [f"{count:,} {_CAUSES[cause]}" for cause, count in fit.left_out.items() if count]
        lines.append(f"Rows left out of training: {', '.join(counts) or 'none'}.")
    lines.append(f"The 95 % interval is ±{sensor.half_width:#.3g}.")
    if test:
        lines[-1] += f" It holds {test.coverage:.0f} % of the {'test ' * bool(fit)}results."
        lines.append(
            f"Flagged, and scored all the same: {test.out_of_range:,} outside the training range, "
            f"{test.missing:,} with an input missing."
        )
    return lines


def page(sensor: Sensor, fit: Fit | None, test: Evaluation | None) -> Page:
    report = Page(f"Soft sensor for {sensor.target}").paragraph(headline(sensor))
    for note in fit.notes if fit else []:
        report.warning(note[:1].upper() + note[1:] + ".")
    report.table(*score_table(fit, test)[1:])
    for line in findings(sensor, fit, test):
        report.note(line)
    _plots(report, sensor, [part.frame for part in (fit, test) if part])
    for title, headers, rows in fit.estimator.tables() if fit else []:
        report.heading(title).table(headers, rows)
    return report


def _plots(report: Page, sensor: Sensor, frames: list[pd.DataFrame]) -> None:
    go, (grey, blue, green, red, pink, *_) = plotly(), COLOURS
    whole = pd.concat(frames)
    whole = whole.assign(error=whole["value"] - whole["measured"])[:: 1 + len(whole) // MOST_POINTS]
    used = whole["used"] if "used" in whole else pd.Series(None, whole.index, object)
    later = whole[used.isna()]
    flagged = later["out_of_range"] | later["missing"]
    groups = [
        ("training", whole[used.eq(True)], grey, "circle"),
        ("left out", whole[used.eq(False)], pink, "x"),
        ("test" if "used" in whole else "results", later[~flagged], green, "circle"),
        ("flagged", later[flagged], red, "diamond"),
    ]
    label, when = _label(sensor), "Time (UTC)" if isinstance(whole.index, pd.DatetimeIndex) else "Row"
    band = {"mode": "lines", "line": {"width": 0}, "hoverinfo": "skip"}
    trend = [
        go.Scatter(x=whole.index, y=whole["low"], showlegend=False, **band),
        go.Scatter(
            x=whole.index, y=whole["high"], name="95 % interval", fill="tonexty", fillcolor="#d5e8f3", **band
        ),
        go.Scatter(
            x=whole.index, y=whole["value"], name="sensor", mode="lines", line={"color": blue, "width": 1.5}
        ),
    ]
    ends = [whole["measured"].min(), whole["measured"].max()]
    parity = [go.Scatter(x=ends, y=ends, mode="lines", line={"color": "#9ca3af"}, showlegend=False)]
    errors = []
    for name, rows, colour, symbol in groups:
        marker = {"color": colour, "symbol": symbol, "size": 5 if len(whole) < 600 else 3}
        style = {"name": name, "mode": "markers", "marker": marker}
        trend.append(go.Scatter(x=rows.index, y=rows["measured"], **style))
        errors.append(go.Scatter(x=rows.index, y=rows["error"], **style))
        parity.append(go.Scatter(x=rows["measured"], y=rows["value"], **style))
    for title, traces, x, y in (
        ("Sensor and results", trend, when, label),
        ("Errors", errors, when, "Sensor minus result"),
        ("Sensor against result", parity, f"Measured {label}", "Sensor"),
    ):
        layout = {"xaxis_title": x, "yaxis_title": y, "legend_traceorder": "normal"}
        report.heading(title).figure(go.Figure(traces).update_layout(**layout), title)


def _beside(error: float, rmse: float) -> str:
    return f"{error:#.4g}" if abs(error) > 1e-6 * rmse else "0"


def _label(sensor: Sensor) -> str:
    unit = sensor.units.get(sensor.target)
    return f"{sensor.target} ({unit})" if unit else sensor.target
