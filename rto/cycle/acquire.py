"""Scripts that `rto init` copied in release 0.1 import this name from here."""

from rto.records.outcome import Window

__all__ = ["Window"]
