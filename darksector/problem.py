"""What a solver is given: rates, the background that they run on, and the yields at the start."""

import math
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np

from darksector.constants import LAST_SCATTERING
from darksector.cosmology.background import Background
from darksector.cosmology.universe import Universe
from darksector.errors import InputError
from darksector.numerics.arrays import Floats
from darksector.numerics.curves import distinct_kinks
from darksector.numerics.span import Span
from darksector.rates.arrays import Network, group_counts, with_expansion
from darksector.rates.forward import Rates
from darksector.rates.graph import LevelGraph
from darksector.until_today import NOTICEABLE_LOSS, Channels, one_body_channels, survivors

_LATEST_START = 2.0
"""For the heaviest species' mass over the temperature."""
_RARE = 1e-3
"""Of a hot species' yield."""


@dataclass(frozen=True, eq=False, repr=False)
class Problem:
    """It has no keys. So one that is probed cannot pass for the model that it came from."""

    rates: Rates
    background: Background
    initial: Floats
    """Each species' yield at the start, over its equilibrium yield."""

    def probed(self, rates: Rates | None = None, initial: Floats | None = None) -> "Problem":
        """With a change that no key expresses. Any entropy injection must then be found anew."""
        background = replace(self.background, accuracy=math.inf)
        return Problem(
            rates or self.rates, background, self.initial if initial is None else initial
        )

    @cached_property
    def network(self) -> Network:
        return with_expansion(self.rates.network, self.background.expansion)

    @cached_property
    def kinks(self) -> Floats:
        """Values of ln x that a solver should not step across."""
        return distinct_kinks([self.rates.kinks, self.background.kinks], self.u_start, self.u_end)

    @property
    def graph(self) -> LevelGraph:
        return self.rates.graph

    @property
    def species_names(self) -> tuple[str, ...]:
        return self.rates.species_names

    @property
    def level_names(self) -> tuple[str, ...]:
        return self.rates.graph.names

    @property
    def universe(self) -> Universe | None:
        return self.background.universe

    @property
    def mass(self) -> float | None:
        """Of the lightest species, in GeV. The toy model has none."""
        return self.universe.mass if self.universe else None

    @property
    def x_start(self) -> float:
        return self.rates.span.x_start

    @property
    def x_end(self) -> float:
        return self.rates.span.x_end

    @property
    def u_start(self) -> float:
        return self.rates.span.u_start

    @property
    def u_end(self) -> float:
        return self.rates.span.u_end

    @property
    def dilution(self) -> float:
        """The growth of s a^3 over the run."""
        return self.universe.dilution if self.universe else 1.0

    @property
    def delta_n_eff(self) -> float | None:
        return self.universe.delta_n_eff if self.universe else None

    @property
    def injects_entropy(self) -> bool:
        return bool(self.universe and self.universe.entropy_injection)

    def per_entropy(self, u: Floats) -> Floats:
        """Turns a solver's yields, which are over the final entropy, into n/s at `u`."""
        if self.universe is None or self.universe.heating is None:
            return np.ones_like(u)
        return self.dilution * np.exp(-self.universe.log_growth(u))

    @property
    def relative_masses(self) -> Floats:
        """Of the species, over the lightest."""
        return np.asarray(1 + self.rates.network.species["offset"])

    @property
    def grows_from_a_seed(self) -> bool:
        """Whether a particle that is rare at the start can make two. The least yield then matters.

        Its partner may be rare too, since something else may fill that.
        """
        network = self.rates.network
        if not len(network.processes):
            return False
        rare = self.initial * np.exp(-self.x_start * self.relative_masses) < _RARE
        counts = group_counts(network.groups, len(rare)) @ rare
        made = counts[network.processes["source"]] * counts[network.processes["target"]]
        return bool((made >= 2).any())

    @property
    def starts_late(self) -> bool:
        """If so, the history of the heaviest species may be lost."""
        return bool(self.x_start * self.relative_masses.max() > _LATEST_START * (1 + 1e-9))

    def channels_after(self, x: float) -> Channels | None:
        """The decays and conversions of free species from `x` on. None if there are none."""
        network = self.rates.network
        if self.mass is None or not len(network.conversions) + len(network.processes):
            return None
        span = Span(self.x_start, x)
        return one_body_channels(self.network, span, self.mass, self.rates.relativistic)

    @cached_property
    def late_channels(self) -> Channels | None:
        return self.channels_after(self.x_end)

    @cached_property
    def survivors(self) -> Floats:
        """[species, species]: for one of the first at x_end, the mean number of each today."""
        channels, masses = self.late_channels, self.relative_masses
        return survivors(channels, masses) if channels else np.eye(len(masses))

    @cached_property
    def latest_end(self) -> float:
        """The x of recombination if a species is still decaying today, and otherwise infinite.

        A run knows only radiation, so after that its clock is wrong, and would lose the species.
        """
        channels = self.late_channels
        if not (channels and self.universe):
            return math.inf
        if not (channels.mass_at_stake(self.relative_masses) > NOTICEABLE_LOSS).any():
            return math.inf
        (log_temperature,) = self.universe.log_temperature(np.array([self.u_end]))
        x = self.x_end * math.exp(log_temperature) / LAST_SCATTERING
        unit = 10.0 ** math.floor(math.log10(x))
        return unit * math.floor(x / unit)

    @cached_property
    def end_masses(self) -> Floats:
        """For each species, the mean mass over m of what is left of it today."""
        return np.asarray(self.survivors @ self.relative_masses)

    def weighed_yield(self, final: Floats | float) -> float:
        """Omega in units of yield. One number, from the effective equation, has the mass m."""
        return float(self.end_masses @ final if np.ndim(final) else final)

    def omega_h2(self, final: Floats | float) -> float | None:
        """Eq. (12), from the final yield of each species or from their sum."""
        if self.mass is None:
            return None
        copies = 1 if self.rates.counts_antiparticles else 2
        return self.background.omega_h2_per_gev * self.mass * copies * self.weighed_yield(final)

    def log_x(self, x: Any) -> Floats:
        """ln x, after checking that the rates cover it."""
        values = np.atleast_1d(np.asarray(x, float))
        inside = (values >= self.x_start * (1 - 1e-12)) & (values <= self.x_end * (1 + 1e-12))
        if not inside.all():
            raise InputError(
                f"x = {values[~inside][0]:g} is outside the run, {self.x_start:g} to x_end = "
                f"{self.x_end:g}. Choose x within it, or widen the run."
            )
        return np.log(values)
