"""The flash of a mixture that can form two liquids, with or without a vapour.

Its unknowns are [T, P, each phase's share, each phase's ln(x / z)]. Its values are [T, P, vapour fraction,
h, s, *x, *y, *the denser liquid's moles in one of the mixture], where x is of all the liquid together.
"""

from collections.abc import Iterator

import casadi as ca
import numpy as np
from scipy.linalg.lapack import dgesv

from flowsheets.stream import Array
from flowsheets.thermo.compiled import Compiled
from flowsheets.thermo.package import Package, Phase, Value
from flowsheets.thermo.split import FRACTION, PRESSURE, TEMPERATURE, Fixed
from flowsheets.thermo.stability import Phases, is_stable, ordered, settle

_RANGES = {TEMPERATURE: (40.0, 1500.0), PRESSURE: (1e-3, 1e9)}


class Multiphase:
    """Follows its last solution by Newton's method, or searches with flashes at fixed T and P."""

    def __init__(self, package: Package, fixed: Fixed) -> None:
        self._package, self._fixed = package, fixed
        self.last: Phases | None = None

    def follow(self, flows: Array, targets: Array) -> Array | None:
        """The values, if the phases are still those of the last solution."""
        start, self.last = self.last, None
        return None if start is None else self._polished(flows, targets, start)

    def search(self, flows: Array, targets: Array, T: float, P: float) -> Array | None:
        """The values, by bisection from a guess of whichever of T and P is not given."""
        z, at = flows / flows.sum(), [T, P]
        for which, target in zip(self._fixed, targets, strict=True):
            if which <= PRESSURE:
                at[which] = target
        if max(self._fixed) <= PRESSURE:
            return self._polished(flows, targets, settle(self._package, z, *at), checked=True)
        free = PRESSURE if TEMPERATURE in self._fixed else TEMPERATURE
        (lowest, highest), factor = _RANGES[free], 1.03 if free == TEMPERATURE else 1 / 1.5
        ends: dict[bool, Phases] = {}  # by whether the given value lies further on
        for _ in range(60):
            phases = settle(self._package, z, *at)
            value = self._evaluate(phases.kinds, _unknowns(phases), flows, targets)[2][self._fixed[1]]
            short = bool(value < targets[1] or (self._fixed[1] == FRACTION and value == 0))
            ends[short] = phases
            if len(ends) == 2:
                for start in self._starts(z, phases, ends[not short]):
                    if (values := self._polished(flows, targets, start)) is not None:
                        return values
                at[free] = float(np.sqrt(np.prod([(end.T, end.P)[free] for end in ends.values()])))
            elif at[free] in (lowest, highest):
                break
            else:
                at[free] = min(max(at[free] * (factor if short else 1 / factor), lowest), highest)
                factor **= 1.4
        return None

    def jacobian(self) -> Array:
        """Of the values by [*flows, *targets]."""
        assert self.last is not None
        slopes = self._package.once(_slopes, self.last.kinds, self._fixed)
        matrix, forcing, by_unknowns, direct = slopes(_unknowns(self.last), *self._given)
        return direct - by_unknowns @ np.linalg.solve(matrix, forcing)

    def _starts(self, z: Array, near: Phases, far: Phases) -> Iterator[Phases]:
        """Either end of the bracket, and then all their phases together: two components boil at one T."""
        yield from (near, far)
        vapours = [(p, 0) for p in (near, far) if p.kinds[0] == "vapour"][:1]
        wettest = max(near, far, key=lambda p: p.kinds.count("liquid"))
        if vapours and wettest.kinds[0] == "liquid":
            ratios = np.vstack([vapours[0][0].ratios[0], wettest.ratios])
            yield Phases(near.T, near.P, ("vapour", *wettest.kinds), np.append(0.0, wettest.shares), ratios)

    def _evaluate(self, kinds: tuple[Phase, ...], u: Array, flows: Array, targets: Array) -> list[Array]:
        return self._package.once(_newton, kinds, self._fixed)(u, flows, targets)

    def _polished(self, flows: Array, targets: Array, start: Phases, checked: bool = False) -> Array | None:
        kinds, u, count = start.kinds, _unknowns(start), len(start.kinds)
        longest = np.concatenate([[0, 0], np.full(count, 0.5), np.full(len(u) - 2 - count, 10.0)])
        for _ in range(30):
            residuals, matrix, values = self._evaluate(kinds, u, flows, targets)
            *_, step, singular = dgesv(matrix, residuals)
            longest[:2] = 0.1 * u[0], 0.5 * u[1]
            if singular or not (length := abs(step / longest).max()) < np.inf:
                return None
            if length < 1e-12:
                break
            u = u - step / max(1.0, length)
        if length > 1e-8 or u[2 : 2 + count].min() < -1e-9:
            return None
        z = flows / flows.sum()
        found = Phases(u[0], u[1], kinds, u[2 : 2 + count], np.exp(u[2 + count :]).reshape(count, -1))
        x = z * found.ratios
        if any(abs(x[k] - x[k - 1]).max() < 1e-4 and kinds[k] == kinds[k - 1] for k in range(1, count)):
            return None
        if not (checked or is_stable(self._package, z, found)):
            return None
        self.last, self._given = ordered(self._package, z, found), (flows, targets)
        values = self._evaluate(kinds, _unknowns(self.last), flows, targets)[2].copy()
        values[list(self._fixed)] = targets
        values[FRACTION] = min(max(values[FRACTION], 0.0), 1.0)
        return values


