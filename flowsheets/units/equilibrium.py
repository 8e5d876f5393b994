"""Units that bring their inlets to phase equilibrium: flash drum, valve, mixer and heater.

A stream with no flow has no composition to flash. It passes through as liquid, with finite derivatives.
"""

import casadi as ca
import numpy as np

from flowsheets.stream import ENTHALPY, FLOWS, PRESSURE, TEMPERATURE, Array, make_stream, stream_size
from flowsheets.thermo import Equilibrium, Flash, Package, flash_ph
from flowsheets.thermo.compiled import Compiled
from flowsheets.units.base import NO_DUTY, NO_FLOW, UPHILL, Conserving, check_count, checked_package, chosen
from rto import ModelError


class StreamFlash:
    """A flash on a stream vector that holds the wanted pressure, and the wanted temperature or enthalpy.

    The result is [the whole stream, its vapour fraction], then [vapour, liquid] if `separate`.
    `fraction` fixes the vapour fraction in place of the temperature or enthalpy.
    """

    def __init__(self, package: Package, spec: str, fraction: float = 0.0, separate: bool = False) -> None:
        self.flash, self._fraction = Flash(package, spec), fraction
        self._vapour = package.once(_vapour_enthalpy) if separate else None
        self._separate, size = separate, len(package.names)
        self._used = np.r_[:4, -size:0] if separate else np.arange(4)  # T, P, fraction, h; then y
        self._state: Equilibrium | None = None

    def solve(self, stream: Array) -> Array:
        self._stream, self._state = stream, None
        flows, total = stream[FLOWS], stream[FLOWS].sum()
        if np.abs(flows).sum() < NO_FLOW:
            whole, fraction, vapour_flows, vapour_heat = stream, 0.0, 0 * flows, 0.0
        elif total <= 0:
            raise ModelError(f"the total flow is {total:.6g} mol/s; it cannot be negative")
        else:
            second = {"PT": stream[TEMPERATURE], "PH": stream[ENTHALPY] / total, "PV": self._fraction}
            state = self._state = self.flash.solve(flows, stream[PRESSURE], second[self.flash.spec])
            heat = stream[ENTHALPY] if self.flash.spec == "PH" else total * state.enthalpy
            whole, fraction = make_stream(flows, state.T, stream[PRESSURE], heat), state.vapour_fraction
            vapour_flows = np.where(flows == 0, 0.0, total * fraction * state.y)
            vapour_heat = (
                total * fraction * self._vapour(state.T, state.P, state.y)[0][0] if self._vapour else 0.0
            )
            if fraction == 1:  # exactly, so that no liquid is left over from rounding
                vapour_flows, vapour_heat = flows, heat
        if self._vapour is None:
            return np.append(whole, fraction)
        conditions = whole[TEMPERATURE], whole[PRESSURE]
        vapour = make_stream(vapour_flows, *conditions, vapour_heat)
        liquid = make_stream(flows - vapour_flows, *conditions, whole[ENTHALPY] - vapour_heat)
        return np.concatenate([whole, [fraction], vapour, liquid])

    def reset(self) -> None:
        self.flash.reset()

    def jacobian(self) -> Array:
        stream, state = self._stream, self._state
        if state is None:
            whole = np.eye(len(stream) + 1, len(stream))
            if not self._separate:
                return whole
            vapour, conditions = np.zeros_like(whole[:-1]), [TEMPERATURE, PRESSURE]
            vapour[conditions] = whole[:-1][conditions]
            return np.vstack([whole, vapour, whole[:-1]])
        slopes = self.flash.package.once(_stream_slopes, self.flash.spec, self._separate)
        direct, by_flashed, arguments = slopes(
            stream, (state.T, state.P, state.vapour_fraction, state.enthalpy), state.y
        )
        return direct + by_flashed @ (self.flash.jacobian()[self._used] @ arguments)


def _vapour_enthalpy(package: Package) -> Compiled:
    T, P, y = ca.SX.sym("T"), ca.SX.sym("P"), ca.SX.sym("y", len(package.names))
    return Compiled([T, P, y], [package.enthalpy(T, P, y, "vapour")])


def _stream_slopes(package: Package, spec: str, separate: bool) -> Compiled:
    """(stream, [T, P, vapour fraction, h], y) -> the Jacobians of a `StreamFlash`'s result by the stream and
    by what it uses of the flash's result, and that of the flash's arguments by the stream.
    """
    size = len(package.names)
    stream, state, y = ca.SX.sym("stream", stream_size(size)), ca.SX.sym("state", 4), ca.SX.sym("y", size)
    (T, P, fraction, enthalpy), flows = ca.vertsplit(state), stream[FLOWS]
    total = ca.sum1(flows)
    second = {"PT": stream[TEMPERATURE], "PH": stream[ENTHALPY] / total, "PV": 0}[spec]
    result, flashed = ca.vertcat(flows, T, P, total * enthalpy, fraction), state
    if separate:
        vapour, heat = total * fraction * y, total * fraction * package.enthalpy(T, P, y, "vapour")
        result = ca.vertcat(result, vapour, T, P, heat, flows - vapour, T, P, total * enthalpy - heat)
        flashed = ca.vertcat(state, y)
    arguments = ca.jacobian(ca.vertcat(flows, stream[PRESSURE], second), stream)
    return Compiled(
        [stream, state, y], [ca.jacobian(result, stream), ca.jacobian(result, flashed), arguments]
    )


# specification -> the flash, its fixed vapour fraction, and the setting that it needs
_SPECS = {
    "temperature": ("PT", 0.0, ("temperature",)),
    "duty": ("PH", 0.0, ("duty",)),
    "bubble": ("PV", 0.0, ()),
    "dew": ("PV", 1.0, ()),
    "adiabatic": ("PH", 0.0, ()),
}


