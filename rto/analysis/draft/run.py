"""Drafting a case: read the export, find the model, guess how they meet, and write the folder."""

import os
import re
from contextlib import suppress
from dataclasses import asdict, replace
from datetime import timedelta
from os import PathLike
from pathlib import Path
from typing import Any

import numpy as np

from rto.analysis.calibrate.history import LEAST_STEADY
from rto.analysis.draft.case_text import case_text
from rto.analysis.draft.matching import MONEY, match
from rto.analysis.draft.placeholder import placeholder
from rto.analysis.draft.survey import CONTROLLER, describe_tags, good_values, in_model_unit, running_condition
from rto.analysis.steady_noise import report_period, window_for
from rto.case.bundled import new_folder
from rto.case.models import load_model
from rto.case.schema import ModelTable
from rto.errors import CaseError, DataError, ModelError
from rto.files import write_whole
from rto.model.contract import Model
from rto.model.converge import converge
from rto.model.passes import Passes
from rto.plant.exports import ExportOptions, read_export
from rto.quantities.arrays import Vector
from rto.quantities.times import from_numpy
from rto.quantities.units import duration, spell_duration
from rto.records.draft import Draft, DraftTag
from rto.records.export import Export

MOST_VARIED = 6  # parameters, while the tags are matched
_OBJECTIVES = ("profit", "objective", "margin", "revenue", "cost")


def draft_case(
    folder: str | PathLike[str],
    data: str | PathLike[str],
    model: str | None = None,
    *,
    options: ExportOptions | None = None,
) -> Draft:
    """Write `case.toml` into a new or empty folder. It reads the export and the model where they are.

    Args:
        model: "file.py", "file.py:name" or "package.module:name". With none, a small one is written to edit.
        options: how to read the export.
    """
    folder, options = Path(folder), options or ExportOptions()
    export, source = _read(Path(data), options, folder)
    step = min(report_period(samples) for samples in export.samples.values())
    if not np.isfinite(step):
        raise DataError(f"{data} has no tag with two good samples; see how `rto data` reads it")
    span = from_numpy(export.last) - from_numpy(export.first)
    window = window_for(span, timedelta(seconds=step))
    tags, files = describe_tags(export, window), {}
    if model is None:
        files["plant.py"], tags = placeholder(export, tags)
        scope: dict[str, Any] = {}
        exec(files["plant.py"], scope)  # our own text: its names are identifiers, and its units are quoted
        passes, path = Passes(scope["model"]), "plant.py:model"
    else:
        passes, path = _find_model(str(model), folder)
        tags = _match(tags, passes)
    found = passes.model
    measured = {tag.variable: tag for tag in tags if tag.variable}
    objectives = [name for word in _OBJECTIVES for name in passes.outputs if word in name.lower()]
    notes = list(export.notes)
    if not measured:
        notes.append("no tag suits any variable of the model; name them yourself")
    if span < LEAST_STEADY * window:
        notes.append(
            f"the export covers {spell_duration(span)}, which is too little to calibrate on: that takes "
            f"{LEAST_STEADY} steady windows of {spell_duration(window)}"
        )
    draft = Draft(
        path=folder / "case.toml",
        window=spell_duration(window),
        tags=tags,
        running=running_condition(export, tags, found.inputs),
        parameters=_parameters(tags, found),
        decisions=_decisions(tags, found),
        objective=objectives[0] if objectives and model else None,
        model_written=model is None,
        notes=notes,
    )
    files["case.toml"] = case_text(folder.resolve().name[:200] or "plant", draft, found, path, source, export)
    with new_folder(folder):
        for name, text in files.items():
            with write_whole(folder / name) as file:
                file.write(text.encode("utf-8", "replace"))
    return draft


