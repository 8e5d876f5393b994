"""Cubic equations of state with van der Waals mixing: P = RT/(v - b) - a/((v + d1 b)(v + d2 b))."""

import math
from collections.abc import Iterable, Mapping
from typing import ClassVar

import casadi as ca
import numpy as np
from numpy.typing import ArrayLike

from flowsheets.stream import Array
from flowsheets.thermo.chemsep import chemsep_kij
from flowsheets.thermo.components import Component, R
from flowsheets.thermo.package import Package, Phase, Value
from rto import CaseError

_REPELS = 0.2  # a kij from which a pair may not mix


class Cubic(Package):
    """A cubic with Soave's temperature function, sqrt(a_i) = sqrt(ac_i) (1 + m_i (1 - sqrt(T/Tc_i))).

    `kij` is a symmetric matrix, or a mapping such as {("methane", "ethane"): 0.003}, or "chemsep" for
    published values; the default is zero.
    The liquid is the smallest root and the vapour the largest. Where there is one root, both phases get it.
    """

    _omega_a: ClassVar[float]
    _omega_b: ClassVar[float]
    _deltas: ClassVar[tuple[float, float]]
    _m_coefficients: ClassVar[tuple[float, float, float]]

    def __init__(
        self,
        components: Iterable[str | Component],
        kij: Mapping[tuple[str, str], float] | ArrayLike | None = None,
    ) -> None:
        super().__init__(components)
        if isinstance(kij, str):
            if kij.lower() != "chemsep":
                raise CaseError(f'kij is "{kij}"; give "chemsep", a mapping by pairs of names, or a matrix')
            kij = chemsep_kij(self.components)
        self.kij = self._interactions(kij)
        stated = self._interactions(dict.fromkeys(kij, 0.5)) if isinstance(kij, Mapping) else self.kij
        self.kij_given = stated != 0
        # Of a pair that repel each other, the one with the higher critical pressure gathers apart.
        repelled = (self.kij >= _REPELS) & (self.critical_pressures[:, None] >= self.critical_pressures)
        self.immiscible = tuple(i for i, c in enumerate(self.components) if c.polar or repelled[i].any())
        tc, pc = self.critical_temperatures, self.critical_pressures
        m = np.polynomial.polynomial.polyval(self.acentric_factors, self._m_coefficients)
        root_ac = R * tc * np.sqrt(self._omega_a / pc)
        self._root_a_at_zero = ca.DM(root_ac * (1 + m))
        self._root_a_slope = ca.DM(root_ac * m / np.sqrt(tc))
        self._b = ca.DM(self._omega_b * R * tc / pc)
        self._kij = ca.sparsify(ca.DM(self.kij))

    def may_separate(self, amounts: Array) -> bool:
        """Polar components mix with each other. Where a cubic splits them, it is for want of a kij."""
        if not super().may_separate(amounts):
            return False
        present = np.flatnonzero(amounts)
        repel = bool(self.kij[present][:, present].max() >= _REPELS)
        return repel or not all(self.components[i].polar for i in present)

    def _interactions(self, kij: Mapping[tuple[str, str], float] | ArrayLike | None) -> Array:
        size = len(self.names)
        matrix = np.zeros((size, size))
        if isinstance(kij, Mapping):
            for (first, second), value in kij.items():
                i, j = self.index(first), self.index(second)
                matrix[i, j] = matrix[j, i] = value
        elif kij is not None:
            matrix = np.array(kij, dtype=float)
        square = matrix.shape == (size, size)
        if not (square and (abs(matrix) < 1).all() and (matrix == matrix.T).all()) or matrix.diagonal().any():
            raise CaseError(f"kij must be symmetric, {size} by {size}, within (-1, 1), with a zero diagonal")
        return matrix

    def _departures(self, T: Value, P: Value, x: Value, phase: Phase) -> tuple[Value, Value, Value]:
        shares, a, t_da_dt = self._attraction(T, x)
        weights, enthalpy, volume = self._mixture(T, P, a, t_da_dt, ca.dot(x, self._b), phase)
        return weights[0] + weights[1] * self._b + weights[2] * shares, enthalpy, volume

    def linearised(self, T: Value, P: Value, x: Value, phase: Phase) -> tuple[Value, Value, Value]:
        """By the chain rule through the mixture's a and b, so the cubic is not differentiated for each x."""
        variables = ca.vertcat(x, T, P)
        shares, a, t_da_dt = self._attraction(T, x)
        inner = ca.vertcat(T, P, a, t_da_dt, ca.dot(x, self._b))
        stand_ins = ca.SX.sym("mixture", 5)
        t, p, a_, t_da_dt_, b_ = ca.vertsplit(stand_ins)
        outer = ca.vertcat(*self._mixture(t, p, a_, t_da_dt_, b_, phase)[:2])
        outer, slopes = ca.substitute([outer, ca.jacobian(outer, stand_ins)], [stand_ins], [inner])
        slopes = ca.mtimes(slopes, ca.vertcat(*(ca.gradient(f, variables).T for f in ca.vertsplit(inner))))
        factors = ca.horzcat(ca.DM.ones(len(self.names)), self._b, shares)
        ideal = self._ideal_enthalpy(T, x)
        # d shares_i / dx_j = sqrt(a_i a_j) (1 - k_ij): of rank one, but for the components that have a k_ij.
        root_a, paired = self._root_a(T)[0], np.flatnonzero(self.kij.any(axis=1)).tolist()
        left = ca.horzcat(factors, ca.jacobian(shares, T), root_a, ca.diag(root_a)[:, paired])
        by_x = ca.vertcat(root_a.T, -ca.mtimes(self._kij[paired, :], ca.diag(root_a)))
        right = ca.vertcat(
            slopes[:3, :],
            outer[2] * ca.jacobian(T, variables),
            outer[2] * ca.horzcat(by_x, ca.SX(by_x.size1(), 2)),
            ca.gradient(ideal, variables).T + slopes[3, :],
        )
        return ca.vertcat(ca.mtimes(factors, outer[:3]), ideal + outer[3]), ca.diagcat(left, 1), right

    def _root_a(self, T: Value) -> tuple[Value, Value]:
        """sqrt(a_i), and how fast it falls with sqrt(T)."""
        root_a = self._root_a_at_zero - self._root_a_slope * ca.sqrt(T)
        return ca.fabs(root_a), ca.sign(root_a) * self._root_a_slope

    def _attraction(self, T: Value, x: Value) -> tuple[Value, Value, Value]:
        """sum_j x_j a_ij for each component, the mixture's a, and T da/dT."""
        root_a, slope = self._root_a(T)
        weighted = x * root_a
        mixed = ca.sum1(weighted) - ca.mtimes(self._kij, weighted)
        return root_a * mixed, ca.dot(weighted, mixed), -ca.sqrt(T) * ca.dot(x * slope, mixed)

    def _mixture(
        self, T: Value, P: Value, a: Value, t_da_dt: Value, b: Value, phase: Phase
    ) -> tuple[Value, Value, Value]:
        """The w of ln phi_i = w0 + w1 b_i + w2 sum_j x_j a_ij, the enthalpy departure and the volume."""
        d1, d2 = self._deltas
        rt = R * T
        A, B = a * P / rt**2, b * P / rt
        u, w = d1 + d2, d1 * d2
        z = _root((u - 1) * B - 1, A + ((w - u) * B - u) * B, -(A + w * B * (1 + B)) * B, B, phase)
        g = ca.log((z + d1 * B) / (z + d2 * B)) / ((d1 - d2) * b)
        weights = ca.vertcat(-ca.log(z - B), (z - 1 + a * g / rt) / b, -2 * g / rt)
        return weights, rt * (z - 1) + (t_da_dt - a) * g, z * rt / P


