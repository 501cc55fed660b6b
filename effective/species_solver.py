"""Solve one equation for each species, with the levels in a steady state.

The method is Lobatto IIIC collocation with full Newton iteration, in `conserving_basis`.
"""

import math
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from darksector.constants import SMALLEST_SEED, SMALLEST_YIELD
from darksector.numerics.arrays import Floats
from darksector.numerics.curves import Curves
from darksector.numerics.jit import compiled, inlined
from darksector.problem import Problem
from darksector.rates.arrays import NOBODY
from effective.collocation import (
    INVERSE,
    MAX_NEWTON_STEPS,
    NODES,
    POINTS,
    interpolate,
    next_step,
    solve_linear,
    unresolved,
)
from effective.cross_section import BatchRunner, in_turn
from effective.solver import failure, unresolved_yield
from effective.species_reactions import (
    Reactions,
    combine_fluxes,
    conserving_basis,
    fill_rates,
    species_reactions,
)

# A yield below the floor is held to an absolute tolerance. It is first set by a typical final
# yield, and the run is repeated with a lower one if its result comes near.
FIRST_FLOOR, FLOOR_BELOW_RESULT = 1e-22, 1e-7
_NEWTON_TOLERANCE = 1e-7
# The first steps may have to resolve the fastest rate; later ones are bound by rounding in x.
_SHORTEST_STEP, _SHORTEST_SHARE = 1e-80, 1e-14


class Work(NamedTuple):
    rates: Floats
    """[node, reaction, side]."""
    rows: Floats
    system: Floats
    sizes: Floats
    slope: Floats
    jacobian: Floats


def _allocate(reactions: Reactions) -> Work:
    species, count = reactions.change.shape
    return Work(
        np.zeros((POINTS, count, 2)),
        np.zeros((species, species + count)),
        np.zeros((POINTS * species, POINTS * species + 1)),
        np.zeros(species),
        np.zeros(species),
        np.zeros((species, species)),
    )


@inlined
def _newton_rows(work: Work, node: int, start: Floats, step: float, y: Floats) -> None:
    """A^-1 (y - start) = h F(y) at one node. Unknowns are in units of `sizes`; rows are scaled."""
    species = len(start)
    for k in range(species):
        row, residual, largest = work.system[node * species + k], step * work.slope[k], 0.0
        for other in range(POINTS):
            for j in range(species):
                entry = INVERSE[node, other] * work.rows[k, j]
                residual -= entry * (y[other, j] - start[j])
                entry -= step * work.jacobian[k, j] if other == node else 0.0
                row[other * species + j] = entry * work.sizes[j]
                largest = max(largest, abs(entry) * work.sizes[j])
        row[-1] = residual
        for column in range(len(row)):
            row[column] /= largest


@inlined
def _collocate(
    reactions: Reactions, work: Work, start: Floats, step: float, floor: float, y: Floats
) -> bool:
    species = len(start)
    for node in range(POINTS):
        for j in range(species):
            y[node, j] = start[j]
    for _ in range(MAX_NEWTON_STEPS):
        for j in range(species):
            work.sizes[j] = abs(y[-1, j]) + floor
        conserving_basis(reactions, work.rates[-1], work.sizes, work.rows)
        for node in range(POINTS):
            changes, rates = work.rows[:, species:], work.rates[node]
            combine_fluxes(reactions, changes, rates, y[node], work.slope, work.jacobian)
            _newton_rows(work, node, start, step, y)
        solve_linear(work.system)
        settled = True
        for node in range(POINTS):
            for j in range(species):
                correction = work.system[node * species + j, -1]
                settled &= abs(correction) < _NEWTON_TOLERANCE
                y[node, j] += correction * work.sizes[j]
        if settled:
            return True
    return False


@compiled
def _integrate(
    reactions: Reactions,
    work: Work,
    start: Floats,
    floor: float,
    tolerance: float,
    mesh: Floats,
    values: Floats,
) -> int:
    """Fills `mesh`, which counts from the first edge, and `values`, as far as it gets."""
    origin, proposal, panel, taken = reactions.edges[0], 0.1, 0, 0
    while panel < len(reactions.series) and taken < len(values):
        if proposal < _SHORTEST_STEP + _SHORTEST_SHARE * mesh[taken]:
            break
        edge = reactions.edges[panel + 1] - origin
        remaining, y = edge - mesh[taken], values[taken]
        step = remaining if remaining <= proposal else min(proposal, remaining / 2)
        for node in range(POINTS):
            u = origin + (mesh[taken] + step * NODES[node])
            fill_rates(reactions, panel, u, work.slope, work.rates[node])
        if not _collocate(reactions, work, start, step, floor, y):
            proposal = step / 10
            continue
        error = 0.0
        for j in range(len(start)):
            deficit = max(-y[-1, j], 0.0)
            error = max(error, (unresolved(y[:, j], start[j]) + deficit) / (abs(y[-1, j]) + floor))
        proposal = next_step(error / tolerance, step, proposal, step == remaining)
        if error <= tolerance:
            mesh[taken + 1] = edge if step == remaining else mesh[taken] + step
            panel += step == remaining
            start, taken = y[-1], taken + 1
    return taken


