"""The chain of `effective.fates` at eight temperatures at once, which is faster on small fronts."""

from typing import NamedTuple

import numpy as np

from darksector.numerics import lanes
from darksector.numerics.arrays import Floats, Ints
from darksector.numerics.jit import inlined, kernel
from darksector.numerics.lanes import Mask, add_to, get, put
from darksector.numerics.sparsity import NO_FRONT, Structure
from darksector.problem import Problem
from effective.fates import DECAY, SLOWEST_EXIT

WIDEST_FRONT = 64
"""Beyond it the eight tables leave the cache, and one temperature at a time is faster."""


class Chains(NamedTuple):
    """The fields of `Chain`, with the lanes last."""

    offsets: Ints
    table: Floats
    """Empty if the fronts are too wide."""
    outcome: Floats
    occupation: Floats
    sources: Floats
    down: Floats
    up: Floats
    weights: Floats
    populations: Floats
    exit_rate: Floats
    jump_rate: Floats
    foregone: Floats
    """1 or 0."""


def allocate_chains(problem: Problem) -> Chains:
    sizes, levels = problem.graph.structure.fronts["size"], len(problem.level_names)
    groups = problem.network.captured_groups
    ends = np.concatenate([[0], np.cumsum(sizes * (sizes + groups + 2))])
    table = lanes.allocate(ends[-1] if sizes.max(initial=0) <= WIDEST_FRONT else 0)
    sources, lines = lanes.allocate(2 * groups + 2, levels), len(problem.network.lines)
    outcome, occupation = sources[: groups + 2], sources[groups + 2 :]
    return Chains(
        ends,
        table,
        outcome,
        occupation,
        sources,
        *lanes.allocate(2, lines),
        *lanes.allocate(5, levels),
    )


@inlined
def _front(structure: Structure, chains: Chains, index: int) -> tuple[Floats, Ints, int, int]:
    """Its table, its levels, how many of them are pivots, and the length of a row."""
    front = structure.fronts[index]
    members = structure.members[front["first_member"] :][: front["size"]]
    table = chains.table[chains.offsets[index] : chains.offsets[index + 1]]
    return table, members, front["pivots"], front["size"] + len(chains.outcome)


@inlined
def _fill_front(structure: Structure, chains: Chains, index: int) -> None:
    table, members, pivots, width = _front(structure, chains, index)
    front, endings = structure.fronts[index], len(chains.outcome)
    for entry in range(len(table)):
        put(table, entry, 0.0)
    for link in structure.links[front["first_link"] : front["end_link"]]:
        high, low = np.int64(link["upper"]), np.int64(link["lower"])
        ratio = get(chains.weights, members[high]) / get(chains.weights, members[low])
        falling = link["strength"] * get(chains.down, link["line"])
        rising = link["strength"] * get(chains.up, link["line"]) * ratio
        for start, end, rate in ((high, low, falling), (low, high, rising)):
            add_to(table, start * width + end, rate)
            add_to(chains.jump_rate, members[start], rate)
    for k in range(pivots):
        for ending in range(endings):
            put(table, k * width + len(members) + ending, get(chains.outcome, (ending, members[k])))
    earlier = front["first_child"]
    while earlier != NO_FRONT:
        left, others, skipped, reach = _front(structure, chains, earlier)
        place = structure.place_in_parent[structure.fronts[earlier]["first_member"] :]
        for k in range(skipped, len(others)):
            for j in range(skipped, reach):
                column = place[j] if j < len(others) else j - reach + width
                add_to(table, place[k] * width + column, get(left, k * reach + j))
        earlier = structure.fronts[earlier]["next_sibling"]


@inlined
def _reroute(structure: Structure, chains: Chains, index: int, groups: int) -> None:
    """A removed row ends as the odds of where its level is left for. Captures pass on by them."""
    table, members, pivots, width = _front(structure, chains, index)
    for k in range(pivots):
        odds, leaving = table[k * width :], lanes.spread(0.0)
        for j in range(k + 1, width - 1):
            leaving += get(odds, j)
        put(chains.exit_rate, members[k], leaving)
        wait = 1 / lanes.maximum(leaving, SLOWEST_EXIT)
        for j in range(k + 1, width):
            put(odds, j, get(odds, j) * wait)
        for i in range(k + 1, len(members)):
            row, arriving = table[i * width :], get(table, i * width + k)
            for j in range(k + 1, width):
                add_to(row, j, arriving * get(odds, j))
            for group in range(groups):
                passed = get(chains.occupation, (group, members[k])) * get(odds, i)
                add_to(chains.occupation, (group, members[i]), passed)


@inlined
def _trace(structure: Structure, chains: Chains, index: int, endings: int, groups: int) -> None:
    table, members, pivots, width = _front(structure, chains, index)
    for k in range(pivots - 1, -1, -1):
        for ending in range(endings):
            known, odds = chains.outcome[ending], get(table, k * width + len(members) + ending)
            for j in range(len(members) - 1, k, -1):
                odds += get(table, k * width + j) * get(known, members[j])
            put(known, members[k], odds)
        for group in range(groups):
            known = chains.occupation[group]
            flow = get(known, members[k])
            for j in range(len(members) - 1, k, -1):
                flow += get(table, j * width + k) * get(known, members[j])
            leaving = lanes.maximum(get(chains.exit_rate, members[k]), SLOWEST_EXIT)
            put(known, members[k], flow / leaving)


@kernel
def follow_chains(structure: Structure, chains: Chains, detailed: bool) -> Mask:
    """As `follow_chain`. Returns the lanes in which a level is trapped."""
    endings, groups = (len(chains.outcome), len(chains.occupation)) if detailed else (DECAY + 1, 0)
    for level in range(len(chains.jump_rate)):
        put(chains.jump_rate, level, 0.0)
    for index in range(len(structure.fronts)):
        _fill_front(structure, chains, index)
        _reroute(structure, chains, index, groups)
    for index in range(len(structure.fronts) - 1, -1, -1):
        _trace(structure, chains, index, endings, groups)
    trapped = lanes.spread(0.0) > 0
    for level in structure.members:
        is_slow = get(chains.exit_rate, level) < SLOWEST_EXIT
        trapped = trapped | (is_slow & (get(chains.foregone, level) == 0))
    return trapped
