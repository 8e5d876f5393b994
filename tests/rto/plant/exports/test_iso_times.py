import random

import numpy as np
import pandas as pd
import pytest

from rto.errors import DataError
from rto.plant.exports import ExportOptions, times

pytest.importorskip("pyarrow")

ODD = [None, "", "Total", "2024-03-14", "2024-03-14 08", "2024-03-14 24:00:00", "2024-02-30 08:00"]
ODD += ["9999-12-31 23:59:59", "0001-01-01 00:00", "2024-03-14 08:00+01:00", "2024-03-14 06:00-07:00"]
ODD += ["2024-03-14 08:00Z", "2024-03-14 08:00", "2024-03-14 08:00:60", "2024-03-14 08:00:00.1234567891"]


def outcome(column):
    try:
        stamps = times.read_times(column, np.arange(len(column)), ExportOptions())
    except DataError as error:
        return str(error)
    return stamps.times.astype("int64").tolist(), stamps.zoned.tolist(), stamps.notes


def test_the_quick_way_agrees_with_the_general_one():
    dice, quick = random.Random(0), 0
    for _ in range(150):
        form = f"%Y-%m-%d{dice.choice('T ')}%H:%M{dice.choice(['', ':%S', ':%S.%f'])}{dice.choice(['', 'Z'])}"
        moments = dice.sample(range(-2 * 10**15, 7 * 10**15), 3)
        cells = [pd.Timestamp(moment, unit="us").strftime(form) for moment in moments]
        cells += dice.sample(ODD, dice.randrange(2))
        column = pd.array(cells, "string[pyarrow]")
        quick += times._all_iso(column) is not None
        assert outcome(column) == outcome(np.array(cells, object)), cells
    assert quick > 50
