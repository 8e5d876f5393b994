import numpy as np
import pandas as pd
import pytest

from rto.errors import DataError
from rto.plant.exports import pieces


def column(cells, separator=";", header="time;X"):
    rows = (f"2024-03-14 08:{minute:02}{separator}{cell}\n" for minute, cell in enumerate(cells))
    return header.replace(";", separator) + "\n" + "".join(rows)


@pytest.mark.parametrize(
    ("cells", "expected"),
    [
        (["-4,34E-04", "1.250,5", "1 250,5", "1,234"], [-4.34e-4, 1250.5, 1250.5, 1.234]),
        (["1,250.5", "1,234", "1'000", "−2.5", "1.5D+02"], [1250.5, 1234, 1000, -2.5, 150]),
        (["1", "", "NULL", "Bad", "#N/A", "<0.5", "12 kg"], [1, *["EMPTY"] * 2, *["TEXT"] * 4]),
        (["1E+30", "-9.99e29", "3.4028235E38", "inf", "-9999"], [*["PLACEHOLDER"] * 4, -9999]),
        (["True", "FALSE", "", "true"], [1, 0, "EMPTY", 1]),
        (["True", "False"], [1, 0]),
        (["1250.5", "FALSE"], [1250.5, "TEXT"]),
        (["1.250", "0.125"], [1.25, 0.125]),
    ],
)
def test_cells(values, cells, expected):
    assert values(column(cells)) == {"X": expected}


@pytest.mark.parametrize(("cell", "point", "comma"), [("1,234", 1234, 1.234), ("1.234", 1.234, 1234)])
def test_an_ambiguous_number_is_refused(values, cell, point, comma):
    content = column(["980", cell])
    with pytest.raises(DataError, match=rf'line 3: "{cell}" can be .*decimal = "," \(--decimal ,\)'):
        values(content)
    assert values(content, decimal=".") == {"X": [980, point]}
    assert values(content, decimal=",") == {"X": [980, comma]}


def test_mixed_decimal_marks_are_refused(values):
    with pytest.raises(DataError, match='line 4: "3,5" does not have the decimal mark "."'):
        values(column(["1.5", "2.5", "3,5"]))


def test_the_decimal_mark_may_show_late(values):
    assert values("A;B\n" + "1;2\n" * 600 + "1,234;2,5\n")["A"][-1] == 1.234


def test_repeated_times(values):
    rows = [(0, 1), (0, 1), (1, 2), (1, 3), (2, ""), (2, 4), (3, 5), (3, "Bad")]
    content = "time,X\n" + "".join(f"2024-03-14 08:0{minute},{cell}\n" for minute, cell in reversed(rows))
    assert values(content) == {"X": [1, "CONFLICT", 4, "TEXT"]}


@pytest.mark.parametrize(
    ("title", "good", "bad"),
    [
        ("Quality", "192", "0"),
        ("Quality", "216", "64"),
        ("OPC Quality", "0xC0", "0x18"),
        ("StatusCode", "0", "2150694912"),
        ("Status", "Good", "Uncertain"),
        ("Anything", "Good", "Bad"),
        ("Status", "", "Bad"),
        ("Validity", "1", "0"),
        ("IsGood", "True", "False"),
        ("Questionable", "False", "True"),
    ],
)
def test_quality(values, title, good, bad):
    content = column([f"X1;5;{good}", f"X1;0;{bad}"], header=f"time;tag;value;{title}")
    assert values(content) == {"X1": [5, "QUALITY"]}


def test_the_meaning_of_quality_zero_is_not_guessed(values):
    content = column(["X;5;0", "X;6;1"], header="time;tag;value;Quality")
    with pytest.raises(DataError, match=r"good_quality = 0 \(--good-quality 0\)"):
        values(content)
    assert values(content, good_quality="0") == {"X": [5, "QUALITY"]}
    assert values(content, good_quality=[1]) == {"X": ["QUALITY", 6]}
    assert values(content, quality_column="none") == {"X": [5, 6]}


def test_quality_in_a_wide_table(values):
    content = column(["5;192;0;0", "0;24;0;0"], header="time;A;A.Quality;B;B.Quality")
    assert values(content) == {"A": [5, "QUALITY"], "B": ["QUALITY"] * 2}
    assert values(column(["1;2;Good", "0;0;Bad"], header="time;A;B;Status"))["A"] == [1, "QUALITY"]
    assert values(column(["1;98.5"], header="time;A;Quality")) == {"A": [1], "Quality": [98.5]}


@pytest.mark.parametrize("style", ["{:.2f}", "{:.4e}"])
def test_a_cut_file_never_gives_another_number(read, style):
    whole = column(
        [f"{style.format(n + 50.5)};{style.format(1250.25 + n / 4)}" for n in range(6)], header="t;A;B"
    )
    full = set(read(whole).good_samples().itertuples(index=False))
    for lost in range(1, len(whole.splitlines()[-1]) + 1):
        export = read(whole[:-lost])
        assert set(export.good_samples().itertuples(index=False)) <= full
        assert export.summary()["tags"]["B"]["good"] == (6 if lost == 1 else 5)


