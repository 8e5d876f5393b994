"""A simulated plant to which things happen: its meters fail, its loops stick, it trips, its clock jumps."""

import math
import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from datetime import datetime, timedelta

import numpy as np

from rto.case.load import Case
from rto.case.tags import Tag
from rto.quantities.times import to_numpy
from rto.records.samples import Fault as Quality
from rto.records.samples import Samples
from rto.simulated import SimulatedPlant
from rto.simulated.defaults import usual_noise

METER_FAULTS = ("frozen", "biased", "drifting", "bad", "pegged")
HOUR = timedelta(hours=1)
_FLOW = re.compile(r"(g|t|lb|mol|m3|[lL]|bbl|gal|ft3|scf)/(s|min|h|hr|d|day)$|^(gpm|bpd|MMscfd)$")


@dataclass(frozen=True)
class Fault:
    """One thing that goes wrong. `size` is in the tag's unit, except where it says otherwise.

    | kind        | subject    | size                                          |
    | frozen, bad | a tag      |                                               |
    | biased      | a tag      | what is added                                 |
    | drifting    | a tag      | what is added in each hour                    |
    | pegged      | a tag      | what it reads                                 |
    | manual      | a setpoint |                                               |
    | trip        |            |                                               |
    | limit       | a variable | the new end on its `side`, in the model's unit |
    | clock       |            | hours by which the time stamps are ahead      |
    """

    kind: str
    subject: str = ""
    size: float = 0.0
    side: str = ""


@dataclass
class Spell:
    """A fault from `start` to `end`. `before` is the reading that froze, or the limit that was moved."""

    fault: Fault
    start: datetime
    end: datetime | None = None
    before: float = math.nan


