"""Learn steady-state limits from one export, and judge another's windows with the cycle's own code."""

import json
import re
from collections.abc import Sequence
from dataclasses import asdict, dataclass
from datetime import datetime, timedelta
from os import PathLike
from pathlib import Path
from typing import Any

import numpy as np

from rto.analysis.steady_limits import LEAST_WINDOWS, SHORT, learn
from rto.analysis.steady_noise import LEAST_ROWS, limits_from_history, max_age_for
from rto.case.schema import SteadyTable, TagTable
from rto.case.tags import Tag
from rto.cycle.detect import detect_among
from rto.cycle.treat.stage import Rules, read_signal, sentence
from rto.errors import CaseError, DataError, suggest
from rto.plant.exports import ExportOptions, read_export
from rto.quantities.times import from_numpy, to_numpy
from rto.quantities.units import duration, spell_duration
from rto.records.export import Export
from rto.records.outcome import Window
from rto.records.samples import Samples

METHODS = ("periods", "r-statistic")
MIN_GOOD = 0.5  # a case's default


@dataclass(frozen=True)
class Verdict:
    """One window, (start, end]: in UTC, or in rows counted from 1 if the file has no times."""

    start: datetime | int
    end: datetime | int
    steady: bool
    status: str
    reason: str
    tags: dict[str, dict[str, Any]]

    def to_dict(self) -> dict[str, Any]:
        """The window as `--json` prints it."""
        return {key: v.isoformat() if isinstance(v, datetime) else v for key, v in vars(self).items()}


@dataclass(frozen=True)
class SteadyStudy:
    """The learnt `limits`, as case-file keys by tag, and the verdict on each of the `windows`."""

    limits: dict[str, dict[str, Any]]
    windows: list[Verdict]
    notes: list[str]
    _settings: SteadyTable
    _span: timedelta
    _export: Export

    def toml(self) -> str:
        """The limits as tables of a case file."""
        window = spell_duration(self._span)
        if not self._export.timed:
            window = f"{self._span.total_seconds():.0f} rows, each taken as 1 s"
        lines = [f"# These limits hold for a window of {window}.", "[steady]"]
        lines += [f'method = "{self._settings.method}"', f"spikes = {json.dumps(self._settings.spikes)}"]
        for name, keys in self.limits.items():
            quoted = json.dumps(name, ensure_ascii=False).replace("\x7f", "\\u007f")
            lines += ["", f"[tags.{name if re.fullmatch(r'[A-Za-z0-9_-]+', name) else quoted}]"]
            lines += [f"{key} = {json.dumps(value)}" for key, value in keys.items()]
        return "\n".join(lines)

    def plot(self, path: str | PathLike[str]) -> None:
        """Write the verdicts as a self-contained HTML page."""
        from rto.analysis.steady_plot import verdict_figure
        from rto.report.plots import write_page

        write_page(verdict_figure(self.windows, self._export), Path(path))


def steady(
    file: str | PathLike[str],
    reference: str | PathLike[str] | None,
    window: str | timedelta | int,
    *,
    tags: Sequence[str] | None = None,
    method: str = "periods",
    false_alarms: float = 0.01,
    spikes: bool = True,
    options: ExportOptions | None = None,
) -> SteadyStudy:
    """Learn each tag's limits from the steady `reference`, and judge the consecutive windows of `file`.

    Args:
        reference: with None, the limits rest on each tag's own noise in `file`, which need not be steady.
        window: a duration, or a number of rows.
        tags: by default, all that both files hold.
        false_alarms: the share of steady windows that all the tests together may reject.
        options: how to read both files.
    """
    if method.lower() not in METHODS:
        raise CaseError(f'there is no method "{method}"; choose {" or ".join(METHODS)}')
    if not 1e-6 <= false_alarms <= 0.5:
        raise CaseError(f"a false-alarm rate of {false_alarms:g} is not between 1e-06 and 0.5; try 0.01")
    settings = SteadyTable.model_validate({"method": method, "spikes": spikes})
    if reference is None and settings.method != "periods":
        raise CaseError("the limit of the R-statistic is learnt only from a steady reference; give one")
    data = read_export(file, options or ExportOptions())
    past = data if reference is None else read_export(reference, options or ExportOptions())
    notes = list(dict.fromkeys(f"{export.path}: {note}" for export in (data, past) for note in export.notes))
    names = _shared_tags(data, past, [tags] if isinstance(tags, str) else tags, notes)
    span, ends = _cut(data, window, 1)
    past_span, past_ends = _cut(past, window, LEAST_WINDOWS)
    if len(past_ends) < SHORT:
        notes.append(
            f"the reference has only {len(past_ends)} windows, so the limits are rough; 20 are better"
        )
    if not 0.8 < _step(data) / _step(past) < 1.25 and data.timed == past.timed:
        notes.append("the files are sampled at different rates, so the limits may not suit")
    if to_numpy(ends[-1]) < data.last:
        notes.append("the last rows do not fill a window, and are not judged")

    varying = sum(
        len(np.unique(past.samples[name].values[past.samples[name].faults == 0])) > 1 for name in names
    )
    limits, unfit, chance = {}, [], false_alarms / max(varying, 1)
    for name in names:
        try:
            if reference is None:
                limits[name] = _from_own_noise(data.samples[name], span, chance)
            else:
                limits[name] = learn(past.samples[name], past_span, chance, settings, data.samples[name])
        except DataError as error:
            unfit.append(f"{name} {error}")
    if not limits or (tags and unfit):
        raise DataError(f"{past.path}: {sentence(unfit)} Give a longer reference, or choose other tags.")
    notes += [f"{problem}; it is left out" for problem in unfit]
    judged = [Tag(name, TagTable(**keys), data.units.get(name, ""), 1, 0) for name, keys in limits.items()]
    rules = Rules(span, MIN_GOOD, spikes)
    windows = [_judge(data, judged, end, rules, settings) for end in ends]
    return SteadyStudy(limits, windows, notes, settings, span, data)


