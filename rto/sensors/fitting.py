"""Fitting, evaluating and refitting a sensor on plant data."""

from dataclasses import asdict, dataclass, field
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from rto.case.sensors.align import Ticks, as_table, good_samples, ticks
from rto.case.sensors.inputs import Input
from rto.case.sensors.predictors import Array, Linear, Predictor
from rto.case.sensors.sensor import Sensor
from rto.errors import CaseError, DataError, RtoError
from rto.records.export import Export
from rto.sensors import training
from rto.sensors.recipe import Recipe, make_recipe
from rto.sensors.registry import method_class
from rto.sensors.scores import Evaluation, Scores, judge, score
from rto.sensors.validation import folds, half_width, rms

if TYPE_CHECKING:
    from rto.sensors.estimator import Estimator

Data = Export | pd.DataFrame
BIAS_SETTINGS = {"bias_gain", "lab_delay"}


@dataclass(frozen=True)
class Fit:
    """A sensor and how it did. `test` is None when every row was for training."""

    sensor: Sensor
    estimator: "Estimator"
    train: Scores
    validation: Scores  # on later training rows, from fits on earlier ones
    test: Evaluation | None
    left_out: dict[str, int]  # training rows, by cause
    notes: list[str]
    frame: pd.DataFrame = field(repr=False)  # the training rows: value, measured, used

    def to_dict(self) -> dict[str, Any]:
        return {
            "target": self.sensor.target,
            "method": self.sensor.method,
            "inputs": [item.name for item in self.sensor.inputs],
            "lags": self.sensor.timing.lags,
            "components": getattr(self.estimator, "n_components_", None),
            "sigma": self.sensor.sigma,
            "half_width": self.sensor.half_width,
            "left_out": self.left_out,
            "train": asdict(self.train),
            "validation": asdict(self.validation),
            "test": self.test and self.test.to_dict(),
            "comparison": getattr(self.estimator, "comparison_", None),
            "tables": [
                {"title": title, "headers": [header.lstrip(">") for header in headers], "rows": rows}
                for title, headers, rows in self.estimator.tables()
            ],
            "equation": self.sensor.equation(),
            "notes": self.notes,
        }


def fit_sensor(
    data: Data, target: str, method: str = "auto", *, lab: Data | None = None, **settings: Any
) -> Fit:
    """Fit on the first share of the rows and score on the rest. `settings` are the fields of `Recipe`."""
    recipe = make_recipe({"target": target, "method": method, **settings})
    notes: list[str] = []
    table, timed, times, y = _results(data, lab, target, recipe.past_target is not None, notes)
    times, y = training.while_running(table, times, y, recipe, notes)
    recipe.seconds("lab_delay", timed)
    # The share is of the file that holds the target. Nothing from the cut onwards reaches `_train`.
    every = ticks(table.index) if lab is None else times
    first_test = int(len(every) * recipe.train + 1e-9)
    cut = every[first_test] if first_test < len(every) else np.iinfo(np.int64).max
    early = times < cut
    if early.sum() < training.FEWEST_ROWS:
        raise DataError(
            f'"{target}" has {early.sum()} results in the training share, and a sensor needs '
            f"{training.FEWEST_ROWS}; give more data or a larger share"
        )
    units = {
        tag: unit for part in (data, lab) if isinstance(part, Export) for tag, unit in part.units.items()
    }
    past = table[ticks(table.index) < cut]
    sensor, estimator, rows, validation = _train(past, timed, (times[early], y[early]), recipe, units, notes)

    used = rows.usable(sensor.timing.lags)
    frame = _predict(sensor, table, timed, rows.times).assign(measured=rows.y, used=used)
    train = score(rows.y[used], frame["value"].to_numpy()[used])
    test = None if early.all() else _judge(sensor, table, timed, times[~early], y[~early], recipe)
    if test is None:
        notes.append("no result is left for a test, so the sensor has not been tried on unseen data")
    elif test.scores.rmse > rms(y[~early] - rows.y[used].mean()):
        notes.append("on the test rows the sensor does worse than the training mean; do not rely on it")
    if test and test.coverage < 85:
        notes.append(f"the 95 % interval holds only {test.coverage:.0f} % of the test results")
    period = frame.index[[0, -1]]
    record = {
        "period": [time.isoformat() for time in period] if timed else period.tolist(),
        "rows": train.rows,
        "test_rmse": test and test.scores.rmse,
    }
    sensor = sensor.model_copy(update={"training": record})
    return Fit(sensor, estimator, train, validation, test, rows.left_out(sensor.timing.lags), notes, frame)


