"""Build a plant model from unit operations. See docs/flowsheets.md; the units are in `flowsheets.units`."""

from flowsheets.network import Flowsheet
from flowsheets.thermo import NRTL, SRK, PengRobinson, Steam
from flowsheets.units import Plain

__all__ = ["NRTL", "SRK", "Flowsheet", "PengRobinson", "Plain", "Steam"]
