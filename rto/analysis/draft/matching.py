"""Which variable each tag measures, guessed from names, units and sizes. No two tags get one variable."""

import math
import re
from collections.abc import Mapping, Sequence
from dataclasses import replace
from functools import cache

import numpy as np
from scipy.optimize import linear_sum_assignment

from rto.analysis.draft.survey import NOT_A_METER, converts
from rto.quantities.units import conversion
from rto.records.draft import DraftTag

LEAST_SCORE = 1.6
RIVAL = 0.4  # a variable that scores within this is named too
# The first letter of an instrument's tag (ISA 5.1): the word for it, and units of its kind
_LETTERS = {
    "F": ("flow", ("kg/s", "m3/s", "mol/s")),
    "T": ("temperature", ("K",)),
    "P": ("pressure", ("Pa",)),
    "A": ("analyser", ("%",)),
    "L": ("level", ("%", "m")),
}
_SAME = {
    "temp": "temperature",
    "press": "pressure",
    "pres": "pressure",
    "rate": "flow",
    "flowrate": "flow",
    "btm": "bottom",
    "btms": "bottom",
    "ovhd": "top",
    "overhead": "top",
    "percent": "",
    "pv": "",
    "the": "",
    "of": "",
    "to": "",
}
MONEY = re.compile(r"(?i)price|profit|cost|objective|margin|revenue")


@cache
def _words(text: str) -> set[str]:
    parts = re.findall(r"[A-Z]?[a-z]+\d*|[A-Z]+\d*(?![a-z])|\d+", text)
    words = (_SAME.get(part.lower(), part.lower()) for part in parts)
    return {word.removesuffix("s") if len(word) > 4 else word for word in words if word}


@cache
def _alike(unit: str, other: str) -> bool:
    return converts(unit, other)


def _known(unit: str) -> bool:
    """A spelling that is not known rules nothing out."""
    return _alike(unit, f"{unit}*1") or any(_alike(unit, kind) for kind in ("K", "Pa", "%"))


def _letter(tag: DraftTag) -> str:
    found = re.match(r"[\d_.-]*([FTPAL])[A-Z]{0,3}[\W_]?\d", tag.name)
    return found[1] if found else ""


def _by_name(tag: DraftTag, variable: str, weights: Mapping[str, float]) -> float:
    """The share of the variable's words that the tag has; a rare word counts for more."""
    own, theirs = _words(f"{tag.name} {tag.description}"), _words(variable)
    if re.sub(r"[\W_]", "", variable).casefold() == re.sub(r"[\W_]", "", tag.name).casefold():
        return 1.5
    hints = {_LETTERS[_letter(tag)][0]} if _letter(tag) else set()
    hints |= {word[-1] for word in own if word[-1].isdigit() and len(word) > 2}  # FI-102 for flow_2

    def share(word: str) -> float:
        if word in own or any(
            min(len(word), len(o)) > 3 and (o.startswith(word) or word.startswith(o)) for o in own
        ):
            return 1.0
        return 0.4 * (word in hints)

    return sum(weights[word] * share(word) for word in theirs) / (sum(weights[word] for word in theirs) or 1)


def _score(tag: DraftTag, name: float, value: float, unit: str) -> tuple[float, list[str]]:
    assert tag.typical is not None
    reading, fits, letter = tag.typical, 0.0, _letter(tag)
    if tag.unit and unit and _alike(tag.unit, unit):
        scale, offset = conversion(tag.unit, unit)
        reading, fits = scale * reading + offset, 0.8 + 0.2 * (scale == 1)
    elif tag.unit and unit and _known(tag.unit):
        fits = -3.0
    elif letter and unit:
        fits = 0.5 if any(_alike(unit, kind) for kind in _LETTERS[letter][1]) else -3.0
    if reading * value > 0:
        apart = abs(math.log(reading / value))
        size = max(math.exp(-apart / 0.15) + math.exp(-apart) - 0.5 - 0.1 * apart, -1.5)
    else:
        size = 0.5 if reading == value else -0.5
    found = {"name": name >= 0.45, "unit": fits >= 0.8, "tag letter": fits == 0.5, "size": size > 0}
    return 3 * name + fits + size, [what for what, holds in found.items() if holds]


def match(
    tags: Sequence[DraftTag], values: Mapping[str, float], units: Mapping[str, str]
) -> tuple[float, list[DraftTag]]:
    """The total score, and the tags. `values` are those of the variables that could be measured."""
    names = list(values)
    words = [word for name in names for word in _words(name)]
    weights = {word: words.count(word) ** -0.5 for word in words}
    rows = [
        i
        for i, t in enumerate(tags)
        if t.typical is not None and not t.limit_of and not NOT_A_METER.search(t.name)
    ]
    scores, evidence = np.zeros((len(rows), len(names))), {}
    for row, tag in enumerate(tags[i] for i in rows):
        for column, name in enumerate(names):
            by_name = _by_name(tag, name, weights)
            score, evidence[row, column] = _score(tag, by_name, values[name], units.get(name, ""))
            # A size alone is a coincidence too often, and money is not metered.
            enough = by_name > 0.6 or (len(evidence[row, column]) > 1 and not MONEY.search(name))
            scores[row, column] = max(score - LEAST_SCORE, 0) * enough
    matched, pairs = list(tags), linear_sum_assignment(-scores)
    for row, column in zip(*pairs, strict=True):
        if (best := scores[row, column]) > 0:
            rivals = [
                names[i]
                for i in np.argsort(-scores[row])[:3]
                if i != column and scores[row, i] > max(best - RIVAL, 0)
            ]
            matched[rows[row]] = replace(
                tags[rows[row]], variable=names[column], evidence=evidence[row, column], rivals=rivals
            )
    return float(scores[pairs].sum()), _in_order(matched, [tags[i].name for i in rows], names)


def _in_order(tags: list[DraftTag], meters: Sequence[str], names: Sequence[str]) -> list[DraftTag]:
    """Give gas_1, gas_2 and gas_3 to FC-4, FC-5 and FC-6, if one of those tags suits one of them."""

    def family(name: str | None) -> str:
        return re.sub(r"\d+", "#", name or "")

    def number(name: str) -> list[int]:
        return [int(digits) for digits in re.findall(r"\d{1,18}", name)]

    by_name = {tag.name: tag for tag in tags}
    for first in (tag for tag in tags if "#" in family(tag.variable)):
        variables = sorted((name for name in names if family(name) == family(first.variable)), key=number)
        kin = [by_name[n] for n in sorted(meters, key=number) if family(n) == family(first.name)]
        kin = [tag for tag in kin if tag.unit == first.unit and tag.variable in (None, *variables)]
        outside = any(tag.variable in variables and tag not in kin for tag in by_name.values())
        if len(kin) == len(variables) > 1 and not outside and not any(tag.description for tag in kin):
            for tag, name in zip(kin, variables, strict=True):
                if tag.variable != name or tag.rivals:
                    by_name[tag.name] = replace(tag, variable=name, evidence=["its number"], rivals=[])
    return list(by_name.values())
