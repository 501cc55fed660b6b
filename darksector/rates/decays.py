"""Thermal factors on a width that is given in the rest frame."""

from collections.abc import Callable

import numpy as np

from darksector.numerics.arrays import Floats
from darksector.numerics.curves import Curves, fit_curves, panel_edges
from darksector.numerics.span import Span


def log_planck_larkin(z: Floats) -> Floats:
    """ln[1 - e^-z (1 + z)], z being the binding energy over T.

    This is the share of a level's population that the change in the continuum does not cancel.
    """
    from scipy.special import gammainc

    return np.asarray(np.log(gammainc(2, z)))


def times_factors(
    curve: Curves | None, log_factor: Callable[[Floats], Floats], energies: Floats, span: Span
) -> Curves:
    """One curve for each of `energies`, which are over m: `curve` times a factor of E/T."""

    def logarithms(u: Floats) -> Floats:
        return log_factor(np.outer(np.exp(u), energies)) + (0.0 if curve is None else curve(u))

    edges = panel_edges(span.u_start, span.u_end) if curve is None else curve.edges
    return fit_curves(logarithms, edges, "a decay")
