"""The universe that a run takes place in, as the solvers see it."""

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from darksector.cosmology.universe import Universe
from darksector.numerics.arrays import Floats
from darksector.numerics.curves import Curves


@dataclass(frozen=True, eq=False)
class Background:
    expansion: Curves | list[float]
    """ln(lambda / m^2) and ln g_s along ln x, or two numbers if they are constant."""
    universe: Universe | None = None
    """The toy model has none, and so no mass and no Omega."""
    omega_h2_per_gev: float = 0.0
    """Omega h^2 over f m Y, eq. (12)."""
    warnings: tuple[str, ...] = ()
    accuracy: float = math.inf
    """To which entropy_injection has been found for the rates that run on it."""

    def at(self, u: Floats) -> Floats:
        """[point, 2]: the two logarithms of `expansion`."""
        if isinstance(self.expansion, list):
            return np.tile(self.expansion, (len(u), 1))
        return self.expansion(u)

    @property
    def edges(self) -> Floats:
        """Of panels on which the expansion is one polynomial."""
        return np.empty(0) if isinstance(self.expansion, list) else self.expansion.edges

    @cached_property
    def kinks(self) -> Floats:
        if isinstance(self.expansion, list):
            return np.empty(0)
        is_heated = self.universe and self.universe.heating
        return self.expansion.edges[1:-1] if is_heated else self.expansion.kinks()
