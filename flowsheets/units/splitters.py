"""Units that divide a stream by given fractions."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from flowsheets.stream import ENTHALPY, Array
from flowsheets.thermo import Package
from flowsheets.units.base import Conserving, check_count, identifier
from flowsheets.units.calculator import Calculator, Stream
from flowsheets.units.equilibrium import StreamFlash
from rto import ModelError

_SLACK = 1e-5  # lets a finite difference step across 0 or 1


def _check_fraction(name: str, value: float) -> None:
    if not -_SLACK <= value <= 1 + _SLACK:
        raise ModelError(f"{name} is {value:.6g}; it must be from 0 to 1")


class Splitter(Calculator):
    """Sends `fraction1` of the inlet to `outlet1`, and so on. The last outlet takes the rest."""

    def __init__(self, package: Package, outlets: int = 2) -> None:
        check_count("Splitter", "outlets", outlets, 2)

        def split(inlet: Stream, **fractions: Any) -> dict[str, Stream]:
            shares = [*fractions.values(), 1 - sum(fractions.values())]
            return {
                f"outlet{number}": Stream(
                    package, share * inlet.flows, inlet.temperature, inlet.pressure, share * inlet.enthalpy
                )
                for number, share in enumerate(shares, start=1)
            }

        super().__init__(package, split, ["inlet"], [f"fraction{number}" for number in range(1, outlets)])
        self.dimensions = dict.fromkeys(self.settings, "1")

    def solve(self, x: Array) -> Array:
        fractions = x[-len(self.settings) :]
        for name, value in zip(self.settings, fractions, strict=True):
            _check_fraction(name, value)
        _check_fraction("the sum of the fractions", fractions.sum())
        return super().solve(x)


class ComponentSplitter(Conserving):
    """Sends a fraction of each of `components` to `outlet1`, and everything else to `outlet2`.

    Each fraction is a setting named after its component, with "_" for any space or hyphen. The outlets are
    at the inlet's temperature and pressure; the result `duty` is the heat that this takes.
    """

    inlets, outlets, results = ("inlet",), ("outlet1", "outlet2"), ("duty",)

    def __init__(self, package: Package, components: Sequence[str]) -> None:
        self.settings = tuple(map(identifier, components))
        self.package, self.dimensions = package, {**dict.fromkeys(self.settings, "1"), "duty": "W"}
        chosen = dict(zip(components, self.settings, strict=True))

        def split(inlet: Stream, **fractions: Any) -> dict[str, Stream]:
            taken = {name: fractions[setting] * inlet[name] for name, setting in chosen.items()}
            first = Stream(package, taken, inlet.temperature, inlet.pressure, 0)
            rest = Stream(package, inlet.flows - first.flows, inlet.temperature, inlet.pressure, 0)
            return {"outlet1": first, "outlet2": rest}

        self._split = Calculator(package, split, self.inlets, self.settings)
        self._flashes = [StreamFlash(package, "PT") for _ in self.outlets]
        self._inlet_enthalpy = ENTHALPY - len(self.settings)

    def solve(self, x: Array) -> Array:
        for name, value in zip(self.settings, x[self._inlet_enthalpy :][1:], strict=True):
            _check_fraction(f"the fraction of {name}", value)
        parts = np.split(self._split.solve(x), 2)
        first, rest = (flash.solve(part)[:-1] for flash, part in zip(self._flashes, parts, strict=True))
        return np.concatenate([first, rest, [first[ENTHALPY] + rest[ENTHALPY] - x[self._inlet_enthalpy]]])

    def jacobian(self) -> Array:
        parts = np.split(self._split.jacobian(), 2)
        first, rest = (flash.jacobian()[:-1] @ part for flash, part in zip(self._flashes, parts, strict=True))
        duty = first[ENTHALPY] + rest[ENTHALPY]
        duty[self._inlet_enthalpy] -= 1
        return np.vstack([first, rest, duty])

    def reset(self) -> None:
        for each in self._flashes:
            each.flash.reset()
