"""Where the factor R of scattering on the bath is too large for one order, and what that risks.

However fast the bath is, it can only bring the levels into ionisation equilibrium. So the ceiling
(44a) is the other end of what the bound states can do while R is in doubt.
"""

import math

import numpy as np

from comparison.assumptions.run import Run
from comparison.results.estimate import percent
from darksector.numerics.arrays import Floats
from darksector.towers.tower import Tower
from effective.steady_state import SteadyStates

LARGEST_TRUSTED_FACTOR = 5.0
"""R - 1 is about (m_D / omega)^2 times a logarithm, so omega is then well below the Debye mass."""
_SAMPLES, _E_FOLDS = 8, 3.5
"""Before the last x in doubt. Earlier, the levels are in ionisation equilibrium."""
_FAR_FROM_CEILING = 0.1


def _room_to_ceiling(run: Run, tower: Tower, u: Floats) -> tuple[Floats, Floats]:
    """ln of the tower's ceiling less its part of (24): over all of (24), and over that part."""
    state = SteadyStates(run.model)(u, detailed=False)
    own = (run.model.graph.constituents == tower.species).all(axis=1)
    decays = (state.rates.log_decay + state.rates.log_saha_ratio)[:, own]
    # By detailed balance a level adds its term of the ceiling times 1 - r_B.
    efficiency = np.clip(state.efficiency[:, own], 1e-300, 1 - 1e-16)
    room = np.logaddexp.reduce(decays + np.log(efficiency), axis=1)
    part = np.logaddexp.reduce(decays + np.log1p(-efficiency), axis=1)
    return room - np.log(state.depletion + 1e-300), room - part


def _tower_warnings(run: Run, tower: Tower) -> list[str]:
    model = run.model
    if not (tower.gauge.bath and tower.has_levels):
        return []
    trusted_from = tower.gauge.x_below_bath_factor(LARGEST_TRUSTED_FACTOR) / tower.ratio
    last = min(math.log(trusted_from), model.u_end)
    if last <= model.u_start:
        return []
    u = np.linspace(max(last - _E_FOLDS, model.u_start), last, _SAMPLES)
    over_all, over_part = _room_to_ceiling(run, tower, u)
    if run.propagator:
        # After freeze-out 1 / Y is linear in the cross-section.
        added = np.exp(np.interp(run.propagator.u, u, over_all, -np.inf, -np.inf))
        change = 1 / (1 + abs(run.propagator.to_rate @ added)) - 1
        omega_h2 = run.solved.abundance * (1 + change)
        other_end = f"Omega h^2 would be {omega_h2:.3g} ({percent(change)})"
        matters = -change > run.tolerance
    else:
        gain = math.exp(min(over_part.max(), 700))
        other_end = f"the tower's cross-section would be up to {1 + gain:.3g} times as large"
        matters = gain > _FAR_FROM_CEILING
    return [
        f"{tower.key('bath_scattering')}: until x = {math.exp(last):.3g} the factor R exceeds "
        f"{LARGEST_TRUSTED_FACTOR:g} for every level, so one order cannot be trusted. The other "
        f"end is the ceiling (44a): with it until then, {other_end}."
    ] * bool(matters)


def bath_warnings(run: Run) -> tuple[str, ...]:
    return tuple(text for tower in run.model.spec.towers for text in _tower_warnings(run, tower))
