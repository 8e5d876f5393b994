"""The numerics against independent formulas, and the editing of a case file."""

import tomllib

import numpy as np
import pytest
from scipy.signal import lfilter

from rto.analysis.calibrate.dynamics import _fit
from rto.analysis.calibrate.mixed import Mixed
from rto.analysis.calibrate.rewrite import headed, rewritten
from rto.analysis.calibrate.worth import best_filter
from rto.analysis.steady_noise import noise_of


def test_two_meters_on_one_flow_give_the_mean_and_variance_of_their_difference():
    random = np.random.default_rng(0)
    flow = random.uniform(0, 50, (400, 1))
    data = flow + random.normal(size=(400, 2)) * [1, 4] + [0, 7]
    mixed = Mixed.of(data, np.ones((400, 2, 1)), np.zeros((400, 2, 0)), np.zeros((400, 2), bool), np.zeros(0))
    widths, difference = np.array([0, 1e3]), data[:, 1] - data[:, 0]
    variances, _ = mixed.fit_variances(np.ones(2), widths, np.array([1]), np.array([], int))
    found = mixed.solve(variances, widths)
    assert variances.sum() == pytest.approx(difference.var(ddof=1), rel=0.01)
    assert found.shared[1] == pytest.approx(difference.mean(), rel=1e-5)
    assert found.covariance[1, 1] == pytest.approx(variances.sum() / 400, rel=1e-5)


@pytest.mark.parametrize("rho", [0, 0.5, 0.8])
@pytest.mark.parametrize("seed", range(3))
def test_the_noise_of_a_mean_is_told_from_steps_and_ramps(rho, seed):
    random = np.random.default_rng(seed)
    noise = lfilter([(1 - rho**2) ** 0.5], [1, -rho], random.normal(size=6000))
    moves = np.repeat(random.normal(0, 30, 20), 300) + np.linspace(0, 500, 6000)
    exact = np.sqrt((rho ** np.abs(np.subtract.outer(np.arange(30), np.arange(30)))).mean())
    assert noise_of(noise + moves, 30).mean == pytest.approx(exact, rel=0.2)


def test_the_filter_is_kalmans_for_a_random_walk_seen_through_noise():
    random = np.random.default_rng(0)
    walk, noise = np.cumsum(random.normal(size=2000)), random.normal(size=2000)
    assert best_filter(walk) == 1
    assert best_filter(0.36 * walk + noise) in (0.3, 0.5)  # Kalman's gain is 0.3
    assert best_filter(noise) == 0.2


@pytest.mark.parametrize(
    "text",
    [
        '[tags."F.1"]\nweight = 1  # by hand\n\n# The column\n[tags.T]\nunit = "K"\n[model]\npath = "p"',
        'tags = { "F.1" = { weight = 1 }, T = { unit = "K" } }  # by hand\n'
        '# The column\nmodel = { path = "p" }',
        '[tags]\n"F.1".weight = 1  # by hand\n# The column\nT.unit = "K"\n[model]\npath = "p"\n',
        '[tags."F.1"]  # by hand\nweight = 1\n[model]\npath = "p"\n# The column\n[tags.T]\nunit = "K"\n',
    ],
)
def test_each_way_of_writing_a_table_takes_the_changes_and_keeps_its_comments(text):
    changes = {
        ("tags", "F.1", "weight"): None,
        ("tags", "F.1", "sigma"): 2e-7,
        ("tags", "T", "may_be_flat"): True,
        ("model", "inputs", "k 1"): 3.0,
        ("reconcile", "free", "k"): None,
    }
    new = headed(headed(rewritten(text, changes), "old"), "new\nname = 1")
    assert tomllib.loads(new) == {
        "tags": {"F.1": {"sigma": 2e-7}, "T": {"unit": "K", "may_be_flat": True}},
        "model": {"path": "p", "inputs": {"k 1": 3.0}},
    }
    assert "# by hand" in new and "# The column" in new and "old" not in new


@pytest.mark.parametrize("seed", range(4))
def test_the_noise_of_an_inputs_meter_is_not_taken_for_a_lag(seed):
    random = np.random.default_rng(seed)
    level = np.repeat(random.uniform(32, 48, 10), 90)
    stretches = np.append(np.full(60, -1), np.arange(840) // 90)
    measured, output = level + random.normal(0, 0.2, 900), level + random.normal(0, 0.1, 900)
    assert _fit(measured[None], output, stretches, 30, 0.1) == (0, 0)
