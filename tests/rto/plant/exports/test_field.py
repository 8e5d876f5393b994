"""Files in the shape of real plants' exports, with made-up values."""

from pathlib import Path

import numpy as np
import pytest

from rto.errors import DataError
from rto.plant.exports import ExportOptions, read_export

DAY = "2024-03-19"
LAB = "2025-03-14 09:15"
CHICAGO = {"timezone": "America/Chicago"}
INLET = r"\\SRV\Plant\Lab Data\01-Works inlet, raw|CNT"
PURITY = [91.2, 90.8, 91.5]


def field(name, **options):
    if name.endswith("xlsx"):
        pytest.importorskip("openpyxl")
    return read_export(Path(__file__).parent / "field" / name, ExportOptions(**options))


@pytest.mark.parametrize(
    ("name", "options", "tag", "good", "first"),
    [
        ("serial-date-first-row.csv", {}, "TI-7", [60, 61, 62, 63, 64], DAY),
        ("lab-dotted-times-wide.csv", {}, "Purity %", PURITY, LAB),
        ("lab-dotted-24h.csv", {}, "Purity", PURITY, LAB),
        ("lab-dotted-times.csv", {}, "TOP", PURITY, LAB),
        ("lab-dotted-times.csv", {}, "BTM", [1.4, 1.6, 1.2], LAB),
        ("lab-two-results.csv", {}, "TOP.Purity %", PURITY, LAB),
        ("lab-two-results.csv", {}, "BTM.Water ppm", [7, 8, 6], LAB),
        ("lab-two-results-staggered.csv", {}, "TOP.Purity %", PURITY, LAB),
        ("lab-two-results-staggered.csv", {}, "BTM.Purity %", [1.4, 1.6, 1.2], "2025-03-14 09:30"),
        ("logger-time-of-max.dat", {}, "Level", [1.5, 1.6], DAY),
        ("logger-units-above-names.lvm", {}, "Load (North)", [1.5, 2.5, 3.5, 4.5], "1970"),
        ("logger-units-above-names.lvm", {}, "Shake (North)", [7.25, 7.5, 7.75, 8.5], "1970"),
        ("hour-only.csv", {}, "LI-1", [2.1, 2.2, 2.3], DAY),
        ("zone-cst.csv", CHICAGO, "TI-7", [60.5, 61.5, 62.5], "2024-01-19 06:00"),
        ("zone-cst.csv", {"timezone": "Asia/Shanghai"}, "TI-7", [60.5, 61.5, 62.5], "2024-01-18 16:00"),
        ("zone-cst.csv", {"timezone": "-06:00"}, "TI-7", [60.5, 61.5, 62.5], "2024-01-19 06:00"),
        ("near-placeholder.csv", {}, "JI-4", [12.5, 13.5], f"{DAY} 08:00"),
        ("values-with-units.csv", {}, "KW_1", [30.5, 31.5, 32.5], f"{DAY} 08:00"),
        ("values-with-units.csv", {}, "AMP_1", [110.5, 111.5, 112.5], f"{DAY} 08:00"),
        ("quality-detail.csv", {}, "TI-7", [60, 61, 62], f"{DAY} 08:00"),
        ("quality-detail.csv", {}, "FI-8", [20, 21, 22], f"{DAY} 08:00"),
        ("on-off.csv", {}, "P-1 status", [1, 0, 1], f"{DAY} 08:00"),
        ("year-month-day.csv", {}, "TI-7", [60, 61, 62], f"{DAY} 08:00"),
        ("unix-dotted-title.csv", {}, "TI-7", [60.5, 61.5, 62.5], f"{DAY} 08:00"),
        ("pairs-start-date-in-units-row.xlsx", {}, INLET, [1000, 1100, 1200, 1300], "2024-03-01 09:05"),
        ("bracket-unit-collision.csv", {}, "DNI", [500, 600], f"{DAY} 08:00"),
        ("bracket-unit-collision.csv", {}, "DNI(KWH)", [0.5, 0.6], f"{DAY} 08:00"),
        ("bas-status-braces.csv", {}, "Value", [55.5, 56.5], "2024-01-19 09:00"),
        ("hmi-status-letters.csv", {"good_quality": ""}, r"AI\TI7", [60.5, 61.5], f"{DAY} 08:00:01.711"),
        ("sections.csv", {"header_row": 6, "layout": "wide"}, "No", [1, 2, 3, 4, 5], f"{DAY} 08:00"),
    ],
)
def test_readings(name, options, tag, good, first):
    samples = field(name, **options).samples[tag]
    assert samples.values[samples.faults == 0].tolist() == good
    assert samples.times[0] == np.datetime64(first)


@pytest.mark.parametrize(
    ("name", "options", "message"),
    [
        ("zone-cst.csv", {}, 'line 2: "CST".*--timezone America/Chicago'),
        ("zone-cst.csv", {"timezone": "Europe/Berlin"}, "CST, which Europe/Berlin does not use"),
        ("sections.csv", {}, "line 14 starts another table"),
        ("hmi-status-letters.csv", {}, '--good-quality ""'),
        ("five-sheets.xlsx", {}, '5 sheets hold data: "UnitA", "UnitB", "UnitC", "UnitD", "UnitE"'),
    ],
)
def test_refusals(name, options, message):
    with pytest.raises(DataError, match=message):
        field(name, **options)


def test_abbreviations_place_the_repeated_hour():
    times = field("zone-fall-back.csv", **CHICAGO).table().index
    assert list(times.strftime("%H:%M")) == ["05:30", "06:10", "07:40", "08:10"]


def test_units_and_unread_columns():
    export = field("values-with-units.csv")
    assert export.units == {"KW_1": "kW", "AMP_1": "A"}
    assert export.notes == ('column "Name Path Reference": not read',)
    assert field("logger-time-of-max.dat").notes == ('columns "T_TMn", "T_TMx": not read',)
    assert field("logger-units-above-names.lvm").units == {
        "Load (North)": "Newtons",
        "Shake (North)": "m/s^2",
    }
