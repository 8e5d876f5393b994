import numpy as np
import pytest
from scipy import signal, stats

import rto
from rto.case.schema import TagTable
from rto.case.tags import Tag
from rto.cycle.detect import judge
from rto.cycle.treat.readings import Reading


def figures(values, significance=0.05 / 3, **keys):
    count = len(values)
    tag = Tag("T", TagTable(**keys), "", 1, 0)
    return judge(
        Reading(tag, values.mean(), np.arange(1, count + 1) / count, values, np.full(count, 1 / count)),
        significance,
    )


def test_t_is_welchs_where_there_is_no_autocorrelation():
    values = np.resize([1.0, -1.0], 30) * np.random.default_rng(0).uniform(0.5, 1.5, 30) + np.repeat(
        [0, 0.3, 0.9], 10
    )
    found, welch = figures(values, steady_std=5.0), stats.ttest_ind(values[:10], values[20:], equal_var=False)
    assert found.autocorrelation == 0
    assert found.t == pytest.approx(abs(welch.statistic))
    assert found.t_limit == pytest.approx(stats.t.isf(0.05 / 6, welch.df))
    assert found.std == pytest.approx(values.std(ddof=1))


@pytest.mark.parametrize("rho", [0, 0.5, 0.8])
def test_twenty_autocorrelated_steady_tags_pass_together(rho):
    noise = np.random.default_rng(1).normal(0, (1 - rho**2) ** 0.5, (60, 20, 130))
    windows = signal.lfilter([1], [1, -rho], noise)[..., 100:]
    passed = [all(figures(tag, 0.05 / 60, steady_std=2.0).steady for tag in window) for window in windows]
    assert np.mean(passed) >= (0.9 if rho < 0.8 else 0.7)


@pytest.mark.parametrize(
    "shape", [np.linspace(0, 1.2, 30), np.repeat([0, 0.8], 15), np.repeat([0, 0.8, 0], 10)]
)
def test_the_t_test_catches_what_the_variance_test_lets_by(write_case, history_frame, shape):
    history_frame.iloc[30:, 0] = 36 + shape + np.random.default_rng(2).normal(0, 0.05, 30)
    cycle = rto.run_cycle(write_case())
    assert cycle.tags["FI-101"].steady.std < 0.6
    assert cycle.status == "not_steady" and "FI-101 moved by" in cycle.reason


def test_the_variance_test_catches_what_the_t_test_lets_by(write_case, history_frame):
    history_frame["FI-101"] = 36 + np.resize([3, -3], 60)
    cycle = rto.run_cycle(write_case())
    assert cycle.tags["FI-101"].steady.t == 0
    assert cycle.status == "not_steady" and "FI-101 varies too much" in cycle.reason


def test_a_drift_too_small_to_matter_passes():
    values = np.linspace(0, 0.1, 30)
    assert figures(values, steady_std=1.0).steady
    assert not figures(values, steady_std=1.0, steady_drift=0.01).steady
