"""Temperature dependence as data: logarithms of rates as piecewise Chebyshev series in u = ln x.

Formulas, tables and Python callables all end up in this form, so no model needs compiling.
"""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cache

import numpy as np
from numpy.polynomial import chebyshev

from darksector.errors import SolverError
from darksector.numerics import lanes
from darksector.numerics.arrays import Flags, Floats
from darksector.numerics.jit import compiled, kernel
from darksector.numerics.keeping import kept
from darksector.numerics.lanes import LANES, Lanes, get, put, where

LOG_ZERO = -1e30
"""Stands for ln 0. It is finite, so that sums and differences never give NaN."""

FIT_TOLERANCE = 2e-10
WIDEST_PANEL = 2.0
NARROWEST_PANEL = 1e-7
MAX_ADDED_PANELS = 20_000
KINK_THRESHOLD = 1e-8
# A function's own rounding may act as an error this large in u, as in s - M^2 near a threshold.
ARGUMENT_NOISE = 1e-9
LARGEST_NOISE = 1e-3
PEAK_REACH = 1e-5
"""In u. What stands far above the curve at this distance on both sides is a peak, not a jump."""
_ORDERS = np.arange(3)


@kernel
def add_series(edges: Floats, series: Floats, terms: int, u: Lanes, values: Floats) -> None:
    """Adds the curves at `u` to `values`, which is [curve, lane], by Clenshaw's recurrence.

    `series` is the flat [panel, term, curve]. An edge belongs to the panel below it.
    """
    left, count = u == u, len(values)
    while lanes.any_of(left):
        highest, low, high = lanes.greatest(where(left, u, -np.inf)), 0, len(edges) - 1
        while high - low > 1:
            middle = (low + high) // 2
            low, high = (low, middle) if highest <= edges[middle] else (middle, high)
        inside = left & (u > edges[low]) if low else left
        t = 2 * (u - edges[low]) / (edges[high] - edges[low]) - 1
        twice, own, left = 2 * t, series[low * terms * count :], left & ~inside
        for curve in range(count):
            later = latest = lanes.spread(0.0)
            for term in range(terms - 1, 0, -1):
                later, latest = (
                    twice * later + (own[np.uint64(term * count + curve)] - latest),
                    later,
                )
            value = t * later - latest + own[curve]
            put(values, curve, get(values, curve) + where(inside, value, 0.0))


@compiled
def _evaluate(edges: Floats, series: Floats, terms: int, u: Floats, values: Floats) -> None:
    work = np.empty((values.shape[1] + 1, LANES))
    for first in range(0, len(u), LANES):
        points = lanes.gather(u, first, work)
        for curve in range(values.shape[1]):
            put(work, curve, points - points)
        add_series(edges, series, terms, points, work[:-1])
        lanes.scatter(work[:-1], values[first:])


@cache
def _end_derivatives(terms: int) -> Floats:
    """[end, term, order]: the Chebyshev polynomials and two derivatives, at -1 and at 1."""
    k = np.arange(terms)[:, None]
    at_one = np.hstack([k**0, k**2, k**2 * (k**2 - 1) / 3])
    return np.array([(-1.0) ** (k + _ORDERS) * at_one, at_one])


