"""The application, and the arguments that several commands share."""

from typing import Annotated

import typer

from rto import __version__

app = typer.Typer(
    no_args_is_help=True, add_completion=False, pretty_exceptions_enable=False, rich_markup_mode=None
)

CaseArgument = Annotated[
    str, typer.Argument(metavar="CASE", help="A case file, its folder, or a bundled case's name.")
]
Json = Annotated[bool, typer.Option("--json", help="Print JSON alone on standard output.")]
Loops = Annotated[str | None, typer.Option(metavar="sm|mc|mcss", help="How to close the loops.")]
Solver = Annotated[
    str | None, typer.Option(metavar="ipopt|sqp|cyipopt", help="Default: the case's, or ipopt.")
]
Derivatives = Annotated[
    str | None,
    typer.Option(metavar="exact|finite-difference", help="Default: exact where the model has them."),
]


def _version(asked: bool) -> None:
    if asked:
        print(f"rto {__version__}")
        raise typer.Exit


@app.callback()
def rto(
    version: Annotated[
        bool, typer.Option("--version", callback=_version, is_eager=True, help="Print the version.")
    ] = False,
) -> None:
    """Real-time optimisation of process plants. Start with: rto demo

    Exit status: 0 done, 2 wrong usage or a bad case or file, 3 the cycle ended without a result, 1 a bug.
    """
