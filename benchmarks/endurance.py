"""The scheduler under abuse and over time, against PostgreSQL, SQLite and an OPC UA server on loopback.

    python benchmarks/endurance.py kills postgresql 100
    python benchmarks/endurance.py cycles sqlite 5000
    python benchmarks/endurance.py open-loop postgresql 5000

Linux only. It prints its figures as JSON, and fails if a promise of docs/operations.md is broken.
"""

import argparse
import ctypes
import json
import math
import multiprocessing
import os
import random
import re
import shutil
import signal
import struct
import sys
import tempfile
import time
from collections import Counter
from contextlib import ExitStack, contextmanager
from pathlib import Path
from types import SimpleNamespace

os.environ.setdefault("OMP_NUM_THREADS", "1")
sys.path.insert(0, str(Path(__file__).parents[1] / "tests" / "support"))

import psutil
import sqlalchemy as sa
from opcua_server import Plant
from postgres_server import Cluster
from scheduled_plant import PASSWORD, Running, SmallPlant

import rto
from rto.cycle.manager import compute_window
from rto.live.case_watch import CaseWatch
from rto.live.scheduler import Scheduler
from rto.plant.opcua import OpcController
from rto.stopping import Stopping
from rto.store import Store, tables


def kill_in(seconds):
    """Have the kernel send this process SIGKILL, whatever it is doing by then."""
    libc, timer = ctypes.CDLL("librt.so.1"), ctypes.c_void_p()
    event = struct.pack("Pii", 0, signal.SIGKILL, 0).ljust(64, b"\0")
    assert libc.timer_create(time.CLOCK_MONOTONIC, event, ctypes.byref(timer)) == 0
    when = struct.pack("4l", 0, 0, *divmod(max(int(seconds * 1e9), 1), 10**9))
    assert libc.timer_settime(timer, 0, when, None) == 0


def victim(folder, phase, delay):
    """Schedule one cycle, noting each phase in a file, and die `delay` seconds into `phase`."""
    trace = os.open(folder / "trace", os.O_WRONLY | os.O_CREAT | os.O_TRUNC)

    def note(*words):
        os.write(trace, f"{json.dumps([*words, time.monotonic()])}\n".encode())

    def traced(name, job):
        def run(*arguments):
            note("begin", name)
            if name == phase:
                kill_in(delay)
            result = job(*arguments)
            note("end", name, getattr(result, "id", None))
            return result

        return run

    def in_process(case):  # a new interpreter for each kill would only add its start-up time
        return SimpleNamespace(compute=lambda w, m, _: compute_window(case, w, m), close=lambda: None)

    Store.save = traced("database write", Store.save)
    OpcController.write = traced("plant write", OpcController.write)
    traced("elsewhere", Scheduler(CaseWatch(folder, None), Stopping(), in_process).run)(1, None)
    if phase:
        signal.pause()


def forker(line):
    """Forks each victim from a process that has its imports done, and has no thread or connection."""
    import alembic.command  # noqa: F401
    import psycopg  # noqa: F401
    import sqlalchemy.dialects.postgresql  # noqa: F401

    with tempfile.TemporaryDirectory() as folder:
        rto.run_cycle(rto.init_case("reactor", Path(folder, "case")))
    while job := line.recv():
        process = multiprocessing.get_context("fork").Process(target=victim, args=job)
        process.start()
        process.join(120)
        status = process.exitcode
        process.kill()
        line.send(status)


def verify(plant, store, finished):
    cycles = {cycle.id: cycle for cycle in store.cycles()}
    assert finished <= cycles.keys(), "a finished cycle was lost"
    assert {cycle.status for cycle in cycles.values()} == {"published"}, [c.reason for c in cycles.values()]
    sets = {key: (c.tags["FEED"].target, c.tags["PRODUCT"].target) for key, c in cycles.items()}
    t = tables.targets.c
    rows = store.read(sa.select(t.cycle_id, t.value).order_by(t.cycle_id, t.position))
    assert rows == [(key, value) for key, values in sets.items() for value in values], "a partial set"
    view = store.read(sa.text("SELECT cycle_id, value FROM rto_current_targets ORDER BY tag"))
    assert view == [(max(sets), value) for value in sets[max(sets)]], "the view is not the latest whole set"
    released = plant.released()
    assert all(values[1:] in sets.values() for values in released), "the plant got a partial or unstored set"
    assert all(math.isclose(product, 0.8 * feed, rel_tol=1e-5) for _, feed, product in released)
    assert len({sequence for sequence, *_ in released}) == len(released), "a sequence number came twice"
    return {"cycles stored": len(cycles), "sets released": len(released)}


