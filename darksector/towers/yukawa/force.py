"""A force whose bosons have a mass: U(1), a Higgsed SU(N), or the electroweak one."""

from collections.abc import Iterator
from functools import cached_property

import numpy as np

from darksector import progress
from darksector.errors import InputError
from darksector.files.tower_keys import TowerOptions
from darksector.numerics.arrays import Floats, Ints
from darksector.numerics.curves import Curves
from darksector.numerics.keeping import kept
from darksector.numerics.span import Span
from darksector.towers.coulomb.force import CoulombForce
from darksector.towers.coulomb.gauge import find_flavours
from darksector.towers.coulomb.transitions import DEGENERATE, level_index
from darksector.towers.coulomb.unitarity import LARGEST_PERTURBATIVE_COUPLING
from darksector.towers.force import Captures, Levels, Transitions
from darksector.towers.group_factors import annihilation_by_spin, transition_factor
from darksector.towers.layout import Layout, all_orbitals
from darksector.towers.multiplet import Multiplet, find_multiplet
from darksector.towers.yukawa.averages import averaged_curves
from darksector.towers.yukawa.cross_sections import Bath, Capture, Damping, find_spectra
from darksector.towers.yukawa.levels import Orbitals, Spectrum
from darksector.towers.yukawa.limits import REPORTED_MEDIATOR
from darksector.towers.yukawa.mediators import Mediators, most_in_channel, open_share
from darksector.towers.yukawa.unitarity import Losses


@kept(4)
def _losses(
    mediators: Mediators,
    multiplet: Multiplet,
    n_max: int,
    flavours: float,
    sommerfeld: bool,
    bath: Bath,
) -> Losses:
    alpha = mediators.gauge.hard_alpha
    tree_level = annihilation_by_spin(multiplet.group, alpha, multiplet.is_fermion, flavours)
    capture = Capture(mediators, multiplet, n_max, bath) if n_max else None
    return Losses(mediators, multiplet, bath, tree_level, sommerfeld, capture)


def _places(orbitals: Orbitals) -> Ints:
    return level_index(orbitals.shell, orbitals.ell)


