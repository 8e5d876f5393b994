"""What each column is for: times, tags, values or quality."""

import re
from collections import Counter
from dataclasses import dataclass, field, replace

from rto.errors import DataError, suggest
from rto.plant.exports import quality
from rto.plant.exports.cells import (
    STATUS,
    TAG,
    UNIT,
    ZEROED,
    Kind,
    is_time_title,
    key,
    kind,
    shown,
    split_unit,
    time_fields,
)
from rto.plant.exports.header import DESCRIPTION_TITLE, TAG_TITLE, UNIT_TITLE, Header
from rto.plant.exports.options import ExportOptions, setting
from rto.plant.exports.times import numeric_format

VALUE_TITLE = re.compile(
    r"(?:var|tag|ip|iptrend|trend|num|numeric|real|float|double|raw|process|measured|point|item|data)?"
    r"(?:value|val|wert|valor|valeur|valore|waarde)y?|pv|measured|reading|result|messwert"
)
_SIDE_TIME = re.compile(r"start|end|creat|modif|insert|export|receiv|server|updat")
_COUNTER_TITLE = re.compile(r"|unnamed0|index|row|no|nr")


@dataclass(frozen=True)
class Channel:
    """A column of values, with the columns that go with it."""

    column: int
    time: tuple[int, ...]  # none, one, or a date and a time of day
    name: str
    unit: str = ""
    description: str = ""
    quality: tuple[int, ...] = ()


@dataclass(frozen=True)
class Layout:
    """A long layout has one channel, whose rows the tag column shares out."""

    name: str
    channels: list[Channel]
    tag: int | None = None
    unit: int | None = None
    description: int | None = None
    notes: list[str] = field(default_factory=list)


class Columns:
    """The columns of a table, judged by their titles and their first rows."""

    def __init__(self, header: Header) -> None:
        self.header = header
        self.all = range(len(header.names))
        self.keys = [key(split_unit(name)[0]) for name in header.names]
        self.cells = [[cell for cell in column if cell] for column in zip(*header.data, strict=True)]
        self.kinds = [_prevailing(cells) for cells in self.cells]

    def title(self, column: int) -> str:
        """The column's name; one without is called after its number."""
        return self.header.names[column] or f"column{column + 1}"

    def stated(self, options: ExportOptions, option: str) -> int | None:
        """The column that an option names."""
        if (wanted := getattr(options, option)) is None:
            return None
        titles = [self.title(column) for column in self.all]
        for spellings in (titles, [t.lower() for t in titles], [str(column + 1) for column in self.all]):
            for spelling in (str(wanted).strip(), str(wanted).strip().lower()):
                if spelling in spellings:
                    return spellings.index(spelling)
        raise DataError(f"{option} {shown(wanted)} is not a column{suggest(str(wanted), titles)}")

    def titled(self, title: re.Pattern[str]) -> list[int]:
        """The columns whose title fits."""
        return [column for column in self.all if title.fullmatch(self.keys[column])]


def _prevailing(cells: list[str]) -> Kind:
    counts = Counter(map(kind, cells))
    if counts[Kind.TIME] > counts[Kind.NUMBER] and 2 * counts[Kind.TIME] >= counts[Kind.TEXT]:
        return Kind.TIME
    if counts[Kind.NUMBER]:
        return Kind.NUMBER
    return Kind.TEXT if counts[Kind.TEXT] else Kind.BLANK


def find_layout(columns: Columns, options: ExportOptions) -> Layout:
    """Give each column its role."""
    clocks = _time_columns(columns, options)
    if (
        not clocks
        and 2 * sum(kind(name) is Kind.TIME for name in columns.header.names) > len(columns.all) > 1
    ):
        raise DataError(f"line {columns.header.line} has the times across the page; export one time a row")
    taken = {column for clock in clocks for column in clock}
    rest = [column for column in columns.all if column not in taken]
    stated = columns.stated(options, "time_column")
    chosen = [clock for clock in clocks if stated in clock]
    if options.layout in (None, "long"):
        layout = _long(columns, options, _best(columns, chosen or clocks), rest)
        if layout:
            return layout
    return _wide(columns, options, chosen or clocks, rest)


