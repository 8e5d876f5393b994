"""The plot of `rto steady`: the verdicts, each tag's nearness to its limits, and the leading trends."""

from html import escape
from pathlib import Path
from typing import Any

import numpy as np
import plotly.graph_objects as go
from plotly.subplots import make_subplots

from rto.analysis.steady import Verdict
from rto.records.export import Export

COLOURS = {"steady": "#0072b2", "not_steady": "#d55e00", "bad_data": "#6b7280"}
SCALE = [(0, "#ffffff"), (0.5, "#9ecae1"), (0.5, "#fdbe85"), (1, "#d55e00")]
TRENDS = 4


def _load(figures: dict[str, Any]) -> float:
    """The largest ratio of a figure to its limit; NaN for a bad tag."""
    keys = [key for key in ("std", "drift", "r") if figures.get(key) is not None]
    return float(max((figures[key] / figures[f"{key}_limit"] for key in keys), default=np.nan))


def verdict_figure(windows: list[Verdict], export: Export) -> go.Figure:
    names = list(windows[0].tags)
    loads = np.array([[_load(window.tags[name]) for window in windows] for name in names])
    order = np.argsort(-np.nan_to_num(loads, nan=2).clip(0, 5).sum(axis=1))
    leading = [names[row] for row in order[:TRENDS]]
    heights = [36, max(16 * len(names), 60), *[110] * len(leading)]
    total = sum(heights) + 45 * len(heights)
    titles = ["Verdict", "Each tag's worst figure over its limit (grey: bad data)"]
    titles += [escape(f"{name} {export.units.get(name, '')}") for name in leading]
    figure = make_subplots(
        len(heights),
        shared_xaxes=True,
        row_heights=heights,
        subplot_titles=titles,
        vertical_spacing=45 / total,
    )
    middles = [w.start + (w.end - w.start) / 2 for w in windows]  # type: ignore[operator]
    for status, colour in COLOURS.items():
        own = [w for w in windows if w.status == status]
        band = go.Scatter(
            x=[x for w in own for x in (w.start, w.start, w.end, w.end, None)],
            y=[0, 1, 1, 0, None] * len(own),
            fill="toself",
            fillcolor=colour,
            mode="none",
            name=status.replace("_", " "),
            hoverinfo="skip",
        )
        figure.add_trace(band, 1, 1)
    reasons = [escape(w.reason).replace("; ", "<br>") for w in windows]
    hover = {"mode": "markers", "marker_opacity": 0, "hoverinfo": "text", "showlegend": False}
    figure.add_trace(go.Scatter(x=middles, y=[0.5] * len(windows), text=reasons, **hover), 1, 1)
    edges = [windows[0].start, *(w.end for w in windows)]
    bar = {"len": 200, "lenmode": "pixels", "y": 1 - 110 / total, "yanchor": "top", "thickness": 12}
    labels = [escape(name) for name in names]
    grey = [(0, COLOURS["bad_data"]), (1, COLOURS["bad_data"])]
    for layer in (
        {
            "z": np.where(np.isnan(loads), 1, np.nan),
            "colorscale": grey,
            "showscale": False,
            "hoverinfo": "skip",
        },
        {"z": loads, "colorscale": SCALE, "colorbar": bar, "name": ""},
    ):
        figure.add_trace(go.Heatmap(x=edges, y=labels, zmin=0, zmax=2, **layer), 2, 1)
    for row, name in enumerate(leading, 3):
        samples = export.samples[name][export.samples[name].faults == 0]
        x = samples.times if export.timed else (samples.times - export.first) / np.timedelta64(1, "s") + 1
        line = {"color": "#374151", "width": 1}
        figure.add_trace(go.Scatter(x=x, y=samples.values, line=line, name="", showlegend=False), row, 1)
    figure.update_yaxes(visible=False, range=[0, 1], row=1)
    figure.update_yaxes(type="category", autorange="reversed", dtick=1, row=2)
    figure.update_xaxes(range=[edges[0], edges[-1]])
    figure.update_xaxes(title_text="time (UTC)" if export.timed else "row", row=len(heights))
    count = sum(w.steady for w in windows)
    title = f"{escape(Path(export.path).name)}: {count} of {len(windows)} windows are steady"
    return figure.update_layout(title=title, height=total + 180)
