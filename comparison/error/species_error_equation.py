"""The linear equation for delta_j = Y_j(coupled) - Y_j(steady), which needs no assumption (i).

    d(delta)/du = J delta - sum_B w_B dY_B/du

w_Bj is the mean number of free j that level B gives back, and J is the Jacobian of the species'
equations at the mean of the two solutions. It is solved as the equation for one species is.
"""

from typing import NamedTuple

import numpy as np

from comparison.error.error_equation import HIGHEST_MODE, unresolved_part
from coupled.tableau import RADAU, STAGES
from darksector.numerics.arrays import Floats
from effective.species_solver import SpeciesTrajectory

_INVERSE = np.linalg.inv(RADAU.matrix)


class SpeciesAccrual(NamedTuple):
    """The equation, solved over each step of a run. The last axis runs over the species."""

    transfer: Floats
    """[step, to, from]: how delta passes through the step."""
    added: Floats
    """[step, level, species]."""
    source_error: Floats
    rounding: Floats
    mode_transfer: Floats
    mode_added: Floats
    """With `mode_transfer`, the highest Legendre mode of delta within the step."""

    @property
    def gains(self) -> Floats:
        """At the start and after each step: the factor with which delta counts at the end."""
        gains = np.ones((len(self.transfer) + 1, self.transfer.shape[1]))
        for step in range(len(self.transfer) - 1, -1, -1):
            gains[step] = gains[step + 1] @ self.transfer[step]
        return gains

    @property
    def contributions(self) -> Floats:
        """[step, level]: the parts of the sum of delta at the end of the run."""
        return np.asarray(np.einsum("slj,sj->sl", self.added, self.gains[1:]))

    @property
    def delta(self) -> Floats:
        """At the start, and after each step."""
        added = self.added.sum(axis=1)
        delta = np.zeros((len(added) + 1, added.shape[1]))
        for step, transfer in enumerate(self.transfer):
            delta[step + 1] = transfer @ delta[step] + added[step]
        return delta

    @property
    def uncertainties(self) -> Floats:
        """What is unresolved in delta matters as far as the step damps it."""
        gains, delta = self.gains, self.delta
        mode = np.abs(np.einsum("sij,sj->si", self.mode_transfer, delta[:-1]) + self.mode_added)
        share = mode / (np.maximum(np.abs(delta[:-1]), np.abs(delta[1:])) + mode + 1e-300)
        damped = np.abs(np.diff(gains, axis=0)) * mode * np.sqrt(share)
        return np.asarray(np.sum(np.abs(gains[1:]) * self.source_error + damped, axis=1))

    @property
    def rounding_noise(self) -> float:
        return float(np.sum(np.abs(self.gains[1:]) * self.rounding))


def _stage_response(steady: SpeciesTrajectory, u: Floats, coupled: Floats) -> Floats:
    """[step, stage, species, point, species]: to delta at point 0, then to the source."""
    reduced = steady.species_at(u)
    mean = (coupled + reduced) / 2
    steps, species, width = len(u), mean.shape[2], (u[:, -1] - u[:, 0])[:, None, None]
    basis, jacobians = steady.linearised(u[:, 1:], mean[:, 1:], (coupled - reduced)[:, 1:])
    matrix = np.einsum("ij,sab->siajb", _INVERSE, basis)
    sides = np.zeros((steps, STAGES, species, STAGES + 1, species))
    sides[:, :, :, 0] = np.einsum("i,sab->siab", _INVERSE.sum(axis=1), basis)
    for stage in range(STAGES):
        matrix[:, stage, :, stage] -= width * jacobians[:, stage]
        sides[:, stage, :, stage + 1] = -width * basis
    # Scaled by the yields and then by rows, so that pivoting keeps each species' own digits.
    sizes = mean[:, -1] + steady.floor
    matrix = (matrix * sizes[:, None, None, None]).reshape(steps, STAGES * species, -1)
    largest = np.abs(matrix).max(axis=2, keepdims=True)
    response = np.linalg.solve(matrix / largest, sides.reshape(*matrix.shape[:2], -1) / largest)
    return np.asarray(response.reshape(sides.shape) * sizes[:, None, :, None, None])


def accrue_species(
    steady: SpeciesTrajectory,
    u: Floats,
    coupled: Floats,
    members: Floats,
    flows: Floats,
    rounding: Floats,
) -> SpeciesAccrual:
    """`u` is [step, point], and `coupled` holds the full system's free yields there.

    The source is `flows[step, point, group, level]` times `members[group, species]`.
    """
    response, source = _stage_response(steady, u, coupled), flows.sum(axis=3) @ members
    weights, mode = response[:, -1, :, 1:], np.einsum("i,siapb->sapb", HIGHEST_MODE[1:], response)
    unresolved = unresolved_part(source.transpose(0, 2, 1))
    return SpeciesAccrual(
        transfer=response[:, -1, :, 0],
        added=np.einsum("sapq,spql->sla", weights @ members.T, flows[:, 1:]),
        source_error=np.einsum("sapb,sb->sa", np.abs(weights), unresolved),
        rounding=rounding @ members,
        mode_transfer=mode[:, :, 0] + HIGHEST_MODE[0] * np.eye(coupled.shape[2]),
        mode_added=np.einsum("sapb,spb->sa", mode[:, :, 1:], source[:, 1:]),
    )
