import logging
import os
import sqlite3
import sys
import tempfile
from contextlib import closing
from datetime import UTC, datetime, timedelta, timezone
from pathlib import Path
from zoneinfo import ZoneInfo

import numpy as np
import pytest
import sqlalchemy as sa
from mariadb_server import mariadb  # noqa: F401
from sqlalchemy.dialects import mssql, oracle

import rto
from rto.case.plant_tables import ExtraSource, SourceTable
from rto.plant.interface import PlantDown
from rto.plant.sql import SqlSource
from rto.plant.sql.database import Database
from rto.quantities.times import from_numpy
from rto.records.samples import Fault

T0 = datetime(2026, 3, 1, 23, 0, tzinfo=UTC)  # so that windows cross midnight
BERLIN = ZoneInfo("Europe/Berlin")


def at(minutes):
    return T0 + timedelta(minutes=minutes)


class Historian:
    def __init__(self, url, folder):
        self.url, self.folder, self.sqlite = url, folder, url.startswith("sqlite")
        self.mysql = url.startswith("mysql")
        driver = url.replace("postgresql:", "postgresql+psycopg:").replace("mysql:", "mysql+pymysql:")
        self.engine = sa.create_engine(driver, poolclass=sa.NullPool)

    def execute(self, statement, rows=None):
        if self.mysql:  # the tests speak PostgreSQL's dialect
            statement = statement.replace('"', "`").replace(" timestamp", " datetime(6)")
            statement = statement.replace("datetime(6)tz", "timestamp").replace("numeric", "decimal(9, 3)")
        with self.engine.begin() as connection:
            connection.exec_driver_sql(statement, rows)

    def fill(self, columns, rows, name="history"):
        self.execute(f"CREATE TABLE {name} ({columns})")
        marks = ", ".join(["?" if self.sqlite else "%s"] * len(rows[0]))
        self.execute(f"INSERT INTO {name} VALUES ({marks})", rows)

    def source(self, **keys):
        return SqlSource(SourceTable(url=self.url, **keys), self.folder)


@pytest.fixture
def lite(tmp_path):
    return Historian(f"sqlite:///{tmp_path}/plant.db", tmp_path)


@pytest.fixture(scope="module")
def shared_url(postgres):
    return postgres.new_database()


@pytest.fixture
def pg(shared_url, tmp_path):
    historian = Historian(shared_url, tmp_path)
    historian.execute("DROP SCHEMA public CASCADE; CREATE SCHEMA public")
    return historian


@pytest.fixture
def maria(mariadb, tmp_path):  # noqa: F811
    historian = Historian(mariadb, tmp_path)
    historian.execute("CREATE OR REPLACE DATABASE plant")
    return historian


@pytest.fixture(params=["lite", "pg", "maria"])
def db(request):
    return request.getfixturevalue(request.param)


def iso(minutes):
    return at(minutes).strftime("%Y-%m-%d %H:%M:%S")


SPELLINGS = {
    "aware": ("timestamptz", lambda t, i: t.isoformat(), {}),
    "naive": ("timestamp", lambda t, i: t.strftime("%Y-%m-%d %H:%M:%S.%f"), {}),
    "local": (
        "timestamp",
        lambda t, i: f"{t.astimezone(BERLIN):%Y-%m-%d %H:%M}",
        {"timezone": "Europe/Berlin"},
    ),
    "mixed text": ("text", lambda t, i: t.replace(tzinfo=None).isoformat(" T"[i % 3 % 2]), {}),
    "zulu text": ("text", lambda t, i: f"{t:%Y-%m-%dT%H:%M:%SZ}", {"timezone": "+05:00"}),
    "offset text": ("text", lambda t, i: t.astimezone(timezone(timedelta(hours=-5))).isoformat(), {}),
    "unix": ("double precision", lambda t, i: t.timestamp(), {}),
    "unix-ms": ("bigint", lambda t, i: int(t.timestamp() * 1000), {}),
}


