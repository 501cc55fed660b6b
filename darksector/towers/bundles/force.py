"""A massless mediator with exact low shells, and bundles of levels above them."""

from collections.abc import Iterator
from dataclasses import replace
from functools import cached_property

import numpy as np

from darksector.files.tower_keys import TowerOptions
from darksector.numerics.arrays import Floats, Ints
from darksector.numerics.curves import Curves
from darksector.numerics.span import Span
from darksector.towers.bundles.capture import bundle_curves
from darksector.towers.bundles.coupling import channel_shells, tabulated
from darksector.towers.bundles.grid import BundleSums, Grid, bundle_states, keeps_parity
from darksector.towers.bundles.transitions import ChannelPair
from darksector.towers.coulomb.force import CoulombForce
from darksector.towers.coulomb.unitarity import Shells
from darksector.towers.force import Captures, Levels, Transitions
from darksector.towers.layout import Layout
from darksector.towers.multiplet import find_multiplet

_DECIDED_AT = 2.0
"""A shell's transitions matter most while its binding is about so many times the temperature."""


class BundledForce:
    """A bundle has the `shell`, `orbital` and energy of its node, and the sum of its states."""

    def __init__(self, options: TowerOptions, mass: float, nodes: tuple[int, ...]) -> None:
        self.options = options
        self.multiplet = find_multiplet(options)
        self.grid = grid = Grid(nodes, 2 if keeps_parity(self.multiplet) else 1)
        sampled = Shells(*(tuple(part.tolist()) for part in grid.samples))
        # It gives all that needs no levels.
        self.ground = CoulombForce(options.model_copy(update={"n_max": 1}), mass, sampled)
        self.gauge, self.waves = tabulated(self.ground.gauge), self.ground.waves
        self.channels = self.multiplet.group.binding_channels
        self.sides = [channel_shells(self.gauge, options.n_max, c) for c in self.channels]

        states = np.array([bundle_states(grid, side.binding) for side in self.sides])
        self.bundles = node, column, parity = np.nonzero(states.all(axis=0))
        self.states = states[:, node, column, parity]
        ell = grid.shells[column] - 1
        # The layout takes a bundle's symmetry from an l of its parity.
        self.layout = Layout(
            self.multiplet, grid.shells[node], ell + (ell + parity) % grid.parities
        )

    @cached_property
    def _place(self) -> Ints:
        """[node, column, parity]: each bundle's place among the orbitals, or -1."""
        place = np.full((len(self.grid) + 1, len(self.grid) + 1, self.grid.parities), -1)
        place[self.bundles] = np.arange(len(self.bundles[0]))
        return place

    def annihilation(self, span: Span) -> Curves:
        return self.ground.annihilation(span)

    def warnings(self, span: Span) -> list[str]:
        return self.ground.warnings(span)

    def unitarity_loss(self, span: Span, x: Floats) -> Floats:
        return self.ground.unitarity_loss(span, x)

    def _at_origin(self, channel: int) -> Floats:
        """The mean of 8 pi |psi(0)|^2 over each bundle's states."""
        side = self.sides[channel]
        sums = BundleSums(self.grid, side.binding)
        for n, weight in zip(*self.grid.samples, strict=True):
            sums.add(
                n, self.grid.in_columns(np.array([[weight * (side.couplings[n - 1] / n) ** 3]]))
            )
        return np.asarray(sums.total()[..., 0][self.bundles] / self.states[channel])

    def levels(self) -> Levels:
        layout, (node, column, _) = self.layout, self.bundles
        levels = layout.levels(
            np.array([side.binding[layout.shell - 1] for side in self.sides]),
            np.array([self._at_origin(c) for c in self.channels]),
            self.gauge.hard_alpha,
            self.ground.flavours,
        )
        _, channel, orbital = np.nonzero(layout.exists)
        states = self.states[channel, orbital]
        is_bundle = np.convolve(self.grid.widths > 1, [1, 1])[node[orbital]] > 0
        ell = self.grid.shells[column[orbital]] - 1
        # The name's l may be one more than the node's, which tells the two parities apart.
        names = [
            f"~{name}" if bundled else name
            for name, bundled in zip(levels.names, is_bundle, strict=True)
        ]
        dof = levels.dof * states / (2 * levels.orbital + 1)
        return levels._replace(names=names, orbital=ell, dof=dof, is_bundle=is_bundle)

    def captures(self, span: Span) -> Iterator[Captures]:
        node, column, parity = self.bundles
        own = (node * (node + 1) // 2 + column) * self.grid.parities + parity
        # Each spin annihilates in its own way, and so loses another share of its s wave.
        for spin in range(len(self.multiplet.spins)) if self.options.unitarise else (None,):
            dampings = () if spin is None else self.waves.dampings(spin, span)
            for channel in self.channels:
                curves = bundle_curves(self.gauge, self.grid, channel, span, dampings)
                curves = replace(curves, coefficients=curves.coefficients.take(own, axis=2))
                yield from self.layout.captures(
                    channel, curves, 1.0, None, -1 if spin is None else spin
                )

    def transitions(self) -> Iterator[Transitions]:
        for first, second in self.multiplet.linked_channels():
            yield from self._transitions(first, second, 0)
            if first != second:
                yield from self._transitions(second, first, 1)

    def _transitions(self, own: int, other: int, least_step: int) -> Iterator[Transitions]:
        gauge, group = self.gauge, self.multiplet.group
        dimensions = np.array([float(group.channels[c].dimension) for c in (own, other)])
        dipole = float(group.dipole[own, other])
        photons = self.options.electric_charge**2 * self.options.alpha_em * dimensions[0]
        photons *= own == other
        bath = gauge.bath if dipole else None

        def emission(omega: Floats, binding: float) -> Floats:
            alpha = gauge.alpha(omega)
            if bath:
                alpha = alpha * bath.factor(alpha, omega, np.array([_DECIDED_AT / binding]))[:, 0]
            return dipole * alpha + photons

        pair = ChannelPair(self.grid, self.sides[own], self.sides[other], least_step, emission)
        first, second, flow, line = self._join(pair, own == other)
        gaps = pair.gaps.ravel()[line]
        is_level = np.abs(gaps) == 0
        count, falls = len(self.layout.ell), gaps < 0
        states = (self.states[[own, other]] * dimensions[:, None]).ravel()
        upper, lower = np.where(falls, [first, second + count], [second + count, first])
        rate = flow / states[upper]
        for kept in (~is_level, is_level & pair.is_aligned):
            if not kept.any():
                continue
            used, lines = np.unique(line[kept], return_inverse=True)
            links = Transitions(
                upper[kept], lower[kept], lines, rate[kept], np.abs(pair.gaps.ravel()[used])
            )
            if not bath:
                yield self.layout.transitions([own, other], links)
                continue
            # The flows hold R at one temperature. The lines' own R takes its place.
            omega = pair.frequencies().ravel()[used]
            alpha = gauge.alpha(omega)
            coupling = alpha * dipole * alpha / (dipole * alpha + photons)
            binding = self.sides[own].binding[self.grid.shells - 1][used // len(self.grid)]
            held = bath.factor(coupling, omega / binding, np.array([_DECIDED_AT]))[:, 0]
            links = links._replace(rate=links.rate / held[lines])
            links = self.layout.transitions([own, other], links)
            yield links._replace(bath_coupling=coupling, bath_frequency=omega)

    def _join(self, pair: ChannelPair, is_one_channel: bool) -> tuple[Ints, Ints, Floats, Ints]:
        """Each link's two orbitals, its flow, and its pair of nodes as one number."""
        place = self._place
        parts = []
        for links in pair.links():
            first = place[*links.first, links.parity]
            second = place[*links.second, (links.parity + 1) % self.grid.parities]
            kept = (first >= 0) & (second >= 0) & ((first != second) | (not is_one_channel))
            parts.append((first[kept], second[kept], links.flow[kept]))
        first, second, flow = map(np.concatenate, zip(*parts, strict=True))
        if is_one_channel:
            first, second = np.minimum(first, second), np.maximum(first, second)
        count, node = len(self.layout.ell), self.bundles[0]
        distinct, which = np.unique(first * count + second, return_inverse=True)
        first, second = np.divmod(distinct, count)
        return (
            first,
            second,
            np.bincount(which, flow).astype(float),
            node[first] * len(self.grid) + node[second],
        )
