"""The command that accounts for the money."""

import sys
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

import rto
from rto.cli.app import CaseArgument, Json, app
from rto.cli.output import aside, emit, plain, say, table

if TYPE_CHECKING:
    from rto.analysis.benefit.result import Benefit

REPORT = Path("benefit.html")


@app.command()
def benefit(
    case: CaseArgument,
    start: Annotated[
        str | None, typer.Option("--from", metavar="TIME", help="No window ends earlier than this.")
    ] = None,
    end: Annotated[
        str | None, typer.Option("--to", metavar="TIME", help="No window ends later than this.")
    ] = None,
    period: Annotated[
        list[str] | None,
        typer.Option(metavar="MODE=FROM/TO", help="When a mode ran. Repeat it, with the baseline first."),
    ] = None,
    out: Annotated[
        Path | None,
        typer.Option(metavar="FILE", help=f"The HTML report. Default: {REPORT}, or none with --json."),
    ] = None,
    json: Json = False,
) -> None:
    """Account for each operating mode's return. It reads the stored cycles."""
    if out is not None and out.suffix.lower() not in (".html", ".htm"):
        raise rto.CaseError(f'--out "{out}": the report is a web page; give a name that ends in .html')
    periods: dict[str, list[str]] = {}
    for text in period or []:
        name, _, span = text.rpartition("=")
        periods.setdefault(name.strip(), []).append(span)
    with aside():
        result = rto.benefit(case, start, end, periods=periods)
    if json:
        emit(result.to_dict())
    else:
        _show(result)
    if not result.cycles or (json and out is None):
        return
    try:
        page = result.page()
    except rto.CaseError as error:  # Plotly is missing, which fails only a report that was asked for
        if out is not None:
            raise
        print(plain(f"No report was written. {error}"), file=sys.stderr)
        return
    page.write(out or REPORT)
    if not json:
        say(f"The report is in {out or REPORT}.")


def _show(result: "Benefit") -> None:
    from rto.report.benefit import benefit_tables, headline, scope

    say(f"Economic return of {result.case}", "bold")
    say(scope(result))
    for key, each in benefit_tables(result).items():
        if key not in ("fit", "stages"):  # long, and about the model: they are in the report and the JSON
            table(*each)
    if result.cycles:
        say()
    for warning in result.warnings:
        say(f"Warning: {warning}", "yellow")
    if sentence := headline(result):
        say(sentence, "bold")
