"""The remainder of a lone U(1) tower, from a table that a whole scan shares.

In units of the mass, what the higher shells add to eq. (24) is nearly alpha^2 f(x alpha^2). Only
the widths of spin triplets go with another power of alpha, and they enter weakly.
So one table serves a range of couplings, and no equation has to be solved.
"""

import math
from functools import lru_cache
from typing import Any

import numpy as np

from comparison.towers.remainder import (
    coarse_exact_shells,
    reaches_hot_shells,
    top_of_sum,
)
from darksector.files.schema import MAX_X_END
from darksector.files.tower_keys import SMALLEST_ALPHA, TowerOptions
from darksector.loading import build_model
from darksector.model import Model
from darksector.numerics.arrays import Floats
from darksector.towers.size import cold_shells, is_bundled
from effective.steady_state import SteadyStates

_TABLES_PER_DOUBLING = 2
"""Of alpha."""
_STEP = 0.5
"""In ln x."""


def shares_remainder(model: Model) -> bool:
    if len(model.species_names) > 1 or len(model.towers) != 1 or not model.shell.all():
        return False
    options = (tower := model.towers[0]).options
    is_plain = not (options.is_massive or options.unitarise or options.bath_scattering)
    return (
        is_plain
        and not is_bundled(options)
        and options.colours == 1
        and not model.counts_antiparticles
        and not model.network.changes_number
        and reaches_hot_shells(model, tower)
    )


@lru_cache(maxsize=64)
def _table(keys: frozenset[tuple[str, Any]], x_end: float) -> tuple[Floats, Floats]:
    """ln x, and the logarithm of what the shells beyond n_max add to m^2 <sigma v>."""
    own: dict[str, Any] = {
        "kind": "coulomb",
        "mass": 1.0,
        "g_star": 1.0,
        "x_end": x_end,
        **dict(keys),
    }
    top = top_of_sum(own["n_max"], cold_shells(TowerOptions(**dict(keys)), 1.0, x_end))
    whole = build_model({**own, "n_max": top})
    u = np.linspace(0, whole.u_end, math.ceil(whole.u_end / _STEP) + 1)
    is_exact = own["n_max"] <= own["exact_shells"]
    cut = whole.with_levels(whole.shell <= own["n_max"]) if is_exact else build_model(own)
    more, less = (SteadyStates(model).totals(u) for model in (whole, cut))
    added = more.bound * np.exp(-more.log_collision) - less.bound * np.exp(-less.log_collision)
    return u, np.log(np.maximum(added, 1e-80))


def added_cross_section(model: Model, u: Floats) -> Floats:
    """m^2 <sigma v> of the shells beyond n_max, for a model that `shares_remainder`."""
    options = (tower := model.towers[0]).options
    alpha = options.alpha or 1.0
    tabulated = 2 ** (round(_TABLES_PER_DOUBLING * math.log2(alpha)) / _TABLES_PER_DOUBLING)
    tabulated = max(tabulated, SMALLEST_ALPHA)
    keys = {key: getattr(options, key) for key in TowerOptions.model_fields}
    keys |= {"alpha": tabulated, "exact_shells": coarse_exact_shells(tower)}
    x_end = min(2.0 ** math.ceil(math.log2(1.5 * max(model.x_end, 10))), MAX_X_END)
    scale = alpha / tabulated
    places, logarithms = _table(frozenset(keys.items()), x_end)
    return np.asarray(scale**2 * np.exp(np.interp(u + 2 * math.log(scale), places, logarithms)))
