"""Dipole integrals between Coulomb states whose couplings may differ, for every l at once.

Let b be a bound state (n, l) with inverse Bohr radius kappa_b, and s any state of the same l with
kappa_s; eps is k^2 for a continuum state and -kappa^2/n^2 for a bound one. The ladder operators
+-d/dr + l/r - kappa/l close on the two integrals I = <b|1/r|s> and W = <b'|s>, and both dipoles
<b_l|r|s_l+-1> are linear in them. The recurrence runs down from l = n - 1, where I is elementary,
and that is its stable direction. docs/internals/rates.md gives the formulas.
"""

import math

import numpy as np

from darksector.numerics import lanes
from darksector.numerics.arrays import Floats, Ints
from darksector.numerics.jit import compiled
from darksector.numerics.lanes import LANES, load, store, where

# The integrals can grow by 1e12 a step, so their scale is moved into a logarithm this often.
_STEPS_BETWEEN_RESCALING = 4
_RESCALE_ABOVE = 1e20


Waves = tuple[Floats, Floats]
"""What comes from the waves l + 1, and from l - 1, each as [l, state]."""


@compiled
def _ladder(kappa_b: float, states: Floats, raised: Floats, lowered: Floats) -> None:
    """Adds (l+1) <b_l|r|s_l+1>^2 and l <b_l|r|s_l-1>^2. `states` has eps, kappa and ln I^2."""
    (n, count), (all_eps, all_kappa, log_scale) = raised.shape, (states[0], states[1], states[2])
    eps_b, free, work = -((kappa_b / n) ** 2), all_kappa[0] == 0, np.zeros((6, count))
    inverse_r, slope, scales, per_gaps, per_b2s = work[0], work[1], work[2], work[3], work[4]
    above = work[5]
    for k in range(0, count, LANES):
        eps, kappa = load(all_eps, k), load(all_kappa, k)
        store(per_gaps, k, 1 / (eps_b - eps))
        store(inverse_r, k, 1.0)
        store(slope, k, n + 2 * (kappa_b - kappa) / (eps_b - eps) * (kappa_b / n))
        store(per_b2s, k, 1 / (kappa * kappa / n**2 + eps))
        store(scales, k, lanes.exp(load(log_scale, k)))
    for ell in range(n - 1, -1, -1):
        per_l, per_next = 1 / max(ell, 1), 1 / (ell + 1)
        per_a = n / (kappa_b * per_l * math.sqrt(n * n - ell * ell))
        up, down = raised[ell], lowered[ell]
        for k in range(0, count, LANES):
            eps, kappa, per_gap = load(all_eps, k), load(all_kappa, k), load(per_gaps, k)
            i, w, scale = load(inverse_r, k), load(slope, k), load(scales, k)
            shift, gap, mean = kappa_b - kappa, eps_b - eps, (eps_b + eps) * 0.5
            c = shift * per_gap
            radius = (2 * w + 4 * c * shift * i) * per_gap
            nu = 4 * c * c * shift - c + (4 * c * mean - 2 * kappa) * per_gap
            if free:
                # The general form would cancel as k^2. This one, from I_l and I_l+1, does not.
                outward = (ell + 2) * lanes.sqrt(eps) * i
                outward -= kappa_b / n * math.sqrt(n * n - (ell + 1) ** 2) * load(above, k)
                outward *= 4 * kappa_b * per_gap * per_gap
                squared = outward * outward
            else:
                outward = i * (nu - (2 * ell + 3) * c) - radius * (shift + kappa * per_next)
                squared = outward * outward * load(per_b2s, k)
            store(up, k, load(up, k) + (ell + 1) * squared * scale)
            if ell == 0:
                continue
            per_b2 = 1 / (kappa * per_l * (kappa * per_l) + eps)
            inward = radius * (shift - kappa * per_l) - i * (nu + (2 * ell - 1) * c)
            store(down, k, load(down, k) + ell * inward * inward * per_b2 * scale)
            diagonal = mean + kappa * kappa_b * per_l * per_l
            mixing = 2 * c * per_l * (kappa_b * eps - kappa * eps_b) - ell * 0.5 * gap
            norm = per_a * lanes.sqrt(per_b2)
            below, w = (
                norm * (diagonal * i - gap * (per_l / 2) * w),
                norm * (diagonal * w + mixing * i),
            )
            size = lanes.magnitude(below)
            if ell % _STEPS_BETWEEN_RESCALING == 0 and lanes.any_of(size > _RESCALE_ABOVE):
                size = where(size > _RESCALE_ABOVE, size, 1.0)
                below, w, i = below / size, w / size, i / size
                store(log_scale, k, load(log_scale, k) + 2 * lanes.log(size))
                store(scales, k, lanes.exp(load(log_scale, k)))
            store(per_b2s, k, per_b2)
            store(above, k, i)
            store(inverse_r, k, below)
            store(slope, k, w)


