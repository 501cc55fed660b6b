"""How heavy thermal dark matter can be, when the decay of its dark photon dilutes it."""

import math
from functools import cache, partial
from itertools import product
from typing import Any

import numpy as np

from comparison.settings import OBSERVED_OMEGA_H2
from comparison.solving.roots import Crossing, nearest_root
from comparison.solving.solvers import COUPLED, Solved
from comparison.validation.plans import Plan, Row
from darksector.building import build_model
from darksector.errors import SolverError

ALPHA = 0.5
"""About where capture into the ground state reaches the unitarity limit (arXiv:1407.7874)."""
MEDIATOR_MASSES = (1e2, 1e3)
N_MAX = 4
_RTOL = 1e-5
_LAST_STEP = 0.05
"""In ln Omega. The secant then leaves a tenth of it or less."""
# Omega grows about as this power of the mass.
_USUAL_POWER = 2.0


def _solved(mass: float, mediator: float, lifetime: float, bound_states: bool) -> Solved:
    tower = {"species": "chi", "force": "U(1)", "particle": "fermion", "alpha": ALPHA}
    tower |= {"mediator_mass": mediator, "n_max": N_MAX, "bound_states": bound_states}
    keys: dict[str, Any] = {
        "kind": "network",
        "counting": "total",
        "statistics": "relativistic",
        "entropy_injection": True,
        "T_start": 1e9,
        "T_end": min(1e-5 / math.sqrt(lifetime), 1e-2),
        "species": [
            {"name": "chi", "mass": mass, "dof": 4},
            {"name": "V", "mass": mediator, "dof": 3},
        ],
        "tower": [tower | {"unitarise": True}],
        "decay": [{"from": "V", "lifetime": lifetime}],
    }
    return COUPLED.solve(build_model(keys), _RTOL)


def _thermal_mass(guess: float, *others: Any) -> tuple[float, Solved]:
    solved = cache(lambda log_mass: _solved(math.exp(log_mass), *others))

    def miss(log_mass: float) -> float:
        return math.log(solved(log_mass).abundance / OBSERVED_OMEGA_H2)

    start = Crossing(math.log(guess), _USUAL_POWER, miss(math.log(guess)))
    near = nearest_root(miss, start, _LAST_STEP)
    if abs(near.miss) > _LAST_STEP:
        raise SolverError(f"no thermal mass is found near {guess:.3g} GeV.")
    return math.exp(near.position - near.miss / near.slope), solved(near.position)


def _curve(mediator: float, bound_states: bool, points: int) -> list[Row]:
    rows, masses = [], [1.3e5] * 2
    for lifetime in np.geomspace(1e-12, 1, points).tolist():
        guess = masses[-1] ** 2 / masses[-2] if lifetime > 1e-10 else masses[-1]
        mass, solved = _thermal_mass(guess, mediator, lifetime, bound_states)
        masses.append(mass)
        rows.append(
            {
                "mediator_mass": mediator,
                "bound_states": bound_states,
                "lifetime": lifetime,
                "mass": mass,
                "dilution": solved.problem.dilution,
                "heats_late": any("4 MeV" in text for text in solved.problem.background.warnings),
            }
        )
    return rows


def heaviest_masses(points: int) -> Plan:
    """At the largest coupling, for lifetimes from 1e-12 to 1 s."""
    return [partial(_curve, *curve, points) for curve in product(MEDIATOR_MASSES, (True, False))]
