"""The contract between a flowsheet and a unit operation."""

import re
from abc import ABC, abstractmethod
from collections.abc import Collection, Mapping
from numbers import Integral
from types import MappingProxyType

from flowsheets.stream import Array
from flowsheets.thermo import Package
from rto import CaseError, suggest

NO_FLOW = 1e-9  # mol/s
NO_DUTY = 1e-3  # W: more than the enthalpy that a stream with no flow can carry
UPHILL = 1.001  # the largest ratio of pressures that is taken for no rise
FLOW_UNITS = {"mole": "mol/s", "mass": "kg/s", "volume": "m3/s"}
SHARE_UNITS = {"mole": "mol/mol", "mass": "kg/kg", "volume": "m3/m3"}


class Unit(ABC):
    """A unit operation: a differentiable function from one vector to another, in SI units.

        x = [each inlet stream, in the order of `inlets`; then each scalar in `settings`]
        y = [each outlet stream, in the order of `outlets`; then each scalar in `results`]

    `flowsheets.stream` gives a stream's layout. A unit knows only the names of its own ports. The flowsheet
    names the unit, connects it, remembers its results and adds its name to its errors.

    Attributes:
        inlets: names of the inlet ports, such as ("feed",).
        outlets: names of the outlet ports, such as ("vapour", "liquid").
        settings: names of the scalars it needs, such as ("pressure", "duty"). Each is a Python identifier.
        results: names of the scalars it computes, such as ("vapour_fraction",).
        dimensions: the SI unit of each setting and result, such as {"duty": "W"}. A pure number is "1", and
            differences are "delta_K" and "delta_Pa". What is left out is not checked.
        defaults: the value of each setting that need not be connected.
        package: whose components its streams hold; the flowsheet's must have the same.
    """

    inlets: tuple[str, ...] = ()
    outlets: tuple[str, ...] = ()
    settings: tuple[str, ...] = ()
    results: tuple[str, ...] = ()
    dimensions: Mapping[str, str] = MappingProxyType({})
    defaults: Mapping[str, float] = MappingProxyType({})
    package: Package

    @abstractmethod
    def solve(self, x: Array) -> Array:
        """Return y as a new array, leaving x as it is. It may start from its last solution.

        Raises `rto.ModelError`, with the cause, where there is no solution; the next call must still work.
        """

    @abstractmethod
    def jacobian(self) -> Array:
        """The exact dy/dx at the last `solve`, which succeeded: a new dense array, len(y) by len(x)."""

    def reset(self) -> None:  # noqa: B027 (a unit with no warm start has nothing to forget)
        """Forget any warm start."""

    def warnings(self) -> list[str]:
        """What makes the last solution doubtful, each with the next step, for `rto check`."""
        return []

    def routes(self) -> list[tuple[str, str]]:
        """Each (inlet, outlet) between which it only passes material on. Other outlets count as feeds."""
        return []

    def adapt(self, setting: str, dimension: str) -> bool:
        """Take this setting in another dimension from now on, if the unit can."""
        return False


class Conserving(Unit):
    """A unit whose outlets hold what its inlets bring."""

    def routes(self) -> list[tuple[str, str]]:
        return [(inlet, outlet) for inlet in self.inlets for outlet in self.outlets]


def checked_package(unit: Unit, package: Package) -> Package:
    """`package`, if it is one."""
    if not isinstance(package, Package):
        kind = type(unit).__name__
        raise CaseError(
            f"{kind}: its first argument is {package!r}; give the package, as {kind}(package, ...)"
        )
    return package


def check_count(unit: str, what: str, count: int, least: int) -> None:
    if not isinstance(count, Integral) or count < least:
        raise CaseError(f"{unit}: {what} is {count!r}; it must be {least} or more, as a whole number")


def chosen(unit: str, what: str, name: str, known: Collection[str]) -> str:
    """`name`, if it is one of those `known`."""
    if name not in known:
        raise CaseError(f'{unit}: the {what} "{name}" is unknown{suggest(str(name), known)}')
    return name


def identifier(component: str) -> str:
    """The name of a component's setting."""
    return re.sub(r"\W|^(?=\d)", "_", component)
