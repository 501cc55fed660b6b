"""The bound levels of the Yukawa potential and their dipoles, in the units of `radial`.

Each channel is solved in its own units, where its strength is 1, and then scaled.
"""

import math
from typing import NamedTuple

import numpy as np

from darksector.errors import SolverError
from darksector.numerics.arrays import Floats, Ints
from darksector.numerics.jit import compiled, inlined
from darksector.towers.force import orbital_name
from darksector.towers.yukawa.radial import MOST_TERMS, Equation, carry, march, regular

LEVEL_ACCURACY = 1e-9
"""Every level must meet the virial theorem this well."""
SMALLEST_KAPPA = 1e-14
"""A level with less is within rounding of its critical delta, and counts as unbound."""
_INNERMOST = 1e-6
_FORGOTTEN = 30.0
"""In decay lengths. This far in, a tail no longer depends on how it was started."""


class Grid(NamedTuple):
    """Radii exp(j step), for the trapezoidal rule in ln r, which converges exponentially."""

    step: float
    reach: float
    """No integrand counts beyond this many decay lengths."""

    @classmethod
    def up_to_shell(cls, n: float) -> "Grid":
        """The integrands are no harder than r^(n+3) exp(-(1 - i) r), and this gives it 1e-15."""
        return cls(2 * math.pi / (64 + 4.5 * n), 64 + 3.5 * n)

    def radii(self, innermost: float, outermost: float) -> Floats:
        first, last = (math.floor(math.log(r) / self.step) for r in (innermost, outermost))
        return np.exp(self.step * np.arange(first, last + 2))


class Orbitals(NamedTuple):
    """The levels of one l, deepest first. The binding energy is kappa^2 / 2."""

    ell: int
    kappa: Floats
    log_origin: Floats
    """ln of u / r^(l+1) at the origin."""
    waves: Floats
    """The normalised u, as [level, r]."""

    @property
    def shell(self) -> Ints:
        return self.ell + 1 + np.arange(len(self.kappa))


class LevelList(NamedTuple):
    """Some levels of any l, with one entry for each."""

    ell: Ints
    kappa: Floats
    log_origin: Floats

    @classmethod
    def of(cls, orbitals: list[Orbitals]) -> "LevelList":
        parts = [(np.full(len(o.kappa), o.ell), o.kappa, o.log_origin) for o in orbitals]
        return cls(*map(np.concatenate, zip(*parts, strict=True)))


class Spectrum(NamedTuple):
    delta: float
    grid: Grid
    radii: Floats
    orbitals: list[Orbitals]
    """By l."""
    strength: float = 1.0

    def dipoles(self, ell: int, other: "Spectrum | None" = None) -> Floats:
        """<u_l|r|u_l+1>, as [level of l, level of l + 1]. The second may be of an `other` channel.

        That must have the same grid.
        """
        other = other or self
        shared = slice(min(len(self.radii), len(other.radii)))
        weighted = self.orbitals[ell].waves[:, shared] * (self.grid.step * self.radii[shared] ** 2)
        return np.asarray(weighted @ other.orbitals[ell + 1].waves[:, shared].T)

    def levels_at(self, levels: LevelList, radii: Floats) -> tuple[Floats, Floats]:
        """The normalised u as [level, r] at any ascending radii, and u' / u at the last."""
        g, ell = self.strength, levels.ell[:, None]
        delta, kappa, own = self.delta / g, levels.kappa / g, g * radii
        values, slopes = _reduced_waves(delta, levels.ell, kappa, own, self.grid.reach)
        well = 1 / (kappa[:, None] ** 2 + delta)
        log_scale = levels.log_origin[:, None] + (ell + 1) * np.log(well / g)
        power = np.where(own <= well, ell + 1.0, -ell)
        return values * np.exp(log_scale + power * np.log(own / well)), g * slopes


@inlined
def _equations(delta: float, ell: int, kappa: float) -> tuple[Equation, Equation]:
    """For the solution that is regular at the origin, and for the one that decays."""
    energy = -(kappa**2)
    return Equation(delta, 1.0, ell + 1.0, energy), Equation(delta, 1.0, -1.0 * ell, energy)


