"""A gauge force on one particle: its coupling, and the annihilation and decay that it causes.

Scales are in units of the particle's mass, so that the reduced mass is 1/2. A channel goes by its
place in the representation's list, where the singlet is first.
"""

from dataclasses import dataclass, replace

import numpy as np

from darksector.errors import SolverError
from darksector.files.tower_keys import TowerOptions
from darksector.numerics.arrays import Floats, Ints
from darksector.towers.coulomb.bath import Bath
from darksector.towers.coulomb.radial_integrals import log_sommerfeld
from darksector.towers.force import REDUCED_MASS
from darksector.towers.representations import Representation, find_representation
from darksector.towers.running import (
    ALPHA_S_AT_Z,
    QUARK_MASSES,
    WEAK_FLAVOURS,
    Z_MASS,
    active_flavours,
    alpha_2,
    alpha_s,
)


@dataclass(frozen=True)
class Gauge:
    colours: int
    """1 for U(1)."""
    fixed_alpha: float | None
    """None for the Standard Model's SU(2) or SU(3), which need the mass; scales are in GeV."""
    mass: float = 0.0
    freeze_scale: float = 0.0
    alpha_s_mz: float = ALPHA_S_AT_Z
    dimension: int | None = None
    """Of the particle's representation; None for the fundamental."""
    hard_scale: float = 1.0
    """Multiplies the scale of a running coupling in widths and annihilation."""
    soft_scale: float = 1.0
    """The same in the potential and in emission."""
    bath: Bath | None = None
    """None without scattering on it."""

    @property
    def representation(self) -> Representation:
        return find_representation(self.colours, self.dimension)

    @property
    def runs(self) -> bool:
        return self.fixed_alpha is None

    @property
    def is_weak(self) -> bool:
        return self.fixed_alpha is None and self.colours == 2

    @property
    def is_qcd(self) -> bool:
        return self.fixed_alpha is None and self.colours == 3

    @property
    def thresholds(self) -> Floats:
        """Scales where the soft coupling is not smooth."""
        if self.fixed_alpha is not None:
            return np.empty(0)
        strong = [self.freeze_scale, *(m for m in QUARK_MASSES if m > self.freeze_scale)]
        return np.array([Z_MASS] if self.is_weak else strong) / (self.mass * self.soft_scale)

    @property
    def hard_alpha(self) -> float:
        return float(self._running(np.array([self.hard_scale]))[0])

    def alpha(self, scale: Floats) -> Floats:
        """The soft coupling."""
        return self._running(self.soft_scale * scale)

    def _running(self, scale: Floats) -> Floats:
        if self.fixed_alpha is not None:
            return np.full(len(scale), self.fixed_alpha)
        if self.is_weak:
            return alpha_2(scale * self.mass)
        return alpha_s(scale * self.mass, self.freeze_scale, self.alpha_s_mz)

    def x_below_bath_factor(self, limit: float) -> float:
        """The M/T at which R falls to `limit` for the deepest level, which has the least R."""
        assert self.bath
        binding, w = self.binding_energies(1), np.geomspace(30, 1e-6, 200)
        factor = self.bath.factor(self.alpha(binding), np.ones(1), w)[0]
        log_w = np.interp(np.log(limit), np.log(np.maximum.accumulate(factor)), np.log(w))
        return float(np.exp(log_w) / binding[0])

    def bound_couplings(self, n_max: int, channel: int = 0) -> Floats:
        return self.shell_couplings(np.arange(1, n_max + 1), channel)

    def shell_couplings(self, n: Ints, channel: int = 0) -> Floats:
        """a_b of each shell, at its own Bohr momentum."""
        attraction = self.representation.channels[channel].attraction
        coupling = np.full(len(n), attraction * self.alpha(np.ones(1))[0])
        for _ in range(200):
            mismatch = attraction * self.alpha(REDUCED_MASS * coupling / n) - coupling
            if np.all(np.abs(mismatch) <= 1e-14 * coupling):
                return coupling
            coupling = coupling + mismatch / 2
        # alpha_s steps slightly at a quark mass, so a shell there has no exact solution. It stays
        # at the step, which keeps its coupling continuous in the mass.
        on_steps = np.outer(n / REDUCED_MASS, self.thresholds)
        nearest = on_steps[
            np.arange(len(n)), np.abs(on_steps / coupling[:, None] - 1).argmin(axis=1)
        ]
        settled = np.abs(mismatch) <= 1e-12 * coupling
        if np.all(settled | (np.abs(nearest / coupling - 1) < 1e-2)):
            return np.where(settled, coupling, nearest)
        raise SolverError("the coupling of the bound states does not converge. Raise freeze_scale.")

    def binding_energies(self, n_max: int, channel: int = 0) -> Floats:
        momenta = self.bound_couplings(n_max, channel) / np.arange(1, n_max + 1)
        return REDUCED_MASS / 2 * momenta**2

    def sommerfeld_factors(self, v: Floats) -> Floats:
        """Of the s wave, as [channel, v]."""
        attractions = [channel.attraction for channel in self.representation.channels]
        return np.exp(log_sommerfeld(np.outer(attractions, self.alpha(REDUCED_MASS * v) / v)))

    def densities_at_origin(self, n_max: int, channel: int = 0) -> Floats:
        """8 pi |psi(0)|^2 of the levels (n, l = 0)."""
        return np.asarray((self.bound_couplings(n_max, channel) / np.arange(1, n_max + 1)) ** 3)


def find_flavours(options: TowerOptions, mass: float) -> float:
    """`light_flavours`, which by default only the Standard Model's forces have."""
    if options.light_flavours is not None:
        return options.light_flavours
    if options.alpha is not None:
        return 0
    return active_flavours(mass) if options.force == "QCD" else WEAK_FLAVOURS


def find_gauge(options: TowerOptions, mass: float) -> Gauge:
    """It holds only what reaches the rates, so that equal rates share their caches."""
    gauge = Gauge(options.colours, options.alpha, dimension=options.representation)
    bath = Bath.of(options.colours, find_flavours(options, mass))
    if options.bath_scattering and (bath.fermions or bath.bosons):
        gauge = replace(gauge, bath=bath)
    if options.alpha is None:
        hard, soft = options.hard_scale or 1.0, options.soft_scale or 1.0
        gauge = replace(gauge, mass=mass, hard_scale=hard, soft_scale=soft)
    if gauge.is_qcd:
        at_z = options.alpha_s_mz or ALPHA_S_AT_Z
        gauge = replace(gauge, freeze_scale=options.freeze_scale, alpha_s_mz=at_z)
    return gauge
