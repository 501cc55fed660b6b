"""Solves (leak + Gamma_trans - T) y = b for the bound levels, with no subtraction.

A front holds the rate from level s to level t at [s, t], and in one more column the rate out of
the network. A pivot is then the sum of its row, not a difference (Grassmann, Taksar and Heyman,
Oper. Res. 33, 1107), so slow leaks survive beside transitions of any speed.
"""

from itertools import accumulate
from typing import NamedTuple

import numpy as np

from darksector.numerics.arrays import (
    PADDING,
    TILE_COLUMNS,
    Floats,
    Ints,
    add_scaled,
    clear,
    multiply_add,
    rescale,
    total,
)
from darksector.numerics.jit import inlined, kernel
from darksector.numerics.sparsity import NO_FRONT, Structure
from darksector.problem import Problem

PANEL = TILE_COLUMNS


class Factors(NamedTuple):
    starts: Ints
    """Where each front begins in a row of `fronts`."""
    weights: Floats
    """Statistical weight of each member of the front being assembled."""
    inverse_weights: Floats
    fronts: Floats
    """One row per stage, like `lifetimes`."""
    lifetimes: Floats
    """Inverse pivots, by level."""
    scratch: Floats


def allocate_factors(problem: Problem, stages: int) -> Factors:
    sizes, most_sides = (
        problem.graph.structure.fronts["size"].tolist(),
        len(problem.network.groups) + 2,
    )
    starts, widest = [0, *accumulate(size * (size + 1) for size in sizes)], max(sizes, default=0)
    return Factors(
        np.array(starts),
        np.zeros(widest),
        np.zeros(widest),
        np.zeros((stages, starts[-1] + PADDING)),
        np.zeros((stages, len(problem.level_names))),
        np.zeros(max(most_sides * widest, PANEL * PANEL) + PADDING),
    )


@inlined
def _assemble(
    structure: Structure,
    factors: Factors,
    store: Floats,
    index: int,
    down: Floats,
    up: Floats,
    weights: Floats,
) -> None:
    front = structure.fronts[index]
    start, first, stride = factors.starts[index], front["first_member"], front["size"] + 1
    clear(store, start, front["size"] * stride)
    for k in range(front["size"]):
        factors.weights[k] = weights[np.uint64(structure.members[first + k])]
        factors.inverse_weights[k] = 1 / factors.weights[k]
    for link in structure.links[front["first_link"] : front["end_link"]]:
        upper, lower = np.int64(link["upper"]), np.int64(link["lower"])
        ratio = factors.weights[np.uint64(upper)] * factors.inverse_weights[np.uint64(lower)]
        store[np.uint64(start + upper * stride + lower)] += link["strength"] * down[link["line"]]
        store[np.uint64(start + lower * stride + upper)] += (
            link["strength"] * ratio * up[link["line"]]
        )
    child_index = front["first_child"]
    while child_index != NO_FRONT:
        child = structure.fronts[child_index]
        places = structure.place_in_parent[child["first_member"] :]
        for row in range(child["pivots"], child["size"]):
            source = factors.starts[child_index] + row * (child["size"] + 1)
            target = start + places[row] * stride
            if child["keeps_order"]:
                skipped, count = child["pivots"], child["size"] - child["pivots"]
                add_scaled(store, target + places[skipped], store, source + skipped, count, 1.0)
            else:
                for column in range(child["pivots"], child["size"]):
                    store[target + places[column]] += store[source + column]
            store[target + front["size"]] += store[source + child["size"]]
        child_index = child["next_sibling"]