@pytest.mark.parametrize("spelling", SPELLINGS)
@pytest.mark.parametrize("layout", ["wide", "long"])
def test_any_window_holds_its_samples_and_the_last_earlier_one(db, spelling, layout):
    kind, spell, keys = SPELLINGS[spelling]
    if db.mysql and spelling == "aware":  # its TIMESTAMP is written in the session's zone
        spell = lambda t, i: f"{t + timedelta(hours=3):%Y-%m-%d %H:%M:%S}"  # noqa: E731
    random = np.random.default_rng(1)
    minutes = {"FI-101": list(range(-200, 200, 7)), "HI": [-3001, -2999, -2998, 30]}
    if layout == "long":
        rows = [(spell(at(m), m), tag, float(m)) for tag in minutes for m in minutes[tag]]
        db.fill(f"ts {kind}, tag text, value real", rows[::-1])
    else:
        every = sorted({*minutes["FI-101"], *minutes["HI"]})
        rows = [(spell(at(m), m), *(m if m in own else None for own in minutes.values())) for m in every]
        db.fill(f'ts {kind}, "FI-101" real, "HI" real', rows)
    source = db.source(clock="source", **keys)
    assert source.span() == (at(-3001), at(199))
    assert source.now() == at(199)
    for start, length in [(-4, 70), (30, 1), *random.integers([-220, 1], [220, 150], (3, 2)).tolist()]:
        for tag, samples in source.read(list(minutes), at(start), at(start + length)).items():
            own, good = minutes[tag], samples[samples.faults != Fault.EMPTY]
            expected = [m for m in own if m <= start][-1:] + [m for m in own if start < m <= start + length]
            assert good.values.tolist() == expected
            assert list(map(from_numpy, good.times)) == list(map(at, expected))


def test_bad_samples_have_the_causes_of_an_export(db):
    cells = [("1.5", 192), (None, 192), ("I/O Timeout", 192), ("2", 0), ("1e30", 192), (None, 24), ("3", 192)]
    rows = [(iso(m), "A", *cell) for m, cell in enumerate(cells, 1)] + [(iso(7), "A", "4", 192)]
    db.fill("time timestamp, tagname text, value text, quality int", rows)
    samples = db.source().read(["A"], at(0), at(9))["A"]
    causes = ["NONE", "EMPTY", "TEXT", "QUALITY", "PLACEHOLDER", "QUALITY", "CONFLICT"]
    assert [Fault(fault).name for fault in samples.faults] == causes
    np.testing.assert_equal(samples.values, [1.5] + [np.nan] * 6)
    assert db.source().read(["A"], at(6.5), at(6.6))["A"].faults.tolist() == [Fault.QUALITY]
    assert db.source(quality_column="none").read(["A"], at(4), at(4.5))["A"].values.tolist() == [2]


def test_each_column_may_have_its_quality_and_unclear_codes_are_refused(db):
    db.fill(
        "time timestamp, a numeric, a_quality int, b boolean, b_quality int",
        [(iso(1), 1.5, 1, True, 0), (iso(2), 2.5, 0, False, 1)],
    )
    with pytest.raises(rto.DataError, match="set good_quality = 0 or good_quality = 1"):
        db.source().read(["a"], at(0), at(9))
    found = db.source(good_quality=1).read(["A", "b"], at(0), at(9))
    np.testing.assert_equal([found["A"].values, found["b"].values], [[1.5, np.nan], [np.nan, 0]])


def test_a_local_time_in_the_repeated_hour_is_bad_but_a_zoned_one_is_not(pg):
    start = datetime(2025, 10, 24, 23, 30, tzinfo=UTC) + timedelta(days=1)
    times = [start + timedelta(hours=h) for h in range(4)]
    rows = [(t, t.astimezone(BERLIN).replace(tzinfo=None), n) for n, t in enumerate(times)]
    pg.fill("zoned timestamptz, plain timestamp, a real", rows)
    pg.url += "?options=-c%20timezone%3DEurope/Berlin"
    for column, expected in {"zoned": [0, 1, 2, 3], "plain": [0, np.nan, np.nan, 3]}.items():
        source = pg.source(time_column=column, timezone="Europe/Berlin")
        np.testing.assert_equal(source.read(["a"], times[0], times[-1])["a"].values, expected)


def test_what_is_ambiguous_or_missing_names_the_setting(db):
    db.fill("time timestamp, tag text, x real, y real", [(iso(1), "FI-101", 1, 2)])
    db.fill("a real", [(1,)], "rto_cycles")
    for keys, tag, message in [
        ({}, "FI-101", 'value_column to one of "x", "y"'),
        ({"value_column": "z"}, "FI-101", 'no value column "z"'),
        ({"value_column": "y"}, "FI101", 'no tag "FI101" in column "tag"; did you mean "FI-101"'),
        ({"layout": "wide"}, "xx", 'no column "xx"; did you mean "x"'),
        ({"table": "histroy"}, "x", 'did you mean "history"'),
        ({"table": "rto_cycles"}, "a", "no time column was found; set time_column"),
        ({"time_column": "x"}, "y", "not a timestamp"),
    ]:
        with pytest.raises(rto.DataError, match=message) as error:
            db.source(**keys).read([tag], at(0), at(9))
        assert not isinstance(error.value, PlantDown)
    assert not len(db.source(value_column="y").read(["FI-101"], at(-9), at(0))["FI-101"])
    db.execute("CREATE VIEW other AS SELECT * FROM history")
    with pytest.raises(rto.DataError, match='set table to one of "history", "other"'):
        db.source().span()


