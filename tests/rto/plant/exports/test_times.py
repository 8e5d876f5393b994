import numpy as np
import pandas as pd
import pytest

from rto.errors import CaseError, DataError
from rto.plant.exports import ExportOptions, read_export


def table(*times):
    return "time;X\n" + "".join(f"{time};{number}\n" for number, time in enumerate(times))


@pytest.mark.parametrize(
    "spelling",
    [
        "2024-03-14T20:00:00Z",
        "2024-03-14 21:00:00.0000000 +01:00",
        "2024-03-14T15:00-0500",
        "2024-03-14 21:00 CET",
        "2024/3/14 20:00",
        "14.03.2024 20:00:00,000",
        "3/14/24 8:00 PM",
        "14-MAR-24 08.00.00.000000 PM",
        "Thu, 14 Mar 2024 20:00:00 GMT",
        "March 14, 2024 8:00:00 p.m.",
        "14 Mär 2024 20:00",
        "14MAR2024:20:00:00",
        "20240314T200000",
        "20240314200000",
        "45365,83333",
        "1710446400",
        "1710446400000",
    ],
)
def test_spellings(read, spelling):
    assert read(table(spelling)).first == np.datetime64("2024-03-14T20:00")


def test_midnight_noon_and_fractions(read):
    export = read(
        table("3/14/2024", "3/14/2024 12:30 AM", "3/14/2024 12:30:00.1234567 PM", "2024-03-14 24:00")
    )
    expected = ["2024-03-14", "2024-03-14T00:30", "2024-03-14T12:30:00.1234567", "2024-03-15"]
    np.testing.assert_array_equal(export.samples["X"].times, np.array(expected, "M8[ns]"))


def test_ambiguous_dates(layouts):
    path = layouts / "ambiguous-dates.csv"
    with pytest.raises(
        DataError, match=r"line 2: .*3 April 2024 or 4 March 2024.*--dates day-first.*month-first"
    ):
        read_export(path)
    assert read_export(path, ExportOptions(dates="day-first")).first == np.datetime64("2024-04-03T08:00")
    assert read_export(path, ExportOptions(dates="month-first")).first == np.datetime64("2024-03-04T08:00")


def test_other_rows_prove_the_order(read):
    assert read(table("12/03/2024 08:00", "13/03/2024 08:00")).dates == "day-first"
    assert read(table("2024-03-04 08:00", "03/04/2024 08:02")).dates == "month-first"


@pytest.mark.parametrize(
    ("times", "message"),
    [
        (("13/03/2024 08:00", "03/14/2024 08:00"), 'line 3: "03/14/2024 08:00" is not a time'),
        (("2024-02-28 08:00", "2024-02-30 08:00"), 'line 3: "2024-02-30 08:00" is not a time'),
        (("2024-02-28 08:00", "2024-02-2x 08:00", "2024-02-29 08:00"), "line 3: .*--time-format"),
        (("08:00", "08:02"), "has no date.*--start"),
        (("2024-02-28 08:00 IST",), "--timezone"),
    ],
)
def test_bad_times(read, times, message):
    with pytest.raises(DataError, match=message):
        read(table(*times))


def test_time_format(read):
    assert read(table("24-074 20h"), time_format="%y-%j %Hh").first == np.datetime64("2024-03-14T20:00")


def test_clocks_go_back(layouts):
    export = read_export(layouts / "clocks-go-back.csv", ExportOptions(timezone="Europe/Berlin"))
    assert list(export.table().index) == list(pd.date_range("2024-10-26T23:30Z", periods=6, freq="30min"))
    assert export.samples["FI-101"].values.tolist() == [1, 2, 3, 4, 5, 6]
    assert read_export(layouts / "clocks-go-back.csv").summary()["tags"]["FI-101"]["bad"] == {"conflict": 2}


@pytest.mark.parametrize("step", ["20min", "1h"])
@pytest.mark.parametrize("direction", [1, -1])
@pytest.mark.parametrize("by", ["tag", "time"])
def test_clocks_go_back_in_a_long_table(read, step, direction, by):
    times = pd.date_range("2024-11-03T02:00Z", "2024-11-03T10:00Z", freq=step)
    rows = [(tag, n, time) for tag in "AB" for n, time in enumerate(times.tz_convert("America/New_York"))]
    rows.sort(key=lambda row: row[by == "time"])
    text = "".join(f"{tag},{time:%Y-%m-%d %H:%M},{n}\n" for tag, n, time in rows[::direction])
    found = read("tag,time,value\n" + text, timezone="America/New_York").table()
    assert list(found.index) == list(times)
    assert found["A"].tolist() == found["B"].tolist() == list(range(len(times)))


def test_times_that_the_zone_cannot_place(read):
    export = read(table("2024-10-27 01:00", "2024-10-27 02:30", "2024-10-27 04:00"), timezone="Europe/Berlin")
    assert export.samples["X"].values.tolist() == [0, 2]
    assert export.notes[0].startswith("line 3: skipped")
    with pytest.raises(DataError, match="line 2: 2024-03-31 02:30:00 does not exist in Europe/Berlin"):
        read(table("2024-03-31 02:30"), timezone="Europe/Berlin")


@pytest.mark.parametrize(
    ("option", "message"),
    [
        ({"timezone": "Europe/Berln"}, 'did you mean "Europe/Berlin"'),
        ({"dates": "dmy"}, "--dates day-first"),
        ({"interval": "0 s"}, "above zero"),
        ({"start": "noon"}, "not a time"),
        ({"separator": "ab"}, "--separator"),
    ],
)
def test_wrong_options(option, message):
    with pytest.raises(CaseError, match=message):
        ExportOptions(**option)


