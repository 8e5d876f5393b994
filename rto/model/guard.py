"""Ends the simulators of an rto process that was killed. It runs as a script, on the standard library alone.

It reads "+PID" and "-PID" lines. The pipe closes however rto ends, and whatever is still listed is killed.
"""

import os
import signal
import sys
from contextlib import suppress


def kill_group(pid: int) -> None:
    """Kill the process `pid`, which leads a group of its own, and everything that it started."""
    if sys.platform != "win32":  # which has no such groups; a job object does this there
        with suppress(OSError):
            os.killpg(pid, signal.SIGKILL)


if __name__ == "__main__":
    running: set[int] = set()
    for line in sys.stdin:
        (running.add if line.startswith("+") else running.discard)(abs(int(line)))
    for leader in running:
        kill_group(leader)
