"""The true plant's optimum: the case's objective on the true model, within the true limits."""

from collections.abc import Mapping
from dataclasses import replace

import numpy as np

from rto.case.load import Case
from rto.cycle.solving.solve import solve_task
from rto.model.programme import Interval, Task
from rto.simulated import Scenario
from rto.solvers.goals import Economic


class Best:
    """No move limit, margin or meter error holds it back."""

    def __init__(self, case: Case, scenario: Scenario) -> None:
        self._case = replace(case, passes=scenario.passes).changed("model", derivatives=None)
        by = [regulator.by for regulator in scenario.settings.regulators.values()]
        self._free = tuple(dict.fromkeys([*case.decisions, *by]))
        self._last: dict[str, float] = {}

    def at(self, inputs: Mapping[str, float], limits: Mapping[str, Interval]) -> dict[str, float] | None:
        """Every value at the optimum for the true model's `inputs`; None if there is none."""
        passes, table = self._case.passes, self._case.economics
        bounds = {name: ends for name, ends in limits.items() if name in passes.index}
        if any(low > high for low, high in bounds.values()):
            return None
        task = Task(Economic(passes.locate([table.objective]), table.sense), self._free, bounds)
        starts = [np.array([start[n] for n in passes.inputs]) for start in ({**inputs, **self._last}, inputs)]
        solved = solve_task(self._case, task, starts, warm=bool(self._last))
        if not solved.success or solved.values is None:
            return None
        values = passes.named(solved.values)
        self._last = {name: values[name] for name in (*self._free, *passes.model.tears)}
        return values
