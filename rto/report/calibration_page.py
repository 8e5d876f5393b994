"""The HTML report of a calibration."""

from collections.abc import Sequence
from datetime import datetime
from typing import Any

from rto.errors import CaseError
from rto.records.calibration import CalibrationFigures, MeterFigures, ParameterFigures
from rto.report.calibration import calibration_tables, fitness, headline, scope
from rto.report.page import COLOURS, Page, plotly

GREY, FITTED, LATER = COLOURS[0], COLOURS[1], COLOURS[3]
MOST_METERS, MOST_INPUTS = 8, 3  # in the grid of residuals against inputs


def build_page(result: CalibrationFigures) -> Page:
    page = Page(f"{result.case} is {fitness(result)}")
    for reason in result.reasons:
        page.warning(reason)
    if result.fit_to_advise:
        page.paragraph(headline(result))
    page.note(scope(result))
    if result.cautions:
        page.heading("Worth a look")
    for caution in result.cautions:
        page.paragraph(caution)
    try:
        charts = _charts(result)
    except CaseError as error:  # no Plotly: the tables are still worth having
        charts = {}
        page.note(f"{error}.")
    for key, each in calibration_tables(result).items():
        if each.rows:
            page.heading(each.title).table(each.headers, each.rows).note(each.note)
        for title, figure, note in charts.get(key, []):
            page.heading(title).figure(figure, title).note(note)
    return page


def _charts(result: CalibrationFigures) -> dict[str, list[tuple[str, Any, str]]]:
    plotly()
    checked = {name: meter for name, meter in result.meters.items() if meter.checked}
    charts: dict[str, list[tuple[str, Any, str]]] = {"parameters": [], "meters": [], "advice": []}
    # Where a window says nothing of a parameter, its estimate only echoes the others' drift.
    if decided := {name: own for name, own in result.parameters.items() if own.error < own.half_range}:
        note = "Each window's own estimate. The line is the shared value of a parameter that does not drift."
        charts["parameters"].append(("Parameters through time", _parameters(result, decided), note))
    if checked:
        note = "Each window's mean, less its bias, against the model. A good fit lies on the line."
        charts["meters"].append(("Parity", _parity(result, checked), note))
        note = (
            "Reading less bias less model, in sigmas. A step or a slope is a meter or a plant that changed."
        )
        charts["meters"].append(("Residuals through time", _residuals(result, checked), note))
    if checked and result.inputs:
        note = (
            "In sigmas. A slope or a curve is the sign of a wrong structure: no parameter can take it away."
        )
        charts["meters"].append(("Residuals against the decisions", _against(result, checked), note))
    if result.advice:
        note = "The optimum that each later window gave, and where the plant was."
        charts["advice"].append(("Steadiness of the advice", _advice(result), note))
    return charts


