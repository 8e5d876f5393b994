"""A continuous stirred reactor with the user's own rate laws."""

import inspect
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import casadi as ca
import numpy as np

from flowsheets.stream import ENTHALPY, FLOWS, PRESSURE, TEMPERATURE, Array, stream_size
from flowsheets.thermo import Flash, Package
from flowsheets.thermo.package import Phase
from flowsheets.units.base import NO_FLOW
from flowsheets.units.calculator import Stream
from flowsheets.units.implicit import Implicit
from flowsheets.units.plain import Plain
from rto import CaseError, ModelError, suggest

_SPECS = ("temperature", "duty")


@dataclass(frozen=True)
class Contents:
    """What a rate law sees, in SI units. `contents["A"]` is that component's fraction of the flow."""

    package: Package
    fractions: Any
    temperature: Any
    pressure: Any
    phase: Phase

    def __getitem__(self, component: str) -> Any:
        return self.fractions[self.package.index(component)]

    def concentration(self, component: str) -> Any:
        """mol/m3"""
        volume = self.package.molar_volume(self.temperature, self.pressure, self.fractions, self.phase)
        return self[component] / volume


@dataclass(frozen=True)
class Reaction:
    """`stoichiometry` is negative for reactants. `rate(contents, ...)` is per second and m3 of reactor.

    The rate's further parameters become settings of the reactor. `heat` is the enthalpy of reaction between
    ideal gases at 25 degC, in J/mol, negative if exothermic; by default it is from the heats of formation.
    """

    stoichiometry: Mapping[str, float]
    rate: Callable[..., Any]
    heat: float | None = None


