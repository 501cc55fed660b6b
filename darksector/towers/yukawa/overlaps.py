"""The dipoles J(k) = <u_nl|r|phi> between the levels and a scattering wave, in `radial`'s units.

phi is normalised at the origin, so J has no resonances; see `scattering`. For k < kappa the
integral runs along the real axis. For a faster wave it would cancel there, to one part in
(k / kappa)^l. Then we use that c phi is the imaginary part of the outgoing wave, and integrate that
along the ray. A wave too slow to leave the origin that way takes the path of `bent_path`.
"""

import math
from functools import partial
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from darksector.numerics import lanes
from darksector.numerics.arrays import Flags, Floats, Ints
from darksector.numerics.jit import compiled
from darksector.numerics.lanes import LANES, get, greatest, put, where
from darksector.towers.yukawa.bent_path import bent_dipoles
from darksector.towers.yukawa.levels import LevelList, Orbitals, Spectrum
from darksector.towers.yukawa.panels import (
    AT_NODES,
    FIT_AIM,
    NODES,
    TERMS,
    TO_SERIES,
    Panels,
    even_edges,
    last_terms,
    nodes_of,
    refine,
)
from darksector.towers.yukawa.radial import (
    MOST_TERMS,
    RAY,
    Equation,
    Numbers,
    carry,
    decaying_slope,
    regular,
    regular_waves,
)
from darksector.towers.yukawa.scattering import match

_INNERMOST = 1e-4
"""In Bohr radii, or in 1 / k if that is less."""
_ON_THE_RAY = 0.25
"""Above this k^2 / (g delta) the outgoing wave decays all along the ray."""
_MOST_MISMATCH = 2.0
"""Of (g_level - g_wave) / k. The ray from the origin loses pi times as many e-folds to rounding."""
_ROUNDING = 3e-15
_WIDEST, _NARROWEST = 3.0, 0.3
_NARROWEST_WITH_NODES = 0.05
"""Between unequal potentials J has up to n zeros."""
_ENVELOPE_TERMS, _NEAR_AN_END = 3, 5
_TINY = 1e-300


@compiled
def _outgoing_waves(
    delta: float,
    strength: float,
    ell: int,
    k_squared: Floats,
    radii: Numbers,
    first: Ints,
    last: Ints,
) -> Numbers:
    """H r^l on the ray as [k, r], from `first` to `last`, scaled to H phi' - H' phi = 1."""
    waves = np.zeros((len(k_squared), len(radii)), np.complex128)
    values = np.empty((len(radii), LANES), np.complex128)
    work, spare = np.empty((2 * MOST_TERMS, LANES), np.complex128), np.empty((1, LANES))
    slopes = np.empty((1, LANES), np.complex128)
    for row in range(0, len(k_squared), LANES):
        energies, starts = lanes.gather(k_squared, row, spare), lanes.gather(last, row, spare)
        for lane in range(LANES):
            own = min(row + lane, len(last) - 1)
            slopes[0, lane] = decaying_slope(
                Equation(delta, strength, -1.0 * ell, k_squared[own]), radii[last[own]]
            )
        inmost, outmost = int(-greatest(-lanes.gather(first, row, spare))), int(greatest(starts))
        y = slope = lanes.spread(0j)
        for j in range(outmost, inmost - 1, -1):
            # A wave that has not begun must not shorten the others' steps.
            equation = Equation(delta, strength, -1.0 * ell, where(starts > j, energies, 0.0))
            y, slope, _ = carry(equation, radii[min(j + 1, outmost)], radii[j], y, slope, work)
            y, slope = where(starts == j, 1 + 0j, y), where(starts == j, get(slopes, 0), slope)
            put(values, j, y)
        r = radii[inmost]
        inner, inner_slope, _ = regular(Equation(delta, strength, ell + 1.0, energies), r, work)
        scale = 1 / ((2 * ell + 1) * y * inner + r * (y * inner_slope - slope * inner))
        for j in range(inmost, outmost + 1):
            put(values, j, scale * get(values, j))
        lanes.scatter(values[inmost : outmost + 1], waves[row:, inmost:])
    return waves


class _Samples(NamedTuple):
    """J = value * exp(log_scale), each as [k, level]."""

    value: Floats
    log_scale: Floats
    rounding: Floats
    """Of the value."""


