"""Reproducing a stored cycle from the database."""

import math
from dataclasses import dataclass
from pathlib import Path

from rto.case.load import Case, build_case, load_case
from rto.case.parse import parse
from rto.cycle.manager import compute_window
from rto.keywords import also_named
from rto.records.cycle import Cycle, Stop
from rto.records.outcome import Window
from rto.store import Store

TOLERANCE = 1e-4
_WHAT_RUNS = ("path", "command")


@dataclass(frozen=True)
class Rerun:
    """A stored cycle, the same cycle computed again, and how the two differ."""

    stored: Cycle
    cycle: Cycle
    differences: list[str]
    model_changed: bool
    case: Case
    window: Window

    def export(self, folder: str | Path) -> Path:
        """Write the cycle as a case of its own, for what-if work. Returns the path of its case file."""
        from rto.analysis.snapshot_export import export_snapshot

        return export_snapshot(self.case, self.window, Path(folder), self.cycle)


@also_named(id="cycle_id")
def rerun(case: Case | str | Path, cycle_id: int) -> Rerun:
    """Compute a stored cycle again from its stored window, case and memory.

    Nothing is stored or published.
    """
    case = load_case(case)
    with Store(case, create=False) as store:
        audit = store.audit(cycle_id)
    stored, settings = audit.cycle, parse(audit.case_text, environment=False)
    # Which code runs is the present case's decision: whoever can write to the database must not choose it.
    model = settings.model.model_copy(update={key: getattr(case.settings.model, key) for key in _WHAT_RUNS})
    then = build_case(audit.case_text, case.path, settings.model_copy(update={"model": model})).using(
        **stored.method
    )
    unread = not audit.samples and stored.status == "bad_data"
    window = Window(
        stored.time - then.window,
        stored.time,
        audit.samples,
        Stop("bad_data", stored.reason) if unread else None,
        look_back=stored.look_back,
    )
    cycle = compute_window(then, window, audit.inherited).cycle
    return Rerun(
        stored, cycle, _differences(stored, cycle), then.fingerprint != stored.fingerprint, then, window
    )


def _differences(stored: Cycle, again: Cycle) -> list[str]:
    found = (
        []
        if stored.status == again.status
        else [f"the status was {stored.status} ({stored.reason}) and is now {again.status}"]
    )
    for group in ("targets", "parameters", "measured"):
        new = getattr(again, group)
        for name, old in getattr(stored, group).items():
            if name in new and not math.isclose(old, new[name], rel_tol=TOLERANCE, abs_tol=1e-7):
                found.append(f"{group}.{name} was {old:.6g} and is now {new[name]:.6g}")
    return found
