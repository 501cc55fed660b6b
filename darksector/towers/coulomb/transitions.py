"""Electric dipole transitions. Units are m = 1; a channel's levels go by n, then by l."""

from typing import NamedTuple

import numpy as np
from numpy.typing import DTypeLike

from darksector.numerics.arrays import Floats, Ints
from darksector.numerics.keeping import kept
from darksector.towers.coulomb.radial_integrals import bound_dipoles
from darksector.towers.force import REDUCED_MASS, Transitions

DEGENERATE = 1e-10
"""Shells whose binding differs by less, relatively, have the same lambda / n, and emit nothing."""
_INDEX: DTypeLike = np.int32
"""Half the memory of the default, for millions of transitions."""


class _Shells(NamedTuple):
    kappa: Floats
    """The inverse Bohr radius of each."""
    binding: Floats
    first_level: int


def _shells(couplings: tuple[float, ...], first_level: int) -> _Shells:
    kappa = REDUCED_MASS * np.array(couplings)
    binding = (kappa / np.arange(1, len(kappa) + 1)) ** 2 / (2 * REDUCED_MASS)
    return _Shells(kappa, binding, first_level)


def level_index(n: Ints | int, ell: Ints | int) -> Ints:
    return np.asarray(n * (n - 1) // 2 + ell)


def _dipoles_of_shell(
    n: int, own: _Shells, other: _Shells, partners: Ints, first_line: int
) -> Transitions:
    """With the other channel's shells `partners`, which lie all above it or all below it."""
    gaps = own.binding[n - 1] - other.binding[partners - 1]
    raised, lowered = bound_dipoles(n, own.kappa[n - 1], partners, other.kappa[partners - 1])
    ell = np.arange(n)[:, None]
    own_l, other_l = np.concatenate([ell, ell[1:]]), np.concatenate([ell + 1, ell[:-1]])
    rate = np.concatenate([raised, lowered[1:]])
    rate *= 4 / 3 * np.abs(gaps) ** 3
    rate /= 2 * (other_l if gaps[0] > 0 else own_l) + 1
    ends = np.empty((3, *rate.shape), _INDEX)
    ends[0] = other.first_level + level_index(partners, 0) + other_l
    ends[1] = own.first_level + level_index(n, own_l)
    ends[2] = first_line + np.arange(len(partners))
    exists = (other_l < partners).ravel() if partners[0] == n else slice(None)
    others, owns, line = ends.reshape(3, -1)[:, exists]
    upper, lower = (others, owns) if gaps[0] > 0 else (owns, others)
    return Transitions(upper, lower, line, rate.ravel()[exists], np.abs(gaps))


def _partners(n: int, own: _Shells, other: _Shells, least: int) -> list[Ints]:
    """The other channel's shells from `least` on: those above shell n, and those below it."""
    relative = other.binding[least - 1 :] / own.binding[n - 1]
    sides = relative < 1 - DEGENERATE, relative > 1 + DEGENERATE
    return [least + np.flatnonzero(side) for side in sides if side.any()]


# A table at n_max = 250 takes 100 MB.
@kept(2)
def dipole_table(
    couplings: tuple[float, ...], others: tuple[float, ...] | None = None
) -> Transitions:
    """The rates (4/3) omega^3 max(l, l') <r>^2 / (2 l + 1), still without the boson's coupling.

    `couplings` holds a_b for each shell of a channel. With `others`, the transitions are those
    between it and a second channel, whose levels are numbered on. A line is a pair of shells.
    """
    n_max = len(couplings)
    first = _shells(couplings, 0)
    # The recurrence starts from the shell of smaller n, whichever lies deeper.
    orders = [(first, first, 1)]
    if others is not None:
        second = _shells(others, n_max * (n_max + 1) // 2)
        orders = [(first, second, 0), (second, first, 1)]
    nothing = np.empty(0, _INDEX)
    parts, lines = [Transitions(nothing, nothing, nothing, np.empty(0), np.empty(0))], 0
    for own, other, least_step in orders:
        for n in range(1, n_max + 1):
            for partners in _partners(n, own, other, n + least_step):
                parts.append(_dipoles_of_shell(n, own, other, partners, lines))
                lines += len(partners)
    return Transitions(*map(np.concatenate, zip(*parts, strict=True)))
