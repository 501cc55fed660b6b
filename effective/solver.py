"""Solve eq. (23) for z = ln Y, by Lobatto IIIC collocation with full Newton iteration.

The cross-section does not depend on Y and may be costly. So it is first tabulated on adaptive
panels, and the compiled scalar solver then runs on the table.
"""

import math
from dataclasses import dataclass, field

import numpy as np

from darksector.constants import EMPTIED_YIELD, SMALLEST_YIELD
from darksector.errors import SolverError
from darksector.numerics import lanes
from darksector.numerics.arrays import Floats, Ints
from darksector.numerics.curves import LOG_ZERO, Curves, add_series
from darksector.numerics.jit import compiled, inlined, kernel
from darksector.numerics.lanes import LANES, Lanes, get, load, put, store, where
from darksector.problem import Problem
from effective.balance import log_sum
from effective.collocation import (
    INVERSE,
    MAX_NEWTON_STEPS,
    NODES,
    POINTS,
    interpolate,
    next_step,
    unresolved,
)
from effective.cross_section import BatchRunner, in_turn
from effective.further_terms import (
    PAIR_LOSS,
    divided_difference,
    log_shares,
    term_powers,
    terms_of_23,
)
from effective.reaction_table import ReactionTable

# ln Y cannot start from an empty sector, nor follow a fast relaxation. A step this short does both.
OPENING_STEP = 1e-9
SHORTEST_STEP = 1e-13
# Added to lambda sigma / x before its logarithm is taken. With Y < 1 it changes nothing, but for
# what it would produce: so it is scaled down with the yield at the start.
NO_DEPLETION = 1e-30
# Per unit of ln x. A relative change slower than this has ended.
_NO_CHANGE = 1e-15
# The seven nodes take a lane each. In a row of Newton's system the eighth is the right side.
_NODES, _UNITS = np.append(NODES, 1.0), np.eye(LANES)
_INVERSE_ROWS, _INVERSE_COLUMNS = (np.pad(m.copy(), (0, 1)) for m in (INVERSE, INVERSE.T))


@inlined
def _slope(powers: Ints, inputs: Floats, z: Lanes) -> tuple[Lanes, Lanes]:
    """z' and -dz'/dz. `inputs` holds the table's curves as [curve, node]; the second is ln Y_eq."""
    slope = stiffness = lanes.spread(0.0)
    for term in range(len(powers)):
        m, n = powers[term, 0], powers[term, 1]
        excess = (m - n) * (z - get(inputs, 1))
        larger = lanes.exp(
            get(inputs, term + (term > 0)) + (m - 1) * z - lanes.minimum(excess, 0.0)
        )
        net, is_above = -larger * lanes.expm1(-lanes.magnitude(excess)), excess > 0
        loss, gain = where(is_above, larger, larger - net), where(is_above, larger - net, larger)
        slope -= where(is_above, net, -net)
        stiffness += (m - 1) * loss - (n - 1) * gain
    return slope, stiffness


@inlined
def _solve_rows(system: Floats) -> None:
    """As `solve_linear`, for rows that fill the lanes."""
    for k in range(POINTS):
        best = k
        for row in range(k + 1, POINTS):
            best = row if abs(system[row, k]) > abs(system[best, k]) else best
        pivot = get(system, best) / system[best, k]
        put(system, best, get(system, k))
        for row in range(POINTS):
            put(system, row, pivot if row == k else get(system, row) - system[row, k] * pivot)


@kernel
def _collocate(powers: Ints, start: float, step: float, inputs: Floats, system: Floats) -> bool:
    """Solve A^-1 (z - start) = h z' at the nodes. The last row of `system` becomes z."""
    slope = _slope(powers, inputs, lanes.spread(start))[0]
    reach = lanes.log(1 + step * load(_NODES, 0) * lanes.magnitude(slope))
    moved = lanes.minimum(reach, lanes.magnitude(get(inputs, 1) - start))
    put(system, POINTS, start + where(slope < 0, -moved, moved))
    z, residual, damping = system[POINTS], system[POINTS + 1], system[POINTS + 2]
    for _ in range(MAX_NEWTON_STEPS):
        slope, stiffness = _slope(powers, inputs, load(z, 0))
        slope *= step
        for j in range(POINTS):
            slope -= get(_INVERSE_COLUMNS, j) * (z[j] - start)
        store(residual, 0, slope)
        store(damping, 0, step * stiffness)
        for i in range(POINTS):
            row = (
                get(_INVERSE_ROWS, i)
                + get(_UNITS, i) * damping[i]
                + get(_UNITS, POINTS) * residual[i]
            )
            put(system, i, row * (1 / (1 + abs(damping[i]))))
        _solve_rows(system)
        settled = True
        for i in range(POINTS):
            settled &= abs(system[i, POINTS]) < 1e-9
            z[i] += min(max(system[i, POINTS], -1.0), 1.0)
        if settled:
            return True
    return False


