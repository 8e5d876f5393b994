"""The command that runs cycles over history."""

import sys
from collections import Counter
from contextlib import ExitStack, closing
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

import rto
from rto.cli.app import CaseArgument, Derivatives, Json, Loops, Solver, app
from rto.cli.output import aside, emit, progress, say, table

if TYPE_CHECKING:
    from rto.analysis.replays.recording import Recording
    from rto.records.cycle import Cycle

LISTED = 100  # a longer replay is summed up by status


@app.command()
def replay(
    case: CaseArgument,
    start: Annotated[
        str | None, typer.Option("--from", metavar="TIME", help="End of the first window.")
    ] = None,
    end: Annotated[
        str | None, typer.Option("--to", metavar="TIME", help="No window ends later than this.")
    ] = None,
    every: Annotated[
        str | None, typer.Option(metavar="DURATION", help='Such as "30 min". Default: the window.')
    ] = None,
    workers: Annotated[int, typer.Option(metavar="N", help="Solve in this many local processes.")] = 1,
    cluster: Annotated[
        str | None, typer.Option(metavar="ADDRESS", help="Solve on the workers of this Dask scheduler.")
    ] = None,
    chained: Annotated[
        bool, typer.Option("--chained", help="Hand each cycle's whole memory on, as live operation does.")
    ] = False,
    out: Annotated[
        Path | None,
        typer.Option(metavar="FILE", help="Write .csv, .parquet or .xlsx; resumes after an interruption."),
    ] = None,
    overwrite: Annotated[
        bool, typer.Option("--overwrite", help="With --out: start afresh, and replace an unrelated file.")
    ] = False,
    loops: Loops = None,
    solver: Solver = None,
    derivatives: Derivatives = None,
    json: Json = False,
) -> None:
    """Run cycles over history. The live targets stay as they are."""
    from rto.analysis.replays.recording import Recording

    if overwrite and out is None:
        raise rto.CaseError("--overwrite needs --out FILE")
    stdout, summary = sys.stdout, _Summary()
    with aside(), ExitStack() as stack:
        cycles = plan = rto.replay(
            case,
            start,
            end,
            every,
            workers=workers,
            cluster=cluster,
            chained=chained,
            loops=loops,
            solver=solver,
            derivatives=derivatives,
        )
        if out is not None:
            cycles = stack.enter_context(closing(Recording(plan, out, overwrite)))
            stack.callback(_say_what_is_kept, cycles)
            if cycles.resumed:
                say(f"Resuming: {cycles.resumed:,} of {len(plan):,} cycles are in {cycles.journal.path}.")
        for cycle in progress(cycles, "Replaying"):
            if json:
                emit(cycle.to_dict(), stdout)
            else:
                summary.add(cycle)
    if not json:
        summary.show(f"Replay of {plan.case.name}")
        if out is not None:
            say(f"Written to {out}.")
        elif len(plan) > LISTED:
            say("For every cycle, use --out FILE or --json.", "dim")


def _say_what_is_kept(recording: "Recording") -> None:
    journal = recording.journal
    if journal.offsets and journal.path.exists():
        say(
            f"{len(journal.offsets):,} of {len(recording):,} cycles are kept in {journal.path}; "
            "run the same command to resume."
        )


class _Summary:
    """The first cycles, and the count and the latest of each status."""

    def __init__(self) -> None:
        self._first: list[Cycle] = []
        self._counts = Counter[str]()
        self._latest: dict[str, Cycle] = {}

    def add(self, cycle: "Cycle") -> None:
        self._counts[cycle.status] += 1
        self._latest[cycle.status] = cycle
        if len(self._first) < LISTED:
            self._first.append(cycle)

    def show(self, title: str) -> None:
        from rto.cli.printing import print_cycles

        if (total := self._counts.total()) <= LISTED:
            print_cycles(title, self._first)
            return
        rows = []
        for status, count in self._counts.most_common():
            last = self._latest[status]
            when, why = f"{last.time:%Y-%m-%d %H:%M}", "" if last.ok else last.reason
            rows.append((status, f"{count:,}", f"{count / total:.1%}", when, why))
        headers = [">status", ">cycles", ">share", ">latest (UTC)", "its reason"]
        table(f"{title}: {total:,} cycles from {self._first[0].time:%Y-%m-%d %H:%M} UTC", headers, rows)
        say()