@pytest.mark.parametrize("seed", range(12))
def test_random_tables_survive_every_spelling(read, monkeypatch, seed):
    monkeypatch.setattr(pieces, "PIECE", 2000)
    random = np.random.default_rng(seed)
    times = pd.date_range("2023-12-30", periods=200, freq="37min", tz="UTC", name="time")
    table = pd.DataFrame(random.normal(0, 500, (200, 3)).round(2), times, ["FI-1", "PI-2", "TI-3"])
    table = table.mask(random.random(table.shape) < 0.05)
    written = table.reset_index().melt("time", var_name="tag") if seed % 2 else table.reset_index()
    separator, decimal = [(",", "."), (";", ","), ("\t", ","), ("\t", ".")][random.integers(4)]
    text = written.sample(frac=1, random_state=seed).to_csv(
        index=False,
        sep=separator,
        decimal=decimal,
        na_rep=str(random.choice(["", "I/O Timeout"])),
        date_format=str(random.choice(["%d/%m/%Y %H:%M", "%m/%d/%y %I:%M:%S %p", "%d-%b-%Y %H:%M:%S.%f"])),
        lineterminator=str(random.choice(["\n", "\r\n", "\r"])),
    )
    found = read(text.encode(str(random.choice(["utf-8-sig", "utf-16", "cp1252"])))).table()[table.columns]
    assert list(found.index) == list(times)
    np.testing.assert_array_equal(found.to_numpy(), table.to_numpy())


def test_damaged_files_are_read_or_refused(read, layouts):
    random = np.random.default_rng(0)
    sources = [path.read_bytes() for path in sorted(layouts.glob("*.csv"))]
    for _ in range(250):
        data = bytearray(sources[random.integers(len(sources))])
        for _ in range(random.integers(1, 6)):
            at = random.integers(len(data) + 1)
            data[at : at + random.integers(25)] = bytes(
                random.choice(list(b',;"\n\t 0-.:#e\xff'), 2).tolist()
            )
        try:
            export = read(bytes(data))
        except DataError:
            continue
        for samples in export.samples.values():
            assert (np.diff(samples.times).astype(np.int64) > 0).all()
            np.testing.assert_array_equal(np.isfinite(samples.values), samples.faults == 0)


@pytest.mark.parametrize(
    ("cells", "header", "expected", "unit"),
    [
        (["21,5 °C", "22°C", "---"], "X", [21.5, 22, "TEXT"], "°C"),
        (["1.013,2 hPa", "0"], "X", [1013.2, 0], "hPa"),
        (["45%", "46"], "X (%)", [45, 46], "%"),
        (["950", "1.2K"], "X", [950, "TEXT"], None),
        (["Open", "CLOSED", "Travel"], "X", [1, 0, "TEXT"], None),
        (["Off", "Off"], "X", [0, 0], None),
        (["Off", "Off"], "X (t/h)", ["TEXT", "TEXT"], "t/h"),
        (["5.5", "Off"], "X", [5.5, "TEXT"], None),
        (["1", "2"], "X（℃）", [1, 2], "℃"),
        (["1", "2"], "X [sl/min]", [1, 2], "sl/min"),
        (["1", "2"], "X (kg/cmýg)", [1, 2], "kg/cm²g"),
    ],
)
def test_units_and_states(read, values, cells, header, expected, unit):
    content = column([f"{cell};1" for cell in cells], header=f"time;{header};Y")
    assert values(content)["X"] == expected
    assert read(content).units.get("X") == unit


@pytest.mark.parametrize(
    ("cells", "header"),
    [
        (["950 W", "1.2 kW"], "X"),
        (["1 mW", "1 MW"], "X"),
        (["5 kW"], "X (W)"),
        (["21;C", "70;F"], "X;X unit"),
    ],
)
def test_a_change_of_unit_is_refused(read, cells, header):
    with pytest.raises(DataError, match='the unit of "X" changes'):
        read(column(cells, header=f"time;{header}"))


def test_a_stand_in_is_noted(read):
    assert read(column([5, -9999, 6])).notes[0].startswith('-9999 in "X": counted as good')
    assert not read(column([9998, 9999])).notes


def test_quality_before_the_value(values):
    assert values(column(["Good;5", "Bad;0"], header="time;Status;X")) == {"X": [5, "QUALITY"]}
    content = column(["Good;5;Bad;0", "Bad;0;Good;7"], header="time;Status;A;Status;B")
    assert values(content) == {"A": [5, "QUALITY"], "B": ["QUALITY", 7]}


def test_an_unknown_word_of_quality_is_noted(read):
    assert '"Manual" counted as bad' in read(column(["5;Good", "6;Manual"], header="time;X;Status")).notes[0]


@pytest.mark.parametrize(
    ("cells", "header", "message"),
    [(["Bad", "Bad"], "X", "2 text.*--separator"), (["1;Bad"], "X;Quality", "1 quality.*--good-quality")],
)
def test_a_file_without_a_good_sample_is_refused(read, cells, header, message):
    with pytest.raises(DataError, match=f"no tag has a good sample .{message}"):
        read(column(cells, header=f"time;{header}"))