@compiled
def _after_opening_step(powers: Ints, inputs: Floats, start: float) -> float:
    """ln Y after one backward Euler step, by bisection. It lies between `start` and equilibrium."""
    near, far = max(start, 3 * inputs[1, 0] - 1000), inputs[1, 0]
    rising = far > near
    for _ in range(100):
        z = (near + far) / 2
        slope = lanes.greatest(_slope(powers, inputs, lanes.spread(z))[0])
        beyond = -math.expm1(start - z) > OPENING_STEP * slope
        near, far = (near, z) if beyond == rising else (z, far)
    return float(near)


@compiled
def _integrate(
    edges: Floats,
    series: Floats,
    powers: Ints,
    log_emptied: float,
    start: float,
    tolerance: float,
    mesh: Floats,
    values: Floats,
) -> int:
    """Fills `mesh` and `values` until the last edge, a failure or the end of the space."""
    inputs, system = np.empty((series.shape[2], LANES)), np.empty((POINTS + 3, LANES))
    u, proposal, panel, taken = mesh[0], 0.1, 0, 0
    while panel < len(series) and taken < len(values) and proposal > SHORTEST_STEP:
        remaining = edges[panel + 1] - u
        step = remaining / math.ceil(remaining / proposal)
        nodes = u + step * load(_NODES, 0)
        for curve in range(len(inputs)):
            put(inputs, curve, 0.0)
        add_series(edges[panel : panel + 2], series[panel].ravel(), series.shape[1], nodes, inputs)
        put(inputs, 1, log_sum(get(inputs, 1) - lanes.exp(nodes), lanes.spread(log_emptied)))
        if not _collocate(powers, start, step, inputs, system):
            proposal = step / 3
            continue
        z = values[taken]
        for i in range(POINTS):
            z[i] = system[POINTS, i]
        error = unresolved(z, start) / tolerance
        proposal = next_step(error, step, proposal, step == remaining)
        if error <= 1:
            u = edges[panel + 1] if step == remaining else u + step
            panel += step == remaining
            start, taken = z[POINTS - 1], taken + 1
            mesh[taken] = u
    return taken


