"""The one way in which a root is followed and polished, for fits and for bands."""

import math
from collections.abc import Callable
from typing import NamedTuple

from darksector.errors import InputError, SolverError

Function = Callable[[float], float]
"""ln(Omega / target) at a position."""
Interval = tuple[float, float]

LARGEST_MISS = 1e-5
"""In ln Omega. A crossing that comes no nearer to the target is a jump."""
_MOST_STEPS, _MOST_REFUSALS = 20, 4


class Crossing(NamedTuple):
    position: float
    slope: float
    """d ln Omega / d position."""
    miss: float
    """ln(Omega / target)."""

    @property
    def is_root(self) -> bool:
        return abs(self.miss) < LARGEST_MISS


def root_between(function: Function, ends: dict[float, float], enough: float) -> Crossing:
    """By Brent's method, from two values of opposite sign, until the miss is within `enough`."""
    from scipy.optimize import brentq

    known, ((low, at_low), (high, at_high)) = dict(ends), sorted(ends.items())

    def rounded(position: float) -> float:
        if position not in known:
            known[position] = function(position)
        return known[position] if abs(known[position]) > enough else 0.0

    slope = (at_high - at_low) / (high - low)
    root = brentq(rounded, low, high, xtol=enough / max(abs(slope), 1e-2) / 10)
    # Values that are nearer than this to the root's give a slope that is mostly noise.
    if apart := [p for p in known if abs(known[p] - known[root]) > LARGEST_MISS]:
        nearest = min(apart, key=lambda position: abs(position - root))
        slope = (known[nearest] - known[root]) / (nearest - root)
    return Crossing(root, slope, known[root])


def nearest_root(
    function: Function,
    here: Crossing,
    enough: float,
    longest_step: float = math.inf,
    within: Interval = (-math.inf, math.inf),
) -> Crossing:
    """Secant steps from `here`, until one passes the root. If none does, the last place reached.

    Omega may turn round on the way, and the search then keeps its direction.
    """
    refusals = 0
    for _ in range(_MOST_STEPS):
        if abs(here.miss) <= enough or not here.slope:
            break
        step = max(min(-here.miss / here.slope, longest_step), -longest_step)
        if (there := min(max(here.position + step, within[0]), within[1])) == here.position:
            break
        try:
            miss = function(there)
        except (InputError, SolverError):
            if (refusals := refusals + 1) == _MOST_REFUSALS:
                raise
            longest_step = abs(there - here.position) / 2
            continue
        if miss * here.miss < 0 and abs(miss) > enough:
            return root_between(function, {here.position: here.miss, there: miss}, enough)
        secant = (miss - here.miss) / (there - here.position)
        here = Crossing(there, secant if secant * here.slope > 0 else here.slope / 2, miss)
    return here
