"""Finds material that goes round with nothing to say how much of it there is."""

from flowsheets.network.drawing import Drawing
from flowsheets.network.ordering import Link, upstream
from rto import CaseError


def check_circuits(drawing: Drawing) -> None:
    """Refuse a stream that comes only from itself: its balance holds at any flow, and so fixes none."""
    links, sources = [], set()
    for placed in drawing.units.values():
        unit = placed.unit
        stream = dict(zip((*unit.inlets, *unit.outlets), (*placed.inlets, *placed.outlets), strict=True))
        routes = [Link("", stream[inlet], stream[outlet]) for inlet, outlet in unit.routes()]
        links += routes
        sources |= set(placed.outlets) - {route.target for route in routes}
    backwards = [Link("", link.target, link.source) for link in links]
    fed = upstream(sources, backwards)
    if closed := [f'"{name}"' for name in dict.fromkeys(link.source for link in links) if name not in fed]:
        raise CaseError(
            f"the streams {', '.join(closed)} are in a closed loop that nothing feeds, so no balance fixes"
            " its flow; put a Circulation in it, and give that the flow or the duty"
        )
