"""The gate takes nothing on trust: it is handed cycles that an earlier stage has got wrong."""

from dataclasses import replace

import pytest
from column_rig import REFLUX, SPECIFICATION, Rig, truth

from rto.cycle.gate.stage import gate
from rto.records.cycle import Newest


@pytest.fixture(scope="module")
def published(tmp_path_factory):
    column = Rig(tmp_path_factory.mktemp("gate"), REFLUX, SPECIFICATION, AI="valid = [0, 10]")
    return column.case, column.cycle(truth())


@pytest.mark.parametrize(
    ("tag", "target", "cause"),
    [
        ("AI", 2.001, "beyond the maximum of 2"),
        ("AI", -0.1, "outside its valid range"),
        ("FC2", float("nan"), "outside its valid range"),
        ("FC2", 76.5, "more than max_move"),
        ("FC2", 39.0, "beyond the minimum of 40 t/h"),
    ],
)
def test_a_wrong_target_is_withheld(published, tag, target, cause):
    case, cycle = published
    assert gate(case, cycle, {})[0] == cycle
    wrong = replace(cycle, tags=cycle.tags | {tag: replace(cycle.tags[tag], target=target)})
    withheld, standing = gate(case, wrong, {})
    assert (withheld.status, withheld.targets, standing) == ("rejected", {}, {}) and cause in withheld.reason


@pytest.mark.parametrize(
    ("tag", "reading", "cause"), [("AI", 2.5, "would add to that"), ("FC2", 83, "max_move")]
)
def test_the_newest_reading_overrules_the_mean(published, tag, reading, cause):
    case, cycle = published
    later = replace(cycle, newest=cycle.newest | {tag: Newest(reading, reading)})
    assert cause in gate(case, later, {})[0].reason
