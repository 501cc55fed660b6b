"""The expansion of the universe: eqs. (2) and (4), from g_s(T) and g_rho(T)."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from darksector.arrays import Floats
from darksector.constants import PLANCK_MASS
from darksector.curves import Curves, fit_curves, panel_edges
from darksector.errors import InputError


@dataclass(frozen=True)
class VaryingDof:
    evaluate: Callable[[Floats], tuple[Floats, Floats, Floats]]
    """ln(T/GeV) -> (g_s, g_rho, d ln g_s / d ln T)."""
    knots: Floats
    """Values of ln(T/GeV) where it is not smooth."""


DegreesOfFreedom = float | VaryingDof


def dimensionless_lambda(mass: float, sqrt_g_star: Floats | float) -> Floats:
    """lambda / m^2, eq. (4a)."""
    return np.asarray(np.sqrt(np.pi / 45) * PLANCK_MASS / mass * sqrt_g_star)


def expansion_curves(dof: DegreesOfFreedom, mass: float, u_end: float) -> Curves | list[float]:
    """ln(lambda / m^2) and ln g_s: two curves, or two numbers if they are constant."""
    if not isinstance(dof, VaryingDof):
        return [float(np.log(dimensionless_lambda(mass, np.sqrt(dof)))), float(np.log(dof))]

    def logarithms(u: Floats) -> Floats:
        g_s, g_rho, slope = dof.evaluate(np.log(mass) - u)
        if (slope <= -3).any():
            temperature = mass * np.exp(-u[slope <= -3][0])
            raise InputError(
                f"g_star: g_s falls faster than T^-3 near T = {temperature:.4g} GeV, so entropy "
                "would fall with temperature. Check the table there."
            )
        sqrt_g_star = g_s / np.sqrt(g_rho) * (1 + slope / 3)  # Eq. (2)
        return np.log(np.column_stack([dimensionless_lambda(mass, sqrt_g_star), g_s]))

    edges = panel_edges(0.0, u_end, np.log(mass) - dof.knots)
    return fit_curves(logarithms, edges, "g_star")


def tabulated_dof(temperature: Floats, g_s: Floats, g_rho: Floats) -> VaryingDof:
    """Monotone cubics in log-log, held constant beyond the ends. `temperature` ascends."""
    from scipy.interpolate import PchipInterpolator

    knots = np.log(temperature)
    spline = PchipInterpolator(knots, np.log(np.column_stack([g_s, g_rho])))

    def evaluate(log_temperature: Floats) -> tuple[Floats, Floats, Floats]:
        inside = np.clip(log_temperature, knots[0], knots[-1])
        values = np.exp(spline(inside))
        slope = np.where(inside == log_temperature, spline(inside, 1)[:, 0], 0.0)
        return values[:, 0], values[:, 1], slope

    return VaryingDof(evaluate, knots)
