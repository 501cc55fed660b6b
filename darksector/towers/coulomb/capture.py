"""Radiative capture into every (n, l), averaged over the velocities with the Bose factor.

    sigma v = (4/3) a_e omega^3 (4 pi / k^2) [(l+1) <u_nl|r|F_l+1>^2 + l <u_nl|r|F_l-1>^2]

Units are m = 1. Levels are ordered by n, then by l. A pair in channel c is captured into channel c'
with a_s = lambda_c alpha and a_e = alpha G(c, c') / d^2, and the channels c are summed.
Scattering on the bath multiplies the integrand by R(omega / T), and unitarity by 1 / (1 + y)^2.
"""

import math
from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import lru_cache, reduce
from typing import NamedTuple

import numpy as np

from darksector import progress
from darksector.errors import SolverError
from darksector.numerics.arrays import PADDING, Flags, Floats, multiply_add
from darksector.numerics.curves import WIDEST_PANEL, Curves, fit_curves, panel_edges
from darksector.numerics.jit import compiled
from darksector.numerics.keeping import kept
from darksector.numerics.span import Span
from darksector.numerics.thermal_average import (
    FASTEST,
    log_maxwell,
    thermal_velocity,
    velocity_rule,
)
from darksector.towers.coulomb.gauge import Gauge
from darksector.towers.coulomb.radial_integrals import Waves, continuum_dipoles, log_sommerfeld
from darksector.towers.force import REDUCED_MASS
from darksector.towers.group_factors import capture_factor

QUADRATURE_TOLERANCE = 2e-9
DAMPED_TOLERANCE = 1e-5
"""For unitarised rates, whose factor comes from a spline."""
FIRST_DENSITY = 0.6
MAX_REFINEMENTS = 6
_VELOCITIES_IN_CACHE = 64

Damping = Callable[[Floats], Floats]
"""From velocities to the factor that unitarises each incoming wave, as [l, v].

A row beyond l = n_max is the s wave of a second spin. Each shell then has its p level twice.
"""


class Route(NamedTuple):
    """Capture from one channel into another."""

    gauge: Gauge
    incoming: float
    """The free pair's lambda."""
    emission: float
    """a_e / alpha."""
    couplings: Floats
    """a_b of each shell."""
    keeps_potential: bool
    damping: Damping | None = None


def capture_route(
    gauge: Gauge, n_max: int, incoming: int, bound: int, damping: Damping | None = None
) -> Route:
    group = gauge.representation
    before, after = group.channels[incoming].attraction, group.channels[bound].attraction
    emission, couplings = (
        capture_factor(group, incoming, bound),
        gauge.bound_couplings(n_max, bound),
    )
    return Route(gauge, before, emission, couplings, before == after, damping)


def partial_waves(
    gauge: Gauge,
    n: int,
    coupling: float,
    v: Floats,
    log_boost: Floats | float = 0.0,
    incoming: float = 1.0,
    emission: float = 1.0,
    sums: Waves | None = None,
) -> Waves:
    """sigma v into (n, l) from l + 1 and from l - 1, times exp(log_boost), added to any `sums`.

    `incoming` and `emission` are those of a `Route`, and by default those of U(1).
    """
    k = REDUCED_MASS * v
    omega = REDUCED_MASS / 2 * ((coupling / n) ** 2 + v**2)
    kappa_s = REDUCED_MASS * incoming * gauge.alpha(k)
    log_factor = np.log(16 * np.pi / 3 * emission * gauge.alpha(omega) * omega**3 / k**2)
    return continuum_dipoles(n, REDUCED_MASS * coupling, k, kappa_s, log_boost + log_factor, sums)


def _repulsion(route: Route, v: float) -> float:
    """The Gamow factor is exp(-repulsion / v)."""
    if route.incoming >= 0:
        return 0.0
    return -2 * np.pi * route.incoming * float(route.gauge.alpha(np.array([REDUCED_MASS * v]))[0])


def _gamow_share(route: Route, n: int) -> float:
    """How much of the Gamow exponent stays with the dipoles, to keep them within range.

    A large orbit reaches far out through the barrier, which undoes up to 8 n sqrt(a_s / a_b) of it.
    """
    undone = 8 * n * math.sqrt(_repulsion(route, 0.0) / (2 * np.pi * route.couplings[n - 1]))
    return 200.0 * max(round(undone / 200) - 1, 0)


