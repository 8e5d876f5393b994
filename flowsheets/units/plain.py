"""Material balances alone: components that are only names, and the units that need no properties."""

from collections.abc import Callable, Hashable, Mapping, Sequence
from typing import Any, NoReturn

from flowsheets.thermo import Package
from flowsheets.units.base import check_count
from flowsheets.units.calculator import Calculator, Stream
from rto import CaseError, suggest

_FLOW_UNITS = {"mass": "kg/s", "mole": "mol/s"}


class Plain(Package):
    """Named components with no thermodynamics. Flows are in kg/s on the "mass" `basis`, mol/s on "mole".

    A stream keeps its usual layout, with zero for its temperature, pressure and enthalpy.
    """

    def __init__(self, names: Sequence[str], basis: str = "mass") -> None:
        if basis not in _FLOW_UNITS:
            raise CaseError(f'Plain: the basis "{basis}" is unknown{suggest(basis, _FLOW_UNITS)}')
        if isinstance(names, str) or not names or len(set(names)) < len(names):
            raise CaseError(f"Plain: the components are {names!r}; give a list with each name once")
        self.names, self.flow_unit = tuple(names), _FLOW_UNITS[basis]

    def __getattr__(self, name: str) -> Any:
        if name.startswith("_"):
            raise AttributeError(name)
        self._refuse(name.replace("_", " "))

    def once(self, build: Callable[..., Any], *arguments: Hashable) -> NoReturn:
        self._refuse("phase equilibrium")

    def _departures(self, *arguments: Any) -> NoReturn:
        self._refuse("phase properties")

    def _refuse(self, what: str) -> NoReturn:
        raise CaseError(
            f"Plain components have no {what}; use a stream's `flow` and the units Source, Junction,"
            " Splitter, Reactor, Calculator and Implicit, or take a package such as PengRobinson"
        )


def _require_plain(unit: str, package: Package, instead: str) -> None:
    if not isinstance(package, Plain):
        raise CaseError(f"{unit} has no energy balance, so it needs Plain components; use {instead}")


class Source(Calculator):
    """A feed of plain components: `flow` of a fixed `composition`, given on any scale."""

    def __init__(self, package: Package, composition: Mapping[str, float]) -> None:
        _require_plain("Source", package, "Feed")
        total = sum(composition.values())
        if not (0 < total < float("inf") and min(composition.values()) >= 0):
            raise CaseError(f"Source: the composition is {dict(composition)}; give positive amounts")

        def supply(flow: Any) -> dict[str, Stream]:
            return {"outlet": Stream(package, {n: flow * share / total for n, share in composition.items()})}

        super().__init__(package, supply, dimensions={"flow": package.flow_unit})  # type: ignore[attr-defined]


class Junction(Calculator):
    """Adds up `inlet1`, `inlet2`, ... of plain components."""

    def __init__(self, package: Package, inlets: int = 2) -> None:
        _require_plain("Junction", package, "Mixer")
        check_count("Junction", "inlets", inlets, 1)

        def join(**streams: Stream) -> dict[str, Stream]:
            return {"outlet": Stream(package, sum(stream.flows for stream in streams.values()))}

        super().__init__(package, join, [f"inlet{number + 1}" for number in range(inlets)])
