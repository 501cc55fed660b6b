"""Group factors of a particle with its antiparticle, derived from highest weights.

The pair splits into channels c with projectors P_c. With D = (T_1 - T_2) / 2, all factors follow
from G(c, c') = sum_a Tr[P_c D^a P_c' D^a], and G from two sum rules. docs/internals/rates.md has
the derivation. A weight lists the N rows of a Young diagram; a negative row holds antiparticles.
"""

import math
from collections.abc import Iterator
from dataclasses import dataclass
from fractions import Fraction
from typing import NamedTuple

import numpy as np

from darksector.errors import InputError
from darksector.numerics.arrays import Floats
from darksector.numerics.keeping import kept

LARGEST_MULTIPLET = 13
"""Of SU(2). Beyond it the weak force is no longer perturbative."""
_LARGEST_SEARCHED = 1000

Weight = tuple[int, ...]


class Channel(NamedTuple):
    name: str
    dimension: int
    attraction: float
    """lambda: the potential is -lambda alpha / r."""
    symmetry: int
    """Under exchange, relative to the singlet: +1 or -1, and 0 if the representation is complex."""
    two_bosons: float
    """W: the factor of annihilation into two gauge bosons."""
    one_boson: float
    """L: the factor of annihilation through one virtual boson, into light fermions."""
    three_bosons: float
    """Relative to ortho-positronium."""


@dataclass(frozen=True, eq=False)
class Representation:
    dimension: int
    channels: tuple[Channel, ...]
    """From the singlet on, by falling attraction."""
    dipole: Floats
    """G, as [channel, channel]."""
    is_real: bool

    @property
    def binding_channels(self) -> range:
        return range(sum(channel.attraction > 0 for channel in self.channels))

    def emitters(self, channel: int) -> list[int]:
        """The channels that reach this one by emitting a gauge boson."""
        return [int(other) for other in np.flatnonzero(self.dipole[channel])]


UNIT_CHARGE = Representation(1, (Channel("1", 1, 1.0, 0, 1.0, 2.0, 1.0),), np.ones((1, 1)), False)
"""U(1). A light flavour has the index 1 here, twice that of a fundamental, and so L = 2."""


class _Part(NamedTuple):
    """An irreducible part of the pair, or with `copies` = 2 one and its conjugate."""

    weight: Weight
    symmetry: int
    copies: int = 1
    suffix: str = ""


def _weight(colours: int, top: Weight, bottom: Weight = ()) -> Weight:
    return top + (0,) * (colours - len(top) - len(bottom)) + bottom


def _dimension(weight: Weight) -> int:
    """Weyl's formula. Pairs of equal rows give 1, so only those with a filled row are visited."""
    pairs = {
        (min(i, j), max(i, j))
        for i in np.flatnonzero(weight).tolist()
        for j in range(len(weight))
        if weight[i] != weight[j]
    }
    shifted = math.prod(weight[i] - weight[j] + j - i for i, j in pairs)
    return shifted // math.prod(j - i for i, j in pairs)


def _casimir(weight: Weight, order: int = 2) -> Fraction:
    """(|w + rho|^2 - |rho|^2) / 2 for the traceless weight w; with cubes, the cubic invariant."""
    n, boxes = len(weight), sum(weight)
    rho = [n * (n - 1 - 2 * i) for i in range(n)]  # Times 2 N, as is w below.
    total = sum(
        (2 * (n * row - boxes) + shift) ** order - shift**order
        for row, shift in zip(weight, rho, strict=True)
    )
    return Fraction(total, 2 * (2 * n) ** order)


def _is_self_dual(weight: Weight) -> bool:
    return len({a + b for a, b in zip(weight, reversed(weight), strict=True)}) == 1


def _is_real(weight: Weight) -> bool:
    """Self-dual and not pseudo-real, by the Frobenius-Schur indicator."""
    height = sum(row * (len(weight) - 1 - 2 * i) for i, row in enumerate(weight))
    return _is_self_dual(weight) and height % 2 == 0


def _parts(weight: Weight) -> list[_Part]:
    """Of a representation times its conjugate, by rising Casimir."""
    n = len(weight)
    if weight[-1] < 0:
        adjoint = [
            _Part(_weight(n, ()), 1),
            _Part(weight, -1, suffix="A"),
            _Part(weight, 1, suffix="S"),
            _Part(_weight(n, (1, 1), (-1, -1)), 1),
            _Part(_weight(n, (2,), (-1, -1)), -1, copies=2),
            _Part(_weight(n, (2,), (-2,)), 1),
        ]
        return [part for part in adjoint if len(part.weight) == n]
    # One row or one column: the parts are traceless tensors of the same symmetry, of every rank.
    ranks, self_dual = range(sum(weight) + 1), _is_self_dual(weight)
    if weight[1]:
        return [_Part(_weight(n, (1,) * k, (-1,) * k), (-1) ** k * self_dual) for k in ranks]
    return [_Part(_weight(n, (k,), (-k,)), (-1) ** k * self_dual) for k in ranks]


def _are_linked(first: _Part, second: _Part) -> bool:
    """D is an adjoint, so it moves at most one box; and it is odd under exchange."""
    moved = sum(abs(a - b) for a, b in zip(first.weight, second.weight, strict=True))
    return moved <= 2 and first.symmetry * second.symmetry <= 0


