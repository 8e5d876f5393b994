"""Numbers from cells: the decimal mark, thousands, status text and placeholders."""

import re
from collections.abc import Iterable
from dataclasses import dataclass
from decimal import Decimal
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from rto.errors import DataError
from rto.plant.exports.cells import FULL_WIDTH, NULLS, STATES, TRUTH, detach_unit, shown
from rto.plant.exports.grid import Mask, Rows, as_text, labels
from rto.plant.exports.options import setting
from rto.records.samples import Fault

PLACEHOLDER = 1e18  # and above: 1E+30, the largest float32 or int64, and an average that took one in
BOOLEAN = 255  # stands in for a fault until it is known whether the tag holds only states, such as On and Off

_GAPS = " '’\u00a0\u202f"
_SPELLING = {
    mark: re.compile(
        rf"[-+−]?(?:(?:\d+|[1-9]\d{{0,2}}(?:[{other}{_GAPS}]\d{{3}})+)(?:[{mark}]\d*)?|[{mark}]\d+)"
        r"(?:[ed][-+]?\d+)?",
        re.I | re.A,
    )
    for mark, other in (".,", ",.")
}


@dataclass(frozen=True)
class Numbers:
    """A column's plain numbers, NaN elsewhere, and the cells that need a closer look."""

    values: NDArray[np.float64]
    rows: Rows
    texts: NDArray[Any]


def split(column: "pd.Series[Any]", decimal: str, first: int) -> Numbers:
    """Sort the cells of one block's column, whose first row is `first`."""
    if column.dtype.kind in "fiu":
        return Numbers(column.to_numpy(np.float64), np.empty(0, np.intp), np.empty(0, object))
    cells = column.to_numpy(object)
    if len(cells) > 1000 and pd.api.types.infer_dtype(cells) == "string" and _worded(cells[:200]):
        codes, distinct = pd.factorize(cells, use_na_sentinel=False)  # each text is then judged once
        values, unread = _plain(distinct, decimal)
        values, unread = values[codes], unread[codes]
    else:
        values, unread = _plain(cells, decimal)
    rows = np.flatnonzero(unread)
    return Numbers(values, rows + first, cells[rows])


def _worded(cells: NDArray[Any]) -> bool:
    return 2 * sum(str(cell)[-1:].isdigit() for cell in cells) < len(cells)


def _plain(cells: NDArray[Any], decimal: str) -> tuple[NDArray[np.float64], Mask]:
    """The plain numbers, and which cells hold something else."""
    values = np.full(len(cells), np.nan)
    present = pd.notna(cells)
    written = present
    if pd.api.types.infer_dtype(cells) != "string":
        typed = np.array([type(cell) in (float, int, Decimal) for cell in cells], bool)
        values[typed] = cells[typed].astype(np.float64)
        written = np.array([type(cell) is str for cell in cells], bool)
    texts = cells[written]
    if decimal == ",":  # a point then fails to parse, and gets the closer look
        texts = np.array([text.replace(".", "_").replace(",", ".") for text in texts], object)
    values[written] = pd.to_numeric(texts, errors="coerce")
    return values, present & np.isnan(values)


def join(parts: list[Numbers]) -> Numbers:
    """One column from its blocks."""
    return Numbers(
        *(np.concatenate([getattr(p, name) for p in parts]) for name in ("values", "rows", "texts"))
    )


def _readings(text: str) -> dict[str, float]:
    """The cell's value under each decimal mark that can explain it."""
    text = detach_unit(text)[0].translate(FULL_WIDTH)
    plain = re.sub(f"[{_GAPS}]", "", text).replace("−", "-").lower().replace("d", "e")
    return {
        mark: float(plain.replace(other, "").replace(mark, "."))
        for mark, other in (".,", ",.")
        if len(text) < 400 and _SPELLING[mark].fullmatch(text)
    }


def evident_decimal(cells: Iterable[Any]) -> str | None:
    """The decimal mark that most of the telling cells have."""
    texts = {cell.strip() for cell in cells if isinstance(cell, str)}
    votes = [next(iter(found)) for found in map(_readings, texts) if len(found) == 1]
    return max(".,", key=votes.count) if votes else None


def settle_decimal(columns: Iterable[Numbers], lines: Rows, doubted: tuple[int, str] | None) -> str:
    """The decimal mark of columns that were read with a point, after their first rows left it open.

    `doubted` is the line and text of a cell such as 1.234, where that may as well be a thousand.
    """
    columns = list(columns)
    if mark := evident_decimal(text for column in columns for text in pd.unique(column.texts)):
        return mark
    unread = (
        (int(lines[column.rows[at]]), as_text(column.texts[at]))
        for column in columns
        for at in np.flatnonzero(~pd.Index(column.texts, dtype=object).duplicated())
    )
    doubted = first_ambiguous(unread) or doubted
    if doubted and not any(_needs_point(column.values) for column in columns):
        line, found = doubted[0], _readings(doubted[1])
        raise DataError(
            f"line {line}: {shown(doubted[1])} can be {found['.']:.15g} or {found[',']:.15g}; "
            f"set {setting('decimal', '.', ',')}"
        )
    return "."


def first_ambiguous(cells: Iterable[tuple[int, str]]) -> tuple[int, str] | None:
    """The first of these (line, text) whose value depends on the decimal mark."""
    return next((cell for cell in cells if len(set(_readings(cell[1]).values())) > 1), None)


def _needs_point(values: NDArray[np.float64]) -> bool:
    """Whether any value is one that a thousands point could not have produced."""
    sizes = np.abs(values[np.isfinite(values)])
    sizes = sizes[sizes % 1 != 0]
    return bool(((sizes < 1) | (sizes > 1000) | (np.round(sizes, 3) != sizes)).any())


def finish(
    column: Numbers, decimal: str, stated: bool, lines: Rows, worded: bool = False
) -> tuple[NDArray[np.float64], NDArray[np.uint8]]:
    """Values and faults. A number with the other decimal mark is refused, unless the mark was `stated`.

    `worded` also reads numbers with units and states such as Off, which only a tag's whole history can judge.
    """
    states = STATES if worded else TRUTH
    values = column.values
    faults = np.isnan(values).view(np.uint8)  # True is Fault.EMPTY
    codes, texts = labels(column.texts)
    numbers, causes = np.full(len(texts), np.nan), np.full(len(texts), Fault.TEXT, np.uint8)
    for index, text in enumerate(texts):
        found = _readings(text) if worded or not detach_unit(text)[1] else {}
        if decimal in found:
            numbers[index], causes[index] = found[decimal], Fault.NONE
        elif found and not stated:
            raise DataError(
                f"line {lines[column.rows[np.argmax(codes == index)]]}: {shown(text)} does not have the "
                f'decimal mark "{decimal}" of the other numbers; correct it, or set '
                f"{setting('decimal', decimal)} to count it as a bad sample"
            )
        elif text in NULLS:
            causes[index] = Fault.EMPTY
        elif text.lower() in states:
            numbers[index], causes[index] = states[text.lower()], BOOLEAN
    values[column.rows], faults[column.rows] = numbers[codes], causes[codes]
    huge = np.abs(values) >= PLACEHOLDER
    values[huge], faults[huge] = np.nan, Fault.PLACEHOLDER
    return values, faults
