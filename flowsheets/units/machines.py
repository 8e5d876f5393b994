"""Pumps, compressors and expanders: the isentropic change of enthalpy, corrected by an efficiency."""

import numpy as np

from flowsheets.stream import ENTHALPY, FLOWS, PRESSURE, Array, stream_size
from flowsheets.thermo import Flash, Package
from flowsheets.units.base import NO_FLOW, Conserving
from flowsheets.units.equilibrium import StreamFlash
from rto import ModelError

_SLACK = 1e-3  # lets a finite difference step across a limit
_ENTHALPY_ROW, _ENTROPY_ROW = 3, 4  # in a flash's Jacobian


class _Machine(Conserving):
    inlets, outlets = ("inlet",), ("outlet",)
    settings, results = ("pressure", "efficiency"), ("power", "vapour_fraction")
    dimensions = {"pressure": "Pa", "efficiency": "1", "power": "W", "vapour_fraction": "mol/mol"}
    _sense = 1  # 1 raises the pressure and takes power; -1 lowers it and gives power
    _vapour = (0.0, 1.0)  # the inlet's allowed vapour fraction

    def __init__(self, package: Package) -> None:
        self.package = package
        self._suction, self._ideal = Flash(package, "PH"), Flash(package, "PS")
        self._discharge, self._size = StreamFlash(package, "PH"), stream_size(len(package.names))

    def solve(self, x: Array) -> Array:
        stream, (pressure, efficiency) = x[: self._size].copy(), x[self._size :]
        if not 0 < efficiency <= 1 + _SLACK:
            raise ModelError(f"the efficiency is {efficiency:.6g}; it must be above 0 and at most 1")
        self._x, self._rise = x.copy(), None
        work, total = 0.0, stream[FLOWS].sum()
        if np.abs(stream[FLOWS]).sum() >= NO_FLOW:
            inlet = self._suction.solve(stream[FLOWS], stream[PRESSURE], stream[ENTHALPY] / total)
            self._check(inlet.vapour_fraction, inlet.P, pressure)
            self._rise = self._ideal.solve(stream[FLOWS], pressure, inlet.entropy).enthalpy - inlet.enthalpy
            work = total * self._rise / efficiency**self._sense
        stream[PRESSURE] = pressure
        stream[ENTHALPY] += work
        return np.insert(self._discharge.solve(stream), self._size, self._sense * work)

    def jacobian(self) -> Array:
        """Each d_name below is the derivative of that quantity with respect to x."""
        stream, efficiency, d_x = self._x[: self._size], self._x[-1], np.eye(len(self._x))
        d_stream, (d_pressure, d_efficiency) = d_x[: self._size].copy(), d_x[self._size :]
        d_work = np.zeros(len(d_x))
        if self._rise is not None:
            total, d_flows, d_total = stream[FLOWS].sum(), d_stream[FLOWS], d_stream[FLOWS].sum(axis=0)
            d_molar = (d_stream[ENTHALPY] - stream[ENTHALPY] / total * d_total) / total
            d_inlet = self._suction.jacobian() @ np.vstack([d_flows, d_stream[PRESSURE], d_molar])
            d_ideal = self._ideal.jacobian() @ np.vstack([d_flows, d_pressure, d_inlet[_ENTROPY_ROW]])
            d_work = (
                total * (d_ideal[_ENTHALPY_ROW] - d_molar)
                + self._rise * (d_total - self._sense * total * d_efficiency / efficiency)
            ) / efficiency**self._sense
        d_stream[PRESSURE] = d_pressure
        d_stream[ENTHALPY] += d_work
        return np.insert(self._discharge.jacobian() @ d_stream, self._size, self._sense * d_work, axis=0)

    def reset(self) -> None:
        for flash in (self._suction, self._ideal, self._discharge.flash):
            flash.reset()

    def _check(self, vapour_fraction: float, before: float, after: float) -> None:
        if self._sense * (after - before) < -_SLACK * before:
            side = "below" if self._sense > 0 else "above"
            raise ModelError(
                f"the pressure is {after:.6g} Pa; it cannot be {side} the inlet's {before:.6g} Pa"
            )
        low, high = self._vapour
        if not low <= vapour_fraction <= high:
            raise ModelError(
                f"the inlet's vapour fraction is {vapour_fraction:.3g}; it must be from {low:g} to {high:g}."
                " Separate the phases first"
            )


class Pump(_Machine):
    """Raises a liquid to `pressure`. `power` is the ideal work, the integral of V dP, over `efficiency`."""

    _vapour = (0.0, 0.01)


class Compressor(_Machine):
    """Raises a gas to `pressure`. `power` is the isentropic work over `efficiency`."""

    _vapour = (0.99, 1.0)


class Expander(_Machine):
    """Lets down to `pressure`. `power`, which it gives, is the isentropic work times `efficiency`."""

    _sense = -1
