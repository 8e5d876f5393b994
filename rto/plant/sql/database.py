"""Read-only connections with time-outs, and what it means when one fails."""

import math
import re
import sqlite3
import time
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import sqlalchemy as sa

from rto.case.plant_tables import OpcAccess
from rto.case.secrets import redact
from rto.errors import CaseError, DataError, missing_extra
from rto.plant.interface import PlantDown

_WRONG_SETTING = re.compile(
    "authentication failed|no password supplied|does not exist|no such (table|column)|not a database"
)


def _parse(text: str, folder: Path) -> sa.URL:
    """The URL of any SQLAlchemy dialect, with a relative SQLite path taken from `folder`."""
    try:
        url = sa.make_url(text)
        if "@" in (url.host or "") or (url.password and text.count("@") > 1):  # the rest of a password
            raise ValueError
    except (sa.exc.ArgumentError, ValueError):
        raise CaseError(
            'url is neither "opc.tcp://host:4840" nor a database URL like "postgresql://host/name"; '
            "write an @ in a password as %40"
        ) from None
    if url.drivername.partition("+")[0] == "sqlite" and url.database not in (None, "", ":memory:"):
        return url.set(database=str(folder / Path(str(url.database).replace("\\", "/")).expanduser()))
    return url


class Database:
    """Each job has a connection of its own: none is left open between cycles, so none goes stale."""

    def __init__(self, access: OpcAccess, folder: Path) -> None:
        url = _parse(access.url or "", folder.absolute())
        if url.drivername in ("postgresql", "postgres"):
            url = url.set(drivername="postgresql+psycopg")
        self._backend, self._timeout = url.get_backend_name(), access.timeout.total_seconds()
        self._file = Path(url.database or folder).absolute() if self._backend == "sqlite" else None
        if self._file is None:
            url = url.set(username=access.user or url.username, password=access.password or url.password)
        self._url, self._reached = url, False
        self._engine: sa.Engine | None = None
        self.name = (
            self._file.name if self._file else f"{self._backend}://{url.host or ''}/{url.database or ''}"
        )

    def _make_engine(self) -> sa.Engine:
        if self._file is not None:
            address = f"{self._file.as_uri()}?mode=ro"
            return sa.create_engine(
                "sqlite://",
                poolclass=sa.NullPool,
                creator=lambda: sqlite3.connect(address, self._timeout, uri=True),
            )
        try:
            seconds = math.ceil(self._timeout)
            # A cable pulled mid-query is noticed by the keep-alives.
            libpq = {
                "connect_timeout": seconds,
                "keepalives_idle": seconds,
                "tcp_user_timeout": 2000 * seconds,
            }
            by_driver: dict[str, dict[str, Any]] = {"psycopg": libpq, "psycopg2": libpq}
            limits = by_driver.get(self._url.get_driver_name(), {})
            limits = {key: value for key, value in limits.items() if key not in self._url.query}
            return sa.create_engine(self._url, poolclass=sa.NullPool, connect_args=limits)
        except ImportError as error:
            if self._url.drivername == "postgresql+psycopg":
                raise missing_extra("A PostgreSQL historian", "postgres") from None
            raise CaseError(f'{self.name}: its driver is missing; install "{error.name}"') from None
        except sa.exc.ArgumentError:
            raise CaseError(f'url: SQLAlchemy knows no database "{self._url.drivername}"') from None

    @contextmanager
    def reading(self) -> Iterator[sa.Connection]:
        """A transaction that is never committed. Errors name the database, and no password."""
        if self._file is not None and not self._file.is_file():
            raise (PlantDown if self._reached else DataError)(
                f"{self._file}: there is no such file; check url"
            )
        engine = self._engine = self._engine or self._make_engine()
        try:
            with engine.connect() as connection:
                self._reached = True
                self._restrain(connection)
                yield connection
        except DataError as error:
            # The export reader's advice names command-line flags, which a database does not have.
            raise type(error)(f"{self.name}: " + re.sub(r" \(--[^)]*\)", "", str(error))) from None
        except sa.exc.SQLAlchemyError as error:
            cause = str(getattr(error, "orig", None) or error).strip().partition("\n")[0]
            cause = redact(cause, filter(None, [self._url.password]))
            if cause == "interrupted" or "statement timeout" in cause:
                cause = f"no answer within the timeout of {self._timeout:g} s; is the time column indexed?"
            passing = isinstance(error, sa.exc.OperationalError | sa.exc.InterfaceError)
            if passing and not _WRONG_SETTING.search(cause):
                raise PlantDown(f"{self.name} cannot be reached: {cause}") from None
            raise DataError(f"{self.name} cannot be read: {cause}") from None

    def _restrain(self, connection: sa.Connection) -> None:
        if self._backend == "postgresql":
            connection.exec_driver_sql("SET TRANSACTION READ ONLY")
            limit = str(math.ceil(1000 * self._timeout))
            connection.execute(sa.select(sa.func.set_config("statement_timeout", limit, True)))
        elif isinstance(driver := connection.connection.dbapi_connection, sqlite3.Connection):

            @sa.event.listens_for(connection, "before_cursor_execute")
            def start_clock(*_: Any) -> None:
                deadline = time.monotonic() + self._timeout
                driver.set_progress_handler(lambda: time.monotonic() > deadline, 10_000)
