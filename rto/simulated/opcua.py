"""A simulated plant behind an OPC UA server, with the controller's side of docs/live-plant.md."""

import asyncio
import logging
import math
import time
from collections.abc import Coroutine
from datetime import UTC, datetime, timedelta
from threading import Thread
from typing import Any
from urllib.parse import urlsplit

from asyncua import Server, ua
from asyncua.server.history import HistoryStorageInterface

from rto.errors import CaseError, DataError
from rto.quantities.times import from_numpy
from rto.records.samples import Fault
from rto.simulated.meters import ABSENT
from rto.simulated.plant import SimulatedPlant
from rto.simulated.record import Record

SWITCH, SEQUENCE, HEARTBEAT = "RTO.ON", "RTO.SEQ", "RTO.BEAT"
NAMESPACE, INDEX = "urn:rto:simulated-plant", 2
WATCHDOG = 60.0  # real seconds: the scheduler's heartbeat does not follow the plant's clock
WITHDRAWN = 5.0  # real seconds at sequence 0, which is longer than a write to this server takes
PAGE = 10_000
log = logging.getLogger(__name__)


def endpoint(where: str) -> str:
    """
    >>> endpoint("4840")
    'opc.tcp://127.0.0.1:4840'
    """
    url = f"opc.tcp://127.0.0.1:{where}" if where.isdigit() else where
    try:
        parts = urlsplit(url)
        if parts.scheme == "opc.tcp" and parts.hostname and parts.port is not None and not parts.username:
            return url
    except ValueError:
        pass
    raise CaseError("--opcua must be a port up to 65535, or a URL such as opc.tcp://127.0.0.1:4840")


def _node(name: str) -> ua.NodeId:
    return ua.NodeId(ua.String(name), ua.Int16(INDEX))


def _data(value: Any, moment: Any, fault: int = Fault.NONE) -> ua.DataValue:
    if fault:
        return ua.DataValue(ua.Variant(), ua.StatusCode(ua.UInt32(ua.StatusCodes.BadSensorFailure)), moment)
    variant = ua.Variant(value, ua.VariantType.Int32) if type(value) is int else ua.Variant(value)
    return ua.DataValue(variant, SourceTimestamp=moment)


class _History(HistoryStorageInterface):
    """Raw history, from a record that only the server's thread touches."""

    def __init__(self, names: list[str], keep: int | None) -> None:
        super().__init__(PAGE)
        self.record = Record(len(names), keep)
        self._columns = {_node(name): column for column, name in enumerate(names)}

    async def init(self) -> None:
        pass

    async def stop(self) -> None:
        pass

    async def read_node_history(
        self, node_id: ua.NodeId, start: datetime | None, end: datetime | None, nb_values: int
    ) -> tuple[list[ua.DataValue], datetime | None]:
        if node_id not in self._columns:
            return [], None
        dawn, dusk = datetime(1700, 1, 1, tzinfo=UTC), datetime(2250, 1, 1, tzinfo=UTC)
        # A time left out arrives as the year 1601. With no start, or a start after the end, time runs back.
        first, last = (None if t is None or t.year < 1700 else min(t, dusk) for t in (start, end))
        first, last = (first, last or dusk) if first else (last or dusk, dawn)
        earliest = min(first, last) - timedelta(microseconds=1)
        found = self.record.samples(self._columns[node_id], earliest, max(first, last), led=False)
        found = found[:: -1 if first > last else 1][: nb_values or None]
        page = found[:PAGE]
        values = [
            _data(value, from_numpy(stamp), fault)
            for stamp, value, fault in zip(
                page.times, page.values.tolist(), page.faults.tolist(), strict=True
            )
        ]
        return values, from_numpy(found.times[PAGE]) if len(found) > PAGE else None