def spelt(export):
    return list(export.table().index.strftime("%d %H:%M:%S"))


def beside_a_date(*times, title="Time"):
    return f"Date;{title};X\n" + "".join(f"14.03.2025;{time};{n}\n" for n, time in enumerate(times))


@pytest.mark.parametrize(
    ("times", "options"),
    [
        *(
            (pair.split("|"), {})
            for pair in ("915|1830", "0915|1830", "091500|183000", "9.15|18.30", "9h15|18h30")
        ),
        *((pair.split("|"), {}) for pair in ("09.15.00|18.30.00", "9:15a|6:30p", "9.15 Uhr|18.30 Uhr")),
        (["0,385416667", "0,770833333"], {}),
        (["09:15-09:30", "18:30-18:45"], {}),
        (["12/30/1899 9:15:00 AM", "12/30/1899 6:30:00 PM"], {}),
        (["9.15", "18.3"], {"time_format": "hh.mm"}),
        (["9.15", "18.3"], {"time_format": "%d.%m.%Y %H.%M"}),
        (["9.25", "18.5"], {"time_format": "hours"}),
    ],
)
def test_times_of_day(read, times, options):
    assert spelt(read(beside_a_date(*times), **options)) == ["14 09:15:00", "14 18:30:00"]


def test_a_time_of_day_that_is_a_bare_number_is_never_read_in_silence(read):
    export = read(beside_a_date(1, 24, title="Hour ending"))
    assert spelt(export) == ["14 01:00:00", "15 00:00:00"]
    assert export.notes == ('column "Hour ending" is read as hours since midnight: 24 is 24:00:00',)
    with pytest.raises(DataError, match=r'"9.3" under "Time" can be 09:18:00 or 09:30:00.*hh\.mm'):
        read(beside_a_date(9.3, 18))
    with pytest.raises(DataError, match="is not a time of day"):
        read(beside_a_date(0, 60, 120))


@pytest.mark.parametrize("title", ["Run time", "Time (h)", "Time (min)"])
def test_a_length_of_time_beside_a_date_is_a_tag(values, title):
    assert values(f"Date,{title},X\n2024-03-14,8,1\n2024-03-15,12,2\n") == {
        title.split(" (")[0]: [8, 12],
        "X": [1, 2],
    }


@pytest.mark.parametrize(
    ("content", "options"),
    [
        ("#YY MM DD hh mm X\n24 03 14 20 05 1\n", {}),
        ("X,Minute,Hour,Day,Month,Year\n1,5,20,14,3.0E+00,2024\n", {}),
        ("Year,Month,Day,Hour,Minute,X\n2024,3,14,20,5,1\n2024,3,14,20,6,1\nTotal,,,,,2\n", {}),
        ("Year,DOY,HrMn,X\n2024,74,2005,1\n", {}),
        ("Day,Month,Year,Time,X\n14,Mar,2024,8:05 PM,1\n", {}),
        ("Date,Time,AM/PM,X\n3/14/2024 12:00:00 AM,8:05,PM,1\n", {}),
        ("Date,Time,X\n20240314,20:05,1\n", {}),
        ("datetime,tz_cd,X\n2024-03-14 16:05,EDT,1\n", {"timezone": "America/New_York"}),
        ('"Date Time, GMT-05:00",X\n03/14/24 03:05:00 PM,1\n', {}),
        ("Time (America/Chicago),X\n2024-03-14 15:05,1\n", {}),
        ("Time,X\nThu Mar 14 21:05:00 CET 2024,1\n", {}),
        ("Time,X\n2024-03-14 21:05 Europe/Berlin,1\n", {}),
        ("Time,X\n2024/3/14 下午 08:05:00,1\n", {}),
        ("Time,X\n3793291500,1\n", {"time_format": "labview"}),
        ("Relative time [s],X\n300,1\n", {"start": "2024-03-14T20:00"}),
    ],
)
def test_where_the_time_may_stand(read, content, options):
    export = read(content, **options)
    assert (list(export.samples), export.first) == (["X"], np.datetime64("2024-03-14T20:05"))


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (table("24/03/19 08:00", "24/03/20 08:00"), "may have its year first"),
        (table("2024-03-04 08:00", "2024-12-04 08:00", "13/04/2024 08:00"), "swapped day and month"),
        (table("3793291500"), "--time-format labview"),
        ("Time (CST),X\n2024-03-14 08:00,1\n", "--timezone America/Chicago"),
        ("Date,Time,X\n14.03.25,23:15,1\n,00:30,2\n15.03.25,09:15,3\n", 'line 3: "00:30" has no date'),
    ],
)
def test_times_with_two_readings(read, content, message):
    with pytest.raises(DataError, match=message):
        read(content)


def test_a_date_that_is_given_once(read):
    export = read("Date,Time,X\n14.03.25,09:15,1\n,18:00,2\n15.03.25,07:30,3\n")
    assert spelt(export) == ["14 09:15:00", "14 18:00:00", "15 07:30:00"]
    assert export.notes == ("line 3: no date, so that of the line above is taken",)


@pytest.mark.parametrize("first", ["", "########", "Mon 7:00"])
def test_a_first_row_without_a_time_is_noted(read, first):
    assert read(table(first, "2024-03-14 08:00", "2024-03-14 09:00")).notes[0].startswith("line 2: skipped")


def test_a_zone_above_the_table_is_noted(read):
    assert "--timezone" in read("Time zone: (UTC-06:00) Central\n" + table("2024-03-14 08:00")).notes[0]
