"""A drum that separates gas, oil and water."""

import casadi as ca
import numpy as np

from flowsheets.stream import Array
from flowsheets.thermo import Flash, Package
from flowsheets.units.base import NO_DUTY, NO_FLOW, chosen
from flowsheets.units.calculator import Stream
from flowsheets.units.composite import Composite, ratio


class _Phases:
    """[*flows, P, T or h] -> [T, h, then the moles of vapour and of aqueous liquid in one of the feed]."""

    def __init__(self, package: Package, spec: str, solvent: int) -> None:
        self._flash, self._solvent = Flash(package, spec), solvent

    def solve(self, x: Array) -> Array:
        state = self._state = self._flash.solve(x[:-2], x[-2], x[-1])
        liquids = state.liquids()
        richness = [fractions[self._solvent] for _, fractions in liquids]
        # The aqueous liquid is a multiple of all the liquid, plus a multiple of the denser of two.
        if len(liquids) == 2:
            self._weights = (0, 1) if richness[1] > richness[0] else (1, -1)
        else:
            self._weights = (int(richness[0] > 0.5), 0)
        whole, denser = (1 - state.vapour_fraction) * state.x, liquids[-1][0] * liquids[-1][1]
        aqueous = self._weights[0] * whole + self._weights[1] * denser
        return np.concatenate([[state.T, state.enthalpy], state.vapour_fraction * state.y, aqueous])

    def jacobian(self) -> Array:
        state, rows = self._state, self._flash.jacobian()
        d_x, d_y = np.split(rows[5:], 2)
        d_vapour = state.vapour_fraction * d_y + np.outer(state.y, rows[2])
        d_liquid = (1 - state.vapour_fraction) * d_x - np.outer(state.x, rows[2])
        d_aqueous = self._weights[0] * d_liquid + self._weights[1] * self._flash.second_liquid_jacobian()
        return np.vstack([rows[[0, 3]], d_vapour, d_aqueous])

    def reset(self) -> None:
        self._flash.reset()


class ThreePhaseSeparator(Composite):
    """Separates `vapour`, `liquid` and `aqueous` at `pressure`, with `temperature` ("PT") or `duty` ("PH").

    Of two liquids, the aqueous is the richer in `solvent`. One alone is aqueous if it is mostly solvent.
    """

    def __init__(self, package: Package, spec: str, solvent: str = "water") -> None:
        super().__init__(package)
        chosen("ThreePhaseSeparator", "specification", spec, ("PT", "PH"))
        inlet, pressure, size = self._inlet("inlet"), self._setting("pressure", "Pa"), len(package.names)
        flowing = ca.norm_1(inlet.flows) >= NO_FLOW
        if spec == "PT":
            second = idle = self._setting("temperature", "K")
        else:
            duty, idle = self._setting("duty", "W"), inlet.temperature
            self._require(
                ca.logic_or(flowing, ca.fabs(duty) <= NO_DUTY),
                "the duty is {:.6g} W but nothing flows; it must be zero",
                duty,
            )
            second = ratio(inlet.enthalpy + duty, inlet.flow, flowing)
        phases = _Phases(package, spec, package.index(solvent))
        found = self._call(phases, ca.vertcat(inlet.flows, pressure, second), 2 + 2 * size, flowing)
        T, heat = (
            ca.if_else(flowing, found[0], idle),
            ca.if_else(flowing, inlet.flow * found[1], inlet.enthalpy),
        )
        outlets, moles = {}, dict(zip(("vapour", "aqueous"), ca.vertsplit(found[2:], size), strict=True))
        for name, amounts in moles.items():
            share = ca.sum1(amounts)
            x = ratio(amounts, share, share > 0, 1 / size)
            molar = package.enthalpy(T, pressure, x, "vapour" if name == "vapour" else "liquid")
            outlets[name] = Stream(package, inlet.flow * amounts, T, pressure, inlet.flow * share * molar)
        vapour, aqueous = outlets.values()
        # The rest is the other liquid, and exactly nothing where only rounding would leave some.
        left = ca.sum1(found[2:]) < 1 - 1e-12
        rest = left * (inlet.flows - vapour.flows - aqueous.flows)
        liquid = Stream(package, rest, T, pressure, left * (heat - vapour.enthalpy - aqueous.enthalpy))
        self._finish(
            {"vapour": vapour, "liquid": liquid, "aqueous": aqueous},
            {"vapour_fraction": (ca.sum1(moles["vapour"]), "mol/mol"), "duty": (heat - inlet.enthalpy, "W")},
        )
