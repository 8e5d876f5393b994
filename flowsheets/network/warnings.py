"""What a flowsheet tells `rto check`: results that it can compute, but that deserve doubt."""

from collections.abc import Mapping

from flowsheets.network.passes import Pass
from flowsheets.thermo import Package


def warnings(
    package: Package, full: Pass, streams: Mapping[str, list[int]], v: Mapping[str, float]
) -> list[str]:
    """Those of each unit and of the package, after a pass at the inputs `v`."""
    state, solutions = full.run(v)
    return [text for node, at in zip(full.nodes, solutions, strict=True) for text in node.warnings(at)]
