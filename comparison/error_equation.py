"""One step of the linear equation for delta = Y_coupled - Y_effective, in u = ln x.

    d(delta)/du = -damping * delta - source,    source = sum_B (1 - r_B) dY_B/du

docs/error.md derives it. It is solved by Radau collocation, written so that the end of a step is a
weighted sum of the sources within it; the error then splits exactly by level and by epoch.
"""

import numpy as np
from numpy.polynomial import legendre

from coupled.tableau import RADAU, STAGES, lagrange_basis
from darksector.arrays import Floats

POINTS = np.append(0.0, RADAU.nodes)
"""Where a step is sampled: its start, and the collocation nodes."""
DERIVATIVE = lagrange_basis(POINTS, POINTS, 1)
_HIGHEST_MODE = np.linalg.inv(legendre.legvander(2 * POINTS - 1, STAGES))[-1]


def step_response(width: Floats, damping: Floats) -> tuple[Floats, Floats]:
    """(survival, weights): delta(end) = survival * delta(start) + sum(weights * source).

    `damping` and `weights` are [step, point].
    """
    matrix = width[:, None, None] * RADAU.matrix
    last_row = np.linalg.inv(np.eye(STAGES) + matrix * damping[:, None, 1:])[:, -1]
    weights = np.zeros_like(damping)
    weights[:, 1:] = -np.einsum("si,sij->sj", last_row, matrix)
    return last_row.sum(axis=1), weights


def quadrature_error(weights: Floats, source: Floats) -> Floats:
    """For each step, from how much of the source lies in its highest Legendre mode."""
    highest = np.abs(source @ _HIGHEST_MODE)
    share = highest / (np.abs(source).max(axis=1) + 1e-300)
    return np.asarray(np.abs(weights).sum(axis=1) * highest * np.minimum(np.sqrt(share), 1.0) / 3)


def survival_error(width: Floats, damping: Floats, survival: Floats, weights: Floats) -> Floats:
    """From an unresolved damping, and from the method's rational stand-in for the exponential."""
    exponential = np.exp(-np.maximum(width * (damping[:, 1:] @ RADAU.matrix[-1]), 0.0))
    return quadrature_error(weights, damping) + np.abs(survival - exponential)


def surviving_to_end(survival: Floats) -> Floats:
    """The factor with which what each step adds to delta reaches the end of the run."""
    return np.append(np.cumprod(survival[:0:-1])[::-1], 1.0)


def accumulate(survival: Floats, added: Floats) -> Floats:
    """delta at the end of each step."""
    delta = np.empty(len(added))
    carried = 0.0
    for step, (factor, change) in enumerate(zip(survival.tolist(), added.tolist(), strict=True)):
        carried = delta[step] = factor * carried + change
    return delta
