"""Bounds are shown and typed in the tag's unit, whatever the file and the model use."""

import json
import tomllib

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import rto
from rto.web import editing, forms
from rto.web.cases import ServedCase
from rto.web.review import review
from rto.web.scales import Scale, shown_scale

FEED, RECYCLE = ("optimise", "free", "feed"), ("limits", "recycle_out")


@pytest.fixture
def case(reactor):
    """The model has kg/s and the tags t/h. The feed's bounds state a third unit."""
    stated = '{ min = 432, max = "FI-101.HI", max_move = 259.2, unit = "t/d", in_service = "FI-102" }'
    text = reactor.read_text().replace('{ min = 5, max = "FI-101.HI", max_move = 3 }', stated)
    reactor.write_text(text.replace("max = 7.5 }", "max = 7.5, rank = 2, max_relax = 1 }"))
    return rto.load_case(reactor)


def shown(case):
    tables = tomllib.loads(case.text)
    rows = (row for grid in forms.FORMS["bounds"].grids for row in forms.rows(grid, case, tables))
    return {cell.keys: cell.text for row in rows for cell in row.cells}


def typed(case, cells):
    given = {json.dumps(keys): text for keys, text in cells.items()}
    return dict(forms.submitted(forms.FORMS["bounds"], case, tomllib.loads(case.text), given))


def test_a_stated_unit_and_the_hidden_keys_survive_an_edit(case):
    assert [shown(case)[(*FEED, key)] for key in ("min", "max_move")] == ["18", "10.8"]
    edits = typed(case, {(*FEED, "min"): "20", (*RECYCLE, "max"): "25.2"})
    proposal = editing.propose(ServedCase(case, "key"), editing.version_of(case), edits.items())
    tables = tomllib.loads(proposal.text)
    kept = {"max": "FI-101.HI", "max_move": 259.2, "unit": "t/d", "in_service": "FI-102"}
    assert tables["optimise"]["free"]["feed"] == {"min": 20 * 24, **kept}
    assert tables["limits"]["recycle_out"] == {"max": 7, "rank": 2, "max_relax": 1}
    lines = [(line.old, line.new, line.caution) for line in review(case, None, proposal.changes)]
    assert lines == [("18 t/h", "20 t/h", ""), ("27 t/h", "25.2 t/h", "")]


def test_a_gauge_pressure_takes_its_offset_and_its_largest_move_does_not():
    case = rto.load_case("ngpu")
    row = ("optimise", "free", "condenser_pressure")
    edits = typed(case, {(*row, "min"): "12.5", (*row, "max_move"): "0.4"})
    assert list(edits.values()) == pytest.approx([12.5 * 0.980665 + 1.01325, 0.4 * 0.980665])
    assert shown_scale(case, "condenser_pressure").unit == "kgf/cm2g"


@pytest.mark.parametrize(
    ("cells", "message"),
    [
        ({(*RECYCLE, "min"): "30"}, "the minimum, 30 t/h, is above the maximum, 27 t/h"),
        ({(*FEED, "max_move"): "-1"}, "greater than 0, not -1 t/h"),
        ({(*FEED, key): "" for key in ("min", "max", "max_move")}, "also has unit and in_service"),
    ],
)
def test_a_refusal_has_the_numbers_that_were_typed(case, cells, message):
    with pytest.raises(rto.CaseError, match=message):
        typed(case, cells)


@pytest.mark.parametrize(
    ("key", "old", "new", "caution"),
    [
        ((*FEED, "min"), 432, 408, "widened, from 18 t/h to 17 t/h"),
        ((*FEED, "min"), 432, None, "to not set"),
        ((*FEED, "max_move"), 259.2, 300, "widened"),
        ((*FEED, "max"), "FI-101.HI", 500, "no longer follow FI-101.HI"),
        ((*RECYCLE, "max"), 7.5, "FI-103.HI", "may be wider than 27 t/h"),
        ((*RECYCLE, "rank"), 2, 3, "loosened"),
        ((*RECYCLE, "probability"), 0.9, None, "loosened"),
        (("optimise", "free", "k", "min"), None, 1, "becomes a decision"),
        (("tags", "FI-103", "unit"), "t/h", "kg/s", "how a limit is read"),
        ((*RECYCLE, "rank"), 2, None, None),
        ((*RECYCLE, "min"), None, 1, None),
        (("tags", "FI-103", "sigma"), 0.8, 1, None),
    ],
)
def test_whatever_loosens_a_limit_gets_a_caution(case, key, old, new, caution):
    (line,) = review(case, None, [editing.Change(key, old, new)])
    assert caution in line.caution if caution else not line.caution


def test_what_is_typed_is_what_is_shown_afterwards():
    @settings(max_examples=200)
    @given(
        st.integers(-(10**6), 10**6), st.sampled_from([(0.980665, 1.01325), (1 / 3.6, 0), (5 / 9, 255.372)])
    )
    def check(hundredths, conversion):
        scale, value = Scale("", *conversion), hundredths / 100
        assert float(scale.spell(float(f"{scale.to_model(value):.12g}"))) == pytest.approx(value, abs=1e-8)

    check()
