"""From columns and rows to tags, each with its samples, unit and description."""

import re
from dataclasses import dataclass

import numpy as np
import pandas as pd

from rto.errors import DataError
from rto.plant.exports import limits, points
from rto.plant.exports.body import Body
from rto.plant.exports.cells import STATUS, Kind, shown, tidy
from rto.plant.exports.columns import Columns
from rto.plant.exports.grid import Mask, Rows, labels, note
from rto.plant.exports.layout import Channel, Layout
from rto.plant.exports.options import ExportOptions, setting
from rto.plant.exports.series import Timeline
from rto.plant.exports.times import Times
from rto.plant.exports.timing import Timing
from rto.plant.exports.values import Wording, same_unit
from rto.records.samples import Fault, Samples

Tags = tuple[dict[str, Samples], dict[str, str], dict[str, str]]  # samples, units, descriptions


@dataclass(frozen=True)
class Owners:
    """Whose the rows are: the tags of a long table, or the sample points of a wide one."""

    rows: Rows  # each row's index into the names; -1 where it belongs to none
    names: list[str]  # one blank name if all rows belong together
    columns: list[int]  # that gave the names


def find_owners(columns: Columns, layout: Layout, body: Body) -> Owners:
    """A tag that occurs at several sample points is named after both: TOP.Purity."""
    filled = np.zeros(len(body.lines), bool)
    for channel in layout.channels if layout.points else ():
        filled |= body.faults[channel.column] != Fault.EMPTY
    if layout.points and (clock := layout.channels[0].time):  # totals and repeated titles name no point
        stamp = next((n for n in clock if layout.parts.get(n) == "time"), clock[0])
        codes, texts = labels(body.cells[stamp].astype(object))
        filled &= np.array([any(map(str.isdigit, text)) for text in texts])[codes]
    keys = sorted(layout.points + (() if layout.tag is None else (layout.tag,)))
    named = {column: _names(body, column) for column in keys}
    tags, names = named[layout.tag] if layout.tag is not None else (np.zeros(len(filled), np.intp), [""])
    rows, parts = tags, [{} if layout.tag is None else {layout.tag: name} for name in names]
    for column in layout.points:
        rows, parts = _divided(rows, parts, column, *named[column], filled)
    used = [column for column in keys if column == layout.tag or any(column in own for own in parts)]
    if idle := [column for column in keys if column not in used]:
        body.notes.append(f"{columns.listed(idle)}: not read")
    merged: dict[str, int] = {}
    spelt = (".".join(own[column] for column in sorted(own) if own[column]) for own in parts)
    indices = [
        -1 if used and re.fullmatch(r"|\$.*\$", name) else merged.setdefault(name, len(merged))
        for name in spelt
    ]
    if len(merged) < sum(index >= 0 for index in indices):
        raise DataError(f"{columns.listed(used)} join to one name for two tags; rename one of them")
    rows = np.array(indices, np.intp)[rows]
    if used:
        filled |= body.faults[layout.channels[0].column] != Fault.EMPTY
        note(body.notes, body.lines[(rows < 0) & filled], "skipped: no tag, or a marker such as $RT_OFF$")
    return Owners(rows, list(merged), used)


def _names(body: Body, column: int) -> tuple[Rows, list[str]]:
    codes, texts = labels(body.cells[column])
    limits.check(len(texts), "tags")
    same, names = labels(np.array([tidy(text) for text in texts], object))
    return codes if len(names) == len(texts) else same[codes], names


