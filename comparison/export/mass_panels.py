"""Interpolation in ln m between curves along ln x, refined until further masses confirm it.

A running coupling steps at each quark mass, and every shell passes each step at a mass of its own.
So the panels are of low order, and are halved where needed. Each half reuses its parent's masses.
"""

import math
from collections.abc import Callable, Sequence
from fractions import Fraction
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from darksector import progress
from darksector.errors import SolverError
from darksector.numerics.arrays import Floats
from darksector.numerics.curves import Curves

SMALLEST_VALUE = 1e-290
"""In GeV^-2. Below it doubles run out, and no accuracy is promised."""
NARROWEST_PANEL = 1e-9
"""In ln m. What changes within it is a jump of the model itself."""
# Of the accuracy. The error is tested half way between the masses, and is largest near there.
_TESTED_SHARE = 0.3
# In ln m. A panel this narrow that a parabola cannot follow holds a kink, which no degree helps.
_KINKED_BELOW = 0.02
# In ln x. Narrower pieces lie at a jump.
_NARROWEST_TESTED = 1e-5


class Node(NamedTuple):
    mass: float
    curves: Curves
    """ln(m^2 sigma v) of annihilation and of the bound-state part."""


Panel = list[Node]
"""At equal steps in ln m. Neighbours share their ends."""


def _interpolated(panel: Panel, position: float, u: Floats) -> Floats:
    """Lagrange's formula. The panel's masses are at the positions 0, 1, 2 and so on."""
    places = range(len(panel))
    weights = [math.prod((position - j) / (k - j) for j in places if j != k) for k in places]
    return np.tensordot(weights, [node.curves(u) for node in panel], axes=1)


def _error(panel: Panel, between: Sequence[Node]) -> float:
    """The largest in a logarithm, at the masses half way between those of the panel."""
    edges = np.unique(np.concatenate([node.curves.edges for node in (*panel, *between)]))
    wide = np.diff(edges) > _NARROWEST_TESTED
    shares = np.linspace(0.01, 0.99, 13 if len(edges) < 200 else 3)
    u = (edges[:-1, None] + np.diff(edges)[:, None] * shares)[wide].ravel()
    worst = 0.0
    for k, node in enumerate(between):
        true, found = node.curves(u), _interpolated(panel, k + 0.5, u)
        matters = np.maximum(true, found) > math.log(SMALLEST_VALUE) + 2 * math.log(node.mass)
        worst = max(worst, np.abs(found - true)[matters].max(initial=0.0))
    return worst


class MassPanels:
    """Covers `masses`, which ascend, to `accuracy`, with at most `most_added` masses more."""

    def __init__(
        self, curves_at: Callable[[float], Curves], accuracy: float, most_added: int
    ) -> None:
        self._curves_at, self._accuracy, self._left = curves_at, accuracy, most_added
        self._nodes: dict[float, Node] = {}

    def cover(self, masses: Sequence[float]) -> list[Panel]:
        self._left += 2 * len(masses) - 1
        if len(masses) == 1:
            return [[self._node(masses[0])]]
        panels = []
        with progress.underway("masses") as advance:
            for done, ends in enumerate(pairwise(masses)):
                waiting = [(Fraction(0), Fraction(1))]
                while waiting:
                    start, end = waiting.pop()
                    advance(float(done + start) / (len(masses) - 1))
                    if panel := self._panel(ends, start, end):
                        panels.append(panel)
                    else:
                        waiting += [((start + end) / 2, end), (start, (start + end) / 2)]
        return panels

    def _panel(self, ends: tuple[float, float], start: Fraction, end: Fraction) -> Panel | None:
        """Of the lowest degree that will do, on that share of the range between `ends`."""
        low, high = ends
        width = math.log(high / low) * (end - start)
        for degree in (1, 2, 4) if width > _KINKED_BELOW else (1, 2):
            shares = [start + (end - start) * k / (2 * degree) for k in range(2 * degree + 1)]
            nodes = [self._node(high if s == 1 else low * (high / low) ** float(s)) for s in shares]
            if width < NARROWEST_PANEL:
                return nodes[::2]
            if _error(nodes[::2], nodes[1::2]) <= _TESTED_SHARE * self._accuracy:
                return nodes[::2]
        return None

    def _node(self, mass: float) -> Node:
        if mass not in self._nodes:
            if len(self._nodes) >= self._left:
                raise SolverError(
                    f"the cross-section cannot be followed in mass to {self._accuracy:g}: "
                    f"{len(self._nodes)} masses reach only to {mass:.6g} GeV. A threshold or a "
                    "resonance moves with the mass. Loosen --accuracy, narrow the range, or export "
                    "one mass at a time."
                )
            self._nodes[mass] = Node(mass, self._curves_at(mass))
        return self._nodes[mass]
