"""The right side of eqs. (3) and its Jacobian, written out, per unit of u = ln x.

The solver uses the same rates in eliminated form (`coupled.stage`). This form is what it is tested
against, and what a general-purpose integrator needs.
"""

from functools import cached_property

import numpy as np

from coupled.rates import StageRates, allocate_rates, evaluate_rates
from darksector.numerics.arrays import Floats, Ints, Record, Records, clear
from darksector.numerics.jit import compiled, inlined
from darksector.numerics.lanes import spread
from darksector.problem import Problem
from darksector.rates.arrays import NOBODY, Network, group_sizes, members_of


@inlined
def _remove_group(group: Record, flux: float, slope: Floats) -> None:
    for j in members_of(group):
        if j != NOBODY:
            slope[j] -= flux / 2


@inlined
def _product(group: Record, y: Floats, left_out: int) -> float:
    """Of the members' yields, but for the one in the place `left_out`."""
    product = 1.0
    for place, j in enumerate(members_of(group)):
        if j != NOBODY and place != left_out:
            product *= y[j]
    return product


@compiled
def right_side(
    network: Network,
    transitions: Records,
    weights: Floats,
    rates: StageRates,
    y: Floats,
    slope: Floats,
) -> None:
    """Each net flux is formed once, so that capture and transitions conserve particles."""
    species = len(network.species)
    clear(slope, 0, len(slope))
    for p, group in enumerate(network.groups):
        forward = rates.annihilation[p, 0] * _product(group, y, NOBODY)
        _remove_group(group, forward - rates.production[p, 0], slope)
    for k, reaction in enumerate(network.processes):
        source, target = network.groups[reaction["source"]], network.groups[reaction["target"]]
        flux = rates.process[k, 0, 0] * _product(source, y, NOBODY)
        flux -= rates.process[k, 1, 0] * _product(target, y, NOBODY)
        _remove_group(source, flux, slope)
        _remove_group(target, -flux, slope)
    for i in range(species):
        for j in range(i):
            flux = rates.conversion[i, j, 0] * y[i] - rates.conversion[j, i, 0] * y[j]
            slope[i] -= flux
            slope[j] += flux
    for k, reaction in enumerate(network.captures):
        group, level = network.groups[reaction["source"]], species + reaction["target"]
        flux = rates.capture[k, 0] * _product(group, y, NOBODY)
        flux -= rates.ionisation[k, 0] * y[level]
        _remove_group(group, flux, slope)
        slope[level] += flux
    for k in range(len(network.levels)):
        slope[species + k] -= rates.decay[k, 0] * y[species + k] - rates.inverse_decay[k, 0]
    bound, bound_slope = y[species:], slope[species:]
    for k, link in enumerate(transitions):
        upper, lower = np.uint64(link["source"]), np.uint64(link["target"])
        line = np.uint64(link["curve"])
        up = weights[k] * rates.upward[line, 0] * bound[lower]
        flux = link["strength"] * (rates.downward[line, 0] * bound[upper] - up)
        bound_slope[upper] -= flux
        bound_slope[lower] += flux


@inlined
def _enter(values: Floats, places: Ints, entry: int, row: int, column: int, value: float) -> int:
    values[entry], places[0, entry], places[1, entry] = value, row, column
    return entry + 1


@inlined
def _enter_removal(
    values: Floats, places: Ints, entry: int, changed: Record, column: int, slope: float
) -> int:
    """`slope` is that of a flux out of the group `changed`."""
    for row in members_of(changed):
        if row != NOBODY:
            entry = _enter(values, places, entry, row, column, -slope / 2)
    return entry


@inlined
def _enter_reaction(
    values: Floats,
    places: Ints,
    entry: int,
    y: Floats,
    reactants: Record,
    changed: Record,
    rate: float,
) -> int:
    for place, j in enumerate(members_of(reactants)):
        if j != NOBODY:
            slope = rate * _product(reactants, y, place)
            entry = _enter_removal(values, places, entry, changed, j, slope)
    return entry