@kernel
def _eliminate(
    store: Floats, start: int, size: int, pivots: Ints, lifetimes: Floats, scratch: Floats
) -> None:
    """Blocked Crout elimination. A pivot's row becomes the odds of where it goes next."""
    stride = size + 1
    for first in range(0, len(pivots), PANEL):
        end = min(first + PANEL, len(pivots))
        width = end - first
        above = (store, start + first, stride)
        corner, below = start + first * stride, start + end * stride
        panel, side = (store, corner + first, stride), (store, below + first, stride)
        multiply_add(panel, (store, corner, stride), above, width, stride - first, first)
        multiply_add(side, (store, below, stride), above, size - end, width, first)
        for k in range(first, end):
            row = start + k * stride
            for j in range(first, k):
                earlier = start + j * stride + j + 1
                add_scaled(store, row + j + 1, store, earlier, size - j, store[row + j])
            lifetimes[pivots[k]] = 1 / total(store, row + k + 1, size - k)
            rescale(store, row + k + 1, size - k, lifetimes[pivots[k]])
        if end < size:
            # The odds of passing from one level of the panel to a later one, by any route.
            clear(scratch, 0, PANEL * PANEL)
            for k in range(width - 2, -1, -1):
                for j in range(k + 1, width):
                    direct = store[corner + k * stride + first + j]
                    add_scaled(scratch, k * PANEL, scratch, j * PANEL, PANEL, direct)
                    scratch[k * PANEL + j] += direct
            multiply_add(side, side, (scratch, 0, PANEL), size - end, width, width)
    count = len(pivots)
    rest = start + count * stride
    multiply_add(
        (store, rest + count, stride),
        (store, rest, stride),
        (store, start + count, stride),
        size - count,
        stride - count,
        count,
    )


@inlined
def factorise(
    structure: Structure,
    factors: Factors,
    stage: int,
    leak: Floats,
    down: Floats,
    up: Floats,
    weights: Floats,
) -> None:
    store, lifetimes = factors.fronts[stage], factors.lifetimes[stage]
    for level in structure.isolated:
        lifetimes[level] = 1 / leak[level]
    for index, front in enumerate(structure.fronts):
        start, size = factors.starts[index], front["size"]
        pivots = structure.members[front["first_member"] : front["first_member"] + front["pivots"]]
        _assemble(structure, factors, store, index, down, up, weights)
        for k, level in enumerate(pivots):
            store[start + k * (size + 1) + size] += leak[level]
        _eliminate(store, start, size, pivots, lifetimes, factors.scratch)


@inlined
def _pass_forward(store: Floats, members: Ints, pivots: int, b: Floats, local: Floats) -> None:
    size = len(members)
    for k in range(size):
        local[k] = b[np.uint64(members[k])]
    for k in range(pivots):
        add_scaled(local, k + 1, store, k * (size + 2) + 1, size - k - 1, local[k])
    for k in range(size):
        b[np.uint64(members[k])] = local[k]


@inlined
def _pass_back(
    store: Floats, members: Ints, pivots: int, b: Floats, local: Floats, lifetimes: Floats
) -> None:
    size = len(members)
    for k in range(pivots):
        local[k] = b[np.uint64(members[k])]
    for k in range(size - 1, -1, -1):
        level = np.uint64(members[k])
        if k < pivots:
            b[level] = local[k] * lifetimes[level]
        add_scaled(local, 0, store, k * (size + 1), min(k, pivots), b[level])


@kernel
def substitute(structure: Structure, factors: Factors, stage: int, sides: Floats) -> None:
    """Overwrites each row of `sides` with its solution. A front is fetched once for all rows."""
    lifetimes, count = factors.lifetimes[stage], len(structure.fronts)
    for row in range(len(sides)):
        for level in structure.isolated:
            sides[row, level] *= lifetimes[level]
    for visit in range(2 * count):
        index = min(visit, 2 * count - 1 - visit)
        front, store = structure.fronts[index], factors.fronts[stage][factors.starts[index] :]
        members = structure.members[front["first_member"] : front["first_member"] + front["size"]]
        for row in range(len(sides)):
            if visit < count:
                _pass_forward(store, members, front["pivots"], sides[row], factors.scratch)
            else:
                _pass_back(store, members, front["pivots"], sides[row], factors.scratch, lifetimes)
