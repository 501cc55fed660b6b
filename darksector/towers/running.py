"""The Standard Model's couplings: the strong one from RunDec, tabulated once, and the weak one."""

import warnings

import numpy as np

from darksector.constants import LOWEST_QCD_SCALE
from darksector.numerics.arrays import Floats
from darksector.numerics.curves import Curves, fit_curves, panel_edges
from darksector.numerics.keeping import kept

ALPHA_S_AT_Z, Z_MASS = 0.118, 91.1876
QUARK_MASSES = (1.27, 4.18, 162.5)
"""Charm, bottom and top in GeV, in the MS-bar scheme at their own scale."""
LOOPS = 4
HIGHEST_SCALE = 1e20

ALPHA_2_AT_Z = 1 / (127.95 * 0.23122)
"""alpha_em / sin^2(theta_W), in the MS-bar scheme."""
WEAK_FLAVOURS = 6.25
"""In Dirac doublets: twelve Weyl doublets, and the Higgs, which counts as a quarter."""
WEAK_BETA = 19 / 6
"""22/3 from the gauge bosons, less 4 from the fermions and 1/6 from the Higgs."""


@kept(8)
def _log_alpha_s(at_z: float) -> Curves:
    with warnings.catch_warnings():
        # Its SWIG wrapper warns on import, and crashes Python if warnings are errors.
        warnings.simplefilter("ignore", DeprecationWarning)
        import rundec

    run = rundec.CRunDec()
    charm, bottom, top = QUARK_MASSES
    anchors = {5: (at_z, Z_MASS)}
    anchors[6] = run.DecAsUpMS(run.AlphasExact(*anchors[5], top, 5, LOOPS), top, top, 5, LOOPS), top
    for flavours, mass in ((4, bottom), (3, charm)):
        above = run.AlphasExact(*anchors[flavours + 1], mass, flavours + 1, LOOPS)
        anchors[flavours] = run.DecAsDownMS(above, mass, mass, flavours, LOOPS), mass

    def logarithm(log_scale: Floats) -> Floats:
        scales = np.exp(log_scale)
        return np.log(
            [
                run.AlphasExact(
                    *anchors[active_flavours(scale)], scale, active_flavours(scale), LOOPS
                )
                for scale in scales
            ]
        )

    edges = panel_edges(np.log(LOWEST_QCD_SCALE), np.log(HIGHEST_SCALE), np.log(QUARK_MASSES))
    return fit_curves(logarithm, edges, "the strong coupling", tolerance=1e-9)


def active_flavours(scale: float) -> int:
    return 3 + sum(bool(scale > mass) for mass in QUARK_MASSES)


def alpha_s(scale: Floats, freeze_scale: float, at_z: float = ALPHA_S_AT_Z) -> Floats:
    """At `scale` in GeV, held constant below `freeze_scale`."""
    return np.exp(_log_alpha_s(at_z)(np.log(np.maximum(scale, freeze_scale)))[:, 0])


def alpha_2(scale: Floats) -> Floats:
    """Of the unbroken SU(2) at one loop, at `scale` in GeV; held constant below the Z mass."""
    log_scale = np.log(np.maximum(scale / Z_MASS, 1.0))
    return np.asarray(1 / (1 / ALPHA_2_AT_Z + WEAK_BETA / (2 * np.pi) * log_scale))
