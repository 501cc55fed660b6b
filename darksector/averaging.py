"""Averages over the Maxwell distribution of relative velocities, formed in logarithms."""

from collections.abc import Callable
from functools import cache

import numpy as np
from numpy.polynomial import legendre

from darksector.arrays import Floats
from darksector.curves import Curves, fit_curves, panel_edges

NODES_PER_PANEL = 16
# In units of the thermal velocity: the Maxwell weight beyond these is below 1e-12.
SLOWEST, FASTEST = 1e-6, 9.0


@cache
def _gauss_legendre() -> tuple[Floats, Floats]:
    return legendre.leggauss(NODES_PER_PANEL)


def velocity_rule(log_edges: Floats) -> tuple[Floats, Floats]:
    """Nodes v and weights dv for the panels between `log_edges`, which are in ln v."""
    nodes, weights = _gauss_legendre()
    half = np.diff(log_edges)[:, None] / 2
    v = np.exp(log_edges[:-1, None] + half * (nodes + 1))
    return v.ravel(), (half * weights * v).ravel()


def log_maxwell(v: Floats, mass_over_temperature: Floats) -> Floats:
    """The distribution per unit v, for a reduced mass; shape (velocities, temperatures)."""
    normalisation = 0.5 * np.log(2 / np.pi) + 1.5 * np.log(mass_over_temperature)
    return 2 * np.log(v)[:, None] + normalisation - np.outer(v**2 / 2, mass_over_temperature)


def thermal_velocity(reduced_mass: float, x: float) -> float:
    """The most probable velocity; the reduced mass is in units of m."""
    return float(np.sqrt(2 / (reduced_mass * x)))


def averaged_curve(
    log_sigma_v: Callable[[Floats], Floats],
    reduced_mass: float,
    x_end: float,
    what: str,
    log_knots: Floats | None = None,
    emitted_energy: float | None = None,
) -> Curves:
    """ln <sigma v> along ln x, for `log_sigma_v(ln v)`. Masses and energies are in units of m.

    With `emitted_energy`, the binding energy of a capture, the Bose factor is included.
    """
    slowest = np.log(SLOWEST * thermal_velocity(reduced_mass, x_end))
    fastest = np.log(FASTEST * thermal_velocity(reduced_mass, 1.0))
    # Fitting first finds the resonances and thresholds, whose panels the quadrature then inherits.
    terms = 16 if log_knots is None or len(log_knots) < 50 else 6
    shape = fit_curves(log_sigma_v, panel_edges(slowest, fastest, log_knots), what, terms)
    v, dv = velocity_rule(np.union1d(shape.edges, np.arange(slowest, fastest, 0.5)))
    log_weights = shape(np.log(v)) + np.log(dv)[:, None]

    def log_average(u: Floats) -> Floats:
        x = np.exp(u)
        integrand = log_weights + log_maxwell(v, reduced_mass * x)
        if emitted_energy is not None:
            integrand -= np.log(-np.expm1(-np.outer(emitted_energy + reduced_mass * v**2 / 2, x)))
        peak = integrand.max(axis=0)
        return np.asarray(peak + np.log(np.exp(np.maximum(integrand - peak, -600)).sum(axis=0)))

    def in_batches(u: Floats) -> Floats:
        batches = min(len(u), 1 + len(u) * len(v) // 2_000_000)
        return np.concatenate([log_average(part) for part in np.array_split(u, batches)])

    return fit_curves(in_batches, panel_edges(0.0, np.log(x_end)), what)
