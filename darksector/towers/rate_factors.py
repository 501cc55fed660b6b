"""The curves that multiply a tower's states, widths and transitions.

Eq. (6b) gives 10,000 shells 3e11 states at any temperature, though the change in the continuum
cancels nearly all of them. In the coupled system they would outnumber the free particles. So a
bundle's states take the Planck-Larkin weight w, and every rate out of it takes 1 / w. That leaves
each flow as it is, and with it the steady state.
"""

import math
from collections.abc import Callable

import numpy as np

from darksector.numerics.arrays import Floats, Ints
from darksector.numerics.curves import Curves, fit_curves, panel_edges
from darksector.rates.arrays import CONSTANT_CURVE
from darksector.rates.builder import RatesBuilder
from darksector.rates.decays import log_planck_larkin
from darksector.towers.coulomb.bath import Bath
from darksector.towers.force import Levels, Transitions


class RateFactors:
    """Adds the curves to `builder`, and gives their numbers. `ratio` is the tower's mass over m."""

    def __init__(
        self, builder: RatesBuilder, ratio: float, levels: Levels, bath: Bath | None
    ) -> None:
        self._builder, self._ratio, self._bath = builder, ratio, bath
        self._span = builder.span.for_mass(ratio)
        self._has_bundles = levels.is_bundle.any()
        self.of_states: Ints | int = CONSTANT_CURVE
        self.of_widths: Ints | int = CONSTANT_CURVE
        if not self._has_bundles:
            return
        # An exact level counts in full, as if it were infinitely deep.
        depths = np.where(levels.is_bundle, levels.binding, np.inf)
        self._depths, self._kind = np.unique(depths, return_inverse=True)
        weights = self._fit(self._log_weights)
        inverse = Curves(weights.edges, -weights.coefficients)
        self.of_states, self.of_widths = (
            np.where(levels.is_bundle, self._add(curves) + self._kind, CONSTANT_CURVE)
            for curves in (weights, inverse)
        )

    def _log_weights(self, u: Floats) -> Floats:
        return log_planck_larkin(np.outer(np.exp(u), self._depths))

    def _fit(self, logarithm: Callable[[Floats], Floats]) -> Curves:
        edges = panel_edges(self._span.u_start, self._span.u_end)
        return fit_curves(logarithm, edges, "the weights of the bundles", terms=24, tolerance=1e-9)

    def _add(self, curves: Curves) -> int:
        return self._builder.add_curves(curves.shifted(-math.log(self._ratio)), smooth=True)

    def of_lines(self, links: Transitions) -> Ints | int:
        """Apart from the Bose factor."""
        bath = self._bath if len(links.bath_coupling) else None
        lines = np.arange(len(links.frequency))
        if not self._has_bundles:
            if not bath:
                return CONSTANT_CURVE
            return (
                self._add(bath.line_curves(links.bath_coupling, links.frequency, self._span))
                + lines
            )

        kind = np.zeros_like(lines)
        kind[links.line] = self._kind[links.upper]
        power_of_temperature = not links.frequency.any()

        def by_kind(u: Floats) -> Floats:
            return np.asarray(-self._log_weights(u) - power_of_temperature * u[:, None])

        if not bath:
            return self._add(self._fit(by_kind)) + kind

        def by_line(u: Floats) -> Floats:
            factor = bath.factor(links.bath_coupling, links.bath_frequency, np.exp(u))
            return np.asarray(by_kind(u)[:, kind] + np.log(factor).T)

        return self._add(self._fit(by_line)) + lines
