"""The visible plasma, a dark sector with its own temperature, and the entropy that decays add.

The solvers see only lambda and g_s along x. Any universe fits that form: T = m/x is the temperature
of the particles, and the yields are taken over a reference entropy density that falls as a^-3.
"""

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from darksector.cosmology.expansion import (
    DegreesOfFreedom,
    VaryingDof,
    evaluate_dof,
    log_temperature_at,
)
from darksector.numerics.arrays import Floats
from darksector.numerics.curves import Curves
from darksector.numerics.span import Span

# g_s when the neutrinos decouple: radiation that is as warm as they are then stays so.
_NEUTRINO_ERA_DOF = 43 / 4
_DOF_PER_NEUTRINO = 7 / 4


@dataclass(frozen=True)
class DarkBath:
    """Radiation that the particles share their temperature with. It cools as 1/a."""

    dof: float
    log_visible_entropy: float
    """ln(g_s T^3 / T_dark^3), which only heating changes."""


@dataclass(frozen=True)
class Heating:
    """How matter and its decays have changed the expansion. `comparison.background` finds it."""

    curves: Curves
    """ln of the growth of s a^3, along ln x."""
    warnings: tuple[str, ...] = ()


@dataclass(frozen=True)
class Universe:
    mass: float
    span: Span
    dof: DegreesOfFreedom
    """Of the visible plasma."""
    dark: DarkBath | None = None
    entropy_injection: bool = False
    visible_end: float | None = None
    """T_end, while the span takes no account of heating."""
    heating: Heating | None = None

    @cached_property
    def effective_dof(self) -> DegreesOfFreedom:
        """As functions of the particles' temperature, for eqs. (2) and (4), without heating."""
        if self.dark is None:
            return self.dof
        knots = self.dof.knots if isinstance(self.dof, VaryingDof) else np.empty(0)
        log_entropy = np.log(evaluate_dof(self.dof, knots)[0]) + 3 * knots
        return VaryingDof(self._dark_dof, (log_entropy - self.dark.log_visible_entropy) / 3)

    def _dark_dof(self, log_dark: Floats) -> tuple[Floats, Floats, Floats]:
        assert self.dark
        log_visible = log_temperature_at(self.dof, self.dark.log_visible_entropy + 3 * log_dark)
        g_rho = evaluate_dof(self.dof, log_visible)[1] * np.exp(4 * (log_visible - log_dark))
        g_s = np.full_like(g_rho, math.exp(self.dark.log_visible_entropy))
        return g_s, g_rho + self.dark.dof, np.zeros_like(g_rho)

    def log_growth(self, u: Floats) -> Floats:
        """Of the visible entropy s a^3, since the start."""
        return np.zeros_like(u) if self.heating is None else self.heating.curves(u)[:, 0]

    @cached_property
    def dilution(self) -> float:
        return math.exp(self.log_growth(np.array([self.span.u_end]))[0])

    def log_temperature(self, u: Floats) -> Floats:
        """ln(T/GeV) of the visible plasma."""
        log_own = math.log(self.mass) - u
        if self.dark is None:
            return log_own
        log_entropy = self.dark.log_visible_entropy + 3 * log_own + self.log_growth(u)
        return log_temperature_at(self.dof, log_entropy)

    @property
    def delta_n_eff(self) -> float | None:
        """Of the dark radiation, if it stays massless."""
        if self.dark is None:
            return None
        cubed = _NEUTRINO_ERA_DOF / math.exp(self.dark.log_visible_entropy) / self.dilution
        return float(self.dark.dof / _DOF_PER_NEUTRINO * cubed ** (4 / 3))

    def keys_for_start(self, x: float) -> dict[str, float]:
        """The changes that start the same universe at another x."""
        if self.dark is None:
            return {"x_start": x}
        log_dark = np.array([math.log(self.mass / x)])
        log_visible = log_temperature_at(self.dof, self.dark.log_visible_entropy + 3 * log_dark)
        return {"x_start": x, "temperature_ratio": math.exp((log_dark - log_visible)[0])}
