"""A small model to edit, for a user who has none yet: straight lines through the export's own data."""

import keyword
import re
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from rto.analysis.draft.survey import CONTROLLER, NOT_A_METER, is_flow
from rto.records.draft import DraftTag
from rto.records.export import Export
from rto.records.samples import Fault

MOST_INPUTS, MOST_OUTPUTS = 3, 5
_TEXT = '''"""A placeholder of straight lines, fitted to the export. Write your plant's own equations.

The lines show what moved together, not what causes what, so they must not advise a plant.
"""

from rto import Model


def one_pass(v):
    """From the inputs, by name, to the outputs."""
    out = {{}}
{lines}
    out["profit"] = 0.0  # what the products earn less what the feeds and utilities cost, for [optimise]
    return out


model = Model(
    one_pass,
    inputs={{
{inputs}
    }},
    units={{
{units}
    }},
    traceable=True,  # plain arithmetic gives exact derivatives; remove it if you call other libraries
)
'''


def _variable(tag: DraftTag, taken: set[str]) -> str:
    name = re.sub(r"[^a-z0-9]+", "_", (tag.description[:30] or tag.name).lower()).strip("_") or "tag"
    name = f"tag_{name}" if name[0].isdigit() or keyword.iskeyword(name) else name
    while name in taken:
        name += "_2"
    taken.add(name)
    return name


def placeholder(export: Export, tags: Sequence[DraftTag]) -> tuple[str, list[DraftTag]]:
    """The model's text, and the tags with its variables. Controllers and flows are taken as its inputs."""
    good = {name: own[own.faults == Fault.NONE] for name, own in export.samples.items()}
    meters = [t for t in tags if t.typical is not None and not t.limit_of and not NOT_A_METER.search(t.name)]
    meters = [t for t in meters if np.ptp(good[t.name].values) > 0] or meters
    ranked = sorted(
        meters, key=lambda tag: (not CONTROLLER.match(tag.name), not is_flow(tag), bool(tag.max_age))
    )
    count = max(min(MOST_INPUTS, len(ranked) // 2), 1)
    inputs, outputs = ranked[:count], [tag for tag in meters if tag not in ranked[:count]][:MOST_OUTPUTS]
    taken = {"profit", "level"}
    names = {tag.name: _variable(tag, taken) for tag in (*inputs, *outputs)}
    lines = []
    for tag in outputs:
        own = good[tag.name][:: max(len(good[tag.name]) // 5000, 1)]
        moves = [
            good[x.name].values[(np.searchsorted(good[x.name].times, own.times, "right") - 1).clip(0)]
            - (x.typical or 0)
            for x in inputs
        ]
        level, *slopes = np.linalg.lstsq(
            np.column_stack([np.ones(len(own)), *moves]), own.values, rcond=None
        )[0]
        first = f'v["level"] * {level:.5g}' if tag is outputs[0] else f"{level:.5g}"
        terms = "".join(
            f'\n        {"+-"[int(slope < 0)]} {abs(slope):.3g} * (v["{names[x.name]}"] - {x.typical:.5g})'
            for x, slope in zip(inputs, slopes, strict=True)
        )
        lines.append(f'    out["{names[tag.name]}"] = (\n        {first}{terms}\n    )')
    defaults = [f'        "{names[tag.name]}": {tag.typical:.5g},' for tag in inputs]
    defaults.append('        "level": 1.0,  # a parameter: no tag measures it, so it is estimated')
    known = [t for t in (*inputs, *outputs) if t.unit]
    units = [f'        "{names[tag.name]}": {tag.unit!r},' for tag in known]
    text = _TEXT.format(lines="\n".join(lines), inputs="\n".join(defaults), units="\n".join(units))
    return text, [replace(tag, variable=names.get(tag.name)) for tag in tags]
