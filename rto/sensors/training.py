"""The training rows of a sensor: its inputs, their timing, and what is left out. It sees no test row."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from rto.case.sensors.align import Flags, Ticks, Timing, align, good_samples, ticks
from rto.case.sensors.inputs import LONGEST, Input, parse_input
from rto.case.sensors.predictors import Array
from rto.errors import CaseError, DataError, suggest
from rto.quantities.times import parse_time
from rto.sensors import screen
from rto.sensors.recipe import Recipe

FEWEST_ROWS = 10
MOST_COLUMNS = 3000
MOST_NUMBERS = 20_000_000
AUTO_LAGS = 60
AUTO_LOSS = 0.1  # share of the rows that auto's deepest lags may rule out


@dataclass(frozen=True)
class Rows:
    """X is [row, lag, input]. `faults` marks, by cause, each [row, lag] that rules its row out."""

    X: Array
    y: Array
    times: Ticks
    faults: dict[str, Flags]

    def usable(self, lags: int) -> Flags:
        return ~np.any([fault[:, : lags + 1].any(axis=1) for fault in self.faults.values()], axis=0)

    def matrix(self, lags: int) -> tuple[Array, Array]:
        kept = self.usable(lags)
        if kept.sum() < FEWEST_ROWS:
            causes = "".join(f", {count} {cause}" for cause, count in self.left_out(lags).items() if count)
            raise DataError(
                f"only {kept.sum()} training rows can be used (of {len(kept)}{causes}), and a sensor needs "
                f"{FEWEST_ROWS}; give more data, a larger training share, fewer lags or other inputs"
            )
        return self.X[kept, : lags + 1].reshape(kept.sum(), -1), self.y[kept]

    def left_out(self, lags: int) -> dict[str, int]:
        """Each row counts once, under its first cause."""
        counts, gone = {}, np.zeros(len(self.y), bool)
        for cause, fault in self.faults.items():
            counts[cause] = int((fault[:, : lags + 1].any(axis=1) & ~gone).sum())
            gone |= fault[:, : lags + 1].any(axis=1)
        return counts

    def affordable_lags(self) -> int:
        least = max((1 - AUTO_LOSS) * self.usable(0).sum(), FEWEST_ROWS)
        return max((lags for lags in range(self.X.shape[1]) if self.usable(lags).sum() >= least), default=0)


def choose_inputs(
    table: pd.DataFrame,
    results: Ticks,
    recipe: Recipe,
    named: list[str] | None,
    timed: bool,
    notes: list[str],
) -> list[Input]:
    known = [*table.columns, recipe.target]
    if named is not None and (recipe.inputs or recipe.features or recipe.ignore or recipe.past_target):
        raise CaseError(f"{recipe.method} takes its tags from its options; give no other inputs")
    for tag in recipe.ignore:
        if tag not in known:
            raise CaseError(f'cannot ignore "{tag}": the file has no such tag{suggest(tag, known)}')
    texts = named or recipe.inputs
    if not texts:
        offered = table.drop(columns=[recipe.target, *recipe.ignore], errors="ignore")
        useless = dict(screen.useless_tags(offered, results))
        timing = plan_timing(table, [Input(name=tag) for tag in offered.columns], recipe, timed, 0)
        some = results[:: 1 + len(results) // 2000]
        gaps = {tag: align(table, some, [Input(name=tag)], timing)[1].mean() for tag in offered.columns}
        for tag, share in gaps.items():
            if share > min(gaps.values()) + 0.3:
                useless.setdefault(tag, f"it is missing in {share:.0%} of the training rows")
        notes += [f'"{tag}" is not an input: {why}' for tag, why in useless.items()]
        texts = [tag for tag in offered.columns if tag not in useless]
    inputs = [parse_input(text, known) for text in dict.fromkeys([*texts, *recipe.features])]
    for item in inputs:
        if recipe.target in item.tags:
            raise CaseError(
                f'the input "{item.name}" holds the target; for its past values, use --past-target'
            )
    if recipe.past_target is not None:
        if not (delay := recipe.seconds("past_target", timed)):
            raise CaseError("the past target must lie further back than 0; give the laboratory's delay")
        inputs.append(Input(name=recipe.target, delay=delay))
    if not inputs:
        raise DataError(
            f'no tag is left to estimate "{recipe.target}" from; export the tags that it depends on'
        )
    if len({item.name for item in inputs}) < len(inputs):
        raise CaseError("two inputs have the same name; give the formula a name that no tag has")
    return inputs


def plan_timing(table: pd.DataFrame, inputs: list[Input], recipe: Recipe, timed: bool, lags: int) -> Timing:
    times = {tag: good_samples(table, tag)[0] for item in inputs for tag in item.tags}
    gaps = {tag: screen.usual_gap(own) for tag, own in times.items()}
    usual = float(np.quantile([gap for gap in gaps.values() if gap] or [1.0], 0.5, method="lower"))
    step = recipe.seconds("lag_step", timed) or usual
    dead_time, window = recipe.seconds("dead_time", timed), recipe.seconds("window", timed)
    if dead_time + window + lags * step > LONGEST / 2:
        raise CaseError("dead time, window and lags reach back more than fifty years; shorten them")
    hold = {tag: min(max(3 * gaps[tag], 2 * screen.usual_gap(t, 0.95)), LONGEST) for tag, t in times.items()}
    return Timing(timed=timed, dead_time=dead_time, window=window, lags=lags, step=step, hold=hold)


def gather(
    table: pd.DataFrame,
    results: tuple[Ticks, Array],
    inputs: list[Input],
    timing: Timing,
    recipe: Recipe,
    notes: list[str],
) -> Rows:
    columns = len(inputs) * (timing.lags + 1)
    if columns > MOST_COLUMNS:
        raise CaseError(
            f"{len(inputs)} inputs with {timing.lags} lags make {columns} columns, over the limit of "
            f"{MOST_COLUMNS}; give fewer inputs, or fewer lags with a longer --lag-step"
        )
    if (stride := 1 + len(results[0]) * columns // MOST_NUMBERS) > 1:
        notes.append(f"one training row in {stride} is used, to bound the memory")
    times, y = results[0][::stride], results[1][::stride]
    X, gaps = align(table, times, inputs, timing)
    faults: dict[str, Any] = {
        "excluded": _excluded(times, recipe.exclude, timing.timed)[:, None],
        "missing": gaps.any(axis=2),
    }
    rows = Rows(X, y, times, faults)
    faults["upset"], faults["outlier"] = np.zeros(X.shape[:2], bool), np.zeros((len(y), 1), bool)
    if not recipe.keep_all:
        low, high = screen.normal_range(*rows.matrix(0))
        upset: Any = ((low > X) | (high < X)).any(axis=2)
        if (share := upset[rows.usable(0), 0].mean()) > screen.MOST_UPSET:
            notes.append(f"{share:.0%} of the rows look like upsets, too many to leave out; see --exclude")
        else:
            faults["upset"] = upset
        faults["outlier"][rows.usable(0), 0] = screen.outliers(*rows.matrix(0))
    if not np.ptp(rows.matrix(0)[1]):
        raise DataError(
            f'"{recipe.target}" is constant in the training rows; give a period in which it moves'
        )
    return rows


def while_running(
    table: pd.DataFrame, times: Ticks, y: Array, recipe: Recipe, notes: list[str]
) -> tuple[Ticks, Array]:
    """The results at which each condition's last good reading shows the unit to be running."""
    running = np.ones(len(times), bool)
    for tag, condition in recipe.running.items():
        stamps, values = good_samples(table, tag)
        last = np.searchsorted(stamps, times, side="right") - 1
        running &= (last >= 0) & condition.holds(np.append(values, np.nan)[last])
    if len(times) and not running.any():
        raise DataError("by [running], the unit was down at every result; check its tags and their units")
    if not running.all():
        notes.append(f"{(~running).sum():,} results are left out, as the unit was not running")
    return times[running], y[running]


def _excluded(times: Ticks, periods: list[str], timed: bool) -> Flags:
    excluded = np.zeros(len(times), bool)
    for period in periods:
        ends = [end.strip() for end in period.split("..")]
        if len(ends) != 2 or not (timed or all(end.isdecimal() for end in ends)):
            example = "2024-03-14T08:00..2024-03-15T20:00" if timed else "rows, such as 100..250"
            raise CaseError(f'cannot exclude "{period}"; write FROM..TO, as {example}')
        start, end = ticks([parse_time(e, None) for e in ends]) if timed else (int(e) * 10**9 for e in ends)
        if start > end:
            raise CaseError(f'cannot exclude "{period}": it ends before it starts')
        excluded |= (start <= times) & (times <= end)
    return excluded
