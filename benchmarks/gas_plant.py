"""What the speed benchmarks share: copies of the gas plant, longer histories, and measured commands."""

import os

os.environ.setdefault("OMP_NUM_THREADS", "1")

import subprocess
import sys
import time
from contextlib import suppress
from dataclasses import dataclass

import pandas as pd
import psutil

import rto
from flowsheets.plants import ngpu
from rto.cycle.manager import compute_window
from rto.plant.acquire import acquire
from rto.plant.source import CaseSource
from rto.records.outcome import Memory

DAYS = 2  # of the bundled history


class Contender:
    """The cycle by one method, on a model of its own, so that nobody else leaves it a warm start."""

    def __init__(self, case="ngpu", cold=False, **method):
        ngpu.model = ngpu.flowsheet().model()
        self.case, self.cold, self.memory = rto.load_case(case).using(**method), cold, Memory()

    def forget(self):
        self.case.model.reset()
        self.memory = Memory()

    def cycle(self, window):
        if self.cold:
            self.forget()
        outcome = compute_window(self.case, window, self.memory)
        self.memory = outcome.memory
        return outcome.cycle


def steady_windows(case, count):
    """Different windows with good and steady data. Running them also lets the compiler do its work."""
    replay = rto.replay(case, every="20 min")
    with CaseSource(replay.case) as source:
        steady = (cycle.time for cycle in replay if cycle.status not in ("bad_data", "not_steady"))
        return [acquire(replay.case, source, end) for end, _ in zip(steady, range(count), strict=False)]


def longer_case(folder, days):
    """A copy of the case whose simulated history repeats for so many days."""
    rto.init_case("ngpu", folder)
    table = pd.read_csv(folder / "history.csv", dtype=str, keep_default_na=False)
    times = pd.to_datetime(table["time"])
    copies = (
        table.assign(time=(times + pd.Timedelta(days=day)).dt.strftime("%Y-%m-%dT%H:%M:%SZ"))
        for day in range(0, days + DAYS, DAYS)
    )
    rows = len(table) * days // DAYS + 16  # a little more, as the first window is an hour long
    pd.concat(copies)[:rows].to_csv(folder / "history.csv", index=False)
    return folder


@dataclass(frozen=True)
class Cost:
    seconds: float
    megabytes: float  # the peak of all its processes together


def measured(*arguments, cwd=None):
    """Run an rto command to its end."""
    began, peak = time.perf_counter(), 0
    command = [sys.executable, "-m", "rto", *map(str, arguments)]
    process = psutil.Popen(command, cwd=cwd, stdout=subprocess.DEVNULL, stderr=subprocess.DEVNULL)
    while process.poll() is None:
        with suppress(psutil.Error):
            peak = max(peak, sum(p.memory_info().rss for p in (process, *process.children(recursive=True))))
            process.wait(0.25)
    if process.wait():
        raise SystemExit(f"rto {' '.join(command[3:])} ended with status {process.wait()}")
    return Cost(time.perf_counter() - began, peak / 2**20)
