"""Eq. (23) where particles come or go other than in pairs.

Under assumption (i), all that turns m particles into n < m, and back, adds up to one term

    dY/du = -R_mn Y^n (Y^(m-n) - Y_eq^(m-n))

R_20 is the paper's lambda sigma_eff / x. R_10 holds decays into the bath, and R_21 decays into
two and semi-annihilation. m = 3 comes only from a decay into two inside a level.
"""

import math

import numpy as np

from darksector.numerics.arrays import Floats, Ints
from darksector.numerics.curves import Curves
from darksector.rates.arrays import Network, group_sizes
from effective.reaction_table import ReactionTable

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


def log_shares(offsets: Floats, u: Floats, log_yields: Floats) -> tuple[Floats, Floats]:
    """ln(Y^eq e^x), and ln(Y_j^eq / Y^eq) as [point, species], from each ln(Y_j^eq e^(m_j/T))."""
    own = log_yields - np.exp(u)[:, None] * offsets
    whole = np.logaddexp.reduce(own, axis=1)
    return whole, own - whole[:, None]


def terms_of_23(reactions: ReactionTable, powers: Ints, least: float) -> Curves:
    """ln R_20, ln(Y^eq e^x), and ln R_mn of the further terms. `least` is added to each R."""
    offsets, sides = reactions.problem.network.species["offset"], reactions.sizes.tolist()
    places = {tuple(term): k + (k > 0) for k, term in enumerate(powers.tolist())}

    def logarithms(u: Floats, log_rates: Floats, log_yields: Floats) -> Floats:
        found = np.full((len(powers) + 1, len(u)), math.log(least))
        found[1], shares = log_shares(offsets, u, log_yields)
        for (m, n), members, log_rate in zip(sides, reactions.members, log_rates.T, strict=True):
            if (max(m, n), min(m, n)) in places:
                log_rate = (
                    log_rate + math.log(abs(m - n) / 2) + shares[:, members[0, :m]].sum(axis=1)
                )
                if n > m:  # A decay into more particles is the way back of its term.
                    log_rate -= (n - m) * (found[1] - np.exp(u))
                row = found[places[max(m, n), min(m, n)]]
                np.logaddexp(row, log_rate, out=row)
        return found.T

    return reactions.fit(logarithms)


def divided_difference(power: int, a: Floats, b: Floats) -> Floats:
    """(a^power - b^power) / (a - b)."""
    return sum((a**k * b ** (power - 1 - k) for k in range(power)), np.zeros_like(a))
