"""The calibrated case, run by the cycle's own code on the later windows that it was not fitted to."""

from dataclasses import replace
from datetime import datetime

import numpy as np

from rto.analysis.calibrate.history import History, Progress
from rto.case.load import Case
from rto.cycle.manager import compute_window
from rto.records.calibration import Advice
from rto.records.cycle import Cycle
from rto.records.outcome import Memory

WORTH_NOTING = 0.05  # of a decision's range: a smaller move is not counted as advice to go one way


def run_later(case: Case, history: History, ends: list[datetime], show: Progress) -> list[Cycle]:
    memory, cycles = Memory(), []
    for end in show(ends, "Judging on later windows"):
        outcome = compute_window(case, history.window(end), memory)
        # The plant did not get these targets, so it must not be held to them.
        memory = replace(outcome.memory, standing={}, stuck={})
        cycles.append(outcome.cycle)
    return cycles


def raised_alarm(cycle: Cycle) -> bool:
    return bool(cycle.suspects) or (cycle.global_test is not None and not cycle.global_test.passed)


def advice_of(case: Case, cycles: list[Cycle]) -> dict[str, Advice]:
    """A reversal is advice to move one way and then the other, unless the plant's own move explains it."""
    cycles, advice = [cycle for cycle in cycles if cycle.ok and cycle.optimum], {}
    for name in case.decisions if cycles else ():
        present, optimum = (
            np.array([getattr(c, key)[name] for c in cycles]) for key in ("reconciled", "optimum")
        )
        ends = [x.value for x in cycles[-1].limits if x.variable == name and x.kind == "bound"]
        size = (np.ptp(ends) if len(ends) == 2 else 0) or np.abs(optimum).max() or 1.0
        least = min(WORTH_NOTING * size, (case.economics.free[name].max_move or np.inf) / 2)
        clear = np.abs(optimum - present) > least
        ways = np.sign(optimum - present)[clear]
        own = np.abs(np.diff(optimum[clear])) > np.abs(np.diff(present[clear]))
        advice[name] = Advice(
            unit=case.model.units.get(name, ""),
            times=[cycle.time for cycle in cycles],
            present=present.tolist(),
            optimum=optimum.tolist(),
            reversals=int(np.sum((ways[1:] != ways[:-1]) & own)),
            scatter=float(np.median(np.abs(np.diff(optimum))) / size) if len(cycles) > 1 else 0.0,
        )
    return advice
