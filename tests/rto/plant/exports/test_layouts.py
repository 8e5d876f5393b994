import json
import subprocess
import sys
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

from rto.errors import DataError, RtoError
from rto.plant.exports import ExportOptions, read_export

A, B = "2024-03-14 08:00:00", "2024-03-14 08:02:00"
BOTH = {"FI-1": [1.5, 2.5], "TI-2": [30.0, 40.0]}


@pytest.mark.parametrize(
    ("name", "layout"),
    [
        ("wide.csv", "wide"),
        ("three-header-rows.csv", "wide"),
        ("add-in-workbook.xlsx", "wide"),
        ("time-value-pairs.csv", "pairs"),
        ("long-opc-quality.tsv", "long"),
        ("long-zero-is-good.csv", "long"),
        ("long-zero-is-bad.csv", "long"),
    ],
)
def test_every_layout_gives_the_same_samples(layouts, name, layout):
    if name.endswith("xlsx"):
        pytest.importorskip("openpyxl")
    export = read_export(layouts / name)
    rows = [f"{t.isoformat()},{tag},{v}" for t, tag, v in export.good_samples().itertuples(index=False)]
    assert rows == (layouts / "expected.csv").read_text().splitlines()[1:]
    assert export.layout == layout
    assert export.table().shape == (6, 3)
    assert export.table().isna().sum().to_dict() == {"FI-101": 1, "PI-103": 1, "TI-102": 0}


def test_summary(layouts):
    summary = json.loads(json.dumps(read_export(layouts / "three-header-rows.csv").summary()))
    assert summary["tags"]["FI-101"] == {
        "unit": "kg/h",
        "description": "Feed flow",
        "samples": 6,
        "good": 5,
        "bad": {"text": 1},
    }
    assert summary["tags"]["TI-102"]["unit"] == "°C"
    assert (summary["header_row"], summary["encoding"]) == (4, "windows-1252")
    assert (summary["first"], summary["last"]) == ("2024-03-14T08:00:00+00:00", "2024-03-14T08:10:00+00:00")


