"""What a model's derivatives at the starting point say about a case. Each finding ends with the next step."""

from collections.abc import Iterator

import numpy as np

from rto.analysis.findings import Finding
from rto.case.load import Case
from rto.cycle.solving.solve import method_of
from rto.errors import ModelError
from rto.model.closure import close_slopes
from rto.model.converge import converge, tear_scales
from rto.model.programme import differences_for, input_space
from rto.quantities.arrays import Indices, Matrix, Vector


def check_model(case: Case, start: Vector) -> Iterator[Finding]:
    passes, settings = case.passes, case.settings
    try:
        values = converge(passes, start).values
    except ModelError as error:
        yield Finding(
            "error",
            f"the model does not converge at the case's starting point: {error}; "
            "check the tags' units and the model's defaults",
        )
        return
    yield from _own_warnings(case, values)
    named = [*settings.reconcile.free, *(settings.optimise.free if settings.optimise else ())]
    free = [name for name in dict.fromkeys(named) if name not in case.model.tears]
    wrt = np.concatenate([passes.locate(free), passes.guessed])
    x = values[: len(start)]
    bounds = {
        name: (
            -np.inf if not isinstance(r.min, float) else r.min,
            np.inf if not isinstance(r.max, float) else r.max,
        )
        for section in ("reconcile.free", "optimise.free")
        for name, r in settings.ranges()[section].items()
    }
    half = input_space(passes, bounds, method_of(case), x)[3]
    differences = differences_for(passes, method_of(case), passes.lower, passes.upper, half)
    try:
        slopes = differences.jacobian(passes.evaluate, x, values, wrt)
        if passes.exact:
            exact = passes.differentiate(x, wrt)
            yield from _wrong_derivatives(case, values, wrt, exact * half[wrt], slopes * half[wrt], half)
            slopes = exact
        closed = close_slopes(passes, slopes) * half[wrt[: len(free)]]
    except ModelError as error:
        yield Finding(
            "error",
            f"the model has no derivatives at the case's starting point: {error}; start away from that point",
        )
        return
    # The change of each value, relative to its size, as a free input crosses half its range.
    effects = dict(
        zip(
            free,
            np.abs(closed.T) / np.maximum(np.abs(values), np.abs(closed).max(axis=1, initial=1e-300)),
            strict=True,
        )
    )
    yield from _idle(case, effects)
    yield from _redundant_tears(case, values, slopes[passes.computed, len(free) :])
    yield from _poor_scaling(case, values, free, closed)


def _own_warnings(case: Case, values: Vector) -> Iterator[Finding]:
    if case.model.warnings is None:
        return
    try:
        found = case.model.warnings(
            {name: float(values[case.passes.index[name]]) for name in case.model.inputs}
        )
        texts = [found] if isinstance(found, str) else list(found)
    except Exception as error:  # noqa: BLE001 (the model's own code, which must not end the check)
        texts = [f"the model's `warnings` failed: {type(error).__name__}: {error}; correct that function"]
    yield from (Finding("warning", str(text)) for text in texts)


def _wrong_derivatives(
    case: Case, values: Vector, wrt: Indices, exact: Matrix, differenced: Matrix, half: Vector
) -> Iterator[Finding]:
    names = case.passes.names
    floor = max(1e-5, 10 * case.model.noise ** (2 / 3)) * np.maximum(
        np.abs(values), np.abs(differenced).max(axis=1, initial=0)
    )
    excess = np.abs(exact - differenced) / (
        1e-2 * np.maximum(np.abs(exact), np.abs(differenced)) + floor[:, None] + 1e-9
    )
    for row, column in sorted(np.argwhere(excess > 1).tolist(), key=lambda at: -excess[at[0], at[1]])[:5]:
        given, found = (slopes[row, column] / half[wrt[column]] for slopes in (exact, differenced))
        yield Finding(
            "warning" if case.model.jacobian is None else "error",
            f'the derivative of "{names[row]}" in "{names[wrt[column]]}" is given as {given:.6g}, but finite '
            f"differences find {found:.6g}; correct the model's jacobian, or look for a kink at this point",
        )


