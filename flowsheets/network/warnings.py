"""What a flowsheet tells `rto check`: results that it can compute, but that deserve doubt."""

from collections.abc import Mapping
from contextlib import suppress

from flowsheets.network.passes import Pass
from flowsheets.stream import ENTHALPY, FLOWS, PRESSURE, TEMPERATURE, Array
from flowsheets.thermo import Equilibrium, Package, flash_ph, flash_pt
from flowsheets.thermo.doubts import doubts
from flowsheets.units.base import NO_FLOW
from flowsheets.units.plain import Plain
from rto import ModelError


def warnings(
    package: Package, full: Pass, streams: Mapping[str, list[int]], v: Mapping[str, float]
) -> list[str]:
    """Those of each unit and of the package, after a pass at the inputs `v`."""
    state, solutions = full.run(v)
    found = [text for node, at in zip(full.nodes, solutions, strict=True) for text in node.warnings(at)]
    if isinstance(package, Plain):
        return found
    states = {}
    for name, places in streams.items():
        stream = state[places]
        if (total := stream[FLOWS].sum()) > NO_FLOW:
            with suppress(ModelError):  # a calculator may leave a stream's state unset
                states[name] = _state(package, stream, total)
    return found + doubts(package, states)


def _state(package: Package, stream: Array, total: float) -> Equilibrium:
    if stream[TEMPERATURE] > 1000:  # perhaps beyond the search of a flash by enthalpy
        return flash_pt(package, stream[FLOWS], stream[TEMPERATURE], stream[PRESSURE])
    return flash_ph(package, stream[FLOWS], stream[ENTHALPY] / total, stream[PRESSURE])
