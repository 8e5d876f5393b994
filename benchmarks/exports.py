"""CPU time of the export reader against plain pandas.read_csv, on a simulated year of 100 tags at 1 min.

Run: python benchmarks/exports.py [--rows N] [--repeats N]. Exits with 1 if a ratio is over its limit.
"""

import argparse
import sys
import tempfile
import time
import warnings
from collections.abc import Callable
from pathlib import Path

import numpy as np
import pandas as pd

from rto.plant.exports import read_export

TAGS = 100
ISO, DAY_FIRST = "%Y-%m-%d %H:%M:%S", "%d/%m/%Y %H:%M:%S"
STATUS_CELLS = 200  # in a year
MOST_AGAINST_PANDAS = 2.0
MOST_FOR_TEN_TIMES = 13.0


def write(path: Path, rows: int, untidy: bool) -> None:
    """An untidy file has status text in a few cells, day-first dates and Windows newlines."""
    random = np.random.default_rng(0)
    levels = random.uniform(1, 2000, TAGS)
    day = [[f"{value:.3f}" for value in row] for row in levels * random.normal(1, 0.01, (1440, TAGS))]
    plain = [",".join(row) for row in day]
    times = pd.date_range("2023-01-01", periods=rows, freq="min")
    spoilt = set(random.choice(rows, max(STATUS_CELLS * rows // 525_600, 1)).tolist()) if untidy else set()
    with path.open("w", newline="\r\n" if untidy else "\n") as file:
        file.write("time," + ",".join(f"FI-{100 + tag}" for tag in range(TAGS)) + "\n")
        for row, stamp in enumerate(times.strftime(DAY_FIRST if untidy else ISO)):
            cells = plain[row % 1440]
            if row in spoilt:
                changed = list(day[row % 1440])
                changed[random.integers(TAGS)] = "I/O Timeout"
                cells = ",".join(changed)
            file.write(f"{stamp},{cells}\n")


def write_long(path: Path, rows: int, spelling: str = ISO) -> None:
    """A row for each sample of ten tags. pandas leaves its times as text, and its tags mixed."""
    times = pd.date_range("2023-01-01", periods=rows, freq="min").strftime(spelling).tolist()
    with path.open("w") as file:
        file.write("tag,time,value,quality\n")
        for tag in range(10):
            file.writelines(f"FI-{100 + tag},{time},{row % 977 / 8},Good\n" for row, time in enumerate(times))


def seconds(read: Callable[[Path], object], path: Path, repeats: int) -> float:
    """The least CPU time of several reads."""
    taken = []
    for _ in range(repeats):
        start = time.process_time()
        read(path)
        taken.append(time.process_time() - start)
    return min(taken)


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--rows", type=int, default=525_600)
    parser.add_argument("--repeats", type=int, default=2)
    arguments = parser.parse_args()
    warnings.simplefilter("ignore", pd.errors.DtypeWarning)
    met = True
    print("file     pandas s   rto s   rto/pandas   all rows/a tenth")
    with tempfile.TemporaryDirectory() as folder:
        whole, tenth = Path(folder, "whole.csv"), Path(folder, "tenth.csv")
        for name in ("clean", "untidy"):
            write(whole, arguments.rows, name == "untidy")
            write(tenth, arguments.rows // 10, name == "untidy")
            assert len(read_export(tenth).samples["FI-100"]) == arguments.rows // 10
            small = seconds(read_export, tenth, arguments.repeats)
            theirs = seconds(pd.read_csv, whole, arguments.repeats)
            ours = seconds(read_export, whole, arguments.repeats)
            print(
                f"{name:8} {theirs:8.2f} {ours:7.2f} {ours / theirs:12.2f} {ours / small:18.1f}", flush=True
            )
            met &= ours / theirs <= MOST_AGAINST_PANDAS and ours / small <= MOST_FOR_TEN_TIMES
        for name, spelling in (("long", ISO), ("long d/m", DAY_FIRST)):
            write_long(whole, arguments.rows, spelling)
            theirs, ours = (seconds(read, whole, arguments.repeats) for read in (pd.read_csv, read_export))
            print(f"{name:8} {theirs:8.2f} {ours:7.2f} {ours / theirs:12.2f}   (no limit)")
    return 0 if met else 1


if __name__ == "__main__":
    sys.exit(main())
