"""What decays and conversions make of each species between the end of the run and today."""

import math
from typing import NamedTuple

import numpy as np

from darksector.constants import AGE_OF_UNIVERSE_S, HBAR_GEV_S
from darksector.cosmology.relativistic import log_time_dilation
from darksector.numerics.arrays import Floats, Ints
from darksector.numerics.span import Span
from darksector.rates.arrays import (
    ENTROPY_DOF_CURVE,
    LAMBDA_CURVE,
    Network,
    curve_values,
    group_counts,
)

NOTICEABLE_LOSS = 1e-4
"""Of the lightest mass, for each particle at the end of the run."""
_STEEPEST_POWER = 50.0
# In ln t, from the end of the run. Rates with unlike powers of t compete stretch by stretch.
_STRETCHES = np.append(0.0, 2.0 ** np.arange(-2, 7))
# Past this many lifetimes nothing is left, and only the ratios of a species' rates matter.
_LOG_MOST_LIFETIMES = 46.0
# In lifetimes. A step this short is exact to first order, and squaring then doubles it.
_FIRST_STEP = 1e-9


class Channels(NamedTuple):
    """The one-body reactions. Each rate goes on with the power of t that it has at `x_end`."""

    parent: Ints
    daughters: Floats
    """[channel, species]."""
    log_rate: Floats
    """Per unit of ln t, at `x_end`."""
    power: Floats
    """Of t, in that rate: 1 for a constant width."""
    log_time_left: float
    """ln(today / t(x_end))."""

    def log_lifetimes(self, start: float, end: float) -> Floats:
        """ln of the rate's integral between two values of ln(t / t(x_end))."""
        rise = np.abs(self.power) * (end - start) + 1e-100
        peak = np.maximum(self.power * start, self.power * end)
        return np.asarray(self.log_rate + peak + np.log((end - start) * -np.expm1(-rise) / rise))

    def mass_at_stake(self, masses: Floats) -> Floats:
        """For each channel and each parent at `x_end`: the mass that it frees after today."""
        today = self.log_time_left
        before = np.exp(np.minimum(self.log_lifetimes(today - 5, today), 10.0))
        alive = np.exp(-np.bincount(self.parent, before))[self.parent]
        released = masses[self.parent] - self.daughters @ masses
        return np.asarray(alive * released * (self.power > 0))


def one_body_channels(network: Network, span: Span, mass: float, relativistic: bool) -> Channels:
    species, conversions = network.species, network.conversions
    counts, offsets = group_counts(network.groups, len(species)), species["offset"]
    processes = network.processes[counts[network.processes["source"]].sum(axis=1) == 1]
    # Between species of one mass the way back stays open.
    even = conversions[offsets[conversions["source"]] == offsets[conversions["target"]]]
    even["strength"] *= np.exp(
        species["log_weight"][even["source"]] - species["log_weight"][even["target"]]
    )
    reactions = np.concatenate([conversions, even, processes])
    parent = np.concatenate(
        [conversions["source"], even["target"], network.groups["first"][processes["source"]]]
    )
    single = np.eye(len(species))[np.append(conversions["target"], even["source"])]

    def log_rates_at_rest(u: float) -> Floats:
        log_rates = np.log(reactions["strength"]) + curve_values(network, u)[reactions["curve"]]
        if relativistic:
            log_rates -= reactions["decay"] * log_time_dilation(math.exp(u) * (1 + offsets[parent]))
        return np.asarray(log_rates)

    back, last = min(0.05, (span.u_end - span.u_start) / 2), log_rates_at_rest(span.u_end)
    slope = (last - log_rates_at_rest(span.u_end - back)) / back
    # t = 1/(2H), in units of 1/m, and it grows as x^2.
    expansion = curve_values(network, span.u_end)
    log_time = expansion[LAMBDA_CURVE] - expansion[ENTROPY_DOF_CURVE] + 2 * span.u_end
    log_time += math.log(45 / (4 * math.pi**2))
    return Channels(
        parent,
        np.concatenate([single, counts[processes["target"]]]),
        last + log_time,
        np.clip(1 + slope / 2, -_STEEPEST_POWER, _STEEPEST_POWER),
        math.log(AGE_OF_UNIVERSE_S / HBAR_GEV_S * mass) - float(log_time),
    )


def _passage(flows: Floats) -> Floats:
    """exp(flows - their row sums on the diagonal), with no subtraction that could lose a leak."""
    leaving = flows.sum(axis=1)
    doublings = math.ceil(math.log2(max(leaving.max() / _FIRST_STEP, 1.0)))
    odds = flows * 0.5**doublings + np.diag(1 - leaving * 0.5**doublings)
    for _ in range(doublings):
        odds = odds @ odds
        odds /= odds.sum(axis=1, keepdims=True)
        if not (odds @ leaving).any():
            break
    return np.asarray(odds)


def survivors(channels: Channels, masses: Floats, until: float | None = None) -> Floats:
    """[species, species]: for one of the first at `x_end`, the mean number of the second today.

    With `until`, it is at that ln(t / t(x_end)) instead. We follow a unit of mass, which a
    reaction shares among the daughters and the bath.
    """
    count, until = len(masses), channels.log_time_left if until is None else until
    kept = channels.daughters * masses / masses[channels.parent, None]
    shares = np.column_stack([kept, np.maximum(1 - kept.sum(axis=1), 0.0)])
    owner = np.arange(count + 1)[:, None] == channels.parent
    starts = _STRETCHES[until > _STRETCHES]
    odds = np.eye(count + 1)
    for start, end in zip(starts, [*starts[1:], until], strict=False):
        lifetimes = np.where(owner, channels.log_lifetimes(start, end), -np.inf)
        fastest = lifetimes.max(axis=1, keepdims=True, initial=_LOG_MOST_LIFETIMES)
        odds = odds @ _passage(np.exp(lifetimes - (fastest - _LOG_MOST_LIFETIMES)) @ shares)
        if not odds[:, channels.parent].any():
            break
    fates = odds[:count, :count] * masses[:, None] / masses
    whole = np.round(fates)
    return np.where(np.abs(fates - whole) < 1e-13 * whole, whole, fates)
