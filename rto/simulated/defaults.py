"""What a scenario leaves unsaid is taken from the case."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from rto.case.load import Case
from rto.case.tags import Tag
from rto.errors import DataError
from rto.plant.source import CaseSource


def built_in(case: Case) -> dict[str, Any]:
    """The case's own model where its export ends, with each measured input that nobody moves wandering."""
    measured = {
        name: tag for tag in case.tags.values() if (name := tag.table.variable or "") in case.model.inputs
    }
    last = _last_window(case)
    inputs = {
        name: tag.to_model(float(np.median(last[tag.column])))
        for name, tag in measured.items()
        if tag.column in last
    }
    wandering = [
        {"input": name, "kind": "random", "size": size, "period": 24 * case.window}
        for name, tag in measured.items()
        if name not in (*case.decisions, *case.model.tears) and (size := usual_noise(tag) * abs(tag.scale))
    ]
    return {"inputs": inputs, "disturbances": wandering}


def usual_noise(tag: Tag) -> float:
    """In the tag's unit. A steady-state limit is about twice the noise, and sigma also covers bias."""
    return 0.4 * (tag.table.steady_std or tag.table.sigma or 0.0)


def constants(case: Case, given: Mapping[str, float]) -> dict[str, float]:
    """The starting value of each tag that measures nothing: as given, as last exported, or else a guess."""
    tags = {tag.name: tag for tag in (*case.tags.values(), *case.limit_tags.values())}
    names = [name for name, tag in tags.items() if name not in case.tags or tag.table.variable is None]
    last = _last_window(case) if set(names) - set(given) else {}
    exported = {name: float(last[tags[name].column][-1]) for name in names if tags[name].column in last}
    known = exported | dict(given)
    return {name: known[name] if name in known else _guess(case, tags[name]) for name in names}


def _guess(case: Case, tag: Tag) -> float:
    for table in case.settings.ranges().values():
        for variable, ends in table.items():
            if tag.name in (ends.min, ends.max):
                usual = float(case.passes.default_values[case.passes.index[variable]])
                room = (abs(usual) or 1.0) * (0.25 if tag.name == ends.max else -0.25)
                return case.limit_tags[tag.name, variable].to_raw(usual + room)
    if condition := case.settings.running.get(tag.name):
        edges = [end for end in (condition.min, condition.max) if end is not None]
        return sum(edges) / 2 if len(edges) == 2 else edges[0] + (1 if condition.max is None else -1)
    if case.settings.optimise and any(each.in_service == tag.name for each in case.economics.free.values()):
        return 1.0
    return sum(tag.table.valid or (0.0, 0.0)) / 2


def _last_window(case: Case) -> dict[str, list[float]]:
    """The good samples at the end of the case's exports. A live plant is never contacted."""
    if any(table.file is None for table in case.settings.all_sources().values()):
        return {}
    try:
        with CaseSource(case) as source:
            found = source.read(case.columns, source.now() - case.window, source.now())
    except DataError:
        return {}
    good = {column: samples.values[np.isfinite(samples.values)] for column, samples in found.items()}
    return {column: values.tolist() for column, values in good.items() if len(values)}
