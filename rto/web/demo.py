"""A simulated plant and a scheduler in closed loop, for the console to show."""

import asyncio
import os
import sys
import tempfile
import time
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path
from typing import Any

import tomlkit

from rto.case.bundled import init_case
from rto.case.load import Case
from rto.errors import CaseError, DataError
from rto.model.child import Child

SPEED = 180  # times real time: an hour's window in 20 s
VALID_FOR = "6 h"  # the controller takes about four hours over a move, and no window is steady meanwhile
OPEN_FOR = "8 h"  # the operators run the plant, which gives the benefit report its baseline
STARTS = {"ngpu": {"condenser_pressure": 12.85}}  # bar; from its default it would ramp down for eight hours
PATIENCE = 300.0  # seconds
# `python -m rto`, which must find modules where this process does
START = (
    "import os, runpy, sys; sys.path[:] = sys.argv.pop(1).split(os.pathsep); "
    "runpy.run_module('rto', run_name='__main__')"
)


@contextmanager
def closed_loop(template: str = "ngpu") -> Iterator[Path]:
    """The case file of a running copy of a bundled case. The copy is removed afterwards."""
    with (
        tempfile.TemporaryDirectory(prefix="rto-demo-", ignore_cleanup_errors=True) as name,
        ExitStack() as stack,
    ):
        folder = init_case(template, Path(name, template)).parent
        twin, scenario = folder / "simulated.toml", folder / "scenario.toml"
        closing = {"at": OPEN_FOR, "switch": True}
        _amend(scenario, {"switch": False, "changes": [closing], "inputs": STARTS.get(template, {})})
        _amend(folder / "case.toml", {"publish": {"valid_for": VALID_FOR}})

        def start(*arguments: str) -> Child:
            path = os.pathsep.join(str(Path(entry).resolve()) for entry in sys.path)
            child = Child([sys.executable, "-c", START, path, *arguments], folder)
            stack.callback(child.stop)
            return child

        plant = start("plant", ".", "--opcua", "0", "--speed", str(SPEED), "--write-case", twin.name)
        deadline = time.monotonic() + PATIENCE
        while not twin.exists():
            with suppress(TimeoutError):
                if time.monotonic() > deadline or plant.receive(time.monotonic() + 0.2) is None:
                    plant.stop()
                    raise CaseError(
                        f"the simulated plant did not start: {plant.last_errors().strip()[-500:]}"
                    )
        start("schedule", twin.name, "--every", "30 min")
        yield twin


def turn_switch(case: Case, on: bool) -> None:
    """Act as the operator of the simulated plant. Its own namespace is named, so no other server obeys."""
    from asyncua import Client, ua

    from rto.simulated.opcua import NAMESPACE, SWITCH

    async def turn() -> None:
        async with Client(case.settings.source.url or "", timeout=10) as client:
            index = await client.get_namespace_index(NAMESPACE)
            await client.get_node(f"ns={index};s={SWITCH}").write_value(on)

    try:
        asyncio.run(turn())
    except (OSError, ValueError, ua.UaError) as error:
        raise DataError(f"The simulated plant does not answer: {error}") from None


def _amend(path: Path, keys: dict[str, Any]) -> None:
    tables = tomlkit.parse(path.read_text("utf-8")).unwrap()
    for key, value in keys.items():
        if isinstance(value, list):
            value = [*tables.get(key, []), *value]
        tables[key] = tables.get(key, {}) | value if isinstance(value, dict) else value
    path.write_text(tomlkit.dumps(tables), "utf-8")
