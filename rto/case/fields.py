"""The kinds of value in a case file, and the base of its tables."""

import math
from datetime import timedelta
from typing import Annotated, Any

from pydantic import BaseModel, BeforeValidator, ConfigDict, Field, PlainValidator

from rto.errors import CaseError
from rto.quantities.units import duration


def _wait(value: Any) -> timedelta:
    try:
        span = value if isinstance(value, timedelta) else duration(str(value))
    except CaseError as error:
        raise ValueError(str(error)) from None
    if span > timedelta(days=36600):
        raise ValueError(f'"{value}" is longer than a hundred years')
    return span


def _duration(value: Any) -> timedelta:
    if not (span := _wait(value)):
        raise ValueError(f'"{value}" must be longer than zero')
    return span


def _bound(value: Any) -> float | str:
    if isinstance(value, str) and value.strip():
        return value
    if isinstance(value, bool) or not isinstance(value, int | float) or math.isnan(value):
        raise ValueError(f"must be a number or the name of a tag, not {value!r}")
    return float(value)


def _span(value: Any) -> tuple[float, float]:
    numbers = isinstance(value, list | tuple) and all(type(end) in (int, float) for end in value)
    if not numbers or len(value) != 2 or not value[0] < value[1]:
        raise ValueError(f"must be [lowest, highest], not {value!r}")
    return float(value[0]), float(value[1])


def _lower_case(value: Any) -> Any:
    return value.strip().lower() if isinstance(value, str) else value


Wait = Annotated[timedelta, PlainValidator(_wait)]
Duration = Annotated[timedelta, PlainValidator(_duration)]
Bound = Annotated[float | str, PlainValidator(_bound)]
Span = Annotated[tuple[float, float], PlainValidator(_span)]
Positive = Annotated[float, Field(gt=0)]
Share = Annotated[float, Field(gt=0, lt=1)]
AnyCase = BeforeValidator(_lower_case)


class Table(BaseModel):
    model_config = ConfigDict(extra="forbid", frozen=True, strict=True, allow_inf_nan=False)

    def _at_most_one(self, *keys: str) -> None:
        given = [key for key in keys if getattr(self, key) is not None]
        if len(given) > 1:
            raise ValueError(f"give {given[0]} or {given[1]}, not both")
