"""The steps from a file to an Export: cells, header, layout, values, quality, times, samples."""

import re
from collections.abc import Iterator
from pathlib import Path

import numpy as np

from rto.errors import DataError
from rto.plant.exports import limits, quality
from rto.plant.exports.binary import open_parquet, open_workbook
from rto.plant.exports.body import Body, read_body
from rto.plant.exports.cells import key, shown, tidy
from rto.plant.exports.delimited import open_text
from rto.plant.exports.grid import Grid, Mask, Rows, labels, note
from rto.plant.exports.header import find_header
from rto.plant.exports.layout import VALUE_TITLE, Channel, Columns, Layout, find_layout
from rto.plant.exports.options import ExportOptions, setting
from rto.plant.exports.series import Timeline
from rto.plant.exports.timing import Timing, find_times
from rto.quantities.units import mend_unit
from rto.records.export import Export
from rto.records.samples import Fault, Samples

_OTHER_FORMATS = {
    b"\xd0\xcf\x11\xe0": "is an old or password-protected Excel file; save it as xlsx or CSV",
    b"\x1f\x8b": "is compressed; unpack it first",
    b'{"': "is JSON; export the data as CSV",
    b"<?xm": "is XML; open it in a spreadsheet and save it as xlsx or CSV",
    b"<htm": "is a web page; open it in a spreadsheet and save it as xlsx or CSV",
    b"%PDF": "is a PDF document; export the data as CSV",
}

Tags = tuple[dict[str, Samples], dict[str, str], dict[str, str]]  # samples, units, descriptions


def read(path: Path, options: ExportOptions) -> Export:
    """Errors do not name the file."""
    grid = _open(path, options)
    header = find_header(grid, options)
    columns = Columns(header)
    layout = find_layout(columns, options)
    body = read_body(grid, header, layout, options)
    owners, names = _owners(layout, body)
    timing = find_times(header, layout, body, owners, options)
    quality_column, good = _apply_quality(columns, layout, body, timing, options)
    if layout.tag is None:
        samples, units, descriptions = _by_column(columns, layout, body, timing)
    else:
        samples, units, descriptions = _by_row(layout, body, timing, owners, names)
    filled = [tag for tag in samples.values() if len(tag)]
    if not filled:
        raise DataError(f"has no samples ({'; '.join(body.notes) or 'every row is blank'}); check the export")
    body.notes.extend(_conflicts(layout, samples, options))
    if grid.encoding == "windows-1252" and not options.encoding and not "".join(samples).isascii():
        body.notes.append(f"if the tag names look wrong, name the code page: {setting('encoding', 'cp1251')}")
    first = layout.channels[0]
    return Export(
        path=str(path),
        samples=samples,
        units={tag: mend_unit(unit) for tag, unit in units.items() if unit},
        descriptions={tag: text for tag, text in descriptions.items() if text},
        timed=timing.timed,
        first=min(tag.times[0] for tag in filled),
        last=max(tag.times[-1] for tag in filled),
        format=grid.format,
        layout=layout.name,
        header_row=header.line,
        time_column=" + ".join(map(columns.title, first.time)) or None,
        tag_column=None if layout.tag is None else columns.title(layout.tag),
        value_column=None if layout.tag is None else columns.title(first.column),
        quality_column=quality_column,
        good_quality=good,
        dates=timing.dates,
        timezone=options.timezone or "UTC",
        separator="whitespace" if grid.separator == " " else grid.separator,
        decimal=body.decimal,
        encoding=grid.encoding,
        sheet=grid.sheet,
        notes=tuple(dict.fromkeys(layout.notes + body.notes)),
    )


def _conflicts(layout: Layout, samples: dict[str, Samples], options: ExportOptions) -> Iterator[str]:
    """The note on times that come twice. Where most do, the rows are probably of different tags."""
    shares = {name: np.mean(tag.faults == Fault.CONFLICT) for name, tag in samples.items() if len(tag)}
    mixed = [name for name, share in shares.items() if share > 0.5 and layout.tag is None]
    remedy = f"export the tag names too, or name their column with {setting('tag_column', 'NAME')}"
    if options.layout is None and (values := [name for name in mixed if VALUE_TITLE.fullmatch(key(name))]):
        raise DataError(
            f"most times have several values under {shown(values[0])}, but no column says which tag each is "
            f"of; {remedy}; if it is all one tag, set {setting('layout', 'wide')}"
        )
    if any(shares.values()):
        hints = [f"; if the rows are of different tags, {remedy}"] * bool(mixed)
        hints += [f"; if the clocks went back, set {setting('timezone', 'Europe/Berlin')}"] * (
            not options.timezone
        )
        yield f"a time that comes twice with different values is a bad sample{''.join(hints)}"


def _open(path: Path, options: ExportOptions) -> Grid:
    """The format goes by the content: historians call text files .xls, and workbooks .csv."""
    if path.exists() and not path.is_file():
        raise DataError("is not a file; give the path of an export")
    limits.check(path.stat().st_size, "bytes")
    with path.open("rb") as file:
        start = file.read(4)
    if start == b"PK\x03\x04":
        return open_workbook(path, options)
    if start == b"PAR1":
        return open_parquet(path)
    for signature, problem in _OTHER_FORMATS.items():
        if start.startswith(signature):
            raise DataError(problem)
    return open_text(path, options)


