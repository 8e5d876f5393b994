"""What each kind of database needs so that rto only reads, never waits for ever, and gets plain values."""

import math
import re
import sqlite3
import time
from pathlib import PurePath
from typing import Any

import sqlalchemy as sa

from rto.plant.refusals import LoginRefused, Refused

MYSQL = ("mysql", "mariadb")
USUAL_DRIVERS = {
    "postgresql": "postgresql+psycopg",
    "postgres": "postgresql+psycopg",
    "mysql": "mysql+pymysql",
    "mariadb": "mariadb+pymysql",
}
_MYSQL_TIMESTAMP, _MYSQL_BIT = 7, 16  # column types in its protocol

_LOGIN = re.compile(
    r"authentication failed|no password supplied|pg_hba\.conf|role .* (does not exist|not permitted)"
    r"|Access denied|is (not allowed to connect|blocked because)"  # MySQL
    r"|Login failed|\b1845[26]\b|\b1848[678]\b"  # SQL Server
    r"|ORA-(01017|01045|2800[01])"
)
_SETTING = re.compile(
    "does not exist|doesn't exist|no such (table|column)|not a database|Unknown (database|column)"
    "|(permission|command) denied|permission was denied|certificate|ORA-(00942|12514)|DPY-600[13]",
    re.IGNORECASE,
)
TIMED_OUT = re.compile(r"^interrupted$|statement timeout|max_statement_time|execution time exceeded|DPY-4024")


def refusal(message: str) -> type[Refused] | None:
    """What kind of refusal a driver's message is, if any. Drivers give them the class of a lost link."""
    return LoginRefused if _LOGIN.search(message) else Refused if _SETTING.search(message) else None


def sqlite_address(path: PurePath) -> str:
    r"""A file's URI. SQLite takes no host in one, so a network share goes into the path.

    >>> from pathlib import PureWindowsPath
    >>> sqlite_address(PureWindowsPath(r"\\server\plant data\h.db"))
    'file:////server/plant%20data/h.db'
    >>> sqlite_address(PureWindowsPath(r"C:\data\h.db"))
    'file:///C:/data/h.db'
    """
    return re.sub("^file://(?!/)", "file:////", path.as_uri())


def connect_arguments(url: sa.URL, timeout: float) -> dict[str, Any]:
    """Those that the URL does not give itself."""
    seconds, driver = math.ceil(timeout), url.get_driver_name()
    arguments: dict[str, Any] = {}
    if driver in ("psycopg", "psycopg2"):  # a cable pulled mid-query is noticed by the keep-alives
        arguments = {"connect_timeout": seconds, "keepalives_idle": seconds, "client_encoding": "utf8"}
        arguments["tcp_user_timeout"] = 2000 * seconds
    elif driver == "pymysql":
        from pymysql.converters import conversions  # type: ignore[import-untyped]

        arguments = {"connect_timeout": seconds, "read_timeout": 2 * seconds, "write_timeout": 2 * seconds}
        arguments["conv"] = conversions | {_MYSQL_BIT: _bits}
    elif driver == "pymssql":
        arguments = {"login_timeout": seconds, "timeout": seconds}
    elif driver == "pyodbc":
        arguments = {"timeout": seconds}
    elif driver == "oracledb":
        arguments = {"tcp_connect_timeout": seconds}
    return {key: value for key, value in arguments.items() if key not in url.query}


def _bits(cell: bytes) -> int:
    return int.from_bytes(cell)


def restrain(connection: sa.Connection, timeout: float) -> None:
    """Make a new connection read-only and limit its queries' time, where the database can."""
    dialect, milliseconds = connection.dialect, math.ceil(1000 * timeout)
    driver: Any = connection.connection.dbapi_connection
    if dialect.name == "postgresql":
        connection.exec_driver_sql("SET TRANSACTION READ ONLY")
        connection.exec_driver_sql(f"SET LOCAL statement_timeout = {milliseconds}")
        connection.exec_driver_sql("SET LOCAL DateStyle = ISO")  # the only style that psycopg can read
    elif dialect.name in MYSQL:
        mariadb = getattr(dialect, "is_mariadb", False)
        limit = f"max_statement_time = {timeout:f}" if mariadb else f"max_execution_time = {milliseconds}"
        connection.exec_driver_sql(f"SET SESSION {limit}")
        connection.exec_driver_sql("START TRANSACTION READ ONLY")
    elif dialect.driver == "pyodbc":
        driver.timeout = math.ceil(timeout)
    elif dialect.name == "oracle":
        driver.call_timeout = milliseconds
    elif isinstance(driver, sqlite3.Connection):

        @sa.event.listens_for(connection, "before_cursor_execute")
        def start_clock(*_: Any) -> None:
            deadline = time.monotonic() + timeout
            driver.set_progress_handler(lambda: time.monotonic() > deadline, 10_000)


def follows_session_zone(connection: sa.Connection, type_code: object) -> bool:
    """MySQL keeps a TIMESTAMP in UTC, but shows it in the session's zone and does not say which."""
    return connection.dialect.name in MYSQL and type_code == _MYSQL_TIMESTAMP


def use_utc(connection: sa.Connection) -> None:
    connection.exec_driver_sql("SET time_zone = '+00:00'")
