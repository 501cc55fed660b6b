"""The network of conductances of `effective.warm_fates`, in numbers that cannot underflow.

It is needed when r_B is a ratio of rates that both underflow, as for a stable ground state that
decays only by way of an excited one. The chain holds logarithms here, on entry and on return.

A front's row has the conductances to later levels, then the sources. It is worked on in whole
vectors, and so from a little before its diagonal. What stands there is never used.
"""

from typing import Any, NamedTuple

import numpy as np

from darksector.numerics.arrays import TILE_COLUMNS, Ints
from darksector.numerics.jit import inlined, kernel
from darksector.numerics.sparsity import NO_FRONT, Structure
from effective import wide_numbers as wide
from effective.fates import Chain
from effective.wide_numbers import ONE, ZERO, Wides, allocate_wides, get, put


class Conductances(NamedTuple):
    offsets: Ints
    widths: Ints
    """Of each front in `table`."""
    table: Wides
    down: Wides
    populations: Wides
    by_level: Wides
    """The sum over each level's transitions, and later its potential."""
    local: Wides
    """Parallel to a row."""
    factors: Wides
    """Parallel to a column."""


def allocate_conductances(structure: Structure, chain: Chain) -> Conductances:
    sizes, levels = structure.fronts["size"], len(chain.populations)
    widths = (sizes + (len(chain.sources) + TILE_COLUMNS - 1)) // TILE_COLUMNS * TILE_COLUMNS
    ends = np.concatenate([[0], np.cumsum(sizes * widths)])
    counts = ends[-1], len(chain.down), levels, levels, *[widths.max(initial=0)] * 2
    return Conductances(ends, widths, *map(allocate_wides, counts))


@inlined
def _first_column(row: int) -> int:
    return row // TILE_COLUMNS * TILE_COLUMNS


@inlined
def _connect(net: Conductances, index: int, i: Any, j: Any, conductance: wide.Wide) -> None:
    entry = net.offsets[index] + min(i, j) * net.widths[index] + max(i, j)
    wide.add_to(net.table, entry, conductance)


@kernel
def _weighed_row(net: Conductances, index: int, k: int) -> wide.Wide:
    """The sum of a row's entries, each times its entry in `local`."""
    width, first = net.widths[index], _first_column(k)
    start = net.offsets[index] + k * width + first
    return wide.inner(net.table, start, net.local, first, width - first)


@inlined
def _wire_links(structure: Structure, net: Conductances, index: int, members: Ints) -> None:
    front, width = structure.fronts[index], net.widths[index]
    for k, level in enumerate(members):
        first = _first_column(k)
        wide.fill(net.table, net.offsets[index] + k * width + first, width - first, ZERO)
        put(net.local, k, get(net.populations, level))
    for link in structure.links[front["first_link"] : front["end_link"]]:
        high, low = np.int64(link["upper"]), np.int64(link["lower"])
        rate, population = get(net.down, link["line"]), get(net.local, link["upper"])
        flow = wide.normalised(link["strength"] * rate[0] * population[0], rate[1] + population[1])
        _connect(net, index, high, low, flow)


@inlined
def _count_jumps(net: Conductances, index: int, members: Ints, pivots: int) -> None:
    """Every link of a front has a pivot at one end, and stands in its row."""
    width = net.widths[index]
    wide.fill(net.local, 0, width, ONE)
    for k in range(pivots):
        wide.add_to(net.by_level, members[k], _weighed_row(net, index, k))
    wide.fill(net.local, 0, width, ZERO)
    put(net.factors, 0, ONE)
    for k in range(pivots):
        first = _first_column(k)
        start = net.offsets[index] + k * width + first
        wide.add_rows(net.local, first, net.table, start, width, width - first, net.factors, 1)
    for k, level in enumerate(members):
        wide.add_to(net.by_level, level, get(net.local, k))


@inlined
def _wire_sources(
    chain: Chain, net: Conductances, index: int, members: Ints, pivots: int, sources: int
) -> None:
    for k in range(pivots):
        for column in range(sources):
            source = wide.from_logarithm(chain.sources[column, members[k]])
            weight = get(net.populations, members[k]) if column < len(chain.outcome) else ONE
            _connect(net, index, k, len(members) + column, wide.product(weight, source))


