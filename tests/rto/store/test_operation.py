import math
import multiprocessing
import sys
from contextlib import closing
from dataclasses import replace
from datetime import timedelta

import pytest
from postgres_server import free_port

import rto
from rto import CaseError, StoreError
from rto.cycle.manager import compute_window
from rto.plant.acquire import acquire
from rto.plant.source import CaseSource
from rto.records.cycle import SolveStats, Stop
from rto.records.outcome import Memory
from rto.store import Store, lock
from rto.store.lock import CaseLock, LockTaken
from rto.store.retention import prune

SQLITE_ONLY = pytest.mark.parametrize("url", ["sqlite:///rto.db"])


def computed(folder):
    case = rto.load_case(folder)
    with CaseSource(case) as source:
        return case, compute_window(case, acquire(case, source, source.now()), Memory())


def test_odd_characters_and_nan_lose_no_cycle(write_case):
    case, outcome = computed(write_case({'"loop"': r'"a\u0000b 100% :x ü 流"'}))
    failed = outcome.stopped(Stop("not_optimised", "nul \0, stray byte \udcff, 流"))
    stats = {"optimise": SolveStats(objective=math.inf, progress=[(math.nan, 1.0)], message="\udcff")}
    with Store(case) as store:
        store.save(case, outcome)
        store.save(case, replace(failed, cycle=replace(failed.cycle, stats=stats)))
        good, bad = store.cycles()
        assert good.case == case.name and len(store.targets()) == 2
        assert bad.reason == "nul \0, stray byte \\udcff, 流"


def test_processes_may_create_and_fill_one_database_at_once(write_case, sql):
    case, outcome = computed(write_case())
    context = multiprocessing.get_context("fork")
    barrier = context.Barrier(3)

    def fill():
        barrier.wait(60)
        with Store(case) as store:
            for _ in range(5):
                store.save(case, outcome)

    processes = [context.Process(target=fill) for _ in range(3)]
    for process in processes:
        process.start()
    for process in processes:
        process.join(120)
    assert [process.exitcode for process in processes] == [0, 0, 0]
    assert sql("SELECT count(*) FROM rto_targets") == [(30,)]
    assert sql("SELECT cycle_id FROM rto_current_targets") == [(15,), (15,)]


def test_one_process_holds_a_cases_lock(write_case, monkeypatch):
    case, other = rto.load_case(write_case()), rto.load_case(write_case({'"loop"': '"other"'}))
    with Store(case) as first, Store(case) as second, Store(other) as third:
        with closing(CaseLock(first)) as held, closing(CaseLock(third)), monkeypatch.context() as patch:
            patch.setattr(lock, "PATIENCE", 0)
            with pytest.raises(LockTaken, match='"loop" is already being run'):
                CaseLock(second)
            held.confirm()
        CaseLock(second).close()


def test_a_lost_lock_is_noticed(write_case, url, sql):
    folder = write_case()
    with Store(rto.load_case(folder)) as store, closing(CaseLock(store)) as held:
        if url.startswith("sqlite"):
            next(folder.glob("*.lock")).unlink()
        else:
            sql("SELECT pg_terminate_backend(pid, 60000) FROM pg_locks WHERE locktype = 'advisory'")
        for _ in range(2):
            with pytest.raises(StoreError):
                held.confirm()


def test_retention_keeps_the_standing_cycle_and_the_latest_memory(write_case, sql):
    case, outcome = computed(write_case())
    offline = replace(outcome, cycle=replace(outcome.cycle, offline=True))
    failed = outcome.stopped(Stop("bad_data", "No data."))
    with Store(case) as store:
        store.save(replace(case, text="an older case"), outcome)
        for each in (outcome, failed, offline, offline, failed, failed):
            store.save(case, each)
        assert prune(store, timedelta(hours=1)) == 0
        sql("UPDATE rto_cycles SET stored = '2020-01-01 00:00:00' WHERE id < 7")
        assert [prune(store, timedelta(hours=1), batch=3) for _ in range(3)] == [3, 1, 0]
        assert [cycle.id for cycle in store.cycles()] == [2, 5, 7]
        assert store.memory() == outcome.memory and len(store.targets()) == 2
    assert sql("SELECT count(*) FROM rto_cases") == [(1,)]


def test_a_full_disk_is_named_and_loses_nothing(write_case, url, refuse_second_target):
    case, outcome = computed(write_case())
    with Store(case) as store:
        store.save(case, outcome)
        if url.startswith("sqlite"):
            with store.writing() as connection:  # the file may grow no further
                connection.exec_driver_sql("PRAGMA max_page_count = 1")
        else:
            refuse_second_target("disk_full")
        with pytest.raises(StoreError, match="the disk is full .*free some space"):
            store.save(replace(case, text="x" * 100_000), outcome)
        assert [cycle.id for cycle in store.cycles()] == [1] and len(store.targets()) == 2


def test_a_writer_waits_no_longer_than_the_timeout(write_case):
    case, outcome = computed(write_case())
    with Store(case) as other, Store(case.changed("store", timeout=timedelta(seconds=1))) as store:
        with other.writing(), pytest.raises(StoreError, match="store.timeout"):
            store.save(case, outcome)
        assert store.save(case, outcome).id == 1


@SQLITE_ONLY
def test_errors_show_no_password(write_case, postgres):
    case = rto.load_case(write_case())
    for wrong, message in (
        (postgres.url().replace(postgres.password, "sesame-42"), "authentication failed"),
        (f"postgresql://rto:sesame-42@127.0.0.1:{free_port()}/x", "refused"),
        ("postgresql://rto:open@sesame-42@127.0.0.1/x", "%40"),
        ("mysql://rto:sesame-42@127.0.0.1/x", "must start with"),
    ):
        with pytest.raises(StoreError, match=message) as error:
            Store(case.changed("store", url=wrong))
        assert "sesame" not in str(error.value)


@SQLITE_ONLY
def test_a_missing_driver_names_the_extra(write_case, monkeypatch):
    case = rto.load_case(write_case()).changed("store", url=f"postgresql://127.0.0.1:{free_port()}/x")
    monkeypatch.setitem(sys.modules, "psycopg", None)
    with pytest.raises(CaseError, match='"postgres" extra'):
        Store(case)
