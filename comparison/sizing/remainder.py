"""What the shells beyond n_max would change, from solving the whole tower in coarse bundles.

The coarse tower is solved as it is and as cut at n_max, so most of its own error cancels.
"""

import math
from dataclasses import dataclass

from comparison.solving.solvers import STEADY, Solver
from comparison.solving.variants import Variant, Variants
from darksector.files.tower_keys import MAX_N
from darksector.model import Model
from darksector.spec import NO_CHANGES, Changes
from darksector.towers.tower import Tower

RTOL = 1e-6
# Hot shells add n^-3. The sum stops so many times above n_max, and above the last cold shell.
_ABOVE_CUT, _ABOVE_COLD = 16, 4
MOST_SCREENED_SHELLS = 20
"""A massive mediator's levels are costly. More than these are estimated, and not built."""
_SLOWEST_FALL, _NEGLIGIBLE = 0.9, 1e-5
_TOO_COLD_TO_EMIT = 3.0
"""In the mediator's mass over the temperature."""


def reaches_hot_shells(model: Model, tower: Tower) -> bool:
    """Whether `MAX_N` shells are all that count within the run."""
    return 2 * _ABOVE_COLD * tower.cold_shells(model.x_end) <= MAX_N


def top_of_sum(n_max: int, last_cold: float) -> int:
    """A power of 2, so that nearby models share their rates."""
    return int(
        min(2 ** math.ceil(math.log2(max(_ABOVE_CUT * n_max, _ABOVE_COLD * last_cold))), MAX_N)
    )


def never_freezes_out(model: Model, tower: Tower) -> bool:
    is_stable = model.survivors[tower.species, tower.species] > 1e-6
    return bool(tower.depletes_without_end and is_stable)


@dataclass(frozen=True)
class CoarseTowers:
    """Names the variants of a model whose massless towers are in bundles, coarse unless `fine`."""

    variants: Variants
    solver: Solver = STEADY
    fine: bool = False

    @property
    def model(self) -> Model:
        return self.variants.model

    def variant(self, changes: Changes) -> Variant:
        keys = dict(changes)
        for tower in self.model.spec.bound_towers:
            n_max = keys.get(tower.key("n_max"), tower.n_max)
            exact = tower.exact_shells if self.fine else tower.coarse_exact_shells
            is_massless = not tower.is_massive or tower.as_massless.keys() <= keys.keys()
            if is_massless and (n_max > exact or tower.is_set("exact_shells")):
                keys |= tower.setting(exact_shells=exact)
            if n_max == tower.n_max:
                keys.pop(tower.key("n_max"), None)
        return Variant(self.solver, RTOL, keys)

    def ratio(self, before: Changes, after: Changes) -> float:
        """Y(after) / Y(before) - 1, with Y weighed as in Omega."""
        first, second = self.variants.weighed(self.variant(before), self.variant(after))
        return second / first - 1 if first else 0.0

    def change(self, tower: Tower, low: int, high: int, others: Changes = NO_CHANGES) -> float:
        """Y(high) / Y(low) - 1."""
        ends = ({**others, **tower.setting(n_max=n_max)} for n_max in (low, high))
        return self.ratio(*ends) if high > low else 0.0

    def remainder(self, tower: Tower) -> float | None:
        """Y(all levels) / Y - 1. None if the shells beyond `MAX_N` would still matter."""
        if tower.is_massive:
            return self._screened_remainder(tower)
        top = top_of_sum(tower.n_max, tower.cold_shells(self.model.x_end))
        within = self.change(tower, tower.n_max, top)
        beyond = 0.0 if reaches_hot_shells(self.model, tower) else self._beyond_all(tower)
        return None if beyond is None else (1 + within) * (1 + beyond) - 1

    def _beyond_all(self, tower: Tower) -> float | None:
        """Where even the highest shells get cold, the rest is a geometric series in ln n."""
        last = math.log1p(self.change(tower, MAX_N // 4, MAX_N))
        if abs(last) < _NEGLIGIBLE:
            return last
        before = math.log1p(self.change(tower, MAX_N // 16, MAX_N // 4))
        if abs(last) > _SLOWEST_FALL * abs(before):
            return None
        return math.expm1(last * abs(last) / (abs(before) - abs(last)))

    def _screened_remainder(self, tower: Tower) -> float:
        n_max, count = tower.n_max, tower.shells_that_bind
        built = max(min(count, MOST_SCREENED_SHELLS, tower.direct_limit), n_max)
        within = self.change(tower, n_max, built)
        if built >= count:
            return within
        beyond = self._as_massless(tower, built, count)
        top = self._as_massless(tower, built // 2, built)
        if abs(top) > _NEGLIGIBLE:
            # Screening takes at least as much from the higher shells as from the top ones.
            beyond *= abs(math.log1p(self.change(tower, built // 2, built)) / top)
        return (1 + within) * math.exp(beyond) - 1

    def _as_massless(self, tower: Tower, low: int, high: int) -> float:
        """ln[Y(high) / Y(low)], with a massless mediator in place of a massive one."""
        model, massless, x = self.model, tower.as_massless, tower.x_of_last_emission
        high = min(high, top_of_sum(low, tower.cold_shells(model.x_end)))
        # Shells that are bound by less than the mediator's mass capture only while it is hot.
        deep = high if math.isinf(x) else min(max(math.ceil(tower.cold_shells(x)), low), high)
        end = _TOO_COLD_TO_EMIT * x
        early = {"x_end": end} if 100 * model.x_start < end < model.x_end else {}
        shallow = self.change(tower, deep, high, {**massless, **early})
        return math.log1p(self.change(tower, low, deep, massless)) + math.log1p(shallow)
