"""An OPC UA server as a source: its history where it keeps one, and rto's own readings where not."""

import asyncio
from collections.abc import Collection, Sequence
from contextlib import suppress
from datetime import UTC, datetime, timedelta
from pathlib import Path

from asyncua import ua

from rto.case.plant_tables import ExtraSource, SourceTable
from rto.errors import CaseError, DataError, RtoError
from rto.plant.clocks import WrongClock, refuse_future, spell_offset
from rto.plant.interface import BufferFilling, PlantDown
from rto.plant.opcua import history
from rto.plant.opcua.buffer import MAX_SAMPLES, Buffer
from rto.plant.opcua.link import PATIENCE, Link
from rto.plant.opcua.session import Session, stamp
from rto.quantities.times import to_numpy
from rto.quantities.units import spell_duration
from rto.records.samples import Samples

_SECOND = timedelta(seconds=1)


class OpcSource:
    """Its state is touched only on the link's thread. `entered` names the tags that are not meters."""

    live = True

    def __init__(
        self, table: ExtraSource, folder: Path, reach: timedelta, entered: Collection[str] = ()
    ) -> None:
        self._entered = entered
        self._table, self._reach, self._link = table, reach, Link(table, folder)
        self._window = table.window if isinstance(table, SourceTable) else None
        self._own_clock = table.clock == "source"
        usual = min(max((self._window or reach) / 60, _SECOND / 20), 60 * _SECOND)
        self._sampling = table.sampling or (_SECOND / 20 if self._own_clock else usual)
        if not self._own_clock and reach / self._sampling > MAX_SAMPLES:
            raise CaseError(f"sampling gives over {MAX_SAMPLES:,} readings in a window; lengthen it")
        self._asked: dict[str, Buffer | None] = {}  # None: the server keeps its history
        self._recorder: asyncio.Task[None] | None = None

    def now(self) -> datetime:
        if self._own_clock:
            return self._link.call(self._poll)
        if self._recorder is not None:  # so that a window ending now holds the very latest values
            with suppress(DataError):  # reading the window says so
                self._link.call(self._poll)
        return datetime.now(UTC)

    def span(self) -> tuple[datetime, datetime]:
        """Of the tags asked for so far. Before any, the last `reach`: a server has no start of its own."""
        return self._link.call(self._span)

    async def _span(self, session: Session) -> tuple[datetime, datetime]:
        firsts = [buffer.since for buffer in self._asked.values() if buffer]
        for name in [name for name, buffer in self._asked.items() if not buffer]:
            firsts += await history.raw(session, name, history.DAWN, history.DUSK, first_only=True)
        now = await self._poll(session) if self._own_clock or self._recorder else datetime.now(UTC)
        return min(firsts, default=now - self._reach), now

    def buffered(self) -> set[str]:
        """Of the tags asked for so far, those that rto records itself."""

        async def names(_: Session) -> set[str]:
            return {name for name, buffer in self._asked.items() if buffer}

        return self._link.call(names)

    def read(
        self, columns: Sequence[str], start: datetime, end: datetime, present: bool = False
    ) -> dict[str, Samples]:
        points = self._link.call(lambda session: self._read(session, columns, start, end, present))
        return {
            name: history.as_samples(points[name]).window(to_numpy(start), to_numpy(end)) for name in points
        }

    def read_present(self, columns: Sequence[str], start: datetime, end: datetime) -> dict[str, Samples]:
        return self.read(columns, start, end, present=True)

    async def _read(
        self, session: Session, columns: Sequence[str], start: datetime, end: datetime, present: bool
    ) -> dict[str, list[history.Point]]:
        values = dict(zip(columns, await session.values(columns, healthy=present), strict=True))
        await self._enrol(session, [name for name in columns if name not in self._asked], end)
        if present:
            await self._check_clock(
                session, {name: values[name] for name in columns if not self._asked[name]}
            )
        self._check_filled(columns, end)
        points = {}
        for name, value in values.items():
            entered, time = name in self._entered, stamp(value)
            if buffer := self._asked[name]:
                found = buffer.points(start, self._sampling)
            else:
                found = await history.window(session, name, start, end, entered)
                # A history lags, and may hold nothing of a limit that was set long ago.
                if value.SourceTimestamp and time and all(time > other for other, *_ in found):
                    found.append(history.point(time, value, entered))
            # A simulated plant's meters may have run on since the window's end.
            if present and (entered or not (self._own_clock and time and time > end)):
                found = history.with_present(found, value, end, entered)
            points[name] = found
        return points

    async def _check_clock(self, session: Session, values: dict[str, ua.DataValue]) -> None:
        """Of the tags whose history the server stamps. The buffer goes by this computer's clock alone."""
        if self._own_clock or not values:
            return
        before, theirs, after = datetime.now(UTC), await session.clock(), datetime.now(UTC)
        offset = theirs - min(max(theirs, before), after) if theirs else timedelta(0)
        if abs(offset) > self._table.clock_tolerance:
            raise WrongClock(
                f"its clock is {spell_offset(offset)} this computer's, so its history cannot be matched with "
                'the present; set the clocks right, raise clock_tolerance, or set history = "buffer"'
            )
        for name, value in values.items():
            if time := stamp(value):
                refuse_future(
                    self._table, f'"{name}"', time, "set the clock and time zone of its device right"
                )

    async def _enrol(self, session: Session, names: list[str], end: datetime) -> None:
        """Settle who keeps each new tag's history, and start the buffers that are needed."""
        if not names:
            return
        mode = self._table.history
        kept = [mode == "server" or (mode == "auto" and await history.is_kept(session, n)) for n in names]
        values = await session.values(names, healthy=not all(kept))
        now = await self._time(session, values)
        # The caller took the time just before this first reading, which stands for that moment.
        if not self._own_clock and timedelta(0) <= now - end < PATIENCE * self._table.timeout:
            now = end
        for name, on_server, value in zip(names, kept, values, strict=True):
            buffer = self._asked[name] = None if on_server else Buffer(now, self._reach)
            if buffer:
                for time in (min(stamp(value) or now, now), now):  # unchanged since its own time
                    buffer.add(history.point(time, value, name in self._entered))
                buffer.since = now
                self._recorder = self._recorder or asyncio.create_task(self._record())

    def _check_filled(self, columns: Sequence[str], end: datetime) -> None:
        buffers = [buffer for name in columns if (buffer := self._asked[name])]
        if self._window is None or not buffers or len(buffers) < len(columns):
            return
        if (held := end - max(buffer.since for buffer in buffers)) < self._window:
            seconds = max(held // _SECOND, 0) * _SECOND
            cause = "the server keeps no history" if self._table.history == "auto" else 'history = "buffer"'
            raise BufferFilling(
                f"{cause}, so rto records the tags itself, and its buffer holds {spell_duration(seconds)} of "
                f"the {spell_duration(self._window)} window. One cycle on its own cannot fill it: "
                "leave rto schedule running, or read from a historian"
            )

    async def _time(self, session: Session, values: list[ua.DataValue]) -> datetime:
        if not self._own_clock:
            return datetime.now(UTC)
        if times := [time for value in values if value.SourceTimestamp and (time := stamp(value))]:
            return max(times)
        if (time := await session.clock()) is None:
            raise PlantDown('the server does not tell its time, which clock = "source" needs')
        return time

    async def _poll(self, session: Session) -> datetime:
        """Read the present values into the buffers. A reading is current, however long ago it changed."""
        asked = {name: buffer for name, buffer in self._asked.items() if buffer or self._own_clock}
        values = await session.values(list(asked))
        now = await self._time(session, values)
        for (name, buffer), value in zip(asked.items(), values, strict=True):
            if buffer:
                if not self._own_clock:
                    buffer.note_pause(now, self._sampling, self._table.timeout)
                buffer.add(history.point(now, value, name in self._entered))
        return now

    async def _record(self) -> None:
        clock, step = asyncio.get_running_loop().time, self._sampling.total_seconds()
        while True:
            await asyncio.sleep(step - clock() % step)
            began = datetime.now(UTC)
            try:
                await self._link.run(self._poll)
            except RtoError:
                # One bad sample for each reading that was due, also while waiting for the time-out.
                due = min((datetime.now(UTC) - began) // self._sampling + 1, MAX_SAMPLES)
                for buffer in filter(None, self._asked.values()):
                    for k in range(due):
                        buffer.interrupt(None if self._own_clock else began + k * self._sampling)

    def close(self) -> None:
        if self._recorder is not None:
            self._recorder.get_loop().call_soon_threadsafe(self._recorder.cancel)
        self._link.close()
        self._asked, self._recorder = {}, None
