"""The running coupling from a table: bundling asks for it thousands of times, a few values each."""

from dataclasses import fields
from functools import cached_property
from typing import NamedTuple

import numpy as np

from darksector.numerics.arrays import Floats
from darksector.numerics.keeping import kept
from darksector.towers.coulomb.gauge import Gauge
from darksector.towers.force import REDUCED_MASS

# In the logarithm of the scale over the mass. Interpolation is good to 2e-5 at this step.
_STEP, _HIGHEST = 0.005, 12.0


class TabulatedGauge(Gauge):
    @cached_property
    def _table(self) -> tuple[Floats, Floats]:
        """It starts at the scale below which the coupling is constant."""
        log_scale = np.arange(min(np.log(self.thresholds[0]), 0.0), _HIGHEST, _STEP)
        return log_scale, super().alpha(np.exp(log_scale))

    def alpha(self, scale: Floats) -> Floats:
        if self.fixed_alpha is not None:
            return super().alpha(scale)
        return np.interp(np.log(scale), *self._table)


def tabulated(gauge: Gauge) -> Gauge:
    return TabulatedGauge(**{part.name: getattr(gauge, part.name) for part in fields(gauge)})


class Side(NamedTuple):
    """One channel's shells, by n - 1."""

    couplings: Floats
    binding: Floats


@kept(8)
def channel_shells(gauge: Gauge, n_max: int, channel: int) -> Side:
    couplings = gauge.bound_couplings(n_max, channel)
    return Side(couplings, REDUCED_MASS / 2 * (couplings / np.arange(1, n_max + 1)) ** 2)
