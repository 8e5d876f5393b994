"""When the next cycle is due. It is told the time, and reads no clock itself."""

from datetime import datetime, timedelta

from rto.case.load import Case

FIRST_PAUSE, LONGEST_PAUSE = 0.25, 10.0  # seconds


def settled(case: Case, moved: datetime) -> datetime:
    """The earliest end of a window that starts after a move has settled. [transient] does not wait."""
    settle = case.settings.schedule.settle
    if case.settings.transient is not None:
        return moved + (
            settle
            if settle is not None
            else timedelta(0)
            if case.settings.schedule.every
            else case.window / 6
        )
    return moved + (case.window / 2 if settle is None else settle) + case.window


class Pace:
    """`wall` is seconds on a monotonic clock; `now` is the source's time, or None if it cannot be read.

    `latest` is the end of the latest window that has been used.
    """

    def __init__(self, case: Case, latest: datetime | None, wall: float) -> None:
        self.case, self.latest = case, latest
        self._slot: float | None = None
        self._pause, self._ended, self._began = 0.0, -float("inf"), -float("inf")
        self._seen: tuple[datetime | None, float] = latest, wall

    @property
    def by_source(self) -> bool:
        return self.case.settings.source.clock == "source"

    @property
    def _every(self) -> float:
        return (self.case.settings.schedule.every or timedelta(0)).total_seconds()

    def change(self, case: Case) -> None:
        if case.settings.source.clock != self.case.settings.source.clock:
            self._slot = self.latest = None
        self.case = case

    def due(self, wall: float, now: datetime | None, earliest: datetime | None) -> bool:
        """Whether a cycle starts now. Its window may not end before `earliest`."""
        rested = wall >= self._ended + self._pause
        if now is None and self.by_source:
            return rested and wall >= self._began + self._every
        clock = wall
        if now is not None and self.by_source:
            if self.latest is not None and now <= self.latest:
                return False
            clock = now.timestamp()
            rested = rested or self.latest is None or clock >= self.latest.timestamp() + self._pause
        slot = clock
        if self._every and self._slot is not None:
            if clock < self._slot + self._every:
                return False
            slot = clock - (clock - self._slot) % self._every
        if now is not None and earliest is not None and now < earliest:
            self._slot = None if self._slot is None else slot
            return False
        self._slot = slot
        return rested or bool(self._every)

    def stalled(self, wall: float, now: datetime) -> bool:
        """True once for each window's length, or interval if longer, that the source's time stands still."""
        seen, since = self._seen
        advanced = seen is None or now > seen
        late = not advanced and wall - since >= max(self._every, self.case.window.total_seconds())
        if advanced or late:
            self._seen = now if advanced else seen, wall
        return late

    def finish(self, began: float, wall: float, now: datetime | None, fruitful: bool) -> None:
        """A cycle is over, and the slots that passed during it are skipped. A fruitless one earns a pause."""
        self._began, self._ended = began, wall
        self._pause = 0.0 if fruitful else min(max(2 * self._pause, FIRST_PAUSE), LONGEST_PAUSE)
        clock = wall if not self.by_source else now.timestamp() if now else None
        if self._every and self._slot is not None and clock is not None and clock > self._slot:
            self._slot = clock - (clock - self._slot) % self._every
