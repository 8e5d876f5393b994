"""An OPC UA server of the tests' own, on loopback, that can be stopped and started again.

    server = opcua({"FI-101": 36.0, "ON": True, "SEQ": 0}, history=True)
    server.set("FI-101", 36.2, time)    server.load(frame)    server.get("SEQ")    server.writes
    server.stop()    server.start()     # on the same port, with the values and the history that it had

A tag is the node "ns=2;s=TAG". A float is a Double, an int an Int32; or give (value, "UInt16").
"""

import asyncio
import logging
from copy import copy
from datetime import UTC, datetime, timedelta
from functools import cache
from threading import Thread
from types import SimpleNamespace

import pytest
from postgres_server import free_port

NAMESPACE = "urn:rto:test-plant"


def typed(value):
    usual = {bool: "Boolean", int: "Int32", str: "String"}.get(type(value), "Double")
    return value if isinstance(value, tuple) else (value, usual)


def status_code(status):
    from asyncua import ua

    return status if isinstance(status, int) else getattr(ua.StatusCodes, status)


def prefix(uri):
    """Of a tag in `writes`. Each further namespace in `spaces` is another unit with the same tags."""
    return "" if uri == NAMESPACE else f"{uri}:"


@cache
def _standard_nodes():
    from asyncua.server.address_space import AddressSpace, NodeManagementService
    from asyncua.server.standard_address_space.standard_address_space import fill_address_space

    fill_address_space(NodeManagementService(space := AddressSpace()))
    return space._nodes


class _OwnCopies(dict):
    """The standard nodes take seconds to build: servers share them, and copy each on first use."""

    def __missing__(self, key):
        from asyncua.server.address_space import AttributeValue

        node = self[key] = copy(_standard_nodes()[key])
        node.references = list(node.references)
        node.attributes = {name: AttributeValue(old.value) for name, old in node.attributes.items()}
        return node

    def __contains__(self, key):
        return super().__contains__(key) or key in _standard_nodes()

    def get(self, key, default=None):
        return self[key] if key in self else default  # noqa: SIM401


