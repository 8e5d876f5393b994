"""A window of samples from a wide or a long table."""

from collections import defaultdict
from collections.abc import Collection, Iterator, Sequence
from contextlib import contextmanager
from datetime import UTC, datetime
from functools import cache
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import sqlalchemy as sa

from rto.case.plant_tables import ExtraSource
from rto.errors import CaseError, DataError, suggest
from rto.plant.clocks import HORIZON, SKEW, brought_forward, refuse_future
from rto.plant.exports import ExportOptions, numbers, quality
from rto.plant.exports.cells import shown
from rto.plant.exports.grid import labels
from rto.plant.exports.series import Timeline
from rto.plant.interface import PlantDown
from rto.plant.refusals import Refused
from rto.plant.sql import dialects
from rto.plant.sql.clock import Condition, bound
from rto.plant.sql.database import Database
from rto.plant.sql.shape import Shape, find_shape, named
from rto.quantities.times import to_numpy
from rto.records.samples import Fault, Samples

MAX_CELLS = 20_000_000  # in one window
EARLIER = 3  # rows, so that a blank or a second value at the same time is seen for what it is
MAX_MARKS = 1000  # of quality that are remembered
_TAGS_AT_ONCE = 500
_NAMES_SEARCHED = 50_000  # rows
_OPTIONS = ("timezone", "layout", "time_format", "good_quality", "decimal")
_COLUMNS = ("time_column", "tag_column", "value_column", "quality_column")

Row = Sequence[Any]  # time, value, and any quality marks


class SqlSource:
    """`entered` names the tags that are not meters."""

    live = True

    def __init__(self, table: ExtraSource, folder: Path, entered: Collection[str] = ()) -> None:
        self._settings, self._database, self._entered = table, Database(table, folder), entered
        self._options = ExportOptions(**{name: getattr(table, name) for name in (*_OPTIONS, *_COLUMNS)})
        if table.layout == "pairs":
            raise CaseError('layout: a database table is "wide" or "long", not "pairs"')
        self._shape: Shape | None = None
        # A window may show only the bad mark, which alone does not say what the codes mean.
        self._marks: dict[str, set[str]] = defaultdict(set)

    @contextmanager
    def _queries(self, columns: Sequence[str] = ()) -> Iterator["_Queries"]:
        shape, self._shape = self._shape, None  # after any failure, the table is looked at afresh
        with self._database.reading(tuple(columns)) as connection:
            shape = shape or find_shape(connection, self._settings, self._options)
            if shape.in_utc:
                dialects.use_utc(connection)
            yield _Queries(connection, shape)
        self._shape = shape

    def now(self) -> datetime:
        if self._settings.clock == "local":
            return datetime.now(UTC)
        with self._queries() as queries:
            return queries.extreme(newest=True)

    def span(self) -> tuple[datetime, datetime]:
        with self._queries() as queries:
            return queries.extreme(newest=False), queries.extreme(newest=True)

    def read_present(self, columns: Sequence[str], start: datetime, end: datetime) -> dict[str, Samples]:
        return self.read(columns, start, end, present=True)

    def read(
        self, columns: Sequence[str], start: datetime, end: datetime, present: bool = False
    ) -> dict[str, Samples]:
        with self._queries(columns) as queries:
            if checked := present and self._settings.clock == "local":
                self._check_clock(queries, list(columns))
            shape = queries.shape
            low, high = shape.clock.limits(start, end + SKEW if checked else end)
            rows = (queries.long if shape.tag else queries.wide)(list(dict.fromkeys(columns)), low, high)
            instants = cache(lambda cell: [to_numpy(time) for time in shape.clock.instants(cell)])
            judges = {name: queries.columns(name)[2:] for name in rows}
            good = self._good_marks(shape, rows, judges)
            samples = {}
            for name, own in rows.items():
                # Not by the cell itself: two datetimes of a repeated hour compare equal.
                times = [
                    instants(r[0].astimezone(UTC) if getattr(r[0], "tzinfo", None) else r[0]) for r in own
                ]
                found = self._samples(own, times, [good.get(title) for title in judges[name]])
                if checked and name in self._entered:
                    found = brought_forward(found, end)
                samples[name] = found.window(to_numpy(start), to_numpy(end))
            return samples

    def _check_clock(self, queries: "_Queries", names: list[str]) -> None:
        shape, now = queries.shape, datetime.now(UTC)
        if newest := queries.newest(names, now + self._settings.clock_tolerance, now + HORIZON):
            advice = "check the clock and the time zone of what writes it"
            if not shape.clock.zoned:
                taken = self._settings.timezone or "UTC"
                advice = (
                    f'its times are taken as {taken}, so set timezone to their own, as in "Europe/Berlin"'
                )
            refuse_future(self._settings, f"table {shown(shape.table.name)}", newest, advice)

    def _good_marks(
        self, shape: Shape, rows: dict[str, list[Row]], judges: dict[str, list[str]]
    ) -> dict[str, set[str]]:
        """By quality column. Those of single tags share their codes, though each may show only some."""
        shared = next((title for owner, (title, *_) in shape.qualities.items() if owner), "")
        pools = {title: shared if owner else title for owner, own in shape.qualities.items() for title in own}
        seen: dict[str, set[str]] = defaultdict(set)
        for name, titles in judges.items():
            for place, title in enumerate(titles, 2):
                cells = [*shape.examples[title], *{row[place] for row in rows[name]}]
                seen[pools[title]].update(labels(np.array(cells, object))[1])
        for pool, marks in seen.items():
            marks |= self._marks[pool]
            if len(marks) <= MAX_MARKS:
                self._marks[pool] = marks
        good = quality.good_marks({pool: seen[pool] for pool in seen if pool != shared}, self._options)
        if shared in seen:
            good |= quality.good_marks({shared: seen[shared]}, self._options)
        return {title: good[pool] for title, pool in pools.items() if pool in good}

    def _samples(
        self, rows: list[Row], times: list[list[np.datetime64]], good: list[set[str] | None]
    ) -> Samples:
        order, decimal = np.arange(len(rows)), self._options.decimal or "."
        cells = pd.Series([row[1] for row in rows], dtype=object)
        values, faults = numbers.finish(numbers.split(cells, decimal, 0), decimal, True, order)
        for place, marks in enumerate(good, 2):
            if marks is not None and rows:
                codes, texts = labels(np.array([row[place] for row in rows], object))
                refused, blank = np.array([[text not in marks, not text] for text in texts])[codes].T
                bad = refused & ~(blank & np.isnan(values))
                values[bad], faults[bad] = np.nan, Fault.QUALITY
        counts = np.array([len(both) for both in times], np.intp)
        unplaced = (counts > 1) & (faults != Fault.EMPTY)
        values[unplaced], faults[unplaced] = np.nan, Fault.CONFLICT
        flat = np.array([time for both in times for time in both], "M8[ns]")
        return Timeline(flat, np.arange(len(flat))).samples(values.repeat(counts), faults.repeat(counts))

    def close(self) -> None:
        """No connection outlasts a call."""


