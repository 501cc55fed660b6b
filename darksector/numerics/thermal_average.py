"""Averages over the Maxwell distribution of relative velocities, formed in logarithms."""

import math
from collections.abc import Callable

import numpy as np

from darksector.numerics import lanes
from darksector.numerics.arrays import Floats
from darksector.numerics.curves import Curves, fit_curves, panel_edges
from darksector.numerics.jit import compiled
from darksector.numerics.lanes import LANES, store
from darksector.numerics.peaks import gauss_rule, quadrature_edges
from darksector.numerics.span import Span

# In units of the thermal velocity: the Maxwell weight beyond these is below 1e-12.
SLOWEST, FASTEST = 1e-6, 9.0
_NEGLIGIBLE = 30.0
"""In e-folds."""


def velocity_rule(log_edges: Floats) -> tuple[Floats, Floats]:
    """Nodes v and weights dv for the panels between `log_edges`, which are in ln v."""
    log_v, weights = gauss_rule(log_edges)
    v = np.exp(log_v)
    return v.ravel(), (weights * v).ravel()


def log_maxwell(v: Floats, mass_over_temperature: Floats) -> Floats:
    """The distribution per unit v, for a reduced mass; shape (velocities, temperatures)."""
    normalisation = 0.5 * np.log(2 / np.pi) + 1.5 * np.log(mass_over_temperature)
    return 2 * np.log(v)[:, None] + normalisation - np.outer(v**2 / 2, mass_over_temperature)


def thermal_velocity(reduced_mass: float, x: float) -> float:
    """The most probable velocity; the reduced mass is in units of m."""
    return float(np.sqrt(2 / (reduced_mass * x)))


def log_velocity_range(reduced_mass: float, span: Span) -> tuple[float, float]:
    """The values of ln v that count within the span."""
    return (
        float(np.log(SLOWEST * thermal_velocity(reduced_mass, span.x_end))),
        float(np.log(FASTEST * thermal_velocity(reduced_mass, span.x_start))),
    )


@compiled
def boltzmann_sums(
    t: Floats, log_terms: Floats, errors: Floats, emitted: float, beta: Floats
) -> Floats:
    """For each beta, ln of the sum with Boltzmann and Bose factors, and the mean of `errors`.

    `t` holds ascending kinetic energies, and a boson takes `emitted` more. Without one that is
    infinite.
    """
    sums, work, largest = np.empty((2, len(beta) + LANES)), np.empty((1, LANES)), -np.inf
    for log_term in log_terms:
        largest = max(largest, log_term)
    for first in range(0, len(beta), LANES):
        cold, peak, count = lanes.gather(beta, first, work), lanes.spread(-np.inf), 0
        # The Bose factor falls with t, so above the peak it cannot revive a term.
        while count < len(t) and lanes.any_of(largest - cold * t[count] > peak - _NEGLIGIBLE):
            peak, count = lanes.maximum(peak, log_terms[count] - cold * t[count]), count + 1
        floor = -_NEGLIGIBLE - math.log1p(t[max(count - 1, 0)] / emitted)
        total = error = lanes.spread(0.0)
        for j in range(count):
            exponent, energy = log_terms[j] - cold * t[j] - peak, cold * (emitted + t[j])
            if lanes.any_of(exponent > floor):
                term = lanes.exp(exponent)
                if lanes.any_of(energy < _NEGLIGIBLE):
                    term /= -lanes.expm1(-energy)
                total, error = total + term, error + term * errors[j]
        store(sums[0], first, peak + lanes.log(total))
        store(sums[1], first, error / total)
    return sums[:, :-LANES]


def averaged_curve(
    log_sigma_v: Callable[[Floats], Floats],
    reduced_mass: float,
    span: Span,
    what: str,
    log_knots: Floats | None = None,
    emitted_energy: float | None = None,
) -> Curves:
    """ln <sigma v> along ln x, for `log_sigma_v(ln v)`. Masses and energies are in units of m.

    With `emitted_energy`, the binding energy of a capture, the Bose factor is included.
    """
    terms = 16 if log_knots is None or len(log_knots) < 50 else 6
    edges = panel_edges(*log_velocity_range(reduced_mass, span), log_knots)
    shape = fit_curves(log_sigma_v, edges, what, terms, variable="v")
    return averaged_shape(shape, reduced_mass, span, what, emitted_energy)


def averaged_shape(
    shape: Curves, reduced_mass: float, span: Span, what: str, emitted_energy: float | None
) -> Curves:
    """As `averaged_curve`, for a sigma v that is already fitted over `log_velocity_range`."""
    v, log_weights = _quadrature(shape)
    t, no_errors = reduced_mass * v**2 / 2, np.zeros(len(v))
    log_terms = log_weights + 2 * np.log(v)
    emitted = math.inf if emitted_energy is None else emitted_energy

    def log_average(u: Floats) -> Floats:
        log_sums, _ = boltzmann_sums(t, log_terms, no_errors, emitted, np.exp(u))
        return np.asarray(log_sums + 0.5 * math.log(2 / math.pi * reduced_mass**3) + 1.5 * u)

    return fit_curves(log_average, panel_edges(span.u_start, span.u_end), what)


def _quadrature(shape: Curves) -> tuple[Floats, Floats]:
    """Ascending points p, and ln of the terms of the integral over p of exp(`shape`(ln p))."""
    # The fit has found the resonances and thresholds, and the quadrature inherits their panels.
    regular = np.arange(shape.edges[0], shape.edges[-1], 0.5)
    log_points, weights = (
        part.ravel() for part in gauss_rule(np.union1d(quadrature_edges(shape), regular))
    )
    return np.exp(log_points), shape(log_points)[:, 0] + log_points + np.log(weights)


def weighted_average(
    shape: Curves, log_density: Callable[[Floats, Floats], Floats], span: Span, what: str
) -> Curves:
    """Along ln x: ln of the integral over p of exp(`shape`(ln p) + `log_density`(p, x))."""
    points, log_weights = _quadrature(shape)

    def log_average(u: Floats) -> Floats:
        integrand = log_weights[:, None] + log_density(points, np.exp(u))
        peak = integrand.max(axis=0)
        return np.asarray(peak + np.log(np.exp(np.maximum(integrand - peak, -600)).sum(axis=0)))

    def in_batches(u: Floats) -> Floats:
        batches = min(len(u), 1 + len(u) * len(points) // 2_000_000)
        return np.concatenate([log_average(part) for part in np.array_split(u, batches)])

    return fit_curves(in_batches, panel_edges(span.u_start, span.u_end), what)
