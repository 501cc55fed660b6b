"""What becomes of a bound state: eqs. (25), (27) and (28a), and its mean time in the bound sector.

The levels form a Markov chain that ends in decay or in ionisation. Removing one level at a time
and rerouting the paths through it needs only sums and products (Grassmann, Taksar and Heyman), so
r_B and 1 - r_B each come out to full precision. A front holds the rate from its row to its column.
"""

from typing import NamedTuple

import numpy as np

from darksector.numerics.arrays import (
    PADDING,
    Flags,
    Floats,
    Ints,
    add_scaled,
    clear,
    inner,
    multiply_add,
    rescale,
    total,
)
from darksector.numerics.jit import inlined, kernel
from darksector.numerics.sparsity import NO_FRONT, Structure
from darksector.problem import Problem

DECAY, IONISATION, TIME = 0, 1, -1
"""The endings, which are the columns after the levels of a front.

Ionisation has one for each group. The last, TIME, ends nothing: it starts as 1 for each level, and
the same elimination turns it into the mean lifetime, tau = (Gamma_tot - T)^-1 1.
"""
STRIP = 8
SLOWEST_EXIT = 1e-150
"""Rates that underflow cannot matter beside an exit this fast."""


class Chain(NamedTuple):
    offsets: Ints
    weights: Floats
    """Statistical weight of each level, as in `Balance.log_weight`."""
    populations: Floats
    """In equilibrium, up to a factor for each connected set. `follow_chain` needs none."""
    table: Floats
    """The fronts, one after another."""
    down: Floats
    up: Floats
    """For each line, like `down`."""
    outcome: Floats
    """[ending, level]: the rates on entry; r_B, the parts of 1 - r_B and tau_B on return."""
    exit_rate: Floats
    jump_rate: Floats
    """Gamma_trans of each level."""
    occupation: Floats
    """[group, level]: capture on entry; on return the yield it sustains, (Gamma_tot - T)^-1 c."""
    sources: Floats
    """The rows of `outcome` and then those of `occupation`, in the same memory."""
    foregone: Flags
    """Levels whose fate is known beforehand, so that their exits may underflow."""
    local: Floats


def allocate_chain(problem: Problem) -> Chain:
    sizes, levels = problem.graph.structure.fronts["size"], len(problem.level_names)
    groups = problem.network.captured_groups
    endings = groups + 2
    ends = np.concatenate([[0], np.cumsum(sizes * (sizes + endings + groups))])
    sources = np.zeros((endings + groups, levels))
    return Chain(
        offsets=ends,
        weights=np.zeros(levels),
        populations=np.zeros(levels),
        table=np.zeros(ends[-1] + PADDING),
        down=np.zeros(len(problem.network.lines)),
        up=np.zeros(len(problem.network.lines)),
        outcome=sources[:endings],
        exit_rate=np.zeros(levels),
        jump_rate=np.zeros(levels),
        occupation=sources[endings:],
        sources=sources,
        foregone=np.zeros(levels, bool),
        local=np.zeros(sizes.max(initial=0) + endings),
    )


@inlined
def _fill_front(structure: Structure, chain: Chain, index: int, detailed: bool) -> None:
    front, table, endings = structure.fronts[index], chain.table, len(chain.outcome)
    origin, size, width = chain.offsets[index], front["size"], front["size"] + endings
    members = structure.members[front["first_member"] :]
    weights = chain.local
    for k in range(size):
        weights[k] = chain.weights[members[k]]
    clear(table, origin, size * width)
    for link in structure.links[front["first_link"] : front["end_link"]]:
        high, low = link["upper"], link["lower"]
        falling = np.uint64(origin + np.int64(high) * width + np.int64(low))
        rising = np.uint64(origin + np.int64(low) * width + np.int64(high))
        table[falling] += link["strength"] * chain.down[link["line"]]
        table[rising] += link["strength"] * chain.up[link["line"]] * weights[high] / weights[low]
    for k in range(size if detailed else 0):
        chain.jump_rate[members[k]] += total(table, origin + k * width, size)
    for k in range(front["pivots"]):
        for ending in range(endings):
            table[origin + k * width + size + ending] = chain.outcome[ending, members[k]]
    earlier = front["first_child"]
    while earlier != NO_FRONT:
        child = structure.fronts[earlier]
        skipped, count = child["pivots"], child["size"] - child["pivots"]
        place = structure.place_in_parent[child["first_member"] + skipped :]
        for k in range(count):
            left = table[
                chain.offsets[earlier] + (skipped + k) * (child["size"] + endings) + skipped :
            ]
            row = table[origin + place[k] * width :]
            if child["keeps_order"]:
                add_scaled(row, place[0], left, 0, count, 1.0)
            else:
                for j in range(count):
                    row[place[j]] += left[j]
            add_scaled(row, size, left, count, endings, 1.0)
        earlier = child["next_sibling"]


