"""A unit written as an explicit function of streams and scalars."""

import inspect
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import casadi as ca
import numpy as np

from flowsheets.stream import Array, stream_size
from flowsheets.thermo import Package
from flowsheets.thermo.compiled import Compiled
from flowsheets.units.base import Unit
from rto import CaseError, suggest


@dataclass(frozen=True)
class Stream:
    """A stream as a calculator sees it, in SI units. `stream["ethane"]` is that component's molar flow.

    `flows` is a CasADi column in the package's order; to make a stream, a mapping by component also does.
    """

    package: Package
    flows: Any
    temperature: Any = 0
    pressure: Any = 0
    enthalpy: Any = 0

    def __post_init__(self) -> None:
        if isinstance(self.flows, Mapping):
            by_index = {self.package.index(name): flow for name, flow in self.flows.items()}
            column = ca.vertcat(*(by_index.get(index, 0) for index in range(len(self.package.names))))
            object.__setattr__(self, "flows", column)

    def __getitem__(self, component: str) -> Any:
        return self.flows[self.package.index(component)]

    @property
    def flow(self) -> Any:
        """mol/s"""
        return ca.sum1(self.flows)

    @property
    def mass_flow(self) -> Any:
        """kg/s"""
        return self.mass(*self.package.names)

    @property
    def volume_flow(self) -> Any:
        """m3/s of standard liquid"""
        return self.volume(*self.package.names)

    def mass(self, *components: str) -> Any:
        """The flow of these components in kg/s."""
        return self._weighted(self.package.molar_masses, components)

    def volume(self, *components: str) -> Any:
        """The flow of these components in m3/s of standard liquid."""
        return self._weighted(self.package.liquid_volumes, components)

    def _weighted(self, weights: Array, components: Sequence[str]) -> Any:
        return sum(float(weights[self.package.index(name)]) * self[name] for name in components)


class Trace:
    """A user's function called on symbols: `x` is the unit's input vector, and `made` what came back."""

    def __init__(
        self,
        package: Package,
        function: Callable[..., Any],
        inlets: Sequence[str],
        settings: Sequence[str],
        unknowns: Sequence[str] = (),
    ) -> None:
        parameters = inspect.signature(function).parameters.values()
        named = [p.name for p in parameters if p.kind not in (p.VAR_KEYWORD, p.VAR_POSITIONAL)]
        self._package, self._components = package, len(package.names)
        self._streams = {name: ca.SX.sym(name, stream_size(self._components)) for name in inlets}
        self._scalars = {n: ca.SX.sym(n) for n in (*named, *settings) if n not in (*inlets, *unknowns)}
        hidden = {name: ca.SX.sym(name) for name in unknowns}
        self.x = ca.vertcat(ca.SX(0, 1), *self._streams.values(), *self._scalars.values())
        self.unknowns = ca.vertcat(*hidden.values())
        self.place = f"calculator {getattr(function, '__name__', function)}"
        streams = {n: Stream(package, s[:-3], s[-3], s[-2], s[-1]) for n, s in self._streams.items()}
        try:
            self.made = function(**streams, **self._scalars, **hidden)
        except (TypeError, RuntimeError) as error:
            raise CaseError(
                f"{self.place} cannot be traced: {error}. Check its inlets, and write casadi.if_else for `if`"
            ) from error

    def connect(self, unit: Unit, made: Any, dimensions: Mapping[str, str] | None) -> Any:
        """Name the unit's ports after the function's parameters and the dict `made`. Returns its y."""
        if not isinstance(made, Mapping) or not made:
            raise CaseError(f'{self.place} must return a dict such as {{"profit": ...}}, not {made!r}')
        unit.inlets, unit.settings = tuple(self._streams), tuple(self._scalars)
        unit.outlets = tuple(name for name, value in made.items() if isinstance(value, Stream))
        unit.results = tuple(name for name in made if name not in unit.outlets)
        unit.package, unit.dimensions = self._package, dict(dimensions or {})
        for name in unit.dimensions:
            if name not in (scalars := unit.settings + unit.results):
                raise CaseError(f'{self.place}: "{name}" is not a setting or result{suggest(name, scalars)}')
        parts = [_column(self.place, n, made[n], self._components) for n in unit.outlets + unit.results]
        return ca.densify(ca.vertcat(*parts))


class Calculator(Unit):
    """Any explicit function, traced once with CasADi for exact derivatives.

    The function's parameters named in `inlets` receive a `Stream`; its others are the unit's settings, as
    are any in `settings`, which go to its `**keywords`. It returns a dict: each `Stream` in it is an outlet
    and each scalar a result. Use arithmetic and CasADi's or NumPy's functions, not `math` or `if`.
    `dimensions` gives the SI unit of any setting or result, so that the flowsheet can check its connections.

    >>> import numpy as np
    >>> from flowsheets.thermo import PengRobinson
    >>> def sales(product, price):
    ...     return {"income": price * product.flow}
    >>> unit = Calculator(PengRobinson(["propane"]), sales, inlets=["product"])
    >>> unit.settings, unit.results, unit.solve(np.array([2.0, 300, 1e5, 0, 7.0]))
    (('price',), ('income',), array([14.]))
    """

    def __init__(
        self,
        package: Package,
        function: Callable[..., Mapping[str, Any]],
        inlets: Sequence[str] = (),
        settings: Sequence[str] = (),
        *,
        dimensions: Mapping[str, str] | None = None,
    ) -> None:
        trace = Trace(package, function, inlets, settings)
        x, y = trace.x, trace.connect(self, trace.made, dimensions)
        self._shape = y.numel(), x.numel()
        self._values, self._slopes = Compiled([x], [y]), Compiled([x], [ca.jacobian(y, x)])

    def solve(self, x: Array) -> Array:
        self._x = x.copy()
        return self._values(x)[0].copy()

    def jacobian(self) -> Array:
        return self._slopes(self._x)[0].reshape(self._shape).copy()

    def routes(self) -> list[tuple[str, str]]:
        """All of them, if at an arbitrary point its outlets add up to its inlets."""
        if not (self.inlets and self.outlets):
            return []
        size, x = stream_size(len(self.package.names)), np.linspace(0.11, 0.23, self._shape[1])
        fed, made = (
            values[: size * len(ports)].reshape(-1, size)[:, :-3].sum(axis=0)
            for values, ports in ((x, self.inlets), (self._values(x)[0], self.outlets))
        )
        conserving = np.allclose(made, fed, rtol=1e-12, atol=0)
        return [(inlet, outlet) for inlet in self.inlets for outlet in self.outlets if conserving]


def _column(place: str, name: str, value: Any, components: int) -> Any:
    size = 1
    if isinstance(value, Stream):
        size = stream_size(components)
        value = ca.vertcat(value.flows, value.temperature, value.pressure, value.enthalpy)
    column = ca.SX(value)
    if column.shape != (size, 1):
        raise CaseError(f'{place}: "{name}" has shape {column.shape}; it must hold {size} value(s)')
    if column.is_constant() and not column.is_regular():
        raise CaseError(f'{place}: "{name}" is NaN; use casadi.exp and its kin, not the math module')
    return column
