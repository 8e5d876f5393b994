"""One live cycle, and the cycles stored so far."""

from collections.abc import Iterator, Mapping
from contextlib import ExitStack, closing, suppress
from dataclasses import replace
from datetime import UTC, datetime
from pathlib import Path

from rto.case.load import Case, load_case
from rto.cycle.manager import compute_window
from rto.cycle.what_if import what_if_case
from rto.errors import StoreError
from rto.live.interlock import Interlock
from rto.live.publish import ONLY_PRESENT, publish
from rto.live.window import live_window
from rto.plant.acquire import acquire, lost
from rto.plant.interface import PlantDown
from rto.plant.source import CaseSource, open_controller
from rto.quantities.times import parse_time
from rto.records.cycle import Cycle, WriteBack
from rto.records.outcome import Window
from rto.store import Store, Target, extremes

LOOK_BACK = "This is a look back: it is stored, but its targets do not enter the view."


def run_cycle(
    case: Case | str | Path,
    at: str | datetime | None = None,
    *,
    loops: str | None = None,
    solver: str | None = None,
    derivatives: str | None = None,
    what_if: Mapping[str, float] | None = None,
) -> Cycle:
    """Run, store and publish one cycle on the window that ends at `at` (default: now, or a file's end).

    A cycle that ends without a result is returned like any other; see its `status` and `reason`.
    With `what_if`, other prices and limits, it is neither stored nor published.
    """
    case = load_case(case).using(loops, solver, derivatives)
    end = None if at is None else parse_time(at, case.settings.source.timezone)
    if what_if:
        return run_what_if(case, end, what_if)
    with ExitStack() as stack:
        source, interlock = stack.enter_context(CaseSource(case)), stack.enter_context(closing(Interlock()))
        if (controller := open_controller(case)) is None:
            store = stack.enter_context(Store(case))
        else:
            stack.enter_context(closing(controller))
            store = interlock.connect(case)  # refused while a scheduler runs the loop
        try:
            window = live_window(case, source, end or source.now(), look_back=at is not None)
        except PlantDown as error:
            window = lost(case, datetime.now(UTC), error)
        if at is not None and _could_go_live(case, source, window):
            return _look_back(case, window, store, closed_loop=controller is not None)
        outcome, present = compute_window(case, window, store.memory()), source if at is None else None
        if controller is None:
            cycle = publish(case, outcome, store, present, None)
        else:
            cycle = interlock.publish(case, outcome, present, controller)
        with suppress(StoreError):  # the console's long trends; the cycle itself is safe
            extremes.summarise(store)
        return cycle


def _look_back(case: Case, window: Window, store: Store, closed_loop: bool) -> Cycle:
    """With no standing targets in its memory, it can neither renew nor withdraw them."""
    outcome = compute_window(case, window, replace(store.memory(), standing={}))
    cycle = replace(outcome.cycle, warnings=[*outcome.cycle.warnings, LOOK_BACK])
    if closed_loop and cycle.targets:
        cycle = replace(cycle, write_back=WriteBack(False, f"Not written: {ONLY_PRESENT}."))
    return store.save(case, replace(outcome, cycle=cycle), on_record_only=True)


def _could_go_live(case: Case, source: CaseSource, window: Window) -> bool:
    """An export's old windows may be stepped through, since their targets have long expired."""
    return source.live or (window.end < source.now() and window.end + case.valid_for > datetime.now(UTC))


def run_what_if(case: Case, end: datetime | None, changes: Mapping[str, float]) -> Cycle:
    case = what_if_case(case, changes)
    with CaseSource(case) as source, Store(case, create=False) as store:
        return compute_window(case, acquire(case, source, end or source.now()), store.memory()).cycle


def history(case: Case | str | Path, last: int | None = None) -> Iterator[Cycle]:
    """The case's stored cycles, oldest first; with `last`, only that many of the newest."""
    with Store(load_case(case), create=False) as store:
        yield from store.cycles(last)


def current_targets(case: Case | str | Path) -> list[Target]:
    """The standing targets as a control system reads them: by tag, in the tag's unit, with their expiry."""
    with Store(load_case(case), create=False) as store:
        return store.targets()
