"""What stands between a cycle and the control system: the lock, the last move, the failure count."""

import logging
from collections.abc import Mapping
from contextlib import suppress
from dataclasses import dataclass, replace
from typing import Any

from rto.case.load import Case
from rto.errors import DataError, StoreError
from rto.live.logs import log
from rto.live.publish import publish
from rto.plant.interface import Controller, PlantDown, Source, Typed
from rto.records.cycle import Cycle
from rto.records.outcome import Outcome
from rto.store import Store
from rto.store.lock import CaseLock
from rto.store.loop_state import LoopState, load_state, save_state

BARRED = "the loop was opened after repeated failures, and stays open until the operator closes it again"


class Interlock:
    """Holds a case's store and lock, and the state of its loop. `connect` comes first."""

    def __init__(self) -> None:
        self.state, self._unsaved = LoopState(), False
        self._held: tuple[Store, CaseLock] | None = None
        self.in_force: Mapping[str, float] | None = (
            None  # the set last written, if the loop has stayed closed
        )

    def connect(self, case: Case) -> Store:
        """The store, under the lock. Both are taken anew if they were lost."""
        with suppress(StoreError):
            return self._confirmed()
        self.close()
        store = Store(case)
        try:
            self._held = store, CaseLock(store)
            if self._unsaved:
                self._save()
            self.state = load_state(store)
        except BaseException:
            self.close()
            store.close()
            raise
        return store

    def _confirmed(self) -> Store:
        if self._held is None:
            raise StoreError("the solution database was lost during the cycle")
        try:
            self._held[1].confirm()
        except StoreError:
            self.close()
            raise
        return self._held[0]

    def close(self) -> None:
        if self._held is not None:
            for part in reversed(self._held):
                part.close()
        self._held = None

    def _save(self) -> None:
        save_state(self._confirmed(), self.state)
        self._unsaved = False

    def note(self, **changes: Any) -> None:
        """Change the state. If the database is away, the change is kept and stored on its return."""
        if (state := replace(self.state, **changes)) != self.state or self._unsaved:
            self.state, self._unsaved = state, True
            try:
                self._save()
            except StoreError:
                self.close()

    def publish(
        self, case: Case, outcome: Outcome, source: Source | None, controller: Controller | None
    ) -> Cycle:
        """Store the cycle and write its targets, if the lock has been held since `connect`."""
        guarded = _Guarded(self, controller, source) if controller and source else controller
        barred = BARRED if self.state.mode == "opening" else None
        return publish(case, outcome, self._confirmed(), source, guarded, barred)

    def before_write(self, source: Source, moves: bool) -> None:
        """Raises unless the move is on record, so that a restart after a crash in the write still settles."""
        if moves:
            self.note(moved=source.now())
        self._confirmed()

    def count(self, cycle: Cycle, limit: int) -> None:
        """Count a cycle of a closed-loop case. A plant that moves or is down is no failure and no success."""
        if self.state.mode != "normal" or cycle.status in ("not_steady", "not_running"):
            return
        failed = not cycle.ok or (cycle.write_back is not None and cycle.write_back.failed)
        failures = self.state.failures + 1 if failed else 0
        self.note(failures=failures, mode="opening" if failures >= limit else "normal")
        if failures >= limit:
            log(logging.ERROR, "loop_opened", f"Leaving closed loop after {failures} failures in a row.")

    def mind_switch(self, controller: Controller) -> None:
        """Turn the switch off if that is still owed, and notice when the operator turns it on again."""
        if self.state.mode == "opening":
            try:
                controller.open_loop()
            except PlantDown:
                raise
            except DataError:  # rto may not write the switch, so the operator must turn it off
                if controller.switch_is_on():
                    raise
            self.note(mode="opened")
        elif self.state.mode == "opened" and controller.switch_is_on():
            self.note(mode="normal", failures=0)
            log(logging.INFO, "loop_closed", "The operator has closed the loop again.")


@dataclass(frozen=True)
class _Guarded:
    """A controller whose writes are recorded as moves, also one that fails: it may have got through.

    Writing the set that is in force again, as a held cycle does, moves nothing.
    """

    interlock: Interlock
    controller: Controller
    source: Source

    def write(self, targets: Mapping[str, float]) -> int:
        moves, self.interlock.in_force = targets != self.interlock.in_force, None
        self.interlock.before_write(self.source, moves)
        try:
            sequence = self.controller.write(targets)
            self.interlock.in_force = targets
            return sequence
        finally:
            with suppress(DataError):
                if moves:
                    self.interlock.note(moved=self.source.now())

    def switch_is_on(self) -> bool:
        if not (on := self.controller.switch_is_on()):
            self.interlock.in_force = None
        return on

    def whole_numbers(self) -> set[str]:
        return self.controller.whole_numbers() if isinstance(self.controller, Typed) else set()

    def withdraw(self) -> None:
        self.interlock.in_force = None
        self.controller.withdraw()

    def open_loop(self) -> None:
        self.controller.open_loop()

    def beat(self) -> None:
        self.controller.beat()

    def close(self) -> None:
        self.controller.close()
