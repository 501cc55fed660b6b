"""Relativistic Maxwell-Boltzmann statistics, as factors on the formulas of the paper.

z is a state's own mass over the temperature.
"""

import math
from functools import cache, partial

import numpy as np

from darksector.numerics.arrays import Floats
from darksector.numerics.curves import Curves, fit_curves, panel_edges

# Below the first, K(z) is a power of z. From the second on, two more terms are exact to rounding.
_POWER_UP_TO, _ASYMPTOTIC_FROM = 1e-15, 1e6


def _by_quadrature(order: int, log_z: Floats) -> Floats:
    """The mean of (1 + t / 2z)^p with the weight t^p e^-t, for p = order - 1/2 (DLMF 10.32.8)."""
    t, power = np.exp(np.arange(-36, 4.5, 0.25)), order - 0.5
    weights = t ** (power + 1) * np.exp(-t)
    excess = np.expm1(power * np.log1p(np.outer(np.exp(-log_z), t / 2)))
    return np.asarray(np.log1p(excess @ weights / weights.sum()))


@cache
def _table(order: int) -> Curves:
    """It is far quicker than SciPy's Bessel functions, and so is making it than importing them."""
    edges = panel_edges(math.log(_POWER_UP_TO), math.log(_ASYMPTOTIC_FROM))
    return fit_curves(partial(_by_quadrature, order), edges, "K(z)", 24, 1e-14)


def _log_bessel_excess(order: int, z: Floats) -> Floats:
    """ln of K(z) over its limit at large z."""
    log_z, large, mu = np.log(z), np.maximum(z, _ASYMPTOTIC_FROM), 4 * order**2
    inside = np.clip(log_z, math.log(_POWER_UP_TO), math.log(_ASYMPTOTIC_FROM))
    tabulated = _table(order)(inside.ravel()).reshape(np.shape(z)) + (order - 0.5) * (
        inside - log_z
    )
    series = np.log1p((mu - 1) / (8 * large) * (1 + (mu - 9) / (16 * large)))
    return np.where(z < _ASYMPTOTIC_FROM, tabulated, series)


def log_yield_factor(z: Floats) -> Floats:
    """sqrt(2/pi) z^2 K_2(z) over the z^(3/2) e^-z of eqs. (5)."""
    return _log_bessel_excess(2, z)


def log_time_dilation(z: Floats) -> Floats:
    """K_1(z) / K_2(z), by which motion slows a decay."""
    return _log_bessel_excess(1, z) - _log_bessel_excess(2, z)
