"""The scheduler's loop. One thread does everything in turn, so cycles cannot overlap."""

import logging
import time
from collections.abc import Callable
from contextlib import ExitStack, closing, suppress
from datetime import UTC, datetime, timedelta

from rto.case.load import Case
from rto.cycle.manager import compute_window
from rto.errors import CaseError, DataError, StoreError
from rto.live.case_watch import CaseWatch
from rto.live.heartbeat import Reporter
from rto.live.interlock import Interlock
from rto.live.logs import Trouble, log
from rto.live.pace import Pace, settled
from rto.live.window import AHEAD, live_window
from rto.live.worker import Worker
from rto.plant.acquire import acquire, fetch, lost
from rto.plant.interface import BufferFilling, Controller, PlantDown
from rto.plant.source import CaseSource, is_entered, open_controller
from rto.records.cycle import Cycle
from rto.records.outcome import Window
from rto.stopping import Stopped, Stopping
from rto.store.extremes import BATCH, summarise
from rto.store.lock import LockTaken
from rto.store.loop_state import latest_result
from rto.store.retention import prune

BEAT = 1.0  # seconds between heartbeats
NAP = 0.02  # seconds between looks at the clock and at a request to stop


class Scheduler:
    """Runs once. `worker` makes what computes a case's cycles."""

    _source: CaseSource
    _worker: Worker
    _pace: Pace
    _reporter: Reporter

    def __init__(
        self, watch: CaseWatch, stopping: Stopping, worker: Callable[[Case], Worker] = Worker
    ) -> None:
        self._watch, self._stopping, self._new_worker = watch, stopping, worker
        self._interlock = Interlock()
        self._controller: Controller | None = None
        self._next_beat, self._displaced = 0.0, False
        self._behind = False  # with the extremes of older cycles, as after an upgrade
        self._primed: CaseSource | None = None
        self._filled: datetime | None = None
        self._began: datetime | None = None  # the last cycle, by the clock that paces them
        self._database = Trouble("database", "The solution database is back, and the lock is held.")
        self._control = Trouble("controller", "The control system answers again.")

    def run(self, cycles: int | None, on_cycle: Callable[[Cycle], object] | None) -> int:
        count, case = 0, self._watch.case
        with closing(self._interlock), ExitStack() as stack:
            store = self._interlock.connect(case)
            self._pace = Pace(case, latest_result(store), time.monotonic())
            self._source = _open_source(case)
            self._worker = self._new_worker(case)
            stack.callback(lambda: self._controller.close() if self._controller else None)
            stack.callback(lambda: self._source.close())
            stack.callback(lambda: self._worker.close())
            self._controller = open_controller(case)
            self._reporter = stack.enter_context(closing(Reporter()))
            self._reporter.store = store
            store.reserve(2)  # for the cycles and for the heartbeat
            log(logging.INFO, "started", f"Scheduling {case.name}.", closed_loop=bool(self._controller))
            self._announce(case)
            self._now()
            with suppress(Stopped):
                while count != cycles:
                    if (cycle := self._attempt(endless=cycles is None)) is not None:
                        count += 1
                        if on_cycle is not None:
                            on_cycle(cycle)
        log(logging.INFO, "stopped", f"Stopped after {count} cycles.", cycles=count)
        return count

    def _attempt(self, endless: bool) -> Cycle | None:
        """Wait for the next cycle and run it. None if the database would not have it."""
        fault = self._wait_until_due()
        case, began, before, cycle = self._watch.case, time.monotonic(), self._pace.latest, None
        moved = self._interlock.state.moved
        try:
            store = self._reporter.store = self._interlock.connect(case)
            self._displaced = False
            if self._interlock.state.moved != moved:  # by another process, while the lock was lost
                return None
            self._reporter.note(state="solving")
            window, memory = self._window(case, fault), store.memory()
            if window.stop is None:
                outcome = self._worker.compute(window, memory, self._tick)
            else:
                outcome = compute_window(case, window, memory)
            self._stopping.check()
            cycle = self._interlock.publish(case, outcome, self._source, self._controller)
            self._database.clear()
            self._record(case, cycle, moved)
            self._behind = summarise(store) == BATCH
            if case.settings.store.retention and (deleted := prune(store, case.settings.store.retention)):
                log(logging.DEBUG, "pruned", f"Deleted {deleted} old cycles.")
        except StoreError as error:
            self._displaced, self._reporter.store = isinstance(error, LockTaken), None
            self._database.report(f"{error}. Nothing is written to the plant unless it is stored.")
            self._interlock.close()
        fruitful = cycle is not None and cycle.ok and (not endless or self._pace.latest != before)
        now = self._now()[0] if self._pace.by_source else None
        self._pace.finish(began, time.monotonic(), now, fruitful)
        return cycle

    def _now(self) -> tuple[datetime | None, Exception | None]:
        try:
            if self._primed is not self._source:  # a source tells its time by the tags that it was asked for
                self._acquire(self._watch.case, self._source.now())
                self._primed = self._source
            return self._source.now(), None
        except (DataError, CaseError) as error:
            return None, error

    def _wait_until_due(self) -> Exception | None:
        """Returns why the source has no window to give, if that is known already."""
        since = time.monotonic()
        while True:
            self._tick()
            if self._watch.refresh(self._wait, self._adopt, self._stopping):
                self._announce(self._watch.case)
            pace = self._pace
            now, fault = self._now() if pace.by_source else (datetime.now(UTC), None)
            self._reporter.note(state="waiting", plant_time=now, next_cycle=self._next_cycle(now))
            if pace.due(wall := time.monotonic(), now, self._earliest()):
                self._began = now
                if now is not None:
                    pace.stalled(wall, now)
                return fault
            if pace.by_source and now is not None and pace.stalled(wall, now):
                return DataError(f"the source's time has not advanced; it reads {now:%Y-%m-%d %H:%M:%S} UTC")
            self._catch_up()
            # Asking a source for its time costs a query: ask less often, the longer the wait has been.
            self._wait(min(max((wall - since) / 20, NAP), BEAT) if pace.by_source else NAP)

    def _catch_up(self) -> None:
        if self._behind and (store := self._reporter.store) is not None:
            self._behind = False
            with suppress(StoreError):  # the next cycle reports it
                self._behind = summarise(store) == BATCH

    def _next_cycle(self, now: datetime | None) -> datetime | None:
        """The first slot that comes after both the present and the wait for a settled window."""
        if now is None:
            return None
        earliest, every = max(now, self._earliest() or now), self._watch.case.settings.schedule.every
        return earliest + (self._began - earliest) % every if every and self._began else earliest

    def _earliest(self) -> datetime | None:
        moved = self._interlock.state.moved if self._source.live else None
        return max(filter(None, [moved and settled(self._watch.case, moved), self._filled]), default=None)

    def _acquire(self, case: Case, end: datetime) -> Window:
        """A source that answers but holds less than a window is filling its buffer, which is no failure."""
        self._filled = None
        try:
            return fetch(case, self._source, end)
        except BufferFilling as error:
            with suppress(DataError):
                if (full := self._source.span()[0] + case.window) > end:
                    self._filled = full
                    message = f"The source will not hold a whole window until {full:%Y-%m-%d %H:%M:%S} UTC."
                    log(logging.INFO, "filling", message, until=full)
            return lost(case, end, error)
        except PlantDown as error:
            return lost(case, end, error)

    def _window(self, case: Case, fault: Exception | None) -> Window:
        end, fault = (None, fault) if fault else self._now()
        if end is not None:
            self._pace.latest = end
            try:
                if not self._pace.by_source and end > datetime.now(UTC) + AHEAD:
                    return live_window(case, self._source, end)
                return self._acquire(case, end)
            except (DataError, CaseError) as error:
                fault = error
        assert fault is not None
        return lost(case, end or (self._pace.by_source and self._pace.latest) or datetime.now(UTC), fault)

    def _record(self, case: Case, cycle: Cycle, moved: datetime | None) -> None:
        write = cycle.write_back
        log(
            logging.INFO if cycle.ok and not (write and write.failed) else logging.WARNING,
            "cycle",
            f"{cycle.reason} {write.reason}" if write else cycle.reason,
            id=cycle.id,
            status=cycle.status,
            window_end=cycle.time,
            seconds=round(cycle.timings.get("total", 0.0), 3),
            written=bool(write and write.written),
        )
        if self._controller is not None:
            self._interlock.count(cycle, case.settings.schedule.max_failures)
            if self._interlock.state.mode != "normal":
                self._serve_controller(self._controller)
        if self._interlock.state.moved != moved:
            self._log_settling(case)

    def _log_settling(self, case: Case) -> None:
        if (moved := self._interlock.state.moved) is not None:
            until = settled(case, moved)
            message = f"After the last move, no window may end before {until:%Y-%m-%d %H:%M:%S} UTC."
            log(logging.INFO, "settling", message, until=until)

    def _announce(self, case: Case) -> None:
        self._log_settling(case)
        every, now = case.settings.schedule.every or timedelta(0), datetime.now(UTC)
        gap = settled(case, now) - now if self._controller else every
        gap += -gap % every if every else timedelta(0)
        if gap >= case.valid_for:
            message = f"Targets expire after {case.valid_for}, but the next cycle can be {gap} away"
            log(logging.WARNING, "expiry", f"{message}; raise publish.valid_for.")

    def _adopt(self, case: Case) -> None:
        """Run `case` from now on. Connections that it does not change stay, and with them their buffers."""
        old = self._watch.case
        with ExitStack() as replaced:
            with ExitStack() as undo:
                source, controller = self._source, open_controller(case)
                if controller is not None:
                    undo.callback(controller.close)
                if _reading(case) != _reading(old):
                    source = _open_source(case)
                    replaced.callback(self._source.close)
                undo.pop_all()
            replaced.callback(self._worker.close)
            if self._controller is not None:
                replaced.callback(self._controller.close)
            self._source, self._controller, self._worker = source, controller, self._new_worker(case)
        self._pace.change(case)
        if case.settings.store != old.settings.store:
            self._reporter.store = None
            self._interlock.close()

    def _wait(self, seconds: float) -> None:
        end = time.monotonic() + seconds
        while (left := end - time.monotonic()) > 0:
            time.sleep(min(left, NAP))
            self._tick()

    def _tick(self) -> None:
        """A safe point: stop if asked to, and keep the heartbeat going."""
        self._stopping.check()
        if self._controller is not None and not self._displaced and time.monotonic() >= self._next_beat:
            self._serve_controller(self._controller)
            self._stopping.check()
        self._reporter.tick()

    def _serve_controller(self, controller: Controller) -> None:
        try:
            try:
                self._interlock.mind_switch(controller)
            except PlantDown:
                raise
            except DataError:
                controller.beat()
                raise
            controller.beat()
            self._reporter.note(switch=controller.switch_is_on(), switch_read=datetime.now(UTC))
            self._control.clear()
        except (DataError, CaseError) as error:
            self._control.report(str(error))
        self._next_beat = time.monotonic() + BEAT


def _open_source(case: Case) -> CaseSource:
    """A first read finds a wrong tag or file at once."""
    with ExitStack() as undo:
        source = undo.enter_context(CaseSource(case))
        with suppress(PlantDown):
            acquire(case, source, source.now())
        undo.pop_all()
    return source


def _reading(case: Case) -> object:
    """All that decides how a case's sources are read."""
    columns = {tag.column: (tag.table.source, tag.address, is_entered(tag)) for tag in case.read_tags}
    return case.settings.all_sources(), case.full_reach, columns
