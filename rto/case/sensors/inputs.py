"""A sensor's inputs: tags, and formulas of tags such as a feed ratio or the logarithm of a pressure."""

import ast
import re
from collections.abc import Collection, Mapping
from typing import Self

import numpy as np
from pydantic import Field, model_validator

from rto.case.fields import Table
from rto.case.formula import Formula, Term
from rto.case.sensors.predictors import Array
from rto.errors import CaseError, suggest

FUNCTIONS = {"log": np.log, "ln": np.log, "log10": np.log10, "exp": np.exp, "sqrt": np.sqrt, "abs": np.abs}
LONGEST = 100 * 366 * 86400.0  # seconds; a longer reach back would leave the range of NumPy's times
_TAG = re.compile(r"\{([^{}]+)\}")


class TagFormula(Formula):
    """A `Formula` with `FUNCTIONS`, whose tags stand in braces.

    >>> float(TagFormula("sqrt({FI-1} / {FI-2})").of({"FI-1": 8.0, "FI-2": 2.0}))
    2.0
    """

    def __init__(self, text: str) -> None:
        if len(text) > 1000:
            raise ValueError("is longer than 1000 characters")
        self.tags = list(dict.fromkeys(_TAG.findall(text)))
        self._aliases = {f"_{i}": tag for i, tag in enumerate(self.tags)}
        super().__init__(_TAG.sub(lambda tag: f" _{self.tags.index(tag[1])} ", text))
        for name in self.names:
            if name not in self._aliases:
                raise LookupError(name)
        if not self.tags:
            raise ValueError("names no tag")

    def of(self, values: Mapping[str, Array]) -> Array:
        return self({alias: values[tag] for alias, tag in self._aliases.items()})

    def _read(self, node: ast.expr) -> Term:
        match node:
            case ast.Call(func=ast.Name(id=name), args=[argument], keywords=[]) if name in FUNCTIONS:
                inner = self._read(argument)
                return lambda values: FUNCTIONS[name](inner(values))
            case ast.Call():
                raise ValueError(f"may call only {', '.join(FUNCTIONS)}, with one argument")
        return super()._read(node)


class Input(Table):
    """The tag `name`, or else a `formula` under that name. `low` to `high` is its range in training."""

    name: str = Field(min_length=1)
    formula: str | None = None
    delay: float = Field(default=0.0, ge=0, le=LONGEST)  # seconds, on top of the sensor's dead time
    low: float = 0.0
    high: float = 0.0
    typical: float = 0.0  # stands in where the input has no value

    @model_validator(mode="after")
    def _makes_sense(self) -> Self:
        if self.low > self.high:
            raise ValueError(f"low ({self.low}) is above high ({self.high})")
        try:
            _ = self.tags
        except LookupError as error:
            raise ValueError(f"the formula has the name {error} outside braces") from None
        return self

    @property
    def tags(self) -> list[str]:
        return [self.name] if self.formula is None else TagFormula(self.formula).tags

    def of(self, values: Mapping[str, Array]) -> Array:
        return values[self.name] if self.formula is None else TagFormula(self.formula).of(values)


def parse_input(text: str, known: Collection[str]) -> Input:
    """A tag, a formula or NAME=FORMULA. Braces are needed only where a tag could be read as a number.

    >>> parse_input("ratio = FI-1/FI-10", ["FI-1", "FI-10"]).formula
    '{FI-1}/{FI-10}'
    """
    if text in known or (text := text.strip()) in known:
        return Input(name=text)
    name, equals, formula = (part.strip() for part in text.partition("="))
    if not equals or "{" in name:
        name = formula = text
    words = sorted((tag for tag in known if tag in formula and re.search(r"[^\d.]", tag)), key=len)[::-1]
    spelt = "|".join(map(re.escape, words)) or "(?!)"
    formula = re.sub(rf"\{{[^{{}}]+\}}|(?<![\w.])({spelt})(?![\w.(])", _in_braces, formula)
    try:
        unknown = [tag for tag in TagFormula(formula).tags if tag not in known]
    except LookupError as error:
        unknown = [text if re.fullmatch(r"[\w.-]+", text) else error.args[0]]
    except ValueError as error:
        raise CaseError(
            f'the input "{text}" is not a tag, and as a formula it fails: {error}{suggest(text, known)}'
        ) from None
    if unknown:
        raise CaseError(f'the input "{text}": the file has no tag "{unknown[0]}"{suggest(unknown[0], known)}')
    return Input(name=name or text, formula=formula)


def _in_braces(match: re.Match[str]) -> str:
    return f"{{{match[1]}}}" if match[1] else match[0]