@dataclass(frozen=True)
class Curves:
    """Curves on shared panels. `coefficients` has shape (panels, terms, curves)."""

    edges: Floats
    coefficients: Floats
    errors: Floats | float = 0.0
    """The uncertainty of the logarithms, on each panel or on all."""
    averaged_for: float | None = None
    """Marks an average over non-relativistic velocities: the particles' mass over m."""

    def __call__(self, u: Floats) -> Floats:
        """The logarithms at `u`, with shape (len(u), curves)."""
        _, terms, count = self.coefficients.shape
        values, edges = np.empty((len(u), count)), np.ascontiguousarray(self.edges, float)
        _evaluate(edges, self.coefficients.ravel(), terms, np.ascontiguousarray(u, float), values)
        return values

    def error_at(self, u: Floats) -> Floats:
        panel = np.searchsorted(self.edges[1:-1], u)
        return np.broadcast_to(self.errors, len(self.coefficients))[panel]

    def shifted(self, by: float) -> "Curves":
        return replace(self, edges=self.edges + by)

    def kinks(self) -> Floats:
        """Places that a solver should not step across."""
        widths = np.diff(self.edges)
        series = self.coefficients[:, :, 0]
        reach = np.minimum(np.minimum(widths[:-1], widths[1:]), 0.1)
        curvature = np.abs(series[:, 2:]).sum(axis=1)
        feature = np.where((widths < 0.3) & (curvature > 1e-3), curvature, 0.0)
        sharpness = np.maximum(feature[:-1], feature[1:])
        at_ends = (series @ _end_derivatives(series.shape[1])) * (2 / widths[:, None]) ** _ORDERS
        jumps = np.abs(at_ends[1, :-1] - at_ends[0, 1:]) * reach[:, None] ** _ORDERS
        sharpness = np.maximum(sharpness, jumps.max(axis=1))
        return self.edges[1:-1][sharpness > KINK_THRESHOLD]


def distinct_kinks(parts: list[Floats], start: float, end: float) -> Floats:
    """In order, and without those that are too near each other, or an end, to step between."""
    kinks, apart = np.unique(np.concatenate([[], *parts])), NARROWEST_PANEL / 4
    kinks = kinks[(kinks > start) & (kinks < end - apart)]
    return kinks[np.diff(kinks, prepend=start) > apart]


def spacing_of_doubles(u: Floats) -> Floats:
    """The least change that both u and exp(u) can show."""
    return np.asarray(np.finfo(float).eps * np.maximum(np.abs(u), 1.0))


def panel_edges(
    start: float, end: float, knots: Floats | None = None, margin: float = NARROWEST_PANEL
) -> Floats:
    """Edges from `start` to `end` that include `knots` and leave no panel too wide.

    A knot within `margin` of an end is that end.
    """
    inside = np.empty(0) if knots is None else np.unique(knots)
    inside = inside[(inside > start + margin) & (inside < end - margin)]
    edges = np.concatenate([[start], inside, [end]])
    pieces = np.ceil(np.diff(edges) / WIDEST_PANEL).astype(int)
    position = np.concatenate([[0], np.cumsum(pieces)])
    return np.interp(np.arange(position[-1] + 1), position, edges)


@kept(32)
def _sampling(terms: int) -> tuple[Floats, Floats]:
    nodes = chebyshev.chebpts1(terms)
    return nodes, np.linalg.inv(chebyshev.chebvander(nodes, terms - 1))


def _is_noise(
    tail: Floats, before: Floats, values: Floats, widths: Floats, tolerance: float
) -> Flags:
    """Which panels gain nothing from halving, because rounding in the function limits them.

    `tail` holds the last coefficients of all left halves and then all right halves, and `before`
    those of their parents. Noise stays in both halves; a kink or a peak stays in one.
    """
    nodes, _ = _sampling(values.shape[1])
    # The median ignores a jump.
    rise = np.median(np.abs(np.diff(values, axis=1)) / np.diff(nodes)[:, None], axis=1)
    slope = 2 * rise / np.maximum(widths, 1e-300)[:, None]
    certain = 2 * np.finfo(float).eps * slope
    stalled = np.tile((tail > before / 4).reshape(2, -1, tail.shape[1]).all(axis=0), (2, 1))
    noise = np.where(stalled, tolerance + ARGUMENT_NOISE * slope, certain)
    return np.asarray(tail <= np.minimum(noise, max(LARGEST_NOISE, tolerance)))


