"""Follows a user's rate into its narrowest peaks, and checks that their area is known."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from numpy.polynomial import legendre

from darksector.errors import SolverError
from darksector.numerics.arrays import Floats
from darksector.numerics.curves import (
    NARROWEST_PANEL,
    PEAK_REACH,
    Curves,
    fit_curves,
    panel_edges,
    spacing_of_doubles,
)
from darksector.numerics.span import Span

Logarithm = Callable[[Floats], Floats]

NODES_PER_PANEL = 16
_GAUSS_LEGENDRE = legendre.leggauss(NODES_PER_PANEL)
E_FOLDS_PER_PANEL = 16.0
FEWEST_DOUBLES = 16
"""A panel that spans fewer is not halved."""
FAINTEST_TRACE = 2e-13
"""On a background, a narrow peak shows at first only as a ripple this small."""
# Shares of a rate's area, within NEIGHBOURHOOD in u, that may be in doubt.
REPORTED_DOUBT, REFUSED_DOUBT = 3e-5, 3e-2
NEIGHBOURHOOD = 0.02
NOISE_PER_TERM = 4.0
"""Noise in the samples is about this many times the last terms of their series."""


class Shape(NamedTuple):
    """ln(rate) as a function of the logarithm of `variable`."""

    variable: str
    logarithm: Logarithm
    knots: Floats = np.empty(0)
    terms: int = 16
    scatter: float = 0.0
    """Of the table that it was fitted to."""
    may_hide_peaks: bool = False


def gauss_rule(edges: Floats) -> tuple[Floats, Floats]:
    """Nodes and weights, each of shape (panels, nodes)."""
    nodes, weights = _GAUSS_LEGENDRE
    half = np.diff(edges)[:, None] / 2
    return edges[:-1, None] + half * (nodes + 1), half * weights


def quadrature_edges(curve: Curves) -> Floats:
    """The curve's panels, divided where the rate is steep although its logarithm is simple."""
    variation = 2 * np.abs(curve.coefficients[:, 1:, 0]).sum(axis=1)
    pieces = 1 + np.minimum(variation / E_FOLDS_PER_PANEL, 100).astype(int)
    position = np.concatenate([[0], np.cumsum(pieces)])
    return np.unique(np.interp(np.arange(position[-1] + 1), position, curve.edges))


def _samples(curve: Curves, start: float, end: float) -> tuple[Floats, Floats, Floats]:
    """Nodes between `start` and `end`, their weights, and the logarithm of the rate there."""
    first, last = np.searchsorted(curve.edges[1:-1], [start, end])
    part = Curves(curve.edges[first : last + 2], curve.coefficients[first : last + 1])
    nodes, weights = gauss_rule(np.unique(np.clip(quadrature_edges(part), start, end)))
    return nodes.ravel(), weights.ravel(), part(nodes.ravel())[:, 0]


def resolved_curve(
    shape: Shape, start: float, end: float, what: str, warnings: list[str]
) -> Curves:
    """The fit, with panels as narrow as doubles allow. A peak that is narrower yet is reported."""
    edges = panel_edges(start, end, shape.knots, margin=1e-13)
    narrowest = FEWEST_DOUBLES * spacing_of_doubles(edges[1:])
    if len(shape.knots) and not shape.may_hide_peaks:
        # A table's rows already mark its peaks.
        narrowest = np.maximum(narrowest, np.minimum(1e-4 * np.diff(edges), NARROWEST_PANEL))
    curve = fit_curves(
        shape.logarithm,
        edges,
        what,
        shape.terms,
        narrowest=narrowest,
        aim=FAINTEST_TRACE if shape.may_hide_peaks else None,
        variable=shape.variable,
    )
    doubtful = curve.edges[:-1][NOISE_PER_TERM * np.asarray(curve.errors) > REPORTED_DOUBT]
    for centre in np.unique(np.round(doubtful / NEIGHBOURHOOD)) * NEIGHBOURHOOD:
        u, weights, logs = _samples(curve, centre - NEIGHBOURHOOD, centre + NEIGHBOURHOOD)
        areas = weights * np.exp(logs - logs.max())
        doubts = areas * np.minimum(NOISE_PER_TERM * curve.error_at(u), 1.0) / areas.sum()
        peak = f"{what} has a peak at {shape.variable} = {np.exp(u[doubts.argmax()]):.9g}"
        if doubts.sum() > REFUSED_DOUBT:
            raise SolverError(
                f"{peak} that is too narrow for double precision. Widen it, and keep its area."
            )
        if doubts.sum() > REPORTED_DOUBT:
            warnings.append(
                f"{peak} so narrow that rounding leaves its area uncertain by {doubts.sum():.0e} "
                "of itself. Widen it, and keep its area."
            )
    return curve


def _narrow_stretches(curve: Curves) -> list[tuple[float, float]]:
    """Surroundings of the panels that are too narrow for the solvers' error control."""
    narrow = np.diff(curve.edges) < 10 * NARROWEST_PANEL
    lows = np.maximum(curve.edges[:-1][narrow] - PEAK_REACH, curve.edges[0])
    highs = np.minimum(curve.edges[1:][narrow] + PEAK_REACH, curve.edges[-1])
    apart = np.flatnonzero(lows[1:] > highs[:-1] + NARROWEST_PANEL)
    starts, ends = np.append(lows[:1], lows[apart + 1]), np.append(highs[apart], highs[-1:])
    return list(zip(starts.tolist(), ends.tolist(), strict=True))


def followable_curve(shape: Shape, span: Span, what: str, warnings: list[str]) -> Curves:
    """The curve along ln x for the solvers: a peak too narrow for them is spread at equal area."""
    fine = resolved_curve(shape, span.u_start, span.u_end, what, warnings)
    stretches = _narrow_stretches(fine)
    if not stretches:
        return fine
    plateaus = []
    for start, end in stretches:
        u, weights, logs = _samples(fine, start, end)
        mean = logs.max() + np.log(np.average(np.exp(logs - logs.max()), weights=weights))
        sides = max(logs[0], logs[-1])
        if mean > sides + 0.01 or logs.max() > sides + 1:
            plateaus.append((start, end, mean))
            warnings.append(
                f"{what} has a peak at x = {np.exp(u[logs.argmax()]):.9g} that is too narrow for "
                f"the solvers. It was spread over {end - start:.0e} in ln x, with its area kept."
            )

    def flattened(u: Floats) -> Floats:
        logs = shape.logarithm(u)
        for start, end, mean in plateaus:
            logs = np.where((u > start) & (u < end), mean, logs)
        return logs

    # The fine panels keep hold of every feature that was found.
    widths = np.diff(fine.edges)
    knots = fine.edges[1:-1][np.maximum(widths[:-1], widths[1:]) > NARROWEST_PANEL / 2]
    for start, end, _ in plateaus:
        clear = (knots < start - NARROWEST_PANEL) | (knots > end + NARROWEST_PANEL)
        knots = np.append(knots[clear], [start, end])
    return fit_curves(flattened, panel_edges(span.u_start, span.u_end, knots), what, shape.terms)