def refit(sensor: Sensor, data: Data, *, lab: Data | None = None, **changes: Any) -> Fit:
    """Fit on new data, from the same inputs and with the same settings as `sensor`, but for `changes`."""
    if not sensor.recipe:
        raise CaseError(
            f'the sensor for "{sensor.target}" does not say how it was fitted; use rto sensor fit'
        )
    kept = {key: value for key, value in sensor.recipe.items() if key not in ("exclude", "ignore", "lab")}
    if as_table(data)[1] and sensor.timing.timed:  # rows of another file are other rows; times stay
        kept |= {"exclude": sensor.recipe.get("exclude", [])}
    fit = fit_sensor(data, lab=lab, **{"target": sensor.target} | kept | changes)
    if fit.test:
        try:
            old = evaluate(sensor, data, lab=lab).frame[-fit.test.scores.rows :]
            error = rms((old["value"] - old["measured"]).to_numpy())
            fit.notes.append(f"on the same test rows, the old sensor has an RMSE of {error:#.4g}")
        except DataError as problem:
            fit.notes.append(f"the old sensor cannot be compared: {problem}")
    return fit


def evaluate(sensor: Sensor, data: Data, *, lab: Data | None = None, **changes: Any) -> Evaluation:
    """Score a sensor on every result in the data. `changes` may set `bias_gain` and `lab_delay`."""
    for part in (data, lab):
        if isinstance(part, Export):
            sensor.check_units(part, [*sensor.tags, sensor.target])
    table, timed, times, y = _results(data, lab, sensor.target, sensor.target in sensor.tags, [])
    kept = {key: value for key, value in sensor.recipe.items() if key in (*BIAS_SETTINGS, "running")}
    recipe = make_recipe({"target": sensor.target, **kept, **changes})
    return _judge(sensor, table, timed, *training.while_running(table, times, y, recipe, []), recipe)


def with_results(data: Data, lab: Data, target: str) -> pd.DataFrame:
    """The tags of `data` beside the laboratory's `target`, for a sensor that reads its past values."""
    table, timed, _, _ = _results(data, lab, target, True, [])
    return table if timed else table.reset_index(drop=True)


def _results(
    data: Data, lab: Data | None, target: str, join: bool, notes: list[str]
) -> tuple[pd.DataFrame, bool, Ticks, Array]:
    table, timed = as_table(data)
    source, lab_timed = (table, timed) if lab is None else as_table(lab)
    if timed != lab_timed or (not timed and len(source) != len(table)):
        raise DataError(
            "the history and the laboratory file must both have times, or neither and equally many rows; "
            "see --start and --interval"
        )
    times, y = good_samples(source, target)
    if not len(y) or not len(table):
        raise DataError(f'"{target}" has no good values, or the history is empty; see: rto data FILE')
    if lab is not None:
        first, last = ticks(table.index[[0, -1]])
        inside = (first <= times) & (times <= last)
        if not inside.any():
            raise DataError(
                f'no result of "{target}" lies within the history, {table.index[0]} to {table.index[-1]}; '
                "check the dates and the time zone of both files"
            )
        if not inside.all():
            notes.append(f"{(~inside).sum():,} laboratory results lie outside the history's period")
        times, y = times[inside], y[inside]
        if join:
            table = table.drop(columns=target, errors="ignore").join(source[[target]], how="outer")
    return table, timed, times, y


