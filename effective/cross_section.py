"""Functions of the steady state, tabulated along ln x. The rates keep each table of theirs.

In units of the mass they do not depend on the expansion. So the eliminations that go into one
table serve both reduced solvers, every background, and at a fixed coupling every mass.
"""

import math
from collections.abc import Callable, Sequence
from functools import cache, partial

import numpy as np

from darksector import progress
from darksector.cosmology.background import Background
from darksector.numerics.arrays import Floats
from darksector.numerics.curves import LOG_ZERO, Curves, fit_curves, panel_edges
from darksector.problem import Problem
from darksector.rates.arrays import curve_values
from darksector.rates.forward import Rates
from effective.steady_state import SteadyStates

Batches = Sequence[Callable[[], Floats]]
BatchRunner = Callable[[str, Batches], list[Floats]]
"""Evaluates independent batches of points, and may share them out among threads."""
Columns = Callable[[Problem, SteadyStates, Floats], Floats]
"""Gives [point, column] at some ln x."""

# ln(lambda / m^2) and ln g_s, about as at 1 TeV. They cancel, but set the size of the rates.
_ANY_EXPANSION = [37.0, 4.6]


def in_turn(label: str, batches: Batches) -> list[Floats]:
    return [batch() for batch in progress.tracked(label, batches)]


def two_parts(problem: Problem, states: SteadyStates, u: Floats) -> Floats:
    """ln(m^2 sigma v) of annihilation, and of the bound-state part.

    They are summed in logarithms, which stay smooth where a Boltzmann factor underflows.
    """
    state, network = states(u, detailed=False), problem.network
    log_collision, fraction = state.totals.log_collision, state.totals.log_fraction
    reactions, pairs = network.annihilations, network.groups[network.annihilations["source"]]
    orders = 1 + (pairs["first"] != pairs["second"])
    direct = curve_values(network, u)[:, reactions["curve"]]
    direct += np.log(orders * reactions["strength"])
    direct += fraction[:, pairs["first"]] + fraction[:, pairs["second"]]
    with np.errstate(divide="ignore"):
        bound = state.log_capture + np.log(state.efficiency) - log_collision[:, None]
    parts = np.column_stack([np.logaddexp.reduce(p, 1, initial=LOG_ZERO) for p in (direct, bound)])
    return np.where(parts > LOG_ZERO / 2, parts, LOG_ZERO)


def series_terms(edges: Floats, tolerance: float) -> int:
    """A panel that is halved wastes its points. Over all kinds of tower, this needs fewest."""
    is_dense = len(edges) > max(50, 4 * (edges[-1] - edges[0]))
    return 8 if is_dense else round(10 - math.log10(tolerance))


def _fitted(
    problem: Problem, columns: Columns, tolerance: float, form: str, run: BatchRunner
) -> Curves:
    own = cache(lambda: SteadyStates(problem, form))

    def alone(u: Floats) -> Floats:
        """Each thread needs a work space of its own."""
        return columns(problem, SteadyStates(problem, form), u)

    def in_batches(u: Floats) -> Floats:
        if len(u) <= (size := own().batch):
            return columns(problem, own(), u)
        batches = [partial(alone, u[first : first + size]) for first in range(0, len(u), size)]
        return np.concatenate(run("effective cross-section", batches))

    edges = panel_edges(problem.u_start, problem.u_end, problem.kinks)
    terms = series_terms(edges, tolerance)
    return fit_curves(in_batches, edges, "the effective cross-section", terms, tolerance)


def cross_section_table(
    rates: Rates, columns: Columns, tolerance: float, form: str = "full", run: BatchRunner = in_turn
) -> Curves:
    """It is the table that would be fitted afresh, so no result depends on what came before."""
    if (key := (columns, tolerance, form)) not in rates.cross_sections:
        fixed = Problem(rates, Background(_ANY_EXPANSION), np.ones(len(rates.species_names)))
        rates.cross_sections[key] = _fitted(fixed, columns, tolerance, form, run)
    return rates.cross_sections[key]
