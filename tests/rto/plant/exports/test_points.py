import pytest

from rto.errors import DataError

A, B = "2024-03-14 08:00", "2024-03-14 09:00"


def staggered(title, top, bottom, gap=90):
    rows = (f"2024-03-14 0{n}:00,{(bottom, top)[n % 2]},{gap * (n % 2) + n}\n" for n in range(6))
    return f"Time,{title},Purity\n" + "".join(rows)


@pytest.mark.parametrize(("title", "top", "bottom"), [("Where", "Top", "Base"), ("Tank", "101", "102")])
def test_labels_that_may_be_sample_points(read, values, title, top, bottom):
    content = staggered(title, top, bottom)
    with pytest.raises(DataError, match=f"may name sample points.*--tag-column {title}"):
        read(content)
    assert values(content, tag_column=title) == {bottom: [0, 2, 4], top: [91, 93, 95]}
    assert values(content, layout="wide")["Purity"] == [0, 91, 2, 93, 4, 95]
    assert "read as one series" in read(staggered(title, top, bottom, gap=0)).notes[0]


def test_a_shift_or_a_serial_number_is_no_sample_point(read, values):
    assert not read(staggered("Shift", "Day", "Night")).notes
    assert values(f"Sample ID,Time,Purity\nS-001,{A},91\nS-002,{B},92\n")["Purity"] == [91, 92]


def test_a_second_point_far_down_the_file(values):
    rows = [f"2024-03-14 {n // 60:02}:{n % 60:02},{'TOP' if n < 600 else 'BTM'},{n},1\n" for n in range(602)]
    found = values("Time,Location,Purity,Water\n" + "".join(rows))
    assert (len(found["TOP.Purity"]), found["BTM.Purity"]) == (600, [600, 601])


def test_one_point_leaves_the_names_alone(values):
    content = f"Time,Site,Purity,Water\n{A},North,91,4\n{B},North,92,5\n,Total,183,9\n"
    assert values(content) == {"Purity": [91, 92], "Water": [4, 5]}


def test_a_row_for_each_analysis(values):
    rows = [f"TOP,{A},Purity,91", f"TOP,{A},Water,40", f"BTM,{B},Purity,1", f"BTM,{B},Water,<5"]
    content = "Sample Point,Date Sampled,Analysis,Result\n" + "\n".join(rows) + "\n"
    assert values(content) == {
        "TOP.Purity": [91],
        "TOP.Water": [40],
        "BTM.Purity": [1],
        "BTM.Water": ["TEXT"],
    }


@pytest.mark.parametrize(
    "titles", ["Time,TOP,,BTM,\n,P,Water,P,Water", ",TOP,TOP,BTM,BTM\nTime,P,Water,P,Water"]
)
def test_points_over_their_results(values, titles):
    found = values(f"{titles.replace(',P', ',Purity')}\n{A},91,40,1,7\n")
    assert found == {"TOP.Purity": [91], "TOP.Water": [40], "BTM.Purity": [1], "BTM.Water": [7]}


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (
            f"Tag: A\nTime,Flow\n{A},1\n\nTag: B\nTime,Flow\n{B},20\n",
            'line 5 starts another table, with "Tag: B"',
        ),
        (f"Time,Flow\nTOP,\n{A},1\nBTM,\n{B},20\n", 'line 4 starts another table, with "BTM"'),
        (f"Time,X\n{A},1\n\nTime,Y,Z\n{A},2,3\n{B},3,4\n", "line 4 starts another table"),
        (f"Time,Flow,Batch start time,Temp\n{A},1,{A},5\n{B},2,{A},6\n", "has 2 time columns"),
        ("Date,00:00,01:00\n2024-03-19,1,2\n", "times across the page"),
    ],
)
def test_tables_are_not_merged(read, content, message):
    with pytest.raises(DataError, match=message):
        read(content)


def test_pages_of_one_table_are(values):
    assert values(f"Page 1\nTime,Flow\n{A},1\nPage 2\nTime,Flow\n{B},2\n") == {"Flow": [1, 2]}
