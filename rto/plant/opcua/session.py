"""The nodes of a connected server: finding them by id or by name, and reading them."""

import math
import re
from collections.abc import Awaitable, Callable, Sequence
from datetime import UTC, datetime
from typing import Any, TypeVar

from asyncua import Client, ua

from rto.errors import DataError, suggest
from rto.plant.interface import PlantDown
from rto.plant.opcua.namespaces import Pins
from rto.plant.refusals import Backoff, Refused

T = TypeVar("T")

BATCH = 100  # nodes in one request, unless the server takes fewer
MAX_SEARCHED = 20_000  # nodes
MAX_BROWSE_PAGES = 1000  # for one batch
_NODE_ID = re.compile(r"(?:ns=(\d+);|nsu=(.+?);)?([isgb]=.+)", re.S)
_BY_ID = 'give its node id, as in "nsu=URI;s=FI-101"'
_LIMIT_BITS = 0x300  # of a status code: low, high or constant (OPC 10000-4, StatusCode)


def _standard(name: str) -> ua.NodeId:
    return ua.NodeId(ua.Int32(getattr(ua.ObjectIds, f"Server_{name}")))


_CONDITION = [_standard(name) for name in ("NamespaceArray", "ServerStatus_State", "ServiceLevel")]


class Unhealthy(PlantDown):
    """The server answers, but says that it is not to be relied on."""


def is_good(value: ua.DataValue) -> bool:
    """Uncertain is not good."""
    return value.StatusCode is None or value.StatusCode.value >> 30 == 0


def is_forced(value: ua.DataValue) -> bool:
    """Overridden by hand, or at an end of its range: it does not follow the process."""
    code = 0 if value.StatusCode is None else value.StatusCode.value
    return bool(code & _LIMIT_BITS) or code & 0xFFFF0000 == ua.StatusCodes.GoodLocalOverride


def status(value: ua.DataValue) -> str:
    return str((value.StatusCode or ua.StatusCode()).name)


def content(value: ua.DataValue) -> Any:
    return None if value.Value is None else value.Value.Value


def number(value: ua.DataValue) -> float:
    """NaN unless it is a number or a boolean of good quality."""
    return float(content(value)) if is_good(value) and isinstance(content(value), int | float) else math.nan


def stamp(value: ua.DataValue) -> datetime | None:
    """When the value arose; None if the server does not say."""
    for time in (value.SourceTimestamp, value.ServerTimestamp):
        if time is not None and 1700 < time.year < 2250:
            return time.replace(tzinfo=time.tzinfo or UTC)
    return None


