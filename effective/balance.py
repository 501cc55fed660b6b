"""Logarithms of the rates that enter eqs. (24) and (25) at eight x, per unit of u = ln x."""

import math
from typing import NamedTuple

import numpy as np

from darksector.numerics import lanes
from darksector.numerics.arrays import Floats
from darksector.numerics.curves import LOG_ZERO
from darksector.numerics.jit import inlined, kernel
from darksector.numerics.lanes import Lanes, Mask, get, put
from darksector.rates.arrays import (
    ENTROPY_DOF_CURVE,
    NOBODY,
    Network,
    evaluate_curves,
    log_collision_factor,
    log_rate_factor,
    log_weight,
    members_of,
)

# n^eq / s = (m T / 2 pi)^1.5 e^-x / (2 pi^2 g_s T^3 / 45), for one degree of freedom.
_LOG_PHASE_SPACE = math.log(45 / (2 * math.pi**2)) - 1.5 * math.log(2 * math.pi)


class Balance(NamedTuple):
    """The arrays by group are [captured group, level], and each has the lanes last."""

    log_values: Floats
    log_fraction: Floats
    """g_j,eff / g_eff for each species."""
    log_weight: Floats
    log_decay: Floats
    log_saha_ratio: Floats
    """Y_B^eq / (Y^eq)^2."""
    log_capture: Floats
    """By group: times Y_i Y_j, the flow into the level."""
    log_ionisation: Floats
    """By group."""
    log_group_ratio: Floats
    """By group: Y_B^eq / (Y_i^eq Y_j^eq). A decay inside a level may free one, or three."""


def allocate_balance(network: Network) -> Balance:
    return Balance(
        lanes.allocate(len(network.constant_log_values)),
        lanes.allocate(len(network.species)),
        *lanes.allocate(3, len(network.levels)),
        *lanes.allocate(3, network.captured_groups, len(network.levels)),
    )


def log_species_weights(network: Network, log_values: Floats, u: Floats) -> Floats:
    """ln(g_s Y_j^eq e^(m_j/T)) as [point, species], from the curves' values at each point."""
    unit = _LOG_PHASE_SPACE + 1.5 * u
    weights = network.species["log_weight"] + log_values[:, network.species["curve"]]
    return np.asarray(unit[:, None] + weights)


@inlined
def is_zero(logarithm: Lanes) -> Mask:
    return logarithm < LOG_ZERO / 2


@inlined
def log_or_zero(value: Lanes) -> Lanes:
    return lanes.maximum(lanes.log(value), LOG_ZERO)


@kernel
def log_sum(a: Lanes, b: Lanes) -> Lanes:
    high, gap = lanes.maximum(b, a), -lanes.magnitude(a - b)
    return high + lanes.log(1 + lanes.exp(gap)) if lanes.any_of(gap > -40) else high


@inlined
def log_pair_fraction(network: Network, balance: Balance, pair: int) -> Lanes:
    """g_i,eff g_j,eff / g_eff^2 of eq. (24)."""
    i, j = network.groups[pair]["first"], network.groups[pair]["second"]
    return get(balance.log_fraction, i) + get(balance.log_fraction, j)


@inlined
def log_orders(network: Network, pair: int) -> float:
    """A pair of unlike species is in the sums as ij and as ji."""
    return float((network.groups[pair]["first"] != network.groups[pair]["second"]) * math.log(2))


@kernel
def evaluate_balance(network: Network, balance: Balance, u: Lanes) -> tuple[Lanes, Lanes, Lanes]:
    """Returns the logarithms of Y^eq e^x (9), of lambda / x and of Lambda x^2."""
    x, log_values = lanes.exp(u), balance.log_values
    evaluate_curves(network, u, log_values)
    log_collision, log_rate = log_collision_factor(log_values, u), log_rate_factor(log_values, u)
    log_dof = lanes.spread(LOG_ZERO)
    for j, species in enumerate(network.species):
        log_own = log_weight(species, log_values) - species["offset"] * x  # (6a)
        log_dof = log_sum(log_dof, log_own)  # (10)
        put(balance.log_fraction, j, log_own)
    for j in range(len(network.species)):
        lanes.add_to(balance.log_fraction, j, -log_dof)
    log_unit_yield = _LOG_PHASE_SPACE + 1.5 * u - get(log_values, ENTROPY_DOF_CURVE)

    for k, level in enumerate(network.levels):
        log_own = log_weight(level, log_values) + 1.5 * math.log(2)
        put(balance.log_decay, k, LOG_ZERO)
        put(balance.log_weight, k, log_own)
        put(balance.log_saha_ratio, k, log_own - level["offset"] * x - 2 * log_dof - log_unit_yield)
    for p in range(len(balance.log_capture)):
        log_free, threshold, beyond_two = -log_unit_yield, 0.0, -2
        for j in members_of(network.groups[p]):
            if j != NOBODY:
                log_free += log_weight(network.species[j], log_values) + log_unit_yield
                threshold += network.species[j]["offset"]
                beyond_two += 1
        for k, level in enumerate(network.levels):
            released = threshold + beyond_two - level["offset"]
            ratio = get(balance.log_weight, k) - log_free + released * x
            put(balance.log_group_ratio, (p, k), ratio)
            put(balance.log_capture, (p, k), LOG_ZERO)
            put(balance.log_ionisation, (p, k), LOG_ZERO)
    for reaction in network.captures:
        link = reaction["source"], reaction["target"]
        given = math.log(reaction["strength"]) + get(log_values, reaction["curve"])
        if reaction["breakup"]:
            outward = given + log_rate
            inward = outward + get(balance.log_group_ratio, link)
        else:
            inward = given + log_collision + log_orders(network, reaction["source"])
            outward = inward - get(balance.log_group_ratio, link)  # (11a)
        put(balance.log_capture, link, log_sum(get(balance.log_capture, link), inward))
        put(balance.log_ionisation, link, log_sum(get(balance.log_ionisation, link), outward))
    for reaction in network.decays:
        log_width = math.log(reaction["strength"]) + get(log_values, reaction["curve"]) + log_rate
        k = reaction["source"]
        put(balance.log_decay, k, log_sum(get(balance.log_decay, k), log_width))
    return log_unit_yield + log_dof, log_collision, log_rate
