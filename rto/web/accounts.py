"""The file of accounts and API tokens. It holds hashes only."""

import hashlib
import hmac
import re
import secrets
from functools import cache
from pathlib import Path
from typing import Literal, get_args

from argon2 import PasswordHasher
from argon2.exceptions import InvalidHashError, VerificationError
from pydantic import BaseModel, ValidationError

from rto.errors import CaseError, suggest
from rto.files import stamp, write_whole

Role = Literal["viewer", "engineer"]
Kind = Literal["account", "token"]
SHORTEST_PASSWORD = 12
_HASHER = PasswordHasher(time_cost=2, memory_cost=19456, parallelism=1)  # Argon2id at OWASP's minimum


class Entry(BaseModel):
    role: Role
    hash: str


class _AccountFile(BaseModel):
    version: Literal[1] = 1
    account: dict[str, Entry] = {}
    token: dict[str, Entry] = {}


@cache
def _decoy() -> str:
    return _HASHER.hash(secrets.token_hex())


def _digest(token: str) -> str:
    """A token is 256 random bits, so it needs no slow hash."""
    return hashlib.sha256(token.encode(errors="replace")).hexdigest()


class Accounts:
    """Follows its file, so that a removed account or token stops working at once."""

    def __init__(self, path: Path) -> None:
        self.path = path
        self._seen: tuple[tuple[int, ...], _AccountFile] = (), _AccountFile()

    def _contents(self) -> _AccountFile:
        if (now := stamp(self.path)) != self._seen[0]:
            try:
                self._seen = (
                    now,
                    _AccountFile.model_validate_json(self.path.read_bytes()) if now else _AccountFile(),
                )
            except OSError as error:
                raise CaseError(f"{self.path} cannot be read: {error.strerror}") from None
            except ValidationError:
                raise CaseError(
                    f"{self.path} is not a file of accounts; restore it, or remove it and add them again"
                ) from None
        return self._seen[1]

    def entries(self, kind: Kind) -> dict[str, Entry]:
        return dict(getattr(self._contents(), kind))

    def _write(self, kind: Kind, entries: dict[str, Entry]) -> None:
        try:
            text = self._contents().model_copy(update={kind: entries}).model_dump_json(indent=2)
            with write_whole(self.path, private=True) as file:
                file.write(text.encode())
        except OSError as error:
            raise CaseError(f"{self.path} cannot be written: {error.strerror}") from None

    def _put(self, kind: Kind, name: str, role: str, hashed: str) -> None:
        if not re.fullmatch(r"\w[\w.@-]{0,63}", name):
            raise CaseError(f'the name "{name}" must be 1 to 64 letters, digits and . _ @ -')
        if role not in get_args(Role):
            raise CaseError(f'there is no role "{role}"{suggest(role, get_args(Role))}')
        self._write(kind, self.entries(kind) | {name: Entry.model_validate({"role": role, "hash": hashed})})

    def set_account(self, name: str, role: str, password: str) -> None:
        """Add an account, or give it another role and password."""
        if not SHORTEST_PASSWORD <= len(password) <= 1000:
            raise CaseError(f"a password needs {SHORTEST_PASSWORD} to 1000 characters, not {len(password)}")
        self._put("account", name, role, _HASHER.hash(password))

    def new_token(self, name: str, role: str) -> str:
        if name in self.entries("token"):
            raise CaseError(f'there is a token "{name}" already; remove it first, or choose another name')
        token = f"rto_{secrets.token_urlsafe(32)}"
        self._put("token", name, role, _digest(token))
        return token

    def remove(self, kind: Kind, name: str) -> None:
        entries = self.entries(kind)
        if entries.pop(name, None) is None:
            raise CaseError(f'{self.path} has no {kind} "{name}"{suggest(name, entries)}')
        self._write(kind, entries)

    def by_password(self, name: str, password: str) -> Entry | None:
        """An unknown name takes as long as a wrong password."""
        entry = self.entries("account").get(name)
        try:
            _HASHER.verify(entry.hash if entry else _decoy(), password.encode(errors="replace"))
        except (VerificationError, InvalidHashError):
            return None
        return entry

    def by_token(self, token: str) -> tuple[str, Entry] | None:
        digest = _digest(token)
        return next(
            (it for it in self.entries("token").items() if hmac.compare_digest(it[1].hash, digest)), None
        )
