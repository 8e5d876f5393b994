"""Writing targets so that a controller never takes half a set."""

import asyncio
import hashlib
import math
import time
from collections.abc import Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path

from asyncua import ua
from asyncua.common.ua_utils import get_base_data_type

from rto.case.plant_tables import OpcAccess, PublishTable
from rto.errors import CaseError, DataError
from rto.files import write_whole
from rto.plant.opcua.history import ROUNDING
from rto.plant.opcua.link import Link
from rto.plant.opcua.session import Session, Unhealthy, content, is_good, number, status
from rto.plant.refusals import Refused

READ_BACK_WAITS = (0.05, 0.2, 0.75, 1.0)  # s: a gateway shows a value only after its next scan
_YEAR_2020 = 1_577_836_800
# The range of each type, and the largest whole number up to which it counts exactly.
_TYPES: dict[str, tuple[float, float, int]] = {
    "Boolean": (0, 1, 1),
    "SByte": (-128, 127, 127),
    "Byte": (0, 255, 255),
    **{f"Int{n}": (-(2 ** (n - 1)), 2 ** (n - 1) - 1, min(2 ** (n - 1), 2**53) - 1) for n in (16, 32, 64)},
    **{f"UInt{n}": (0, 2**n - 1, min(2**n, 2**53) - 1) for n in (16, 32, 64)},
    "Float": (-3.4e38, 3.4e38, 2**24),
    "Double": (-1.7e308, 1.7e308, 2**53 - 1),
}


@dataclass(frozen=True)
class _Slot:
    """A node that may be written."""

    name: str
    node: ua.NodeId
    type: ua.VariantType
    present: float

    @property
    def top(self) -> int:
        return _TYPES[self.type.name][2]

    def typed(self, value: float) -> float:
        low, high, _ = _TYPES[self.type.name]
        if not low <= value <= high or (self.type.name == "Boolean" and value not in (0, 1)):
            raise DataError(f'"{self.name}" is of type {self.type.name}, which cannot hold {value:g}')
        if self.type.name in ("Float", "Double"):
            return float(value)
        return bool(value) if self.type.name == "Boolean" else round(float(value))


class OpcController:
    def __init__(self, publish: PublishTable, access: OpcAccess, folder: Path) -> None:
        if not (publish.switch and publish.sequence):
            raise CaseError("publish: writing needs the operator's switch and a sequence node")
        self._publish, self._link = publish, Link(access, folder)
        self._switch, self._sequence = publish.switch, publish.sequence
        # After a failed write the node reads 0, so the last number is also kept beside the case.
        digest = hashlib.sha256(publish.sequence.encode()).hexdigest()[:8]
        self._note, self._last = folder / f".rto-sequence-{digest}", 0

    def switch_is_on(self) -> bool:
        async def look(session: Session) -> bool:
            with suppress(Refused):  # pins their namespaces, though the first write may be weeks away
                await session.find(list(self._publish.write.values()))
            return await self._is_on(session)

        return self._link.call(look)

    async def _is_on(self, session: Session) -> bool:
        return number((await session.values([self._switch]))[0]) == 1

    def whole_numbers(self) -> set[str]:
        """The names in [publish.write] whose nodes hold no fractions."""

        async def look(session: Session) -> set[str]:
            slots = await _slots(session, list(self._publish.write.values()), real=True)
            pairs = zip(self._publish.write, slots, strict=True)
            return {name for name, slot in pairs if slot.type.name not in ("Float", "Double")}

        return self._link.call(look)

    def write(self, targets: Mapping[str, float]) -> int:
        if odd := sorted(targets.keys() ^ self._publish.write.keys()):
            raise DataError(f"{odd[0]} must be both a target and in [publish.write]: a set is written whole")
        return self._link.call(lambda session: self._write(session, targets))

    async def _write(self, session: Session, targets: Mapping[str, float]) -> int:
        names = [self._sequence, *(self._publish.write[name] for name in targets)]
        everything = [*names, self._switch, *filter(None, [self._publish.heartbeat])]
        switch_is_on = await self._is_on(session)  # first, as it also notices renumbered namespaces
        nodes = await session.find(everything)
        if twice := [name for name, node in zip(everything, nodes, strict=True) if nodes.count(node) > 1]:
            raise DataError(f'"{twice[0]}" and "{twice[-1]}" are one node; give each its own')
        sequence, *slots = [*await _slots(session, names[:1]), *await _slots(session, names[1:], real=True)]
        if sequence.top == 1:
            raise DataError(f'"{sequence.name}" is a Boolean; a sequence number needs an integer node')
        values = [slot.typed(value) for slot, value in zip(slots, targets.values(), strict=True)]
        if not switch_is_on:
            raise DataError("the operator's switch is off; nothing was written")
        serial = self._next(sequence)
        await _put(session, [sequence], [0], exact=True)
        await _put(session, slots, values)
        if not await self._is_on(session):
            raise DataError("the operator's switch went off during the write; the set was not released")
        if await session.find(everything) != nodes:
            raise DataError("its namespaces were renumbered during the write; the set was not released")
        await _put(session, [sequence], [serial], exact=True)
        return serial

    def _next(self, sequence: _Slot) -> int:
        last = max(self._last, int(sequence.present) if 0 < sequence.present <= sequence.top else 0)
        with suppress(OSError, ValueError):
            last = max(last, int(self._note.read_text()))
        if not self._remember(last + 1 if last < sequence.top else 1) and not last:
            # Nothing remembers, but the clock has moved on since any earlier set.
            self._last = 1 + int(time.time() - _YEAR_2020) % sequence.top
        return self._last

    def _remember(self, serial: int) -> bool:
        self._last = serial
        with suppress(OSError):
            with write_whole(self._note) as file:
                file.write(str(serial).encode())
            return True
        return False

    def withdraw(self) -> None:
        self._link.call(lambda session: self._clear(session, self._sequence))

    def open_loop(self) -> None:
        self._link.call(lambda session: self._clear(session, self._switch))

    async def _clear(self, session: Session, name: str) -> None:
        """Writing 0 moves nothing, so even a server in poor health is asked to, if it is needed."""
        try:
            await session.values([name])
        except Unhealthy:
            if number(*await session.values([name], healthy=False)) == 0:
                return
        (slot,) = await _slots(session, [name])
        if name == self._sequence and 0 < slot.present <= slot.top:  # the next set must not repeat it
            self._remember(int(slot.present))
        await _put(session, [slot], [0], exact=True)

    def beat(self) -> None:
        async def advance(session: Session) -> None:
            await session.values([])  # a server in poor health gets no sign of life
            (slot,) = await _slots(session, [self._publish.heartbeat or ""])
            count = int(slot.present) + 1 if 0 <= slot.present < slot.top else 0
            await _send(session, [slot], [count])  # not read back: a watchdog may reset it at once

        if self._publish.heartbeat:
            self._link.call(advance)

    def close(self) -> None:
        self._link.close()


