"""The partial waves of a free pair: what each loses to annihilation and capture, and its limit.

A wave has a channel, a spin and an l. Its y is the sum of its inelastic cross-sections, in vacuum,
over 4 pi (2l + 1) / k^2; unitarity allows 1/4. The K-matrix form S = (1 - y) / (1 + y) divides each
of them by (1 + y)^2, which keeps their sum within the limit. Units are m = 1.
"""

import math
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from darksector.files.tower_keys import TowerOptions
from darksector.numerics.arrays import Floats, Ints
from darksector.numerics.curves import Curves
from darksector.numerics.keeping import kept
from darksector.numerics.span import Span
from darksector.numerics.splines import Spline
from darksector.numerics.thermal_average import averaged_curve, log_maxwell, thermal_velocity
from darksector.towers.coulomb.capture import partial_waves, universal_span
from darksector.towers.coulomb.gauge import Gauge, find_flavours, find_gauge
from darksector.towers.coulomb.radial_integrals import no_waves
from darksector.towers.force import REDUCED_MASS
from darksector.towers.group_factors import annihilation_by_spin, capture_factor, pair_share
from darksector.towers.multiplet import Multiplet, find_multiplet

LARGEST_PERTURBATIVE_COUPLING = 0.5
FREEZE_OUT_X = 20.0

# Steps in ln v: for the factor itself, for that of a sampled tower, and for estimates.
_FINE_STEP, _SAMPLED_STEP, _COARSE_STEP = 0.04, 0.12, 0.18
_SHELL_STEP = 0.015
"""In ln n, for the factor of a sampled tower. Its cross-sections are then good to 2%."""
_POINTS_PER_NODE = 6
_NEGLIGIBLE_Y = 1e-10


class Shells(NamedTuple):
    """Those that stand for a tower, in rising order, each with its weight in the sum over n."""

    n: tuple[int, ...]
    weight: tuple[float, ...]

    @classmethod
    def up_to(cls, n_max: int) -> "Shells":
        return cls(tuple(range(1, n_max + 1)), (1.0,) * n_max)

    @property
    def n_max(self) -> int:
        return max(self.n, default=0)

    @property
    def refined(self) -> "Shells":
        """Each shell's capture ripples along v, and only a dense sample averages that out.

        It depends only on the top shell, so towers of any resolution share what is found from it.
        """
        if len(self.n) == self.n_max:
            return self
        top = round(sum(self.weight))
        n = np.unique(np.geomspace(1, top, round(math.log(top) / _SHELL_STEP)).round().astype(int))
        padded = np.concatenate([[0], n, [top + 1]])
        return Shells(tuple(n.tolist()), tuple(((padded[2:] - padded[:-2]) / 2).tolist()))


def _limit(gauge: Gauge, channel: int, v: Floats) -> Floats:
    """The largest inelastic sigma v of an s wave. Only the pairs in this channel count."""
    return pair_share(gauge.representation, channel) * np.pi / (REDUCED_MASS**2 * v)


def unitarity_ratio(gauge: Gauge, shells: Shells, v: Floats, incoming: int = 0) -> Floats:
    """Capture from each wave of a channel over its limit pi (2l+1) / (mu^2 v), as [l, v].

    Identical particles double both, in the waves that they have. Spin changes neither.
    """
    # The first row is for l = -1, which gets nothing.
    group, sums = gauge.representation, no_waves(shells.n_max + 2, len(v))
    bound_channels = set(group.emitters(incoming)).intersection(group.binding_channels)
    for bound in bound_channels if shells.n else ():
        attraction = group.channels[incoming].attraction
        emissions = capture_factor(group, incoming, bound) * np.array(shells.weight)
        couplings = gauge.shell_couplings(np.array(shells.n), bound)
        for n, coupling, emission in zip(shells.n, couplings, emissions, strict=True):
            partial_waves(
                gauge, n, coupling, v, 0.0, attraction, emission, (sums[2 : n + 2], sums[:n])
            )
    captured = sums[1:, : len(v)]
    captured /= np.outer(2 * np.arange(len(captured)) + 1, _limit(gauge, incoming, v))
    return captured


