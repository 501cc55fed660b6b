"""Coefficients of the Radau IIA method: L-stable, stiffly accurate, of order 2 * STAGES - 1."""

from typing import NamedTuple

import numpy as np
from numpy.polynomial import legendre

from darksector.numerics.arrays import Floats
from darksector.numerics.keeping import kept

STAGES = 5
ORDER = 2 * STAGES - 1


class Tableau(NamedTuple):
    nodes: Floats
    matrix: Floats
    """Butcher's A. Its last row holds the quadrature weights."""
    lower: Floats
    """L of A = L U with unit diagonal in U; the part of A that a sweep treats implicitly."""
    end_slopes: Floats
    """Maps the stages' increments to the collocation polynomial's slope at 0 and at 1."""
    highest_modes: Floats
    """Maps them to its three highest Legendre coefficients."""


@kept(8)
def _lagrange_series(nodes: tuple[float, ...], derivative: int) -> Floats:
    series = np.linalg.inv(legendre.legvander(2 * np.array(nodes) - 1, len(nodes) - 1))
    if derivative < 0:
        return np.asarray(legendre.legint(series, lbnd=-1, scl=0.5))
    return np.asarray(legendre.legder(series, derivative, scl=2))


def lagrange_basis(nodes: Floats, points: Floats, derivative: int = 0) -> Floats:
    """Shape (points, nodes), all in [0, 1]. `derivative = -1` integrates from 0."""
    series = _lagrange_series(tuple(nodes.tolist()), derivative)
    return np.asarray(legendre.legvander(2 * points - 1, len(series) - 1) @ series)


def _radau_iia() -> Tableau:
    nodes = (np.real(legendre.legroots([0] * (STAGES - 1) + [-1, 1])) + 1) / 2
    nodes[-1] = 1.0
    matrix = lagrange_basis(nodes, nodes, -1)
    lower = matrix.copy()
    for k in range(STAGES - 1):
        lower[:, k + 1 :] -= np.outer(lower[:, k], lower[k, k + 1 :] / lower[k, k])
    end_slopes = lagrange_basis(np.append(0.0, nodes), np.array([0.0, 1.0]), 1)[:, 1:].copy()
    modes = np.linalg.inv(legendre.legvander(2 * np.append(0.0, nodes) - 1, STAGES))[-3:, 1:].copy()
    return Tableau(nodes, matrix, np.tril(lower), end_slopes, modes)


RADAU = _radau_iia()
