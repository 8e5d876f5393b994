"""Workbooks and Parquet files, whose cells have types. Both need the "files" extra."""

import warnings
import zipfile
from collections.abc import Iterator
from functools import partial
from itertools import islice
from pathlib import Path
from typing import Any

import pandas as pd

from rto.errors import DataError, RtoError, missing_extra, suggest
from rto.plant.exports import limits
from rto.plant.exports.cells import shown
from rto.plant.exports.grid import HEAD_ROWS, Grid, Request, as_text
from rto.plant.exports.header import data_rows
from rto.plant.exports.options import ExportOptions, setting


def open_workbook(path: Path, options: ExportOptions) -> Grid:
    """The grid of the chosen sheet, or of the only one that holds data."""
    try:
        import openpyxl
    except ImportError:
        raise missing_extra(f"{path}: reading a workbook", "files") from None
    try:
        with path.open("rb") as file, warnings.catch_warnings():
            warnings.simplefilter("ignore")  # about styles and extensions, which hold no data
            unpacked = sum(member.file_size for member in zipfile.ZipFile(file).infolist())
            limits.check(unpacked, "bytes of unpacked workbook")
            limits.check(unpacked // max(path.stat().st_size, 50_000), "times its packed size")
            book = openpyxl.load_workbook(file, read_only=True, data_only=True, keep_links=False)
            name, notes = _sheet({sheet.title: sheet for sheet in book.worksheets}, options.sheet)
            rows = list(_rows(book[name]))
    except (RtoError, OSError):
        raise
    except Exception as error:  # openpyxl passes on whatever its zip and XML readers raise
        raise DataError(
            f"is not a whole xlsx workbook ({error}); save it again, or unpack it if it is a zip archive"
        ) from error
    head = _texts(rows[:HEAD_ROWS])
    lines = list(range(1, len(head) + 1))
    return Grid(
        "xlsx", head, lines, partial(_sheet_blocks, rows), sheet=name, typed=rows[:HEAD_ROWS], notes=notes
    )


def _texts(rows: list[list[Any]]) -> list[list[str]]:
    return [[as_text(cell) for cell in row] for row in rows]


def _rows(sheet: Any) -> Iterator[list[Any]]:
    sheet.reset_dimensions()  # add-ins state them wrongly
    cells = 0
    for row in sheet.iter_rows(values_only=True):
        cells += max(len(row), 10)
        limits.check(cells, "workbook cells")
        yield list(row)


def _sheet(sheets: dict[str, Any], wanted: str | int | None) -> tuple[str, list[str]]:
    """The sheet to read, and the note on any other that has times and numbers."""
    if wanted is not None:
        known = {str(number): name for number, name in enumerate(sheets, 1)}
        known |= {name.lower(): name for name in sheets}
        if str(wanted).lower() not in known:
            raise DataError(f"has no sheet {shown(wanted)}{suggest(str(wanted), sheets)}")
        return known[str(wanted).lower()], []
    merit = {}
    for name, sheet in sheets.items():
        rows, time_column = data_rows(_texts(list(islice(_rows(sheet), HEAD_ROWS))))
        if rows:
            merit[name] = (len(rows) > 2, time_column is not None, sheet.sheet_state == "visible")
    best = [name for name in merit if merit[name] == max(merit.values())]
    if len(best) > 1:
        choices = setting("sheet", *best[:2])
        raise DataError(
            f"{len(best)} sheets hold data: {', '.join(map(shown, best))}; choose one, as in {choices}"
        )
    others = [name for name in merit if name not in best and any(merit[name][:2])]
    notes = [f"sheet {shown(name)}: not read; choose it with {setting('sheet', name)}" for name in others]
    return (best or list(sheets))[0], notes


def _sheet_blocks(rows: list[list[Any]], request: Request, notes: list[str]) -> Iterator[pd.DataFrame]:
    limits.check(len(rows) * request.width, "workbook cells")
    cells = [(row + [None] * request.width)[: request.width] for row in rows[request.start :]]
    yield pd.DataFrame(cells, index=range(request.start + 1, len(rows) + 1), dtype=object)


def open_parquet(path: Path) -> Grid:
    """The grid of a Parquet file, with the names as line 1."""
    try:
        import pyarrow as pa
        import pyarrow.parquet as pq
    except ImportError:
        raise missing_extra(f"{path}: reading Parquet", "files") from None
    try:
        with pq.ParquetFile(path) as file:
            size = file.metadata
            limits.check(size.num_columns, "columns")
            limits.check(size.num_rows * size.num_columns, "cells")
            limits.check(sum(size.row_group(n).total_byte_size for n in range(size.num_row_groups)), "bytes")
            table = file.read()
        for column in table.schema:
            if pa.types.is_nested(column.type):
                raise DataError(f"column {shown(column.name)} holds {column.type}; export one value a cell")
        frame = pd.DataFrame({number: cells.to_pandas() for number, cells in enumerate(table.columns)})
    except (pa.ArrowException, ValueError) as error:
        raise DataError(f"is not a whole Parquet file ({error}); export it again") from None
    frame.index = pd.RangeIndex(2, len(frame) + 2)
    names = ["" if name.startswith("__index_level_") else name for name in table.column_names]
    rows = [names, *frame.head(HEAD_ROWS).astype(object).to_numpy().tolist()]
    lines = list(range(1, len(rows) + 1))
    return Grid("parquet", _texts(rows), lines, lambda request, notes: iter([frame]), typed=rows)
