"""Scattering on the bath: the suite's case, the limits of its factor, and the paper's question."""

from itertools import product
from typing import Any

import numpy as np

from comparison.assumptions.run import Depth
from comparison.compare import run_comparison
from comparison.results.check import Check, worst_residual
from comparison.settings import DEFAULT_RTOL
from comparison.solving.solvers import EFFECTIVE
from comparison.validation.multiplets import gluino
from comparison.validation.plans import Plan, Row, point_by_point
from darksector.building import build_model
from darksector.towers.coulomb.bath import spectral_integrals

_LOG_DERIVATIVE_OF_ZETA_AT_2 = -0.569960993094533


def dark_qed(n_max: int, **keys: Any) -> dict[str, Any]:
    """A fermion of 10 TeV, with one light flavour."""
    particle = {"particle": "fermion", "mass": 1e4, "alpha": 0.1, "light_flavours": 1}
    return {
        "kind": "coulomb",
        "force": "U(1)",
        **particle,
        "n_max": n_max,
        "g_star": 106.75,
        **keys,
    }


BATH_CASE = dark_qed(10, bath_scattering=True)


def check_bath_factor() -> Check:
    """Slow exchanges are heavy-quark diffusion. In fast ones gauge invariance leaves only T^4."""
    soft, hard = 1e-6, 500.0
    logarithm = np.log(2 / soft) + 1.5 - np.euler_gamma + _LOG_DERIVATIVE_OF_ZETA_AT_2
    limits = [
        np.pi**2 / 6 * np.array([logarithm, 2 * (logarithm - np.log(2))]) / soft**2,
        np.pi**4 / 90 * np.array([7, -11]) / hard**4,
    ]
    misses = np.abs(spectral_integrals(np.array([soft, hard])) / limits - 1)
    names = (f"{part} at w = {w:g}" for w, part in product((soft, hard), ("I_F", "I_B")))
    # The next term at large w is 40 / w^2 of the first.
    residuals = zip(names, misses.ravel(), strict=True)
    return worst_residual("references", "the limits of the bath's factor", 3e-4, residuals)


# The gluino ends at T = 0.5 GeV, near confinement.
_TOWERS = {"U(1) fermion": dark_qed(1), "gluino": gluino(1, x_end=1e4, g_star=106.75)}


def _tower(name: str, bath: bool, n_max: int) -> Row:
    model = build_model(_TOWERS[name] | {"n_max": n_max, "bath_scattering": bath})
    found = run_comparison(model, depth=Depth.SHORTCUT).summary()
    rapid = EFFECTIVE.in_form("rapid-transitions").solve(model, DEFAULT_RTOL)
    return {
        "tower": name,
        "bath_scattering": bath,
        "n_max": n_max,
        **{key: found[key] for key in ("omega_h2", "error", "lifetime_margin")},
        "omega_h2_rapid": rapid.abundance,
    }


def steady_state_with_bath(largest: int) -> Plan:
    sizes = [n for n in (1, 2, 3, 5, 7, 10, 15, 20, 30) if n <= largest]
    return point_by_point(_tower, product(_TOWERS, (False, True), sizes))
