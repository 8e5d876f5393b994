"""The bundled steam plant, against a balance by hand and against enumeration."""

import pytest
from steam_balance import balance, best_lineup

import rto


@pytest.fixture(scope="module")
def case():
    return rto.load_case("steam-plant")


def test_the_advice_is_the_best_line_up_by_enumeration(case):
    cycle = rto.run_cycle(case)
    assert (cycle.status, cycle.warnings, len(cycle.advice.states)) == ("published", [], 12)
    assert not {row.variable for row in cycle.rows()} & set(case.on_off)
    for name, value in balance(cycle.reconciled).items():  # IAPWS-95 against IF97
        assert cycle.reconciled[name] == pytest.approx(value, rel=1e-4, abs=0.02)

    # The 1024 in which the two large boilers run. benchmarks/steam_plant.py tries all 4096.
    best, costs, _ = best_lineup(case, cycle, running=("b1_on", "b2_on"))
    assert tuple(state.advised for state in cycle.advice.states) == best
    assert cycle.advice.objective == pytest.approx(costs[best], rel=1e-4)
    now = tuple(state.now for state in cycle.advice.states)
    assert cycle.objective.optimum == pytest.approx(costs[now], rel=1e-4)
    assert cycle.advice.tried <= 8  # what keeps the cycle short


def test_the_cycle_finds_the_true_efficiencies(case):
    found = rto.run_cycle(case).intervals
    for name, truth in {
        "b2_efficiency_offset": -0.025,
        "tg1_efficiency": 0.76,
        "tg2_efficiency": 0.74,
    }.items():
        assert found[name][0] < truth < found[name][1]
        assert not found[name][0] < case.model.inputs[name] < found[name][1]