def _grid(titles: Sequence[str], columns: int, height: int = 210) -> tuple[Any, list[dict[str, int]]]:
    columns = min(columns, len(titles))
    rows = -(-len(titles) // columns)
    figure = plotly("subplots").make_subplots(
        rows, columns, subplot_titles=list(titles), vertical_spacing=min(80 / (height * rows), 0.4)
    )
    figure.update_annotations(font_size=13)
    figure.update_yaxes(exponentformat="e")
    figure.update_xaxes(nticks=4, tickangle=0, zeroline=False)
    legend = {"y": 1 + 30 / (height * rows), "yanchor": "bottom"}
    figure.update_layout(height=height * rows + 80, margin_t=60, legend=legend)
    return figure, [{"row": i // columns + 1, "col": i % columns + 1} for i in range(len(titles))]


def _dots(figure: Any, place: dict[str, int], x: Sequence[Any], y: Sequence[Any], fitted: int) -> None:
    for name, colour, part in (("fitted", FITTED, slice(fitted)), ("later", LATER, slice(fitted, None))):
        figure.add_scatter(
            x=list(x[part]),
            y=list(y[part]),
            name=name,
            legendgroup=name,
            showlegend=place == {"row": 1, "col": 1},
            mode="markers",
            marker={"size": 5, "color": colour},
            **place,
        )


def _line(figure: Any, place: dict[str, int], x: Sequence[Any], y: Sequence[float]) -> None:
    line = {"color": GREY, "width": 1}
    figure.add_scatter(
        x=list(x), y=list(y), mode="lines", line=line, showlegend=False, hoverinfo="skip", **place
    )


def _stamps(times: Sequence[datetime]) -> list[str]:
    return [f"{time:%Y-%m-%d %H:%M:%S}" for time in times]


def _titled(name: str, unit: str) -> str:
    return f"{name} ({unit})" if unit else name


def _corrected(meter: MeterFigures) -> list[float | None]:
    bias = meter.bias if meter.bias and not meter.twins else 0.0
    return [None if value is None else value - bias for value in meter.measured]


def _in_sigmas(meter: MeterFigures) -> list[float | None]:
    pairs = zip(_corrected(meter), meter.modelled, strict=True)
    return [None if value is None else round((value - model) / meter.sigma, 3) for value, model in pairs]


def _parameters(result: CalibrationFigures, parameters: dict[str, ParameterFigures]) -> Any:
    figure, places = _grid([_titled(name, own.unit) for name, own in parameters.items()], 2)
    times = _stamps(result.times)
    for place, own in zip(places, parameters.values(), strict=True):
        _dots(figure, place, times, own.estimates, result.fitted)
        if not own.drifts:
            _line(figure, place, [times[0], times[-1]], [own.value] * 2)
    return figure


def _parity(result: CalibrationFigures, meters: dict[str, MeterFigures]) -> Any:
    figure, places = _grid([_titled(name, meter.unit) for name, meter in meters.items()], 3, 240)
    for place, meter in zip(places, meters.values(), strict=True):
        _dots(figure, place, meter.modelled, _corrected(meter), result.fitted)
        ends = [min(meter.modelled), max(meter.modelled)]
        _line(figure, place, ends, ends)
    figure.update_xaxes(title_text="model", row=places[-1]["row"])
    return figure.update_yaxes(title_text="measured", col=1)


def _residuals(result: CalibrationFigures, meters: dict[str, MeterFigures]) -> Any:
    figure, places = _grid(list(meters), 2, 180)
    for place, meter in zip(places, meters.values(), strict=True):
        _dots(figure, place, _stamps(result.times), _in_sigmas(meter), result.fitted)
    return figure.update_yaxes(autorangeoptions_include=[-2, 2])


def _against(result: CalibrationFigures, meters: dict[str, MeterFigures]) -> Any:
    """The meters and inputs with a trend come first, and then the decisions."""
    rough = sorted(meters, key=lambda name: -meters[name].sigma / meters[name].noise)
    names = list(dict.fromkeys([*(t.name for t in result.trends if t.name in meters), *rough]))[:MOST_METERS]
    inputs = list(
        dict.fromkeys([*(t.input for t in result.trends if t.input in result.inputs), *result.inputs])
    )
    pairs = [(name, x) for name in names for x in inputs[:MOST_INPUTS]]
    figure, places = _grid([f"{name} against {x}" for name, x in pairs], min(len(inputs), MOST_INPUTS), 170)
    for place, (name, x) in zip(places, pairs, strict=True):
        _dots(figure, place, result.inputs[x], _in_sigmas(meters[name]), result.fitted)
    return figure.update_yaxes(autorangeoptions_include=[-2, 2])


def _advice(result: CalibrationFigures) -> Any:
    figure, places = _grid([_titled(name, own.unit) for name, own in result.advice.items()], 2)
    for place, own in zip(places, result.advice.values(), strict=True):
        for name, values, colour in (("plant", own.present, GREY), ("optimum", own.optimum, LATER)):
            figure.add_scatter(
                x=_stamps(own.times),
                y=values,
                name=name,
                legendgroup=name,
                showlegend=place == places[0],
                mode="lines+markers",
                marker_size=5,
                line={"color": colour, "width": 1},
                **place,
            )
    return figure
