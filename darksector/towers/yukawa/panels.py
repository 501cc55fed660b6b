"""Piecewise Chebyshev series whose panels are halved by a rule that the caller gives."""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
from numpy.polynomial import chebyshev

from darksector.numerics import lanes
from darksector.numerics.arrays import Flags, Floats
from darksector.numerics.jit import compiled
from darksector.numerics.lanes import LANES, load, store

TERMS = 16
FIT_AIM = 1e-8
"""For the last terms of a series, which overstate its error about tenfold."""
NODES = chebyshev.chebpts1(TERMS)
AT_NODES = chebyshev.chebvander(NODES, TERMS - 1)
TO_SERIES = np.linalg.inv(AT_NODES)


@compiled
def _evaluate(low: Floats, high: Floats, series: Floats, errors: Floats, x: Floats) -> Floats:
    """The values and the errors, with spare entries at the end."""
    found, work, first = np.empty((2, len(x) + LANES)), np.empty((1, LANES)), 0
    for panel in range(len(low)):
        end = first
        while end < len(x) and (x[end] <= high[panel] or panel == len(low) - 1):
            end += 1
        for start in range(first, end, LANES):
            own = load(x, start) if start + LANES <= len(x) else lanes.gather(x, start, work)
            t = (2 * own - low[panel] - high[panel]) / (high[panel] - low[panel])
            later = latest = lanes.spread(0.0)
            for term in range(TERMS - 1, 0, -1):
                later, latest = (series[panel, term] - latest) + 2 * t * later, later
            store(found[0], start, series[panel, 0] - latest + t * later)
            store(found[1], start, errors[panel])
        first = end
    return found


class Panels(NamedTuple):
    low: Floats
    high: Floats
    series: Floats
    """[panel, term], and then any further axes."""
    errors: Floats
    """[panel], and the same further axes."""

    @property
    def edges(self) -> Floats:
        return np.append(self.low, self.high[-1])

    def at(self, x: Floats, *curve: int) -> tuple[Floats, Floats]:
        """A curve's values and errors. `x` must ascend."""
        index: Any = (..., *curve)
        series = np.ascontiguousarray(self.series[index])
        errors = np.ascontiguousarray(self.errors[index])
        found = _evaluate(self.low, self.high, series, errors, x)
        return found[0, :-LANES], found[1, :-LANES]

    def chosen(self, which: Flags) -> "Panels":
        return Panels(*(part[which] for part in self))


def nodes_of(low: Floats, high: Floats) -> Floats:
    """[panel, node]."""
    return np.asarray((low + high)[:, None] / 2 + (high - low)[:, None] / 2 * NODES)


def last_terms(series: Floats) -> Floats:
    return np.asarray(np.abs(series[:, -2:]).max(axis=1))


def even_edges(start: float, end: float, widest: float) -> Floats:
    return np.linspace(start, end, 1 + max(int(np.ceil((end - start) / widest)), 1))


def in_order(parts: list[Panels]) -> Panels:
    joined = [np.concatenate(column) for column in zip(*parts, strict=True)]
    order = np.argsort(joined[0])
    return Panels(*(column[order] for column in joined))


def refine(fit: Callable[[Floats, Floats], tuple[Panels, Flags]], edges: Floats) -> Panels:
    """`fit(low, high)` returns the panels that are finished, and which of those given to halve."""
    low, high, parts = edges[:-1], edges[1:], []
    while len(low):
        finished, halved = fit(low, high)
        parts.append(finished)
        centre = (low + high)[halved] / 2
        low, high = np.append(low[halved], centre), np.append(centre, high[halved])
    return in_order(parts)
