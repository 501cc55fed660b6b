"""Checks of the rates against numbers from elsewhere."""

from collections.abc import Iterator
from typing import Any

import numpy as np

from comparison.cross_section import sigmav
from comparison.results.check import Check, worst_residual
from comparison.settings import DEFAULT_RTOL, OBSERVED_OMEGA_H2
from coupled.solver import solve_coupled
from darksector.building import build_model
from darksector.constants import HBAR_GEV_S
from darksector.model import Model

GROUP = "references"
FINE_STRUCTURE, ELECTRON_MASS = 1 / 137.035999, 0.51099895e-3

BSFFAST_OPTIONS = {"particle": "scalar", "n_max": 100, "binding_in_mass": False, "x_end": 1e6}
# Values at x = 10, 1e3 and 1e5 from the tables of BSFfast, arXiv:2512.23812. The tolerances are
# those of docs/physics/published.md: the tables' own accuracy, and for QCD the quark thresholds.
BSFFAST_X = (10.0, 1e3, 1e5)
BSFFAST_QUOTES: dict[str, tuple[dict[str, Any], tuple[float, ...], float]] = {
    "dQCD-S": (
        {"force": "SU(3)", "mass": 1, "alpha": 0.1},
        (7.7032253e-4, 0.64518298, 55.303830),
        1e-6,
    ),
    "dQED-SnoTr": (
        {"force": "U(1)", "mass": 1, "alpha": 0.1, "transitions": False, "decay_scale": 0.5},
        (2.1341121e-3, 1.1274807, 13.960506),
        1e-4,
    ),
    "QCD-S_plateau": (
        {"force": "QCD", "mass": 1e6, "alpha_s_mz": 0.1181},
        (5.68214e-17, 1.51151e-13, 2.09524e-11),
        2e-3,
    ),
}


def coulomb(**keys: Any) -> Model:
    return build_model({"kind": "coulomb", "g_star": 106.75, **keys})


def _atomic_residuals() -> Iterator[tuple[str, float]]:
    # Two particles of twice the electron's mass have the reduced mass of hydrogen at rest.
    atom = {"force": "U(1)", "alpha": FINE_STRUCTURE, "x_end": 10}
    hydrogen = coulomb(**atom, particle="scalar", mass=2 * ELECTRON_MASS, n_max=4)
    names, links = np.array(hydrogen.level_names), hydrogen.graph.transitions
    for upper, lower, per_second in (
        ("2p", "1s", 6.2683e8),
        ("3d", "2p", 6.4686e7),
        ("4f", "3d", 1.37955e7),
    ):
        link = (names[links["source"]] == upper) & (names[links["target"]] == lower)
        rate = links["strength"][link].sum() * 2 * ELECTRON_MASS / HBAR_GEV_S
        yield f"hydrogen {upper}-{lower}", abs(rate / per_second - 1)
    widths = coulomb(**atom, particle="fermion", mass=ELECTRON_MASS).network.decays["strength"]
    for name, width, lifetime in zip(("para", "ortho"), widths, (124.5e-12, 138.7e-9), strict=True):
        yield f"{name}-positronium", abs(HBAR_GEV_S / (width * ELECTRON_MASS) / lifetime - 1)


def check_references() -> list[Check]:
    slow = sigmav(coulomb(force="U(1)", particle="fermion", mass=1e3, alpha=0.1, x_end=1e10), 1e10)
    ratio = slow.sigmav_bsf[0] / slow.sigmav_ann[0] / (2**9 / (3 * np.e**4))
    wimp = build_model(
        {
            "kind": "network",
            "counting": "total",
            "species": [{"name": "chi", "mass": 1e3, "dof": 2}],
            "annihilation": [{"pair": ["chi", "chi"], "sigma_v": "2.2e-26 cm^3/s"}],
        }
    )
    omega = wimp.omega_h2(solve_coupled(wimp, DEFAULT_RTOL).final_yield) or 0.0
    checks = [
        # The quoted lifetimes have four digits.
        worst_residual(GROUP, "hydrogen and positronium", 4e-4, _atomic_residuals()),
        worst_residual(
            GROUP, "slow capture over annihilation", 1e-6, [("2^9 / (3 e^4)", abs(ratio - 1))]
        ),
        # Steigman, Dasgupta and Beacom, arXiv:1204.3622, quote it to two digits, for any mass
        # above 10 GeV.
        worst_residual(
            GROUP,
            "the thermal cross-section",
            0.05,
            [
                (
                    f"2.2e-26 cm^3/s gives Omega h^2 = {omega:.4f} at 1 TeV",
                    abs(omega / OBSERVED_OMEGA_H2 - 1),
                )
            ],
        ),
    ]
    for table, (keys, quoted, limit) in BSFFAST_QUOTES.items():
        ours = sigmav(coulomb(**BSFFAST_OPTIONS, **keys), BSFFAST_X).sigmav_bsf
        residuals = zip((f"x = {x:g}" for x in BSFFAST_X), np.abs(ours / quoted - 1), strict=True)
        checks.append(worst_residual(GROUP, f"BSFfast's table {table}", limit, residuals))
    return checks
