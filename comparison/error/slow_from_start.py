"""Levels that are too slow for equilibrium from the start, and keep the yield given there."""

import math

import numpy as np

from comparison.results.budget import Budget
from comparison.results.validity import Validity
from darksector.problem import Problem


def initial_yield_warnings(
    problem: Problem, validity: Validity, budget: Budget, tolerance: float, bound_fraction: float
) -> tuple[str, ...]:
    slow = np.array(
        [
            any(math.isclose(start, problem.x_start) for start, _ in level.fails_lifetime)
            for level in validity.levels
        ],
        bool,
    )
    released = np.maximum(budget.by_level_and_epoch[slow].sum(axis=1), 0).sum()
    if not slow.any() or max(released, bound_fraction) <= tolerance:
        return ()
    return (
        f"{slow.sum()} of {len(slow)} levels, among them {budget.level_names[slow.argmax()]!r}, "
        f"are too slow for equilibrium at x = {problem.x_start:.3g}, where the run starts. They "
        "keep the yield given there. Check for a missing process that would empty them.",
    )
