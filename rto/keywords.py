"""Second names for a public function's arguments."""

from collections.abc import Callable
from functools import wraps
from typing import Any, TypeVar

Function = TypeVar("Function", bound=Callable[..., Any])


def also_named(**names: str) -> Callable[[Function], Function]:
    """Accept each keyword in place of the argument that it names.

    >>> also_named(id="cycle_id")(lambda cycle_id: cycle_id)(id=7)
    7
    """

    def decorate(function: Any) -> Any:
        @wraps(function)
        def call(*arguments: Any, **keywords: Any) -> Any:
            for other in names.keys() & keywords.keys():
                if names[other] in keywords:
                    raise TypeError(f"{function.__name__}() takes {names[other]} or {other}, not both")
                keywords[names[other]] = keywords.pop(other)
            return function(*arguments, **keywords)

        return call

    return decorate
