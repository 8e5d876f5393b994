"""A block sketch of a plant, as SVG that scales with the page."""

from collections.abc import Mapping, Sequence
from html import escape

Spot = tuple[float, float]
Block = tuple[float, float, float, float]  # left, bottom, right, top
GREY, MOVED = "#566070", "#0072b2"
PIXELS, LETTER, LINE = 7.0, 7.2, 15  # to a unit of the sketch; a letter's width; a line's height


def sketch_markup(
    units: Mapping[str, Block],
    pipes: Sequence[Sequence[Spot]],
    streams: Mapping[str, Spot],
    moved: Mapping[str, Spot],
    description: str,
) -> str:
    """A pipe is drawn through its points, with an arrow at the last. A newline breaks a label.

    >>> "R&amp;D" in sketch_markup({"R&D": (0, 0, 9, 9)}, [[(9, 5), (20, 5)]], {}, {}, "A reactor")
    True
    """
    parts, corners = [], [(x * PIXELS, -y * PIXELS) for pipe in pipes for x, y in pipe]

    def label(text: str, x: float, y: float, colour: str) -> None:
        lines = text.split("\n")
        half = LETTER * max(map(len, lines)) / 2
        for k, line in enumerate(lines):
            at = -y * PIXELS + LINE * (k - (len(lines) - 1) / 2)
            corners.extend([(x * PIXELS - half, at - LINE / 2), (x * PIXELS + half, at + LINE / 2)])
            parts.append(f'<text x="{x * PIXELS:g}" y="{at + 4.5:g}" fill="{colour}">{escape(line)}</text>')

    for pipe in pipes:
        points = " ".join(f"{x * PIXELS:g},{-y * PIXELS:g}" for x, y in pipe)
        parts.append(f'<polyline points="{points}" fill="none" stroke="{GREY}" marker-end="url(#flow)"/>')
    for name, (left, bottom, right, top) in units.items():
        x, y, width, height = (PIXELS * size for size in (left, -top, right - left, top - bottom))
        corners += [(x, y), (x + width, y + height)]
        rounded = min(width / 2, 26) if height > 1.5 * width else 4  # a column has dished ends
        parts.append(
            f'<rect x="{x:g}" y="{y:g}" width="{width:g}" height="{height:g}" rx="{rounded:g}" '
            f'fill="#f3f4f6" stroke="{GREY}"/>'
        )
        label(name, (left + right) / 2, (bottom + top) / 2, "#1f2937")
    for labels, colour in ((streams, GREY), (moved, MOVED)):
        for text, spot in labels.items():
            label(text, *spot, colour)
    xs, ys = zip(*corners, strict=True)
    width, height = max(xs) - min(xs) + 12, max(ys) - min(ys) + 12
    return (
        f'<svg class="sketch" role="img" aria-label="{escape(description)}" font-size="14" '
        f'style="max-width:{width * 1.1:.0f}px" text-anchor="middle" stroke-width="1.4" '
        f'viewBox="{min(xs) - 6:g} {min(ys) - 6:g} {width:g} {height:g}">'
        '<marker id="flow" markerWidth="7" markerHeight="6" refX="7" refY="3" orient="auto">'
        f'<path d="M0 0L7 3L0 6z" fill="{GREY}"/></marker>{"".join(parts)}</svg>'
    )
