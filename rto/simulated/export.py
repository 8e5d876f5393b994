"""A simulated plant's record, as a historian would export it."""

import csv
from collections.abc import Iterator
from datetime import datetime
from pathlib import Path
from typing import TextIO

from rto.errors import DataError
from rto.quantities.times import from_numpy
from rto.records.samples import Fault
from rto.simulated.meters import ABSENT
from rto.simulated.plant import SimulatedPlant


def samples_since(
    plant: SimulatedPlant, time: datetime | None
) -> Iterator[tuple[datetime, dict[str, float | str]]]:
    """Each later scan: a number or a status text for every column that has a sample."""
    for stamp, values, faults in plant.record.scans(time):
        moment = from_numpy(stamp)
        yield (
            moment,
            {
                name: value if fault == Fault.NONE else plant.meters.text(i, moment - plant.scenario.start)
                for i, (name, value, fault) in enumerate(
                    zip(plant.meters.names, values.tolist(), faults.tolist(), strict=True)
                )
                if fault != ABSENT
            },
        )


class Export:
    """A wide CSV table of the scans after the start, written as they come."""

    def __init__(self, plant: SimulatedPlant, file: TextIO, digits: int = 7) -> None:
        self._plant, self._file, self._digits, self._last = plant, file, digits, plant.scenario.start
        self._writer = csv.writer(file, lineterminator="\n")
        self._writer.writerow(["time", *map(self._cell, plant.meters.names)])

    def _cell(self, value: float | str) -> str:
        if isinstance(value, float):
            return f"{value:.{self._digits}g}"
        return f"'{value}" if value.startswith(("=", "+", "-", "@")) else value  # never a formula

    def exchange(self) -> None:
        try:
            for moment, row in samples_since(self._plant, self._last):
                self._last = moment
                cells = [self._cell(row.get(name, "")) for name in self._plant.meters.names]
                self._writer.writerow([self._last.isoformat().replace("+00:00", "Z"), *cells])
            self._file.flush()
        except OSError as error:
            raise DataError(f"the export cannot be written: {error.strerror}") from None


def write_export(plant: SimulatedPlant, file: TextIO, digits: int = 7) -> None:
    """Write all that the plant has recorded since its start, as a wide CSV table."""
    Export(plant, file, digits).exchange()


def create(path: Path) -> TextIO:
    """A new file. One that exists may be a real plant's only export, so it is never replaced."""
    try:
        return path.open("x", encoding="utf-8", newline="")
    except FileExistsError:
        raise DataError(f"{path} exists; delete it or name another file") from None
    except OSError as error:
        raise DataError(f"{path} cannot be written: {error.strerror}") from None
