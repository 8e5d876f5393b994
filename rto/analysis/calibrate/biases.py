"""Which meters are biased, by a fixed amount or by a share of their reading. Sizes are in units of noise."""

from dataclasses import replace

import numpy as np
from scipy.special import ndtri

from rto.analysis.calibrate.mixed import Mixed
from rto.analysis.calibrate.points import Points
from rto.quantities.arrays import Indices, Vector

LARGE_BIAS = 0.05  # of a reading
WIDE = 1e3  # the prior width of a bias that is left to the data
CHANCE = 0.002  # that any good meter is called biased
LEAST_SIZE = 0.7  # of a sigma: a smaller bias does no harm
TWIN_ODDS = 20.0  # a meter is named alone if it is so much likelier than the next
DISTINCT = 0.002  # the share of a bias's trace that the parameters must leave; less is the model's curvature
MOST_SPAN = 0.25  # a larger span error would explain any misfit, by taking the meter's say away
SPAN_ODDS = 0.3  # of a span error against a fixed bias, before any data


def usual_biases(points: Points) -> Vector:
    """Twice the scatter of each meter's samples, or 1 % of its reading."""
    found = [points.history.noise.get(tag.name) for tag in points.meters]
    scatter = [noise.sample / noise.mean if noise and noise.mean else 5.0 for noise in found]
    return np.maximum(2 * np.maximum(scatter, 1), 0.01 * (points.levels / points.noise)[: len(found)])


def choose_biases(
    points: Points, used: np.ndarray, variances: Vector, large: Vector, most: Vector
) -> tuple[Vector, list[list[int]]]:
    """The shared effects' prior widths, and the biased meters in groups that cannot be told apart.

    It sets `points.spans`. `large` are the widths that allow any bias, and `most` caps the variances.
    """
    count, size = len(points.meters), len(variances)
    meters, points.spans = np.arange(count), np.zeros(len(points.rows))
    levels = np.nanmean(points.readings, axis=0)[:count] - [tag.offset for tag in points.meters]
    swings = points.swings()[:, :count]
    spread = swings.std(axis=0)
    # No span shows in a reading that stays put, or that swings about zero.
    levels = np.where((np.abs(levels) > spread) & (spread > 3 * points.noise[:count]), levels, np.inf)
    mixed = _with_spans(points.linearised().using(used), 1 + swings / levels)
    large = np.append(large, large[:count])
    variances = mixed.fit_variances(np.append(variances, np.zeros(count)), large, meters, meters[:0], most)[0]

    candidates = np.append(meters, size + meters)
    caps = np.append(
        10 * large[:count], MOST_SPAN * np.nan_to_num(np.abs(levels), posinf=0) / points.noise[:count]
    )
    widths, groups = _select(mixed, variances, large, candidates, np.tile(usual_biases(points), 2), caps)
    if scattered := _many_small(mixed, variances, widths, groups, usual_biases(points)):
        widths = np.where(np.isin(np.arange(size), meters), 0, widths[:size])
        widths[list(scattered)] = list(scattered.values())
        return widths, [list(scattered)]
    for effect in (group[0] for group in groups if group[0] >= size):
        alone = widths.copy()
        alone[next(group for group in groups if effect in group)] = 0
        alone[effect] = WIDE
        meter = effect - size
        points.spans[meter] = (
            mixed.solve(variances, alone).shared[effect] * points.noise[meter] / levels[meter]
        )
    widths[:count] += widths[size:]
    return widths[:size], [[effect % size for effect in group] for group in groups]


def _with_spans(mixed: Mixed, shapes: np.ndarray) -> Mixed:
    """With one more effect for each meter: a bias that is in proportion to its reading."""
    count = shapes.shape[1]
    return replace(
        mixed,
        effects=np.dstack([mixed.effects, mixed.effects[:, :, :count] * shapes[:, None, :]]),
        absent=np.pad(mixed.absent, ((0, 0), (0, count))),
        centre=np.pad(mixed.centre, (0, count)),
    )