def _capture_y(gauge: Gauge, shells: Shells, v: Floats, channel: int) -> Floats:
    """[l, v], without the highest waves if they lose nothing."""
    y = unitarity_ratio(gauge, shells, v, channel) / 4
    return y[: 1 + np.flatnonzero(y.max(axis=1) > _NEGLIGIBLE_Y).max(initial=0)]


def _spline_velocities(gauge: Gauge, shells: Shells, span: Span) -> Floats:
    """Beyond them lies less than 1e-6 of a thermal average, and y is held."""
    slowest = math.log(1e-3 * thermal_velocity(REDUCED_MASS, span.x_end))
    fastest = math.log(5 * thermal_velocity(REDUCED_MASS, span.x_start))
    n, group = shells.n_max, gauge.representation
    step = _FINE_STEP if len(shells.n) == n else _SAMPLED_STEP
    log_v = np.arange(slowest, fastest + step, step)
    if len(shells.n) < n or len(group.channels) == 1 or not n:
        return np.exp(log_v)
    # Where the potential changes, y ripples with the last shell's nodes, near its orbital velocity.
    orbital = [gauge.shell_couplings(np.array([n]), c) / n for c in group.binding_channels]
    nearness = np.exp(-np.abs(log_v - np.log(orbital))).max(axis=0)
    points = np.cumsum(1 + _POINTS_PER_NODE * n * step * nearness)
    return np.exp(np.interp(np.arange(points[0], points[-1]), points, log_v))


@kept(16)
def _capture_spline(gauge: Gauge, shells: Shells, channel: int, span: Span) -> Spline:
    """ln(1 + y) of capture alone, for each l, along ln v."""
    v = _spline_velocities(gauge, shells, span)
    return Spline(np.log(v), np.log1p(_capture_y(gauge, shells, v, channel)))


@dataclass(frozen=True)
class IncomingWaves:
    """A spin goes by its place: the singlet or scalar, and then the triplet."""

    gauge: Gauge
    multiplet: Multiplet
    shells: Shells
    """Empty without bound states."""
    light_flavours: float
    sommerfeld: bool
    unitarised: bool

    def annihilation(self, v: Floats) -> Floats:
        """m^2 sigma v as [channel, spin, v]: into gauge bosons, and into light fermions."""
        gauge, fermion = self.gauge, self.multiplet.is_fermion
        factors = annihilation_by_spin(
            gauge.representation, gauge.hard_alpha, fermion, self.light_flavours
        )
        enhancement = gauge.sommerfeld_factors(v)[:, None] if self.sommerfeld else np.ones(len(v))
        return factors.T[:, :, None] * enhancement

    def y(self, channel: int, spin: int, v: Floats, captured: Floats) -> Floats:
        """[l, v], given capture's part. It is 0 for a wave that identical particles lack."""
        y, spins = np.zeros(captured.shape), self.multiplet.spins
        if spin < len(spins):
            y += captured * self.multiplet.allows(spins[spin], channel, np.arange(len(y)))[:, None]
        # The limit of identical particles is twice as high.
        limit = self.multiplet.spin_shares[spin] * (1 + self.multiplet.self_conjugate)
        y[0] += self.annihilation(v)[channel, spin] / (4 * limit * _limit(self.gauge, channel, v))
        return y

    def damping(self, channel: int, spin: int | None, span: Span) -> "WaveDamping":
        return WaveDamping(self, channel, spin, span)

    def dampings(self, spin: int | None, span: Span) -> tuple["WaveDamping", ...]:
        """One for each channel."""
        return tuple(self.damping(c, spin, span) for c in range(len(self.multiplet.group.channels)))

    def annihilation_curve(self, span: Span) -> Curves:
        if self.gauge.fixed_alpha is None or self.unitarised:
            return self.averaged_annihilation(span)
        start, end, shift = universal_span(self.gauge.fixed_alpha, span)
        plain = replace(self, gauge=replace(self.gauge, fixed_alpha=1.0), shells=Shells.up_to(0))
        universal = _universal_annihilation(plain, start, end)
        series = universal.coefficients.copy()
        series[:, 0] += shift
        return Curves(universal.edges - shift, series)

    def averaged_annihilation(self, span: Span) -> Curves:
        def log_sigma_v(log_v: Floats) -> Floats:
            v = np.exp(log_v)
            parts = self.annihilation(v)
            for channel, spin in np.argwhere(parts.any(axis=2)).tolist() if self.unitarised else ():
                parts[channel, spin] *= self.damping(channel, spin, span)(v, 1)[0]
            return np.log(parts.sum(axis=(0, 1)))

        knots = np.log(self.gauge.thresholds / REDUCED_MASS)
        return averaged_curve(
            log_sigma_v, REDUCED_MASS, span, "the annihilation cross-section", knots
        )


