"""The first-order effect of finite conversion rates, from the effective solution alone.

With Y_j = p_j Y (1 + eta_j) and p_j the equilibrium share, eq. (3a) gives to first order

    sum_k Gamma_jk (eta_j - eta_k) = -d ln p_j/du - (loss_j - loss) (Y^2 - Yeq^2) / Y

and the lag eta adds 2 Y^2 sum_j p_j loss_j eta_j to the source of the error equation. Any
further reaction adds its net flux to the right side, and its response to the lag to the source.
"""

from typing import NamedTuple

import numpy as np

from coupled.equations import Equations
from darksector.cosmology.relativistic import log_time_dilation
from darksector.numerics.arrays import Floats
from darksector.numerics.curves import Curves
from darksector.problem import Problem
from darksector.rates.arrays import NOBODY
from effective.species_reactions import Reactions
from effective.steady_state import SteadyState

# Stands in for a missing conversion, so that the lag comes out huge rather than undefined.
_SLOWEST_CONVERSION = 1e-30
_LARGEST_LAG = 1e30
_LARGEST_LOG_RATE = 100.0


class _Further(NamedTuple):
    """Of reactions other than conversions and the loss of pairs, as [point, species]."""

    drive: Floats
    response: Floats
    """d(dY/du) / d eta_j."""
    gross: Floats
    """The rate at which a particle takes part in them."""


def _further_reactions(
    problem: Problem, state: SteadyState, log_yield: Floats, reactions: Reactions
) -> _Further:
    network, log_species = problem.network, log_yield[:, None] + state.totals.log_fraction
    if not len(network.processes) and network.frees_only_pairs:
        return _Further(*np.zeros((3, *log_species.shape)))
    sizes = (reactions.members != NOBODY).sum(axis=2)
    chosen = np.flatnonzero((sizes != (2, 0)).any(axis=1))
    chosen = chosen[chosen < len(sizes) - len(network.conversions)]
    counts = (reactions.members[chosen, ..., None] == np.arange(len(problem.initial))).sum(axis=2)
    change, gained = reactions.change[:, chosen].T, sizes[chosen, 1] - sizes[chosen, 0]
    forward = Curves(reactions.edges, reactions.series[:, :, chosen])(state.u)
    forward += log_species @ counts[:, 0].T
    log_fluxes = np.stack([forward, forward + np.outer(log_yield - state.log_equilibrium, gained)])
    # [side, point, reaction, species]
    each = np.exp(np.minimum(log_fluxes[..., None] - log_species[:, None], _LARGEST_LOG_RATE))
    total = np.exp(log_fluxes) * change.sum(axis=1)
    drive = np.sum((each[0] - each[1]) * change, axis=1)
    drive -= np.sum(total[0] - total[1], axis=1, keepdims=True) * np.exp(-log_yield)[:, None]
    gross = np.einsum("surj,rsj->uj", each, counts)
    return _Further(drive, total[0] @ counts[:, 0] - total[1] @ counts[:, 1], gross)


def conversion_source(
    problem: Problem, state: SteadyState, log_yield: Floats, reactions: Reactions
) -> tuple[Floats, Floats, Floats]:
    """At each point: the source, its next order, and a bound on the conversions left out.

    Those are by capture of one pair and ionisation into another, and by further reactions.
    """
    species, x = problem.network.species, np.exp(state.u)[:, None]
    share, slopes = np.exp(state.totals.log_fraction), -x * species["offset"]
    if problem.rates.relativistic:
        # d ln K_2(z) / d ln z = -2 - z K_1 / K_2.
        z = x * problem.relative_masses
        slopes -= z * np.expm1(log_time_dilation(z))
    share_slope = slopes - np.sum(share * slopes, axis=1, keepdims=True)
    depleting = -np.exp(log_yield) * np.expm1(
        np.minimum(2 * (state.log_equilibrium - log_yield), 0)
    )
    # In equilibrium that difference is rounding noise, but it cannot exceed |d ln Y_eq / du|.
    depleting = np.minimum(depleting, 2 * (x[:, 0] + 2) / (state.depletion + 1e-100))
    drive = (
        -share_slope - (state.totals.species_loss - state.depletion[:, None]) * depleting[:, None]
    )
    further = _further_reactions(problem, state, log_yield, reactions)
    drive += further.drive

    equations = Equations(problem.probed(problem.rates.without_levels()))
    rates = np.array([equations.conversion_rates(u) for u in state.u])
    lightest = int(np.argmin(species["offset"]))
    rates[:, :, lightest] += _SLOWEST_CONVERSION
    lag = np.clip(_solve_relative_to(lightest, rates, drive), -_LARGEST_LAG, _LARGEST_LAG)
    lag -= np.sum(share * lag, axis=1, keepdims=True)
    terms = 2 * np.exp(2 * log_yield)[:, None] * share * state.totals.species_loss * lag
    terms -= further.response * lag
    # The lag itself takes time to form; that time is lag / drive.
    delay = np.abs(lag).max(axis=1) * (1 + x[:, 0] / (np.abs(drive).max(axis=1) + 1))
    size = np.abs(terms).sum(axis=1)
    log_bypass = state.log_capture.max(axis=1, initial=-np.inf) + np.log(
        state.log_capture.shape[1] + 1
    )
    bypass = np.exp(log_bypass + log_yield)[:, None] / (share * rates.sum(axis=2) + 1e-200)
    bypass += further.gross / (rates.sum(axis=2) + 1e-200)
    bypass = np.minimum(np.delete(bypass, lightest, axis=1).max(axis=1), 1.0)
    return terms.sum(axis=1), size * delay, size * bypass


def _solve_relative_to(reference: int, rates: Floats, drive: Floats) -> Floats:
    """Solves sum_k rates_jk (lag_j - lag_k) = drive_j with lag = 0 for the reference species."""
    rates, drive = rates.copy(), drive.copy()
    others = [j for j in range(drive.shape[1]) if j != reference]
    for position, j in enumerate(others):
        rates[:, j, j] = 0.0
        leaving = rates[:, j].sum(axis=1)
        rates[:, j] /= leaving[:, None]
        drive[:, j] /= leaving
        for k in others[position + 1 :]:
            drive[:, k] += rates[:, k, j] * drive[:, j]
            rates[:, k] += rates[:, k, j, None] * rates[:, j]
            rates[:, k, j] = 0.0
    lag = np.zeros_like(drive)
    for j in reversed(others):
        lag[:, j] = drive[:, j] + np.sum(rates[:, j] * lag, axis=1)
    return lag
