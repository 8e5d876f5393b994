"""`rto sensor`: fit, predict, evaluate and refit."""

import csv
import sys
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from rto.cli.app import Json, app
from rto.cli.data import FileArgument, reader_flags
from rto.cli.output import emit, plain, say, table
from rto.errors import CaseError
from rto.plant.exports import ExportOptions, read_export
from rto.report.numbers import number
from rto.sensors.registry import METHODS

if TYPE_CHECKING:
    from rto.case.sensors.sensor import Sensor
    from rto.records.export import Export
    from rto.sensors.fitting import Fit
    from rto.sensors.scores import Evaluation

MOST_TERMS = 40  # of an equation that `fit` prints
sensors = typer.Typer(no_args_is_help=True, rich_markup_mode=None, help="Fit and apply soft sensors.")
app.add_typer(sensors, name="sensor")


def _flag(metavar: str, text: str, *names: str) -> Any:
    return typer.Option(*names, metavar=metavar, help=text)


SensorArgument = Annotated[str, typer.Argument(metavar="SENSOR", help="A file from rto sensor fit.")]
Lab = Annotated[str | None, _flag("FILE", "The laboratory's results, if they are in a file of their own.")]
Out = Annotated[str | None, _flag("SENSOR", "The sensor file to write.")]
Report = Annotated[str | None, _flag("FILE.html", "Write a report with plots.")]
Train = Annotated[float | None, _flag("SHARE", "Of the rows, from the first; the rest test. Default: 0.7.")]
Exclude = Annotated[list[str] | None, _flag("FROM..TO", "Times or rows to leave out of training.")]
Settings = Annotated[list[str] | None, _flag("OPTION=VALUE", "An option of the method.", "--set")]
BiasGain = Annotated[
    float | None, _flag("SHARE", "Of each error, in the score with bias updates. Default: 0.3.")
]
LabDelay = Annotated[str | None, _flag("DURATION", "From sample to result, in that score. Default: 0.")]


@sensors.command()
@reader_flags
def fit(
    file: FileArgument,
    options: ExportOptions,
    target: Annotated[str, _flag("TAG", "What to estimate.")],
    method: Annotated[str, _flag("METHOD", f"{', '.join(METHODS)}.")] = "auto",
    train: Train = None,
    out: Out = None,
    lab: Lab = None,
    inputs: Annotated[list[str] | None, _flag("TAG", "Or a formula. Default: every tag.", "--input")] = None,
    features: Annotated[
        list[str] | None, _flag("FORMULA", "A further input: ratio=F1/F2.", "--feature")
    ] = None,
    ignore: Annotated[list[str] | None, _flag("TAG", "Not an input.")] = None,
    lags: Annotated[
        int | None, _flag("N", "Earlier values of each input; for auto, the most to try.")
    ] = None,
    lag_step: Annotated[
        str | None, _flag("DURATION", "Between lags. Default: the sampling interval.")
    ] = None,
    dead_time: Annotated[str | None, _flag("DURATION", "By which the target follows the inputs.")] = None,
    window: Annotated[str | None, _flag("DURATION", "Over which the inputs are averaged.")] = None,
    past_target: Annotated[
        str | None, _flag("DURATION", "Use the target, this long ago, as an input.")
    ] = None,
    components: Annotated[int | None, _flag("N", "For pls and pcr. Default: by validation.")] = None,
    method_options: Annotated[str | None, _flag("FILE.toml", "The method's options.", "--options")] = None,
    settings: Settings = None,
    exclude: Exclude = None,
    case: Annotated[str | None, _flag("CASE", "Leave out the times at which its [running] fails.")] = None,
    keep_all: Annotated[bool, typer.Option("--keep-all", help="Train on upsets and outliers too.")] = False,
    bias_gain: BiasGain = None,
    lab_delay: LabDelay = None,
    report: Report = None,
    json: Json = False,
) -> None:
    """Fit a sensor to an export. The first rows train it, and the rest test it.

    In a file without times, a DURATION is a number of rows.
    """
    from rto.case.load import running_conditions
    from rto.sensors.fitting import fit_sensor
    from rto.sensors.recipe import read_options

    _check_outputs(out, report, [file, lab, method_options])
    given = _given(
        train=train,
        inputs=inputs,
        features=features,
        ignore=ignore,
        lags=lags,
        lag_step=lag_step,
        dead_time=dead_time,
        window=window,
        past_target=past_target,
        exclude=_periods(exclude, options),
        running=running_conditions(case) if case else None,
        keep_all=keep_all,
        bias_gain=bias_gain,
        lab_delay=lab_delay,
        options=read_options(method_options, settings or []) | _given(n_components=components),
    )
    result = fit_sensor(read_export(file, options), target, method, lab=_lab(lab, options), **given)
    _finish(result, out, report, json)


