"""The stage equation of the free species, once the bound levels are eliminated.

    y / dt + conversions + sum_p nu_p (loss_p y_i y_j - gain_p + exchange between groups) = b

Newton's method is written for the new y rather than for a correction, so that no conversion flux is
ever formed. Rapid annihilation of unlike species, which conserves their difference, still cancels
14 digits in the elimination; it is therefore carried out in double-double.
"""

import math
from typing import NamedTuple

import numpy as np

from coupled.double_double import Wide, add, multiply, reciprocal
from coupled.rates import StageRates
from coupled.tableau import STAGES
from coupled.tuning import MAX_NEWTON_STEPS
from darksector.numerics.arrays import Floats, Ints, Record, Records
from darksector.numerics.jit import inlined, kernel
from darksector.rates.arrays import NOBODY, Network, is_pair, members_of

# A yield that multiplies faster than this has saturated before x can change. Newton's method starts
# below that root and would find the unstable one, so its guess is raised, by a factor at a time.
_INSTANT_GROWTH, _RAISE, _LEAST_GUESS = 1e6, 30.0, 1e-20


class GroupTerms(NamedTuple):
    loss: Floats
    """[stage, group]: annihilation, and capture that does not end in ionisation."""
    exchange: Floats
    """[stage, from, to]: capture of one group that ends in ionisation into another."""
    gain: Floats
    """[group]: inverse annihilation, and ionisation of what is bound already."""
    matrix: Floats
    """Rates from row to column in double-double; one more column leaks, one more row feeds."""
    ends: Ints
    """[side, process]: the columns of its two groups."""


def allocate_group_terms(network: Network, rates: StageRates) -> GroupTerms:
    groups, species = len(rates.groups), len(rates.conversion)
    captured = int(rates.column[: network.captured_groups].max(initial=-1)) + 1
    return GroupTerms(
        np.zeros((STAGES, groups)),
        np.zeros((STAGES, captured, captured)),
        np.zeros(groups),
        np.zeros((species + 1, species + 1, 2)),
        rates.column[np.array([network.processes["source"], network.processes["target"]])],
    )


@inlined
def is_quadratic(rates: StageRates) -> bool:
    """Whether there is one unknown, and it reacts only in pairs."""
    groups = rates.groups
    only_pairs = len(groups) == 0 or (len(groups) == 1 and is_pair(groups[0]))
    return len(rates.conversion) == 1 and only_pairs


@inlined
def product_of_yields(group: Record, y: Floats) -> float:
    """As `_add_reaction` has it, or particles are not conserved: two negative iterates give 0."""
    product, negative = 1.0, 0
    for j in members_of(group):
        if j != NOBODY:
            product *= y[j]
            negative += y[j] < 0
    return product if negative < 2 else 0.0


@inlined
def solve_one_species(terms: GroupTerms, stage: int, per_time: float, explicit: float) -> float:
    """The equation is a quadratic, continued as an odd function to negative iterates."""
    if len(terms.gain) == 0:
        return explicit
    supply = explicit * per_time + terms.gain[0]
    root = math.sqrt(per_time * per_time + 4 * terms.loss[stage, 0] * abs(supply))
    return float(2 * supply / (per_time + root))


@inlined
def _get(matrix: Floats, row: int, column: int) -> Wide:
    return matrix[row, column, 0], matrix[row, column, 1]


@inlined
def _put(matrix: Floats, row: int, column: int, value: Wide) -> None:
    matrix[row, column, 0], matrix[row, column, 1] = value


@kernel
def _increase(matrix: Floats, row: int, column: int, value: Wide) -> None:
    _put(matrix, row, column, add(_get(matrix, row, column), value))


@kernel
def _add_reaction(
    matrix: Floats, y: Floats, reactants: Record, changed: Record, rate: float
) -> None:
    """Linearise the removal of `changed` at rate * the reactants' yields, which may be < 0."""
    count, members = len(matrix) - 1, members_of(reactants)
    whole, degree = (rate / 2, 0.0), 0
    for place, varied in enumerate(members):
        if varied == NOBODY:
            break
        derivative = whole
        for later in range(place + 1, 3):
            if members[later] != NOBODY:
                derivative = multiply(derivative, (max(y[members[later]], 0.0), 0.0))
        whole, degree = multiply(whole, (max(y[varied], 0.0), 0.0)), degree + 1
        for member in members_of(changed):
            if member != NOBODY:
                _increase(matrix, varied, count, derivative)
                _increase(matrix, varied, member, (-derivative[0], -derivative[1]))
    for member in members_of(changed):
        if member != NOBODY:
            _increase(matrix, count, member, ((degree - 1) * whole[0], (degree - 1) * whole[1]))


