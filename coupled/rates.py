"""Every coefficient of eqs. (3) at one x, per unit of u = ln x, with the inverse rates (11)."""

import math
from typing import NamedTuple

import numpy as np

from darksector.constants import EMPTIED_YIELD
from darksector.numerics.arrays import Floats, Ints, Records
from darksector.numerics.jit import inlined
from darksector.rates.arrays import (
    CONSTANT_CURVE,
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
# Below this exp() is slow, and its result could not matter.
_NEGLIGIBLE = -650.0
# The group's number of orderings and of members; the sums over them of ln share, of
# ln(Y^eq e^(m/T)) and of the mass offset.
_SUMS = np.dtype([(name, "f8") for name in ("count", "size", "share", "weight", "offset")])


class StageRates(NamedTuple):
    """From `annihilation` on, each array has one row per stage.

    Under assumption (i) all species are merged into one unknown, and eq. (3a) becomes eq. (14).
    There is then a single column for species, and one for each size of group.
    """

    log_values: Floats
    log_shares: Floats
    """ln(Y_j / Y) if the species are merged, and otherwise 0."""
    level_weights: Floats
    """The levels' statistical weights, at the last x evaluated."""
    sums: Records
    """For each of the network's groups, at that x too."""
    groups: Records
    """The unknowns that each column of groups holds."""
    column: Ints
    """Of each of the network's groups."""
    annihilation: Floats
    production: Floats
    """Inverse annihilation."""
    conversion: Floats
    """[stage, from, to]."""
    process: Floats
    """[stage, process, direction]: times the yields of its source, and of its target."""
    capture: Floats
    ionisation: Floats
    """Parallel to the network's captures, like `capture`."""
    decay: Floats
    inverse_decay: Floats
    downward: Floats
    """For each line: times a link's strength, the rate down."""
    upward: Floats
    """For each line: times the strength and the ratio of weights, the rate up."""


def _merged_groups(own: Records) -> tuple[Records, Ints]:
    """One for each size, in the order in which the sizes first appear."""
    sizes = group_sizes(own).tolist()
    distinct = list(dict.fromkeys(sizes))
    groups = [(0,) * size + (NOBODY,) * (3 - size) for size in distinct]
    return np.array(groups, own.dtype), np.array([distinct.index(s) for s in sizes], np.int64)


def allocate_rates(network: Network, stages: int, merged: bool) -> StageRates:
    species = 1 if merged else len(network.species)
    groups, column = network.groups, np.arange(len(network.groups))
    if merged:
        groups, column = _merged_groups(groups)
    captures, levels, lines = len(network.captures), len(network.levels), len(network.lines)
    return StageRates(
        log_values=np.zeros(len(network.constant_log_values)),
        log_shares=np.zeros(len(network.species)),
        level_weights=np.exp(network.levels["log_weight"]),
        sums=np.zeros(len(column), _SUMS),
        groups=groups,
        column=column,
        annihilation=np.zeros((stages, len(groups))),
        production=np.zeros((stages, len(groups))),
        conversion=np.zeros((stages, species, species)),
        process=np.zeros((stages, len(network.processes), 2)),
        capture=np.zeros((stages, captures)),
        ionisation=np.zeros((stages, captures)),
        decay=np.zeros((stages, levels)),
        inverse_decay=np.zeros((stages, levels)),
        downward=np.zeros((stages, lines)),
        upward=np.zeros((stages, lines)),
    )


def equilibrium_yields(network: Network, u: float) -> tuple[Floats, Floats]:
    """Eqs. (5), for the species and for the levels."""
    x, log_values = math.exp(u), curve_values(network, u)
    common = _LOG_PREFACTOR - log_values[ENTROPY_DOF_CURVE] + 1.5 * u

    def yields(states: Records, particles: int) -> Floats:
        weights = states["log_weight"] + log_values[states["curve"]] + 1.5 * math.log(particles)
        return np.exp(common + weights - x * (particles + states["offset"]))

    return yields(network.species, 1), yields(network.levels, 2)


@inlined
def _exp(exponent: float) -> float:
    return 0.0 if exponent < _NEGLIGIBLE else math.exp(exponent)


@inlined
def _set_shares(network: Network, rates: StageRates, x: float) -> None:
    weight = 0.0
    for j, species in enumerate(network.species):
        rates.log_shares[j] = log_weight(species, rates.log_values) - x * species["offset"]
        weight += _exp(rates.log_shares[j])
    for j in range(len(network.species)):
        rates.log_shares[j] -= math.log(weight)


@inlined
def _sum_groups(network: Network, rates: StageRates, log_density: float) -> None:
    for p, group in enumerate(network.groups):
        size = share = weight = offset = 0.0
        for j in members_of(group):
            if j != NOBODY:
                size += 1
                share += rates.log_shares[j]
                weight += log_density + log_weight(network.species[j], rates.log_values)
                offset += network.species[j]["offset"]
        sums = rates.sums[p]
        # A lone particle counts twice too, since a flux changes each member by half of it.
        sums["count"], sums["size"] = 1.0 if group["first"] == group["second"] else 2.0, size
        sums["share"], sums["weight"], sums["offset"] = share, weight, offset


@inlined
def _set_processes(network: Network, rates: StageRates, stage: int, u: float, merged: bool) -> None:
    for k, reaction in enumerate(network.processes):
        source, target = rates.sums[reaction["source"]], rates.sums[reaction["target"]]
        given = rates.log_values[reaction["curve"]]
        if source["size"] == 2:
            given += log_collision_factor(rates.log_values, u)
        else:
            given += log_rate_factor(rates.log_values, u)
        released = (source["size"] - target["size"]) + (source["offset"] - target["offset"])
        ratio = source["weight"] - target["weight"] - math.exp(u) * released
        strength = source["count"] * reaction["strength"]
        rates.process[stage, k, 0] = strength * _exp(given + source["share"])
        rates.process[stage, k, 1] = strength * _exp(given + ratio + target["share"])
        if merged and target["size"] == 0:
            rates.process[stage, k, 1] += rates.process[stage, k, 0] * EMPTIED_YIELD


@inlined
def _set_conversions(
    network: Network, rates: StageRates, stage: int, x: float, log_unit: float
) -> None:
    for i in range(len(network.species)):
        for j in range(len(network.species)):
            rates.conversion[stage, i, j] = 0.0
    for reaction in network.conversions:
        i, j = reaction["source"], reaction["target"]
        heavy, light = network.species[i], network.species[j]
        forward = log_unit + rates.log_values[reaction["curve"]]
        ratio = log_weight(heavy, rates.log_values) - log_weight(light, rates.log_values)
        ratio -= x * (heavy["offset"] - light["offset"])
        rates.conversion[stage, i, j] += reaction["strength"] * _exp(forward)
        rates.conversion[stage, j, i] += reaction["strength"] * _exp(forward + ratio)  # (11c)


@inlined
def evaluate_rates(network: Network, rates: StageRates, stage: int, u: float) -> None:
    x = math.exp(u)
    log_values = rates.log_values
    evaluate_curves(network, u, log_values)
    two_body, one_body = log_collision_factor(log_values, u), log_rate_factor(log_values, u)
    log_density = _LOG_PREFACTOR - log_values[ENTROPY_DOF_CURVE] + 1.5 * u
    merged = rates.conversion.shape[1] < len(network.species)
    if merged:
        _set_shares(network, rates, x)
    else:
        _set_conversions(network, rates, stage, x, one_body)
    _sum_groups(network, rates, log_density)
    _set_processes(network, rates, stage, u, merged)

    for column in range(len(rates.groups)):
        rates.annihilation[stage, column] = rates.production[stage, column] = 0.0
    for reaction in network.annihilations:
        pair, column = rates.sums[reaction["source"]], rates.column[reaction["source"]]
        strength = pair["count"] * reaction["strength"]
        forward = two_body + log_values[reaction["curve"]]
        equilibrium = pair["weight"] - x * (2 + pair["offset"])
        rates.annihilation[stage, column] += strength * _exp(forward + pair["share"])
        rates.production[stage, column] += strength * _exp(forward + equilibrium)

    for k, reaction in enumerate(network.captures):
        group, level = rates.sums[reaction["source"]], network.levels[reaction["target"]]
        # Y_i^eq Y_j^eq / Y_B^eq of (11a), formed analytically: each underflows.
        ratio = group["weight"] - log_density - _LOG_PAIR_MASS - log_weight(level, log_values)
        ratio -= x * (group["size"] - 2 + group["offset"] - level["offset"])
        given = log_values[reaction["curve"]]
        if reaction["breakup"]:
            strength, inward, outward = reaction["strength"], one_body - ratio, one_body
        else:
            strength = group["count"] * reaction["strength"]
            inward, outward = two_body, two_body + ratio
        rates.capture[stage, k] = strength * _exp(given + inward + group["share"])
        rates.ionisation[stage, k] = strength * _exp(given + outward)

    for k, level in enumerate(network.levels):
        rates.decay[stage, k] = rates.inverse_decay[stage, k] = 0.0
        if level["curve"] != CONSTANT_CURVE:
            rates.level_weights[k] = math.exp(log_weight(level, log_values))
    for reaction in network.decays:
        level = network.levels[reaction["source"]]
        rate = reaction["strength"] * _exp(one_body + log_values[reaction["curve"]])
        equilibrium = log_density + _LOG_PAIR_MASS + log_weight(level, log_values)
        equilibrium -= x * (2 + level["offset"])
        rates.decay[stage, reaction["source"]] += rate
        rates.inverse_decay[stage, reaction["source"]] += rate * _exp(equilibrium)

    for k, line in enumerate(network.lines):
        rate = _exp(one_body + log_values[line["curve"]]) * bose_factor(line, x)
        rates.downward[stage, k] = rate
        rates.upward[stage, k] = rate * _exp(-line["gap"] * x)  # (11b)