class Reactor(Implicit):
    """Solves outlet = inlet + `volume` * sum(stoichiometry * rate), with the rates at the outlet's state.

    `spec` is "temperature" or "duty" (heat added), each with that setting. The contents are one `phase` at
    the inlet's pressure. Plain components have no energy balance, so they take only "temperature".
    """

    def __init__(
        self,
        package: Package,
        reactions: Sequence[Reaction],
        spec: str = "temperature",
        phase: Phase = "liquid",
    ) -> None:
        plain = isinstance(package, Plain)
        if spec not in _SPECS:
            raise CaseError(f'Reactor: the specification "{spec}" is unknown{suggest(spec, _SPECS)}')
        if plain and spec == "duty":
            raise CaseError('Reactor: Plain components have no energy balance; specify "temperature"')
        if not reactions:
            raise CaseError("Reactor: give it at least one Reaction")
        table = np.array(
            [coefficients(package, n, each.stoichiometry) for n, each in enumerate(reactions, start=1)]
        )
        heats = (
            []
            if plain
            else [heat_of_reaction(package, r.heat, row) for r, row in zip(reactions, table, strict=True)]
        )
        needs = [list(inspect.signature(reaction.rate).parameters)[1:] for reaction in reactions]
        flows = [f"the flow of {name}" for name in package.names]

        def balances(inlet: Stream, volume: Any, **v: Any) -> tuple[list[Any], dict[str, Any]]:
            out, T, P = ca.vertcat(*(v[name] for name in flows)), v["temperature"], inlet.pressure
            contents = Contents(package, out / ca.sum1(out), T, P, phase)
            rates = [
                r.rate(contents, **{n: v[n] for n in names})
                for r, names in zip(reactions, needs, strict=True)
            ]
            extents = volume * ca.vertcat(*rates)
            residuals = [out - inlet.flows - ca.mtimes(ca.DM(table.T), extents)]
            results = {f"extent{n + 1}": extents[n] for n in range(len(reactions))}
            if plain:
                return residuals, {"outlet": Stream(package, out), **results}
            enthalpy = ca.sum1(out) * package.enthalpy(T, P, contents.fractions, phase)
            duty = enthalpy - inlet.enthalpy + ca.dot(ca.DM(heats), extents)
            if spec == "duty":
                residuals.append(duty - v["duty"])
            return residuals, {"outlet": Stream(package, out, T, P, enthalpy), **results, "duty": duty}

        unknowns = dict.fromkeys([*flows, "temperature"] if spec == "duty" else flows, 1.0)
        settings = list(dict.fromkeys([spec, *(name for names in needs for name in names)]))
        super().__init__(package, balances, unknowns, ["inlet"], settings, list(unknowns))
        self.dimensions = {"temperature": "K", "duty": "W"}
        if not plain:  # a plain rate may be per kg of contents
            self.dimensions |= {"volume": "m3", **{f"extent{n + 1}": "mol/s" for n in range(len(reactions))}}
        self._size, self._components = stream_size(len(package.names)), package.names
        self._spec, self._phase, self._flash = spec, phase, None if plain else Flash(package, "PT")

    def solve(self, x: Array) -> Array:
        inlet, (volume, second) = x[: self._size], x[self._size :][:2]
        if volume < 0:
            raise ModelError(f"the volume is {volume:.6g} m3; it cannot be negative")
        if self._spec == "temperature" and second <= 0:
            raise ModelError(f"the temperature is {second:.6g} K; it must be positive")
        self._idle: Array | None = None
        if np.abs(inlet[FLOWS]).sum() < NO_FLOW:
            if self._spec == "duty" and abs(second) > 1e-3:
                raise ModelError(f"the duty is {second:.6g} W but nothing flows; it must be zero")
            self._idle = np.zeros((self._size + len(self.results), len(x)))
            self._idle[: self._size, : self._size] = np.eye(self._size)
            return self._idle @ x
        if inlet[FLOWS].min() < -1e-5 * np.abs(inlet[FLOWS]).sum():
            name = self._components[inlet[FLOWS].argmin()]
            raise ModelError(f"the inlet flow of {name} is {inlet[FLOWS].min():.6g}; it cannot be negative")
        y = super().solve(x)
        self._check_phase(y[: self._size])
        return y

    def jacobian(self) -> Array:
        return super().jacobian() if self._idle is None else self._idle.copy()

    def routes(self) -> list[tuple[str, str]]:
        return [("inlet", "outlet")]

    def _check_phase(self, outlet: Array) -> None:
        if self._flash is not None:
            state = self._flash.solve(outlet[FLOWS], outlet[PRESSURE], outlet[TEMPERATURE])
            if state.second_liquid is not None:
                raise ModelError(
                    f"at {state.T:.6g} K its contents form a second liquid, and its rate laws hold for one"
                    " phase; separate the liquids first, or use a ConversionReactor"
                )
            if abs(state.enthalpy - outlet[ENTHALPY] / outlet[FLOWS].sum()) > 1e-2:
                raise ModelError(
                    f"its contents must be all {self._phase}, but at {state.T:.6g} K and {state.P:.6g} Pa"
                    f" their vapour fraction is {state.vapour_fraction:.3g}; change the conditions or `phase`"
                )

    def _sizes(self, u: Array) -> Array:
        return np.maximum(u, 1e-3 * u[: len(self._components)].sum())

    def _moved(self, u: Array, step: Array) -> Array:
        """A trace that a finite difference has made negative must be reachable; anything more is not."""
        return np.maximum(u + step, 0.01 * u - 2e-5 * u[: len(self._components)].sum())

    def _cold(self, x: Array) -> Array:
        """Grow the reactor from nothing, where the outlet is the inlet."""
        inlet, smaller = x[: self._size], x.copy()
        u = np.append(inlet[FLOWS], inlet[TEMPERATURE])[: len(self._names)]
        reached, step = 0.0, 1.0
        for _ in range(200):
            share = min(reached + step, 1.0)
            smaller[self._size] = share * x[self._size]
            try:
                u = self._newton(smaller, u)
            except ModelError as error:
                failure, step = error, step / 8
                if step < 1e-12 + 1e-4 * reached:
                    break
            else:
                if share == 1:
                    return u
                reached, step = share, 3 * step
        raise ModelError(
            f"no steady state was found beyond {reached:.3g} of its volume, where a reactant may run out"
            f" or the reaction ignite: {failure}"
        )


def coefficients(package: Package, number: int, stoichiometry: Mapping[str, float]) -> Array:
    row = np.zeros(len(package.names))
    for name, coefficient in stoichiometry.items():
        row[package.index(name)] = coefficient
    if isinstance(package, Plain) and package.flow_unit != "kg/s":
        return row
    masses = row if isinstance(package, Plain) else row * package.molar_masses
    if abs(masses.sum()) > 1e-4 * np.abs(masses).sum():
        raise CaseError(
            f"Reactor: reaction {number}, {dict(stoichiometry)}, does not conserve mass;"
            " correct its coefficients, which are negative for reactants"
        )
    return row


def heat_of_reaction(package: Package, given: float | None, row: Array) -> float:
    if given is not None:
        return given
    return float(row @ [component.formation_enthalpy for component in package.components])
