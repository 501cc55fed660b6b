"""How large a tower is, counted without building it, and from where on it is bundled."""

import math
from bisect import bisect_left
from collections import defaultdict
from collections.abc import Iterable
from typing import NamedTuple

import numpy as np

from darksector.errors import InputError
from darksector.files.schema import MAX_LEVELS
from darksector.files.tower_keys import TowerOptions
from darksector.numerics.arrays import Ints
from darksector.numerics.keeping import kept
from darksector.numerics.span import Span
from darksector.rates.graph import MANY_LEVELS
from darksector.towers.bundles.grid import keeps_parity, shell_nodes
from darksector.towers.coulomb.gauge import find_gauge
from darksector.towers.multiplet import Multiplet, find_multiplet
from darksector.towers.yukawa.mediators import bound_shells, most_shells


class Size(NamedTuple):
    levels: int
    transitions: int
    """An upper bound: it counts those between degenerate shells of two channels."""
    block_entries: int
    """Of the dense blocks that arise when the levels are eliminated in the order of l."""


# A U(1) scalar at n_max = 250 just fits. Several towers together may have more levels.
LARGEST_TOWER = Size(32_000, 5_200_000, 21_000_000)
LARGEST_MODEL = LARGEST_TOWER._replace(levels=MAX_LEVELS)
MOST_DIRECT_SHELLS = 250
# In U(1), r_B rises gently from shell to shell. A repulsive channel or the bath makes it a step.
_EXACT_SHELLS_IF_GENTLE, USUAL_EXACT_SHELLS, FEWEST_EXACT_SHELLS = 10, 20, 4
_MOST_NODES = 110


def tower_size(options: TowerOptions, n_max: int) -> Size:
    if not options.bound_states:
        return Size(0, 0, 0)
    return _counted(
        find_multiplet(options), n_max, bool(options.transitions and options.transition_scale)
    )


@kept(256)
def _counted(multiplet: Multiplet, n_max: int, has_transitions: bool) -> Size:
    links, ell = multiplet.linked_channels() if has_transitions else [], np.arange(n_max)
    layers: dict[int, Ints] = defaultdict(
        lambda: np.zeros(n_max + multiplet.orbital_step, np.int64)
    )
    transitions, step = 0, multiplet.orbital_step
    for spin in multiplet.spins:
        counts = [
            (n_max - ell) * multiplet.allows(spin, channel, ell)
            for channel in multiplet.group.binding_channels
        ]
        for channel, count in enumerate(counts):
            sectors = multiplet.sector(spin, channel, ell)
            for sector in set(sectors.tolist()):
                layers[sector][:-step] += count * (sectors == sector)
        for first, second in links:
            transitions += int(counts[first][:-step] @ counts[second][step:])
            if first == second:
                transitions -= int(counts[first][step:].sum())
            else:
                transitions += int(counts[second][:-step] @ counts[first][step:])
    levels = sum(layer.sum() for layer in layers.values())
    entries = sum(np.sum((layer[:-step] + layer[step:]) ** 2) for layer in layers.values())
    return Size(int(levels), transitions, int(entries) if links else 0)


def _excess(size: Size, limit: Size) -> str | None:
    what = ("levels", "transitions", "entries in the blocks that the transitions make")
    for name, count, most in zip(what, size, limit, strict=True):
        if count > most:
            return f"{count:,} {name} exceed the limit of {most:,}"
    return None


def largest_n_max(options: TowerOptions) -> int:
    """The direct limit: the most shells that this tower can have without bundles."""
    return bisect_left(
        range(1, (most_shells(options) if options.is_massive else MOST_DIRECT_SHELLS) + 1),
        True,
        key=lambda n: bool(_excess(tower_size(options, n), LARGEST_TOWER)),
    )


def is_large(options: TowerOptions, n_max: int) -> bool:
    """As `LevelGraph.is_large`, before it is built."""
    return tower_size(options, min(n_max, MOST_DIRECT_SHELLS)).levels >= MANY_LEVELS