@compiled
def _half_turns(delta: float, ell: int, kappa: float) -> float:
    """The Pruefer phase from the origin to infinity, over pi. At a level it counts the nodes."""
    work = np.empty(2 * MOST_TERMS)
    well, far = 1 / (kappa**2 + delta), 4 / (kappa**2 + delta) + (30 + ell) / kappa
    inner, outer = _equations(delta, ell, kappa)
    y, slope, nodes = regular(inner, well, work)
    tail, tail_slope, tail_nodes = carry(outer, far, well, 1.0, -kappa, work)
    scale = math.sqrt(well)
    outward = math.atan((ell + 1 + well * slope / y) / scale)
    inward = math.atan((well * tail_slope / tail - ell) / scale)
    return nodes + tail_nodes + (inward - outward) / math.pi


@compiled
def _reduced_wave(
    delta: float, ell: int, kappa: float, radii: Floats, well: int, far: int
) -> Floats:
    """u / r^(l+1) up to the index `well`; from there u r^l, scaled to join it."""
    inner, outer = _equations(delta, ell, kappa)
    values, work = np.zeros(len(radii)), np.empty(2 * MOST_TERMS)
    tail, tail_slope = march(outer, radii, far, well, 1.0, -kappa, values, work)
    y, slope, _ = regular(inner, radii[0], work)
    y, slope = march(inner, radii, 0, well, y, slope, values, work)
    # Either the values or the slopes may vanish here, so both set the scale.
    r = radii[well]
    rise, tail_rise = (ell + 1) * y + r * slope, r * tail_slope - ell * tail
    size = abs(tail) + abs(tail_rise)  # Its square may be out of range.
    tail, tail_rise = tail / size, tail_rise / size
    scale = (r * y * tail + rise * tail_rise) / (r * tail**2 + tail_rise**2) / size
    for j in range(well + 1, far + 1):
        values[j] *= scale
    return values


@compiled
def _reduced_waves(
    delta: float, ells: Ints, kappas: Floats, radii: Floats, reach: float
) -> tuple[Floats, Floats]:
    """As `_reduced_wave`, at radii that need not hold the well; and u' / u at the last."""
    values, slopes = np.empty((len(kappas), len(radii))), np.empty(len(kappas))
    work, points, last = np.empty(2 * MOST_TERMS), np.empty(len(radii) + 2), radii[-1]
    for i, kappa in enumerate(kappas):
        (inner, outer), well = _equations(delta, ells[i], kappa), 1 / (kappa**2 + delta)
        if last <= well:
            y, slope, _ = regular(inner, radii[0], work)
            y, slope = march(inner, radii, 0, len(radii) - 1, y, slope, values[i], work)
            slopes[i] = slope / y + (ells[i] + 1) / last
            continue
        inside, points[-1] = 0, max(reach / kappa, last + _FORGOTTEN / kappa)
        for j, r in enumerate(radii):
            inside += r <= well
            points[j + (r > well)] = r
        points[inside] = well
        wave = _reduced_wave(delta, ells[i], kappa, points, inside, len(points) - 1)
        for j in range(len(radii)):
            values[i, j] = wave[j + (j >= inside)]
        y, slope, _ = carry(outer, points[-1], last, 1.0, -kappa, work)
        slopes[i] = slope / y - ells[i] / last
    return values, slopes


def is_bound(delta: float, n: int, ell: int) -> bool:
    # The potential lies below -1/r + delta, and above -1 / (e delta r^2).
    if 2 * delta * n**2 < 0.9:
        return True
    return delta * (2 * ell + 1) ** 2 < 3 and _half_turns(delta, ell, SMALLEST_KAPPA) > n - ell - 1


