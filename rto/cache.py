"""The user's cache: what is slow to work out, and can always be worked out again."""

import hashlib
import json
import os
import sys
from collections.abc import Callable
from contextlib import suppress
from functools import cache, wraps
from pathlib import Path
from typing import Any, TypeVar

from rto.errors import CaseError
from rto.files import write_whole

Lookup = TypeVar("Lookup", bound=Callable[..., Any])

_MOST_ANSWERS = 1000


def cache_folder(name: str) -> Path | None:
    """A folder of the cache that nobody else can write to, or None if there is none to be had."""
    from platformdirs import user_cache_path

    chosen = os.environ.get("RTO_CACHE")
    if chosen == "none":
        return None
    try:
        root = Path(chosen).absolute() if chosen else user_cache_path("rto", appauthor=False)
        for folder in (root, root / name):
            folder.mkdir(mode=0o700, parents=True, exist_ok=True)
            status = folder.stat()
            if sys.platform != "win32" and (status.st_uid != os.getuid() or status.st_mode & 0o022):
                return None
    except (OSError, RuntimeError):
        return None
    return root / name


def remembered(library: str) -> Callable[[Lookup], Lookup]:
    """Keep a look-up's answers between runs, which spares loading the `library` that it asks.

    The look-up takes texts, and returns what JSON can hold or raises CaseError. Its answers are dropped when
    the library's version or its own source file changes.
    """

    def decorate(lookup: Any) -> Any:
        @cache
        def cache_file() -> _CacheFile:
            return _CacheFile(lookup, library)

        @wraps(lookup)
        def answer(*texts: str) -> Any:
            value, refusal = cache_file().find(texts)
            if refusal is not None:
                raise CaseError(refusal)
            return value

        return answer

    return decorate


class _CacheFile:
    """One look-up's answers, as [value, refusal] by its arguments. A damaged file counts as empty."""

    def __init__(self, lookup: Callable[..., Any], library: str) -> None:
        from importlib.metadata import version

        self._lookup = lookup
        self._path: Path | None = None
        self._answers: dict[str, list[Any]] = {}
        with suppress(OSError, ValueError, ImportError):
            source = Path(lookup.__code__.co_filename).read_bytes() + version(library).encode()
            if folder := cache_folder("lookups"):
                self._path = folder / f"{lookup.__name__.strip('_')}-{_digest(source)}.json"
                check, _, text = self._path.read_bytes().partition(b"\n")
                if check.decode() == _digest(text):
                    self._answers = json.loads(text)

    def find(self, texts: tuple[str, ...]) -> list[Any]:
        if (found := self._answers.get(key := json.dumps(texts))) is None:
            try:
                found = [self._lookup(*texts), None]
            except CaseError as error:
                found = [None, str(error)]
            found = json.loads(json.dumps(found))  # as a later run will read it
            self._answers = dict([*self._answers.items(), (key, found)][-_MOST_ANSWERS:])
            self._save()
        return found

    def _save(self) -> None:
        if self._path is not None:
            text = json.dumps(self._answers).encode()
            with suppress(OSError), write_whole(self._path) as file:
                file.write(_digest(text).encode() + b"\n" + text)


def _digest(content: bytes) -> str:
    return hashlib.sha256(content).hexdigest()[:24]
