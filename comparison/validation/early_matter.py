"""A relic that freezes out while another species dominates, and is diluted by its decay.

The reference integrates the number densities, the temperature and the entropy together along ln a,
with SciPy. It shares only the degrees of freedom with the iterated background.
"""

import math
from typing import Any

import numpy as np

from comparison.results.check import Check, worst_residual
from comparison.solving.solvers import COUPLED
from darksector.building import build_model
from darksector.constants import PLANCK_MASS
from darksector.cosmology.expansion import DegreesOfFreedom, evaluate_dof
from darksector.cosmology.standard_model import STANDARD_MODEL
from darksector.numerics.arrays import Floats

_MASSES, _DOF, _SIGMA_V = np.array([10.0, 1e5]), np.array([2.0, 1.0]), np.array([1e-11, 1e-22])
_WIDTH, _T_START, _T_END = 1e-20, 1e5, 1e-3
EARLY_MATTER: dict[str, Any] = {
    "kind": "network",
    "counting": "total",
    "entropy_injection": True,
    "T_start": _T_START,
    "T_end": _T_END,
    "species": [
        {"name": name, "mass": float(_MASSES[j]), "dof": float(_DOF[j])}
        for j, name in enumerate(("chi", "parent"))
    ],
    "annihilation": [
        {"pair": [name, name], "sigma_v": float(_SIGMA_V[j])}
        for j, name in enumerate(("chi", "parent"))
    ],
    "decay": [{"from": "parent", "width": _WIDTH}],
}
DARK_SECTOR = {"temperature_ratio": 0.5, "dark_dof": 8.0}


def integrated_directly(
    dof: DegreesOfFreedom, temperature_ratio: float | None = None, dark_dof: float = 0.0
) -> tuple[float, float]:
    """The final yield and the dilution of `EARLY_MATTER`."""
    from scipy.integrate import solve_ivp

    def log_equilibrium(temperature: float) -> Floats:
        density = _DOF * (_MASSES * temperature / (2 * math.pi)) ** 1.5
        return np.asarray(np.log(density) - _MASSES / temperature)

    def slopes(log_scale: float, y: Floats) -> Floats:
        """`y` holds ln n of both species, and ln T."""
        density, temperature = np.exp(y[:2]), math.exp(y[2])
        g_s, g_rho, slope = (float(g[0]) for g in evaluate_dof(dof, y[2:]))
        own = temperature
        if temperature_ratio:
            own = temperature_ratio * _T_START * math.exp(-log_scale)
        share = np.exp(np.minimum(log_equilibrium(own) - y[:2], 50))
        energy = math.pi**2 / 30 * (g_rho * temperature**4 + dark_dof * own**4)
        energy += _MASSES @ (density * np.maximum(1 - share, 0))
        hubble = math.sqrt(8 * math.pi / 3 * energy) / PLANCK_MASS
        decays = np.array([0, _WIDTH]) * (1 - share) / hubble
        heating = (_MASSES * density) @ decays / (2 * math.pi**2 / 45 * g_s * temperature**4)
        thinning = 3 + _SIGMA_V * density * (1 - share**2) / hubble + decays
        return np.append(-thinning, (heating - 3) / (3 + slope))

    def end(log_scale: float, y: Floats) -> float:
        return float(y[2] - math.log(_T_END))

    end.terminal = True  # type: ignore[attr-defined]
    start = np.append(log_equilibrium((temperature_ratio or 1) * _T_START), math.log(_T_START))
    run = solve_ivp(
        slopes, (0, 50), start, "LSODA", events=end, rtol=1e-12, atol=1e-10, first_step=1e-12
    )
    temperatures = np.array([_T_START, _T_END])
    entropies = 2 * math.pi**2 / 45 * evaluate_dof(dof, np.log(temperatures))[0] * temperatures**3
    dilution = entropies[1] / entropies[0] * math.exp(3 * run.t[-1])
    return math.exp(run.y[0, -1]) / entropies[1], float(dilution)


def check_early_matter() -> Check:
    residuals = []
    for name, dark in (("one temperature", {}), ("a dark temperature", DARK_SECTOR)):
        final_yield, dilution = integrated_directly(STANDARD_MODEL, **dark)
        solved = COUPLED.solve(build_model(EARLY_MATTER | dark), 1e-9)
        residuals += [
            (f"the yield, with {name}", solved.species[-1].sum() / final_yield - 1),
            (f"the dilution, with {name}", solved.problem.dilution / dilution - 1),
        ]
    return worst_residual("references", "an early matter era, integrated directly", 1e-6, residuals)
