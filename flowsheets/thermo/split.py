"""The equations of phase equilibrium, and the local solvers from which a flash is built.

A state is the vector [T, P, vapour fraction, *ln K]. Its properties are [T, P, vapour fraction, h, s], and a
specification fixes two of them.
"""

from dataclasses import dataclass
from typing import TypeAlias

import casadi as ca
import numpy as np
from scipy.linalg.lapack import dgetrf, dgetrs
from scipy.optimize import brentq

from flowsheets.stream import Array
from flowsheets.thermo.compiled import Compiled
from flowsheets.thermo.components import R
from flowsheets.thermo.package import PHASES, Package, Phase, Value

TEMPERATURE, PRESSURE, FRACTION, ENTHALPY, ENTROPY = range(5)
PROPERTIES = 5
LN_K = slice(3, None)

Fixed: TypeAlias = tuple[int, int]  # which two properties are specified


@dataclass(frozen=True)
class Point:
    """A solved state, with [*properties, *x, *y]. `phase` is None where there are two."""

    phase: Phase | None
    state: Array
    values: Array


def _equations(package: Package, phase: Phase | None) -> tuple[Value, Value, Value, Value, Value]:
    """The symbols state and z; rows = [*residuals, *properties, *x, *y]; their Jacobian by [*state, *z]; and
    vapour over liquid volume. The scale of z does not matter.

    A single phase has residuals that pin its vapour fraction and set K = 1, so both cases are solved alike.
    """
    size = len(package.names)
    state, z = ca.SX.sym("state", size + 3), ca.SX.sym("z", size)
    T, P, fraction, ln_k = state[0], state[1], state[2], state[3:]
    variables = ca.vertcat(state, z)
    stand_ins = [ca.SX.sym("phase", 2 * size + 2) for _ in range(1 if phase else 2)]
    (ln_phi_l, heat_l, x), (ln_phi_v, heat_v, y) = (
        ca.vertsplit(stand_ins[i], [0, size, size + 2, 2 * size + 2]) for i in (0, -1)
    )
    if phase is None:
        liquid = z / (1 - fraction + fraction * ca.exp(ln_k))
        vapour = liquid * ca.exp(ln_k)
        amounts = dict(zip(PHASES, (liquid, vapour), strict=True))
        residuals = ca.vertcat(ln_k - ln_phi_l + ln_phi_v, ca.log(ca.sum1(vapour) / ca.sum1(liquid)))
        heat = (1 - fraction) * heat_l + fraction * heat_v
    else:
        amounts, residuals, heat = {phase: z}, ca.vertcat(ln_k, fraction - PHASES.index(phase)), heat_l
    rows, symbols = ca.vertcat(residuals, T, P, fraction, heat, x, y), ca.vertcat(*stand_ins)
    values, chains = zip(*(_phase(package, T, P, n, p, variables) for p, n in amounts.items()), strict=True)
    jacobian = ca.jacobian(rows, variables) + ca.mtimes(ca.jacobian(rows, symbols), ca.vertcat(*chains))
    rows, jacobian = ca.cse(ca.substitute([rows, jacobian], [symbols], [ca.vertcat(*values)]))
    volumes = [package.molar_volume(T, P, n / ca.sum1(n), p) for p, n in amounts.items()]
    return state, z, rows, jacobian, volumes[-1] / volumes[0]


def _phase(
    package: Package, T: Value, P: Value, amounts: Value, phase: Phase, variables: Value
) -> tuple[Value, Value]:
    """[*ln phi, h, s, *fractions] of one phase, and their Jacobian by `variables`.

    The chain rule is written out because normalising would make automatic differentiation dense.
    """
    size, total = amounts.numel(), ca.sum1(amounts)
    x = ca.SX.sym("x", size)
    values, left, right = package.linearised(T, P, x, phase)
    jacobian = ca.mtimes(left, right)
    entropy = package.entropy(T, P, x, phase)
    values = ca.vertcat(values, entropy, x)
    jacobian = ca.vertcat(
        jacobian, ca.gradient(entropy, ca.vertcat(x, T, P)).T, ca.DM.eye(size + 2)[:size, :]
    )
    by_x = jacobian[:, :size]
    jacobian = ca.horzcat(by_x - ca.repmat(ca.mtimes(by_x, x), 1, size), jacobian[:, size:])
    values, jacobian = ca.substitute([values, jacobian], [x], [amounts / total])
    inner = ca.vertcat(ca.jacobian(amounts, variables) / total, ca.jacobian(ca.vertcat(T, P), variables))
    return values, ca.mtimes(jacobian, inner)