def kills(plant, count, line):
    chance, landed, lasts, finished, rounds = random.Random(4), Counter(), {}, set(), 0
    with Store(rto.load_case(plant.folder)) as store:
        while landed.total() < count:
            # The first round is left to finish, to time the phases.
            phase = rounds and ("elsewhere", "database write", "plant write")[rounds % 3]
            plant.play(limit=12 + (rounds := rounds + 1) / 8)
            line.send((plant.folder, phase, chance.uniform(0, lasts.get(phase, 0))))
            assert (status := line.recv()) == (-signal.SIGKILL if phase else 0), status
            inside = {}
            for kind, name, *saved, moment in map(
                json.loads, (plant.folder / "trace").read_text().splitlines()
            ):
                if kind == "begin":
                    inside[name] = moment
                else:
                    lasts[name] = min(moment - inside.pop(name), 1.5 * lasts.get(name, math.inf))
                    finished.update(filter(None, saved))
            if inside:  # a kill that came after the scheduler had ended does not count
                landed[[*inside][-1]] += 1
            figures = verify(plant, store, finished)
    return {"kills": dict(landed), **figures}


def usage(process):
    """The least of a few looks: a running cycle has a file open now and then."""
    looks = [(len(process.net_connections("all")), process.num_fds()) for _ in range(5)]
    sockets, descriptors = map(min, zip(*looks, strict=True))
    counts = {"files": descriptors - sockets, "sockets": sockets, "threads": process.num_threads()}
    return {"MB": round(process.memory_info().rss / 1e6, 1), **counts}


def open_loop(plant):
    """The same case, back to back on a file, which spares the test server's time."""
    rows = [f"2026-03-01 00:{5 * k:02}:00,{10 + (-1) ** k / 10},8,12" for k in range(12)]
    (plant.folder / "history.csv").write_text("\n".join(["time,FEED,PRODUCT,HI", *rows]))
    text = (plant.folder / "case.toml").read_text().partition("[publish]")[0].replace("ns=2;s=", "")
    (plant.folder / "case.toml").write_text(re.sub(r"source = \{.*", 'source.file = "history.csv"', text))


def cycles(plant, count, closed):
    running, marks, began = Running(plant.folder, "--cycles", str(2 * count + 1000)), {}, time.monotonic()
    try:
        for done in range(1, count + 1):
            running.until(lambda done=done: len(running.cycles) >= done)
            cycle, running.cycles[done - 1] = running.cycles[done - 1], None
            assert cycle["status"] in ("published", "held") and (
                not closed or cycle["write_back"]["written"]
            ), cycle
            if done in (count // 5, 3 * count // 5, count):
                parent = psutil.Process(running.process.pid)
                (worker,) = [p for p in parent.children() if "serve()" in " ".join(p.cmdline())]
                marks[done] = {"scheduler": usage(parent), "model": usage(worker), "pid": worker.pid}
                print(done, marks[done], file=sys.stderr, flush=True)
            if closed and done < count:
                for history in plant.server.storage._datachanges.values():
                    del history[:-30]  # the test server searches its history from the start
                plant.play(limit=12 + done % 50 / 8)
    finally:
        status = running.end(signal.SIGTERM)
    assert status == 0 and PASSWORD not in "".join(running.errors)
    first, *_, last = marks.values()
    assert first["pid"] == last["pid"], "the model's process was replaced"
    for name in ("scheduler", "model"):
        assert all(last[name][key] <= first[name][key] for key in ("files", "sockets", "threads")), marks
        assert last[name]["MB"] <= 1.05 * first[name]["MB"], marks
    return {"after cycle": marks, "seconds": round(time.monotonic() - began)}


@contextmanager
def database(kind):
    if kind != "postgresql":
        yield "sqlite:///rto.db" if kind == "sqlite" else kind
        return
    initdb = shutil.which("initdb") or max(Path("/usr/lib/postgresql").glob("*/bin/initdb"))
    cluster = Cluster(Path(initdb).resolve().parent)
    try:
        yield cluster.new_database()
    finally:
        cluster.stop()
        shutil.rmtree(cluster.folder)


def main():
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("job", choices=["kills", "cycles", "open-loop"])
    parser.add_argument("database", help="sqlite, postgresql, or the URL of an empty database")
    parser.add_argument("count", type=int)
    options = parser.parse_args()
    with ExitStack() as stack:
        if options.job == "kills":
            line, other_end = multiprocessing.Pipe()
            multiprocessing.get_context("fork").Process(target=forker, args=[other_end]).start()
            other_end.close()
            stack.callback(line.send, None)
        folder, url = stack.enter_context(tempfile.TemporaryDirectory()), database(options.database)
        retention = ', retention = "10 s"' if options.job != "kills" else ""
        plant = SmallPlant(Plant, Path(folder), stack.enter_context(url), store=retention)
        stack.callback(plant.server.close)
        if options.job == "kills":
            print(json.dumps(kills(plant, options.count, line)))
            return
        if options.job == "open-loop":
            open_loop(plant)
        print(json.dumps(cycles(plant, options.count, closed=options.job == "cycles")))


if __name__ == "__main__":
    main()
