"""A case as the console holds it: kept up with its file, and with its database open."""

import re
import threading
from collections.abc import Iterable
from pathlib import Path

from rto.case.bundled import bundled_cases
from rto.case.load import Case, build_case, load_case
from rto.case.secrets import passwords, redact
from rto.errors import CaseError, RtoError
from rto.files import stamp
from rto.store import Store

MODEL_TURN = threading.RLock()  # loading a model changes sys.path, and models keep warm starts


class ServedCase:
    """`key` names it in URLs. While its file is bad the last good case stays, and `problem` says why."""

    def __init__(self, case: Case, key: str) -> None:
        self._case, self.key, self.problem = case, key, ""
        self.name, self.path = case.name, case.path
        self._seen, self._passwords = stamp(case.path), passwords(case.settings)
        self._store: Store | None = None
        self._opening, self.editing = threading.Lock(), threading.RLock()

    @property
    def case(self) -> Case:
        if stamp(self.path) != self._seen:
            with MODEL_TURN:
                if (now := stamp(self.path)) != self._seen:
                    self._reload()
                    self._seen = now
        return self._case

    def _reload(self) -> None:
        try:
            new = load_case(self.path)
            self._passwords = sorted({*self._passwords, *passwords(new.settings)}, key=len, reverse=True)
            if (new.name, new.settings.store.url) != (self.name, self._case.settings.store.url):
                raise CaseError("a new name or store.url needs a restart")
            self._case, self.problem = new, ""
        except RtoError as error:
            self.problem = self.redact(f"The case file has changed and cannot be used: {error}")

    def build(self, text: str) -> Case:
        with MODEL_TURN:
            return build_case(text, self.path)

    @property
    def bundled(self) -> bool:
        return any(self.path.is_relative_to(folder.resolve()) for folder in bundled_cases().values())

    @property
    def store(self) -> Store:
        """Empty until a first cycle has made the database."""
        with self._opening:
            if self._store is None or not self._store.exists:
                self._store = Store(self._case, create=False)
            return self._store

    def redact(self, text: str) -> str:
        return redact(text, self._passwords)

    def close(self) -> None:
        if self._store is not None:
            self._store.close()


def serve_cases(sources: Iterable[Case | str | Path]) -> dict[str, ServedCase]:
    served: dict[str, ServedCase] = {}
    for case in map(load_case, sources):
        key = re.sub(r"[^A-Za-z0-9_]+", "-", case.name).strip("-") or "case"
        if any(other.name == case.name for other in served.values()):
            raise CaseError(f'two of the cases are named "{case.name}"; give each its own name')
        while key in served:
            key += "_"
        served[key] = ServedCase(case, key)
    return served