def _select(
    mixed: Mixed, variances: Vector, large: Vector, candidates: Indices, scales: Vector, caps: Vector
) -> tuple[Vector, list[list[int]]]:
    """Add the likeliest bias until none is called for. Its prior is Student's t of 3 degrees of freedom."""
    widths, count = large.copy(), len(candidates) // 2
    widths[candidates] = 0
    groups: list[list[int]] = []
    limit, sigmas = -ndtri(CHANCE / 2 / count), np.tile(np.sqrt(variances[:count]), 2)
    while True:
        found = mixed.solve(variances, widths)
        total, scores = found.information[mixed.used].sum(axis=0), found.scores[mixed.used][:, candidates]
        known = np.diag(total - total @ found.covariance @ total)[candidates].clip(1e-12)
        sizes, level = scores.sum(axis=0) / known, scores - scores.mean(axis=0)
        z = np.abs(sizes) * np.sqrt(known)
        odds = z**2 / 2 - np.log(np.sqrt(known) * scales * (1 + (sizes / scales) ** 2 / 3) ** 2)
        odds[count:] += np.log(SPAN_ODDS)
        possible = np.tile(widths[candidates].reshape(2, count).sum(axis=0) == 0, 2)
        possible &= (np.abs(sizes) < caps) & (known > DISTINCT * np.diag(total)[candidates])
        # Errors that last for several windows are fewer than they seem.
        rho = ((level[1:] * level[:-1]).sum(axis=0) / (level**2).sum(axis=0).clip(1e-300)).clip(0, 0.9)
        clear = (
            possible & (z * np.sqrt((1 - rho) / (1 + rho)) > limit) & (np.abs(sizes) > LEAST_SIZE * sigmas)
        )
        if not clear.any():
            return _without_needless(mixed, variances, widths, groups, limit)
        by_meter: dict[int, int] = {}
        for place in np.argsort(-odds).tolist():
            if possible[place] and odds[place] > odds[clear].max() - np.log(TWIN_ODDS):
                by_meter.setdefault(place % count, place)
        places = list(by_meter.values())
        places = [i for i in places if abs(sizes[i]) < 2 * large[candidates[i]]] or places
        shares = np.exp(odds[places] - odds[places].max())
        widths[candidates[places]] = (
            np.abs(sizes[places]) * np.sqrt(shares / shares.sum()) if places[1:] else WIDE
        )
        groups.append(candidates[places].tolist())


def _many_small(
    mixed: Mixed, variances: Vector, widths: Vector, groups: list[list[int]], usual: Vector
) -> dict[int, float]:
    """The meters and their widths, if many usual biases are likelier than the few that were named.

    With few independent checks, some innocent meter can always mimic the sum of several others' biases.
    """
    if all(group[1:] for group in groups):
        return {}
    count, sizes = len(usual), mixed.solve(variances, widths).shared
    few, many, cost = widths.copy(), widths.copy(), 0.0
    for group in groups:
        many[group] = 0
        cost += 2 * np.log(count / len(group))
        if not group[1:]:  # the normal prior that `solve` takes, corrected to Student's
            scale = usual[group[0] if group[0] < count else group[0] - len(widths) + count]
            size = abs(sizes[group[0]])
            width = few[group[0]] = max(size, scale)
            cost += 2 * np.log(scale / width * (1 + (size / scale) ** 2 / 3) ** 2) - (size / width) ** 2
    many[:count] = usual
    found = mixed.solve(variances, many)
    if found.deviance > mixed.solve(variances, few).deviance + cost:
        return {}
    sizes, least = np.abs(found.shared[:count]), np.minimum(0.1 * usual, 0.3 * np.sqrt(variances[:count]))
    meters = [i for i in np.argsort(-sizes / usual).tolist() if sizes[i] > least[i]]
    return {i: float(1.5 * sizes[i]) for i in meters} if meters[1:] else {}


def _without_needless(
    mixed: Mixed, variances: Vector, widths: Vector, groups: list[list[int]], limit: float
) -> tuple[Vector, list[list[int]]]:
    """A meter that was taken early may have stood in for two that were taken later."""
    for group in list(groups):
        trial = widths.copy()
        trial[group] = 0
        with_it, without = (mixed.solve(variances, w).distances[mixed.used].sum() for w in (widths, trial))
        if without - with_it < limit**2 / 2:
            widths = trial
            groups.remove(group)
    return widths, groups
