"""The equipment of a steam system: boiler, header, turbine, let-down and deaerator.

Each works out the state of one mole, and then multiplies by the flow. A unit that is off therefore keeps
its temperatures, and its derivatives say what the first steam through it would do. For the same reason a
flow may pass below zero on a solver's way; `rto check` warns of one that stays there.
"""

from collections.abc import Mapping, Sequence
from typing import Any

import casadi as ca

from flowsheets.thermo import Package, Steam
from flowsheets.thermo.if97 import COLDEST, MOLAR_MASS
from flowsheets.units.base import check_count
from flowsheets.units.calculator import Stream
from flowsheets.units.composite import Composite, State, ratio
from flowsheets.units.curve import Curve
from rto import CaseError

_IDLE = 1e-6  # mol/s
_SHORT = -1e-4  # kg/s: a lack that is more than a solver's tolerance
_TRICKLE = 0.1  # kg/s: what the meter of a stopped turbine may read
_SLACK = 1e-3  # lets a finite difference step across a limit
_STEAM, _WATER = 1e-6, -1e-6  # K: the side of saturation on which an idle stream is taken to be


class _SteamUnit(Composite):
    def __init__(self, package: Package) -> None:
        if not isinstance(package, Steam):
            raise CaseError(f"{type(self).__name__} needs the package Steam(), not {type(package).__name__}")
        super().__init__(package)

    def _molar_enthalpy(self, stream: Stream, side: float) -> Any:
        """With no flow, it is that at the stream's temperature and pressure."""
        flowing = _flowing(stream)
        at = ca.fmax(stream.pressure, 1e3), ca.fmax(stream.temperature + side, COLDEST)
        return ratio(stream.enthalpy, stream.flow, flowing, self._state("PT", 1, *at, 1 - flowing).enthalpy)

    def _at(self, flow: Any, state: State) -> Stream:
        return Stream(self.package, flow, state.T, state.P, flow * state.enthalpy)

    def _rest(self, name: str, supply: Stream, taken: Any, enthalpy: Any) -> Stream:
        """What is left of a supply."""
        left = supply.flow - taken
        self._expect(
            left * MOLAR_MASS > _SHORT,
            f"it takes {{:.4g}} kg/s more {name} than it is given; limit spare_{name} to 0 or more",
            -left * MOLAR_MASS,
        )
        return Stream(
            self.package, left, supply.temperature, supply.pressure, supply.enthalpy - taken * enthalpy
        )

    def _require_fall(self, stream: Stream, before: Any, name: str, after: Any) -> None:
        self._require(
            ca.logic_or(after <= before * (1 + _SLACK), 1 - _flowing(stream)),
            f"{name} is {{:.6g}} Pa; it cannot be above the {{:.6g}} Pa before it",
            after,
            before,
        )

    def _fixed_loss(self, name: str, working: Any, flow: Any) -> Any:
        """The setting `name` while the unit is `on`. `working` says that more than a trickle flows."""
        loss, on = self._setting(name, "W", 0.0), self._setting("on", "1", 1.0)
        self._expect(
            ca.logic_or(on > 0.5, 1 - working),
            "it is off, but {:.4g} kg/s go through it; tie that flow to its state, by in_service or a limit",
            flow,
        )
        self._expect(ca.fabs(on - ca.floor(on + 0.5)) < _SLACK, "on is {:.3g}; give it a whole number", on)
        return loss * on

    def _share(self, name: str, default: float) -> Any:
        share = self._setting(name, "1", default)
        self._require(
            (share >= -_SLACK) * (share < 1), f"{name} is {{:.6g}}; it must be from 0 to below 1", share
        )
        return share


def _flowing(stream: Stream) -> Any:
    return ca.fabs(stream.flow) > _IDLE


