"""What a run gives the expansion: the mass that is out of equilibrium, and the heat of decays."""

import math
from functools import cached_property
from typing import NamedTuple

import numpy as np

from darksector.numerics.arrays import Floats, Ints, Records
from darksector.problem import Problem
from darksector.rates.arrays import (
    ENTROPY_DOF_CURVE,
    LAMBDA_CURVE,
    Network,
    block_curves,
    group_counts,
)

_LOG_UNIT_YIELD = math.log(90 / (2 * math.pi) ** 3.5)
# In events per particle and unit of ln x. Past the first a net rate starts to drown in the
# solver's error, and past the last in rounding.
_SLOW, _FAST, _DROWNED = 30.0, 3e3, 1e8
_CANCELLATION = 100.0
"""How much sooner that happens where the inverse rate nearly cancels it."""
_NO_YIELD = 1e-250
_NO_HEAT, _NO_LEVELS = 1e-14, 1e-10
"""Energies over T s."""


def curves_at(network: Network, wanted: Ints, u: Floats) -> Floats:
    """[point, wanted curve]."""
    distinct, which = np.unique(wanted, return_inverse=True)
    values = np.tile(network.constant_log_values[distinct], (len(u), 1))
    for block in network.curve_blocks:
        place = distinct - block["first_curve"]
        if (inside := (place >= 0) & (place < block["curves"])).any():
            values[:, inside] = block_curves(network, block)(u)[:, place[inside]]
    return np.asarray(values[:, which])


def _exp(exponent: Floats) -> Floats:
    return np.asarray(np.exp(np.clip(exponent, -700, 600)) * (exponent > -700))


def _fastness(rate: Floats) -> Floats:
    """From 0 to 1, smoothly."""
    t = np.clip(np.log(rate / _SLOW + _NO_YIELD) / math.log(_FAST / _SLOW), 0, 1)
    return np.asarray(t**3 * (10 - 15 * t + 6 * t**2))


def _one_way(forward: Floats, backward: Floats) -> Floats:
    """From 0 in equilibrium, where an exchange makes no entropy, to 1 far from it."""
    forward, backward = np.abs(forward), np.abs(backward)
    return np.asarray(((forward - backward) / (forward + backward + _NO_YIELD)) ** 2)


class _Reactions(NamedTuple):
    """Among the free species."""

    taken: Floats
    given: Floats
    """Both are [reaction, species]."""
    strength: Floats
    """Events over the product of the reactants' yields."""
    curve: Ints
    is_decay: Floats
    released: Floats
    """Mass, over m."""


def _free_reactions(network: Network) -> _Reactions:
    singles = np.eye(len(network.species))
    groups = group_counts(network.groups, len(singles)).astype(float)
    parts = network.annihilations, network.conversions, network.processes
    annihilations, conversions, processes = parts
    pairs = groups[annihilations["source"]]
    taken = np.vstack([pairs, singles[conversions["source"]], groups[processes["source"]]])
    given = np.vstack([0 * pairs, singles[conversions["target"]], groups[processes["target"]]])
    strength, curve = (np.concatenate([p[name] for p in parts]) for name in ("strength", "curve"))
    is_decay = np.concatenate([np.zeros(len(pairs)), conversions["decay"], processes["decay"]])
    released = (taken - given).sum(axis=1) + (taken - given) @ network.species["offset"]
    strength = strength / taken.max(axis=1, initial=1)
    return _Reactions(taken, given, strength, curve, is_decay, released)


