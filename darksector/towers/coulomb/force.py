"""A massless mediator: U(1), or SU(N) with a fixed or a running coupling."""

from collections.abc import Iterator

import numpy as np

from darksector.errors import InputError
from darksector.files.tower_keys import TowerOptions
from darksector.numerics.arrays import Floats
from darksector.numerics.curves import Curves
from darksector.numerics.span import Span
from darksector.towers.coulomb.capture import capture_curves
from darksector.towers.coulomb.gauge import find_flavours, find_gauge
from darksector.towers.coulomb.tower_warnings import tower_warnings
from darksector.towers.coulomb.transitions import dipole_table
from darksector.towers.coulomb.unitarity import Shells, incoming_waves, survey
from darksector.towers.electroweak import range_warnings
from darksector.towers.force import Captures, Levels, Transitions
from darksector.towers.group_factors import transition_factor
from darksector.towers.layout import Layout, all_orbitals
from darksector.towers.multiplet import find_multiplet

STRONGEST_BINDING = 2.0
"""At this a_b the ground state's binding energy equals the particle's mass."""


class CoulombForce:
    """Every orbital up to `n_max` is bound, in each attractive channel."""

    def __init__(self, options: TowerOptions, mass: float, sampled: Shells | None = None) -> None:
        """`sampled` stands for a larger tower, in all that concerns unitarity."""
        self.options, self.n_max, self.mass = options, options.n_max, mass
        self.multiplet = find_multiplet(options)
        self.channels = self.multiplet.group.binding_channels
        self.gauge, self.flavours = find_gauge(options, mass), find_flavours(options, mass)
        self.waves = incoming_waves(options, mass, sampled)
        self.layout = Layout(self.multiplet, *all_orbitals(self.n_max))
        self._check_binding()

    def _check_binding(self) -> None:
        if self.options.alpha is None and not self.options.bound_states:
            return
        if self.gauge.bound_couplings(1)[0] > STRONGEST_BINDING * (1 + 1e-12):
            casimir = "C_F" if self.multiplet.group.dimension == self.options.colours else "C_R"
            key, remedy = ("alpha", "Lower it") if self.options.alpha else ("mass", "Raise it")
            raise InputError(
                f"{key}: {casimir} alpha exceeds 2, so the binding exceeds the mass. {remedy}."
            )

    def annihilation(self, span: Span) -> Curves:
        return self.waves.annihilation_curve(span)

    def levels(self) -> Levels:
        gauge, n_max, shell_index = self.gauge, self.n_max, self.layout.shell - 1
        binding = np.array([gauge.binding_energies(n_max, c) for c in self.channels])
        at_origin = np.array([gauge.densities_at_origin(n_max, c) for c in self.channels])
        return self.layout.levels(
            binding[:, shell_index], at_origin[:, shell_index], gauge.hard_alpha, self.flavours
        )

    def captures(self, span: Span) -> Iterator[Captures]:
        layout, is_damped = self.layout, bool(self.options.unitarise)
        dampings = self.waves.dampings(None, span) if is_damped else ()
        by_channel, strength = capture_curves(self.gauge, self.n_max, span, dampings)
        if not (is_damped and len(self.multiplet.spins) > 1):
            for channel, curves in enumerate(by_channel):
                yield from layout.captures(channel, curves, strength)
            return
        # Each spin annihilates in its own way, and so loses another share of its s wave.
        is_p, ends = layout.ell == 1, np.cumsum(np.arange(1, self.n_max + 1))[1:]
        orbitals = np.insert(np.arange(len(is_p)), ends, np.flatnonzero(is_p))
        spins = np.insert(np.where(is_p, 0, -1), ends, 1)
        for channel, curves in enumerate(by_channel):
            yield from layout.captures(channel, curves, strength, orbitals, spins)

    def transitions(self) -> Iterator[Transitions]:
        for first, second in self.multiplet.linked_channels():
            yield self._transitions([first] if first == second else [first, second])

    def _transitions(self, channels: list[int]) -> Transitions:
        """Within one channel, or between two."""
        # Frequencies go as a_b^2 and radii as 1 / a_b, so fixed couplings share one table.
        couplings = np.array([self.gauge.bound_couplings(self.n_max, c) for c in channels])
        unit = couplings[0, 0]
        table = dipole_table(*map(tuple, couplings / unit))
        frequency = unit**2 * table.frequency
        starts_in_second = np.zeros(len(frequency), np.int64)
        if len(channels) == 2:
            starts_in_second[table.line] = table.upper >= len(self.layout.ell)
        alpha = self.gauge.alpha(frequency)
        ends = zip(channels, reversed(channels), strict=True)
        factors = [transition_factor(self.multiplet.group, *upper_lower) for upper_lower in ends]
        gauge_bosons = np.array(factors)[starts_in_second] * alpha
        photons = self.options.electric_charge**2 * self.options.alpha_em * (len(channels) == 1)
        rate = (unit**4 * (gauge_bosons + photons))[table.line] * table.rate
        links = self.layout.transitions(channels, table._replace(rate=rate, frequency=frequency))
        if not (self.gauge.bath and gauge_bosons.any()):
            return links
        # The photons' part of a line takes no factor.
        return links._replace(bath_coupling=alpha * gauge_bosons / (gauge_bosons + photons))

    def warnings(self, span: Span) -> list[str]:
        warnings = tower_warnings(self.waves, span)
        if self.gauge.is_weak and self.options.bound_states:
            warnings += range_warnings(self.levels(), self.layout.channel_names(), self.mass, span)
        return warnings

    def unitarity_loss(self, span: Span, x: Floats) -> Floats:
        """At each x, about the most that `unitarise` would take from any rate, as a share of it."""
        found = survey(self.waves, x.max())
        return np.interp(np.log(x), np.log(found.x), found.loss)