@compiled
def _sum_over_velocities(
    sigma_v: Floats, weights: Floats, kinetic: Floats, binding: Floats, result: Floats
) -> None:
    """result[l, x] += sigma_v[l, v] weights[v, x] (1 + f); the other two are 1 - e^(-E/T)."""
    velocities, temperatures = weights.shape
    stimulated = np.empty(_VELOCITIES_IN_CACHE * temperatures + PADDING)
    for first in range(0, velocities, _VELOCITIES_IN_CACHE):
        depth = min(_VELOCITIES_IN_CACHE, velocities - first)
        for k in range(depth):
            row, weight, part = (
                stimulated[k * temperatures :],
                weights[first + k],
                kinetic[first + k],
            )
            for t in range(temperatures):
                row[t] = weight[t] / (part[t] + binding[t] * (1 - part[t]))
        multiply_add(
            (result, 0, temperatures),
            (sigma_v, first, velocities),
            (stimulated, 0, temperatures),
            len(sigma_v) // velocities,
            temperatures,
            depth,
        )


class _Nodes(NamedTuple):
    """Velocities with their thermal weights."""

    v: Floats
    log_boost: Floats
    weights: Floats
    """[v, x], like `kinetic`, which is 1 - e^(-E/T)."""
    kinetic: Floats
    damping: Floats | None


class _Quadrature:
    """A velocity rule with its thermal weights, scaled so that the largest at each x is 1."""

    def __init__(self, route: Route, log_edges: Floats, x: Floats, gamow_share: float) -> None:
        self.route, self.x, self.log_edges, self.gamow_share = route, x, log_edges, gamow_share
        v, log_boost, log_weights = self._weighed(*velocity_rule(log_edges))
        self.log_scale = log_weights.max(axis=0)
        self.nodes = self._scaled(v, log_boost, log_weights)

    def _weighed(self, v: Floats, dv: Floats) -> tuple[Floats, Floats, Floats]:
        incoming = self.route.incoming * self.route.gauge.alpha(REDUCED_MASS * v) / v
        log_boost = np.maximum(-log_sommerfeld(incoming) - self.gamow_share, 0.0)
        log_weights = log_maxwell(v, REDUCED_MASS * self.x)
        log_weights += (np.log(dv) - log_boost)[:, None]
        return v, log_boost, log_weights

    def _scaled(self, v: Floats, log_boost: Floats, log_weights: Floats) -> _Nodes:
        log_weights -= self.log_scale
        # Where no temperature gives them any weight, the boosted dipoles may overflow.
        counts = (log_weights > -600).any(axis=1)
        v, log_boost, log_weights = (a[counts] for a in (v, log_boost, log_weights))
        weights = np.exp(np.maximum(log_weights, -600)) * (log_weights > -600)
        # NumPy is slow where the exponential underflows.
        kinetic = -np.expm1(np.maximum(np.outer(-REDUCED_MASS / 2 * v**2, self.x), -40.0))
        damping = self.route.damping(v) if self.route.damping and len(v) else None
        return _Nodes(v, log_boost, weights, kinetic, damping)

    def _split_at(self, log_kinks: Floats) -> tuple[list[_Nodes], Flags]:
        """The nodes and those of the split panels; and which of the first these replace."""
        edges = self.log_edges
        log_kinks = log_kinks[(log_kinks > edges[0]) & (log_kinks < edges[-1])]
        if not len(log_kinks):
            return [self.nodes], np.zeros(0, bool)
        is_split = np.zeros(len(edges) + 1, bool)
        is_split[np.searchsorted(edges, log_kinks)] = True
        v, dv = velocity_rule(np.union1d(edges, log_kinks))
        new, replaced = (is_split[np.searchsorted(edges, np.log(a))] for a in (v, self.nodes.v))
        added = self._scaled(*self._weighed(v[new], dv[new]))
        return [self.nodes, added] if len(added.v) else [self.nodes], replaced

    def log_averages(self, n: int, log_kinks: Floats) -> Floats:
        """[level, temperature]. `log_kinks` are those of this shell alone, in ln v."""
        route, coupling = self.route, self.route.couplings[n - 1]
        parts, replaced = self._split_at(log_kinks)
        v, log_boost = np.concatenate([(part.v, part.log_boost) for part in parts], axis=1)
        raised, lowered = partial_waves(
            route.gauge, n, coupling, v, log_boost, route.incoming, route.emission
        )
        raised[:, np.flatnonzero(replaced)] = lowered[:, np.flatnonzero(replaced)] = 0.0
        energy = REDUCED_MASS / 2 * (coupling / n) ** 2
        second = parts[0].damping is not None and len(parts[0].damping) > len(route.couplings) + 1
        rows = n + (second and n > 1)
        binding, result = -np.expm1(-energy * self.x), np.zeros(rows * len(self.x) + PADDING)
        for part, own in zip(parts, np.s_[: len(self.nodes.v), len(self.nodes.v) :], strict=False):
            weights, above, below = part.weights, raised[:, own], lowered[:, own]
            if part.damping is None:
                sigma_v = above + below
            else:
                sigma_v = np.empty((rows, len(part.v)))
                np.multiply(above, part.damping[1 : n + 1], out=sigma_v[:n])
                sigma_v[n:] = sigma_v[1:2][: rows - n] + below[1:2][: rows - n] * part.damping[-1]
                sigma_v[1:n] += below[1:] * part.damping[: n - 1]
            if bath := route.gauge.bath:
                omega = energy + REDUCED_MASS / 2 * part.v**2
                weights = bath.factor(route.gauge.alpha(omega), omega, self.x)
                weights *= part.weights
            _sum_over_velocities(sigma_v.ravel(), weights, part.kinetic, binding, result)
        with np.errstate(divide="ignore"):
            return np.asarray(np.log(result[:-PADDING].reshape(rows, -1)) + self.log_scale)