def _owners(layout: Layout, body: Body) -> tuple[Rows, list[str]]:
    """Each row's index into the tag names of a long table; -1 where it belongs to no tag."""
    if layout.tag is None:
        return np.zeros(len(body.lines), np.intp), []
    codes, texts = labels(body.cells[layout.tag])
    limits.check(len(texts), "tags")
    names: dict[str, int] = {}
    indices = [
        -1 if re.fullmatch(r"|\$.*\$", name) else names.setdefault(name, len(names))
        for name in map(tidy, texts)
    ]
    owners = np.array(indices, np.intp)[codes]
    filled = body.faults[layout.channels[0].column] != Fault.EMPTY
    note(body.notes, body.lines[(owners < 0) & filled], "skipped: no tag, or a marker such as $RT_OFF$")
    return owners, list(names)


def _apply_quality(
    columns: Columns, layout: Layout, body: Body, timing: Timing, options: ExportOptions
) -> tuple[str | None, tuple[str, ...]]:
    """Mark the samples of bad quality. Returns the column that decided, and its good marks."""
    kept = {clock: ~np.isnat(times) for clock, times in timing.times.items()}
    marks: dict[int, tuple[str, Rows, list[str]]] = {}
    pooled: dict[str, set[str]] = {}
    titles: dict[str, str] = {}
    for channel in layout.channels:
        for column in (column for column in channel.quality if column not in marks):
            # The quality columns of a wide table share their codes, though one tag may show only some.
            title = columns.title(column)
            suffix = quality.SUFFIX.search(key(title)) if layout.tag is None else None
            title = titles.setdefault(suffix[0] if suffix else title, title)
            codes, texts = labels(body.cells[column])
            marks[column] = title, codes, texts
            pooled.setdefault(title, set()).update(
                texts[code] for code in np.unique(codes[kept[channel.time]])
            )
    if options.good_quality is not None and not marks:
        raise DataError(f"has no quality column for good_quality; set {setting('quality_column', 'NAME')}")
    good = quality.good_marks(pooled, options)
    for channel in layout.channels:
        for title, codes, texts in (marks[column] for column in channel.quality):
            if title in good:
                bad: Mask = np.array([text not in good[title] for text in texts])[codes]
                bad &= np.array([bool(text) for text in texts])[codes] | ~np.isnan(
                    body.values[channel.column]
                )
                body.values[channel.column][bad], body.faults[channel.column][bad] = np.nan, Fault.QUALITY
    title = next(iter(good), "")
    return title or None, tuple(sorted(good.get(title, ())))


def _by_column(columns: Columns, layout: Layout, body: Body, timing: Timing) -> Tags:
    timelines = {
        clock: Timeline(times, np.flatnonzero(~np.isnat(times))) for clock, times in timing.times.items()
    }
    samples: dict[str, Samples] = {}
    channels: dict[str, Channel] = {}
    for channel in layout.channels:
        own = timelines[channel.time].samples(body.values[channel.column], body.faults[channel.column])
        if channel.name == f"column{channel.column + 1}" and (own.faults == Fault.EMPTY).all():
            continue  # a spacer, or a separator at the end of each line
        twin = samples.setdefault(channel.name, own)
        first = channels.setdefault(channel.name, channel)
        if twin is not own and not (
            np.array_equal(twin.times, own.times) and np.array_equal(twin.values, own.values, equal_nan=True)
        ):
            raise DataError(
                f"line {columns.header.line}: columns {first.column + 1} and {channel.column + 1} are both "
                f"{shown(channel.name)}, with different values; rename or remove one, or, if the tags are "
                f"on another line, set {setting('header_row', (columns.header.line or 0) + 1)}"
            )
    units = {name: channel.unit for name, channel in channels.items()}
    return samples, units, {name: channel.description for name, channel in channels.items()}


def _by_row(layout: Layout, body: Body, timing: Timing, owners: Rows, names: list[str]) -> Tags:
    (channel,) = layout.channels
    times = timing.times[channel.time]
    rows = np.flatnonzero(~np.isnat(times))
    rows = rows[np.argsort(owners[rows], kind="stable")]
    groups = np.split(rows, np.cumsum(np.bincount(owners[rows], minlength=len(names)))[:-1])
    by_tag = {name: own for name, own in zip(names, groups, strict=False) if len(own)}
    values, faults = body.values[channel.column], body.faults[channel.column]
    samples = {name: Timeline(times, own).samples(values, faults) for name, own in by_tag.items()}
    units, descriptions = (_labelled(column, body, by_tag) for column in (layout.unit, layout.description))
    for name, found in units.items():
        if len({unit.lower() for unit in found}) > 1:
            (one, _), (other, line), *_ = found.items()
            raise DataError(
                f"line {line}: the unit of {shown(name)} changes from {shown(one)} to {shown(other)}; "
                "export it in one unit"
            )
    first_unit, first_text = (
        {tag: next(iter(f), "") for tag, f in by.items()} for by in (units, descriptions)
    )
    return samples, first_unit, first_text


def _labelled(column: int | None, body: Body, by_tag: dict[str, Rows]) -> dict[str, dict[str, int]]:
    """The texts that a column has for each tag, with the line where each first stands."""
    if column is None:
        return {}
    codes, texts = labels(body.cells[column])
    found = {}
    for name, rows in by_tag.items():
        firsts = rows[np.sort(np.unique(codes[rows], return_index=True)[1])]
        found[name] = {texts[codes[row]]: int(body.lines[row]) for row in firsts if texts[codes[row]]}
    return found
