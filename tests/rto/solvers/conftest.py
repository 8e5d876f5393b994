from pathlib import Path

import numpy as np
import pytest

from rto.case.load import Case
from rto.case.schema import CaseFile
from rto.cycle.solving.solve import solve_task
from rto.model.passes import Passes
from rto.model.programme import Task
from rto.solvers import SOLVERS
from rto.solvers.goals import Economic


@pytest.fixture(params=SOLVERS)
def solver(request):
    if request.param == "cyipopt":
        pytest.importorskip("cyipopt")
    return request.param


@pytest.fixture
def case_of():
    """A case with the default settings around a model."""

    def make(model, solver="ipopt", loops=None):
        tables = {"model": {"path": "plant.py:model"}, "source": {"file": "history.csv", "window": "60 min"}}
        tables |= {"tags": {"FI": {"variable": "x", "sigma": 1.0}}, "reconcile": {"free": {"x": {}}}}
        settings = CaseFile.model_validate({"name": "test", **tables})
        return Case(Path("case.toml"), "", settings, Passes(model), {}, {}, "").using(loops, solver)

    return make


@pytest.fixture
def lowest(case_of):
    """All values where "f" is least, found as a cycle would find them."""

    def run(model, bounds, solver="ipopt", **options):
        case = case_of(model, solver)
        passes = case.passes
        task = Task(Economic(passes.locate(["f"]), -1.0), passes.inputs, bounds)
        solved = solve_task(case, task, [np.array(passes.defaults)], **options)
        assert solved.success, solved.stats.message
        return passes.named(solved.values)

    return run
