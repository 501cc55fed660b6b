"""Assumption (ii) alone: with the levels in a steady state, only the free species are left.

    dY/du = F(Y) = sum_r change_r (forward_r * its reactants' yields - backward_r * its products')

Each reaction of `reaction_table` runs downhill, and detailed balance gives the rate back.
"""

import math
from typing import NamedTuple

import numpy as np

from darksector.numerics.arrays import Floats, Ints
from darksector.numerics.jit import inlined, kernel
from darksector.problem import Problem
from darksector.rates.arrays import NOBODY
from effective.collocation import table_value
from effective.cross_section import BatchRunner
from effective.reaction_table import ReactionTable

_ROUNDED_ZERO = 1e-9


class Reactions(NamedTuple):
    members: Ints
    """[reaction, side, place]: the reactants, then the products. Conversions come last."""
    change: Floats
    """[species, reaction]. A pair stands for i with anti-j and j with anti-i, half each."""
    released: Floats
    """The mass that each reaction releases, over m."""
    edges: Floats
    series: Floats
    """ln of the forward rates per unit of ln x, then ln(Y_j^eq e^(m_j/T))."""


def species_reactions(problem: Problem, rtol: float, run: BatchRunner) -> Reactions:
    network, reactions = problem.network, ReactionTable.of(problem, rtol, run=run)
    members, table = reactions.members, reactions.fit(lambda u, *columns: np.hstack(columns))
    counts = (members[..., None] == np.arange(len(problem.initial))).sum(axis=2)
    gained = counts[:, 1] - counts[:, 0]
    # Whole masses are kept apart from the offsets, so that small splittings lose no digits.
    released = -gained.sum(axis=1) - gained @ network.species["offset"]
    change = gained.T / 2
    change[:, len(members) - len(network.conversions) :] *= 2
    return Reactions(members, change.copy(), released, table.edges, table.coefficients)


@inlined
def _exponential(logarithm: float) -> float:
    """exp(), without its slow path for results that underflow."""
    return math.exp(logarithm) if logarithm > -700 else 0.0


@kernel
def fill_rates(
    reactions: Reactions, panel: int, u: float, log_yields: Floats, rates: Floats
) -> None:
    """`rates` is [reaction, side]; `log_yields` is work space."""
    count, x = len(rates), math.exp(u)
    for j in range(len(log_yields)):
        log_yields[j] = table_value(reactions.edges, reactions.series, panel, count + j, u)
    for r in range(count):
        forward = table_value(reactions.edges, reactions.series, panel, r, u)
        backward = forward - reactions.released[r] * x
        for side in range(2):
            for j in reactions.members[r, side]:
                if j != NOBODY:
                    backward += (1 - 2 * side) * log_yields[j]
        rates[r, 0], rates[r, 1] = _exponential(forward), _exponential(backward)


@inlined
def _partners(members: Ints, y: Floats) -> tuple[float, float, float]:
    first = 1.0 if members[0] == NOBODY else y[members[0]]
    second = 1.0 if members[1] == NOBODY else y[members[1]]
    return first, second, 1.0 if len(members) == 2 or members[2] == NOBODY else y[members[2]]


@kernel
def combine_fluxes(
    reactions: Reactions,
    combined: Floats,
    rates: Floats,
    y: Floats,
    slope: Floats,
    jacobian: Floats,
) -> None:
    """F and its Jacobian, in the basis for which `combined` is the matrix of changes."""
    for k in range(len(y)):
        slope[k] = 0.0
        for j in range(len(y)):
            jacobian[k, j] = 0.0
    for r in range(len(rates)):
        flux = 0.0
        for side in range(2):
            members = reactions.members[r, side]
            first, second, third = _partners(members, y)
            # Two negative iterates must make up their deficit, not deepen it.
            negative = int(first < 0) + int(second < 0) + int(third < 0)
            rate = rates[r, side] * (1 - 2 * side) * (-1 if negative == 2 else 1)
            flux += rate * first * second * third
            others = (second * third, first * third, first * second)
            for place, j in enumerate(members):
                for k in range(len(y) if j != NOBODY else 0):
                    jacobian[k, j] += combined[k, r] * rate * others[place]
        for k in range(len(y)):
            slope[k] += combined[k, r] * flux


@kernel
def conserving_basis(reactions: Reactions, rates: Floats, sizes: Floats, rows: Floats) -> None:
    """Combines the species' equations so that none holds a reaction faster than its own.

    Reactions then cancel exactly from what they conserve, however fast they are. `rows` becomes
    [equation, species or reaction]: the combinations, and beside them the combined changes.
    """
    species, count = reactions.change.shape
    for k in range(species):
        for j in range(species + count):
            rows[k, j] = (j == k) if j < species else reactions.change[k, j - species]
    done = 0  # One bit for each equation that has its reaction.
    for _ in range(species):
        fastest, column, pivot = -1.0, NOBODY, NOBODY
        for r in range(count):
            # The rarest species takes the reaction, or rounding in the others would swamp it.
            rarest, speed = NOBODY, 0.0
            for k in range(species):
                is_open = rows[k, species + r] != 0 and not done >> k & 1
                if is_open and (rarest == NOBODY or sizes[k] < sizes[rarest]):
                    rarest = k
            for side in range(2):
                first, second, third = _partners(reactions.members[r, side], sizes)
                speed = max(speed, rates[r, side] * first * second * third)
            if rarest != NOBODY and speed > fastest:
                fastest, column, pivot = speed, species + r, rarest
        if pivot == NOBODY:
            return
        done |= 1 << pivot
        for k in range(species):
            factor = 0.0 if done >> k & 1 else rows[k, column] / rows[pivot, column]
            for j in range(species + count):
                rows[k, j] -= factor * rows[pivot, j]
                rows[k, j] *= abs(rows[k, j]) > _ROUNDED_ZERO
