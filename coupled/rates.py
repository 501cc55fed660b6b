"""Every coefficient of eqs. (3) at eight x, per unit of u = ln x, with the inverse rates (11)."""

import math
from typing import NamedTuple

import numpy as np

from darksector.constants import EMPTIED_YIELD
from darksector.numerics import lanes
from darksector.numerics.arrays import Floats, Ints, Record, Records
from darksector.numerics.jit import inlined, kernel
from darksector.numerics.lanes import Lanes, add_to, get, put
from darksector.rates.arrays import (
    ENTROPY_DOF_CURVE,
    NOBODY,
    Network,
    bose_factor,
    curve_values,
    evaluate_curves,
    group_sizes,
    log_collision_factor,
    log_rate_factor,
    log_weight,
    members_of,
)

_LOG_PREFACTOR = math.log(90 / (2 * math.pi) ** 3.5)
_LOG_PAIR_MASS = 1.5 * math.log(2)
# Below this a rate could not matter, and its products would be subnormal, which is slow.
_NEGLIGIBLE = -650.0


class StageRates(NamedTuple):
    """Each array of numbers has the lanes last: one for each stage.

    Under assumption (i) all species are merged into one unknown, and eq. (3a) becomes eq. (14).
    There is then a single column for species, and one for each size of group.
    """

    groups: Records
    """The unknowns that each column of groups holds."""
    column: Ints
    """Of each of the network's groups."""
    log_values: Floats
    log_shares: Floats
    """ln(Y_j / Y) if the species are merged, and otherwise 0."""
    annihilation: Floats
    production: Floats
    """Inverse annihilation."""
    conversion: Floats
    """[from, to]."""
    process: Floats
    """[process, direction]: times the yields of its source, and of its target."""
    capture: Floats
    ionisation: Floats
    """Parallel to the network's captures, like `capture`."""
    level_weights: Floats
    """The levels' statistical weights."""
    decay: Floats
    inverse_decay: Floats
    downward: Floats
    """For each line: times a link's strength, the rate down."""
    upward: Floats
    """For each line: times the strength and the ratio of weights, the rate up."""


class _Sums(NamedTuple):
    """Over the members of a group."""

    orderings: float
    size: float
    offset: float
    share: Lanes
    """Of `log_shares`."""
    weight: Lanes
    """Of ln(Y^eq e^(m/T))."""


def _merged_groups(own: Records) -> tuple[Records, Ints]:
    """One for each size, in the order in which the sizes first appear."""
    sizes = group_sizes(own).tolist()
    distinct = list(dict.fromkeys(sizes))
    groups = [(0,) * size + (NOBODY,) * (3 - size) for size in distinct]
    return np.array(groups, own.dtype), np.array([distinct.index(s) for s in sizes], np.int64)


def allocate_rates(network: Network, merged: bool) -> StageRates:
    species = 1 if merged else len(network.species)
    groups, column = network.groups, np.arange(len(network.groups))
    if merged:
        groups, column = _merged_groups(groups)
    arrays = (
        lanes.allocate(len(network.constant_log_values)),
        lanes.allocate(len(network.species)),
        *lanes.allocate(2, len(groups)),
        lanes.allocate(species, species),
        lanes.allocate(len(network.processes), 2),
        *lanes.allocate(2, len(network.captures)),
        *lanes.allocate(3, len(network.levels)),
        *lanes.allocate(2, len(network.lines)),
    )
    return StageRates(groups, column, *arrays)


def equilibrium_yields(network: Network, u: float) -> tuple[Floats, Floats]:
    """Eqs. (5), for the species and for the levels."""
    x, log_values = math.exp(u), curve_values(network, u)
    common = _LOG_PREFACTOR - log_values[ENTROPY_DOF_CURVE] + 1.5 * u

    def yields(states: Records, particles: int) -> Floats:
        weights = states["log_weight"] + log_values[states["curve"]] + 1.5 * math.log(particles)
        return np.exp(common + weights - x * (particles + states["offset"]))

    return yields(network.species, 1), yields(network.levels, 2)


@inlined
def _exp(exponent: Lanes) -> Lanes:
    return lanes.where(exponent < _NEGLIGIBLE, 0.0, lanes.exp(exponent))


@inlined
def _set_shares(network: Network, rates: StageRates, x: Lanes) -> None:
    weight = lanes.spread(0.0)
    for j, species in enumerate(network.species):
        put(rates.log_shares, j, log_weight(species, rates.log_values) - x * species["offset"])
        weight += _exp(get(rates.log_shares, j))
    for j in range(len(network.species)):
        add_to(rates.log_shares, j, -lanes.log(weight))


@inlined
def _sums(network: Network, rates: StageRates, group: Record, log_density: Lanes) -> _Sums:
    size = offset = 0.0
    share = weight = lanes.spread(0.0)
    for j in members_of(group):
        if j != NOBODY:
            size += 1
            offset += network.species[j]["offset"]
            share += get(rates.log_shares, j)
            weight += log_density + log_weight(network.species[j], rates.log_values)
    # A lone particle counts twice too, since a flux changes each member by half of it.
    return _Sums(1.0 if group["first"] == group["second"] else 2.0, size, offset, share, weight)


