"""The PI historian, through PI Web API."""

from importlib.util import find_spec

from rto.errors import missing_extra

if find_spec("requests") is None:
    raise missing_extra("PI Web API", "pi")

from rto.plant.pi.source import PiSource

__all__ = ["PiSource"]
