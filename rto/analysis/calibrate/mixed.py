"""The linear algebra of a fit over many windows: a linear mixed model, by restricted maximum likelihood.

In window w, with each meter's row divided by its noise and each parameter by half its range,

    data_w = A_w d_w + [I, B_w] (shared + own_w),     own_w ~ N(0, diag(variances))

The measured inputs' true values d_w are free, and are projected out. That leaves one kind of *effect* for
meters and parameters alike: a meter's shared effect is its bias and its own effect is its error in that
window; a parameter's are its value and its drift. The work is proportional to the number of windows.
(Patterson and Thompson 1971; Searle, Casella and McCulloch 1992, chapter 6.)
"""

from dataclasses import dataclass, replace
from typing import Self

import numpy as np
from scipy.optimize import minimize

from rto.quantities.arrays import Indices, Matrix, Vector

ABSENT = 1e8  # the variance of a meter that has no value in a window
TRUST = 0.4  # how far the logarithm of a meter's variance usually is from that of its noise


@dataclass(frozen=True)
class Solution:
    """The effects at given variances. Arrays by window have the windows first.

    Attributes:
        covariance: of `shared`.
        information: each window's, about the effects.
        scores: each window's pull on each effect that is left after the shared ones.
        distances: each window's chi-square.
    """

    shared: Vector
    covariance: Matrix
    information: np.ndarray
    scores: Matrix
    distances: Vector
    deviance: float


@dataclass(frozen=True)
class Mixed:
    """The projected problem. Only the windows that are `used` decide shared effects and variances.

    Attributes:
        effects: how each effect shows in each window's data.
        absent: by window and effect, the meters that have no value.
        centre: where the shared effects are expected before any data.
    """

    data: Matrix
    effects: np.ndarray
    absent: np.ndarray
    centre: Vector
    used: np.ndarray

    @classmethod
    def of(
        cls, data: Matrix, by_inputs: np.ndarray, by_latent: np.ndarray, absent: np.ndarray, centre: Vector
    ) -> Self:
        rest = np.linalg.qr(by_inputs, "complete")[0][:, :, by_inputs.shape[2] :].transpose(0, 2, 1)
        return cls(
            data=(rest @ data[:, :, None])[:, :, 0],
            effects=np.concatenate([rest, rest @ by_latent], axis=2),
            absent=np.pad(absent, ((0, 0), (0, by_latent.shape[2]))),
            centre=np.append(np.zeros(data.shape[1]), centre),
            used=np.ones(len(data), bool),
        )

    def using(self, used: np.ndarray) -> Self:
        return replace(self, used=used)

    def by_window(self, variances: Vector) -> Matrix:
        return np.where(self.absent, ABSENT, variances)

    def solve(self, variances: Vector, widths: Vector) -> Solution:
        """`widths` are the shared effects' prior standard deviations; zero holds one at its centre."""
        effects, used = self.effects, self.used
        # A QR factor of the square root keeps meters and parameters apart that differ by many powers of ten.
        roots = (effects * np.sqrt(self.by_window(variances))[:, None, :]).transpose(0, 2, 1)
        lower = np.asarray(np.linalg.qr(roots, "r")).transpose(0, 2, 1)
        white = np.linalg.solve(lower, np.dstack([effects, self.data - effects @ self.centre]))
        columns, data = white[:, :, :-1], white[:, :, -1]
        information = columns.transpose(0, 2, 1) @ columns
        scaled = widths[:, None] * information[used].sum(axis=0) * widths + np.eye(len(widths))
        covariance = widths[:, None] * np.linalg.inv(scaled) * widths
        step = covariance @ np.einsum("wdk,wd->k", columns[used], data[used])
        left = data - columns @ step
        distances = (left**2).sum(axis=1)
        deviance = (
            2 * np.log(np.abs(np.einsum("wdd->wd", lower[used]))).sum()
            + distances[used].sum()
            + np.sum((step[widths > 0] / widths[widths > 0]) ** 2)
            + np.linalg.slogdet(scaled)[1]
        )
        scores = np.einsum("wdk,wd->wk", columns, left)
        return Solution(self.centre + step, covariance, information, scores, distances, float(deviance))

    def fit_variances(
        self, variances: Vector, widths: Vector, meters: Indices, drifts: Indices, most: Vector | None = None
    ) -> tuple[Vector, float]:
        """The likeliest variances of `meters` and `drifts`, and their deviance.

        A meter's variance is drawn to 1, its noise, by a prior with heavy tails: where the data cannot tell
        it stays there, and where they can it is free. `most` caps the meters' variances.
        """
        own, count = np.append(meters, drifts), len(meters)
        fitted = replace(
            self,
            data=self.data[self.used],
            effects=self.effects[self.used],
            absent=self.absent[self.used],
            used=self.used[self.used],
        )

        def at(logs: Vector) -> Vector:
            trial = variances.copy()
            trial[own] = np.exp(logs)
            return trial

        def cost(logs: Vector) -> tuple[float, Vector]:
            found = fitted.solve(at(logs), widths)
            rows = found.information[:, own]
            slopes = rows[:, np.arange(len(own)), own] - ((rows @ found.covariance) * rows).sum(axis=2)
            slopes = ((slopes - found.scores[:, own] ** 2) * ~fitted.absent[:, own]).sum(axis=0) * np.exp(
                logs
            )
            slopes[:count] += 4 * logs[:count] / (TRUST**2 + logs[:count] ** 2)
            prior = 2 * np.log1p((logs[:count] / TRUST) ** 2).sum()
            return (found.deviance + prior) / len(fitted.data), slopes / len(fitted.data)

        tops = np.full(count, 25.0) if most is None else np.log(most[meters])
        bounds = [(-1.4, top) for top in tops] + [(-30.0, 2.0)] * len(drifts)
        start = np.clip(np.log(variances[own]), *np.reshape(bounds, (-1, 2)).T)
        options = {"maxfun": 150, "ftol": 1e-7, "gtol": 0.02 / len(fitted.data)}
        best = minimize(cost, start, jac=True, method="L-BFGS-B", bounds=bounds, options=options)
        return at(best.x), float(best.fun) * len(fitted.data)
