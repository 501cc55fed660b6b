"""Which states a particle and its antiparticle can form, and which of them decay or are linked."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from darksector.errors import InputError
from darksector.files.tower_keys import TowerOptions
from darksector.numerics.arrays import Flags, Floats, Ints
from darksector.towers.group_factors import width_factor
from darksector.towers.representations import Representation, find_representation


class Spin(NamedTuple):
    name: str
    total: int
    share: float
    """Of the free pairs."""


# Dipole transitions do not mix these.
_SPINS = {
    "scalar": (Spin("scalar", 0, 1.0),),
    "fermion": (Spin("singlet", 0, 0.25), Spin("triplet", 1, 0.75)),
}


@dataclass(frozen=True)
class Multiplet:
    group: Representation
    spins: tuple[Spin, ...]
    self_conjugate: bool
    is_charged: bool
    """Electrically, on top of the force that binds it."""
    orbital_step: int = 1
    """By how much a transition changes l: they are all electric dipoles."""

    @property
    def is_fermion(self) -> bool:
        return self.spins[0].share < 1

    @property
    def spin_shares(self) -> Floats:
        """Of the free pairs. Triplets annihilate even where their levels are left out."""
        return np.array([spin.share for spin in _SPINS["fermion" if self.is_fermion else "scalar"]])

    def decays(self, ell: Ints) -> Flags:
        """Only an s level has its two particles in one place."""
        return np.asarray(ell == 0)

    def widths(self, ell: Ints, at_origin: Floats, alpha: float, light_flavours: float) -> Floats:
        """[spin, channel, orbital], over the mass. `at_origin` is 8 pi |psi(0)|^2.

        `alpha` is the coupling at short distances. Of two identical particles only half of the
        states exist, and each decays at half the rate.
        """
        factors = [
            [width_factor(self.group, c, spin.name, alpha, light_flavours)]
            for spin in self.spins
            for c in self.group.binding_channels
        ]
        by_state = np.reshape(factors, (len(self.spins), -1, 1)) / (1 + self.self_conjugate)
        return np.asarray(self.decays(ell) * by_state * at_origin)

    def allows(self, spin: Spin, channel: int, ell: Ints) -> Flags:
        """Two identical particles need (-1)^(l + S) times the channel's symmetry to be +1."""
        return np.asarray((self.parity(channel, ell) == spin.total) | (not self.self_conjugate))

    def parity(self, channel: int, ell: Ints) -> Ints:
        """1 if orbit and channel together are odd under exchange. Gauge bosons conserve it."""
        return (ell + (self.group.channels[channel].symmetry < 0)) % 2

    def sector(self, spin: Spin, channel: int, ell: Ints) -> Ints:
        """A label that no transition changes."""
        conserved = self.group.channels[0].symmetry and not self.is_charged
        several = len(self.group.binding_channels) > 1
        return 2 * spin.total + self.parity(channel, ell) * bool(conserved and several)

    def linked_channels(self) -> list[tuple[int, int]]:
        """The pairs of bound channels with transitions between them. Photons keep the channel."""
        bound = self.group.binding_channels
        return [
            (first, second)
            for first in bound
            for second in bound[first:]
            if self.group.dipole[first, second] or (first == second and self.is_charged)
        ]


def find_multiplet(options: TowerOptions) -> Multiplet:
    group = find_representation(options.colours, options.representation)
    if options.self_conjugate and not group.is_real:
        kind = "pseudo-real" if group.channels[0].symmetry else "complex"
        which = "a U(1) charge" if options.colours == 1 else f"the {group.dimension} of "
        which += f"SU({options.colours})" * (options.colours > 1)
        raise InputError(
            f"self_conjugate: {which} is {kind}, so the particle differs from its antiparticle. "
            "Remove it, or choose a real representation: an adjoint, or an odd one of SU(2)."
        )
    spins = _SPINS[options.particle][: 2 if options.spin_triplets else 1]
    return Multiplet(group, spins, bool(options.self_conjugate), bool(options.electric_charge))
