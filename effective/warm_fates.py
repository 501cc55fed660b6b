"""The chain of `effective.fates` as a network of conductances, which halves the work.

Weighted by equilibrium populations the rates between two levels are equal, by (20), so only the
upper triangle of a front is kept. r_B, 1 - r_B, tau_B and the steady yield over the population are
then potentials of one network, each with its own source. It serves while no population is tiny.
"""

import math

import numpy as np

from darksector.numerics.arrays import (
    TILE_ROWS,
    add_overlaps,
    add_scaled,
    clear,
    inner,
    rescale,
    total,
)
from darksector.numerics.jit import inlined, kernel
from darksector.numerics.sparsity import NO_FRONT, Structure
from effective.fates import Chain

WIDEST_GAP = 280.0
"""The most by which a level may lie above the lightest of its set, over T."""
# Beside a pivot this large, what underflows cannot change any odds by more than 1e-160.
_SMALLEST_PIVOT = 1e-145


@inlined
def _wire_front(structure: Structure, chain: Chain, index: int, sources: int, jumps: bool) -> None:
    front, table, origin = structure.fronts[index], chain.table, chain.offsets[index]
    size, width, local = front["size"], front["size"] + sources, chain.local
    members = structure.members[front["first_member"] :]
    for k in range(size):
        local[k], skipped = chain.populations[members[k]], k // TILE_ROWS * TILE_ROWS
        clear(table, origin + k * width + skipped, width - skipped)
        for column in range(sources if k < front["pivots"] else 0):
            weight = local[k] if column < len(chain.outcome) else 1.0
            table[origin + k * width + size + column] = weight * chain.sources[column, members[k]]
    for link in structure.links[front["first_link"] : front["end_link"]]:
        high, low = np.int64(link["upper"]), np.int64(link["lower"])
        entry = np.uint64(origin + min(high, low) * width + max(high, low))
        table[entry] += link["strength"] * chain.down[link["line"]] * local[link["upper"]]
    clear(local, 0, size)
    for k in range(size if jumps else 0):
        beyond, count = origin + k * width + k + 1, size - k - 1
        add_scaled(local, k + 1, table, beyond, count, 1.0)
        conductance = local[k] + total(table, beyond, count)
        chain.jump_rate[members[k]] += conductance / chain.populations[members[k]]


@inlined
def _inherit(structure: Structure, chain: Chain, index: int, sources: int) -> None:
    table, origin, size = chain.table, chain.offsets[index], structure.fronts[index]["size"]
    earlier = structure.fronts[index]["first_child"]
    while earlier != NO_FRONT:
        child = structure.fronts[earlier]
        place, last = structure.place_in_parent[child["first_member"] :], child["size"]
        for k in range(child["pivots"], last):
            left = chain.offsets[earlier] + k * (last + sources)
            row = origin + place[k] * (size + sources)
            add_scaled(table, row + size, table, left + last, sources, 1.0)
            if child["keeps_order"]:
                add_scaled(table, row + place[k] + 1, table, left + k + 1, last - k - 1, 1.0)
            else:
                for j in range(k + 1, last):
                    above, below = min(place[k], place[j]), max(place[k], place[j])
                    table[origin + above * (size + sources) + below] += table[left + j]
        earlier = child["next_sibling"]


@inlined
def _reduce_front(structure: Structure, chain: Chain, index: int, sources: int) -> bool:
    """Star-mesh transformations. A removed row is divided by the root of its total conductance."""
    front, table, origin = structure.fronts[index], chain.table, chain.offsets[index]
    size, pivots, width = front["size"], front["pivots"], front["size"] + sources
    for k in range(size):
        done, beyond = k // TILE_ROWS * TILE_ROWS, origin + k * width + k + 1
        if k == done:
            add_overlaps((table, origin, width), k, min(TILE_ROWS, size - k), width, min(k, pivots))
        for via in range(origin + done * width + k, origin + min(k, pivots) * width, width):
            add_scaled(table, beyond, table, via + 1, width - k - 1, table[via])
        if k < pivots:
            # Time and capture are sources only, and no way out.
            conductance = total(table, beyond, size - k - 1 + len(chain.outcome) - 1)
            if not _SMALLEST_PIVOT < conductance < math.inf:
                return False
            chain.exit_rate[structure.members[front["first_member"] + k]] = math.sqrt(conductance)
            rescale(table, beyond, width - k - 1, 1 / math.sqrt(conductance))
    return True


@inlined
def _trace_potentials(
    structure: Structure, chain: Chain, index: int, sources: int, wanted: int
) -> None:
    front, known = structure.fronts[index], chain.local
    size, members = front["size"], structure.members[front["first_member"] :]
    for column in range(wanted):
        potentials = chain.sources[column]
        for k in range(front["pivots"], size):
            known[k] = potentials[members[k]]
        for k in range(front["pivots"] - 1, -1, -1):
            row = chain.offsets[index] + k * (size + sources)
            inflow = inner(chain.table, row + k + 1, known, k + 1, size - k - 1)
            known[k] = (inflow + chain.table[row + size + column]) / chain.exit_rate[members[k]]
            potentials[members[k]] = known[k]


@kernel
def follow_warm_chain(structure: Structure, chain: Chain, detailed: bool) -> bool:
    """As `follow_chain`. If an exit is too slow for it, it returns False with the rates intact."""
    sources = len(chain.sources)
    clear(chain.jump_rate, 0, len(chain.jump_rate))
    for index in range(len(structure.fronts)):
        _wire_front(structure, chain, index, sources, detailed)
        _inherit(structure, chain, index, sources)
        if not _reduce_front(structure, chain, index, sources):
            return False
    for index in range(len(structure.fronts) - 1, -1, -1):
        _trace_potentials(structure, chain, index, sources, sources if detailed else 1)
    for group in range(len(chain.occupation)):
        for level, population in enumerate(chain.populations):
            chain.occupation[group, level] *= population
    return True
