"""The text of a drafted case. Whatever is not a fact of the export or the model is marked GUESS."""

import re
from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np
import tomlkit

from rto.analysis.draft.survey import good_values, in_model_unit, nice, unit_holds
from rto.model.contract import Model
from rto.records.draft import Draft, DraftTag
from rto.records.export import Export
from rto.report.draft import grounds

Bounds = dict[str, float | str]
_SHARE = re.compile("(?i)efficiency|fraction|split|recovery")


def _key(name: str) -> str:
    return tomlkit.key(name).as_string()


def _value(value: Any) -> str:
    if isinstance(value, dict):
        return f"{{ {', '.join(f'{key} = {_value(item)}' for key, item in value.items())} }}"
    if isinstance(value, list | tuple):
        return f"[{', '.join(map(_value, value))}]"
    if isinstance(value, float):
        return f"{value:.10g}"
    return str(tomlkit.item(value).as_string())


def _plain(text: str) -> str:
    """On one line, and with nothing that would be taken for an environment variable."""
    return "".join(letter if letter.isprintable() else " " for letter in text).replace("${", "$ {")


def _line(key: str, value: Any, remark: str = "") -> str:
    return f"{_key(key)} = {_value(value)}" + (f"  # {_plain(remark)}" if remark else "")


def case_text(
    name: str, draft: Draft, model: Model, path: str, source: Mapping[str, Any], export: Export
) -> str:
    lines = [
        "# Drafted by `rto new`. Check each line that says GUESS. Then `rto calibrate` learns the sigmas,",
        "# the steady-state limits and the parameters.",
        _line("name", _plain(name)),
        "",
        "[model]",
        _line("path", path),
        "",
        "[source]",
        *(_line(key, value, remark) for key, (value, remark) in source.items()),
        _line("window", draft.window, "GUESS: about the time that the plant takes to settle"),
    ]
    for tag in (tag for tag in draft.tags if tag.variable):
        lines += ["", *_tag(tag, model)]
    if others := [
        tag for tag in draft.tags if not tag.variable and not tag.limit_of and tag.typical is not None
    ]:
        lines += [
            "",
            "# No variable was found for these tags. To use one, take its # away and name its variable.",
        ]
        for tag in others:
            lines += ["#", *(f"# {line}" for line in _tag(tag, model))]
    lines += ["", "[running]  # the unit runs while all of these hold, each in its tag's unit"]
    for tag_name, least in draft.running.items():
        lines.append(_line(tag_name, {"min": least}, "GUESS: half of its lowest usual reading"))
    if not draft.running:
        lines.append("# FC-101 = { min = 20 }  # no flow was found that could tell; name one")
    lines += ["", "[reconcile.free]  # what is estimated, in the model's units"]
    for parameter in draft.parameters:
        lines.append(
            _line(
                parameter, _plausible(model, parameter), "GUESS: no tag measures it; remove it if it is known"
            )
        )
    return "\n".join([*lines, *_economics(draft, model, export), ""])


def _tag(tag: DraftTag, model: Model) -> Iterator[str]:
    yield f"[tags.{_key(tag.name)}]"
    if tag.description:
        yield _line("description", _plain(tag.description))
    yield _line("variable", tag.variable or "", f"GUESS {grounds(tag)}" if tag.evidence else "")
    if unit_holds(tag, model) or (tag.unit and not tag.variable):
        yield _line("unit", _plain(tag.unit))
    elif tag.unit:
        yield f"# GUESS: the export's {_value(_plain(tag.unit))} is the model's unit; if not, give a scale"
    elif unit := model.units.get(tag.variable or ""):
        yield _line("unit", unit, "GUESS: the export gives none, so this is the model's")
    if tag.valid:
        yield _line(
            "valid", tag.valid, f"GUESS: it reads about {tag.typical:.4g}; give the instrument's range"
        )
    if tag.max_age:
        yield _line("max_age", tag.max_age, "GUESS: a slow analyser, or stored only on change")


def _plausible(model: Model, name: str) -> Bounds:
    """From a fifth of the default to five times it, within what has a meaning."""
    default, (least, most) = model.inputs[name], model.bounds.get(name, (None, None))
    low, high = sorted((default / 5, default * 5)) if default else (-1.0, 1.0)
    if 0 < default < 1 and _SHARE.search(name) and most is None and not model.units.get(name):
        most = 1.0
    low, high = (float(f"{end:.2g}") for end in (low, high))
    return {
        "min": low if least is None else max(low, float(least)),
        "max": high if most is None else min(high, float(most)),
    }


def _limit_tags(draft: Draft, tag: DraftTag) -> Bounds:
    found = {
        other.limit_of[1]: other.name
        for other in draft.tags
        if other.limit_of and other.limit_of[0] == tag.name
    }
    return {side: found[side] for side in ("min", "max") if side in found}


def _seen(tag: DraftTag, draft: Draft, model: Model, export: Export) -> Bounds:
    """The tag's limit tags, or the range that it ran in, in the model's unit; and a tenth as a move."""
    values = good_values(export, tag.name)
    values = values[values >= draft.running.get(tag.name, -np.inf)]
    if draft.running and (usual := values[np.abs(values) > 0.1 * np.abs(np.quantile(values, 0.9))]).size:
        values = usual
    low, high = (in_model_unit(tag, model, end) for end in np.quantile(values, [0.01, 0.99]).tolist())
    step = (high - low or abs(high) or 1.0) / 10
    seen: Bounds = {"min": nice(low, step, False), "max": nice(high, step, True)}
    return seen | _limit_tags(draft, tag) | {"max_move": nice(step, step, True)}


def _economics(draft: Draft, model: Model, export: Export) -> Iterator[str]:
    """Commented out where there is no objective or nothing to move, so that the case still loads."""
    by_variable = {tag.variable: tag for tag in draft.tags if tag.variable}
    objective = draft.objective or "profit"
    sense = "minimise" if "cost" in objective.lower() else "maximise"
    lines = ["[optimise]", _line(sense, objective, "GUESS"), "", "[optimise.free]  # what may be moved"]
    for name in draft.decisions:
        lines.append(
            _line(name, _seen(by_variable[name], draft, model, export), "GUESS: where the plant has run")
        )
    lines += ["", "[limits]  # GUESS: add every operating limit, as the optimum will go up to them"]
    for name, tag in by_variable.items():
        if name not in model.inputs and (bounds := _limit_tags(draft, tag)):
            lines.append(_line(name, bounds, "GUESS: by the tags' names"))
    yield ""
    if draft.objective and draft.decisions:
        yield from lines
    else:
        yield "# Without [optimise] the case only reconciles. Name an objective and what may be moved:"
        yield from (f"# {line}".rstrip() for line in lines)
