"""Commands that set a case up."""

from dataclasses import asdict
from pathlib import Path
from typing import Annotated

import typer

import rto
from rto.case.bundled import bundled_folders
from rto.cli.app import CaseArgument, Json, app
from rto.cli.output import aside, complain, console, emit, progress, say, table
from rto.quantities.assignments import assignments
from rto.report.numbers import counted, number


@app.command()
def demo(
    web: Annotated[
        bool, typer.Option("--web", help="Open the console on the simulated plant, in closed loop.")
    ] = False,
    port: Annotated[int, typer.Option(metavar="N", min=0, max=65535, help="With --web.")] = 8000,
    json: Json = False,
) -> None:
    """Run the simulated gas plant and print its targets."""
    from rto.cli.printing import print_cycle, print_cycles

    if web:
        from rto.cli.serve import serve_demo

        serve_demo(port)
        return
    with aside():
        result = rto.demo(lambda cycles: progress(cycles, "Replaying"))
    if json:
        emit(result.latest.to_dict())
    else:
        print_cycles("Two simulated days of the gas plant, one cycle every 3 hours", result.replayed)
        say()
        print_cycle(result.latest)
        say(
            "\nThis cycle is stored in rto.db. Next: rto history ngpu, rto compare ngpu, "
            "rto init ngpu my-plant"
        )
    raise typer.Exit(0 if result.latest.ok else 3)


@app.command()
def init(
    template: Annotated[
        str, typer.Argument(metavar="TEMPLATE", help=f"A bundled case: {', '.join(bundled_folders())}.")
    ],
    folder: Annotated[str, typer.Argument(metavar="DIR", help="A new or empty folder.")],
    json: Json = False,
) -> None:
    """Copy a bundled case to edit."""
    path = rto.init_case(template, folder)
    if json:
        emit({"case": str(path)})
    else:
        steps = f"rto check {folder}, then rto run" if path.suffix == ".toml" else "rto study"
        say(f"Wrote {path}. Next: {steps} {folder}")


@app.command()
def check(case: CaseArgument, json: Json = False) -> None:
    """Find what is wrong with a case before it runs."""
    with aside():
        result = rto.check_case(case)
    if json:
        emit({"ok": result.ok, **asdict(result)})
    for finding in result.findings:
        if finding.level == "error":
            complain(finding.message)
        elif not json:
            say(f"{finding.level}: {finding.message}", "yellow" if finding.level == "warning" else None)
    if result.ok and not json:
        say(f"{result.case} is ready. Next: rto run {case}", "green")
    raise typer.Exit(0 if result.ok else 2)


@app.command()
def simulate(
    case: CaseArgument,
    settings: Annotated[
        list[str] | None,
        typer.Option("--set", metavar="NAME=VALUE", help="Set an input, in the model's unit."),
    ] = None,
    streams: Annotated[bool, typer.Option("--streams", help="Also print the stream table.")] = False,
    diagram: Annotated[
        Path | None, typer.Option(metavar="FILE", help="Draw the flowsheet, with its values, in an SVG file.")
    ] = None,
    json: Json = False,
) -> None:
    """Converge the model once, at its defaults."""
    if diagram and diagram.suffix.lower() != ".svg":
        raise rto.CaseError(f"--diagram writes SVG, so {diagram} must end in .svg")
    with aside():
        loaded = rto.load_case(case)
        model = loaded.model
        for hook, asked in (("streams", streams), ("diagram", diagram)):
            if asked and getattr(model, hook) is None:
                raise rto.CaseError(
                    f"--{hook}: the model of {loaded.name} has no {hook};"
                    f" build it with flowsheets.Flowsheet, or give its rto.Model a `{hook}` function"
                )
        result = rto.simulate(loaded, assignments(settings))
        if diagram and model.diagram:
            picture = model.diagram({name: result.values[name] for name in result.inputs})
            try:
                diagram.write_text(picture, encoding="utf-8")
            except OSError as error:
                raise rto.CaseError(f"cannot write {diagram}: {error.strerror or error}") from None
    if json:
        emit(asdict(result))
        return
    for title, wanted in (("Inputs", True), ("Outputs", False)):
        names = [name for name in result.values if (name in result.inputs) == wanted]
        table(
            title,
            ["variable", ">value", "unit"],
            [(n, number(result.values[n]), result.units.get(n, "")) for n in names],
        )
    if streams:
        _print_streams(result.streams)
    say(
        f"\nConverged in {counted(result.model_calls, 'pass')}; loop residual {result.loop_residual:.1g}.",
        "dim",
    )
    if diagram:
        say(f"Wrote {diagram}.")


def _print_streams(streams: dict[str, dict[str, float]]) -> None:
    """A column for each stream, in as many tables as the screen's width needs."""
    fullest_first = sorted(streams.values(), key=len, reverse=True)
    headings = list(dict.fromkeys(heading for row in fullest_first for heading in row))
    room = console().width - max(map(len, headings), default=0)
    pages: list[list[str]] = [[]]
    for name in streams:
        if pages[-1] and sum(max(len(each), 10) + 3 for each in [*pages[-1], name]) > room:
            pages.append([])
        pages[-1].append(name)
    for index, names in enumerate(pages):
        table(
            "Streams, continued" if index else "Streams",
            ["", *(f">{name}" for name in names)],
            [(heading, *(number(streams[name].get(heading)) for name in names)) for heading in headings],
        )
