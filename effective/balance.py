"""Logarithms of the rates that enter eqs. (24) and (25) at one x, per unit of u = ln x."""

import math
from typing import NamedTuple

import numpy as np

from darksector.numerics.arrays import Floats
from darksector.numerics.curves import LOG_ZERO
from darksector.numerics.jit import inlined, kernel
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
    """The arrays by group are [captured group, level]."""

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
        np.zeros(len(network.constant_log_values)),
        np.zeros(len(network.species)),
        *np.zeros((3, len(network.levels))),
        *np.zeros((3, network.captured_groups, len(network.levels))),
    )


def log_species_yields(network: Network, log_values: Floats, u: Floats) -> Floats:
    """ln(Y_j^eq e^(m_j/T)) as [point, species], from the curves' values at each point."""
    unit = _LOG_PHASE_SPACE + 1.5 * u - log_values[:, ENTROPY_DOF_CURVE]
    weights = network.species["log_weight"] + log_values[:, network.species["curve"]]
    return np.asarray(unit[:, None] + weights)


@inlined
def is_zero(logarithm: float) -> bool:
    return logarithm < LOG_ZERO / 2


@inlined
def log_or_zero(value: float) -> float:
    return LOG_ZERO if value == 0 else math.log(value)


@inlined
def log_sum(a: float, b: float) -> float:
    high, low = max(a, b), min(a, b)
    return high + math.log1p(math.exp(low - high)) if low - high > -40 else high


@inlined
def log_pair_fraction(network: Network, balance: Balance, pair: int) -> float:
    """g_i,eff g_j,eff / g_eff^2 of eq. (24)."""
    i, j = network.groups[pair]["first"], network.groups[pair]["second"]
    return float(balance.log_fraction[i] + balance.log_fraction[j])


@inlined
def log_orders(network: Network, pair: int) -> float:
    """A pair of unlike species is in the sums as ij and as ji."""
    return float((network.groups[pair]["first"] != network.groups[pair]["second"]) * math.log(2))


@kernel
def evaluate_balance(network: Network, balance: Balance, u: float) -> tuple[float, float, float]:
    """Returns the logarithms of Y^eq e^x (9), of lambda / x and of Lambda x^2."""
    x, log_values = math.exp(u), balance.log_values
    evaluate_curves(network, u, log_values)
    log_collision, log_rate = log_collision_factor(log_values, u), log_rate_factor(log_values, u)
    log_dof = LOG_ZERO
    for j, species in enumerate(network.species):
        balance.log_fraction[j] = log_weight(species, log_values) - species["offset"] * x  # (6a)
        log_dof = log_sum(log_dof, balance.log_fraction[j])  # (10)
    for j in range(len(network.species)):
        balance.log_fraction[j] -= log_dof
    log_unit_yield = _LOG_PHASE_SPACE + 1.5 * u - log_values[ENTROPY_DOF_CURVE]

    for k, level in enumerate(network.levels):
        balance.log_decay[k] = LOG_ZERO
        balance.log_weight[k] = log_weight(level, log_values) + 1.5 * math.log(2)
        log_boltzmann = balance.log_weight[k] - level["offset"] * x
        balance.log_saha_ratio[k] = log_boltzmann - 2 * log_dof - log_unit_yield
    for p in range(len(balance.log_capture)):
        log_free, threshold, beyond_two = -log_unit_yield, 0.0, -2
        for j in members_of(network.groups[p]):
            if j != NOBODY:
                log_free += log_weight(network.species[j], log_values) + log_unit_yield
                threshold += network.species[j]["offset"]
                beyond_two += 1
        for k, level in enumerate(network.levels):
            released = threshold + beyond_two - level["offset"]
            balance.log_group_ratio[p, k] = balance.log_weight[k] - log_free + released * x
            balance.log_capture[p, k] = balance.log_ionisation[p, k] = LOG_ZERO
    for reaction in network.captures:
        p, k = reaction["source"], reaction["target"]
        given = math.log(reaction["strength"]) + log_values[reaction["curve"]]
        if reaction["breakup"]:
            outward = given + log_rate
            inward = outward + balance.log_group_ratio[p, k]
        else:
            inward = given + log_collision + log_orders(network, p)
            outward = inward - balance.log_group_ratio[p, k]  # (11a)
        balance.log_capture[p, k] = log_sum(balance.log_capture[p, k], inward)
        balance.log_ionisation[p, k] = log_sum(balance.log_ionisation[p, k], outward)
    for reaction in network.decays:
        log_width = math.log(reaction["strength"]) + log_values[reaction["curve"]] + log_rate
        k = reaction["source"]
        balance.log_decay[k] = log_sum(balance.log_decay[k], log_width)
    return log_unit_yield + log_dof, log_collision, log_rate
