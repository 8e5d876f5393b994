"""The fit over many windows: which parameters drift, which meters are biased, and the meters' errors."""

from collections.abc import Collection
from dataclasses import dataclass, replace

import numpy as np
from scipy.special import chdtri

from rto.analysis.calibrate.biases import LARGE_BIAS, choose_biases
from rto.analysis.calibrate.history import Progress
from rto.analysis.calibrate.mixed import Mixed, Solution
from rto.analysis.calibrate.points import Points
from rto.quantities.arrays import Vector

FREE = 1.0  # the variance, in half ranges, that leaves an input free in each window
DRIFT_DEVIANCE = 8.0  # what a drift must explain; chance gives this once in 400 times
LEAST_DRIFT = 0.5  # of one window's standard error: a smaller drift is not worth following
MANY = 5  # meters
MOST_PASSES = 8


@dataclass(frozen=True)
class Joint:
    """The state of the fit. Effects are numbered as in `Mixed`: the rows, and then the latent inputs.

    Attributes:
        widths: the prior of each shared effect. It is zero for a meter that is not biased.
        groups: the biased meters. Those in one group cannot be told apart.
        outliers: the windows that were left out, as they fit nothing like the others.
    """

    mixed: Mixed
    variances: Vector
    widths: Vector
    solution: Solution
    outliers: np.ndarray
    groups: list[list[int]]
    rows: int

    def drifts(self, effect: int) -> bool:
        return bool(self.variances[effect] > 0)

    def errors(self, free: Collection[int]) -> np.ndarray:
        """The covariance of the latent inputs `free`, as one typical window decides them."""
        return window_covariance(self.mixed, self.variances, self.rows, list(free))


