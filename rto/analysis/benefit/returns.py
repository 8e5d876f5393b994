"""From each mode's cycles to its index, and from the indices to returns and money (eqs. 10-13, Table 10)."""

import re
from dataclasses import dataclass, replace
from datetime import UTC, datetime
from itertools import combinations
from typing import Any

import numpy as np

from rto.analysis.benefit.bootstrap import Resampled, interval, resample
from rto.analysis.benefit.index import index_of
from rto.analysis.benefit.ledger import Ledger, ModeTotals
from rto.errors import CaseError
from rto.quantities.arrays import Vector
from rto.quantities.units import CURRENCIES, SIGNS, duration
from rto.records.benefit import Mode, Return

TREND_POINTS = 300
_MONEY = "|".join(map(re.escape, [*CURRENCIES.split(), *SIGNS]))


@dataclass(frozen=True)
class Score:
    """A mode, with its mean shortfall and, if it has an index, 1 - index."""

    mode: Mode
    shortfall: Resampled | None = None
    loss: Resampled | None = None


def yearly(unit: str, hours: float) -> tuple[str, float] | None:
    """For money per time: the currency, and the factor to a year of `hours`. A yearly rate stays as it is.

    >>> yearly("EUR/d", 7200), yearly("k$/yr", 7200), yearly("USD/t", 7200), yearly("kg/h", 7200)
    (('EUR', 300.0), ('k$', 1.0), None, None)
    """
    if not (match := re.fullmatch(rf"\s*((?:k|M|MM)? ?(?:{_MONEY}))\s*/\s*([a-z]+)\s*", unit, re.IGNORECASE)):
        return None
    currency, time = match[1], match[2].lower()
    if time in ("a", "y", "yr", "year"):
        return currency, 1.0
    try:
        return None if time == "m" else (currency, hours * 3600 / duration(f"1 {time}").total_seconds())
    except CaseError:
        return None


def score_modes(ledger: Ledger) -> dict[str, Score]:
    """The modes that have cycles, each with its place on the utopian path (Figure 14)."""
    scores = {
        name: _score(book, ledger, [ledger.table.seed, place])
        for place, (name, book) in enumerate(ledger.modes.items())
        if book.best
    }
    base = next((score.mode.index for score in scores.values() if score.shortfall), None)
    for name, score in scores.items():
        if base is not None and base < 1 - 1e-9 and score.mode.index is not None:
            path = 100 * (score.mode.index - base) / (1 - base)
            scores[name] = replace(score, mode=replace(score.mode, path=path))
    return scores


def _index(best: Vector, shortfall: Vector) -> float | None:
    return index_of(float(best.sum()), float(shortfall.sum()), float(np.abs(best).sum()))


def _score(book: ModeTotals, ledger: Ledger, seed: list[int]) -> Score:
    inside, confidence = np.array(book.inside) > 0, ledger.table.confidence
    times, best, shortfall = np.array(book.times), np.array(book.best), np.array(book.shortfall)
    excluded = int((~inside).sum())
    mode = Mode(
        len(best) - excluded, excluded, excluded / len(best), dict(book.beyond), _index(best, shortfall)
    )
    if not mode.cycles:
        return Score(mode)
    times, best, shortfall = times[inside], best[inside], shortfall[inside]
    index, mean = _index(best, shortfall), resample(shortfall, None, confidence, seed)
    loss = None if index is None else resample(shortfall, best * np.sign(best.sum()), confidence, seed)
    mode = replace(
        mode,
        index=index,
        interval=None if loss is None or loss.draws is None else interval(1 - loss.draws, confidence),
        optimum=float(best.mean()),
        actual=float(best.mean() - ledger.sense * mean.value),
        shortfall=mean.value,
        independent=(loss or mean).independent,
        trend=_trend(times, shortfall),
    )
    return Score(mode, mean, loss)


def _trend(times: Vector, values: Vector) -> list[tuple[datetime, float]]:
    """The means over equal lengths of time."""
    places = ((times - times[0]) / max(np.ptp(times), 1e-6) * (TREND_POINTS - 1)).astype(int)
    counts = np.bincount(places)
    when, means = (np.bincount(places, series)[counts > 0] / counts[counts > 0] for series in (times, values))
    return [(datetime.fromtimestamp(t, UTC), float(mean)) for t, mean in zip(when, means, strict=True)]


def reference_of(scores: dict[str, Score]) -> float | None:
    """Eq. 12 over all modes together, as a magnitude: one yardstick, so that prices favour no mode."""
    modes = [score.mode for score in scores.values() if score.loss]
    total = sum(mode.cycles for mode in modes)
    return sum(mode.cycles * abs(mode.optimum or 0) for mode in modes) / total if total else None


def compare(scores: dict[str, Score], ledger: Ledger, factor: float | None) -> list[Return]:
    """Each mode over each earlier one, neighbours first, and then the optimum over the last."""
    names = [name for name, score in scores.items() if score.shortfall]
    pairs: list[tuple[str, str | None]] = [
        (names[i], names[j]) for i, j in sorted(combinations(range(len(names)), 2), key=lambda p: p[1] - p[0])
    ]
    pairs += [(name, None) for name in names[-1:]]
    return [_return(scores, baseline, mode, ledger, factor) for baseline, mode in pairs]


def _return(
    scores: dict[str, Score], baseline: str, mode: str | None, ledger: Ledger, factor: float | None
) -> Return:
    old, utopia = scores[baseline], Resampled(0.0, np.zeros(1))
    new = Score(old.mode, utopia, utopia) if mode is None else scores[mode]
    indexed, confidence = bool(old.loss and new.loss), ledger.table.confidence
    before, after = (old.loss, new.loss) if indexed else (old.shortfall, new.shortfall)
    assert before and after
    scale = (reference_of(scores) or 0.0) if indexed else 1.0
    closed = None if before.draws is None or after.draws is None else before.draws - after.draws

    def actual(loss: Any) -> Any:
        """The baseline's size as a share of its optimum's: a profit is less, a cost or a loss is more."""
        return 1 - ledger.sense * np.sign(old.mode.optimum or 0) * loss

    relative = relative_interval = None
    if indexed and actual(before.value) > 0.05:
        relative = float((before.value - after.value) / actual(before.value))
        if closed is not None and actual(before.draws).min() > 0:
            relative_interval = interval(closed / actual(before.draws), confidence)
    gain = scale * (before.value - after.value)
    ends = interval(None if closed is None else scale * closed, confidence)
    return Return(
        mode,
        baseline,
        relative,
        relative_interval,
        gain,
        ends,
        per_year=None if factor is None else factor * gain,
        per_year_interval=None if factor is None or ends is None else (factor * ends[0], factor * ends[1]),
        distinct=ends is not None and (ends[0] > 0 or ends[1] < 0),
    )
