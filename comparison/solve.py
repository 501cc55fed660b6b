"""One solver on its own."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from comparison.assumptions.assess import assess
from comparison.assumptions.run import Run
from comparison.models import usual_rtol
from comparison.results.assumptions import Assumptions, Result
from comparison.results.frames import DataFrame, data_frame
from comparison.results.plotted import Plotted
from comparison.run_warnings import run_warnings
from comparison.settings import Accuracy
from comparison.solving.failures import naming_the_start
from comparison.solving.solvers import solver_named
from coupled.solver import followed_levels
from darksector.model import Model
from darksector.numerics.arrays import Floats


@dataclass(frozen=True, eq=False, repr=False)
class Solution(Result, Plotted):
    """`level_yields`, `assumptions` and `warnings` cost further solves, made on first use."""

    final_yield: float
    omega_h2: float | None
    x: Floats
    yields: Floats
    """Of all free species together."""
    level_names: tuple[str, ...]
    species_history: dict[str, Floats]
    """Each species' yield along x. The effective equation has none for several species."""
    _run: Run

    def __getstate__(self) -> dict[str, Any]:
        # The run holds the model's keys, and a user's own functions among those may not pickle.
        _ = self.level_yields, self.warnings
        return {**vars(self), "_run": None}

    @cached_property
    def level_yields(self) -> Floats:
        """[x, level]. From the reduced solvers they are the steady ones, cut off at 1e300."""
        model, solved = self._run.model, self._run.solved
        if not solved.solver.follows_levels:
            return solved.steady_levels() * model.per_entropy(solved.u)[:, None]
        followed = followed_levels(model, solved.rtol, Accuracy().dense_rtol, solved.u)
        return followed * model.per_entropy(solved.u)[:, None]

    @cached_property
    def assumptions(self) -> Assumptions:
        """They say nothing of a reduced solver's own error, which `compare` measures."""
        return assess(self._run)

    @cached_property
    def warnings(self) -> tuple[str, ...]:
        return run_warnings(self._run, self.assumptions)

    @property
    def species_yields(self) -> dict[str, float]:
        """At `x_end`."""
        return {name: float(yields[-1]) for name, yields in self.species_history.items()}

    def table(self) -> DataFrame:
        several = self.species_history if len(self.species_history) > 1 else {}
        species = {f"Y({name})": yields for name, yields in several.items()}
        levels = {f"Y({name})": self.level_yields[:, k] for k, name in enumerate(self.level_names)}
        return data_frame({"x": self.x, "Y": self.yields, **species, **levels})


def solve(
    model: Model, solver: str = "coupled", *, form: str = "full", rtol: float | None = None
) -> Solution:
    """Run one solver on its own.

    model, rtol: as in `compare`.
    solver: "coupled" for eqs. (3), "steady" for one equation for each species, or "effective"
        for eq. (23).
    form: as in `sigmav`, for the effective solver.

    >>> round(metasaha.solve(metasaha.load_model("wimp.toml"), "effective").omega_h2, 2)
    0.11
    """
    chosen = solver_named(solver).in_form(form)
    with naming_the_start(model):
        solved = chosen.solve(model, Accuracy(usual_rtol(model, rtol)).rtol)
    heated = solved.problem
    species = solved.species * heated.per_entropy(solved.u)[:, None]
    free, by_species = species.sum(axis=1), species.shape[1] == len(model.species_names)
    return Solution(
        float(free[-1]),
        solved.omega_h2,
        np.exp(solved.u),
        free,
        model.level_names,
        dict(zip(model.species_names, species.T, strict=True)) if by_species else {},
        Run(solved),
        dilution=heated.dilution,
        delta_n_eff=heated.delta_n_eff,
    )
