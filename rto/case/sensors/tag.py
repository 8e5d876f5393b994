"""A soft sensor as a tag of a case: its file, and the tags that feed it."""

import hashlib
from collections.abc import Mapping
from dataclasses import dataclass, replace
from datetime import timedelta
from pathlib import Path

from rto.case.load import Case
from rto.case.parse import place
from rto.case.schema import CaseFile, LabTable, TagTable
from rto.case.sensors.online import BiasUpdate, ShiftAlarm
from rto.case.sensors.sensor import Sensor, load_sensor
from rto.case.tags import Tag, resolve_tags
from rto.errors import CaseError, suggest
from rto.quantities.units import conversion

JUMP = 4.0  # times the sensor's sigma


@dataclass(frozen=True)
class SensorTag:
    """Here each tag's scale and offset lead to the sensor's unit, not the model's.

    `inputs` is keyed by the names in the sensor's file.
    """

    path: Path
    sensor: Sensor
    inputs: dict[str, Tag]
    lab: Tag | None
    updates: LabTable | None
    digest: str
    reach: timedelta

    @property
    def feeds(self) -> list[Tag]:
        return [*self.inputs.values(), *filter(None, [self.lab])]

    @property
    def rule(self) -> BiasUpdate:
        assert (table := self.updates) is not None
        sigma = table.sigma or self.sensor.sigma
        return BiasUpdate(
            gain=table.gain,
            valid=table.valid,
            max_jump=table.max_jump or JUMP * sigma,
            max_step=table.max_step,
            alarm=ShiftAlarm(sigma=sigma, limit=table.alarm_limit),
        )


def resolve_with_sensors(
    settings: CaseFile, folder: Path, units: Mapping[str, str]
) -> tuple[dict[str, Tag], dict[tuple[str, str], Tag], dict[str, SensorTag]]:
    """`resolve_tags`, and the sensors. A tag that does nothing but feed a sensor is not a signal."""
    tables, files = dict(settings.tags), {}
    for name, table in settings.tags.items():
        if table.sensor is not None:
            path = folder / Path(table.sensor.replace("\\", "/")).expanduser()
            try:
                files[name] = path, load_sensor(path)
                tables[name] = _completed(table, files[name][1], units)
            except CaseError as error:
                raise CaseError(f"{place('tags', name, 'sensor')}: {error}") from None
    signals, limits = resolve_tags(settings.model_copy(update={"tags": tables}), units)
    for name in files.keys() & {name for name, _ in limits}:
        raise CaseError(f"{place('tags', name)}: a sensor cannot set a limit; put the limit on its variable")
    sensors = {name: _wired(name, *file, settings, signals) for name, file in files.items()}
    fed = {tag.name for sensor in sensors.values() for tag in sensor.feeds} - {settings.benefit.mode_tag}
    for name in fed & signals.keys():
        if not (tables[name].variable or tables[name].steady_std):
            del signals[name]
    read = [*signals.values(), *limits.values(), *(tag for s in sensors.values() for tag in s.feeds)]
    for tag in read:
        if tag.table.sensor is None and tag.column in sensors:
            raise CaseError(
                f'{place("tags", tag.column)}: "{tag.name}" reads a column of this name; rename the sensor'
            )
    return signals, limits, sensors


def as_metered(case: Case) -> Case:
    """The case as its plant knows it: the laboratory measures each sensor's variable."""
    if not case.sensors:
        return case
    tags = {tag.name: tag for tag in case.read_tags if not tag.is_limit}
    for name, soft in case.sensors.items():
        own, lab = case.tags[name], soft.lab
        if lab is not None and lab.table.variable is None:
            table = lab.table.model_copy(update={"variable": own.table.variable})
            tags[lab.name] = Tag(lab.name, table, lab.unit, own.scale * lab.scale, own.to_model(lab.offset))
    return replace(case, tags=tags, sensors={})


