"""How the final yield of eq. (23) responds to a small change in its cross-section or in Y_eq.

The change obeys the error equation, with another source, and so shares its propagator.
"""

import numpy as np

from comparison.error.error_equation import DERIVATIVE, POINTS, StepResponse
from darksector.numerics.arrays import Floats
from darksector.problem import Problem
from effective.solver import NO_DEPLETION, EffectiveTrajectory
from effective.steady_state import SteadyStates

_SAMPLES = 12
"""Of a changed model. Each costs one elimination, where solving again takes over a hundred."""
# Before this share of the weight has accrued, the yield is still held in equilibrium.
_FORGOTTEN = 1e-7


class Propagator:
    """ln Y(x_end) changes by `to_rate` @ d ln(lambda sigma_eff) + `to_equilibrium` @ d ln Y_eq.

    Both changes are taken at the points `u`.
    """

    def __init__(self, effective: EffectiveTrajectory) -> None:
        self._table, width = effective.table, np.diff(effective.mesh)
        u = effective.mesh[:-1, None] + width[:, None] * POINTS
        log_depletion, log_abundance = self._table(u.ravel()).T.reshape(2, *u.shape)
        log_yield = effective.log_yield(u.ravel()).reshape(u.shape)
        response = StepResponse(width, 2 * np.exp(log_depletion + log_yield))
        gain = np.append(np.cumprod(response.survival[:0:-1])[::-1], 1.0)
        weights = -gain[:, None] * response.weights / effective.final_yield
        # In equilibrium the right side of (23) is rounding noise, and its left side is not.
        slope = (log_yield - log_yield[:, :1]) @ DERIVATIVE.T / width[:, None]
        creation = np.exp(log_depletion + 2 * (log_abundance - np.exp(u)))
        self.u = u[:, 1:].ravel()
        self.to_rate = (weights * np.exp(log_yield) * slope)[:, 1:].ravel()
        self.to_equilibrium = (2 * weights * creation)[:, 1:].ravel()

    def _samples(self) -> Floats:
        """Dense at freeze-out, and ever sparser along the tail."""
        weight = np.abs(self.to_rate) + np.abs(self.to_equilibrium)
        first = self.u[np.argmax(np.cumsum(weight) >= _FORGOTTEN * weight.sum())]
        return first + (self.u[-1] - first) * np.linspace(0, 1, _SAMPLES) ** 2

    def change(self, other: Problem, form: str = "full") -> float:
        """With the rates of a model that has the same lightest mass and span, to first order."""
        u = self._samples()
        totals = SteadyStates(other, form).totals(u)
        log_depletion, log_abundance = self._table(u).T
        rate = np.log(totals.annihilation + totals.bound + NO_DEPLETION) - log_depletion
        equilibrium = totals.log_abundance - log_abundance
        return float(
            np.expm1(
                self.to_rate @ np.interp(self.u, u, rate)
                + self.to_equilibrium @ np.interp(self.u, u, equilibrium)
            )
        )
