"""Levels that are stranded in a tower with massive bosons, and how much the result depends on them.

A level with l > 0 does not decay, nor does an s level in some channels. It cannot fall once every
spacing below it is less than the boson's mass, or if no lower level is within reach of a dipole.
The rates leave out the slower processes that would still empty it.
"""

from collections.abc import Iterator

import numpy as np

from comparison.assumptions.outcomes import measured
from comparison.assumptions.run import Run
from comparison.results.assumptions import Assumption
from comparison.results.estimate import percent
from darksector.model import Model
from darksector.numerics.arrays import Flags
from darksector.problem import Problem
from darksector.towers.multiplet import Multiplet

NAME = "stranded levels"
_RAPID = 1.0
"""In units of the mass: faster than any other rate."""


def _massive_towers(model: Model) -> Iterator[tuple[Multiplet, Flags]]:
    """The states that each allows, and its levels."""
    for tower in model.spec.towers:
        if tower.is_massive and model.level_names:
            yield (
                tower.multiplet,
                (model.graph.shell > 0) & (model.graph.constituents[:, 0] == tower.species),
            )


def _decaying(model: Model) -> Flags:
    decaying, captures = np.zeros(len(model.level_names), bool), model.network.captures
    decaying[model.network.decays["source"]] = True
    decaying[captures["target"][captures["breakup"]]] = True
    return decaying


def stranded_levels(model: Model) -> Flags:
    """Those from which no chain of transitions leads down to a decay."""
    stranded, decaying = np.zeros(len(model.level_names), bool), _decaying(model)
    for multiplet, own in _massive_towers(model):
        # Where nothing decays, the user has switched that off.
        stranded |= own & ~decaying & (~multiplet.decays(model.graph.orbital) | decaying[own].any())
    if stranded.any():
        upper, lower = model.graph.transitions["source"], model.graph.transitions["target"]
        while (freed := stranded[upper] & ~stranded[lower]).any():
            stranded[upper[freed]] = False
    return stranded


def with_rapid_exits(model: Model, stranded: Flags) -> Problem:
    """Each falls at once to the deepest level one step lower in l, or else of its whole tower."""
    graph, offsets, upper = model.graph, model.network.levels["offset"], np.flatnonzero(stranded)
    lower, orbital = upper.copy(), graph.orbital.copy()
    for multiplet, own in _massive_towers(model):
        lower[own[upper]] = np.flatnonzero(own)[offsets[own].argmin()]
        orbital[own] -= multiplet.orbital_step
    deepest = {(graph.family[k], graph.orbital[k]): k for k in np.argsort(-offsets)}
    nearer = np.array([deepest.get((graph.family[k], orbital[k]), k) for k in upper])
    lower = np.where(offsets[nearer] < offsets[upper], nearer, lower)
    falls = offsets[lower] < offsets[upper]
    return model.probed(model.rates.with_only_exits(stranded, upper[falls], lower[falls], _RAPID))


def assess(run: Run) -> Assumption | None:
    stranded = stranded_levels(run.model)
    if not stranded.any():
        return None
    # By eq. (51), slower transitions would deplete less.
    change = run.change(probe=lambda _: with_rapid_exits(run.model, stranded))
    finding = (
        f"{stranded.sum()} of {len(stranded)} levels, among them "
        f"{run.model.level_names[stranded.argmax()]!r}, are stranded: no open transition leads to "
        "a level that decays. Decays of higher order, off-shell emission and scattering on the "
        f"bath are left out. If they emptied those levels fast, Omega would change by "
        f"{percent(change)}."
    )
    return measured(NAME, change, finding)
