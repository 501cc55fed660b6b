"""Rates are averaged over non-relativistic velocities, even at temperatures near the mass.

What they should be there is not known, so they are halved, to see whether that matters.
"""

import math

import numpy as np

from comparison.assumptions.lost_past import EVIDENCE, forgets_its_past
from comparison.assumptions.outcomes import holds, measured
from comparison.assumptions.run import Run
from comparison.results.assumptions import Assumption, Remedy
from comparison.results.estimate import percent
from darksector.problem import Problem

NAME = "averages when hot"
_RELATIVISTIC = Remedy("sigma", "Give the cross-sections that act then as sigma, over sqrt_s.")


def _with_hot_averages_halved(problem: Problem) -> Problem:
    return problem.probed(problem.rates.with_averages_scaled(lambda z: -math.log(2) * np.exp(-z)))


def assess(run: Run) -> Assumption | None:
    if not run.model.rates.velocity_averages:
        return None
    if run.shared(forgets_its_past):
        return holds(NAME, 0.0, EVIDENCE)
    moved = run.change(probe=_with_hot_averages_halved, exactly=True)
    matters = abs(moved) > run.tolerance / 2
    finding = (
        f"The result {'depends' if matters else 'hardly depends'} on averages over "
        "non-relativistic velocities, at temperatures near the mass or above: halving them there "
        f"changes it by {percent(moved)}."
    )
    return measured(NAME, moved, finding, _RELATIVISTIC, matters)