@kernel
def _add_transfer(matrix: Floats, y: Floats, source: Record, target: Record, rate: float) -> None:
    if rate > 0:
        _add_reaction(matrix, y, source, source, rate)
        _add_reaction(matrix, y, source, target, -rate)


@kernel
def _eliminate(matrix: Floats) -> int:
    """Leaves the solution in the last row. Pivots are row sums, as for the levels.

    Returns a species that multiplies within the step, which shows as a negative pivot, or NOBODY.
    """
    count, grower, unstable = len(matrix) - 1, NOBODY, False
    for k in range(count):
        pivot = (0.0, 0.0)
        for column in range(k + 1, count + 1):
            pivot = add(pivot, _get(matrix, k, column))
        inverse = reciprocal(pivot)
        if pivot[0] < 0:
            grower, unstable = k if grower == NOBODY else grower, not unstable
        for row in range(k + 1, count + 1):
            _put(matrix, row, k, multiply(_get(matrix, row, k), inverse))
            for column in range(k + 1, count + 1):
                passed = multiply(_get(matrix, row, k), _get(matrix, k, column))
                _increase(matrix, row, column, passed)
    for k in range(count - 1, 0, -1):
        for column in range(k):
            _increase(
                matrix, count, column, multiply(_get(matrix, count, k), _get(matrix, k, column))
            )
    # Two negative pivots may cancel: a yield that has outgrown what it feeds on is stable.
    return grower if unstable or matrix[count, grower, 0] < 0 else NOBODY


@inlined
def _raise_guess(matrix: Floats, y: Floats, grower: int) -> None:
    """The species that were eliminated before it follow, as their own equations demand."""
    change = matrix[-1, :, 0]
    change[grower] = max(_RAISE * y[grower], _LEAST_GUESS) - y[grower]
    for j in range(grower - 1, -1, -1):
        change[j] = 0.0
        for k in range(j + 1, grower + 1):
            change[j] += change[k] * matrix[k, j, 0]
    for j in range(grower + 1):
        y[j] = max(y[j] + change[j], y[j] / _RAISE)


@kernel
def solve_many_species(
    groups: Records,
    terms: GroupTerms,
    stage: int,
    conversion: Floats,
    process: Floats,
    per_time: float,
    explicit: Floats,
    y: Floats,
    floor: Floats,
) -> bool:
    """Updates the species' entries of `y`, which hold a first guess."""
    matrix, count = terms.matrix, len(conversion)
    for _ in range(MAX_NEWTON_STEPS):
        for i in range(count):
            for j in range(count):
                _put(matrix, i, j, (conversion[i, j], 0.0))
            _put(matrix, i, count, (per_time, 0.0))
            _put(matrix, count, i, multiply((explicit[i], 0.0), (per_time, 0.0)))
        _put(matrix, count, count, (0.0, 0.0))
        for p, group in enumerate(groups):
            if terms.loss[stage, p] != 0:
                _add_reaction(matrix, y, group, group, terms.loss[stage, p])
            for member in members_of(group):
                if member != NOBODY:
                    _increase(matrix, count, member, (terms.gain[p] / 2, 0.0))
        for p in range(terms.exchange.shape[1]):
            for q in range(terms.exchange.shape[1]):
                if p != q:
                    _add_transfer(matrix, y, groups[p], groups[q], terms.exchange[stage, p, q])
        for k in range(len(process)):
            for side in range(2):
                p, q = terms.ends[side, k], terms.ends[1 - side, k]
                if p != q:
                    _add_transfer(matrix, y, groups[p], groups[q], process[k, side])
        grower = _eliminate(matrix)
        if grower != NOBODY and per_time > _INSTANT_GROWTH and len(process) > 0:
            _raise_guess(matrix, y, grower)
            continue
        settled = True
        for i in range(count):
            # Convergence is quadratic, and the next sweep continues it.
            settled &= abs(matrix[count, i, 0] - y[i]) <= 1e-4 * (abs(y[i]) + floor[i])
            y[i] = matrix[count, i, 0]
        if settled:
            return True
    return False
