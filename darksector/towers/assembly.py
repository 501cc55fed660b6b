"""Adds a species' annihilation, bound levels and their rates to a model, from any `Force`."""

import math
from dataclasses import replace
from functools import partial
from typing import Any

from darksector import counts
from darksector.files.schema import CoulombKeys
from darksector.files.tower_keys import TowerOptions
from darksector.numerics.curves import Curves
from darksector.numerics.keeping import kept
from darksector.numerics.span import Span
from darksector.rates.builder import Rate, RatesBuilder
from darksector.rates.forward import Rates
from darksector.towers.coulomb.force import CoulombForce
from darksector.towers.coulomb.gauge import find_gauge
from darksector.towers.force import Force
from darksector.towers.multiplet import find_multiplet
from darksector.towers.rate_factors import RateFactors
from darksector.towers.size import (
    bundle_nodes,
    check_tower_size,
    is_bundled,
    is_large,
    with_bound_shells,
)


def choose_force(options: TowerOptions, mass: float, span: Span | None = None) -> Force:
    """`span` is in the particle's own x. With it, shells that stay hot take fewer bundles."""
    if options.is_massive:
        # Imported here, so that other models do not wait for it.
        from darksector.towers.yukawa.force import YukawaForce

        return YukawaForce(with_bound_shells(options, mass), mass)
    if is_bundled(options):
        from darksector.towers.bundles.force import BundledForce

        return BundledForce(options, mass, bundle_nodes(options, mass, span))
    without_levels = {} if options.bound_states else {"n_max": 1}
    return CoulombForce(options.model_copy(update=without_levels), mass)


def particle_dof(options: TowerOptions) -> int:
    """Without the antiparticle."""
    return find_multiplet(options).group.dimension * (2 if options.particle == "fermion" else 1)


def _rates_of_one_tower(options: TowerOptions, mass: float, span: Span, statistics: str) -> Rates:
    builder = RatesBuilder(
        mass, span, statistics, "total" if options.self_conjugate else "particles"
    )
    add_tower(builder, builder.add_species("chi", mass, particle_dof(options)), options)
    return builder.build()


@kept(2)
def _at_unit_mass(options: tuple[tuple[str, Any], ...], span: Span, statistics: str) -> Rates:
    """Every mass gets these, so that rounding cannot depend on which came first."""
    return _rates_of_one_tower(TowerOptions(**dict(options)), 1.0, span, statistics)


def shares_rates_between_masses(options: TowerOptions) -> bool:
    """A large tower whose only scale is the mass. A running coupling brings in a second.

    Coarse bundles are left out, since they would evict the rates of the tower that they measure.
    """
    is_plain = not (options.is_massive or options.exact_shells)
    return is_plain and options.alpha is not None and is_large(options, options.n_max)


def coulomb_rates(keys: CoulombKeys, span: Span) -> Rates:
    check_tower_size(keys)
    if shares_rates_between_masses(keys):
        options = tuple((name, getattr(keys, name)) for name in TowerOptions.model_fields)
        return _at_unit_mass(options, span, keys.statistics or "")
    return _rates_of_one_tower(keys, keys.mass, span, keys.statistics or "")


def add_tower(builder: RatesBuilder, species: int, options: TowerOptions, prefix: str = "") -> None:
    mass, pair = builder.species_masses[species], (species, species)
    ratio = mass / builder.mass
    span = builder.span.for_mass(ratio)
    force = choose_force(options, mass, span)
    counts.count(counts.TOWERS)

    def add_curves(curves: Curves) -> int:
        along_x = replace(curves.shifted(-math.log(ratio)), averaged_for=ratio)
        return builder.add_curves(along_x, smooth=True)

    # If Y counts antiparticles too, only half of all pairs are a particle with an antiparticle.
    halved = builder.counts_antiparticles and not options.self_conjugate
    sigma_unit = (0.5 if halved else 1.0) / mass**2
    curve = add_curves(force.annihilation(span))
    builder.add_annihilation(pair, Rate(sigma_unit, curve))
    builder.warnings += _idle_key_warnings(options)
    builder.late_warnings.append(partial(force.warnings, span))
    if not options.bound_states:
        return

    levels = force.levels()
    factors = RateFactors(builder, ratio, levels, find_gauge(options, mass).bath)
    numbers = builder.add_levels(
        [prefix + name for name in levels.names],
        pair,
        mass * levels.binding,
        levels.dof,
        binding_in_mass=options.binding_in_mass,
        shell=levels.shell,
        orbital=levels.orbital,
        sector=levels.sector,
        weight=factors.of_states,
    )
    builder.add_decay(numbers, Rate(mass * options.decay_scale * levels.width, factors.of_widths))
    for captures in force.captures(span):
        curve = add_curves(captures.curves)
        rate = Rate(sigma_unit * captures.strength, curve + captures.curve)
        builder.add_capture(pair, numbers[captures.level], rate)
    for links in force.transitions() if options.transitions and options.transition_scale else ():
        curves, stimulated = factors.of_lines(links), links.frequency > 0
        line = builder.add_lines(mass * links.frequency, curves, stimulated) + links.line
        rates = mass * options.transition_scale * links.rate
        builder.add_transitions(numbers[links.upper], numbers[links.lower], rates, line)


def _idle_key_warnings(options: TowerOptions) -> list[str]:
    unlinked = not find_multiplet(options).linked_channels()
    no_freezing = "it is for QCD alone" if options.alpha is None else "the coupling does not run"
    idle = {
        "light_flavours": (
            options.particle == "scalar" and not options.bath_scattering,
            "scalars reach them only in the p wave",
        ),
        "hard_scale": (options.alpha is not None, "the coupling does not run"),
        "soft_scale": (options.alpha is not None, "the coupling does not run"),
        "bath_scattering": (
            not options.bound_states or (options.colours == 1 and not options.light_flavours),
            "it needs bound states, and for U(1) light_flavours",
        ),
        "exact_shells": (not is_bundled(options), "no shells are bundled"),
        "freeze_scale": (options.force != "QCD", no_freezing),
        "alpha_em": (not options.electric_charge, "the particle has no electric_charge"),
        "transition_scale": (unlinked, "without electric_charge there are none"),
    }
    return [
        f"{key} changes nothing here: {reason}."
        for key, (is_idle, reason) in idle.items()
        if is_idle and getattr(options, key) != (TowerOptions.model_fields[key].default or 0)
        if getattr(options, key) is not None
    ]
