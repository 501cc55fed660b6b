"""The efficiency factors at one x: in full (25), without transitions (37), or rapid (39)."""

import math
from typing import NamedTuple

import numpy as np

from darksector.numerics.arrays import Floats, Ints
from darksector.numerics.curves import LOG_ZERO
from darksector.numerics.jit import inlined, kernel
from darksector.numerics.sparsity import Structure
from darksector.problem import Problem
from darksector.rates.arrays import CONSTANT_CURVE, Network, bose_factor
from effective.balance import Balance, allocate_balance, is_zero, log_or_zero, log_sum
from effective.fates import (
    DECAY,
    IONISATION,
    SLOWEST_EXIT,
    TIME,
    Chain,
    allocate_chain,
    exponential,
    follow_chain,
)
from effective.trapped_fates import Conductances, allocate_conductances, follow_trapped_chain
from effective.warm_fates import WIDEST_GAP, follow_warm_chain

FORMS = ("full", "no-transitions", "rapid-transitions")
FULL, NO_TRANSITIONS, RAPID_TRANSITIONS = range(len(FORMS))
GIVEN = -1
"""No form: the caller has r_B already."""

# An occupation or odds above these cannot have lost a term that underflowed.
_SMALLEST_OCCUPATION, _SMALLEST_ODDS = 1e-220, 1e-140


class Fates(NamedTuple):
    """By level, or as [captured group, level]. There is one row of each for every point."""

    efficiency: Floats
    """r_B."""
    log_lifetime: Floats
    log_jump_rate: Floats
    """Gamma_trans."""
    escape: Floats
    """By group: the odds of being ionised into it in the end. They add up to 1 - r_B."""
    log_occupation: Floats
    """By group: the factor of Y_i Y_j in the level's steady yield."""


class Evaluator(NamedTuple):
    network: Network
    structure: Structure
    balance: Balance
    chain: Chain
    conductances: Conductances
    pool: Ints
    """Levels are pooled by connected set; for (37) each is alone, and for (39) by family."""
    pooled: Floats
    """[ending, pool]: ln of the pool's rate, up to a factor common to the endings."""
    largest_capture: Floats
    """[group, pool]."""
    form: int


def make_evaluator(problem: Problem, form: int) -> Evaluator:
    levels, groups = len(problem.level_names), problem.network.captured_groups
    pool = (problem.graph.structure.component, np.arange(levels), problem.graph.family)[form]
    balance, chain = allocate_balance(problem.network), allocate_chain(problem)
    pooled, largest = (
        np.zeros((rows, pool.max(initial=0) + 1)) for rows in (IONISATION + groups, groups)
    )
    network, structure = problem.network, problem.graph.structure
    conductances = allocate_conductances(structure, chain)
    return Evaluator(network, structure, balance, chain, conductances, pool, pooled, largest, form)


@inlined
def _log_exit(balance: Balance, ending: int, level: int) -> float:
    if ending == DECAY:
        return float(balance.log_decay[level])
    return float(balance.log_ionisation[ending - IONISATION, level])


@inlined
def _sum_pools(evaluator: Evaluator) -> None:
    balance, pooled, largest = evaluator.balance, evaluator.pooled, evaluator.largest_capture
    for ending in range(len(pooled)):
        for pool in range(pooled.shape[1]):
            pooled[ending, pool] = LOG_ZERO
        for k, pool in enumerate(evaluator.pool):
            rate = _log_exit(balance, ending, k)
            if evaluator.form == RAPID_TRANSITIONS:
                pooled[ending, pool] = log_sum(
                    pooled[ending, pool], rate + balance.log_saha_ratio[k]
                )
            else:
                # A level is alone, or it is enough to know which sums vanish.
                pooled[ending, pool] = max(pooled[ending, pool], rate)
    for group in range(len(largest)):
        for pool in range(largest.shape[1]):
            largest[group, pool] = LOG_ZERO
        for k, pool in enumerate(evaluator.pool):
            largest[group, pool] = max(largest[group, pool], balance.log_capture[group, k])


@inlined
def _is_foregone(evaluator: Evaluator, level: int) -> bool:
    """Whether the level's pool cannot decay, and has one group at most to be ionised into."""
    pool, open_endings = evaluator.pool[level], 0
    for ending in range(len(evaluator.pooled)):
        open_endings += not is_zero(evaluator.pooled[ending, pool])
    return is_zero(evaluator.pooled[DECAY, pool]) and open_endings <= 1


@kernel
def _set_from_pool(evaluator: Evaluator, level: int, found: Fates, row: int) -> float:
    """Eq. (39), which is (37) for a pool of one. Returns ln of the sum of the pool's rates."""
    pooled, pool, leaving = evaluator.pooled, evaluator.pool[level], LOG_ZERO
    for ending in range(len(pooled)):
        leaving = log_sum(leaving, pooled[ending, pool])
    for ending in range(len(pooled)):
        log_odds = LOG_ZERO if is_zero(pooled[ending, pool]) else pooled[ending, pool] - leaving
        if ending == DECAY:
            found.efficiency[row, level] = exponential(log_odds)
        else:
            group = ending - IONISATION
            found.escape[row, group, level] = exponential(log_odds)
            ratio = evaluator.balance.log_group_ratio[group, level]
            found.log_occupation[row, group, level] = log_odds + ratio
    return leaving