class Session:
    """Names are looked up afresh in each session: a restarted server may number its namespaces anew."""

    def __init__(self, client: Client, pins: Pins, min_service_level: int) -> None:
        self.client, self._pins, self._min_level = client, pins, min_service_level
        self._nodes: dict[str, ua.NodeId] = {}
        self._spaces: list[str] = []
        self._batch = dict.fromkeys(("Read", "Write", "Browse"), BATCH)
        self._backoff = Backoff()

    async def learn_limits(self) -> None:
        for service in self._batch:  # one by one, as the limit on reading is not known yet
            (limit,) = await self.read(
                [_standard(f"ServerCapabilities_OperationLimits_MaxNodesPer{service}")]
            )
            if number(limit) >= 1:  # 0 means no limit
                self._batch[service] = min(BATCH, int(number(limit)))

    async def _in_batches(
        self, service: str, items: Sequence[T], send: Callable[[list[T]], Awaitable[list[Any]]]
    ) -> list[Any]:
        results: list[Any] = []
        first = 0
        while batch := list(items[first : first + self._batch[service]]):
            try:
                results += await send(batch)
                first += len(batch)
            except ua.UaStatusCodeError as error:  # a limit that it does not state; nothing was done
                if error.code != ua.StatusCodes.BadTooManyOperations or len(batch) == 1:
                    raise
                self._batch[service] = len(batch) // 2
        return results

    async def read(
        self, nodes: Sequence[ua.NodeId], attribute: ua.AttributeIds = ua.AttributeIds.Value
    ) -> list[ua.DataValue]:
        def send(batch: list[ua.NodeId]) -> Awaitable[list[ua.DataValue]]:
            request = ua.ReadParameters(MaxAge=0, TimestampsToReturn=ua.TimestampsToReturn.Both)
            request.NodesToRead = [ua.ReadValueId(node, attribute) for node in batch]
            return self.client.uaclient.read(request)

        return await self._in_batches("Read", nodes, send)

    async def write(self, items: Sequence[ua.WriteValue]) -> list[ua.StatusCode]:
        send = self.client.uaclient.write
        return await self._in_batches("Write", items, lambda batch: send(ua.WriteParameters(batch)))

    async def values(self, names: Sequence[str], healthy: bool = True) -> list[ua.DataValue]:
        """The present values. With `healthy`, only from a server that is running and in full service."""
        spaces, state, level, *values = await self.read([*_CONDITION, *await self.find(names)])
        # A small server may leave these out; one that has them is believed (OPC 10000-5, 12.6).
        if healthy and number(state) > 0:
            names_of_states = {known.value: known.name for known in ua.ServerState}
            raise Unhealthy(
                f"its state is {names_of_states.get(content(state), content(state))}, not Running"
            )
        if healthy and number(level) < self._min_level:
            raise Unhealthy(
                f"its service level is {content(level)}, and min_service_level is {self._min_level}: "
                "it is in maintenance, on standby or cut off from its data"
            )
        if self._note_spaces(spaces) and names:
            return await self.read(await self.find(names))
        return values

    def _note_spaces(self, value: ua.DataValue) -> bool:
        """Whether the namespaces have changed, as when a server reloads its configuration."""
        if changed := (spaces := list(content(value) or ())) != self._spaces:
            self._spaces, self._nodes, self._backoff = spaces, {}, Backoff()
        return changed

    async def clock(self) -> datetime | None:
        """The server's own time, if it tells it."""
        (value,) = await self.read([_standard("ServerStatus_CurrentTime")])
        time = content(value)
        if is_good(value) and isinstance(time, datetime) and time.year > 1700:
            return time.replace(tzinfo=time.tzinfo or UTC)
        return None

    async def find(self, names: Sequence[str]) -> list[ua.NodeId]:
        """The variable for each name: a node id, else a string identifier, else a browse name."""
        if any(name not in self._nodes for name in names):
            self._note_spaces(*await self.read(_CONDITION[:1]))
        nodes = self._nodes
        if unknown := [name for name in names if name not in nodes]:
            pinned, browsed, found = self._pins.load(), dict[str, list[ua.NodeId]](), {}
            before = len(pinned)
            for name in unknown:
                with self._backoff.guard(name):
                    found[name] = await self._look_up(name, pinned, browsed)
            if len(pinned) > before:
                self._pins.add(pinned)
            nodes |= found
        return [nodes[name] for name in names]

    async def _look_up(
        self, name: str, pinned: dict[str, str], browsed: dict[str, list[ua.NodeId]]
    ) -> ua.NodeId:
        spaces = self._spaces

        def pin(key: str, index: int) -> None:
            uri = spaces[index] if index < len(spaces) else None
            if pinned.get(key, uri) != uri:
                raise self._pins.moved(key, pinned[key], uri)
            if uri and index:
                pinned[key] = uri

        if explicit := _NODE_ID.fullmatch(name.strip()):
            guesses = [_node_id(explicit, spaces)]
            if explicit[1]:
                pin(f"ns={int(explicit[1])}", int(explicit[1]))
        else:
            guesses = [ua.NodeId(ua.String(name), ua.Int16(index)) for index in range(len(spaces))]
        classes = await self.read(guesses, ua.AttributeIds.NodeClass)
        found = [
            n for n, kind in zip(guesses, classes, strict=True) if content(kind) == ua.NodeClass.Variable
        ]
        if not found and any(status(kind) == "BadUserAccessDenied" for kind in classes):
            raise Refused(f'does not let this user see "{name}"; give the user read access to it')
        if not found and explicit:
            raise Refused(f'has no variable "{name}"; check the node id')
        if not found:
            browsed |= {} if browsed else await self._browse_all(name)
            if not (found := browsed.get(name, [])):
                raise Refused(f'has no variable "{name}"{suggest(name, browsed)}')
        if len(found) > 1:
            choices = " or ".join(f'"{node.to_string()}"' for node in found[:4])
            raise Refused(f'"{name}" is ambiguous; give its node id: {choices}')
        if not explicit:
            pin(name, found[0].NamespaceIndex)
        return found[0]

    async def _browse_all(self, wanted: str) -> dict[str, list[ua.NodeId]]:
        """The variables under Objects by browse name. A search cut short cannot rule out a namesake."""
        queue = [ua.NodeId(ua.Int32(ua.ObjectIds.ObjectsFolder))]
        seen = {*queue, ua.NodeId(ua.Int32(ua.ObjectIds.Server))}
        variables: dict[str, list[ua.NodeId]] = {}
        while queue:
            batch, queue = queue[:BATCH], queue[BATCH:]
            for child in await self._in_batches("Browse", batch, self._children):
                node = ua.NodeId(child.NodeId.Identifier, child.NodeId.NamespaceIndex)
                if node not in seen and not getattr(child.NodeId, "ServerIndex", 0):
                    seen.add(node)
                    queue.append(node)
                    if child.NodeClass == ua.NodeClass.Variable:
                        variables.setdefault(child.BrowseName.Name or "", []).append(node)
            if len(seen) > MAX_SEARCHED:
                raise Refused(f'has over {MAX_SEARCHED:,} nodes, too many to search for "{wanted}"; {_BY_ID}')
        return variables

    async def _children(self, parents: list[ua.NodeId]) -> list[ua.ReferenceDescription]:
        request = ua.BrowseParameters()
        request.View.Timestamp = ua.get_win_epoch()  # none; asyncua's default is the present
        request.NodesToBrowse = [
            ua.BrowseDescription(
                NodeId=parent,
                BrowseDirection=ua.BrowseDirection.Forward,
                ReferenceTypeId=ua.NodeId(ua.Int32(ua.ObjectIds.HierarchicalReferences)),
                IncludeSubtypes=True,
                NodeClassMask=ua.NodeClass.Object | ua.NodeClass.Variable,
                ResultMask=ua.BrowseResultMask.All,
            )
            for parent in parents
        ]
        results, children = await self.client.uaclient.browse(request), []
        for page in range(1, MAX_BROWSE_PAGES + 1):
            children += [child for result in results for child in result.References or ()]
            cut = any(r.StatusCode.value == ua.StatusCodes.BadNoContinuationPoints for r in results)
            cut = cut or page == MAX_BROWSE_PAGES or len(children) > MAX_SEARCHED
            if points := [result.ContinuationPoint for result in results if result.ContinuationPoint]:
                results = await self.client.uaclient.browse_next(ua.BrowseNextParameters(cut, points))
            if cut or not points:
                break
        if cut:
            raise Refused(f"has too many nodes to search for a tag by name; {_BY_ID}")
        return children


def _node_id(parts: re.Match[str], spaces: list[str]) -> ua.NodeId:
    index, uri, identifier = parts.groups()
    if uri is not None and uri not in spaces:
        raise Refused(f'has no namespace "{uri}"{suggest(uri, spaces)}')
    space = int(index or 0) if uri is None else spaces.index(uri)
    try:
        if space >= 2**16 or (identifier[0] == "i" and not 0 <= int(identifier[2:]) < 2**32):
            raise ValueError
        if identifier[0] == "s":  # asyncua's parser would split it at a semicolon
            return ua.NodeId(ua.String(identifier[2:]), ua.Int16(space))
        return ua.NodeId.from_string(f"ns={space};{identifier}")
    except (ua.UaError, ValueError):
        raise DataError(f'"{parts[0]}" is not a node id such as "ns=2;s=FI-101" or "ns=2;i=7"') from None