def _unknowns(phases: Phases) -> Array:
    return np.concatenate([[phases.T, phases.P], phases.shares, np.log(phases.ratios).ravel()])


def _equations(package: Package, kinds: tuple[Phase, ...], fixed: Fixed) -> tuple[list[Value], Value, Value]:
    """The symbols [unknowns, flows, targets], the residuals and the values."""
    size, count = len(package.names), len(kinds)
    u, flows = ca.SX.sym("u", 2 + count * (size + 1)), ca.SX.sym("flows", size)
    targets, z = ca.SX.sym("targets", 2), flows / ca.sum1(flows)
    T, P, shares, ln_ratios = u[0], u[1], ca.vertsplit(u[2 : 2 + count]), ca.vertsplit(u[2 + count :], size)
    amounts = [z * ca.exp(row) for row in ln_ratios]
    x = [each / ca.sum1(each) for each in amounts]
    states = [(T, P, fractions, kind) for fractions, kind in zip(x, kinds, strict=True)]
    potentials = [row + package.ln_phi(*state) for row, state in zip(ln_ratios, states, strict=True)]
    heat = [
        sum(share * molar(*state) for share, state in zip(shares, states, strict=True))
        for molar in (package.enthalpy, package.entropy)
    ]
    two, boils = kinds.count("liquid") == 2, kinds[0] == "vapour"
    fraction = float(boils) if count == 1 or not boils else shares[0]
    liquid = (shares[-2] * x[-2] + shares[-1] * x[-1]) / (shares[-2] + shares[-1]) if two else x[-1]
    values = ca.vertcat(T, P, fraction, *heat, liquid, x[0] if boils else liquid, two * shares[-1] * x[-1])
    residuals = ca.vertcat(
        *(potential - potentials[0] for potential in potentials[1:]),
        sum(share * ca.exp(row) for share, row in zip(shares, ln_ratios, strict=True)) - 1,
        *(ca.sum1(each) - 1 for each in amounts),
        values[list(fixed)] - targets,
    )
    return [u, flows, targets], residuals, values


def _newton(package: Package, kinds: tuple[Phase, ...], fixed: Fixed) -> Compiled:
    symbols, residuals, values = package.once(_equations, kinds, fixed)
    return Compiled(symbols, [residuals, ca.jacobian(residuals, symbols[0]), values])


def _slopes(package: Package, kinds: tuple[Phase, ...], fixed: Fixed) -> Compiled:
    symbols, residuals, values = package.once(_equations, kinds, fixed)
    by = symbols[0], ca.vertcat(*symbols[1:])
    return Compiled(symbols, [ca.jacobian(rows, each) for rows in (residuals, values) for each in by])
