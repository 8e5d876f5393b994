"""The order of a stage's unknowns and equations, and its compiled properties."""

import casadi as ca

from flowsheets.thermo import Package
from flowsheets.thermo.compiled import Compiled
from flowsheets.thermo.package import PHASES

ENTHALPY_UNIT = 1e5  # J/mol: makes an energy balance comparable with a component balance


class StageIndex:
    """Positions within one stage. They are chosen to put what each neighbour depends on side by side.

    Unknowns: [*y, V, T, L, *x], where V and L are the flows passed to the next stage, or else the product.
    Equations: [*component balances, energy balance, sum of x, sum of y, *Murphree relations].
    """

    def __init__(self, components: int) -> None:
        n = self.components = components
        self.width = 2 * n + 3
        self.y, self.V, self.T, self.L, self.x = slice(0, n), n, n + 1, n + 2, slice(n + 3, self.width)
        self.flows = slice(self.V, self.L + 1, 2)
        self.balances, self.energy, self.sum_x, self.sum_y = slice(0, n + 1), n, n + 1, n + 2
        self.murphree = slice(n + 3, self.width)


def properties(package: Package, stages: int) -> Compiled:
    """(unknowns, P) -> K, [liquid, vapour] enthalpy, and vapour over liquid volume, on every stage."""
    at = StageIndex(len(package.names))
    u, P = ca.SX.sym("u", at.width), ca.SX.sym("P")
    liquid, vapour = (u[at.T], P, u[at.x], PHASES[0]), (u[at.T], P, u[at.y], PHASES[1])
    k = ca.exp(package.ln_phi(*liquid) - package.ln_phi(*vapour))
    enthalpies = ca.vertcat(package.enthalpy(*liquid), package.enthalpy(*vapour)) / ENTHALPY_UNIT
    expansion = package.molar_volume(*vapour) / package.molar_volume(*liquid)
    return Compiled([u, P], [k, enthalpies, expansion], stages)


def slope_factors(package: Package, stages: int) -> Compiled:
    """(unknowns, P) -> for liquid and then vapour, the two factors of the Jacobian of [*ln phi, enthalpy] by
    [*fractions, T, P], on every stage. NumPy multiplies them faster than CasADi would.
    """
    at = StageIndex(len(package.names))
    u, P = ca.SX.sym("u", at.width), ca.SX.sym("P")
    liquid, vapour = (
        package.linearised(u[at.T], P, u[part], p) for p, part in zip(PHASES, (at.x, at.y), strict=True)
    )
    return Compiled([u, P], [*liquid[1:], *vapour[1:]], stages)


def bounded(package: Package, stages: int) -> Compiled:
    """(unknowns, the same after a step, present, may be negative, total feed) -> those after a safe step."""
    at = StageIndex(len(package.names))
    u, new, feed = ca.SX.sym("u", at.width), ca.SX.sym("new", at.width), ca.SX.sym("feed")
    present, negative = ca.SX.sym("present", at.components), ca.SX.sym("negative", at.components)
    safe = ca.SX(new)
    for flow in (at.V, at.L):
        safe[flow] = ca.fmin(ca.fmax(new[flow], 0.2 * u[flow]), 3 * u[flow] + feed)
    for part in (at.x, at.y):
        # An absent component stays at exactly zero.
        fractions = present * ca.if_else(negative, new[part], ca.fmax(new[part], 0.05 * ca.fabs(u[part])))
        safe[part] = fractions / ca.sum1(fractions)
    return Compiled([u, new, present, negative, feed], [safe], stages)