def is_bundled(options: TowerOptions) -> bool:
    if options.is_massive or not options.bound_states:
        return False
    if options.exact_shells:
        return options.n_max > options.exact_shells
    return options.n_max > MOST_DIRECT_SHELLS or bool(
        _excess(tower_size(options, options.n_max), LARGEST_TOWER)
    )


def _bundled_size(options: TowerOptions, exact_shells: int) -> Size:
    """So many nodes make as many bundles as so many shells make levels, or twice that."""
    size = tower_size(options, len(shell_nodes(options.n_max, exact_shells)))
    parities = 2 if keeps_parity(find_multiplet(options)) else 1
    # Links also join bundles of one column, and both parities of a column share a block.
    blocks = parities**2 * size.block_entries
    return Size(parities * size.levels, parities * size.transitions * 3 // 2, blocks)


def exact_shells(options: TowerOptions) -> int:
    """If the tower is bundled. A multiplet with many channels may have room for only a few."""
    if options.exact_shells:
        return options.exact_shells
    if options.colours == 1 and not options.bath_scattering:
        return _EXACT_SHELLS_IF_GENTLE
    # Just past the direct limit, a finer grid still costs less than the direct tower did.
    finer = range(2 * USUAL_EXACT_SHELLS, USUAL_EXACT_SHELLS, -2)
    counts = [n for n in finer if len(shell_nodes(options.n_max, n)) <= _MOST_NODES]
    counts += range(USUAL_EXACT_SHELLS, FEWEST_EXACT_SHELLS, -1)
    fitting = (n for n in counts if not _excess(_bundled_size(options, n), LARGEST_TOWER))
    return next(fitting, FEWEST_EXACT_SHELLS)


def cold_shells(options: TowerOptions, mass: float, x: float) -> float:
    """About how many shells are bound by more than the temperature; `x` is the particle's own."""
    gauge = find_gauge(options, mass)
    # Their Bohr momentum is the thermal one, which sets their coupling.
    coupling = gauge.representation.channels[0].attraction * gauge.alpha(np.array([x**-0.5]))[0]
    return float(coupling * math.sqrt(x) / 2)


def bundle_nodes(options: TowerOptions, mass: float, span: Span | None) -> tuple[int, ...]:
    exact = exact_shells(options)
    if span is None:
        return shell_nodes(options.n_max, exact)
    # A power of 2, so that nearby models share their grid.
    hot_from = 2 ** math.ceil(math.log2(max(cold_shells(options, mass, span.x_end) / 2, exact)))
    return shell_nodes(options.n_max, exact, hot_from)


def with_bound_shells(options: TowerOptions, mass: float) -> TowerOptions:
    """For a massive mediator: with `n_max` no higher than the last shell that binds."""
    n_max = min(options.n_max, max(bound_shells(options, mass), 1)) if options.bound_states else 1
    if n_max > (limit := largest_n_max(options)):
        raise InputError(
            f"n_max: {bound_shells(options, mass):,} shells bind, and with a massive mediator only "
            f"{limit} can be followed. Use a value of at most {limit}."
        )
    return options.model_copy(update={"n_max": n_max})


def _size(options: TowerOptions) -> Size:
    """A massive mediator's is checked once its mass tells how many shells bind."""
    if is_bundled(options):
        return _bundled_size(options, exact_shells(options))
    return tower_size(options, 1 if options.is_massive else options.n_max)


def check_tower_size(options: TowerOptions) -> None:
    if excess := _excess(_size(options), LARGEST_TOWER):
        raise InputError(f"exact_shells: this tower is too large: {excess}. Lower it, or n_max.")


def check_model_size(towers: Iterable[TowerOptions], other_levels: int) -> None:
    sizes = [Size(other_levels, 0, 0), *map(_size, towers)]
    if excess := _excess(Size(*map(sum, zip(*sizes, strict=True))), LARGEST_MODEL):
        raise InputError(f"tower: {excess}. Lower n_max, or bundle the shells with exact_shells.")
