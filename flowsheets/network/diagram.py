"""A flowsheet as SVG."""

import re
from collections.abc import Mapping, Sequence
from html import escape
from itertools import pairwise
from typing import NamedTuple

from flowsheets.network.layers import Box, Route, arrange
from flowsheets.network.symbols import Symbol, symbol

_MARGIN, _LINE, _LETTER = 20, 14, 7.0  # px
_INK, _RECYCLE, _TORN, _TARGET = "#334155", "#1d4ed8", "#c2410c", "#047857"
_LEGEND = (
    ("stream", _INK, False),
    ("recycle", _RECYCLE, False),
    ("tear", _TORN, False),
    ("signal", _INK, True),
)


class Line(NamedTuple):
    """A stream, or a scalar `signal`, from one unit to another or out of the plant."""

    name: str
    source: str
    target: str | None
    torn: bool
    signal: bool


def draw(
    kinds: Mapping[str, str],
    lines: Sequence[Line],
    notes: Mapping[str, Sequence[str]],
    tags: Mapping[str, Sequence[str]] | None = None,
) -> str:
    """`kinds` gives each unit's type, `notes` the text under a line's name, and `tags` that beside a unit."""
    units, shapes = {}, {}
    beside = {name: [name, *(tags or {}).get(name, ())] for name in kinds}
    for name, kind in kinds.items():
        shape = symbol(kind)
        units[name] = Box(
            shape.width + 2 * (_width(beside[name]) + 12), max(shape.height, _LINE * len(beside[name]))
        )
        shapes[units[name]] = shape
    texts = [[line.name + " (torn)" * line.torn, *notes.get(line.name, ())] for line in lines]
    routes = [
        Route(
            units[line.source],
            Box(_width(text) + 10, _LINE * len(text) + 6),
            None if line.target is None else units[line.target],
        )
        for line, text in zip(lines, texts, strict=True)
    ]
    width, height = arrange(list(units.values()), routes)
    parts = []
    for line, text, route in zip(lines, texts, routes, strict=True):
        colour = _TORN if line.torn else _RECYCLE if route.backward else _INK
        parts.append(_stroke(_path(route, shapes), colour, line.signal))
        border = colour if line.torn or line.target is None else "none"
        parts.append(_box(route.label, text, f'rx="9" fill="white" stroke="{border}"', colour))
    for name, box in units.items():
        shape = shapes[box]
        parts.append(
            f'<g transform="translate({box.x:.1f} {box.y:.1f})" stroke="{_INK}" stroke-width="1.4">'
            f'<title>{_legal(kinds[name])}</title><path d="{shape.outline}" fill="#e2e8f0"/>'
            f'<path d="{shape.detail}" fill="none"/></g>'
        )
        parts.append(_box(box, beside[name], 'fill="none"', "#0f172a", box.x + shape.width / 2 + 12))
    for index, (word, colour, dashed) in enumerate(_LEGEND):
        parts.append(_stroke(f"M{90 * index} {height + 30:.1f}h28", colour, dashed))
        parts.append(f'<text x="{90 * index + 34}" y="{height + 34:.1f}" fill="{_INK}">{word}</text>')
    markers = "".join(
        f'<marker id="to{colour[1:]}" markerWidth="8" markerHeight="8" refX="8" refY="4" orient="auto"'
        f' markerUnits="userSpaceOnUse"><path d="M0 0L8 4L0 8z" fill="{colour}"/></marker>'
        for colour in (_INK, _RECYCLE, _TORN)
    )
    size = f'width="{max(width, 350) + 2 * _MARGIN:.0f}" height="{height + 40 + 2 * _MARGIN:.0f}"'
    return "\n".join(
        [
            f'<svg xmlns="http://www.w3.org/2000/svg" {size} font-family="sans-serif" font-size="11">',
            f'<title>Flowsheet</title><defs>{markers}</defs><rect {size} fill="white"/>',
            f'<g transform="translate({_MARGIN} {_MARGIN})">',
            *parts,
            "</g></svg>\n",
        ]
    )


def _width(text: Sequence[str]) -> float:
    return _LETTER * max(len(text[0]) * 1.1, *((1.0 if "→" in row else 0.9) * len(row) for row in text))


def _box(box: Box, text: Sequence[str], style: str, colour: str, left: float | None = None) -> str:
    """Its text is centred, or else starts at `left`."""
    place = f'x="{box.x:.1f}" text-anchor="middle"' if left is None else f'x="{left:.1f}"'
    parts = [
        f'<rect x="{box.x - box.width / 2:.1f}" y="{box.y - box.height / 2:.1f}" width="{box.width:.1f}"'
        f' height="{box.height:.1f}" {style}/>'
    ]
    for index, row in enumerate(text):
        y = box.y + _LINE * (index - (len(text) - 1) / 2) + 4
        look = 'fill="#475569"' if index else f'fill="{colour}" font-weight="bold"'
        look = f'fill="{_TARGET}" font-weight="bold"' if index and "→" in row else look
        parts.append(f'<text {place} y="{y:.1f}" {look}>{_legal(row)}</text>')
    return "".join(parts)


def _legal(text: str) -> str:
    return escape(re.sub(r"[\x00-\x1f\ud800-\udfff\ufffe\uffff]", "?", text))  # XML cannot hold these


def _stroke(path: str, colour: str, dashed: bool) -> str:
    dashes = ' stroke-dasharray="5 3"' * dashed
    return (
        f'<path d="{path}" fill="none" stroke="{colour}" stroke-width="1.4"{dashes}'
        f' marker-end="url(#to{colour[1:]})"/>'
    )


def _path(route: Route, shapes: Mapping[Box, Symbol]) -> str:
    """Straight through each layer, and curved only in the space between layers, where no box is."""

    def port(box: Box, other: Box, turn: int) -> float:
        if route.source is route.target:
            return box.x + 10 * turn
        if box not in shapes:
            return box.x
        side = sorted(box.below if other.layer > box.layer else box.above, key=lambda each: each.x)
        return box.x + shapes[box].width * 0.7 * ((side.index(other) + 0.5) / len(side) - 0.5)

    steps = []
    for index, (a, b) in enumerate(pairwise(route.path)):
        down, turn = (1 if b.layer > a.layer else -1), (1 if index else -1)
        x0, x1 = port(a, b, turn), port(b, a, turn)
        y0, y1 = a.y + down * a.reach, b.y - down * (b.reach + 6 * (b is route.path[-1]))
        middle = (y0 + y1) / 2
        steps.append(
            f"{'L' if index else 'M'}{x0:.1f} {a.y + down * shapes.get(a, a).height / 2:.1f}V{y0:.1f}"
            f"C{x0:.1f} {middle:.1f} {x1:.1f} {middle:.1f} {x1:.1f} {y1:.1f}"
            f"V{b.y - down * shapes.get(b, b).height / 2:.1f}"
        )
    return "".join(steps)
