"""Omega against the mass for the electroweak multiplets, and their published thermal masses."""

from typing import NamedTuple

import numpy as np

from comparison.solving.solvers import EFFECTIVE
from comparison.validation.multiplets import electroweak
from comparison.validation.plans import Plan, Row, point_by_point
from darksector.building import build_model

_RTOL = 1e-5


class Multiplet(NamedTuple):
    """Masses are in GeV. The published ones are Bottaro et al.'s, arXiv:2107.09688."""

    representation: int
    between: tuple[float, float]
    points: int
    """With bound states. A septuplet takes seconds for each."""
    published: float
    uncertainty: float
    published_without_levels: float | None = None


MULTIPLETS = {
    "wino": Multiplet(3, (1.5e3, 4e3), 61, 2860, 10),
    "quintuplet": Multiplet(5, (7e3, 18e3), 31, 13_600, 800, 9300),
    "septuplet": Multiplet(7, (18e3, 70e3), 13, 48_800, 3300, 22_000),
}


def _omega(name: str, bound_states: bool, mass: float, draft: bool) -> Row:
    keys = {"bound_states": bound_states, "unitarise": True, **({"n_max": 1} if draft else {})}
    model = build_model(electroweak(MULTIPLETS[name].representation, mass, **keys))
    return {
        "multiplet": name,
        "bound_states": bound_states,
        "mass": mass,
        "levels": len(model.level_names),
        "omega_h2": EFFECTIVE.solve(model, _RTOL).abundance,
    }


def omega_against_mass(draft: bool = False) -> Plan:
    """Unitarised, by the effective equation. A draft has two masses each, and one shell."""
    points = [
        (name, bound_states, float(mass), draft)
        for name, own in MULTIPLETS.items()
        for bound_states in (False, True)
        for mass in np.geomspace(*own.between, 2 if draft else own.points if bound_states else 61)
    ]
    return point_by_point(_omega, points)