@inlined
def _set_processes(
    network: Network, rates: StageRates, u: Lanes, log_density: Lanes, merged: bool
) -> None:
    for k, reaction in enumerate(network.processes):
        source = _sums(network, rates, network.groups[reaction["source"]], log_density)
        target = _sums(network, rates, network.groups[reaction["target"]], log_density)
        given = get(rates.log_values, reaction["curve"])
        if source.size == 2:
            given += log_collision_factor(rates.log_values, u)
        else:
            given += log_rate_factor(rates.log_values, u)
        released = (source.size - target.size) + (source.offset - target.offset)
        ratio = source.weight - target.weight - lanes.exp(u) * released
        strength = source.orderings * reaction["strength"]
        forward = strength * _exp(given + source.share)
        put(rates.process, (k, 0), forward)
        put(rates.process, (k, 1), strength * _exp(given + ratio + target.share))
        if merged and target.size == 0:
            add_to(rates.process, (k, 1), forward * EMPTIED_YIELD)


@inlined
def _set_conversions(network: Network, rates: StageRates, x: Lanes, log_unit: Lanes) -> None:
    for i in range(len(network.species)):
        for j in range(len(network.species)):
            put(rates.conversion, (i, j), 0.0)
    for reaction in network.conversions:
        i, j = reaction["source"], reaction["target"]
        heavy, light = network.species[i], network.species[j]
        forward = log_unit + get(rates.log_values, reaction["curve"])
        ratio = log_weight(heavy, rates.log_values) - log_weight(light, rates.log_values)
        ratio -= x * (heavy["offset"] - light["offset"])
        add_to(rates.conversion, (i, j), reaction["strength"] * _exp(forward))
        add_to(rates.conversion, (j, i), reaction["strength"] * _exp(forward + ratio))  # (11c)


@kernel
def evaluate_rates(network: Network, rates: StageRates, u: Lanes) -> None:
    x, log_values = lanes.exp(u), rates.log_values
    evaluate_curves(network, u, log_values)
    two_body, one_body = log_collision_factor(log_values, u), log_rate_factor(log_values, u)
    log_density = _LOG_PREFACTOR - get(log_values, ENTROPY_DOF_CURVE) + 1.5 * u
    merged = len(rates.conversion) < len(network.species)
    if merged:
        _set_shares(network, rates, x)
    else:
        _set_conversions(network, rates, x, one_body)
    _set_processes(network, rates, u, log_density, merged)

    for column in range(len(rates.groups)):
        put(rates.annihilation, column, 0.0)
        put(rates.production, column, 0.0)
    for reaction in network.annihilations:
        pair = _sums(network, rates, network.groups[reaction["source"]], log_density)
        strength, column = pair.orderings * reaction["strength"], rates.column[reaction["source"]]
        forward = two_body + get(log_values, reaction["curve"])
        equilibrium = pair.weight - x * (2 + pair.offset)
        add_to(rates.annihilation, column, strength * _exp(forward + pair.share))
        add_to(rates.production, column, strength * _exp(forward + equilibrium))

    for k, reaction in enumerate(network.captures):
        group = _sums(network, rates, network.groups[reaction["source"]], log_density)
        level = network.levels[reaction["target"]]
        # Y_i^eq Y_j^eq / Y_B^eq of (11a), formed analytically: each underflows.
        ratio = group.weight - log_density - _LOG_PAIR_MASS - log_weight(level, log_values)
        ratio -= x * (group.size - 2 + group.offset - level["offset"])
        given = get(log_values, reaction["curve"])
        if reaction["breakup"]:
            strength, inward, outward = reaction["strength"], one_body - ratio, one_body
        else:
            strength = group.orderings * reaction["strength"]
            inward, outward = two_body, two_body + ratio
        put(rates.capture, k, strength * _exp(given + inward + group.share))
        put(rates.ionisation, k, strength * _exp(given + outward))

    for k, level in enumerate(network.levels):
        put(rates.decay, k, 0.0)
        put(rates.inverse_decay, k, 0.0)
        put(rates.level_weights, k, lanes.exp(log_weight(level, log_values)))
    for reaction in network.decays:
        level = network.levels[reaction["source"]]
        rate = reaction["strength"] * _exp(one_body + get(log_values, reaction["curve"]))
        equilibrium = log_density + _LOG_PAIR_MASS + log_weight(level, log_values)
        equilibrium -= x * (2 + level["offset"])
        add_to(rates.decay, reaction["source"], rate)
        add_to(rates.inverse_decay, reaction["source"], rate * _exp(equilibrium))

    for k, line in enumerate(network.lines):
        rate = _exp(one_body + get(log_values, line["curve"])) * bose_factor(line, x)
        put(rates.downward, k, rate)
        put(rates.upward, k, rate * _exp(-line["gap"] * x))  # (11b)
