"""How well a sensor's estimates match laboratory results."""

from dataclasses import asdict, dataclass, field
from typing import Any

import numpy as np
import pandas as pd

from rto.case.sensors.align import Ticks
from rto.case.sensors.online import BiasUpdate
from rto.case.sensors.predictors import Array
from rto.sensors.validation import rms


@dataclass(frozen=True)
class Scores:
    """`accuracy` (100 - MAPE) and `mda` are in % (Botha and Craig 2021, eqs. 21-23); None if undefined."""

    rows: int
    rmse: float
    mae: float
    mean_error: float
    accuracy: float | None
    mda: float | None
    correlation: float | None


def score(measured: Array, estimated: Array) -> Scores:
    """MDA is how often the estimate lies on the side of the last result that the next result does.

    >>> score(np.array([1.0, 2.0, 4.0]), np.array([1.0, 3.0, 1.0])).mda
    50.0
    """
    errors, nonzero = estimated - measured, measured != 0
    agree = np.sign(np.diff(measured)) == np.sign(estimated[1:] - measured[:-1])
    varies = np.ptp(measured) > 0 and np.ptp(estimated) > 0
    return Scores(
        len(errors),
        rms(errors),
        float(np.abs(errors).mean()),
        float(errors.mean()),
        float(100 - 100 * np.abs(errors[nonzero] / measured[nonzero]).mean()) if nonzero.any() else None,
        float(100 * agree.mean()) if len(agree) else None,
        float(np.corrcoef(measured, estimated)[0, 1]) if varies else None,
    )


@dataclass(frozen=True)
class Evaluation:
    """Scores on every result of a period. `frame` has the predictions, `measured` and `updated`."""

    scores: Scores
    with_bias_updates: Scores
    trusted: Scores | None  # on the rows without a flag
    coverage: float  # % of the results inside the interval
    out_of_range: int
    missing: int
    frame: pd.DataFrame = field(repr=False, compare=False)

    def to_dict(self) -> dict[str, Any]:
        return asdict(self.scores) | {
            "coverage": self.coverage,
            "out_of_range": self.out_of_range,
            "missing": self.missing,
            "with_bias_updates": asdict(self.with_bias_updates),
            "trusted": self.trusted and asdict(self.trusted),
        }


def judge(frame: pd.DataFrame, times: Ticks, measured: Array, gain: float, delay: float) -> Evaluation:
    """Score the rows of `Sensor.predict`.

    For `updated`, each result moves a bias by `gain` times the error left, `delay` seconds after its sample.
    """
    value = frame["value"].to_numpy()
    bias, rule = [0.0], BiasUpdate(gain=gain)
    for error, skip in zip(measured - value, frame["missing"], strict=True):
        bias.append(bias[-1] if skip else rule.moved(bias[-1], error))
    known = np.searchsorted(times + max(round(delay * 1e9), 1), times, side="right")
    updated = value + np.array(bias)[known]
    good = ~(frame["out_of_range"] | frame["missing"]).to_numpy()
    return Evaluation(
        score(measured, value),
        score(measured, updated),
        score(measured[good], value[good]) if good.any() else None,
        float(100 * ((frame["low"] <= measured) & (measured <= frame["high"])).mean()),
        int(frame["out_of_range"].sum()),
        int(frame["missing"].sum()),
        frame.assign(measured=measured, updated=updated),
    )
