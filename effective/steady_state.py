"""The steady state along x: the cross-section (24), the Saha yields (28), and what lies behind."""

import math
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from darksector import counts
from darksector.errors import InputError, SolverError
from darksector.numerics import lanes
from darksector.numerics.arrays import Flags, Floats, Records
from darksector.numerics.curves import LOG_ZERO
from darksector.numerics.jit import compiled, inlined, kernel
from darksector.numerics.lanes import LANES, Lanes, get, put
from darksector.numerics.logarithms import log_add
from darksector.problem import Problem
from darksector.rates.arrays import group_sizes, is_pair, over_members
from effective import efficiency
from effective.balance import evaluate_balance, log_or_zero, log_orders, log_pair_fraction
from effective.efficiency import Evaluator, Fates, evaluate_efficiencies

# Enough work between returns to Python to hide the call, and little enough for Ctrl-C.
POINTS_TIMES_LEVELS = 200_000
# Added to the odds of a passage, so that its logarithm stays smooth where they are so small that
# the elimination has lost terms to underflow.
_NO_ODDS = 1e-130
_SUMS = 5
"""The number of fields of `Totals` that have one number for each point."""
_EFFICIENCY = 2
"""The place of r_B among the fields by level."""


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
    log_passage: Floats
    """[point, captured group, ending]: times the group's yields, the captures that end in a decay,
    and if the state is detailed, those that end in ionisation into each group."""


class LevelRates(NamedTuple):
    """Those of `Balance`, with one row for each point."""

    log_decay: Floats
    log_saha_ratio: Floats
    log_capture: Floats
    log_ionisation: Floats


@kernel
def _add_depletion(evaluator: Evaluator, pair: int, log_flow: Lanes, by_species: Floats) -> Lanes:
    """Returns the pair's term of (24), and adds its loss rate per particle to each member."""
    network, balance = evaluator.network, evaluator.balance
    i, j = network.groups[pair]["first"], network.groups[pair]["second"]
    if len(by_species) > 1:
        lanes.add_to(by_species, i, lanes.exp(log_flow + get(balance.log_fraction, j)) / 2)
        lanes.add_to(by_species, j, lanes.exp(log_flow + get(balance.log_fraction, i)) / 2)
    return lanes.exp(log_flow + log_pair_fraction(network, balance, pair))


@inlined
def _pass_through(evaluator: Evaluator, group: int, odds: Floats) -> tuple[Lanes, Lanes]:
    """ln of the group's captures that have one ending: as they are, and as a passage."""
    captures, peak = evaluator.balance.log_capture[group], lanes.spread(LOG_ZERO)
    ending = entering = lanes.spread(0.0)
    for k in range(len(captures)):
        peak = lanes.maximum(get(captures, k), peak)
    for k in range(len(captures)):
        share = lanes.exp(get(captures, k) - peak)
        ending, entering = ending + share * get(odds, k), entering + share
    return peak + log_or_zero(ending), peak + lanes.log(ending + _NO_ODDS * entering)


@inlined
def _sum_up(
    evaluator: Evaluator, log_collision: Lanes, detailed: bool, sums: Floats
) -> tuple[Lanes, Lanes]:
    """Returns the two parts of (24). `sums` gets the fields of `Totals` that follow them."""
    network, balance, found = evaluator.network, evaluator.balance, evaluator.found
    species, groups = len(network.species), len(balance.log_capture)
    losses, annihilation, bound = sums[species : 2 * species], lanes.spread(0.0), lanes.spread(0.0)
    for j in range(species):
        put(sums, j, get(balance.log_fraction, j))
        put(losses, j, 0.0)
    for reaction in network.annihilations:
        log_flow = math.log(reaction["strength"]) + get(balance.log_values, reaction["curve"])
        log_flow += log_collision + log_orders(network, reaction["source"])
        annihilation += _add_depletion(evaluator, reaction["source"], log_flow, losses)
    endings = 1 + groups * detailed
    for group in range(groups):
        for ending in range(endings):
            odds = found.escape[ending - 1] if ending else found.efficiency
            log_flow, passage = _pass_through(evaluator, group, odds)
            put(sums, 2 * species + group * endings + ending, passage)
            if ending == 0 and is_pair(network.groups[group]):
                bound += _add_depletion(evaluator, group, log_flow, losses)
    return annihilation, bound


