"""Where a function on [0, 1] changes sign. Samples go wherever it could cross zero unseen."""

import heapq
import math
from bisect import bisect_left, insort
from collections.abc import Iterable
from dataclasses import dataclass, field
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from comparison.solving.roots import Crossing, Function, Interval, root_between
from darksector import progress
from darksector.errors import InputError, SolverError

FIRST_SAMPLES = 41
MOST_ADDED_SAMPLES = 200
NARROWEST_INTERVAL = 1e-5
# A Sommerfeld resonance shows in its wings, which grow as the logarithm of the detuning. Its dip is
# therefore this many times deeper than the misfit of a smooth curve nearby, at the most.
_DEPTH_OVER_MISFIT = 30.0
_DEEPEST_FEATURE = 10.0
_NOISE = 1e-5
# One lucky sample does not make an interval smooth. A cubic's misfit falls 16-fold with a halving.
_FASTEST_FALL = 8.0
_CUBIC = 4
_EXACT = 1e-10
"""In ln Omega: as near as the solvers can tell."""


def polynomial(points: dict[float, float], at: float) -> float:
    """Lagrange's polynomial through `points`; 0 if there are none."""
    return sum(
        value * math.prod((at - other) / (node - other) for other in points if other != node)
        for node, value in points.items()
    )


def sign_changes(samples: dict[float, float]) -> list[Interval]:
    return [(a, b) for a, b in pairwise(sorted(samples)) if (samples[a] < 0) != (samples[b] < 0)]


def find_crossing(function: Function, bracket: Interval, free: Iterable[float] = ()) -> Crossing:
    """`free` holds positions within the bracket at which `function` costs nothing."""
    known = {position: function(position) for position in (*bracket, *free)}
    if changes := sign_changes(known):
        return root_between(function, {end: known[end] for end in changes[0]}, _EXACT)
    # The root is within the survey's error of an end.
    (low, high), nearest = bracket, min(bracket, key=lambda end: abs(known[end]))
    return Crossing(nearest, (known[high] - known[low]) / (high - low), known[nearest])


@dataclass
class Survey:
    """The values of a function on [0, 1], and the errors where it has none."""

    samples: dict[float, float] = field(default_factory=dict)
    refusals: list[InputError | SolverError] = field(default_factory=list)
    unresolved: Interval | None = None
    """Where roots may still hide, if the samples ran out."""

    def add(self, function: Function, position: float) -> bool:
        try:
            self.samples[position] = function(position)
        except (InputError, SolverError) as error:
            self.refusals.append(error)
        return position in self.samples


class _Doubt(NamedTuple):
    """The least is the most urgent."""

    clearance_over_reach: float
    low: float
    high: float
    misfit: float


class _Refinement:
    def __init__(self, found: Survey) -> None:
        self._found, self._positions = found, sorted(found.samples)
        self.doubts: list[_Doubt] = []
        misfits = [self._misfit(position, shifts=(0,)) for position in self._positions]
        for interval, ends in zip(pairwise(self._positions), pairwise(misfits), strict=True):
            self._consider(*interval, max(ends))

    def _cubic(self, at: float, shift: int = 0) -> float:
        """Through the nearest other samples."""
        others = [position for position in self._positions if position != at]
        first = bisect_left(others, at) - _CUBIC // 2 + shift
        first = max(min(first, len(others) - _CUBIC), 0)
        return polynomial({p: self._found.samples[p] for p in others[first:][:_CUBIC]}, at)

    def _misfit(self, at: float, shifts: tuple[int, ...]) -> float:
        return min(abs(self._found.samples[at] - self._cubic(at, shift)) for shift in shifts)

    def _consider(self, low: float, high: float, misfit: float) -> None:
        left, right = self._found.samples[low], self._found.samples[high]
        bend = abs(self._cubic((low + high) / 2) - (left + right) / 2)
        reach = min(_DEPTH_OVER_MISFIT * max(misfit - _NOISE, 0.0) + 2 * bend, _DEEPEST_FEATURE)
        # To add roots, a feature must both get to zero and turn the trend round.
        clearance = max(min(abs(left), abs(right)) * (left * right > 0), abs(right - left) / 4)
        if reach > max(clearance, _NOISE) and high - low > NARROWEST_INTERVAL:
            heapq.heappush(self.doubts, _Doubt(clearance / reach, low, high, misfit))

    def halve_most_doubtful(self, function: Function) -> None:
        _, low, high, earlier = heapq.heappop(self.doubts)
        middle = (low + high) / 2
        if self._found.add(function, middle):
            insort(self._positions, middle)
            # A cubic from one side only is not misled by a jump in the next interval.
            misfit = max(self._misfit(middle, shifts=(-1, 0, 1)), earlier / _FASTEST_FALL)
            self._consider(low, middle, misfit)
            self._consider(middle, high, misfit)


def survey(function: Function) -> Survey:
    """Positions that `function` refuses are skipped. If it refuses all, that error is raised."""
    found = Survey()
    for position in progress.tracked("relic search", np.linspace(0, 1, FIRST_SAMPLES).tolist()):
        found.add(function, position)
    if not found.samples:
        raise found.refusals[0]
    refinement = _Refinement(found)
    for _ in progress.tracked("relic search, where Omega is rough", range(MOST_ADDED_SAMPLES)):
        if not refinement.doubts:
            break
        refinement.halve_most_doubtful(function)
    if doubts := refinement.doubts:
        found.unresolved = min(d.low for d in doubts), max(d.high for d in doubts)
    return found
