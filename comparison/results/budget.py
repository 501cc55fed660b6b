"""The error budget: its parts, and what stands beside it."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from comparison.results.estimate import Estimate
from comparison.results.frames import DataFrame, data_frame
from darksector.display import Shown
from darksector.numerics.arrays import Floats


@dataclass(frozen=True, eq=False, repr=False)
class Budget(Shown):
    """Parts of Y_coupled / Y_effective - 1. The first two add up to it."""

    chemical_equilibrium: Estimate
    """Assumption (i), eq. (13a)."""
    steady_state: Estimate
    """Assumption (ii), eq. (13b)."""
    level_names: tuple[str, ...]
    epochs: Floats
    """Edges in x."""
    by_level_and_epoch: Floats
    """Adds up to `steady_state`."""
    part_floor: float
    """The noise floor of a level's or an epoch's part."""
    solver_error: float
    """A bound: how far the two solvers disagree beyond what the error equation explains."""
    beyond_x_end: float | None
    """Y(infinity) / Y(x_end) - 1, or None if the yield has not frozen out."""
    truncation: Truncation | None
    by_species: SpeciesBudget | None = None
    """None for one species."""

    @property
    def total(self) -> Estimate:
        first, second = self.chemical_equilibrium, self.steady_state
        return Estimate(first.value + second.value, first.floor + second.floor)

    def parts(self) -> list[tuple[str, str, Estimate]]:
        """(group, name, size): the assumptions, the levels from the largest down, the epochs."""
        parts = [
            ("assumption", "(i) chemical equilibrium", self.chemical_equilibrium),
            ("assumption", "(ii) steady state", self.steady_state),
            *self._split("", self.by_level_and_epoch, self.part_floor),
        ]
        if own := self.by_species:
            parts.append(("steady total", "(ii) alone", own.error))
            parts += self._split("steady ", own.by_level_and_epoch, own.part_floor)
        return parts

    def group(self, name: str) -> list[tuple[str, Estimate]]:
        """The names and sizes in one group of `parts`."""
        return [(part, size) for group, part, size in self.parts() if group == name]

    def _split(self, prefix: str, matrix: Floats, floor: float) -> list[tuple[str, str, Estimate]]:
        by_level = matrix.sum(axis=1)
        epochs = zip(self.epochs[:-1], self.epochs[1:], matrix.sum(axis=0), strict=True)
        return [
            *(
                (f"{prefix}level", self.level_names[k], Estimate(float(by_level[k]), floor))
                for k in np.argsort(-np.abs(by_level), kind="stable")
            ),
            *(
                (f"{prefix}epoch", f"x = {start:.3g} to {end:.3g}", Estimate(float(size), floor))
                for start, end, size in epochs
            ),
        ]

    def table(self) -> DataFrame:
        return data_frame(
            [
                {"group": group, "part": name, **vars(size), "resolved": size.resolved}
                for group, name, size in self.parts()
            ]
        )


@dataclass(frozen=True, eq=False, repr=False)
class SpeciesBudget(Shown):
    """Y_coupled / Y_steady - 1: the error of one equation for each species."""

    error: Estimate
    by_level_and_epoch: Floats
    """Adds up to `error`."""
    part_floor: float


@dataclass(frozen=True)
class Truncation:
    """The effect of cutting the towers off, on the steady yields weighed as in Omega.

    The changes are those of all towers together, and `n_max` is of the one that leaves out most.
    """

    n_max: int
    compared_with: int
    change: Estimate
    """Y(n_max) / Y(compared_with) - 1."""
    remaining: float | None
    """Y(all levels) / Y(n_max) - 1, extrapolated; None if the sum shows no convergence."""


@dataclass(frozen=True)
class LevelBound:
    """Bound (35) on capture into a level that fails (33), or (36) on transitions through it."""

    level: str
    equation: int
    x: float
    """Where the level first fails (33)."""
    log10_term: float
    """The term that is bounded, over sigma_eff at that x; likewise the next two."""
    log10_bound: float
    log10_paper_scale: float
    """x H / n_eq."""
    bound_where_failing: float | None
    """The bound carried through to the final yield, from the range of x where (33) fails.

    Like the next, it assumes (i), and is None where the error of (i) is too large for it to apply.
    """
    bound_whole_run: float | None
    effective_change: Estimate
    """Relative change in the final yield when the process is removed, at all x."""
    coupled_change: Estimate
