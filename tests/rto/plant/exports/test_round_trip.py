"""One table, written in random combinations of the forms that exports have, reads back as itself."""

import csv
import io
import random
from datetime import UTC, datetime, timedelta
from zoneinfo import ZoneInfo

import pytest

from rto.plant.exports import pieces

POINTS = ["TOP", "BTM"]
RESULTS = {"Purity": "%", "Flow": "sl/min", "Heat": "°C", "Pump": ""}
# The clocks go back in Berlin in the night after the first, and in Chicago in that after the second.
STARTS = [datetime(2024, month, day, 22, tzinfo=UTC) for month, day in ((10, 26), (11, 2), (12, 31), (2, 28))]
DATES = ["%Y-%m-%d", "%d.%m.%Y", "%d.%m.%y", "%m/%d/%Y", "%d/%m/%y", "%d-%b-%y", "%B %d, %Y", "%Y/%m/%d"]
CLOCKS = [
    "%H:%M",
    "%H:%M:%S.000",
    "%I:%M:%S %p",
    "%I.%M%p",
    "%H.%M",
    "%Hh%M",
    "%H%M",
    "%H.%M.%S",
    "%H:%M Uhr",
]
STATES = [("Off", "On"), ("False", "True"), ("CLOSED", "OPEN"), ("Stopped", "Running"), ("0", "1")]
QUALITIES = [("Quality", "Good", "Bad"), ("Quality", "192", "24"), ("Status", "{ok}", "{fault}")]


def make_table(choose):
    """Rows of (time, point, results); a bad result is None. The days prove the order of day and month."""
    start, lag = choose.choice(STARTS), choose.choice([0, 5])
    hours = [*range(12), 24 * 15]
    rows = []
    for number, hour in enumerate(hours):
        for place, point in enumerate(POINTS):
            results = {name: round(choose.uniform(-50, 2000), 2) for name in RESULTS}
            results["Pump"] = choose.randrange(2)
            if number > 2 and choose.random() < 0.3:
                results[choose.choice(list(RESULTS))] = None
            rows.append((start + timedelta(hours=hour, minutes=15 + lag * place), point, results))
    return rows


def time_form(choose):
    """The titles of the time's columns, a function that gives their cells, and the reader's settings."""
    date, clock = choose.choice(DATES), choose.choice(CLOCKS)
    zone = choose.choice(["UTC", "Europe/Berlin", "America/Chicago"])
    codes = choose.choice(
        [
            {"Timestamp": f"{date} {clock}"},
            {"Date": choose.choice([date, "%Y%m%d"]), "Time": clock},
            {"Time": clock, "Date": date},
            {"Timestamp": f"{date} %I:%M %p %Z"},
            {"Timestamp": "%Y-%m-%dT%H:%M:%S%z"},
            {"Date": date, "Time": "%H:%M", "Time zone": "%Z"},
            {"Date": date, "Time": "%I:%M", "AM/PM": "%p"},
            {"Date": date, "Hour": "%H", "Minute": "%M"},
            {"Year": "%Y", "Month": choose.choice(["%m", "%b"]), "Day": "%d", "Hour": "%H", "Minute": "%M"},
            {"Year": "%Y", "DOY": "%j", "Time": clock},
            {choose.choice(["Time", "log.timestamps"]): "unix"},
            {"Time": "serial"},
            {"Date": date, "Time": "fraction"},
        ]
    )

    def cells(time, decimal):
        local = time.astimezone(ZoneInfo(zone))
        serial = (local.replace(tzinfo=None) - datetime(1899, 12, 30)) / timedelta(days=1)
        counts = {
            "unix": f"{time.timestamp():.0f}",
            "serial": f"{serial:.7f}",
            "fraction": f"{serial % 1:.7f}",
        }
        return [counts.get(code, "").replace(".", decimal) or local.strftime(code) for code in codes.values()]

    return list(codes), cells, {"timezone": zone}


def write(table, choose):
    separator, decimal = choose.choice([(",", "."), (";", ","), ("\t", ","), ("\t", "."), ("|", ".")])
    clock, stamp, options = time_form(choose)
    layout = choose.choice(["points", "analyses", "long", "wide"])
    long = layout in ("analyses", "long")
    units = choose.choice(["attached", "column" if long else "title", "column" if long else "row"])
    states, missing = choose.choice(STATES), choose.choice(["", "I/O Timeout", "#N/A", "1E+30", "3.1E+28"])
    quality = choose.choice([None, *QUALITIES]) if long else None

    def cell(name, value):
        if value is None and not quality:
            return missing.replace(".", decimal)
        if name == "Pump":
            return states[value or 0]
        return f"{value or 0:.2f}".replace(".", decimal) + f" {RESULTS[name]}" * (units == "attached")

    rows = []
    for time, point, results in table:
        cells = [cell(name, value) for name, value in results.items()]
        if layout == "points":
            rows.append([*stamp(time, decimal), point, *cells])
        elif layout == "wide" and point == POINTS[1] and table[0][0] == table[1][0]:
            rows[-1][-len(cells) :] = cells
        elif layout == "wide":
            blank = [""] * len(cells)
            rows.append([*stamp(time, decimal), *(cells + blank if point == POINTS[0] else blank + cells)])
        for text, (name, value) in zip(cells, results.items(), strict=True) if long else ():
            who = [point, name] if layout == "analyses" else [f"{point}.{name}"]
            marks = [quality[1 + (value is None)]] if quality else []
            rows.append([*stamp(time, decimal), *who, text, *[RESULTS[name]] * (units == "column"), *marks])
    if long:
        names = ["Sample Point", "Analysis", "Result"] if layout == "analyses" else ["Tag", "Value"]
        header = [[*clock, *names, *["Units"] * (units == "column"), *(quality or ())[:1]]]
    else:
        tags = {f"{point}.{name}": unit for point in POINTS for name, unit in RESULTS.items()}
        tags = {"Sample": "", **RESULTS} if layout == "points" else tags
        header = [
            clock + [tag + f" [{unit}]" * bool(unit and units == "title") for tag, unit in tags.items()]
        ]
        header += [[""] * len(clock) + list(tags.values())] * (units == "row")
    text = io.StringIO()
    quoting, newline = choose.choice([csv.QUOTE_MINIMAL, csv.QUOTE_ALL]), choose.choice(["\n", "\r\n"])
    writer = csv.writer(text, delimiter=separator, quoting=quoting, lineterminator=newline)
    writer.writerows(choose.choice([[], [["Unit 4 report"], []]]) + header + rows[:: choose.choice([1, -1])])
    return text.getvalue().encode(choose.choice(["utf-8", "utf-8-sig", "utf-16", "cp1252"])), options


@pytest.mark.parametrize("seed", [*range(100), 231])
def test_round_trip(read, monkeypatch, seed):
    monkeypatch.setattr(pieces, "PIECE", 5000)
    choose = random.Random(seed)
    table = make_table(choose)
    content, options = write(table, choose)
    export = read(content, **options)
    assert set(export.good_samples().itertuples(index=False, name=None)) == {
        (time, f"{point}.{name}", value)
        for time, point, results in table
        for name, value in results.items()
        if value is not None
    }
    assert export.units == {f"{p}.{name}": unit for p in POINTS for name, unit in RESULTS.items() if unit}
