"""Read-only connections with time-outs, and what it means when one fails."""

import re
import sqlite3
from collections.abc import Hashable, Iterator
from contextlib import contextmanager
from pathlib import Path

import sqlalchemy as sa

from rto.case.plant_tables import OpcAccess
from rto.case.secrets import redact
from rto.errors import CaseError, DataError, missing_extra
from rto.files import stamp
from rto.plant.interface import PlantDown
from rto.plant.refusals import Backoff, LoginRefused
from rto.plant.sql import dialects


def _parse(text: str, folder: Path) -> sa.URL:
    """The URL of any SQLAlchemy dialect, with a relative SQLite path taken from `folder`."""
    try:
        url = sa.make_url(text)
        if "@" in (url.host or "") or (url.password and text.count("@") > 1):  # the rest of a password
            raise ValueError
    except (sa.exc.ArgumentError, ValueError):
        raise CaseError(
            'url is not "opc.tcp://host:4840", "https://host/piwebapi" or a database URL like '
            '"postgresql://host/name"; '
            "write an @ in a password as %40"
        ) from None
    if url.drivername.partition("+")[0] == "sqlite" and url.database not in (None, "", ":memory:"):
        return url.set(database=str(folder / Path(str(url.database).replace("\\", "/")).expanduser()))
    return url


class Database:
    """Each job has a connection of its own: none is left open between cycles, so none goes stale."""

    def __init__(self, access: OpcAccess, folder: Path) -> None:
        url = _parse(access.url or "", folder.absolute())
        url = url.set(drivername=dialects.USUAL_DRIVERS.get(url.drivername, url.drivername))
        self._backend, self._timeout = url.get_backend_name(), access.timeout.total_seconds()
        self._file = Path(url.database or folder).absolute() if self._backend == "sqlite" else None
        if self._file is None:
            url = url.set(username=access.user or url.username, password=access.password or url.password)
        self._url, self._reached = url, False
        self._engine: sa.Engine | None = None
        self._backoff = Backoff()
        self._unlocked: tuple[int, ...] | None = None
        self.name = (
            self._file.name if self._file else f"{self._backend}://{url.host or ''}/{url.database or ''}"
        )

    def _make_engine(self) -> sa.Engine:
        if self._file is not None:
            return sa.create_engine("sqlite://", poolclass=sa.NullPool, creator=self._open_file)
        try:
            arguments = dialects.connect_arguments(self._url, self._timeout)
            return sa.create_engine(self._url, poolclass=sa.NullPool, connect_args=arguments)
        except ImportError as error:
            if self._url.drivername == "postgresql+psycopg":
                raise missing_extra("A PostgreSQL historian", "postgres") from None
            if self._url.get_driver_name() == "pymysql":
                raise missing_extra("A MySQL or MariaDB historian", "mysql") from None
            raise CaseError(f'{self.name}: its driver is missing; install "{error.name}"') from None
        except sa.exc.ArgumentError:
            raise CaseError(f'url: SQLAlchemy knows no database "{self._url.drivername}"') from None

    def _open_file(self) -> sqlite3.Connection:
        assert self._file is not None
        address, self._unlocked = f"{dialects.sqlite_address(self._file)}?mode=ro", None
        connection = sqlite3.connect(address, self._timeout, uri=True)
        try:
            connection.execute("PRAGMA schema_version")
            return connection
        except sqlite3.Error as error:
            connection.close()
            no_room = error.sqlite_errorname in ("SQLITE_CANTOPEN", "SQLITE_READONLY_DIRECTORY")
            if not no_room or any(Path(f"{self._file}-{log}").exists() for log in ("wal", "journal")):
                raise
        # A write-ahead log is made even to read, which a read-only folder forbids. With no log the file is
        # whole, so it can be read without locks for as long as nobody changes it.
        self._unlocked = stamp(self._file)
        return sqlite3.connect(f"{address}&immutable=1", uri=True)

    @contextmanager
    def reading(self, subject: Hashable) -> Iterator[sa.Connection]:
        """A transaction that is never committed. Errors name the database, and no password.

        After a refusal, the same `subject` is not asked about again for a while.
        """
        if self._file is not None and not self._file.is_file():
            raise (PlantDown if self._reached else DataError)(
                f"{self._file}: there is no such file; check url"
            )
        engine = self._engine = self._engine or self._make_engine()
        connected = False
        with self._backoff.guard(subject):
            try:
                with engine.connect() as connection:
                    self._reached = connected = True
                    dialects.restrain(connection, self._timeout)
                    yield connection
                if self._file and self._unlocked not in (None, stamp(self._file)):
                    raise PlantDown("changed while it was being read; let rto write to its folder")
            except DataError as error:
                # The export reader's advice names command-line flags, which a database does not have.
                raise type(error)(f"{self.name}: " + re.sub(r" \(--[^)]*\)", "", str(error))) from None
            except sa.exc.SQLAlchemyError as error:
                raise self._worded(error, connected) from None

    def _worded(self, error: sa.exc.SQLAlchemyError, connected: bool) -> DataError:
        message = str(getattr(error, "orig", None) or error).strip()
        cause = redact(message.partition("\n")[0], filter(None, [self._url.password]))
        if (refusal := dialects.refusal(message)) is LoginRefused:
            return LoginRefused(f"{self.name} refuses the login ({cause}); check user and password")
        if refusal:
            return refusal(f"{self.name} cannot be read: {cause}")
        if dialects.TIMED_OUT.search(cause):
            limit = f"the timeout of {self._timeout:g} s"
            return PlantDown(f"{self.name} gives no answer within {limit}; is the time column indexed?")
        if "READ ONLY" not in cause and (
            not connected or isinstance(error, sa.exc.OperationalError | sa.exc.InterfaceError)
        ):
            return PlantDown(f"{self.name} cannot be reached: {cause}")
        return DataError(f"{self.name} cannot be read: {cause}")
