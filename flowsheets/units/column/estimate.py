"""First estimates of a column, from Wilson's K-values and constant molar overflow. They only start Newton."""

import numpy as np
from scipy.special import expit, logit

from flowsheets.stream import Array
from flowsheets.thermo import Package, flash_ph
from flowsheets.units.column.equations import Equations
from flowsheets.units.column.layout import DUTY_KINDS, FRACTION_KINDS, Quantity
from flowsheets.units.column.relaxation import balance, relax

_HEAT_CAPACITY = 2700.0  # J/(kg K), usual for a boiling organic liquid


class Estimate:
    """Guesses the reflux and bottoms flows that meet the specifications, and a profile for any such flows."""

    def __init__(self, equations: Equations) -> None:
        self._equations, layout = equations, equations.layout
        self._package, settings = layout.package, equations.inputs.settings
        self._feeds = np.zeros((layout.stages, len(layout.package.names)))
        # By phase and stage: what is drawn, and the net gain of liquid and vapour.
        self._drawn, self._gains = np.zeros((2, 2, layout.stages))
        for j, flows, enthalpy in equations.inputs.feeds:
            flows = np.maximum(flows, 0)
            if (total := flows.sum()) > 0:
                vapour = flash_ph(
                    self._package, flows, enthalpy / total, equations.pressures[j]
                ).vapour_fraction
                self._feeds[j] += flows
                self._gains[:, j] += total * (1 - vapour), total * vapour
        self._feed = self._feeds.sum(axis=0)
        z = self._feed / self._feed.sum()
        self._latent = 42.0 * (z @ self._package.critical_temperatures)  # J/mol, at a usual pressure
        for name, draw in layout.side_draws.items():
            flow = settings[f"{name}_flow"] / (z @ layout.weights(draw.basis))
            self._drawn[int(draw.phase == "vapour"), draw.stage] += flow
        self._net = max(self._feed.sum() - self._drawn.sum(), 0.02 * self._feed.sum())
        self._loops = []
        for name, loop in layout.pump_arounds.items():
            flow = settings[f"{name}_flow"] / (z @ layout.weights(loop.basis))
            condensed = settings.get(f"{name}_duty", 0.0) / self._latent
            self._drawn[0, loop.draw_stage] += flow
            self._gains[:, loop.return_stage] += flow + condensed, -condensed
            self._loops.append((loop.draw_stage, loop.return_stage, flow))
        for name, j in layout.stage_duties.items():
            self._gains[:, j] += np.array([-1, 1]) * settings[f"{name}_duty"] / self._latent
        self._gains -= self._drawn

    def _overflow(self, reflux: Array | float, distillate: Array | float) -> tuple[Array, Array]:
        """The liquid from stages 0 to N-2, and the vapour from stages 1 to N-1, along the last axis."""
        liquid = reflux + np.cumsum(self._gains[0, :-1]) - self._gains[0, 0]
        return liquid, liquid + distillate - np.cumsum(self._gains.sum(axis=0)[:-1])

    def flows(self) -> list[Array]:
        """Pairs of molar reflux and bottoms flows, the likeliest first, that leave no stage dry.

        Each point of a grid of refluxes and cuts splits the feed by Fenske's equation; the best fits win.
        """
        equations, total = self._equations, self._feed.sum()
        layout, P = equations.layout, equations.pressures.mean()
        ln_k = self._package.ln_k_estimate(_bubble(self._package, self._feed / total, P), P)
        reflux = total * np.geomspace(0.03, 30, 31)[:, None, None]
        share = expit(np.linspace(-4.5, 4.5, 91))[:, None]
        ratio = reflux / (share * total)
        sharpness = layout.stages * equations.efficiencies.mean() * 0.6 * ratio / (ratio + 2)
        spread = np.minimum(sharpness, 12) * ln_k
        overhead = self._feed * expit(spread + _cut(self._feed, spread, share * total))
        top, bottom = overhead + 1e-30, np.maximum(self._feed - overhead, 0) + 1e-30
        liquid, vapour = self._overflow(reflux, share * self._net)
        misfit = 0.02 * np.log(reflux[..., 0] / total) ** 2 + 0.03 * logit(share[:, 0]) ** 2
        for name, quantity in layout.specs.items():
            target = equations.inputs.settings[name]
            misfit = misfit + self._miss(quantity, target, top, bottom, reflux[..., 0], vapour) ** 2
        wet = np.minimum(liquid.min(axis=-1), vapour.min(axis=-1)) > 0.02 * total
        misfit = np.nan_to_num(misfit, nan=1e9) + 1e3 * ~wet
        # The best fit; the best middle cut, with more reflux; high and low cuts; then cuts across the range.
        middle = logit(share[:, 0])
        pairs: list[Array] = []
        for more, penalty in (
            (1, 0 * middle),
            (2, middle**2),
            (1, (middle - 2) ** 2),
            (1, (middle + 2) ** 2),
            *((1, 100 * (middle - cut) ** 2) for cut in (-0.4, 0.4, -1, 1, -1.6, 1.6, -2.4, 2.4)),
        ):
            i, j = np.unravel_index(np.argmin(misfit + 30 * penalty), misfit.shape)
            best, fraction = float(reflux[i, 0, 0]), float(share[j, 0])
            least = min(flows.min() for flows in self._overflow(more * best, fraction * self._net))
            pair = np.array([more * best + max(0.1 * more * total - least, 0), (1 - fraction) * self._net])
            if not any(np.allclose(pair, earlier) for earlier in pairs):
                pairs.append(pair)
        return pairs

    def _miss(
        self, q: Quantity, target: float, top: Array, bottom: Array, reflux: Array, vapour: Array
    ) -> Array:
        """How far the grid's points are from a specification, in units of this estimate's usual error."""
        layout, total = self._equations.layout, self._feed.sum()
        weights, x_top = layout.weights(q.basis), top / top.sum(axis=-1, keepdims=True)
        x_bottom = bottom / bottom.sum(axis=-1, keepdims=True)
        if q.kind in FRACTION_KINDS:
            if q.product in layout.side_draws:
                return np.zeros(1)
            own, other = (top, bottom) if q.product == "distillate" else (bottom, top)
            chosen = layout.selection(q)
            rest = own @ (weights * (1 - chosen)) if q.kind == "purity" else other @ (weights * chosen)
            return np.log(own @ (weights * chosen) / rest) - logit(target)
        if q.stage is not None:
            fed = float(
                np.clip(self._feeds.sum(axis=1) @ np.arange(layout.stages) / total, 0.5, layout.stages - 1.5)
            )
            P = self._equations.pressures[q.stage]
            if q.stage < fed:
                end, nearness = (
                    _bubble(self._package, x_top, P, dew=layout.condenser == "partial" or q.stage > 0),
                    1 - q.stage / fed,
                )
            else:
                end, nearness = (
                    _bubble(self._package, x_bottom, P),
                    (q.stage - fed) / (layout.stages - 1 - fed),
                )
            middle = _bubble(self._package, (x_top + x_bottom) / 2, P)
            return (middle + (end - middle) * nearness - target)[..., 0] / 5
        if q.kind in DUTY_KINDS:
            boiled = vapour[..., -1] if q.kind == "reboiler_duty" else vapour[..., 0]
            if q.kind == "condenser_duty" and layout.condenser == "partial":
                boiled = reflux
            duty = boiled * self._latent
            if q.kind == "reboiler_duty":  # it also warms the feed to the products' temperatures
                P = self._equations.pressures.mean()
                for flows, x in ((top, x_top), (bottom, x_bottom)):
                    rise = _bubble(self._package, x, P) - _bubble(self._package, self._feed / total, P)
                    duty = duty + _HEAT_CAPACITY * (flows @ self._package.molar_masses) * rise[..., 0]
            return 3 * (duty - target) / (abs(target) + 0.05 * total * self._latent)
        if q.kind == "boilup_ratio":
            return 3 * np.log(np.maximum(vapour[..., -1], 1e-3 * total) / bottom.sum(axis=-1) / target)
        kept, returned = self._net / total, reflux * (x_top @ weights)
        values = {"reflux": returned, "distillate": kept * top @ weights, "bottoms": kept * bottom @ weights}
        value = returned / values["distillate"] if q.kind == "reflux_ratio" else values[q.kind]
        return 10 * np.log(value / target)

    def profile(self, flows: Array) -> Array:
        """The bubble-point method (Wang and Henke, 1966), with Holland's theta correction of the split."""
        equations, at, (reflux, bottoms) = self._equations, self._equations.at, flows
        count, P, distillate = equations.layout.stages, equations.pressures[:, None], self._net - bottoms
        liquid, vapour = self._overflow(reflux, distillate)
        L, V = np.append(liquid, bottoms), np.insert(vapour, 0, distillate)
        x = np.tile(self._feed / self._feed.sum(), (count, 1))
        activity = self._package.activity_estimate(_bubble(self._package, x, P), x)
        T = _bubble(self._package, activity * x, P)
        for _ in range(30):
            k = (activity * np.exp(self._package.ln_k_estimate(T, P))) ** equations.efficiencies
            k /= (k * x).sum(axis=1, keepdims=True)
            if equations.layout.condenser == "total":
                k[0] = 1
            new = balance(k, L, V, self._drawn, self._sources(x).T).T
            top, bottom = distillate * k[0] * new[0], bottoms * new[-1]
            available, spread = self._feed * self._net / self._feed.sum(), np.log(top / bottom)
            new *= available * expit(spread + _cut(available, spread, distillate)) / top
            x = new / new.sum(axis=1, keepdims=True)
            activity, before = np.sqrt(activity * self._package.activity_estimate(T, x)), activity
            change = _bubble(self._package, activity * x, P) - T
            T += 0.7 * change
            if abs(change).max() < 0.5 and abs(activity / before - 1).max() < 0.02:
                break
        else:
            if (relaxed := self._relaxed(L, V, activity, x)) is not None:
                x, T = relaxed, _bubble(self._package, activity * relaxed, P)
        activity = self._package.activity_estimate(T, x)
        T = _bubble(self._package, activity * x, P)
        u = np.empty((count, at.width))
        y = np.exp(self._package.ln_k_estimate(T, P)) * activity * x
        u[:, at.x], u[:, at.y], u[:, at.T], u[:, at.L], u[:, at.V] = (
            x,
            y / y.sum(axis=1)[:, None],
            T[:, 0],
            L,
            V,
        )
        return u

    def _sources(self, x: Array) -> Array:
        """What enters each stage from the feeds, and from pump-arounds that draw the liquids x."""
        sources = self._feeds.copy()
        for drawn, returned, flow in self._loops:
            sources[returned] += flow * x[drawn]
        return sources

    def _relaxed(self, L: Array, V: Array, activity: Array, x: Array) -> Array | None:
        """The liquids by implicit steps, from a straight temperature profile between sharp products."""
        equations, package, total = self._equations, self._package, self._feed.sum()
        P = equations.pressures[:, None]
        spread = 10 * package.ln_k_estimate(_bubble(package, self._feed / total, P[0]), P[0])
        spread += _cut(self._feed, spread, V[0] / self._net * total)
        top, bottom = self._feed * expit(spread), self._feed * expit(-spread)
        ends = (
            _bubble(package, top / top.sum(), P[0], dew=True),
            _bubble(package, bottom / bottom.sum(), P[-1]),
        )

        def ln_k(T: Array) -> Array:
            return np.asarray(equations.efficiencies * (np.log(activity) + package.ln_k_estimate(T, P)))

        T = np.linspace(ends[0], ends[1], len(P))
        return relax(ln_k, T, L, V, self._drawn, self._sources(x), equations.layout.condenser == "total")


def _cut(feed: Array, spread: Array, overhead: Array | float) -> Array:
    """The shift of every ln(distillate / bottoms) that sends this much of the feed overhead, by bisection."""
    shift, reach = np.zeros((*spread.shape[:-1], 1)), abs(spread).max() + 10
    while (reach := reach / 2) > 5e-3:
        shift += reach * np.sign(overhead - (expit(spread + shift) @ feed)[..., None])
    return shift


def _bubble(package: Package, x: Array, P: Array | float, dew: bool = False) -> Array:
    """Bubble or dew temperatures by Wilson's K-values, with a last axis of length one."""
    intercept = package.ln_k_estimate(np.inf, P)
    slope, sign = intercept - package.ln_k_estimate(1.0, P), -1 if dew else 1
    inverse = np.full((*x.shape[:-1], 1), 1 / 300)
    for _ in range(6):
        terms = x * np.exp(sign * (intercept - slope * inverse))
        total = terms.sum(axis=-1, keepdims=True)
        inverse = inverse + sign * np.log(total) * total / (terms * slope).sum(axis=-1, keepdims=True)
    return 1 / np.clip(inverse, 1e-3, 5e-2)
