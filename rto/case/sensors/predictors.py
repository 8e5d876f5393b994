"""What a fit leaves behind: validated numbers that predict with NumPy alone."""

from typing import Annotated, Any, Literal, Self

import numpy as np
from numpy.typing import NDArray
from pydantic import BeforeValidator, Field, SerializeAsAny, model_validator

from rto.case.fields import Table
from rto.case.sensors.kinds import predictor_class
from rto.errors import CaseError

Array = NDArray[np.float64]


class Predictor(Table):
    """A subclass fixes `kind` to its key in `registry.PREDICTORS`. Its fields are JSON types (no tuples)."""

    kind: str

    @property
    def width(self) -> int:
        """How many columns `predict` takes."""
        raise NotImplementedError

    def predict(self, X: Array) -> Array:
        """One value for each row of finite inputs; NaN where there is none."""
        raise NotImplementedError


def _by_kind(value: Any) -> Predictor:
    if isinstance(value, Predictor):
        return value
    if not isinstance(value, dict) or not isinstance(value.get("kind"), str):
        raise ValueError('must be an object with a "kind"')
    try:
        return predictor_class(value["kind"]).model_validate(value)
    except CaseError as error:
        raise ValueError(str(error)) from None


AnyPredictor = Annotated[SerializeAsAny[Predictor], BeforeValidator(_by_kind)]


class Linear(Predictor):
    """y = intercept + coefficients . x, in plant units; with `log`, that sum is the logarithm of y."""

    kind: Literal["linear"] = "linear"
    intercept: float
    coefficients: list[float] = Field(min_length=1)
    log: bool = False

    @property
    def width(self) -> int:
        return len(self.coefficients)

    def predict(self, X: Array) -> Array:
        total = self.intercept + X @ np.array(self.coefficients)
        return np.exp(total) if self.log else total


class Tree(Table):
    """Node i sends a row to `left[i]` if its `column[i]` is at most `value[i]`, and else to `right[i]`.

    A leaf has -1 for all three, and its `value` is the prediction.
    """

    column: list[int]
    left: list[int]
    right: list[int]
    value: list[float] = Field(min_length=1)

    @model_validator(mode="after")
    def _leads_to_leaves(self) -> Self:
        size = len(self.value)
        if not len(self.column) == len(self.left) == len(self.right) == size:
            raise ValueError("column, left, right and value must be equally long")
        for node, (column, left, right) in enumerate(zip(self.column, self.left, self.right, strict=True)):
            branch = column >= 0 and node < left < size and node < right < size
            if not branch and not column == left == right == -1:
                raise ValueError(f"node {node} must be a leaf, or lead to later nodes below {size}")
        return self

    def predict(self, X: Array) -> Array:
        column, left, right, value = map(np.array, (self.column, self.left, self.right, self.value))
        nodes = np.zeros(len(X), np.intp)
        while len(rows := np.flatnonzero(column[nodes] >= 0)):
            at = nodes[rows]
            nodes[rows] = np.where(X[rows, column[at]] <= value[at], left[at], right[at])
        return value[nodes]


class Trees(Predictor):
    """The mean of regression trees."""

    kind: Literal["trees"] = "trees"
    columns: int = Field(ge=1)
    trees: list[Tree] = Field(min_length=1)

    @model_validator(mode="after")
    def _columns_exist(self) -> Self:
        if (highest := max(max(tree.column) for tree in self.trees)) >= self.columns:
            raise ValueError(f"a tree reads column {highest}, and there are only {self.columns}")
        return self

    @property
    def width(self) -> int:
        return self.columns

    def predict(self, X: Array) -> Array:
        with np.errstate(over="ignore"):
            X = X.astype(np.float32).astype(float)  # as the trees were grown
        return sum((tree.predict(X) for tree in self.trees), np.zeros(len(X))) / len(self.trees)


class Average(Predictor):
    """The mean of other predictors. Each takes the first columns, as many as it needs."""

    kind: Literal["average"] = "average"
    members: list[AnyPredictor] = Field(min_length=1)

    @property
    def width(self) -> int:
        return max(member.width for member in self.members)

    def predict(self, X: Array) -> Array:
        return np.mean([member.predict(X[:, : member.width]) for member in self.members], axis=0)
