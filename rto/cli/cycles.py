"""Commands that run and show live cycles."""

from typing import Annotated

import typer

import rto
from rto.cli.app import CaseArgument, Derivatives, Json, Loops, Solver, app
from rto.cli.output import aside, emit, say
from rto.quantities.assignments import assignments

Details = Annotated[
    bool, typer.Option("--details", help="Report in full, with each tag's steady-state figures.")
]


@app.command()
def run(
    case: CaseArgument,
    at: Annotated[
        str | None, typer.Option(metavar="TIME", help="End of the window. Default: now, or a file's end.")
    ] = None,
    settings: Annotated[
        list[str] | None,
        typer.Option(
            "--set",
            metavar="NAME=VALUE",
            help="What if: an input such as a price, or a limit such as product.max. Never publishes.",
        ),
    ] = None,
    loops: Loops = None,
    solver: Solver = None,
    derivatives: Derivatives = None,
    details: Details = False,
    json: Json = False,
) -> None:
    """Run one cycle and publish its targets."""
    from rto.cli.printing import print_cycle

    with aside():
        cycle = rto.run_cycle(
            case, at, loops=loops, solver=solver, derivatives=derivatives, what_if=assignments(settings)
        )
    if json:
        emit(cycle.to_dict())
    else:
        print_cycle(cycle, details)
    raise typer.Exit(0 if cycle.ok else 3)


@app.command()
def history(
    case: CaseArgument,
    last: Annotated[int | None, typer.Option(metavar="N", min=1, help="Only the newest N cycles.")] = None,
    details: Details = False,
    json: Json = False,
) -> None:
    """Show the stored cycles, oldest first."""
    from rto.cli.printing import print_cycle, print_cycles

    with aside():
        loaded = rto.load_case(case)
    cycles = rto.history(loaded, last)
    if json:
        for cycle in cycles:
            emit(cycle.to_dict())
    elif details:
        for cycle in cycles:
            print_cycle(cycle, details)
            say()
    else:
        print_cycles(f"Stored cycles of {loaded.name}", cycles)


@app.command()
def rerun(
    case: CaseArgument,
    cycle_id: Annotated[int, typer.Argument(metavar="ID", help="A cycle's number, from rto history.")],
    export: Annotated[
        str | None, typer.Option(metavar="DIR", help="Also write it there as a case, for what-if work.")
    ] = None,
    details: Details = False,
    json: Json = False,
) -> None:
    """Reproduce a stored cycle from the database. Publishes nothing."""
    from rto.cli.printing import print_cycle

    with aside():
        result = rto.rerun(case, cycle_id)
    path = export and result.export(export)
    if json:
        audit = {"id": cycle_id, "differences": result.differences, "model_changed": result.model_changed}
        emit(result.cycle.to_dict() | audit)
    else:
        print_cycle(result.cycle, details)
        say(f"\nThis is a rerun of cycle {cycle_id}; nothing was stored or published.")
        if result.model_changed:
            say("The model has changed since that cycle ran.", "yellow")
        say(
            "\n".join(f"Differs: {text}" for text in result.differences)
            or "It agrees with the stored result."
        )
        if path:
            say(f"Wrote {path}. Next: edit it, then rto run {export}")
    raise typer.Exit(0 if result.cycle.ok else 3)
