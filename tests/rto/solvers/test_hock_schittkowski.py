import pytest
from hock_schittkowski import PROBLEMS


@pytest.mark.parametrize("traceable", [True, False], ids=["exact", "differences"])
@pytest.mark.parametrize("number", PROBLEMS)
def test_the_published_optimum_is_reached(lowest, solver, number, traceable):
    model, bounds = PROBLEMS[number].posed(traceable)
    values = lowest(model, bounds, solver)
    assert values["f"] == pytest.approx(PROBLEMS[number].optimum, rel=1e-5, abs=1e-5)
    slack = 1e-2 if number == 106 else 1e-4  # its rows are of the order of a million
    assert all(low - slack <= values[name] <= high + slack for name, (low, high) in bounds.items())
