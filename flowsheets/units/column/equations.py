"""The MESH equations of a column at given inputs, and their factorised Jacobian.

The trays make a block-tridiagonal matrix. The two specifications take the place of the end stages' energy
balances; they, the pump-around returns and the links to side strippers lie outside that band, and enter as
a correction of low rank.
"""

from dataclasses import dataclass, field

import numpy as np

from flowsheets.stream import Array
from flowsheets.units.column import stages
from flowsheets.units.column.connections import Connections
from flowsheets.units.column.factors import Blocks, Factors
from flowsheets.units.column.layout import Layout


@dataclass(frozen=True)
class Aim:
    """What the two free equations ask for.

    Either the specifications, missed by `shortfall`, or else the molar reflux and bottoms flows in `flows`.
    """

    flows: Array | None = None
    shortfall: Array = field(default_factory=lambda: np.zeros(2))


class Equations:
    """A column's residuals and derivatives. Both have a row for each stage; see `StageIndex`."""

    def __init__(self, layout: Layout) -> None:
        self.layout, self.links = layout, Connections(layout)
        at = self.at = stages.StageIndex(len(layout.package.names))
        count, self.ends = len(layout.levels), [0, layout.stages - 1]
        self._properties = layout.package.once(stages.properties, count)
        self._slope_factors = layout.package.once(stages.slope_factors, count)
        self._bounded = layout.package.once(stages.bounded, count)
        self._known: tuple[bytes, list[Array]] = b"", []
        self.factorisations = 0
        self.allowed = np.inf  # the count of factorisations at which a search must stop
        self._depth = np.linspace(0, 1, layout.stages)[layout.levels]
        # The stages that pass nothing to the next, because a side stripper starts there.
        self._breaks = [rows[0] - 1 for rows in layout.stripper_rows.values()]
        self._ideal = [*self.ends, *self._breaks, count - 1, *layout.ideal_stages]
        self._read, self._fed = np.array(self.links.read), np.array(self.links.fed)
        index = np.arange(count * at.width).reshape(count, at.width)
        ends = index[self.ends, at.energy]
        returns = [loop.return_stage for loop in layout.pump_arounds.values()]
        for name, side in layout.side_strippers.items():
            returns += side.draw_stage, side.return_stage, layout.stripper_rows[name][0]
        far = [*index[returns, at.balances].ravel(), *ends]
        if layout.decant is not None:
            far.append(index[0, layout.package.index(layout.decant)])
        self._shown = index[:, [at.T, at.L, at.V] if layout.report_flows else [at.T]].T.ravel()
        # Which of the connections' terms go to which equations, and which reach outside the band.
        self._term_rows = np.concatenate([index[self._fed, at.balances].ravel(), ends])
        self._kept = ~np.isin(self._term_rows, ends)
        self._kept[-2:] = True
        self._far = self._kept & np.isin(self._term_rows, far)
        self._columns = index[self._read].ravel()

    def set_inputs(self, x: Array) -> None:
        self.x, self.inputs = x, self.layout.read(x)
        settings = self.inputs.settings
        self.pressures = (
            settings["top_pressure"] * (1 - self._depth) + settings["bottom_pressure"] * self._depth
        )
        self.efficiencies = np.full((len(self._depth), 1), settings["efficiency"])
        self.efficiencies[self._ideal] = 1
        self.feed = self.inputs.feed
        self.total_feed = float(self.feed.sum())
        feeds = np.array([flows for _, flows, _ in self.inputs.feeds])
        # A finite difference across zero makes a feed flow slightly negative, and the fractions must follow.
        self.present, self.negative = feeds.any(axis=0), feeds.min(axis=0) < 0

    @property
    def spent(self) -> bool:
        """Whether the search has made all the factorisations that it is allowed."""
        return self.factorisations >= self.allowed

    def properties(self, u: Array) -> list[Array]:
        """K, [liquid, vapour] enthalpy in `ENTHALPY_UNIT`, and vapour over liquid volume, on every stage."""
        point = u.tobytes() + self.pressures.tobytes()
        if point != self._known[0]:
            self._known = point, [a.copy() for a in self._properties(u, self.pressures[:, None])]
        return self._known[1]

    def bounded(self, u: Array, new: Array) -> Array:
        """The step from u to `new`, held so that flows and fractions stay positive."""
        return self._bounded(u, new, self.present, self.negative, self.total_feed)[0].copy()

    def _slopes(self, u: Array) -> tuple[Array, Array]:
        """The Jacobians of K x and of the two enthalpies by [*unknowns, P], on every stage."""
        at, k, factors = self.at, self.properties(u)[0], self._slope_factors(u, self.pressures[:, None])
        n, liquid, vapour = at.components, factors[0] @ factors[1], factors[2] @ factors[3]
        by_h, conditions = np.zeros((len(u), 2, at.width + 1)), slice(at.T, None, at.width - at.T)
        by_h[:, 0, at.x], by_h[:, 0, conditions] = liquid[:, n, :n], liquid[:, n, n:]
        by_h[:, 1, at.y], by_h[:, 1, conditions] = vapour[:, n, :n], vapour[:, n, n:]
        by_kx = np.zeros((len(u), n, at.width + 1))
        by_kx[:, :, at.x], by_kx[:, :, at.y] = liquid[:, :n, :n], -vapour[:, :n, :n]
        by_kx[:, :, conditions] = liquid[:, :n, n:] - vapour[:, :n, n:]
        by_kx *= (k * u[:, at.x])[:, :, None]
        by_kx.reshape(len(u), -1)[:, at.x.start :: at.width + 2] += k
        return by_kx, by_h / stages.ENTHALPY_UNIT

    def _state(self, u: Array, enthalpies: Array) -> Array:
        return np.concatenate([u[self._read], enthalpies[self._read]], axis=1).ravel()

    def residuals(self, u: Array, aim: Aim) -> Array:
        at, (k, enthalpies, _) = self.at, self.properties(u)
        x, y = u[:, at.x], u[:, at.y]
        down = u[:, at.L, None] * np.concatenate([x, enthalpies[:, :1]], axis=1)
        up = u[:, at.V, None] * np.concatenate([y, enthalpies[:, 1:]], axis=1)
        terms = self.links.terms(self._state(u, enthalpies), self.x)[0]
        balances = -down - up
        for j in self._breaks:
            down[j] = up[j + 1] = 0
        balances[1:] += down[:-1]
        balances[:-1] += up[1:]
        balances[self._fed] += terms[:-2].reshape(len(self._fed), -1)
        result = np.empty_like(u)
        result[:, at.balances] = balances
        result[:, at.sum_x], result[:, at.sum_y] = x.sum(axis=1) - 1, y.sum(axis=1) - 1
        result[:, at.murphree] = self.efficiencies * k * x - y
        result[:-1, at.murphree] += (1 - self.efficiencies[:-1]) * y[1:]
        ends = terms[-2:] - aim.shortfall if aim.flows is None else u[self.ends, at.L] - aim.flows
        result[0, at.energy], result[self.ends[1], at.energy] = ends
        return result

    def error(self, u: Array, residuals: Array, aim: Aim) -> float:
        """The largest residual, with balances relative to the largest flow."""
        at, sizes = self.at, abs(residuals)
        ends = max(sizes[0, at.energy], sizes[self.ends[1], at.energy]) if aim.flows is None else 0.0
        sizes[:, at.balances] /= self.total_feed + u[:, at.flows].max()
        return float(max(sizes.max(), ends))

    def outputs(self, u: Array) -> Array:
        """[*product streams, *reports, *stage temperatures], and then any liquid and vapour flows."""
        state = self._state(u, self.properties(u)[1])
        return np.concatenate([self.links.outputs(state, self.x)[0], u.ravel()[self._shown]])

    def factorise(self, u: Array, aim: Aim, inertia: float | Array = 0.0) -> Factors:
        """The Jacobian. `inertia`, a tray's holdup over a time step (mol/s), makes it a step in time."""
        at, count, last = self.at, len(u), self.ends[1]
        self.factorisations += 1
        enthalpies = self.properties(u)[1]
        by_kx, by_h = self._last_slopes = self._slopes(u)
        n, i = at.components, np.arange(at.components)
        own, above = np.zeros((count, at.width, at.width)), np.zeros((count - 1, at.width, n + 2))
        np.multiply(self.efficiencies[:, :, None], by_kx[:, :, :-1], out=own[:, at.murphree])
        own[:, at.murphree.start + i, i] -= 1
        above[:, at.murphree.start + i, i] = 1 - self.efficiencies[:-1]
        own[:, at.sum_x, at.x] = own[:, at.sum_y, at.y] = 1
        # A flow leaves its own stage and enters a neighbour: liquid by [T, L, *x] and vapour by [*y, V, T].
        down, up = np.zeros((2, count, n + 1, n + 2))
        liquid, vapour = slice(at.T, at.width), slice(0, at.T + 1)
        down[:, i, i + 2], up[:, i, i] = 1, 1
        down[:, n], up[:, n] = by_h[:, 0, liquid], by_h[:, 1, vapour]
        if np.any(inertia):
            own[:, at.balances, liquid] -= np.reshape(inertia, (-1, 1, 1)) * down
        down *= u[:, at.L, None, None]
        up *= u[:, at.V, None, None]
        down[:, :n, 1], down[:, n, 1] = u[:, at.x], enthalpies[:, 0]
        up[:, :n, n], up[:, n, n] = u[:, at.y], enthalpies[:, 1]
        own[:, at.balances, liquid] -= down
        own[:, at.balances, vapour] -= up
        for j in self._breaks:
            down[j] = up[j + 1] = 0
        below, above[:, at.balances] = down[:-1], up[1:]
        terms = self._chain(self.links.term_slopes(self._state(u, enthalpies), self.x)[0], by_h)[:, :, :-1]
        for position, j in enumerate(self.links.fed):
            if j in self.links.read:
                block = terms[position * (n + 1) : (position + 1) * (n + 1), self.links.read.index(j)]
                own[j, at.balances] += block
                block[:] = 0
        # Within the band the reflux and bottoms flows are held, which is always well posed.
        own[self.ends, at.energy] = above[0, at.energy] = below[last - 1, at.energy] = 0
        own[self.ends, at.energy, at.L] = 1
        terms[-2, 0, at.L] -= 1
        terms[-1, self.links.read.index(last), at.L] -= 1
        if aim.flows is not None:
            terms[-2:] = 0
        correction = terms[self._far].reshape(-1, len(self._columns))
        return Factors(
            Blocks(below, own, above), u.size, self._term_rows[self._far], self._columns, correction
        )

    def _chain(self, by_state: Array, by_h: Array) -> Array:
        """From derivatives by the read stages' [*unknowns, *enthalpies] to those by their [*unknowns, P]."""
        by_state = by_state.reshape(len(by_state), len(self._read), -1).transpose(1, 0, 2)
        result = by_state[:, :, -2:] @ by_h[self._read]
        result[:, :, :-1] += by_state[:, :, :-2]
        return result.transpose(1, 0, 2)

    def sensitivities(self, u: Array) -> tuple[Array, Array, Factors]:
        """The outputs' and the unknowns' derivatives by the inputs at the solution u, and the factors."""
        at, factors = self.at, self.factorise(u, Aim())
        k, enthalpies, _ = self.properties(u)
        by_kx, by_h = self._last_slopes
        state, first = self._state(u, enthalpies), len(self.x) - len(self.layout.settings)
        pressures, efficiency = slice(first, first + 2), first + 2
        shares = np.stack([1 - self._depth, self._depth], axis=1)

        def total(by_state: Array, by_inputs: Array) -> tuple[Array, Array]:
            chained, by_inputs = self._chain(by_state, by_h), by_inputs.copy()
            by_inputs[:, pressures] += chained[:, :, -1] @ shares[self._read]
            return chained[:, :, :-1].reshape(len(chained), -1), by_inputs

        forcing = np.zeros((*u.shape, len(self.x)))
        forcing[:, at.murphree, pressures] = (self.efficiencies * by_kx[:, :, -1])[:, :, None] * shares[
            :, None
        ]
        down, up = (
            u[:, flow, None] * by_h[:, phase, -1:] * shares for phase, flow in enumerate((at.L, at.V))
        )
        heat = -down - up
        for j in self._breaks:
            down[j] = up[j + 1] = 0
        heat[1:] += down[:-1]
        heat[:-1] += up[1:]
        heat[self.ends] = 0
        forcing[:, at.energy, pressures] = heat
        forcing[1:-1, at.murphree, efficiency] = (k * u[:, at.x])[1:-1] - u[2:, at.y]
        forcing[self._ideal, at.murphree, efficiency] = 0
        forcing = forcing.reshape(u.size, -1)
        forcing[self._term_rows[self._kept]] += total(*self.links.term_slopes(state, self.x))[1][self._kept]
        moves = -factors.solve(forcing)
        by_unknowns, direct = total(*self.links.output_slopes(state, self.x))
        return (
            np.concatenate([direct + by_unknowns @ moves[self._columns], moves[self._shown]]),
            moves,
            factors,
        )
