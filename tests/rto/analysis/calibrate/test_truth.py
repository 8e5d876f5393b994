"""Calibration on simulated plants whose truth is known."""

import tomllib

import pandas as pd
import pytest
from known_plants import BIAS, LAGS, SIGMAS, TRUE, reactor_history, two_stage_history

import rto


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    def spoil(columns):
        for values in columns.values():
            values[600:690] *= 0.02  # a trip
        columns["AI-1"][1200:1290] += 4  # an analyser that is off for three hours

    folder = two_stage_history(tmp_path_factory.mktemp("two-stage"), seed=0, hours=80, edit=spoil)
    with (folder / "case.toml").open("a") as case:
        case.write("\n[running]\nFI-1 = { min = 10 }\n")
    return folder


@pytest.fixture(scope="module")
def result(folder):
    return rto.calibrate(folder)


def test_constants_are_shared_and_the_drift_is_followed(result):
    for name, value in TRUE.items():
        low, high = result.parameters[name].interval
        assert low < value < high and high - low < 0.2 * value
        assert not result.parameters[name].online
    activity = result.parameters["activity"]
    assert activity.drifts and activity.online and next(iter(result.parameters)) == "activity"
    assert (activity.estimates[0], activity.estimates[-1]) == pytest.approx((42, 34), abs=0.6)


def test_the_planted_bias_is_found_and_no_other(result):
    found = {name: meter.bias for name, meter in result.meters.items() if meter.bias}
    assert found == pytest.approx(BIAS, rel=0.1) and not result.meters["FI-3"].twins


def test_sigmas_lags_and_dead_times_are_near_the_truth(result):
    assert {name: meter.sigma for name, meter in result.meters.items()} == pytest.approx(SIGMAS, rel=0.3)
    for name, delays in LAGS.items():
        assert (result.meters[name].lag, result.meters[name].dead_time) == pytest.approx(delays, rel=0.2)


def test_a_trip_and_a_failed_analyser_stay_out_of_the_fit(result):
    assert result.windows["not_running"] >= 3 and any("unlike all" in text for text in result.cautions)
    assert result.fit_to_advise and result.alarms <= 0.2 * sum(result.later.values())


def test_the_written_case_keeps_its_comments_and_runs_from_another_folder(result, folder, tmp_path):
    result.write("calibrated.toml", "report.html")
    text = (tmp_path / "calibrated.toml").read_text()
    for comment in ("# A reactor and a splitter", "# the orifice plate", "# from the data sheet"):
        assert comment in text
    tables = tomllib.loads(text)
    assert set(tables["reconcile"]["free"]) == {"feed", "activity"}
    assert tables["tags"]["FI-3"]["bias"] == pytest.approx(0.5, rel=0.1)
    cycle = next(iter(rto.replay("calibrated.toml", result.times[-1])))
    assert cycle.ok and cycle.parameters["activity"] == pytest.approx(34, abs=0.6)
    page = (tmp_path / "report.html").read_text("utf-8")
    assert "<h1>two-stage is fit to advise" in page and "Residuals against the decisions" in page
    with pytest.raises(rto.CaseError, match="--overwrite"):
        result.write("calibrated.toml")
    with pytest.raises(rto.CaseError, match="data or model"):
        result.write(folder / "history.csv", overwrite=True)


@pytest.mark.parametrize("true", ["plant", "model"])
def test_a_missing_reaction_is_model_error_and_no_meter_is_blamed(tmp_path, true):
    result = rto.calibrate(reactor_history(tmp_path, 1, true, hours=40))
    assert (result.model_error, result.fit_to_advise) == (true == "plant", true == "model")
    assert not any(meter.bias for meter in result.meters.values())


def test_a_wrong_constant_that_is_not_estimated_is_named_beside_the_model_error(tmp_path):
    case = two_stage_history(tmp_path, 0, 40, bias={}) / "case.toml"
    case.write_text(case.read_text().replace("split = {", "# split = {"))
    result = rto.calibrate(case)
    assert result.model_error and "try split under [reconcile.free]" in result.reasons[0]


def test_a_trip_is_left_out_of_limits_and_lags_without_a_running_condition(tmp_path):
    def trip(columns):
        for values in columns.values():
            values[500:590] *= 0.02

    result = rto.calibrate(two_stage_history(tmp_path, 0, 40, edit=trip))
    for name, delays in LAGS.items():
        assert (result.meters[name].lag, result.meters[name].dead_time) == pytest.approx(delays, rel=0.2)


def test_an_optimum_on_a_bound_still_shows_the_parameter_that_would_take_it_off(tmp_path):
    # The best feed is (sqrt(9 / 2.4) - 1) times the rate constant, so more activity never lowers it.
    case = two_stage_history(tmp_path, 0, 30, bias={}) / "case.toml"
    inlet = pd.read_csv(tmp_path / "history.csv")["TC-1"].iloc[-30:].mean()
    best = ((9 / 2.4) ** 0.5 - 1) * 34 * 2 ** ((inlet - 80) / 20)
    free = f"[optimise.free]\nfeed = {{ min = -60, max = {0.95 * best} }}\n"
    case.write_text(case.read_text().partition("[optimise.free]")[0] + free)
    assert rto.calibrate(case).parameters["activity"].effect > 0.01


def test_a_span_error_is_laid_on_its_meter_and_not_on_the_model(tmp_path):
    def spoil(columns):
        columns["FI-2"] *= 1.1

    result = rto.calibrate(two_stage_history(tmp_path, 3, 40, bias={}, edit=spoil))
    assert not result.model_error and result.meters["FI-2"].span_error == pytest.approx(0.1, rel=0.15)


def test_a_meter_that_fails_in_the_later_windows_is_held_against_the_case(tmp_path):
    def spoil(columns):
        columns["FI-4"][-210:] += 0.6

    result = rto.calibrate(two_stage_history(tmp_path, 2, 30, bias={}, edit=spoil), shared=TRUE)
    assert not result.fit_to_advise and "FI-4" in " ".join(result.reasons)
