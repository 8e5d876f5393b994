import tomllib

import numpy as np
import pandas as pd
import pytest
from known_plants import MODEL

import rto
from rto.report.calibration import headline


@pytest.fixture
def export(tmp_path):
    random = np.random.default_rng(0)
    levels = {
        "FC-101 [kg/h]": 31000,
        "TI-7 [degF]": 178,
        "TI-8 [degC]": 97,
        "FI-20 [t/h]": 17,
        "LI-3 [%]": 55,
    }
    frame = pd.DataFrame({name: x * (1 + 0.004 * random.normal(size=600)) for name, x in levels.items()})
    frame["AI-1 conversion"] = np.where(np.arange(600) % 10 == 0, 54 + random.normal(size=600), np.nan)
    frame['odd "${HOME}"\\ #tag'] = random.normal(size=600)
    frame["FC-101.HI"] = 40000
    frame.iloc[100:130, 0] = 3
    frame.index = pd.date_range("2026-03-01", periods=600, freq="2min", name="time")
    frame.to_csv("export.csv")
    (tmp_path / "plant.py").write_text(MODEL)
    return "export.csv"


def test_tags_are_matched_by_name_unit_and_size_and_each_guess_is_marked(cli, export, tmp_path):
    (draft,) = cli("new", "unit", "--data", export, "--model", "plant.py", "--json").records
    assert {tag["name"]: tag["variable"] for tag in draft["tags"] if tag["variable"]} == {
        "FC-101": "feed",
        "TI-7": "inlet",
        "TI-8": "outlet",
        "FI-20": "product",
        "AI-1 conversion": "conversion",
    }
    text = (tmp_path / "unit/case.toml").read_text("utf-8")
    tables = tomllib.loads(text)
    assert all("GUESS" in line for line in text.splitlines() if line.startswith(("variable", "valid")))
    assert tables["tags"]["AI-1 conversion"]["max_age"] == "50 min"
    assert 3 < tables["running"]["FC-101"]["min"] < 30000
    feed = tables["optimise"]["free"]["feed"]
    assert feed["max"] == "FC-101.HI" and 30 < feed["min"] < 31  # in the model's t/h, and without the stop
    assert set(tables["reconcile"]["free"]) == {"activity", "heat", "split"}
    assert rto.load_case("unit").tags["FC-101"].scale == pytest.approx(1e-3)


def test_without_a_model_it_writes_one_that_calibrates(cli, export):
    assert "placeholder" in cli("new", "unit", "--data", export).out
    assert rto.load_case("unit").settings.optimise is None  # straight lines must not advise a plant
    result = rto.calibrate("unit")
    assert result.parameters["level"].value == pytest.approx(1, abs=0.01)
    assert "fit to reconcile" in headline(result).lower() and "advise" not in headline(result)


def test_a_flow_may_stop_but_not_reverse_and_a_share_stays_under_one(export, tmp_path):
    (tmp_path / "plant.py").write_text(MODEL.replace('"split": 0.2', '"split": 0.3'))
    draft = rto.draft_case("unit", export, "plant.py")
    flows = [tag for tag in draft.tags if tag.name in ("FC-101", "FI-20")]  # only the first is seen to stop
    assert [-0.1 * tag.typical < tag.valid[0] < 0 < 1.5 * tag.typical < tag.valid[1] for tag in flows] == [
        True
    ] * 2
    free = tomllib.loads(draft.path.read_text("utf-8"))["reconcile"]["free"]
    assert (free["split"]["max"], free["heat"]["max"]) == (1, 15) and not any(
        "little" in n for n in draft.notes
    )


def test_an_export_that_is_too_short_to_calibrate_on_is_said_to_be(export, tmp_path):
    (tmp_path / "short.csv").write_text("\n".join((tmp_path / export).read_text().splitlines()[:20]))
    assert "too little to calibrate" in rto.draft_case("unit", "short.csv").notes[-1]


def test_rows_without_times_are_given_some(tmp_path):
    rows = "".join(f"{5 * k},{20 + k % 3},{7 + k % 2}\n" for k in range(400))
    (tmp_path / "rows.csv").write_text(f"Relative time [s],FI-1,TI-1\n{rows}")
    rto.draft_case("unit", "rows.csv")
    assert rto.load_case("unit").settings.source.interval == "5 s"


@pytest.mark.parametrize(
    ("folder", "flags", "message"),
    [
        (".", [], "not an empty folder"),
        ("unit", ["--model", "plan.py"], 'did you mean "plant.py"'),
        ("unit", ["--model", "plant.py:one_pas"], "defines no"),
        ("unit", ["--data", "none.csv"], "cannot be read"),
    ],
)
def test_what_is_refused(cli, export, tmp_path, folder, flags, message):
    result = cli("new", folder, "--data", export, *flags)
    assert result.status == 2 and message in result.err and not list(tmp_path.rglob("case.toml"))