class Energies:
    """At some points of a run, over m s with the solvers' own s. Antiparticles are included."""

    def __init__(self, problem: Problem, u: Floats) -> None:
        self._problem, self._network, self._u, self._x = (
            problem,
            problem.network,
            u,
            np.exp(u)[:, None],
        )
        self._reactions = _free_reactions(problem.network)
        self.count = 1.0 if problem.rates.counts_antiparticles else 2.0
        wanted = np.array([LAMBDA_CURVE, ENTROPY_DOF_CURVE, *problem.network.species["curve"]])
        logs = curves_at(problem.network, wanted, u)
        self._log_collision = logs[:, :1] - u[:, None]
        log_entropy = math.log(2 * math.pi**2 / 45) + logs[:, 1:2] - 3 * u[:, None]
        self._log_time = self._log_collision - log_entropy
        self._log_unit = _LOG_UNIT_YIELD - logs[:, 1:2] + 1.5 * u[:, None]
        self._log_weights = self._log_unit + problem.network.species["log_weight"] + logs[:, 2:]

    @property
    def time(self) -> Floats:
        """m dt/du."""
        return np.exp(self._log_time[:, 0])

    @cached_property
    def equilibrium(self) -> Floats:
        """[point, species]: the yields."""
        return _exp(self._log_weights - self._x * self._problem.relative_masses)

    @property
    def shares(self) -> Floats:
        """[point, species]: of the total yield, in chemical equilibrium."""
        weights = _exp(self._log_weights - self._x * self._network.species["offset"])
        return np.asarray(weights / weights.sum(axis=1, keepdims=True))

    @cached_property
    def _log_rates(self) -> Floats:
        """[point, reaction], per unit of u."""
        taken, _, strength, curve, *_ = self._reactions
        unit = np.where(taken.sum(axis=1) == 2, self._log_collision, self._log_time)
        return np.asarray(unit + np.log(strength) + curves_at(self._network, curve, self._u))

    def matter(self, species: Floats) -> Floats:
        """Of the free species. What is in equilibrium counts as part of the plasma."""
        excess = np.maximum(species - self.equilibrium, 0.0)
        return np.asarray(self.count * excess @ self._problem.relative_masses)

    def _events(self, species: Floats) -> tuple[Floats, Floats]:
        """[point, reaction], forward and backward."""
        taken, given, *_, released = self._reactions
        log_yields = np.log(np.maximum(species, 0.0) + _NO_YIELD)
        log_inverse = self._log_rates + self._log_weights @ (taken - given).T - self._x * released
        forward = _exp(self._log_rates + log_yields @ taken.T)
        return forward, _exp(log_inverse + log_yields @ given.T)

    def heat(self, species: Floats, slopes: Floats) -> Floats:
        """Of the free species' net decays, per unit of u."""
        taken, given, _, _, is_decay, released = self._reactions
        if not is_decay.any():
            return np.zeros_like(self._u)
        (forward, backward), energy = self._events(species), self.count * released * is_decay
        events, nearness = forward - backward, 1 - _one_way(forward, backward)
        fastness = _fastness(_exp(self._log_rates) * (1 + _CANCELLATION * nearness)) * is_decay
        held = (np.abs(species) + np.abs(slopes)) @ taken.T * energy * self._x
        events[(fastness > 0) & (held < _NO_HEAT)] = 0.0
        if (rows := ((fastness > 0) & (held >= _NO_HEAT)).any(axis=1)).any():
            balanced = _balanced(
                given - taken, *(a[rows] for a in (forward, backward, species, slopes))
            )
            events[rows] = (1 - fastness[rows]) * events[rows] + fastness[rows] * balanced
        return np.asarray(events @ energy)

    def conversion_heat(self, species: Floats) -> Floats:
        """Of the conversions that are slow enough to leave equilibrium."""
        taken, _, _, _, is_decay, released = self._reactions
        energy = self.count * released * (taken.sum(axis=1) == 1) * (1 - is_decay)
        if not energy.any():
            return np.zeros_like(self._u)
        forward, backward = self._events(species)
        irreversible = (forward + backward) * _one_way(forward, backward)
        return np.asarray(irreversible * (1 - _fastness(_exp(self._log_rates))) @ energy)

    def of_levels(self, species: Floats, levels: Floats) -> Floats:
        """Their `matter` and `heat`. A level that decays fast is one more way to annihilate."""
        problem, found = self._problem, np.zeros((2, len(self._u)))
        offsets = self._network.species["offset"][problem.graph.constituents].sum(axis=1)
        bindings = np.where(
            problem.graph.shell > 0, offsets - self._network.levels["offset"], np.inf
        )
        # The hot levels of a tower hold particles only by their Planck-Larkin weight.
        z = self._x * bindings
        at_most = (np.abs(levels) * np.minimum(z * z / 2, 1.0)) @ (1 + offsets / 2)
        if (rows := at_most * self._x[:, 0] > _NO_LEVELS).any():
            z = np.minimum(z[rows], 50.0)
            weights = -np.expm1(-z) - z * np.exp(-z)
            found[:, rows] = Energies(problem, self._u[rows])._levels(
                species[rows], levels[rows], weights
            )
        return found

    def _levels(self, species: Floats, levels: Floats, weights: Floats) -> tuple[Floats, Floats]:
        network, states = self._network, self._network.levels
        # A yield of levels counts their constituents.
        masses = 1 + states["offset"] / 2
        log_weights = self._log_unit + states["log_weight"] + 1.5 * math.log(2)
        log_weights = log_weights + curves_at(network, states["curve"], self._u)
        equilibrium = _exp(log_weights - 2 * self._x * masses)
        excess = weights * (levels - equilibrium) * _one_way(levels, equilibrium)

        def slow_rates(reactions: Records) -> Floats:
            rates = _exp(self._log_time + curves_at(network, reactions["curve"], self._u))
            rates *= reactions["strength"]
            return rates * (1 - _fastness(rates))

        decaying = network.decays["source"]
        heat = slow_rates(network.decays) * excess[:, decaying] @ masses[decaying]
        breakups = network.captures[network.captures["breakup"]]
        level = breakups["target"]
        freed = group_counts(network.groups, species.shape[1])[breakups["source"]]
        released = 2 - freed.sum(axis=1) + states["offset"][level]
        released -= freed @ network.species["offset"]
        log_fugacities = np.log(np.maximum(species, 0.0) + _NO_YIELD) - self._log_weights
        returning = _exp(log_weights[:, level] + log_fugacities @ freed.T - self._x * released)
        net = (levels[:, level] - returning) * _one_way(levels[:, level], returning)
        heat += slow_rates(breakups) * net @ released / 2
        return self.count * np.maximum(excess @ masses, 0.0), self.count * heat