class FaultyPlant:
    """A `Source` and a `Controller`. Faults of meters are laid on the samples as they are read.

    A loop holds its own meter's reading at the setpoint, so a bias or a drift of that meter moves the true
    value instead. Any other fault of that meter lies between the control system and rto: the loop works on.

    Attributes:
        case: the case as it stands now; a limit that is a number is moved by changing the case.
        tags: every tag that the plant has a column for.
        written: the set that the controller holds, empty once it is withdrawn.
    """

    live = True

    def __init__(self, case: Case, plant: SimulatedPlant) -> None:
        self.case, self.true, self.spells = case, plant, list[Spell]()
        self.tags = {tag.name: tag for tag in (*plant.case.limit_tags.values(), *plant.case.tags.values())}
        self.loops = {name: next(iter(plant.case.meters.get(name, ())), None) for name in plant.setpoints}
        self.written: dict[str, float] = {}
        self._sequence, self._errors = 0, dict.fromkeys(self.loops, 0.0)
        self.tripping = self._tripping()

    def _tripping(self) -> dict[str, float | None]:
        """The columns that show a trip: each flow falls to zero (None), and `[running]` no longer holds."""
        meters = self.true.case.meters
        flows = [
            tag
            for name, tags in meters.items()
            for tag in tags
            if _FLOW.search(tag.unit or self.case.model.units.get(name, ""))
        ]
        flows = flows or [tag for name in self.loops for tag in meters.get(name, ())]
        shown: dict[str, float | None] = dict.fromkeys(tag.column for tag in flows)
        for name, condition in self.case.settings.running.items():
            if name not in self.tags:
                continue
            if not condition.holds(0.0):
                shown[self.tags[name].column] = None
            else:
                end, way = (condition.min, -1) if condition.max is None else (condition.max, 1)
                shown[self.tags[name].column] = (end or 0.0) + way * max(abs(end or 0.0), 1.0)
        return shown

    # Faults

    def begin(self, fault: Fault) -> Spell:
        self.spells.append(spell := Spell(fault, self.true.now()))
        if fault.kind == "frozen":
            spell.before = self.true.readings()[fault.subject]
        elif fault.kind == "limit":
            spell.before = self.limits()[fault.subject, fault.side]
            self._move_limit(fault, fault.size)
        self._switch(fault, 0.0)
        return spell

    def end(self, spell: Spell) -> None:
        spell.end = self.true.now()
        if spell.fault.kind == "limit":
            self._move_limit(spell.fault, spell.before)
        self._switch(spell.fault, 1.0)

    def active(self, *kinds: str) -> list[Spell]:
        return [s for s in self.spells if s.end is None and (not kinds or s.fault.kind in kinds)]

    def healthy(self, tag: Tag, since: datetime) -> bool:
        """Whether no fault of a meter has touched this tag's column since then."""
        return tag.name in self.tags and all(
            s.end is not None and s.end < since for s in self._on(tag.column)
        )

    def _on(self, column: str) -> list[Spell]:
        failed = (s for s in self.spells if s.fault.kind in METER_FAULTS)
        return [s for s in failed if self.tags[s.fault.subject].column == column]

    def error(self, tag: Tag) -> float:
        """What a bias and a drift add to the tag at present."""
        return sum(
            s.fault.size * (1 if s.fault.kind == "biased" else (self.true.now() - s.start) / HOUR)
            for s in self._on(tag.column)
            if s.end is None and s.fault.kind in ("biased", "drifting")
        )

    def _switch(self, fault: Fault, value: float) -> None:
        decision = self.case.economics.free.get(fault.subject) if fault.kind == "manual" else None
        if decision and decision.in_service:
            self.true.meters.set_constants({decision.in_service: value})

    def _move_limit(self, fault: Fault, value: float) -> None:
        case, name = self.case, fault.subject
        operating = getattr(case.settings.limits.get(name), fault.side, None) is not None
        table = dict(case.settings.limits if operating else case.economics.free)
        if isinstance(end := getattr(table[name], fault.side), str):
            self.true.meters.set_constants({end: case.limit_tags[end, name].to_raw(value)})
            return
        table[name] = table[name].model_copy(update={fault.side: float(value)})
        if operating:
            case = replace(case, settings=case.settings.model_copy(update={"limits": table}))
        else:
            case = case.changed("optimise", free=table)
        self.case = replace(case, text=f"{case.text}\n# {name}.{fault.side} = {value}\n")

    # The truth

    def limits(self) -> dict[tuple[str, str], float]:
        """The decisions' bounds and the operating limits, by variable and side, in the model's unit."""
        found = {}
        for table in (self.case.economics.free, self.case.settings.limits):
            for name, ends in table.items():
                for side, end in (("min", ends.min), ("max", ends.max)):
                    if isinstance(end, str):
                        end = self.case.limit_tags[end, name].to_model(self.true.meters.constant(end))
                    if end is not None and math.isfinite(end):
                        found[name, side] = end
        return found

    def noise(self, tag: Tag) -> float:
        """The true deviation of one sample, in the tag's unit."""
        if tag.name not in self.true.case.tags or tag.name in self.true.scenario.constants:
            return 0.0
        first = self.true.meters.tags[self.true.meters.index[tag.name]]
        meter = self.true.scenario.settings.meters.get(first.name)
        if meter is None or (meter.noise is None and meter.relative_noise is None):
            absolute = usual_noise(first)
            relative = 1e-3 if first.table.weight and not absolute else 0.0
        else:
            absolute, relative = meter.noise or 0.0, meter.relative_noise or 0.0
        return math.hypot(absolute, relative * self.true.meters.constant(tag.name))

    # The control system

    def follow(self, setpoints: Mapping[str, float]) -> None:
        """By variable, as the loop's meter reads it. A loop in manual takes no notice."""
        manual = {s.fault.subject for s in self.active("manual")}
        self.true.set({n: value - self._errors[n] for n, value in setpoints.items() if n not in manual})

    def advance(self, span: timedelta) -> None:
        drifting = self.active("drifting")
        for piece in [self.true.step] * (span // self.true.step) if drifting else [span]:
            manual, setpoints = {s.fault.subject for s in self.active("manual")}, self.true.setpoints
            for name, tag in self.loops.items():
                if tag and (error := tag.scale * self.error(tag)) != self._errors[name]:
                    if name not in manual:
                        self.true.set({name: setpoints[name] + self._errors[name] - error})
                    self._errors[name] = error
            self.true.advance(piece)

    def switch_is_on(self) -> bool:
        return True

    def write(self, targets: Mapping[str, float]) -> int:
        self.written, self._sequence = dict(targets), self._sequence + 1
        return self._sequence

    def withdraw(self) -> None:
        self.written = {}

    def open_loop(self) -> None:
        """The drill's operator never lets go of the switch."""

    def beat(self) -> None:
        """Nothing watches the heartbeat."""

    # Source

    @property
    def lead(self) -> timedelta:
        """How far the time stamps are ahead of the true time."""
        return sum((s.fault.size * HOUR for s in self.active("clock")), timedelta(0))

    def now(self) -> datetime:
        """Data that are behind this computer's clock are simply stale; a window follows those ahead."""
        own = self.case.settings.source.clock == "source"
        return self.true.now() + (self.lead if own else max(self.lead, timedelta(0)))

    def span(self) -> tuple[datetime, datetime]:
        return self.true.span()[0] + self.lead, self.true.now() + self.lead

    def read(self, columns: Sequence[str], start: datetime, end: datetime) -> dict[str, Samples]:
        lead = self.lead
        found = self.true.read(columns, start - lead, end - lead)
        if not self.spells:
            return found
        found = {column: self._spoilt(column, samples) for column, samples in found.items()}
        return {column: replace(s, times=s.times + np.timedelta64(lead)) for column, s in found.items()}

    def _spoilt(self, column: str, samples: Samples) -> Samples:
        trips = [s for s in self.spells if s.fault.kind == "trip" and column in self.tripping]
        # What a meter adds comes first, and then whatever replaces its reading.
        failed = sorted(self._on(column), key=lambda s: s.fault.kind not in ("biased", "drifting"))
        times, values, faults = samples.times, samples.values.copy(), samples.faults.copy()
        for spell in (*trips, *failed):
            kind, size, start = spell.fault.kind, spell.fault.size, to_numpy(spell.start)
            on = (times > start) & (faults == Quality.NONE)
            if spell.end is not None:
                on &= times <= to_numpy(spell.end)
            if kind == "trip":
                values[on] = self._tripped(column, times[on])
            elif kind == "biased":
                values[on] += size
            elif kind == "drifting":
                values[on] += size * ((times[on] - start) / np.timedelta64(HOUR))
            elif kind == "bad":
                values[on], faults[on] = np.nan, Quality.QUALITY
            else:
                values[on] = spell.before if kind == "frozen" else size
        return Samples(times, values, faults)

    def _tripped(self, column: str, times: np.ndarray) -> np.ndarray | float:
        """A stopped flow's meter still flickers, and shows the same each time that it is read."""
        if (value := self.tripping[column]) is not None:
            return value
        tag = self.true.meters.tags[self.true.meters.columns.index(column)]
        return self.noise(tag) * np.abs(np.sin(times.astype("M8[s]").astype(float) * 12.9898))

    def close(self) -> None:
        """Nothing is open."""
