"""Models with a massive mediator: the suite's cases, and the map of where eq. (23) is safe."""

import math
from functools import cache, partial

import numpy as np

from comparison.assumptions.run import Depth
from comparison.assumptions.stranded_levels import stranded_levels
from comparison.compare import run_comparison
from comparison.settings import OBSERVED_OMEGA_H2
from comparison.solve import solve
from comparison.solving.roots import Crossing, nearest_root
from comparison.solving.solvers import EFFECTIVE
from comparison.validation.plans import Plan, Row
from darksector.building import build_model
from darksector.errors import SolverError
from darksector.model import Model

_FERMION = {"kind": "coulomb", "force": "U(1)", "particle": "fermion"}

# 4f binds by 14 MeV, so even a pair at rest can be captured into it. But 3d is only 11 MeV lower.
CLOSED_TRANSITIONS = {
    **_FERMION,
    "g_star": 106.75,
    "mass": 1000,
    "alpha": 0.03,
    "mediator_mass": 0.012,
    "n_max": 5,
}

MAP_N_MAX = 10
MAP_MASSES = (30.0, 5e4)
MAP_MEDIATORS = (1e-3, 1.0)
"""Over mu alpha^2. In GeV, all that happens lies in a narrow band that rises as the mass cubed."""
_FIT_TOLERANCE = 5e-3
"""In ln Omega; the observed value is known to 1e-2."""
_SLOPE = -2.0
"""About d ln Omega / d ln alpha."""


def _fitted_model(mass: float, mediator: float, n_max: int, guess: float) -> Model:
    """With an alpha, near `guess`, that gives the observed Omega by eq. (23).

    Omega jumps where a resonance turns into a level. If it jumps past, alpha lies at that place.
    """
    seen: list[float] = []

    @cache
    def model(log_alpha: float) -> Model:
        alpha = math.exp(log_alpha)
        keys = {"mass": mass, "alpha": alpha, "mediator_mass": mediator * mass / 2 * alpha**2}
        return build_model({**_FERMION, "n_max": n_max, **keys})

    def miss(log_alpha: float) -> float:
        seen.append(math.log(EFFECTIVE.solve(model(log_alpha), 1e-6).abundance / OBSERVED_OMEGA_H2))
        return seen[-1]

    start = Crossing(math.log(guess), _SLOPE, miss(math.log(guess)))
    near = nearest_root(miss, start, _FIT_TOLERANCE)
    if abs(near.miss) > _FIT_TOLERANCE and min(seen) * max(seen) > 0:
        raise SolverError(f"no alpha near {guess:.3g} gives the observed Omega at {mass:.3g} GeV.")
    return model(near.position)


def _at_one_mass(mass: float, mediators: int, n_max: int) -> list[Row]:
    rows: list[Row] = []
    for mediator in np.geomspace(*MAP_MEDIATORS, mediators).tolist():
        guess = rows[-1]["alpha"] if rows else 3e-5 * mass / (1 + mass / 3e3) ** 0.6
        model = _fitted_model(mass, mediator, n_max, guess)
        found = run_comparison(model, depth=Depth.SHORTCUT)
        stranded, coupled = stranded_levels(model), solve(model)
        keys = ("omega_h2_effective", "error", "steady_state_holds", "relic_density_safe")
        rows.append(
            {
                "mass": mass,
                "mediator_over_mu_alpha2": mediator,
                "mediator_mass": model.inputs["mediator_mass"],
                "alpha": model.inputs["alpha"],
                "levels": len(model.level_names),
                "stranded_levels": int(stranded.sum()),
                "stranded_fraction": coupled.level_yields[-1, stranded].sum() / coupled.final_yield,
                **{key: found.summary()[key] for key in keys},
            }
        )
    return rows


def mediator_map(masses: int, mediators: int, n_max: int = MAP_N_MAX) -> Plan:
    """A dark fermion in the Standard Model's bath, with alpha fitted to the observed Omega."""
    each = np.geomspace(*MAP_MASSES, masses).tolist()
    return [partial(_at_one_mass, mass, mediators, n_max) for mass in each]
