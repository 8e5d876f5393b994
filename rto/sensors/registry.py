"""The methods that fit a sensor. A new one is a line here, and its predictor a line in the sensor file's."""

from importlib import import_module
from typing import TYPE_CHECKING

from rto.errors import CaseError, suggest

if TYPE_CHECKING:
    from rto.sensors.estimator import Estimator

METHODS = {
    "auto": "auto:Auto",
    "pls": "latent:PLS",
    "pcr": "latent:PCR",
    "forest": "forest:Forest",
    "gds-enriching": "gds_methods:GDSEnriching",
    "gds-stripping": "gds_methods:GDSStripping",
}


def method_class(name: str) -> "type[Estimator]":
    if name not in METHODS:
        raise CaseError(f'"{name}" is not a known method{suggest(name, METHODS)}')
    module, attribute = METHODS[name].split(":")
    return getattr(import_module(f"rto.sensors.{module}"), attribute)