SAME = {
    "unnamed time": f",FI-1,TI-2\n{A},1.5,30\n{B},2.5,40\n",
    "padded": f" time , FI-1 , TI-2 \n {A} , 1.5 , 30 \n\n   \n{B}, 2.5, 40",
    "time last, row numbers": f",FI-1,TI-2,when\n0,1.5,30,{A}\n1,2.5,40,{B}\n",
    "date and time apart": "Date;Time;FI-1;TI-2\n14.03.2024;08:00;1,5;30\n14.03.2024;08:02;2,5;40\n",
    "time before date": "Time,Date,FI-1,TI-2\n8:00 AM,3/14/24,1.5,30\n8:02 AM,3/14/24,2.5,40\n",
    "start and end": f"Time,End time,FI-1,TI-2\n{A},{B},1.5,30\n{B},2024-03-14 08:04:00,2.5,40\n",
    "settings above": f"Start,{A}\nInterval,2\nFrom,{A},Step,2\n\ntime,FI-1,TI-2\n{A},1.5,30\n{B},2.5,40\n",
    "totals below": f"time,FI-1,TI-2\n{A},1.5,30\n{B},2.5,40\nTotal,4,70\nEnd of report\n",
    "header again": f"time,FI-1,TI-2\n{A},1.5,30\ntime,FI-1,TI-2\n{B},2.5,40\n",
    "comments": f"# by hand, 2024, rev, 3\n# time,FI-1,TI-2\n{A},1.5,30\n# note, 1, 2, 3\n{B},2.5,40\n",
    "labelled rows": f"Name,FI-1,TI-2\nUnits,t/h,K\nMax,100,400\nTime,Feed,Top\n{A},1.5,30\n{B},2.5,40\n",
    "units in names": f"time,FI-1 (t/h),TI-2 [°C]\n{A},1.5,30\n{B},2.5,40\n",
    "times in the header": f"{A},FI-1,TI-2\n{B},t/h,K\n{A},1.5,30\n{B},2.5,40\n",
    "descriptions by times": f"{A},Feed flow,Top\n*,FI-1,TI-2\n{B},t/h,K\n{A},1.5,30\n{B},2.5,40\n",
    "margin": f",,,\n,Report,,\n,time,FI-1,TI-2\n,{A},1.5,30\n,{B},2.5,40\n",
    "spaces": f"time FI-1 TI-2\n{A} 1.5 30\n{B} 2.5 40\n",
    "spaces, two titles": f"Date Time FI-1 TI-2\n{A} 1,5 30\n{B} 2,5 40\n",
    "aligned": f"Time stamp   FI-1   TI-2\n----   ---   ---\n    t/h   K\n{A}   1.5   30\n{B}   2.5   40\n",
    "bars": f"time|FI-1|TI-2\n{A}|1.5|30\n{B}|2.5|40\n",
    "same column twice": f"time,FI-1,TI-2,FI-1\n{A},1.5,30,1.5\n{B},2.5,40,2.5\n",
    "quality by name": f"t,FI-1,FI-1 Quality,TI-2,TI-2 Quality\n{A},1.5,192,30,192\n{B},2.5,192,40,192\n",
    "pairs by suffix": f"FI-1 Time;FI-1 ValueY;TI-2 Time;TI-2 ValueY\n{A};1,5;{A};30\n{B};2,5;{B};40\n",
    "pairs under tags": f"FI-1,,TI-2,\nTime,Value,Time,Value\n{A},1.5,{A},30\n{B},2.5,{B},40\n",
    "pairs, tag over time": f"FI-1,,TI-2,\n{A},1.5,{A},30\n{B},2.5,{B},40\n",
    "pairs, value first": f"FI-1,Date,TI-2,Date\n1.5,{A},30,{A}\n2.5,{B},40,{B}\n",
    "triples": f"Time,FI-1,Status,Time,TI-2,Status\n{A},1.5,Good,{A},30,Good\n{B},2.5,Good,{B},40,Good\n",
    "long, no header": f"FI-1,{A},1.5,192\nFI-1,{B},2.5,192\nTI-2,{A},30,192\nTI-2,{B},40,192\n",
    "long, odd titles": f"w,x,y\n1.5,{A},FI-1\n30,{A},TI-2\n2.5,{B},FI-1\n40,{B},TI-2\n",
    "long, extra columns": "Id,Site,Exported,IP_TREND_TIME,NAME,IP_TREND_VALUE,Ms,Remark\n"
    + "".join(
        f'{7 * n},North,{B},{time},{tag},{BOTH[tag][n]},5,"two\nlines"\n'
        for tag in BOTH
        for n, time in enumerate((A, B))
    ),
}


@pytest.mark.parametrize("name", SAME)
def test_kinds_of_layout(read, values, name):
    assert values(SAME[name]) == BOTH
    assert [str(time) for time in read(SAME[name]).table().index] == [f"{A}+00:00", f"{B}+00:00"]


def test_first_rows_of_status_text_are_data(values):
    assert values(f"t,FI-1,TI-2\n{A},Pt Created,Calc Off\n{B},1,2\n") == {
        "FI-1": ["TEXT", 1],
        "TI-2": ["TEXT", 2],
    }
    assert values(f"time,FI-1,TI-2\n{A},Bad,3\n{B},Bad,2\n") == {"FI-1": ["TEXT", "TEXT"], "TI-2": [3, 2]}
    assert values(f"Time  FI-1\n{A}  I/O Timeout\n{B}  2.5\n") == {"FI-1": ["TEXT", 2.5]}