def _rows(package: Package, phase: Phase | None) -> Compiled:
    state, z, rows, _, expansion = package.once(_equations, phase)
    return Compiled([state, z], [rows, expansion])


def _newton_matrix(package: Package, phase: Phase | None, fixed: Fixed) -> Compiled:
    state, z, _, jacobian, _ = package.once(_equations, phase)
    return Compiled([state, z], [jacobian[_solved_rows(z.numel(), fixed), : state.numel()]], merged=True)


def slopes(package: Package, phase: Phase | None, fixed: Fixed) -> Compiled:
    """(state, z) -> the Jacobians of the equations by the state and by [*z, *specified values], and then
    those of [*properties, *x, *y].
    """
    state, z, _, jacobian, _ = package.once(_equations, phase)
    size, count = z.numel(), state.numel()
    jacobian = ca.horzcat(jacobian, ca.SX(jacobian.size1(), 2))
    solved, given = jacobian[_solved_rows(size, fixed), :], jacobian[size + 1 :, :]
    for position, which in enumerate(fixed):
        solved[size + 1 + position, count + size + position] = -1
        given[which, :] = 0
        given[which, count + size + position] = 1
    parts = [solved[:, :count], solved[:, count:], given[:, :count], given[:, count:]]
    return Compiled([state, z], parts, merged=True)


def _fugacities(package: Package, phase: Phase) -> Compiled:
    """(T, P, amounts) -> ln phi and the molar volume."""
    T, P, amounts = ca.SX.sym("T"), ca.SX.sym("P"), ca.SX.sym("n", len(package.names))
    at = (T, P, amounts / ca.sum1(amounts), phase)
    return Compiled([T, P, amounts], [package.ln_phi(*at), package.molar_volume(*at)])


def ln_k_values(package: Package, T: float, P: float, x: Array, y: Array) -> Array:
    """ln K between a liquid and a vapour of these amounts."""
    return package.once(_fugacities, "liquid")(T, P, x)[0] - package.once(_fugacities, "vapour")(T, P, y)[0]


def ln_phi(package: Package, T: float, P: float, amounts: Array, phase: Phase) -> Array:
    return package.once(_fugacities, phase)(T, P, amounts)[0].copy()


def molar_volume(package: Package, T: float, P: float, x: Array, phase: Phase) -> float:
    return float(package.once(_fugacities, phase)(T, P, x)[1][0])


def _solved_rows(size: int, fixed: Fixed) -> list[int]:
    """The rows of the equations that a specification sets."""
    return [*range(size + 1), size + 1 + fixed[0], size + 1 + fixed[1]]


