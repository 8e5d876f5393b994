"""Plots, as self-contained HTML pages."""

from html import escape
from pathlib import Path

from rto.errors import CaseError, missing_extra
from rto.records.comparison import ComparisonFigures

try:
    import plotly.graph_objects as go
    from plotly.subplots import make_subplots
except ImportError:
    raise missing_extra("A plot", "plots") from None

STYLES = {"sm": ("#6b7280", "square"), "mc": ("#0072b2", "circle"), "mcss": ("#d55e00", "diamond")}
FLOOR = 1e-12  # where a logarithmic axis draws zero


def write_page(figure: go.Figure, path: Path) -> None:
    figure.update_layout(template="simple_white", font_family="system-ui, sans-serif")
    try:
        figure.write_html(path, include_plotlyjs=True, config={"displaylogo": False})
    except OSError as error:
        raise CaseError(f"cannot write the plot to {path}: {error.strerror}") from None


def convergence_figure(comparison: ComparisonFigures) -> go.Figure:
    """Each method's objective and loop residual by iteration, at the tightest tolerance."""
    tolerance = min(row.tolerance for row in comparison.rows)
    rows = [row for row in comparison.rows if row.tolerance == tolerance]
    problems = list(dict.fromkeys(row.problem for row in rows))
    titles = [{"reconcile": "Reconciliation", "optimise": "Optimisation"}[problem] for problem in problems]
    figure = make_subplots(2, len(problems), shared_xaxes=True, column_titles=titles, vertical_spacing=0.06)
    for row in rows:
        column = problems.index(row.problem) + 1
        colour, symbol = STYLES[row.loops]
        series = [f for f, _ in row.progress], [max(gap, FLOOR) for _, gap in row.progress]
        for line, values in enumerate(series, 1):
            trace = go.Scatter(
                y=values,
                name=row.loops.upper(),
                legendgroup=row.loops,
                showlegend=line == column == 1,
                mode="lines+markers",
                line_color=colour,
                marker_symbol=symbol,
            )
            figure.add_trace(trace, line, column)
    figure.update_yaxes(title_text="objective", row=1)
    if problems[0] == "reconcile":
        figure.update_yaxes(
            title_text="weighted squared error", type="log", exponentformat="power", row=1, col=1
        )
    figure.update_yaxes(title_text="loop residual (relative)", type="log", exponentformat="power", row=2)
    figure.update_xaxes(title_text="iteration", row=2)
    method = f"{comparison.solver}, {comparison.derivatives} derivatives, tolerance {tolerance:g}"
    return figure.update_layout(title=f"{escape(comparison.case)}: convergence by loop closure ({method})")
