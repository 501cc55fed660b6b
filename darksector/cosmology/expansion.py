"""The expansion of the universe: eqs. (2) and (4), from g_s(T) and g_rho(T)."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property, partial
from typing import Any

import numpy as np

from darksector.constants import PLANCK_MASS
from darksector.errors import InputError, SolverError
from darksector.numerics.arrays import Floats
from darksector.numerics.curves import Curves, fit_curves, panel_edges
from darksector.numerics.smoothing import (
    distinct_logarithms,
    merged,
    monotone_cubics,
    repeats,
    smoothed,
)
from darksector.numerics.span import Span

# Two rows at one temperature that differ by more than this mark a phase transition.
_SAME_DOF = 0.05
_REPORTED_MISMATCH = 1e-3
_NARROWEST_STEP, _STEEP = 3e-5, 100.0
_ALL_TEMPERATURES = 2000.0
"""In ln T: more than doubles can span."""
_TYPICAL_DOF, _BRACKET, _MOST_ATTEMPTS = 100.0, 60.0, 120


@dataclass(frozen=True)
class VaryingDof:
    evaluate: Callable[[Floats], tuple[Floats, Floats, Floats]]
    """ln(T/GeV) -> (g_s, g_rho, d ln g_s / d ln T)."""
    knots: Floats
    """Values of ln(T/GeV) where it is not smooth."""
    reach: tuple[float, float] | None = None
    """For one that many models share: its range of ln(T/GeV). It is constant below."""

    def fit_expansion(self, mass: float, start: float, end: float) -> Curves:
        def logarithms(u: Floats) -> Floats:
            g_s, g_rho, slope = evaluate_dof(self, np.log(mass) - u)
            sqrt_g_star = g_s / np.sqrt(g_rho) * (1 + slope / 3)  # Eq. (2)
            return np.log(np.column_stack([dimensionless_lambda(mass, sqrt_g_star), g_s]))

        return fit_curves(logarithms, panel_edges(start, end, np.log(mass) - self.knots), "g_star")

    @cached_property
    def expansion_at_1_gev(self) -> Curves:
        assert self.reach
        varying = self.fit_expansion(1.0, -self.reach[1], -self.reach[0])
        cold = np.zeros_like(varying.coefficients[:1])
        cold[0, 0] = varying(varying.edges[-1:])
        edges = np.append(varying.edges, varying.edges[-1] + _ALL_TEMPERATURES)
        return Curves(edges, np.concatenate([varying.coefficients, cold]))


DegreesOfFreedom = float | VaryingDof


def evaluate_dof(dof: DegreesOfFreedom, log_temperature: Floats) -> tuple[Floats, Floats, Floats]:
    """g_s, g_rho and d ln g_s / d ln T."""
    if not isinstance(dof, VaryingDof):
        constant = np.full_like(log_temperature, dof)
        return constant, constant, np.zeros_like(constant)
    g_s, g_rho, slope = dof.evaluate(log_temperature)
    for temperature in np.exp(log_temperature[slope <= -3][:1]):
        raise InputError(
            f"g_star: g_s falls faster than T^-3 near T = {temperature:.4g} GeV, so entropy "
            "would fall with temperature. Check the table there."
        )
    return g_s, g_rho, slope


def log_temperature_at(dof: DegreesOfFreedom, log_entropy: Floats) -> Floats:
    """ln T from ln(g_s T^3), by Newton's method within a bracket."""
    t = (log_entropy - np.log(_TYPICAL_DOF)) / 3
    low, high = t - _BRACKET, t + _BRACKET
    for attempt in range(_MOST_ATTEMPTS):
        g_s, _, slope = evaluate_dof(dof, t)
        excess = np.log(g_s) + 3 * t - log_entropy
        low, high = np.where(excess < 0, t, low), np.where(excess > 0, t, high)
        step = excess / (3 + slope)
        done = np.abs(step) < 1e-12
        # At a phase transition Newton's steps can swing from side to side for ever.
        trusted = done | ((low < t - step) & (t - step < high) & (attempt < 8 or attempt % 2 == 0))
        t = np.where(trusted, t - step, (low + high) / 2)
        if done.all():
            return t
    raise SolverError(f"g_star: no temperature near {np.exp(t[~done][0]):.4g} GeV has the entropy.")


def dimensionless_lambda(mass: float, sqrt_g_star: Floats | float) -> Floats:
    """lambda / m^2, eq. (4a)."""
    return np.asarray(np.sqrt(np.pi / 45) * PLANCK_MASS / mass * sqrt_g_star)


def expansion_curves(dof: DegreesOfFreedom, mass: float, span: Span) -> Curves | list[float]:
    """ln(lambda / m^2) and ln g_s: two curves, or two numbers if they are constant."""
    if not isinstance(dof, VaryingDof):
        return [float(np.log(dimensionless_lambda(mass, np.sqrt(dof)))), float(np.log(dof))]
    if dof.reach is None:
        return dof.fit_expansion(mass, span.u_start, span.u_end)
    whole, shift = dof.expansion_at_1_gev, math.log(mass)
    first, last = whole.edges[1:-1].searchsorted([span.u_start - shift, span.u_end - shift])
    series = whole.coefficients[first : last + 1].copy()
    series[:, 0, 0] -= shift
    return Curves(whole.edges[first : last + 2] + shift, series)


def tabulated_dof(
    temperature: Floats,
    g_s: Floats,
    g_rho: Floats,
    source: str = "the table",
    warnings: list[str] | None = None,
) -> VaryingDof:
    """Monotone cubics in log-log, held constant beyond the ends. `temperature` ascends."""
    warnings = [] if warnings is None else warnings
    knots = distinct_logarithms(temperature)
    columns = [
        smoothed(knots, np.log(column), f"g_star: {name} in {source}", "T", warnings)[0]
        for name, column in (("g_s", g_s), ("g_rho", g_rho))
    ]
    logs = np.column_stack(columns)
    mismatch = np.where(repeats(knots), np.abs(np.diff(logs, axis=0)).max(axis=1), 0.0)
    for row in np.flatnonzero((mismatch > _REPORTED_MISMATCH) & (mismatch <= _SAME_DOF)):
        warnings.append(
            f"g_star: {source} has two rows at T = {temperature[row]:.4g} GeV that differ by "
            f"{100 * mismatch[row]:.2g}%. Their mean was taken."
        )
    knots, logs = merged(knots, logs, _SAME_DOF)
    # A step in g_s is a peak in eq. (2), whose area counts only if the solvers can follow it.
    steep = np.abs(np.diff(logs[:, 0])) > _STEEP * np.diff(knots)
    room = np.append(0.0, np.cumsum(np.where(steep, _NARROWEST_STEP, 1e-12)))
    knots = knots + (np.maximum.accumulate(knots - room) - (knots - room))
    return VaryingDof(partial(_interpolated, monotone_cubics(knots, logs)), knots)


def _interpolated(spline: Any, log_temperature: Floats) -> tuple[Floats, Floats, Floats]:
    inside = np.clip(log_temperature, spline.x[0], spline.x[-1])
    values = np.exp(spline(inside))
    slope = np.where(inside == log_temperature, spline(inside, 1)[:, 0], 0.0)
    return values[:, 0], values[:, 1], slope
