"""n_max = "auto": the smallest towers that leave out no more than half the tolerance."""

import math
from collections.abc import Callable, Mapping
from functools import cache

from comparison.sizing.remainder import CoarseTowers, top_of_sum
from comparison.solving.variants import Variants
from darksector import progress
from darksector.building import build
from darksector.files.tower_keys import MAX_N
from darksector.model import Model
from darksector.spec import Spec
from darksector.towers.tower import Tower

TOWERS_SHARE = 0.5
"""Of the tolerance. The other assumptions need the rest."""
LARGEST_CHOICE = 100
"""Beyond it the whole tower, in bundles, is solved sooner than a direct one."""
_USUAL_TRIES = 7


def with_automatic_towers(spec: Spec) -> Model:
    """Builds it, with each n_max = "auto" chosen. The towers share the tolerance equally."""
    sizes = {key: 1 for key in spec.automatic if key != "x_end"}
    model = build(spec.choosing(sizes))
    towers = [tower for tower in spec.bound_towers if tower.key("n_max") in sizes]
    if massive := [tower for tower in towers if tower.is_massive]:
        for tower in massive:
            sizes[tower.key("n_max")] = min(max(tower.shells_that_bind, 1), tower.direct_limit)
        model = build(spec.choosing(sizes), like=model)
    massless = [tower for tower in towers if not tower.is_massive]
    coarse = CoarseTowers(Variants(model))
    whole = {
        t.key("n_max"): top_of_sum(LARGEST_CHOICE, t.cold_shells(model.x_end)) for t in massless
    }
    for tower in massless:
        allowed = TOWERS_SHARE * spec.tolerance / len(massless)
        with progress.underway(f"choosing {tower.key('n_max')}") as advance:
            sizes[tower.key("n_max")] = _smallest_within(coarse, tower, whole, allowed, advance)
    return build(spec.choosing(sizes), like=model) if massless else model


def _smallest_within(
    coarse: CoarseTowers,
    tower: Tower,
    whole: Mapping[str, int],
    allowed: float,
    advance: Callable[[float], None],
) -> int:
    key = tower.key("n_max")

    @cache
    def excess(n_max: int) -> float:
        advance(min(excess.cache_info().currsize / _USUAL_TRIES, 0.9))
        return math.log(abs(coarse.change(tower, n_max, whole[key], whole)) / allowed + 1e-9)

    too_small, enough = 1, min(LARGEST_CHOICE, tower.direct_limit)
    if excess(too_small) <= 0:
        return too_small
    if excess(enough) > 0:
        return MAX_N
    while enough - too_small > 1:
        # The remainder falls about as a power of n.
        share = excess(too_small) / (excess(too_small) - excess(enough))
        guess = math.ceil(too_small * (enough / too_small) ** min(max(share, 0.1), 0.9))
        guess = min(max(guess, too_small + 1), enough - 1)
        too_small, enough = (guess, enough) if excess(guess) > 0 else (too_small, guess)
    return enough
