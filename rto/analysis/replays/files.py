"""A replay's table as CSV, Parquet or xlsx, written row by row and put in place whole."""

import csv
from collections.abc import Iterable, Iterator
from contextlib import closing
from datetime import datetime
from importlib.util import find_spec
from itertools import islice
from pathlib import Path
from typing import IO, Any

from rto.analysis.frames import COLUMNS
from rto.analysis.replays.journal import writing
from rto.errors import CaseError, missing_extra
from rto.files import clear_drafts, write_whole

SHEET_ROWS, SHEET_COLUMNS, CELL_CHARACTERS = 1_048_576, 16_384, 32_767
BATCH = 1000  # rows

Rows = Iterator[dict[str, Any]]


class Output:
    """A file that may be written: anything else is refused here. `own` are the files of the case."""

    def __init__(self, path: Path, own: Iterable[Path], overwrite: bool) -> None:
        self.path, self._overwrite, ending = path, overwrite, path.suffix.lower()
        if ending not in _FORMATS:
            raise CaseError(f"{path}: the name must end in {', '.join(_FORMATS)}")
        library, self._write, self._headers = _FORMATS[ending]
        self._is_workbook = ending == ".xlsx"
        if find_spec(library) is None:
            raise missing_extra(f"Writing {path.name}", "files")
        with writing(path):
            if not path.parent.is_dir():
                raise CaseError(f"{path}: there is no folder {path.parent}; create it first")
            if path.exists() and not path.is_file():
                raise CaseError(f"{path}: is not an ordinary file; choose another name")
            if path.exists() and any(file.exists() and path.samefile(file) for file in own):
                raise CaseError(f"{path}: the case reads this file; choose another name")
            self._check_replaceable()

    def check_size(self, rows: int, columns: int) -> None:
        for count, limit, what in ((rows, SHEET_ROWS - 1, "cycles"), (columns, SHEET_COLUMNS, "columns")):
            if self._is_workbook and count > limit:
                raise CaseError(
                    f"{self.path}: that is {count:,} {what}, and a sheet holds {limit:,}; "
                    "write .parquet or .csv"
                )

    def write(self, columns: list[str], rows: Rows) -> None:
        with writing(self.path):
            clear_drafts(self.path)  # the journal's lock admits one writer
            with write_whole(self.path) as file:
                self._write(file, columns, rows)
                self._check_replaceable()  # hours may have passed

    def _check_replaceable(self) -> None:
        if self._overwrite or not self.path.exists():
            return
        try:
            headers = self._headers(self.path)
        except Exception:  # noqa: BLE001 - whatever cannot be read is not ours
            headers = []
        if tuple(headers[: len(COLUMNS)]) != COLUMNS:
            raise CaseError(
                f"{self.path}: exists, and is not a replay's table; choose another name, or pass --overwrite"
            )


def csv_cell(value: Any) -> Any:
    if isinstance(value, str) and value.lstrip().startswith(("=", "+", "-", "@")):
        return f"'{value}"  # or a spreadsheet would run it
    return value.isoformat() if isinstance(value, datetime) else value


def _write_csv(file: IO[bytes], columns: list[str], rows: Rows) -> None:
    with open(file.fileno(), "w", encoding="utf-8", newline="", closefd=False) as text:
        table = csv.writer(text)
        table.writerow(map(csv_cell, columns))
        table.writerows([csv_cell(row.get(name)) for name in columns] for row in rows)


def _csv_headers(path: Path) -> list[Any]:
    with path.open(encoding="utf-8", newline="") as file:
        return file.readline(200).rstrip().split(",")


def _write_parquet(file: IO[bytes], columns: list[str], rows: Rows) -> None:
    import pyarrow as pa
    from pyarrow.parquet import ParquetWriter

    types = {"id": pa.int64(), "time": pa.timestamp("us", "UTC"), "status": pa.utf8(), "reason": pa.utf8()}
    schema = pa.schema([(name, types.get(name, pa.float64())) for name in columns])
    with ParquetWriter(file, schema) as writer:
        while batch := list(islice(rows, BATCH)):
            writer.write_table(pa.Table.from_pylist(batch, schema))


def _parquet_headers(path: Path) -> list[Any]:
    from pyarrow.parquet import read_schema

    return list(read_schema(path).names)


def _write_xlsx(file: IO[bytes], columns: list[str], rows: Rows) -> None:
    from openpyxl import Workbook
    from openpyxl.cell.cell import ILLEGAL_CHARACTERS_RE, WriteOnlyCell

    book = Workbook(write_only=True)
    sheet = book.create_sheet("replay")
    sheet.freeze_panes = "C2"
    for letter, width in zip("BCD", (20, 15, 40), strict=True):
        sheet.column_dimensions[letter].width = width

    def cell(value: Any) -> Any:
        if isinstance(value, str):
            text = WriteOnlyCell(sheet, ILLEGAL_CHARACTERS_RE.sub("?", value)[:CELL_CHARACTERS])
            text.data_type = "s"  # never a formula or an error code
            return text
        return value.replace(tzinfo=None) if isinstance(value, datetime) else value

    sheet.append([cell(name) for name in columns])
    for row in rows:
        sheet.append([cell(row.get(name)) for name in columns])
    book.save(file)


def _xlsx_headers(path: Path) -> list[Any]:
    """A workbook that has gained other sheets is somebody's work."""
    from openpyxl import load_workbook

    with closing(load_workbook(path, read_only=True)) as book:
        return list(next(book["replay"].values)) if book.sheetnames == ["replay"] else []


_FORMATS = {
    ".csv": ("csv", _write_csv, _csv_headers),
    ".parquet": ("pyarrow", _write_parquet, _parquet_headers),
    ".xlsx": ("openpyxl", _write_xlsx, _xlsx_headers),
}
