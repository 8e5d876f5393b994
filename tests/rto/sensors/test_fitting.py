import json
import re
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

pytest.importorskip("sklearn")
from typer.testing import CliRunner

import rto.cli.sensor
from rto import CaseError, DataError, RtoError, read_export
from rto.sensors import evaluate, fit_sensor, load_sensor, refit

PUBLIC = Path(__file__).parents[4] / "shared" / "data"
LINEAR = {"options": {"forest": False}, "lags": 3}


def plant(seed=0, rows=300, noise=0.1):
    random = np.random.default_rng(seed)
    times = pd.date_range("2024-01-01", periods=rows, freq="min", tz="UTC", name="time")
    table = pd.DataFrame(10 + random.normal(size=(rows, 3)), times, ["FI-1", "FI-2", "PI-3"])
    return table.assign(y=2 * table["FI-1"] - table["FI-2"] + noise * random.normal(size=rows))


@pytest.mark.parametrize("method", ["auto", "pls", "pcr", "forest"])
def test_test_rows_are_all_scored_and_change_nothing(method, tmp_path):
    settings = {"auto": LINEAR, "forest": {"options": {"n_estimators": 5}}}.get(method, {})
    table = plant()
    spoilt = table.copy()
    spoilt.iloc[210:] *= 7
    spoilt.iloc[250:260, 0], spoilt.iloc[270, 3], spoilt.iloc[280, 3] = np.nan, 1e4, np.nan
    clean, fit = (fit_sensor(data, "y", method, **settings) for data in (table, spoilt))
    assert fit.sensor.model_copy(update={"training": clean.sensor.training}) == clean.sensor
    fit.sensor.save(tmp_path / "s.json")
    errors = (load_sensor(tmp_path / "s.json").predict(spoilt.drop(columns="y"))["value"] - spoilt["y"])[210:]
    assert fit.test.scores.rows == 89
    assert fit.test.scores.rmse == pytest.approx(np.sqrt((errors**2).mean()))


@pytest.mark.parametrize("log", [False, True])
def test_the_printed_equation_reproduces_predict(log):
    table = plant()
    table["y"] = np.exp(table["y"].shift(2) / 4) if log else table["y"].shift(2) + np.log(table["PI-3"])
    fit = fit_sensor(table, "y", features=["log(PI-3)"], dead_time="1 min", **LINEAR)
    sensor = fit.sensor.model_copy(update={"bias": 0.25})
    text = sensor.equation().removeprefix("y = ")
    assert text.startswith("exp(") == log
    text = re.sub(r"\[t - (\d+) s\]", r".shift(\1 // 60)", re.sub(r"\{(.*?)\}", r"table['\1']", text))
    values = eval(f"({text})", {"table": table, "log": np.log, "exp": np.exp})
    assert values[5:].to_numpy() == pytest.approx(sensor.predict(table)["value"][5:].to_numpy(), rel=1e-9)


def test_a_laboratory_file_is_aligned_by_dead_time_and_window():
    table = plant(rows=900, noise=0)
    lab = table.pop("y").rolling(5).mean().shift(7)[20::10].to_frame()
    lab.index += pd.Timedelta("20s")
    fit = fit_sensor(table, "y", "pls", lab=lab, dead_time="7 min", window="5 min")
    assert fit.sensor.predictor.coefficients == pytest.approx([2, -1, 0], abs=1e-8)
    assert fit.test.scores.rows == 88 - int(0.7 * 88)


def test_upsets_and_outliers_are_left_out_and_a_real_move_is_kept():
    table = plant().assign(counter=np.arange(300), spare=1.0)
    table.iloc[50:58, :3] = 0  # a shutdown
    table.iloc[70:73, 0] = -2  # a failed meter
    table.iloc[[100, 140], 3] += 30
    table.iloc[160:165, [1, 3]] += [12, -12]
    fit = fit_sensor(table, "y", "pls", exclude=["2024-01-01T00:10..2024-01-01T00:14"])
    assert fit.left_out == {"excluded": 5, "missing": 0, "upset": 11, "outlier": 2}
    assert fit.frame["used"].iloc[160:165].all()
    assert fit.sensor.predictor.coefficients == pytest.approx([2, -1, 0], abs=0.03)
    assert fit_sensor(table, "y", "pls", keep_all=True).train.rows == 210


def test_the_interval_covers_95_percent():
    fits = [fit_sensor(plant(seed, 600), "y", "pls", train=0.3) for seed in range(10)]
    assert 94 <= np.mean([fit.test.coverage for fit in fits]) <= 98


def test_bias_updates_use_only_results_that_have_arrived():
    table = plant(noise=0)
    sensor = fit_sensor(table, "y", "pls").sensor
    result = evaluate(sensor, table.assign(y=table["y"] + 1), bias_gain=0.5, lab_delay="3 min")
    left = (result.frame["measured"] - result.frame["updated"])[:6]
    assert left.tolist() == pytest.approx([1, 1, 1, 0.5, 0.25, 0.125])
    assert (result.scores.rmse, result.scores.mae, result.scores.correlation) == pytest.approx((1, 1, 1))
    assert result.scores.accuracy == pytest.approx(100 - 100 * (1 / (table["y"] + 1)).abs().mean())


