"""The dipoles of `overlaps` for a wave that is faster than the level, but slow in the potential.

The path follows the real axis to a corner, and turns there onto the ray, where phi is the imaginary
part of a multiple of the outgoing wave. Two kinds of wave need it:

- One in a weaker or repulsive potential. The corner is where wave and level have the same local
  momentum, since that is where the integral comes from, but never inside a repulsive barrier.
- One with k^2 below g delta, which only a massless boson lets reach a shallower level. The corner
  lies outside the potential and the centrifugal barrier.
"""

import math
from typing import NamedTuple

import numpy as np

from darksector.numerics import lanes
from darksector.numerics.arrays import Flags, Floats, Ints
from darksector.numerics.jit import compiled
from darksector.numerics.lanes import LANES, get, put
from darksector.numerics.peaks import gauss_rule
from darksector.towers.yukawa.levels import LevelList, Spectrum
from darksector.towers.yukawa.radial import (
    MOST_TERMS,
    RAY,
    Equation,
    Numbers,
    decaying_slope,
    march,
    regular,
)
from darksector.towers.yukawa.scattering import match

_BAND = 1.35
"""Momenta within this factor share a path."""
_PHASE_PER_PANEL = 16.0
"""Radians or e-folds, which 16 Gauss nodes integrate to rounding."""
_LONGEST_PANEL = 2.0
"""Over its distance from the origin, where the outgoing wave is singular."""
_UNDER_THE_BARRIER = 0.01
"""Below this Im(H'/H) / |H'/H|, the imaginary part is taken from the density."""


class _Path(NamedTuple):
    """The real part ends with the corner and the ray starts with it, both at no weight."""

    real: Floats
    real_weights: Floats
    ray: Numbers
    ray_weights: Numbers


def _corner(spectrum: Spectrum, strength: float, ell: int, k: Floats, is_slow: bool) -> float:
    delta, slowest = spectrum.delta, float(k.min())
    if is_slow:
        depth = max(spectrum.strength, abs(strength)) * delta / max(slowest, delta) ** 2
        return max((2 + math.log1p(depth)) / delta, (ell + 1) / slowest)
    # 2 (g_level - g_wave) / r = k^2 + kappa^2, for a kappa midway to k; and the turning point.
    alike, turning = 1.4 * (spectrum.strength - strength) / k.max(), -2 * strength / slowest
    return math.log1p(delta * max(alike, turning) / slowest) / delta


def _path(spectrum: Spectrum, strength: float, ell: int, corner: float, k: Floats) -> _Path:
    potentials, fastest = math.sqrt(2 * spectrum.strength) + math.sqrt(2 * abs(strength)), k.max()

    def next_panel(r: complex) -> float:
        pull = potentials * math.exp(-spectrum.delta * r.real / 2) / math.sqrt(abs(r))
        rate = 2 * fastest + pull + 2 * ell / abs(r)
        return min(_PHASE_PER_PANEL / rate, _LONGEST_PANEL * abs(r))

    radii, lengths = [0.0, min(1 + ell, 1 / fastest, corner)], [0.0]
    while radii[-1] < corner:
        radii.append(min(radii[-1] + next_panel(radii[-1]), corner))
    while lengths[-1] < spectrum.grid.reach / k.min():
        lengths.append(lengths[-1] + next_panel(corner + RAY * lengths[-1]))
    (r, dr), (t, dt) = (map(np.ravel, gauss_rule(np.array(edges))) for edges in (radii, lengths))
    ray, ray_weights = corner + RAY * np.append(0.0, t), RAY * np.append(0.0, dt)
    return _Path(np.append(r, corner), np.append(dr, 0.0), ray, ray_weights)


@compiled
def _waves(
    delta: float, strength: float, ell: int, k: Floats, real: Floats, ray: Numbers
) -> tuple[Floats, Numbers, Floats, Numbers]:
    """phi / r^(l+1) on the axis and H r^l on the ray, as [k, r]; and their slopes at the corner."""
    inner = np.empty((len(k), len(real) + 1))
    outer = np.empty((len(k), len(ray) + 1), np.complex128)
    on_axis = np.empty((len(real) + 1, LANES))
    on_ray = np.empty((len(ray) + 1, LANES), np.complex128)
    work = np.empty((2 * MOST_TERMS, LANES))
    complex_work = np.empty((2 * MOST_TERMS, LANES), np.complex128)
    for first in range(0, len(k), LANES):
        momenta = lanes.gather(k, first, work)
        for lane in range(LANES):
            on_ray[0, lane] = decaying_slope(
                Equation(delta, strength, -1.0 * ell, work[0, lane] ** 2), ray[-1]
            )
        equation = Equation(delta, strength, ell + 1.0, momenta * momenta)
        y, slope, _ = regular(equation, real[0], work)
        put(on_axis, len(real), march(equation, real, 0, len(real) - 1, y, slope, on_axis, work)[1])
        equation = Equation(delta, strength, -1.0 * ell, momenta * momenta)
        ends = march(
            equation,
            ray,
            len(ray) - 1,
            0,
            lanes.spread(1 + 0j),
            get(on_ray, 0),
            on_ray,
            complex_work,
        )
        put(on_ray, len(ray), ends[1])
        lanes.scatter(on_axis, inner[first:])
        lanes.scatter(on_ray, outer[first:])
    return inner[:, :-1], outer[:, :-1], inner[:, -1], outer[:, -1]


