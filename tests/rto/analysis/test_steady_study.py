import tomllib

import numpy as np
import pandas as pd
import pytest
from scipy import signal, stats

import rto
from rto.analysis.steady_limits import _variance_ratio


def noise(rows, seed, rho=0.5):
    shocks = np.random.default_rng(seed).normal(size=rows + 50)
    return signal.lfilter([(1 - rho**2) ** 0.5], [1, -rho], shocks)[50:]


def save(name, columns):
    frame = pd.DataFrame(columns)
    frame.index = pd.date_range("2026-03-01 08:02", periods=len(frame), freq="2min", name="time")
    frame.to_csv(name)
    return name


def test_equal_weights_give_the_f_distribution():
    assert _variance_ratio(np.full(29, 1 / 29), 8, 1e-4) == pytest.approx(
        stats.f.isf(1e-4, 29, 232), rel=0.01
    )


@pytest.mark.parametrize("rho", [0, 0.8])
def test_false_alarms_are_no_more_than_stated(rho):
    files = [save(f"{k}.csv", {f"T{i}": noise(1500, 9 * k + i, rho) for i in range(4)}) for k in (0, 1)]
    assert np.mean([w.steady for w in rto.steady(*files, "1 h", false_alarms=0.05).windows]) >= 0.88


@pytest.mark.parametrize("method", ["periods", "r-statistic"])
def test_pasted_limits_give_the_cycle_the_same_verdicts(write_case, method):
    feed = 36 + 0.1 * noise(120, 1)
    feed[45:] += 2
    feed[70] += 9
    feed[100:] = feed[100]
    file = save("data.csv", {"FI-101": feed, "FI-102": 8.0, "FI-101.HI": 72.0})
    study = rto.steady(file, save("past.csv", {"FI-101": 36 + 0.1 * noise(600, 2)}), "1 h", method=method)
    assert [w.status for w in study.windows] == ["steady", "not_steady", "steady", "bad_data"]
    head, keys = study.toml().split("[tags.FI-101]")
    case = write_case({"steady_std = 0.6": keys}, extra=head, data=pd.read_csv(file, index_col=0))
    for window in study.windows:
        cycle = rto.run_cycle(case, window.end)
        if window.steady:
            assert cycle.ok, cycle.reason
        else:
            assert (cycle.status, cycle.reason.replace(" t/h", "")) == (window.status, window.reason)
        assert cycle.tags["FI-101"].bad == window.tags["FI-101"]["bad"]


def awkward(rows, seed):
    return {
        "set.point": np.full(rows, 5.0),
        "repeats": np.repeat(noise(rows // 10, seed), 10),
        "sparse": np.where(np.arange(rows) % 15 == 0, noise(rows, seed + 1), np.nan),
        "coarse": np.round(0.25 * noise(rows, seed + 2)),
        "holes": np.where(np.arange(rows) % 17 == 3, "Bad", noise(rows, seed + 3).astype(str)),
    }


def test_awkward_references(cli, tmp_path):
    past = save("past.csv", awkward(600, 0) | {"gone": noise(600, 9), "dead": "Bad"})
    data = awkward(300, 10) | {"dead": 1.0}
    data["set.point"][280:] = 5.1
    command = "steady", save("data.csv", data), "--reference", past, "--window", "1 h"
    result = cli(*command, "--json", "--plot", "page.html")
    *calm, last = result.records
    assert sum(line["steady"] for line in calm) >= 8  # one false alarm in nine is within chance
    assert all(line["status"] != "bad_data" for line in calm) and "set.point" in last["reason"]
    assert result.records[0]["start"] == "2026-03-01T08:00:00+00:00"
    assert "gone is not in" in result.err and "dead has 0 good" in result.err
    assert "of 10 windows" in (tmp_path / "page.html").read_text(encoding="utf-8")
    limits = tomllib.loads(cli(*command, "--toml").out)["tags"]
    assert limits["set.point"]["may_be_flat"] and "max_age" in limits["sparse"]


@pytest.mark.parametrize(
    ("flags", "message"),
    [
        (["--window", "30"], "covers 100 rows, and needs 120 rows"),
        (["--window", "1 h"], "give the window in rows"),
        (["--window", "3 rows"], "at least 6"),
        (["--window", "20", "--tag", "colum1"], "did you mean"),
        (["--window", "20", "--method", "guess"], "choose periods or r-statistic"),
    ],
)
def test_what_is_refused(cli, flags, message):
    np.savetxt("rows.txt", noise(200, 0).reshape(100, 2))
    result = cli("steady", "rows.txt", "--reference", "rows.txt", *flags)
    assert result.status == 2 and message in result.err


@pytest.mark.parametrize("seed", range(4))
def test_a_short_reference_gives_limits_within_the_range_and_refuses_a_ramp(seed):
    data = noise(600, seed, rho=0.9)
    data[300:] += np.minimum(np.arange(300), 60) / 3
    reference = save("past.csv", {"TI-1": noise(120, seed + 9, rho=0.9)})
    study = rto.steady(save("data.csv", {"TI-1": data}), reference, "1 h")
    assert study.limits["TI-1"]["steady_shift"] < np.ptp(data) / 4
    verdicts = [window.steady for window in study.windows]
    assert not all(verdicts[10:12]) and sum(verdicts) >= 16


def test_without_a_reference_the_limits_come_from_the_files_own_noise():
    data = noise(900, 0) + np.repeat([0, 9, 2, 20, 11, 4], 150)
    study = rto.steady(save("data.csv", {"TI-1": data[15:]}), None, "1 h")
    assert [k for k, window in enumerate(study.windows) if not window.steady] == [4, 9, 14, 19, 24]
