"""The case's model with the learnt residuals added, which the later stages use like any other."""

from dataclasses import dataclass

import numpy as np

from rto.case.formula import Formula
from rto.cycle.adapt.regression import Residual
from rto.errors import ModelError
from rto.model.passes import Passes
from rto.quantities.arrays import Indices, Matrix, Vector


@dataclass(frozen=True)
class Modifier:
    """One output's residual over the decisions, with the other inputs as they are now.

    Its places are measured from the present operation, `centre`, in `ranges`. `noise` is a reading's.
    """

    residual: Residual
    centre: Vector
    ranges: Vector
    noise: float

    def place(self, decisions: Matrix) -> Matrix:
        z = np.zeros((*decisions.shape[:-1], self.residual.places.shape[1]))
        z[..., : len(self.centre)] = (decisions - self.centre) / self.ranges
        return z

    def value(self, decisions: Vector) -> float:
        return self.residual.mean(self.place(decisions))

    def slope(self, decisions: Vector) -> Vector:
        return self.residual.slope(self.place(decisions))[: len(self.centre)] / self.ranges

    def deviation(self, decisions: Vector) -> float:
        return float(np.sqrt(self.residual.variance(self.place(decisions[None]))[0]))


class Modified(Passes):
    """Each measured output gains its residual's change from the present; the offsets hold the rest.

    A tear's guess and its result are shifted alike and the model sees the guess without the shift, so the
    loops close where they did. With a `formula`, the objective gains what the residuals are worth in it.
    """

    def __init__(
        self,
        base: Passes,
        decisions: list[str],
        modifiers: dict[str, Modifier],
        objective: str = "",
        formula: Formula | None = None,
    ) -> None:
        vars(self).update(vars(base))
        self._base, self._decisions = base, base.locate(decisions)
        self._objective, self._formula = objective, formula
        self._rows = {base.index[name]: m for name, m in modifiers.items() if name in base.index}
        for pair in zip(base.guessed.tolist(), base.computed.tolist(), strict=True):
            if shared := self._rows.get(pair[1]) or self._rows.get(pair[0]):
                self._rows |= dict.fromkeys(pair, shared)
        self._offsets = np.zeros(len(base.names))
        for row, modifier in self._rows.items():
            self._offsets[row] = modifier.value(modifier.centre)
        torn = {base.names[i] for i in (*base.guessed, *base.computed)}
        self.loop = self
        if base.loop is not base:
            self.loop = Modified(base.loop, decisions, {n: m for n, m in modifiers.items() if n in torn})

    @property
    def total_calls(self) -> int:
        return self._base.total_calls

    def _shift(self, x: Vector) -> Vector:
        shift = -self._offsets
        for row, modifier in self._rows.items():
            shift[row] += modifier.value(x[self._decisions])
        return shift

    def _worth(self, plant: Matrix, model: Matrix) -> Vector:
        assert self._formula is not None
        ends = [self._formula(dict(zip(self.names, values, strict=True))) for values in (plant, model)]
        if not np.isfinite(worth := ends[0] - ends[1]).all():
            raise ModelError("optimise.adaptation.measured_objective has no finite value")
        return worth

    def evaluate(self, x: Vector) -> Vector:
        shift = self._shift(x)
        model = self._base.evaluate(x - shift[: len(x)])
        values = model + shift
        if self._formula is not None:
            values[self.index[self._objective]] += self._worth(values + self._offsets, model)
        return values

    def differentiate(self, x: Vector, wrt: Indices) -> Matrix:
        shift, turn = self._shift(x), np.zeros((len(self.names), len(x)))
        for row, modifier in self._rows.items():
            turn[row, self._decisions] = modifier.slope(x[self._decisions])
        inner, columns = x - shift[: len(x)], np.union1d(wrt, self.guessed)
        model = self._base.differentiate(inner, columns) @ (np.eye(len(x)) - turn[: len(x)])[columns][:, wrt]
        slopes = model + turn[:, wrt]
        if self._formula is not None:  # by a complex step, which is exact
            values, step = self._base.evaluate(inner), 1e-30
            plant = (values + shift + self._offsets)[:, None] + 1j * step * slopes
            worth = self._worth(plant, values[:, None] + 1j * step * model)
            slopes[self.index[self._objective]] += worth.imag / step
        return slopes