def _balanced(
    change: Floats, forward: Floats, backward: Floats, species: Floats, slopes: Floats
) -> Floats:
    """[point, reaction]: net rates, after the least shift in the yields that gives their slopes.

    A fast reaction is a small difference of large rates. What it must carry is known far better.
    """
    gross = forward + backward
    sizes = np.abs(species) + 1e-20 * gross @ np.abs(change) + _NO_YIELD
    speed = gross * ((1 / sizes) @ np.abs(change).T)
    # The fastest are first put in exact balance, which also settles any slower ones beside them.
    imbalance = np.log((forward + _NO_YIELD) / (backward + _NO_YIELD))
    settled = (speed >= _DROWNED) & (np.abs(imbalance) < 1)
    log_shift = (
        np.linalg.pinv(settled[:, :, None] * change, 1e-9) @ (settled * imbalance)[..., None]
    )
    backward = backward * np.exp(log_shift[..., 0] @ change.T)
    events = np.where(speed < _DROWNED, forward - backward, 0.0)
    reach = np.sqrt(gross)[:, None, :] * change.T / np.sqrt(sizes)[:, :, None]
    slack = np.broadcast_to(np.eye(sizes.shape[1]), (*sizes.shape, sizes.shape[1]))
    missing = (slopes - events @ change) / np.sqrt(sizes)
    shift = np.linalg.pinv(np.concatenate([reach, slack], axis=2), 0.0) @ missing[:, :, None]
    return np.asarray(events + np.sqrt(gross) * shift[:, : len(change), 0])