def _velocity_edges(route: Route, x: Floats, density: float) -> Floats:
    """Panels in ln v, narrower where the integrand oscillates or has a Gamow peak."""
    n_max, strongest = len(route.couplings), route.couplings.max()
    orbital_velocity = route.couplings[-1] / n_max
    coldest = thermal_velocity(REDUCED_MASS, x.max())
    slowest = 1e-5 * min(coldest, orbital_velocity)
    fastest = FASTEST * thermal_velocity(REDUCED_MASS, x.min())
    repulsion = _repulsion(route, orbital_velocity)
    fastest = max(fastest, 4 * (repulsion / (REDUCED_MASS * x.min())) ** (1 / 3))
    gamow_peak = (repulsion / (REDUCED_MASS * x.max())) ** (1 / 3)
    oscillates_above = min(gamow_peak or math.inf, orbital_velocity) / 8
    edges = [math.log(slowest)]
    while edges[-1] < math.log(fastest):
        v = math.exp(edges[-1])
        panels_per_e_fold = 1.0 if v > 300 * slowest else 0.4
        if not route.keeps_potential and v > oscillates_above:
            nodes = n_max * min(2 * v / orbital_velocity, 1.0) * min(strongest / (n_max * v), 1.0)
            panels_per_e_fold += (
                nodes / 6 + math.sqrt(_repulsion(route, v) / max(v, gamow_peak)) / 4
            )
        edges.append(edges[-1] + 1 / (density * panels_per_e_fold))
    return np.union1d(edges, np.log(route.gauge.thresholds / REDUCED_MASS))


def _shell_averages(route: Route, x: Floats, density: float, shells: list[int]) -> Floats:
    edges, thresholds = _velocity_edges(route, x, density), route.gauge.thresholds

    @lru_cache(1)  # Neighbouring shells often share a rule, and its arrays are large.
    def rule(gamow_share: float) -> _Quadrature:
        return _Quadrature(route, edges, x, gamow_share)

    rows = []
    for n in shells:
        # The emission coupling has its kinks at velocities that depend on the shell.
        squares = 2 * thresholds / REDUCED_MASS - (route.couplings[n - 1] / n) ** 2
        kinks = np.log(squares[squares > 0]) / 2
        rows.append(rule(_gamow_share(route, n)).log_averages(n, kinks))
        progress.report("capture rates", (n / len(route.couplings)) ** 2)
    return np.concatenate(rows)


