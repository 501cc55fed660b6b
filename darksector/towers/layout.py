"""Where each level of a tower stands, whatever the potential.

Levels go by spin, then by channel, then by orbital. They lie on a grid [spin, channel, orbital],
from which exchange symmetry and screening remove some. A force works out its rates for the
orbitals of a channel, and `Layout` spreads them over the spins and gives them their places.
"""

from dataclasses import replace
from functools import cached_property

import numpy as np

from darksector.numerics.arrays import Flags, Floats, Ints
from darksector.numerics.curves import Curves
from darksector.towers.force import Captures, Levels, Transitions, orbital_name
from darksector.towers.multiplet import Multiplet


def all_orbitals(n_max: int) -> tuple[Ints, Ints]:
    """n and l of every orbital, by n and then by l."""
    shell_index, ell = np.tril_indices(n_max)
    return shell_index + 1, ell


class Layout:
    """`shell` and `ell` list the orbitals. `bound` is [channel, orbital]; by default all are."""

    def __init__(
        self, multiplet: Multiplet, shell: Ints, ell: Ints, bound: Flags | bool = True
    ) -> None:
        self.multiplet, self.bound = multiplet, bound
        self.shell, self.ell = np.asarray(shell, np.int64), np.asarray(ell, np.int64)
        self.channels = multiplet.group.binding_channels
        # Of two identical particles, only half of the states exist. Each is reached twice as often.
        self.identical = 2 if multiplet.self_conjugate else 1

    @cached_property
    def exists(self) -> Flags:
        allows, spins = self.multiplet.allows, self.multiplet.spins
        allowed = np.array([[allows(spin, c, self.ell) for c in self.channels] for spin in spins])
        return np.asarray(allowed & self.bound)

    @cached_property
    def place(self) -> Ints:
        """Each grid point's place among the levels."""
        return np.cumsum(self.exists).reshape(self.exists.shape) - 1

    def channel_names(self) -> list[str]:
        """Of each level."""
        return [self.multiplet.group.channels[c].name for c in np.nonzero(self.exists)[1]]

    def levels(
        self, binding: Floats, at_origin: Floats, alpha: float, light_flavours: float
    ) -> Levels:
        """`binding` and `at_origin` are [channel, orbital]. See `Multiplet.widths` for the rest."""
        multiplet, group = self.multiplet, self.multiplet.group
        spin, channel, orbital = np.nonzero(self.exists)
        ell = self.ell[orbital]
        sectors = [
            [multiplet.sector(s, c, self.ell) for c in self.channels] for s in multiplet.spins
        ]
        dimensions = np.array([float(group.channels[c].dimension) for c in self.channels])
        return Levels(
            names=self._names(),
            shell=self.shell[orbital],
            orbital=ell,
            sector=np.unique(np.array(sectors)[self.exists], return_inverse=True)[1],
            dof=dimensions[channel] * (2 * spin + 1) * (2 * ell + 1),
            binding=binding[channel, orbital],
            width=multiplet.widths(self.ell, at_origin, alpha, light_flavours)[self.exists],
        )

    def _names(self) -> list[str]:
        """Such as "2p_8A singlet". The channel is left out if only the singlet binds."""
        orbitals = np.array(list(map(orbital_name, self.shell.tolist(), self.ell.tolist())), object)
        names = []
        for spin, exists in zip(self.multiplet.spins, self.exists, strict=True):
            for c in self.channels:
                suffix = f"_{self.multiplet.group.channels[c].name}" * (len(self.channels) > 1)
                suffix += "" if spin.name == "scalar" else f" {spin.name}"
                names += (orbitals[exists[c]] + suffix).tolist()
        return names

    def captures(
        self,
        channel: int,
        curves: Curves,
        strength: float,
        orbitals: Ints | None = None,
        spins: Ints | int = -1,
    ) -> list[Captures]:
        """`strength` times a curve is m^2 <sigma v> of distinct particles, summed over the spins.

        There is one curve for each of `orbitals`, by default for all. It serves the spin whose
        place is in `spins`, or with -1 every spin. The list is empty if no such level exists.
        """
        orbitals = np.arange(len(self.ell)) if orbitals is None else orbitals
        shares = self.identical * strength * np.array([s.share for s in self.multiplet.spins])
        is_served = (np.arange(len(shares))[:, None] == spins) | np.less(spins, 0)
        spin, column = np.nonzero(self.exists[:, channel, orbitals] & is_served)
        used, curve = np.unique(column, return_inverse=True)
        if len(used) < len(orbitals):
            curves = replace(curves, coefficients=curves.coefficients[:, :, used])
        level = self.place[spin, channel, orbitals[column]]
        return [Captures(curves, level, curve, shares[spin])] if len(used) else []

    def transitions(self, channels: list[int], links: Transitions) -> Transitions:
        """Repeats for each spin the `links` within one channel, or between two.

        Their ends count through the orbitals of the first channel, and on through the second's.
        Both ends must be bound.
        """
        # [spin, transition]. Symmetry removes both ends of a transition, or neither.
        place = self.place[:, channels].reshape(len(self.place), -1)
        upper, lower = (place.take(end, axis=1) for end in (links.upper, links.lower))
        line = np.broadcast_to(links.line, upper.shape)
        rate = np.broadcast_to(links.rate, upper.shape)
        if not self.multiplet.self_conjugate:
            return Transitions(
                upper.ravel(), lower.ravel(), line.ravel(), rate.ravel(), links.frequency
            )
        kept = self.exists[:, channels].reshape(place.shape).take(links.upper, axis=1)
        return Transitions(upper[kept], lower[kept], line[kept], rate[kept], links.frequency)
