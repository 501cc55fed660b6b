"""What the gauge group makes of each rate, whatever the potential.

A channel goes by its place in the representation's list. Units are those of the particle's mass,
and `alpha` is the coupling at short distances. docs/physics/coulomb.md has the formulas.
"""

import numpy as np

from darksector.numerics.arrays import Floats
from darksector.towers.representations import Representation


def annihilation_by_spin(
    group: Representation, alpha: float, fermion: bool, light_flavours: float
) -> Floats:
    """The parts of m^2 sigma v without Sommerfeld factors, as [the pair's spin, channel].

    Spin 0 annihilates into gauge bosons, and spin 1 into light charged fermions.
    """
    bosons, light = np.array([(c.two_bosons, c.one_boson) for c in group.channels]).T
    factors = [bosons, light * light_flavours / 2] if fermion else [2 * bosons]
    return np.asarray(np.pi * (alpha / group.dimension) ** 2 * np.array(factors))


def width_factor(
    group: Representation, channel: int, state: str, alpha: float, light_flavours: float
) -> float:
    """Gamma / m of an s level over 8 pi |psi(0)|^2, for a "scalar", "singlet" or "triplet"."""
    factors = group.channels[channel]
    if state == "triplet":
        three_bosons = 2 * (np.pi**2 - 9) / (9 * np.pi) * factors.three_bosons * alpha**3
        light_pairs = light_flavours * factors.one_boson / factors.dimension * alpha**2 / 12
        return three_bosons + light_pairs
    two_bosons = factors.two_bosons / factors.dimension * alpha**2
    return (0.25 if state == "scalar" else 0.5) * two_bosons


def capture_factor(group: Representation, incoming: int, bound: int) -> float:
    """What multiplies the emitted boson's alpha in capture, averaged over all free pairs."""
    return float(group.dipole[incoming, bound] / group.dimension**2)


def transition_factor(group: Representation, upper: int, lower: int) -> float:
    """What multiplies the emitted boson's alpha in a transition."""
    return float(group.dipole[upper, lower] / group.channels[upper].dimension)


def pair_share(group: Representation, channel: int) -> float:
    """The fraction of free pairs that are in this channel."""
    return group.channels[channel].dimension / group.dimension**2
