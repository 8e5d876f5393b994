import numpy as np
import pytest
from reactor_loop import FOLDER, closed_loop, truth

import rto

# The plant's optima in the literature: feed_b, temperature and profit.
OPTIMA = {"case.toml": (4.78747, 89.7028, 190.991), "constrained.toml": (4.38936, 80.4948, 75.820)}


@pytest.mark.parametrize("file", OPTIMA)
def test_the_true_plant_has_the_published_profit(file):
    feed, temperature, profit = OPTIMA[file]
    state = truth(rto.load_case(FOLDER / file), {"feed_b": feed, "temperature": temperature})
    assert state["profit"] == pytest.approx(profit, abs=2e-3)
    assert sum(value for name, value in state.items() if name.startswith("x_")) == pytest.approx(1)


@pytest.mark.parametrize("file", OPTIMA)
def test_modifier_adaptation_comes_within_one_percent_in_thirty_cycles(file):
    case, gaps = rto.load_case(FOLDER / file), []
    for seed in (1, 2, 3):
        run = list(closed_loop(case, {"feed_b": 5.5, "temperature": 80.0}, 30, seed))
        assert all(outcome.cycle.ok for outcome, _ in run)
        last = run[-1][1]
        assert all(last[name] < 1.02 * limit.max for name, limit in case.settings.limits.items())
        gaps.append(abs(last["profit"] / OPTIMA[file][2] - 1))
    assert np.median(gaps) < 0.01


def test_a_replay_of_the_history_learns_the_plants_best_temperature():
    last = list(rto.replay("williams-otto-reactor"))[-1]
    assert last.adaptation.points == 12
    assert last.targets["temperature"] == pytest.approx(89.7, abs=4.5)  # the model's own best is 78.2
