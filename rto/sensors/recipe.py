"""How a sensor is to be fitted. It is kept in the sensor's file, for `refit`."""

import math
import tomllib
from pathlib import Path
from typing import Any

from pydantic import Field, JsonValue, ValidationError

from rto.case.fields import Table
from rto.case.schema import Condition
from rto.case.sensors.align import MOST_LAGS
from rto.case.sensors.inputs import LONGEST
from rto.case.sensors.sensor import first_problem
from rto.case.toml_file import read_tables, read_text
from rto.errors import CaseError, suggest
from rto.quantities.units import duration

Length = str | float  # a duration such as "10 min"; a number of rows where the data have no times


class Recipe(Table):
    target: str
    method: str = "auto"
    train: float = Field(default=0.7, gt=0, le=1)
    inputs: list[str] = []  # tags or formulas; none means every useful tag
    features: list[str] = []  # formulas, added to the inputs
    ignore: list[str] = []
    lags: int | None = Field(default=None, ge=0, le=MOST_LAGS)  # for auto, the most to try
    lag_step: Length | None = None
    dead_time: Length = 0.0
    window: Length = 0.0
    past_target: Length | None = None  # the target, this long ago, is an input
    exclude: list[str] = []  # FROM..TO, as times or rows
    running: dict[str, Condition] = {}  # as [running] in a case: other results neither train nor score
    keep_all: bool = False
    bias_gain: float = Field(default=0.3, ge=0, le=1)
    lab_delay: Length = 0.0
    options: dict[str, JsonValue] = {}  # the method's own

    def seconds(self, key: str, timed: bool) -> float:
        """The length under `key`, in seconds or rows."""
        length, name = getattr(self, key) or 0.0, key.replace("_", " ")
        try:
            number = float(length)
        except ValueError:
            if timed:
                return duration(str(length)).total_seconds()
            number = math.nan
        if timed and number:
            raise CaseError(f'the {name} "{length}" needs a unit, as in "{length} min"')
        if not (0 <= number <= LONGEST and number.is_integer()):
            raise CaseError(
                f'the data have no times, so the {name} is a number of rows, not "{length}"; '
                "or give the rows times with --start and --interval"
            )
        return number


def make_recipe(given: dict[str, Any]) -> Recipe:
    for key in given:
        if key not in Recipe.model_fields:
            raise CaseError(f'"{key}" is not a setting of a sensor{suggest(key, Recipe.model_fields)}')
    try:
        return Recipe.model_validate({k: list(v) if isinstance(v, tuple) else v for k, v in given.items()})
    except ValidationError as error:
        raise CaseError(f"{first_problem(error)}, not {error.errors()[0]['input']!r}") from None


def read_options(path: str | Path | None, settings: list[str]) -> dict[str, Any]:
    """A method's options: a TOML file, then KEY=VALUE pairs over it. A dotted key reaches into a table."""
    try:
        options = read_tables(read_text(Path(path))) if path else {}
    except CaseError as error:
        raise CaseError(f"{path}: {error}") from None
    for setting in settings:
        key, equals, text = (part.strip() for part in setting.partition("="))
        *parents, last = key.split(".")
        table = options
        for parent in parents:
            table = table.setdefault(parent, {}) if isinstance(table, dict) else table
        if not (last and equals and isinstance(table, dict)):
            raise CaseError(f'--set "{setting}" must read OPTION=VALUE, as in --set n_components=3')
        try:
            table[last] = tomllib.loads(f"value = {text}")["value"]
        except tomllib.TOMLDecodeError:
            table[last] = text
    return options