class YukawaForce:
    """Each channel has its own levels. The couplings are those of the massless force."""

    def __init__(self, options: TowerOptions, mass: float) -> None:
        self.options, self.multiplet = options, find_multiplet(options)
        self.mediators, self.flavours = Mediators.of(options, mass), find_flavours(options, mass)
        # This refuses a binding that exceeds the mass.
        CoulombForce(options.model_copy(update={"n_max": 1}), mass)
        self.n_max = min(options.n_max, self.mediators.bound_shells()) * options.bound_states
        """Of the levels that bind."""
        self._check_shells()

    def _check_shells(self) -> None:
        group, limits = self.multiplet.group, []
        for channel in group.binding_channels:
            most = most_in_channel(group, channel)
            if self.n_max > most and self.mediators.bound_shells(channel) > most:
                limits.append(most)
        if limits:
            raise InputError(
                f"n_max: with a massive boson, at most {min(limits)} shells of this tower can be "
                f"followed, and about {self.mediators.bound_shells()} bind. Set n_max = "
                f"{min(limits)} or less."
            )

    @property
    def spectra(self) -> tuple[Spectrum, ...]:
        """By channel."""
        return find_spectra(self.mediators, self.n_max)

    @cached_property
    def layout(self) -> Layout:
        shell, ell = all_orbitals(self.n_max)
        bound = np.zeros((len(self.spectra), len(ell)), bool)
        for channel, spectrum in enumerate(self.spectra):
            for orbitals in spectrum.orbitals:
                bound[channel, _places(orbitals)] = True
        return Layout(self.multiplet, shell, ell, bound)

    def losses(self, span: Span) -> Losses:
        sommerfeld = self.options.sommerfeld
        bath = Bath.of(self.mediators, span).for_any_end(self.mediators.delta)
        return _losses(self.mediators, self.multiplet, self.n_max, self.flavours, sommerfeld, bath)

    def annihilation(self, span: Span) -> Curves:
        sections = self.losses(span).annihilation(bool(self.options.unitarise))
        return averaged_curves([sections], span, self.mediators.unit)

    def levels(self) -> Levels:
        mediators = self.mediators
        binding, at_origin = np.zeros((2, len(self.spectra), len(self.layout.ell)))
        for channel, spectrum in enumerate(self.spectra):
            for orbitals in spectrum.orbitals:
                binding[channel, _places(orbitals)] = mediators.unit * orbitals.kappa**2 / 2
            for s_levels in spectrum.orbitals[:1]:
                # The unscreened singlet's ground state starts as u = 2 r, and has a^3.
                density = mediators.coupling**3 * np.exp(2 * s_levels.log_origin) / 4
                at_origin[channel, _places(s_levels)] = density
        return self.layout.levels(binding, at_origin, mediators.gauge.hard_alpha, self.flavours)

    def captures(self, span: Span) -> Iterator[Captures]:
        losses, layout = self.losses(span), self.layout
        spins = range(len(self.multiplet.spins))
        dampings = [losses.capture_damping(s) for s in spins] if self.options.unitarise else []
        blocks = [(c, o) for c, spectrum in enumerate(self.spectra) for o in spectrum.orbitals]
        for channel, orbitals in progress.tracked("capture rates", blocks):
            places = _places(orbitals)
            existing = np.flatnonzero(layout.exists[:, channel, places[0]]).tolist()
            # Each spin annihilates in its own way, and so loses another share of its s wave.
            apart = bool(dampings) and orbitals.ell == 1
            for spin in existing if apart else existing[:1]:
                curves = self._curves(span, channel, orbitals, dampings[spin] if dampings else None)
                yield from layout.captures(channel, curves, 1.0, places, spin if apart else -1)

    def _curves(
        self, span: Span, channel: int, orbitals: Orbitals, damping: Damping | None
    ) -> Curves:
        capture = self.losses(span).capture
        assert capture
        sums = [capture.into((channel, orbitals.ell, n), damping) for n in orbitals.shell.tolist()]
        return averaged_curves(sums, span, self.mediators.unit)

    def transitions(self) -> Iterator[Transitions]:
        for first, second in self.multiplet.linked_channels():
            for low, high in sorted({(first, second), (second, first)}):
                ells = min(len(self.spectra[low].orbitals), len(self.spectra[high].orbitals) - 1)
                for ell in range(ells):
                    yield self.layout.transitions([low, high], self._links(low, high, ell))

    def _links(self, low: int, high: int, ell: int) -> Transitions:
        """Between l in the channel `low` and l + 1 in `high`, either way, wherever one is open."""
        mediators, group = self.mediators, self.multiplet.group
        small, large = self.spectra[low].orbitals[ell], self.spectra[high].orbitals[ell + 1]
        gap = np.subtract.outer(small.kappa**2, large.kappa**2) / 2
        omega, falls = np.abs(gap), gap > 0
        factors = transition_factor(group, high, low), transition_factor(group, low, high)
        emission = np.where(falls, *factors) * open_share(mediators.bosons, omega)
        emission *= mediators.emission(omega.ravel()).reshape(omega.shape)
        emission += self.options.electric_charge**2 * self.options.alpha_em * (low == high)
        i, j = np.nonzero((emission > 0) & (omega > DEGENERATE * large.kappa**2 / 2))
        omega, falls = omega[i, j], falls[i, j]
        angular = (ell + 1) / np.where(falls, 2 * ell + 3, 2 * ell + 1)
        dipole = self.spectra[low].dipoles(ell, self.spectra[high])[i, j] ** 2
        scale = 4 / 3 * mediators.coupling**2 * mediators.unit
        small_l, large_l = _places(small)[i], _places(large)[j] + len(self.layout.ell)
        return Transitions(
            np.where(falls, large_l, small_l),
            np.where(falls, small_l, large_l),
            np.arange(len(omega)),
            scale * emission[i, j] * omega**3 * angular * dipole,
            mediators.unit * omega,
        )

    def unitarity_loss(self, span: Span, x: Floats) -> Floats:
        """At each M/T, the share of a thermal average that `unitarise` removes."""
        return self.losses(span).removed(x)

    def warnings(self, span: Span) -> list[str]:
        warnings, mediators = [], self.mediators
        if mediators.coupling > LARGEST_PERTURBATIVE_COUPLING:
            coupling = "alpha" if self.options.colours == 1 else "the singlet's a_b"
            warnings.append(
                f"The coupling is not perturbative: {coupling} exceeds "
                f"{LARGEST_PERTURBATIVE_COUPLING}. The rates are leading order."
            )
        if mediators.heaviness > REPORTED_MEDIATOR:
            warnings.append(
                f"The mediator has {mediators.heaviness:.0%} of the particle's mass. Annihilation "
                f"and the widths neglect that, which is an error of order "
                f"{mediators.heaviness**2:.0%}."
            )
        if self.options.bound_states and not self.n_max:
            warnings.append(
                f"No level is bound: the mediator screens too much, with delta = m_V / (mu a_b) "
                f"= {mediators.delta:.4g}, above 1.19. Annihilation stands alone."
            )
        if not self.options.unitarise:
            warnings += self.losses(span).warnings(span)
        return warnings
