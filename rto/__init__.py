"""An open real-time optimiser for process plants. docs/commands.md lists what is public."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from rto.errors import CaseError, DataError, ModelError, RtoError, StoreError, missing_extra, suggest
from rto.model.contract import Model

if TYPE_CHECKING:
    from rto.cache import cache_folder as cache_folder
    from rto.cache import remembered as remembered
    from rto.quantities.units import conversion as conversion

__version__ = "0.1.0"

# Imported on first use, so that a model file or `rto --help` does not wait for pandas and SQLAlchemy.
_LAZY = {
    "from_command": "model.external",
    "from_fmu": "model.fmu",
    "from_pyomo": "model.pyomo_model",
    "Case": "case.load",
    "load_case": "case.load",
    "bundled_cases": "case.bundled",
    "init_case": "case.bundled",
    "conversion": "quantities.units",
    "cache_folder": "cache",
    "remembered": "cache",
    "read_export": "plant.exports",
    "ExportOptions": "plant.exports",
    "Cycle": "records.cycle",
    "run_cycle": "live.run",
    "history": "live.run",
    "current_targets": "live.run",
    "schedule": "live.schedule",
    "SimulatedPlant": "simulated",
    "write_export": "simulated.export",
    "to_frame": "analysis.frames",
    "simulate": "analysis.simulation",
    "check_case": "analysis.checks",
    "replay": "analysis.replays",
    "rerun": "analysis.audit",
    "compare": "analysis.comparison",
    "benefit": "analysis.benefit.account",
    "trial": "analysis.trial.run",
    "drill": "analysis.drill.run",
    "demo": "analysis.demonstration",
    "study": "analysis.study",
    "Study": "analysis.study",
    "steady": "analysis.steady",
    "calibrate": "analysis.calibrate.run",
    "draft_case": "analysis.draft.run",
}

__all__ = [
    "CaseError",
    "DataError",
    "Model",
    "ModelError",
    "RtoError",
    "StoreError",
    "missing_extra",
    "suggest",
    *_LAZY,
]


def __getattr__(name: str) -> Any:
    if name not in _LAZY:
        raise AttributeError(f'rto has no "{name}"{suggest(name, __all__)}')
    return getattr(import_module(f"rto.{_LAZY[name]}"), name)


def __dir__() -> list[str]:
    return sorted(__all__)
