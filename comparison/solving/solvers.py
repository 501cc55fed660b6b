"""The three solvers behind one interface, and the one record of what any of them finds."""

import math
from collections.abc import Iterable
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Protocol

import numpy as np

from comparison.background.iteration import with_background
from comparison.solving.threads import ONE_THREAD, Threads
from coupled.solver import Trajectory, solve_coupled
from darksector.errors import InputError, SolverError
from darksector.numerics.arrays import Floats
from darksector.problem import Problem
from darksector.until_today import survivors
from effective.solver import EffectiveTrajectory, solve_effective
from effective.species_solver import solve_species
from effective.steady_state import SteadyStates, form_index

NOTHING_LEFT = "Assumption (i) ties every species to one that decays, so eq. (23) leaves nothing."


def says_nothing_is_left(warnings: Iterable[str]) -> bool:
    """Of a result, which may be a stored one. Every release has ended the sentence alike."""
    return any(warning.endswith("eq. (23) leaves nothing.") for warning in warnings)


class Path(Protocol):
    """The yields that a solver has integrated."""

    @property
    def mesh(self) -> Floats:
        """The ends of its steps, in ln x."""

    def species_at(self, u: Floats) -> Floats:
        """[point, species], or from eq. (23) their sum alone."""


@dataclass(frozen=True)
class Solver:
    name: str
    equations: str
    follows_species: bool
    """If not, it assumes (i), and eq. (12) weighs its one yield with the lightest mass."""
    follows_levels: bool
    """If not, it assumes (ii)."""
    form: str = "full"
    """Of the efficiency factors."""

    @property
    def omega_field(self) -> str:
        """What a comparison calls its Omega."""
        return "omega_h2" if self.follows_levels else f"omega_h2_{self.name}"

    def path(self, problem: Problem, rtol: float, threads: Threads = ONE_THREAD) -> Path:
        if self.follows_levels:
            return solve_coupled(problem, rtol)
        if self.follows_species and len(problem.species_names) > 1:
            return solve_species(problem, rtol, threads.run)
        return solve_effective(problem, rtol, self.form, threads.run)

    def solve(self, problem: Problem, rtol: float, threads: Threads = ONE_THREAD) -> "Solved":
        """In the background that the problem makes for itself."""
        problem = with_background(problem, rtol)
        solved = Solved(problem, self, rtol, self.path(problem, rtol, threads))
        if solved.effective and solved.effective.leaves_nothing:
            raise SolverError(f'{NOTHING_LEFT} Use the solver "steady".')
        return solved

    def in_form(self, form: str) -> "Solver":
        if form != "full" and self.follows_species:
            raise InputError(
                f'form {form!r} is one of the effective equation. Use solver="effective".'
            )
        form_index(form)
        return replace(self, form=form)


EFFECTIVE = Solver("effective", "the effective equation", False, False)
STEADY = Solver("steady", "one equation for each species", True, False)
COUPLED = Solver("coupled", "the full system", True, True)
SOLVERS = (EFFECTIVE, STEADY, COUPLED)
"""From the simplest on."""


def solver_named(name: str) -> Solver:
    for solver in SOLVERS:
        if solver.name == name:
            return solver
    choices = ", ".join(solver.name for solver in SOLVERS)
    raise InputError(f"solver {name!r} is unknown. Choose from {choices}.")


@dataclass(frozen=True)
class Solved:
    problem: Problem
    solver: Solver
    rtol: float
    path: Path

    @cached_property
    def u(self) -> Floats:
        return self.path.mesh

    @cached_property
    def species(self) -> Floats:
        """At `u`, as `Path.species_at` gives them."""
        if isinstance(self.path, Trajectory):
            return self.path.yields[:, : self.path.species]
        return self.effective.species_at_mesh if self.effective else self.path.species_at(self.u)

    @property
    def levels(self) -> Floats | None:
        """[point, level], if the solver follows them."""
        path = self.path
        return path.yields[:, path.species :] if isinstance(path, Trajectory) else None

    @property
    def effective(self) -> EffectiveTrajectory | None:
        """The path, if it is that of eq. (23). With one species "steady" solves that too."""
        return self.path if isinstance(self.path, EffectiveTrajectory) else None

    @property
    def final_yield(self) -> float:
        return float(self.species[-1].sum())

    @property
    def weighed(self) -> float:
        """The final yield, with each species weighed as in Omega."""
        final = self.species[-1] if self.solver.follows_species else self.final_yield
        return self.problem.weighed_yield(final)

    @property
    def omega_h2(self) -> float | None:
        return self.problem.omega_h2(self.weighed)

    @property
    def abundance(self) -> float:
        """Omega h^2, or for the toy model the yield."""
        return self.omega_h2 or self.weighed

    def weighed_at(self, u: Floats) -> Floats:
        """What the yields at each ln x would leave today, if only their decays went on."""
        problem, species = self.problem, self.path.species_at(u)
        if not self.solver.follows_species:
            return species[:, 0]
        if math.isinf(problem.latest_end):
            return species @ problem.end_masses
        masses, later = problem.relative_masses, map(problem.channels_after, np.exp(u))
        left = [survivors(channels, masses) @ masses for channels in later if channels]
        return np.asarray((species * left).sum(axis=1))

    def steady_levels(self, points: slice = slice(None)) -> Floats:
        """[point, level]: the yields (28) that these species sustain, cut off at 1e300."""
        state, species = SteadyStates(self.problem, self.solver.form)(self.u[points]), self.species
        log_yield = np.log(species[points].sum(axis=1) + 1e-300)
        log_species = np.log(species[points] + 1e-300) if species.shape[1] > 1 else None
        return np.exp(np.minimum(state.log_saha_yields(log_yield, log_species), np.log(1e300)))
