"""The kinds of predictor that a sensor file may hold. A file picks from this table, and names no module."""

from importlib import import_module
from typing import TYPE_CHECKING

from rto.errors import CaseError, suggest

if TYPE_CHECKING:
    from rto.case.sensors.predictors import Predictor

PREDICTORS = {  # these modules must not import scikit-learn
    "linear": "predictors:Linear",
    "trees": "predictors:Trees",
    "average": "predictors:Average",
    "gds-enriching": "gds:Enriching",
    "gds-stripping": "gds:Stripping",
}


def predictor_class(kind: str) -> "type[Predictor]":
    if kind not in PREDICTORS:
        raise CaseError(f'"{kind}" is not a known kind of predictor{suggest(kind, PREDICTORS)}')
    module, attribute = PREDICTORS[kind].split(":")
    return getattr(import_module(f"rto.case.sensors.{module}"), attribute)