class _Vessel(Conserving):
    """Mixes its inlets, applies its settings and flashes. All but the flash is linear, so it is matrices."""

    dimensions = {
        "pressure": "Pa",
        "pressure_drop": "delta_Pa",
        "temperature": "K",
        "duty": "W",
        "vapour_fraction": "mol/mol",
    }

    def __init__(self, package: Package, spec: str, pressure: str = "pressure") -> None:
        flash, fraction, second = _SPECS[spec]
        self.package, self.settings = checked_package(self, package), (pressure, *second)
        self._flash = StreamFlash(package, flash, fraction, separate=len(self.outlets) == 2)
        size, count = stream_size(len(package.names)), len(self.inlets)
        x = np.eye(size * count + len(self.settings))
        given = dict(zip(self.settings, x[size * count :], strict=True))
        mixed = x[: size * count].reshape(count, size, -1).sum(axis=0)
        mixed[[TEMPERATURE, PRESSURE]] /= count
        self._duty = given.get("duty", np.zeros(len(x)))
        self._before = mixed.copy()
        self._before[PRESSURE] = (
            given["pressure"] if "pressure" in given else mixed[PRESSURE] - given[pressure]
        )
        self._before[TEMPERATURE] = given.get("temperature", mixed[TEMPERATURE])
        self._before[ENTHALPY] += self._duty

        # y = after @ [x, flashed]
        both = np.eye(len(x) + (size + 1 if len(self.outlets) == 1 else 3 * size + 1))
        inlet, (whole, vapour_fraction, phases) = (
            mixed @ both[: len(x)],
            np.split(both[len(x) :], [size, size + 1]),
        )
        results = {
            "vapour_fraction": vapour_fraction,
            "duty": whole[ENTHALPY] - inlet[ENTHALPY],
            "pressure_drop": inlet[PRESSURE] - whole[PRESSURE],
        }
        self._after = np.vstack([phases if len(phases) else whole, *(results[name] for name in self.results)])

    def solve(self, x: Array) -> Array:
        self._x, stream = x, self._before @ x
        if abs(duty := self._duty @ x) > NO_DUTY and np.abs(stream[FLOWS]).sum() < NO_FLOW:
            raise ModelError(f"the duty is {duty:.6g} W but nothing flows; it must be zero")
        return self._after @ np.concatenate([x, self._flash.solve(stream)])

    def jacobian(self) -> Array:
        width = self._before.shape[1]
        return self._after[:, :width] + self._after[:, width:] @ (self._flash.jacobian() @ self._before)

    def reset(self) -> None:
        self._flash.flash.reset()

    def warnings(self) -> list[str]:
        if "pressure" not in self.settings:
            return []
        pressure = self._x[-len(self.settings)]
        inlets = np.split(self._x[: -len(self.settings)], len(self.inlets))
        return [
            f"it raises the pressure of its {name} from {inlet[PRESSURE]:.6g} to {pressure:.6g} Pa;"
            " limit that, or add a machine to do it"
            for name, inlet in zip(self.inlets, inlets, strict=True)
            if pressure > UPHILL * inlet[PRESSURE] > 0  # a calculator may leave a stream's state unset
            and inlet[FLOWS].sum() >= NO_FLOW
            and self._rise_matters(inlet)
        ]

    def _rise_matters(self, inlet: Array) -> bool:
        """A liquid's pump may be left out, as its work is small. A compressor may not."""
        flows = inlet[FLOWS]
        try:
            state = flash_ph(self.package, flows, inlet[ENTHALPY] / flows.sum(), inlet[PRESSURE])
        except ModelError:
            return True
        return state.vapour_fraction > 0.01


class FlashDrum(_Vessel):
    """Separates vapour from liquid at `pressure`. Two liquids leave together.

    `spec` is "PT" (with the setting `temperature`), "PH" (with `duty`), "bubble" or "dew". The result `duty`
    is the heat added.
    """

    inlets, outlets, results = ("inlet",), ("vapour", "liquid"), ("vapour_fraction", "duty")

    def __init__(self, package: Package, spec: str) -> None:
        choices = {"PT": "temperature", "PH": "duty", "bubble": "bubble", "dew": "dew"}
        super().__init__(package, choices[chosen("FlashDrum", "specification", spec, choices)])


class Heater(_Vessel):
    """A heater, a cooler or one side of an exchanger, with the setting `pressure_drop`.

    `spec` is "duty" or "temperature" (each with that setting), "bubble" or "dew". A duty is heat added.
    """

    inlets, outlets, results = ("inlet",), ("outlet",), ("vapour_fraction", "duty")

    def __init__(self, package: Package, spec: str) -> None:
        choices = ("duty", "temperature", "bubble", "dew")
        super().__init__(package, chosen("Heater", "specification", spec, choices), "pressure_drop")


class Valve(_Vessel):
    """Lets down to `pressure` at constant enthalpy.

    It does not refuse a rise in pressure, so that a solver may pass through one: constrain `pressure_drop`.
    """

    inlets, outlets, results = ("inlet",), ("outlet",), ("vapour_fraction", "pressure_drop")

    def __init__(self, package: Package) -> None:
        super().__init__(package, "adiabatic")

    def _rise_matters(self, inlet: Array) -> bool:
        return True


class Mixer(_Vessel):
    """Mixes `inlet1`, `inlet2`, ... adiabatically at `pressure`."""

    outlets, results = ("outlet",), ("vapour_fraction",)

    def __init__(self, package: Package, inlets: int = 2) -> None:
        check_count("Mixer", "inlets", inlets, 1)
        self.inlets = tuple(f"inlet{number + 1}" for number in range(inlets))
        super().__init__(package, "adiabatic")
