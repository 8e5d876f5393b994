"""rto's own record of the tags that a server keeps no history of."""

from collections import deque
from datetime import datetime, timedelta
from math import nan

from rto.plant.opcua.history import Point
from rto.records.samples import Fault

_INSTANT = timedelta(microseconds=1)
MAX_SAMPLES = 100_000  # of one tag


class Buffer:
    """One tag's readings over twice `reach`: a cycle may come back to a window that ended a while ago."""

    def __init__(self, since: datetime, reach: timedelta) -> None:
        self.since, self._keep = since, 2 * reach
        self._points: deque[Point] = deque(maxlen=MAX_SAMPLES)

    def add(self, point: Point) -> None:
        points = self._points
        while points and points[-1][0] >= point[0]:  # the clock stood still, or was set back
            points.pop()
        points.append(point)
        while len(points) > 1 and points[1][0] <= point[0] - self._keep:
            points.popleft()
        self.since = max(min(self.since, point[0]), points[0][0])

    def interrupt(self, time: datetime | None) -> None:
        """Record that no reading could be had; with no `time`, from just after the last one."""
        if time is not None:
            self.add((time, nan, Fault.QUALITY))
        elif self._points and self._points[-1][2] != Fault.QUALITY:
            self.add((self._points[-1][0] + _INSTANT, nan, Fault.QUALITY))

    def note_pause(self, now: datetime, step: timedelta, longest: timedelta) -> None:
        """The last reading does not hold through a pause in recording, as when the computer slept."""
        if self._points and now - self._points[-1][0] > max(3 * step, longest):
            self.interrupt(self._points[-1][0] + step)

    def points(self, start: datetime, step: timedelta) -> list[Point]:
        """With a blank for each reading missed since `start`, so that a few do not pass for a window."""
        missed = min((self.since - start) // step, 1000)
        blanks = [(start + (self.since - start) * k / missed, nan, Fault.EMPTY) for k in range(1, missed)]
        return [*blanks, *self._points]
