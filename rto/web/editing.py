"""Changing a case file: checked against the allow-list, saved whole, recorded, and undone."""

import hashlib
import json
import os
import tomllib
from collections.abc import Iterable, MutableMapping, Sequence
from contextlib import suppress
from dataclasses import asdict, dataclass, field
from datetime import UTC, datetime
from pathlib import Path
from typing import Any

import tomlkit
from pydantic import TypeAdapter
from tomlkit.exceptions import TOMLKitError
from tomlkit.items import InlineTable, Item, Table

from rto.case.load import Case
from rto.case.parse import place
from rto.case.secrets import redact
from rto.errors import CaseError, suggest
from rto.files import write_whole
from rto.web.cases import ServedCase
from rto.web.forms import FORMS, Keys, grid_of, lookup, rows, spell


class Stale(CaseError):
    """The file is no longer the one that the edit was made on."""


@dataclass(frozen=True)
class Change:
    """One key. None stands for a key that is not in the file."""

    key: Keys
    old: Any
    new: Any


@dataclass(frozen=True)
class Proposal:
    """A valid edit of the file at `version`. `bare` are the rows that were there, but empty."""

    version: str
    changes: list[Change]
    bare: list[Keys]
    text: str = field(repr=False)


@dataclass(frozen=True)
class Entry:
    """A saved edit. It holds only allowed keys, and so never a password."""

    id: int
    time: datetime
    user: str
    changes: list[Change]
    undoes: int | None = None
    bare: list[Keys] = field(default_factory=list)


_ENTRY = TypeAdapter(Entry)


def version_of(case: Case) -> str:
    """It is shown, so it must not depend on a password."""
    return hashlib.sha256(redact(case.text).encode()).hexdigest()[:20]


def editable(case: Case) -> list[tuple[Keys, Any]]:
    """The allowed keys that the file has."""
    tables = tomllib.loads(case.text)
    grids = (grid for form in FORMS.values() for grid in form.grids)
    cells = (cell for grid in grids for row in rows(grid, case, tables) for cell in row.cells)
    return [(cell.keys, lookup(tables, cell.keys)) for cell in cells if cell.text]


def check_open(served: ServedCase, version: str | None = None) -> Case:
    """The present case, if it may be edited and is still at `version`."""
    case = served.case
    if served.bundled:
        raise CaseError(
            f"A bundled case is never edited. Copy it first: rto init {served.path.parent.name} my-plant"
        )
    if served.problem:
        raise Stale(served.problem)
    if version is not None and version != version_of(case):
        raise Stale("The case has changed since this edit began. Open the form again, and repeat the edit.")
    return case


def propose(
    served: ServedCase, version: str, edits: Iterable[tuple[Keys, Any]], keep: Sequence[Keys] = ()
) -> Proposal:
    """A row that loses its last key is removed, unless it is in `keep`."""
    case = check_open(served, version)
    tables, changes = tomllib.loads(case.text), []
    for keys, value in dict(edits).items():
        _check(case, keys, value, old := lookup(tables, keys))
        if value != old or isinstance(value, bool) != isinstance(old, bool):
            changes.append(Change(keys, old, value))
    if not changes:
        raise CaseError("Nothing was changed.")
    bare = [change.key[:-1] for change in changes if lookup(tables, change.key[:-1]) == {}]
    try:
        document = tomlkit.parse(case.text)
        for change in sorted(changes, key=lambda change: change.new is None):
            for each in (document, tables):
                _apply(each, change, keep)
        text = tomlkit.dumps(document)
        # An independent reader must find these changes in the new text, and no others.
        exact = _leaves(tomllib.loads(text)) == _leaves(tables)
    except (TOMLKitError, ValueError):
        exact = False
    if not exact:
        raise CaseError("The file's layout does not allow this edit from the web; make it in the file.")
    served.build(text)
    return Proposal(version, changes, bare, text)


def _leaves(tables: Any, keys: Keys = ()) -> dict[Keys, Any]:
    """Every value by its place. An empty table counts only where it is a row."""
    if not isinstance(tables, dict) or (not tables and len(keys) > 2):
        return {keys: tables}
    return {at: leaf for key, item in tables.items() for at, leaf in _leaves(item, (*keys, key)).items()}


