"""A model's forward rates, which know nothing of the expansion, and the probes of them."""

from collections.abc import Callable
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
from numpy.polynomial import chebyshev

from darksector.cosmology.relativistic import log_yield_factor
from darksector.numerics.arrays import Flags, Floats, Ints, Records
from darksector.numerics.curves import Curves, fit_curves, panel_edges
from darksector.numerics.span import Span
from darksector.rates.arrays import (
    CONSTANT_CURVE,
    LINE,
    REACTION,
    Network,
    curve_values,
    with_curves,
)
from darksector.rates.graph import LevelGraph, among

LogFactor = Callable[[Floats], Floats]
"""Of z, a mass over the temperature."""


class RateTable(NamedTuple):
    key: str
    is_extended: bool
    """It is too short for the run, and `extrapolate` has extended it."""
    is_smoothed: bool
    has_threshold_row: bool
    """It starts from a zero in sqrt_s, or from v = 0."""


@dataclass(frozen=True, eq=False)
class Rates:
    """In units of the lightest mass. Variants that differ only in their background share them."""

    span: Span
    species_names: tuple[str, ...]
    counts_antiparticles: bool
    """Whether the yields count particles and antiparticles together."""
    network: Network
    """Its two curves of the expansion are left empty, for a `Problem` to fill."""
    graph: LevelGraph
    kinks: Floats
    """Values of ln x where a rate is not smooth."""
    velocity_averages: tuple[tuple[int, float], ...]
    """Blocks of curves that are averages over non-relativistic velocities, with the mass over m."""
    tables: tuple[RateTable, ...]
    """A user's rates that were given as tables."""
    notes: tuple[str | Callable[[], list[str]], ...]
    """Warnings, or functions that find them. Those of a variant are never read."""
    depend_on_statistics: bool
    """Whether the statistics have entered a rate, and not only the states' weights."""
    relativistic: bool = False
    cross_sections: dict[Any, Curves] = field(default_factory=dict, init=False)
    """The tables that `effective.cross_section` has made of these rates."""

    @cached_property
    def warnings(self) -> tuple[str, ...]:
        return tuple(text for note in self.notes for text in (note() if callable(note) else [note]))

    @cached_property
    def excitation(self) -> Floats:
        """Of each level, over m, above the lightest one that transitions connect it with."""
        offsets, sets = self.network.levels["offset"], self.graph.structure.component
        lightest = np.full(len(sets), np.inf)
        np.minimum.at(lightest, sets, offsets)
        return np.asarray(offsets - lightest[sets])

    def with_reactions(self, transitions: Records | None = None, **others: Records) -> "Rates":
        """With these in place of the graph's transitions, and of the network's arrays."""
        graph = self.graph if transitions is None else replace(self.graph, transitions=transitions)
        return replace(self, graph=graph, network=self.network._replace(**others))

    def with_relativistic_yields(self, log_factor: LogFactor = log_yield_factor) -> "Rates":
        """Multiplies every state's weight by the factor at its own mass."""
        network = self.network
        species, levels = network.species.copy(), network.levels.copy()
        masses = np.append(1 + species["offset"], 2 + levels["offset"])
        # As complex numbers, the pairs of a mass and a curve are quick to sort.
        kinds, which = np.unique(
            masses + 1j * np.append(species["curve"], levels["curve"]), return_inverse=True
        )
        own = kinds.imag.astype(int)

        def logarithm(u: Floats) -> Floats:
            before = curve_values(network, u)[:, own] if own.any() else 0.0
            return log_factor(np.outer(np.exp(u), kinds.real)) + before

        edges = panel_edges(self.span.u_start, self.span.u_end)
        curves = fit_curves(logarithm, edges, "the relativistic equilibrium yields")
        numbers = len(network.constant_log_values) + which
        species["curve"], levels["curve"] = np.split(numbers, [len(species)])
        network = with_curves(network._replace(species=species, levels=levels), curves)
        return replace(self, network=network, relativistic=True)

    def with_averages_scaled(self, log_factor: LogFactor) -> "Rates":
        """Multiplies every average over non-relativistic velocities."""
        network, coefficients = self.network, self.network.curve_coefficients.copy()
        for index, mass in self.velocity_averages:
            _, curves, terms, first_edge, panels, first = network.curve_blocks[index].tolist()
            edges, nodes = network.curve_edges[first_edge:][: panels + 1], chebyshev.chebpts1(terms)
            z = mass * np.exp(edges[:-1] + np.outer(nodes + 1, np.diff(edges)) / 2)
            change = chebyshev.chebfit(nodes, log_factor(z), terms - 1).T
            coefficients[first:][: change.size * curves] += np.repeat(change, curves)
        return self.with_reactions(curve_coefficients=coefficients)

    def with_only_exits(self, leaving: Flags, upper: Ints, lower: Ints, rate: float) -> "Rates":
        """The levels that are `leaving` fall only from `upper` to `lower`, at `rate` over m."""
        network, offsets = self.network, self.network.levels["offset"]
        lines, exits = np.zeros(len(upper), LINE), np.zeros(len(upper), REACTION)
        lines["gap"], lines["curve"] = offsets[upper] - offsets[lower], CONSTANT_CURVE
        exits["source"], exits["target"], exits["strength"] = upper, lower, rate
        exits["curve"] = len(network.lines) + np.arange(len(upper))
        others = self.graph.transitions[~leaving[self.graph.transitions["source"]]]
        return self.with_reactions(
            np.concatenate([others, exits], dtype=REACTION),
            lines=np.concatenate([network.lines, lines], dtype=LINE),
        )

    def without_capture(self, levels: Flags) -> "Rates":
        captures = self.network.captures
        return self.with_reactions(captures=captures[~levels[captures["target"]]])

    def without_transitions(self, levels: Flags) -> "Rates":
        links = self.graph.transitions
        return self.with_reactions(links[~(levels[links["source"]] | levels[links["target"]])])

    def only_levels(self, kept: Flags) -> "Rates":
        network = self.network._replace(
            levels=self.network.levels[kept],
            captures=among(self.network.captures, kept, "target"),
            decays=among(self.network.decays, kept, "source"),
        )
        return replace(self, network=network, graph=self.graph.only(kept))

    def without_levels(self) -> "Rates":
        """The curves of levels go too, since they are many."""
        bare = self.only_levels(np.zeros(len(self.graph.names), bool))
        network, blocks = bare.network, bare.network.curve_blocks
        readers = network.species, network.annihilations, network.conversions, network.processes
        read = np.concatenate([records["curve"] for records in readers])
        place = read[:, None] - blocks["first_curve"]
        is_read = ((place >= 0) & (place < blocks["curves"])).any(axis=0)
        network = network._replace(curve_blocks=blocks[is_read], lines=network.lines[:0])
        return replace(bare, network=network, velocity_averages=())

    def with_annihilations(self, pairs: Ints, strength: Floats, curves: Curves) -> "Rates":
        """Only these groups annihilate, each with `strength` times its curve."""
        added = np.zeros(len(pairs), REACTION)
        added["source"], added["strength"] = pairs, strength
        added["curve"] = len(self.network.constant_log_values) + np.arange(len(pairs))
        network = self.network._replace(annihilations=added)
        return replace(self, network=with_curves(network, curves))
