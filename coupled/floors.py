"""The size below which each yield is negligible, and is held to an absolute tolerance.

With several species a rare one may outlive an abundant one, so each is measured against the
yield expected at the end, and the levels against their own constituents.
"""

import math
from typing import NamedTuple

import numpy as np

from coupled.tuning import (
    FADING_RATE,
    LEVEL_FLOOR,
    LEVEL_RELIEF,
    RESOLVED_BOUND_FRACTION,
    SPECIES_FLOOR,
)
from darksector.constants import SMALLEST_SEED
from darksector.numerics.arrays import Floats, Ints, total
from darksector.numerics.jit import inlined
from darksector.problem import Problem


class Floors(NamedTuple):
    expected_yield: float
    """Infinite for one unknown, which is its own measure."""
    resolves_levels: bool
    run_ends: Ints
    """Levels come in runs of equal constituents."""
    constituents: Ints
    """[run, 2]."""


def make_floors(problem: Problem, expected_yield: float, resolves_levels: bool) -> Floors:
    members = problem.graph.constituents
    if math.isinf(expected_yield):
        ends = np.array([len(members)] * bool(len(members)), np.int64)
        return Floors(expected_yield, resolves_levels, ends, np.zeros((1, 2), np.int64))
    if problem.grows_from_a_seed:
        expected_yield = min(expected_yield, SMALLEST_SEED / SPECIES_FLOOR)
    ends = 1 + np.flatnonzero(np.diff(members, axis=0, append=[[-1, -1]]).any(axis=1))
    return Floors(expected_yield, resolves_levels, ends, members[ends - 1])


@inlined
def fill_floors(
    floors: Floors,
    annihilation_rate: float,
    before: Floats,
    y: Floats,
    floor: Floats,
    dense_floor: Floats,
) -> None:
    levels = floors.run_ends[-1] if len(floors.run_ends) else 0
    species = len(y) - levels
    least = min(abs(total(y, 0, species)) + 1e-290, floors.expected_yield)
    for k in range(species):
        floor[k] = dense_floor[k] = SPECIES_FLOOR * least
    first = species
    for run, end in enumerate(floors.run_ends):
        count = species + end - first
        free = max(min(y[floors.constituents[run, 0]], y[floors.constituents[run, 1]]), least)
        bound = min(abs(total(y, first, count)), 4 * total(before, first, count))
        bound += RESOLVED_BOUND_FRACTION * least
        level_floor = dense_level_floor = LEVEL_FLOOR * free
        fading = annihilation_rate / FADING_RATE
        level_floor = max(level_floor, min(level_floor * fading, LEVEL_RELIEF * bound))
        if floors.resolves_levels:
            level_floor = min(level_floor, LEVEL_RELIEF * bound)
            dense_level_floor = LEVEL_FLOOR * bound
        for k in range(first, first + count):
            floor[k] = level_floor / math.sqrt(levels)
            dense_floor[k] = dense_level_floor / math.sqrt(levels)
        first += count