class Dipoles(NamedTuple):
    """J of several levels with one partial wave, as series in ln(k^2 + shift)."""

    panels: Panels
    """For each level, ln of an envelope and J over that."""
    shift: float

    def log_squared(self, level: int, k_squared: Floats) -> tuple[Floats, Floats]:
        """ln J^2, and its relative error."""
        w = np.log(k_squared + self.shift)
        (log_envelope, _), (rest, error) = (self.panels.at(w, level, part) for part in (0, 1))
        squared = rest**2 + error**2 + _TINY
        return 2 * log_envelope + np.log(squared), 2 * error / np.sqrt(squared)


class Overlaps:
    """The dipoles of all levels with the waves of a `strength`, up to k = `fastest`."""

    def __init__(self, spectrum: Spectrum, fastest: float, strength: float = 1.0) -> None:
        self.spectrum, self.fastest, self.strength = spectrum, fastest, strength
        self.delta, self.grid = spectrum.delta, spectrum.grid
        strongest = max(spectrum.strength, abs(strength))
        self.leaves_potential = math.sqrt(_ON_THE_RAY * self.delta * strongest)
        mismatch = spectrum.strength - strength
        self.slowest_on_ray = max(self.leaves_potential, mismatch / _MOST_MISMATCH)
        least = max(min(o.kappa[-1] for o in spectrum.orbitals), self.slowest_on_ray)
        self.lengths = self.grid.radii(_INNERMOST / max(fastest, 1.0), self.grid.reach / least)
        self.ray = RAY * self.lengths
        self.levels_on_ray = [self._continued(orbitals) for orbitals in spectrum.orbitals]

    def _continued(self, levels: Orbitals) -> Numbers:
        """u / r^(l+1) on the ray. Rounding grows as exp(kappa r), but a faster wave damps it."""
        reach = self.grid.reach / np.maximum(levels.kappa, self.slowest_on_ray)
        counts = np.minimum(np.searchsorted(self.lengths, reach) + 1, len(self.ray))
        return regular_waves(
            self.delta, self.spectrum.strength, levels.ell, -(levels.kappa**2), self.ray, counts
        )

    def _along_axis(self, ell: int, targets: list[Orbitals], k: Floats) -> _Samples:
        start = np.searchsorted(self.spectrum.radii, 10 * _INNERMOST)
        radii = self.spectrum.radii[start:]
        counts = np.minimum(np.searchsorted(radii, self.grid.reach / k) + 1, len(radii))
        waves = regular_waves(self.delta, self.strength, ell, k**2, radii, counts)
        bound = np.concatenate([levels.waves[:, start:] for levels in targets])
        with np.errstate(divide="ignore"):
            logs = np.log(self.grid.step * np.abs(bound)) + (ell + 3) * np.log(radii)
        log_scale = logs.max(axis=1)
        weights = np.exp(logs - log_scale[:, None]).T
        value = waves @ (np.sign(bound.T) * weights)
        return _Samples(value, log_scale + 0 * value, _ROUNDING * np.abs(waves) @ weights)

    def outgoing(self, ell: int, k: Floats) -> Numbers:
        """The outgoing waves as [k, r] on the ray, and zero where they do not count."""
        first = np.searchsorted(self.lengths, _INNERMOST / np.maximum(k, 1.0))
        last = np.minimum(np.searchsorted(self.lengths, self.grid.reach / k), len(self.ray) - 1)
        return _outgoing_waves(self.delta, self.strength, ell, k**2, self.ray, first, last)

    def _along_ray(self, ell: int, targets: list[Orbitals], k: Floats) -> _Samples:
        waves = self.grid.step * self.outgoing(ell, k)
        # Further in, the terms form a geometric series or are negligible.
        waves[np.arange(len(k)), (waves != 0).argmax(axis=1)] /= -math.expm1(-2 * self.grid.step)
        squares = self.ray * self.ray
        weights = np.concatenate(
            [
                self.levels_on_ray[o.ell] * (squares * squares if o.ell > ell else squares)
                for o in targets
            ]
        ).T
        log_origin = np.concatenate([levels.log_origin for levels in targets])
        log_scale = log_origin - match(self.delta, ell, k, self.strength).log_density[:, None]
        rounding = _ROUNDING * np.abs(waves) @ np.abs(weights)
        return _Samples((waves @ weights).imag, log_scale, rounding)

    def _along_bent_path(
        self, ell: int, targets: list[Orbitals], k: Floats, wanted: Flags
    ) -> _Samples:
        levels = LevelList.of(targets)
        value, log_scale, size = bent_dipoles(
            self.spectrum, levels, self.strength, ell, k, wanted, self.leaves_potential
        )
        return _Samples(value, log_scale, _ROUNDING * size)

    def _sample(self, ell: int, targets: list[Orbitals], k: Floats, wanted: Flags) -> _Samples:
        """Where `wanted`, which is [k, level]; elsewhere J is given as 1."""
        fast = k[:, None] > np.concatenate([levels.kappa for levels in targets])
        on_ray = fast & (k > self.slowest_on_ray)[:, None]
        bent = fast & ~on_ray & wanted
        methods = (
            (self._along_ray, on_ray & wanted),
            (self._along_axis, ~fast & wanted),
            (partial(self._along_bent_path, wanted=bent[bent.any(axis=1)]), bent),
        )
        samples = _Samples(np.ones(fast.shape), np.zeros(fast.shape), np.zeros(fast.shape))
        for integrate, chosen in methods:
            if (rows := chosen.any(axis=1)).any():
                for whole, part in zip(samples, integrate(ell, targets, k[rows]), strict=True):
                    whole[chosen] = part[chosen[rows]]
        return samples

    def fit(self, ell: int, targets: list[Orbitals], thresholds: Floats) -> Dipoles:
        """For the wave l and the levels of `targets` in turn, each from its threshold in k^2 on.

        A level's series runs across k = kappa, so it converges only if both integrals agree.
        """
        # J is analytic within kappa^2 of k = 0, and smooth far beyond that if a threshold cuts in.
        kappa = np.concatenate([levels.kappa for levels in targets])
        shift = max(kappa.min() ** 2, min(self.leaves_potential**2, (kappa**2 + thresholds).min()))
        narrowest = _NARROWEST if self.strength == self.spectrum.strength else _NARROWEST_WITH_NODES

        def fit_panels(low: Floats, high: Floats) -> tuple[Panels, Flags]:
            k = np.sqrt(np.exp(nodes_of(low, high)) - shift)
            is_open = np.repeat(np.exp(high)[:, None] - shift > thresholds, k.shape[1], axis=0)
            samples = self._sample(ell, targets, k.ravel(), is_open)
            panels, resolved = _as_series(low, high, samples)
            finished = resolved | (high - low < narrowest)
            return panels.chosen(finished), ~finished

        middle = self.leaves_potential**2 if self.leaves_potential**2 > 1e-9 * shift else 0.0
        knots = np.array([thresholds.min(), middle, self.fastest**2])
        knots = np.unique(np.log(np.clip(knots, knots[0], knots[-1]) + shift))
        edges = [even_edges(start, end, _WIDEST) for start, end in pairwise(knots)]
        return Dipoles(refine(fit_panels, np.unique(np.concatenate(edges))), shift)


