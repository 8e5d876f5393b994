"""TOML as people save and paste it: case files, scenarios and a sensor's options. Errors name no file."""

import re
import sys
import tomllib
from pathlib import Path
from typing import Any

from rto.errors import CaseError, DataError
from rto.files import decode

MAX_BYTES = 5_000_000
MAX_DEPTH = 20
# Western text has its accents singly or in pairs. Other code pages, and UTF-8 read as Windows-1252, do not.
_GARBLED = re.compile(r"[^\x00-\x7f]{4}|[ÂÃ][^\x00-\x7f]|â€|\ufffd")
# Keys whose text goes to the operating system or a driver, which would fail at a NUL or stop reading there.
_HANDED_ON = re.compile(
    r"path|command|(?:\w+_)?file|sensor|case|url|user|password|table|encoding|private_key|\w*certificate\w*"
)


def read_text(path: Path) -> str:
    """The file's text. Besides Unicode it may be in Windows-1252, unless that would garble it."""
    try:
        if path.stat().st_size > MAX_BYTES:
            raise CaseError(f"is larger than {MAX_BYTES // 1_000_000} MB, so it is not a file of settings")
        text, encoding = decode(path.read_bytes())
    except OSError as error:
        raise CaseError(f"cannot be read: {error.strerror}") from None
    except DataError as error:
        raise CaseError(str(error)) from None
    if not encoding.startswith("utf") and (found := _GARBLED.search(text)):
        line = text.count("\n", 0, found.start()) + 1
        raise CaseError(f"is not all UTF-8, and line {line} would be garbled; save the file again as UTF-8")
    return text


def read_tables(text: str) -> dict[str, Any]:
    try:
        tables = tomllib.loads(text)
    except tomllib.TOMLDecodeError as error:
        raise CaseError(f"not valid TOML: {error}{_hint(text, str(error))}") from None
    except RecursionError:
        raise CaseError("not valid TOML: its brackets are nested too deeply") from None
    except ValueError:  # Python's own limit on the digits of a whole number
        raise CaseError("not valid TOML: a number has thousands of digits") from None
    _check(tables, ())
    return tables


def _check(value: Any, keys: tuple[str, ...]) -> None:
    """Refuse what TOML allows, but no setting can be: later steps need not expect it."""
    if len(keys) > MAX_DEPTH:
        raise CaseError(f"{keys[0]}: is nested more than {MAX_DEPTH} deep; check its brackets and dots")
    if isinstance(value, dict):
        for key, item in value.items():
            _check(item, (*keys, key))
    elif isinstance(value, list):
        for number, item in enumerate(value, 1):
            _check(item, (*keys, str(number)))
    elif isinstance(value, int) and abs(value) > sys.float_info.max:
        raise CaseError(f"{'.'.join(keys)}: the number is too large; the limit is {sys.float_info.max:.1e}")
    elif isinstance(value, str) and "\0" in value:
        setting = next((key for key in reversed(keys) if not key.isdecimal()), "")
        if _HANDED_ON.fullmatch(setting):
            raise CaseError(f"{'.'.join(keys)}: holds the character \\u0000; remove it")


def _hint(text: str, error: str) -> str:
    place = re.search(r"at line (\d+)", error)
    line = text.split("\n")[int(place[1]) - 1] if place else text
    if "\\" in error or "hex value" in error:
        return "; write a Windows path with forward slashes, or in 'single quotes'"
    if re.search("[“”‘’]", line):
        return '; the file has curly quotes, where TOML needs straight ones (")'
    if re.search(r"[^\S \t\n]|\u200b", line):
        return "; that line has a no-break or invisible space, as text from a web page may; type it again"
    if line.startswith("```"):
        return "; remove the lines of ``` around it"
    if re.search(r"=\s*[+-]?\d+,\d", line):
        return "; write numbers with a decimal point"
    return ""
