"""Running cycles unattended. docs/operations.md describes the behaviour."""

from collections.abc import Callable
from datetime import timedelta
from pathlib import Path
from threading import Event
from typing import TYPE_CHECKING, TextIO

if TYPE_CHECKING:
    from rto.case.load import Case
    from rto.records.cycle import Cycle


def schedule(
    case: "Case | str | Path",
    every: str | timedelta | None = None,
    cycles: int | None = None,
    *,
    loops: str | None = None,
    solver: str | None = None,
    derivatives: str | None = None,
    on_cycle: "Callable[[Cycle], object] | None" = None,
    stop: Event | None = None,
    logs: TextIO | None = None,
) -> int:
    """Run cycles until `cycles` are stored, `stop` is set, or SIGTERM or Ctrl-C arrives. Returns their count.

    `every` replaces `schedule.every`. `on_cycle` is given each stored cycle. With `logs`, everything that is
    logged meanwhile goes to that stream as JSON lines.
    """
    from rto.errors import CaseError
    from rto.stopping import Stopped, Stopping

    if cycles is not None and cycles < 1:
        raise CaseError(f"cycles must be at least 1, not {cycles}")
    with Stopping(stop) as stopping:  # before the slow imports, so that an early signal is a clean stop too
        from rto.live.case_watch import CaseWatch
        from rto.live.logs import logging_to
        from rto.live.scheduler import Scheduler

        try:
            with stopping.at_once():
                watch = CaseWatch(case, every, loops, solver, derivatives)
        except Stopped:
            return 0
        with logging_to(logs, watch.redact):
            return Scheduler(watch, stopping).run(cycles, on_cycle)