def _line_above(logs: Floats) -> Floats:
    """The series of a straight line through the highest of `logs` near each end of the panel."""
    left = logs[:, :_NEAR_AN_END].argmax(axis=1)
    right = logs[:, -_NEAR_AN_END:].argmax(axis=1) + TERMS - _NEAR_AN_END
    at_left, at_right = logs[:, :_NEAR_AN_END].max(axis=1), logs[:, -_NEAR_AN_END:].max(axis=1)
    series = np.zeros(logs.shape)
    series[:, 1] = (at_right - at_left) / (NODES[right] - NODES[left])
    series[:, 0] = at_left - series[:, 1] * NODES[left]
    return series


def _as_series(low: Floats, high: Floats, samples: _Samples) -> tuple[Panels, Flags]:
    """J falls by many decades and has zeros, so a smooth envelope is taken out before the fit."""
    value, log_scale, rounding = (part.reshape(len(low), TERMS, -1) for part in samples)
    logs = np.log(np.abs(value) + rounding) + log_scale

    def beneath(envelope: Floats) -> tuple[Floats, Floats, Floats]:
        scale = np.exp(log_scale - AT_NODES @ envelope)
        rest = TO_SERIES @ (value * scale)
        return rest, last_terms(rest), (rounding * scale).mean(axis=1)

    envelope = TO_SERIES @ logs
    envelope[:, _ENVELOPE_TERMS:] = 0.0
    rest, tail, noise = beneath(envelope)
    if (rough := tail > FIT_AIM + noise).any():
        # A zero bends that envelope, however narrow the panel is.
        line = _line_above(logs)
        envelope = np.where((rough & (beneath(line)[1] < tail))[:, None], line, envelope)
        rest, tail, noise = beneath(envelope)
    errors = np.stack([0 * tail, tail + noise], axis=-1)
    panels = Panels(low, high, np.stack([envelope, rest], axis=-1), errors)
    return panels, np.asarray(np.all(tail <= FIT_AIM + noise, axis=1))