def _time_columns(columns: Columns, options: ExportOptions) -> list[tuple[int, ...]]:
    stated = columns.stated(options, "time_column")
    found = {column for column in columns.all if columns.kinds[column] is Kind.TIME or column == stated}
    titled = [column for column in columns.all if is_time_title(columns.header.names[column])]
    if found:  # the time column of a pair without samples
        twins = {columns.keys[column] for column in found} - {""}
        found |= {n for n in titled if columns.keys[n] in twins and columns.kinds[n] is not Kind.NUMBER}
    elif options.time_format:
        found = set(titled[:1] or [0])
    elif options.interval is None:
        unnamed = [0] if columns.header.line and not any(map(str.isalpha, columns.header.names[0])) else []
        found = {column for column in titled or unnamed if numeric_format(columns.cells[column])}
        unread = [column for column in titled if columns.kinds[column] is Kind.TEXT]
        found = found or set(unread[:1])  # so that the error is about the times
    dates = [column for column in sorted(found) if _parts(columns.cells[column])[0]]
    clocks: list[tuple[int, ...]] = []
    for column in sorted(found):
        if any(column in clock for clock in clocks):
            continue
        parts = _parts(columns.cells[column])
        after = _parts(columns.cells[column + 1]) if column + 1 in found else None
        if parts[:2] == (True, False) and after and after[1] and (not after[0] or after[2]):
            clocks.append((column, column + 1))
        elif parts[:2] == (False, True) and after and after[:2] == (True, False):
            clocks.append((column + 1, column))
        else:
            clocks.append((column,))
    if len(clocks) == 2 and len(dates) == 1 and not _parts(columns.cells[dates[0]])[1]:
        (other,) = found - set(dates) if len(found) == 2 else (None,)
        if other is not None and _parts(columns.cells[other])[1]:
            return [(dates[0], other)]
    return clocks


def _parts(cells: list[str]) -> tuple[bool, bool, bool]:
    """Whether times have a date, a time of day, and only the date that Excel gives a bare time of day."""
    fields = [time_fields(shape) for shape in {cell.translate(ZEROED) for cell in cells}]
    parts = [found.groupdict() for found in fields if found]
    return (
        any(part.get("year") for part in parts),
        any(part["hour"] for part in parts) and not all(cell[10:] == " 00:00:00" for cell in cells),
        all(cell.startswith(("1899-12-3", "1900-01-01")) for cell in cells),
    )


def _best(columns: Columns, clocks: list[tuple[int, ...]]) -> tuple[int, ...]:
    """Of several times in a row, the one at which the sample was taken."""

    def merit(clock: tuple[int, ...]) -> tuple[bool, ...]:
        title, cells = columns.keys[clock[0]], columns.cells[clock[0]]
        whole = len(clock) == 2 or _parts(cells)[:2] == (True, True)
        return (
            bool(cells),
            len(set(cells)) > 1 or len(clock) == 2,
            not _SIDE_TIME.search(title),
            whole,
            "utc" in title,
        )

    return max(clocks, key=merit, default=())


def _stated_quality(columns: Columns, options: ExportOptions) -> tuple[int, ...] | None:
    if options.quality_column in ("none", "None"):
        return ()
    column = columns.stated(options, "quality_column")
    return None if column is None else (column,)


