"""What `rto calibrate` refuses: it says why, and writes nothing."""

import numpy as np
import pytest
from known_plants import two_stage_history


def ramp(columns):
    columns["FI-1"] += np.linspace(0, 60, len(columns["FI-1"]))


def swing(columns):
    columns["TC-1"] += 6 * np.sin(np.arange(len(columns["TC-1"])) / 9)


@pytest.mark.parametrize(
    ("hours", "edit", "flags", "message"),
    [
        (5, None, [], "too little data"),
        (12, None, ["--from", "2026-03-01T08:00"], "too little data"),
        (12, ramp, [], "steady period"),
        (12, swing, [], "steady period"),
        (12, None, ["--online", "activty"], 'did you mean "activity"'),
        (12, None, ["--report", "out.toml"], "would overwrite the case"),
        (12, None, ["--report", "nowhere/out.html"], "folder that exists"),
    ],
)
def test_bad_history_or_flags(cli, tmp_path, hours, edit, flags, message):
    two_stage_history(tmp_path, 0, hours, edit=edit)
    result = cli("calibrate", ".", "--out", "out.toml", *flags)
    assert result.status == 2 and message in result.err and not list(tmp_path.glob("out.*"))


def test_a_model_that_fails(cli, tmp_path):
    model = two_stage_history(tmp_path, 0, 12) / "plant.py"
    failing = 'def one_pass(v):\n    assert v["inlet"] == 80, "outside the table"'
    model.write_text(model.read_text().replace("def one_pass(v):", failing).replace("=True", "=False"))
    result = cli("calibrate", ".", "--out", "out.toml")
    assert result.status == 3 and "outside the table" in result.err and not list(tmp_path.glob("out.*"))
