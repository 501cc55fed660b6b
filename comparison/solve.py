"""One solver on its own."""

from __future__ import annotations

from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any

import numpy as np

from comparison.assumptions.assess import assess
from comparison.assumptions.run import Run
from comparison.failures import naming_the_start
from comparison.results.assumptions import Assumptions, Settles
from comparison.results.deferred import Deferred, evaluated
from comparison.results.frames import data_frame
from comparison.results.plotted import Plotted
from comparison.run_warnings import run_warnings
from comparison.settings import DEFAULT_RTOL, Accuracy
from comparison.solvers import Solved, check_solver, run_solver, steady_level_yields
from coupled.solver import followed_levels
from darksector.errors import InputError
from darksector.model import Model
from darksector.numerics.arrays import Floats
from effective.steady_state import SteadyStates

if TYPE_CHECKING:
    import pandas as pd


@dataclass(frozen=True, eq=False, repr=False)
class Solution(Settles, Plotted):
    final_yield: float
    omega_h2: float | None
    x: Floats
    yields: Floats
    """Of all free species together."""
    level_names: tuple[str, ...]
    level_yields: Deferred[Floats] = Deferred()
    """[x, level]. From the reduced solvers they are the steady ones, cut off at 1e300.

    They cost further work, and so are computed only when first asked for.
    """
    warnings: Deferred[tuple[str, ...]] = Deferred(())
    species_history: dict[str, Floats] = field(default_factory=dict)
    """Each species' yield along x. The effective equation has none for several species."""
    assumptions: Deferred[Assumptions] = Deferred(Assumptions)
    """Against the model's tolerance. Like `warnings`, they are assessed when first asked for.

    They say nothing of a reduced solver's own error, which `compare` measures.
    """
    dilution: float = 1.0
    """The growth of the entropy s a^3 over the run."""
    delta_n_eff: float | None = None
    """Of the dark radiation; None unless the dark sector has a temperature of its own."""

    def __getstate__(self) -> dict[str, Any]:
        # The functions hold the model's inputs, and a user's own among those may not pickle.
        return evaluated(self, "level_yields", "warnings", "assumptions")

    @property
    def species_yields(self) -> dict[str, float]:
        """At `x_end`."""
        return {name: float(yields[-1]) for name, yields in self.species_history.items()}

    def table(self) -> pd.DataFrame:
        several = self.species_history if len(self.species_history) > 1 else {}
        species = {f"Y({name})": yields for name, yields in several.items()}
        levels = {f"Y({name})": self.level_yields[:, k] for k, name in enumerate(self.level_names)}
        return data_frame({"x": self.x, "Y": self.yields, **species, **levels})


def solve(
    model: Model, solver: str = "coupled", *, form: str = "full", rtol: float = DEFAULT_RTOL
) -> Solution:
    """Run one solver on its own.

    model, rtol: as in `compare`.
    solver: "coupled" for eqs. (3), "steady" for one equation for each species, or "effective"
        for eq. (23).
    form: as in `sigmav`, for the effective solver.

    >>> round(metasaha.solve(metasaha.load_model("wimp.toml"), "effective").omega_h2, 2)
    0.11
    """
    check_solver(solver)
    accuracy = Accuracy(rtol)
    if solver != "effective" and form != "full":
        raise InputError(f'form {form!r} is one of the effective equation. Use solver="effective".')
    with naming_the_start(model):
        solved = run_solver(model, solver, rtol, form)
    model, u = solved.model, solved.u
    per_entropy = model.per_entropy(u)[:, None]
    species = solved.species * per_entropy
    free, by_species = species.sum(axis=1), species.shape[1] == len(model.species_names)
    run = Run(solved, (), model.tolerance, rtol)
    return Solution(
        float(free[-1]),
        model.omega_h2(solved.weighed),
        np.exp(u),
        free,
        model.level_names,
        lambda: _level_yields(solved, accuracy) * per_entropy,
        lambda: run_warnings(run, run.shared(assess)),
        dict(zip(model.species_names, species.T, strict=True)) if by_species else {},
        lambda: run.shared(assess),
        model.dilution,
        model.delta_n_eff,
    )


def _level_yields(solved: Solved, accuracy: Accuracy) -> Floats:
    if solved.solver == "coupled":
        return followed_levels(solved.model, accuracy.rtol, accuracy.dense_rtol, solved.u)
    return steady_level_yields(SteadyStates(solved.model, solved.form)(solved.u), solved.species)
