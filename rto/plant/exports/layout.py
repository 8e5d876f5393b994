"""What each column is for: times, tags, values or quality."""

import re
from collections import Counter
from dataclasses import dataclass, field, replace
from itertools import accumulate

from rto.errors import DataError
from rto.plant.exports import points, quality
from rto.plant.exports.cells import (
    STATUS,
    TAG,
    UNIT,
    Kind,
    is_time_title,
    key,
    kind,
    shown,
    split_unit,
    words,
)
from rto.plant.exports.clocks import Clock, best, find_clocks, stamps_samples
from rto.plant.exports.columns import Columns, counts_rows
from rto.plant.exports.header import DESCRIPTION_TITLE, TAG_TITLE, UNIT_TITLE
from rto.plant.exports.options import ExportOptions, setting

VALUE_TITLE = re.compile(
    r"(?:var|tag|ip|iptrend|trend|num|numeric|real|float|double|raw|process|measured|point|item|data|object|present|result)?"
    r"(?:value|val|wert|valor|valeur|valore|waarde)y?|pv|measured|reading|result|messwert"
)
_MARKER_TITLE = re.compile(r"trendflags|marker")  # where a log was started or stopped


@dataclass(frozen=True)
class Channel:
    """A column of values, with the columns that go with it."""

    column: int
    time: Clock  # no column, one, or the parts of a time
    name: str
    unit: str = ""
    description: str = ""
    quality: tuple[int, ...] = ()
    units: tuple[int, ...] = ()  # the column that gives each row's unit, if there is one


@dataclass(frozen=True)
class Layout:
    """A long layout has one channel, whose rows the tag column shares out."""

    name: str
    channels: list[Channel]
    tag: int | None = None
    description: int | None = None
    notes: list[str] = field(default_factory=list)
    points: tuple[int, ...] = ()  # columns that may say where each row was measured
    parts: dict[int, str] = field(default_factory=dict)  # what each column of a clock gives

    def others(self) -> set[int]:
        """The columns that are read, apart from those of values."""
        own = {
            column
            for channel in self.channels
            for column in (*channel.time, *channel.quality, *channel.units)
        }
        return own | {n for n in (self.tag, self.description, *self.points) if n is not None}


def find_layout(columns: Columns, options: ExportOptions) -> Layout:
    """Give each column its role."""
    found = find_clocks(columns, options)
    clocks = found.found
    across = 2 * sum(kind(name) is Kind.TIME for name in columns.header.names) > len(columns.all) > 1
    if across and not (clocks and options.layout):
        raise DataError(f"line {columns.header.line} has the times across the page; export one time a row")
    taken = {column for clock in clocks for column in clock} | set(found.aside)
    rest = [column for column in columns.all if column not in taken]
    stated = columns.stated(options, "time_column")
    chosen = [clock for clock in clocks if stated in clock] or clocks
    layout = (
        _long(columns, options, best(columns, chosen), rest) if options.layout in (None, "long") else None
    )
    layout = layout or _wide(columns, options, chosen, rest)
    used = layout.others() | {channel.column for channel in layout.channels}
    unread = [n for n in columns.all if n not in used and columns.cells[n] and not counts_rows(columns, n)]
    notes = [f"{columns.listed(unread)}: not read"] * bool(unread)
    return replace(layout, notes=layout.notes + notes, parts=found.parts)


def _stated_quality(columns: Columns, options: ExportOptions) -> tuple[int, ...] | None:
    if options.quality_column in ("none", "None"):
        return ()
    column = columns.stated(options, "quality_column")
    return None if column is None else (column,)


