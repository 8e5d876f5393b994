"""Telling a case that has moved from a second case that has the same name."""

from collections.abc import Sequence
from contextlib import suppress
from datetime import UTC, datetime
from pathlib import Path
from typing import Any

import sqlalchemy as sa

from rto.case.bundled import bundled_cases
from rto.case.load import Case
from rto.case.parse import parse
from rto.case.toml_file import read_text
from rto.errors import RtoError
from rto.store.connect import store_url


def rival(case: Case, url: sa.URL, owner: str | None, targets: Sequence[Any]) -> str | None:
    """The case that published the standing `targets` from the file `owner`, if it is another one."""
    if owner is not None and (path := Path(owner)).is_file() and path.parent not in bundled_cases().values():
        with suppress(RtoError):
            other = parse(read_text(path))
            theirs = store_url(other.store.url, path.parent)
            if url.get_backend_name() == "sqlite" == theirs.get_backend_name():
                same = Path(theirs.database or "").resolve() == Path(url.database or "").resolve()
            else:
                same = (theirs.host, theirs.port, theirs.database) == (url.host, url.port, url.database)
            return (
                f"the case {path}"
                if same and other.name == case.name and not path.samefile(case.path)
                else None
            )
    # The file is on another machine, or was never noted: only its tags can tell.
    moved = {
        row.tag for row in targets if row.role == "decision" and row.tag and row.expires > datetime.now(UTC)
    }
    if moved and not moved & case.tags.keys():
        return f"a case that has targets in force for {', '.join(sorted(moved))}"
    return None