def _dipole_factors(weight: Weight, parts: list[_Part]) -> Floats:
    """Solves, exactly, two rules that the commutators give for each channel c:

    sum_c' G(c, c')              = d_c (C_R - C_c / 4)
    sum_c' G(c, c') (C_c' - C_c) = d_c N (C_R - C_c / 2)

    Taken in order and without the antisymmetric ones, no channel has more than two unknowns.
    """
    own, casimirs = _casimir(weight), np.array([_casimir(part.weight) for part in parts])
    factors = np.zeros((len(parts), len(parts)), object)
    for c, part in enumerate(parts):
        if part.symmetry < 0:
            continue
        size, gaps = part.copies * _dimension(part.weight), casimirs - casimirs[c]
        total = size * (own - casimirs[c] / 4) - factors[c].sum()
        moment = size * len(weight) * (own - casimirs[c] / 2) - factors[c] @ gaps
        first, *second = (
            k for k, other in enumerate(parts) if _are_linked(part, other) and not factors[c, k]
        )
        for k in second:
            factors[c, k] = factors[k, c] = (moment - total * gaps[first]) / (gaps[k] - gaps[first])
            total -= factors[c, k]
        factors[c, first] = factors[first, c] = total
    return factors.astype(float)


def _derive(weight: Weight) -> Representation:
    n, size, own, parts = len(weight), _dimension(weight), _casimir(weight), _parts(weight)
    dipole, index = _dipole_factors(weight, parts), float(own * size / (n**2 - 1))
    cubic = _casimir(weight, 3)
    anomaly = cubic and size * cubic / (n * _casimir(_weight(n, (1,)), 3))
    three_bosons = float(anomaly**2 * (n**2 - 1) * (n**2 - 4) / (16 * n * size))
    # D^b takes the singlet to T^b, which is channel 1, and D^a takes that to {T^a, T^b} / 2.
    channels = (
        Channel(
            name=_channel_name(part),
            dimension=part.copies * _dimension(part.weight),
            attraction=float(own - _casimir(part.weight) / 2),
            symmetry=part.symmetry,
            two_bosons=index * float(dipole[1, c]),
            one_boson=float(own * size) if c == 1 else 0.0,
            three_bosons=three_bosons if c == 0 else 0.0,
        )
        for c, part in enumerate(parts)
    )
    return Representation(size, tuple(channels), dipole, _is_real(weight))


def _channel_name(part: _Part) -> str:
    size = _dimension(part.weight)
    return f"{size}{part.suffix}" if part.copies == 1 else f"{size}+{size}bar"


def _covered(colours: int) -> dict[int, Weight]:
    """By dimension. The antisymmetric of SU(3) is its fundamental."""
    if colours == 2:
        return {size: (size - 1, 0) for size in range(2, LARGEST_MULTIPLET + 1)}
    rows = [(1,), (1, 1), (2,)] if colours > 3 else [(1,), (2,)]
    weights = [*(_weight(colours, top) for top in rows), _weight(colours, (1,), (-1,))]
    return {_dimension(weight): weight for weight in weights}


def _irreducibles(colours: int, largest: int) -> Iterator[Weight]:
    """Up to a dimension, which grows with every column added. Conjugates count once."""
    found = {_weight(colours, ())}
    while found:
        for weight in found:
            if weight <= tuple(weight[0] - row for row in reversed(weight)):
                yield weight
        wider = {
            tuple(row + (i < height) for i, row in enumerate(weight))
            for weight in found
            for height in range(1, colours)
        }
        found = {weight for weight in wider if _dimension(weight) <= largest}


def _why_not_covered(colours: int, dimension: int) -> str:
    if dimension == 1:
        return "1 is the singlet, which does not feel the force"
    # Past the adjoint, the next representation has about N^3 / 6 dimensions.
    if dimension <= _LARGEST_SEARCHED and math.comb(colours, 3) <= _LARGEST_SEARCHED:
        count = sum(_dimension(w) == dimension for w in _irreducibles(colours, dimension))
        if count == 0:
            return f"SU({colours}) has no representation of dimension {dimension}"
        if count > 1:
            return (
                f"{dimension} is ambiguous: SU({colours}) has {count} representations of that "
                "dimension, and none of them is covered"
            )
    return f"the dimension {dimension} is not covered for SU({colours})"


@kept(32)
def find_representation(colours: int, dimension: int | None = None) -> Representation:
    """Of SU(N), or of U(1) for one colour. Without a dimension it is the fundamental."""
    if colours == 1:
        if dimension not in (None, 1):
            raise InputError("representation: U(1) has only the dimension 1. Remove it.")
        return UNIT_CHARGE
    if dimension in (None, colours):
        return _derive(_weight(colours, (1,)))
    covered = _covered(colours)
    if dimension in covered:
        return _derive(covered[dimension])
    choices = f"one of {', '.join(map(str, covered))}: the fundamental, two-index and adjoint ones"
    if colours == 2:
        choices = f"2 to {LARGEST_MULTIPLET}"
    raise InputError(f"representation: {_why_not_covered(colours, dimension or 0)}. Use {choices}.")
