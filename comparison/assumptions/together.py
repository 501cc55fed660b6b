"""The other entries are measured one at a time, as if their effects added up.

They need not: a longer run needs more shells, for one. So where the sum is just within the
tolerance, the model is solved with all their remedies at once.
"""

import math
from typing import Any

import numpy as np

from comparison.assumptions.outcomes import measured, unknown
from comparison.assumptions.run import Run
from comparison.results.assumptions import Assumption, Assumptions, Remedy
from comparison.results.estimate import percent
from darksector.errors import InputError, SolverError
from darksector.files.keys import AUTO
from darksector.files.schema import MAX_X_END
from darksector.model import Model
from darksector.towers.tower import Tower

NAME = "interplay of the others"
# As shares of the tolerance: the sum from which this is done, and an entry that takes part.
_NEAR, _NOTICEABLE = 0.75, 1e-3
_LARGEST_DIRECT_TOWER, _LATER_BY = 40, 1e4
_ENDS = ("x_end", "T_end")

Settings = dict[str, Any]


def _larger(tower: Tower) -> Settings:
    """About twice the shells. Where that is costly they are bundled, whose error cancels here."""
    n_max = max(min(2 * tower.n_max + 4, tower.most_shells), tower.n_max)
    if n_max > _LARGEST_DIRECT_TOWER and not (tower.is_massive or tower.is_bundled):
        return tower.setting(n_max=n_max, exact_shells=tower.exact_shells)
    return tower.setting(n_max=n_max)


def _with_numbers(model: Model, settings: Settings) -> Settings:
    """In place of "auto", a step that is quick to solve and has most of its effect."""
    steps = {tower.key("n_max"): _larger(tower) for tower in model.spec.towers}
    steps["x_end"] = {"x_end": min(_LATER_BY * model.x_end, MAX_X_END, model.latest_end)}
    each = (steps[key] if value == AUTO else {key: value} for key, value in settings.items())
    return {key: value for keys in each for key, value in keys.items()}


def _at_once(model: Model, each: list[Settings]) -> Settings:
    """x_end and T_end replace each other, so only the later of the two is kept."""
    joint = {key: keys[key] for keys in each for key in keys}
    if all(key in joint for key in _ENDS):
        assert model.universe
        (at_x_end,) = np.exp(model.universe.log_temperature(np.log([joint["x_end"]])))
        del joint["T_end" if at_x_end < joint["T_end"] else "x_end"]
    return joint


def _interplay(run: Run, each: list[Settings]) -> float:
    joint = _at_once(run.model, each)
    together, *alone = run.changes([run.variant(keys) for keys in (joint, *each)])
    apart = math.prod(1 + change for change in alone)
    ends = [{key: keys[key]} for keys in each for key in _ENDS if key in keys]
    if len(ends) > 1:
        # Both remedies have gained the tail up to the earlier end, which is there only once.
        apart /= 1 + run.change(next(end for end in ends if end.keys().isdisjoint(joint)))
    return (1 + together) / apart - 1


def is_called_for(others: Assumptions) -> bool:
    return bool(others.settled) and others.total >= _NEAR * others.tolerance


def assess_together(run: Run, found: Assumptions) -> Assumption | None:
    taking_part = [e for e in found if e.remedy.settings and e.size > _NOTICEABLE * run.tolerance]
    if not is_called_for(found) or len(taking_part) < 2:
        return None
    each = [_with_numbers(run.model, entry.remedy.settings) for entry in taking_part]
    largest = max(taking_part, key=lambda entry: entry.size).remedy
    remedy = Remedy(largest.key, largest.advice)
    try:
        interplay = _interplay(run, each)
    except (InputError, SolverError) as error:
        reason = f"The sum is near the tolerance, and all remedies at once fail: {error}"
        return unknown(NAME, reason, remedy)
    finding = f"All remedies at once change {run.subject} by {percent(interplay)} more than apart."
    return measured(NAME, interplay, finding, remedy)
