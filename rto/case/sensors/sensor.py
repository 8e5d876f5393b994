"""A fitted sensor and its file. Loading one runs no code, and predicting needs no scikit-learn."""

import json
from collections.abc import Mapping
from pathlib import Path
from typing import Any, Literal, Self

import numpy as np
import pandas as pd
from pydantic import Field, ValidationError, model_validator

from rto.case.fields import Table
from rto.case.sensors.align import Export, Timing, align, as_table, ticks
from rto.case.sensors.inputs import LONGEST, Input
from rto.case.sensors.predictors import AnyPredictor, Linear
from rto.errors import CaseError, DataError, suggest
from rto.files import decode, write_whole

FORMAT, VERSION = "rto-sensor", 1
LARGEST_FILE = 200_000_000  # bytes
CHUNK = 4_000_000  # numbers aligned at once


class Sensor(Table):
    """Everything needed to estimate `target` from tags, each in the unit that it had in training."""

    format: Literal["rto-sensor"] = "rto-sensor"
    version: Literal[1] = 1
    target: str
    method: str
    units: dict[str, str] = {}  # of the target and the tags, where the export gave them
    sigma: float = Field(ge=0)  # root mean square of the errors on later, unseen training rows
    half_width: float = Field(ge=0)  # of the 95 % interval
    margin: float = Field(default=0.05, ge=0)  # share of an input's training range that it may overshoot
    bias: float = 0.0  # added to the predictor's value; set by `recentred`
    timing: Timing = Timing()
    inputs: list[Input] = Field(min_length=1)
    recipe: dict[str, Any] = {}  # the arguments of `fit_sensor`, for `refit`
    training: dict[str, Any] = {}  # the period and the scores, for people
    predictor: AnyPredictor

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        if self.predictor.width != (columns := len(self.inputs) * (self.timing.lags + 1)):
            raise ValueError(f"the predictor takes {self.predictor.width} columns; the inputs give {columns}")
        if self.timing.lags and not self.timing.step:
            raise ValueError("timing.step must be above zero where there are lags")
        if self.memory > LONGEST:
            raise ValueError("dead time, window and lags reach back more than a hundred years")
        return self

    @property
    def tags(self) -> list[str]:
        """The tags that `predict` reads."""
        return list(dict.fromkeys(tag for item in self.inputs for tag in item.tags))

    @property
    def memory(self) -> float:
        """How far back a prediction reads, in seconds (or rows)."""
        timing = self.timing
        return (
            timing.dead_time + timing.window + timing.lags * timing.step + max(i.delay for i in self.inputs)
        )

    def predict(self, data: Export | pd.DataFrame, at: Any = None) -> pd.DataFrame:
        """An estimate for each row of `data`, or for each of the times `at`.

        Columns: `value`; `low` and `high`, the 95 % interval; `out_of_range` and `missing`, which mark a
        value that must not be trusted; and `reason`, which names the inputs at fault.
        """
        table, timed = as_table(data)
        self._check(data, timed)
        index = table.index if at is None else pd.to_datetime(at, utc=True, unit=None if timed else "s")
        times = ticks(index)
        pieces = np.array_split(times, 1 + len(times) * self.predictor.width // CHUNK)
        frame = pd.concat([self._estimate(table, piece) for piece in pieces])
        return frame.set_axis(pd.Index(index, name="time") if timed else pd.Index(times // 10**9, name="row"))

    def _check(self, data: Export | pd.DataFrame, timed: bool) -> None:
        if self.memory and timed != self.timing.timed:
            raise DataError(
                "the sensor counts its lags in rows, and these data have times; fit it again with --interval"
                if timed
                else "the sensor looks back in time, and the data have no times; give --start and --interval"
            )
        if not isinstance(data, pd.DataFrame):
            self.check_units(data, self.tags)

    def check_units(self, data: Export, tags: list[str]) -> None:
        for tag in tags:
            ours, theirs = self.units.get(tag), data.units.get(tag)
            if ours and theirs and not _same_unit(ours, theirs):
                raise DataError(
                    f'{data.path}: "{tag}" is in {theirs}, and the sensor was fitted on {ours}; '
                    f"export it in {ours}, or refit the sensor"
                )

    def _estimate(self, table: pd.DataFrame, times: Any) -> pd.DataFrame:
        X, gaps = align(table, times, self.inputs, self.timing)
        low, high, typical = np.array([(item.low, item.high, item.typical) for item in self.inputs]).T
        X = np.where(np.isnan(X), typical, X)
        slack = self.margin * (high - low)
        outside: Any = ((low - slack > X) | (high + slack < X)).any(axis=1)
        missing: Any = gaps.any(axis=1)
        with np.errstate(all="ignore"):
            value = self.predictor.predict(X.reshape(len(X), self.predictor.width)) + self.bias
        failed = ~np.isfinite(value)
        value[failed] = np.nan
        reasons = np.where(failed, "the sensor has no value at these inputs", "").astype(object)
        names = np.array([item.name for item in self.inputs], object)
        for row in np.flatnonzero((outside | missing).any(axis=1)):
            faults = (("missing", missing[row]), ("outside the training range", outside[row]))
            reasons[row] = "; ".join(f"{what}: {', '.join(names[bad])}" for what, bad in faults if bad.any())
        return pd.DataFrame(
            {
                "value": value,
                "low": value - self.half_width,
                "high": value + self.half_width,
                "out_of_range": outside.any(axis=1) | failed,
                "missing": missing.any(axis=1),
                "reason": reasons,
            }
        )

    def at_steady_state(self, values: Mapping[str, float]) -> float:
        """The estimate once every tag has stood at its value for longer than the sensor's memory."""
        for tag in self.tags:
            if tag not in values:
                raise DataError(f'the sensor for "{self.target}" needs "{tag}"{suggest(tag, values)}')
        tags = {tag: np.array([values[tag]], float) for tag in self.tags}
        row = np.tile(np.hstack([item.of(tags) for item in self.inputs]), self.timing.lags + 1)
        return float(self.predictor.predict(row[None])[0] + self.bias) if np.isfinite(row).all() else np.nan

    def recentred(self, steady: Export | pd.DataFrame, value: float) -> Self:
        """Mean updating (Al Kalbani and Zhang 2023): the sensor that gives `value` at this steady state.

        New means of the inputs and the target change only the constant term of a linear model.
        """
        estimates = self.predict(steady)
        mean = estimates["value"][~estimates["missing"]].mean()
        if not np.isfinite(value - mean):
            raise DataError(
                "mean updating needs a finite value, and steady data that cover the sensor's lags with every "
                "input good; give a longer period"
            )
        return self.model_copy(update={"bias": float(self.bias + value - mean)})

    def equation(self) -> str | None:
        """A linear sensor in plant units, one term a line; None for any other."""
        if not isinstance(self.predictor, Linear):
            return None
        log = self.predictor.log
        lines = [f"{self.target} = {'exp(' * log}{self.predictor.intercept + (0 if log else self.bias):.12g}"]
        for column, gain in enumerate(self.predictor.coefficients):
            lag, item = column // len(self.inputs), self.inputs[column % len(self.inputs)]
            back = self.timing.dead_time + item.delay + lag * self.timing.step
            term = f"{{{item.name}}}" if item.formula is None else f"({item.formula})"
            when = f"[t - {back:.12g}{' s' * self.timing.timed}]" if back else ""
            if gain:
                lines.append(f"  {'-' if gain < 0 else '+'} {abs(gain):.12g} * {term}{when}")
        return "\n".join(lines) + ")" * log + (f" {self.bias:+.12g}" if log and self.bias else "")

    def save(self, path: str | Path) -> None:
        """Write the file in one step: a reader sees the old sensor or the new, never a part."""
        entries = (f"{json.dumps(k)}: {json.dumps(v, allow_nan=False)}" for k, v in self.model_dump().items())
        text = "{\n" + ",\n".join(entries) + "\n}\n"
        try:
            with write_whole(Path(path)) as file:
                file.write(text.encode())
        except OSError as error:
            raise CaseError(f"cannot write the sensor to {path}: {error.strerror}") from None


def load_sensor(path: str | Path) -> Sensor:
    """Read and check a sensor file."""
    try:
        with Path(path).open("rb") as file:
            data = file.read(LARGEST_FILE + 1)
        if len(data) > LARGEST_FILE:
            raise DataError(f"it is over {LARGEST_FILE // 10**6} MB")
        text, encoding = decode(data)
        if not encoding.startswith("utf"):  # a guessed code page would garble the tags
            raise CaseError(f"{path}: the sensor file is not in UTF-8; save it again as UTF-8")
        record = json.loads(text, object_pairs_hook=_without_repeats)
    except OSError as error:
        raise CaseError(f"cannot read the sensor {path}: {error.strerror}") from None
    except (DataError, ValueError, RecursionError) as error:
        raise CaseError(f"{path}: not a sensor file ({error}); make one with rto sensor fit") from None
    if not isinstance(record, dict) or record.get("format") != FORMAT:
        raise CaseError(f'{path}: not a sensor file (no "format": "{FORMAT}"); make one with rto sensor fit')
    if record.get("version") != VERSION:
        raise CaseError(
            f"{path}: the sensor file has version {record.get('version')!r}, and this rto reads {VERSION}; "
            "upgrade rto, restore the file, or fit the sensor again"
        )
    try:
        return Sensor.model_validate(record)
    except ValidationError as error:
        raise CaseError(
            f"{path}: {first_problem(error)}; restore the file, or fit the sensor again"
        ) from None
    except RecursionError:
        raise CaseError(f"{path}: the predictor is nested too deeply; fit the sensor again") from None


def first_problem(error: ValidationError) -> str:
    problem = error.errors()[0]
    place = ".".join(map(str, problem["loc"]))
    return f"{place}{': ' * bool(place)}{problem['msg'].removeprefix('Value error, ')}"


def _without_repeats(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
    record: dict[str, Any] = {}
    for key, value in pairs:
        if key in record:
            raise ValueError(f'the key "{key}" stands twice')
        record[key] = value
    return record


def _same_unit(one: str, other: str) -> bool:
    from rto.quantities.units import conversion

    try:
        return one == other or bool(np.allclose(conversion(one, other), (1, 0)))
    except CaseError:
        return one.lower() == other.lower()
