import signal
from threading import Event, Thread
from types import SimpleNamespace

import pytest
from scheduled_plant import Running

from rto.cycle.manager import compute_window
from rto.live.case_watch import CaseWatch
from rto.live.scheduler import Scheduler
from rto.stopping import Stopping


@pytest.fixture
def start():
    """Starts `rto schedule` in a process."""
    started = []

    def run(*arguments):
        started.append(Running(*arguments))
        return started[-1]

    yield run
    for running in started:
        running.end(signal.SIGKILL)


@pytest.fixture
def background(caplog):
    """Starts a scheduler on a thread, with the model in this process: much quicker than `start`."""
    caplog.set_level("INFO", "rto.scheduler")
    started = []

    def worker(case):
        return SimpleNamespace(compute=lambda w, m, _: compute_window(case, w, m), close=lambda: None)

    def run(folder, every=None):
        stop, cycles = Event(), []
        scheduler = Scheduler(CaseWatch(folder, every), Stopping(stop), worker)
        thread = Thread(target=scheduler.run, args=(None, cycles.append))
        thread.start()
        started.append(SimpleNamespace(cycles=cycles, end=lambda: (stop.set(), thread.join(120))))
        return started[-1]

    yield run
    for running in started:
        running.end()


@pytest.fixture
def events(caplog):
    return lambda name: [r.message for r in caplog.records if getattr(r, "rto", {}).get("event") == name]