def _check(case: Case, keys: Keys, value: Any, old: Any) -> None:
    if not all(key and key.isprintable() and len(key) <= 200 for key in keys):
        raise CaseError("A name must have 1 to 200 printable characters.")
    grid, name = grid_of(keys), place(*keys)
    if "${" in f"{name} {spell(value)} {spell(old)}":
        raise CaseError(f"{name}: an environment variable, ${{NAME}}, cannot be set or replaced from the web")
    for item in value if isinstance(value, list) else [] if value is None else [value]:
        if isinstance(item, str):
            fine = item.isprintable() and len(item) <= 500
        else:
            fine = (
                isinstance(item, int | float)
                and item == item
                and (isinstance(item, float) or abs(item) < 2**63)
            )
        if not fine:
            raise CaseError(f"{name}: must be a number, or one line of at most 500 characters")
    if grid.keys == ("*",):
        if keys[-1] not in case.model.inputs:
            raise CaseError(f"{name}: is not an input of the model{suggest(keys[-1], case.model.inputs)}")
        if value is None and case.settings.model.command:
            raise CaseError(f"{name}: an external simulator needs a value for every input")


def _apply(document: MutableMapping[str, Any], change: Change, keep: Sequence[Keys]) -> None:
    """On a tomlkit document or on plain tables."""
    *path, last = change.key
    named, outer, table = grid_of(change.key).named, document, document
    for depth, key in enumerate(path, 1):
        if key not in table:
            if type(table) is dict:
                table[key] = {}
            elif isinstance(table, InlineTable) or (named and depth == len(path) and path[0] != "tags"):
                table[key] = tomlkit.inline_table()
            else:
                table[key] = tomlkit.table()
        outer, table = table, table[key]
    if change.new is not None:
        table[last] = change.new
        return
    _remove(table, last)
    if named and not table and tuple(path) not in keep:
        _remove(outer, path[-1])


def _remove(table: MutableMapping[str, Any], key: str) -> None:
    """The comment on its line stays."""
    item = table.item(key) if isinstance(table, Table) else None
    comment = item.trivia.comment if isinstance(item, Item) else ""
    del table[key]
    if comment and isinstance(table, Table):
        table.add(tomlkit.comment(f"{place(key)}: {comment.lstrip('# ')}"))


def _journal(served: ServedCase) -> Path:
    return served.path.with_suffix(".changes.jsonl")


def entries(served: ServedCase) -> list[Entry]:
    """Oldest first. A line that a crash cut short is passed over."""
    found = []
    with suppress(FileNotFoundError), _journal(served).open(encoding="utf-8", errors="replace") as file:
        for line in file:
            with suppress(ValueError):
                found.append(_ENTRY.validate_python(json.loads(line)))
    return found


def save(served: ServedCase, proposal: Proposal, user: str, undoes: int | None = None) -> Entry:
    """Recorded first: a crash in between leaves a record too many, never an unrecorded change."""
    with served.editing:
        before = check_open(served, proposal.version).text
        # Made again on the present text, so that a password changed meanwhile is not put back.
        edits = [(change.key, change.new) for change in proposal.changes]
        text = proposal.text if undoes else propose(served, proposal.version, edits).text
        if served.case.text != before:
            raise Stale("The case file changed while this edit was being saved. Nothing was saved.")
        try:
            if not os.access(served.path, os.W_OK):
                raise CaseError(f"{served.path.name} is read-only for the console's user")
            number = max((entry.id for entry in entries(served)), default=0) + 1
            entry = Entry(number, datetime.now(UTC), user, proposal.changes, undoes, proposal.bare)
            with _journal(served).open("ab", buffering=0) as file:
                size = file.tell()
                try:
                    file.write(
                        f"\n{json.dumps(asdict(entry), default=datetime.isoformat)}".encode()[not size :]
                    )
                    os.fsync(file.fileno())
                    with write_whole(served.path) as draft:
                        draft.write(text.encode())
                except OSError:
                    file.truncate(size)
                    raise
        except OSError as error:
            raise CaseError(
                f"{served.path.name} cannot be saved: {error.strerror}. It is unchanged."
            ) from None
    return entry


def undo(served: ServedCase, number: int, user: str) -> Entry:
    """Put back the keys of one edit, as a new edit. Whatever else has changed since stays."""
    with served.editing:
        case = check_open(served)
        if (entry := next((entry for entry in entries(served) if entry.id == number), None)) is None:
            raise CaseError(f"There is no change {number}.")
        tables = tomllib.loads(case.text)
        for change in entry.changes:
            if lookup(tables, change.key) != change.new:
                raise Stale(f"{place(*change.key)} has changed again since change {number}; undo that first.")
        edits = [(change.key, change.old) for change in entry.changes]
        return save(served, propose(served, version_of(case), edits, entry.bare), user, number)