def test_names_stay_text(pg):
    tag = "x'); DROP TABLE history; -- %s :a"
    pg.execute('CREATE SCHEMA "Site A"')
    pg.fill('time timestamp, "select" char(50), "a""b %% :c" real', [(iso(1), tag, 4)])
    pg.execute('CREATE VIEW "Site A"."x; y" AS SELECT * FROM history')
    source = pg.source(table="Site A.x; y", tag_column="select")
    assert source.read([tag], at(0), at(2))[tag].values.tolist() == [4]


def test_only_the_window_is_read_and_by_the_index(lite, monkeypatch):
    lite.fill("time text, tag text, value real", [(iso(m), t, m) for m in range(-9000, 99) for t in "AB"])
    lite.execute("CREATE INDEX by_tag ON history (tag, time)")
    source, queries = lite.source(), []
    source.span()
    monkeypatch.setattr("rto.plant.sql.source.MAX_CELLS", 200)

    def watch(connection, cursor, statement, parameters, *_):
        queries.append((statement, parameters))

    sa.event.listen(sa.Engine, "before_cursor_execute", watch)
    try:
        assert len(source.read(["A"], at(30), at(90))["A"]) == 61
    finally:
        sa.event.remove(sa.Engine, "before_cursor_execute", watch)
    with closing(sqlite3.connect(lite.folder / "plant.db")) as connection:
        plans = [row[-1] for q, p in queries for row in connection.execute(f"EXPLAIN QUERY PLAN {q}", p)]
    assert plans
    assert all("INDEX by_tag (tag=? AND time" in plan for plan in plans)
    with pytest.raises(rto.DataError, match="over 200 cells"):
        source.read(["A"], at(0), at(90))


def test_a_slow_query_is_cut_short(db):
    endless = (
        "WITH RECURSIVE n(i) AS (SELECT 1 UNION ALL SELECT i FROM n) SELECT i AS time FROM n WHERE i < 0"
    )
    if db.mysql:  # which stops a recursion by itself
        endless = "SELECT seq AS time FROM seq_1_to_100000000000 WHERE seq * seq = 2"
    db.execute(f"CREATE VIEW slow AS {endless}")
    with pytest.raises(PlantDown, match=r"no answer within the timeout of 0\.2 s"):
        db.source(timeout="0.2 s").span()


def test_a_view_cannot_write(pg):
    pg.execute("CREATE SEQUENCE counter")
    pg.execute("CREATE VIEW history AS SELECT now() AS time, nextval('counter') AS a")
    with pytest.raises(rto.DataError, match="read-only"):
        pg.source().span()


def test_an_sqlite_file_is_beside_the_case_and_never_created(lite, tmp_path, monkeypatch):
    source = SqlSource(SourceTable(url="sqlite:///plant.db"), tmp_path)
    monkeypatch.chdir(tmp_path.parent)
    with pytest.raises(rto.DataError, match="no such file"):
        source.span()
    assert not list(tmp_path.iterdir())
    lite.fill("time text, a real", [(iso(1), 1)])
    assert source.span() == (at(1), at(1))


def test_a_missing_driver_gives_the_install_command(tmp_path, monkeypatch):
    monkeypatch.setitem(sys.modules, "psycopg", None)
    with pytest.raises(rto.CaseError, match='"postgres" extra'):
        SqlSource(SourceTable(url="postgresql://127.0.0.1/x"), tmp_path).span()


def test_a_run_outlives_a_restart_and_shows_no_password(pg, postgres, write_case, history_frame, cli, caplog):
    caplog.set_level(logging.DEBUG)
    history_frame.to_sql("history", pg.engine)
    folder = write_case({'file = "history.csv"': f'url = "{pg.url}"\nclock = "source"'})
    source = pg.source()
    before = source.span()
    postgres.stop()
    try:
        with pytest.raises(PlantDown, match="cannot be reached") as error:
            source.span()
        down = cli("run", folder, "--json")
    finally:
        postgres.start()
    assert source.span() == before
    assert (down.status, down.records[0]["status"]) == (3, "bad_data")
    (cycle,) = cli("run", folder, "--json").records
    assert cycle["status"] == "published"
    assert cycle["reconciled"]["k"] == pytest.approx(0.8, rel=1e-4)
    with pytest.raises(rto.DataError, match="authentication failed") as wrong:
        pg.source(password=f"not-{postgres.password}").span()
    assert postgres.password not in f"{error.value}{wrong.value}{down.out}{down.err}{caplog.text}"


