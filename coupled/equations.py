"""The right side of eqs. (3) and its Jacobian, written out, per unit of u = ln x.

The solver uses the same rates in eliminated form (`coupled.stage`). This form is what it is tested
against, and what a general-purpose integrator needs.
"""

import numpy as np

from coupled.rates import Rates, allocate_rates, evaluate_rates
from darksector.arrays import Floats, Ints, Record, Records, clear
from darksector.jit import compiled, inlined
from darksector.model import Model
from darksector.network import Network


@inlined
def _remove_pair(pair: Record, flux: float, slope: Floats) -> None:
    slope[pair["first"]] -= flux / 2
    slope[pair["second"]] -= flux / 2


@compiled
def right_side(
    network: Network, transitions: Records, weights: Floats, rates: Rates, y: Floats, slope: Floats
) -> None:
    """Each net flux is formed once, so that capture and transitions conserve particles."""
    species = len(network.species)
    clear(slope, 0, len(slope))
    for p, pair in enumerate(network.pairs):
        forward = rates.annihilation[0, p] * y[pair["first"]] * y[pair["second"]]
        _remove_pair(pair, forward - rates.production[0, p], slope)
    for i in range(species):
        for j in range(i):
            flux = rates.conversion[0, i, j] * y[i] - rates.conversion[0, j, i] * y[j]
            slope[i] -= flux
            slope[j] += flux
    for k, reaction in enumerate(network.captures):
        pair, level = network.pairs[reaction["source"]], species + reaction["target"]
        flux = rates.capture[0, k] * y[pair["first"]] * y[pair["second"]]
        flux -= rates.ionisation[0, k] * y[level]
        _remove_pair(pair, flux, slope)
        slope[level] += flux
    for k in range(len(network.levels)):
        slope[species + k] -= rates.decay[0, k] * y[species + k] - rates.inverse_decay[0, k]
    bound, bound_slope = y[species:], slope[species:]
    for k, link in enumerate(transitions):
        upper, lower = np.uint64(link["source"]), np.uint64(link["target"])
        line = np.uint64(link["curve"])
        up = weights[k] * rates.upward[0, line] * bound[lower]
        flux = link["strength"] * (rates.downward[0, line] * bound[upper] - up)
        bound_slope[upper] -= flux
        bound_slope[lower] += flux


@compiled
def set_rates(network: Network, rates: Rates, u: float) -> None:
    evaluate_rates(network, rates, 0, u)


class Equations:
    def __init__(self, model: Model) -> None:
        self.network, self.transitions = model.network, model.transitions
        self.rates = allocate_rates(model.network, 1, merged=False)
        log_weight = model.network.levels["log_weight"]
        upper, lower = model.transitions["source"], model.transitions["target"]
        self.weights = np.exp(log_weight[upper] - log_weight[lower])

    def right_side(self, u: float, y: Floats) -> Floats:
        slope = np.empty_like(y)
        set_rates(self.network, self.rates, u)
        right_side(self.network, self.transitions, self.weights, self.rates, y, slope)
        return slope

    def conversion_rates(self, u: float) -> Floats:
        """[from, to]."""
        set_rates(self.network, self.rates, u)
        return np.array(self.rates.conversion[0])

    def jacobian(self, u: float, y: Floats) -> tuple[Floats, tuple[Ints, Ints]]:
        """In coordinate form, with entries to be summed. The pattern never changes."""
        network, rates, links = self.network, self.rates, self.transitions
        set_rates(network, rates, u)
        species = len(network.species)
        entries: list[tuple[Ints, Ints, Floats]] = []

        def flux(derivatives: list[tuple[Ints, Floats]], changes: list[tuple[Ints, float]]) -> None:
            entries.extend(
                (row, column, share * value)
                for row, share in changes
                for column, value in derivatives
            )

        i, j, rate = network.pairs["first"], network.pairs["second"], rates.annihilation[0]
        flux([(i, rate * y[j]), (j, rate * y[i])], [(i, -0.5), (j, -0.5)])
        i, j, rate = i[network.captures["source"]], j[network.captures["source"]], rates.capture[0]
        level = species + network.captures["target"]
        flux(
            [(i, rate * y[j]), (j, rate * y[i]), (level, -rates.ionisation[0])],
            [(i, -0.5), (j, -0.5), (level, 1.0)],
        )
        i, j = np.nonzero(~np.eye(species, dtype=bool))
        flux([(i, rates.conversion[0, i, j])], [(i, -1.0), (j, 1.0)])
        level = species + np.arange(len(network.levels))
        flux([(level, rates.decay[0])], [(level, -1.0)])
        i, j = species + links["source"], species + links["target"]
        down = links["strength"] * rates.downward[0, links["curve"]]
        up = links["strength"] * self.weights * rates.upward[0, links["curve"]]
        flux([(i, down), (j, -up)], [(i, -1.0), (j, 1.0)])
        rows, columns, values = (np.concatenate(part) for part in zip(*entries, strict=True))
        return values, (rows, columns)
