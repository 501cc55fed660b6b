"""Refuses a model whose species cannot be filled, or cannot be followed until today."""

import numpy as np

from darksector.errors import InputError
from darksector.problem import Problem
from darksector.rates.arrays import group_counts
from darksector.until_today import NOTICEABLE_LOSS

# Of the lightest mass, for each particle at the end of the run.
_NOTHING_LEFT = 1e-20
# In GeV. A run that ends above this is still far from today.
_RECENT_TEMPERATURE = 1e-9


def check_filled(problem: Problem) -> None:
    """Each species must have a source, and something must be left of them today."""
    _check_sources(problem)
    if lost := lost_after_today(problem):
        raise InputError(
            f"x_end: the run goes on past today, and by then loses {lost!r}, which is still there "
            f'today. End it at x = {problem.latest_end:g}, or set x_end = "auto".'
        )
    if len(problem.network.processes) and problem.end_masses.max() < _NOTHING_LEFT:
        raise InputError(
            "decay: nothing stable is left, since every species has decayed into the bath by "
            "today. Add the dark matter, or remove its decay."
        )


def _check_sources(problem: Problem) -> None:
    filled = problem.initial > 0
    if filled.all():
        return
    network, sets = problem.network, problem.graph.structure.component
    groups = group_counts(network.groups, len(filled)) > 0
    captured, holding = groups[network.captures["source"]], sets[network.captures["target"]]
    converting = np.column_stack([network.conversions["source"], network.conversions["target"]])
    sides = groups[np.column_stack([network.processes["source"], network.processes["target"]])]
    # The plasma makes whatever can annihilate, and whatever levels can decay into it.
    occupied = np.zeros(len(sets), bool)
    occupied[sets[network.decays["source"]]] = True
    occupied[sets[filled[problem.graph.constituents].all(axis=1)]] = True
    filled |= groups[network.annihilations["source"]].any(axis=0)
    for _ in filled:
        occupied[holding[~(captured @ ~filled)]] = True
        filled |= captured[occupied[holding]].any(axis=0)
        filled[converting[filled[converting].any(axis=1)]] = True
        filled |= sides[~(sides @ ~filled).all(axis=1)].any(axis=(0, 1))
    for j in np.flatnonzero(~filled)[:1]:
        raise InputError(
            f"species.{j}.initial: {problem.species_names[j]!r} starts empty, and nothing fills "
            "it. Add an annihilation, or a decay or conversion from a species that is there."
        )


def lost_after_today(problem: Problem) -> str | None:
    """A species that is still here, and that the run loses by going on past today."""
    if problem.mass is None or problem.mass / problem.x_end > _RECENT_TEMPERATURE:
        return None
    if (channels := problem.late_channels) is None or (today := channels.log_time_left) >= 0:
        return None
    decayed = np.exp(np.minimum(channels.log_lifetimes(today, 0.0), 0.0))
    is_lost = channels.mass_at_stake(problem.relative_masses) * decayed > NOTICEABLE_LOSS
    return next((problem.species_names[parent] for parent in channels.parent[is_lost]), None)