@sensors.command()
@reader_flags
def refit(
    sensor: SensorArgument,
    file: FileArgument,
    options: ExportOptions,
    out: Out = None,
    lab: Lab = None,
    train: Train = None,
    exclude: Exclude = None,
    report: Report = None,
    json: Json = False,
) -> None:
    """Fit a sensor again on new data. The old one is scored beside it."""
    from rto.case.sensors.sensor import load_sensor
    from rto.sensors import fitting

    _check_outputs(out, report, [file, lab])
    old, changes = load_sensor(sensor), _given(train=train, exclude=_periods(exclude, options))
    _finish(
        fitting.refit(old, read_export(file, options), lab=_lab(lab, options), **changes), out, report, json
    )


@sensors.command()
@reader_flags
def evaluate(
    sensor: SensorArgument,
    file: FileArgument,
    options: ExportOptions,
    lab: Lab = None,
    bias_gain: BiasGain = None,
    lab_delay: LabDelay = None,
    report: Report = None,
    json: Json = False,
) -> None:
    """Score a sensor on every result in an export."""
    from rto.case.sensors.sensor import load_sensor
    from rto.report.sensor import page
    from rto.sensors import fitting

    _check_outputs(None, report, [sensor, file, lab])
    fitted, changes = load_sensor(sensor), _given(bias_gain=bias_gain, lab_delay=lab_delay)
    result = fitting.evaluate(fitted, read_export(file, options), lab=_lab(lab, options), **changes)
    if report:
        page(fitted, None, result).write(report)
    if json:
        emit({"target": fitted.target, "method": fitted.method, **result.to_dict()})
    else:
        _print_scores(fitted, None, result)


@sensors.command()
@reader_flags
def predict(
    sensor: SensorArgument,
    file: FileArgument,
    options: ExportOptions,
    lab: Annotated[str | None, _flag("FILE", "Results, for a sensor fitted with --past-target.")] = None,
    as_csv: Annotated[bool, typer.Option("--csv", help="Print CSV.")] = False,
    json: Json = False,
) -> None:
    """Estimate the target for each row of an export. Each has a 95 % interval and flags."""
    from rto.case.sensors.sensor import load_sensor
    from rto.sensors.fitting import with_results

    if as_csv and json:
        raise CaseError("give --csv or --json, not both")
    fitted, export, results = load_sensor(sensor), read_export(file, options), _lab(lab, options)
    fitted.check_units(export, fitted.tags)
    frame = fitted.predict(with_results(export, results, fitted.target) if results else export).reset_index()
    if export.timed:
        frame["time"] = [time.isoformat() for time in frame["time"]]
    records = frame.astype(object).where(frame.notna(), None).to_dict("records")
    if json:
        for record in records:
            emit(record)
    elif as_csv:
        rows = csv.writer(sys.stdout, lineterminator="\n")
        rows.writerow(frame.columns)
        rows.writerows((record | {"reason": plain(record["reason"])}).values() for record in records)
    else:  # plain lines: a drawn table takes minutes for a long history
        when, size = frame.columns[0], fitted.half_width
        width = max(len(when), *(len(str(record[when])) for record in records))
        lines = [f"{when.title():{width}} {'Value':>12} {'Low':>12} {'High':>12}  Flag"]
        for record in records:
            figures = " ".join(f"{number(record[key], size):>12}" for key in ("value", "low", "high"))
            lines.append(f"{record[when]:<{width}} {figures}  {record['reason']}".rstrip())
        say("\n".join(lines))


