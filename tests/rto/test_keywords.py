from importlib.metadata import version

import pytest

import rto


def test_both_spellings_of_each_documented_keyword_work(write_case):
    folder = write_case()
    stored = rto.run_cycle(folder).id
    assert rto.rerun(folder, id=stored).cycle.status == rto.rerun(folder, cycle_id=stored).cycle.status
    assert rto.simulate(case_or_model=folder).values == pytest.approx(rto.simulate(case=folder).values)
    assert rto.conversion(source_unit="bar", target_unit="kPa") == (100, 0)
    assert rto.conversion(source="bar", target="kPa") == (100, 0)
    with pytest.raises(TypeError, match="source or source_unit, not both"):
        rto.conversion(source="bar", source_unit="bar", target="kPa")


def test_the_version_is_that_of_the_package():
    assert rto.__version__ == version("rto")