@pytest.mark.parametrize("url", ["mssql+pymssql://127.0.0.1:1/plant", "oracle+oracledb://127.0.0.1:1/plant"])
def test_a_historian_may_be_of_any_dialect(url, tmp_path):
    database = Database(ExtraSource(url=url), tmp_path)
    assert database.name == f"{url.partition('+')[0]}://127.0.0.1/plant"


@pytest.mark.parametrize("layout", ["wide", "long"])
def test_the_statements_compile_for_sql_server_and_oracle(lite, layout):
    tags = [f"T{k}" for k in range(1200 if layout == "long" else 3)]
    if layout == "long":
        lite.fill("time text, tag text, value real, quality int", [(iso(1), t, 1, 192) for t in tags])
    else:
        lite.fill("time text, T0 real, T1 real, T2 real", [(iso(-9), 1, None, 3), (iso(1), 1, 2, 3)])
    source, statements = lite.source(), {}

    def watch(connection, statement, *_):
        if isinstance(statement, sa.Select):
            statements[statement._generate_cache_key().key] = statement

    sa.event.listen(sa.Engine, "before_execute", watch)
    try:
        source.span()
        source.read_present(tags[:3], at(0), at(2))
        with source._queries() as queries:
            queries.newest(tags, at(0), at(2))
        with pytest.raises(rto.DataError, match="has no"):
            source.read(["other"], at(0), at(2))
    finally:
        sa.event.remove(sa.Engine, "before_execute", watch)
    assert len(statements) > 6
    for statement in statements.values():
        for dialect, limit in [(mssql.dialect(), "TOP "), (oracle.dialect(), "FETCH FIRST ")]:
            compiled = statement.compile(dialect=dialect, compile_kwargs={"render_postcompile": True})
            text = str(compiled)
            assert text.startswith("SELECT") and "LIMIT" not in text
            assert (limit in text) == (" LIMIT " in str(statement))
            assert len(compiled.params) < 1000  # Oracle's limit on a list; SQL Server takes 2,100


@pytest.mark.parametrize("layout", ["wide", "long"])
def test_local_times_taken_for_utc_stop_the_present_but_not_a_look_back(
    db, layout, write_case, history_frame
):
    now = datetime.now(UTC).replace(microsecond=0)
    history_frame.index += now.replace(tzinfo=None) + timedelta(minutes=30) - history_frame.index[-1]
    if layout == "long":
        rows = [(str(time), tag, value) for (time, tag), value in history_frame.stack().items()]
        db.fill("time timestamp, tag text, value real", [*rows, ("2199-12-31 00:00:00", "FI-101", 0)])
    else:
        rows = [(str(time), *values) for time, *values in history_frame.itertuples()]
        db.fill('time timestamp, "FI-101" real, "FI-102" real, "FI-101.HI" real', rows)
    case = write_case({'file = "history.csv"': f'url = "{db.url}"'})
    cycle = rto.run_cycle(case)
    assert cycle.status == "bad_data" and "30 min ahead" in cycle.reason and "set timezone" in cycle.reason
    assert any("timezone" in f.message for f in rto.check_case(case).findings if f.level == "error")
    if db.sqlite:
        end = now - timedelta(minutes=2)
        assert rto.run_cycle(case, at=end).ok
        assert [cycle.ok for cycle in rto.replay(case, end, end)] == [True]
    assert rto.run_cycle(write_case({'file = "history.csv"': f'url = "{db.url}"\ntimezone = "+00:30"'})).ok


def test_only_the_cases_own_tags_count_as_ahead_and_forecasts_may_be_allowed(lite):
    now = datetime.now(UTC)
    rows = [(now.timestamp() + seconds, tag, 1) for seconds, tag in [(-9, "A"), (30, "A"), (86400, "PRICE")]]
    lite.fill("time real, tag text, value real", rows)
    assert len(lite.source().read_present(["A"], at(0), now)["A"]) == 1
    limit = SqlSource(SourceTable(url=lite.url), lite.folder, {"A"}).read_present(["A"], at(0), now)["A"]
    assert from_numpy(limit.times[-1]) == now  # a limit from a clock that is a little fast is in force
    with pytest.raises(PlantDown, match=r"ahead of this computer's clock.*clock_tolerance"):
        lite.source().read_present(["A", "PRICE"], at(0), now)
    assert len(lite.source(clock_tolerance="2 d").read_present(["A", "PRICE"], at(0), now)["A"]) == 1