def _long(columns: Columns, options: ExportOptions, clock: tuple[int, ...], rest: list[int]) -> Layout | None:
    tag, value = columns.stated(options, "tag_column"), columns.stated(options, "value_column")
    insisted = options.layout == "long" or tag is not None
    rest = [column for column in rest if column not in (tag, value)]
    marks = [
        n for n in rest if quality.TITLE.fullmatch(columns.keys[n]) or quality.in_words(columns.cells[n])
    ]
    units, descriptions = columns.titled(UNIT_TITLE), columns.titled(DESCRIPTION_TITLE)
    stated = _stated_quality(columns, options)
    rest = [column for column in rest if column not in (*marks, *units, *descriptions, *(stated or ()))]
    values = [column for column in columns.titled(VALUE_TITLE) if column in rest]
    values = [n for n in values if columns.kinds[n] is Kind.NUMBER] or values
    times = [tuple(row[column] for column in clock) for row in columns.header.data]
    repeated = bool(clock) and len(set(times)) <= 0.75 * len(times)
    if tag is None:
        tag = _tag_column(columns, [column for column in rest if column not in values], bool(values))
    if tag is None:
        if insisted:
            raise DataError(f"no column of tag names was found; set {setting('tag_column', 'NAME')}")
        return None
    numbers = [column for column in rest if column != tag and columns.kinds[column] is Kind.NUMBER]
    numbers = [column for column in numbers if not _counts_rows(columns, column)]
    if value is None and not values and len(numbers) > 1:
        coded = [column for column in numbers[1:] if quality.in_opc_codes(columns.cells[column])]
        marks, numbers = marks + coded, [column for column in numbers if column not in coded]
    named = bool(TAG_TITLE.fullmatch(columns.keys[tag]))
    tags = columns.cells[tag]
    evident = all(map(TAG.fullmatch, tags)) and (len(set(tags)) > 1 or not columns.header.line)
    candidates = [value] if value is not None else values or numbers
    several = len(candidates) > 1
    # Columns of numbers that are titled like tags show a wide table with a remark or a batch in each row.
    if (
        not insisted
        and not named
        and any(re.search(r"[a-z].*\d\d|-\d", columns.header.names[n], re.I) for n in numbers)
    ):
        return None
    if not insisted and not (repeated or (not several and (named or evident or values))):
        return None
    if len(candidates) != 1:
        if not insisted and not named and not evident:
            return None
        choices = [columns.title(column) for column in candidates[:3]] or ["NAME"]
        raise DataError(
            f"column {shown(columns.title(tag))} holds tag names, but which holds the values is not clear; "
            f"set {setting('value_column', *choices)}, or {setting('layout', 'wide')}"
        )
    channel = Channel(candidates[0], clock, "", quality=tuple(marks) if stated is None else stated)
    return Layout("long", [channel], tag, next(iter(units), None), next(iter(descriptions), None))


def _tag_column(columns: Columns, free: list[int], has_values: bool) -> int | None:
    def merit(column: int) -> tuple[float, ...]:
        title, cells = columns.keys[column], columns.cells[column]
        tag_like = sum(bool(TAG.fullmatch(cell)) for cell in cells) / len(cells)
        named = bool(TAG_TITLE.fullmatch(title))
        return named, columns.kinds[column] is Kind.TEXT, "tag" in title, len(set(cells)) > 1, tag_like

    def possible(column: int) -> bool:
        cells = columns.cells[column]
        if 2 * len(cells) < len(columns.header.data) or _counts_rows(columns, column):
            return False
        if TAG_TITLE.fullmatch(columns.keys[column]):
            return has_values or 2 * sum(kind(cell) is Kind.TEXT for cell in cells) > len(cells)
        return columns.kinds[column] is Kind.TEXT and not all(map(STATUS.search, cells))

    return max(filter(possible, free), key=merit, default=None)


def _counts_rows(columns: Columns, column: int) -> bool:
    cells = columns.cells[column]
    if column or not columns.header.line or not _COUNTER_TITLE.fullmatch(columns.keys[0]) or not cells:
        return False
    return all(cell.isdecimal() and len(cell) < 10 for cell in cells) and all(
        int(cell) == int(cells[0]) + row for row, cell in enumerate(cells)
    )


def _wide(columns: Columns, options: ExportOptions, clocks: list[tuple[int, ...]], rest: list[int]) -> Layout:
    stated, only = _stated_quality(columns, options), columns.stated(options, "value_column")
    rest = [column for column in rest if not _counts_rows(columns, column) and column not in (stated or ())]
    groups, stray = _groups(columns, clocks, rest, columns.all)
    if stray and len(clocks) > 1:  # then each value may come before its time
        mirrored, left = _groups(columns, clocks, rest, columns.all[::-1])
        if not left and len(mirrored) > len(groups):
            groups, stray = [(own, members[::-1]) for own, members in reversed(mirrored)], []
    even = (
        len({len(members) for _, members in groups}) == 1
        or len({columns.keys[c[0][0]] for c, _ in groups}) == 1
    )
    paired = options.layout == "pairs" or (options.layout is None and len(groups) > 1)
    if paired and (stray or not even) and options.layout is None:
        titles = [columns.title(group[0][0][0]) for group in groups]
        raise DataError(
            f"has {len(groups)} time columns; set {setting('layout', 'pairs')} if each is for the columns on "
            f"its right, or {setting('time_column', titles[0])} if one is for all"
        )
    if not paired:
        groups = [(clocks, rest)]
    elif not clocks:
        raise DataError(f"has no time column to pair; set {setting('time_column', 'NAME')}")
    channels = [
        channel
        for own, members in groups
        for channel in _channels(columns, _best(columns, own), members, paired, stated)
        if only in (None, channel.column)
    ]
    if not channels:
        raise DataError(f"has no column of values; check the export, or set {setting('separator', ';')}")
    notes = [
        f"column {shown(columns.title(column))} holds no dates, so it is read as a tag"
        for column in rest
        if not clocks and is_time_title(columns.header.names[column])
    ]
    return Layout("pairs" if paired else "wide", channels, notes=notes)


