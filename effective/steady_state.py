"""The steady state along x: the cross-section (24), the Saha yields (28), and what lies behind."""

import math
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from darksector.errors import InputError, SolverError
from darksector.numerics.arrays import Flags, Floats, Records
from darksector.numerics.curves import LOG_ZERO
from darksector.numerics.jit import compiled, inlined
from darksector.problem import Problem
from darksector.rates.arrays import group_sizes, is_pair, over_members
from effective import efficiency
from effective.balance import evaluate_balance, log_or_zero, log_orders, log_pair_fraction
from effective.efficiency import Evaluator, Fates, evaluate_efficiencies
from effective.fates import exponential

# Enough work between returns to Python to hide the call, and little enough for Ctrl-C.
POINTS_TIMES_LEVELS = 200_000


class Totals(NamedTuple):
    """One entry for each point. Rates are per unit of ln x."""

    log_abundance: Floats
    """ln(Y^eq e^x)."""
    log_collision: Floats
    """ln(lambda / (x m^2))."""
    log_rate: Floats
    """ln(Lambda x^2 m)."""
    annihilation: Floats
    bound: Floats
    """The two parts of (24), times lambda / x."""
    log_fraction: Floats
    """[point, species]: Y_j^eq / Y^eq."""
    species_loss: Floats
    """[point, species]: times Y, the rate at which a particle is lost, under assumption (i)."""


class LevelRates(NamedTuple):
    """Those of `Balance`, with one row for each point."""

    log_decay: Floats
    log_saha_ratio: Floats
    log_capture: Floats
    log_ionisation: Floats


@inlined
def _add_depletion(evaluator: Evaluator, pair: int, log_flow: float, by_species: Floats) -> float:
    """Returns the pair's term of (24), and adds its loss rate per particle to each member."""
    network, balance = evaluator.network, evaluator.balance
    i, j = network.groups[pair]["first"], network.groups[pair]["second"]
    if len(by_species) > 1:
        by_species[i] += exponential(log_flow + balance.log_fraction[j]) / 2
        by_species[j] += exponential(log_flow + balance.log_fraction[i]) / 2
    return exponential(log_flow + log_pair_fraction(network, balance, pair))


@compiled
def evaluate(
    evaluator: Evaluator, u: Floats, detailed: bool, totals: Totals, rates: LevelRates, fates: Fates
) -> None:
    """Fills a row of each array for each point. `rates` and `fates` may have a single row."""
    network, balance = evaluator.network, evaluator.balance
    for point in range(len(u)):
        row, losses = min(point, len(fates.efficiency) - 1), totals.species_loss[point]
        log_abundance, log_collision, log_rate = evaluate_balance(network, balance, u[point])
        evaluate_efficiencies(evaluator, math.exp(u[point]), log_rate, detailed, fates, row)
        annihilation = bound = 0.0
        for reaction in network.annihilations:
            log_flow = math.log(reaction["strength"]) + balance.log_values[reaction["curve"]]
            log_flow += log_collision + log_orders(network, reaction["source"])
            annihilation += _add_depletion(evaluator, reaction["source"], log_flow, losses)
        for k in range(len(network.levels)):
            rates.log_decay[row, k] = balance.log_decay[k]
            rates.log_saha_ratio[row, k] = balance.log_saha_ratio[k]
            for group in range(len(balance.log_capture)):
                rates.log_capture[row, group, k] = balance.log_capture[group, k]
                rates.log_ionisation[row, group, k] = balance.log_ionisation[group, k]
                if is_pair(network.groups[group]):
                    log_flow = balance.log_capture[group, k] + log_or_zero(fates.efficiency[row, k])
                    bound += _add_depletion(evaluator, group, log_flow, losses)
        totals.log_abundance[point], totals.log_collision[point] = log_abundance, log_collision
        totals.log_rate[point] = log_rate
        totals.annihilation[point], totals.bound[point] = annihilation, bound
        for j in range(len(losses)):
            totals.log_fraction[point, j] = balance.log_fraction[j]


def _log_sum_over_groups(terms: Floats) -> Floats:
    if terms.shape[-2] == 1:
        return terms[..., 0, :]
    return np.asarray(np.logaddexp.reduce(terms, axis=-2, initial=LOG_ZERO))


@dataclass(frozen=True)
class Occupation:
    """The levels' steady yields, eq. (28a), as functions of the free yields. All are logarithms."""

    groups: Records
    by_group: Floats
    """[point, group, level]: the factor of Y_i Y_j."""
    from_plasma: Floats
    """[point, level]: what inverse decays sustain."""

    def log_yields(self, log_species: Floats) -> Floats:
        """`log_species` is [point, species]. This form neither cancels nor overflows."""
        products = over_members(log_species, self.groups)
        from_groups = _log_sum_over_groups(self.by_group + products[..., None])
        return np.asarray(np.logaddexp(self.from_plasma, from_groups))


