"""Water by the industrial formulation IAPWS-IF97 (Wagner et al., 2000), as CasADi expressions.

The basic equations are those of `chemicals`. Every property is a derivative of one of them, in SI per mole.
"""

from collections.abc import Callable
from types import FunctionType
from typing import Any

import casadi as ca

from flowsheets.thermo.package import Phase, Value

MOLAR_MASS = 0.018015268  # kg/mol
GAS_CONSTANT = 461.526 * MOLAR_MASS  # J/(mol K), as the formulation has it
CRITICAL_TEMPERATURE, CRITICAL_PRESSURE, _CRITICAL_DENSITY = 647.096, 22.064e6, 322 / MOLAR_MASS
COLDEST, HOTTEST = 273.15, 2273.15  # K
DENSE_FROM, HOT_FROM = 623.15, 1073.15  # K: where regions 3 and 5 begin
_DENSITY_STEPS = 30  # Newton's method is only linear at the critical point


def _equation(name: str) -> Callable[..., Any]:
    """One of chemicals' functions, with the logarithm and root that take symbols."""
    import chemicals

    function = getattr(chemicals.iapws, name, None) or getattr(chemicals.vapor_pressure, name)
    return FunctionType(function.__code__, {**function.__globals__, "log": ca.log, "sqrt": ca.sqrt})


def saturation_pressure(T: Value) -> Value:
    return _equation("Psat_IAPWS")(T)


def saturation_temperature(P: Value) -> Value:
    return _equation("Tsat_IAPWS")(P)


def dense_boundary(T: Value) -> Value:
    """The pressure above which region 3 takes over from region 2."""
    return _equation("iapws97_boundary_2_3")(T)


def region(number: int, phase: Phase) -> ca.Function:
    """(T, P) -> [h, s, v] by one region's equation. Only region 3 holds both phases."""
    T, P = ca.SX.sym("T"), ca.SX.sym("P")
    if number == 3:
        return ca.Function("dense", [T, P], [_dense(T, P, phase)], {"cse": True})
    if number == 1:
        reduced = _equation("iapws97_G_region1")(1386 / T, P / 16.53e6)
    else:
        at = (540 if number == 2 else 1000) / T, P / 1e6
        reduced = sum(_equation(f"iapws97_{part}_region{number}")(*at) for part in ("G0", "Gr"))
    gibbs = GAS_CONSTANT * T * reduced
    entropy = -ca.gradient(gibbs, T)
    return ca.Function("region", [T, P], [ca.vertcat(gibbs + T * entropy, entropy, ca.gradient(gibbs, P))])


def _dense(T: Value, P: Value, phase: Phase) -> Value:
    """Region 3 is a Helmholtz energy, so the density is solved for.

    An isotherm is concave on the vapour's side and convex on the liquid's. Newton's method therefore
    approaches either root from its own end without overshooting.
    """
    density = ca.SX.sym("density")
    reduced = _equation("iapws97_A_region3")(CRITICAL_TEMPERATURE / T, density / _CRITICAL_DENSITY)
    helmholtz = GAS_CONSTANT * T * reduced
    pressure, entropy = density**2 * ca.gradient(helmholtz, density), -ca.gradient(helmholtz, T)
    isotherm = ca.Function("isotherm", [T, density], [pressure, ca.gradient(pressure, density)])
    heavy = ca.if_else(T < CRITICAL_TEMPERATURE, phase == "liquid", isotherm(T, _CRITICAL_DENSITY)[0] < P)
    root = ca.if_else(heavy, 2.4, 0.3) * _CRITICAL_DENSITY
    for _ in range(_DENSITY_STEPS):
        reached, slope = isotherm(T, root)
        step = (reached - P) / ca.fmax(slope, 1e-6)
        root -= ca.fmin(ca.fmax(step, -0.2 * root), 0.2 * root)
    values = ca.vertcat(helmholtz + T * entropy + P / density, entropy, 1 / density)
    return ca.substitute(values, density, root)
