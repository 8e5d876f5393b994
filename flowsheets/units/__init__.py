"""Unit operations. The distillation column is in `flowsheets.units.column`."""

from flowsheets.units.base import Unit
from flowsheets.units.calculator import Calculator, Stream
from flowsheets.units.conversion import Conversion, ConversionReactor
from flowsheets.units.curve import Curve
from flowsheets.units.equilibrium import FlashDrum, Heater, Mixer, Valve
from flowsheets.units.exchanger import Exchanger
from flowsheets.units.feed import Circulation, Feed
from flowsheets.units.implicit import Implicit
from flowsheets.units.machines import CentrifugalCompressor, Compressor, Expander, Pump
from flowsheets.units.multistream import MultiStreamExchanger
from flowsheets.units.plain import Junction, Plain, Source
from flowsheets.units.reactor import Reaction, Reactor
from flowsheets.units.separator import ThreePhaseSeparator
from flowsheets.units.splitters import ComponentSplitter, Splitter
from flowsheets.units.steam import Boiler, Deaerator, Header, Letdown, Turbine

__all__ = [
    "Boiler",
    "Calculator",
    "CentrifugalCompressor",
    "Circulation",
    "ComponentSplitter",
    "Compressor",
    "Conversion",
    "ConversionReactor",
    "Curve",
    "Deaerator",
    "Exchanger",
    "Expander",
    "Feed",
    "FlashDrum",
    "Header",
    "Heater",
    "Implicit",
    "Junction",
    "Letdown",
    "Mixer",
    "MultiStreamExchanger",
    "Plain",
    "Pump",
    "Reaction",
    "Reactor",
    "Source",
    "Splitter",
    "Stream",
    "ThreePhaseSeparator",
    "Turbine",
    "Unit",
    "Valve",
]