@dataclass(frozen=True)
class EffectiveTrajectory:
    mesh: Floats
    """Ends of the steps, in ln x."""
    values: Floats
    """ln Y at the nodes of each step."""
    table: Curves
    """ln(lambda sigma_eff / x), ln Y_eq + x, and ln R_mn of any further terms."""
    powers: Ints = field(default_factory=lambda: np.array([PAIR_LOSS]))
    """[term, 2]: m and n, as in `further_terms`."""

    @property
    def final_yield(self) -> float:
        return math.exp(self.values[-1, -1])

    @property
    def leaves_nothing(self) -> bool:
        """Then its final yield is a floor, and no result."""
        return [1, 0] in self.powers.tolist() and self.final_yield < 2 * EMPTIED_YIELD

    @property
    def species_at_mesh(self) -> Floats:
        return np.exp(np.append(self.values[0, 0], self.values[:, -1]))[:, None]

    def species_at(self, u: Floats) -> Floats:
        return np.exp(self.log_yield(u))[:, None]

    def log_yield(self, u: Floats) -> Floats:
        return interpolate(self.mesh, self.values, u)

    def _log_rates(self, u: Floats) -> tuple[Floats, Floats]:
        """ln R_mn as [point, term], and ln Y_eq."""
        logarithms = self.table(u)
        return np.delete(logarithms, 1, axis=1), logarithms[:, 1] - np.exp(u)

    def further_damping(self, u: Floats, one: Floats, other: Floats) -> Floats:
        """The rate at which the further terms draw two yields together. All have one shape."""
        damping = np.zeros(u.shape)
        if len(self.powers) > 1:
            log_rates, log_equilibrium = self._log_rates(u.ravel())
            for (m, n), log_rate in zip(self.powers[1:].tolist(), log_rates.T[1:], strict=True):
                for power, sign in ((m, 1), (n, -1)):
                    rate = np.exp(log_rate + (m - power) * log_equilibrium).reshape(u.shape)
                    damping += sign * rate * divided_difference(power, one, other)
        return damping

    def remaining_depletion(self) -> float | None:
        """Y(infinity) / Y(x_end) - 1 if each rate keeps its last power of x; None if unbounded."""
        end, z, (m, n) = self.mesh[-1], self.values[-1, -1], self.powers.T
        back = min(0.05, (end - self.mesh[0]) / 2)
        log_rates, log_equilibrium = self._log_rates(np.array([end - back, end]))
        log_loss, hot = log_rates + (m - 1) * z, log_equilibrium[1] > z - 5
        before, last = np.stack([log_loss, log_loss + np.outer(log_equilibrium - z, m - n)], axis=1)
        rates, falloff = np.exp(last), (before - last) / back
        # Decays that are still to come are for the weights in Omega to count.
        acting = (rates > _NO_CHANGE) & ((m > 1) | hot)
        if (falloff[acting] < 0.05).any():
            return None
        lost, gained = np.where(acting, rates / np.maximum(falloff, 0.05), 0.0).sum(axis=1)
        return None if hot and lost > 0.1 else float((gained - lost) / (1 + lost))


def solve_effective(
    problem: Problem, rtol: float, form: str = "full", run: BatchRunner = in_turn
) -> EffectiveTrajectory:
    """Integrate to `problem.x_end`, to about `rtol` on the final yield."""
    powers, opening, share = term_powers(problem.network), int((problem.initial != 1).any()), 1.0
    reactions = ReactionTable.of(problem, rtol, form, run)
    if opening:
        u, offsets = np.array([problem.u_start]), problem.network.species["offset"]
        _, shares = log_shares(offsets, u, reactions.columns(u)[:, len(reactions.members) :])
        share = float(np.exp(shares[0]) @ problem.initial)
    table = terms_of_23(reactions, powers, min(share + SMALLEST_YIELD, 1.0) * NO_DEPLETION)
    capacity = 5000 + 20 * len(table.edges)
    mesh, values = np.full(capacity + 1, problem.u_start), np.empty((capacity, POINTS))
    start = float(table(mesh[:1])[0, 1]) - problem.x_start
    if opening:
        mesh[1] += OPENING_STEP
        inputs = table(np.full(LANES, mesh[1])).T.copy()
        inputs[1] -= math.exp(mesh[1])
        log_share = math.log(share) if share else LOG_ZERO
        values[0] = start = _after_opening_step(powers, inputs, start + log_share)
    log_emptied = math.log(EMPTIED_YIELD) if [1, 0] in powers.tolist() else LOG_ZERO
    equation = table.edges, table.coefficients, powers, log_emptied
    taken = opening + _integrate(*equation, start, 10 * rtol, mesh[opening:], values[opening:])
    if mesh[taken] < problem.u_end:
        raise failure("effective", mesh[taken], taken == capacity)
    if values[taken - 1, -1] < math.log(SMALLEST_YIELD):
        raise unresolved_yield("effective")
    return EffectiveTrajectory(mesh[: taken + 1].copy(), values[:taken].copy(), table, powers)


def failure(solver: str, u: float, out_of_space: bool) -> SolverError:
    cause = "it has taken too many steps" if out_of_space else "the step size vanishes"
    return SolverError(
        f"the {solver} solver failed at x = {math.exp(u):.6g}: {cause}. "
        "Look there for a rate that overflows or is noisy, or loosen rtol."
    )


def unresolved_yield(solver: str) -> SolverError:
    return SolverError(
        f"the {solver} solver's final yield is below {SMALLEST_YIELD:g}. Start earlier, or "
        "check the rates that fill the dark sector, and those that wash it out."
    )
