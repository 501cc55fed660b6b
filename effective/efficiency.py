"""The efficiency factors at eight x: in full (25), without transitions (37), or rapid (39)."""

from typing import NamedTuple

import numpy as np

from darksector.numerics import lanes
from darksector.numerics.arrays import Floats, Ints
from darksector.numerics.curves import LOG_ZERO
from darksector.numerics.jit import inlined, kernel
from darksector.numerics.lanes import Lanes, Mask, get, put, where
from darksector.numerics.sparsity import Structure
from darksector.problem import Problem
from darksector.rates.arrays import Network, bose_factor
from effective.balance import Balance, allocate_balance, is_zero, log_or_zero, log_sum
from effective.fates import (
    DECAY,
    IONISATION,
    SLOWEST_EXIT,
    TIME,
    Chain,
    allocate_chain,
    follow_chain,
)
from effective.lane_fates import Chains, allocate_chains, follow_chains
from effective.trapped_fates import Conductances, allocate_conductances, follow_trapped_chain
from effective.warm_fates import WIDEST_GAP, follow_warm_chain

FORMS = ("full", "no-transitions", "rapid-transitions")
FULL, NO_TRANSITIONS, RAPID_TRANSITIONS = range(len(FORMS))
GIVEN = -1
"""No form: the caller has r_B already."""

# An occupation or odds above these cannot have lost a term that underflowed.
_SMALLEST_OCCUPATION, _SMALLEST_ODDS = 1e-220, 1e-140


class Fates(NamedTuple):
    """By level, or as [captured group, level]. The points come first, or the lanes last."""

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
    found: Fates
    chains: Chains
    chain: Chain
    conductances: Conductances
    excitation: Floats
    pool: Ints
    """Levels are pooled by connected set; for (37) each is alone, and for (39) by family."""
    pooled: Floats
    """[ending, pool]: ln of the pool's rate, up to a factor common to the endings."""
    largest_capture: Floats
    """[group, pool]."""
    flags: Floats
    """One row of lanes, through which a mask is read lane by lane."""
    form: int


def make_evaluator(problem: Problem, form: int) -> Evaluator:
    network, structure = problem.network, problem.graph.structure
    levels, groups = len(problem.level_names), network.captured_groups
    pool = (structure.component, np.arange(levels), problem.graph.family)[form]
    pooled = lanes.allocate(IONISATION + 2 * groups, pool.max(initial=0) + 1)
    chain = allocate_chain(problem)
    return Evaluator(
        network,
        structure,
        allocate_balance(network),
        Fates(*lanes.allocate(3, levels), *lanes.allocate(2, groups, levels)),
        allocate_chains(problem),
        chain,
        allocate_conductances(structure, chain),
        problem.rates.excitation,
        pool,
        pooled[: IONISATION + groups],
        pooled[IONISATION + groups :],
        lanes.allocate(1),
        form,
    )


@inlined
def _log_exit(balance: Balance, ending: int, level: int) -> Lanes:
    if ending == DECAY:
        return get(balance.log_decay, level)
    return get(balance.log_ionisation, (ending - IONISATION, level))


@inlined
def _sum_pools(evaluator: Evaluator) -> None:
    balance = evaluator.balance
    for ending in range(len(evaluator.pooled)):
        pooled = evaluator.pooled[ending]
        for pool in range(len(pooled)):
            put(pooled, pool, LOG_ZERO)
        for k, pool in enumerate(evaluator.pool):
            rate = _log_exit(balance, ending, k)
            if evaluator.form == RAPID_TRANSITIONS:
                put(pooled, pool, log_sum(get(pooled, pool), rate + get(balance.log_saha_ratio, k)))
            else:
                # A level is alone, or it is enough to know which sums vanish.
                put(pooled, pool, lanes.maximum(rate, get(pooled, pool)))
    for group in range(len(evaluator.largest_capture)):
        largest = evaluator.largest_capture[group]
        for pool in range(len(largest)):
            put(largest, pool, LOG_ZERO)
        for k, pool in enumerate(evaluator.pool):
            capture = get(balance.log_capture, (group, k))
            put(largest, pool, lanes.maximum(capture, get(largest, pool)))


@inlined
def _is_foregone(evaluator: Evaluator, pool: int) -> Mask:
    """Whether the pool cannot decay, and has one group at most to be ionised into."""
    open_endings = lanes.spread(0.0)
    for ending in range(len(evaluator.pooled)):
        open_endings += where(is_zero(get(evaluator.pooled, (ending, pool))), 0.0, 1.0)
    return is_zero(get(evaluator.pooled, (DECAY, pool))) & (open_endings <= 1)