class Boiler(_SteamUnit):
    """Turns its feedwater into steam at `pressure` and `temperature`, or into saturated steam.

        fuel = duty / (efficiency(load) + `efficiency_offset`) + `on` * `standing_loss`

    `efficiency` is a number, or a curve by the load, which is the steam's flow over the setting `capacity`.
    The share `blowdown_fraction` of the feedwater leaves as saturated water.
    """

    def __init__(
        self, package: Package, efficiency: float | Mapping[float, float], saturated: bool = False
    ) -> None:
        super().__init__(package)
        curve = Curve(efficiency if isinstance(efficiency, Mapping) else {0: efficiency, 1: efficiency})
        if not (curve.y.min() > 0 and curve.y.max() <= 1.2 and curve.x.min() >= 0 and curve.x.max() <= 2):
            raise CaseError(f"Boiler: efficiency is {efficiency}; give loads and efficiencies as fractions")
        water, pressure = self._inlet("inlet"), self._setting("pressure", "Pa")
        if saturated:
            steam = self._state("PV", 1, pressure, 1)
        else:
            steam = self._state("PT", 1, pressure, self._setting("temperature", "K"))
            self._require(
                steam.vapour_fraction,
                "at {:.6g} K and {:.6g} Pa water does not boil; heat it more, or give saturated=True",
                steam.T,
                pressure,
            )
        capacity, share = self._setting("capacity", "kg/s"), self._share("blowdown_fraction", 0.0)
        self._require(capacity > 0, "capacity is {:.6g} kg/s; it must be positive", capacity)
        drum = self._state("PV", 1, ca.fmin(pressure, 22e6), 0)
        made, blown = self._at((1 - share) * water.flow, steam), self._at(share * water.flow, drum)
        duty, load = made.enthalpy + blown.enthalpy - water.enthalpy, made.mass_flow / capacity
        achieved = ca.fmax(curve(load) + self._setting("efficiency_offset", "1", 0.0), 0.05)
        fuel = duty / achieved + self._fixed_loss("standing_loss", load > 0.02, made.mass_flow)
        self._expect_inflow("inlet", water, pressure)
        self._expect(
            ca.logic_or((load > curve.x[0] - _SLACK) * (load < curve.x[-1] + _SLACK), ca.fabs(load) < 1e-6),
            f"its load is {{:.3g}}, outside its curve's {curve.x[0]:g} to {curve.x[-1]:g}; limit the load",
            load,
        )
        self._finish(
            {"outlet": made, "blowdown": blown},
            {"fuel": (fuel, "W"), "duty": (duty, "W"), "efficiency": (achieved, "1"), "load": (load, "1")},
        )


class Header(_SteamUnit):
    """Mixes `inlet1`, ... at `pressure`, and sends the mass flows `flow1`, ... to `outlet1`, ...

    What is left goes to the outlet `rest`. The result `surplus` is its mass flow: keep that at zero or more.
    """

    def __init__(self, package: Package, inlets: int = 1, outlets: int = 1) -> None:
        super().__init__(package)
        check_count("Header", "inlets", inlets, 1)
        check_count("Header", "outlets", outlets, 0)
        streams = [self._inlet(f"inlet{n + 1}") for n in range(inlets)]
        pressure = self._setting("pressure", "Pa")
        draws = [self._setting(f"flow{n + 1}", "kg/s") / MOLAR_MASS for n in range(outlets)]
        total, loss = sum(s.flow for s in streams), self._setting("heat_loss", "W", 0.0)
        heat = sum(s.enthalpy for s in streams) - loss
        mixed = Stream(package, total, streams[0].temperature, streams[0].pressure, heat)
        state = self._state("PH", 1, pressure, self._molar_enthalpy(mixed, _STEAM))
        rest = self._at(total - sum(draws), state)
        self._expect(
            rest.mass_flow > _SHORT,
            "{:.4g} kg/s more is drawn than comes in; limit its surplus to 0 or more",
            -rest.mass_flow,
        )
        for name, stream in zip(self._inlets, streams, strict=True):
            self._expect_inflow(name, stream, pressure)
        self._finish(
            {**{f"outlet{n + 1}": self._at(flow, state) for n, flow in enumerate(draws)}, "rest": rest},
            {
                "surplus": (rest.mass_flow, "kg/s"),
                "temperature": (state.T, "K"),
                "vapour_fraction": (state.vapour_fraction, "1"),
            },
        )

    def routes(self) -> list[tuple[str, str]]:
        return [(inlet, "rest") for inlet in self.inlets]  # the other flows are set


class Turbine(_SteamUnit):
    """Expands steam to `pressure`, in sections that each have an isentropic efficiency.

    Each of `extractions`, from the highest pressure down, adds that outlet and the settings NAME_pressure,
    NAME_flow (by mass) and NAME_efficiency, of the section before it. `efficiency` is the last section's.

        power = `mechanical_efficiency` * the steam's work - `on` * `no_load_loss`
    """

    def __init__(self, package: Package, extractions: Sequence[str] = ()) -> None:
        super().__init__(package)
        if isinstance(extractions, str) or "outlet" in extractions:
            raise CaseError(f'Turbine: extractions is {extractions!r}; give a list such as ["medium"]')
        inlet = self._inlet("inlet")
        state = self._state("PH", 1, ca.fmax(inlet.pressure, 1e3), self._molar_enthalpy(inlet, _STEAM))
        self._require(
            ca.logic_or(state.vapour_fraction > 0.5, 1 - _flowing(inlet)),
            "the inlet's vapour fraction is {:.3g}; a turbine needs steam",
            state.vapour_fraction,
        )
        flow, work, outlets = inlet.flow, 0, {}
        for name in (*extractions, "outlet"):
            prefix = "" if name == "outlet" else f"{name}_"
            pressure = self._setting(f"{prefix}pressure", "Pa")
            efficiency = self._setting(f"{prefix}efficiency", "1")
            self._require_fall(inlet, state.P, f"{prefix}pressure", pressure)
            self._require_efficiency(f"{prefix}efficiency", efficiency)
            drop = efficiency * (state.enthalpy - self._state("PS", 1, pressure, state.entropy).enthalpy)
            state, work = self._state("PH", 1, pressure, state.enthalpy - drop), work + flow * drop
            taken = self._setting(f"{prefix}flow", "kg/s") / MOLAR_MASS if prefix else flow
            outlets[name], flow = self._at(taken, state), flow - taken
        exhaust = outlets["outlet"].mass_flow
        self._expect(exhaust > _SHORT, "its exhaust is {:.4g} kg/s; limit exhaust_flow to 0 or more", exhaust)
        mechanical = self._setting("mechanical_efficiency", "1", 1.0)
        self._require_efficiency("mechanical_efficiency", mechanical)
        loss = self._fixed_loss("no_load_loss", inlet.mass_flow > _TRICKLE, inlet.mass_flow)
        power = mechanical * work - loss
        self._finish(
            {"outlet": outlets.pop("outlet"), **outlets},
            {
                "power": (power, "W"),
                "exhaust_flow": (exhaust, "kg/s"),
                "vapour_fraction": (state.vapour_fraction, "1"),
            },
        )

    def _require_efficiency(self, name: str, value: Any) -> None:
        holds = (value > 0) * (value <= 1 + _SLACK)
        self._require(holds, f"{name} is {{:.6g}}; it must be above 0 and at most 1", value)