def _unit(sensor: Sensor, tag: str) -> str | None:
    """The unit in training: as the method's options state it, or else as the export did."""
    options = sensor.recipe.get("options")
    options = options if isinstance(options, dict) else {}
    stated = options.get("units")
    unit = options.get("unit") if tag == sensor.target else isinstance(stated, dict) and stated.get(tag)
    return unit if isinstance(unit, str) else sensor.units.get(tag)


def _completed(table: TagTable, sensor: Sensor, units: Mapping[str, str]) -> TagTable:
    """The tag's table with the sensor's own uncertainty and unit, where it gives none."""
    if sensor.memory and not sensor.timing.timed:
        raise CaseError("it counts its lags in rows, and a case has times; fit it again with --interval")
    if sensor.target in sensor.tags and not table.lab:
        raise CaseError(f'it reads past results of "{sensor.target}"; name their tag under lab')
    own = _unit(sensor, sensor.target)
    if own and table.unit and conversion(own, table.unit) != (1, 0):
        raise CaseError(f'it gives "{own}", not "{table.unit}"; leave unit out')
    fitted = table.variable is not None and not (table.sigma or table.weight)
    if not sensor.sigma and (fitted or (table.lab and not table.lab.sigma)):
        raise CaseError(f"its own sigma is zero; give {'sigma' if fitted else 'lab.sigma'}")
    plain = (table.unit, table.scale, table.offset) == (None, None, None)
    known = table.variable is None or table.variable in units
    return table.model_copy(
        update={
            "sigma": sensor.sigma if fitted else table.sigma,
            "unit": own if plain and known else table.unit,
        }
    )


def _wired(name: str, path: Path, sensor: Sensor, settings: CaseFile, signals: dict[str, Tag]) -> SensorTag:
    table = settings.tags[name]

    def feed(tag: str, role: str, key: str) -> Tag:
        own = settings.tags.get(tag, TagTable(source=table.source))
        if own.sensor is not None:
            raise CaseError(f'{place("tags", name, key)}: "{tag}" is a sensor itself; name a measured tag')
        own = own.model_copy(update={"max_age": own.max_age or settings.all_sources()[own.source].max_age})
        if own.variable is None and (own.scale or own.offset):  # such as an analyser's augmentation
            return Tag(tag, own, "", own.scale or 1.0, own.offset or 0.0)
        theirs, ours = own.unit or (signals[tag].unit if tag in signals else ""), _unit(sensor, role)
        try:
            return Tag(
                tag, own, theirs or ours or "", *(conversion(theirs, ours) if theirs and ours else (1, 0))
            )
        except CaseError as error:
            raise CaseError(
                f'{place("tags", name, key)}: the sensor takes {tag} in "{ours}": {error}'
            ) from None

    for role in table.inputs:
        if role not in sensor.tags:
            where = place("tags", name, "inputs")
            raise CaseError(f'{where}: the sensor has no input "{role}"{suggest(role, sensor.tags)}')
    renamed = ({sensor.target: table.lab.tag} if table.lab else {}) | table.inputs
    inputs = {role: feed(renamed.get(role, role), role, "inputs") for role in sensor.tags}
    lab = feed(table.lab.tag, sensor.target, "lab") if table.lab else None
    digest = hashlib.sha256(sensor.model_dump_json(exclude={"training", "recipe"}).encode()).hexdigest()[:16]
    # A value stored on change holds for as long as the case says, whatever the training data showed.
    ages = {role: tag.table.max_age.total_seconds() for role, tag in inputs.items() if tag.table.max_age}
    timing = sensor.timing.model_copy(update={"hold": sensor.timing.hold | ages})
    if not timing.timed:
        timing = timing.model_copy(
            update={"hold": dict.fromkeys(inputs, settings.source.window.total_seconds() / 3) | ages}
        )
    back = max(settings.source.window, table.hold_for or timedelta(0))
    back = max(back, table.lab.delay + table.lab.look_back) if table.lab else back
    reach = back + timedelta(seconds=sensor.memory)
    return SensorTag(
        path, sensor.model_copy(update={"timing": timing}), inputs, lab, table.lab, digest, reach
    )
