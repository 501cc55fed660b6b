"""Accuracy settings, in one place and apart from the physics."""

from dataclasses import dataclass, replace

from darksector import constants
from darksector.errors import InputError

DEFAULT_TOLERANCE = constants.DEFAULT_TOLERANCE
OBSERVED_OMEGA_H2 = 0.120
DEFAULT_RTOL = 1e-9
BUNDLED_RTOL = 1e-6
"""Bundles are good to three digits, and their rates ripple in the fourth."""
TIGHTEST_RTOL = 1e-12

ERROR_PRECISION = 3e-3
"""The steady-state error is sought to this fraction of itself."""
SUBTRACT_ABOVE = 1e-3
"""An error this large is taken from the two yields themselves."""
ALLOWED_MISMATCH = 200
"""Times rtol: how far the solvers may disagree, once the error equation is allowed for."""
RELIABLE_MARGIN = 10.0
"""The prediction needs at least this lifetime margin, for every level at every x."""
RELIABLE_CORRECTION = 0.02
"""It also needs its own next order, and its noise, to be below this fraction of it."""


@dataclass(frozen=True)
class Accuracy:
    rtol: float = DEFAULT_RTOL
    """On the final yields."""
    dense_rtol: float = 1e-3
    """On the bound yields between steps, which enter only the error equation."""

    def __post_init__(self) -> None:
        if not TIGHTEST_RTOL <= self.rtol <= 1e-3:
            raise InputError(f"rtol: {self.rtol} is out of range. Use {TIGHTEST_RTOL} to 1e-3.")

    def tightened(self) -> "Accuracy":
        rtol = max(self.rtol / 30, TIGHTEST_RTOL)
        return replace(self, rtol=rtol, dense_rtol=self.dense_rtol / 30)


def probing_rtol(tolerance: float) -> float:
    """For a run that only has to tell whether a change in Omega reaches the tolerance."""
    return min(max(tolerance / 1e3, TIGHTEST_RTOL), 1e-5)
