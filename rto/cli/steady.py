"""`rto steady`."""

import sys
from pathlib import Path
from typing import Annotated

import typer

from rto.cli.app import Json, app
from rto.cli.data import FileArgument, reader_flags
from rto.cli.output import emit, plain, say, table
from rto.errors import CaseError
from rto.plant.exports import ExportOptions


@app.command()
@reader_flags
def steady(
    file: FileArgument,
    window: Annotated[str, typer.Option(metavar="D", help='A duration, or rows: "60 min", "30 rows".')],
    options: ExportOptions,
    reference: Annotated[
        str | None, typer.Option(metavar="STEADY_FILE", help="Steady data. Default: FILE's own noise.")
    ] = None,
    tag: Annotated[list[str] | None, typer.Option(metavar="NAME", help="Repeat it. Default: all.")] = None,
    method: Annotated[
        str, typer.Option(metavar="periods|r-statistic", help="The test of level.")
    ] = "periods",
    false_alarms: Annotated[float, typer.Option(help="The share of steady windows to reject.")] = 0.01,
    spikes: Annotated[bool, typer.Option(help="Leave lone spikes out.")] = True,
    plot: Annotated[Path | None, typer.Option(metavar="FILE", help="Plot the verdicts as HTML.")] = None,
    toml: Annotated[bool, typer.Option("--toml", help="Print only the limits.")] = False,
    json: Json = False,
) -> None:
    """Learn steady-state limits, and judge a file's windows."""
    from rto.analysis.steady import steady as study_of

    if toml and json:
        raise CaseError("give --toml or --json, not both")
    if plot and plot.resolve() in (Path(file).resolve(), Path(reference or file).resolve()):
        raise CaseError(f"the plot would overwrite the data in {plot}; choose another name")
    study = study_of(
        file,
        reference,
        window,
        tags=tag,
        method=method,
        false_alarms=false_alarms,
        spikes=spikes,
        options=options,
    )
    for note in study.notes:
        print(f"note: {plain(note)}", file=sys.stderr)
    if plot:
        study.plot(plot)
    if json:
        for verdict in study.windows:
            emit(verdict.to_dict())
        return
    say(study.toml())
    if toml:
        return
    rows = [
        [
            str(w.start).removesuffix("+00:00"),
            str(w.end).removesuffix("+00:00"),
            w.status.replace("_", " "),
            str(sum(figures["bad"].get("spike", 0) for figures in w.tags.values()) or ""),
            "" if w.steady else w.reason.removeprefix("The plant is not steady: "),
        ]
        for w in study.windows
    ]
    unit = "row" if isinstance(study.windows[0].end, int) else "(UTC)"
    title = f"{sum(w.steady for w in study.windows)} of {len(rows)} windows are steady"
    table(title, [f">after {unit}", ">up to", "verdict", ">spikes", "reason"], rows)
