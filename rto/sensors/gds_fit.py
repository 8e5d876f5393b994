"""Fitting a GDS sensor's constants to laboratory results (Küsel et al., eq. 12)."""

from collections.abc import Mapping

import numpy as np
from scipy.optimize import least_squares, minimize

from rto.case.sensors.gds import Section
from rto.case.sensors.predictors import Array
from rto.errors import DataError

NO_VALUE = 1e4  # the error, in standard deviations of the results, of a row for which the formula has none
PULL = 1e-3  # towards the start, so that a constant which the data cannot tell stays there


def physical_range(name: str, start: float) -> tuple[float, float]:
    """How far a fit may move a constant, unless the user says otherwise."""
    if name in ("tray_weight", "tray_height"):
        return 0.0, 1.0
    if name.endswith(("_A", "_C")):  # A: a factor of e in the K-value, for lumping and non-ideality
        room = 1.0 if name.endswith("_A") else 15.0
        return start - room, start + room
    factor = 1.1 if name.endswith("_B") else 4.0 if name == "trays" or "drop" in name else 1.5
    return start / factor, start * factor


def fit_constants(
    start: Section, X: Array, y: Array, ranges: Mapping[str, tuple[float, float]], spread: float
) -> dict[str, float]:
    """The constants within `ranges` that minimise J = sum(error^2) + Q (std(y) - std(estimate))^2.

    Q is `spread` times the number of rows. Nelder-Mead has the last word; as it stalls in the long valleys
    of this cost, Gauss-Newton steps from several starts place its simplex. The bias has a closed form.
    """
    signals, names = start.read(X), [name for name in ranges if name != "bias"]
    low, high = np.array([ranges[name] for name in names]).reshape(-1, 2).T
    size = float(y.std()) or 1.0

    def trial(shares: Array) -> tuple[dict[str, float], Array]:
        constants = start.constants | dict(zip(names, (low + shares * (high - low)).tolist(), strict=True))
        estimate = start.unbiased(signals, constants)
        if "bias" in ranges and (good := np.isfinite(estimate)).any():
            constants["bias"] = float(np.clip((y - estimate)[good].mean(), *ranges["bias"]))
        return constants, estimate + constants["bias"]

    def terms(shares: Array) -> Array:
        errors = (trial(shares)[1] - y) / size
        errors = np.where(np.abs(errors) < NO_VALUE, errors, NO_VALUE)
        gap = (y.std() - (y + size * errors).std()) / size
        return np.append(errors / np.sqrt(len(y)), np.sqrt(spread) * gap)

    def cost(shares: Array) -> float:
        return float(np.square(terms(shares)).sum())

    best = first = np.clip((np.array([start.constants[name] for name in names]) - low) / (high - low), 0, 1)
    if names:
        drawn = sorted(np.random.default_rng(0).uniform(size=(20 * len(names), len(names))), key=cost)
        ends = [
            least_squares(lambda s: np.append(terms(s), PULL * (s - first)), s, bounds=(0, 1), max_nfev=60)
            for s in (first, *drawn[:2])
        ]
        best = min(ends, key=lambda end: end.cost).x
        simplex = np.vstack([best, best + np.diag(np.where(best < 0.5, 1e-3, -1e-3))])
        options = {"initial_simplex": simplex, "xatol": 1e-6, "fatol": 1e-10, "maxfev": 150 * len(names)}
        best = minimize(cost, best, method="Nelder-Mead", bounds=[(0, 1)] * len(names), options=options).x
    constants, estimate = trial(best)
    if failed := int((~(np.abs(estimate - y) < NO_VALUE * size)).sum()):
        raise DataError(
            f"the GDS formula has no sensible value on {failed} of {len(y)} training rows: a flow or an "
            "absolute pressure is not above zero, or the keys do not separate at that temperature and "
            "pressure; check the units and the keys, or exclude those periods"
        )
    return constants