@kernel
def _reroute(
    table: Floats, origin: int, size: int, width: int, removed: Ints, exit_rate: Floats
) -> None:
    """Remove the first levels of a front, a strip at a time.

    Beyond its strip, a removed row ends as the odds of where the strip is left for.
    """
    done = 0
    while done < size:
        # The boundary is brought up to date like one last, wide strip.
        reach = min(done + STRIP, len(removed)) if done < len(removed) else size
        arrivals, odds = origin + done * width, (table, origin + done, width)
        strip = (table, arrivals + done, width)
        multiply_add(strip, (table, arrivals, width), odds, reach - done, width - done, done)
        if done == len(removed):
            return
        later = origin + reach * width
        multiply_add(
            (table, later + done, width),
            (table, later, width),
            odds,
            size - reach,
            reach - done,
            done,
        )
        for k in range(done, reach):
            onward, count = origin + k * width + k + 1, width - k - 1
            exit_rate[removed[k]] = total(table, onward, count - 1)
            rescale(table, onward, count, 1 / max(exit_rate[removed[k]], SLOWEST_EXIT))
            for j in range(k + 1, reach):
                row = origin + j * width
                add_scaled(table, row + k + 1, table, onward, count, table[row + k])
        for k in range(reach - 2, done - 1, -1):
            for j in range(k + 1, reach):
                row, via = origin + k * width, origin + j * width
                add_scaled(table, row + reach, table, via + reach, width - reach, table[row + j])
        done = reach


@inlined
def _strip_end(k: int, pivots: int) -> int:
    return min((k // STRIP + 1) * STRIP, pivots)


@inlined
def _trace_outcomes(structure: Structure, chain: Chain, index: int, wanted: int) -> None:
    front, known = structure.fronts[index], chain.local
    size, pivots, endings = front["size"], front["pivots"], len(chain.outcome)
    members = structure.members[front["first_member"] :]
    for ending in range(wanted):
        for k in range(pivots, size):
            known[k] = chain.outcome[ending, members[k]]
        for k in range(pivots - 1, -1, -1):
            row, end = chain.offsets[index] + k * (size + endings), _strip_end(k, pivots)
            known[k] = inner(chain.table, row + end, known, end, size - end)
            known[k] += chain.table[row + size + ending]
            chain.outcome[ending, members[k]] = known[k]


@inlined
def _pass_captures_on(structure: Structure, chain: Chain, index: int, occupation: Floats) -> None:
    front, flow, endings = structure.fronts[index], chain.local, len(chain.outcome)
    size, members = front["size"], structure.members[front["first_member"] :]
    clear(flow, 0, size)
    for k in range(front["pivots"]):
        row, end = chain.offsets[index] + k * (size + endings), _strip_end(k, front["pivots"])
        add_scaled(flow, end, chain.table, row + end, size - end, flow[k] + occupation[members[k]])
    for k in range(size):
        occupation[members[k]] += flow[k]


@inlined
def _settle_occupation(structure: Structure, chain: Chain, index: int, occupation: Floats) -> None:
    front, flow, table = structure.fronts[index], chain.local, chain.table
    origin, width, pivots = (
        chain.offsets[index],
        front["size"] + len(chain.outcome),
        front["pivots"],
    )
    members = structure.members[front["first_member"] :]
    for k in range(pivots):
        flow[k] = occupation[members[k]]
    for k in range(front["size"] - 1, -1, -1):
        if k < pivots:
            if k + 1 == _strip_end(k, pivots):
                for j in range(k - k % STRIP, k):
                    add_scaled(flow, j + 1, table, origin + j * width + j + 1, k - j, flow[j])
            occupation[members[k]] = flow[k] / max(chain.exit_rate[members[k]], SLOWEST_EXIT)
        add_scaled(flow, 0, table, origin + k * width, min(k, pivots), occupation[members[k]])


@kernel
def follow_chain(structure: Structure, chain: Chain, detailed: bool) -> bool:
    """For the levels that have transitions. Only r_B is found unless `detailed`.

    It gives up, and returns False, at the first level that is trapped.
    """
    endings, groups = len(chain.outcome), len(chain.occupation) if detailed else 0
    clear(chain.jump_rate, 0, len(chain.jump_rate))
    for index, front in enumerate(structure.fronts):
        _fill_front(structure, chain, index, detailed)
        removed = structure.members[front["first_member"] : front["first_member"] + front["pivots"]]
        size = front["size"]
        _reroute(chain.table, chain.offsets[index], size, size + endings, removed, chain.exit_rate)
        for level in removed:
            if chain.exit_rate[level] < SLOWEST_EXIT and not chain.foregone[level]:
                return False
        for group in range(groups):
            _pass_captures_on(structure, chain, index, chain.occupation[group])
    for index in range(len(structure.fronts) - 1, -1, -1):
        _trace_outcomes(structure, chain, index, endings if detailed else DECAY + 1)
        for group in range(groups):
            _settle_occupation(structure, chain, index, chain.occupation[group])
    return True
