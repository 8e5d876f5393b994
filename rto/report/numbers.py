"""Numbers as people read them."""

import math


def number(value: float | None, beside: float | None = None, sign: bool = False) -> str:
    """Five significant digits of `value`, or as many decimals as those of `beside`.

    >>> number(1234.567), number(0.004, beside=39.5, sign=True), number(1e-9, beside=2.0, sign=True)
    ('1234.6', '+0.004', '0')
    """
    if value is None:
        return ""
    size = max(abs(value), abs(beside or 0))
    if size == 0:
        return "0"
    if not 1e-4 <= size < 1e9:
        return f"{value:{'+' * sign}.4g}"
    decimals = max(0, 4 - math.floor(math.log10(size * 1.00001)))
    return f"{value:{'+' * sign}.{decimals}f}" if round(value, decimals) else "0"


def counted(count: int, noun: str) -> str:
    """
    >>> counted(1, "pass"), counted(2, "pass"), counted(0, "iteration")
    ('1 pass', '2 passes', '0 iterations')
    """
    return f"{count} {noun}{'' if count == 1 else 'es' if noun.endswith('s') else 's'}"