def window_covariance(mixed: Mixed, variances: Vector, rows: int, free: list[int]) -> np.ndarray:
    own = np.where(np.arange(len(variances)) < rows, variances, 0)
    information = mixed.solve(own, 0 * own).information[:, free][:, :, free]
    each = np.linalg.inv(information + np.eye(len(free)) / (9 * FREE))
    sizes = np.log(np.einsum("wkk->wk", each)).sum(axis=1)
    return np.asarray(each[np.argsort(sizes)[len(sizes) // 2]])


class Fitter:
    """`always` and `never` are the latent inputs that are known to drift, or not to."""

    def __init__(
        self, points: Points, earlier: np.ndarray, always: Collection[str], never: Collection[str]
    ) -> None:
        self.points, self.earlier, self.rows = points, earlier, len(points.rows)
        self.meters = np.arange(len(points.meters))
        self.effect = {name: self.rows + i for i, name in enumerate(points.latent)}
        self.always = [self.effect[name] for name in always if name in self.effect]
        self.open = [i for name, i in self.effect.items() if name not in (*always, *never)]
        self.unbiased = np.append(np.zeros(self.rows), np.ones(len(points.latent)))
        self.any_bias = self.unbiased.copy()
        self.any_bias[self.meters] = np.maximum(LARGE_BIAS * points.levels / points.noise, 10)[self.meters]
        free = points.case.settings.reconcile.free
        trusted = [tag.table.variable in points.given - set(free) for tag in points.meters]
        self.trusted, self.most = self.meters[trusted], np.full(len(self.unbiased), 1e10)

    def fit(self, show: Progress, biases: bool = True) -> Joint:
        """Choose on the linear model and move to its solution, twice: the first point may be far from it."""
        outliers = np.zeros(len(self.earlier), bool)
        groups: list[list[int]] = []
        self.points.spans[:] = 0
        self.most[self.trusted] = 25 if biases else 1  # an input that the case trusts takes no model error
        for first in (True, False):
            mixed = self.points.linearised()
            variances = self._choose_drifts(mixed.using(~outliers))
            outliers = self._outliers(mixed, variances)
            widths, used = self.unbiased, self.earlier & ~outliers
            if biases:
                widths, groups = choose_biases(self.points, used, variances, self.any_bias, self.most)
            if first and any(len(group) > MANY for group in groups):
                # Slopes taken at each window's own noisy fit can suggest biases all round.
                widths, groups = self.unbiased, []
            mixed = self.points.linearised().using(used)
            variances = self._refit(mixed, variances, widths)
            for _ in range(MOST_PASSES):
                held, _, solution = self._within_bounds(mixed, variances, widths)
                miss = self.points.move(held, variances, solution, show)
                mixed = self.points.linearised().using(mixed.used)
                if miss < 0.1:
                    break
        variances = self._refit(mixed, variances, widths)
        mixed, own, solution = self._within_bounds(mixed, variances, widths)
        return Joint(mixed, variances, own, solution, outliers, groups, self.rows)

    def _refit(self, mixed: Mixed, variances: Vector, widths: Vector) -> Vector:
        return mixed.fit_variances(variances, widths, self.meters, self.meters[:0], self.most)[0]

    def _within_bounds(
        self, mixed: Mixed, variances: Vector, widths: Vector
    ) -> tuple[Mixed, Vector, Solution]:
        """Hold each shared parameter that would pass a bound at that bound."""
        widths, centre = widths.copy(), mixed.centre.copy()
        while True:
            mixed = replace(mixed, centre=centre)
            solution = mixed.solve(variances, widths)
            values = self.points.unscaled(solution.shared)
            ends = np.reshape([self.points.ends(name) for name in self.effect], (-1, 2)).T
            beyond = (values.clip(*ends) - values) / self.points.half * (widths[self.rows :] > 0)
            beyond = beyond * (variances[self.rows :] == 0)
            if not beyond.any():
                return mixed, widths, solution
            worst = int(np.abs(beyond).argmax())
            centre[self.rows + worst] = solution.shared[self.rows + worst] + beyond[worst]
            widths[self.rows + worst] = 0

    def _choose_drifts(self, mixed: Mixed) -> Vector:
        """Let all parameters drift, and take away each drift that the data do not ask for.

        Any bias is allowed meanwhile, so that only changes between windows count. A meter's variance is held
        near what it is with every parameter free: where either would explain the data, it is the parameter.
        """
        variances = np.append(np.ones(self.rows), np.zeros(len(self.effect)))
        kept = list(self.open)
        variances[self.always + kept] = FREE
        variances = self._refit(mixed, variances, self.any_bias)
        most = np.minimum(1.5 * np.maximum(variances, 1), self.most)
        kept = [effect for effect in kept if not self._needs_absurd_bias(mixed, variances, effect)]
        always = [effect for effect in (*self.always, *self.open) if effect not in kept]

        def errors() -> Vector:
            return np.diag(window_covariance(mixed, variances, self.rows, kept + always))[: len(kept)]

        if kept:
            scores = mixed.solve(variances, self.any_bias).scores[mixed.used]
            variances[kept] = np.maximum(scores[:, kept].var(axis=0), errors() / 4)
        variances, deviance = mixed.fit_variances(
            variances, self.any_bias, self.meters, np.array(kept, int), most
        )
        untried = list(kept)
        while untried:
            ratios = dict(zip(kept, np.sqrt(variances[kept] / errors()), strict=True))
            untried.remove(weakest := min(untried, key=lambda effect: ratios[effect]))
            rest, trial = [effect for effect in kept if effect != weakest], variances.copy()
            trial[weakest] = 0
            trial, worse = mixed.fit_variances(trial, self.any_bias, self.meters, np.array(rest, int), most)
            alone = window_covariance(mixed, variances, self.rows, [weakest, *always])[0, 0]
            slight = worse - deviance < DRIFT_DEVIANCE or variances[weakest] < LEAST_DRIFT**2 * alone
            if slight:
                kept, variances, deviance = rest, trial, worse
        variances[kept] = FREE
        return variances

    def _needs_absurd_bias(self, mixed: Mixed, free: Vector, effect: int) -> bool:
        """Whether it would take a far larger bias than all else suggests to make a parameter constant."""
        held = free.copy()
        held[effect] = 0
        before, after = (
            np.abs(mixed.solve(own, self.any_bias).shared[self.meters]) / self.any_bias[self.meters]
            for own in (free, held)
        )
        return bool((after > np.maximum(3, 1.5 * before)).any())

    def _outliers(self, mixed: Mixed, variances: Vector) -> np.ndarray:
        """The few windows, such as those of a failed meter, that would otherwise widen the sigmas."""
        freedom = mixed.data.shape[1] - np.count_nonzero(variances[self.rows :])
        far = np.zeros(len(self.earlier), bool)
        for _ in range(3 if freedom > 0 else 0):
            distances = mixed.using(~far).solve(variances, self.any_bias).distances
            usual = np.median(distances) / chdtri(freedom, 0.5)
            found = distances > max(usual, 0.25) * chdtri(freedom, 1e-5)
            found &= distances > np.quantile(distances, 0.85)
            if (found == far).all():
                break
            far = found
            variances = self._refit(mixed.using(~far), variances, self.any_bias)
        return far
