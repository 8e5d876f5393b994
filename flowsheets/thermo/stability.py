"""Which phases a mixture forms where two liquids are possible, after Michelsen (1982, 1994).

A phase's composition is held as its ratios to the whole mixture's, which an absent component has too.
"""

from dataclasses import dataclass

import numpy as np

from flowsheets.stream import Array
from flowsheets.thermo import split
from flowsheets.thermo.package import Package, Phase
from rto import ModelError

_UNSTABLE = 1e-7  # by which a trial phase's fractions must add up to more than one
_TRACE = 0.02  # mole fraction
_SAME = 1e-3  # two phases whose fractions differ by less are one


@dataclass(frozen=True)
class Phases:
    """At T and P: each phase's kind, its share of the moles, and a row of its ratios x / z."""

    T: float
    P: float
    kinds: tuple[Phase, ...]
    shares: Array
    ratios: Array


def _liquid_trials(package: Package, x: Array) -> list[Array]:
    """Starts for a second liquid: each immiscible component alone, and the mixture without it."""
    trials = []
    for i in package.immiscible:
        if x[i] > 0:
            alone = np.eye(len(x))[i]
            trials += [alone + 1e-9 * x, x * (1 - (1 - 1e-6) * alone)]
    return trials


def _descend(
    package: Package, kind: Phase, T: float, P: float, x: Array, own: Array, amounts: Array
) -> Array:
    """The tangent-plane test of the phase x, whose ln phi is `own`, from these amounts of a trial phase.

    It gives the amounts at which it comes to rest, over x. The amounts add up to over one if x is unstable.
    """
    for _ in range(150):
        ratios = np.exp(np.minimum(np.maximum(own - split.ln_phi(package, T, P, amounts, kind), -300), 300))
        previous, amounts = amounts, x * ratios
        if abs(amounts - x).max() < _SAME:
            return 0 * x
        if not abs(amounts - previous).max() > max(1e-9, 1e-3 * abs(amounts.sum() - 1)):
            break
    return ratios


def separates(package: Package, T: float, P: float, x: Array) -> bool:
    """Whether the liquid x, at its boiling point, would split in two."""
    x = np.maximum(x, 0)
    own, trials = split.ln_phi(package, T, P, x, "liquid"), _liquid_trials(package, x)
    if x[list(package.immiscible)].sum() < _TRACE:
        # The second liquid would be nearly pure, so one substitution shows how near it is to forming.
        trials = [
            trial
            for trial in trials[::2]
            if split.likely_phase(package, trial, T, 1.5 * P) == "liquid"
            and x @ np.exp(own - split.ln_phi(package, T, P, trial, "liquid")) > 0.5
        ]
    for trial in trials:
        other = x * _descend(package, "liquid", T, P, x, own, trial)
        # A cubic with one root gives the vapour, when asked for a liquid.
        if other.sum() > 1 + 1e-4 and "vapour" not in _kinds(
            package, T, P, np.array([x, other / other.sum()])
        ):
            return True
    return False


def missing_phase(package: Package, z: Array, phases: Phases) -> tuple[Phase, Array] | None:
    """The kind and ratios of a further phase that would lower the Gibbs energy, if there is one."""
    z, T, P = np.maximum(z, 0), phases.T, phases.P
    present, k = z * phases.ratios, np.exp(np.clip(package.ln_k_estimate(T, P), -100, 100))
    own = split.ln_phi(package, T, P, present[0], phases.kinds[0])
    liquids = _liquid_trials(package, z / k / (z / k).sum()) + _liquid_trials(package, z)[1::2]
    trials: list[tuple[Phase, Array]] = [("liquid", trial) for trial in liquids]
    if "vapour" not in phases.kinds:
        trials.append(("vapour", z * k))
    best, most = None, 1 + _UNSTABLE
    for kind, trial in trials:
        ratios = _descend(package, kind, T, P, present[0], own, trial) * phases.ratios[0]
        total = z @ ratios
        if total > most and abs(z * ratios / total - present).max(axis=1).min() > _SAME:
            best, most = (kind, ratios / total), total
    return best


def _kinds(package: Package, T: float, P: float, x: Array) -> tuple[Phase, ...]:
    """Only the lightest phase can be the vapour. A dense gas is known by being like one of the liquids."""
    kinds: list[Phase] = ["liquid"] * len(x)
    likely = [split.likely_phase(package, row, T, P) for row in x]
    volumes = [split.molar_volume(package, T, P, row, kind) for row, kind in zip(x, likely, strict=True)]
    lightest = int(np.argmin(x @ package.molar_masses / volumes))
    polar = x[:, list(package.immiscible)]
    alike = np.count_nonzero(abs(polar - polar[lightest]).max(axis=1) < 0.2) > 1
    one_root = split.molar_volume(package, T, P, x[lightest], "vapour") < 1.001 * volumes[lightest]
    if likely[lightest] == "vapour" or (alike and one_root):
        kinds[lightest] = "vapour"
    return tuple(kinds)


