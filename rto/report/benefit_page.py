"""The HTML report."""

from typing import Any

from rto.records.benefit import BenefitFigures
from rto.report.benefit import benefit_tables, headline, scope
from rto.report.page import COLOURS, Page, plotly


def build_page(result: BenefitFigures) -> Page:
    page = Page(f"Economic return of {result.case}")
    if sentence := headline(result):
        page.paragraph(sentence)
    page.note(scope(result))
    for warning in result.warnings:
        page.warning(warning)
    for key, each in benefit_tables(result).items():
        page.heading(each.title).table(each.headers, each.rows).note(each.note)
        if key == "returns":
            _add_charts(page, result)
    return page.note(
        "Method: Delou et al. (2021), equations 10 to 13 and 20, with block-bootstrap intervals."
    )


def _add_charts(page: Page, result: BenefitFigures) -> None:
    if sum(mode.path is not None for mode in result.modes.values()) > 1:
        page.heading("Utopian path").figure(path_figure(result), "Each mode's place on the utopian path")
        page.note(
            "The indices on a scale from 0, the first mode, to 100, a plant that is always at its optimum. "
            "A whisker is the interval of that mode's own index."
        )
    page.heading("Shortfall through time").figure(trend_figure(result), "The shortfall by time and mode")
    page.note("What the optimum would have gained in the cycles that count; close cycles are averaged.")


def _label(name: str) -> str:
    return name if len(name) <= 24 else f"{name[:23]}…"


def _colours(result: BenefitFigures) -> dict[str, str]:
    return {name: COLOURS[place % len(COLOURS)] for place, name in enumerate(result.modes)}


def path_figure(result: BenefitFigures) -> Any:
    """Figure 14 of Delou et al."""
    go, colours = plotly(), _colours(result)
    placed = [
        (name, m, m.index, m.path)
        for name, m in result.modes.items()
        if m.index is not None and m.path is not None
    ]
    points = 100 / (1 - placed[0][2])
    figure, labels = go.Figure(), []
    for row, (name, mode, index, path) in enumerate(placed):
        low, high = mode.interval or (index, index)
        whisker = {
            "array": [points * (high - index)],
            "arrayminus": [points * (index - low)],
            "thickness": 1.5,
        }
        figure.add_bar(x=[path], y=[row], orientation="h", width=0.3, marker_color=colours[name], opacity=0.3)
        figure.add_scatter(
            x=[path],
            y=[row],
            text=[str(round(path))],
            marker_color=colours[name],
            error_x=whisker | {"color": colours[name]},
        )
        labels.append(f"{_label(name)}\n{index:.4f}")
    figure.add_scatter(x=[100], y=[len(placed)], text=["100"], marker={"symbol": "star", "color": "#e69f00"})
    figure.update_traces(
        mode="markers+text",
        textposition="top center",
        marker_size=12,
        cliponaxis=False,
        selector={"type": "scatter"},
    )
    figure.update_yaxes(
        tickvals=list(range(len(placed) + 1)),
        ticktext=[*labels, "utopia\n1"],
        range=[len(placed) + 0.5, -0.7],
        zeroline=False,
        ticklabelstandoff=8,
    )
    figure.update_xaxes(title_text="points along the path")
    return figure.update_layout(
        height=130 + 60 * len(placed), showlegend=False, hovermode=False, barmode="overlay", margin_t=10
    )


def trend_figure(result: BenefitFigures) -> Any:
    figure = plotly().Figure()
    for name, colour in _colours(result).items():
        if trend := result.modes[name].trend:
            figure.add_scatter(
                x=[f"{time:%Y-%m-%d %H:%M:%S}" for time, _ in trend],
                y=[value for _, value in trend],
                name=_label(name),
                mode="markers",
                marker={"size": 5, "color": colour},
            )
    figure.update_xaxes(title_text="end of the window (UTC)")
    figure.update_yaxes(
        title_text=f"shortfall ({result.unit})" if result.unit else "shortfall", rangemode="tozero"
    )
    return figure.update_layout(showlegend=True, legend_itemsizing="constant")