class Plant:
    """`writes` lists the (tag, value) that clients wrote. `on_write(tag, value)` returns what to store."""

    def __init__(
        self,
        tags,
        history=False,
        login=None,
        security=None,
        read_only=(),
        page=10_000,
        declared=None,
        limits=0,
    ):
        from asyncua.server.history import HistoryDict

        logging.getLogger("asyncua").setLevel(logging.ERROR)
        self.port, self.login, self.security, self.read_only = free_port(), login, security, read_only
        self.url = f"opc.tcp://127.0.0.1:{self.port}"
        self.kept = set(tags) if history is True else set(history or ())
        self.storage, self.writes, self.on_write, self.server = HistoryDict(page), [], None, None
        self._types, self._values, self._declared, self._limits = {}, {}, declared or {}, limits
        self.spaces, self.logins = [NAMESPACE], 0
        self._loop = asyncio.new_event_loop()
        self._thread = Thread(target=self._loop.run_forever, name="test-plant", daemon=True)
        self._thread.start()
        for tag, value in tags.items():
            value, self._types[tag] = typed(value)
            self._values[tag] = self._data(tag, value, datetime(2020, 1, 1, tzinfo=UTC), "Good")
            if tag in self.kept:
                self.run(self.storage.new_historized_node(self.node(tag), None))
        self.start()

    def run(self, coroutine):
        return asyncio.run_coroutine_threadsafe(coroutine, self._loop).result(60)

    def node(self, tag):
        from asyncua import ua

        return ua.NodeId(tag, 2 + self.spaces.index(NAMESPACE))

    def _data(self, tag, value, time, status):
        from asyncua import ua

        code = ua.StatusCode(status_code(status))
        return ua.DataValue(ua.Variant(value, ua.VariantType[self._types[tag]]), code, time)

    def start(self):
        self.run(self._start())

    async def _start(self):
        from asyncua import Server, ua
        from asyncua.crypto.permission_rules import User, UserRole

        def get_user(_, username=None, password=None, certificate=None):
            self.logins += username is not None
            return User(UserRole.User) if self.login in (None, (username, password)) else None

        server = Server(user_manager=SimpleNamespace(get_user=get_user))
        server.iserver.history_manager.set_storage(self.storage)
        server.iserver.aspace._nodes = _OwnCopies()
        server.iserver.load_standard_address_space = lambda *_: asyncio.sleep(0)
        await server.init()
        server.set_endpoint(self.url)
        server.set_security_policy([ua.SecurityPolicyType.NoSecurity])
        if self.security:  # (certificate, key, names of ua.SecurityPolicyType)
            await server.load_certificate(self.security[0])
            await server.load_private_key(self.security[1])
            server.set_security_policy([ua.SecurityPolicyType[name] for name in self.security[2]])
        for uri in self.spaces:
            await self._add_unit(server, await server.register_namespace(uri))
        if self._limits:
            await self._limit(server)
        service = server.iserver.attribute_service
        plain_write = service.write

        async def write(parameters, *arguments, **options):
            for item in parameters.NodesToWrite:
                if (tag := item.NodeId.Identifier) in self._types:
                    value = item.Value.Value.Value
                    self.writes.append((prefix(self.spaces[item.NodeId.NamespaceIndex - 2]) + tag, value))
                    if tag in self._declared:  # asyncua would hold it to the type of its last value
                        server.iserver.aspace[item.NodeId].attributes[item.AttributeId].value = item.Value
                    if self.on_write:
                        item.Value = self._data(tag, self.on_write(tag, value), None, "Good")
            return await plain_write(parameters, *arguments, **options)

        service.write = write
        await server.start()
        self.server = server

    async def _add_unit(self, server, index):
        from asyncua import ua

        folder = await server.nodes.objects.add_folder(index, "Plant")
        for tag, value in self._values.items():
            blank = ua.get_default_value(kind := ua.VariantType[self._types[tag]])
            declared = ua.NodeId(getattr(ua.ObjectIds, self._declared.get(tag, kind.name)))
            node = await folder.add_variable(
                ua.NodeId(tag, index), ua.QualifiedName(tag, index), blank, kind, declared
            )
            await server.write_attribute_value(node.nodeid, value)
            await node.set_writable(tag not in self.read_only)
            await node.write_attribute(ua.AttributeIds.Historizing, ua.DataValue(tag in self.kept))

    async def _limit(self, server):
        """Unlike node-opcua's, these limits are enforced but not stated."""
        from asyncua import ua

        plain = server.iserver.attribute_service.read

        def read(parameters):
            if len(parameters.NodesToRead) > self._limits:
                raise ua.utils.ServiceError(ua.StatusCodes.BadTooManyOperations)
            return plain(parameters)

        server.iserver.attribute_service.read = read

    def report(self, state="Running", level=255, ahead=0):
        """What the server says of itself; its clock is `ahead` seconds fast."""
        from asyncua import ua

        for name, kind, value in [
            ("ServerStatus_State", "Int32", lambda: ua.ServerState[state].value),
            ("ServiceLevel", "Byte", lambda: level),
            ("ServerStatus_CurrentTime", "DateTime", lambda: datetime.now(UTC) + timedelta(seconds=ahead)),
        ]:
            node = self.server.iserver.aspace[ua.NodeId(getattr(ua.ObjectIds, f"Server_{name}"))]
            node.attributes[ua.AttributeIds.Value] = SimpleNamespace(
                value=None,
                value_setter=lambda *_: None,
                datachange_callbacks={},
                value_callback=lambda *_, k=kind, v=value: ua.DataValue(ua.Variant(v(), ua.VariantType[k])),
            )

    def stop(self):
        self._values = {tag: self._read(tag) for tag in self._values}
        server, self.server = self.server, None
        self.run(server.stop())

    def _read(self, tag):
        return self.server.read_attribute_value(self.node(tag)) if self.server else self._values[tag]

    def get(self, tag):
        return self._read(tag).Value.Value

    def set(self, tag, value, time=None, status="Good", kept=True):
        """Unless `kept`, the history misses it."""
        self.run(self._set(tag, value, time or datetime.now(UTC), status, kept))

    async def _set(self, tag, value, time, status="Good", kept=True):
        data = self._values[tag] = self._data(tag, value, time, status)
        if self.server:
            await self.server.write_attribute_value(self.node(tag), data)
        if kept and tag in self.kept:
            await self.storage.save_node_value(self.node(tag), data)

    def load(self, frame):
        """Play a data frame, oldest row first. Times without a zone are UTC."""

        async def play():
            for time, row in frame.iterrows():
                for tag, value in row.items():
                    await self._set(
                        tag, float(value), time.to_pydatetime().replace(tzinfo=time.tzinfo or UTC)
                    )

        self.run(play())

    def close(self):
        if self.server:
            self.stop()
        self._loop.call_soon_threadsafe(self._loop.stop)
        self._thread.join()
        self._loop.close()


@pytest.fixture
def opcua():
    """Starts servers: takes the arguments of Plant."""
    pytest.importorskip("asyncua")
    plants = []

    def start(*arguments, **options):
        plants.append(Plant(*arguments, **options))
        return plants[-1]

    yield start
    for plant in plants:
        plant.close()