def test_a_long_table_without_its_tags_is_not_one_tag(read, values):
    rows = f"{A},1.5\n{A},30\n{B},2.5\n{B},40\n"
    with pytest.raises(DataError, match='several values under "Value", but no column says which tag'):
        read(f"time,Value\n{rows}")
    rows += "2024-03-14 08:04:00,7\n"
    assert values(f"time,Value\n{rows}", layout="wide") == {"Value": ["CONFLICT", "CONFLICT", 7]}
    assert "if the rows are of different tags" in read(f"time,x\n{rows}").notes[0]
    assert values(f"time,Value\n{A},1.5\n{B},2.5\n") == {"Value": [1.5, 2.5]}


def test_a_text_column_does_not_make_a_table_long(values):
    assert values(f"time,FI-1,Batch\n{A},1.5,B1\n{B},2.5,B2\n")["FI-1"] == BOTH["FI-1"]
    assert values(f"time,Grade,FI-1,TI-2\n{A},A1,1.5,30\n{B},B2,2.5,40\n") == {"Grade": ["TEXT"] * 2, **BOTH}


@pytest.mark.parametrize(
    ("content", "timed"),
    [
        (f"time,FI-1,TI-2\n{A},1.5,30\n", True),
        ("FI-1,TI-2\n1.5,30", False),
        ("tag,value\nTI-2,30\nFI-1,1.5", False),
        ("FI-1;TI-2\nt/h;K\n1,5;30\n", False),
        ("tag,value,unit\nFI-1,1.5,t/h\nTI-2,30,K\n", False),
        (f"tag,time,value\nFI-1,{A},1.5\nTI-2,{A},30\n", True),
    ],
)
def test_snapshot(read, values, content, timed):
    assert values(content) == {"FI-1": [1.5], "TI-2": [30]}
    assert read(content).timed is timed
    assert read(content).first == read(content).last


def test_file_without_times_or_names(read, values):
    content = "  A title\n\n 1.0e+000  2.0e+000  5\n 3.0e+000  4.0e+000  6\n"
    assert values(content) == {"column1": [1, 3], "column2": [2, 4], "column3": [5, 6]}
    assert read(content).last == np.datetime64(1, "s")
    export = read(content, start="2024-03-14T09:00", timezone="+01:00", interval="2 min")
    assert (export.timed, export.first, export.last) == (True, np.datetime64(A), np.datetime64(B))
    assert values("a,b\n1,2\n3,4\nTotal,6\n") == {"a": [1, 3], "b": [2, 4]}
    assert values("Flow\n13,75\n14,5\n") == {"Flow": [13.75, 14.5]}


def test_a_tag_of_digits_far_down_keeps_its_zeros(values, monkeypatch):
    monkeypatch.setattr("rto.plant.exports.pieces.PIECE", 100)
    content = "tag,time,value\n" + f"F1,{A},1\n" * 5 + f"007,{A},2\n" * 20
    assert values(content) == {"F1": [1], "007": [2]}


def test_overrides(values):
    content = f"a,b,c,d,e\n{A},{B},7,1.5,9\n{B},{A},7,2.5,9\n"
    assert values(content, time_column="b", tag_column="c", value_column=4) == {"7": [2.5, 1.5]}
    assert values(f"time,FI-1\n,Feed\n{A},1\n", header_row=2) == {"Feed": [1]}
    assert values("101,102\n1,2\n", header_row=1) == {"101": [1], "102": [2]}
    assert values("a~b\n1~2\n", separator="~") == {"a": [1], "b": [2]}


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (f"time,FI-1,FI-1\n{A},1,2\n", r'line 1: columns 2 and 3 are both "FI-1".*--header-row'),
        (f"tag,time,low,high\nFI-1,{A},1,2\nTI-2,{A},1,2\n", r'value_column = "low" \(--value-column low\)'),
        (f"time,FI-1,TI-2\n{A},1,2\ntime,TI-2,FI-1\n{B},2,1\n", "line 3 starts another table"),
        (f"time,FI-1\n{A},1\n{B},2,5\n", "line 3 has 3 cells where the table has 2"),
        (f"time,FI-1\n{A},1,5\n{B},2,5\n", "line 2 has 3 cells where the table has 2"),
        (f'time,FI-1\n{A},"1\n{B},2\n', "line 2"),
        (f"tag,time,value,unit\nF1,{A},1,t/h\nF1,{B},1000,kg/h\n", 'line 3: the unit of "F1" changes'),
        ("a b c\n1 2 3\n4 6\n7 8 9\n", "line 3 has fewer than 3 cells"),
        ("time,FI-1\n", "no row of numbers"),
        (f"F1\nTime,Value\n{A},1\n\nF2\nTime,Value\n{B},4\n", "line 6 starts another table"),
        (f"tag,{A},{B}\nF1,1,2\nF2,3,4\n", "times across the page"),
        ("", "is empty"),
    ],
)
def test_refusals_name_the_file_and_the_cause(read, content, message):
    with pytest.raises(DataError, match=rf"export\.csv: .*{message}"):
        read(content)