def is_stable(package: Package, z: Array, phases: Phases) -> bool:
    """Whether these phases have the right names, and no other would form."""
    named = _kinds(package, phases.T, phases.P, np.maximum(z, 0) * phases.ratios) == phases.kinds
    return named and missing_phase(package, z, phases) is None


def settle(package: Package, z: Array, T: float, P: float) -> Phases:
    """The stable phases at T and P, by substitution: the vapour first, and the denser liquid last."""
    z = np.maximum(z, 0)
    phases = Phases(T, P, (split.likely_phase(package, z, T, P),), np.ones(1), np.ones((1, len(z))))
    for _ in range(8):
        if (new := missing_phase(package, z, phases)) is None:
            break
        kinds, ratios = (*phases.kinds, new[0]), np.vstack([phases.ratios, new[1]])
        phases = _substituted(package, z, Phases(T, P, kinds, np.append(phases.shares, 0), ratios))
    if phases.kinds.count("liquid") > 2:
        raise ModelError(f"at {T:.6g} K it forms three liquids, and a flash handles two")
    return phases


def _substituted(package: Package, z: Array, phases: Phases) -> Phases:
    T, P, kinds, shares, ratios = phases.T, phases.P, phases.kinds, phases.shares, phases.ratios
    for _ in range(500):
        pairs = zip(kinds, z * ratios, strict=True)
        ln_phi = np.array([split.ln_phi(package, T, P, x, kind) for kind, x in pairs])
        affinity = np.exp(np.maximum(ln_phi.min(axis=0) - ln_phi, -300))
        shares = _shares(z, affinity, shares)
        previous, ratios = ratios, affinity / (shares @ affinity)
        ratios /= (ratios @ z)[:, None]
        if not abs(np.log(ratios / previous)).max() > 1e-8:
            break
    kept: list[int] = []
    for k in np.flatnonzero(shares > 0):
        if twins := [
            j for j in kept if kinds[j] == kinds[k] and abs(z * (ratios[j] - ratios[k])).max() < _SAME
        ]:
            shares[twins[0]] += shares[k]
        else:
            kept.append(int(k))
    return ordered(
        package, z, Phases(T, P, _kinds(package, T, P, z * ratios[kept]), shares[kept], ratios[kept])
    )


def ordered(package: Package, z: Array, phases: Phases) -> Phases:
    """The vapour first, and then the liquids by their standard density."""
    x = z * phases.ratios
    density = x @ package.molar_masses / (x @ package.liquid_volumes)
    order = sorted(range(len(x)), key=lambda k: (phases.kinds[k] == "liquid", density[k]))
    kinds = tuple(phases.kinds[k] for k in order)
    return Phases(phases.T, phases.P, kinds, phases.shares[order], phases.ratios[order])


def _shares(z: Array, affinity: Array, shares: Array) -> Array:
    """Minimise the convex sum(shares) - z . ln(shares @ affinity) over shares of zero or more."""

    def objective(trial: Array) -> float:
        return float(trial.sum() - z @ np.log(trial @ affinity))

    for _ in range(100):
        ratios = affinity / (shares @ affinity)
        gradient = 1 - ratios @ z
        if (starved := (gradient < -1e3) & (shares < 1e-6)).any():  # from zero, Newton's steps only double
            shares = np.where(starved, 1e-6, shares)
            ratios = affinity / (shares @ affinity)
            gradient = 1 - ratios @ z
        free, step = (shares > 0) | (gradient < 0), np.zeros(len(shares))
        if not abs(gradient[free]).max() > 1e-12:
            break
        hessian = (ratios * z) @ ratios.T
        hessian += np.diag(1e-10 * hessian.diagonal() + 1e-100)
        for _ in shares:
            step[:] = 0
            step[free] = -np.linalg.solve(hessian[np.ix_(free, free)], gradient[free])
            if not (blocked := (shares == 0) & (step < 0)).any():
                break
            free &= ~blocked
        room = np.where(step < 0, shares / -step, np.inf)
        length, before = min(1.0, room.min()), objective(shares)
        for _ in range(40):
            trial = np.where(room <= length, 0.0, shares + length * step)
            if objective(trial) <= before + 1e-13:
                break
            length /= 2
        shares = trial
    return shares