@dataclass(frozen=True)
class SteadyState:
    """Arrays run over the points, then over levels. Sums over pairs assume (i)."""

    u: Floats
    groups: Records
    """The groups that link to a level."""
    totals: Totals
    rates: LevelRates
    fates: Fates
    cut_off: Flags
    """Levels that neither the continuum nor the plasma can reach. Saha's own relation holds."""

    @property
    def efficiency(self) -> Floats:
        return self.fates.efficiency

    @property
    def escape(self) -> Floats:
        """1 - r_B, eq. (27)."""
        return np.asarray(self.fates.escape.sum(axis=1) + self.cut_off)

    @property
    def log_equilibrium(self) -> Floats:
        return self.totals.log_abundance - np.exp(self.u)

    @property
    def depletion(self) -> Floats:
        return self.totals.annihilation + self.totals.bound

    @cached_property
    def log_capture(self) -> Floats:
        """Times Y^2, the flow into each level; eq. (16d)."""
        shares = over_members(self.totals.log_fraction, self.groups)
        shares[:, group_sizes(self.groups) != 2] = LOG_ZERO
        return _log_sum_over_groups(self.rates.log_capture + shares[:, :, None])

    @property
    def log_total_rate(self) -> Floats:
        """Eq. (16c)."""
        leaving = np.logaddexp(
            self.rates.log_decay, _log_sum_over_groups(self.rates.log_ionisation)
        )
        return np.asarray(np.logaddexp(leaving, self.fates.log_jump_rate))

    @property
    def log_bound_equilibrium(self) -> Floats:
        return self.rates.log_saha_ratio + 2 * self.log_equilibrium[:, None]

    @cached_property
    def occupation(self) -> Occupation:
        with np.errstate(divide="ignore"):
            from_plasma = np.log(self.efficiency) + self.log_bound_equilibrium
        return Occupation(self.groups, self.fates.log_occupation, from_plasma)

    def log_saha_yields(self, log_yield: Floats, log_species: Floats | None = None) -> Floats:
        """Eq. (28). With `log_species` the levels follow those yields, and (i) is not assumed."""
        if log_species is None:
            log_species = log_yield[:, None] + self.totals.log_fraction
        found = self.occupation.log_yields(log_species)
        if not self.cut_off.any():
            return found
        return np.where(self.cut_off, self.rates.log_saha_ratio + 2 * log_yield[:, None], found)


def form_index(form: str) -> int:
    if form not in efficiency.FORMS:
        raise InputError(f"form {form!r} is unknown. Choose from {', '.join(efficiency.FORMS)}.")
    return efficiency.FORMS.index(form)


class SteadyStates:
    """Evaluates one model at any x. It holds work space, so each thread needs its own."""

    def __init__(self, problem: Problem, form: str = "full") -> None:
        self._evaluator = efficiency.make_evaluator(problem, form_index(form))
        self._levels, self._species = len(problem.level_names), len(problem.species_names)
        self._groups = problem.network.groups[: problem.network.captured_groups]
        self.batch = max(POINTS_TIMES_LEVELS // max(self._levels * len(self._groups), 1), 1)

    def _evaluate(
        self, u: Floats, by_level: bool, detailed: bool, given: Floats | None = None
    ) -> tuple[Totals, LevelRates, Fates]:
        rows = len(u) if by_level else 1
        totals, species = np.zeros((5, len(u))), np.zeros((2, len(u), self._species))
        levels = np.zeros((5, rows, self._levels))
        groups = np.zeros((4, rows, len(self._groups), self._levels))
        evaluator = self._evaluator
        if given is not None:
            evaluator, levels[2] = evaluator._replace(form=efficiency.GIVEN), given

        def arrays(points: slice) -> tuple[Totals, LevelRates, Fates]:
            own = points if by_level else slice(None)
            return (
                Totals(*totals[:, points], *species[:, points]),
                LevelRates(*levels[:2, own], *groups[:2, own]),
                Fates(*levels[2:, own], *groups[2:, own]),
            )

        for first in range(0, len(u), self.batch):
            part = slice(first, first + self.batch)
            evaluate(evaluator, u[part], detailed, *arrays(part))
        finite = np.isfinite(
            totals.sum(axis=0) + levels.sum(axis=(0, 2)) + groups.sum(axis=(0, 2, 3))
        )
        if not finite.all():
            bad = u[~finite][0]
            raise SolverError(
                f"the steady state is not finite at x = {math.exp(bad):.6g}: "
                "a rate overflows there. Check its size and units."
            )
        return arrays(slice(None))

    def totals(self, u: Floats) -> Totals:
        """Cheaper than the whole state."""
        return self._evaluate(u, by_level=False, detailed=False)[0]

    def __call__(self, u: Floats, detailed: bool = True) -> SteadyState:
        """Unless `detailed`, only r_B is taken from the elimination, which is a quarter faster."""
        return self.joined(u, *self._evaluate(u, by_level=True, detailed=detailed))

    def given(self, u: Floats, efficiency_factors: Floats) -> tuple[Totals, LevelRates]:
        """What follows from r_B, with no elimination."""
        return self._evaluate(u, by_level=True, detailed=False, given=efficiency_factors)[:2]

    def joined(self, u: Floats, totals: Totals, rates: LevelRates, fates: Fates) -> SteadyState:
        cut_off = (fates.efficiency == 0) & (fates.escape == 0).all(axis=1)
        return SteadyState(u, self._groups, totals, rates, fates, cut_off)


def bound_chemical_potential(free_potential: Floats, efficiency_factor: Floats) -> Floats:
    """mu_B / T from mu_free / T, eq. (29)."""
    with np.errstate(divide="ignore"):
        escaped = 2 * free_potential + np.log1p(-efficiency_factor)
        return np.asarray(np.logaddexp(escaped, np.log(efficiency_factor)))
