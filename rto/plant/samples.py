"""Scripts that `rto init` copied in release 0.1 import this name from here."""

from rto.records.samples import Samples

__all__ = ["Samples"]
