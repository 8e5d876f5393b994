"""Which namespace a name first meant: a restart may give its index to another (OPC 10000-3, 8.2.2)."""

import hashlib
import json
import logging
from collections.abc import Mapping
from pathlib import Path

from rto.errors import DataError
from rto.files import write_whole
from rto.plant.refusals import Refused

log = logging.getLogger(__name__)


class Pins:
    """The URI of each index ("ns=2") and plain name in use on one server, kept in a file beside the case."""

    def __init__(self, url: str, folder: Path) -> None:
        self._path = folder / f".rto-namespaces-{hashlib.sha256(url.lower().encode()).hexdigest()[:8]}"
        self._unsaved: dict[str, str] = {}

    def load(self) -> dict[str, str]:
        try:
            return self._unsaved | dict(json.loads(self._path.read_bytes()))
        except (FileNotFoundError, NotADirectoryError):
            return dict(self._unsaved)
        except (OSError, ValueError, TypeError):
            raise DataError(
                f"{self._path} cannot be read; check the case's node ids, then delete it"
            ) from None

    def moved(self, key: str, first: str, present: str | None) -> Refused:
        # Following the URI would be wrong for a case that has been edited to the new numbers meanwhile.
        now = f'is now in "{present}"' if present else "is now in none"
        return Refused(
            f'"{key}" was in the namespace "{first}" and {now}, so it may be another unit; write its nodes '
            f'as "nsu={first};s=...", or delete {self._path} if the change is meant'
        )

    def add(self, pins: Mapping[str, str]) -> None:
        everything = self.load() | dict(pins)
        try:
            with write_whole(self._path) as file:
                file.write(json.dumps(everything, indent=1).encode())
            self._unsaved = {}
        except OSError as error:
            self._unsaved = everything
            log.warning(
                "%s cannot be written (%s), so renumbered namespaces go unnoticed after rto restarts; "
                'write node ids as "nsu=URI;s=..."',
                self._path,
                error.strerror,
            )
