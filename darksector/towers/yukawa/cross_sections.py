"""Annihilation and radiative capture at fixed velocity, as m^2 sigma v.

    sigma v = (4/3) a_e omega^3 (4 pi / k^2) [(l+1) <u_nl|r|F_l+1>^2 + l <u_nl|r|F_l-1>^2]

times the phase space of each boson. Energies and momenta are in the units of `radial`.
"""

import math
from collections import defaultdict
from collections.abc import Sequence
from functools import cached_property, partial
from itertools import groupby
from typing import NamedTuple

import numpy as np

from darksector import progress
from darksector.numerics.arrays import Floats
from darksector.numerics.keeping import kept
from darksector.numerics.logarithms import log_add
from darksector.numerics.span import Span
from darksector.towers.force import REDUCED_MASS, orbital_name
from darksector.towers.group_factors import capture_factor
from darksector.towers.multiplet import Multiplet
from darksector.towers.yukawa.averages import CrossSection
from darksector.towers.yukawa.levels import Grid, Spectrum, find_spectrum
from darksector.towers.yukawa.limits import MOST_SHELLS
from darksector.towers.yukawa.mediators import Boson, Mediators, hardness
from darksector.towers.yukawa.overlaps import Dipoles, Overlaps
from darksector.towers.yukawa.panels import Panels
from darksector.towers.yukawa.resonances import (
    fit_density,
    gamow_peak,
    slowest_momentum,
    slowest_repelled,
)

_BOLTZMANN_TAIL = 40.0
_FOOT = 1e-7
"""Next to a threshold the average grows as t^(3/2). This much of its scale holds 3e-11."""
_NEGLIGIBLE = 1e-12
"""Of a^2 / m^2. Between unequal potentials a capture may be smaller than its own rounding."""
_FAR_SLOWER = 1e-3
_GAMOW_STEP = 2.5
"""In the root of the Gamow exponent, along which the peak has a fixed width."""


class Bath(NamedTuple):
    """The range of temperatures."""

    coldest: float
    hottest: float
    repulsion: float = 0.0
    """The strongest, which pushes the pairs that count to higher energies."""

    @classmethod
    def of(cls, mediators: Mediators, span: Span) -> "Bath":
        last = len(mediators.gauge.representation.channels) - 1
        coldest, hottest = (1 / (mediators.unit * x) for x in (span.x_end, span.x_start))
        return cls(coldest, hottest, max(-mediators.strength(last), 0.0))

    def for_any_end(self, delta: float) -> "Bath":
        """Pairs far slower than delta do not resolve the potential, and cost little to follow.

        Once those count, so do much slower ones, and a longer run can share the cross-sections.
        """
        return (
            self._replace(coldest=min(self.coldest, (_FAR_SLOWER * delta) ** 2 / 2))
            if self.coldest_momentum < delta
            else self
        )

    @property
    def coldest_momentum(self) -> float:
        """Or the scale of the shallowest levels, if that is less."""
        return min(math.sqrt(2 * self.coldest), 1 / MOST_SHELLS)

    @property
    def most(self) -> float:
        """No pair counts whose energy above the threshold is more."""
        # Below the barrier a cross-section rises as t^l, which pushes the peak outward.
        tail = (_BOLTZMANN_TAIL + 2 * MOST_SHELLS) * self.hottest
        return tail + 2 * gamow_peak(self.repulsion, self.hottest) ** 2

    def slowest(self, delta: float, strength: float, ell: int, kappa: float = math.inf) -> float:
        """The least k that counts without a threshold; `kappa` is of the shallowest level fed."""
        if strength < 0:
            return slowest_repelled(delta, -strength, self.coldest_momentum, kappa)
        return slowest_momentum(delta, ell, self.coldest_momentum)


class Wave(NamedTuple):
    """A partial wave of the free pair."""

    channel: int
    ell: int


Damping = dict[Wave, Panels]
"""For one spin, ln of the factor on each wave's cross-sections, along ln k."""


def narrow_edges(panels: Panels, width: float) -> Floats:
    narrow = np.diff(panels.edges) < width
    return np.asarray(panels.edges[1:-1][narrow[:-1] | narrow[1:]])


def _marks(density: Panels, delta: float, strength: float) -> Floats:
    """The values of k where the density needed more than its first panels, or is steep."""
    resonant = np.exp(narrow_edges(density, 1.0))
    if strength >= 0:
        return resonant
    # The exponent is barrier / k, until the screening ends its rise.
    barrier = -2 * math.pi * strength
    highest = min(barrier / math.exp(density.low[0]), 6 * math.sqrt(barrier / delta))
    roots = np.arange(_GAMOW_STEP, math.sqrt(highest), _GAMOW_STEP)
    return np.append(resonant, barrier / roots**2)