def test_the_past_target_is_an_input_only_on_request():
    table = plant().reset_index(drop=True)
    table["y"] = np.sin(np.arange(300) / 20)
    assert fit_sensor(table, "y", "pls").test.scores.rmse > 0.5
    assert fit_sensor(table, "y", "pls", past_target=1).test.scores.rmse == pytest.approx(
        0.05 / 2**0.5, rel=0.3
    )


def test_refit_follows_a_recalibrated_meter():
    old = fit_sensor(plant(), "y", "pls", ignore=["PI-3"]).sensor
    later = plant(1)
    later["FI-1"] *= 2
    fit = refit(old, later)
    assert fit.sensor.predictor.coefficients == pytest.approx([1, -1], abs=0.03)
    assert "the old sensor has an RMSE of" in fit.notes[-1]


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"target": "Y"}, 'did you mean "y"'),
        ({"method": "plss"}, 'did you mean "pls"'),
        ({"train": 70}, "train: .* not 70"),
        ({"train": 0.01}, "has 3 results in the training share"),
        ({"features": ["y / FI-1"]}, "holds the target"),
        ({"inputs": ["FI-9"]}, 'no tag "FI-9"'),
        ({"dead_time": "5"}, "needs a unit"),
        ({"past_target": "0 min"}, "further back than 0"),
        ({"lags": 205}, "only 5 training rows"),
        ({"exclude": ["monday"]}, "write FROM..TO"),
        ({"lab": plant().shift(freq="9D")}, "within the history"),
    ],
)
def test_refusals(settings, message):
    with pytest.raises(RtoError, match=message):
        fit_sensor(plant(), **{"target": "y", "method": "pls"} | settings)


def test_commands(tmp_path, monkeypatch):
    def run(line):
        return CliRunner().invoke(rto.cli.sensor.sensors, line.split(), catch_exceptions=False).stdout

    monkeypatch.chdir(tmp_path)
    table = plant()
    table.drop(columns="y").to_csv("h.csv")
    table[["y"]][::2].to_csv("lab.csv")
    Path("o.toml").write_text("n_components = 2")
    fit = "fit h.csv --lab lab.csv --target y --method pls --options o.toml --set select=2"
    record = json.loads(run(f"{fit} --out s.json --json"))
    assert (record["inputs"], record["components"], record["test"]["rows"]) == (["FI-1", "FI-2"], 2, 45)
    assert record["test"]["rmse"] == pytest.approx(0.1, rel=0.3)
    values = [json.loads(line)["value"] for line in run("predict s.json h.csv --json").splitlines()]
    assert values == pytest.approx((2 * table["FI-1"] - table["FI-2"]).tolist(), abs=0.1)
    assert run("predict s.json h.csv --csv").startswith("time,value,low,high,out_of_range,missing,reason\n")
    assert len(run("predict s.json h.csv").splitlines()) == 301
    assert json.loads(run("evaluate s.json h.csv --lab lab.csv --json"))["rows"] == 150
    assert run("equation s.json") in run("refit s.json h.csv --lab lab.csv --report r.html")
    assert "Sensor against result" in Path("r.html").read_text(encoding="utf-8")
    with pytest.raises(CaseError, match="already one of this command's files"):
        run(f"{fit} --out lab.csv")
    with pytest.raises(DataError, match='no tag "FI-1"'):
        run("predict s.json lab.csv")


@pytest.mark.public_data
@pytest.mark.skipif(not PUBLIC.is_dir(), reason="the public plant data are absent")
def test_auto_beats_the_best_baseline_on_the_tower():
    test = fit_sensor(read_export(PUBLIC / "openmv" / "distillation-tower.csv"), "VapourPressure").test
    assert test.scores.rows == 76
    assert test.scores.rmse < 1.46


def test_a_sensor_is_neither_trained_nor_scored_while_the_unit_is_down(tmp_path, cli):
    random, times = (
        np.random.default_rng(0),
        pd.date_range("2025-01-01", periods=300, freq="10min", name="time"),
    )
    data = pd.DataFrame({"T": random.normal(size=300), "FC1.PV": 100 + random.normal(size=300)}, times)
    down = np.arange(300) % 50 < 20
    data["Y"] = np.where(down, -data["T"], 2 * data["T"])
    data.loc[down, "FC1.PV"] = 1.0
    data.to_csv("data.csv")
    case = 'name = "a"\nmodel.path = "none.py:model"\nsource.file = "data.csv"\ntags.FC1.column = "FC1.PV"\n'
    (tmp_path / "case.toml").write_text(case + "[running]\nFC1 = { min = 20 }")
    fit = ("--target", "Y", "--method", "pls", "--input", "T", "--case", tmp_path, "--out", "y.json")
    assert "120 results are left out" in cli("sensor", "fit", "data.csv", *fit).out
    scores = evaluate(load_sensor("y.json"), rto.read_export("data.csv")).scores
    assert scores.rows == 180 and scores.rmse < 1e-4
