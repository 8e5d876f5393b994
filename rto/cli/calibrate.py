"""The commands that set a case up: `rto new` and `rto calibrate`."""

from collections.abc import Iterable, Iterator, Sized
from contextlib import contextmanager
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

import rto
from rto.cli.app import CaseArgument, Json, app
from rto.cli.data import reader_flags
from rto.cli.output import aside, console, emit, say, table
from rto.plant.exports import ExportOptions

if TYPE_CHECKING:
    from rto.analysis.calibrate.history import Progress

Names = list[str] | None


@app.command()
@reader_flags
def new(
    folder: Annotated[Path, typer.Argument(metavar="DIR", help="A new or empty folder.")],
    data: Annotated[Path, typer.Option(metavar="FILE", help="A historian export.")],
    options: ExportOptions,
    model: Annotated[
        str | None, typer.Option(metavar="PATH", help="file.py, file.py:name or package.module:name.")
    ] = None,
    json: Json = False,
) -> None:
    """Draft a case from a historian export."""
    from rto.report.draft import draft_table, next_steps

    with aside():
        draft = rto.draft_case(folder, data, model, options=options)
    if json:
        emit(draft.to_dict())
        return
    say(f"Drafted {draft.path}.", "bold")
    table(*draft_table(draft))
    say()
    for step in next_steps(draft):
        say(step)


@contextmanager
def _one_bar() -> Iterator["Progress"]:
    """A progress bar on standard error that serves each step in turn."""
    from rich import progress

    columns = (*progress.Progress.get_default_columns(), progress.MofNCompleteColumn())
    with progress.Progress(
        *columns, console=console(stderr=True), redirect_stdout=False, refresh_per_second=4
    ) as bar:
        task = bar.add_task("Reading the history", total=None)

        def show(items: Iterable[Any], label: str) -> Iterator[Any]:
            bar.reset(task, total=len(items) if isinstance(items, Sized) else None, description=label)
            for item in items:
                yield item
                bar.advance(task)

        yield show


@app.command()
def calibrate(
    case: CaseArgument,
    out: Annotated[Path, typer.Option(metavar="FILE", help="The calibrated case to write.")],
    report: Annotated[
        Path | None, typer.Option(metavar="FILE", help="The HTML report. Default: beside --out, as .html.")
    ] = None,
    start: Annotated[
        str | None, typer.Option("--from", metavar="TIME", help="Use no earlier history.")
    ] = None,
    end: Annotated[str | None, typer.Option("--to", metavar="TIME", help="Use no later history.")] = None,
    online: Annotated[Names, typer.Option(metavar="NAME", help="A parameter that is known to drift.")] = None,
    shared: Annotated[Names, typer.Option(metavar="NAME", help="One that is known to be constant.")] = None,
    overwrite: Annotated[bool, typer.Option("--overwrite", help="Replace files that exist.")] = False,
    json: Json = False,
) -> None:
    """Learn a case's sigmas, steady-state limits and parameters from its history."""
    from rto.analysis.calibrate.run import check_outputs
    from rto.report.calibration import calibration_tables, headline, scope

    report = report or out.parent / f"{out.stem}.html"
    with aside():
        loaded = rto.load_case(case)
        check_outputs(loaded, out, report, overwrite)
        with _one_bar() as show:
            result = rto.calibrate(
                loaded, start, end, online=online or (), shared=shared or (), progress=show
            )
    result.write(out, report, overwrite=overwrite)
    if json:
        emit(result.to_dict() | {"out": str(out), "report": str(report)})
        return
    say(headline(result), "bold")
    for reason in result.reasons[1:]:
        say(reason, "bold")
    say(scope(result))
    for each in calibration_tables(result).values():
        table(*each)
    say()
    for caution in result.cautions:
        say(f"note: {caution}")
    say(f"Wrote {out} and {report}.")
