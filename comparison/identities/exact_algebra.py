"""The paper's matrices (18), built from the coupled side's rates and inverted in 120 digits.

The effective solver never sees these rates, so a check against them tests both sides.
"""

import decimal
from dataclasses import dataclass
from decimal import Decimal
from typing import Any

import numpy as np

from coupled.equations import Equations, set_rates
from coupled.rates import allocate_rates
from darksector.numerics.arrays import Floats
from darksector.problem import Problem

DIGITS = decimal.Context(prec=120, traps=[])


@dataclass(frozen=True)
class Matrices:
    """Rates per unit of ln x, as Decimals; use them within the context `DIGITS`."""

    decay: Any
    inverse_decay: Any
    ionisation: Any
    capture: Any
    """Times Y^2."""
    transfer: Any
    """T, with the rate from B' to B at [B, B']."""
    inverse: Any
    """(Gamma_tot - T)^-1."""


def exact(values: Any) -> Any:
    return np.vectorize(Decimal, otypes=[object])(np.asarray(values, float))


def rounded(values: Any) -> Floats:
    return np.asarray(values, float)


def _invert(matrix: Any) -> Any:
    count = len(matrix)
    work = np.hstack([matrix, exact(np.eye(count))])
    for k in range(count):
        work[k] /= work[k, k]
        others = np.flatnonzero((work[:, k] != 0) & (np.arange(count) != k))
        work[others] -= np.outer(work[others, k], work[k])
    return work[:, count:]


def coupled_matrices(problem: Problem, u: float) -> Matrices:
    network, count, species = problem.network, len(problem.level_names), len(problem.species_names)
    rates = allocate_rates(network, merged=True)
    set_rates(network, rates, u)
    values, places = Equations(problem).jacobian(u, np.zeros(species + count))
    jacobian = np.zeros((species + count,) * 2)
    np.add.at(jacobian, places, values)
    transfer = exact(jacobian[species:, species:] * (1 - np.eye(count)))
    ionisation, capture = (
        exact(np.bincount(network.captures["target"], rate[:, 0], count))
        for rate in (rates.ionisation, rates.capture)
    )
    decay = exact(rates.decay[:, 0])
    with decimal.localcontext(DIGITS):
        inverse = _invert(np.diag(decay + ionisation + transfer.sum(axis=0)) - transfer)
    return Matrices(decay, exact(rates.inverse_decay[:, 0]), ionisation, capture, transfer, inverse)
