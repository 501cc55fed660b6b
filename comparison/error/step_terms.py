"""What the steady state gives within each step of a run: margins, and the error's terms."""

from typing import NamedTuple

import numpy as np

from comparison.error.conversion_lag import conversion_source
from comparison.error.error_equation import DERIVATIVE, POINTS, Accrual, StepResponse
from comparison.error.species_error_equation import SpeciesAccrual, accrue_species
from comparison.solving.solvers import EFFECTIVE, STEADY, Solved
from coupled.solver import Trajectory
from darksector.numerics.arrays import Flags, Floats, Ints
from darksector.numerics.curves import LOG_ZERO
from darksector.problem import Problem
from darksector.rates.arrays import group_sizes
from effective.fate_table import FateTable
from effective.reaction_table import group_shares
from effective.solver import EffectiveTrajectory, solve_effective
from effective.species_solver import SpeciesTrajectory, solve_species
from effective.steady_state import Occupation, SteadyState

# Logarithms are cut off here, so that a margin of e^-100000 prints as zero and nothing overflows.
LARGEST_LOG = 690.0
_LARGEST_SAHA_LOG = 50.0
# A step this short straddles a jump in a rate, where a slope means nothing.
JUMP_WIDTH = 1e-5
# Of a bound yield, in one step. It matters where a stable level holds far more than is free.
_ROUNDING = 1e-14
# Times rtol: a tenth of the noise that is allowed for in a bound yield.
_FATE_TOLERANCE = 1e3


class LevelTerms(NamedTuple):
    """Logarithms. The margins are [step, node, level]; the rest are at the end of each step."""

    margin_33: Floats
    lifetime_margin: Floats
    total_rate: Floats
    slope: Floats
    lifetime: Floats
    by_group: Floats
    from_plasma: Floats
    """With `by_group`, the levels' `Occupation`."""
    cut_off_ratio: Floats
    """Y_B / Y^2 by Saha's own relation for a level that is cut off, and otherwise zero."""
    fraction: Floats
    """[step, species]: their shares in equilibrium."""


class LagTerms(NamedTuple):
    """What the lag of conversions adds to delta in each step; see `conversion_source`."""

    added: Floats
    next_order: Floats
    bypass: Floats


class BoundTerms(NamedTuple):
    """What the right side of (35) or (36) would add to delta, as [step, level]."""

    whole_run: Floats
    where_failing: Floats


class MeasuredTerms(NamedTuple):
    accrual: Accrual
    species: SpeciesAccrual | None
    """None for one species."""
    capture_bound: BoundTerms
    transition_bound: BoundTerms


class StepTerms(NamedTuple):
    """Every array, at any depth, has one row for each step."""

    start: Floats
    end: Floats
    levels: LevelTerms
    predicted: Accrual
    next_order: Floats
    """The size of what `predicted` leaves out."""
    lag: LagTerms | None
    """None for one species."""
    measured: MeasuredTerms | None
    """None without a coupled run."""


class Reduced(NamedTuple):
    """What the error equation needs of the solutions with the levels in a steady state."""

    effective: EffectiveTrajectory
    steady: SpeciesTrajectory | None
    """None for one species, where it is the same."""
    states: FateTable

    @classmethod
    def of(cls, problem: Problem, rtol: float) -> "Reduced":
        steady = solve_species(problem, rtol) if len(problem.species_names) > 1 else None
        return cls(
            solve_effective(problem, rtol), steady, FateTable(problem, _FATE_TOLERANCE * rtol)
        )

    def solved(self, problem: Problem, rtol: float) -> list[Solved]:
        """From the simplest on."""
        paths = ((EFFECTIVE, self.effective), (STEADY, self.steady))
        return [Solved(problem, solver, rtol, path) for solver, path in paths if path]


class Coupled(NamedTuple):
    full: Trajectory
    middle: Trajectory
    """Under assumption (i). For one species it is `full`."""


