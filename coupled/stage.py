"""Eqs. (3) as a system for the integrator. The unknowns are the species, then the levels.

Given the free yields, the stage equation of the levels is linear:

    Y_B = carried_B + from_plasma_B + sum_p response_pB (Y_i Y_j)_p

Putting this into (3a) is block elimination of the analytic Jacobian. It approximates nothing.
"""

import math
from typing import NamedTuple

import numpy as np

from coupled.floors import Floors, fill_floors
from coupled.free_species import (
    GroupTerms,
    allocate_group_terms,
    is_quadratic,
    product_of_yields,
    solve_many_species,
    solve_one_species,
)
from coupled.levels import Levels, factorise_stages, make_levels, solve_stage, solve_stages
from coupled.rates import StageRates, allocate_rates, evaluate_rates
from coupled.tableau import STAGES
from coupled.tuning import RESOLVED_BOUND_FRACTION, SPECIES_FLOOR
from darksector.numerics import lanes
from darksector.numerics.arrays import Floats, add_scaled, inner, total
from darksector.numerics.jit import inlined, vectorised
from darksector.numerics.lanes import Lanes, add_to, get, put
from darksector.problem import Problem
from darksector.rates.arrays import NOBODY, Network, members_of

FROM_PLASMA, CARRIED, RESPONSES = range(3)


class Bound(NamedTuple):
    """Arrays with one row per stage."""

    per_time: Floats
    """1 / dt."""
    parts: Floats
    """[stage, row, level]: what inverse decays sustain, what is carried over, and the responses."""
    exits: Floats
    """[stage, row, level]: the rates of ionisation into each group, and then that of decay."""
    plasma_gain: Floats
    """[stage, group]: ionisation of the first part."""
    returned: Floats
    """[stage, group]: ionisation of the second."""
    solved_for: Floats
    """The explicit part that the carried yields belong to."""
    first_supply: Floats
    """That of the first substitution, over dt."""
    influence: Floats
    """Largest relative change in a yield from doubling `first_supply`; negative until known."""


class System(NamedTuple):
    network: Network
    rates: StageRates
    levels: Levels
    sides: Floats
    """[row, level, lane]: the rows of `Bound.parts` and of `Bound.exits`, and then the leak."""
    terms: GroupTerms
    bound: Bound
    floors: Floors


def make_system(problem: Problem, merged: bool, floors: Floors) -> System:
    network, levels = problem.network, len(problem.level_names)
    rates = allocate_rates(network, merged)
    terms = allocate_group_terms(network, rates)
    captured = terms.exchange.shape[1]
    arrays = (
        np.zeros(STAGES),
        np.zeros((STAGES, RESPONSES + captured, levels)),
        np.zeros((STAGES, captured + 1, levels)),
        *np.zeros((2, STAGES, len(rates.groups))),
        *np.zeros((2, STAGES, levels)),
        np.zeros(STAGES),
    )
    sides = lanes.allocate(RESPONSES + 2 * captured + 2, levels)
    return System(network, rates, make_levels(problem), sides, terms, Bound(*arrays), floors)


@inlined
def _ionise(bound: Bound, stage: int, row: int, by_group: Floats) -> None:
    """The flux from one of the parts into each group."""
    exits, yields = bound.exits[stage], bound.parts[stage, row]
    for group in range(len(exits) - 1):
        by_group[group] = inner(exits[group], 0, yields, 0, len(yields))


@inlined
def _fill_sides(system: System, per_time: Lanes, start: Floats) -> None:
    rates, sides, exits = system.rates, system.sides, system.bound.parts.shape[1]
    for level, before in enumerate(start):
        put(sides, (FROM_PLASMA, level), get(rates.inverse_decay, level))
        put(sides, (CARRIED, level), before * per_time)
        for row in range(RESPONSES, len(sides) - 2):
            put(sides, (row, level), 0.0)
        put(sides[-2], level, get(rates.decay, level))
        put(sides[-1], level, per_time + get(rates.decay, level))
    for k, reaction in enumerate(system.network.captures):
        group, level = rates.column[np.uint64(reaction["source"])], reaction["target"]
        add_to(sides, (RESPONSES + group, level), get(rates.capture, k))
        add_to(sides, (exits + group, level), get(rates.ionisation, k))
        add_to(sides[-1], level, get(rates.ionisation, k))