@kernel
def _set_from_pool(evaluator: Evaluator, level: int, chosen: Mask) -> Lanes:
    """Eq. (39), which is (37) for a pool of one. Returns ln of the sum of the pool's rates."""
    found, pool, leaving = evaluator.found, evaluator.pool[level], lanes.spread(LOG_ZERO)
    for ending in range(len(evaluator.pooled)):
        leaving = log_sum(leaving, get(evaluator.pooled, (ending, pool)))
    for ending in range(len(evaluator.pooled)):
        own, group = get(evaluator.pooled, (ending, pool)), ending - IONISATION
        log_odds = where(is_zero(own), LOG_ZERO, own - leaving)
        odds = found.efficiency if ending == DECAY else found.escape[group]
        put(odds, level, where(chosen, lanes.exp(log_odds), get(odds, level)))
        if ending != DECAY:
            filled = log_odds + get(evaluator.balance.log_group_ratio, (group, level))
            before = get(found.log_occupation, (group, level))
            put(found.log_occupation, (group, level), where(chosen, filled, before))
    return leaving


@inlined
def _load(array: Floats, item: int, logarithm: Lanes, chosen: Mask, logarithms: bool) -> None:
    value = where(chosen, logarithm, get(array, item)) if logarithms else lanes.exp(logarithm)
    put(array, item, value)


@kernel
def _load_chains(evaluator: Evaluator, x: Lanes, log_rate: Lanes, chosen: Mask) -> None:
    """The rates of every lane, or if some are `chosen`, the logarithms of theirs alone."""
    balance, chains, logarithms = evaluator.balance, evaluator.chains, lanes.any_of(chosen)
    for k, line in enumerate(evaluator.network.lines):
        forward = log_rate + get(balance.log_values, line["curve"])
        stimulation = bose_factor(line, x)
        if logarithms:
            put(chains.down, k, forward + lanes.log(stimulation))
        else:
            put(chains.down, k, lanes.exp(forward) * stimulation)
            put(chains.up, k, lanes.exp(forward - line["gap"] * x) * stimulation)
    for k, pool in enumerate(evaluator.pool):
        log_weight = get(balance.log_weight, k)
        put(chains.weights, k, lanes.exp(log_weight))
        put(chains.foregone, k, where(_is_foregone(evaluator, pool), 1.0, 0.0))
        _load(chains.populations, k, log_weight - evaluator.excitation[k] * x, chosen, logarithms)
        for ending in range(len(evaluator.pooled)):
            _load(chains.outcome[ending], k, _log_exit(balance, ending, k), chosen, logarithms)
        _load(chains.outcome[TIME], k, lanes.spread(0.0), chosen, logarithms)
        for group in range(len(chains.occupation)):
            capture = get(balance.log_capture, (group, k))
            share = capture - get(evaluator.largest_capture, (group, pool))
            share = where(is_zero(capture), capture, share)
            _load(chains.occupation[group], k, share, chosen, logarithms)


@kernel
def _follow_lane(
    evaluator: Evaluator, lane: int, is_warm: bool, logarithms: bool, detailed: bool
) -> bool:
    """By the fastest elimination that serves. False if a trapped level calls for `logarithms`."""
    structure, chains, chain = evaluator.structure, evaluator.chains, evaluator.chain
    for k in range(len(chain.down)):
        chain.down[k], chain.up[k] = chains.down[k, lane], chains.up[k, lane]
    for k in range(len(chain.weights)):
        chain.weights[k] = chains.weights[k, lane]
        chain.populations[k] = chains.populations[k, lane]
        chain.foregone[k] = chains.foregone[k, lane] > 0
        for row in range(len(chain.sources)):
            chain.sources[row, k] = chains.sources[row, k, lane]
    if logarithms:
        follow_trapped_chain(structure, chain, evaluator.conductances, detailed)
    elif not (
        (is_warm and follow_warm_chain(structure, chain, detailed))
        or follow_chain(structure, chain, detailed)
    ):
        return False
    for k in range(len(chain.weights)):
        chains.jump_rate[k, lane] = chain.jump_rate[k]
        for row in range(len(chain.sources) if detailed else DECAY + 1):
            chains.sources[row, k, lane] = chain.sources[row, k]
    return True