@compiled
def _continued(
    delta: float, strength: float, ell: Ints, kappa: Floats, ray: Numbers, slopes: Floats
) -> Numbers:
    """u / r^(l+1) as [level, r], over its value at the corner, where u' / u is `slopes`."""
    levels = np.empty((len(kappa), len(ray)), np.complex128)
    values = np.empty((len(ray), LANES), np.complex128)
    work, spare = np.empty((2 * MOST_TERMS, LANES), np.complex128), np.empty((1, LANES))
    for first in range(0, len(kappa), LANES):
        power, own = lanes.gather(ell, first, spare) + 1, lanes.gather(kappa, first, spare)
        slope = lanes.gather(slopes, first, spare) - power / ray[0]
        march(
            Equation(delta, strength, power, -own * own),
            ray,
            0,
            len(ray) - 1,
            lanes.spread(1 + 0j),
            slope,
            values,
            work,
        )
        lanes.scatter(values, levels[first:])
    return levels


def _waves_on(
    path: _Path, delta: float, strength: float, ell: int, k: Floats
) -> tuple[Floats, Numbers]:
    """phi on the axis, and the outgoing wave with that imaginary part; both over corner^(l+1)."""
    corner = path.real[-1]
    inner, outer, inner_slope, outer_slope = _waves(delta, strength, ell, k, path.real, path.ray)
    phi, rise = inner[:, -1], inner_slope + (ell + 1) / corner * inner[:, -1]
    z = outer_slope / outer[:, 0] - ell / corner
    detuning, penetration = rise - z.real * phi, z.imag.copy()
    if (under := penetration < _UNDER_THE_BARRIER * np.abs(z)).any():
        log_density = match(delta, ell, k[under], strength).log_density
        log_modulus = np.log(np.abs(rise - z * phi)[under]) + (ell + 1) * math.log(corner)
        penetration[under] = np.exp(log_density + 2 * log_modulus)
    amplitude = detuning / penetration + 1j * phi
    outgoing = amplitude[:, None] * (outer / outer[:, :1]) * (corner / path.ray) ** ell
    return inner * (path.real / corner) ** (ell + 1), outgoing


def _levels_on(path: _Path, spectrum: Spectrum, levels: LevelList) -> Numbers:
    """u r dr as [level, r]: on the axis, and then on the ray."""
    u, slopes = spectrum.levels_at(levels, path.real)
    on_ray = _continued(
        spectrum.delta, spectrum.strength, levels.ell, levels.kappa, path.ray, slopes
    )
    for ell in set(levels.ell.tolist()):
        on_ray[levels.ell == ell] *= (
            (path.ray / path.ray[0]) ** (ell + 1) * path.ray * path.ray_weights
        )
    return np.hstack([u * (path.real * path.real_weights), on_ray * u[:, -1:]])


def bent_dipoles(
    spectrum: Spectrum,
    levels: LevelList,
    strength: float,
    ell: int,
    k: Floats,
    wanted: Flags,
    leaves_potential: float,
) -> Floats:
    """J = value * exp(log_scale) where `wanted`, and the sum of the sizes of the value's terms.

    Those three are each [k, level]. The wave has `strength` and `ell`, and is slow below
    k = `leaves_potential`.
    """
    found = np.zeros((3, *wanted.shape))
    bands = np.floor(np.log(k / leaves_potential) / math.log(_BAND))
    for band in np.unique(bands):
        rows = np.flatnonzero(bands == band)
        columns = np.flatnonzero(wanted[rows].any(axis=0))
        corner = _corner(spectrum, strength, ell, k[rows], band < 0)
        path = _path(spectrum, strength, ell, corner, k[rows])
        regular_wave, outgoing = _waves_on(path, spectrum.delta, strength, ell, k[rows])
        waves = np.hstack([1j * regular_wave, outgoing])
        weights = _levels_on(path, spectrum, LevelList._make(part[columns] for part in levels)).T
        found[0][np.ix_(rows, columns)] = (waves @ weights).imag
        found[1, rows] = (ell + 1) * math.log(corner)
        found[2][np.ix_(rows, columns)] = np.abs(waves) @ np.abs(weights)
    return found