@compiled
def _linearise(
    reactions: Reactions,
    work: Work,
    u: Floats,
    y: Floats,
    sizes: Floats,
    basis: Floats,
    jacobians: Floats,
) -> None:
    species = y.shape[2]
    for step in range(len(u)):
        for point in range(u.shape[1] - 1, -1, -1):
            panel = 0
            while panel < len(reactions.series) - 1 and reactions.edges[panel + 1] < u[step, point]:
                panel += 1
            fill_rates(reactions, panel, u[step, point], work.slope, work.rates[0])
            if point == u.shape[1] - 1:
                for j in range(species):
                    work.sizes[j] = sizes[step, j]
                conserving_basis(reactions, work.rates[0], work.sizes, work.rows)
            changes, found = work.rows[:, species:], jacobians[step, point]
            combine_fluxes(reactions, changes, work.rates[0], y[step, point], work.slope, found)
        for k in range(species):
            for j in range(species):
                basis[step, k, j] = work.rows[k, j]


@dataclass(frozen=True)
class SpeciesTrajectory:
    reactions: Reactions
    elapsed: Floats
    """Ends of the steps, in ln x from the start."""
    values: Floats
    """[step, node, species]. What lies below zero is within the absolute tolerance of it."""
    floor: float

    @property
    def mesh(self) -> Floats:
        return np.unique(self.reactions.edges[0] + self.elapsed)

    @property
    def final_species(self) -> Floats:
        return np.maximum(self.values[-1, -1], 0.0)

    @property
    def final_yield(self) -> float:
        return float(self.final_species.sum())

    def species_at(self, u: Floats) -> Floats:
        """The species run along a new last axis."""
        found = interpolate(self.elapsed, self.values, u.ravel() - self.reactions.edges[0])
        return np.maximum(found, 0.0).reshape(*u.shape, -1)

    def conversion_rates(self, u: Floats) -> Floats:
        """[point, species]: the rate at which each turns into lighter ones."""
        members, change = self.reactions.members, self.reactions.change
        single = np.flatnonzero(members[:, 0, 1] == NOBODY)
        logarithms = Curves(self.reactions.edges, self.reactions.series[:, :, single])(u)
        return np.asarray(np.exp(logarithms) @ np.maximum(-change[:, single], 0.0).T)

    def linearised(self, u: Floats, mean: Floats, difference: Floats) -> tuple[Floats, Floats]:
        """For each step a conserving basis, and in it the matrix J of F(Y) - F(Y') = J (Y - Y').

        That is the Jacobian at the mean of the two, or if F is cubic its mean at Gauss's points.
        """
        cubic, species = self.reactions.members.shape[2] == 3, mean.shape[2]
        points = [mean + sign * difference / math.sqrt(12) for sign in (-1, 1)] if cubic else [mean]
        basis = np.empty((len(u), species, species))
        jacobians = np.empty((len(points), *mean.shape, species))
        u, sizes = np.ascontiguousarray(u), np.abs(mean[:, -1]) + self.floor
        work = _allocate(self.reactions)
        for y, found in zip(points, jacobians, strict=True):
            _linearise(self.reactions, work, u, np.ascontiguousarray(y), sizes, basis, found)
        return basis, jacobians.mean(axis=0)


def solve_species(problem: Problem, rtol: float, run: BatchRunner = in_turn) -> SpeciesTrajectory:
    """Integrate to `problem.x_end`, to about `rtol` on the final yields."""
    reactions = species_reactions(problem, rtol, run)
    log_start = Curves(reactions.edges, reactions.series)(reactions.edges[:1])[0]
    start = np.exp(log_start[-len(problem.initial) :] - problem.x_start * problem.relative_masses)
    capacity = 5000 * min(len(start), 5) + 20 * len(reactions.edges)
    mesh, values = np.zeros(capacity + 1), np.empty((capacity, POINTS, len(start)))
    seeded = problem.grows_from_a_seed
    work, floor = _allocate(reactions), SMALLEST_SEED if seeded else FIRST_FLOOR
    while True:
        taken = _integrate(reactions, work, start * problem.initial, floor, 30 * rtol, mesh, values)
        if mesh[taken] < reactions.edges[-1] - reactions.edges[0]:
            raise failure("steady", problem.u_start + mesh[taken], taken == capacity)
        found = SpeciesTrajectory(reactions, mesh[: taken + 1].copy(), values[:taken].copy(), floor)
        reached = problem.weighed_yield(found.final_species) / problem.end_masses.max()
        if reached >= floor / math.sqrt(FLOOR_BELOW_RESULT):
            return found
        if floor < SMALLEST_YIELD:
            raise unresolved_yield("steady")
        floor = max(reached * FLOOR_BELOW_RESULT, floor * 1e-40)
