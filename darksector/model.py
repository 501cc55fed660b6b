"""A model, whatever it was made from."""

import math
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from darksector.constants import DEFAULT_TOLERANCE, LAST_SCATTERING
from darksector.display import Shown
from darksector.errors import InputError
from darksector.numerics.arrays import Flags, Floats, Ints, Records
from darksector.numerics.span import Span
from darksector.numerics.sparsity import Structure, find_structure
from darksector.rate_arrays import Network
from darksector.until_today import NOTICEABLE_LOSS, Channels, final_fates, one_body_channels

if TYPE_CHECKING:
    from darksector.cosmology.universe import Universe
    from darksector.files.tower_keys import Tower


class RateTable(NamedTuple):
    key: str
    is_extended: bool
    """It is too short for the run, and `extrapolate` has extended it."""
    is_smoothed: bool
    has_threshold_row: bool
    """It starts from a zero in sqrt_s, or from v = 0."""


@dataclass(frozen=True, eq=False, repr=False)
class Model(Shown):
    """Free species, bound levels and their forward rates, over a span of x."""

    name: str
    span: Span
    mass: float | None
    """Of the lightest species, in GeV. The toy model has none."""
    species_names: tuple[str, ...]
    level_names: tuple[str, ...]
    omega_h2_per_yield: float | None
    """For the lightest species."""
    initial: Floats
    """Each species' yield at the start, over its equilibrium yield."""
    relativistic: bool
    counts_antiparticles: bool
    """Whether the yields count particles and antiparticles together."""
    network: Network
    transitions: Records
    """From a level to one that is no heavier."""
    constituents: Ints
    """[level, 2]: the species that a level is made of."""
    shell: Ints
    """Each level's principal quantum number, or 0 outside a Coulomb tower."""
    orbital: Ints
    """Its angular momentum l."""
    family: Ints
    """Levels of one family are mixed by the rapid-transition limit (39)."""
    kinks: Floats
    """Values of ln x where a rate is not smooth."""
    velocity_averages: tuple[tuple[int, float], ...]
    """Curve groups that are averages over non-relativistic velocities, with the mass over m."""
    warnings: tuple[str, ...] = ()
    inputs: dict[str, Any] = field(default_factory=dict)
    """The keys that it was built from: for building it again, and not for reading facts."""
    towers: tuple["Tower", ...] = ()
    universe: "Universe | None" = None
    """The toy model has none."""
    start_is_meant: bool = False
    """The start was given as T_start: it is physical, as a reheating temperature is."""
    velocity_rates: tuple[str, ...] = ()
    """The keys of a user's cross-sections that vary with v, and do not say what v means."""
    tables: tuple[RateTable, ...] = ()
    """A user's rates that are given as tables."""
    tolerance: float = DEFAULT_TOLERANCE
    """The relative error in Omega that every call accepts, unless it is given another."""
    automatic: tuple[str, ...] = ()
    """The keys that were "auto". `inputs` hold the whole numbers that took their place."""

    def __repr__(self) -> str:
        return (
            f"<Model {self.name!r}: {len(self.species_names)} species, "
            f"{len(self.level_names)} levels, {len(self.transitions)} transitions>"
        )

    @cached_property
    def structure(self) -> Structure:
        return find_structure(len(self.level_names), self.transitions)

    @cached_property
    def excitation(self) -> Floats:
        """Of each level, over m, above the lightest one that transitions connect it with."""
        offsets, sets = self.network.levels["offset"], self.structure.component
        lightest = np.full(len(sets), np.inf)
        np.minimum.at(lightest, sets, offsets)
        return np.asarray(offsets - lightest[sets])

    @property
    def x_start(self) -> float:
        return self.span.x_start

    @property
    def x_end(self) -> float:
        return self.span.x_end

    @property
    def u_start(self) -> float:
        return self.span.u_start

    @property
    def u_end(self) -> float:
        return self.span.u_end

    @property
    def may_outrun_a_table(self) -> bool:
        """Whether a longer run could be refused, for lack of `extrapolate`."""
        has_tables = bool(self.tables) or isinstance(self.inputs.get("g_star"), dict)
        return has_tables and not self.inputs.get("extrapolate")

    @property
    def dilution(self) -> float:
        """The growth of s a^3 over the run."""
        return self.universe.dilution if self.universe else 1.0

    @property
    def delta_n_eff(self) -> float | None:
        return self.universe.delta_n_eff if self.universe else None

    def per_entropy(self, u: Floats) -> Floats:
        """Turns a solver's yields, which are over the final entropy, into n/s at `u`."""
        if self.universe is None or self.universe.heating is None:
            return np.ones_like(u)
        return self.dilution * np.exp(-self.universe.log_growth(u))

    def keys_for_start(self, x: float) -> dict[str, float]:
        """The changes to `inputs` that start the same model at another x."""
        return self.universe.keys_for_start(x) if self.universe else {"x_start": x}

    @property
    def relative_masses(self) -> Floats:
        """Of the species, over the lightest."""
        return np.asarray(1 + self.network.species["offset"])

    def channels_after(self, x: float) -> Channels | None:
        """The decays and conversions of free species from `x` on. None if there are none."""
        network = self.network
        if self.mass is None or not len(network.conversions) + len(network.processes):
            return None
        return one_body_channels(network, Span(self.x_start, x), self.mass, self.relativistic)

    @cached_property
    def late_channels(self) -> Channels | None:
        return self.channels_after(self.x_end)

    @cached_property
    def fates(self) -> Floats:
        """[species, species]: for one of the first at x_end, the mean number of each today."""
        channels, masses = self.late_channels, self.relative_masses
        return final_fates(channels, masses) if channels else np.eye(len(masses))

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
        return np.asarray(self.fates @ self.relative_masses)

    def weighed_yield(self, final: Floats | float) -> float:
        """Omega in units of yield. One number, from the effective equation, has the mass m."""
        return float(self.end_masses @ final if np.ndim(final) else final)

    def omega_h2(self, final: Floats | float) -> float | None:
        """Eq. (12), from the final yield of each species or from their sum."""
        if self.omega_h2_per_yield is None:
            return None
        return self.omega_h2_per_yield * self.weighed_yield(final)

    def log_x(self, x: Any) -> Floats:
        """ln x, after checking that the model's rates cover it."""
        values = np.atleast_1d(np.asarray(x, float))
        outside = values[
            ~((values >= self.x_start * (1 - 1e-12)) & (values <= self.x_end * (1 + 1e-12)))
        ]
        if len(outside):
            raise InputError(
                f"x = {outside[0]:g} is outside the run, {self.x_start:g} to x_end = "
                f"{self.x_end:g}. Choose x within it, or widen the run."
            )
        return np.log(values)

    def without_capture(self, levels: Flags) -> "Model":
        kept = self.network.captures[~levels[self.network.captures["target"]]]
        return replace(self, network=self.network._replace(captures=kept))

    def without_transitions(self, levels: Flags) -> "Model":
        touched = levels[self.transitions["source"]] | levels[self.transitions["target"]]
        return replace(self, transitions=self.transitions[~touched])

    def with_levels(self, kept: Flags) -> "Model":
        """The same model with only some of its levels."""
        new_index = np.cumsum(kept) - 1

        def select(reactions: Records, *ends: str) -> Records:
            chosen: Records = reactions[np.all([kept[reactions[end]] for end in ends], axis=0)]
            for end in ends:
                chosen[end] = new_index[chosen[end]]
            return chosen

        return replace(
            self,
            level_names=tuple(n for n, keep in zip(self.level_names, kept, strict=True) if keep),
            network=self.network._replace(
                levels=self.network.levels[kept],
                captures=select(self.network.captures, "target"),
                decays=select(self.network.decays, "source"),
            ),
            transitions=select(self.transitions, "source", "target"),
            constituents=self.constituents[kept],
            shell=self.shell[kept],
            orbital=self.orbital[kept],
            family=self.family[kept],
        )
