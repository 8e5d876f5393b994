"""Reading and writing one case's cycles and targets."""

import hashlib
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from dataclasses import asdict, dataclass, replace
from datetime import UTC, datetime
from pathlib import Path
from typing import Any, Self

import sqlalchemy as sa

from rto.case.load import Case
from rto.case.secrets import redact
from rto.errors import StoreError
from rto.records.cycle import Cycle
from rto.records.outcome import Memory, Outcome
from rto.records.samples import Samples
from rto.store import tables
from rto.store.connect import cause, make_engine, migrate, revision, store_url
from rto.store.owner import rival
from rto.store.windows import pack, unpack

PAGE = 500  # cycles read in one transaction, so that a slow reader never blocks a writer for long


@dataclass(frozen=True)
class Target:
    """One row of the view `rto_current_targets`. `role` is "decision" or "output"."""

    tag: str | None
    variable: str
    value: float
    unit: str
    role: str
    time: datetime
    expires: datetime
    cycle_id: int


@dataclass(frozen=True)
class Audit:
    """A stored cycle, the text of its case without passwords, its raw samples and the memory it began
    with.
    """

    cycle: Cycle
    case_text: str
    samples: dict[str, Samples]
    inherited: Memory


class Store:
    """One case's part of a solution database. With `create=False` a missing database reads as empty."""

    def __init__(self, case: Case, create: bool = True) -> None:
        self.name, self._redact = case.name, case.redact
        self.url = store_url(case.settings.store.url, case.work_folder)
        self._engine: sa.Engine | None = None
        if (
            self.url.get_backend_name() == "sqlite"
            and not create
            and not Path(self.url.database or "").is_file()
        ):
            return
        with self.explained():
            engine = make_engine(self.url, case.settings.store.timeout)
            try:
                with engine.connect() as connection:
                    found = revision(connection)
                if found != tables.REVISION:
                    migrate(engine)
            except BaseException:
                engine.dispose()
                raise
            self._engine = engine
        if create:
            try:
                self.check_owner(case)
            except BaseException:
                self.close()
                raise

    def reserve(self, count: int) -> None:
        """Open the connections that `count` threads will need, so that a full server refuses at the start."""
        assert self._engine is not None
        with self.explained(), ExitStack() as stack:
            for _ in range(count):
                stack.enter_context(self._engine.connect())

    def check_owner(self, case: Case) -> None:
        """Refuse a case whose name another case uses here: each would take the other's targets and memory."""
        s = tables.standing.c
        for row in self.read(sa.select(s.path).where(s.case_name == self.name)):
            if row.path != str(case.path) and (other := rival(case, self.url, row.path, self.targets())):
                raise StoreError(
                    f'solution database {self}: the name "{self.name}" belongs to {other}. '
                    f"Give {case.path.name} a name of its own, or another store.url"
                )

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def close(self) -> None:
        if self._engine is not None:
            self._engine.dispose()

    def __str__(self) -> str:
        return (
            self.url.database or ""
            if self.url.get_backend_name() == "sqlite"
            else redact(self.url.render_as_string())
        )

    @contextmanager
    def explained(self) -> Iterator[None]:
        try:
            yield
        except (sa.exc.SQLAlchemyError, StoreError, ImportError) as error:
            raise StoreError(self._redact(f"solution database {self}: {cause(error)}")) from None

    @contextmanager
    def writing(self) -> Iterator[sa.Connection]:
        """One transaction."""
        assert self._engine is not None
        with self.explained(), self._engine.execution_options(writes=True).begin() as connection:
            yield connection

    def session(self) -> sa.Connection:
        """A connection outside any transaction, for the caller to keep and close."""
        assert self._engine is not None
        return self._engine.connect().execution_options(isolation_level="AUTOCOMMIT")

    def read(self, query: sa.Executable) -> list[Any]:
        if self._engine is None:
            return []
        with self.explained(), self._engine.connect() as connection:
            return list(connection.execute(query))

    def read_each(self, query: sa.Executable, values: list[dict[str, Any]]) -> list[list[Any]]:
        """The rows of `query` for each set of values, on one connection."""
        if self._engine is None:
            return [[] for _ in values]
        with self.explained(), self._engine.connect() as connection:
            return [list(connection.execute(query, each)) for each in values]

    @property
    def exists(self) -> bool:
        return self._engine is not None

    def _own(self, *columns: Any) -> sa.Select[Any]:
        return sa.select(*columns).where(tables.cycles.c.case_name == self.name)

    def memory(self) -> Memory:
        """What the last successful cycle handed on, with what the soft sensors have learnt since."""
        c = tables.cycles.c
        query = self._own(c.id, c.time, c.memory).where(c.memory.is_not(None)).order_by(c.id.desc()).limit(1)
        for row in self.read(query):
            return self._completed({"time": row.time.isoformat()} | row.memory, row.id)
        return Memory()

    def _completed(self, memory: dict[str, Any], last: int) -> Memory:
        """Release 0.1 remembered only a standing set's decisions. The cycle that gave it has the rest."""
        standing, c = memory.get("standing"), tables.cycles.c
        if standing and "rows" not in standing:
            query = self._own(c.id, c.record).where(c.id <= last, c.status == "published")
            for row in self.read(query.order_by(c.id.desc()).limit(20)):
                cycle = Cycle.from_dict(row.record | {"id": row.id})
                if standing["targets"].items() <= cycle.targets.items():
                    rows = [list(target[:3]) for target in cycle.rows()]
                    return Memory(**memory | {"standing": standing | {"rows": rows}})
        return Memory(**memory)

    def cycles(self, last: int | None = None) -> Iterator[Cycle]:
        c, after = tables.cycles.c, 0
        if last is not None and (
            edge := self.read(self._own(c.id).order_by(c.id.desc()).offset(last).limit(1))
        ):
            after = edge[0].id
        while rows := self.read(self._own(c.id, c.record).where(c.id > after).order_by(c.id).limit(PAGE)):
            yield from (Cycle.from_dict(row.record | {"id": row.id}) for row in rows)
            after = rows[-1].id

    def targets(self) -> list[Target]:
        t, s = tables.targets.c, tables.standing.c
        query = sa.select(t.tag, t.variable, t.value, t.unit, t.role, s.time, s.expires, s.cycle_id)
        query = query.where(s.case_name == self.name, t.cycle_id == s.cycle_id).order_by(t.position)
        return [Target(*row) for row in self.read(query)]

    def save(self, case: Case, outcome: Outcome, on_record_only: bool = False) -> Cycle:
        """Store a cycle and publish its targets, all or nothing. Returns the cycle with its id.

        A cycle that is `on_record_only` changes neither the view nor the next cycle's memory.
        """
        cycle, s = outcome.cycle, tables.standing.c
        with self.writing() as connection:
            stands = cycle.status == "published" and not (cycle.offline or on_record_only)
            latest = connection.scalar(sa.select(s.time).where(s.case_name == self.name).with_for_update())
            # A later set is replaced only by a cycle that knew of it, and found it to be from the future.
            known = outcome.inherited.standing.get("time")
            mistimed = not cycle.look_back and known is not None and datetime.fromisoformat(known) == latest
            later = latest is not None and latest > cycle.time and not mistimed
            if stands and later:
                note = (
                    f"The standing targets come from a later window ({latest:%Y-%m-%d %H:%M} UTC) and stay."
                )
                stands, cycle = False, replace(cycle, warnings=[*cycle.warnings, note])
            changed = cycle.ok or outcome.memory != outcome.inherited
            inserted = connection.execute(
                tables.cycles.insert().values(
                    case_name=self.name,
                    time=cycle.time,
                    stored=datetime.now(UTC),
                    status=cycle.status,
                    reason=cycle.reason,
                    record=_record(cycle),
                    case_digest=_keep_case(connection, redact(case.text)),
                    inherited=asdict(outcome.inherited),
                    memory=asdict(outcome.memory)
                    if changed and not on_record_only and not (later and not cycle.look_back)
                    else None,
                    samples=pack(outcome.window.samples),
                )
            )
            cycle = replace(cycle, id=inserted.inserted_primary_key[0])  # type: ignore[index]
            if cycle.targets:
                rows = [
                    {"cycle_id": cycle.id, "position": k, **row._asdict()}
                    for k, row in enumerate(cycle.rows())
                ]
                connection.execute(tables.targets.insert(), rows)
            if stands:
                expires = cycle.time + case.valid_for
                row = {
                    "case_name": self.name,
                    "cycle_id": cycle.id,
                    "time": cycle.time,
                    "expires": expires,
                    "path": str(case.path),
                }
                write = (
                    tables.standing.update().where(s.case_name == self.name)
                    if latest
                    else tables.standing.insert()
                )
                connection.execute(write.values(row))
            elif cycle.withdrawn and not (later or on_record_only):
                own = tables.standing.update().where(s.case_name == self.name)
                connection.execute(own.values(time=min(latest or cycle.time, cycle.time), expires=cycle.time))
            elif cycle.renewed and not on_record_only:
                older = tables.standing.update().where(s.case_name == self.name, s.time <= cycle.time)
                connection.execute(older.values(time=cycle.time, expires=cycle.time + case.valid_for))
        return cycle

    def amend(self, cycle: Cycle, memory: Memory | None = None) -> None:
        """Replace the record of a stored cycle, and its memory, to add what became of its targets."""
        values = {"record": _record(cycle)} | ({} if memory is None else {"memory": asdict(memory)})
        with self.writing() as connection:
            connection.execute(tables.cycles.update().where(tables.cycles.c.id == cycle.id).values(values))

    def audit(self, cycle_id: int) -> Audit:
        """A cycle with all that went into it."""
        c = tables.cycles.c
        query = self._own(c.record, c.inherited, c.samples, tables.cases.c.text).select_from(
            tables.cycles.join(tables.cases)
        )
        for row in self.read(query.where(c.id == cycle_id)) if 0 < cycle_id < 2**31 else ():
            cycle = Cycle.from_dict(row.record | {"id": cycle_id})
            return Audit(cycle, row.text, unpack(row.samples), self._completed(row.inherited, cycle_id - 1))
        raise StoreError(
            f'solution database {self}: the case "{self.name}" has no cycle {cycle_id}; see rto history'
        )


def _record(cycle: Cycle) -> dict[str, Any]:
    return {key: tables.encodable(value) for key, value in cycle.to_dict().items() if key != "id"}


def _keep_case(connection: sa.Connection, text: str) -> str:
    """Store the text of a case once, however many cycles use it. Returns its key."""
    digest = hashlib.sha256(text.encode()).hexdigest()
    if connection.scalar(sa.select(tables.cases.c.digest).where(tables.cases.c.digest == digest)) is None:
        connection.execute(tables.cases.insert().values(digest=digest, text=text))
    return digest