class _Queries:
    def __init__(self, connection: sa.Connection, shape: Shape) -> None:
        self._connection, self.shape, self._clock, self._c = connection, shape, shape.clock, shape.table.c
        self._room = MAX_CELLS

    def columns(self, name: str) -> list[str]:
        """Those of a tag's time, its value and its quality marks."""
        value = self.shape.value or named(name, self.shape.examples, "column")
        marks = [*self.shape.qualities.get(value, ()), *self.shape.qualities.get(None, ())]
        return [self._clock.column.name, value, *(title for title in marks if title != value)]

    def _select(self, titles: list[str], *conditions: Condition) -> sa.Select[Any]:
        return sa.select(*(self._c[title] for title in titles)).where(*conditions)

    def _window(self, titles: list[str], low: Any, high: Any, *conditions: Condition) -> list[Row]:
        rows: list[Row] = []
        for during in self._clock.between(low, high):
            query = self._select(titles, during, *conditions).limit(self._room // len(titles) + 1)
            found = self._connection.execute(query).all()
            self._room -= len(found) * len(titles)
            if self._room < 0:
                raise DataError(
                    f"the window has over {MAX_CELLS:,} cells; shorten it, or read a view of means"
                )
            rows += found
        return rows

    def _outermost(
        self, titles: list[str], *conditions: Condition, before: Any = None, newest: bool = True
    ) -> list[Row]:
        """A few rows, among them the newest or the oldest."""
        clock, time = self._clock, self._clock.column

        def first(during: Condition) -> list[Row]:
            query = self._select(titles, during, *conditions).order_by(time.desc() if newest else time)
            return list(self._connection.execute(query.limit(EARLIER)))

        rows = first(time.is_not(None) if before is None else time < bound(before))
        if clock.text:
            for day in {str(cell)[:10] for cell in [before, *(row[0] for row in rows[:1])] if cell}:
                rows += [row for during in clock.same_day(day, before) for row in first(during)]
        return rows

    def extreme(self, newest: bool) -> datetime:
        rows = self._outermost([self._clock.column.name], newest=newest)
        if not rows:
            raise PlantDown(f"table {shown(self.shape.table.name)} has no rows yet")
        return (max if newest else min)(self._clock.instants(row[0])[0] for row in rows)

    def newest(self, names: list[str], start: datetime, end: datetime) -> datetime | None:
        """The time of these tags' last sample, if there is one between about `start` and `end`."""
        clock, cells = self._clock, list[Any]()
        for first in range(0, len(names), _TAGS_AT_ONCE):
            some = names[first : first + _TAGS_AT_ONCE]
            if self.shape.tag:
                own: Condition = self._c[self.shape.tag].in_(
                    [bound(key) for key in self._keys(some).values()]
                )
            else:
                own = sa.or_(*(self._c[self.columns(name)[1]].is_not(None) for name in some))
            for during in clock.between(*clock.limits(start, end)):
                query = self._select([clock.column.name], during, own).order_by(clock.column.desc())
                cells += self._connection.scalars(query.limit(1))
        return max((clock.instants(cell)[0] for cell in cells), default=None)

    def _earlier(self, name: str, low: Any, *conditions: Condition) -> list[Row]:
        titles = self.columns(name)
        rows = self._outermost(titles, *conditions, self._c[titles[1]].is_not(None), before=low)
        # A null of bad quality since then ends that value's life.
        return rows + (self._outermost(titles, *conditions, before=low) if titles[2:] else [])

    def wide(self, names: list[str], low: Any, high: Any) -> dict[str, list[Row]]:
        own = {name: self.columns(name) for name in names}
        titles = list(dict.fromkeys([self._clock.column.name, *(t for each in own.values() for t in each)]))
        earlier = self._outermost(titles, before=low)
        rows = earlier + self._window(titles, low, high)
        found: dict[str, list[Row]] = {}
        for name in names:
            places = [titles.index(title) for title in own[name]]
            found[name] = [[row[place] for place in places] for row in rows]
            if earlier and any(row[places[1]] is None for row in earlier):
                found[name] += self._earlier(name, low)
        return found

    def _keys(self, names: list[str]) -> dict[str, int | str]:
        """What the tag column holds for each name."""
        assert self.shape.tag is not None
        tag = self._c[self.shape.tag]
        numbered = any(isinstance(cell, int) for cell in self.shape.examples[tag.name])
        if numbered and (words := [name for name in names if not name.isdecimal()]):
            raise DataError(
                f"column {shown(tag.name)} numbers the tags, so {shown(words[0])} is not among them; "
                "give the tag its number as its column, or read a view that joins the names"
            )
        return {name: int(name) if numbered else name for name in names}

    def long(self, names: list[str], low: Any, high: Any) -> dict[str, list[Row]]:
        assert self.shape.tag is not None
        tag, keys = self._c[self.shape.tag], self._keys(names)
        numbered = any(isinstance(key, int) for key in keys.values())
        by_key: dict[Any, list[Row]] = defaultdict(list)
        for first in range(0, len(names), _TAGS_AT_ONCE):
            among = tag.in_([bound(keys[name]) for name in names[first : first + _TAGS_AT_ONCE]])
            for *row, owner in self._window([*self.columns(""), tag.name], low, high, among):
                by_key[owner if numbered else str(owner).rstrip()].append(row)
        found = {}
        for name, key in keys.items():
            own = tag == bound(key)
            if key not in by_key:  # spelt in another case, where the database takes no notice of that
                by_key[key] = self._window(self.columns(name), low, high, own)
            found[name] = self._earlier(name, low, own) + by_key[key]
            if not found[name] and not self._connection.execute(sa.select(tag).where(own).limit(1)).first():
                some = sa.select(tag).limit(_NAMES_SEARCHED).subquery()
                known = self._connection.scalars(sa.select(some).distinct().limit(5000))
                hint = suggest(name, [str(other).rstrip() for other in known if other is not None])
                raise Refused(f"has no tag {shown(name)} in column {shown(tag.name)}{hint}")
        return found
