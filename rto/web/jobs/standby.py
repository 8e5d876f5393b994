"""One loaded process for each case, kept between jobs: loading takes several times as long as solving."""

import json
import sys
import threading
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path

from rto.case.fingerprint import fingerprint
from rto.files import stamp
from rto.model.child import Child
from rto.web.cases import ServedCase

IDLE = 900.0  # seconds after which it is ended
START = "import sys; sys.path[:] = sys.argv[1:]; from rto.web.jobs.worker import main; main()"
Basis = tuple[object, ...] | None


def new_process() -> Child:
    return Child([sys.executable, "-c", START, *map(str, sys.path)], Path.cwd())


def _basis(served: ServedCase) -> Basis:
    """All that a loaded case rests on. None for an external simulator, which may hold a licence."""
    case = served.case
    if case.settings.model.command:
        return None
    sensors = [case.resolve(tag.sensor) for tag in case.settings.tags.values() if tag.sensor]
    return case.text, fingerprint(case.settings.model, case.path.parent, case.model), *map(stamp, sensors)


@dataclass(frozen=True)
class _Idle:
    child: Child
    basis: Basis
    timer: threading.Timer


class Standby:
    def __init__(self) -> None:
        self._idle: dict[str, _Idle] = {}
        self._lock, self._closed = threading.RLock(), False

    def take(self, served: ServedCase) -> tuple[Child, Basis]:
        """The waiting process if it has the present case and model, or else a new one."""
        basis = _basis(served)
        with self._lock:
            idle = self._idle.pop(served.key, None)
        if idle is not None:
            idle.timer.cancel()
            if idle.basis == basis and None not in idle.child.unread():
                return idle.child, basis
            idle.child.stop()
        return new_process(), basis

    def keep(self, served: ServedCase, child: Child, basis: Basis) -> bool:
        with self._lock:
            if basis is None or self._closed or served.key in self._idle:
                return False
            timer = threading.Timer(IDLE, self._end, [served.key, child])
            self._idle[served.key], timer.daemon = _Idle(child, basis, timer), True
            timer.start()
            return True

    def prepare(self, served: ServedCase, cycle_id: int | None) -> None:
        """Load the case and solve this cycle again, while the user is still filling in the form."""
        if served.case.settings.model.command:
            return
        with self._lock, suppress(OSError):  # the job will say so
            child, basis = self.take(served)
            order = {"kind": "prepare", "text": served.case.text, "path": str(served.path), "cycle": cycle_id}
            child.send(json.dumps(order))
            if not self.keep(served, child, basis):
                child.stop()

    def _end(self, key: str, child: Child) -> None:
        with self._lock:
            if key in self._idle and self._idle[key].child is child:
                self._idle.pop(key).timer.cancel()
                child.stop()

    def close(self) -> None:
        with self._lock:
            self._closed = True
            for key, idle in list(self._idle.items()):
                self._end(key, idle.child)
