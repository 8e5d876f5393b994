"""The process that runs the model, so that a hung or crashed model cannot take the scheduler with it.

The two exchange pickles, one to a line, over their own pipes. Nothing else is ever unpickled.
"""

import base64
import io
import logging
import os
import pickle
import sys
import threading
import time
from collections.abc import Callable
from dataclasses import replace
from pathlib import Path
from typing import Any

from rto.case.load import Case, build_case
from rto.cycle.manager import compute_window
from rto.live.logs import log
from rto.model.child import GRACE, Child
from rto.model.passes import describe_failure
from rto.records.cycle import Stop
from rto.records.outcome import Memory, Outcome, Window

LOADING = 120.0  # seconds that a new process may take to load the model, if the deadline is shorter
# It must find modules where the scheduler does, and nowhere else.
START = "import sys; sys.path[:] = sys.argv[1:]; from rto.live.worker import serve; serve()"


class _Failed(Exception):
    """The process gave no answer; the text completes "The model's process ..."."""


def _encode(message: object) -> str:
    return base64.b64encode(pickle.dumps(message)).decode()


def _decode(line: str) -> Any:
    return pickle.loads(base64.b64decode(line))


class Worker:
    """Computes one case's cycles in one long-lived process, which keeps the model's warm starts."""

    def __init__(self, case: Case) -> None:
        self._case, self._ready = case, False
        self._child: Child | None = None

    def compute(self, window: Window, memory: Memory, tick: Callable[[], None]) -> Outcome:
        """The cycle on `window`; a failed one if the process gives none. Calls `tick` while it waits."""
        case, deadline = self._case, self._case.settings.schedule.deadline.total_seconds()
        try:
            child = self._child or self._start()
            if not self._ready:
                self._answer(child, max(deadline, LOADING), tick)
            self._ready = False
            child.send(_encode((window, memory)))
            outcome = self._answer(child, deadline, tick)
            self._ready = True
            return replace(outcome, window=window)
        except (_Failed, OSError) as error:
            self.close()
            what = error if isinstance(error, _Failed) else f"could not be started: {error}"
            reason = case.redact(f"The model's process {what}".rstrip(".") + ".")
            stop = Stop("not_optimised" if case.settings.optimise else "not_reconciled", reason)
            return compute_window(case, replace(window, stop=stop), memory)

    def _start(self) -> Child:
        self._child = Child([sys.executable, "-c", START, *map(str, sys.path)], Path.cwd())
        self._child.send(_encode((self._case.text, self._case.path, self._case.settings)))
        return self._child

    def _answer(self, child: Child, seconds: float, tick: Callable[[], None]) -> Any:
        deadline = time.monotonic() + seconds
        while True:
            tick()
            late = time.monotonic() >= deadline  # noted first: an answer may have come during a slow tick
            try:
                lines = child.unread() or [child.receive(time.monotonic() + 0.05)]
            except TimeoutError:
                lines = []
            answers = []
            for line in lines:
                if line is None:
                    raise _Failed(_death(child))
                if line.startswith("rto:") and line.endswith("."):  # whole, and not a start-up banner
                    kind, content = _decode(line[4:-1])
                    if kind == "error":
                        raise _Failed(f"failed: {content}")
                    if kind == "log":
                        log(content[0], "model", content[1])
                    else:
                        answers.append(content)
            if answers:
                return answers[0]
            if late:
                raise _Failed(f"gave no answer within {seconds:g} s and was killed; see schedule.deadline")

    def close(self) -> None:
        """An idle process may end its simulators in good order; a busy one is killed at once."""
        if self._child is not None:
            self._child.stop(GRACE + 1 if self._ready else 0)
        self._child, self._ready = None, False


def _death(child: Child) -> str:
    status = child.stop(GRACE)
    how = f"signal {-status}" if status and status < 0 else f"exit status {status}"
    last = child.last_errors().strip().rpartition("\n")[2]
    return f"crashed ({how}){': ' if last else ''}{last}"


class _Line(io.TextIOBase, logging.Handler):
    """The worker's line to the scheduler. What the model prints or logs goes down it too."""

    def __init__(self) -> None:
        logging.Handler.__init__(self)
        self._pipe, self._turn, self._rest = os.dup(1), threading.RLock(), ""
        os.dup2(2, 1)  # what compiled code prints must not reach the pipe

    def send(self, kind: str, content: object) -> None:
        data = f"\nrto:{_encode((kind, content))}.\n".encode()
        with self._turn:
            while data:
                data = data[os.write(self._pipe, data) :]

    def emit(self, record: logging.LogRecord) -> None:
        self.send("log", (record.levelno, self.format(record)))

    def write(self, text: str) -> int:
        *lines, self._rest = (self._rest + text).split("\n")
        for line in filter(str.strip, lines):
            self.send("log", (logging.INFO, line))
        return len(text)

    def fileno(self) -> int:
        return 2

    def close(self) -> None:
        """It stays open for as long as the process runs."""


def serve() -> None:
    """The worker's side: load the case, then answer each window until the input ends."""
    line = _Line()
    sys.stdout = sys.stderr = line
    logging.root.addHandler(line)
    with os.fdopen(os.dup(0)) as requests, Path(os.devnull).open() as nothing:
        os.dup2(nothing.fileno(), 0)  # a model that reads its input must not eat a request
        try:
            case = build_case(*_decode(next(requests)))
            line.send("ready", None)
            for request in requests:
                outcome = compute_window(case, *_decode(request))
                line.send("outcome", replace(outcome, window=replace(outcome.window, samples={})))
        except Exception as error:
            logging.exception("The model's process has failed.")
            line.send("error", describe_failure(error))
