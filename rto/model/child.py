"""A child process whose pipes never block rto, and which does not outlive it."""

import atexit
import os
import subprocess
import sys
import threading
import time
from collections import deque
from collections.abc import Sequence
from contextlib import suppress
from pathlib import Path
from queue import Empty, SimpleQueue
from typing import Any

from rto.model import guard
from rto.model.windows_job import CREATE_SUSPENDED, Job

LONGEST_LINE = 1 << 24  # bytes
GRACE = 2.0  # seconds in which a simulator may give back its licence, once its input has closed
_WINDOWS = sys.platform == "win32"


def _spawn(command: Sequence[str], folder: Path | None, output: int) -> "subprocess.Popen[bytes]":
    """Start `command` in a group of its own, which can be killed whole and which Ctrl-C does not reach."""
    flags = 0
    if sys.platform == "win32":
        flags = subprocess.CREATE_NEW_PROCESS_GROUP | CREATE_SUSPENDED
    return subprocess.Popen(
        command,
        cwd=folder,
        bufsize=0,  # a buffer has a lock, which a fork would copy while it is held
        stdin=subprocess.PIPE,
        stdout=output,
        stderr=output,
        start_new_session=True,
        creationflags=flags,
    )


class _Family:
    """The children of this process, and what kills them if this process cannot: a guard, or Windows' jobs."""

    def __init__(self) -> None:
        self._begin()
        atexit.register(self._end)
        if hasattr(os, "register_at_fork"):
            os.register_at_fork(after_in_child=self._disown)

    def _begin(self) -> None:
        self._lock = threading.RLock()
        self._children: set[Any] = set()
        self._jobs: dict[Any, Job] = {}
        self._guard: Any = None
        self._ending = False

    def start(self, command: Sequence[str], folder: Path) -> "subprocess.Popen[bytes]":
        with self._lock:
            if self._ending:
                raise OSError("rto is stopping")
            if _WINDOWS:
                return self._start_in_job(command, folder)
            if self._guard is None or self._guard.poll() is not None:
                self._guard = _spawn([sys.executable, "-I", "-S", guard.__file__], None, subprocess.DEVNULL)
                for other in self._children:
                    self._tell(other.pid)
            process = _spawn(command, folder, subprocess.PIPE)
            self._tell(process.pid)
            self._children.add(process)
            return process

    def _start_in_job(self, command: Sequence[str], folder: Path) -> "subprocess.Popen[bytes]":
        process = _spawn(command, folder, subprocess.PIPE)
        try:
            self._jobs[process] = Job(process.pid)
        except BaseException:
            with process:
                process.kill()
            raise
        self._children.add(process)
        return process

    def kill(self, process: "subprocess.Popen[bytes]") -> None:
        """Only once: afterwards its number may be another program's."""
        with self._lock:
            if process in self._jobs:
                self._jobs.pop(process).kill()
                self._children.remove(process)
            elif process in self._children:
                guard.kill_group(process.pid)
                self._children.remove(process)
                self._tell(-process.pid)

    def _tell(self, pid: int) -> None:
        with suppress(OSError, ValueError):
            self._guard.stdin.write(f"{pid:+d}\n".encode())

    def _end(self) -> None:
        with self._lock:
            self._ending, children = True, list(self._children)
        for process in children:
            process.stdin.close()
        deadline = time.monotonic() + GRACE
        for process in children:
            with suppress(subprocess.TimeoutExpired):
                process.wait(max(deadline - time.monotonic(), 0))
            self.kill(process)
        if self._guard is not None:
            self._guard.stdin.close()
            self._guard.wait()

    def _disown(self) -> None:
        """In a fork. The copies of the parent's pipes would hide the parent's death from its guard."""
        for process in filter(None, [*self._children, self._guard]):
            for pipe in filter(None, (process.stdin, process.stdout, process.stderr)):
                pipe.close()
            process.returncode = 0
        self._begin()


_FAMILY = _Family()


class Child:
    """Runs `command` in `folder`, or raises OSError. Threads serve its pipes."""

    def __init__(self, command: Sequence[str], folder: Path) -> None:
        self._process = _FAMILY.start(command, folder)
        self._requests: SimpleQueue[bytes | None] = SimpleQueue()
        self._lines: SimpleQueue[str | None] = SimpleQueue()
        self._errors: deque[bytes] = deque(maxlen=50)
        self._listener = threading.Thread(target=self._read_errors, daemon=True)
        self._listener.start()
        for job in (self._write, self._read, self._reap):
            threading.Thread(target=job, daemon=True).start()

    def send(self, line: str) -> None:
        self._requests.put(line.encode() + b"\n")

    def close_input(self) -> None:
        self._requests.put(None)

    def receive(self, deadline: float) -> str | None:
        """The next line of its output, or None at the end; TimeoutError after `deadline` (monotonic)."""
        left = deadline - time.monotonic()
        if left > 0:
            with suppress(Empty):
                return self._lines.get(timeout=min(left, threading.TIMEOUT_MAX))
        raise TimeoutError

    def unread(self) -> list[str | None]:
        """Takes what `receive` would give without waiting."""
        return [self._lines.get() for _ in range(self._lines.qsize())]

    def stop(self, patience: float = 0.0) -> int | None:
        """Close its input and kill it after `patience` seconds. Its exit status, if it ended by itself."""
        self.close_input()
        try:
            return self._process.wait(patience)
        except subprocess.TimeoutExpired:
            return None
        finally:
            _FAMILY.kill(self._process)
            self._process.wait()

    def last_errors(self) -> str:
        """The end of its standard error, once it has stopped."""
        self._listener.join(1)
        return b"".join(self._errors.copy()).decode(errors="replace")

    def _write(self) -> None:
        pipe: Any = self._process.stdin
        with suppress(OSError, ValueError), pipe:  # a child that has died is noticed by its output's end
            while data := self._requests.get():
                while data:
                    data = data[pipe.write(data) :]

    def _read(self) -> None:
        pipe: Any = self._process.stdout
        rest = b""
        with pipe:
            while chunk := pipe.read(65536):
                *lines, rest = (rest[-LONGEST_LINE:] + chunk).split(b"\n")
                for line in lines:
                    self._lines.put(line.decode(errors="replace"))
        self._lines.put(rest.decode(errors="replace"))
        self._lines.put(None)

    def _read_errors(self) -> None:
        pipe: Any = self._process.stderr
        with pipe:
            while chunk := pipe.read(65536):
                self._errors.append(chunk[-2000:])

    def _reap(self) -> None:
        """What a dead child leaves running would hold its pipes open."""
        self._process.wait()
        self.close_input()
        _FAMILY.kill(self._process)
