"""The global test and the measurement test for gross errors (Narasimhan and Jordache, 2000)."""

from dataclasses import dataclass

import numpy as np
from scipy.special import chdtri, ndtri

from rto.cycle.reconcile.uncertainty import Response
from rto.quantities.arrays import Matrix, Vector
from rto.records.cycle import GlobalTest

TWINS = 0.999  # two meters whose statistics correlate this well cannot be told apart


@dataclass(frozen=True)
class Statistics:
    """The tests of one fit. Both are linear in its weighted residuals r.

    Attributes:
        whiten: `whiten @ r` is standard normal without a gross error; the global statistic is its square.
        signatures: for each tag that can be tested, the unit vector along which its bias moves that.
        resolution: the standard deviation of the estimate of each such tag's bias, in the model's unit.
    """

    whiten: Matrix
    signatures: dict[str, Vector]
    resolution: dict[str, float]
    misfit: Vector

    def z(self) -> dict[str, float]:
        """The measurement test's statistic, positive for a meter that reads high."""
        seen = self.whiten @ self.misfit
        return {name: float(signature @ seen) for name, signature in self.signatures.items()}

    def twins(self, tag: str) -> list[str]:
        """The other tags whose bias would look the same."""
        own = self.signatures.get(tag, np.zeros(len(self.whiten)))
        return [name for name, other in self.signatures.items() if name != tag and abs(own @ other) > TWINS]

    def z_limit(self, significance: float) -> float:
        """The limit that all distinct tests together pass with probability 1 - significance (Sidak)."""
        rows = np.array(list(self.signatures.values())).reshape(len(self.signatures), len(self.whiten))
        distinct = max(int((~np.tril(np.abs(rows @ rows.T) > TWINS, -1).any(axis=1)).sum()), 1)
        return float(-ndtri((1 - (1 - significance) ** (1 / distinct)) / 2))

    def passed(self, significance: float) -> bool:
        """Whether the global test and every meter's test pass."""
        overall, worst = self.overall(significance), max(map(abs, self.z().values()), default=0)
        return (overall is None or overall.passed) and worst <= self.z_limit(significance)

    def overall(self, significance: float) -> GlobalTest | None:
        """None where the data have no redundancy."""
        if not (freedom := len(self.whiten)):
            return None
        statistic, limit = (
            float(np.sum((self.whiten @ self.misfit) ** 2)),
            float(chdtri(freedom, significance)),
        )
        return GlobalTest(statistic, freedom, limit, statistic <= limit)


def statistics_of(response: Response) -> Statistics:
    """A fixed input's noise widens the tests, but its meter is no suspect: the case says to trust it."""
    variances, axes = np.linalg.eigh(response.residuals @ response.covariance @ response.residuals.T)
    real = variances > 1e-8 * max(variances.max(initial=0), 1)
    whiten = (axes[:, real] / np.sqrt(variances[real])).T
    signatures, resolution = {}, {}
    for meter, effect in zip(response.meters, (whiten @ response.residuals).T, strict=True):
        trusted = meter.variable in response.fixed
        if meter.sigma and not trusted and (length := np.linalg.norm(effect)) * meter.sigma > 1e-4:
            signatures[meter.tag.name], resolution[meter.tag.name] = effect / length, float(1 / length)
    return Statistics(whiten, signatures, resolution, response.misfit)
