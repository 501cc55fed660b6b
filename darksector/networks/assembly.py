"""Builds a user's own network of species, levels and rates."""

import math
from collections.abc import Iterator
from contextlib import contextmanager

import numpy as np

from darksector.errors import InputError
from darksector.files.fields import RateKeys
from darksector.files.reaction_keys import ExchangeKeys
from darksector.files.schema import NetworkKeys, NetworkTowerKeys
from darksector.networks.free_reactions import add_annihilations, add_decays
from darksector.networks.reading import NetworkReader, State, find, species_masses
from darksector.networks.reverse_rates import Equilibrium, check_balance, turned_round
from darksector.numerics.span import Span
from darksector.rates.builder import Rate
from darksector.rates.forward import Rates
from darksector.towers.assembly import add_tower, particle_dof
from darksector.towers.size import check_model_size, check_tower_size


@contextmanager
def _errors_within(key: str) -> Iterator[None]:
    try:
        yield
    except InputError as error:
        raise InputError(f"{key}: {error}") from None


class _Assembler(NetworkReader):
    def add_species(self) -> None:
        for k, (entry, mass) in enumerate(
            zip(self.keys.species, species_masses(self.keys), strict=True)
        ):
            self.once(("species", entry.name), f"species.{k}.name", "Give each its own name.")
            number = self.builder.add_species(entry.name, mass, entry.dof)
            self.species[entry.name] = State(number, entry.dof, mass)

    def add_levels(self) -> None:
        for k, entry in enumerate(self.keys.bound):
            key = f"bound.{k}"
            self.once(("level", entry.name), f"{key}.name", "Give each level its own name.")
            first, second = self.pair(entry.pair, key)
            threshold = first.threshold + second.threshold
            if entry.binding_energy >= threshold - self.builder.mass:
                raise InputError(
                    f"{key}.binding_energy: {entry.binding_energy:g} GeV makes the level lighter "
                    "than the dark matter itself. Check its size and unit."
                )
            pair = (first.number, second.number)
            (number,) = self.builder.add_levels([entry.name], pair, entry.binding_energy, entry.dof)
            level = self.levels[entry.name] = State(
                number, entry.dof, threshold, entry.binding_energy
            )
            if entry.decay is not None:
                given = self.curve(entry.decay, f"{key}.decay", threshold)
                self.builder.add_decay(number, self.rates.register(*given))
            if entry.capture is not None:
                self.new_reaction((first, second, level, ""), key)
                self.add_capture(
                    first, second, level, entry.capture, entry.ionisation, f"{key}.capture"
                )
            elif entry.ionisation is not None:
                raise InputError(f"{key}.ionisation: give capture, from which it is derived.")
        for k, extra in enumerate(self.keys.capture):
            key = f"capture.{k}"
            first, second = self.pair(extra.pair, key)
            level = find(self.levels, extra.level, f"{key}.level")
            self.new_reaction((first, second, level, extra.channel), key)
            self.add_capture(
                first, second, level, extra.sigma_v, extra.ionisation, f"{key}.sigma_v"
            )

    def add_capture(
        self,
        first: State,
        second: State,
        level: State,
        sigma_v: RateKeys,
        ionisation: RateKeys | None,
        key: str,
    ) -> None:
        builder, pair = self.builder, (first.number, second.number)
        pair_mass = first.threshold + second.threshold
        released = pair_mass - level.threshold + level.binding
        if released <= 0:
            raise InputError(f"{key}: the level is not lighter than this pair. Remove the capture.")
        given = self.curve(sigma_v, key, pair_mass, pair, released)
        if ionisation is not None:
            orders = (1 if first == second else 2) / (2 if builder.counts_antiparticles else 1)
            log_weight = first.log_weight + second.log_weight - level.log_weight + math.log(orders)
            log_weight += 1.5 * math.log(builder.mass / (2 * math.pi))
            check_balance(
                given,
                self.curve(ionisation, key.rsplit(".", 1)[0] + ".ionisation", pair_mass),
                Equilibrium(
                    log_weight,
                    released / builder.mass,
                    -1.5,
                    relativistic=self.masses_in_ratio(level, first, second),
                ),
                builder.span,
                f"{key}: capture and ionisation of {builder.level_names[level.number]!r}",
            )
        builder.add_capture(pair, level.number, self.rates.register(*given))

    def downward_rates(
        self, section: str, entries: list[ExchangeKeys], states: dict[str, State]
    ) -> Iterator[tuple[State, State, Rate, bool]]:
        """Each linked pair once: the heavier, the lighter, the rate, and if it is stimulated."""
        directions: dict[tuple[State, State, str], dict[bool, tuple[str, ExchangeKeys]]] = {}
        for k, entry in enumerate(entries):
            key = f"{section}.{k}"
            source, target = (
                find(states, entry.source, f"{key}.from"),
                find(states, entry.to, f"{key}.to"),
            )
            if source == target:
                raise InputError(f"{key}: from and to are both {entry.to!r}. Change one of them.")
            self.new_reaction((section, source, target, entry.channel), key)
            gap = source.energy_above(target)
            down = gap > 0 or (gap == 0 and (target, source, entry.channel) not in directions)
            ends = (source, target) if down else (target, source)
            directions.setdefault((*ends, entry.channel), {})[down] = (key, entry)
        span = self.builder.span
        for (upper, lower, _), given in directions.items():
            gap = upper.energy_above(lower) / self.builder.mass
            equilibrium = Equilibrium(
                upper.log_weight - lower.log_weight,
                gap,
                relativistic=self.masses_in_ratio(lower, upper),
            )
            key, entry = given[max(given)]
            stimulated = (
                entry.rate.stimulated and section == "transition" and gap > 0 and max(given)
            )
            bare = entry.rate.model_copy(update={"stimulated": False}) if stimulated else entry.rate
            pair_mass = lower.threshold if section == "transition" else None
            rate = self.curve(bare, f"{key}.rate", pair_mass)
            if len(given) == 2:
                reverse_key, reverse = given[False]
                names = (
                    f"{key} and {reverse_key}: the rates between {entry.source!r} and {entry.to!r}"
                )
                upward = self.curve(reverse.rate, f"{reverse_key}.rate", pair_mass)
                check_balance(
                    rate, upward, equilibrium._replace(stimulated=stimulated), span, names
                )
            elif False in given:
                self.builder.depend_on_statistics = True
                rate = turned_round(rate, equilibrium, span, key)
            yield upper, lower, self.rates.register(*rate), stimulated

    def add_exchanges(self) -> None:
        for heavy, light, rate, _ in self.downward_rates(
            "conversion", self.keys.conversion, self.species
        ):
            self.builder.add_conversion(heavy.number, light.number, rate)
        rows = [
            (upper.number, lower.number, upper.energy_above(lower), *rate, stimulated)
            for upper, lower, rate, stimulated in self.downward_rates(
                "transition", self.keys.transition, self.levels
            )
        ]
        if rows:
            uppers, lowers, energies, strengths, curves, stimulated = zip(*rows, strict=True)
            lines = self.builder.add_lines(energies, curves, stimulated) + np.arange(len(rows))
            self.builder.add_transitions(uppers, lowers, strengths, lines)

    def check_towers(self) -> None:
        """Before any of their rates is computed."""
        for k, tower in enumerate(self.keys.tower):
            key = f"tower.{k}"
            species = find(self.species, tower.species, f"{key}.species")
            self.once(("tower", species), key, "A species can have only one tower.")
            with _errors_within(key):
                check_tower_size(tower)
                self.check_tower_dof(tower, species)
        check_model_size(self.keys.tower, len(self.keys.bound))

    def check_tower_dof(self, tower: NetworkTowerKeys, species: State) -> None:
        total = self.builder.counts_antiparticles
        if tower.self_conjugate and not total:
            raise InputError(
                'a self-conjugate particle needs counting = "total". Set that, and count the '
                "antiparticles in the dof of the other species."
            )
        expected = particle_dof(tower) * (2 if total and not tower.self_conjugate else 1)
        if species.dof != expected:
            kind = (
                "self-conjugate " * bool(tower.self_conjugate) + f"{tower.force} {tower.particle}"
            )
            kind += f" in the {tower.representation}" * bool(tower.representation)
            raise InputError(
                f'a {kind} has dof = {expected} with counting = "{self.keys.counting}", but '
                f"{tower.species!r} has {species.dof:g}. Change its dof."
            )

    def add_towers(self) -> None:
        for k, tower in enumerate(self.keys.tower):
            number = self.species[tower.species].number
            with _errors_within(f"tower.{k}"):
                add_tower(self.builder, number, tower, f"{tower.species} ")


def network_rates(keys: NetworkKeys, span: Span) -> Rates:
    assembler = _Assembler(keys, span)
    assembler.add_species()
    add_annihilations(assembler)
    assembler.check_towers()
    assembler.add_levels()
    assembler.add_exchanges()
    assembler.add_towers()
    add_decays(assembler)
    return assembler.builder.build()