def _seen_from(folder: Path, path: Path) -> str:
    """Relative where the two lie close, so that they can be moved together."""
    with suppress(ValueError):
        relative = Path(os.path.relpath(path.resolve(), folder.resolve()))
        if relative.parts.count("..") <= 2:
            return relative.as_posix()
    return path.resolve().as_posix()


def _read(data: Path, options: ExportOptions, folder: Path) -> tuple[Export, dict[str, tuple[Any, str]]]:
    """The export, and the keys of [source] with their remarks. Rows without times are given some."""
    export, remarks = read_export(data, options), {}
    if not export.timed:
        interval, why = "1 min", "GUESS: the export has no times"
        for name in (name for name in export.samples if re.search("(?i)time|second|minute", name)):
            with suppress(CaseError):
                steps = np.diff(good_values(export, name))
                if len(steps) and steps.min() > 0:
                    interval = spell_duration(
                        duration(f"{np.median(steps):.3f} {export.units.get(name, '')}")
                    )
                    why = f"GUESS: from the column {name}"
        remarks = {"start": "GUESS: the export has no times", "interval": why}
        options = replace(
            options, start=options.start or "2000-01-01T00:00", interval=options.interval or interval
        )
        export = read_export(data, options)
    given = {key: value for key, value in asdict(options).items() if value is not None}
    given |= {key: str(given[key]) for key in ("start",) if key in given}
    if isinstance(options.interval, timedelta):
        given["interval"] = spell_duration(options.interval)
    keys = {"file": _seen_from(folder, data)} | given
    return export, {key: (value, remarks.get(key, "")) for key, value in keys.items()}


def _find_model(path: str, folder: Path) -> tuple[Passes, str]:
    path = f"{path}:model" if path.endswith(".py") else path
    try:
        passes = Passes(load_model(ModelTable(path=path), Path.cwd()))
    except CaseError as error:
        raise CaseError(f"--model: {str(error).removeprefix('model.path: ')}") from error
    where, _, name = path.rpartition(":")
    file = Path(where if where.endswith(".py") else f"{where}.py")
    return passes, f"{_seen_from(folder, file)}:{name}" if file.is_file() else path


def _match(tags: list[DraftTag], passes: Passes) -> list[DraftTag]:
    """At the defaults first. Then with the inputs at their tags, and each parameter a little off in turn."""
    model, x = passes.model, passes.defaults.copy()

    def attempt(values: Vector) -> tuple[float, list[DraftTag]]:
        named = passes.named(values) | dict(model.inputs)
        return match(tags, {name: v for name, v in named.items() if name not in model.tears}, model.units)

    first = attempt(passes.default_values)
    for tag in first[1]:
        if tag.variable in model.inputs and tag.typical is not None:
            x[passes.index[tag.variable or ""]] = in_model_unit(tag, model, tag.typical)
    trials, attempts = [x], []
    for place in passes.locate(_parameters(first[1], model)[:MOST_VARIED]):
        trials += [np.where(np.arange(len(x)) == place, factor * x, x) for factor in (0.75, 1.33)]
    for trial in trials:
        with suppress(ModelError):
            attempts.append(attempt(converge(passes, trial.clip(passes.lower, passes.upper)).values))
    return max(attempts or [first], key=lambda found: found[0])[1]


def _parameters(tags: list[DraftTag], model: Model) -> list[str]:
    other = {*(tag.variable for tag in tags), *model.tears}
    return [name for name in model.inputs if name not in other and not MONEY.search(name)]


def _decisions(tags: list[DraftTag], model: Model) -> list[str]:
    """The measured inputs that have a controller or limit tags; if none has, the first."""
    limited = {tag.limit_of[0] for tag in tags if tag.limit_of}
    inputs = [tag for tag in tags if tag.variable in model.inputs and not MONEY.search(tag.variable or "")]
    moved = [tag for tag in inputs if tag.name in limited or CONTROLLER.match(tag.name)]
    return [tag.variable or "" for tag in moved or [tag for tag in inputs if not tag.max_age][:1]]