def test_options_need_no_pandas():
    code = "import sys, rto.plant.exports; sys.exit('pandas' in sys.modules)"
    assert subprocess.run([sys.executable, "-c", code], check=False).returncode == 0


@pytest.mark.public_data
@pytest.mark.parametrize(
    ("name", "reference"),
    [
        ("tennessee-eastman/d00_te.dat", {"sep": r"\s+", "header": None}),
        ("debutaniser/debutanizer_data.txt", {"sep": r"\s+", "header": None, "skiprows": 2}),
        ("openmv/distillation-tower.csv", {"index_col": 0}),
        ("openmv/distillate-flowrate.csv", {}),
        ("openmv/flotation-cell.csv", {"index_col": 0}),
    ],
)
def test_public_data_match_pandas(name, reference):
    path = Path(__file__).parents[5] / "shared" / "data" / name
    if not path.exists():
        pytest.skip("the public plant data are not beside this checkout")
    table = read_export(path, ExportOptions()).table()
    np.testing.assert_array_equal(table.to_numpy(), pd.read_csv(path, **reference).to_numpy())


def test_a_confidence_of_zero_is_a_bad_sample_in_a_long_table(values):
    rows = [f"FI101,2025-03-14 08:0{n},{n + 1},{mark}\n" for n, mark in enumerate((100, 0, -1, 80))]
    text = "Tagname,Timestamp,Value,Confidence\n" + "".join(rows)
    assert values(text) == {"FI101": [1, "QUALITY", "QUALITY", 4]}
    assert values(text, good_quality="100") == {"FI101": [1, "QUALITY", "QUALITY", "QUALITY"]}
    assert values(text, quality_column="none") == {"FI101": [1, 2, 3, 4]}
    wide = "Time,FI101,Confidence\n2025-03-14 08:00,1,100\n2025-03-14 08:01,2,0\n"
    assert values(wide) == {"FI101": [1, 2], "Confidence": [100, 0]}


def test_aligned_titles_may_stand_one_space_apart(values):
    text = (
        "NAME      TS                          VALUE STATUS\n"
        "--------- -------------------- ------------ ------\n"
        "FI101     14-MAR-25 08:00:00.0         10.1      0\n"
        "FI101     14-MAR-25 08:01:00.0         10.2      1\n"
    )
    assert values(text, good_quality="0") == {"FI101": [10.1, "QUALITY"]}


def test_a_column_with_a_zone_that_is_not_understood_gets_a_note(read):
    text = "DateTime,TagName,Value,wwTimeZone\n2025-03-14 08:00,FI101,1.5,Tokyo Standard Time\n"
    assert "read as UTC, though the file says" in read(text).notes[-1]
    assert "read as UTC" not in str(read(text, timezone="Asia/Tokyo").notes)
    assert "read as UTC" not in str(read(text.replace("Tokyo Standard Time", "UTC")).notes)
    with pytest.raises(RtoError, match="name an area and a city"):
        read(text, timezone="Tokyo Standard Time")


def test_a_database_is_not_an_export(read):
    with pytest.raises(RtoError, match="is a SQLite database.*url"):
        read(b"SQLite format 3\0\x10\0\1\1")
