"""Coverage-guided fuzzing of the export reader, which may raise nothing but an RtoError.

Run, with atheris installed: python fuzz/export_reader.py -max_total_time=600 -timeout=60
The first byte of an input chooses the settings, and the rest is the file.
"""

import json
import random
import re
import sys
import tempfile
import warnings
from pathlib import Path

import atheris
import numpy as np

with atheris.instrument_imports(include=["rto"]):
    import rto.plant.exports.reader  # noqa: F401
    from rto.errors import RtoError
    from rto.plant.exports import ExportOptions, read_export

SAMPLES = Path(__file__).parents[1] / "tests" / "rto" / "plant" / "exports"
SETTINGS = [
    *[{}] * 8,
    *({"timezone": zone} for zone in ("America/Chicago", "Europe/Berlin", "+05:30")),
    *({"layout": layout} for layout in ("wide", "long", "pairs")),
    *({"time_format": form} for form in ("excel", "hh.mm", "hours", "unix", "%d.%m.%y %H.%M", "%Y%z")),
    *({name: 2} for name in ("time_column", "tag_column", "value_column", "quality_column", "header_row")),
    *({"header_row": 0}, {"dates": "day-first"}, {"decimal": ","}, {"separator": " "}, {"good_quality": ""}),
    *({"start": "2024-03-14"}, {"start": "2024-03-14", "interval": "1 h"}, {"encoding": "cp850"}),
]
CELLS = (
    "|0|1|-1|24|99|0915|9.3|0.5|1e999|1,234|45370|20240319|1710835200|99999999999999999999|²|٣|On|True|Good|Bad|"
    "192|{ok}|5 kW|5 W|AM|CST|Europe/Paris|+01:00|09.15PM|24:00|2024-02-30|0001-01-01|9999-12-31 23:59|"
    "3/4/24|2024-11-03 01:30 CT|2024-03-10 02:30 CST|Date|Time|Time (s)|Time (UTC+1)|Year|Month|Day|DOY|Hour|"
    "Minute|Second|ms|Zone|Tag|Value|Unit|Quality|QualityString|Status|Sample|Location|Test|Total|#|$x$"
)


def mutate(data: bytes, size: int, seed: int) -> bytes:
    """Half the changes are to whole cells and lines, which leaves a table for the later steps."""
    choose = random.Random(seed)
    move, lines = choose.randrange(8), [re.split(rb"([,;\t])", line) for line in data[1:].split(b"\n")]
    cell, line = choose.choice(CELLS.split("|")).encode(), choose.choice(lines)
    at = 2 * choose.randrange(len(line) // 2 + 1)
    if move < 3 or not data:
        return atheris.Mutate(data, size)
    if move == 3:
        return bytes([choose.randrange(len(SETTINGS))]) + data[1:]
    if move == 4:
        lines.insert(choose.randrange(len(lines)), line)
    for row in lines[1:] if move == 5 else [line] if move == 6 else lines[:1] * (move == 7):
        row[at : at + 1] = [cell] * (at < len(row))
    return (data[:1] + b"\n".join(map(b"".join, lines)))[:size]


def main(folder: Path) -> None:
    (corpus := folder / "corpus").mkdir()
    for sample in (*SAMPLES.glob("layouts/*.*sv"), *SAMPLES.glob("field/*")):
        (corpus / sample.name).write_bytes(b"\0" + sample.read_bytes())
    path = folder / "export"

    def read(data: bytes) -> None:
        path.write_bytes(data[1:])
        try:
            export = read_export(path, ExportOptions(**SETTINGS[sum(data[:1]) % len(SETTINGS)]))
        except RtoError:
            return
        json.dumps(export.summary())
        for samples in export.samples.values():
            assert (samples.times[1:] > samples.times[:-1]).all()
            assert (np.isfinite(samples.values) == (samples.faults == 0)).all()

    warnings.simplefilter("error")  # a warning would reach the user's terminal
    given = [argument for argument in sys.argv[1:] if not argument.startswith("-")]
    arguments = [*sys.argv, "-max_len=8000", *([] if given else [str(corpus)])]
    atheris.Setup(arguments, read, custom_mutator=mutate)
    atheris.Fuzz()


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as scratch:
        main(Path(scratch))