def sommerfeld_factor(mediators: Mediators, channel: int, bath: Bath) -> CrossSection:
    delta, strength = mediators.delta, mediators.strength(channel)
    slowest, fastest = bath.slowest(delta, strength, 0), math.sqrt(2 * bath.most)
    density = fit_density(delta, 0, slowest, fastest, bath.coldest_momentum, strength)

    def log_factor(t: Floats) -> tuple[Floats, Floats]:
        log_k = 0.5 * np.log(2 * t)
        log_density, error = density.at(log_k)
        return log_density - log_k, error

    least, marks = math.exp(2 * density.low[0]) / 2, _marks(density, delta, strength)
    return CrossSection("the Sommerfeld factor", log_factor, 0.0, least, bath.most, marks)


@kept(2)
def find_spectra(mediators: Mediators, n_max: int) -> tuple[Spectrum, ...]:
    """One for each attractive channel, on one grid."""
    group = mediators.gauge.representation
    shells = {c: min(n_max, mediators.bound_shells(c)) for c in group.binding_channels}
    grid = Grid.up_to_shell(max(n * hardness(group, c) for c, n in shells.items()))
    return tuple(
        find_spectrum(mediators.delta, n, mediators.strength(c), grid) for c, n in shells.items()
    )


def threshold(boson: Boson, kappa: float) -> float:
    """The least kinetic energy at which the boson can be emitted."""
    return max(boson.mass - kappa**2 / 2, 0.0)


class Feed(NamedTuple):
    """Capture from one partial wave into one level."""

    wave: Wave
    level: tuple[int, int, int]
    """Its channel, l and n."""
    kappa: float
    dipoles: Dipoles
    column: int
    """The level's place in `dipoles`."""


@kept(2)
def _find_feeds(
    mediators: Mediators, multiplet: Multiplet, n_max: int, fastest: float
) -> dict[Wave, list[Feed]]:
    """They do not depend on how far the run goes."""
    spectra, group = find_spectra(mediators, n_max), multiplet.group
    lightest = min(mediators.bosons)
    feeds: dict[Wave, list[Feed]] = defaultdict(list)
    routes = [(c, b) for b, own in enumerate(spectra) if own.orbitals for c in group.emitters(b)]
    for channel, bound in progress.tracked("Yukawa waves", routes):
        orbitals = spectra[bound].orbitals
        overlaps = Overlaps(spectra[bound], fastest, mediators.strength(channel))
        exists = np.any(
            [multiplet.allows(spin, bound, np.arange(len(orbitals))) for spin in multiplet.spins], 0
        )
        for ell in range(len(orbitals) + 1):
            if targets := [o for o in orbitals if abs(o.ell - ell) == 1 and exists[o.ell]]:
                levels = [(bound, o.ell, int(n)) for o in targets for n in o.shell]
                kappas = np.concatenate([o.kappa for o in targets]).tolist()
                dipoles = overlaps.fit(
                    ell, targets, 2 * np.array([threshold(lightest, kappa) for kappa in kappas])
                )
                wave = Wave(channel, ell)
                feeds[wave] += [
                    Feed(wave, level, kappas[i], dipoles, i) for i, level in enumerate(levels)
                ]
    return dict(feeds)


