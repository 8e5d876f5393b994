"""`rto compare`."""

from dataclasses import asdict
from importlib.util import find_spec
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

import rto
from rto.cli.app import CaseArgument, Derivatives, Json, Solver, app
from rto.cli.output import aside, emit, progress, say, table
from rto.errors import missing_extra

if TYPE_CHECKING:
    from rto.analysis.comparison import Comparison


@app.command()
def compare(
    case: CaseArgument,
    at: Annotated[
        list[str] | None, typer.Option(metavar="TIME", help="End of a window to use; may be repeated.")
    ] = None,
    snapshots: Annotated[
        int, typer.Option(metavar="N", min=1, help="Without --at: how many steady windows to use.")
    ] = 1,
    starts: Annotated[
        int, typer.Option(metavar="N", min=1, help="Starts on each window; all but one are scattered.")
    ] = 1,
    seed: Annotated[int, typer.Option(metavar="N", min=0, help="Seed of the scattered starts.")] = 0,
    tolerance: Annotated[
        list[float] | None, typer.Option(metavar="T", help="May be repeated. Default: 1e-1, 1e-2 and 1e-4.")
    ] = None,
    solver: Solver = None,
    derivatives: Derivatives = None,
    plot: Annotated[
        Path | None,
        typer.Option(metavar="FILE", help="The convergence plot. Default, without --json: compare.html."),
    ] = None,
    json: Json = False,
) -> None:
    """Compare the SM, MC and MCSS ways of closing the loops."""
    from rto.analysis.comparison import TOLERANCES

    can_plot = find_spec("plotly") is not None
    if plot and not can_plot:
        raise missing_extra("A plot", "plots")
    with aside():
        result = rto.compare(
            case,
            at or (),
            snapshots=snapshots,
            starts=starts,
            seed=seed,
            tolerances=tolerance or TOLERANCES,
            solver=solver,
            derivatives=derivatives,
            watch=lambda runs: progress(runs, "Solving"),
        )
    if json:
        for row in result.rows:
            emit(
                {
                    "case": result.case,
                    "solver": result.solver,
                    "derivatives": result.derivatives,
                    **asdict(row),
                }
            )
    else:
        _print_comparison(result)
        plot = plot or (Path("compare.html") if can_plot else None)
    if plot:
        result.plot(plot)
    if not json:
        say(f"\nConvergence plot: {plot}" if plot else f"\n{missing_extra('The convergence plot', 'plots')}")


def _print_comparison(result: "Comparison") -> None:
    from rto.report.comparison import comparison_scope, comparison_tables

    say(comparison_scope(result), "bold")
    for title, headers, rows, notes in comparison_tables(result):
        table(title, headers, rows)
        for note, style in notes.items():
            say(note, style)
