"""The linear models that `auto` compares: four regressions on each of several depths of lags."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from rto.case.sensors.predictors import Array
from rto.sensors.paths import PENALTIES, Spectrum, scales, simpls, stepwise
from rto.sensors.validation import folds

DEPTHS = (0, 1, 2, 4, 7, 11, 17, 26, 40, 60, 90, 135, 200, 300, 450)  # each about half as deep again
MOST_COLUMNS = 500
MOST_STEPS = {"pls": 25, "pcr": 60, "stepwise": 25}


@dataclass(frozen=True)
class Design:
    """Lags 0 to `depth`, each a column; or `grouped`, as means over spans that widen with age.

    A plant's response changes slowly at long lags, so the means reach far back with few coefficients.
    """

    depth: int
    grouped: bool

    def weights(self) -> Array:
        """[lag, group]"""
        if not self.grouped:
            return np.eye(self.depth + 1)
        group = np.searchsorted(DEPTHS, np.arange(self.depth + 1))
        member = group[:, None] == np.arange(group[-1] + 1)
        return member / member.sum(axis=0)

    def columns(self, X: Array) -> Array:
        """From X as [row, lag, input]."""
        lags = X[:, : self.depth + 1]
        return (self.weights().T @ lags if self.grouped else lags).reshape(len(X), -1)


@dataclass(frozen=True, eq=False)
class Candidate:
    method: str
    design: Design
    log: bool  # it predicts the logarithm of the target
    step: int  # along the method's path
    estimates: Array  # of the validation rows, before any exponential

    @property
    def setting(self) -> str:
        if self.method == "ridge":
            return f"penalty {PENALTIES[self.step]:.2g}"
        return (
            f"{self.step + 1} {'term' if self.method == 'stepwise' else 'component'}{'s' * bool(self.step)}"
        )

    def fit(self, X: Array, y: Array) -> tuple[float, Array]:
        """The intercept, and the coefficients as [lag, input]."""
        columns, target = self.design.columns(X), np.log(y) if self.log else y
        mean, scale = columns.mean(axis=0), scales(columns)
        Z = (columns - mean) / scale
        gains = _paths(Z, [target - target.mean()])[0][self.method][self.step] / scale
        return target.mean() - gains @ mean, self.design.weights() @ gains.reshape(-1, X.shape[2])


def designs(lags: int, inputs: int) -> list[Design]:
    depths = [depth for depth in DEPTHS if depth < lags] + [lags]
    every = [
        Design(depth, grouped) for depth in depths for grouped in (False, True) if depth > 2 or not grouped
    ]
    return [d for d in every if not d.depth or d.weights().shape[1] * inputs <= MOST_COLUMNS]


def compare(X: Array, y: Array, logs: list[bool]) -> Iterator[Candidate]:
    """Each method on each design, at the step of its path that validates best."""
    targets = [np.log(y) if log else y for log in logs]
    blocks = folds(len(y))
    for design in designs(X.shape[1] - 1, X.shape[2]):
        columns = design.columns(X)
        # One scale for all folds: an input that barely moves in the first must not be blown up.
        Z = (columns - columns.mean(axis=0)) / scales(columns)
        found: dict[tuple[bool, str], list[Array]] = {}
        for start, end in blocks:
            z, means = Z[:end] - Z[:start].mean(axis=0), [target[:start].mean() for target in targets]
            centred = [target[:start] - mean for target, mean in zip(targets, means, strict=True)]
            for log, mean, paths in zip(logs, means, _paths(z[:start], centred), strict=True):
                for method, path in paths.items():
                    found.setdefault((log, method), []).append(mean + path @ z[start:].T)
        for (log, method), pieces in found.items():
            estimates = np.hstack(pieces)
            step = int(np.argmin(((restored(estimates, log) - y[blocks[0][0] :]) ** 2).sum(axis=1)))
            yield Candidate(method, design, log, step, estimates[step].copy())


def restored(estimates: Array, log: bool) -> Array:
    return np.exp(np.minimum(estimates, 100)) if log else estimates


def _paths(Z: Array, targets: list[Array]) -> list[dict[str, Array]]:
    M = Z.T @ Z
    spectrum = Spectrum(M)
    most = {method: min(steps, len(M)) for method, steps in MOST_STEPS.items()}
    return [
        {
            "pls": simpls(M, a[:, None], most["pls"])[:, :, 0],
            "pcr": spectrum.pcr(a[:, None], most["pcr"])[:, :, 0],
            "ridge": spectrum.ridge(a, len(Z)),
            "stepwise": stepwise(M, a, most["stepwise"]),
        }
        for a in (Z.T @ target for target in targets)
    ]
