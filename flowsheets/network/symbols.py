"""The outline of each kind of equipment, as on a process flow diagram."""

from typing import NamedTuple


class Symbol(NamedTuple):
    """SVG paths about its centre, in px: `outline` is filled, and `detail` is drawn on it."""

    width: float
    height: float
    outline: str
    detail: str = ""


def _vessel(width: int, straight: int, detail: str) -> Symbol:
    half, dish = width / 2, width / 3
    end = f"a{half} {dish:.1f} 0 0 1"
    outline = f"M{-half} {-straight / 2}{end} {width} 0v{straight}{end} {-width} 0z"
    return Symbol(width, straight + 2 * dish, outline, detail)


_CIRCLE = "M-20 0a20 20 0 1 0 40 0a20 20 0 1 0 -40 0z"
_COLUMN = _vessel(48, 110, "".join(f"M{-24 + 12 * (k % 2)} {-48 + 12 * k}h36" for k in range(9)))
_DRUM = _vessel(40, 30, "M-20 8h40")
_EXCHANGER = Symbol(40, 40, _CIRCLE, "M-28 0h14l7 -10l14 20l7 -10h14")
_VALVE = Symbol(22, 32, "M-11 -16h22l-22 32h22z", "M0 0h16m0 -7a7 7 0 0 1 0 14z")
_EXPANDER = Symbol(44, 34, "M-11 -17h22l11 34h-44z")
_JOINT = Symbol(36, 10, "M-18 -5h36v10h-36z")
BLOCK = Symbol(48, 30, "M-24 -15h48v30h-48z")
SYMBOLS = {
    "Column": _COLUMN,
    "Reactor": _vessel(46, 36, "M-23 -18l46 36m0 -36l-46 36"),
    "Pump": Symbol(40, 40, _CIRCLE, "M-17 -10L0 20L17 -10z"),
    "Compressor": Symbol(44, 34, "M-22 -17h44l-11 34h-22z"),
    "Boiler": Symbol(44, 52, "M-8 -26h16v10l14 10v32h-44v-32l14 -10z", "M-14 16l7 -12l7 12l7 -12l7 12"),
    **dict.fromkeys(["FlashDrum", "Separator", "Deaerator"], _DRUM),
    **dict.fromkeys(["Heater", "Exchanger"], _EXCHANGER),
    **dict.fromkeys(["Valve", "Letdown"], _VALVE),
    **dict.fromkeys(["Expander", "Turbine"], _EXPANDER),
    "ComponentSplitter": BLOCK,
    **dict.fromkeys(["Mixer", "Splitter", "Junction", "Header"], _JOINT),
}


def symbol(kind: str) -> Symbol:
    """By the end of a unit's class name, so that a ConversionReactor is drawn as a reactor."""
    return next((found for name, found in SYMBOLS.items() if kind.endswith(name)), BLOCK)