def _long(columns: Columns, options: ExportOptions, clock: Clock, rest: list[int]) -> Layout | None:
    tag, value = columns.stated(options, "tag_column"), columns.stated(options, "value_column")
    insisted = options.layout == "long" or tag is not None
    rest = [column for column in rest if column not in (tag, value)]
    marks = [
        n for n in rest if quality.TITLE.fullmatch(columns.keys[n]) or quality.in_words(columns.cells[n])
    ]
    marks += [n for n in columns.titled(quality.CONFIDENCE) if n in rest and n not in marks]
    units, descriptions = columns.titled(UNIT_TITLE), columns.titled(DESCRIPTION_TITLE)
    stated = _stated_quality(columns, options)
    rest = [column for column in rest if column not in (*marks, *units, *descriptions, *(stated or ()))]
    values = [column for column in columns.titled(VALUE_TITLE) if column in rest]
    values = [n for n in values if columns.kinds[n] is Kind.NUMBER or n in columns.worded] or values
    times = [tuple(row[column] for column in clock) for row in columns.header.data]
    repeated = bool(clock) and len(set(times)) <= 0.75 * len(times)
    if tag is None:
        tag = _tag_column(columns, [column for column in rest if column not in values], bool(values))
    if tag is None:
        if insisted:
            raise DataError(f"no column of tag names was found; set {setting('tag_column', 'NAME')}")
        return None
    numbers = [column for column in rest if column != tag and columns.kinds[column] is Kind.NUMBER]
    numbers = [column for column in numbers if not counts_rows(columns, column)]
    numbers += [
        n for n in rest if n != tag and n in columns.worded and not (numbers and points.is_state(columns, n))
    ]
    if value is None and not values and len(numbers) > 1:
        coded = [column for column in numbers[1:] if quality.in_opc_codes(columns.cells[column])]
        marks, numbers = marks + coded, [column for column in numbers if column not in coded]
    named = _names_tags(columns.keys[tag])
    tags = columns.cells[tag]
    evident = all(map(TAG.fullmatch, tags)) and (len(set(tags)) > 1 or not columns.header.line)
    candidates = [value] if value is not None else values or numbers
    several = len(candidates) > 1
    if several and options.layout is None and (insisted or not named):
        return None  # several results for each sample point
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
        every = f"{setting('tag_column', columns.title(tag))} to read them all, or " * (
            several and not insisted
        )
        choices = [columns.title(column) for column in candidates[:3]] or ["NAME"]
        raise DataError(
            f"column {shown(columns.title(tag))} holds tag names, but which holds the values is not clear; "
            f"set {setting('value_column', *choices)}, or {every}{setting('layout', 'wide')}"
        )
    channel = Channel(candidates[0], clock, "", quality=tuple(marks) if stated is None else stated)
    places = points.beside_tags(columns, clock, tag, [n for n in rest if n not in (tag, channel.column)])
    channel = replace(
        channel, unit=split_unit(columns.header.names[channel.column])[1], units=tuple(units[:1])
    )
    return Layout("long", [channel], tag, next(iter(descriptions), None), points=places)


def _names_tags(title: str) -> bool:
    return bool(TAG_TITLE.fullmatch(title) or points.ANALYSIS_TITLE.fullmatch(title))


def _tag_column(columns: Columns, free: list[int], has_values: bool) -> int | None:
    def merit(column: int) -> tuple[float, ...]:
        title, cells = columns.keys[column], columns.cells[column]
        tag_like = sum(bool(TAG.fullmatch(cell)) for cell in cells) / len(cells)
        named = _names_tags(title)
        return named, columns.kinds[column] is Kind.TEXT, "tag" in title, len(set(cells)) > 1, tag_like

    def possible(column: int) -> bool:
        cells = columns.cells[column]
        if 2 * len(cells) < len(columns.header.data) or counts_rows(columns, column):
            return False
        if _MARKER_TITLE.fullmatch(columns.keys[column]):
            return False
        if _names_tags(columns.keys[column]):
            return has_values or 2 * sum(kind(cell) is Kind.TEXT for cell in cells) > len(cells)
        if column in columns.worded or points.is_remark(columns, column):
            return False
        return columns.kinds[column] is Kind.TEXT and not all(map(STATUS.search, cells))

    return max(filter(possible, free), key=merit, default=None)


def _wide(columns: Columns, options: ExportOptions, clocks: list[Clock], rest: list[int]) -> Layout:
    stated, only = _stated_quality(columns, options), columns.stated(options, "value_column")
    rest = [column for column in rest if not counts_rows(columns, column) and column not in (stated or ())]
    rest = [
        n for n in rest if not _MARKER_TITLE.fullmatch(columns.keys[n]) or columns.kinds[n] is Kind.NUMBER
    ]
    groups, stray = _groups(columns, clocks, rest, columns.all)
    if stray and len(clocks) > 1:  # then each value may come before its time
        mirrored, left = _groups(columns, clocks, rest, columns.all[::-1])
        if not left and len(mirrored) > len(groups):
            groups, stray = [(own, members[::-1]) for own, members in reversed(mirrored)], []
    paired = options.layout == "pairs" or (options.layout is None and len(groups) > 1)
    if paired and options.layout is None and (stray or not _evidently_pairs(columns, clocks, groups)):
        titles = [columns.title(group[0][0][0]) for group in groups]
        raise DataError(
            f"has {len(groups)} time columns; set {setting('layout', 'pairs')} if each is for the columns on "
            f"its right, or {setting('time_column', titles[0])} if one is for all"
        )
    places: tuple[int, ...] = ()
    if not paired:
        places = points.beside_results(columns, options, best(columns, clocks), rest)
        groups = [(clocks, [column for column in rest if column not in places])]
    elif not clocks:
        raise DataError(f"has no time column to pair; set {setting('time_column', 'NAME')}")
    channels = [
        channel
        for own, members in groups
        for channel in _channels(columns, best(columns, own), members, paired, stated)
        if only in (None, channel.column)
    ]
    if not channels:
        raise DataError(f"has no column of values; check the export, or set {setting('separator', ';')}")
    notes = [
        f"column {shown(columns.title(column))} holds no dates, so it is read as a tag"
        for column in rest
        if not clocks and is_time_title(columns.header.names[column])
    ]
    channels = channels if paired else _under_two_titles(columns, channels)
    return Layout("pairs" if paired else "wide", _told_apart(columns, channels), notes=notes, points=places)


