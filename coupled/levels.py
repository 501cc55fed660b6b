"""The levels' linear equations at the stages of a step, each by the elimination that suits it."""

import math
from typing import NamedTuple

import numpy as np

from coupled.elimination import Factors, allocate_factors, factorise, substitute
from coupled.lane_elimination import LaneFactors, factorise_lanes, substitute_lanes
from coupled.rates import StageRates
from coupled.symmetric_elimination import (
    LARGEST_EXCITATION,
    factorise_symmetric,
    substitute_symmetric,
)
from coupled.tableau import STAGES
from coupled.tuning import WIDEST_FRONT_IN_LANES
from darksector.numerics import lanes
from darksector.numerics.arrays import Flags, Floats
from darksector.numerics.jit import inlined, kernel
from darksector.numerics.sparsity import Structure
from darksector.problem import Problem


class Levels(NamedTuple):
    structure: Structure
    in_lanes: bool
    lane_factors: LaneFactors
    lane_side: Floats
    factors: Factors
    """This and all below serve where the stages are taken one by one."""
    by_line: Floats
    """[down or up, stage, line]."""
    by_level: Floats
    """[leak or weight, stage, level]. At a warm stage the weights become populations."""
    excitation: Floats
    warm_until: float
    """The largest x at which the symmetric elimination may be used."""
    is_warm: Flags
    """For each stage."""


def make_levels(problem: Problem) -> Levels:
    structure, excitation = problem.graph.structure, problem.rates.excitation
    in_lanes = bool(structure.fronts["size"].max(initial=0) <= WIDEST_FRONT_IN_LANES)
    stages = 0 if in_lanes else STAGES
    factors = allocate_factors(problem, stages)
    lifetimes, side = lanes.allocate(2, len(excitation) * in_lanes)
    return Levels(
        structure,
        in_lanes,
        LaneFactors(factors.starts, lanes.allocate(factors.starts[-1] * in_lanes), lifetimes),
        side,
        factors,
        np.zeros((2, stages, len(problem.network.lines))),
        np.zeros((2, stages, len(excitation))),
        excitation,
        LARGEST_EXCITATION / (excitation.max(initial=0.0) + 1e-300),
        np.zeros(stages, bool),
    )


@inlined
def factorise_stages(levels: Levels, rates: StageRates, times: Floats, leak: Floats) -> None:
    structure, factors = levels.structure, levels.factors
    if levels.in_lanes:
        factorise_lanes(structure, levels.lane_factors, leak, rates)
        return
    down, up, leaks = levels.by_line[0], levels.by_line[1], levels.by_level[0]
    weights = levels.by_level[1]
    for array, rows in (
        (rates.downward, down),
        (rates.upward, up),
        (leak, leaks),
        (rates.level_weights, weights),
    ):
        lanes.scatter(array, rows)
    for stage in range(STAGES):
        x = math.exp(times[0, stage])
        levels.is_warm[stage] = x < levels.warm_until
        if levels.is_warm[stage]:
            for k, gap in enumerate(levels.excitation):
                weights[stage, k] *= math.exp(-x * gap)
            factorise_symmetric(
                structure, factors, stage, leaks[stage], down[stage], weights[stage]
            )
        else:
            factorise(
                structure, factors, stage, leaks[stage], down[stage], up[stage], weights[stage]
            )


@kernel
def solve_stage(levels: Levels, stage: int, sides: Floats) -> None:
    """Overwrites each row of `sides` with its solution."""
    if levels.in_lanes:
        for row in range(len(sides)):
            for k in range(sides.shape[1]):
                lanes.put(levels.lane_side, k, sides[row, k])
            substitute_lanes(levels.structure, levels.lane_factors, levels.lane_side)
            for k in range(sides.shape[1]):
                sides[row, k] = levels.lane_side[k, np.uint64(stage)]
    elif levels.is_warm[stage]:
        populations = levels.by_level[1, stage]
        substitute_symmetric(levels.structure, levels.factors, stage, populations, sides)
    else:
        substitute(levels.structure, levels.factors, stage, sides)


@inlined
def solve_stages(levels: Levels, sides: Floats, solutions: Floats) -> None:
    """From [row, level, lane], which is spoilt, to [stage, row, level]."""
    # Late in the run there are no inverse decays to solve for, and the first row is empty.
    first = 1
    for level in range(sides.shape[1]):
        first = 0 if lanes.any_of(lanes.get(sides, (0, level)) > 0) else first
    for row in range(len(sides)):
        if levels.in_lanes and row >= first:
            substitute_lanes(levels.structure, levels.lane_factors, sides[row])
        lanes.scatter(sides[row], solutions[:, row])
    for stage in range(0 if levels.in_lanes else STAGES):
        solve_stage(levels, stage, solutions[stage, first:])
