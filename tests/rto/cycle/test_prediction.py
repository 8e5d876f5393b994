import pytest

import rto
from rto.cycle.manager import compute_window
from rto.cycle.solving.prediction import moved
from rto.cycle.treat.stage import treat
from rto.plant.acquire import acquire
from rto.plant.source import CaseSource
from rto.records.outcome import Memory


def last_window(folder):
    with CaseSource(case := rto.load_case(folder)) as source:
        return case, acquire(case, source, source.now())


def test_the_prediction_is_right_to_first_order_and_changes_no_result(write_case, history_frame):
    memory = compute_window(*last_window(write_case()), Memory()).memory
    history_frame["FI-102"] += 0.01
    case, window = last_window(write_case(data=history_frame))
    readings, k = treat(case, window), 0.2 * 8.01 / (10 - 8.01)
    # The fit is exact, and the optimum is the feed that makes 9 of product.
    for which, name, true in (("reconciled", "k", k), ("optimum", "feed", 9 * (k + 0.2) / k)):
        last = getattr(memory, which)
        guess = moved(last, memory.prediction, which, readings)[name]
        assert abs(guess - true) < 0.01 * abs(last[name] - true)
        assert getattr(compute_window(case, window, memory).cycle, which)[name] == pytest.approx(
            true, rel=1e-6
        )


def test_a_wild_prediction_costs_only_time(write_case):
    case, window = last_window(write_case())
    first = compute_window(case, window, Memory())
    first.memory.prediction["meters"] = {"FI-101": -1e6, "a tag since removed": 3.0}
    again = compute_window(case, window, first.memory.warm_only()).cycle
    assert again.targets == pytest.approx(first.cycle.targets, rel=1e-6)
