"""The equilibrium yields (5) and (6) are non-relativistic."""

from dataclasses import replace

import numpy as np

from comparison.assumptions.lost_past import forgets_its_past
from comparison.assumptions.outcomes import measured
from comparison.assumptions.run import Run
from comparison.results.assumptions import Assumption, Remedy
from comparison.results.estimate import percent
from darksector.cosmology.relativistic import log_yield_factor
from darksector.numerics.arrays import Floats
from darksector.problem import Problem

NAME = "non-relativistic yields"
_KEYS = {"statistics": "relativistic"}
_REMEDY = Remedy("statistics", 'Set statistics = "relativistic".', _KEYS)
_FAST_UP_TO = 3.5
"""In a state's mass over the temperature."""


def _while_fast(problem: Problem) -> Problem:
    """With the relativistic yields only for as long as a state is fast."""

    def log_factor(z: Floats) -> Floats:
        return log_yield_factor(z) * np.exp(-(np.minimum(z / _FAST_UP_TO, 5.0) ** 4))

    # Its decays are not slowed, so the rates as a whole do not count as relativistic.
    return problem.probed(
        replace(problem.rates.with_relativistic_yields(log_factor), relativistic=False)
    )


def assess(run: Run) -> Assumption | None:
    if run.model.rates.relativistic:
        return None
    if run.shared(forgets_its_past):
        change, early = run.screened_change(_KEYS), 0.0
    else:
        both = [run.variant(_KEYS, exactly=True), run.variant(probe=_while_fast, exactly=True)]
        change, early = run.changes(both)
    # They differ at freeze-out too. That is the paper's own choice, and spoils no verdict.
    if abs(early) > run.tolerance / 2:
        finding = (
            "The result depends on a time when a species is relativistic: statistics = "
            f'"relativistic" changes it by {percent(change)}.'
        )
        return measured(NAME, change, finding, _REMEDY, voids_verdict=True)
    finding = f"Relativistic equilibrium yields change {run.subject} by {percent(change)}."
    return measured(NAME, change, finding, _REMEDY)
