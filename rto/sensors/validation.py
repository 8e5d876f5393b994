"""Time-ordered validation: always fit on earlier rows and predict later ones."""

from itertools import pairwise

import numpy as np

from rto.case.sensors.predictors import Array

FOLDS = 5
FIRST_SHARE = 0.4  # of the rows, which are only ever fitted on
BLOCKS = 10


def folds(rows: int) -> list[tuple[int, int]]:
    """(start, end) of each block to predict, from a fit on all the rows before it.

    >>> folds(100)
    [(40, 52), (52, 64), (64, 76), (76, 88), (88, 100)]
    """
    first = min(max(2, round(FIRST_SHARE * rows)), rows - 1)
    return list(pairwise(np.unique(np.linspace(first, rows, FOLDS + 1).round().astype(int)).tolist()))


def clearly_worse(errors: Array, others: Array) -> bool:
    """Whether the mean square of `errors` exceeds that of `others` by more than its standard error.

    Neighbouring errors are alike, so the standard error comes from the means of long blocks.
    """
    blocks = np.array_split(errors**2 - others**2, min(BLOCKS, len(errors)))
    means = np.array([block.mean() for block in blocks])
    return len(means) > 1 and bool(means.mean() > means.std(ddof=1) / np.sqrt(len(means)))


def rms(errors: Array) -> float:
    return float(np.sqrt(np.mean(np.square(errors))))


def half_width(errors: Array) -> float:
    """Half a 95 % interval for the next error: the wider of Student's and the errors' own quantile.

    Student's degrees of freedom are the number of independent errors, n (1 - r) / (1 + r), where r is the
    correlation of neighbours.
    """
    from scipy.special import stdtrit

    count = len(errors)
    alike = max(0.0, float(errors[1:] @ errors[:-1] / (errors @ errors + 1e-300)))
    student = stdtrit(max(3.0, count * (1 - alike) / (1 + alike)), 0.975) * rms(errors)
    return float(max(student, np.quantile(np.abs(errors), min(1.0, 0.95 * (count + 1) / count))))