def _idle(case: Case, effects: dict[str, Vector]) -> Iterator[Finding]:
    settings, least = case.settings, max(1e-9, case.model.noise ** (2 / 3))
    fitted = [tag.table.variable or "" for tag in case.tags.values() if tag.table.sigma or tag.table.weight]
    problems = [
        (
            "reconcile",
            list(settings.reconcile.free),
            fitted,
            "fitted tag or constraint, so the data cannot decide it",
            "give a sigma to a tag that it moves",
        )
    ]
    if settings.optimise:
        watched = [settings.optimise.objective, *settings.limits]
        problems.append(
            (
                "optimise",
                list(settings.optimise.free),
                watched,
                "objective or limit, so its target would be arbitrary",
                "check that the model uses it",
            )
        )
    for section, free, watched, what, advice in problems:
        rows = case.passes.locate([*watched, *settings.constraints])
        for name in free:
            if name in effects and effects[name][rows].max(initial=0) <= least:
                yield Finding(
                    "warning",
                    f"{section}.free.{name} affects no {what}; {advice}, or remove it from that table",
                )


def _redundant_tears(case: Case, values: Vector, gain: Matrix) -> Iterator[Finding]:
    """A tear is redundant if its row of the loop gain is zero, or a combination of the rows before it."""
    passes = case.passes
    scale = tear_scales(passes, values[passes.guessed], values[passes.computed])
    gain, redundant = gain * scale / scale[:, None], []
    kept: list[int] = []
    for i, name in enumerate(case.model.tears):
        if np.linalg.matrix_rank(gain[[*kept, i]], tol=max(1e-7, 10 * case.model.noise ** (2 / 3))) > len(
            kept
        ):
            kept.append(i)
        else:
            redundant.append(f'"{name}"')
    if redundant:
        yield Finding(
            "warning",
            f"redundant tear{'s' * (len(redundant) > 1)} {', '.join(redundant)}: "
            "fixed by the other inputs and "
            "tears. That is safe, as MCSS then uses its anchored form; to save a variable, "
            "compute it in the model instead",
        )


def _poor_scaling(case: Case, values: Vector, free: list[str], closed: Matrix) -> Iterator[Finding]:
    passes, settings = case.passes, case.settings
    for name in (*free, *case.model.tears):
        i = passes.index[name]
        size, default = abs(values[i]), abs(passes.defaults[i])
        ends = [
            end
            for table in settings.ranges().values()
            if name in table
            for end in (table[name].min, table[name].max)
        ]
        widest = max((abs(end) for end in ends if isinstance(end, float) and np.isfinite(end)), default=0)
        if name in settings.scaling or size == 0:
            continue
        if default and not 1e-3 < size / default < 1e3:
            cause = (
                f"is {values[i]:.4g} here but its default is {passes.defaults[i]:.4g}; check its unit, "
                "or give the model a realistic default"
            )
        elif widest > 1e4 * size:
            cause = (
                f"is {values[i]:.4g} here but has a bound of {widest:.4g}; give it realistic bounds, "
                "or a range under [scaling]"
            )
        else:
            continue
        yield Finding("warning", f'poor scaling: "{name}" {cause}')
    if settings.optimise:
        columns = [k for k, name in enumerate(free) if name in settings.optimise.free]
        pulls = np.abs(closed[passes.index[settings.optimise.objective], columns])
        for k, pull in zip(columns, pulls, strict=True):
            if 1e-13 * pulls.max() < pull < 1e-6 * pulls.max():
                yield Finding(
                    "warning",
                    "poor scaling: over its range, "
                    f'"{free[k]}" moves the objective {pulls.max() / pull:.0e} times less than '
                    f'"{free[columns[pulls.argmax()]]}" does, so the solver may stop before it settles; '
                    "give both ranges under [scaling]",
                )