@compiled
def _root(delta: float, ell: int, nodes: int, a: float, b: float) -> float:
    """Of the phase, by Chandrupatla's method (Adv. Eng. Softw. 28, 145); NaN if there is none.

    SciPy's takes longer to import than a whole spectrum takes to find.
    """
    at_a, at_b = _half_turns(delta, ell, a) - nodes, _half_turns(delta, ell, b) - nodes
    share = 0.5
    for _ in range(200 if at_a * at_b <= 0 else 0):
        new = a + share * (b - a)
        at_new = _half_turns(delta, ell, new) - nodes
        c, at_c, b, at_b = (a, at_a, b, at_b) if at_new * at_a > 0 else (b, at_b, a, at_a)
        a, at_a = new, at_new
        best = a if abs(at_a) < abs(at_b) else b
        least = (5e-16 * best + 5e-18) / abs(b - a)
        if least > 0.5 or at_a == 0:
            return best
        place, rise, share = (a - b) / (c - b), (at_a - at_b) / (at_c - at_b), 0.5
        if rise**2 < place and (1 - rise) ** 2 < 1 - place:
            share = at_a / (at_b - at_a) * at_c / (at_b - at_c)
            share += (c - a) / (b - a) * at_a / (at_c - at_a) * at_b / (at_c - at_b)
        share = min(max(share, least), 1 - least)
    return math.nan


def _kappa(delta: float, n: int, ell: int) -> float:
    """The level lies between its Coulomb energy and that plus delta."""
    least = math.sqrt(max((1 - 1e-9) / n**2 - 2 * delta, SMALLEST_KAPPA**2))
    if math.isnan(kappa := _root(delta, ell, n - ell - 1, least, (1 + 1e-9) / n)):
        raise SolverError(f"the level {orbital_name(n, ell)} was not found at delta = {delta!r}.")
    return kappa


def _orbitals(
    delta: float, strength: float, ell: int, kappas: Floats, grid: Grid, radii: Floats
) -> Orbitals:
    waves, log_origin = np.empty((len(kappas), len(radii))), np.empty(len(kappas))
    own_delta, own_radii = delta / strength, strength * radii
    for i, kappa in enumerate(kappas / strength):
        well, far = np.searchsorted(own_radii, [1 / (kappa**2 + own_delta), grid.reach / kappa])
        power = np.where(np.arange(len(radii)) <= well, ell + 1.0, -ell)
        wave = _reduced_wave(own_delta, ell, kappa, own_radii, well, min(far, len(radii) - 1))
        wave *= (radii / radii[well]) ** power
        norm = math.sqrt(grid.step * wave**2 @ radii)
        waves[i], log_origin[i] = wave / norm, -math.log(norm) - (ell + 1) * math.log(radii[well])
    return Orbitals(ell, kappas, log_origin, waves)


def virial_residuals(spectrum: Spectrum, orbitals: Orbitals) -> Floats:
    """(2E - <2V + r V'>) / <V>. It tests the energies, the waves and the grid together."""
    screening = spectrum.delta * spectrum.radii
    attraction = spectrum.strength * spectrum.grid.step * orbitals.waves**2 * np.exp(-screening)
    return np.asarray((orbitals.kappa**2 - attraction @ (1 - screening)) / attraction.sum(axis=1))


def find_spectrum(
    delta: float, n_max: int, strength: float = 1.0, grid: Grid | None = None
) -> Spectrum:
    """Every bound level up to `n_max`, however weakly bound."""
    kappas: list[Floats] = []
    own_delta = delta / strength
    for ell in range(n_max):
        shells = [n for n in range(ell + 1, n_max + 1) if is_bound(own_delta, n, ell)]
        if not shells:
            break
        kappas.append(strength * np.array([_kappa(own_delta, n, ell) for n in shells]))
    grid = grid or Grid.up_to_shell(len(kappas[0]) if kappas else 0)
    radii = grid.radii(_INNERMOST, grid.reach / min((k[-1] for k in kappas), default=1.0))
    orbitals = [_orbitals(delta, strength, ell, k, grid, radii) for ell, k in enumerate(kappas)]
    spectrum = Spectrum(delta, grid, radii, orbitals, strength)
    for levels in orbitals:
        residuals = np.abs(virial_residuals(spectrum, levels))
        for i in np.flatnonzero(~(residuals <= LEVEL_ACCURACY))[:1]:
            raise SolverError(
                f"the level {orbital_name(levels.shell[i], levels.ell)} misses the virial theorem "
                f"by {residuals[i]:.0e} at delta = {delta!r}. Lower n_max."
            )
    return spectrum
