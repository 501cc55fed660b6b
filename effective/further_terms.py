"""Eq. (23) where particles come or go other than in pairs.

Under assumption (i), all that turns m particles into n < m, and back, adds up to one term

    dY/du = -R_mn Y^n (Y^(m-n) - Y_eq^(m-n))

R_20 is the paper's lambda sigma_eff / x. R_10 holds decays into the bath, and R_21 decays into
two and semi-annihilation. m = 3 comes only from a decay into two inside a level.
"""

import numpy as np

from darksector.numerics.arrays import Floats, Ints
from darksector.rates.arrays import Network, curve_values, group_sizes, over_members
from effective.steady_state import SteadyState, Totals

PAIR_LOSS = (2, 0)


def term_powers(network: Network) -> Ints:
    """[term, 2]: m and n. The first is the paper's."""
    if not network.changes_number:
        return np.array([PAIR_LOSS])
    sizes, processes = group_sizes(network.groups), network.processes
    direct = np.column_stack([sizes[processes["source"]], sizes[processes["target"]]]).tolist()
    linked = np.unique(sizes[network.captures["source"]]).tolist()
    ends = direct + [[m, n] for m in linked for n in (0, *linked)]
    further = {(max(m, n), min(m, n)) for m, n in ends if m != n} - {PAIR_LOSS}
    return np.array([PAIR_LOSS, *sorted(further)])


def log_process_rates(network: Network, log_values: Floats, totals: Totals) -> Floats:
    """[point, process]: times the yields of its source, the flux per unit of ln x."""
    processes = network.processes
    sources = network.groups[processes["source"]]
    # An event takes a whole particle from each member, which is a flux of two; of two like
    # particles there are half as many pairs.
    strength = processes["strength"] * np.where(sources["first"] == sources["second"], 1, 2)
    unit = np.where(
        group_sizes(sources) == 2, totals.log_collision[:, None], totals.log_rate[:, None]
    )
    return np.asarray(np.log(strength) + log_values[:, processes["curve"]] + unit)


def further_rates(network: Network, powers: Ints, state: SteadyState) -> Floats:
    """[point, term]: R_mn for each of `powers`. `state` must be detailed."""
    sizes, processes = group_sizes(network.groups), network.processes
    shares = over_members(state.totals.log_fraction, network.groups)
    values = curve_values(network, state.u)
    before, after = sizes[processes["source"]], sizes[processes["target"]]
    direct = log_process_rates(network, values, state.totals) + shares[:, processes["source"]]
    # A decay into two is the way back of its term.
    direct -= np.outer(state.log_equilibrium, after > before)
    linked = sizes[: len(state.groups)]
    entering = np.exp(state.rates.log_capture + shares[:, : len(linked), None])
    rates = np.empty((len(state.u), len(powers)))
    for term, (m, n) in enumerate(powers.tolist()):
        own = (np.maximum(before, after) == m) & (np.minimum(before, after) == n)
        odds = state.fates.escape[:, linked == n].sum(axis=1) if n else state.efficiency
        through_levels = np.einsum("upl,ul->u", entering[:, linked == m], odds)
        rates[:, term] = (np.exp(direct[:, own]).sum(axis=1) + through_levels) * (m - n) / 2
    return rates


def divided_difference(power: int, a: Floats, b: Floats) -> Floats:
    """(a^power - b^power) / (a - b)."""
    return sum((a**k * b ** (power - 1 - k) for k in range(power)), np.zeros_like(a))
