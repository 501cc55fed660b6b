"""n_max = "auto": the smallest towers that leave out no more than half the tolerance."""

import math
from collections.abc import Callable, Collection, Mapping
from functools import cache

from comparison.towers.remainder import (
    CoarseTowers,
    bound_towers,
    last_cold_shell,
    top_of_sum,
    tower_mass,
)
from darksector import progress
from darksector.files.tower_keys import MAX_N, Tower
from darksector.loading import changed_model
from darksector.model import Model
from darksector.towers.size import largest_n_max
from darksector.towers.yukawa.mediators import bound_shells

TOWERS_SHARE = 0.5
"""Of the tolerance. The other assumptions need the rest."""
LARGEST_CHOICE = 100
"""Beyond it the whole tower, in bundles, is solved sooner than a direct one."""
_USUAL_TRIES = 7


def automatic_sizes(smallest: Model, keys: Collection[str], tolerance: float) -> dict[str, int]:
    """For the dotted `keys`, which are 1 in `smallest`. The towers share the tolerance equally."""
    sizes = dict.fromkeys(keys, 1)
    towers = [tower for tower in bound_towers(smallest) if tower.key("n_max") in keys]
    for tower in (tower for tower in towers if tower.options.is_massive):
        count = bound_shells(tower.options, tower_mass(smallest, tower))
        sizes[tower.key("n_max")] = min(max(count, 1), largest_n_max(tower.options))
    massless = [tower for tower in towers if not tower.options.is_massive]
    if not massless:
        return sizes
    has_massive = len(massless) < len(towers)
    model = changed_model(smallest.inputs, sizes) if has_massive else smallest
    coarse = CoarseTowers(model)
    whole = {
        tower.key("n_max"): top_of_sum(LARGEST_CHOICE, last_cold_shell(model, tower))
        for tower in massless
    }
    for tower in massless:
        allowed = TOWERS_SHARE * tolerance / len(massless)
        with progress.underway(f"choosing {tower.key('n_max')}") as advance:
            sizes[tower.key("n_max")] = _smallest_within(coarse, tower, whole, allowed, advance)
    return sizes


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

    too_small, enough = 1, min(LARGEST_CHOICE, largest_n_max(tower.options))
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