class PengRobinson(Cubic):
    """The equation of Peng and Robinson (1976).

    >>> gas = PengRobinson(["methane", "propane"])
    >>> round(gas.molar_volume(300, 1e5, [0.5, 0.5], "vapour"), 3)  # nearly RT/P
    0.025
    """

    _omega_a = 0.4572355289213822
    _omega_b = 0.07779607390388846
    _deltas = (1 + math.sqrt(2), 1 - math.sqrt(2))
    _m_coefficients = (0.37464, 1.54226, -0.26992)


class SRK(Cubic):
    """The Redlich-Kwong equation as modified by Soave (1972)."""

    _omega_a = 1 / (9 * (2 ** (1 / 3) - 1))
    _omega_b = (2 ** (1 / 3) - 1) / 3
    _deltas = (1.0, 0.0)
    _m_coefficients = (0.480, 1.574, -0.176)


def _root(c2: Value, c1: Value, c0: Value, floor: Value, phase: Phase) -> Value:
    """The smallest (liquid) or largest (vapour) root above `floor` of z^3 + c2 z^2 + c1 z + c0."""
    shift = c2 / 3
    p = c1 / 3 - shift**2
    q = shift * (c1 / 2 - shift**2) - c0 / 2
    discriminant = q**2 + p**3
    # Both branches are evaluated and differentiated, so each is kept finite where it does not apply.
    cube = ca.if_else(q < 0, -1, 1) * (ca.fabs(q) + ca.sqrt(ca.fmax(discriminant, 1e-60))) ** (1 / 3)
    radius = ca.sqrt(ca.fmax(-p, 1e-30))
    angle = ca.acos(ca.fmin(ca.fmax(q / radius**3, -1 + 1e-16), 1 - 1e-16)) / 3
    z = ca.if_else(discriminant > 0, cube - p / cube, 2 * radius * ca.cos(angle)) - shift
    if phase == "liquid":
        # The other two roots by deflation, which keeps their digits at low pressure, where both are tiny.
        product = -c0 / z
        half_sum = (c1 - product) / (2 * z)
        gap = half_sum**2 - product
        smallest = product / ca.fmax(half_sum + ca.sqrt(ca.fmax(gap, 1e-60)), 1e-30)
        z = ca.if_else((gap > 0) * (half_sum > 0) * (smallest > floor) * (smallest < z), smallest, z)
    # A Newton step restores full precision, and gives the implicit derivative whichever branch led here.
    return z - (((z + c2) * z + c1) * z + c0) / ((3 * z + 2 * c2) * z + c1)
