"""The remainder of a lone U(1) tower, from a table that a whole scan shares.

In units of the mass, what the higher shells add to eq. (24) is nearly alpha^2 f(x alpha^2). Only
the widths of spin triplets go with another power of alpha, and they enter weakly.
So one table serves a range of couplings, and no equation has to be solved.
"""

import math
from typing import Any

import numpy as np

from comparison.sizing.remainder import reaches_hot_shells, top_of_sum
from darksector.building import build
from darksector.files.schema import MAX_X_END
from darksector.files.tower_keys import SMALLEST_ALPHA
from darksector.model import Model
from darksector.numerics.arrays import Floats
from darksector.numerics.keeping import kept
from darksector.spec import Spec
from effective.steady_state import SteadyStates

_TABLES_PER_DOUBLING = 2
"""Of alpha."""
_STEP = 0.5
"""In ln x."""


def shares_remainder(model: Model) -> bool:
    if len(model.species_names) > 1 or len(model.spec.towers) != 1 or not model.graph.shell.all():
        return False
    (tower,) = model.spec.towers
    is_plain = not (
        tower.is_massive or tower.is_set("unitarise") or tower.is_set("bath_scattering")
    )
    is_alone = not (model.rates.counts_antiparticles or model.network.changes_number)
    is_direct = tower.is_abelian and not tower.is_bundled
    return is_plain and is_alone and is_direct and reaches_hot_shells(model, tower)


@kept(64)
def _table(keys: frozenset[tuple[str, Any]], x_end: float) -> tuple[Floats, Floats]:
    """ln x, and the logarithm of what the shells beyond n_max add to m^2 <sigma v>."""
    spec = Spec.of({"kind": "coulomb", "mass": 1.0, "g_star": 1.0, "x_end": x_end, **dict(keys)})
    (tower,) = spec.towers
    whole = spec.vary({"n_max": top_of_sum(tower.n_max, tower.cold_shells(x_end))})
    u = np.linspace(0, math.log(x_end), math.ceil(math.log(x_end) / _STEP) + 1)
    more, less = (SteadyStates(build(each)).totals(u) for each in (whole, spec))
    added = more.bound * np.exp(-more.log_collision) - less.bound * np.exp(-less.log_collision)
    return u, np.log(np.maximum(added, 1e-80))


def added_cross_section(model: Model, u: Floats) -> Floats:
    """m^2 <sigma v> of the shells beyond n_max, for a model that `shares_remainder`."""
    (tower,) = model.spec.towers
    alpha = tower.gauge.hard_alpha
    tabulated = 2 ** (round(_TABLES_PER_DOUBLING * math.log2(alpha)) / _TABLES_PER_DOUBLING)
    tabulated = max(tabulated, SMALLEST_ALPHA)
    keys = tower.alone | {"alpha": tabulated, "exact_shells": tower.coarse_exact_shells}
    x_end = min(2.0 ** math.ceil(math.log2(1.5 * max(model.x_end, 10))), MAX_X_END)
    scale = alpha / tabulated
    places, logarithms = _table(frozenset(keys.items()), x_end)
    return np.asarray(scale**2 * np.exp(np.interp(u + 2 * math.log(scale), places, logarithms)))