class OpcOutlet:
    """The server has a thread of its own, so that it answers while the true model is being solved."""

    def __init__(self, plant: SimulatedPlant, where: str) -> None:
        logging.getLogger("asyncua").setLevel(logging.CRITICAL)
        self._plant, self.url = plant, endpoint(where)
        self._history = _History(plant.meters.names, plant.record.keep)
        self._last: datetime | None = None
        self._holding = {name: f"RTO.{name}.TARGET" for name in plant.accepts}
        self._shared: dict[str, Any] = {}  # what both the operator and the plant may change, as last seen
        self._taken, self._beat, self._beaten = 0, 0, time.monotonic()
        self._vouched = time.monotonic()  # when the sequence was last seen above 0
        self._server: Server | None = None
        self._loop = asyncio.new_event_loop()
        self._thread = Thread(target=self._loop.run_forever, name="rto-plant", daemon=True)
        self._thread.start()
        try:
            self._run(self._start())
        except OSError as error:
            self.close()
            raise DataError(f"cannot serve at {self.url}: {error.strerror}; choose another port") from None

    def _run(self, job: Coroutine[Any, Any, Any]) -> Any:
        return asyncio.run_coroutine_threadsafe(job, self._loop).result()

    def _panel(self) -> dict[str, Any]:
        setpoints = self._plant.by_tag(self._plant.setpoints)
        return {SWITCH: self._plant.switch} | {f"{name}.SP": value for name, value in setpoints.items()}

    async def _start(self) -> None:
        server = Server()
        server.iserver.history_manager.set_storage(self._history)
        await server.init()
        server.disable_clock()
        server.set_endpoint(self.url)
        server.set_server_name(f"Simulated plant: {self._plant.case.name}")
        server.set_security_policy([ua.SecurityPolicyType.NoSecurity])
        server.allow_remote_admin(False)
        folder = await server.nodes.objects.add_folder(await server.register_namespace(NAMESPACE), "Plant")
        self._shared = self._panel()
        inputs = {**self._shared, SEQUENCE: 0, HEARTBEAT: 0, **dict.fromkeys(self._holding.values(), 0.0)}
        if taken := [name for name in self._plant.meters.names if name in inputs]:
            raise CaseError(f'the simulated plant needs the node "{taken[0]}" itself; rename that column')
        for name, value in (dict.fromkeys(self._plant.meters.names, 0.0) | inputs).items():
            variant = _data(value, None).Value
            node = await folder.add_variable(_node(name), ua.QualifiedName(name, INDEX), variant)
            if name in inputs:
                await node.set_writable()
                continue
            await node.write_attribute(ua.AttributeIds.Historizing, ua.DataValue(ua.Variant(True)))
            for level in (ua.AttributeIds.AccessLevel, ua.AttributeIds.UserAccessLevel):
                await node.set_attr_bit(level, ua.AccessLevel.HistoryRead)
        self._open = server
        await self._show()
        await server.start()
        self._server = server
        assert server.bserver is not None
        self.url = (
            self.url.replace(":0", f":{server.bserver.port}") if urlsplit(self.url).port == 0 else self.url
        )

    def tables(self) -> dict[str, dict[str, Any]]:
        def node(name: str) -> str:
            return f"nsu={NAMESPACE};s={name}"

        nodes = {"switch": node(SWITCH), "sequence": node(SEQUENCE), "heartbeat": node(HEARTBEAT)}
        write = {name: node(holding) for name, holding in self._holding.items()}
        return {
            "source": {"url": self.url},
            "publish": {"closed_loop": True, **nodes, "write": write} if write else {},
        }

    def exchange(self) -> None:
        if (targets := self._run(self._exchange())) is not None:
            try:
                self._plant.write(targets)
                log.info(
                    "took set %d: %s", self._taken, ", ".join(f"{k} = {v:.6g}" for k, v in targets.items())
                )
            except DataError as error:
                log.warning("refused set %d: %s", self._taken, error)

    def _get(self, name: str) -> Any:
        data = self._open.read_attribute_value(_node(name))
        return (
            data.Value.Value
            if data.Value and (data.StatusCode is None or data.StatusCode.is_good())
            else None
        )

    async def _exchange(self) -> dict[str, float] | None:
        await self._heed_operator()
        await self._show()
        # No client is served between these reads, so a sequence number above 0 vouches for the whole set.
        number, taken = self._get(SEQUENCE), self._taken
        self._taken = number or taken
        if number:
            self._vouched = time.monotonic()
        elif self._plant.targets and time.monotonic() - self._vouched > WITHDRAWN:
            log.info("set %d was withdrawn", taken)
            self._plant.withdraw()
        if not (self._plant.switch and number and number != taken):
            return None
        values = {name: self._get(node) for name, node in self._holding.items()}
        return {name: math.nan if value is None else value for name, value in values.items()}

    async def _heed_operator(self) -> None:
        plant = self._plant
        for name, seen in self._shared.items():
            if (value := self._get(name)) != seen:
                self._shared[name] = value
                if name == SWITCH:
                    plant.switch = bool(value)
                elif value is not None and math.isfinite(value):
                    plant.set({name.removesuffix(".SP"): value})
        if (beat := self._get(HEARTBEAT)) != self._beat or not plant.switch:
            self._beat, self._beaten = beat, time.monotonic()
        elif self._beat and time.monotonic() - self._beaten > WATCHDOG:
            log.warning("the heartbeat has stopped, so the switch is turned off")
            plant.open_loop()
        for name, value in self._panel().items():
            if value != self._shared[name]:
                self._shared[name] = value
                await self._open.write_attribute_value(_node(name), _data(value, plant.now()))

    async def _show(self) -> None:
        names, newest = self._plant.meters.names, {}
        for stamp, values, faults in self._plant.record.scans(self._last):
            self._last = from_numpy(stamp)
            self._history.record.add(self._last, values, faults)
            for name, value, fault in zip(names, values.tolist(), faults.tolist(), strict=True):
                if fault != ABSENT:
                    newest[name] = (value, self._last, fault)
        for name, sample in newest.items():
            await self._open.write_attribute_value(_node(name), _data(*sample))
        clock = ua.NodeId(ua.Int32(ua.ObjectIds.Server_ServerStatus_CurrentTime))
        await self._open.write_attribute_value(clock, _data(self._last, self._last))

    def close(self) -> None:
        if self._server is not None:
            self._run(self._server.stop())
        self._loop.call_soon_threadsafe(self._loop.stop)
        self._thread.join()
        self._loop.close()
