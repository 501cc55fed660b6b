"""Solve eqs. (3) from the model's start."""

import math
from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

from coupled import integrator, stage
from coupled.floors import make_floors
from coupled.rates import equilibrium_yields
from coupled.tableau import RADAU, STAGES, lagrange_basis
from coupled.tuning import (
    BATCH_SIZE,
    EXPECTED_OMEGA_H2,
    FIRST_STEP,
    FIRST_STEP_OUT_OF_EQUILIBRIUM,
    LONGEST_STEP,
    MAX_STEPS,
    REPEAT_BELOW,
    SHORTEST_STEP,
    SPECIES_FLOOR,
    STOP_SPACING,
    TRUSTED_STEP,
)
from darksector import counts, progress
from darksector.constants import SMALLEST_YIELD
from darksector.errors import SolverError
from darksector.numerics.arrays import Floats
from darksector.numerics.jit import compiled
from darksector.problem import Problem

_CAUSES = {
    integrator.NOT_CONVERGING: "the stage equations do not converge",
    integrator.NOT_ACCURATE: "the error estimate stays above the tolerance",
    integrator.NOT_POSITIVE: "a yield turns negative",
}
_POLYNOMIAL_NODES = np.concatenate([[0.0], RADAU.nodes])
_integrate = integrator.make_integrator(stage.prepare, stage.solve, stage.set_floors)


@compiled
def _advance(
    system: stage.System, work: integrator.Work, stops: Floats, times: Floats, stage_log: Floats
) -> int:
    return _integrate(system, work, stops, times, stage_log)


@dataclass(frozen=True)
class Trajectory:
    """The collocation polynomials of a run. The unknowns are the species, then the levels."""

    mesh: Floats
    """Ends of the steps, in ln x."""
    initial: Floats
    stages: Floats
    """Shape (steps, STAGES, unknowns)."""
    species: int
    rejected_steps: int = 0
    sweeps: int = 0
    species_floor: float = 0.0
    """Below this the yield of one species among several is known only absolutely."""

    @property
    def yields(self) -> Floats:
        """At the mesh points, shape (steps + 1, unknowns). None is negative."""
        return np.concatenate([self.initial[None], self.stages[:, -1]])

    @property
    def final_species(self) -> Floats:
        return self.stages[-1, -1, : self.species]

    @property
    def final_yield(self) -> float:
        return float(self.final_species.sum())

    @property
    def bound_fraction(self) -> float:
        return float(self.stages[-1, -1, self.species :].sum()) / self.final_yield

    def species_at(self, u: Floats) -> Floats:
        return self.interpolate(u[:, None])[:, 0, : self.species]

    def interpolate(self, u: Floats, derivative: int = 0) -> Floats:
        """Dense output, shape (rows, points, unknowns). Each row of `u` lies within one step."""
        step = np.searchsorted(self.mesh, u.mean(axis=1)) - 1
        width = np.diff(self.mesh)[step, None]
        basis = lagrange_basis(_POLYNOMIAL_NODES, (u - self.mesh[step, None]) / width, derivative)
        first = np.where(step[:, None] > 0, self.stages[step - 1, -1], self.initial)[:, None]
        change = basis[:, :, 1:] @ (self.stages[step] - first)
        return np.asarray(change / width[:, :, None] if derivative else change + first)


def initial_yields(problem: Problem) -> tuple[Floats, Floats]:
    """Of the species and of the levels."""
    free, bound = equilibrium_yields(problem.network, problem.u_start)
    return free * problem.initial, bound * problem.initial[problem.graph.constituents].prod(axis=1)


def solve_coupled(
    problem: Problem,
    rtol: float,
    dense_rtol: float | None = None,
    *,
    chemical_equilibrium: bool = False,
    stops: Floats | None = None,
    retrace: bool = False,
    sweep_tolerance: float | None = None,
    on_piece: Callable[[Trajectory], None] | None = None,
) -> Trajectory:
    """Integrate to `problem.x_end`, to about `rtol` on the final free yield.

    With `dense_rtol` the steps also follow the bound yields, however small, to that accuracy.
    `chemical_equilibrium` solves (14) with (3b) instead. Steps end on each of `stops`, in ln x.
    With `retrace` they are another run's mesh, and are subdivided only where they must be, so that
    the two runs' truncation errors cancel in their difference. `on_piece` is handed each stretch of
    the run as soon as it is done.
    """
    settings = integrator.tolerances(rtol, dense_rtol or math.inf) | {"retrace": retrace}
    if sweep_tolerance is not None:
        settings["sweep_tolerance"] = sweep_tolerance
    stops = _distinct_stops(
        problem, problem.kinks if stops is None else np.union1d(problem.kinks, stops)
    )

    def run(expected_yield: float) -> Trajectory:
        floors = make_floors(problem, expected_yield, dense_rtol is not None)
        system = stage.make_system(problem, chemical_equilibrium, floors)
        return _integrate_run(problem, system, settings, stops, on_piece)

    if chemical_equilibrium or len(problem.species_names) == 1:
        return run(math.inf)
    heaviest = float(problem.end_masses.max())
    expected = EXPECTED_OMEGA_H2 / (problem.omega_h2(heaviest) or 1.0)
    while True:
        found = run(expected)
        reached = problem.weighed_yield(found.final_species) / heaviest
        if reached >= REPEAT_BELOW * expected:
            return replace(found, species_floor=SPECIES_FLOOR * expected)
        if max(reached, expected) < SMALLEST_YIELD:
            raise _unresolved()
        # A weighed yield of zero says only that the truth lies below this run's floors.
        expected = max(reached / 10, 1e-40 * expected)


