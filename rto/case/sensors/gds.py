"""The general distillation shortcut (GDS): one column section as a binary with constant K-values and flows.

Inside, temperatures are in K, pressures in kPa absolute and flows in kg/s.
"""

from collections.abc import Mapping
from typing import Annotated, Any, ClassVar, Literal, Self

import numpy as np
from pydantic import Field, model_validator

from rto.case.fields import Positive, Table
from rto.case.sensors.predictors import Array, Predictor

Constants = Mapping[str, float]
Signals = Mapping[str, Array]
ANTOINE = tuple(f"{key}_{letter}" for key in ("light", "heavy") for letter in "ABC")


def section_ratio(u: Any, w: Any, trays: float) -> Array:
    """Colburn's (u^(N+1) - 1) / (u - 1) (w - 1) + 1, for u > 0. At u = 1 the quotient is N + 1.

    >>> section_ratio(np.array([1.0, 2.0]), 3.0, 2).round(9).tolist()
    [7.0, 15.0]
    """
    log = np.log(u)
    flat = log == 0
    series = np.where(flat, trays + 1, np.expm1((trays + 1) * log) / np.expm1(np.where(flat, 1.0, log)))
    return series * (w - 1) + 1


def enriching_fraction(k_light: Any, k_heavy: Any, vapour_to_liquid: Any, trays: float) -> Array:
    """The heavy key's mole fraction in the distillate (Küsel et al., eqs. 3 and 11).

    The K-values hold from the top tray to the one `trays` below it, whose liquid fractions add up to one.
    """
    light, heavy = (section_ratio(1 / (k * vapour_to_liquid), 1 / k, trays) for k in (k_light, k_heavy))
    return _impurity(heavy, light)


def stripping_fraction(k_light: Any, k_heavy: Any, vapour_to_liquid: Any, trays: float) -> Array:
    """The light key's mole fraction in the bottoms (Botha and Craig 2021, eqs. 5, 6 and 20).

    The K-values hold from the reboiler to the tray `trays` above it, whose vapour fractions add up to one.
    """
    light, heavy = (section_ratio(k * vapour_to_liquid, k, trays) for k in (k_light, k_heavy))
    return _impurity(light, heavy)


def _impurity(own: Array, other: Array) -> Array:
    """Beyond the pole, where the section would enrich the impurity, there is no value."""
    return (1 - other) / np.where(own > other, own - other, np.nan)


def reweigh(fraction: Any, ratio: float) -> Any:
    """A fraction on another basis, on which a unit of the key counts `ratio` times a unit of the rest.

    From mole to mass, `ratio` is that of the molar masses; 1 / `ratio` converts back.

    >>> round(float(reweigh(0.5, 72 / 58)), 4)
    0.5538
    """
    return fraction * ratio / (1 + np.clip(fraction, 0, 1) * (ratio - 1))


class Signal(Table):
    """One measurement: scale * column + offset, which for a flow is by `measure`."""

    column: int = Field(ge=0)
    scale: float = 1.0
    offset: float = 0.0
    measure: Literal["plain", "volume", "power"] = "plain"  # m3/s or kW, in place of kg/s


