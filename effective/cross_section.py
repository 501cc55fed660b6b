"""The effective cross-section (24), tabulated along ln x. The rates keep each table of theirs.

In units of the mass, (24) does not depend on the expansion. So the eliminations that go into one
table serve every step of eq. (23), every background, and at a fixed coupling every mass.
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
from darksector.rates.arrays import curve_values, group_sizes
from darksector.rates.forward import Rates
from effective.further_terms import further_rates, term_powers
from effective.steady_state import SteadyStates

Batches = Sequence[Callable[[], Floats]]
BatchRunner = Callable[[str, Batches], list[Floats]]
"""Evaluates independent batches of points, and may share them out among threads."""
Columns = Callable[[Problem, SteadyStates, float, Floats], Floats]
"""Gives [point, column] at some ln x. The number is what to add before taking a logarithm."""

LEAST_CROSS_SECTION = 1e-80
"""Times m^2. It is far too small to change a yield."""
# ln(lambda / m^2) and ln g_s, about as at 1 TeV. They cancel, but set the size of the rates.
_ANY_EXPANSION = [37.0, 4.6]
_POINTS_TIMES_LEVELS = 100_000


def in_turn(label: str, batches: Batches) -> list[Floats]:
    return [batch() for batch in progress.tracked(label, batches)]


def terms_of_23(problem: Problem, states: SteadyStates, least: float, u: Floats) -> Floats:
    """ln(g_s Y_eq e^x), then for each term of `further_terms` ln(R_mn / (t s^(m-1))).

    With t = dt / d ln x, the first of those is ln(m^2 <sigma v>_eff).
    """
    powers = term_powers(problem.network)
    if len(powers) > 1:
        state = states(u)
        totals, further = state.totals, further_rates(problem.network, powers[1:], state)
    else:
        totals, further = states.totals(u), np.empty((len(u), 0))
    log_entropy = totals.log_collision - totals.log_rate
    log_units = totals.log_rate[:, None] + np.outer(log_entropy, powers[:, 0] - 1)
    rates = np.column_stack([totals.annihilation + totals.bound, further]) * np.exp(-log_units)
    return np.column_stack([totals.log_abundance + _ANY_EXPANSION[1], np.log(rates + least)])


def two_parts(problem: Problem, states: SteadyStates, least: float, u: Floats) -> Floats:
    """ln(m^2 sigma v) of annihilation, and of the bound-state part. Nothing is added to them.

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


def by_captured_pair(problem: Problem, states: SteadyStates, least: float, u: Floats) -> Floats:
    """ln(m^2 sigma v) of the captures that end in a decay, for each pair that is captured."""
    state = states(u)
    log_capture = state.rates.log_capture[:, group_sizes(state.groups) == 2]
    sigma_v = np.exp(np.minimum(log_capture - state.totals.log_collision[:, None, None], 600))
    return np.asarray(np.log((sigma_v * state.efficiency[:, None]).sum(axis=2) + least))


def tabulate(
    problem: Problem,
    logarithms: Callable[[SteadyStates, Floats], Floats],
    tolerance: float,
    form: str = "full",
    run: BatchRunner = in_turn,
) -> Curves:
    """Fits any function of the steady state over the run, to an estimated `tolerance`."""
    levels = len(problem.level_names) * problem.network.captured_groups
    size = max(_POINTS_TIMES_LEVELS // max(levels, 1), 1)
    own = cache(lambda: SteadyStates(problem, form))

    def alone(u: Floats) -> Floats:
        """Each thread needs a work space of its own."""
        return logarithms(SteadyStates(problem, form), u)

    def in_batches(u: Floats) -> Floats:
        if len(u) <= size:
            return logarithms(own(), u)
        batches = [partial(alone, part) for part in np.array_split(u, math.ceil(len(u) / size))]
        return np.concatenate(run("effective cross-section", batches))

    # A panel that is halved wastes its points. Over towers of every kind, this needs the fewest.
    terms = 8 if len(problem.kinks) > 50 else round(10 - math.log10(tolerance))
    edges = panel_edges(problem.u_start, problem.u_end, problem.kinks)
    return fit_curves(in_batches, edges, "the effective cross-section", terms, tolerance)


def cross_section_table(
    rates: Rates,
    columns: Columns,
    tolerance: float,
    form: str = "full",
    least: float = LEAST_CROSS_SECTION,
    run: BatchRunner = in_turn,
) -> Curves:
    """It is the table that would be fitted afresh, so no result depends on what came before."""
    if (key := (columns, tolerance, form, least)) not in rates.cross_sections:
        fixed = Problem(rates, Background(_ANY_EXPANSION), np.ones(len(rates.species_names)))
        rates.cross_sections[key] = tabulate(
            fixed, lambda states, u: columns(fixed, states, least, u), tolerance, form, run
        )
    return rates.cross_sections[key]
