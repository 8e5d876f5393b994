"""A historian export as a source."""

from collections.abc import Sequence
from dataclasses import fields
from datetime import datetime
from pathlib import Path

from rto.case.plant_tables import ExtraSource
from rto.errors import DataError, suggest
from rto.plant.exports import ExportOptions, read_export
from rto.plant.exports.cells import split_unit
from rto.quantities.times import from_numpy, to_numpy
from rto.records.export import Export
from rto.records.samples import Samples


class FileSource:
    """Reads the file once, and again whenever it has changed."""

    live = False

    def __init__(self, table: ExtraSource, path: Path) -> None:
        self.path = path
        self._options = ExportOptions(
            **{option.name: getattr(table, option.name, None) for option in fields(ExportOptions)}
        )
        self._read: tuple[tuple[int, int] | None, Export] | None = None

    @property
    def export(self) -> Export:
        try:
            stamp = (status := self.path.stat()).st_mtime_ns, status.st_size
        except OSError:
            stamp = None  # the reader words the error
        if self._read is None or self._read[0] != stamp:
            self._read = stamp, read_export(self.path, self._options)
        return self._read[1]

    def now(self) -> datetime:
        return from_numpy(self.export.last)

    def span(self) -> tuple[datetime, datetime]:
        return from_numpy(self.export.first), self.now()

    def read(self, columns: Sequence[str], start: datetime, end: datetime) -> dict[str, Samples]:
        samples, first, last = self.export.samples, to_numpy(start), to_numpy(end)
        names = {column: column if column in samples else self._respelt(column) for column in columns}
        return {column: samples[name].window(first, last) for column, name in names.items()}

    def _respelt(self, column: str) -> str:
        """Historians do not tell upper from lower case, and a case may give a title with its unit."""
        known, (bare, unit) = self.export.samples, split_unit(column)
        alike = [name for name in known if name.casefold() == column.casefold()]
        if not alike and self.export.units.get(bare) == unit:
            return bare
        if len(alike) != 1:
            raise DataError(
                f'{self.path.name}: has no tag "{column}", which the case needs{suggest(column, known)}'
            )
        return alike[0]

    def close(self) -> None:
        self._read = None