@kept(8)
def _universal_annihilation(waves: IncomingWaves, start: float, end: float) -> Curves:
    return waves.averaged_annihilation(Span(math.exp(start), math.exp(end)))


@dataclass(frozen=True)
class WaveDamping:
    """1 / (1 + y)^2 of one channel and spin. Equal ones compare equal, and so can key a cache."""

    waves: IncomingWaves
    channel: int
    spin: int | None
    """None for all. They differ only in the s wave, and the second spin's is a further row."""
    span: Span

    def __call__(self, v: Floats, count: int | None = None) -> Floats:
        """[l, v], for all waves or the first `count`."""
        waves = self.waves
        spline = _capture_spline(waves.gauge, waves.shells.refined, self.channel, self.span)
        rows = count or waves.shells.n_max + 1
        captured, factors = np.expm1(spline(np.log(v), rows)), np.ones((rows, len(v)))
        spins = range(len(waves.multiplet.spins)) if self.spin is None else [self.spin]
        y = np.array([waves.y(self.channel, spin, v, captured) for spin in spins])
        factors[: len(captured)] /= (1 + np.vstack([y[0, 0], y[:, 1:].max(axis=0)])) ** 2
        return np.vstack([factors, (1 + y[1:, 0]) ** -2])


class Survey(NamedTuple):
    """How near the waves come to their limits, along x."""

    x: Floats
    excess: Floats
    """The largest 4 y, at the thermal velocity."""
    channel: Ints
    ell: Ints
    """These two name that wave."""
    loss: Floats
    """The largest share that unitarising takes from the thermal average of any wave."""


@kept(8)
def _survey(waves: IncomingWaves, x_end: float) -> Survey:
    # The velocities are the thermal ones of x, and reach on both sides as far as an average needs.
    steps = np.arange(-math.ceil(max(math.log(x_end), 0) / (2 * _COARSE_STEP)) - 7, 13)
    x = x_end * np.exp(2 * _COARSE_STEP * steps)
    v, kept = thermal_velocity(REDUCED_MASS, 1.0) / np.sqrt(x), slice(7, -12)
    parts, names, spins = [], [], len(waves.multiplet.spin_shares)
    for c in range(len(waves.multiplet.group.channels)):
        captured = _capture_y(waves.gauge, waves.shells, v, c)
        parts += [waves.y(c, spin, v, captured) for spin in range(spins)]
        names += [(c, ell) for ell in range(len(captured))] * spins
    y, (channel, ell) = np.concatenate(parts), np.array(names).T
    # sigma v goes as y / v, and the steps as v.
    weights = np.exp(log_maxwell(v, REDUCED_MASS * x[kept]))
    loss = (y - y / (1 + y) ** 2) @ weights / np.maximum(y @ weights, 1e-300)
    worst = y[:, kept].argmax(axis=0)
    return Survey(x[kept], 4 * y[:, kept].max(axis=0), channel[worst], ell[worst], loss.max(axis=0))


def survey(waves: IncomingWaves, x_end: float) -> Survey:
    """From x = 1 or just below it. An `x_end` that differs by rounding shares the work."""
    return _survey(waves, float(f"{x_end:.9g}"))


def incoming_waves(
    options: TowerOptions, mass: float, sampled: Shells | None = None
) -> IncomingWaves:
    """`sampled` takes the place of the shells up to `n_max`."""
    return IncomingWaves(
        find_gauge(options, mass),
        find_multiplet(options),
        (sampled or Shells.up_to(options.n_max)) if options.bound_states else Shells.up_to(0),
        find_flavours(options, mass),
        options.sommerfeld,
        bool(options.unitarise),
    )
