"""PI points and their recorded values, in few requests and within the server's limits."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from typing import Any, TypeVar
from urllib.parse import quote

import numpy as np

from rto.errors import DataError, suggest
from rto.plant.interface import PlantDown
from rto.plant.pi.client import Client, TooLong, TooMuch, errors_in
from rto.plant.pi.values import Events, events
from rto.plant.refusals import Refused

T = TypeVar("T")

MAX_ITEMS = 150_000  # in one answer: the default of the server's MaxReturnedItemsPerCall
MAX_POINTS = 100  # in one request
MAX_ADDRESS = 7000  # characters of a request's names; Windows takes 16,384, and gateways often 8,192
MAX_VALUES = 20_000_000  # in one window
_FIELDS = ("Timestamp", "Value", "Good", "Questionable", "Substituted", "Errors")
_SELECTED = ";".join(["WebException", "Items.WebId", "Items.Errors", *(f"Items.Items.{f}" for f in _FIELDS)])
_OVERLAP = np.timedelta64(1, "ms")  # a time that the server has rounded may lie just after its own value


@dataclass(frozen=True)
class Point:
    path: str
    web_id: str
    step: bool  # its value holds until the next one, where others change along a line


def _spelt(time: np.datetime64) -> str:
    return f"{np.datetime_as_string(time, 'us')}Z"


class Archive:
    def __init__(self, client: Client, server: str | None) -> None:
        self._client, self._server = client, server
        self._points: dict[str, Point] = {}
        self._items, self._address = MAX_ITEMS, MAX_ADDRESS

    def forget(self) -> None:
        """A point that was deleted and made again has another WebId."""
        self._points = {}

    def _in_groups(
        self, things: Sequence[T], word: Callable[[T], str], ask: Callable[[Sequence[T]], None]
    ) -> None:
        """`ask` about as many at a time as fit a request, and learn from the server how many that is."""
        while things:
            lengths = np.cumsum([len(quote(word(thing), safe="")) + 7 for thing in things[:MAX_POINTS]])
            count = max(min(int((lengths <= self._address).sum()), self._items // 10), 1)
            try:
                ask(things[:count])
                things = things[count:]
            except TooLong:
                if count == 1:
                    raise
                self._address = int(lengths[count - 1]) // 2
            except TooMuch as error:
                if self._items < 10:
                    raise
                self._items = error.limit if 0 < error.limit < self._items else self._items // 2

    def find(self, names: Sequence[str]) -> list[Point]:
        """Each name is a tag, or a whole path that begins with two backslashes."""
        unknown = [name for name in dict.fromkeys(names) if name not in self._points]
        paths = {name: name if name.startswith("\\\\") else rf"\\{self._name()}\{name}" for name in unknown}

        def ask(group: Sequence[str]) -> None:
            found = self._client.get("points/multiple", path=[paths[n] for n in group], webIdType="IDOnly")
            by_path = {item["Identifier"].casefold(): item for item in found}
            for name in group:
                item = by_path.get(paths[name].casefold(), {})
                if not (point := item.get("Object") or {}).get("WebId"):
                    raise _not_found(paths[name], item)
                self._points[name] = Point(paths[name], point["WebId"], bool(point.get("Step")))

        self._in_groups(unknown, paths.__getitem__, ask)
        return [self._points[name] for name in names]

    def _name(self) -> str:
        if self._server is None:
            names = [item["Name"] for item in self._client.get("dataservers", selectedFields="Items.Name")]
            if len(names) != 1:
                raise Refused(f"knows {len(names)} data archives, so set server{suggest('', names)}")
            self._server = str(names[0])
        return self._server.strip("\\")

    def _page(
        self, points: Sequence[Point], start: np.datetime64, end: np.datetime64, count: int, boundary: str
    ) -> Iterator[tuple[Point, Events]]:
        streams = self._client.get(
            "streamsets/recorded",
            webId=[point.web_id for point in points],
            startTime=_spelt(start),
            endTime=_spelt(end),
            boundaryType=boundary,
            maxCount=count,
            selectedFields=_SELECTED,
            webIdType="IDOnly",
        )
        by_id = {stream.get("WebId"): stream for stream in streams}
        for point in points:
            if not isinstance((stream := by_id.get(point.web_id, {})).get("Items"), list) or errors_in(
                stream
            ):
                raise PlantDown(f'gives no values of "{point.path}" ({errors_in(stream) or "left out"})')
            yield point, events(stream["Items"], point.path)

    def edge(self, points: Sequence[Point], start: np.datetime64, end: np.datetime64) -> list[np.datetime64]:
        """Each point's first time on the way from `start` to `end`, which may run backwards."""
        times: list[np.datetime64] = []

        def ask(group: Sequence[Point]) -> None:
            times.extend(
                t for _, page in self._page(group, start, end, 1, "Inside") for t in page["time"][:1]
            )

        self._in_groups(list(dict.fromkeys(points)), lambda point: point.web_id, ask)
        return times

    def recorded(
        self, points: Sequence[Point], start: np.datetime64, end: np.datetime64, enough: np.datetime64
    ) -> dict[Point, Events]:
        """The values from `start` to `end`, and one on either side. Paging stops once it is past `enough`.

        The server cuts a long answer without a word, so a full page is continued from its last time. The
        values at that time are taken from the next page, as there may be more of them.
        """
        pages: dict[Point, list[Events]] = {point: [] for point in points}
        cursors: dict[Point, np.datetime64] = {}

        def ask(group: Sequence[Point]) -> None:
            since, count = cursors.get(group[0]), self._items // len(group)
            begin = start if since is None else since - _OVERLAP
            for point, page in list(self._page(group, begin, end, count, "Outside")):
                cursor, times = cursors.pop(point, None), page["time"]
                keep = np.full(len(page), True) if cursor is None else times >= cursor
                if len(page) >= count and times[-1] <= enough:
                    reached = start if cursor is None else cursor
                    if point == group[0] and times[-1] <= reached:
                        raise DataError(f'"{point.path}" has more values at one time than fit an answer')
                    cursors[point] = max(times[-1], reached)
                    keep &= times < cursors[point]
                pages[point].append(page[keep])
            if sum(len(page) for own in pages.values() for page in own) > MAX_VALUES:
                raise DataError(f"the window has over {MAX_VALUES:,} values; shorten it")

        waiting = list(pages)
        while waiting:
            self._in_groups(waiting, lambda point: point.web_id, ask)
            waiting = sorted(cursors, key=cursors.__getitem__)
        return {point: np.concatenate(own) for point, own in pages.items()}


def _not_found(path: str, item: dict[str, Any]) -> DataError:
    said, code = errors_in(item), (item.get("Exception") or {}).get("StatusCode")
    if isinstance(code, int) and code >= 500:
        return PlantDown(f'cannot look "{path}" up in its data archive ({said})')
    return Refused(
        f'has no point "{path}"{f" ({said})" * bool(said)}; check its name, and the right to read it'
    )
