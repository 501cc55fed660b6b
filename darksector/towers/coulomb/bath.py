"""Scattering on the plasma's light particles, as one factor on every dipole rate.

Capture, ionisation and transitions all sample the electric spectral function at w = omega / T. Its
next thermal order (Burnier, Laine, Langelage and Mether, arXiv:1006.0867) multiplies them by

    R = 1 + (2 alpha / pi) (n_f I_F(w) + N I_B(w))

docs/physics/coulomb.md has the two integrals, and their checks. I_B falls to -0.1, so R is
positive up to N alpha = 15, far beyond any coupling that a tower accepts.
"""

import math
from dataclasses import dataclass

import numpy as np
from numpy.polynomial import chebyshev, polynomial

from darksector.errors import SolverError
from darksector.numerics.arrays import Floats
from darksector.numerics.curves import Curves, fit_curves, panel_edges
from darksector.numerics.jit import compiled
from darksector.numerics.keeping import kept
from darksector.numerics.peaks import gauss_rule
from darksector.numerics.span import Span

# The table's range in ln w. Above it both integrals are below 1e-16.
_LOWEST, _HIGHEST = -128, 10
_PIECES_PER_E_FOLD, _TERMS = 16, 6
_SOFTEST, _HARDEST = 1e-14, 45.0
"""In units of T. Particles outside this range add less than rounding does."""


def _integrands(w: Floats, ratio: Floats, offset: Floats, log_distance: Floats) -> Floats:
    """Of w I_F and w I_B along q, at q = ratio w.

    `offset` is ratio - 1 and `log_distance` is ln|offset|, each to full precision.
    """
    log_sum = np.log1p(ratio)
    # A and B of the docs, the second over w^2. Far above the pole, A would cancel as a difference.
    a = np.where(ratio > 2, np.log1p(2 / np.abs(offset)), log_sum - log_distance)
    b = ratio * (log_sum + log_distance - 1)
    pole = (log_sum / (ratio + 1) - log_distance / offset) / ratio
    boltzmann, q = np.exp(-w * ratio), w * ratio
    fermions = ((ratio**2 + 0.5) * a + b) * boltzmann / (1 + boltzmann)
    bosons = ((ratio**2 + 2) * a + b + pole) * boltzmann / -np.expm1(-q)
    return np.array([fermions, bosons])


def spectral_integrals(w: Floats) -> Floats:
    """I_F and I_B, as [w, 2]."""
    w = w[:, None]
    # A tanh-sinh rule for q < w. Mirrored about q = w, it takes the principal value up to 2 w.
    step = 1 / 24
    node = step * np.arange(-78, 79)
    log_ratio, log_distance = (-np.logaddexp(0, s * np.pi * np.sinh(node)) for s in (1, -1))
    ratio, distance = np.exp(log_ratio), np.exp(log_distance)
    near = _integrands(w, ratio, -distance, log_distance)
    near += _integrands(w, 1 + distance, distance, log_distance)
    total = near @ (step * np.pi * np.cosh(node) * ratio * distance)

    start, end = np.log(np.maximum(2, _SOFTEST / w)), np.log(2 + _HARDEST / w)
    share, weights = (part.ravel() for part in gauss_rule(np.linspace(0, 1, 17)))
    ratio = np.exp(start + (end - start) * share)
    far = _integrands(w, ratio, ratio - 1, np.log(ratio - 1))
    return np.asarray((total + (far * ratio * (end - start)) @ weights).T)


@kept(1)
def _piecewise_integrals() -> Floats:
    """[piece, power, 2]: polynomials on equal steps of ln w, which are quick to look up."""

    def growth(log_w: Floats) -> Floats:
        return np.asarray(1 + np.exp(-2 * log_w))[:, None]

    smooth = fit_curves(
        lambda log_w: spectral_integrals(np.exp(log_w)) / growth(log_w),
        np.array([_LOWEST, -32, -16, -8, -4, *range(-2, 5), 6, _HIGHEST], float),
        "the factor of scattering on the bath",
        tolerance=1e-11,
    )
    nodes = (chebyshev.chebpts1(_TERMS) + 1) / 2
    pieces = np.arange(_LOWEST * _PIECES_PER_E_FOLD, _HIGHEST * _PIECES_PER_E_FOLD)
    log_w = np.add.outer(pieces, nodes).ravel() / _PIECES_PER_E_FOLD
    values = (smooth(log_w) * growth(log_w)).reshape(len(pieces), _TERMS, 2)
    return np.asarray(np.linalg.inv(polynomial.polyvander(nodes, _TERMS - 1)) @ values)


@kept(8)
def _table(bath: "Bath") -> Floats:
    """Of (R - 1) / alpha, with a last piece of zeros for all that lies above."""
    combined = _piecewise_integrals() @ (2 / math.pi * np.array([bath.fermions, bath.bosons]))
    return np.append(combined, np.zeros(_TERMS))


@compiled
def _look_up(table: Floats, alpha: Floats, row: Floats, column: Floats, result: Floats) -> None:
    """result[i, j] = 1 + alpha[i] table(row[i] + column[j]), with places counted in pieces."""
    last = len(table) // _TERMS - 1.0
    for i in range(len(row)):
        for j in range(len(column)):
            place = min(row[i] + column[j], last)
            piece = int(place)
            t, first, value = place - piece, piece * _TERMS, 0.0
            for power in range(_TERMS - 1, -1, -1):
                value = value * t + table[np.uint64(first + power)]
            result[i, j] = 1 + alpha[i] * value


@dataclass(frozen=True)
class Bath:
    """What multiplies I_F and I_B."""

    fermions: float
    bosons: float

    @classmethod
    def of(cls, colours: int, light_flavours: float) -> "Bath":
        """A U(1) flavour has twice the index of a fundamental, and photons have no charge."""
        return cls(2 * light_flavours, 0) if colours == 1 else cls(light_flavours, colours)

    def factor(self, alpha: Floats, omega: Floats, x: Floats) -> Floats:
        """R as [omega, x]. `alpha` is the emission coupling at each omega, which is over m."""
        row = (np.log(omega) - _LOWEST) * _PIECES_PER_E_FOLD
        column, result = np.log(x) * _PIECES_PER_E_FOLD, np.empty((len(omega), len(x)))
        if row.min() + column.min() < 0:
            raise SolverError(
                f"bath_scattering: omega / T falls below {math.exp(_LOWEST):.0e}. Raise x_start."
            )
        _look_up(_table(self), alpha, row, column, result)
        return result

    def line_curves(self, alpha: Floats, frequency: Floats, span: Span) -> Curves:
        """ln R along ln x, for each line."""
        return fit_curves(
            lambda u: np.log(self.factor(alpha, frequency, np.exp(u))).T,
            panel_edges(span.u_start, span.u_end),
            "the factor of scattering on the bath",
            terms=20,
            tolerance=1e-9,
        )
