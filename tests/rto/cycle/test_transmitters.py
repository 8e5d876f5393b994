import numpy as np
import pytest
from scipy import signal

import rto
from rto.cycle.detect import r_statistic
from rto.cycle.treat.transmitters import frozen, spikes


def test_a_spike_is_a_bad_sample_unless_that_is_turned_off(write_case, history_frame):
    history_frame.iloc[[40, 51], 0] = 60
    cycle = rto.run_cycle(write_case())
    assert (cycle.status, cycle.tags["FI-101"].bad) == ("published", {"spike": 2})
    assert cycle.measured["feed"] == pytest.approx(10)
    assert rto.run_cycle(write_case(extra="[steady]\nspikes = false")).status == "not_steady"


@pytest.mark.parametrize(
    "shape", [np.repeat([0, 50], 15), np.resize([0, 0, 0, 50], 30), np.repeat([0, 50], [29, 1])]
)
def test_steps_and_oscillations_are_no_spikes(shape):
    assert not spikes(shape + np.random.default_rng(0).normal(size=30)).any()


@pytest.mark.parametrize(("rho", "count"), [(0, 1e-6), (0.9, 1e-6), (0, 4), (0.9, 2)])
def test_clean_or_quantised_noise_raises_no_flag(rho, count):
    noise = signal.lfilter([1], [1, -rho], np.random.default_rng(1).normal(size=(1000, 60)))[:, 30:]
    windows = [window for window in np.round(noise / count) if np.ptp(window)]
    assert sum(spikes(window).any() or bool(frozen(window)) for window in windows) <= 2


def test_a_transmitter_that_freezes_part_way(write_case, history_frame):
    history_frame["FI-101"] = np.r_[36 + np.random.default_rng(2).normal(0, 0.2, 48), np.full(12, 36.1)]
    cycle = rto.run_cycle(write_case())
    assert cycle.status == "bad_data" and "frozen at 36.1 for 12 of its 30" in cycle.reason


def test_r_follows_cao_and_rhineharts_recursion():
    x = np.random.default_rng(3).normal(size=30) + np.arange(30) / 5
    level, found = x[:10].mean(), []
    v = d = np.mean(np.diff(x) ** 2)
    v /= 1.8
    for i in range(1, 30):
        level = 0.2 * x[i - 1] + 0.8 * level
        v, d = 0.1 * (x[i] - level) ** 2 + 0.9 * v, 0.1 * (x[i] - x[i - 1]) ** 2 + 0.9 * d
        found.append(1.8 * v / d)
    assert r_statistic(x) == pytest.approx(max(found))
