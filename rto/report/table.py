"""A table of texts, which the terminal, the console and a page each draw in their own way."""

from collections.abc import Sequence
from typing import NamedTuple

Row = tuple[str, ...]


class Table(NamedTuple):
    """A header that starts with ">" is right-aligned. Empty columns are not drawn, nor is an empty table."""

    title: str
    headers: Sequence[str]
    rows: Sequence[Sequence[str]]
    note: str = ""
