"""Every number that leaves is checked as the plant will see it."""

import shutil

import pytest
from column_rig import BALANCE, FEED_FREE, MODEL, REFLUX, SPECIFICATION, Controller, live_cycle, truth

import rto


@pytest.mark.parametrize(("first", "second", "feed"), [(101, 99, 100), (108, 100, 100), (110, 120, 120)])
def test_the_target_of_every_meter_keeps_the_limit(rig, first, second, feed):
    column = rig('feed = { min = 50, max = "HI" }', FEED_FREE, FC1B="sigma = 1", **BALANCE)
    column.cycle(truth(feed, FC1=first, FC1B=second, HI=110))
    view = column.view()
    assert max(view["FC1"], view["FC1B"]) == pytest.approx(110, abs=1e-6)
    assert view["FC1"] - view["FC1B"] == pytest.approx(first - second, abs=0.2)


def test_what_is_written_keeps_the_limit_and_follows_the_pressure(rig, closed_loop):
    write = closed_loop.replace('FI-101 = "sp"', 'FC1 = "a", TI = "b"')
    tags = BALANCE | {"FC1B": "sigma = 1", "PI": "steady_std = 0.02", "TI": "steady_std = 0.2"}
    column = rig('feed = { min = 50, max = "HI" }', FEED_FREE + write, **tags)
    controller = Controller()
    for plant in (
        truth(110, HI=110),
        truth(110, pressure=9, HI=110),
        truth(110, pressure=9, FC1=118, HI=115),
    ):
        live_cycle(column, plant, controller)
    assert [each["FC1"] for each in controller.written] == pytest.approx([110, 110, 115], abs=0.2)
    assert controller.written[1]["TI"] == pytest.approx(truth(110, pressure=9)["TI"], abs=0.1)


def test_a_bound_typed_in_the_tags_unit_stays_within_valid_and_check_names_it(rig):
    tag = 'unit = "t/d", valid = [0, 3000], steady_std = 12'
    column = rig("feed = { min = 50, max = 2600, max_move = 48 }", FC1=tag)
    column.cycle(truth(FC1=2400))
    assert 2400 < column.view()["FC1"] <= 3000
    assert any('add unit = "t/d"' in finding.message for finding in rto.check_case(column.case).findings)
    stated = rig('feed = { min = 1200, max = 2600, max_move = 48, unit = "t/d" }', FC1=tag)
    assert stated.cycle(truth(FC1=2400)).tags["FC1"].target == pytest.approx(2448, abs=0.2)


@pytest.mark.parametrize("keys", ["valid = [0, 10]", ""])
def test_an_offset_does_not_make_an_impurity_negative(rig, keys):
    column = rig("reflux = { min = 40, max = 120 }", optimise='minimise = "impurity"', AI=keys)
    column.cycle(truth(AI=0.5))
    view = column.view()
    assert view["AI"] >= 0 and view["AI"] == pytest.approx(0.5 - 1.5625 + (100 / view["FC2"]) ** 2, abs=0.01)


def test_a_ratio_scales_an_impurity_in_place_of_shifting_it(rig):
    column = rig("reflux = { min = 20, max = 120 }", SPECIFICATION, AI='correction = "ratio"')
    column.cycle(truth(a=0.32))
    assert column.view()["FC2"] == pytest.approx(100 * (0.32 / 2) ** 0.5, rel=3e-3)
    assert column.view()["AI"] == pytest.approx(2)


def test_a_move_is_measured_from_the_reading_whatever_the_filter_remembers(rig):
    tables = "[reconcile]\noffset_filter = 0.2\n" + FEED_FREE
    column = rig(
        "feed = { min = 50, max = 130, max_move = 1 }",
        tables,
        **BALANCE | {"FC1": "sigma = 3, steady_std = 0.5"},
    )
    column.cycle(truth(FC1=105))
    cycle = column.cycle(truth())
    assert column.view()["FC1"] == pytest.approx(cycle.tags["FC1"].measured + 1)


def test_a_renewed_set_has_no_stale_output(rig):
    column = rig(
        "reflux = { min = 40, max = 120 }",
        SPECIFICATION,
        PI="steady_std = 0.02",
        TI="steady_std = 0.2",
        AI="",
    )
    column.cycle(truth())
    for pressure in (10, 9.9, 9, 9):
        column.cycle(truth(100, column.view()["FC2"], pressure=pressure))
        assert column.view()["TI"] == pytest.approx(104 + 6 * (pressure - 10), abs=0.25)


