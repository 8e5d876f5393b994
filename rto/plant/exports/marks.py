"""The quality columns of a table, applied to its values."""

import re

import numpy as np

from rto.errors import DataError
from rto.plant.exports import quality
from rto.plant.exports.body import Body
from rto.plant.exports.cells import key, shown
from rto.plant.exports.columns import Columns
from rto.plant.exports.grid import Mask, Rows, labels
from rto.plant.exports.layout import Layout
from rto.plant.exports.options import ExportOptions, setting
from rto.plant.exports.timing import Timing
from rto.records.samples import Fault

Marks = tuple[str, Rows, list[str]]  # a column's title, each row's index into its marks, and the marks


def apply_quality(
    columns: Columns, layout: Layout, body: Body, timing: Timing, options: ExportOptions
) -> tuple[str | None, tuple[str, ...]]:
    """Mark the samples of bad quality. Returns the column that decided, and its good marks."""
    kept = {clock: ~np.isnat(times) for clock, times in timing.times.items()}
    marks: dict[int, Marks] = {}
    pooled: dict[str, set[str]] = {}
    titles: dict[str, str] = {}
    for channel in layout.channels:
        for column in (column for column in channel.quality if column not in marks):
            # The quality columns of a wide table share their codes, though one tag may show only some.
            title = columns.title(column)
            kin = quality.SUFFIX.search(key(title)) or re.match("sts|column", key(title))
            title = titles.setdefault(kin[0] if kin and layout.tag is None else title, title)
            codes, texts = labels(body.cells[column])
            marks[column] = title, codes, texts
            pooled.setdefault(title, set()).update(
                texts[code] for code in np.flatnonzero(np.bincount(codes[kept[channel.time]]))
            )
    if options.good_quality is not None and not marks:
        raise DataError(f"has no quality column for good_quality; set {setting('quality_column', 'NAME')}")
    good = (
        _explained(list(marks.values())) if options.good_quality is None and len(marks) == len(pooled) else {}
    )
    flags = {title: own for title, own in pooled.items() if not good or quality.is_flag(title)}
    good |= quality.good_marks(flags, options)
    for channel in layout.channels:
        values, faults = body.values[channel.column], body.faults[channel.column]
        for title, codes, texts in (marks[column] for column in channel.quality):
            if title in good and not good[title].issuperset(texts):
                bad: Mask = np.array([text not in good[title] for text in texts])[codes]
                bad &= np.array([bool(text) for text in texts])[codes] | ~np.isnan(values)
                values[bad], faults[bad] = np.nan, Fault.QUALITY
    title = next(iter(good), "")
    if title and options.good_quality is None and (odd := quality.unexplained(pooled[title], good[title])):
        body.notes.append(
            f"column {shown(title)}: {', '.join(map(shown, odd[:5]))} counted as bad; "
            f"to change that, list every good mark in {setting('good_quality', 'MARK,MARK')}"
        )
    return title or None, tuple(sorted(good.get(title, ())))


def _explained(marks: list[Marks]) -> dict[str, set[str]]:
    """The good codes of Quality, where QualityString or QualityDetail shows which they are."""
    for title, codes, texts in marks:
        for other, own, details in marks:
            if re.fullmatch(rf"{re.escape(key(title))}(?:string|text|detail|name)", key(other)):
                pairs = np.unique(codes * len(details) + own)
                seen = {(texts[pair // len(details)], details[pair % len(details)]) for pair in pairs}
                if good := quality.by_detail(seen, other):
                    return {title: good}
    return {}
