"""One converged simulation."""

from collections.abc import Mapping
from pathlib import Path

from rto.case.load import Case, load_case
from rto.keywords import also_named
from rto.model.contract import Model
from rto.model.passes import Passes
from rto.model.simulation import Simulation, simulate_model


@also_named(case_or_model="case")
def simulate(case: Case | Model | str | Path, inputs: Mapping[str, float] | None = None) -> Simulation:
    """Converge a model, or a case's model, at its defaults changed by `inputs`."""
    return simulate_model(Passes(case) if isinstance(case, Model) else load_case(case).passes, inputs)
