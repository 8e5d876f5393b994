"""A reactor with given conversions, for where no rate law is known."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import casadi as ca

from flowsheets.thermo import Package
from flowsheets.thermo.flash import NEGLIGIBLE
from flowsheets.units.base import NO_DUTY, NO_FLOW, chosen
from flowsheets.units.calculator import Stream
from flowsheets.units.composite import Composite, vector
from flowsheets.units.equilibrium import StreamFlash
from flowsheets.units.plain import Plain
from flowsheets.units.reactor import coefficients, heat_of_reaction
from rto import CaseError


@dataclass(frozen=True)
class Conversion:
    """A reaction that uses up a share of the reactant `key`. The other fields are those of a `Reaction`."""

    stoichiometry: Mapping[str, float]
    key: str
    heat: float | None = None


class ConversionReactor(Composite):
    """Runs the reactions in turn: the setting `conversion1` is the share of its key that the first takes.

    `spec` is "temperature" or "duty" (heat added), each with that setting. The outlet is at phase
    equilibrium. Plain components have no energy balance, and need neither setting.
    """

    def __init__(self, package: Package, reactions: Sequence[Conversion], spec: str = "temperature") -> None:
        super().__init__(package)
        chosen("ConversionReactor", "specification", spec, ("temperature", "duty"))
        if not reactions or not all(isinstance(reaction, Conversion) for reaction in reactions):
            raise CaseError("ConversionReactor: give it a list of one Conversion or more")
        inlet, results, absorbed = self._inlet("inlet"), {}, 0
        flows, plain = inlet.flows, isinstance(package, Plain)
        for n, reaction in enumerate(reactions, start=1):
            row, key = coefficients(package, n, reaction.stoichiometry), package.index(reaction.key)
            if row[key] >= 0:
                raise CaseError(
                    f'ConversionReactor: the key of reaction {n}, "{reaction.key}", is no reactant'
                )
            share = self._setting(f"conversion{n}", "1")
            holds = (share >= -NEGLIGIBLE) * (share <= 1 + NEGLIGIBLE)
            self._require(holds, f"conversion{n} is {{:.6g}}; it must be from 0 to 1", share)
            extent = share * flows[key] / -row[key]
            flows = flows + extent * ca.DM(row)
            for i in (row < 0).nonzero()[0].tolist():
                name = package.names[i].replace("{", "{{").replace("}", "}}")
                self._require(
                    flows[i] >= -NEGLIGIBLE * ca.norm_1(inlet.flows),
                    f"reaction {n} runs out of {name}; lower conversion{n}, or feed more",
                )
            results[f"extent{n}"] = extent, package.flow_unit if isinstance(package, Plain) else "mol/s"
            absorbed += 0 if plain else extent * heat_of_reaction(package, reaction.heat, row)
        if plain:
            if spec == "duty":
                raise CaseError("ConversionReactor: Plain components have no energy balance, and so no duty")
            self._finish({"outlet": Stream(package, flows)}, results)
            return
        pressure = inlet.pressure - self._setting("pressure_drop", "delta_Pa", 0.0)
        if spec == "duty":
            duty = self._setting("duty", "W")
            self._require(
                ca.logic_or(ca.norm_1(flows) >= NO_FLOW, ca.fabs(duty) <= NO_DUTY),
                "the duty is {:.6g} W but nothing flows; it must be zero",
                duty,
            )
            made = Stream(package, flows, inlet.temperature, pressure, inlet.enthalpy + duty - absorbed)
        else:
            made = Stream(package, flows, self._setting("temperature", "K"), pressure, inlet.enthalpy)
        flash = StreamFlash(package, "PH" if spec == "duty" else "PT")
        flashed = self._call(flash, vector(made), len(package.names) + 4)
        outlet = self._stream(flashed[:-1])
        results["vapour_fraction"] = flashed[-1], "mol/mol"
        self._finish(
            {"outlet": outlet}, results | {"duty": (outlet.enthalpy - inlet.enthalpy + absorbed, "W")}
        )
