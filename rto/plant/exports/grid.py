"""A file's cells before they have a meaning: the same for text, workbooks and Parquet."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

HEAD_ROWS = 500  # the guesses about header and layout are made from this many rows

Rows = NDArray[np.intp]
Mask = NDArray[np.bool_]
Cells = Any  # a column: a NumPy array, or pandas' own array of text


@dataclass(frozen=True)
class Request:
    """The part of a grid that holds data."""

    start: int  # index into the head
    width: int
    numeric: frozenset[int]  # columns that mostly hold numbers
    decimal: str


@dataclass(frozen=True)
class Grid:
    """`blocks` yields data frames with columns 0, 1, ..., indexed by line; it may add to a list of notes."""

    format: str
    head: list[list[str]]  # trimmed cells
    lines: list[int]  # where each row of the head starts, from 1
    blocks: Callable[[Request, list[str]], Iterator[pd.DataFrame]]
    separator: str | None = None
    encoding: str | None = None
    sheet: str | None = None
    typed: list[list[Any]] = field(default_factory=list)  # the head as stored, where cells have types
    notes: list[str] = field(default_factory=list)


def as_text(cell: Any) -> str:
    """A typed cell as it would be written."""
    if isinstance(cell, str):
        return cell.strip()
    if cell is None or (pd.api.types.is_scalar(cell) and pd.isna(cell)):
        return ""
    return str(cell).removesuffix(".0")


def labels(column: Cells) -> tuple[Rows, list[str]]:
    """The distinct texts of a column, trimmed, and each row's index into them."""
    codes, distinct = pd.factorize(column, use_na_sentinel=False)
    return codes, [cell.strip() if type(cell) is str else as_text(cell) for cell in distinct.tolist()]


def note(notes: list[str], lines: Sequence[int] | NDArray[Any], what: str) -> None:
    """Record what was done with these lines, if there are any."""
    if len(lines):
        more = f" and {len(lines) - 3:,} more" if len(lines) > 3 else ""
        notes.append(f"line{'s' * (len(lines) > 1)} {', '.join(map(str, lines[:3]))}{more}: {what}")
