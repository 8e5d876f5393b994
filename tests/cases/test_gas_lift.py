import runpy
import shutil
import tomllib
from pathlib import Path

import pandas as pd
import pytest

import rto

FOLDER = rto.bundled_cases()["gas-lift"]
ROOT = Path(__file__).parents[2]
RUNS = ROOT.parent / "shared" / "data" / "gas-lift"


def test_the_bundled_case_finds_the_simulated_coefficients_and_uses_all_the_gas():
    scenario = tomllib.loads((FOLDER / "scenario.toml").read_text("utf-8"))
    truth = scenario["inputs"] | {k: v for change in scenario["changes"] for k, v in change["set"].items()}
    cycle = rto.run_cycle("gas-lift")
    assert cycle.status == "published", cycle.reason
    for well in (1, 2, 3):
        assert cycle.parameters[f"reservoir_{well}"] == pytest.approx(truth[f"reservoir_{well}"], rel=0.1)
    assert cycle.optimum["total_gas"] == pytest.approx(7.5, abs=0.02)


@pytest.mark.parametrize(
    ("tag", "reading", "status"), [("PI-104", 0.01, "not_running"), ("FIC-104", -9, "bad_data")]
)
def test_a_stopped_pump_or_an_absurd_reading_gives_no_targets(tmp_path, tag, reading, status):
    rig = shutil.copytree(FOLDER, tmp_path / "rig")
    history = pd.read_csv(rig / "history.csv")
    history.loc[history.index[-60:], tag] = reading
    history.to_csv(rig / "history.csv", index=False)
    cycle = rto.run_cycle(rig)
    assert cycle.status == status and tag in cycle.reason


@pytest.mark.public_data
@pytest.mark.skipif(not RUNS.is_dir(), reason="the rig's data are not in ../shared")
def test_calibrated_on_one_real_run_it_finds_the_authors_optimum_on_another(tmp_path):
    bench = runpy.run_path(str(ROOT / "benchmarks" / "gas_lift.py"))
    bare = bench["on_run"](
        FOLDER / "uncalibrated.toml", RUNS / "DRTO_results_trial_3.csv", tmp_path / "a.toml"
    )
    rto.calibrate(bare).write(tmp_path / "b.toml")
    other = RUNS / "SSRTO_results_trial_1.csv"
    solved, miss = bench["score"](bench["on_run"](tmp_path / "b.toml", other, tmp_path / "c.toml"), other, 30)
    assert solved >= 0.55 and miss < 0.05
