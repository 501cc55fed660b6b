"""The rates of a force leave out the loss of the wave that they themselves cause."""

import numpy as np

from comparison.assumptions.outcomes import holds, measured
from comparison.assumptions.run import Run
from comparison.results.assumptions import Assumption, Remedy
from comparison.results.estimate import percent
from darksector.towers.tower import Tower

NAME = "unitarity"
_POINTS = 30
_NOTICEABLE = 1 / 3
"""Of the tolerance. A larger bound is replaced by a measurement."""


def _bound(run: Run, tower: Tower) -> float:
    """On the change in Omega, as if every rate lost as much as the worst wave does."""
    u = np.linspace(run.model.u_start, run.model.u_end, _POINTS)
    loss = np.minimum(tower.unitarity_loss(run.model.rates.span, np.exp(u)), 0.99)
    gain = loss / (1 - loss)
    if run.propagator:
        return float(np.abs(run.propagator.to_rate) @ np.interp(run.propagator.u, u, gain))
    return float(gain.max())


def assess(run: Run) -> Assumption | None:
    towers = [tower for tower in run.model.spec.towers if not tower.is_set("unitarise")]
    if not towers:
        return None
    keys = {tower.key("unitarise"): True for tower in towers}
    remedy = Remedy(", ".join(keys), "Set unitarise = true.", keys)
    bound = max(_bound(run, tower) for tower in towers)
    if bound <= _NOTICEABLE * run.tolerance:
        evidence = "Every partial wave is far below its limit while the yield changes."
        return holds(NAME, bound, evidence, remedy)
    change = run.screened_change(keys)
    finding = f"Unitarising the partial waves changes Omega by {percent(change)}."
    return measured(NAME, change, finding, remedy)
