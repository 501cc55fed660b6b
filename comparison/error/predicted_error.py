"""The error to first order, from the effective solution with Saha yields in place of Y_B."""

from typing import NamedTuple

import numpy as np

from comparison.error.step_terms import Reduced, StepTerms
from comparison.results.validity import Validity
from comparison.settings import (
    RELIABLE_CORRECTION,
    RELIABLE_MARGIN,
)
from darksector.problem import Problem

_SOLVER_NOISE = 1e-6


class FirstOrder(NamedTuple):
    """Relative to the final effective yield."""

    steady_state: float
    chemical_equilibrium: float
    uncertainty: float
    lag_uncertainty: float
    """The share of `uncertainty` that belongs to `chemical_equilibrium`."""

    def reliable_error(self, validity: Validity) -> float | None:
        error = self.steady_state + self.chemical_equilibrium
        fast = all(level.lifetime_margin > RELIABLE_MARGIN for level in validity.levels)
        sharp = self.uncertainty <= (RELIABLE_CORRECTION - abs(error)) * abs(error)
        return error if fast and sharp else None


def _converts_through_levels(problem: Problem) -> bool:
    """Whether a pair can be captured and then ionised into another pair."""
    captures = problem.network.captures
    sets = problem.graph.structure.component[captures["target"]]
    return len(set(zip(sets.tolist(), captures["source"].tolist(), strict=True))) > len(set(sets))


def first_order(problem: Problem, terms: StepTerms, reduced: Reduced) -> FirstOrder:
    final_yield = reduced.effective.final_yield
    accrual = terms.predicted
    gain = accrual.gain / final_yield
    lag = lag_uncertainty = 0.0
    if terms.lag:
        lag = float(gain @ terms.lag.added)
        lag_uncertainty = float(np.abs(gain) @ terms.lag.next_order)
        if len(problem.network.processes) or _converts_through_levels(problem):
            lag_uncertainty += float(np.abs(gain) @ terms.lag.bypass)
    uncertainty = float(np.abs(gain) @ terms.next_order + accrual.uncertainties.sum() / final_yield)
    steady_state = float(gain @ accrual.added.sum(axis=1))
    # One equation for each species sees what no expansion about (i) can: a partner that froze out,
    # or a species that today has another mass than eq. (12) gives it.
    final = reduced.steady.final_species if reduced.steady else np.array([final_yield])
    seen = problem.weighed_yield(final) / final_yield - 1
    lag_uncertainty += max(abs(seen - lag) - _SOLVER_NOISE - RELIABLE_CORRECTION * abs(lag), 0)
    if (problem.initial[problem.graph.constituents] != 1).any():
        # Levels that start away from their steady yields give up the difference at once.
        uncertainty += abs(gain[0] * accrual.survival[0])
    return FirstOrder(steady_state, lag, uncertainty + lag_uncertainty, lag_uncertainty)
