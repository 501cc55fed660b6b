"""Continues a table from its first row down to a threshold, where it holds only a zero.

Codes give that zero whatever the wave, so it says only where the reaction opens. With E the energy
above it, sigma v = a + b E + c E^2 for the s, p and d waves together. A rate with a Sommerfeld
factor, or far from its threshold, is better taken as a power of E.
"""

import math
from typing import NamedTuple

import numpy as np
from numpy.polynomial import polynomial

from darksector.networks.table_rows import log_miss, log_rate
from darksector.numerics.arrays import Floats
from darksector.numerics.peaks import Logarithm

_NODES = np.array([1.0, 2, 3, 4])
"""In E over that of the first row."""
# What the rows hide may grow as 1/v. In that case the error is this many times their miss.
_TIMES_MISS, _LARGEST_ERROR = 6.0, 10.0
# A power law is chosen only if it misses this much less, since it may do well by chance.
_CLEARLY_BETTER = 0.2


class Threshold(NamedTuple):
    axis_power: float
    """E is the table's axis to this power."""
    wave_power: float
    """Of E, in the table's value for an s wave."""
    least_power: float
    """The same with the largest Sommerfeld factor that there can be."""


OF_THE_PAIR = Threshold(1.0, -0.5, -1.0)
"""In sigma, which has the flux 1/v."""
OF_THE_PRODUCTS = Threshold(1.0, 0.5, 0.0)
"""In sigma, which has the speed of products that are heavier than the pair."""
AT_REST = Threshold(2.0, 0.0, -0.5)
"""In sigma v, along v."""


def _waves(threshold: Threshold, nodes: Floats, logs: Floats) -> Logarithm | None:
    """Along ln E, through three nodes. None unless it is positive all the way down."""
    reduced = np.exp(np.minimum(logs - logs[0], 50.0)) / nodes**threshold.wave_power
    terms = polynomial.polyfit(nodes, reduced, 2)
    if polynomial.polyval(np.linspace(0, 1, 20), terms).min() <= 0:
        return None
    return lambda t: (
        logs[0] + threshold.wave_power * t + log_rate(polynomial.polyval(np.exp(t), terms))
    )


def _power_law(threshold: Threshold, nodes: Floats, logs: Floats) -> Logarithm:
    power = max((logs[1] - logs[0]) / np.log(nodes[1] / nodes[0]), threshold.least_power)
    return lambda t: logs[0] + power * (t - np.log(nodes[0]))


def continued(
    threshold: Threshold, first: float, plain: Logarithm, above: Logarithm, add_error: bool
) -> Logarithm:
    """`above` from the knot `first` on, and below it the continuation of `plain`.

    That takes the form which better foresees the first row from the curve beyond it. Its error
    is the distance to the other form, and what its own miss leaves room for.
    """
    at_first = np.array([first])
    logs = np.maximum(plain(first + np.log(_NODES) / threshold.axis_power), plain(at_first) - 50)

    def miss_of(trial: Logarithm | None) -> float:
        return float(log_miss(trial(np.zeros(1)), logs[:1])[0]) if trial else math.inf

    doubt = 1.0  # How far the other form is still believed.
    below = power_law = _power_law(threshold, _NODES, logs)
    miss = miss_of(_power_law(threshold, _NODES[1:], logs[1:]))
    other = _waves(threshold, _NODES[:-1], logs[:-1]) or power_law
    miss_of_waves = miss_of(_waves(threshold, _NODES[1:], logs[1:]))
    if other is not power_law and miss > _CLEARLY_BETTER * miss_of_waves:
        doubt = min(miss_of_waves / (_CLEARLY_BETTER**2 * miss + 1e-300), 1.0)
        below, other, miss = other, power_law, miss_of_waves
    raised_by = above(at_first) - plain(at_first)

    def logarithm(log_point: Floats) -> Floats:
        log_energy = threshold.axis_power * np.minimum(log_point - first, 0.0)
        logs = below(log_energy)
        if add_error:
            hidden = _TIMES_MISS * miss * np.exp(np.minimum(-log_energy / 2, 100.0))
            error = np.hypot(hidden, doubt * np.expm1(np.minimum(other(log_energy) - logs, 50.0)))
            logs = logs + raised_by + np.log1p(_LARGEST_ERROR * np.tanh(error / _LARGEST_ERROR))
        return np.where(log_point < first, logs, above(log_point))

    return logarithm
