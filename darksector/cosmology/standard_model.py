"""Standard Model degrees of freedom up to 1e16 GeV: Saikawa and Shirai, arXiv:1803.01038, C."""

import math
from typing import Any

import numpy as np
from numpy.polynomial.polynomial import polyval

from darksector.cosmology.expansion import VaryingDof
from darksector.numerics.arrays import Floats

HOTTEST = 1e16
"""In GeV. Beyond it the fit does not hold."""
_NO_ELECTRONS = 1e-5
"""In GeV. Below it the fit is constant, to rounding."""

# The two branches differ by 0.04% at 0.12 GeV. Eq. (2) takes a derivative, so they are blended.
_BLEND = np.log([0.115, 0.125])

# fmt: off
_A = (1, 1.11724, 3.12672e-1, -4.68049e-2, -2.65004e-2, -1.19760e-3, 1.82812e-4, 1.36436e-4,
      8.55051e-5, 1.22840e-5, 3.82259e-7, -6.87035e-9)
_B = (1.43382e-2, 1.37559e-2, 2.92108e-3, -5.38533e-4, -1.62496e-4, -2.87906e-5, -3.84278e-6,
      2.78776e-6, 7.40342e-7, 1.17210e-7, 3.72499e-9, -6.74107e-11)
_C = (1, 6.07869e-1, -1.54485e-1, -2.24034e-1, -2.82147e-2, 2.90620e-2, 6.86778e-3, -1.00005e-3,
      -1.69104e-4, 1.06301e-5, 1.69528e-6, -9.33311e-8)
_D = (7.07388e1, 9.18011e1, 3.31892e1, -1.39779, -1.52558, -1.97857e-2, -1.60146e-1, 8.22615e-5,
      2.02651e-2, -1.82134e-5, 7.83943e-5, 7.13518e-5)
# fmt: on

# Each shape is exp(-decay * m/T) times a cubic in m/T.
_FERMION_RHO = (1.04855, (1, 1.03757, 0.508630, 0.0893988))
_BOSON_RHO = (1.03149, (1, 1.03317, 0.398264, 0.0648056))
_FERMION_S = (1.04190, (1, 1.03400, 0.456426, 0.0595248))
_BOSON_S = (1.03365, (1, 1.03397, 0.342548, 0.0506182))
_ELECTRON_MASS = 511e-6
# Mass in GeV, weight in g_rho, weight in g_s.
_FERMIONS = ((_ELECTRON_MASS, 3.495, 3.442), (0.1056, 3.446, 3.468))
_BOSONS = (
    (0.135, 1.05, 1.034),
    (0.140, 2.08, 2.068),
    (0.5, 4.165, 4.16),
    (0.77, 30.55, 30.55),
    (1.2, 89.4, 90),
    (2.0, 8209, 6209),
)


def _hot(t: Any) -> Any:
    g_rho = polyval(t, _A) / polyval(t, _B)
    return np.array([g_rho / (1 + polyval(t, _C) / polyval(t, _D)), g_rho])


def _cold(t: Any) -> Any:
    def shape(form: tuple[float, tuple[float, ...]], mass: float) -> Any:
        ratio = mass * np.exp(-t)
        return np.exp(-form[0] * ratio) * polyval(ratio, form[1])

    neutrinos = 1 + 7 / 4 * shape(_FERMION_S, _ELECTRON_MASS)
    g_s, g_rho = 2.008 + 1.923 * neutrinos, 2.030 + 1.353 * neutrinos ** (4 / 3)
    for particles, rho_form, s_form in (
        (_FERMIONS, _FERMION_RHO, _FERMION_S),
        (_BOSONS, _BOSON_RHO, _BOSON_S),
    ):
        for mass, rho_weight, s_weight in particles:
            g_rho = g_rho + rho_weight * shape(rho_form, mass)
            g_s = g_s + s_weight * shape(s_form, mass)
    return np.array([g_s, g_rho])


def _evaluate(log_temperature: Floats) -> tuple[Floats, Floats, Floats]:
    step = 1e-30  # A complex step gives the derivative with no subtraction.
    t = log_temperature + 1j * step
    position = (t - _BLEND[0]) / (_BLEND[1] - _BLEND[0])
    smoothstep = position**3 * (10 - 15 * position + 6 * position**2)
    hot_share = np.where(position.real <= 0, 0, np.where(position.real >= 1, 1, smoothstep))
    g = np.zeros((2, len(t)), complex)
    for branch, share in ((_hot, hot_share), (_cold, 1 - hot_share)):
        used = share != 0
        g[:, used] += share[used] * branch(t[used])
    return g[0].real, g[1].real, g[0].imag / step / g[0].real


STANDARD_MODEL = VaryingDof(_evaluate, _BLEND, (math.log(_NO_ELECTRONS), math.log(HOTTEST)))
