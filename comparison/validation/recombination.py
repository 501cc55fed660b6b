"""Transitions, detailed balance and the bundling of high shells, against hydrogen recombination.

HyRec-2 (Lee and Ali-Haimoud, arXiv:2007.14114) eliminates hydrogen's excited levels by the same
steady state as eq. (25). It leaves 1s out, and stops every electron that reaches 2s or 2p.
"""

import math

import numpy as np

from comparison.results.check import Check, worst_residual
from comparison.validation.references import ELECTRON_MASS, FINE_STRUCTURE, GROUP, coulomb
from darksector.constants import HBAR_C_GEV_CM, HBAR_GEV_S, LIGHT_SPEED_CM_S
from darksector.model import Model
from darksector.numerics.arrays import Floats
from darksector.problem import Problem
from darksector.rates.arrays import CONSTANT_CURVE, REACTION
from effective.steady_state import SteadyStates

PROTON_MASS, TEMPERATURE = 0.93827209, 0.4e-9
HYREC = {
    "recombination to 2s": 1.5711463e-13,
    "recombination to 2p": 3.8722963e-13,
    "the rate from 2p to 2s": 2.7525291e4,
}
"""At that temperature, in cm^3/s and 1/s."""
EXACT_SHELLS = 30
TOLERANCE = 1e-4
"""The whole tower is within 4e-5. Its first 1,000 shells alone would be 1e-4 off."""

# Two particles of this mass have hydrogen's reduced mass.
_MASS = 2 * ELECTRON_MASS * PROTON_MASS / (ELECTRON_MASS + PROTON_MASS)
_X = _MASS / TEMPERATURE
_ABSORBING = 1e30


def hydrogen(n_max: int | str = "all") -> Model:
    keys = {"force": "U(1)", "particle": "scalar", "alpha": FINE_STRUCTURE, "n_max": n_max}
    return coulomb(
        **keys, exact_shells=EXACT_SHELLS, mass=_MASS, x_start=_X / 1.01, x_end=_X * 1.01
    )


def _absorbed(model: Problem, goal: str, other: str) -> tuple[float, float]:
    """The effective recombination into `goal`, and the rate from `other` to it.

    `goal` decays at once, and `other` is ionised at once, so r_B is the chance of the first.
    """
    captures = model.network.captures.copy()
    decaying, ionised = model.level_names.index(goal), model.level_names.index(other)
    captures["strength"][captures["target"] == ionised] *= _ABSORBING
    decays = np.array([(decaying, 0, CONSTANT_CURVE, _ABSORBING)], REACTION)
    changed = model.probed(model.rates.with_reactions(captures=captures, decays=decays))
    state = SteadyStates(changed)(np.array([math.log(_X)]))
    odds, totals = state.efficiency[0], state.totals
    flows = np.exp(state.log_capture[0] - totals.log_collision[0]) * odds
    sigma_v = np.delete(flows, ionised).sum() / _MASS**2
    rate = odds[ionised] * math.exp(state.log_total_rate[0, ionised] - totals.log_rate[0]) * _MASS
    return sigma_v * HBAR_C_GEV_CM**2 * LIGHT_SPEED_CM_S, rate / HBAR_GEV_S


def effective_coefficients(atom: Model) -> Floats:
    """Those of `HYREC`."""
    excited = atom.probed(atom.rates.only_levels(atom.graph.shell > 1))
    (to_2s, rate), (to_2p, _) = _absorbed(excited, "2s", "2p"), _absorbed(excited, "2p", "2s")
    return np.array([to_2s, to_2p, rate])


def check_recombination() -> Check:
    found = effective_coefficients(hydrogen())
    residuals = (
        (f"{name} is {ours:.5g}", ours / theirs - 1)
        for (name, theirs), ours in zip(HYREC.items(), found, strict=True)
    )
    return worst_residual(GROUP, "HyRec's hydrogen coefficients", TOLERANCE, residuals)