def newton(
    package: Package, phase: Phase | None, z: Array, fixed: Fixed, targets: Array, start: Array
) -> Point | None:
    """Newton's method from `start`; None if it fails or finds two phases that are the same."""
    size, state = len(z), start.copy()
    evaluate, matrix = package.once(_rows, phase), package.once(_newton_matrix, phase, fixed)
    chosen = np.array(_solved_rows(size, fixed))
    for which, target in zip(fixed, targets, strict=True):
        if which <= FRACTION:
            state[which] = target
    if phase is not None:
        state[FRACTION], state[LN_K] = PHASES.index(phase), 0.0
    longest = np.full(size + 3, 3.0)
    longest[FRACTION] = 0.5
    previous, fresh = np.inf, True
    for _ in range(40):
        rows, expansion = evaluate(state, z)
        residual = rows[chosen]
        residual[-2:] -= targets
        if phase is not None and fixed == (PRESSURE, TEMPERATURE) and np.isfinite(rows).all():
            return Point(phase, state, rows[size + 1 :].copy())  # nothing is unknown
        if fresh:
            factors = dgetrf(matrix(state, z)[0])[:2]
        step = dgetrs(*factors, residual)[0]
        longest[TEMPERATURE], longest[PRESSURE] = 0.1 * state[TEMPERATURE], 0.5 * state[PRESSURE]
        length = float(abs(step / longest).max())
        if not length < np.inf or (phase is None and expansion[0] < 1.001):
            return None
        # Rounding stops the steps from shrinking further in a nearly pure or nearly critical mixture.
        stalled = fresh and 0.5 * previous < length < 1e-6 and abs(residual[:-2]).max() < 1e-12
        if length < 1e-13 or stalled:
            values = rows[size + 1 :].copy()
            values[fixed[0]], values[fixed[1]] = targets
            if phase is not None:
                values[FRACTION] = PHASES.index(phase)
            return Point(phase, state, values)
        state -= step / max(1.0, length)
        previous, fresh = length, length > min(3e-3, 0.03 * previous)
    return None


def likely_phase(package: Package, z: Array, T: float, P: float) -> Phase:
    """The phase that z would be if it did not split: the one with less Gibbs energy.

    With one root it is liquid if cooler and denser than at its pseudo-critical point (Li, 1971).
    """
    (ln_phi_l, volume_l), (ln_phi_v, volume_v) = (package.once(_fugacities, p)(T, P, z) for p in PHASES)
    if volume_v[0] > volume_l[0] * (1 + 1e-9):
        return "liquid" if z @ ln_phi_l < z @ ln_phi_v else "vapour"
    volumes = z * 0.31 * R * package.critical_temperatures / package.critical_pressures
    cool = T * volumes.sum() < volumes @ package.critical_temperatures
    return "liquid" if cool and volume_l[0] < volumes.sum() else "vapour"


def incipient_split(package: Package, z: Array, T: float, P: float, phase: Phase) -> Array | None:
    """ln K of a second phase that would lower the Gibbs energy, or None if `phase` is stable.

    This is Michelsen's (1982) tangent-plane test, by successive substitution from Wilson's K-values.
    """
    z = np.maximum(z, 0.0)
    own = package.once(_fugacities, phase)(T, P, z)[0].copy()
    trials: list[Phase] = ["vapour", "liquid"] if phase == "liquid" else ["liquid", "vapour"]
    # Only near or above the critical pressure can the name of the phase mislead about the side it is on.
    for trial in trials if 0.7 * (z @ package.critical_pressures) < P else trials[:1]:
        sign, evaluate = (1 if trial == "vapour" else -1), package.once(_fugacities, trial)
        ln_ratio = (sign * package.ln_k_estimate(T, P)).clip(-200, 200)
        for _ in range(300):
            previous, ln_ratio = ln_ratio, own - evaluate(T, P, z * np.exp(ln_ratio))[0]
            total, change = z @ np.exp(ln_ratio), abs(ln_ratio - previous).max()
            if not change > max(1e-10, 0.01 * abs(total - 1)) or abs(ln_ratio).max() < 1e-3:
                break
        if total > 1 + 1e-12 and abs(ln_ratio).max() >= 1e-3:
            return sign * ln_ratio
    return None


def rachford_rice(z: Array, ln_k: Array) -> float:
    """The vapour fraction, held within [0, 1], for fixed K-values."""
    k = np.exp(np.clip(ln_k, -200, 200))

    def excess(fraction: float) -> float:
        return float(z @ ((k - 1) / (1 - fraction + fraction * k)))

    if not excess(0.0) > 0:
        return 0.0
    return 1.0 if excess(1.0) >= 0 else float(brentq(excess, 0.0, 1.0, xtol=1e-14, disp=False))


def substitute(package: Package, z: Array, state: Array) -> Array:
    """The ln K that follow from the two phases of `state`."""
    T, P, fraction = state[:3]
    k = np.exp(np.clip(state[LN_K], -200, 200))
    x = z / (1 - fraction + fraction * k)
    return ln_k_values(package, T, P, x, k * x)
