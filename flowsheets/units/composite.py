"""A unit written as formulas between calls to flashes or other units, differentiated by the chain rule."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any, Protocol

import casadi as ca
import numpy as np

from flowsheets.stream import Array, stream_size
from flowsheets.thermo import Flash, Package
from flowsheets.thermo.compiled import Compiled
from flowsheets.units.base import NO_FLOW, UPHILL, Conserving, checked_package
from flowsheets.units.calculator import Stream
from rto import CaseError, ModelError


class Part(Protocol):
    def solve(self, x: Array) -> Array: ...
    def jacobian(self) -> Array: ...
    def reset(self) -> None: ...


@dataclass(frozen=True)
class State:
    """A flash's result as symbols: K, Pa, a molar fraction, J/mol and J/(mol K)."""

    T: Any
    P: Any
    vapour_fraction: Any
    enthalpy: Any
    entropy: Any


class _StateFlash:
    """[*amounts, first, second] -> the fields of a `State`."""

    def __init__(self, package: Package, spec: str) -> None:
        self._flash = Flash(package, spec)

    def solve(self, x: Array) -> Array:
        state = self._flash.solve(x[:-2], x[-2], x[-1])
        return np.array([state.T, state.P, state.vapour_fraction, state.enthalpy, state.entropy])

    def jacobian(self) -> Array:
        return self._flash.jacobian()[:5]

    def reset(self) -> None:
        self._flash.reset()


class _Step:
    """Formulas of all that is known so far, the conditions that must hold first, and the part they feed."""

    def __init__(self, part: Part | None, arguments: Any, when: Any, checks: list[tuple[str, Any]]) -> None:
        self.part, self.arguments, self.when, self.checks = part, arguments, when, checks
        self.slopes: Compiled | None = None
        self.called = False

    def compile(self, known: Any, start: int, size: int) -> None:
        self.known, self.place = known, slice(start, start + size)
        self.values = Compiled([known], [self.arguments, ca.SX(self.when), *(v for _, v in self.checks)])


class Composite(Conserving):
    """A subclass declares its inlets and settings, calls its parts on symbols, and ends with `_finish`."""

    def __init__(self, package: Package) -> None:
        self.package = checked_package(self, package)
        self._inlets: dict[str, Any] = {}
        self._settings: dict[str, Any] = {}
        self._dimensions: dict[str, str] = {}
        self._defaults: dict[str, float] = {}
        self._steps: list[_Step] = []
        self._returned: list[Any] = []
        self._checks: list[tuple[str, Any]] = []
        self._doubts: list[tuple[str, Any]] = []

    def _inlet(self, name: str) -> Stream:
        self._claim(name)
        x = self._inlets[name] = ca.SX.sym(name, stream_size(len(self.package.names)))
        return self._stream(x)

    def _setting(self, name: str, dimension: str, default: float | None = None) -> Any:
        self._claim(name)
        self._settings[name], self._dimensions[name] = ca.SX.sym(name), dimension
        if default is not None:
            self._defaults[name] = default
        return self._settings[name]

    def _claim(self, name: str) -> None:
        if not name.isidentifier() or name in self._inlets or name in self._settings:
            kind = type(self).__name__
            raise CaseError(f'{kind}: the name "{name}" must be a Python identifier, used only once')

    def _stream(self, x: Any) -> Stream:
        return Stream(self.package, x[:-3], x[-3], x[-2], x[-1])

    def _require(self, holds: Any, message: str, *values: Any) -> None:
        """Refuse, before the next call, a point at which this does not hold. `values` fill the message."""
        self._checks.append((message, ca.SX(ca.vertcat(holds, *values))))

    def _expect(self, holds: Any, message: str, *values: Any) -> None:
        """Likewise, but only warn: a solver may pass through such a point."""
        self._doubts.append((message, ca.SX(ca.vertcat(holds, *values))))

    def _expect_inflow(self, name: str, stream: Stream, pressure: Any) -> None:
        """Warn of an inlet that would need a pump or compressor to get in."""
        self._expect(
            ca.logic_or(stream.pressure * UPHILL >= pressure, ca.fabs(stream.flow) < 1e3 * NO_FLOW),
            f"{name} is at {{:.6g}} Pa, below its own {{:.6g}} Pa, so it could not flow in",
            stream.pressure,
            pressure,
        )

    def _call(self, part: Part, arguments: Any, size: int, when: Any = 1) -> Any:
        """Symbols for the `size` values that the part returns. They are zero unless `when` holds."""
        self._steps.append(_Step(part, ca.SX(arguments), when, self._checks))
        self._checks = []
        self._returned.append(ca.SX.sym("returned", size))
        return self._returned[-1]

    def _state(self, spec: str, amounts: Any, first: Any, second: Any, when: Any = 1) -> State:
        flash = _StateFlash(self.package, spec)
        return State(*ca.vertsplit(self._call(flash, ca.vertcat(amounts, first, second), 5, when)))

    def _finish(self, outlets: Mapping[str, Stream], results: Mapping[str, tuple[Any, str]]) -> None:
        """`results` holds each one's formula and dimension."""
        for name in outlets:
            self._claim(name)
        self.inlets, self.settings = tuple(self._inlets), tuple(self._settings)
        self.outlets, self.results = tuple(outlets), tuple(results)
        self.dimensions = self._dimensions | {name: dimension for name, (_, dimension) in results.items()}
        self.defaults = self._defaults
        y = ca.vertcat(*map(vector, outlets.values()), *(value for value, _ in results.values()))
        self._steps.append(_Step(None, y, 1, self._checks))
        x = ca.vertcat(*self._inlets.values(), *self._settings.values())
        known, start = ca.vertcat(x, *self._returned), x.numel()
        for step, size in zip(self._steps, [*(r.numel() for r in self._returned), 0], strict=True):
            step.compile(known, start, size)
            start += size
        self._width, self._known = x.numel(), np.zeros(start)

    def solve(self, x: Array) -> Array:
        known = self._known = np.zeros(len(self._known))
        known[: self._width] = x
        for step in self._steps:
            arguments, when, *checks = step.values(known)
            for (message, _), (holds, *values) in zip(step.checks, checks, strict=True):
                if not holds:
                    raise ModelError(message.format(*values))
            step.called = bool(when[0])
            if step.part and step.called:
                known[step.place] = step.part.solve(arguments.copy())
        return arguments.copy()

    def jacobian(self) -> Array:
        moves = np.eye(len(self._known), self._width)
        for step in self._steps:
            if step.called:
                step.slopes = step.slopes or Compiled([step.known], [ca.jacobian(step.arguments, step.known)])
                arguments = step.slopes(self._known)[0].reshape(-1, len(moves)) @ moves
                if step.part:
                    moves[step.place] = step.part.jacobian() @ arguments
        return arguments

    def warnings(self) -> list[str]:
        if not self._doubts:
            return []
        found = Compiled([self._steps[0].known], [values for _, values in self._doubts])(self._known)
        return [text.format(*v[1:]) for (text, _), v in zip(self._doubts, found, strict=True) if not v[0]]

    def reset(self) -> None:
        for step in self._steps:
            if step.part:
                step.part.reset()


def vector(stream: Stream) -> Any:
    """A stream in the layout of `flowsheets.stream`."""
    return ca.vertcat(stream.flows, stream.temperature, stream.pressure, stream.enthalpy)


def ratio(above: Any, below: Any, holds: Any, otherwise: Any = 0) -> Any:
    """above / below where `holds`, with finite derivatives where it does not."""
    return ca.if_else(holds, above / ca.if_else(holds, below, 1), otherwise)