def _from_own_noise(samples: Samples, window: timedelta, chance: float) -> dict[str, Any]:
    if not (keys := limits_from_history(samples, window, chance)[0]):
        raise DataError("has too few good or changing samples to show its noise")
    return keys | ({"max_age": age} if (age := max_age_for(samples, window)) else {})


def _shared_tags(data: Export, past: Export, chosen: Sequence[str] | None, notes: list[str]) -> list[str]:
    names = []
    for name in dict.fromkeys(chosen or [*data.samples, *past.samples]):
        lacking = next((export for export in (data, past) if name not in export.samples), None)
        if lacking is None:
            names.append(name)
        elif chosen:
            raise DataError(f'{lacking.path} has no tag "{name}"{suggest(name, list(lacking.samples))}')
        else:
            notes.append(f"{name} is not in {lacking.path}; it is left out")
    if not names:
        raise DataError(f"{data.path} and {past.path} have no tag in common; see how `rto data` reads each")
    for name in names:
        if len(units := {export.units[name] for export in (data, past) if export.units.get(name)}) > 1:
            notes.append(f"{name} is in {' and '.join(sorted(units))} in the two files; it is not converted")
    return names


def _step(export: Export) -> timedelta:
    """The usual time between the samples of the fastest tag."""
    gaps = [np.median(np.diff(tag.times)) for tag in export.samples.values() if len(tag) > 1]
    if not gaps:
        raise DataError(f"{export.path} has a single row; a window needs at least {LEAST_ROWS}")
    return timedelta(seconds=max(min(gaps) / np.timedelta64(1, "s"), 1e-6))


def _cut(export: Export, window: str | timedelta | int, least: int) -> tuple[timedelta, list[datetime]]:
    """The window's length, and the end of each whole one. The first opens just before the first row."""
    step = _step(export)
    if rows := re.fullmatch(r"\s*(-?\d{1,9})\s*(rows?)?\s*", str(window)):
        span = int(rows[1]) * step
    elif export.timed:
        span = window if isinstance(window, timedelta) else duration(str(window))
    else:
        raise DataError(
            f'{export.path} has no times: give the window in rows, as in "30 rows", or --start and --interval'
        )
    if span < LEAST_ROWS * step:
        raise DataError(
            f'window "{window}" holds {span // step} rows of {export.path}, not at least {LEAST_ROWS}'
        )
    opening = from_numpy(export.first) - step
    length = from_numpy(export.last) - opening
    count = (length + step / 2) // span
    if count < least:
        has, needs = (
            spell_duration(d) if export.timed else f"{d // step} rows" for d in (length, least * span)
        )
        raise DataError(
            f"{export.path} is too short: it covers {has}, and needs {needs} "
            f"({least} window{'s' * (least > 1)}); give more data or a shorter window"
        )
    return span, [opening + span * (k + 1) for k in range(count)]


def _judge(data: Export, tags: list[Tag], end: datetime, rules: Rules, settings: SteadyTable) -> Verdict:
    start = end - rules.window
    samples = {tag.name: data.samples[tag.name].window(to_numpy(start), to_numpy(end)) for tag in tags}
    readings = {tag.name: read_signal(rules, tag, Window(start, end, samples)) for tag in tags}
    found = detect_among(readings, settings)
    status, reason = "steady", "Every tag is steady."
    if problems := [f"{name} {r.problem}" for name, r in readings.items() if r.problem]:
        status, reason = "bad_data", sentence(problems)
    elif found.stop:
        status, reason = found.stop.status, found.stop.reason
    figures = {
        name: {"steady": False, "mean": r.mean, "good": len(r.values), "bad": r.bad, "problem": r.problem}
        | (asdict(found.tags[name]) if name in found.tags else {})
        for name, r in readings.items()
    }
    if data.timed:
        return Verdict(start, end, status == "steady", status, reason, figures)
    first, last = (round((time - from_numpy(data.first)).total_seconds()) + 1 for time in (start, end))
    return Verdict(first, last, status == "steady", status, reason, figures)
