"""The paper's algebraic results, each as a residual that should vanish for any model."""

import decimal
from collections import defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import replace
from decimal import Decimal

import numpy as np

from comparison.identities.exact_algebra import DIGITS, Matrices, coupled_matrices, exact, rounded
from comparison.results.check import Check, worst_residual
from darksector.model import Model
from darksector.numerics.arrays import Floats, Records
from darksector.problem import Problem
from darksector.rates.arrays import CONSTANT_CURVE, REACTION, curve_values, group_sizes
from effective.steady_state import SteadyState, SteadyStates, bound_chemical_potential

GROUP = "equations"
LARGEST_INVERTED = 40
"""Models with more levels skip the checks that need the inverse matrix."""
# Exponents of up to 100 carry a rounding error of 1e-14; differences lose half of the digits.
ROUNDING, DIFFERENCING = 1e-11, 1e-5
STATEMENTS = {
    "20": ("detailed balance of T and of the inverse", ROUNDING),
    "25": ("r_B from the inverse matrix", ROUNDING),
    "26": ("0 <= r_B <= 1", ROUNDING),
    "27": ("1 - r_B from ionisation", ROUNDING),
    "28": ("Saha yields solve the steady state (19)", ROUNDING),
    "29": ("their chemical potentials", 1e-9),
    "37": ("r_B as transitions vanish", ROUNDING),
    "38": ("the inverse as transitions grow", ROUNDING),
    "39": ("r_B as transitions grow", ROUNDING),
    "40": ("which levels gain from transitions", ROUNDING),
    "42": ("none <= actual <= rapid transitions", ROUNDING),
    "44a": ("the limit of fast ionisation", ROUNDING),
    "44b": ("the limit of fast decay", ROUNDING),
    "49": ("dr_B/dT against differences", DIFFERENCING),
    "51": ("d(sigma_eff)/dT against differences", DIFFERENCING),
}
_HUGE = 1e60
_STEP = 1e-4
Residuals = Iterator[tuple[str, float]]


def _relative(value: Floats, reference: Floats, floor: Floats | float = 1e-250) -> float:
    return float(np.max(np.abs(value - reference) / (np.abs(reference) + floor), initial=0.0))


def _scaled(reactions: Records, factor: Floats | float) -> Records:
    scaled = reactions.copy()
    scaled["strength"] *= factor
    return scaled


def _state(problem: Problem, u: float, form: str = "full") -> SteadyState:
    return SteadyStates(problem, form)(np.array([u]))


def _with(problem: Problem, **reactions: Records) -> Problem:
    return problem.probed(problem.rates.with_reactions(**reactions))


def _sample_points(problem: Problem) -> list[float]:
    """From full ionisation to well past it, short of where Boltzmann factors underflow."""
    network = problem.network
    offsets = np.append(network.levels["offset"], 2 * network.species["offset"])
    x = np.array([3.0, 25.0, *(np.array([0.3, 5, 25]) / np.ptp(offsets))])
    x = np.clip(x, problem.x_start, problem.x_end).clip(max=25 / np.ptp(offsets))
    return list(np.log(np.unique(x[x >= problem.x_start])))


def _matrix_residuals(problem: Problem, state: SteadyState, matrices: Matrices) -> Residuals:
    weights = exact(np.exp(state.rates.log_saha_ratio[0] - state.rates.log_saha_ratio.max()))
    for matrix in (matrices.transfer, matrices.inverse):
        flows = rounded(matrix * weights)
        yield "20", _relative(flows, flows.T)
    yield "25", _relative(state.efficiency[0], rounded(matrices.decay @ matrices.inverse))
    yield "27", _relative(state.escape[0], rounded(matrices.ionisation @ matrices.inverse))
    if state.u[0] < np.log(100):
        potential = np.array([1.5])  # Any chemical potential will do.
        log_yield = state.log_equilibrium + potential
        supply = matrices.inverse_decay + matrices.capture * Decimal(np.exp(2 * log_yield[0]))
        steady = rounded(matrices.inverse @ supply)
        yield "28", _relative(np.exp(state.log_saha_yields(log_yield)[0]), steady)
        predicted = bound_chemical_potential(potential, np.minimum(state.efficiency[0], 1.0))
        yield "29", _relative(np.exp(predicted + state.log_bound_equilibrium[0]), steady)
    yield from _derivative_residuals(problem, state, matrices)


