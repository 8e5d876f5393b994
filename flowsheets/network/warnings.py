"""What a flowsheet tells `rto check`: results that it can compute, but that deserve doubt."""

from collections.abc import Iterator, Mapping
from contextlib import suppress

from flowsheets.network.drawing import Drawing
from flowsheets.network.passes import Pass
from flowsheets.stream import ENTHALPY, FLOWS, PRESSURE, TEMPERATURE, Array
from flowsheets.thermo import Equilibrium, Package, Steam, flash_ph, flash_pt
from flowsheets.thermo.doubts import doubts
from flowsheets.units.base import NO_FLOW
from flowsheets.units.plain import Plain
from rto import ModelError

# dimension -> its SI unit, a value in it below which another unit was probably meant, and that unit
_UNLIKELY = {"K": ("K", 150.0, "degC"), "Pa": ("Pa", 500.0, "bar"), "delta_Pa": ("Pa", 10.0, "bar")}


def warnings(
    drawing: Drawing, full: Pass, streams: Mapping[str, list[int]], v: Mapping[str, float]
) -> list[str]:
    """Those of each unit and of the package, after a pass at the inputs `v`."""
    package = drawing.package
    state, solutions = full.run(v)
    found = [text for node, at in zip(full.nodes, solutions, strict=True) for text in node.warnings(at)]
    found += _slips(drawing, v)
    if isinstance(package, Plain | Steam):
        return found
    states = {}
    for name, places in streams.items():
        stream = state[places]
        if (total := stream[FLOWS].sum()) > NO_FLOW:
            with suppress(ModelError):  # a calculator may leave a stream's state unset
                states[name] = _state(package, stream, total)
    return found + doubts(package, states)


def _slips(drawing: Drawing, v: Mapping[str, float]) -> Iterator[str]:
    """What is allowed, but more likely a slip: a unit's own package, or a setting's size or sign."""
    for name, placed in drawing.units.items():
        unit = placed.unit
        own, sheet = type(getattr(unit, "package", drawing.package)), type(drawing.package)
        if unit.outlets and own is not sheet and issubclass(own, Package):
            yield (
                f"{name}: its package is {own.__name__}, but the flowsheet's is {sheet.__name__};"
                " where their enthalpies differ, that shows as a false duty or temperature"
            )
        for port, source in zip(unit.settings, placed.settings, strict=True):
            if not isinstance(source, str):
                value, labelled = source, port in placed.labels
            elif given := drawing.inputs.get(source):
                value, labelled = given.scale * v[source] + given.offset, bool(given.unit)
            else:
                continue
            si, least, meant = _UNLIKELY.get(unit.dimensions.get(port, ""), ("", 0.0, ""))
            if not labelled and 0 < abs(value) < least:
                yield f"{name}: {port} has no unit, so it is {value:g} {si}; give it one, such as {meant}"
            if port.endswith("pressure_drop") and value < 0:
                yield f"{name}: {port} is {value:g} Pa, which raises the pressure; a loss is positive"


def _state(package: Package, stream: Array, total: float) -> Equilibrium:
    if stream[TEMPERATURE] > 1000:  # perhaps beyond the search of a flash by enthalpy
        return flash_pt(package, stream[FLOWS], stream[TEMPERATURE], stream[PRESSURE])
    return flash_ph(package, stream[FLOWS], stream[ENTHALPY] / total, stream[PRESSURE])
