"""The elimination of `coupled.elimination` for all stages at once: faster on small fronts."""

from typing import NamedTuple

import numpy as np

from coupled.rates import StageRates
from darksector.numerics.arrays import Floats, Ints
from darksector.numerics.jit import inlined, kernel
from darksector.numerics.lanes import add_to, get, put
from darksector.numerics.sparsity import NO_FRONT, Structure


class LaneFactors(NamedTuple):
    """As `Factors`, with the lanes last."""

    starts: Ints
    fronts: Floats
    lifetimes: Floats


@inlined
def _front(structure: Structure, factors: LaneFactors, index: int) -> tuple[Floats, Ints, int]:
    """Its entries, its levels, and how many of them are pivots."""
    front = structure.fronts[index]
    members = structure.members[front["first_member"] :][: front["size"]]
    return (
        factors.fronts[factors.starts[index] : factors.starts[index + 1]],
        members,
        front["pivots"],
    )


@inlined
def _assemble(structure: Structure, factors: LaneFactors, index: int, rates: StageRates) -> None:
    (store, members, _), front = _front(structure, factors, index), structure.fronts[index]
    stride = len(members) + 1
    for entry in range(len(store)):
        put(store, entry, 0.0)
    for link in structure.links[front["first_link"] : front["end_link"]]:
        upper, lower = np.int64(link["upper"]), np.int64(link["lower"])
        ratio = get(rates.level_weights, members[upper]) / get(rates.level_weights, members[lower])
        add_to(store, upper * stride + lower, link["strength"] * get(rates.downward, link["line"]))
        add_to(
            store,
            lower * stride + upper,
            link["strength"] * ratio * get(rates.upward, link["line"]),
        )
    child = front["first_child"]
    while child != NO_FRONT:
        left, levels, done = _front(structure, factors, child)
        places = structure.place_in_parent[structure.fronts[child]["first_member"] :]
        size = len(levels)
        for row in range(done, size):
            source, target = left[row * (size + 1) :], store[places[row] * stride :]
            for column in range(done, size):
                add_to(target, places[column], get(source, column))
            add_to(target, stride - 1, get(source, size))
        child = structure.fronts[child]["next_sibling"]


@kernel
def factorise_lanes(
    structure: Structure, factors: LaneFactors, leak: Floats, rates: StageRates
) -> None:
    for level in structure.isolated:
        put(factors.lifetimes, level, 1 / get(leak, level))
    for index in range(len(structure.fronts)):
        _assemble(structure, factors, index, rates)
        store, members, pivots = _front(structure, factors, index)
        size = len(members)
        for k in range(pivots):
            odds = store[k * (size + 1) :]
            add_to(odds, size, get(leak, members[k]))
            leaving = get(odds, size)
            for column in range(k + 1, size):
                leaving += get(odds, column)
            lifetime = 1 / leaving
            put(factors.lifetimes, members[k], lifetime)
            for column in range(k + 1, size + 1):
                put(odds, column, get(odds, column) * lifetime)
            for later in range(k + 1, size):
                row = store[later * (size + 1) :]
                arriving = get(row, k)
                for column in range(k + 1, size + 1):
                    add_to(row, column, arriving * get(odds, column))


@kernel
def substitute_lanes(structure: Structure, factors: LaneFactors, b: Floats) -> None:
    """Overwrites `b`, which is [level, lane], with the solution."""
    for level in structure.isolated:
        put(b, level, get(b, level) * get(factors.lifetimes, level))
    for index in range(len(structure.fronts)):
        store, members, pivots = _front(structure, factors, index)
        for k in range(pivots):
            odds, supply = store[k * (len(members) + 1) :], get(b, members[k])
            for later in range(k + 1, len(members)):
                add_to(b, members[np.uint64(later)], supply * get(odds, later))
    for index in range(len(structure.fronts) - 1, -1, -1):
        store, members, pivots = _front(structure, factors, index)
        for k in range(pivots - 1, -1, -1):
            supply = get(b, members[k])
            for later in range(len(members) - 1, k, -1):
                supply += get(store, later * (len(members) + 1) + k) * get(
                    b, members[np.uint64(later)]
                )
            put(b, members[k], supply * get(factors.lifetimes, members[k]))
