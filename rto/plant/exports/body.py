"""The data rows of a grid, column by column: values with their faults, and the other cells as they are."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from rto.errors import DataError
from rto.plant.exports import numbers
from rto.plant.exports.grid import Cells, Grid, Request, Rows
from rto.plant.exports.header import Header
from rto.plant.exports.layout import Layout
from rto.plant.exports.options import ExportOptions


@dataclass(frozen=True)
class Body:
    """Arrays with an entry for each row, by column."""

    lines: Rows
    values: dict[int, NDArray[np.float64]]
    faults: dict[int, NDArray[np.uint8]]
    texts: dict[int, numbers.Numbers]  # the value cells that are no plain numbers
    cells: dict[int, Cells]  # every column that has another role
    zoned: set[int]  # typed time columns that carry a zone, now in UTC
    decimal: str
    notes: list[str]


def read_body(grid: Grid, header: Header, layout: Layout, options: ExportOptions) -> Body:
    """Read every row, with the decimal mark that the first rows show, or else the whole file."""
    numeric = frozenset(channel.column for channel in layout.channels)
    head = (grid.typed or grid.head)[header.start :]
    rows = zip(grid.lines[header.start :], head[: 1 + 3000 // len(numeric)], strict=False)
    sample = [(line, cell) for line, row in rows for n, cell in enumerate(row) if n in numeric]
    decimal = options.decimal or numbers.evident_decimal(cell for _, cell in sample)
    body = _gather(grid, Request(header.start, len(header.names), numeric, decimal or "."), layout)
    if decimal is None:
        # Semicolons come from the countries that write a thousand as 1.000.
        doubted = numbers.first_ambiguous(sample) if grid.separator == ";" else None
        if numbers.settle_decimal(body.texts.values(), body.lines, doubted) == ",":
            body = _gather(grid, Request(header.start, len(header.names), numeric, ","), layout)
    for column, cells in body.texts.items():
        body.values[column], body.faults[column] = numbers.finish(
            cells, body.decimal, options.decimal is not None, body.lines, worded=True
        )
    return body


def _gather(grid: Grid, request: Request, layout: Layout) -> Body:
    others = layout.others()
    if others & request.numeric:
        raise DataError("one column is given two roles; check the settings that name columns")
    notes: list[str] = []
    lines, count, zoned = [], 0, set()
    parts: dict[int, list[numbers.Numbers]] = {column: [] for column in request.numeric}
    cells: dict[int, list[pd.Series[Any]]] = {column: [] for column in others}
    for block in grid.blocks(request, notes):
        for column in request.numeric:
            parts[column].append(numbers.split(block[column], request.decimal, count))
        for column in others:
            series = block[column]
            if isinstance(series.dtype, pd.DatetimeTZDtype):
                series = series.dt.tz_convert(None)
                zoned.add(column)
            cells[column].append(series)
        lines.append(block.index.to_numpy())
        count += len(block)
    if not count:
        raise DataError(f"has no whole row of data ({'; '.join(notes)}); export it again")
    texts = {column: numbers.join(parts.pop(column)) for column in sorted(parts)}
    joined = {column: _joined(blocks) for column, blocks in cells.items()}
    return Body(np.concatenate(lines), {}, {}, texts, joined, zoned, request.decimal, notes)


def _joined(blocks: "list[pd.Series[Any]]") -> Cells:
    if all(isinstance(block.dtype, pd.StringDtype) for block in blocks):
        # A Python object for each cell would double the time that a long table takes.
        return (blocks[0] if len(blocks) == 1 else pd.concat(blocks, ignore_index=True)).array
    return np.concatenate([block.to_numpy() for block in blocks])
