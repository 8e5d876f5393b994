"""What a flowsheet shows of itself: the stream table and the diagram."""

from collections.abc import Collection, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass

import numpy as np

from flowsheets.network.diagram import Line, draw
from flowsheets.network.drawing import Drawing, Variable
from flowsheets.network.ordering import Link, upstream
from flowsheets.network.passes import Pass
from flowsheets.stream import ENTHALPY, FLOWS, PRESSURE, TEMPERATURE, Array
from flowsheets.thermo import Package, flash_ph
from flowsheets.units.plain import Plain
from rto import CaseError, ModelError, conversion, suggest

# quantity -> its SI unit, and the one it is shown in by default
_UNITS = {
    "flow": ("mol/s", "kmol/h"),
    "mass_flow": ("kg/s", "t/h"),
    "temperature": ("K", "degC"),
    "pressure": ("Pa", "bar"),
    "enthalpy": ("W", "kW"),
}


def display_units(package: Package, chosen: Mapping[str, str]) -> dict[str, tuple[str, float, float]]:
    """For each quantity, its unit and the scale and offset that take an SI value there."""
    known = {"flow": (package.flow_unit, package.flow_unit)} if isinstance(package, Plain) else _UNITS
    for quantity in chosen:
        if quantity not in known:
            raise CaseError(f'display: "{quantity}" is not shown for a stream{suggest(quantity, known)}')
    shown = {quantity: chosen.get(quantity, default) for quantity, (_, default) in known.items()}
    return {quantity: (unit, *conversion(known[quantity][0], unit)) for quantity, unit in shown.items()}


@dataclass(frozen=True)
class Views:
    """`links` are all of them, torn or not. `scalars` holds the torn scalars' units of measure."""

    drawing: Drawing
    full: Pass
    places: Mapping[str, list[int]]
    links: Sequence[Link]
    torn: Collection[str]
    scalars: Mapping[str, Variable]
    units: Mapping[str, tuple[str, float, float]]

    def streams(self, v: Mapping[str, float]) -> dict[str, dict[str, float]]:
        state = self.full.run(v)[0]
        return {name: self._row(state[self.places[name]]) for name in self._makers()}

    def diagram(
        self, v: Mapping[str, float] | None = None, labels: Mapping[str, Sequence[str]] | None = None
    ) -> str:
        """Shows the units that streams pass through, and the signals and calculators that close a loop.

        `labels` are texts by model variable, which go beside its unit or stream. An outlet that leads nowhere
        and carries nothing at `v` is left out.
        """
        state = None if v is None else self.full.run(v)[0]
        units, makers = self.drawing.units, self._makers()
        takers = {
            stream: name for name, placed in units.items() if placed.outlets for stream in placed.inlets
        }
        lines = [Line(s, maker, takers.get(s), s in self.torn, False) for s, maker in makers.items()]
        if state is not None:
            flows = {name: abs(state[self.places[name]][FLOWS].sum()) for name in makers}
            least = 1e-9 * max(flows.values(), default=0)
            lines = [line for line in lines if line.target or flows[line.name] > least or not least]
        for signal, source, target in dict.fromkeys(self.links):
            looped = target in upstream([source], self.links) or (signal in self.scalars)
            if looped and takers.get(signal) != target:
                lines.append(Line(signal, source, target, signal in self.torn, True))
        shown = dict.fromkeys(name for line in lines for name in (line.source, line.target) if name)
        kinds = {name: type(units[name].unit).__name__ if name in units else "total" for name in shown}
        notes, tags = {} if state is None else self._notes(state), dict[str, list[str]]()
        streams = {line.name for line in lines if not line.signal}
        for variable, texts in (labels or {}).items():
            if (home := self._home(variable, kinds, streams)) is not None:
                (notes if home in streams else tags).setdefault(home, []).extend(texts)
        return draw(kinds, lines, notes, tags)

    def _home(self, variable: str, shown: Collection[str], streams: Collection[str]) -> str | None:
        """The drawn unit that an input sets, or the drawn stream or unit that an output is taken from."""
        units = self.drawing.units
        if variable not in self.drawing.outputs:
            users = [name for name in shown if name in units and variable in units[name].settings]
            return max(users, key=lambda name: bool(units[name].outlets), default=None)
        source = self.drawing.outputs[variable].source
        for home in (*streams, *shown):
            if source.startswith(f"{home}."):
                return home
        # A calculator that is not drawn, such as an analyser: the stream that it reads, if that is clear.
        read = [s for name, placed in units.items() if source.startswith(f"{name}.") for s in placed.inlets]
        read = read if len(read) == 1 else [stream for stream in read if variable.startswith(stream)]
        return read[0] if len(read) == 1 and read[0] in streams else None

    def _makers(self) -> dict[str, str]:
        return {stream: name for name, placed in self.drawing.units.items() for stream in placed.outlets}

    def _totals(self, stream: Array) -> dict[str, float]:
        """In the display's units. A calculator may leave a stream's state unset, with no pressure."""
        package, values = self.drawing.package, {"flow": stream[FLOWS].sum()}
        if not isinstance(package, Plain):
            values["mass_flow"] = stream[FLOWS] @ package.molar_masses
            if stream[PRESSURE] > 0:
                values |= {
                    "temperature": stream[TEMPERATURE],
                    "pressure": stream[PRESSURE],
                    "enthalpy": stream[ENTHALPY],
                }
        return {key: float(self.units[key][1] * value + self.units[key][2]) for key, value in values.items()}

    def _row(self, stream: Array) -> dict[str, float]:
        package, flows, totals = self.drawing.package, stream[FLOWS], self._totals(stream)
        row = {f"{key.replace('_', ' ')} ({self.units[key][0]})": value for key, value in totals.items()}
        if "pressure" in totals and flows.sum() > 0:
            with suppress(ModelError):
                state = flash_ph(package, flows, stream[ENTHALPY] / flows.sum(), stream[PRESSURE])
                row["vapour fraction"] = round(state.vapour_fraction, 8) + 0.0
        unit, scale, _ = self.units["flow"]
        return row | {f"{n} ({unit})": float(scale * f) for n, f in zip(package.names, flows, strict=True)}

    def _notes(self, state: Array) -> dict[str, list[str]]:
        notes = {}
        for name in self._makers():
            totals = self._totals(state[self.places[name]])
            text = {key: _spelt(value, self.units[key][0]) for key, value in totals.items()}
            notes[name] = [text["flow"]]
            if "pressure" in text and totals["flow"]:
                notes[name].append(f"{text['temperature']}, {text['pressure']}")
        for name, tear in self.scalars.items():
            notes[name] = [_spelt((state[self.places[name][0]] - tear.offset) / tear.scale, tear.unit)]
        return notes


def _spelt(value: float, unit: str) -> str:
    number = np.format_float_positional(round(value, 9) + 0.0, 4, fractional=False, trim="-")
    return f"{number} {unit.replace('deg', '°')}".strip()