def _groups(
    columns: Columns, clocks: list[tuple[int, ...]], rest: list[int], order: range
) -> tuple[list[tuple[list[tuple[int, ...]], list[int]]], list[int]]:
    """Runs of time columns, each with the columns that follow it; and the numbers that follow none."""
    groups: list[tuple[list[tuple[int, ...]], list[int]]] = []
    stray = []
    starts, free = {min(clock): clock for clock in clocks}, set(rest)
    for column in order:
        if column in starts:
            if not groups or groups[-1][1]:
                groups.append(([], []))
            groups[-1][0].append(starts[column])
        elif column in free and groups and (columns.cells[column] or columns.header.names[column]):
            groups[-1][1].append(column)
        elif column in free and columns.kinds[column] is Kind.NUMBER:
            stray.append(column)
    return [group for group in groups if group[1]], stray


def _channels(
    columns: Columns, clock: tuple[int, ...], members: list[int], paired: bool, stated: tuple[int, ...] | None
) -> list[Channel]:
    header = columns.header
    channels: list[Channel] = []
    shared = []
    for column in members:
        owner = _owner(columns, column, channels)
        if owner is None:
            name, unit = split_unit(_tag_name(columns, column, clock, paired and not channels))
            channels.append(
                Channel(column, clock, name, header.units[column] or unit, header.descriptions[column])
            )
        elif owner >= 0:
            channels[owner] = replace(channels[owner], quality=(*channels[owner].quality, column))
        else:
            shared.append((len(channels) - 1, column))
    # A quality column after each tag is that tag's; a single one is the whole row's.
    apiece = len({place for place, _ in shared}) > 1
    for index, channel in enumerate(channels):
        own = channel.quality + tuple(column for place, column in shared if place == index or not apiece)
        channels[index] = replace(channel, quality=own if stated is None else stated)
    return channels


def _owner(columns: Columns, column: int, channels: list[Channel]) -> int | None:
    """The channel whose quality a column gives; -1 if its title names none; None if it is no quality."""
    title, cells = columns.keys[column], columns.cells[column]
    found = quality.SUFFIX.search(title)
    if not channels or not (found or not title or quality.TITLE.fullmatch(title)):
        return None
    certain = quality.in_words(cells) or (quality.in_opc_codes(cells) and bool(title))
    coded = all(cell.isdecimal() or kind(cell) is Kind.TEXT for cell in cells)
    if not certain and not (coded and ("qualit" in title or quality.TITLE.fullmatch(title))):
        return None
    stem = title[: found.start()] if found else ""
    owners = [index for index, channel in enumerate(channels) if stem and key(channel.name) == stem]
    return owners[0] if owners else -1 if not title or quality.TITLE.fullmatch(title) else None


def _tag_name(columns: Columns, column: int, clock: tuple[int, ...], leads_pair: bool) -> str:
    """Where the title only says "Value", the tag stands in another header row or over the pair's times."""
    name = columns.header.names[column]
    if name and not VALUE_TITLE.fullmatch(columns.keys[column]):
        suffixed = re.fullmatch(r"(.+?)[ ._-]+valuey?", name[:300], re.I)
        return (
            suffixed[1]
            if suffixed and (leads_pair or sum(k.endswith("value") for k in columns.keys) > 1)
            else name
        )
    if leads_pair or (name and columns.keys.count(columns.keys[column]) > 1):
        cells = [row[n] for n in (column, *clock[:leads_pair]) for row in reversed(columns.header.above)]
        cells = [cell for cell in cells if kind(cell) is Kind.TEXT and not is_time_title(cell)]
        cells = [cell for cell in cells if not VALUE_TITLE.fullmatch(key(cell)) and not UNIT.fullmatch(cell)]
        if cells:
            return next(filter(TAG.fullmatch, cells), cells[0])
    return columns.title(column)