@inlined
def prepare(system: System, times: Floats, y: Floats) -> None:
    rates, bound, terms, sides = system.rates, system.bound, system.terms, system.sides
    rows, levels = bound.parts.shape[1:]
    start = y[len(y) - levels :]
    evaluate_rates(system.network, rates, get(times, 0))
    _fill_sides(system, 1 / get(times, 1), start)
    for row in range(bound.exits.shape[1]):
        lanes.scatter(sides[rows + row], bound.exits[:, row])
    factorise_stages(system.levels, rates, times, sides[-1])
    solve_stages(system.levels, sides[:rows], bound.parts)

    for stage in range(STAGES):
        per_time = bound.per_time[stage] = 1 / times[1, stage]
        bound.influence[stage] = -1.0
        for level, before in enumerate(start):
            bound.first_supply[stage, level] = before * per_time
            bound.solved_for[stage, level] = before
        _ionise(bound, stage, FROM_PLASMA, bound.plasma_gain[stage])
        _ionise(bound, stage, CARRIED, bound.returned[stage])
        for group in range(terms.loss.shape[1]):
            terms.loss[stage, group] = rates.annihilation[group, stage]
        for group in range(rows - RESPONSES):
            # Capture less ionisation would cancel; count instead what stays bound or decays.
            response = bound.parts[stage, RESPONSES + group]
            decaying = inner(bound.exits[stage, -1], 0, response, 0, levels)
            terms.loss[stage, group] += decaying + total(response, 0, levels) * per_time
            if rows - RESPONSES > 1:
                _ionise(bound, stage, RESPONSES + group, terms.exchange[stage, group])


@vectorised
def _carried_is_current(bound: Bound, stage: int, explicit: Floats, tolerance: float) -> bool:
    """Whether a new substitution could not move any yield by a third of the tolerance.

    The inverse matrix has no negative entry, so the first substitution bounds all later changes.
    """
    if bound.influence[stage] < 0:
        return True  # The first sweep is only a guess, and finds the influence.
    scale = 3 * bound.influence[stage] * bound.per_time[stage] / tolerance
    stale = 0
    for k in range(len(explicit)):
        stale += (
            abs(explicit[k] - bound.solved_for[stage, k]) * scale > bound.first_supply[stage, k]
        )
    return stale == 0


@inlined
def _carry(system: System, stage: int, explicit: Floats) -> None:
    bound, parts = system.bound, system.bound.parts[stage]
    for k in range(len(explicit)):
        bound.solved_for[stage, k] = explicit[k]
        parts[CARRIED, k] = explicit[k] * bound.per_time[stage]
    solve_stage(system.levels, stage, parts[CARRIED:RESPONSES])
    _ionise(bound, stage, CARRIED, bound.returned[stage])


@inlined
def _measure_influence(system: System, stage: int, y: Floats, floor: Floats) -> float:
    bound, species = system.bound, len(system.rates.conversion)
    largest = 1e-300
    carried, yields, floors = bound.parts[stage, CARRIED], y[species:], floor[species:]
    for k in range(len(carried)):
        largest = max(largest, carried[k] / (abs(yields[k]) + floors[k]))
    for column in range(bound.parts.shape[1] - RESPONSES):
        group, held = system.rates.groups[column], math.inf
        for j in members_of(group):
            held = held if j == NOBODY else min(held, abs(y[j]))
        # A species far below its own floor still passes its errors on to the levels.
        held += floor[0] * RESOLVED_BOUND_FRACTION / SPECIES_FLOOR
        held *= bound.per_time[stage]
        held += system.terms.loss[stage, column] * abs(product_of_yields(group, y))
        largest = max(largest, bound.returned[stage, column] / held)
    return largest


@inlined
def solve(
    system: System, stage: int, explicit: Floats, y: Floats, floor: Floats, tolerance: float
) -> bool:
    bound, terms, species = system.bound, system.terms, len(system.rates.conversion)
    per_time, quadratic = bound.per_time[stage], is_quadratic(system.rates)
    if not _carried_is_current(bound, stage, explicit[species:], tolerance):
        _carry(system, stage, explicit[species:])
    for group in range(len(terms.gain)):
        terms.gain[group] = system.rates.production[group, stage] + bound.plasma_gain[stage, group]
        terms.gain[group] += bound.returned[stage, group]
    if quadratic:
        y[0] = solve_one_species(terms, stage, per_time, explicit[0])
    elif not solve_many_species(
        system.rates.groups,
        terms,
        stage,
        system.rates.conversion[..., stage],
        system.rates.process[..., stage],
        per_time,
        explicit,
        y,
        floor,
    ):
        return False
    levels = len(y) - species
    for k in range(levels):
        y[np.uint64(species + k)] = (
            bound.parts[stage, CARRIED, k] + bound.parts[stage, FROM_PLASMA, k]
        )
    for group in range(bound.parts.shape[1] - RESPONSES):
        product = (
            y[0] * abs(y[0]) if quadratic else product_of_yields(system.rates.groups[group], y)
        )
        add_scaled(y, species, bound.parts[stage, RESPONSES + group], 0, levels, product)
    if bound.influence[stage] < 0:
        bound.influence[stage] = _measure_influence(system, stage, y, floor)
    return True


@inlined
def set_floors(
    system: System, before: Floats, y: Floats, floor: Floats, dense_floor: Floats
) -> None:
    # Per unit of ln x, at the end of the step; for several species no such rate is assumed.
    single = is_quadratic(system.rates) and len(system.terms.gain) > 0
    annihilation = system.rates.annihilation[0, STAGES - 1] * y[0] if single else 0.0
    fill_floors(system.floors, annihilation, before, y, floor, dense_floor)