class Letdown(_SteamUnit):
    """A valve to `pressure`, and a desuperheater that sprays in `water` to cool the steam to `temperature`.

    It takes the water that it needs, none if the steam is cool enough, and passes the rest to `spare_water`.
    """

    def __init__(self, package: Package) -> None:
        super().__init__(package)
        steam, water = self._inlet("inlet"), self._inlet("water")
        pressure, temperature = self._setting("pressure", "Pa"), self._setting("temperature", "K")
        self._require_fall(steam, steam.pressure, "pressure", pressure)
        hot, cold = self._molar_enthalpy(steam, _STEAM), self._molar_enthalpy(water, _WATER)
        wanted = self._state("PT", 1, pressure, temperature)
        self._require(
            wanted.vapour_fraction,
            "at {:.6g} K and {:.6g} Pa the steam would condense; set a temperature above saturation",
            temperature,
            pressure,
        )
        self._require(cold < wanted.enthalpy, "its water is no cooler than the steam that it should make")
        share = ca.fmax(hot - wanted.enthalpy, 0) / (wanted.enthalpy - cold)
        state = self._state("PH", 1, pressure, (hot + share * cold) / (1 + share))
        spray = share * steam.flow
        self._expect_inflow("water", water, pressure)
        spare = self._rest("water", water, spray, cold)
        self._finish(
            {"outlet": self._at(steam.flow + spray, state), "spare_water": spare},
            {"spray": (spray * MOLAR_MASS, "kg/s")},
        )

    def routes(self) -> list[tuple[str, str]]:
        return [("inlet", "outlet"), ("water", "outlet"), ("water", "spare_water")]


class Deaerator(_SteamUnit):
    """Heats the water of `inlet1`, ... to its boiling point at `pressure`, by mixing in `steam`.

    It takes the steam that it needs, and passes the rest to `spare_steam`. The share `vent_fraction` of what
    it takes leaves by the `vent`, as does whatever boils off water that comes in too hot.
    """

    def __init__(self, package: Package, inlets: int = 1) -> None:
        super().__init__(package)
        check_count("Deaerator", "inlets", inlets, 1)
        streams = [self._inlet(f"inlet{n + 1}") for n in range(inlets)]
        steam, pressure = self._inlet("steam"), self._setting("pressure", "Pa")
        vented = self._share("vent_fraction", 0.0)
        self._require_fall(steam, steam.pressure, "pressure", pressure)
        liquid, vapour = (self._state("PV", 1, pressure, fraction) for fraction in (0, 1))
        latent, heating = vapour.enthalpy - liquid.enthalpy, self._molar_enthalpy(steam, _STEAM)
        water = sum(s.flow for s in streams)
        lack = water * liquid.enthalpy - sum(s.enthalpy for s in streams)
        gives = heating - liquid.enthalpy - vented * latent
        self._require(
            ca.logic_or(gives > 0, 1 - _flowing(steam)), "its steam is too wet or cold to heat the water"
        )
        taken = ratio(ca.if_else(lack >= 0, lack, 0), gives, gives > 0)
        vent = vented * taken + ca.if_else(lack >= 0, 0, -lack) / latent
        self._finish(
            {
                "outlet": self._at(water + taken - vent, liquid),
                "vent": self._at(vent, vapour),
                "spare_steam": self._rest("steam", steam, taken, heating),
            },
            {"steam_flow": (taken * MOLAR_MASS, "kg/s")},
        )
