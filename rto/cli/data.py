"""`rto data`, and the reader's flags for every command that takes an export."""

import csv
import inspect
import sys
from collections.abc import Callable
from dataclasses import fields
from functools import wraps
from typing import TYPE_CHECKING, Annotated, Any

import typer

from rto.cli.app import Json, app
from rto.cli.output import emit, plain, say, table
from rto.errors import CaseError
from rto.plant.exports import ExportOptions, read_export

if TYPE_CHECKING:
    from rto.records.export import Export

FileArgument = Annotated[str, typer.Argument(metavar="FILE", help="A text table, workbook or Parquet file.")]

_FLAGS = {
    "timezone": ("ZONE", "Of times that carry none: Europe/Berlin or +01:00. Default: UTC."),
    "dates": ("day-first|month-first", "The order in 03/04/2024."),
    "sheet": ("SHEET", "A workbook's sheet, by name or by number from 1."),
    "layout": ("wide|long|pairs", "A column for each tag, a row for each sample, or a time for each tag."),
    "time_column": ("COLUMN", "By name, or by number from 1."),
    "tag_column": ("COLUMN", "Of a long table, or of sample points."),
    "value_column": ("COLUMN", "Of a long table."),
    "quality_column": ("COLUMN", "Or none, to ignore quality."),
    "good_quality": ("MARKS", "The marks that mean good: 0, Good or 192,216."),
    "header_row": ("LINE", "The line of the names, from 1; 0 if there is none."),
    "separator": ("MARK", "One character, tab or whitespace."),
    "decimal": ("MARK", "A point or a comma."),
    "encoding": ("NAME", "A code page, such as cp1251."),
    "time_format": ("FORMAT", "strptime codes, excel, unix, unix-ms, labview, hh.mm, hours or hhmm."),
    "start": ("TIME", "Of the first row, in a file without times."),
    "interval": ("DURATION", "Between the rows of a file without times."),
}


def reader_flags(command: Callable[..., None]) -> Callable[..., None]:
    """Give a command a flag for each field of ExportOptions, in place of its parameter `options`.

    It goes below `@app.command()`.
    """
    names = [field.name for field in fields(ExportOptions)]

    @wraps(command)
    def run(**given: Any) -> None:
        options = ExportOptions(**{name: given.pop(name) for name in names})
        command(**given, options=options)

    parameters = [own for own in inspect.signature(command).parameters.values() if own.name != "options"]
    for name in names:
        flag = typer.Option(f"--{name.replace('_', '-')}", metavar=_FLAGS[name][0], help=_FLAGS[name][1])
        kind = Annotated[int | None, flag] if name == "header_row" else Annotated[str | None, flag]
        parameters.append(
            inspect.Parameter(name, inspect.Parameter.KEYWORD_ONLY, default=None, annotation=kind)
        )
    run.__signature__ = inspect.Signature(parameters)  # type: ignore[attr-defined]
    run.__annotations__ = {parameter.name: parameter.annotation for parameter in parameters}
    return run


@app.command()
@reader_flags
def data(
    file: FileArgument,
    options: ExportOptions,
    as_csv: Annotated[bool, typer.Option("--csv", help="Print the good samples as time,tag,value.")] = False,
    json: Json = False,
) -> None:
    """Show how a historian export is read."""
    if as_csv and json:
        raise CaseError("give --csv or --json, not both")
    export = read_export(file, options)
    if json:
        emit(export.summary())
    elif as_csv:
        _print_samples(export)
    else:
        _print_summary(export.summary())


def _print_samples(export: "Export") -> None:
    notes = list(export.notes)
    if not export.timed:
        notes.append(
            "the file has no times, so row n stands at n seconds into 1970; see --start and --interval"
        )
    for note in notes:
        print(f"note: {plain(note)}", file=sys.stderr)
    if hasattr(sys.stdout, "reconfigure"):
        sys.stdout.reconfigure(encoding="utf-8")
    good = export.good_samples()
    codes, times = good["time"].factorize()
    spelt = [time.isoformat() for time in times]
    # A spreadsheet would run a cell that starts like a formula.
    names = {tag: "'" * tag.startswith(("=", "+", "-", "@")) + plain(tag) for tag in export.samples}
    rows = csv.writer(sys.stdout, lineterminator="\n")
    rows.writerow(["time", "tag", "value"])
    rows.writerows(zip((spelt[code] for code in codes), good["tag"].map(names), good["value"], strict=True))


def _print_summary(summary: dict[str, Any]) -> None:
    tags = summary["tags"]
    span = f"from {summary['first']} to {summary['last']}" if summary["timed"] else "with no times"
    say(f"{summary['path']}: {len(tags):,} tag{'s' * (len(tags) != 1)} {span}", "bold")
    summary = summary | {
        "good_quality": ",".join(mark or '""' for mark in summary["good_quality"]) or None,
        "separator": {"\t": "tab"}.get(summary["separator"], summary["separator"]),
    }
    understood = [(f"--{n.replace('_', '-')}", str(summary[n])) for n in _FLAGS if summary.get(n) is not None]
    table(f"Read as {summary['format']}; a flag overrides each choice", ["Flag", "Choice"], understood)
    rows = [
        [
            name,
            tag["unit"] or "",
            f"{tag['good']:,}",
            f"{tag['samples'] - tag['good']:,}",
            ", ".join(f"{count:,} {cause}" for cause, count in tag["bad"].items()),
            tag["description"] or "",
        ]
        for name, tag in tags.items()
    ]
    table("Samples", ["Tag", "Unit", ">Good", ">Bad", "Causes", "Description"], rows)
    if summary["notes"]:
        say()
    for note in summary["notes"]:
        say(f"note: {note}")