@sensors.command()
def equation(sensor: SensorArgument, json: Json = False) -> None:
    """Print a linear sensor in plant units, for a DCS."""
    from rto.case.sensors.sensor import load_sensor

    fitted = load_sensor(sensor)
    if (text := fitted.equation()) is None:
        raise CaseError(f"{sensor}: the sensor is not linear; use pls, pcr, or auto with --set forest=false")
    if json:
        emit({"equation": text, "window": fitted.timing.window, "units": fitted.units})
    else:
        _print_equation(fitted, text)


def _given(**values: Any) -> dict[str, Any]:
    return {name: value for name, value in values.items() if value is not None}


def _lab(path: str | None, options: ExportOptions) -> "Export | None":
    """The laboratory's file shares the export's time zone and order of dates, but not its layout."""
    shared = ExportOptions(timezone=options.timezone, dates=options.dates)
    return read_export(path, shared) if path else None


def _periods(periods: list[str] | None, options: ExportOptions) -> list[str] | None:
    """Times in the zone of the export."""
    from rto.quantities.times import parse_time

    def fixed(end: str) -> str:
        return parse_time(end, options.timezone).isoformat() if "-" in end else end

    return periods and ["..".join(map(fixed, period.split(".."))) for period in periods]


def _check_outputs(out: str | None, report: str | None, sources: list[str | None]) -> None:
    taken = [Path(source).resolve() for source in sources if source]
    for path in filter(None, (out, report)):
        if Path(path).resolve() in taken:
            raise CaseError(f"{path} is already one of this command's files; write to another name")
        if not Path(path).resolve().parent.is_dir():
            raise CaseError(f"cannot write {path}: its folder does not exist")
        taken.append(Path(path).resolve())
    if report and Path(report).suffix.lower() not in (".html", ".htm"):
        raise CaseError(f"the report {report} is a web page; give a name that ends in .html")


def _finish(result: "Fit", out: str | None, report: str | None, json: bool) -> None:
    from rto.report.sensor import page

    sensor = result.sensor
    if out:
        sensor.save(out)
    if report:
        page(sensor, result, result.test).write(report)
    if json:
        emit(result.to_dict())
        return
    _print_scores(sensor, result, result.test)
    for part in result.estimator.tables():
        table(*part)
    say()
    if (text := sensor.equation()) and (terms := text.count("\n")) > MOST_TERMS:
        say(f"The equation has {terms} terms; to print it: rto sensor equation {out or 'SENSOR'}")
    elif text:
        _print_equation(sensor, text)
    for note in result.notes:
        say(f"note: {note}")
    say(f"Wrote {out}" if out else "Nothing was saved; to keep the sensor, add --out SENSOR")


def _print_scores(sensor: "Sensor", result: "Fit | None", test: "Evaluation | None") -> None:
    from rto.report.sensor import findings, headline, score_table

    say(headline(sensor), "bold")
    table(*score_table(result, test))
    say("\n" + "\n".join(findings(sensor, result, test)))


def _print_equation(sensor: "Sensor", text: str) -> None:
    say(text)
    if window := sensor.timing.window:
        say(f"Each tag is its mean over the {window:g} {'s' if sensor.timing.timed else 'rows'} until then.")
    if sensor.units:
        say(f"Units: {'; '.join(f'{tag} in {unit}' for tag, unit in sensor.units.items())}")
