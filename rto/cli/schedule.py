"""The command that runs cycles unattended."""

import sys
from contextlib import redirect_stdout
from typing import TYPE_CHECKING, Annotated

import typer

from rto.cli.app import CaseArgument, Derivatives, Json, Loops, Solver, app
from rto.cli.output import aside, emit, say

if TYPE_CHECKING:
    from rto.records.cycle import Cycle


@app.command()
def schedule(
    case: CaseArgument,
    every: Annotated[
        str | None,
        typer.Option(metavar="D", help='As "10 min"; "0 s" is back to back. Default: schedule.every.'),
    ] = None,
    cycles: Annotated[int | None, typer.Option(metavar="N", min=1, help="Stop after N cycles.")] = None,
    loops: Loops = None,
    solver: Solver = None,
    derivatives: Derivatives = None,
    json: Json = False,
) -> None:
    """Run cycles until stopped. Logs go to standard error as JSON lines."""
    from rto.live.schedule import schedule as run

    out = sys.stdout

    def show(cycle: "Cycle") -> None:
        if json:
            emit(cycle.to_dict(), out)
            return
        written = f" {cycle.write_back.reason}" if cycle.write_back else ""
        with redirect_stdout(out):
            say(f"{cycle.id:>5}  {cycle.time:%Y-%m-%d %H:%M:%S} UTC  {cycle.status}: {cycle.reason}{written}")

    try:
        with aside():
            run(
                case,
                every,
                cycles,
                loops=loops,
                solver=solver,
                derivatives=derivatives,
                on_cycle=show,
                logs=sys.stderr,
            )
    except Exception as error:
        if not getattr(error, "logged", False):
            raise
        raise typer.Exit(1) from None  # its traceback is in the log, without passwords
