"""Where a property package is used beyond what it knows: its range, or the kij that it was given."""

import re
from collections.abc import Iterator, Mapping
from itertools import combinations

import numpy as np

from flowsheets.thermo.components import Component
from flowsheets.thermo.cubic import Cubic
from flowsheets.thermo.flash import Equilibrium
from flowsheets.thermo.nrtl import NRTL
from flowsheets.thermo.package import Package

# Round figures for a hydrocarbon with each of these, of the size of published ones. They serve only to warn.
_WITH_HYDROCARBON = {"CO2": 0.11, "H2S": 0.07, "N2": 0.06, "H2O": 0.5}
_MATTERS = 0.1  # change of ln K, or relative error
_HOTTEST = 1100.0  # K
_IDEAL_UP_TO = 10e5  # Pa
_PRESENT = 0.02  # of the liquid, or of its vapour


def doubts(package: Package, streams: Mapping[str, Equilibrium]) -> list[str]:
    """A warning of each kind, about the first or worst stream that it concerns."""
    if not isinstance(package, Cubic | NRTL):
        return []
    found: dict[str, str] = {}
    for name, state in streams.items():
        for kind, text in _out_of_range(package, state):
            found.setdefault(kind, f'the stream "{name}" {text}')
    return [*found.values(), *(_missing_kij(package, streams) if isinstance(package, Cubic) else [])]


def _out_of_range(package: Package, state: Equilibrium) -> Iterator[tuple[str, str]]:
    if state.T > _HOTTEST:
        advice = "give each Component a heat_capacity that holds there"
        yield "hot", f"is at {state.T:.0f} K, but most heat capacities hold only to 1000 K; {advice}"
    if not isinstance(package, NRTL):
        return
    if state.vapour_fraction > 0 and state.P > _IDEAL_UP_TO:
        yield "dense", f"has vapour at {state.P / 1e5:.3g} bar, which NRTL takes for ideal; use a cubic"
    if state.vapour_fraction == 1:
        return
    hot = (0.8 * package.critical_temperatures < state.T) & (state.x > _PRESENT)
    tables = [c.liquid_heat_capacity for c in package.components]
    if hot.any():
        cause = "where NRTL's liquid enthalpy can be far out; check the duties, or use a cubic"
        yield "critical", f"has liquid {package.names[hot.argmax()]} near its critical temperature, {cause}"
    elif not package.tabulated_heat and all(tables):
        pure = np.eye(len(tables))
        own = [
            np.diff([package.enthalpy(state.T + d, state.P, x, "liquid") for d in (0, 1)])[0] for x in pure
        ]
        known = [np.polyval(table[4::-1], np.clip(state.T, table[5], table[6])) for table in tables]
        if abs(error := state.x @ own / (state.x @ known) - 1) > _MATTERS:
            advice = "as will be the heat to warm it; give NRTL tabulated_heat=True"
            yield "capacity", f"has a heat capacity {error:+.0%} off the tables', {advice}"


def _usual(first: Component, second: Component) -> float:
    for one, other in ((first, second), (second, first)):
        if re.fullmatch(r"(C\d*H\d+)?", other.formula):  # a petroleum fraction has no formula
            if one.formula == "CH4" and other.molar_mass > 0.095:
                return 0.04
            if kij := _WITH_HYDROCARBON.get(one.formula, 0.1 * one.polar):
                return kij
    formulas = {first.formula, second.formula}
    organic = any(re.fullmatch(r"C\d*H\d+[NO].*", formula) for formula in formulas)
    if (first.polar and second.polar) or ("H2O" in formulas and organic):
        return -0.08
    return 0.1 if formulas == {"CO2", "H2S"} else 0.0


def _missing_kij(package: Cubic, streams: Mapping[str, Equilibrium]) -> list[str]:
    """A warning about the stream in whose liquid usual values would move a K-value most, if by much."""
    usual = np.zeros_like(package.kij)
    for i, j in combinations(range(len(usual)), 2):
        if not package.kij_given[i, j]:
            usual[i, j] = usual[j, i] = _usual(package.components[i], package.components[j])
    if not usual.any():
        return []
    other, found = type(package)(package.components, package.kij + usual), []
    for name, state in streams.items():
        if state.vapour_fraction == 1:
            continue
        x = np.maximum(state.liquids()[0][1], 0)
        own, changed = (each.ln_phi(state.T, state.P, x, "liquid") for each in (package, other))
        shift = abs(changed - own)
        counts = (np.maximum(x, x * np.exp(own)) > _PRESENT) | ((shift > 1) & (x > 1e-3))
        i = int(np.argmax(shift * counts))
        found.append((float((shift * counts)[i]), name, i, int(np.argmax(abs(usual[i]) * x))))
    worst, name, i, j = max(found, default=(0.0, "", 0, 0))
    if worst < _MATTERS:
        return []
    advice = 'give the package kij="chemsep", or your own value for that pair'
    if usual[i, j] == _WITH_HYDROCARBON["H2O"]:
        advice = f"give the package a kij for that pair: ChemSep has none, and {usual[i, j]:g} is usual"
    return [
        f"kij is zero for {package.names[i]} with {package.names[j]}. With usual values, the K-value of"
        f' {package.names[i]} in the stream "{name}" would change by a factor of {np.exp(worst):.3g};'
        f" {advice}"
    ]