def test_a_limit_whose_sigma_is_larger_than_itself_is_not_renewed_broken(rig):
    column = rig(
        "reflux = { min = 40, max = 160 }",
        "[reconcile.free]\na = { min = 0.1, max = 20 }\n" + SPECIFICATION,
        AI="sigma = 3",
    )
    column.cycle(truth())
    column.cycle(truth(100, column.view()["FC2"], a=3))
    assert 3 * (100 / column.view()["FC2"]) ** 2 == pytest.approx(2, abs=0.02)


def test_a_rows_tag_and_unit_do_not_change_with_its_meters_health(rig):
    tags = BALANCE | {"FC1": 'unit = "kg/h", sigma = 1000, on_bad = "drop"'}
    column = rig("feed = { min = 50, max = 110 }", FEED_FREE, **tags)
    for reading in (100_000, "Bad"):
        column.skip(hours=3)
        column.cycle(truth(FC1=reading))
        row = rto.current_targets(column.case)[0]
        assert (row.tag, row.unit, row.value) == ("FC1", "kg/h", pytest.approx(110_000, rel=1e-3))


def test_a_copy_with_the_same_name_is_refused_but_a_case_may_move(rig, tmp_path):
    column = rig(REFLUX)
    column.cycle(truth())
    before, copy = column.view(), shutil.copy(column.case.path, column.folder / "b.toml")
    with pytest.raises(rto.StoreError, match='the name "column" belongs to the case .*case.toml'):
        rto.run_cycle(copy)
    assert column.view() == before and not rto.check_case(copy).ok
    assert rto.run_cycle(
        shutil.copytree(column.folder, tmp_path / "elsewhere")
    ).ok  # with a database of its own
    column.case.path.unlink()
    assert rto.run_cycle(copy).ok


def test_init_names_the_copy_after_its_folder(tmp_path):
    assert rto.load_case(rto.init_case("reactor", tmp_path / 'train "B"')).name == 'train "B"'


@pytest.mark.parametrize("stand_in", ["-1e25", "-1e9"])
def test_a_models_stand_in_for_a_failure_is_no_gain(rig, stand_in):
    model = MODEL.replace('"profit": v', f'"profit": {stand_in} if v["feed"] > 101 else v').replace(
        "True", "False"
    )
    column = rig("feed = { min = 50, max = 130 }", model=model)
    column.cycle(truth(90))
    cycle = column.cycle(truth(102))
    assert not cycle.targets or cycle.objective.gain < 1e4
    assert "1e25" not in stand_in or ("stand-in" in cycle.reason and cycle.status == "rejected")


@pytest.mark.parametrize(
    ("bounds", "written"), [("min = 50, max = 105.7", [105]), ("min = 100.2, max = 100.7", [])]
)
def test_an_integer_node_gets_no_number_beyond_a_limit(rig, closed_loop, bounds, written):
    column, controller = rig(f"feed = {{ {bounds} }}", closed_loop.replace("FI-101", "FC1")), Controller()
    controller.whole_numbers = lambda: {"FC1"}
    cycle = live_cycle(column, truth(), controller)
    assert [each["FC1"] for each in controller.written] == written
    assert cycle.write_back.written or "no whole number" in cycle.write_back.reason


@pytest.mark.parametrize(("unit", "named"), [("degC", False), ("degF", True)])
def test_check_names_a_limit_tag_that_its_meter_could_never_reach(rig, unit, named):
    limit = f'[limits]\ntray = {{ max = "TI.HI", unit = "{unit}" }}\n'
    column = rig("reflux = { min = 40, max = 120 }", limit, TI='unit = "degC", valid = [80, 150]')
    column.cycle(truth(**{"TI.HI": 110.0}))
    said = " ".join(finding.message for finding in rto.check_case(column.case).findings)
    assert ("TI.HI sets a limit of 43.3" in said) == named


def test_naming_the_pass_in_place_of_its_model_says_what_to_name(rig):
    column = rig("reflux = { min = 40, max = 120 }")
    file = column.folder / "case.toml"
    file.write_text(file.read_text().replace("plant.py:model", "plant.py:one_pass"))
    with pytest.raises(rto.CaseError, match="name the Model that wraps it"):
        rto.load_case(file)