def followed_levels(problem: Problem, rtol: float, dense_rtol: float, u: Floats) -> Floats:
    """The levels' yields, however small, as [point, level], at the points of another run's mesh."""
    run = solve_coupled(problem, rtol, dense_rtol, stops=u)
    rows = np.minimum(np.searchsorted(run.mesh, u - STOP_SPACING), len(run.mesh) - 1)
    return run.yields[rows, run.species :]


def _integrate_run(
    problem: Problem,
    system: stage.System,
    settings: dict[str, float],
    stops: Floats,
    on_piece: Callable[[Trajectory], None] | None,
) -> Trajectory:
    free, bound = initial_yields(problem)
    species = len(system.rates.conversion)
    initial = np.concatenate([free.sum(keepdims=True) if species == 1 else free, bound])
    first_step = FIRST_STEP if (problem.initial == 1).all() else FIRST_STEP_OUT_OF_EQUILIBRIUM
    work = integrator.start(
        problem.u_start,
        initial,
        np.zeros(len(initial)),
        step=LONGEST_STEP if settings["retrace"] else first_step,
        shortest=SHORTEST_STEP,
        longest=LONGEST_STEP,
        trusted=TRUSTED_STEP,
        **settings,
    )
    control = work.control[0]
    batch = min(max(BATCH_SIZE // len(initial), 2), 128)
    meshes: list[Floats] = [np.array([problem.u_start])]
    logs: list[Floats] = []
    while control["status"] == integrator.RUNNING:
        if control["steps"] > MAX_STEPS + 2 * len(problem.network.curve_edges):
            if not work.y[:species].sum() > SMALLEST_YIELD:
                raise _unresolved()
            raise _failure(control["t"], f"it has taken {control['steps']} steps")
        times, stage_log = np.empty(batch), np.empty((batch, STAGES, len(initial)))
        taken = _advance(system, work, stops, times, stage_log)
        if on_piece and taken:
            before = logs[-1][-1, -1] if logs else initial
            on_piece(
                Trajectory(
                    np.append(meshes[-1][-1], times[:taken]), before, stage_log[:taken], species
                )
            )
        meshes.append(times[:taken])
        logs.append(stage_log[:taken])
        progress.report(
            "coupled equations",
            (control["t"] - problem.u_start) / (problem.u_end - problem.u_start),
        )
    counts.count(counts.STEPS, int(control["steps"] + control["rejected"]))
    if control["status"] != integrator.FINISHED:
        raise _failure(control["t"], f"{_CAUSES[control['status']]}, however short the step")
    if not work.y[:species].sum() > SMALLEST_YIELD:
        raise _unresolved()
    return Trajectory(
        np.concatenate(meshes),
        initial,
        np.concatenate(logs),
        species,
        int(control["rejected"]),
        int(control["sweeps"]),
    )


def _distinct_stops(problem: Problem, wanted: Floats) -> Floats:
    ends, last = [problem.u_start], problem.u_end - STOP_SPACING
    for u in wanted.tolist():
        if ends[-1] + STOP_SPACING < u < last:
            ends.append(u)
    return np.array([*ends[1:], problem.u_end])


def _unresolved() -> SolverError:
    return SolverError(
        f"the final yield is below {SMALLEST_YIELD:g}, and cannot be resolved. Start earlier, "
        "or check the rates that fill the dark sector, and those that wash it out."
    )


def _failure(u: float, cause: str) -> SolverError:
    return SolverError(
        f"the coupled solver failed at x = {math.exp(u):.6g}: {cause}. "
        "Look there for a rate that overflows or is noisy, or loosen rtol."
    )