def step_terms(
    problem: Problem, reduced: Reduced, coupled: Coupled | None, start: Floats, end: Floats
) -> StepTerms:
    width = end - start
    u = start[:, None] + width[:, None] * POINTS
    u[:, -1] = end
    distinct, where = np.unique(u, return_inverse=True)
    where = where.reshape(u.shape)
    state = reduced.states(distinct)
    log_yield = reduced.effective.log_yield(distinct)
    log_saha = state.log_saha_yields(log_yield)[where]
    slope = own_slope = _slope(log_saha, width)
    if reduced.steady:
        own_slope = _slope(_log_steady_levels(state, where, reduced.steady, log_saha), width)
    log_slope, log_lifetime = np.log(np.abs(own_slope) + 1e-30), state.fates.log_lifetime[where]
    log_rate, last = state.log_total_rate[where], where[:, -1]
    margin_33 = log_rate - log_slope
    levels = LevelTerms(
        margin_33=_compact(margin_33[:, 1:]),
        lifetime_margin=_compact(-log_lifetime[:, 1:] - log_slope[:, 1:]),
        total_rate=_compact(log_rate[:, -1]),
        slope=_compact(log_slope[:, -1]),
        lifetime=_compact(log_lifetime[:, -1]),
        by_group=state.occupation.by_group[last],
        from_plasma=state.occupation.from_plasma[last],
        cut_off_ratio=np.where(state.cut_off[last], state.rates.log_saha_ratio[last], LOG_ZERO),
        fraction=state.totals.log_fraction[last],
    )
    depletion, effective_yield = state.depletion[where], np.exp(log_yield)[where]
    escape = (group_sizes(state.groups) / 2 @ state.fates.escape)[where]

    def damping(other_yield: Floats) -> Floats:
        further = reduced.effective.further_damping(u, effective_yield, other_yield)
        return depletion * (effective_yield + other_yield) + further

    response = StepResponse(width, damping(effective_yield))
    weights = np.abs(response.weights)
    returning = escape * np.exp(np.minimum(log_saha, _LARGEST_SAHA_LOG))
    source = returning * slope
    slowness = np.exp(np.minimum(log_lifetime, _LARGEST_SAHA_LOG)) * np.maximum(np.abs(slope), 1)
    # The next order also has the Saha yields' own response to the change in Y.
    slowness += (2 * returning.sum(axis=2) / (effective_yield + 1e-300))[:, :, None]
    predicted, lag, measured = response.accrue(source), None, None
    next_order = np.einsum("sp,spl->s", weights, np.abs(source) * slowness)
    if reduced.steady:
        parts = conversion_source(problem, state, log_yield, reduced.steady.reactions)
        first, second, bypass = (part[where] for part in parts)
        lag = LagTerms(
            np.sum(response.weights * first, axis=1),
            np.sum(weights * second, axis=1),
            np.sum(weights * bypass, axis=1),
        )
        predicted.source_error[:] += response.quadrature_error(first)
    if coupled is not None:
        yields = coupled.middle.interpolate(u)
        response = StepResponse(width, damping(yields[:, :, 0]))
        measured = MeasuredTerms(
            response.accrue(
                escape * coupled.middle.interpolate(u, derivative=1)[:, :, 1:],
                _ROUNDING * np.sum(escape[:, -1] * np.abs(yields[:, -1, 1:]), axis=1),
            ),
            _species_accrual(problem, u, state.fates.escape[where], reduced.steady, coupled.full)
            if reduced.steady
            else None,
            *_bounds(state, where, log_yield, weights, margin_33 < 0),
        )
    return StepTerms(start, end, levels, predicted, next_order, lag, measured)


def _slope(logarithm: Floats, width: Floats) -> Floats:
    logarithm = np.maximum(logarithm, -1e20)
    slope = DERIVATIVE @ (logarithm - logarithm[:, :1]) / width[:, None, None]
    slope[width < JUMP_WIDTH] = 0.0
    return np.asarray(slope)


def _log_steady_levels(
    state: SteadyState, where: Ints, steady: SpeciesTrajectory, log_saha: Floats
) -> Floats:
    """The levels' steady yields, from the species' own.

    A species below the solver's floor is still decaying, or has reached its equilibrium share.
    It falls as the slower of the two. While it decays it lies far above that share, where its
    levels would otherwise seem to jump away from what the plasma sustains.
    """
    u = state.u[where]
    yields, elapsed = steady.species_at(u), (u - u[:, :1])[:, :, None]
    shared = np.log(yields.sum(axis=2, keepdims=True) + 1e-300) + state.totals.log_fraction[where]
    falling, decaying = shared - shared[:, :1], -steady.conversion_rates(u[:, 0])[:, None] * elapsed
    in_equilibrium, log_floor = falling[:, -1:] > decaying[:, -1:], np.log(steady.floor)
    first = np.minimum(shared[:, :1], log_floor)
    unresolved = np.where(in_equilibrium, first + falling, log_floor + decaying)
    resolved = (yields > steady.floor).all(axis=1, keepdims=True)
    log_species = np.where(resolved, np.log(np.maximum(yields, steady.floor)), unresolved)
    occupation = state.occupation
    at_points = Occupation(state.groups, occupation.by_group[where], occupation.from_plasma[where])
    return np.where(state.cut_off[where], log_saha, at_points.log_yields(log_species))


def _species_accrual(
    problem: Problem, u: Floats, escape: Floats, steady: SpeciesTrajectory, full: Trajectory
) -> SpeciesAccrual:
    free, bound = np.split(full.interpolate(u), [full.species], axis=2)
    flows = escape * full.interpolate(u, derivative=1)[:, :, None, full.species :]
    rounding = _ROUNDING * np.sum(escape[:, -1] * np.abs(bound[:, -1, None]), axis=2)
    return accrue_species(steady, u, np.maximum(free, 0.0), group_shares(problem), flows, rounding)


def _compact(logarithm: Floats) -> Floats:
    return np.clip(logarithm, -2 * LARGEST_LOG, LARGEST_LOG).astype(np.float32)


def _bounds(
    state: SteadyState, where: Ints, log_yield: Floats, weights: Floats, failing: Flags
) -> tuple[BoundTerms, BoundTerms]:
    imbalance = -np.expm1(np.minimum(2 * (state.log_equilibrium - log_yield), 0))
    pairs = weights * (np.exp(2 * log_yield) * imbalance)[where]

    def carried(log_term: Floats) -> BoundTerms:
        term = np.exp(np.clip(log_term, -LARGEST_LOG, LARGEST_LOG / 2))[where]
        return BoundTerms(*(np.einsum("sp,spl->sl", pairs, t) for t in (term, term * failing)))

    return carried(state.log_capture), carried(
        state.fates.log_jump_rate + state.rates.log_saha_ratio
    )
