"""The command that tries a case against faults, before its loop is closed."""

from functools import partial
from typing import Annotated

import typer

import rto
from rto.cli.app import CaseArgument, Json, app
from rto.cli.output import aside, emit, progress, say, table


@app.command()
def drill(
    case: CaseArgument,
    scenario: Annotated[
        str | None,
        typer.Option(metavar="FILE", help="Default: scenario.toml beside the case, or a built-in one."),
    ] = None,
    only: Annotated[
        list[str] | None,
        typer.Option(metavar="NAME", help="A kind of fault, a tag or a variable; may be repeated."),
    ] = None,
    cycles: Annotated[int, typer.Option(metavar="N", help="How many cycles each fault lasts for.")] = 6,
    seed: Annotated[int | None, typer.Option(metavar="N", help="Default: the scenario's.")] = None,
    workers: Annotated[
        int | None, typer.Option(metavar="N", help="Processes. Default: one for each core, if that helps.")
    ] = None,
    json: Json = False,
) -> None:
    """Fail each tag and loop in turn on a simulated plant, and judge what rto does about it."""
    from rto.report.drill import drill_scope, drill_tables, drill_verdict

    with aside():
        result = rto.drill(
            case,
            scenario,
            only=only or (),
            cycles=cycles,
            seed=seed,
            workers=workers,
            progress=partial(progress, label="Drilling"),
        )
    if json:
        emit(result.to_dict())
    else:
        say(drill_scope(result), "bold")
        for each in drill_tables(result):
            table(*each)
        say()
        for warning in result.warnings:
            say(f"Warning: {warning}", "yellow")
        say(drill_verdict(result), "bold")
