"""Capture into each bundle: the sum over its levels, from a sample of the shells. Units are m = 1.

The average over velocities is a trapezoid rule in ln v. Where the pair's potential changes in the
capture, the dipole of shell n oscillates about n times along v. No rule could follow that at
n = 10,000, so the nodes come in pairs a quarter of a period apart, which average it out.
"""

import math
from collections.abc import Callable

import numpy as np
from numpy.polynomial import chebyshev

from darksector import progress
from darksector.numerics.arrays import Floats
from darksector.numerics.curves import WIDEST_PANEL, Curves
from darksector.numerics.keeping import kept
from darksector.numerics.span import Span
from darksector.numerics.thermal_average import thermal_velocity
from darksector.towers.bundles.coupling import channel_shells
from darksector.towers.bundles.grid import BundleSums, Grid
from darksector.towers.coulomb.capture import Damping, Route, capture_route, partial_waves
from darksector.towers.coulomb.gauge import Gauge
from darksector.towers.force import REDUCED_MASS

# Steps in ln v: for a smooth cross-section; for an oscillating one, between pairs of nodes, times
# `exact_shells`; and for the table of the unitarising factor.
_SMOOTH_STEP, _PAIR_STEP, _DAMPING_STEP = 0.3, 2.4, 0.06
# In units of the thermal or the orbital velocity. Beyond lies 1e-4 of an average.
_SLOWEST, _FASTEST = 1e-2, 4.0
_TERMS = 16
_LEAST_RATE = 1e-200
"""Added before the logarithm is taken, where a Gamow factor underflows."""


def _phase_slope(route: Route, n: int, v: Floats) -> Floats:
    """d(phase) / d ln v of the s level's dipole, or 0 where it does not oscillate.

    The boson is emitted at the radius where both orbits have the same speed. The phase changes with
    the energy by the time that the free orbit takes from its turning point to there.
    """
    a_b, energy = route.couplings[n - 1], REDUCED_MASS / 2 * v**2
    a_s, a_faster = (route.incoming * route.gauge.alpha(REDUCED_MASS * f * v) for f in (1, 1.1))
    radius = np.maximum(a_b - a_s, 0) / (energy + REDUCED_MASS / 2 * (a_b / n) ** 2)
    axis = a_s / (2 * energy)
    reach = np.sqrt(np.maximum(radius * (radius + 2 * axis), 0))
    anomaly = np.arcsinh(reach / np.abs(axis)) if route.incoming else 0.0
    running = (a_faster - a_s) / math.log(1.1)
    return np.asarray(np.abs(2 * energy * reach + (running - a_s) * anomaly) / v)


def _threshold(route: Route, n: int) -> float:
    """The least v at which a repelled pair gets as close as the orbit reaches out."""
    a_b = route.couplings[n - 1]
    v = np.array([a_b / n])
    for _ in range(4 if route.gauge.fixed_alpha is None else 1):
        v = np.sqrt(-route.incoming * route.gauge.alpha(REDUCED_MASS * v) * a_b) / n
    return float(v[0])


def velocity_nodes(route: Route, n: int, x: Floats, step: float) -> tuple[Floats, Floats]:
    """Velocities and weights d ln v, for shell `n` at all of `x`."""
    orbital = route.couplings[n - 1] / n
    slowest = math.log(_SLOWEST * min(thermal_velocity(REDUCED_MASS, x.max()), orbital))
    fastest = math.log(_FASTEST * max(thermal_velocity(REDUCED_MASS, x.min()), orbital))
    if route.keeps_potential and route.gauge.fixed_alpha is not None:
        steps = np.arange(math.floor(slowest / _SMOOTH_STEP), fastest / _SMOOTH_STEP + 1)
        return np.exp(_SMOOTH_STEP * steps), np.full(len(steps), _SMOOTH_STEP)
    # Nodes crowd towards the threshold, where the cross-section has an Airy peak of this width.
    centre, width = math.log(orbital), 1.0
    if route.incoming < 0:
        centre, width = math.log(_threshold(route, n)), n ** (-2 / 3)
        slowest = max(slowest, centre - 6 / math.sqrt(n))

    def mapped(place: Floats) -> tuple[Floats, Floats]:
        stretched = width * np.sinh(place)
        slope = width * np.cosh(place) / np.hypot(1, stretched)
        return np.exp(centre + np.arcsinh(stretched)), step * slope

    low, high = np.arcsinh(np.sinh(np.array([slowest, fastest]) - centre) / width) / step
    v, weights = mapped(place := step * np.arange(math.floor(low), high + 1))
    offset = step / 4 / np.maximum(weights * _phase_slope(route, n, v) / np.pi, 1)
    v, weights = mapped(np.append(place - offset, place + offset))
    return v, weights / 2


