"""What a force gives to a model. A new representation or potential implements `Force`.

Units are those of the particle's own mass M: energies and widths are over M, cross-sections are
times M^2, and curves run along ln(M/T). A pair is a particle with its antiparticle.
"""

from collections.abc import Iterable
from typing import NamedTuple, Protocol

import numpy as np

from darksector.numerics.arrays import Flags, Floats, Ints
from darksector.numerics.curves import Curves
from darksector.numerics.span import Span

REDUCED_MASS = 0.5
_ORBITALS = "spdfghik"


class Levels(NamedTuple):
    """One entry for each level. Captures and transitions refer to a level by its place here."""

    names: list[str]
    shell: Ints
    """The principal quantum number n."""
    orbital: Ints
    sector: Ints
    """Transitions stay within a sector, such as a spin tower. Counted from 0."""
    dof: Floats
    binding: Floats
    width: Floats
    is_bundle: Flags = np.empty(0, bool)
    """Empty if no level is. A bundle's `dof` is that of all its states."""


class Captures(NamedTuple):
    """<sigma v> into `level[k]` is `strength[k]` times the curve `curve[k]` of `curves`."""

    curves: Curves
    level: Ints
    curve: Ints
    strength: Floats


class Transitions(NamedTuple):
    """Spontaneous rates downward. Those of equal energy share a line."""

    upper: Ints
    lower: Ints
    line: Ints
    rate: Floats
    frequency: Floats
    """One entry for each line. If all are 0, the rates are in units of T, and hold both ways."""
    bath_coupling: Floats = np.empty(0)
    """For each line, the alpha in the factor R of scattering on the bath. Empty without it."""
    bath_frequency: Floats = np.empty(0)
    """The omega in that factor, where a line stands for many transitions with a smaller one."""


class Force(Protocol):
    """`span` is the range of M/T that the run covers."""

    def annihilation(self, span: Span) -> Curves:
        """ln <sigma v>, summed over the channels."""

    def levels(self) -> Levels: ...

    def captures(self, span: Span) -> Iterable[Captures]: ...

    def transitions(self) -> Iterable[Transitions]: ...

    def warnings(self, span: Span) -> list[str]:
        """Where the rates cannot be trusted."""

    def unitarity_loss(self, span: Span, x: Floats) -> Floats:
        """At each x, about the most that `unitarise` would take from any rate, as a share of it."""


def orbital_name(n: int, ell: int) -> str:
    return f"{n}{_ORBITALS[ell]}" if ell < len(_ORBITALS) else f"{n}(l={ell})"
