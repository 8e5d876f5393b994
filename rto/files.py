"""Files: their text, however it was saved, and writing one whole."""

import codecs
import errno
import glob
import os
import secrets
import shutil
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import BinaryIO

from rto.errors import DataError

_MARKS = (  # UTF-32 first: its little-endian mark starts with that of UTF-16
    (codecs.BOM_UTF32_LE, "utf-32-le"),
    (codecs.BOM_UTF32_BE, "utf-32-be"),
    (codecs.BOM_UTF8, "utf-8"),
    (codecs.BOM_UTF16_LE, "utf-16-le"),
    (codecs.BOM_UTF16_BE, "utf-16-be"),
)
# Which of every four bytes are mostly zero, in text that is mostly ASCII.
_ZEROS = {"0111": "utf-32-le", "1110": "utf-32-be", "0101": "utf-16-le", "1010": "utf-16-be"}


def decode(data: bytes, encoding: str | None = None) -> tuple[str, str]:
    """The text, with plain newlines and no byte-order mark, and the encoding that gave it.

    Unless `encoding` is given: a byte-order mark, the zeros of UTF-16 or UTF-32, UTF-8, then Windows-1252.
    Raises DataError, without the file's name, for bytes that are not text in that encoding.

    >>> decode(b"58.6 \\xb0C\\r\\n")
    ('58.6 °C\\n', 'windows-1252')
    """
    stated = encoding or _evident(data)
    used = stated or "utf-8"
    try:
        text = data.decode(used)
    except UnicodeDecodeError as error:
        if stated:
            line = data[: error.start].decode(used, "replace").count("\n") + 1
            raise DataError(
                f"line {line} is not valid {used} ({error.reason}); save the file again as UTF-8"
            ) from None
        used, text = "windows-1252", data.decode("windows-1252", "replace")
    except (LookupError, ValueError):
        raise DataError(
            f'"{used}" is not a known encoding; try "utf-8", "utf-16" or "windows-1252"'
        ) from None
    if "\r" in text:
        text = text.replace("\r\n", "\n")
    if "\r" in text:  # old Mac files, and those whose newlines were translated twice
        text = text.replace("\r\n", "\n").replace("\r", "\n")
    return text.lstrip("\ufeff"), used


def _evident(data: bytes) -> str | None:
    for mark, encoding in _MARKS:
        if data.startswith(mark):
            return encoding
    lanes = [data[start:4096:4] for start in range(4)]
    return _ZEROS.get("".join("1" if 2 * lane.count(0) > len(lane) else "0" for lane in lanes))


def stamp(path: Path) -> tuple[int, ...]:
    """What changes when the file does; empty if it is missing."""
    try:
        status = path.stat()
    except OSError:
        return ()
    return status.st_ino, status.st_size, status.st_mtime_ns


@contextmanager
def write_whole(path: Path, private: bool = False) -> Iterator[BinaryIO]:
    """A draft that replaces `path` if the block ends well: a reader sees the old file or the new one whole.

    A link is followed, and a file that exists keeps its permissions and owner. A new one that is `private` is
    for its owner alone. Raises OSError.
    """
    path = Path(os.path.realpath(path))
    if path.exists() and not path.is_file():
        raise OSError(errno.EISDIR, "it is not a file; give a file's name")
    draft = path.with_name(f".{path.name[:200]}.{secrets.token_hex(6)}.rto-draft")
    mode = 0o600 if private or path.exists() else 0o666
    try:
        with open(draft, "xb", opener=lambda name, flags: os.open(name, flags, mode)) as file:
            yield file
            file.flush()
            os.fsync(file.fileno())
        if path.exists():
            shutil.copymode(path, draft)
            if hasattr(os, "chown"):  # the scheduler may run as another user of the same group
                for owner in (-1, path.stat().st_uid):
                    with suppress(OSError):
                        os.chown(draft, owner, path.stat().st_gid)
        draft.replace(path)
    finally:
        draft.unlink(missing_ok=True)


def clear_drafts(path: Path) -> None:
    """Delete what killed writers of `path` have left. Only for one who knows that no other is at work."""
    path = Path(os.path.realpath(path))
    for draft in path.parent.glob(f".{glob.escape(path.name[:200])}.*rto-draft"):
        draft.unlink(missing_ok=True)
