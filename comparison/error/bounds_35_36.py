"""The paper's bounds (35) and (36) for levels that fail (33), beside the measured effect."""

import math
from collections.abc import Callable
from dataclasses import replace
from functools import partial
from typing import NamedTuple

import numpy as np

from comparison.error.step_terms import StepTerms
from comparison.results.budget import Budget, LevelBound
from comparison.results.estimate import Estimate
from comparison.results.validity import Validity
from comparison.solving.threads import threads_for
from coupled.solver import solve_coupled
from darksector.numerics.arrays import Flags
from darksector.problem import Problem
from effective.solver import solve_effective
from effective.steady_state import SteadyStates

LEVELS_MEASURED_SINGLY = 3
"""Each costs two solves. Those that add most to the error are taken, and then all together."""
REMOVAL_RTOL = 1e-7
REMOVAL_FLOOR = 10 * REMOVAL_RTOL
LARGEST_ERROR_OF_I = 0.01
"""Beyond this the effective solution, which carries the bounds, is not the model's."""


class _Removal(NamedTuple):
    name: str
    levels: Flags
    equation: int
    reduced: Problem
    """Without capture into the levels for (35), and without their transitions for (36)."""


def level_bounds(
    problem: Problem,
    terms: StepTerms,
    validity: Validity,
    budget: Budget,
    yields: tuple[float, float],
) -> tuple[LevelBound, ...]:
    """`yields` are the final effective and coupled ones."""
    failing = np.array([bool(level.fails_33) for level in validity.levels], bool)
    blame = np.where(failing, np.abs(budget.by_level_and_epoch.sum(axis=1)), -1.0)
    chosen = np.argsort(-blame, kind="stable")[: min(failing.sum(), LEVELS_MEASURED_SINGLY)]
    groups = [(problem.level_names[k], np.arange(len(failing)) == k) for k in chosen]
    if failing.sum() > 1:
        groups.append((f"all {failing.sum()} failing levels", failing))
    rates = problem.rates
    removals = [
        _Removal(name, levels, equation, reduced)
        for name, levels in groups
        for equation, without in ((35, rates.without_capture), (36, rates.without_transitions))
        if _reaction_count(reduced := problem.probed(without(levels))) < _reaction_count(problem)
    ]
    if not removals:
        return ()
    coupled_change = _coupled_measure(problem, yields[1])
    bound = partial(_bound, problem, terms, validity, yields[0], coupled_change)
    with threads_for(problem) as threads:
        found = threads.run("bounds (35) and (36)", [partial(bound, each) for each in removals])
    error_of_i = abs(budget.chemical_equilibrium.value)
    return tuple(_where_it_applies(bound, error_of_i) for bound in found)


def _coupled_measure(problem: Problem, final_yield: float) -> Callable[[Problem], float]:
    """Gives the relative change in the final yield of eqs. (3), for a model with less in it.

    On one mesh the errors of two runs largely cancel. So a large model's runs retrace a coarse run
    of the whole model, provided that this one is itself well within the floor.
    """
    if problem.graph.is_large:
        coarse = solve_coupled(problem, REMOVAL_FLOOR)
        if abs(coarse.final_yield / final_yield - 1) < REMOVAL_FLOOR / 3:
            retraced = partial(solve_coupled, rtol=REMOVAL_FLOOR, stops=coarse.mesh, retrace=True)
            return lambda reduced: retraced(reduced).final_yield / coarse.final_yield - 1
    return lambda reduced: solve_coupled(reduced, REMOVAL_RTOL / 10).final_yield / final_yield - 1


def _where_it_applies(bound: LevelBound, error_of_i: float) -> LevelBound:
    """A bound assumes (i), so the process may act unseen by as much as the error of (i)."""

    def kept(limit: float | None) -> float | None:
        allowed = min(max(limit or 0.0, REMOVAL_FLOOR), LARGEST_ERROR_OF_I)
        return limit if error_of_i <= allowed else None

    return replace(
        bound,
        bound_where_failing=kept(bound.bound_where_failing),
        bound_whole_run=kept(bound.bound_whole_run),
    )


def _bound(
    problem: Problem,
    terms: StepTerms,
    validity: Validity,
    effective_yield: float,
    coupled_change: Callable[[Problem], float],
    removal: _Removal,
) -> LevelBound:
    name, levels, equation, reduced = removal
    onset = min(validity.levels[k].fails_33[0][0] for k in np.flatnonzero(levels))
    u = np.array([min(math.log(onset), problem.u_end)])
    state = SteadyStates(problem)(u)
    log_limit = (
        state.log_capture
        if equation == 35
        else state.fates.log_jump_rate + state.rates.log_saha_ratio
    )
    if equation == 35:
        term = np.sum(np.exp(state.log_capture[0, levels]) * state.efficiency[0, levels])
    else:
        term = state.totals.bound[0] - SteadyStates(reduced)(u).totals.bound[0]
    log_depletion = math.log(state.depletion[0] + 1e-300)
    gain = np.abs(terms.predicted.gain) / effective_yield
    assert terms.measured
    carried = terms.measured.capture_bound if equation == 35 else terms.measured.transition_bound
    effective_change = solve_effective(reduced, REMOVAL_RTOL).final_yield / effective_yield - 1

    def over_depletion(logarithm: float) -> float:
        return max(float(logarithm - log_depletion) / math.log(10), -999.0)

    return LevelBound(
        level=name,
        equation=equation,
        x=onset,
        log10_term=over_depletion(math.log(term) if term > 0 else -math.inf),
        log10_bound=over_depletion(np.logaddexp.reduce(log_limit[0, levels])),
        log10_paper_scale=over_depletion(-state.log_equilibrium[0]),
        bound_where_failing=float(gain @ carried.where_failing[:, levels].sum(axis=1)),
        bound_whole_run=float(gain @ carried.whole_run[:, levels].sum(axis=1)),
        effective_change=Estimate(effective_change, REMOVAL_FLOOR),
        coupled_change=Estimate(coupled_change(reduced), REMOVAL_FLOOR),
    )


def _reaction_count(problem: Problem) -> int:
    return len(problem.network.captures) + len(problem.graph.transitions)
