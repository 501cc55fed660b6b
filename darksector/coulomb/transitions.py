"""Electric dipole transitions within a tower. Units are m = 1; levels go by n, then by l."""

from functools import lru_cache
from typing import NamedTuple

import numpy as np

from darksector.arrays import Floats, Ints
from darksector.coulomb.forces import REDUCED_MASS
from darksector.coulomb.radial import bound_dipoles


class DipoleTable(NamedTuple):
    upper: Ints
    lower: Ints
    line: Ints
    rate: Floats
    """(4/3) omega^3 max(l, l') <r>^2 / (2 l + 1), to be multiplied by the photon's coupling."""
    frequency: Floats
    """For each line, which is a pair of shells."""


def level_index(n: Ints | int, ell: Ints | int) -> Ints:
    return np.asarray(n * (n - 1) // 2 + ell)


@lru_cache(maxsize=2)
def dipole_table(couplings: tuple[float, ...]) -> DipoleTable:
    """`couplings` holds a_b for each shell; there must be two or more."""
    kappa = REDUCED_MASS * np.array(couplings)
    shells = np.arange(1, len(kappa) + 1)
    binding = (kappa / shells) ** 2 / (2 * REDUCED_MASS)
    parts, frequencies, lines = [], [], 0
    for n in range(1, len(kappa)):
        omega = binding[n - 1] - binding[n:]
        raised, lowered = bound_dipoles(n, kappa)
        ell = np.arange(n)[:, None]
        for dipoles, lower_l, step in ((raised, ell, 1), (lowered[1:], ell[1:], -1)):
            upper_l = lower_l + step
            columns = np.broadcast_arrays(
                level_index(shells[n:], upper_l),
                level_index(n, lower_l),
                lines + np.arange(len(omega)),
                4 / 3 * omega**3 * dipoles / (2 * upper_l + 1),
            )
            parts.append([column.ravel() for column in columns])
        frequencies.append(omega)
        lines += len(omega)
    upper, lower, line, rate = (np.concatenate(column) for column in zip(*parts, strict=True))
    return DipoleTable(upper, lower, line, rate, np.concatenate(frequencies))