@inlined
def _inherit(structure: Structure, net: Conductances, index: int, sources: int) -> None:
    size, earlier = structure.fronts[index]["size"], structure.fronts[index]["first_child"]
    while earlier != NO_FRONT:
        child = structure.fronts[earlier]
        place, last = structure.place_in_parent[child["first_member"] :], child["size"]
        for k in range(child["pivots"], last):
            left = net.offsets[earlier] + k * net.widths[earlier]
            for j in range(k + 1, last + sources):
                column = place[j] if j < last else size + j - last
                _connect(net, index, place[k], column, get(net.table, left + j))
        earlier = child["next_sibling"]


@inlined
def _reduce_front(net: Conductances, index: int, size: int, pivots: int, exits: int) -> None:
    """Star-mesh transformations. A removed row becomes odds, with its sum on the diagonal."""
    table, origin, width = net.table, net.offsets[index], net.widths[index]
    # Time and capture are sources only, and no way out.
    wide.fill(net.local, 0, size + exits, ONE)
    wide.fill(net.local, size + exits, width - size - exits, ZERO)
    for k in range(size):
        row, first = origin + k * width, _first_column(k)
        for via in range(min(k, pivots)):
            odds = origin + via * width
            put(net.factors, via, wide.product(get(table, odds + k), get(table, odds + via)))
        wide.add_rows(
            table,
            row + first,
            table,
            origin + first,
            width,
            width - first,
            net.factors,
            min(k, pivots),
        )
        if k < pivots:
            put(net.local, k, ZERO)
            conductance = _weighed_row(net, index, k)
            # With no way out at all, a level stays for a time that is as good as endless.
            conductance = conductance if conductance[0] > 0 else wide.LEAST
            wide.divide(table, row + first, width - first, conductance)
            put(table, row + k, conductance)


@inlined
def _trace_potentials(
    net: Conductances, index: int, members: Ints, pivots: int, column: int
) -> None:
    wide.fill(net.local, 0, net.widths[index], ZERO)
    put(net.local, len(members) + column, ONE)
    for k in range(len(members) - 1, -1, -1):
        if k < pivots:
            put(net.by_level, members[k], _weighed_row(net, index, k))
        put(net.local, k, get(net.by_level, members[k]))


@inlined
def _members(structure: Structure, index: int) -> tuple[Ints, int]:
    """And how many of them are pivots."""
    front = structure.fronts[index]
    return structure.members[front["first_member"] :][: front["size"]], front["pivots"]


@kernel
def follow_trapped_chain(
    structure: Structure, chain: Chain, net: Conductances, detailed: bool
) -> None:
    """As `follow_chain`."""
    levels, exits = len(chain.populations), len(chain.outcome) - 1
    sources = len(chain.sources) if detailed else exits
    for line, rate in enumerate(chain.down):
        put(net.down, line, wide.from_logarithm(rate))
    for level in range(levels):
        put(net.populations, level, wide.from_logarithm(chain.populations[level]))
        put(net.by_level, level, ZERO)
    for index in range(len(structure.fronts)):
        members, pivots = _members(structure, index)
        _wire_links(structure, net, index, members)
        if detailed:
            _count_jumps(net, index, members, pivots)
        _wire_sources(chain, net, index, members, pivots, sources)
        _inherit(structure, net, index, sources)
        _reduce_front(net, index, len(members), pivots, exits)
    for level in range(levels if detailed else 0):
        jumps = wide.quotient(get(net.by_level, level), get(net.populations, level))
        chain.jump_rate[level] = wide.to_logarithm(jumps)
    for column in range(sources if detailed else 1):
        for index in range(len(structure.fronts) - 1, -1, -1):
            members, pivots = _members(structure, index)
            _trace_potentials(net, index, members, pivots, column)
        for level in range(levels):
            weight = ONE if column < len(chain.outcome) else get(net.populations, level)
            found = wide.product(weight, get(net.by_level, level))
            chain.sources[column, level] = wide.to_logarithm(found)
