"""A force on one species of a model. It answers all that the layers above need to know of it."""

import math
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from darksector.files.tower_keys import MAX_N, TowerOptions
from darksector.numerics.arrays import Floats
from darksector.numerics.span import Span
from darksector.towers import size
from darksector.towers.assembly import choose_force, shares_rates_between_masses
from darksector.towers.coulomb.gauge import Gauge, find_flavours, find_gauge
from darksector.towers.electroweak import W_MASS
from darksector.towers.multiplet import Multiplet, find_multiplet
from darksector.towers.yukawa.mediators import bound_shells


@dataclass(frozen=True, eq=False)
class Tower:
    """Every x here is the model's, which goes by its lightest mass."""

    prefix: str
    species: int
    _options: TowerOptions
    mass: float
    """Of its species, in GeV."""
    ratio: float
    """That mass, over the lightest."""

    def key(self, name: str) -> str:
        """The dotted key of one of its options."""
        return self.prefix + name

    def setting(self, **options: Any) -> dict[str, Any]:
        """The changes to a spec that set these options."""
        return {self.key(name): value for name, value in options.items()}

    def is_set(self, option: str) -> bool:
        """Whether a remedy, such as `unitarise`, is applied already."""
        return bool(getattr(self._options, option))

    @property
    def alone(self) -> dict[str, Any]:
        """The keys of a model that has only this force."""
        return {name: getattr(self._options, name) for name in TowerOptions.model_fields}

    @cached_property
    def gauge(self) -> Gauge:
        return find_gauge(self._options, self.mass)

    @cached_property
    def multiplet(self) -> Multiplet:
        return find_multiplet(self._options)

    @property
    def has_levels(self) -> bool:
        return self._options.bound_states

    @property
    def is_massive(self) -> bool:
        return self._options.is_massive

    @property
    def is_abelian(self) -> bool:
        return self._options.colours == 1

    @property
    def is_bundled(self) -> bool:
        return size.is_bundled(self._options)

    @property
    def is_large(self) -> bool:
        return size.is_large(self._options, self.top_shell)

    @property
    def shares_rates_between_masses(self) -> bool:
        return shares_rates_between_masses(self._options)

    @property
    def n_max(self) -> int:
        return self._options.n_max

    @property
    def shells_that_bind(self) -> int:
        return bound_shells(self._options, self.mass) if self.is_massive else MAX_N

    @property
    def top_shell(self) -> int:
        """`n_max`, unless that is "all" and a massive mediator binds fewer."""
        return max(self.shells_that_bind, 1) if self.n_max == MAX_N else self.n_max

    @property
    def direct_limit(self) -> int:
        """The most shells that it can have without bundles."""
        return size.largest_n_max(self._options)

    @property
    def most_shells(self) -> int:
        return self.direct_limit if self.is_massive else MAX_N

    @property
    def exact_shells(self) -> int:
        """What it has if it is bundled, or else what n_max = "all" would have."""
        whole = self._options.model_copy(update={"n_max": MAX_N})
        return size.exact_shells(self._options if self.is_bundled else whole)

    @property
    def coarse_exact_shells(self) -> int:
        """For a quick look at the whole tower. If it is bundled, this is a second resolution."""
        own, fewest = self.exact_shells, size.FEWEST_EXACT_SHELLS
        if not self.is_bundled:
            return max(own // 2, fewest)
        return 2 * own // 3 if 2 * own // 3 >= fewest else 2 * own

    def cold_shells(self, x: float) -> float:
        """About how many shells are bound by more than the temperature."""
        return size.cold_shells(self._options, self.mass, x * self.ratio)

    @property
    def x_of_last_scale(self) -> float:
        """Sommerfeld factors grow as 1/v from v = alpha on, and saturate at v = m_V / m."""
        slowest = self.gauge.alpha(np.ones(1))[0]
        if self.is_massive:
            slowest = min(slowest, (self._options.mediator_mass or W_MASS) / self.mass)
        return float(4 / slowest**2 / self.ratio)

    @property
    def x_of_last_emission(self) -> float:
        """Where T falls below the mass of all that is emitted. Infinite if photons are."""
        return self.mass / self.ratio / mass if (mass := self._options.mediator_mass) else math.inf

    @property
    def depletes_without_end(self) -> bool:
        """From a repulsive channel, capture into ever higher shells grows about as fast as x."""
        has_sink = self.has_levels and self._options.decay_scale > 0
        return has_sink and not (self.is_abelian or self.is_massive)

    @property
    def has_transitions(self) -> bool:
        return self._options.transitions and bool(self.multiplet.linked_channels())

    @property
    def meets_a_bath(self) -> bool:
        """Whether it has levels, and the plasma has light particles with its charge."""
        is_charged = not self.is_abelian or find_flavours(self._options, self.mass) > 0
        return self.has_levels and is_charged

    def unitarity_loss(self, span: Span, x: Floats) -> Floats:
        """At each x, about the most that `unitarise` would take from any rate, as a share of it."""
        own = span.for_mass(self.ratio)
        return choose_force(self._options, self.mass, own).unitarity_loss(own, self.ratio * x)

    @property
    def as_massless(self) -> dict[str, Any]:
        """The changes that take the mass from its mediator."""
        weak = {"force": "weak"} if self._options.force == "electroweak" else {}
        return self.setting(mediator_mass=0.0, **weak)

    @property
    def with_massive_w(self) -> dict[str, Any]:
        """The changes that give the W its mass. There are none for a multiplet with hypercharge."""
        # An even multiplet needs one, if a member is to be neutral.
        if self.multiplet.is_charged or self.multiplet.group.dimension % 2 == 0:
            return {}
        bath = {"bath_scattering": False} if self._options.bath_scattering else {}
        return self.setting(force="electroweak", **bath)

    @property
    def lacks_the_mass_of_the_w(self) -> bool:
        return self._options.force == "weak"