@pytest.mark.parametrize("server", ["pg", "maria"])
def test_a_refusal_is_no_outage_and_is_not_tried_again_at_once(server, request):
    db = request.getfixturevalue(server)
    db.fill("time timestamp, a real", [(iso(1), 1)])
    lost = SqlSource(SourceTable(url=f"{db.url}_lost"), db.folder)
    for source, words in [(db.source(password="stale"), "check user and password"), (lost, "_lost")]:
        for _ in range(2):
            with pytest.raises(rto.DataError, match=words) as error:
                source.span()
            assert not isinstance(error.value, PlantDown) and "reached" not in str(error.value)
        assert "not tried again before" in str(error.value)


def test_mariadbs_bits_are_numbers_and_a_view_cannot_write(maria):
    maria.fill("time timestamp, running bit(1), code bit(9)", [(iso(1), 0, 257), (iso(2), 1, 49)])
    found = maria.source().read(["running", "code"], at(0), at(9))
    assert [samples.values.tolist() for samples in found.values()] == [[0, 1], [257, 49]]
    maria.execute("CREATE SEQUENCE counter")
    maria.execute("CREATE VIEW counting AS SELECT now() AS time, nextval(counter) AS a")
    with pytest.raises(rto.DataError, match=r"cannot be read.*READ ONLY"):
        maria.source(table="counting").span()


def test_postgresql_with_another_date_style_no_encoding_and_a_foreign_table(pg, postgres, write_case):
    with pg.engine.execution_options(isolation_level="AUTOCOMMIT").connect() as connection:
        connection.exec_driver_sql("CREATE DATABASE odd ENCODING 'SQL_ASCII' LOCALE 'C' TEMPLATE template0")
        connection.exec_driver_sql("ALTER DATABASE odd SET DateStyle = 'SQL, DMY'")
    odd = Historian(postgres.url("odd") + "?client_encoding=utf8", pg.folder)
    pg.fill("time timestamptz, tag text, value real", [(at(1), "T°", 4)])
    odd.execute(
        "CREATE EXTENSION postgres_fdw; CREATE SERVER far FOREIGN DATA WRAPPER postgres_fdw OPTIONS "
        f"(host '127.0.0.1', port '{postgres.port}', dbname '{pg.engine.url.database}');"
        f"CREATE USER MAPPING FOR rto SERVER far OPTIONS (user 'rto', password '{postgres.password}');"
        "IMPORT FOREIGN SCHEMA public FROM SERVER far INTO public"
    )
    odd.url = postgres.url("odd")
    assert odd.source().span() == (at(1), at(1))
    assert odd.source().read(["T°"], at(0), at(2))["T°"].values.tolist() == [4]
    case = write_case({'"loop"': '"Süd"'}, f'[store]\nurl = "{odd.url}"\n')
    cycle = rto.run_cycle(case)
    assert [stored.time for stored in rto.history(case)] == [cycle.time] and rto.current_targets(case)


@pytest.mark.skipif(os.name != "posix", reason="it needs a folder's permissions")
def test_a_closed_write_ahead_file_is_read_in_a_read_only_folder():
    with tempfile.TemporaryDirectory() as name:
        lite = Historian(f"sqlite:///{name}/plant.db", Path(name))
        lite.execute("PRAGMA journal_mode = WAL")
        lite.fill("time text, a real", [(iso(1), 1)])
        source, user = lite.source(), os.geteuid()
        lite.folder.chmod(0o555)
        os.seteuid(user or 65534)  # root may write anywhere
        try:
            assert source.span() == (at(1), at(1))
        finally:
            os.seteuid(user)
            lite.folder.chmod(0o700)


def test_a_confidence_of_zero_is_a_bad_sample(lite):
    rows = [(at(n + 1).isoformat(), "A", 1.5, mark) for n, mark in enumerate((100, 0, -1))]
    lite.fill("time text, tag text, value real, confidence int", rows)
    with closing(lite.source()) as source:
        faults = source.read(["A"], at(0), at(60))["A"].faults
    assert faults.tolist() == [Fault.NONE, Fault.QUALITY, Fault.QUALITY]
