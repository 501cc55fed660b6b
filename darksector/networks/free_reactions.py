"""A user's annihilations and decays: reactions of free species, into the bath or into others."""

import math
from collections.abc import Sequence
from dataclasses import replace
from graphlib import CycleError, TopologicalSorter

from darksector.constants import HBAR_GEV_S
from darksector.errors import InputError
from darksector.files.reaction_keys import AnnihilationKeys, DecayKeys
from darksector.networks.reading import NetworkReader, State, find
from darksector.networks.reverse_rates import Equilibrium, GivenRate, turned_round

Group = tuple[State, ...]


def _products(reader: NetworkReader, names: Sequence[str] | None, key: str) -> Group:
    return tuple(sorted(find(reader.species, name, f"{key}.to") for name in names or ()))


def _mass(group: Group) -> float:
    return math.fsum(state.threshold for state in group)


def _numbers(group: Group) -> list[int]:
    return [state.number for state in group]


def _need_total_counting(reader: NetworkReader, key: str) -> None:
    if not reader.builder.counts_antiparticles:
        raise InputError(
            f'{key}.to: with counting = "particles" it is not clear which of these are '
            'antiparticles. Set counting = "total", and count the antiparticles in each dof and '
            "in each average."
        )


def _new_process(reader: NetworkReader, one: Group, other: Group, channel: str, key: str) -> None:
    reader.once(
        (frozenset((one, other)), channel),
        key,
        'The inverse is derived. Remove one or, if they add up, give each a channel = "label".',
    )


def _way_back(
    reader: NetworkReader, light: Group, heavy: Group, up: GivenRate, gap: float, key: str
) -> GivenRate:
    """In equilibrium the two directions have as many events, and like particles half the pairs.

    `gap` is the energy, in GeV, whose Boltzmann factor `up` holds.
    """
    mass, gained = reader.builder.mass, len(heavy) - len(light)
    log_weight = 1.5 * gained * math.log(mass / (2 * math.pi))
    powers: list[tuple[float, int]] = []
    for group, power in ((heavy, 1), (light, -1)):
        orders = len(group) / len(set(group))
        log_weight += power * (sum(state.log_weight for state in group) - math.log(orders))
        powers += [(state.threshold / mass, power) for state in group]
    equilibrium = Equilibrium(
        log_weight,
        gap / mass,
        -1.5 * gained,
        relativistic=tuple(powers) * reader.builder.relativistic,
    )
    reader.builder.depend_on_statistics = True
    strength, down = turned_round(up, equilibrium, reader.builder.span, key)
    if down is not None and up[1] is not None:
        down = replace(down, averaged_for=up[1].averaged_for)
    return strength, down


def _cross_section(
    reader: NetworkReader, entry: AnnihilationKeys, pair: tuple[State, State], to: Group, key: str
) -> GivenRate:
    numbers = pair[0].number, pair[1].number
    if entry.sigma is not None:
        return reader.rates.sigma_curve(entry.sigma, f"{key}.sigma", numbers, _mass(to))
    assert entry.sigma_v is not None
    return reader.curve(entry.sigma_v, f"{key}.sigma_v", _mass(pair), numbers)


def add_annihilations(reader: NetworkReader) -> None:
    builder, register = reader.builder, reader.rates.register
    for k, entry in enumerate(reader.keys.annihilation):
        key = f"annihilation.{k}"
        pair, products = reader.pair(entry.pair, key), _products(reader, entry.to, key)
        if products:
            _need_total_counting(reader, key)
        if products == pair:
            raise InputError(f"{key}: pair and to are the same, so nothing changes. Remove it.")
        _new_process(reader, pair, products, entry.channel, key)
        given = _cross_section(reader, entry, pair, products, key)
        if not products:
            builder.add_annihilation((pair[0].number, pair[1].number), register(*given))
        elif _mass(products) <= _mass(pair):
            builder.add_process(_numbers(pair), _numbers(products), register(*given))
        else:
            gap = _mass(products) - _mass(pair) if entry.sigma is None else 0.0
            down = _way_back(reader, pair, products, given, gap, key)
            builder.add_process(_numbers(products), _numbers(pair), register(*down))


def _check_energy(entry: DecayKeys, parent: State, daughters: Group, key: str) -> None:
    if _mass(daughters) <= parent.threshold:
        return
    names = " and ".join(map(repr, entry.to or ()))
    problem = (
        "which is heavier. Swap them; the inverse decay is derived"
        if len(daughters) == 1
        else f"which are heavier: energy forbids it, with {parent.threshold:g} GeV against "
        f"{_mass(daughters):g}. Check the masses"
    )
    raise InputError(f"{key}: {entry.source!r} cannot decay to {names}, {problem}.")


def _check_no_loop(children: dict[str, set[str]], key: str) -> None:
    try:
        TopologicalSorter(children).prepare()
    except CycleError as error:
        loop = " to ".join(map(repr, reversed(error.args[1])))
        raise InputError(f"{key}: the decays form a loop, {loop}. Remove one.") from None


def add_decays(reader: NetworkReader) -> None:
    """After all levels, since a decay also acts inside them."""
    children: dict[str, set[str]] = {}
    for k, entry in enumerate(reader.keys.decay or ()):
        key = f"decay.{k}"
        parent = find(reader.species, entry.source, f"{key}.from")
        daughters = _products(reader, entry.to, key)
        _check_energy(entry, parent, daughters, key)
        children.setdefault(entry.source, set()).update(entry.to or ())
        _check_no_loop(children, key)
        if len(daughters) == 2:
            _need_total_counting(reader, key)
        _new_process(reader, (parent,), daughters, entry.channel, key)
        width: GivenRate = (HBAR_GEV_S / (entry.lifetime or math.inf), None)
        if entry.width is not None:
            width = reader.curve(entry.width, f"{key}.width", None)
        if closed := reader.builder.add_species_decay(parent.number, _numbers(daughters), *width):
            reader.builder.warnings.append(
                f"{key} does not act inside {len(closed)} of the levels, among them "
                f"{closed[0]!r}: their binding exceeds the energy that the decay releases."
            )