@inlined
def _follow(evaluator: Evaluator, x: Lanes, count: int, detailed: bool) -> Mask:
    """Returns the lanes in which a level is trapped. Only the first `count` lanes are wanted."""
    if len(evaluator.chains.table):
        return follow_chains(evaluator.structure, evaluator.chains, detailed)
    flags, widest = evaluator.flags, 0.0
    for gap in evaluator.excitation:
        widest = max(widest, gap)
    put(flags, 0, where(widest * x <= WIDEST_GAP, 1.0, 0.0))
    for lane in range(count):
        flags[0, lane] = not _follow_lane(evaluator, lane, flags[0, lane] > 0, False, detailed)
    return get(flags, 0) > 0


@inlined
def _lost_details(evaluator: Evaluator, lost: Mask) -> Mask:
    """Adds the lanes where a lifetime has overflowed, or an occupation may have underflowed."""
    chains = evaluator.chains
    for level in evaluator.structure.members:
        pool = evaluator.pool[level]
        time, foregone = get(chains.outcome[TIME], level), get(chains.foregone, level) > 0
        is_sound = time < np.inf
        # Where r_B is known to vanish, a lifetime this long needs only a lower bound.
        put(chains.outcome[TIME], level, where(is_sound, time, 1 / SLOWEST_EXIT))
        for group in range(len(chains.occupation)):
            filled = get(chains.occupation, (group, level))
            is_sound = is_sound & (
                ((filled > _SMALLEST_OCCUPATION) & (filled < np.inf))
                | (get(chains.outcome, (IONISATION + group, level)) > _SMALLEST_ODDS)
                | is_zero(get(evaluator.largest_capture, (group, pool)))
            )
        lost = lost | (~is_sound & ~foregone)
    return lost


@inlined
def _read_details(evaluator: Evaluator, level: int, logarithms: Mask) -> None:
    chains, found = evaluator.chains, evaluator.found
    time, jumps = get(chains.outcome[TIME], level), get(chains.jump_rate, level)
    put(found.log_lifetime, level, where(logarithms, time, log_or_zero(time)))
    put(found.log_jump_rate, level, where(logarithms, jumps, log_or_zero(jumps)))
    for group in range(len(chains.occupation)):
        link = group, level
        odds = get(chains.outcome, (IONISATION + group, level))
        filled = get(chains.occupation, link)
        is_kept = logarithms | ((filled > _SMALLEST_OCCUPATION) & (filled < np.inf))
        logarithm = where(logarithms, filled, log_or_zero(where(is_kept, filled, odds)))
        # By detailed balance (20), a group fills a level as the level empties into it.
        unit = get(evaluator.largest_capture, (group, evaluator.pool[level]))
        unit = where(is_kept, unit, get(evaluator.balance.log_group_ratio, link))
        put(found.log_occupation, link, logarithm + unit)
        put(found.escape, link, where(logarithms, lanes.exp(odds), odds))


@kernel
def evaluate_efficiencies(
    evaluator: Evaluator, x: Lanes, log_rate: Lanes, count: int, detailed: bool
) -> None:
    """Fills `count` lanes of `found`, or only r_B unless `detailed`. `balance` must be current."""
    structure, chains, found, every = evaluator.structure, evaluator.chains, evaluator.found, x > 0
    _sum_pools(evaluator)
    linked = evaluator.form == FULL and len(structure.fronts) > 0
    for k in range(len(structure.isolated) if linked else len(evaluator.pool)):
        level = structure.isolated[k] if linked else k
        put(found.log_lifetime, level, -_set_from_pool(evaluator, level, every))
        put(found.log_jump_rate, level, LOG_ZERO)
    if not linked:
        return
    _load_chains(evaluator, x, log_rate, ~every)
    trapped = _follow(evaluator, x, count, detailed)
    if detailed:
        trapped = _lost_details(evaluator, trapped)
    if lanes.any_of(trapped):
        _load_chains(evaluator, x, log_rate, trapped)
        put(evaluator.flags, 0, where(trapped, 1.0, 0.0))
        for lane in range(count):
            if evaluator.flags[0, lane]:
                _follow_lane(evaluator, lane, False, True, detailed)
    for front in structure.fronts:
        for level in structure.members[front["first_member"] :][: front["pivots"]]:
            odds, foregone = get(chains.outcome, (DECAY, level)), get(chains.foregone, level) > 0
            put(found.efficiency, level, where(trapped, lanes.exp(odds), odds))
            if detailed:
                _read_details(evaluator, level, trapped)
            if lanes.any_of(foregone):
                _set_from_pool(evaluator, level, foregone)
