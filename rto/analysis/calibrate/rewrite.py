"""The case file with what was learnt written into it. Its comments and its order stay."""

import os
import re
from collections.abc import Mapping, MutableMapping
from pathlib import Path
from typing import Any

import tomlkit
from tomlkit.items import Comment, InlineTable, Item, Table, Whitespace

from rto.case.load import Case
from rto.errors import CaseError

Changes = Mapping[tuple[str, ...], Any]  # by place in the file; None removes a key
_PATH_KEYS = ("file", "sensor", "certificate", "private_key", "server_certificate")
_VERDICT = "# rto calibrate: "


def rewritten(text: str, changes: Changes) -> str:
    document = tomlkit.parse(text if text.endswith("\n") else f"{text}\n")
    for (*path, key), value in changes.items():
        outer: Any = None
        table: Any = document
        for name in path:
            if name not in table and value is not None:
                table[name] = tomlkit.inline_table() if isinstance(table, InlineTable) else tomlkit.table()
                if isinstance(table[name], Table):
                    table[name].add(tomlkit.nl())
            outer, table = table, table.get(name, {})
        if isinstance(table, InlineTable):
            outer[path[-1]] = _inline({k: v for k, v in {**table, key: value}.items() if v is not None})
        elif value is None:
            _remove(table, key)
        else:
            _set(table, key, value)
    return tomlkit.dumps(document)


def _inline(keys: Mapping[str, Any]) -> Item:
    pairs = (
        f"{tomlkit.key(key).as_string()} = {tomlkit.item(value).as_string()}" for key, value in keys.items()
    )
    return tomlkit.value(f"{{ {', '.join(pairs)} }}")


def _set(table: MutableMapping[str, Any], key: str, value: Any) -> None:
    """A new key goes straight after the table's last, and so before a comment that opens the next table."""
    body, closing = table.value.body if isinstance(table, Table) else [], []
    while key not in table and body and body[-1][0] is None and isinstance(body[-1][1], Comment | Whitespace):
        closing.append(body.pop())
    table[key] = value
    body.extend(reversed(closing))


def _remove(table: MutableMapping[str, Any], key: str) -> None:
    """The comment on its line stays, with the line as it was."""
    if key not in table:
        return
    item = table.item(key) if isinstance(table, Table) else None
    if isinstance(item, Item) and not isinstance(item, Table) and item.trivia.comment:
        body = table.value.body  # type: ignore[attr-defined]
        place = next(i for i, (name, _) in enumerate(body) if name is not None and name.key == key)
        line = f"was {key} = {item.as_string().strip()}  {item.trivia.comment}".replace("\n", " ")
        del table[key]
        body[place] = (None, tomlkit.comment(line))
    else:
        del table[key]


def headed(text: str, verdict: str) -> str:
    """With the verdict as its first line, in place of an earlier one."""
    if text.startswith(_VERDICT):
        text = text.partition("\n")[2]
    line = "".join(letter if letter.isprintable() else " " for letter in verdict)
    return f"{_VERDICT}{line}\n{text}"


def moved_paths(case: Case, folder: Path) -> Changes:
    """The changes that make the case's relative paths hold in another folder."""
    if folder.resolve() == case.path.parent:
        return {}
    if case.settings.model.command:
        raise CaseError(
            f"the model's command runs in the case's folder, so --out must be in {case.path.parent}"
        )

    def moved(path: str) -> str:
        if "${" in path or Path(path).expanduser().is_absolute():
            return path
        try:
            return Path(os.path.relpath(case.resolve(path), folder.resolve())).as_posix()
        except ValueError:  # another drive
            return case.resolve(path).as_posix()

    tables = tomlkit.parse(case.text).unwrap()
    changes: dict[tuple[str, ...], str] = {}
    places: dict[tuple[str, ...], Any] = {(key,): tables.get(key, {}) for key in ("source", "publish")}
    places |= {(key, name): own for key in ("sources", "tags") for name, own in tables.get(key, {}).items()}
    for place, table in places.items():
        changes |= {(*place, key): moved(table[key]) for key in _PATH_KEYS if key in table}
        if sqlite := re.fullmatch(r"(sqlite[+\w]*:///)(.+)", table.get("url", "")):
            changes[*place, "url"] = sqlite[1] + moved(sqlite[2])
    where, _, name = tables["model"]["path"].rpartition(":")
    if where.endswith(".py") or case.resolve(f"{where}.py").is_file():
        changes["model", "path"] = f"{moved(where.removesuffix('.py') + '.py')}:{name}"
    return changes