def _tabulated(damping: Damping, n_max: int, x: Floats) -> Callable[[int, Floats], Floats]:
    """The factor up to l = n, by interpolation: the whole of it is too costly for each shell."""
    slowest = math.log(_SLOWEST * thermal_velocity(REDUCED_MASS, x.max()))
    fastest = math.log(_FASTEST * thermal_velocity(REDUCED_MASS, x.min()))
    log_v = np.arange(slowest, fastest + _DAMPING_STEP, _DAMPING_STEP)
    table = damping(np.exp(log_v))[: n_max + 1]

    def look_up(n: int, v: Floats) -> Floats:
        place = np.interp(np.log(v), log_v, np.arange(len(log_v)))
        left = np.minimum(place.astype(int), len(log_v) - 2)
        below, above = (table[: n + 1].take(left + k, axis=1) for k in (0, 1))
        return np.asarray(below + (place - left) * (above - below))

    return look_up


def _thermal_weights(route: Route, n: int, v: Floats, x: Floats) -> Floats:
    """[v, x]: Maxwell's distribution per unit of ln v, times the factors of the boson."""
    kinetic = REDUCED_MASS / 2 * v**2
    omega = kinetic + REDUCED_MASS / 2 * (route.couplings[n - 1] / n) ** 2
    weights = np.exp(np.maximum(np.outer(-kinetic, x), -400.0))
    weights *= np.outer(kinetic**1.5, 4 / math.sqrt(math.pi) * x**1.5)
    weights /= -np.expm1(np.maximum(np.outer(-omega, x), -40.0))
    if route.gauge.bath:
        weights *= route.gauge.bath.factor(route.gauge.alpha(omega), omega, x)
    return weights


def bundle_averages(grid: Grid, routes: list[Route], binding: Floats, x: Floats) -> Floats:
    """m^2 <sigma v> along all routes into one channel, as [node, column, parity, x]."""
    sums = BundleSums(grid, binding, len(x))
    # Where the cells are wide the shells add little, and a coarser rule will do.
    spacing = np.repeat(grid.widths * (grid.widths > 1) / grid.shells, grid.widths)
    rules = np.clip(np.maximum.accumulate(spacing), _PAIR_STEP / grid.exact_shells, 0.4)
    for route in routes:
        damping = route.damping and _tabulated(route.damping, grid.nodes[-1], x)
        for n, weight in zip(*(part.tolist() for part in grid.samples), strict=True):
            v, steps = velocity_nodes(route, n, x, rules[n - 1])
            raised, lowered = partial_waves(
                route.gauge, n, route.couplings[n - 1], v, 0.0, route.incoming, route.emission
            )
            if damping:
                factor = damping(n, v)
                raised *= factor[1:]
                lowered[1:] *= factor[:-2]
            raised += lowered
            columns = grid.in_columns(raised) * (weight * steps)
            averages = columns.reshape(-1, len(v)) @ _thermal_weights(route, n, v, x)
            sums.add(n, averages.reshape(len(columns), -1, len(x)))
            progress.report("capture rates", n / grid.nodes[-1])
    return sums.total()


@kept(8)
def _fitted(
    gauge: Gauge, grid: Grid, bound: int, panels: tuple[int, int], dampings: tuple[Damping, ...]
) -> Curves:
    couplings, binding = channel_shells(gauge, grid.nodes[-1], bound)
    edges = WIDEST_PANEL * np.arange(panels[0], panels[1] + 1)
    routes = [
        capture_route(gauge, 1, c, bound, dampings[c] if dampings else None)._replace(
            couplings=couplings
        )
        for c in gauge.representation.emitters(bound)
    ]
    # These points include each panel's ends, which keeps the curves continuous.
    points = chebyshev.chebpts2(_TERMS)
    u = edges[:-1, None] + WIDEST_PANEL * (points + 1) / 2
    averages = bundle_averages(grid, routes, binding, np.exp(u.ravel()))
    values = np.log(averages[np.tril_indices(len(grid))] + _LEAST_RATE).reshape(-1, *u.shape)
    to_series = np.linalg.inv(chebyshev.chebvander(points, _TERMS - 1))
    return Curves(edges, to_series @ values.transpose(1, 2, 0))


def bundle_curves(
    gauge: Gauge, grid: Grid, bound: int, span: Span, dampings: tuple[Damping, ...] = ()
) -> Curves:
    """ln(m^2 <sigma v>) into one channel: by node, then by column <= node, then by parity."""
    panels = math.floor(span.u_start / WIDEST_PANEL), math.ceil(span.u_end / WIDEST_PANEL)
    return _fitted(gauge, grid, bound, panels, dampings)
