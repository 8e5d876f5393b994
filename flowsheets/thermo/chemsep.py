"""Published binary parameters: the tables of ChemSep (Kooijman and Taylor), as `thermo` has them."""

from collections.abc import Iterable, Iterator
from itertools import combinations

from flowsheets.thermo.components import Component, component
from rto import missing_extra, remembered

Pair = tuple[str, str]


def chemsep_kij(components: Iterable[str | Component]) -> dict[Pair, float]:
    """Peng-Robinson's kij for each pair of these components that the table has."""
    return {names: values[0] for names, values in published("PR", components)}


def published(table: str, components: Iterable[str | Component]) -> Iterator[tuple[Pair, list[float]]]:
    """Each pair that the table has, with [kij] from "PR", or [b12, b21, alpha] from "NRTL"."""
    known = [component(c) if isinstance(c, str) else c for c in components]
    for first, second in combinations(known, 2):
        if first.cas and second.cas and (values := _parameters(table, first.cas, second.cas)):
            yield (first.name, second.name), values


@remembered("thermo")
def _parameters(table: str, first: str, second: str) -> list[float]:
    try:
        from thermo.interaction_parameters import IPDB
    except ImportError:
        raise missing_extra("Reading ChemSep's parameters", "chemsep") from None
    table, pair = f"ChemSep {table}", [first, second]
    wanted = (
        [(pair, "kij")] if table.endswith("PR") else [(pair, "bij"), (pair[::-1], "bij"), (pair, "alphaij")]
    )
    if not all(IPDB.has_ip_specific(table, *each) for each in wanted):
        return []
    return [float(IPDB.get_ip_specific(table, *each)) for each in wanted]