def _derivative_residuals(problem: Problem, state: SteadyState, matrices: Matrices) -> Residuals:
    """Derivatives are taken in ln T_kl, for transitions from l down to k."""
    r, weights = matrices.decay @ matrices.inverse, np.exp(state.rates.log_saha_ratio[0])
    ends = np.column_stack(
        [problem.graph.transitions["target"], problem.graph.transitions["source"]]
    )
    for k, ell in ends[:: max(len(ends) // 3, 1)]:
        varied = (ends == (k, ell)).all(axis=1)
        more, less = (
            _state(
                _with(
                    problem, transitions=_scaled(problem.graph.transitions, np.exp(step * varied))
                ),
                state.u[0],
            )
            for step in (_STEP, -_STEP)
        )
        rate, columns = matrices.transfer[k, ell], matrices.inverse[:, k] - matrices.inverse[:, ell]
        by_formula = -rounded(rate * (r[k] - r[ell]) * columns) * weights[ell] / weights
        by_difference = (more.efficiency[0] - less.efficiency[0]) / (2 * _STEP)
        yield "49", _relative(by_difference, by_formula, _STEP * state.efficiency[0] + 1e-250)
        by_formula = rounded([rate * (r[k] - r[ell]) ** 2]) * weights[ell]
        by_difference = (more.totals.bound - less.totals.bound) / (2 * _STEP)
        yield "51", _relative(by_difference, by_formula, _STEP * state.totals.bound + 1e-250)


def _transition_limits(problem: Problem, state: SteadyState) -> Residuals:
    u, sets = state.u[0], problem.graph.structure.component
    none = _state(problem, u, "no-transitions")
    by_set = replace(problem.rates, graph=replace(problem.graph, family=sets))
    rapid = _state(problem.probed(by_set), u, "rapid-transitions")
    yield (
        "42",
        float(
            max(
                none.totals.bound[0] - state.totals.bound[0],
                state.totals.bound[0] - rapid.totals.bound[0],
                0.0,
            )
            / (rapid.totals.bound[0] + 1e-250)
        ),
    )

    decay, ionisation = (
        np.exp(state.rates.log_decay[0] + state.rates.log_saha_ratio[0]),
        np.exp(state.log_capture[0]),
    )
    if len(sets) > LARGEST_INVERTED:
        return
    others = (sets[:, None] == sets) & ~np.eye(len(sets), dtype=bool)
    gains = decay * (others @ ionisation) < ionisation * (others @ decay)
    change = rapid.efficiency[0] - none.efficiency[0]
    # A level with neither capture nor decay has no r_B of its own to compare.
    alone = decay + ionisation > 0
    wrong = np.where(alone & (gains != (change > 0)), change, 0.0)
    yield "40", _relative(none.efficiency[0] + wrong, none.efficiency[0])

    slow = _state(_with(problem, transitions=_scaled(problem.graph.transitions, _HUGE**-2)), u)
    yield "37", _relative(slow.efficiency[0, alone], none.efficiency[0, alone], 1e-30)
    fast = _with(problem, transitions=_scaled(problem.graph.transitions, _HUGE))
    yield "39", _relative(_state(fast, u).efficiency[0], rapid.efficiency[0])
    together = sets[:, None] == sets
    limit = (
        together
        * (np.exp(state.rates.log_saha_ratio[0]) / (together @ (decay + ionisation)))[:, None]
    )
    yield "38", _relative(rounded(coupled_matrices(fast, u).inverse), limit)


def _temperature_limits(problem: Problem, state: SteadyState) -> Residuals:
    network, u, x = problem.network, state.u[0], np.exp(state.u[0])
    slow = _state(_with(problem, decays=_scaled(network.decays, 1 / _HUGE)), u)
    species, levels = network.species, network.levels
    values = curve_values(network, u)
    free, bound = (
        np.exp(states["log_weight"] + values[states["curve"]] - x * states["offset"])
        for states in (species, levels)
    )
    widths = np.exp(slow.rates.log_decay[0] - slow.totals.log_rate[0])
    ceiling = (4 * np.pi * x) ** 1.5 * widths @ bound / free.sum() ** 2
    yield (
        "44a",
        _relative(slow.totals.bound * np.exp(-slow.totals.log_collision), np.array([ceiling])),
    )
    every_level = np.array([(k, 0, CONSTANT_CURVE, _HUGE) for k in range(len(levels))], REACTION)
    fast = _state(_with(problem, decays=every_level), u)
    yield "44b", _relative(fast.totals.bound, np.exp(state.log_capture).sum(axis=1))


def model_residuals(problem: Problem, u: float) -> Residuals:
    state = _state(problem, u)
    yield "26", float(max(-state.efficiency.min(), state.efficiency.max() - 1, 0.0))
    yield "27", float(np.abs(state.efficiency + state.escape - 1).max())
    # The paper assumes that every level can be reached from the continuum.
    sets = problem.graph.structure.component
    if not np.isin(sets, sets[state.log_capture[0] > -500]).all():
        return
    with decimal.localcontext(DIGITS):
        if len(problem.level_names) <= LARGEST_INVERTED:
            yield from _matrix_residuals(problem, state, coupled_matrices(problem, u))
        yield from _transition_limits(problem, state)
    yield from _temperature_limits(problem, state)


def _with_pairs_alone(problem: Problem) -> Problem:
    """The paper's levels form from two particles, and break up into two."""
    network = problem.network
    if network.frees_only_pairs:
        return problem
    captures = network.captures[group_sizes(network.groups)[network.captures["source"]] == 2]
    return _with(problem, captures=captures)


def check_identities(models: Sequence[Model]) -> list[Check]:
    found = defaultdict(list)
    for name, problem in ((each.name, _with_pairs_alone(each)) for each in models):
        for u in _sample_points(problem) if problem.level_names else []:
            for equation, residual in model_residuals(problem, u):
                found[equation].append((f"{name} at x = {np.exp(u):.3g}", residual))
    return [
        worst_residual(GROUP, f"({equation}) {statement}", limit, found[equation])
        for equation, (statement, limit) in STATEMENTS.items()
        if found[equation]
    ]