def _train(
    table: pd.DataFrame,
    timed: bool,
    results: tuple[Ticks, Array],
    recipe: Recipe,
    units: dict[str, str],
    notes: list[str],
) -> "tuple[Sensor, Estimator, training.Rows, Scores]":
    estimator = method_class(recipe.method).from_options(recipe.options, units)
    from rto.sensors.auto import Auto

    if (recipe.lags and not estimator.takes_lags) or "lags" in recipe.options:
        advice = "give --lags, not an option" if estimator.takes_lags else "use --dead-time and --window"
        raise CaseError(f"{recipe.method} cannot take these lags; {advice}")
    named = estimator.tags()
    inputs = training.choose_inputs(table, results[0], recipe, named, timed, notes)
    if named is None and not recipe.inputs:
        tags = [item.name for item in inputs if item.formula is None and not item.delay]
        recipe = recipe.model_copy(update={"inputs": tags})
    lags, free = recipe.lags or 0, isinstance(estimator, Auto) and recipe.lags is None
    if free:
        lags = max(0, min(training.AUTO_LAGS, training.MOST_COLUMNS // len(inputs) - 1, len(table) // 10))
    timing = training.plan_timing(table, inputs, recipe, timed, lags)
    rows = training.gather(table, results, inputs, timing, recipe, notes)
    lags = rows.affordable_lags() if free else lags
    X, y = rows.matrix(lags)
    names = [item.name + f" [lag {lag}]" * bool(lag) for lag in range(lags + 1) for item in inputs]
    frame = pd.DataFrame(X, columns=names)
    if isinstance(estimator, Auto):
        errors = estimator.set_params(lags=lags).fit(frame, y).validation_errors_
        measured = y[-len(errors) :]
        if (lags := estimator.lags_) < estimator.lags:
            X, y = rows.matrix(lags)
            estimator.settle(X, y)
    else:
        estimator.fit(frame, y)
        measured, errors = _validate(estimator, frame, y)
    inputs, predictor = _trimmed(inputs, estimator.predictor_, X)
    tags = [tag for item in inputs for tag in item.tags]
    sensor = Sensor(
        target=recipe.target,
        method=recipe.method,
        units={tag: units[tag] for tag in (recipe.target, *tags) if tag in units},
        sigma=rms(errors),
        half_width=half_width(errors),
        timing=timing.model_copy(update={"lags": lags, "hold": {tag: timing.hold[tag] for tag in tags}}),
        inputs=inputs,
        recipe=recipe.model_dump(exclude_defaults=True),
        predictor=predictor,
    )
    return sensor, estimator, rows, score(measured, measured + errors)


def _validate(estimator: "Estimator", X: pd.DataFrame, y: Array) -> tuple[Array, Array]:
    """The later training results, and the errors on them of fits on the rows before."""
    from sklearn.base import clone

    estimates = np.full(len(y), np.nan)
    for start, end in folds(len(y)):
        try:
            estimates[start:end] = clone(estimator).fit(X[:start], y[:start]).predict(X[start:end])
        except RtoError:  # the first folds may be too short for the method
            continue
    if not (good := np.isfinite(estimates)).any():
        raise DataError(f"{len(y)} training rows are too few to validate the sensor; give more data")
    return y[good], (estimates - y)[good]


def _trimmed(inputs: list[Input], predictor: Predictor, X: Array) -> tuple[list[Input], Predictor]:
    """The inputs with their ranges, less those that a linear predictor does not use."""
    seen = X.reshape(-1, len(inputs)).T
    inputs = [
        item.model_copy(
            update={"low": float(x.min()), "high": float(x.max()), "typical": float(np.median(x))}
        )
        for item, x in zip(inputs, seen, strict=True)
    ]
    if isinstance(predictor, Linear) and any(predictor.coefficients):
        gains = np.reshape(predictor.coefficients, (-1, len(inputs)))
        kept = np.flatnonzero(gains.any(axis=0))
        inputs = [inputs[i] for i in kept]
        predictor = predictor.model_copy(update={"coefficients": gains[:, kept].ravel().tolist()})
    return inputs, predictor


def _predict(sensor: Sensor, table: pd.DataFrame, timed: bool, times: Ticks) -> pd.DataFrame:
    if timed:
        return sensor.predict(table, pd.to_datetime(times, unit="ns", utc=True))
    return sensor.predict(table.reset_index(drop=True), times // 10**9)


def _judge(
    sensor: Sensor, table: pd.DataFrame, timed: bool, times: Ticks, y: Array, recipe: Recipe
) -> Evaluation:
    frame = _predict(sensor, table, timed, times)
    if frame["value"].isna().all():
        raise DataError(
            f'the sensor gives no value at any result of "{sensor.target}"; check its tags\' units'
        )
    # No result is dropped: where the sensor gives no value, its nearest earlier one is scored.
    frame["value"] = frame["value"].ffill().bfill()
    return judge(frame, times, y, recipe.bias_gain, recipe.seconds("lab_delay", timed))
