"""What every part of a user's network is read with: its states by name, and its rates."""

import math
from collections.abc import Hashable
from typing import NamedTuple

from darksector.errors import InputError
from darksector.files.fields import RateKeys
from darksector.files.messages import suggestion
from darksector.files.schema import NetworkKeys
from darksector.networks.mass_grid import plain_table
from darksector.networks.rate_curves import RateReader
from darksector.numerics.curves import Curves
from darksector.numerics.span import Span
from darksector.rates.builder import RatesBuilder


class State(NamedTuple):
    number: int
    dof: float
    threshold: float
    """Mass of the constituents in GeV, kept apart from `binding` so that gaps lose no digits."""
    binding: float = 0.0

    @property
    def log_weight(self) -> float:
        return math.log(self.dof) + 1.5 * math.log(self.threshold - self.binding)

    def energy_above(self, other: "State") -> float:
        return (self.threshold - other.threshold) - (self.binding - other.binding)


def species_masses(keys: NetworkKeys) -> list[float]:
    first = keys.species[0].mass
    if first is None:
        raise InputError("species.0.mass: the first species needs a mass, not a splitting.")
    return [entry.mass or first + (entry.splitting or 0.0) for entry in keys.species]


def find(states: dict[str, State], name: str, key: str) -> State:
    if name not in states:
        raise InputError(f"{key}: {name!r} is not defined. {suggestion(name, states)}")
    return states[name]


class NetworkReader:
    def __init__(self, keys: NetworkKeys, span: Span) -> None:
        self.keys = keys
        self.builder = RatesBuilder(min(species_masses(keys)), span, keys.statistics, keys.counting)
        self.rates = RateReader(self.builder, keys.extrapolate)
        self.species: dict[str, State] = {}
        self.levels: dict[str, State] = {}
        self.seen: dict[Hashable, str] = {}

    def once(self, identity: Hashable, key: str, remedy: str) -> None:
        if self.seen.setdefault(identity, key) != key:
            raise InputError(f"{key}: repeats {self.seen[identity]}. {remedy}")

    def new_reaction(self, identity: Hashable, key: str) -> None:
        self.once(identity, key, 'Remove one or, if they add up, give each a channel = "label".')

    def pair(self, names: tuple[str, str], key: str) -> tuple[State, State]:
        first, second = sorted(find(self.species, name, f"{key}.pair") for name in names)
        return first, second

    def curve(
        self,
        rate: RateKeys,
        key: str,
        pair_mass: float | None,
        pair: tuple[int, int] | None = None,
        released: float | None = None,
    ) -> tuple[float, Curves | None]:
        """`pair_mass` is that of the two particles that the rate belongs to, if there are two."""
        mass = lightest = self.builder.mass
        warnings = self.builder.warnings
        if rate.mass_of is not None:
            mass = find(self.species, rate.mass_of, f"{key}.mass_of").threshold
        elif rate.m is not None and (pair_mass or 0.0) > 2 * lightest:
            warnings.append(
                f"{key}: m and x in {rate.source} are taken as those of the lightest species, "
                "although the rate belongs to a heavier pair. Say whose they are with "
                'mass_of = "name".'
            )
        if rate.m is not None or rate.mass_of is not None:
            rate = plain_table(rate, key, mass, lightest, self.keys.extrapolate, warnings)
        return self.rates.curve(rate, key, pair, released)

    def masses_in_ratio(self, below: State, *above: State) -> tuple[tuple[float, int], ...]:
        """For the relativistic factors in a ratio of equilibrium yields."""
        powers = [(below, -1), *((state, 1) for state in above)] * self.builder.relativistic
        return tuple(((s.threshold - s.binding) / self.builder.mass, power) for s, power in powers)