class Capture:
    """Into every level up to `n_max`: of distinct particles, and summed over the spins."""

    def __init__(self, mediators: Mediators, multiplet: Multiplet, n_max: int, bath: Bath) -> None:
        self.mediators, self.bath, self.lightest = mediators, bath, min(mediators.bosons)
        self.fastest = math.sqrt(2 * (max(mediators.bosons).mass + bath.most))
        self.feeds = _find_feeds(mediators, multiplet, n_max, self.fastest)
        self.densities = {wave: self._density(wave) for wave in self.feeds}
        self._wave_marks = {
            wave: _marks(density, mediators.delta, mediators.strength(wave.channel))
            for wave, density in self.densities.items()
        }

    def _density(self, wave: Wave) -> Panels:
        delta, strength = self.mediators.delta, self.mediators.strength(wave.channel)
        kappas = [feed.kappa for feed in self.feeds[wave]]
        slowest = math.sqrt(2 * threshold(self.lightest, max(kappas)))
        slowest = slowest or self.bath.slowest(delta, strength, wave.ell, min(kappas))
        coldest = self.bath.coldest_momentum
        # A higher threshold of another level may still lie below all that counts.
        opening = [threshold(b, kappa) for b in self.mediators.bosons for kappa in kappas]
        slowest = min([slowest, *(math.sqrt(2 * energy) for energy in opening if energy)])
        return fit_density(delta, wave.ell, slowest, self.fastest, coldest, strength)

    @cached_property
    def by_level(self) -> dict[tuple[int, int, int], list[Feed]]:
        feeds = sorted((f for own in self.feeds.values() for f in own), key=lambda f: f.level)
        return {level: list(own) for level, own in groupby(feeds, lambda f: f.level)}

    def groups(self, kappa: float) -> dict[float, list[Boson]]:
        """The bosons, by their threshold in capture into this level."""
        groups = defaultdict(list)
        for boson in self.mediators.bosons:
            groups[threshold(boson, kappa)].append(boson)
        return groups

    def log_emission(self, bosons: Sequence[Boson], kappa: float, t: Floats) -> Floats:
        """The bosons' part of ln(sigma v), at the kinetic energy t above their common threshold."""
        omega = max(kappa**2 / 2, bosons[0].mass) + t
        share = sum(b.phase_space(max(kappa**2 / 2 - b.mass, 0.0) + t) for b in bosons)
        scale = 16 * np.pi / 3 * self.mediators.coupling / REDUCED_MASS**2
        return np.asarray(np.log(scale * self.mediators.emission(omega) * omega**3 * share))

    def log_overlap(self, feed: Feed, k_squared: Floats) -> tuple[Floats, Floats]:
        """The rest of ln(sigma v), and its relative error."""
        log_k, (bound, ell, _) = 0.5 * np.log(k_squared), feed.level
        group = self.mediators.gauge.representation
        factor = max(ell, feed.wave.ell) * capture_factor(group, feed.wave.channel, bound)
        log_dipole, error = feed.dipoles.log_squared(feed.column, k_squared)
        log_density, density_error = self.densities[feed.wave].at(log_k)
        # <u|r|F>^2 / k^2 = c J^2 / k.
        return math.log(factor) + log_density + log_dipole - log_k, error + density_error

    def least(self, wave: Wave, opening: float) -> float:
        """The lowest t that counts above the threshold `opening`."""
        if opening == 0:
            return math.exp(2 * self.densities[wave].low[0]) / 2
        return _FOOT * min(self.bath.coldest, opening)

    def _log_sum(
        self, feeds: list[Feed], bosons: list[Boson], damping: Damping | None, t: Floats
    ) -> tuple[Floats, Floats]:
        kappa = feeds[0].kappa
        opening = threshold(bosons[0], kappa)
        logs, errors = np.full((2, len(feeds), len(t)), -np.inf)
        for i, feed in enumerate(feeds):
            counts = slice(np.searchsorted(t, self.least(feed.wave, opening)), None)
            k_squared = 2 * (opening + t[counts])
            logs[i, counts], errors[i, counts] = self.log_overlap(feed, k_squared)
            if damping:
                log_factor, error = damping[feed.wave].at(0.5 * np.log(k_squared))
                logs[i, counts] += log_factor
                errors[i, counts] += error
        total = log_add(*logs)
        error = (np.exp(logs - total) * np.maximum(errors, 0.0)).sum(axis=0)
        return total + self.log_emission(bosons, kappa, t), error

    def marks(self, feed: Feed) -> Floats:
        """Values of k, close together where this capture changes fast."""
        squares = 2 * self.mediators.kinks - feed.kappa**2
        if self._is_unequal(feed):
            panels, shift = feed.dipoles
            squares = np.append(squares, np.exp(narrow_edges(panels, 1.2)) - shift)
        return np.append(self._wave_marks[feed.wave], np.sqrt(squares[squares > 0]))

    def _is_unequal(self, feed: Feed) -> bool:
        return self.mediators.strength(feed.wave.channel) != self.mediators.strength(feed.level[0])

    def into(
        self, level: tuple[int, int, int], damping: Damping | None = None
    ) -> list[CrossSection]:
        """One cross-section for each threshold."""
        feeds, (_, ell, n) = self.by_level[level], level
        marks, kappa = [self.marks(feed) for feed in feeds], feeds[0].kappa
        if damping:
            marks += [np.exp(narrow_edges(damping[feed.wave], 0.5)) for feed in feeds]
        negligible = math.log(_NEGLIGIBLE * self.mediators.coupling**2)
        return [
            CrossSection(
                f"capture into {orbital_name(n, ell)}",
                partial(self._log_sum, feeds, bosons, damping),
                opening,
                min(self.least(feed.wave, opening) for feed in feeds),
                self.bath.most,
                np.concatenate(marks),
                max(kappa**2 / 2, bosons[0].mass),
                negligible if any(map(self._is_unequal, feeds)) else -math.inf,
            )
            for opening, bosons in self.groups(kappa).items()
        ]

    def out_of(self, wave: Wave, energy: Floats) -> Floats:
        """ln(sigma v) into all levels, at ascending kinetic energies."""
        total = np.full(len(energy), -np.inf)
        for feed in self.feeds.get(wave, ()):
            emission = np.full(len(energy), -np.inf)
            for opening, bosons in self.groups(feed.kappa).items():
                above = slice(
                    np.searchsorted(energy, opening + self.least(wave, opening), "right"), None
                )
                own = self.log_emission(bosons, feed.kappa, energy[above] - opening)
                emission[above] = log_add(emission[above], own)
            is_open = emission > -np.inf
            log_overlap, _ = self.log_overlap(feed, 2 * energy[is_open])
            total[is_open] = log_add(total[is_open], emission[is_open] + log_overlap)
        return total
