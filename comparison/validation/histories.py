"""Species with histories of their own: the suite's cases, and the analytic freeze-in yield."""

import math
from typing import Any

from comparison.results.check import Check, worst_residual
from comparison.solving.solvers import COUPLED, STEADY
from darksector.building import build_model
from darksector.constants import PLANCK_MASS


def coloured_mediator(
    mass: float, mediator: float, width: float, initial: float = 0.0, n_max: int = 8, **keys: Any
) -> dict[str, Any]:
    """Dark matter that has no process but the decay of a scalar with a QCD tower."""
    tower = {"force": "QCD", "particle": "scalar", "electric_charge": -1 / 3, "n_max": n_max}
    return {
        "kind": "network",
        "species": [
            {"name": "chi", "mass": mass, "dof": 1, "initial": initial},
            {"name": "mediator", "mass": mediator, "dof": 3},
        ],
        "tower": [{"species": "mediator", **tower}],
        "decay": [{"from": "mediator", "to": "chi", "width": width}],
        "statistics": "relativistic",
        **keys,
    }


_PARENT_MASS, _PARENT_DOF, _WIDTH, _G_STAR = 1e3, 3, 1e-19, 100
FREEZE_IN = {
    "kind": "network",
    "statistics": "relativistic",
    "x_start": 1e-6,
    "x_end": 100,
    "g_star": _G_STAR,
    "species": [
        {"name": "chi", "mass": 1, "dof": 2, "initial": 0},
        {"name": "parent", "mass": _PARENT_MASS, "dof": _PARENT_DOF},
    ],
    # Large, so that the parent's own freeze-out adds next to nothing.
    "annihilation": [{"pair": ["parent", "parent"], "sigma_v": 1e-2}],
    "decay": [{"from": "parent", "to": "chi", "width": _WIDTH}],
}
SUPERWIMP = coloured_mediator(5, 1e7, 2e-18, x_start=5e-9, x_end=50)
CONVERSION_BY_DECAY = coloured_mediator(500, 520, 1.5e-14, initial=1.0, x_end=1e5)

TWO_COMPONENTS = {
    "kind": "network",
    "counting": "total",
    "g_star": _G_STAR,
    "x_end": 1e5,
    "species": [
        {"name": "light", "mass": 400, "dof": 2},
        {"name": "heavy", "mass": 500, "dof": 2},
        {"name": "parent", "mass": 1000, "dof": 1},
    ],
    "annihilation": [
        {"pair": ["light", "light"], "sigma_v": 5e-9},
        {"pair": ["heavy", "heavy"], "to": ["light", "light"], "sigma_v": 3e-9},
        {"pair": ["light", "heavy"], "to": ["light"], "sigma_v": 1e-10},
        {"pair": ["parent", "parent"], "sigma_v": 2e-8},
    ],
    "bound": [
        {
            "name": "1s",
            "pair": ["parent", "parent"],
            "binding_energy": 5,
            "dof": 1,
            "capture": 5e-8,
            "decay": 1e-4,
        }
    ],
    "decay": [
        {"from": "parent", "to": ["light", "heavy"], "width": 1e-17},
        {"from": "parent", "lifetime": 1e-7},
    ],
}


def check_freeze_in() -> Check:
    """Against Hall, Jedamzik, March-Russell and West, arXiv:0911.1120, with their 1.66 in full."""
    hubble = math.sqrt(4 * math.pi**3 / 45) * _PARENT_MASS**2 / PLANCK_MASS
    analytic = 135 * _PARENT_DOF * _WIDTH / (8 * math.pi**3 * _G_STAR**1.5 * hubble)
    # A decay into two makes twice as many, whatever else the parent decays into.
    in_pairs = [
        {"from": "parent", "to": ["chi", "chi"], "width": _WIDTH / 2},
        {"from": "parent", "width": 1e-3},
    ]
    models = {
        "one daughter": build_model(FREEZE_IN),
        "two": build_model({**FREEZE_IN, "counting": "total", "decay": in_pairs}),
    }
    residuals = [
        (f'{name}, solver "{solver.name}"', abs(solver.solve(model, 1e-9).weighed / analytic - 1))
        for name, model in models.items()
        for solver in (COUPLED, STEADY)
    ]
    return worst_residual("references", "the analytic freeze-in yield", 1e-6, residuals)
