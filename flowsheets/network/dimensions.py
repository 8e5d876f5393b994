"""Refuses a connection between quantities of different dimensions."""

from dataclasses import dataclass

from flowsheets.network.drawing import Drawing
from flowsheets.units.base import FLOW_UNITS
from flowsheets.units.plain import Plain
from rto import CaseError, conversion

# SI unit -> what it measures, and a unit that converts only to those that can measure the same
_KINDS = {
    "K": ("a temperature", "degC"),
    "delta_K": ("a temperature difference, in K or delta_degC", "delta_degC"),
    "Pa": ("a pressure", "barg"),
    "delta_Pa": ("a pressure difference, which is never gauge", "bard"),
    "mol/s": ("a molar flow", "mol/s"),
    "kg/s": ("a mass flow", "kg/s"),
    "m3/s": ("a volume flow", "m3/s"),
    "W": ("a power or heat flow", "W"),
    "1": ("a pure number", "1"),
    "mol/mol": ("a mole fraction", "mol/mol"),
    "kg/kg": ("a mass fraction", "kg/kg"),
    "m3/m3": ("a volume fraction", "m3/m3"),
}
_PROPERTIES = {
    "temperature": "K",
    "pressure": "Pa",
    "enthalpy": "W",
    "mass_flow": "kg/s",
    "volume_flow": "m3/s",
}


@dataclass(frozen=True)
class _Measure:
    """A unit that stands for a dimension, and how an error speaks of it."""

    unit: str
    text: str

    @classmethod
    def declared(cls, dimension: str) -> "_Measure":
        text, unit = _KINDS.get(dimension, (f"in {dimension}", dimension))
        return cls(unit, text)

    @classmethod
    def labelled(cls, unit: str) -> "_Measure":
        return cls(unit, f'in "{unit}"')

    def fits(self, other: "_Measure") -> bool:
        try:
            conversion(self.unit, other.unit)
        except CaseError:
            return False
        return True


def check_dimensions(drawing: Drawing) -> None:
    """A number or input with no unit is in SI, and fits anything. A name that is unknown is passed over.

    A calculator's result that declares no dimension takes that of its first use.
    """
    known = _known(drawing)

    def join(source: str, place: str, wanted: _Measure) -> None:
        source = source.removeprefix("-") if source not in known else source
        if source not in known:
            if source not in drawing.inputs:
                loose = {"degC": "K", "delta_degC": "K", "barg": "Pa", "bard": "Pa"}
                known[source] = _Measure(loose.get(wanted.unit, wanted.unit), f"{wanted.text} for {place}")
        elif not known[source].fits(wanted):
            raise CaseError(f'{place} is {wanted.text}, but "{source}" is {known[source].text}; correct one')

    for name, placed in drawing.units.items():
        unit = placed.unit
        for port, source in zip(unit.settings, placed.settings, strict=True):
            if port not in unit.dimensions:
                continue
            label = placed.labels.get(port)
            given = _Measure.labelled(label) if label else known.get(str(source))
            if given and not given.fits(_Measure.declared(unit.dimensions[port])):
                for flow in FLOW_UNITS.values():
                    if given.fits(_Measure.declared(flow)):
                        unit.adapt(port, flow)
            wanted = _Measure.declared(unit.dimensions[port])
            if isinstance(source, str):
                join(source, f"{name}: {port}", wanted)
            elif given and not given.fits(wanted):
                raise CaseError(
                    f"{name}: {port} is {wanted.text}, but it is given {given.text}; correct the unit"
                )
    streams = {stream for placed in drawing.units.values() for stream in placed.outlets}
    for source, tear in drawing.tears.items():
        if tear.unit:
            join(
                f"{source}.flow" if source in streams else source,
                f'tear "{tear.name}"',
                _Measure.labelled(tear.unit),
            )
    for name, output in drawing.outputs.items():
        if output.unit:
            join(output.source, f'output "{name}"', _Measure.labelled(output.unit))
        if output.offset and output.source.startswith("-") and output.source not in known:
            raise CaseError(
                f'output "{name}" is the negative of a level in "{output.unit}", which counts from a zero of'
                " its own; change the sign in a Calculator"
            )


def _known(drawing: Drawing) -> dict[str, _Measure]:
    package = drawing.package
    flow = package.flow_unit if isinstance(package, Plain) else "mol/s"
    properties = _PROPERTIES | dict.fromkeys(("flow", *package.names), flow)
    declared: dict[str, str] = {}
    for name, placed in drawing.units.items():
        unit = placed.unit
        declared |= {f"{s}.{part}": d for s in placed.outlets for part, d in properties.items()}
        declared |= {f"{name}.{r}": unit.dimensions[r] for r in unit.results if r in unit.dimensions}
    labelled = {name: _Measure.labelled(v.unit) for name, v in drawing.inputs.items() if v.unit}
    return {name: _Measure.declared(dimension) for name, dimension in declared.items()} | labelled
