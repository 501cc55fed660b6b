"""Eqs. (3) as a system for the integrator. The unknowns are the species, then the levels.

Given the free yields, the stage equation of the levels is linear:

    Y_B = carried_B + from_plasma_B + sum_p response_pB (Y_i Y_j)_p

Putting this into (3a) is block elimination of the analytic Jacobian. It approximates nothing.
"""

import math
from typing import NamedTuple

import numpy as np

from coupled.elimination import Factors, allocate_factors, factorise, substitute
from coupled.floors import Floors, fill_floors
from coupled.free_species import (
    GroupTerms,
    allocate_group_terms,
    is_quadratic,
    product_of_yields,
    solve_many_species,
    solve_one_species,
)
from coupled.rates import StageRates, allocate_rates, evaluate_rates
from coupled.symmetric_elimination import (
    LARGEST_EXCITATION,
    factorise_symmetric,
    substitute_symmetric,
)
from coupled.tableau import STAGES
from coupled.tuning import RESOLVED_BOUND_FRACTION, SPECIES_FLOOR
from darksector.numerics.arrays import Flags, Floats, add_scaled, clear, inner, total
from darksector.numerics.jit import inlined, vectorised
from darksector.numerics.sparsity import Structure
from darksector.problem import Problem
from darksector.rates.arrays import NOBODY, Network, members_of

FROM_PLASMA, CARRIED, RESPONSES = range(3)


class Bound(NamedTuple):
    """Arrays with one row per stage."""

    per_time: Floats
    """1 / dt."""
    parts: Floats
    """[stage, row, level]: what inverse decays sustain, what is carried over, and the responses."""
    plasma_gain: Floats
    """[stage, group]: ionisation of the first."""
    returned: Floats
    """[stage, group]: ionisation of the second."""
    solved_for: Floats
    """The explicit part that the carried yields belong to."""
    first_supply: Floats
    """That of the first substitution, over dt."""
    influence: Floats
    """Largest relative change in a yield from doubling `first_supply`; negative until known."""


class Warmth(NamedTuple):
    """What the symmetric elimination needs."""

    until: float
    """The largest x at which it may be used."""
    excitation: Floats
    populations: Floats
    """[stage, level]: in equilibrium, up to a factor for each connected set."""
    applies: Flags
    """For each stage."""


class System(NamedTuple):
    network: Network
    structure: Structure
    rates: StageRates
    factors: Factors
    terms: GroupTerms
    bound: Bound
    floors: Floors
    warmth: Warmth


def make_system(problem: Problem, merged: bool, floors: Floors) -> System:
    network, levels = problem.network, len(problem.level_names)
    rates = allocate_rates(network, STAGES, merged)
    terms = allocate_group_terms(network, rates)
    groups, captured = len(rates.groups), terms.exchange.shape[1]
    bound = Bound(
        per_time=np.zeros(STAGES),
        parts=np.zeros((STAGES, RESPONSES + captured, levels)),
        plasma_gain=np.zeros((STAGES, groups)),
        returned=np.zeros((STAGES, groups)),
        solved_for=np.zeros((STAGES, levels)),
        first_supply=np.zeros((STAGES, levels)),
        influence=np.zeros(STAGES),
    )
    factors = allocate_factors(problem, STAGES)
    until = LARGEST_EXCITATION / (problem.rates.excitation.max(initial=0.0) + 1e-300)
    warmth = Warmth(
        until, problem.rates.excitation, np.zeros((STAGES, levels)), np.zeros(STAGES, bool)
    )
    return System(network, problem.graph.structure, rates, factors, terms, bound, floors, warmth)


@inlined
def _factorise(system: System, stage: int, x: float, leak: Floats) -> None:
    structure, rates, warmth = system.structure, system.rates, system.warmth
    down, weights, populations = (
        rates.downward[stage],
        rates.level_weights,
        warmth.populations[stage],
    )
    warmth.applies[stage] = x < warmth.until
    if warmth.applies[stage]:
        for k in range(len(leak)):
            populations[k] = weights[k] * math.exp(-x * warmth.excitation[k])
        factorise_symmetric(structure, system.factors, stage, leak, down, populations)
    else:
        factorise(structure, system.factors, stage, leak, down, rates.upward[stage], weights)


