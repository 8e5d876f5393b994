"""A PI Web API server as a source."""

from collections.abc import Collection, Iterator, Sequence
from contextlib import contextmanager
from datetime import UTC, datetime, timedelta
from pathlib import Path

import numpy as np

from rto.case.plant_tables import ExtraSource
from rto.errors import DataError
from rto.plant.clocks import HORIZON, SKEW, brought_forward, refuse_future
from rto.plant.interface import PlantDown
from rto.plant.pi import values
from rto.plant.pi.archive import Archive
from rto.plant.pi.client import Client
from rto.plant.refusals import Backoff
from rto.quantities.times import from_numpy, to_numpy
from rto.records.samples import Fault, Samples

FILLED = 60  # samples in a window, along a compressed stretch
_DAWN = np.datetime64("1970-01-02", "ns")  # PI's time begins a day earlier


class PiSource:
    """Of the case's `tags`, the `entered` ones are not meters, and the `continuous` ones are filled in."""

    live = True

    def __init__(
        self,
        table: ExtraSource,
        folder: Path,
        window: timedelta,
        *,
        tags: Sequence[str] = (),
        entered: Collection[str] = (),
        continuous: Collection[str] = (),
    ) -> None:
        self._table, self._window, self._client = table, np.timedelta64(window), Client(table, folder)
        self._tags, self._entered, self._continuous = tags, entered, continuous
        self._archive, self._backoff = Archive(self._client, table.server), Backoff()

    @contextmanager
    def _asking(self, names: Sequence[str]) -> Iterator[Archive]:
        with self._backoff.guard(tuple(names)):
            try:
                yield self._archive
            except DataError as error:
                self._archive.forget()
                raise type(error)(f"{self._client.url}: {error}") from None
            except (AttributeError, KeyError, TypeError) as error:
                raise DataError(
                    f"{self._client.url}: its answer is not laid out as PI Web API's ({error!r})"
                ) from None

    def now(self) -> datetime:
        return datetime.now(UTC) if self._table.clock == "local" else self._extreme(newest=True)

    def span(self) -> tuple[datetime, datetime]:
        return self._extreme(newest=False), self._extreme(newest=True)

    def _extreme(self, newest: bool) -> datetime:
        # Limits go back to when their points were made, and prices may run ahead.
        names = [name for name in self._tags if name not in self._entered] or self._tags
        ends = [_DAWN, to_numpy(datetime.now(UTC) + HORIZON)]
        with self._asking(names) as archive:
            if not (times := archive.edge(archive.find(names), *ends[:: -1 if newest else 1])):
                raise PlantDown("has no values of the case's tags yet")
        return from_numpy(max(times) if newest else min(times))

    def read_present(self, columns: Sequence[str], start: datetime, end: datetime) -> dict[str, Samples]:
        return self.read(columns, start, end, present=True)

    def read(
        self, columns: Sequence[str], start: datetime, end: datetime, present: bool = False
    ) -> dict[str, Samples]:
        first, last = to_numpy(start), to_numpy(end)
        until = enough = last
        if checked := present and self._table.clock == "local":  # the same requests show what lies ahead
            until, enough = to_numpy(end + HORIZON), to_numpy(end + SKEW + 2 * self._table.clock_tolerance)
        spacing = self._window / FILLED
        grid = last - spacing * np.arange((last - first) // spacing + 1)
        found = {}
        with self._asking(columns) as archive:
            points = archive.find(columns)
            recorded = archive.recorded(points, first, until, enough)
            for name, point in zip(columns, points, strict=True):
                samples = values.as_samples(recorded[point], name in self._entered)
                if checked and len(good := samples.times[samples.faults == Fault.NONE]):
                    advice = "check the clocks and time zones of the PI server and its interfaces"
                    refuse_future(self._table, f'"{name}"', from_numpy(good[-1]), advice)
                if present:  # "No Data" may mark the end of the request, and vouches for nothing
                    samples = samples[(samples.times <= last) | (samples.faults == Fault.NONE)]
                if checked and name in self._entered:
                    samples = brought_forward(samples, end)
                if name in self._continuous:
                    samples = values.filled(samples, point.step, grid, self._window / 6)
                found[name] = samples.window(first, last)
        return found

    def close(self) -> None:
        self._client.close()
