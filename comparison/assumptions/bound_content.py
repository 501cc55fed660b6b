"""Eq. (8) counts the free species alone, as if the levels held nothing at the end."""

import numpy as np

from comparison.assumptions.outcomes import holds, measured, unknown
from comparison.assumptions.run import Run
from comparison.results.assumptions import Assumption, Remedy
from darksector.numerics.arrays import Floats
from effective.steady_state import SteadyStates

NAME = "content of the levels"
# In Hubble times. A level that lives longer need not have its steady yield.
_SHORT_LIVED = 0.1
_EMPTY = 1e-9
_MISSING_PROCESS = Remedy(
    "", "If they are stable, add their share to Omega. If not, a process is missing."
)


def _share(run: Run, levels: Floats) -> float:
    """Of Omega. Y + sum Y_B is conserved, so a level weighs the mean of its constituents."""
    model = run.model
    held = levels @ model.end_masses[model.graph.constituents].mean(axis=1)
    return float(held / run.solved.weighed)


def _from_steady_state(run: Run) -> Assumption:
    solved = run.solved
    state = SteadyStates(run.model, solved.solver.form)(solved.u[-1:])
    slow = state.fates.log_lifetime[0] > np.log(_SHORT_LIVED)
    if slow.any():
        reason = (
            f"{slow.sum()} of {len(slow)} levels, among them "
            f"{run.model.level_names[slow.argmax()]!r}, outlive the run, and a steady state cannot "
            "tell what they hold."
        )
        return unknown(NAME, reason, Remedy("", "Solve the coupled system, as compare does."))
    share = _share(run, solved.steady_levels(slice(-1, None))[0])
    return holds(NAME, share, "Every level is short-lived at x_end, and has its steady yield.")


def assess(run: Run) -> Assumption | None:
    solved = run.solved
    if not run.model.level_names:
        return None
    if solved.levels is None:
        return _from_steady_state(run)
    fraction = solved.levels[-1].sum() / solved.species[-1].sum()
    share = _share(run, solved.levels[-1])
    if max(share, fraction) < _EMPTY:
        return measured(NAME, share, "The levels are all but empty at x_end.")
    finding = (
        f"Bound states still hold {fraction:.3g} times the free yield at x_end. Eq. (8), and so "
        "the relic density, leaves them out."
    )
    return measured(NAME, share, finding, _MISSING_PROCESS)
