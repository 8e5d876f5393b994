"""Which table holds the samples, and what each of its columns is for."""

import re
from collections.abc import Iterable
from contextlib import suppress
from dataclasses import dataclass
from datetime import UTC, datetime
from typing import Any

import sqlalchemy as sa

from rto.case.plant_tables import ExtraSource
from rto.errors import DataError, suggest
from rto.plant.exports import ExportOptions, quality
from rto.plant.exports.cells import Kind, is_time_title, key, kind, shown
from rto.plant.exports.header import DESCRIPTION_TITLE, TAG_TITLE, UNIT_TITLE
from rto.plant.exports.layout import VALUE_TITLE as VALUE_TITLE
from rto.plant.interface import PlantDown
from rto.plant.refusals import Refused
from rto.plant.sql import dialects
from rto.plant.sql.clock import ISO, Clock

EXAMPLES = 200  # rows that the columns are judged by

Cells = dict[str, list[Any]]


@dataclass(frozen=True)
class Shape:
    """A long table has a `tag` and a `value` column; a wide one has neither."""

    table: sa.TableClause
    clock: Clock
    tag: str | None
    value: str | None
    qualities: dict[str | None, list[str]]  # by the column that they judge; under None, the whole row
    examples: Cells
    in_utc: bool  # the session must be set to UTC before times are read


def named(wanted: str, names: Iterable[str], what: str) -> str:
    """The name as the database spells it."""
    names = list(names)
    alike = [wanted] if wanted in names else [name for name in names if name.casefold() == wanted.casefold()]
    if len(alike) != 1:
        raise Refused(f"has no {what} {shown(wanted)}{suggest(wanted, names)}")
    return alike[0]


def _only(found: list[str], what: str, setting: str, others: Iterable[str]) -> str:
    if len(found) != 1:
        choices = ", ".join(map(shown, (found or list(others))[:12]))
        problem = f"several could be the {what}" if found else f"no {what} was found"
        raise DataError(f"{problem}; set {setting}{f' to one of {choices}' if choices else ''}")
    return found[0]


def _find_table(connection: sa.Connection, wanted: str | None) -> tuple[str | None, str]:
    inspector = sa.inspect(connection)

    def names(schema: str | None) -> list[str]:
        found = inspector.get_table_names(schema) + inspector.get_view_names(schema)
        with suppress(NotImplementedError):
            found += inspector.get_materialized_view_names(schema)
        if foreign := getattr(inspector, "get_foreign_table_names", None):
            found += foreign(schema)
        return sorted(found)

    schema, usual = None, names(None)
    if wanted is None:
        return None, _only([n for n in usual if not n.startswith("rto_")], "table of samples", "table", [])
    if "." in wanted and wanted not in usual:
        first, _, wanted = wanted.partition(".")
        schema = named(first, inspector.get_schema_names(), "schema")
    return schema, named(wanted, names(schema) if schema else usual, "table or view")


def find_shape(connection: sa.Connection, settings: ExtraSource, options: ExportOptions) -> Shape:
    schema, name = _find_table(connection, settings.table)
    result = connection.execute(
        sa.select(sa.text("*")).select_from(sa.table(name, schema=schema)).limit(EXAMPLES)
    )
    type_codes = [column[1] for column in result.cursor.description]
    titles, rows = list(result.keys()), result.all()
    if not rows:
        raise PlantDown(f"table {shown(name)} has no rows yet")
    cells = {title: [row[i] for row in rows if row[i] is not None] for i, title in enumerate(titles)}
    table = sa.table(name, *map(sa.column, titles), schema=schema)

    def stated(option: str) -> str | None:
        if isinstance(wanted := getattr(options, option), int) and 1 <= wanted <= len(titles):
            return titles[wanted - 1]
        return None if wanted is None else named(str(wanted), titles, option.replace("_", " "))

    time = stated("time_column") or _time_column(cells)
    example = connection.scalar(sa.select(table.c[time]).where(table.c[time].is_not(None)).limit(1))
    if in_utc := dialects.follows_session_zone(connection, type_codes[titles.index(time)]):
        example = example.replace(tzinfo=UTC) if isinstance(example, datetime) else example
    clock = Clock(table.c[time], example, UTC if in_utc else options.zone(), options.time_format)
    rest = [title for title in titles if title != time]
    if str(options.quality_column or "").lower() == "none":
        qualities: dict[str | None, list[str]] = {}
    else:
        qualities = {None: [column]} if (column := stated("quality_column")) else _quality_columns(rest)
    rest = [title for title in rest if not any(title in own for own in qualities.values())]
    tag, value = _long_columns(
        {t: cells[t] for t in rest}, options, stated("tag_column"), stated("value_column")
    )
    if tag is not None and not options.quality_column:
        for title in rest:
            if quality.CONFIDENCE.fullmatch(key(title)) and title not in (tag, value):
                qualities.setdefault(None, []).append(title)
    if options.good_quality is not None and not qualities:
        raise DataError("has no quality column for good_quality; set quality_column")
    return Shape(table, clock, tag, value, qualities, cells, in_utc)


def _time_column(cells: Cells) -> str:
    typed = [
        title
        for title, own in cells.items()
        if own and (isinstance(own[0], datetime) or (isinstance(own[0], str) and ISO.match(own[0])))
    ]
    titled = [title for title in cells if is_time_title(title)]
    return _only([t for t in typed if t in titled] or titled or typed, "time column", "time_column", cells)


def _quality_columns(titles: list[str]) -> dict[str | None, list[str]]:
    by_key = {key(title): title for title in titles}
    found: dict[str | None, list[str]] = {}
    for title in titles:
        stem = quality.SUFFIX.sub("", key(title))
        if stem != key(title) and stem in by_key:
            found.setdefault(by_key[stem], []).append(title)
        elif quality.TITLE.fullmatch(key(title)):
            found.setdefault(None, []).append(title)
    return found


def _long_columns(
    cells: Cells, options: ExportOptions, tag: str | None, value: str | None
) -> tuple[str | None, str | None]:
    def titled(pattern: re.Pattern[str]) -> list[str]:
        return [title for title in cells if pattern.fullmatch(key(title))]

    if options.layout == "wide":
        return None, None
    aside = {*titled(UNIT_TITLE), *titled(DESCRIPTION_TITLE), tag, value, *titled(re.compile("id"))}
    names = [
        t for t, own in cells.items() if own and all(isinstance(c, str) and kind(c) is Kind.TEXT for c in own)
    ]
    values = titled(VALUE_TITLE)
    tags = [title for title in titled(TAG_TITLE) if title in names]
    if not (options.layout or tag or value or tags or values):
        return None, None
    tags = tags or [t for t in titled(TAG_TITLE) if t not in aside] or [t for t in names if t not in aside]
    if not (options.layout or tag or value or tags):
        return None, None
    tag = tag or _only(tags, "tag column", 'layout = "wide", or tag_column', cells)
    values = values or [title for title in cells if title not in {tag, *aside, *names}]
    return tag, value or _only(values, "value column", 'layout = "wide", or value_column', cells)
