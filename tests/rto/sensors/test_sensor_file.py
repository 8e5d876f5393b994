import json
import math
import subprocess
import sys

import numpy as np
import pandas as pd
import pytest

from rto import CaseError, DataError, read_export
from rto.case.sensors.align import Timing, align, ticks
from rto.case.sensors.inputs import Input, parse_input
from rto.case.sensors.predictors import Linear
from rto.sensors import Sensor, load_sensor

SENSOR = Sensor(
    target="y",
    method="pls",
    units={"a": "t/h"},
    sigma=0.5,
    half_width=1.0,
    timing=Timing(timed=False, hold={"a": 1.0}),
    inputs=[Input(name="a", low=0.0, high=10.0, typical=5.0)],
    predictor=Linear(intercept=1.0, coefficients=[2.0]),
)
LOOP = {"column": [0], "left": [0], "right": [0], "value": [0.0]}


def test_values_intervals_and_flags():
    frame = SENSOR.predict(pd.DataFrame({"a": [np.nan, 10.4, 11, 3, np.nan, np.nan]}))
    assert frame["value"].tolist() == pytest.approx([11, 21.8, 23, 7, 7, 7])
    assert (frame["high"] - frame["low"]).tolist() == pytest.approx([2] * 6)
    assert frame.index[frame["out_of_range"]].tolist() == [2]
    assert frame.index[frame["missing"]].tolist() == [0, 5]
    assert frame["reason"][2] == "outside the training range: a"


def test_mean_updating():
    assert SENSOR.recentred(pd.DataFrame({"a": [2.0, 4.0]}), 10).at_steady_state({"a": 4}) == 12


def test_another_unit_is_refused(tmp_path):
    (tmp_path / "h.csv").write_text("a (kg/h),b\n1,2\n3,4\n")
    with pytest.raises(DataError, match='"a" is in kg/h, and the sensor was fitted on t/h'):
        SENSOR.predict(read_export(tmp_path / "h.csv"))


@pytest.mark.parametrize("seed", range(4))
def test_alignment_agrees_with_slicing(seed):
    random = np.random.default_rng(seed)
    seconds = np.cumsum(random.integers(1, 9, 200))
    table = pd.DataFrame({"a": random.normal(size=200)}, pd.to_datetime(seconds, unit="s", utc=True))
    timing = Timing(dead_time=13.0, window=20.0, lags=2, step=7.0)
    X, missing = align(table, ticks(table.index[70::9]), [Input(name="a")], timing)
    ends = seconds[70::9, None] - 13 - 7 * np.arange(3)
    expected = [[table["a"][(seconds > end - 20) & (seconds <= end)].mean() for end in row] for row in ends]
    assert X[:, :, 0] == pytest.approx(np.array(expected))
    assert not missing.any()


def test_formulas():
    item = parse_input("k = log({101}) * FI-1 / FI-1.PV - 101", ["FI-1", "FI-1.PV", "101"])
    assert item.of({"FI-1": 6.0, "FI-1.PV": 3.0, "101": math.e}) == pytest.approx(2 - 101)


@pytest.mark.parametrize(
    "text", ["open('x')", "a.real", "a[0]", "a +", "2", "b / a", "(" * 400 + "a", "a if a"]
)
def test_anything_else_is_no_formula(text):
    with pytest.raises(CaseError, match="the input"):
        parse_input(text, ["a"])


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"version": 2}, "version 2, and this rto reads 1"),
        ({"format": "other"}, "not a sensor file"),
        ({"sigma": math.nan}, "sigma: .*finite"),
        ({"colour": 1}, "colour"),
        ({"timing": {"lags": 1, "step": 1}}, "takes 1 columns; the inputs give 2"),
        ({"inputs": [{"name": "a", "formula": "open({a})"}]}, "may call only"),
        ({"predictor": {"kind": "os:system"}}, "not a known kind"),
        ({"predictor": {"kind": "trees", "columns": 1, "trees": [LOOP]}}, "node 0 must be a leaf"),
    ],
)
def test_a_damaged_file_is_refused(tmp_path, change, message):
    (tmp_path / "s.json").write_text(json.dumps(SENSOR.model_dump() | change))
    with pytest.raises(CaseError, match=message):
        load_sensor(tmp_path / "s.json")


def test_encodings(tmp_path):
    text = json.dumps(SENSOR.model_dump() | {"target": "Пентан"}, ensure_ascii=False)
    for encoding in ("utf-8-sig", "utf-16"):
        (tmp_path / "s.json").write_text(text, encoding)
        assert load_sensor(tmp_path / "s.json").target == "Пентан"
    (tmp_path / "s.json").write_text(text, "cp1251")
    with pytest.raises(CaseError, match="not in UTF-8"):
        load_sensor(tmp_path / "s.json")


def test_a_failed_save_keeps_the_old_file(tmp_path, monkeypatch):
    def full(_):
        raise OSError(28, "No space left on device")

    SENSOR.save(path := tmp_path / "s.json")
    monkeypatch.setattr("os.fsync", full)
    with pytest.raises(CaseError, match="No space left"):
        SENSOR.model_copy(update={"bias": 1.0}).save(path)
    assert load_sensor(path) == SENSOR
    assert list(tmp_path.iterdir()) == [path]


def test_a_version_1_file_predicts_without_scikit_learn(tmp_path):
    (tmp_path / "s.json").write_text(
        """{"format": "rto-sensor", "version": 1, "target": "y", "method": "auto",
        "sigma": 1, "half_width": 2, "inputs": [{"name": "r", "formula": "{a}/2", "low": 0, "high": 9}],
        "predictor": {"kind": "average", "members": [{"kind": "linear", "intercept": 1, "coefficients": [2]},
          {"kind": "trees", "columns": 1, "trees": [
            {"column": [0, -1, -1], "left": [1, -1, -1], "right": [2, -1, -1], "value": [1.5, 11, 21]}]}]}}"""
    )
    code = (
        "import sys; sys.modules['sklearn'] = sys.modules['scipy'] = None\n"
        "import pandas, rto.sensors\n"
        "print(*rto.sensors.load_sensor(sys.argv[1]).predict(pandas.DataFrame({'a': [2, 4]}))['value'])\n"
        "try: rto.sensors.PLS\n"
        "except rto.CaseError as error: print(error)"
    )
    run = subprocess.run([sys.executable, "-c", code, tmp_path / "s.json"], capture_output=True, text=True)
    assert run.stdout.startswith('7.0 13.0\nFitting a soft sensor needs the "sensors" extra'), run.stderr