async def _slots(session: Session, names: Sequence[str], real: bool = False) -> list[_Slot]:
    nodes = await session.find(names)
    wanted = ("Value", "DataType", "AccessLevel", "UserAccessLevel")
    attributes = [await session.read(nodes, ua.AttributeIds[name]) for name in wanted]
    slots = []
    for name, node, value, declared, *levels in zip(names, nodes, *attributes, strict=True):
        if not all(is_good(level) and content(level) & ua.AccessLevel.CurrentWrite.mask for level in levels):
            raise DataError(f'"{name}" is not writable; give this user write access to it')
        kind = await _type(session, declared, value, real)
        if kind.name not in _TYPES or isinstance(content(value), list):
            raise DataError(f'"{name}" does not hold a single number; name a node that does')
        slots.append(_Slot(name, node, kind, number(value)))
    return slots


async def _type(session: Session, declared: ua.DataValue, value: ua.DataValue, real: bool) -> ua.VariantType:
    """What to write to a node. The value that it holds decides only what the declared type leaves open."""
    held = ua.VariantType.Null if value.Value is None or content(value) is None else value.Value.VariantType
    if not isinstance(node := content(declared), ua.NodeId) or node.is_null():
        return held
    if (
        node.NamespaceIndex
        or not isinstance(node.Identifier, int)
        or node.Identifier > ua.ObjectIds.Enumeration
    ):
        try:
            node = (await get_base_data_type(session.client.get_node(node))).nodeid
        except ua.UaError:  # a type of the server's own, which it does not describe
            return held
    match name := ua.ObjectIdNames.get(int(str(node.Identifier)), ""):
        case "BaseDataType" | "Number":
            whole = held.name in _TYPES.keys() - {"Boolean", "Float", "Double"}
            return ua.VariantType.Double if held.name == "Null" or (real and whole) else held
        case "Integer" | "UInteger" | "Enumeration":
            usual = ua.VariantType.UInt32 if name == "UInteger" else ua.VariantType.Int32
            return usual if held.name == "Null" else held
    return ua.VariantType[name] if name in _TYPES else ua.VariantType.Null


async def _send(session: Session, slots: Sequence[_Slot], values: Sequence[float]) -> None:
    # With no timestamps, which many servers refuse to take.
    items = [
        ua.WriteValue(s.node, ua.AttributeIds.Value, Value=ua.DataValue(ua.Variant(s.typed(value), s.type)))
        for s, value in zip(slots, values, strict=True)
    ]
    for slot, code in zip(slots, await session.write(items), strict=True):
        if code.value >> 30 or code.name == "GoodClamped":
            raise DataError(f'"{slot.name}" refused its value ({code.name})')


async def _put(
    session: Session, slots: Sequence[_Slot], values: Sequence[float], exact: bool = False
) -> None:
    """Write, and read back."""
    await _send(session, slots, values)
    for wait in (0, *READ_BACK_WAITS):
        await asyncio.sleep(wait)
        found = await session.read([slot.node for slot in slots])
        wrong = [
            f'"{slot.name}" reads back {content(back) if is_good(back) else status(back)}, not {value:.9g}'
            for slot, value, back in zip(slots, values, found, strict=True)
            if not math.isclose(number(back), value, rel_tol=0 if exact else ROUNDING, abs_tol=1e-38)
        ]
        if not wrong:
            return
    raise DataError(f"{wrong[0]}; check its range and mode in the control system")
