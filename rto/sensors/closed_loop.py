"""Whether an estimator is fit to control on: closed-loop consistency (Pastore et al. 2003, eqs. 9-13)."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from rto.case.sensors.predictors import Array
from rto.case.sensors.sensor import Sensor
from rto.errors import CaseError, suggest
from rto.model.contract import Model
from rto.model.passes import Passes
from rto.model.simulation import simulate_model

Estimate = Sensor | Callable[[Mapping[str, float]], float]


@dataclass(frozen=True)
class Consistency:
    """Ratios of the moves made on the estimates to those needed: 1 is ideal, NaN if none is needed."""

    disturbance: Array  # xi, eq. 11: [manipulated, disturbance]
    setpoint: Array  # phi, eq. 12: [manipulated, setpoint]
    disturbance_offset: Array  # epsilon_d: [controlled, disturbance]
    setpoint_offset: Array  # epsilon_r: [controlled, setpoint]

    def offset(self, disturbances: ArrayLike = 0.0, setpoints: ArrayLike = 0.0) -> Array:
        """Setpoint minus true value at rest, after these changes (eq. 13)."""
        d = np.broadcast_to(np.asarray(disturbances, float), self.disturbance.shape[1:])
        r = np.broadcast_to(np.asarray(setpoints, float), self.setpoint.shape[1:])
        return self.disturbance_offset @ d + self.setpoint_offset @ r


def consistency(K: ArrayLike, G: ArrayLike, Gd: ArrayLike, Gx: ArrayLike, Gxd: ArrayLike) -> Consistency:
    """From steady-state gains: y = G u + Gd d, x = Gx u + Gxd d, and the estimate K x.

    >>> consistency(K=2, G=4, Gd=1, Gx=1, Gxd=1).offset(setpoints=1).tolist()
    [-1.0]
    """
    k, g, gd, gx, gxd = gains = [np.atleast_2d(np.asarray(m, float)) for m in (K, G, Gd, Gx, Gxd)]
    p, m, q = len(k), k.shape[1], gd.shape[1]
    shapes = {"K": (p, m), "G": (p, p), "Gd": (p, q), "Gx": (m, p), "Gxd": (m, q)}
    for (name, shape), gain in zip(shapes.items(), gains, strict=True):
        if gain.shape != shape or not np.isfinite(gain).all():
            raise CaseError(f"{name} must be finite numbers of shape {shape}; its shape is {gain.shape}")
    seen, true = _inverse(k @ gx, "estimates"), _inverse(g, "controlled variables")
    moves = seen @ k @ gxd
    return Consistency(_ratio(moves, true @ gd), _ratio(seen, true), g @ moves - gd, np.eye(p) - g @ seen)


def model_consistency(
    model: Model,
    estimates: Mapping[str, Estimate],
    manipulated: Sequence[str],
    disturbances: Sequence[str],
    at: Mapping[str, float] | None = None,
    step: float = 1e-3,
) -> Consistency:
    """From a model, by central differences of relative size `step`, around its defaults changed by `at`.

    `estimates` maps each controlled output to a sensor whose tags are the model's variables, in the model's
    units, or to a function of those variables.
    """
    if not manipulated or len(manipulated) != len(estimates):
        raise CaseError(
            f"{len(estimates)} estimates need as many manipulated inputs, not {len(manipulated)}; "
            "consistency is defined for a square system"
        )
    if not 0 < step < 1:
        raise CaseError(f"step is a relative change between 0 and 1, not {step}")
    passes = Passes(model)
    base = simulate_model(passes, at).values
    for name, known in [
        *((n, base) for n in estimates),
        *((n, model.inputs) for n in (*manipulated, *disturbances)),
    ]:
        if name not in known:
            kind = "a variable" if known is base else "an input"
            raise CaseError(f'"{name}" is not {kind} of the model{suggest(name, known)}')
    functions = [e.at_steady_state if isinstance(e, Sensor) else e for e in estimates.values()]

    def respond(name: str, change: float) -> Array:
        values = simulate_model(passes, {**(at or {}), name: base[name] + change}).values
        return np.array([[values[output] for output in estimates], [f(values) for f in functions]])

    changes = [(name, step * (abs(base[name]) or 1)) for name in (*manipulated, *disturbances)]
    true, seen = np.stack([(respond(n, h) - respond(n, -h)) / (2 * h) for n, h in changes], axis=-1)
    p = len(manipulated)
    return consistency(np.eye(p), true[:, :p], true[:, p:], seen[:, :p], seen[:, p:])


def _inverse(gain: Array, what: str) -> Array:
    balanced = gain
    for axis in (0, 1):  # so that the choice of units does not decide the rank
        balanced = balanced / np.maximum(np.abs(balanced).max(axis=axis, keepdims=True), 1e-300)
    if np.linalg.matrix_rank(balanced, tol=1e-10) < len(gain):
        raise CaseError(
            f"the manipulated inputs cannot move the {what} independently (their gain matrix is singular); "
            "choose other inputs"
        )
    return np.linalg.inv(gain).astype(float)


def _ratio(made: Array, needed: Array) -> Array:
    real = np.abs(needed) > 1e-12 * np.abs(needed).max(axis=1, keepdims=True, initial=0)
    return np.divide(made, needed, out=np.full(made.shape, np.nan), where=real)