@compiled
def evaluate(
    evaluator: Evaluator,
    u: Floats,
    start: int,
    end: int,
    detailed: bool,
    totals: Floats,
    by_level: Floats,
) -> None:
    """Fills `totals` as [point, field], and `by_level` as [field, point, level] if it has fields.

    The fields are those of `Totals`, and those of `LevelRates` and `Fates` with each group's apart.
    """
    balance, found = evaluator.balance, evaluator.found
    sums, groups = np.empty((totals.shape[1], LANES)), len(balance.log_capture)
    for first in range(start, min(end, len(u)), LANES):
        points, count = lanes.gather(u, first, sums), min(len(u) - first, LANES)
        log_abundance, log_collision, log_rate = evaluate_balance(
            evaluator.network, balance, points
        )
        if evaluator.form == efficiency.GIVEN:
            for k in range(by_level.shape[2]):
                put(found.efficiency, k, lanes.gather(by_level[_EFFICIENCY, :, k], first, sums))
        else:
            evaluate_efficiencies(evaluator, lanes.exp(points), log_rate, count, detailed)
        annihilation, bound = _sum_up(evaluator, log_collision, detailed, sums[_SUMS:])
        for k, value in enumerate((log_abundance, log_collision, log_rate, annihilation, bound)):
            put(sums, k, value)
        lanes.scatter(sums, totals[first:])
        singly = (
            balance.log_decay,
            balance.log_saha_ratio,
            found.efficiency,
            found.log_lifetime,
            found.log_jump_rate,
        )
        grouped = balance.log_capture, balance.log_ionisation, found.escape, found.log_occupation
        for row in range(len(by_level)):
            kind, group = divmod(max(row - len(singly), 0), max(groups, 1))
            own = singly[row] if row < len(singly) else grouped[kind][group]
            lanes.scatter(own, by_level[row, first:])


def _log_sum_over_groups(terms: Floats) -> Floats:
    if not terms.shape[-2]:
        return np.full((*terms.shape[:-2], terms.shape[-1]), LOG_ZERO)
    return log_add(*np.moveaxis(terms, -2, 0))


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
        return log_add(self.from_plasma, from_groups)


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
        ionisation = _log_sum_over_groups(self.rates.log_ionisation)
        return log_add(self.rates.log_decay, ionisation, self.fates.log_jump_rate)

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
        self._is_linked = form == "full" and len(problem.graph.transitions) > 0
        points = POINTS_TIMES_LEVELS // max(self._levels * len(self._groups), 1)
        self.batch = LANES * max(points // LANES, 1)

    def _evaluate(
        self, u: Floats, by_level: bool, detailed: bool, given: Floats | None = None
    ) -> tuple[Totals, Floats]:
        evaluator, fields = self._evaluator, (5 + 4 * len(self._groups)) * by_level
        passages = len(self._groups), 1 + len(self._groups) * detailed
        totals = np.empty((len(u), _SUMS + 2 * self._species + math.prod(passages)))
        levels = np.empty((fields, len(u), self._levels))
        if given is not None:
            evaluator, levels[_EFFICIENCY] = evaluator._replace(form=efficiency.GIVEN), given
        elif self._is_linked:
            counts.count(counts.ELIMINATIONS, len(u))
        for first in range(0, len(u), self.batch):
            evaluate(
                evaluator,
                np.ascontiguousarray(u, float),
                first,
                first + self.batch,
                detailed,
                totals,
                levels,
            )
        finite = np.isfinite(totals.sum(axis=1) + levels.sum(axis=(0, 2)))
        if not finite.all():
            bad = u[~finite][0]
            raise SolverError(
                f"the steady state is not finite at x = {math.exp(bad):.6g}: "
                "a rate overflows there. Check its size and units."
            )
        by_species, rest = totals[:, _SUMS:][:, : 2 * self._species], _SUMS + 2 * self._species
        fraction, loss = by_species[:, : self._species], by_species[:, self._species :]
        passage = totals[:, rest:].reshape(len(u), *passages)
        return Totals._make((*totals.T[:_SUMS], fraction, loss, passage)), levels

    def _by_level(self, levels: Floats) -> tuple[LevelRates, Fates]:
        groups = levels[5:].reshape(4, len(self._groups), *levels.shape[1:]).swapaxes(1, 2)
        return LevelRates(*levels[:2], *groups[:2]), Fates(*levels[2:5], *groups[2:])

    def totals(self, u: Floats, detailed: bool = False) -> Totals:
        """Cheaper than the whole state."""
        return self._evaluate(u, by_level=False, detailed=detailed)[0]

    def __call__(self, u: Floats, detailed: bool = True) -> SteadyState:
        """Unless `detailed`, only r_B is taken from the elimination, which is a quarter faster."""
        totals, levels = self._evaluate(u, by_level=True, detailed=detailed)
        return self.joined(u, totals, *self._by_level(levels))

    def given(self, u: Floats, efficiency_factors: Floats) -> tuple[Totals, LevelRates]:
        """What follows from r_B, with no elimination."""
        totals, levels = self._evaluate(u, by_level=True, detailed=False, given=efficiency_factors)
        return totals, self._by_level(levels)[0]

    def joined(self, u: Floats, totals: Totals, rates: LevelRates, fates: Fates) -> SteadyState:
        cut_off = (fates.efficiency == 0) & (fates.escape == 0).all(axis=1)
        return SteadyState(u, self._groups, totals, rates, fates, cut_off)


def bound_chemical_potential(free_potential: Floats, efficiency_factor: Floats) -> Floats:
    """mu_B / T from mu_free / T, eq. (29)."""
    with np.errstate(divide="ignore"):
        escaped = 2 * free_potential + np.log1p(-efficiency_factor)
        return np.asarray(np.logaddexp(escaped, np.log(efficiency_factor)))