def _evidently_pairs(
    columns: Columns, clocks: list[Clock], groups: list[tuple[list[Clock], list[int]]]
) -> bool:
    """Whether each time is that of the columns beside it, rather than one more fact about the row."""
    titles = [columns.header.names[own[0][0]] for own, _ in groups]
    if len({re.sub(r"\d", "", key(title)) for title in titles}) == 1:
        return True
    spare = [
        clock for clock in clocks if all(clock not in own for own, _ in groups) and columns.cells[clock[0]]
    ]
    odd = is_time_title(titles[0]) and not all(stamps_samples(title) for title in titles if title)
    return len({len(members) for _, members in groups}) == 1 and not spare and not odd


def _under_two_titles(columns: Columns, channels: list[Channel]) -> list[Channel]:
    """Where a sample point stands over several results, each tag is named after both rows."""
    header = columns.header
    names = Counter(header.names[channel.column] for channel in channels if columns.cells[channel.column])
    if 2 * sum(count for name, count in names.items() if count > 1 or not name) < len(channels):
        return channels
    for upper, lower in zip(header.above, header.above[1:], strict=False):
        over = [upper[channel.column] for channel in channels]
        spread = list(accumulate(over, _or_left))
        titles = [(point, *split_unit(lower[c.column])) for point, c in zip(spread, channels, strict=True)]
        worded = all(
            kind(name) is Kind.TEXT and not UNIT.fullmatch(name.replace("pH", "")) for _, name, _ in titles
        )
        unique = len(set(titles)) == len(titles) > len(set(spread)) > 1
        if header.names in (upper, lower) and worded and unique:
            return [
                replace(channel, name=f"{point}.{name}".lstrip("."), unit=channel.unit or unit)
                for channel, (point, name, unit) in zip(channels, titles, strict=True)
            ]
    return channels


def _or_left(left: str, own: str) -> str:
    return own or left


def _told_apart(columns: Columns, channels: list[Channel]) -> list[Channel]:
    """Tags of one name and different units keep the unit in their names."""
    units = Counter(name for name, _ in {(channel.name, channel.unit) for channel in channels})

    def whole(channel: Channel) -> str:
        title = columns.header.names[channel.column]
        return title if split_unit(title)[1] or not channel.unit else f"{channel.name} ({channel.unit})"

    return [replace(c, name=whole(c) or c.name) if units[c.name] > 1 else c for c in channels]


def _groups(
    columns: Columns, clocks: list[Clock], rest: list[int], order: range
) -> tuple[list[tuple[list[Clock], list[int]]], list[int]]:
    """Runs of time columns, each with the columns that follow it; and the numbers that follow none."""
    groups: list[tuple[list[Clock], list[int]]] = []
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
    columns: Columns, clock: Clock, members: list[int], paired: bool, stated: tuple[int, ...] | None
) -> list[Channel]:
    header = columns.header
    channels: list[Channel] = []
    shared = []
    for column in members:
        owner = _owner(columns, column, channels, column == members[-1])
        if channels and channels[-1].column == column - 1 and _gives_units(columns, column):
            channels[-1] = replace(channels[-1], units=(column,))
        elif owner is None:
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
    if apiece and shared[0][0] < 0 and shared[-1][0] < len(channels) - 1:  # or before each
        shared = [(place + 1, column) for place, column in shared]
    for index, channel in enumerate(channels):
        own = channel.quality + tuple(
            column for place, column in shared if place in (index, -1) or not apiece
        )
        channels[index] = replace(channel, quality=own if stated is None else stated)
    return channels


def _gives_units(columns: Columns, column: int) -> bool:
    titled = UNIT_TITLE.fullmatch("".join(words(columns.header.names[column])[-1:]))
    return bool(titled and columns.cells[column] and all(map(UNIT.fullmatch, set(columns.cells[column]))))


def _owner(columns: Columns, column: int, channels: list[Channel], last: bool) -> int | None:
    """The channel whose quality a column gives; -1 if its title names none; None if it is no quality."""
    title, cells = columns.keys[column], columns.cells[column]
    found = quality.SUFFIX.search(title)
    if not (found or not title or quality.TITLE.fullmatch(title)):
        return None
    if points.is_state(columns, column) and title.endswith("status"):
        return None
    certain = quality.in_words(cells) or (quality.in_opc_codes(cells) and bool(title))
    coded = all(cell.isdecimal() or kind(cell) is Kind.TEXT for cell in cells)
    if not channels and (last or not (certain or title == "quality" or columns.kinds[column] is Kind.TEXT)):
        return None
    if not certain and not (coded and ("qualit" in title or quality.TITLE.fullmatch(title))):
        return None
    stem = title[: found.start()] if found else ""
    owners = [index for index, channel in enumerate(channels) if stem and key(channel.name) == stem]
    return owners[0] if owners else -1 if not title or quality.TITLE.fullmatch(title) else None


def _tag_name(columns: Columns, column: int, clock: Clock, leads_pair: bool) -> str:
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
