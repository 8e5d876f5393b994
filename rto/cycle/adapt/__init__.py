"""Constraint and modifier adaptation, for a model of the wrong structure."""

from rto.cycle.adapt.learn import Adapted, adapt, parameters_fixed
from rto.cycle.adapt.steer import steer, trusting

__all__ = ["Adapted", "adapt", "parameters_fixed", "steer", "trusting"]
