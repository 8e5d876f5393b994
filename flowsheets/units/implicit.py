"""A unit written as residuals: solved by Newton's method, differentiated by the implicit function theorem."""

from collections.abc import Callable, Mapping, Sequence
from typing import Any

import casadi as ca
import numpy as np

from flowsheets.stream import Array
from flowsheets.thermo import Package
from flowsheets.thermo.compiled import Compiled
from flowsheets.units.base import Unit
from flowsheets.units.calculator import Trace
from rto import CaseError, ModelError, suggest

_ITERATIONS = 60
_LAST_STEP = 1e-10  # relative; the error that remains after such a step is of the order of its square


class Implicit(Unit):
    """A calculator with unknowns. The function returns `(residuals, dict)`, with one residual for each.

    `unknowns` maps some of the function's parameters to first guesses of a realistic size. Those named in
    `positive` are kept from going below zero.

    >>> from flowsheets import Plain
    >>> def root(square, side):
    ...     return [side**2 - square], {"side": side}
    >>> unit = Implicit(Plain(["A"]), root, {"side": 1.0})
    >>> unit.solve(np.array([16.0])), unit.jacobian()
    (array([4.]), array([[0.125]]))
    """

    def __init__(
        self,
        package: Package,
        function: Callable[..., tuple[Sequence[Any], Mapping[str, Any]]],
        unknowns: Mapping[str, float],
        inlets: Sequence[str] = (),
        settings: Sequence[str] = (),
        positive: Sequence[str] = (),
        *,
        dimensions: Mapping[str, str] | None = None,
    ) -> None:
        trace = Trace(package, function, inlets, settings, list(unknowns))
        for name in positive:
            if name not in unknowns:
                raise CaseError(f'{trace.place}: "{name}" is not an unknown{suggest(name, unknowns)}')
        match trace.made:
            case (list() | tuple() as equations, made):
                residuals = ca.SX(ca.vertcat(*equations))
            case _:
                raise CaseError(f'{trace.place} must return a pair such as ([residual], {{"flow": flow}})')
        if not unknowns or residuals.numel() != len(unknowns):
            raise CaseError(
                f"{trace.place} has {residuals.numel()} residual(s) for {len(unknowns)} unknown(s);"
                " it needs at least one unknown, and one residual for each"
            )
        x, u, y = trace.x, trace.unknowns, trace.connect(self, made, dimensions)
        self._names, self._first = list(unknowns), np.array(list(unknowns.values()), dtype=float)
        self._positive = np.array([name in positive for name in unknowns])
        self._residuals = Compiled([x, u], [residuals, ca.jacobian(residuals, u)])
        self._values = Compiled([x, u], [y])
        self._slopes = Compiled([x, u], [ca.jacobian(ca.vertcat(residuals, y), ca.vertcat(u, x))])
        self.reset()

    def reset(self) -> None:
        self._last: tuple[Array, Array] | None = None

    def solve(self, x: Array) -> Array:
        try:
            u = self._newton(x, self._last[1]) if self._last else None
        except ModelError:
            u = None
        self._last = x.copy(), self._cold(x) if u is None else u
        return self._values(*self._last)[0].copy()

    def jacobian(self) -> Array:
        assert self._last is not None
        x, u = self._last
        count = len(u)
        full = self._slopes(x, u)[0].reshape(-1, count + len(x))
        moves = self._divided(full[:count, :count], full[:count, count:])
        return full[count:, count:] - full[count:, :count] @ moves

    def _cold(self, x: Array) -> Array:
        return self._newton(x, self._first)

    def _sizes(self, u: Array) -> Array:
        return np.maximum(np.abs(u), np.where(self._first == 0, 1e-3, 1e-3 * np.abs(self._first)))

    def _newton(self, x: Array, u: Array) -> Array:
        """Damped by Deuflhard's natural monotonicity test, which no scaling of the residuals changes."""
        for _ in range(_ITERATIONS):
            residuals, slopes = (each.copy() for each in self._residuals(x, u))
            if not (np.isfinite(residuals).all() and np.isfinite(slopes).all()):
                raise ModelError(f"its residuals are not finite at {self._spelt(u)}; check its inputs")
            slopes, sizes = slopes.reshape(len(u), -1), self._sizes(u)
            step = -self._divided(slopes, residuals)
            length = np.abs(step / sizes).max()
            if length < _LAST_STEP:
                return self._moved(u, step)
            for damping in 0.5 ** np.arange(25):
                trial = self._moved(u, damping * step)
                left = self._residuals(x, trial)[0]
                if np.isfinite(left).all() and np.abs(self._divided(slopes, left) / sizes).max() < length:
                    break
            else:
                break
            u = trial
        worst = int(np.abs(step / sizes).argmax())
        raise ModelError(
            f"its equations do not converge: {self._names[worst]} is {u[worst]:.6g} and would still move by"
            f" {step[worst]:.3g}; check that they have a solution here, and the first guesses"
        )

    def _moved(self, u: Array, step: Array) -> Array:
        return np.where(self._positive, np.maximum(u + step, 0.01 * u), u + step)

    def _divided(self, slopes: Array, right: Array) -> Array:
        try:
            return np.asarray(np.linalg.solve(slopes, right), dtype=float)
        except np.linalg.LinAlgError:
            raise ModelError(
                f"its equations are singular: they do not fix {', '.join(self._names)}; check them and the"
                " first guesses"
            ) from None

    def _spelt(self, u: Array) -> str:
        return ", ".join(f"{name} = {value:.6g}" for name, value in zip(self._names, u, strict=True))