def _divided(
    rows: Rows, parts: list[dict[int, str]], column: int, codes: Rows, names: list[str], filled: Mask
) -> tuple[Rows, list[dict[int, str]]]:
    """The owners again, after dividing those that have numbers under several of a column's names."""
    named = filled & np.array([bool(name) for name in names])[codes]
    pairs = np.unique(rows[named] * len(names) + codes[named])
    several = np.bincount(pairs // len(names), minlength=len(parts)) > 1
    several &= np.array([all(own.values()) for own in parts])
    rows, pairs = pd.factorize(rows * len(names) + np.where(several[rows], codes, 0))
    limits.check(len(pairs), "tags")
    owners = (divmod(pair, len(names)) for pair in pairs.tolist())
    return rows, [parts[old] | ({column: names[code]} if several[old] else {}) for old, code in owners]


def gather_tags(
    columns: Columns, layout: Layout, body: Body, timing: Timing, owners: Owners, options: ExportOptions
) -> Tags:
    """One tag for each owner and column of values."""
    limits.check(len(owners.names) * len(layout.channels), "tags")
    groups = {clock: _groups(times, owners) for clock, times in timing.times.items()}
    timelines = {
        (clock, owner): Timeline(timing.times[clock], rows)
        for clock, own in groups.items()
        for owner, rows in own.items()
    }
    descriptions = _labelled(layout.description, body, groups[layout.channels[0].time])
    tags: Tags = {}, {}, {}
    channels: dict[str, Channel] = {}
    for channel in layout.channels:
        values, faults = body.values[channel.column], body.faults[channel.column]
        if channel.name == f"column{channel.column + 1}" and (faults == Fault.EMPTY).all():
            continue  # a spacer, or a separator at the end of each line
        wording = Wording(body, channel.column)
        units = _labelled(next(iter(channel.units), None), body, groups[channel.time])
        for owner, rows in groups[channel.time].items():
            name = (
                owner
                if owner and len(layout.channels) == 1
                else ".".join(filter(None, (owner, channel.name)))
            )
            unit = wording.settle(name, rows, _one_unit(name, units.get(owner, {})) or channel.unit)
            own = timelines[channel.time, owner].samples(values, faults)
            first, twin = channels.setdefault(name, channel), tags[0].setdefault(name, own)
            if twin is not own:
                _check_equal(twin, own, name, (first.column, channel.column), columns.header.line)
            tags[1].setdefault(name, unit)
            tags[2].setdefault(name, next(iter(descriptions.get(owner, {})), channel.description))
    if layout.name == "wide" and options.layout is None and timing.timed and not owners.columns:
        body.notes.extend(_doubts(columns, layout, body, timing.times[layout.channels[0].time]))
    return tags


def _groups(times: Times, owners: Owners) -> dict[str, Rows]:
    """The rows of each owner that have a time."""
    rows = np.flatnonzero(~np.isnat(times))
    if not owners.columns:
        return {"": rows}
    rows = rows[np.argsort(owners.rows[rows], kind="stable")]
    groups = np.split(rows, np.cumsum(np.bincount(owners.rows[rows], minlength=len(owners.names)))[:-1])
    return {name: own for name, own in zip(owners.names, groups, strict=False) if len(own)}


def _check_equal(one: Samples, other: Samples, name: str, columns: tuple[int, int], line: int | None) -> None:
    if not np.array_equal(one.times, other.times) or not np.array_equal(one.values, other.values, True):
        raise DataError(
            f"line {line}: columns {columns[0] + 1} and {columns[1] + 1} are both {shown(name)}, with "
            f"different values; rename or remove one, or, if the tags are on another line, set "
            f"{setting('header_row', (line or 0) + 1)}"
        )


def _labelled(column: int | None, body: Body, groups: dict[str, Rows]) -> dict[str, dict[str, int]]:
    """The texts that a column has for each owner, with the line where each first stands."""
    if column is None:
        return {}
    codes, texts = labels(body.cells[column])
    found = {}
    for name, rows in groups.items():
        firsts = rows[np.sort(np.unique(codes[rows], return_index=True)[1])]
        found[name] = {texts[codes[row]]: int(body.lines[row]) for row in firsts if texts[codes[row]]}
    return found


def _one_unit(tag: str, found: dict[str, int]) -> str:
    first = next(iter(found), "")
    for unit, line in found.items():
        if not same_unit(unit, first):
            raise DataError(
                f"line {line}: the unit of {shown(tag)} changes from {shown(first)} to {shown(unit)}; "
                "export it in one unit"
            )
    return first


def _doubts(columns: Columns, layout: Layout, body: Body, times: Times) -> list[str]:
    """Notes on the columns of labels in a wide table, which may be sample points under an unknown title."""
    notes = []
    for column in (channel.column for channel in layout.channels):
        if columns.kinds[column] is Kind.NUMBER and points.may_be_numbered(columns, column):
            rows = np.flatnonzero(~np.isnan(body.values[column]))
            cells = body.values[column][rows]
        elif columns.kinds[column] is Kind.TEXT and column not in columns.worded:
            rows, cells = body.texts[column].rows, body.texts[column].texts
        else:
            continue
        if points.is_remark(columns, column) or 2 * len(rows) < len(times):
            continue
        order = np.argsort(times[rows], kind="stable")[: np.sum(~np.isnat(times[rows]))]
        codes, texts = labels(cells[order])
        if not any(map(STATUS.search, texts[:50])):
            results = (values[rows[order]] for other, values in body.values.items() if other != column)
            notes += points.doubt(columns.title(column), codes, texts, results)
    return notes