class Section(Predictor):
    """value = `full_scale` * reweigh(mole fraction, `basis_ratio`) + bias, from 0 to `full_scale`."""

    needs: ClassVar[tuple[str, ...]]
    extras: ClassVar[tuple[tuple[str, ...], ...]]  # the further signals are exactly one of these sets
    names: ClassVar[tuple[str, ...]]

    columns: Annotated[int, Field(ge=1)]
    signals: dict[str, Signal]
    constants: dict[str, float]
    basis_ratio: Positive = 1.0
    full_scale: Positive = 1.0

    @classmethod
    def check_roles(cls, roles: Mapping[str, Any]) -> None:
        if not any({*roles} == {*cls.needs, *extra} for extra in cls.extras):
            further = " or ".join(" and ".join(extra) or "nothing else" for extra in cls.extras)
            raise ValueError(
                f"must be {', '.join(cls.needs)}, with {further}; not {', '.join(roles) or 'none'}"
            )

    @model_validator(mode="after")
    def _complete(self) -> Self:
        self.check_roles(self.signals)
        if {*self.constants} != {*self.names}:
            raise ValueError(f"the constants must be {', '.join(self.names)}")
        if any(signal.column >= self.columns for signal in self.signals.values()):
            raise ValueError(f"a signal reads beyond the {self.columns} columns")
        for name in ("trays", "latent_heat", "density"):
            if self.constants[name] <= 0:
                raise ValueError(f"{name} must be above zero, not {self.constants[name]:g}")
        return self

    @property
    def width(self) -> int:
        return self.columns

    def predict(self, X: Array) -> Array:
        return np.clip(
            self.unbiased(self.read(X), self.constants) + self.constants["bias"], 0, self.full_scale
        )

    def read(self, X: Array) -> Signals:
        return {role: s.scale * X[:, s.column] + s.offset for role, s in self.signals.items()}

    def unbiased(self, v: Signals, c: Constants) -> Array:
        with np.errstate(all="ignore"):
            return self.full_scale * reweigh(self._fraction(v, c), self.basis_ratio)

    def _fraction(self, v: Signals, c: Constants) -> Array:
        raise NotImplementedError

    def _mass(self, role: str, v: Signals, c: Constants) -> Array:
        return _positive(v[role]) * (c["density"] if self.signals[role].measure == "volume" else 1.0)


class Enriching(Section):
    """Küsel et al., eqs. 6-11."""

    kind: Literal["gds-enriching"] = "gds-enriching"
    needs = ("tray_temperature", "top_pressure", "reflux", "distillate")
    extras = (("top_temperature", "reflux_temperature"), ())
    names = (*ANTOINE, "trays", "bias", "latent_heat", "density", "heat_capacity", "pressure_drop")

    def _fraction(self, v: Signals, c: Constants) -> Array:
        pressure = v["top_pressure"] + c["pressure_drop"]
        subcooling = v["top_temperature"] - v["reflux_temperature"] if "top_temperature" in v else 0.0
        liquid = _positive(
            self._mass("reflux", v, c) * (1 + c["heat_capacity"] / c["latent_heat"] * subcooling)
        )
        light, heavy = (_k_value(key, v["tray_temperature"], pressure, c) for key in ("light", "heavy"))
        return enriching_fraction(light, heavy, 1 + self._mass("distillate", v, c) / liquid, c["trays"])


class Stripping(Section):
    """Botha and Craig 2021, eqs. 8-20, and the inferred bottom pressure of their section 4.1."""

    kind: Literal["gds-stripping"] = "gds-stripping"
    needs = ("tray_temperature", "bottom_temperature", "top_pressure", "steam", "bottoms")
    extras = (("bottom_pressure",), ("reflux",), ())
    names = (
        *ANTOINE,
        *("trays", "bias", "latent_heat", "density", "steam_latent_heat"),
        *("tray_weight", "tray_height", "pressure_drop", "drop_per_reflux"),
    )

    def _fraction(self, v: Signals, c: Constants) -> Array:
        top = v["top_pressure"]
        bottom = v.get(
            "bottom_pressure", top + c["pressure_drop"] + c["drop_per_reflux"] * v.get("reflux", 0)
        )
        per_unit = 1.0 if self.signals["steam"].measure == "power" else c["steam_latent_heat"]
        vapour = _positive(v["steam"]) * per_unit / c["latent_heat"]
        hot = v["bottom_temperature"]
        tray = hot + c["tray_weight"] * (v["tray_temperature"] - hot)
        light = _k_value("light", tray, bottom - c["tray_height"] * (bottom - top), c)
        share = vapour / (vapour + self._mass("bottoms", v, c))
        return stripping_fraction(light, _k_value("heavy", hot, bottom, c), share, c["trays"])


def _k_value(key: str, temperature: Array, pressure: Array, c: Constants) -> Array:
    """Raoult's law, with Antoine's ln(P / kPa) = A - B / (T / K + C)."""
    shifted = _positive(temperature + c[f"{key}_C"])
    return np.exp(c[f"{key}_A"] - c[f"{key}_B"] / shifted) / _positive(pressure)


def _positive(values: Array) -> Array:
    return np.where(values > 0, values, np.nan)