@compiled
def _log_barrier_product(n: int, eta: Floats) -> Floats:
    """ln prod_{j<n} (j^2 + eta^2). A ratio of gamma functions would cancel at large eta."""
    found, work = np.empty(len(eta) + LANES), np.empty((1, LANES))
    for k in range(0, len(eta), LANES):
        own, logarithm, product = lanes.gather(eta, k, work), lanes.spread(0.0), lanes.spread(1.0)
        for j in range(1, n):
            product *= j * j + own * own
            is_large = product > 1e250
            if lanes.any_of(is_large):
                logarithm += where(is_large, lanes.log(product), 0.0)
                product = where(is_large, 1.0, product)
        store(found, k, logarithm + lanes.log(product))
    return found[: len(eta)]


def no_waves(rows: int, states: int) -> Floats:
    """Zeros to add dipoles to. There are spare states, up to a multiple of eight."""
    return lanes.allocate(rows, -(-states // LANES)).reshape(rows, -1)


def _dipoles(
    n: int, kappa_b: float, eps: Floats, kappa: Floats, log_start: Floats, sums: Waves | None = None
) -> Waves:
    log_norm, count = (2 * n + 1) * math.log(2 * kappa_b / n) - math.lgamma(2 * n + 1), len(eps)
    raised, lowered = sums or no_waves(2 * n, count).reshape(2, n, -1)
    if n == 1:
        # This vanishes at kappa = 2 kappa_b, as for a wino, where the recurrence leaves noise.
        ground = 16 * (2 * kappa_b - kappa) ** 2 * (kappa**2 + eps) / (kappa_b**2 + eps) ** 4
        raised[0, :count] += ground * np.exp(log_start + log_norm)
    elif count:
        states = np.empty((3, raised.shape[1]))
        states[0, :count], states[1, :count], states[2, :count] = eps, kappa, log_start + log_norm
        states[:, count:] = states[:, :1]
        _ladder(float(kappa_b), states, raised, lowered)
    return raised[:, :count], lowered[:, :count]


def log_sommerfeld(coupling_over_v: Floats) -> Floats:
    """ln of S = z / (1 - e^-z) with z = 2 pi a / v, for either sign of a."""
    z = 2 * np.pi * coupling_over_v
    size = np.maximum(np.abs(z), 1e-300)
    return np.asarray(np.log(size / -np.expm1(-size)) + np.minimum(z, 0.0))


def continuum_dipoles(
    n: int,
    kappa_b: float,
    k: Floats,
    kappa_s: Floats,
    log_boost: Floats | float = 0.0,
    sums: Waves | None = None,
) -> Waves:
    """(l+1) <u_nl|r|F_l+1>^2 and l <u_nl|r|F_l-1>^2, times exp(log_boost), added to any `sums`.

    A slow repulsive state needs the boost, or its Gamow factor underflows.
    """
    beta, eta = kappa_b / n, -kappa_s / k
    log_start = _log_barrier_product(n, eta)
    log_start += 2 * n * np.log(2 * k / (beta**2 + k**2)) - math.log(4)
    log_start += log_sommerfeld(-eta) + log_boost
    return _dipoles(n, kappa_b, k**2, kappa_s, log_start + 4 * eta * np.arctan2(k, beta), sums)


def bound_dipoles(n: int, kappa_b: float, shells: Ints, kappa: Floats) -> Waves:
    """(l+1) <n l|r|n' l+1>^2 and l <n l|r|n' l-1>^2, as [l, place of n' in `shells`].

    `kappa` holds the inverse Bohr radii of `shells`. Each n' is n or more, and may lie above or
    below n in energy, but not at it. For n' = n the entry of l + 1 = n means nothing.
    """
    beta, other_beta = kappa_b / n, kappa / shells
    log_factorial = np.concatenate([[0.0], np.cumsum(np.log(np.arange(1, n + shells.max())))])
    log_start = (
        (2 * n + 1) * np.log(2 * other_beta)
        + (log_factorial[shells + n - 1] - log_factorial[shells - n] - np.log(2 * shells))
        + 2 * (shells - n) * np.log(np.abs(beta - other_beta))
        - 2 * (shells + n) * np.log(beta + other_beta)
    )
    with np.errstate(divide="ignore", invalid="ignore"):
        return _dipoles(n, kappa_b, -(other_beta**2), kappa, log_start)