def fit_curves(
    logarithm: Callable[[Floats], Floats],
    edges: Floats,
    what: str,
    terms: int = 16,
    tolerance: float = FIT_TOLERANCE,
    *,
    narrowest: Floats | None = None,
    aim: float | None = None,
    variable: str = "x",
) -> Curves:
    """Fit `logarithm(u)`, of shape (len(u),) or (len(u), curves), halving panels as needed.

    A panel that cannot be narrowed further holds a jump or a threshold, and becomes a constant;
    a peak there is an error. A caller that sets `narrowest`, for each panel, judges the result's
    `errors` itself. With `aim`, the fit goes on below `tolerance` for as long as that helps.
    """
    nodes, to_series = _sampling(terms)
    low, high = edges[:-1], edges[1:]
    limit = np.full(len(low), NARROWEST_PANEL) if narrowest is None else narrowest
    starts, series, errors = [], [], []
    added, before = 0, None
    # Following each kink down to the last bits takes more halvings.
    most_added = MAX_ADDED_PANELS * (1 if narrowest is None else 3) + 4 * len(edges)
    while len(low):
        u = (low + high)[:, None] / 2 + (high - low)[:, None] / 2 * nodes
        values = np.maximum(logarithm(u.ravel()), LOG_ZERO).reshape(len(low), terms, -1)
        if not np.isfinite(values.max()):
            bad = u[~np.isfinite(values).all(axis=2)][0]
            raise SolverError(f"{what} is not finite at {variable} = {np.exp(bad):.6g}.")
        middle = values[:, terms // 2 : terms // 2 + 1]
        fitted = to_series @ (values - middle)
        rounding = 1e-14 * np.minimum(np.abs(values[:, 0]), np.abs(values[:, -1]))
        tail = np.abs(fitted[:, -2:]).max(axis=1)
        good = tail <= (aim or tolerance) + rounding
        if before is not None and not good.all():
            good |= _is_noise(tail, before, values, high - low, tolerance)
        done = good.all(axis=1)
        error = np.maximum(tail - rounding, 0.0).max(axis=1)
        jump = ~done & (high - low < limit)
        error[jump] = np.ptp(values[jump], axis=1).max(axis=1)
        fitted[jump] = 0.0
        fitted[:, :1] += middle
        done |= jump
        starts.append(low[done])
        series.append(fitted if done.all() else fitted[done])
        errors.append(error[done])
        low, high = low[~done], high[~done]
        added += len(low)
        if added > most_added:
            raise SolverError(
                f"{what} is too rough to follow near {variable} = {np.exp(low[0]):.6g}. "
                "If it carries numerical noise, give it as a table."
            )
        centre = (low + high) / 2
        low, high = np.concatenate([low, centre]), np.concatenate([centre, high])
        limit, before = np.tile(limit[~done], 2), np.tile(tail[~done], (2, 1))
    start = np.concatenate(starts)
    order = np.argsort(start, kind="stable")
    coefficients = series[0] if len(series) == 1 else np.concatenate(series)[order]
    curves = Curves(np.append(start[order], edges[-1]), coefficients, np.concatenate(errors)[order])
    if narrowest is None and np.max(curves.errors) > LARGEST_NOISE:
        _refuse_lost_peaks(curves, what, variable)
    return curves


def _refuse_lost_peaks(curves: Curves, what: str, variable: str) -> None:
    edges = curves.edges
    unresolved = (np.diff(edges) < NARROWEST_PANEL) & (curves.errors > np.float64(LARGEST_NOISE))
    u = (edges[:-1] + edges[1:])[unresolved] / 2
    u = u[(u > edges[0] + PEAK_REACH) & (u < edges[-1] - PEAK_REACH)]
    around = np.maximum(curves(u - PEAK_REACH), curves(u + PEAK_REACH))
    for place in u[(curves(u) - around > np.log(PEAK_REACH / NARROWEST_PANEL)).any(axis=1)][:1]:
        raise SolverError(
            f"{what} has a peak at {variable} = {np.exp(place):.9g} that is too narrow to follow. "
            "Widen it, and keep its area."
        )