@compiled
def jacobian_entries(
    network: Network,
    transitions: Records,
    weights: Floats,
    rates: StageRates,
    y: Floats,
    values: Floats,
    places: Ints,
) -> None:
    species, entry = len(network.species), 0
    for p, group in enumerate(network.groups):
        entry = _enter_reaction(values, places, entry, y, group, group, rates.annihilation[p, 0])
    for k, reaction in enumerate(network.processes):
        ends = network.groups[reaction["source"]], network.groups[reaction["target"]]
        for side in range(2):
            for changed in range(2):
                rate = rates.process[k, side, 0] * (1 if changed == side else -1)
                entry = _enter_reaction(values, places, entry, y, ends[side], ends[changed], rate)
    for i in range(species):
        for j in range(species):
            entry = _enter(values, places, entry, i, i, -rates.conversion[i, j, 0])
            entry = _enter(values, places, entry, j, i, rates.conversion[i, j, 0])
    for k, reaction in enumerate(network.captures):
        group, level = network.groups[reaction["source"]], species + reaction["target"]
        for place, j in enumerate(members_of(group)):
            if j != NOBODY:
                slope = rates.capture[k, 0] * _product(group, y, place)
                entry = _enter_removal(values, places, entry, group, j, slope)
                entry = _enter(values, places, entry, level, j, slope)
        entry = _enter_removal(values, places, entry, group, level, -rates.ionisation[k, 0])
        entry = _enter(values, places, entry, level, level, -rates.ionisation[k, 0])
    for k in range(len(network.levels)):
        entry = _enter(values, places, entry, species + k, species + k, -rates.decay[k, 0])
    for k, link in enumerate(transitions):
        upper, lower = species + link["source"], species + link["target"]
        down = link["strength"] * rates.downward[link["curve"], 0]
        up = link["strength"] * weights[k] * rates.upward[link["curve"], 0]
        for source, target, rate in ((upper, lower, down), (lower, upper, up)):
            entry = _enter(values, places, entry, source, source, -rate)
            entry = _enter(values, places, entry, target, source, rate)


@compiled
def set_rates(network: Network, rates: StageRates, u: float) -> None:
    """The functions above read the first lane."""
    evaluate_rates(network, rates, spread(u))


class Equations:
    def __init__(self, problem: Problem) -> None:
        self.network, self.transitions = problem.network, problem.graph.transitions
        self.rates = allocate_rates(problem.network, merged=False)
        self._move_to(problem.u_start)

    def _weight_ratios(self) -> Floats:
        weights = self.rates.level_weights[:, 0]
        return np.asarray(weights[self.transitions["source"]] / weights[self.transitions["target"]])

    @cached_property
    def _jacobian_size(self) -> int:
        network, sizes = self.network, group_sizes(self.network.groups)
        reacting = sizes[network.processes["source"]] + sizes[network.processes["target"]]
        blocks = np.concatenate([sizes, reacting, sizes[network.captures["source"]] + 1])
        linear = 2 * len(network.species) ** 2 + len(network.levels) + 4 * len(self.transitions)
        return int(blocks @ blocks) + linear

    def _move_to(self, u: float) -> None:
        set_rates(self.network, self.rates, u)
        self.weights = self._weight_ratios()

    def right_side(self, u: float, y: Floats) -> Floats:
        slope = np.empty_like(y)
        self._move_to(u)
        right_side(self.network, self.transitions, self.weights, self.rates, y, slope)
        return slope

    def conversion_rates(self, u: float) -> Floats:
        """[from, to]."""
        set_rates(self.network, self.rates, u)
        return np.array(self.rates.conversion[..., 0])

    def jacobian(self, u: float, y: Floats) -> tuple[Floats, tuple[Ints, Ints]]:
        """In coordinate form, with entries to be summed. The pattern never changes."""
        self._move_to(u)
        network, count = self.network, self._jacobian_size
        values, places = np.empty(count), np.empty((2, count), np.int64)
        jacobian_entries(network, self.transitions, self.weights, self.rates, y, values, places)
        return values, (places[0], places[1])
