"""What is made long before the start, up to the highest temperature that a run can have.

A function does not say where its scales are, so the model is solved from that temperature on. To
be quick it is stripped of its towers' levels and of entropy injection, which act only much later.
Its yields are relativistic, since eq. (5) would hide all that is made at T >> m.
"""

import math
from bisect import bisect_left
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from comparison.assumptions.run import Run
from comparison.settings import probing_rtol
from comparison.solving.solvers import COUPLED, STEADY, Solved, Solver
from comparison.solving.variants import Variant
from darksector.cosmology.standard_model import HOTTEST
from darksector.errors import SolverError
from darksector.files.schema import MIN_X_START
from darksector.model import Model

_NEGLIGIBLE = 0.02
"""Of the tolerance."""
_STEADY_ENOUGH = 0.05
_MOST_DEPLETION = 100.0
"""By which levels may lower the rest of Omega, and so raise the share of what is made early."""


class HotPast(NamedTuple):
    change: float
    """In Omega, relative."""
    early_enough: float | None
    """The x of a start that misses nothing. None if production never dies down towards high T."""


def _earliest_start(model: Model) -> float:
    """The x at which the visible plasma is about `HOTTEST`, and no hotter."""
    assert model.universe
    (log_temperature,) = model.universe.log_temperature(np.array([model.u_start]))
    return max(model.x_start * math.exp(log_temperature) / HOTTEST, MIN_X_START)


def _never_dies_down(far: Solved, near: Solved, u: float, negligible: float) -> bool:
    """Whether a species that `near` lacks at `u` gains a part of that in the very first decade."""
    first, later, at_start = far.path.species_at(np.array([far.u[0], far.u[0] + math.log(10), u]))
    lacking = at_start - near.path.species_at(np.array([u]))[0] > negligible * at_start
    return bool((lacking & (later - first > negligible * at_start)).any())


def hot_past(run: Run, near_start: float) -> HotPast | None:
    """What a run from `near_start` still misses. None if that is negligible."""
    model, earliest = run.model, _earliest_start(run.model)
    if earliest >= near_start:
        return None
    stripped: dict[str, Any] = {t.key("bound_states"): False for t in model.spec.bound_towers}
    stripped |= {"statistics": "relativistic", "entropy_injection": False}

    def solved_by(solver: Solver, x: float) -> Solved:
        rtol = probing_rtol(run.tolerance) / _MOST_DEPLETION
        return run.variants.solved(Variant(solver, rtol, stripped | model.keys_for_start(x)))

    # Either may fail on rates that exceed H by 1e25, and the coupled one fails sooner.
    solvers = [STEADY, COUPLED]
    if not model.graph.shell.all():
        steady, coupled = (solved_by(solver, near_start).weighed for solver in solvers)
        solvers = solvers[abs(coupled / steady - 1) > _STEADY_ENOUGH :]
    try:
        far = solved_by(solvers[0], earliest)
    except SolverError:
        if len(solvers) == 1:
            raise
        far = solved_by(solvers[1], earliest)
    solved_from = partial(solved_by, far.solver)
    near = solved_from(near_start)
    depletion = (
        near.weighed / (run.solved.weighed * model.dilution) if model.graph.shell.any() else 1.0
    )
    weight = min(max(depletion, 1.0), _MOST_DEPLETION)
    negligible = _NEGLIGIBLE * run.tolerance / weight

    def misses_something(x: float) -> bool:
        return abs(solved_from(x).weighed / far.weighed - 1) > negligible

    if not misses_something(near_start):
        return None
    change = far.weighed / near.weighed - 1
    decades = range(math.ceil(math.log10(earliest)) + 1, math.ceil(math.log10(near_start)))
    starts, early_enough = [10.0**decade for decade in decades], None
    if not _never_dies_down(far, near, model.u_start, negligible):
        good = bisect_left(starts, True, key=misses_something)
        early_enough = starts[good - 1] if good else None
    return HotPast(change * (weight if change > 0 else 1.0), early_enough)
