"""A sketch of the plant, with what RTO moves."""

import plotly.graph_objects as go

INK, MOVED = "#6b7280", "#0072b2"
# Left, bottom, right and top
UNITS = {
    "Reactor": (24, 8, 38, 24),
    "Condenser": (44, 19, 57, 25),
    "Separator": (63, 16, 76, 28),
    "Compressor": (42, 33, 57, 39),
    "Stripper": (63, -6, 76, 8),
}
PIPES = [
    [(3, 16), (24, 16)],
    [(38, 22), (44, 22)],
    [(57, 22), (63, 22)],
    [(69.5, 28), (69.5, 36), (57, 36)],
    [(69.5, 36), (90, 36)],
    [(42, 36), (16, 36), (16, 16)],
    [(69.5, 16), (69.5, 8)],
    [(63, 5), (16, 5), (16, 16)],
    [(3, -3), (63, -3)],
    [(76, -3), (90, -3)],
]
STREAMS = {"A, D, E": (7, 18), "A, C and inert B": (13, -1), "purge": (86, 38), "G and H": (86, -1)}
DECISIONS = {
    "pressure, level,\ntemperature": (31, 28),
    "ya, yac": (9, 13.5),
    "recycle valve": (49.5, 41.5),
    "steam valve": (69.5, -8.5),
}


def sketch() -> go.Figure:
    figure = go.Figure()
    for name, (left, bottom, right, top) in UNITS.items():
        figure.add_shape(
            type="rect",
            x0=left,
            y0=bottom,
            x1=right,
            y1=top,
            line_color=INK,
            line_width=1,
            fillcolor="#f3f4f6",
        )
        figure.add_annotation(x=(left + right) / 2, y=(bottom + top) / 2, text=name, showarrow=False)
    for pipe in PIPES:
        x, y = zip(*pipe, strict=True)
        head = {"symbol": "arrow", "angleref": "previous", "size": [0] * (len(pipe) - 1) + [11], "opacity": 1}
        figure.add_scatter(x=x, y=y, line={"color": INK, "width": 1.5}, marker=head, hoverinfo="skip")
    for labels, colour in ((STREAMS, INK), (DECISIONS, MOVED)):
        for text, (x, y) in labels.items():
            figure.add_annotation(x=x, y=y, text=text, showarrow=False, font_color=colour)
    axis = {"visible": False, "fixedrange": True}
    return figure.update_layout(
        xaxis=axis | {"range": [0, 93]},
        yaxis=axis | {"range": [-11, 44]},
        showlegend=False,
        height=330,
        margin={"t": 0, "b": 0, "l": 0, "r": 0},
    )