def _sufficient_density(
    route: Route, x: Floats, probes: list[int], coarse: Floats, others: Floats
) -> float:
    """Refines the rule until the probes agree with a finer one, once `others` routes are added."""
    density = FIRST_DENSITY
    tolerance = DAMPED_TOLERANCE if route.damping else QUADRATURE_TOLERANCE
    for _ in range(MAX_REFINEMENTS):
        fine = _shell_averages(route, x, 1.5 * density, probes)
        sums = np.logaddexp(coarse, others), np.logaddexp(fine, others)
        if np.allclose(*sums, rtol=1e-14, atol=tolerance):
            return density
        density, coarse = 1.5 * density, fine
    raise SolverError(
        f"the thermal average of capture does not converge between x = {x.min():.3g} and "
        f"{x.max():.3g}. Lower x_end or n_max."
    )


def log_capture_averages(
    routes: list[Route], x: Floats, shells: Sequence[int] | None = None
) -> Floats:
    """ln(m^2 <sigma v>) along all routes into one channel, shape (temperatures, levels).

    The levels are those of `shells`, by default of all. Each rule is judged by a few shells,
    among them the extreme ones.
    """
    n_max = len(routes[0].couplings)
    probes = sorted({1, max(n_max // 8, 1), max(n_max // 2, 1), n_max})
    coarse = np.array([_shell_averages(route, x, FIRST_DENSITY, probes) for route in routes])

    def along(k: int) -> Floats:
        others = np.logaddexp.reduce(np.delete(coarse, k, axis=0), initial=-np.inf)
        density = _sufficient_density(routes[k], x, probes, coarse[k], others)
        return _shell_averages(routes[k], x, density, list(shells or range(1, n_max + 1)))

    return reduce(np.logaddexp, map(along, range(len(routes)))).T


def fitted_captures(
    gauge: Gauge, n_max: int, start: float, end: float, dampings: tuple[Damping, ...] = ()
) -> tuple[Curves, ...]:
    def into(bound: int) -> Curves:
        routes = [
            capture_route(gauge, n_max, c, bound, dampings[c] if dampings else None)
            for c in group.emitters(bound)
        ]
        return fit_curves(
            lambda u: log_capture_averages(routes, np.exp(u)),
            panel_edges(start, end),
            "the capture cross-section",
            # A running coupling would halve most panels, and each round goes through every shell.
            terms=20 if gauge.fixed_alpha is not None else 32,
            tolerance=1e-9,
        )

    group = gauge.representation
    return tuple(map(into, group.binding_channels))


@kept(4)
def _own_captures(
    gauge: Gauge, n_max: int, start: float, end: float, dampings: tuple[Damping, ...]
) -> tuple[Curves, ...]:
    return fitted_captures(gauge, n_max, start, end, dampings)


@kept(8)
def _universal_captures(gauge: Gauge, n_max: int, start: float, end: float) -> tuple[Curves, ...]:
    """Kept apart, so that the unitarised variants of a scan's points do not evict them."""
    return fitted_captures(gauge, n_max, start, end)


def capture_curves(
    gauge: Gauge, n_max: int, span: Span, dampings: tuple[Damping, ...] = ()
) -> tuple[tuple[Curves, ...], float]:
    """For each channel that binds, its levels' curves; and the factor that gives m^2 <sigma v>.

    `dampings` has one entry for each incoming channel, or none.
    """
    if gauge.fixed_alpha is None or gauge.bath or dampings:
        return _own_captures(gauge, n_max, span.u_start, span.u_end, dampings), 1.0
    start, end, shift = universal_span(gauge.fixed_alpha, span)
    universal = _universal_captures(replace(gauge, fixed_alpha=1.0), n_max, start, end)
    return tuple(curves.shifted(-shift) for curves in universal), gauge.fixed_alpha**2


def universal_span(alpha: float, span: Span) -> tuple[float, float, float]:
    """Whole panels in ln(x alpha^2) that cover the span, and ln alpha^2.

    m^2 <sigma v> = alpha^2 f(x alpha^2), so one table serves every mass and nearby couplings.
    """
    shift = 2 * math.log(alpha)
    start = WIDEST_PANEL * math.floor((shift + span.u_start) / WIDEST_PANEL)
    return start, WIDEST_PANEL * math.ceil((shift + span.u_end) / WIDEST_PANEL), shift
