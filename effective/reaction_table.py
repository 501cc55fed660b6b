"""The reactions that are left among free particles once the levels are in a steady state.

A reaction is a group's loss, directly or through a level; the capture of one group that ends in
ionisation into a lighter one; a process; or a conversion. Each runs downhill. Both reduced solvers
start from their rates, which are found here once, apart from any expansion.
"""

import math
from collections.abc import Callable
from functools import partial
from typing import NamedTuple

import numpy as np

from darksector.numerics.arrays import Floats, Ints
from darksector.numerics.curves import LOG_ZERO, Curves, distinct_kinks, fit_curves, panel_edges
from darksector.problem import Problem
from darksector.rates.arrays import NOBODY, curve_values, group_counts, group_members, group_sizes
from effective.balance import log_species_weights
from effective.cross_section import BatchRunner, cross_section_table, in_turn, series_terms
from effective.steady_state import SteadyStates

# Times rtol. Errors of interpolation alternate in sign, and largely cancel in the integral.
TABLE_TOLERANCE = 30


def group_shares(problem: Problem) -> Floats:
    """[captured group, species]: how many of each species one group counts for."""
    groups = problem.network.groups[: problem.network.captured_groups]
    return group_counts(groups, len(problem.initial)) / 2


def _exchanges(problem: Problem) -> Ints:
    """[exchange, 2]: a group, and a lighter one that shares a connected set of levels with it."""
    captures, count = problem.network.captures, problem.network.captured_groups
    if count < 2:
        return np.empty((0, 2), np.int64)
    touches = np.zeros((count, len(problem.level_names)), bool)
    touches[captures["source"], problem.graph.structure.component[captures["target"]]] = True
    masses = group_shares(problem) @ problem.relative_masses
    rank = np.argsort(np.argsort(masses, kind="stable"))
    return np.argwhere((touches @ touches.T) & (rank[:, None] > rank))


def _members(problem: Problem) -> Ints:
    network, groups = problem.network, group_members(problem.network.groups)
    groups = groups if (groups[:, 2] != NOBODY).any() else groups[:, :2]
    conversions, processes = network.conversions, network.processes
    losses, singles = (np.full((len(k), 2, groups.shape[1]), NOBODY) for k in (groups, conversions))
    losses[:, 0] = groups
    singles[:, 0, 0], singles[:, 1, 0] = conversions["source"], conversions["target"]
    ends = np.array([processes["source"], processes["target"]]).T
    return np.concatenate([losses, groups[_exchanges(problem)], groups[ends], singles])


def _columns(problem: Problem, states: SteadyStates | None, u: Floats) -> Floats:
    """ln(R / (t s^(m-1))) for each reaction of m particles, with t = dt / d ln x.

    Times their yields, R is the flux per unit of ln x. For a pair this is ln(m^2 sigma v). Then
    comes ln(g_s Y_j^eq e^(m_j/T)) for each species.
    """
    network, values = problem.network, curve_values(problem.rates.network, u)
    # A pair of unlike species counts in both orders. An event takes a whole particle from each
    # member, which is a flux of two; of two like particles there are half as many pairs.
    orders = 1 + (network.groups["first"] != network.groups["second"])
    loss = np.full((len(u), len(orders)), LOG_ZERO)
    exchange: Floats = np.empty((len(u), 0))
    if states:
        source, target = _exchanges(problem).T
        totals, sizes = states.totals(u, detailed=len(source) > 0), group_sizes(network.groups)
        log_entropy, captured = totals.log_collision - totals.log_rate, network.captured_groups
        units = totals.log_rate[:, None] + np.outer(log_entropy, sizes[:captured] - 1)
        passages = totals.log_passage - units[:, :, None]
        loss[:, :captured], exchange = passages[:, :, 0], passages[:, source, 1 + target]
    for pair, _, curve, strength in network.annihilations.tolist():
        direct = math.log(orders[pair] * strength) + values[:, curve]
        loss[:, pair] = np.logaddexp(loss[:, pair], direct)
    processes, conversions = network.processes, network.conversions
    strength = np.append(
        orders[processes["source"]] * processes["strength"], conversions["strength"]
    )
    others = np.log(strength) + values[:, np.append(processes["curve"], conversions["curve"])]
    return np.hstack([loss, exchange, others, log_species_weights(network, values, u)])


class ReactionTable(NamedTuple):
    problem: Problem
    tolerance: float
    members: Ints
    """[reaction, side, place]: the reactants, then the products. Conversions come last."""
    columns: Callable[[Floats], Floats]
    """As `_columns`."""
    edges: Floats
    """Of panels on which they are smooth."""

    @classmethod
    def of(
        cls, problem: Problem, rtol: float, form: str = "full", run: BatchRunner = in_turn
    ) -> "ReactionTable":
        tolerance, members = TABLE_TOLERANCE * rtol, _members(problem)
        if not problem.level_names:
            edges = panel_edges(problem.u_start, problem.u_end, problem.rates.kinks)
            return cls(problem, tolerance, members, partial(_columns, problem, None), edges)
        table = cross_section_table(problem.rates, _columns, tolerance, form, run)
        return cls(problem, tolerance, members, table, table.edges)

    @property
    def sizes(self) -> Ints:
        """[reaction, side]."""
        return np.asarray((self.members != NOBODY).sum(axis=2))

    def fit(self, logarithms: Callable[[Floats, Floats, Floats], Floats]) -> Curves:
        """A function of ln x, of each ln R, and of each ln(Y_j^eq e^(m_j/T)), in the background."""
        problem, count, beyond_two = self.problem, len(self.members), self.sizes[:, 0] - 2

        def along(u: Floats) -> Floats:
            (log_lambda, log_dof), columns = problem.background.at(u).T, self.columns(u)
            log_entropy = math.log(2 * math.pi**2 / 45) + log_dof - 3 * u
            units = (log_lambda - u)[:, None] + log_entropy[:, None] * beyond_two
            return logarithms(u, columns[:, :count] + units, columns[:, count:] - log_dof[:, None])

        inner = distinct_kinks(
            [self.edges, problem.background.edges], problem.u_start, problem.u_end
        )
        edges = np.concatenate([[problem.u_start], inner, [problem.u_end]])
        terms = series_terms(edges, self.tolerance)
        return fit_curves(along, edges, "the effective cross-section", terms, self.tolerance)
