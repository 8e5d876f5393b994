"""The command that runs a simulated plant."""

import logging
import math
import sys
from contextlib import ExitStack, closing
from dataclasses import replace
from datetime import UTC, datetime, timedelta
from importlib.util import find_spec
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from rto.cli.app import CaseArgument, app
from rto.cli.output import aside
from rto.errors import CaseError, missing_extra

if TYPE_CHECKING:
    from rto.simulated import SimulatedPlant
    from rto.simulated.opcua import OpcOutlet
    from rto.simulated.sql import SqlOutlet

HISTORY = timedelta(days=7)


@app.command()
def plant(
    case: CaseArgument,
    scenario: Annotated[
        str | None,
        typer.Option(metavar="FILE", help="Default: scenario.toml beside the case, or a built-in one."),
    ] = None,
    opcua: Annotated[
        str | None, typer.Option(metavar="PORT|URL", help="Serve over OPC UA; a port is on loopback.")
    ] = None,
    sql: Annotated[str | None, typer.Option(metavar="URL", help="Fill a historian's table.")] = None,
    follow: Annotated[bool, typer.Option("--follow", help="With --sql, follow rto_current_targets.")] = False,
    out: Annotated[Path | None, typer.Option(metavar="FILE.csv", help="Write an export.")] = None,
    write_case: Annotated[
        Path | None, typer.Option(metavar="FILE.toml", help="Write the case that drives this plant.")
    ] = None,
    speed: Annotated[
        float | None,
        typer.Option(metavar="N", help="Times real time. Default: 1; with --out alone, flat out."),
    ] = None,
    duration: Annotated[
        str | None,
        typer.Option(
            metavar="D", help='As "2 d". Default: until stopped; with --out alone, the scenario\'s.'
        ),
    ] = None,
) -> None:
    """Run a simulated plant. The scheduler can drive it, or it can make an export."""
    import tomlkit

    from rto.case.load import load_case
    from rto.quantities import units
    from rto.simulated import SimulatedPlant, export, load_scenario, serve, wiring
    from rto.stopping import Stopping

    served = opcua is not None or sql is not None
    for wrong, message in (
        (opcua is not None and sql is not None, "give --opcua or --sql, not both"),
        (not served and out is None, "say where the data go: --opcua 4840, --sql URL or --out FILE.csv"),
        (follow and sql is None, "--follow goes with --sql"),
        (write_case is not None and not served, "--write-case goes with --opcua or --sql"),
        (speed is not None and not speed > 0, f"--speed must be above 0, not {speed}"),
    ):
        if wrong:
            raise CaseError(message)
    span, stdout = None if duration is None else units.duration(duration), sys.stdout
    with Stopping() as stopping, aside(), ExitStack() as stack:
        loaded = load_case(case)
        played = load_scenario(loaded, scenario)
        if served and played.settings.start is None:
            played = replace(played, start=datetime.now(UTC).replace(microsecond=0))
        simulated = SimulatedPlant(loaded, played, keep=HISTORY)
        _log_to_stderr(simulated, stack)
        exchanges = []
        if served and played.control:
            from rto.simulated.control.served import ControlLayer

            exchanges.append(ControlLayer(simulated).exchange)
        if served:
            outlet = stack.enter_context(closing(_outlet(simulated, opcua, sql, follow)))
            exchanges.append(outlet.exchange)
            tables = wiring.connection(simulated, outlet.tables())
            if write_case is not None:
                wiring.save(wiring.twin(simulated, tables, write_case), write_case)
            print(tomlkit.dumps(tables), file=stdout, flush=True)
        if out is not None:
            exchanges.append(export.Export(simulated, stack.enter_context(export.create(out))).exchange)
        serve.log.info("the simulated plant is running")
        span = span if served or span is not None else played.duration
        serve.run(simulated, exchanges, speed or (1.0 if served else math.inf), span, stopping)
        failed = simulated.truth.failed_scans
        trouble = f"; the true model failed at {failed} scans" if failed else ""
        serve.log.info(
            "stopped after %s of simulated time%s", units.spell_duration(simulated.elapsed), trouble
        )


def _outlet(
    plant: "SimulatedPlant", opcua: str | None, sql: str | None, follow: bool
) -> "OpcOutlet | SqlOutlet":
    if sql is not None:
        from rto.simulated.sql import SqlOutlet

        return SqlOutlet(plant, sql, follow)
    if find_spec("asyncua") is None:
        raise missing_extra("serving OPC UA", "opcua")
    from rto.simulated.opcua import OpcOutlet

    return OpcOutlet(plant, opcua or "")


def _log_to_stderr(plant: "SimulatedPlant", stack: ExitStack) -> None:
    """Each line starts with the plant's own time."""

    def stamp(record: logging.LogRecord) -> bool:
        record.plant_time = f"{plant.now():%Y-%m-%d %H:%M:%S} UTC"
        return True

    handler, log = logging.StreamHandler(sys.stderr), logging.getLogger("rto.simulated")
    handler.addFilter(stamp)
    handler.setFormatter(logging.Formatter("%(plant_time)s  %(message)s"))
    log.setLevel(logging.INFO)
    log.addHandler(handler)
    stack.callback(log.removeHandler, handler)