@inlined
def _load_chain(evaluator: Evaluator, x: float, log_rate: float, logarithms: bool) -> None:
    balance, chain = evaluator.balance, evaluator.chain
    for k, line in enumerate(evaluator.network.lines):
        forward, stimulation = log_rate + balance.log_values[line["curve"]], bose_factor(line, x)
        if logarithms:
            chain.down[k] = forward + math.log(stimulation)
        else:
            chain.down[k] = exponential(forward) * stimulation
            chain.up[k] = exponential(forward - line["gap"] * x) * stimulation
    for k, pool in enumerate(evaluator.pool):
        if evaluator.network.levels[k]["curve"] != CONSTANT_CURVE:
            chain.weights[k] = math.exp(balance.log_weight[k])
        chain.foregone[k] = _is_foregone(evaluator, k)
        if logarithms:
            chain.populations[k] = balance.log_weight[k] - chain.excitation[k] * x
        for ending in range(len(evaluator.pooled)):
            rate = _log_exit(balance, ending, k)
            chain.outcome[ending, k] = rate if logarithms else exponential(rate)
        chain.outcome[TIME, k] = 0.0 if logarithms else 1.0
        for group in range(len(chain.occupation)):
            capture = balance.log_capture[group, k]
            if not is_zero(capture):
                capture -= evaluator.largest_capture[group, pool]
            chain.occupation[group, k] = capture if logarithms else exponential(capture)


@inlined
def _set_populations(evaluator: Evaluator, x: float) -> bool:
    """False if the plasma is too cold for them."""
    chain = evaluator.chain
    for k, gap in enumerate(chain.excitation):
        if gap * x > WIDEST_GAP:
            return False
        chain.populations[k] = chain.weights[k] * math.exp(-gap * x)
    return True


@inlined
def _details_are_lost(evaluator: Evaluator) -> bool:
    """Whether a lifetime has overflowed, or an occupation may have underflowed."""
    chain = evaluator.chain
    for level in evaluator.structure.members:
        overflows = not chain.outcome[TIME, level] < math.inf
        if chain.foregone[level]:
            # r_B is known to vanish, and a lifetime this long needs only a lower bound.
            if overflows:
                chain.outcome[TIME, level] = 1 / SLOWEST_EXIT
            continue
        if overflows:
            return True
        for group in range(len(chain.occupation)):
            if not (
                _SMALLEST_OCCUPATION < chain.occupation[group, level] < math.inf
                or chain.outcome[IONISATION + group, level] > _SMALLEST_ODDS
                or is_zero(evaluator.largest_capture[group, evaluator.pool[level]])
            ):
                return True
    return False


@inlined
def _read_details(
    evaluator: Evaluator, level: int, logarithms: bool, found: Fates, row: int
) -> None:
    chain = evaluator.chain
    time, jumps = chain.outcome[TIME, level], chain.jump_rate[level]
    found.log_lifetime[row, level] = time if logarithms else log_or_zero(time)
    found.log_jump_rate[row, level] = jumps if logarithms else log_or_zero(jumps)
    for group in range(len(chain.occupation)):
        odds, filled = chain.outcome[IONISATION + group, level], chain.occupation[group, level]
        found.escape[row, group, level] = exponential(odds) if logarithms else odds
        if logarithms or _SMALLEST_OCCUPATION < filled < math.inf:
            filled = filled if logarithms else math.log(filled)
            filled += evaluator.largest_capture[group, evaluator.pool[level]]
        else:
            # By detailed balance (20), a group fills a level as the level empties into it.
            filled = log_or_zero(odds) + evaluator.balance.log_group_ratio[group, level]
        found.log_occupation[row, group, level] = filled


@kernel
def evaluate_efficiencies(
    evaluator: Evaluator, x: float, log_rate: float, detailed: bool, found: Fates, row: int
) -> None:
    """Fills a row of `found`, or only r_B unless `detailed`. `balance` must be current."""
    if evaluator.form == GIVEN:
        return
    structure, chain = evaluator.structure, evaluator.chain
    _sum_pools(evaluator)
    linked = evaluator.form == FULL and len(structure.fronts) > 0
    for k in range(len(structure.isolated) if linked else len(evaluator.pool)):
        level = structure.isolated[k] if linked else k
        found.log_lifetime[row, level] = -_set_from_pool(evaluator, level, found, row)
        found.log_jump_rate[row, level] = LOG_ZERO
    if not linked:
        return
    _load_chain(evaluator, x, log_rate, False)
    # From the fastest elimination to the safest.
    followed = _set_populations(evaluator, x) and follow_warm_chain(structure, chain, detailed)
    followed = followed or follow_chain(structure, chain, detailed)
    logarithms = not followed or (detailed and _details_are_lost(evaluator))
    if logarithms:
        _load_chain(evaluator, x, log_rate, True)
        follow_trapped_chain(structure, chain, evaluator.conductances, detailed)
    for front in structure.fronts:
        for k in range(front["first_member"], front["first_member"] + front["pivots"]):
            level = structure.members[k]
            odds = chain.outcome[DECAY, level]
            found.efficiency[row, level] = exponential(odds) if logarithms else odds
            if detailed:
                _read_details(evaluator, level, logarithms, found, row)
            if chain.foregone[level]:
                _set_from_pool(evaluator, level, found, row)
