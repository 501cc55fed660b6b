"""Evidence that several assumptions share: equilibrium has wiped out the hot epoch."""

import math
from itertools import product

import numpy as np

from comparison.assumptions.run import Run
from coupled.rates import equilibrium_yields

# A species is slow from this mass over temperature on, and should then be this near equilibrium.
_SLOW, _IN_EQUILIBRIUM = 6.0, 0.02
_SLOW_AT = (_SLOW / 2, _SLOW)

EVIDENCE = "Every species is still in equilibrium once it is slow."


def forgets_its_past(run: Run) -> bool:
    model, solved = run.model, run.solved
    # Reactions among several species may conserve a sum of their yields, even in equilibrium.
    if model.starts_late or (len(model.network.processes) and len(model.initial) > 1):
        return False
    pairs = model.network.reacting_pairs.tolist()
    if any([j, j] not in pairs for pair in pairs for j in pair):
        return False  # Unlike pairs alone may conserve a difference, even in equilibrium.
    merged, noticeable = solved.species.shape[1] == 1, run.tolerance / 10 * solved.species[-1].sum()
    # At one point alone, a yield that is freezing in could just be crossing its equilibrium.
    for (j, mass), z in product(enumerate([1.0] if merged else model.relative_masses), _SLOW_AT):
        point = int(
            np.searchsorted(solved.u, math.log(max(z / mass, model.x_start + z / 2 / mass)))
        )
        if point == len(solved.u):
            return False
        free, bound = equilibrium_yields(model.network, solved.u[point])
        expected = free.sum() if merged else free[j]
        if not abs(solved.species[point, j] - expected) < _IN_EQUILIBRIUM * expected:
            return False
        if solved.levels is not None:
            stray = np.abs(solved.levels[point] - bound) * (model.graph.constituents[:, 0] == j)
            if stray[stray > _IN_EQUILIBRIUM * bound].sum() > noticeable:
                return False
    return True
