"""Temperature dependence as data: logarithms of rates as piecewise Chebyshev series in u = ln x.

Formulas, tables and Python callables all end up in this form, so no model needs compiling.
"""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cache

import numpy as np
from numpy.polynomial import chebyshev

from darksector.arrays import Floats
from darksector.errors import SolverError

LOG_ZERO = -1e30
"""Stands for ln 0. It is finite, so that sums and differences never give NaN."""

FIT_TOLERANCE = 2e-10
WIDEST_PANEL = 2.0
NARROWEST_PANEL = 1e-7
MAX_ADDED_PANELS = 20_000
KINK_THRESHOLD = 1e-8


@dataclass(frozen=True)
class Curves:
    """Curves on shared panels. `coefficients` has shape (panels, terms, curves)."""

    edges: Floats
    coefficients: Floats

    def __call__(self, u: Floats) -> Floats:
        """The logarithms at `u`, with shape (len(u), curves)."""
        panel = np.clip(np.searchsorted(self.edges, u) - 1, 0, len(self.edges) - 2)
        t = 2 * (u - self.edges[panel]) / np.diff(self.edges)[panel] - 1
        basis = chebyshev.chebvander(t, self.coefficients.shape[1] - 1)
        return np.einsum("uk,ukc->uc", basis, self.coefficients[panel])

    def shifted(self, by: float) -> "Curves":
        return replace(self, edges=self.edges + by)

    def kinks(self) -> tuple[Floats, Floats]:
        """Places that a solver should not step across, and how sharp each is."""
        widths = np.diff(self.edges)
        series = self.coefficients[:, :, 0]
        reach = np.minimum(np.minimum(widths[:-1], widths[1:]), 0.1)
        curvature = np.abs(series[:, 2:]).sum(axis=1)
        feature = np.where((widths < 0.3) & (curvature > 1e-3), curvature, 0.0)
        sharpness = np.maximum(feature[:-1], feature[1:])
        for order in range(3):
            sign = (-1.0) ** np.arange(series.shape[1])
            from_left = series.sum(axis=1)[:-1] * (2 / widths[:-1]) ** order
            from_right = (series @ sign)[1:] * (2 / widths[1:]) ** order
            sharpness = np.maximum(sharpness, np.abs(from_left - from_right) * reach**order)
            series = chebyshev.chebder(series, axis=1)
        sharp = sharpness > KINK_THRESHOLD
        return self.edges[1:-1][sharp], sharpness[sharp]


def panel_edges(start: float, end: float, knots: Floats | None = None) -> Floats:
    """Edges from `start` to `end` that include `knots` and leave no panel too wide."""
    inside = np.empty(0) if knots is None else np.unique(knots)
    inside = inside[(inside > start + NARROWEST_PANEL) & (inside < end - NARROWEST_PANEL)]
    edges = np.concatenate([[start], inside, [end]])
    pieces = np.ceil(np.diff(edges) / WIDEST_PANEL).astype(int)
    position = np.concatenate([[0], np.cumsum(pieces)])
    return np.interp(np.arange(position[-1] + 1), position, edges)


@cache
def _sampling(terms: int) -> tuple[Floats, Floats]:
    nodes = chebyshev.chebpts1(terms)
    return nodes, np.linalg.inv(chebyshev.chebvander(nodes, terms - 1))


def fit_curves(
    logarithm: Callable[[Floats], Floats],
    edges: Floats,
    what: str,
    terms: int = 16,
    tolerance: float = FIT_TOLERANCE,
) -> Curves:
    """Fit `logarithm(u)`, of shape (len(u),) or (len(u), curves), halving panels as needed.

    A panel that cannot be narrowed further holds a jump or a threshold, and becomes a constant.
    """
    nodes, to_series = _sampling(terms)
    low, high = edges[:-1], edges[1:]
    starts, series = [], []
    added = 0
    while len(low):
        u = (low + high)[:, None] / 2 + (high - low)[:, None] / 2 * nodes
        values = np.maximum(logarithm(u.ravel()), LOG_ZERO).reshape(len(low), terms, -1)
        if not np.isfinite(values.max()):
            bad = u[~np.isfinite(values).all(axis=2)][0]
            raise SolverError(f"{what} is not finite at x = {np.exp(bad):.6g}.")
        middle = values[:, terms // 2 : terms // 2 + 1]
        fitted = to_series @ (values - middle)
        rounding = 1e-14 * np.minimum(np.abs(values[:, 0]), np.abs(values[:, -1]))
        done = (np.abs(fitted[:, -2:]).max(axis=1) <= tolerance + rounding).all(axis=1)
        jump = ~done & (high - low < NARROWEST_PANEL)
        fitted[jump] = 0.0
        fitted[:, :1] += middle
        done |= jump
        starts.append(low[done])
        series.append(fitted if done.all() else fitted[done])
        low, high = low[~done], high[~done]
        added += len(low)
        if added > MAX_ADDED_PANELS:
            raise SolverError(
                f"{what} is too rough to follow near x = {np.exp(low[0]):.6g}. "
                "If it carries numerical noise, give it as a table."
            )
        centre = (low + high) / 2
        low, high = np.concatenate([low, centre]), np.concatenate([centre, high])
    start = np.concatenate(starts)
    order = np.argsort(start)
    coefficients = series[0] if len(series) == 1 else np.concatenate(series)[order]
    return Curves(np.append(start[order], edges[-1]), coefficients)
