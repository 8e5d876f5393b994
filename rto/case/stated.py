"""What a case file states in its own terms, brought into the engine's: units of bounds, and switches."""

from collections.abc import Mapping
from typing import TypeVar

from rto.case.parse import place
from rto.case.schema import CaseFile, Range, TagTable
from rto.errors import CaseError
from rto.quantities.units import conversion

R = TypeVar("R", bound=Range)


def in_model_units(settings: CaseFile, units: Mapping[str, str]) -> CaseFile:
    """The same settings with no `unit` on any bound. Doing it twice changes nothing more."""
    tags = dict(settings.tags)

    def converted(section: str, table: Mapping[str, R]) -> dict[str, R]:
        return {
            name: _convert(f"{section}.{place(name)}.unit", name, bounds, units, tags)
            for name, bounds in table.items()
        }

    free = converted("reconcile.free", settings.reconcile.free)
    update = {
        "reconcile": settings.reconcile.model_copy(update={"free": free}),
        "constraints": converted("constraints", settings.constraints),
        "limits": converted("limits", settings.limits),
        "tags": tags,
    }
    if table := settings.optimise:
        update["optimise"] = table.model_copy(update={"free": converted("optimise.free", table.free)})
    return settings.model_copy(update=update)


def _convert(where: str, variable: str, bounds: R, units: Mapping[str, str], tags: dict[str, TagTable]) -> R:
    if bounds.unit is None:
        return bounds
    if variable not in units:
        raise CaseError(
            f'{where}: the model states no unit for "{variable}", so "{bounds.unit}" cannot be converted; '
            "add it to the model's units"
        )
    try:
        scale, offset = conversion(bounds.unit, units[variable])
    except CaseError as error:
        raise CaseError(f"{where}: {error}") from None
    update: dict[str, float | None] = {"unit": None}
    for side in ("min", "max"):
        if isinstance(end := getattr(bounds, side), float):
            update[side] = scale * end + offset
        elif end is not None:  # the tag that holds the limit has this unit, unless it states its own
            own = tags.get(end, TagTable())
            if (own.variable, own.unit, own.scale, own.offset) == (None, None, None, None):
                tags[end] = own.model_copy(update={"unit": bounds.unit})
    for key in ("max_move", "max_relax"):
        if (size := getattr(bounds, key, None)) is not None:
            update[key] = scale * size
    return bounds.model_copy(update=update)


def with_switches(settings: CaseFile) -> CaseFile:
    """The same settings with a table for each tag that only `[running]` or `in_service` names.

    Such a tag is read at its latest value. A bad `in_service` tag costs only its own decision.
    """
    free = settings.optimise.free if settings.optimise else {}
    services = [decision.in_service for decision in free.values() if decision.in_service]
    bounds = [bounds for table in settings.ranges().values() for bounds in table.values()]
    limit_tags = {end for each in bounds for end in (each.min, each.max)}
    tags = dict(settings.tags)
    for name in (*settings.running, *services):
        table = tags.get(name, TagTable())
        if name in limit_tags and table.variable is None:
            raise CaseError(f'"{name}" sets a limit, so it cannot also say whether something is running')
        if table.variable is None and table.steady_std is None and table.sensor is None:
            stated = name in settings.running or "on_bad" in table.model_fields_set
            tags[name] = table.model_copy(update={"latest": True} | ({} if stated else {"on_bad": "drop"}))
    return settings.model_copy(update={"tags": tags})


def with_states(settings: CaseFile) -> CaseFile:
    """The same settings with the on/off decisions apart from the continuous ones.

    Their tags are rightly flat, and are no meters to weigh in the fit.
    """
    table = settings.optimise
    if table is None or not (on_off := {name: each for name, each in table.free.items() if each.integer}):
        return settings
    exact = {"may_be_flat": True, "sigma": None, "weight": None, "bias": 0.0}
    tags = {
        name: tag.model_copy(update=exact) if tag.variable in on_off else tag
        for name, tag in settings.tags.items()
    }
    return settings.model_copy(update={"optimise": table.with_on_off(on_off), "tags": tags})