@inlined
def _substitute(system: System, stage: int, sides: Floats) -> None:
    if system.warmth.applies[stage]:
        populations = system.warmth.populations[stage]
        substitute_symmetric(system.structure, system.factors, stage, populations, sides)
    else:
        substitute(system.structure, system.factors, stage, sides)


@inlined
def _add_ionisation(system: System, stage: int, yields: Floats, by_group: Floats) -> None:
    clear(by_group, 0, len(by_group))
    for k, reaction in enumerate(system.network.captures):
        flux = system.rates.ionisation[stage, k] * yields[reaction["target"]]
        by_group[system.rates.column[np.uint64(reaction["source"])]] += flux


@inlined
def prepare(system: System, stage: int, u: float, dt: float, y: Floats) -> None:
    network, rates, bound, terms = system.network, system.rates, system.bound, system.terms
    evaluate_rates(network, rates, stage, u)
    bound.per_time[stage], bound.influence[stage] = 1 / dt, -1.0
    parts, levels = bound.parts[stage], len(network.levels)
    leak = parts[CARRIED]
    for level in range(levels):
        leak[level] = 1 / dt + rates.decay[stage, level]
    for k, reaction in enumerate(network.captures):
        leak[reaction["target"]] += rates.ionisation[stage, k]
    _factorise(system, stage, math.exp(u), leak)

    for level, start in enumerate(y[len(y) - levels :]):
        parts[FROM_PLASMA, level] = rates.inverse_decay[stage, level]
        parts[CARRIED, level] = bound.first_supply[stage, level] = start / dt
        bound.solved_for[stage, level] = start
    responses = parts[RESPONSES:]
    for group in range(len(responses)):
        clear(responses[group], 0, levels)
    for k, reaction in enumerate(network.captures):
        group = rates.column[np.uint64(reaction["source"])]
        responses[group, reaction["target"]] += rates.capture[stage, k]
    # Late in the run there are no inverse decays to solve for.
    first_row = FROM_PLASMA if total(parts[FROM_PLASMA], 0, levels) > 0 else CARRIED
    _substitute(system, stage, parts[first_row:])
    _add_ionisation(system, stage, parts[FROM_PLASMA], bound.plasma_gain[stage])
    _add_ionisation(system, stage, parts[CARRIED], bound.returned[stage])

    for group in range(terms.loss.shape[1]):
        terms.loss[stage, group] = rates.annihilation[stage, group]
    for group in range(len(responses)):
        # Capture less ionisation would cancel; count instead what stays bound or decays.
        decaying = inner(rates.decay[stage], 0, responses[group], 0, levels)
        terms.loss[stage, group] += decaying + total(responses[group], 0, levels) / dt
        if len(responses) > 1:
            _add_ionisation(system, stage, responses[group], terms.exchange[stage, group])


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
    _substitute(system, stage, parts[CARRIED:RESPONSES])
    _add_ionisation(system, stage, parts[CARRIED], bound.returned[stage])


@inlined
def _measure_influence(system: System, stage: int, y: Floats, floor: Floats) -> float:
    bound, species = system.bound, system.rates.conversion.shape[1]
    largest = 1e-300
    for k in range(len(y) - species):
        largest = max(
            largest, bound.parts[stage, CARRIED, k] / (abs(y[species + k]) + floor[species + k])
        )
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
    bound, terms, species = system.bound, system.terms, system.rates.conversion.shape[1]
    per_time, quadratic = bound.per_time[stage], is_quadratic(system.rates)
    if not _carried_is_current(bound, stage, explicit[species:], tolerance):
        _carry(system, stage, explicit[species:])
    for group in range(len(terms.gain)):
        terms.gain[group] = system.rates.production[stage, group] + bound.plasma_gain[stage, group]
        terms.gain[group] += bound.returned[stage, group]
    if quadratic:
        y[0] = solve_one_species(terms, stage, per_time, explicit[0])
    elif not solve_many_species(
        system.rates.groups,
        terms,
        stage,
        system.rates.conversion[stage],
        system.rates.process[stage],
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
    annihilation = system.rates.annihilation[-1, 0] * y[0] if single else 0.0
    fill_floors(system.floors, annihilation, before, y, floor, dense_floor)
