"""A natural cubic spline. SciPy's would add half a second to a command, for its import."""

import numpy as np

from darksector.numerics.arrays import Floats, add_scaled, rescale
from darksector.numerics.jit import compiled


@compiled
def _solve_tridiagonal(widths: Floats, diagonal: Floats, sides: Floats) -> None:
    """In place. The first and the last row of `sides` are the ends, and stay zero."""
    for k in range(1, len(diagonal)):
        share = widths[k] / diagonal[k - 1]
        diagonal[k] -= share * widths[k]
        add_scaled(sides[k + 1], 0, sides[k], 0, sides.shape[1], -share)
    for k in range(len(diagonal), 0, -1):
        add_scaled(sides[k], 0, sides[k + 1], 0, sides.shape[1], -widths[k])
        rescale(sides[k], 0, sides.shape[1], 1 / diagonal[k - 1])


class Spline:
    """Through `values`, which is [curve, knot], and constant beyond its ends."""

    def __init__(self, knots: Floats, values: Floats) -> None:
        self._knots, self._values, widths = knots, values.T.copy(), np.diff(knots)
        # A sixth of the second derivative.
        self._bends = np.zeros(self._values.shape)
        self._bends[1:-1] = np.diff(np.diff(values) / widths).T
        _solve_tridiagonal(widths, 2 * (widths[:-1] + widths[1:]), self._bends)

    def __call__(self, x: Floats, count: int) -> Floats:
        """[curve, point], for the first `count` curves."""
        left = self._knots[1:-1].searchsorted(x)
        width = (self._knots[left + 1] - self._knots[left])[:, None]
        along = np.clip((x - self._knots[left])[:, None] / width, 0, 1)
        found = np.zeros((len(x), self._values[:, :count].shape[1]))
        for knot, share in ((left, 1 - along), (left + 1, along)):
            found += self._values[knot, :count] * share
            found += self._bends[knot, :count] * (width**2 * (share**3 - share))
        return np.ascontiguousarray(found.T)
