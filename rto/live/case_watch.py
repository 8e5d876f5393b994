"""The case that a scheduler runs, and changes to its file."""

import logging
from collections.abc import Callable
from contextlib import suppress
from datetime import timedelta
from pathlib import Path

from rto.case.load import Case, load_case
from rto.case.plant_tables import ScheduleTable
from rto.case.secrets import passwords, redact
from rto.errors import CaseError, RtoError
from rto.live.logs import log
from rto.stopping import Stopping

QUIET = 1.0  # seconds without a change: a half-saved file may be a valid case that lacks its limits


class CaseWatch:
    """Keeps `case` up with its file. The options replace the file's keys, in every version of it."""

    def __init__(self, case: Case | str | Path, every: str | timedelta | None, *method: str | None) -> None:
        try:
            self._every = ScheduleTable.model_validate({"every": every}).every
        except ValueError:
            raise CaseError(f'every: "{every}" is not a duration such as "90 s" or "10 min"') from None
        if self._every is not None and self._every < timedelta(0):
            raise CaseError(f'every: "{every}" is negative')
        self._method, self._passwords = method, list[str]()
        self.case = self._load(case)
        self._seen = self._stamp()

    def redact(self, text: str) -> str:
        """`text` without a password of any version of the case."""
        return redact(text, self._passwords)

    def _load(self, source: Case | str | Path) -> Case:
        case = load_case(source).using(*self._method)
        self._passwords = sorted({*self._passwords, *passwords(case.settings)}, key=len, reverse=True)
        return case if self._every is None else case.changed("schedule", every=self._every)

    def _stamp(self) -> tuple[int, ...]:
        stamp: list[int] = []
        for path in (self.case.path, *(sensor.path for sensor in self.case.sensors.values())):
            with suppress(OSError):
                status = path.stat()
                stamp += status.st_mtime_ns, status.st_size, status.st_ino
        return tuple(stamp)

    def refresh(
        self, wait: Callable[[float], None], adopt: Callable[[Case], None], stopping: Stopping
    ) -> bool:
        """Offer a changed case to `adopt`, which may refuse it with an RtoError. True if it was taken up."""
        if (stamp := self._stamp()) == self._seen:
            return False
        wait(QUIET)
        try:
            with stopping.at_once():
                new, old = self._load(self.case.path), self.case
            if self._stamp() != stamp:
                return False
            if (new.name, new.settings.store.url) != (old.name, old.settings.store.url):
                raise CaseError("a new name or store.url needs a restart")
            adopt(new)
        except RtoError as error:
            self._seen = stamp
            log(logging.ERROR, "case_refused", f"The changed case is not used; the old one stays: {error}")
            return False
        self.case, self._seen = new, stamp
        log(logging.INFO, "case_reloaded", f"Took up the changed {new.path.name}.")
        return True
