"""The density c(k) of `scattering` as a curve along ln k, with every resonance in it.

No resonance can hide between the samples: far from its centre c still goes as the inverse square
of the distance, with no background beneath, so halving the panels leads to it. There c is rebuilt
from its smooth parts, which gives the peak's area even if it is too narrow for double precision.
"""

import math
from collections.abc import Callable
from functools import partial

import numpy as np
from numpy.polynomial import chebyshev

from darksector.errors import SolverError
from darksector.numerics.arrays import Flags, Floats
from darksector.numerics.keeping import kept
from darksector.towers.yukawa.panels import (
    FIT_AIM,
    NODES,
    TERMS,
    TO_SERIES,
    Panels,
    even_edges,
    in_order,
    last_terms,
    nodes_of,
    refine,
)
from darksector.towers.yukawa.scattering import REFLECTION_RANGE, Matching, match

NARROWEST_PEAK = 2e-7
"""A half width in ln k. A narrower resonance is spread over this much, with its area kept."""
_NARROW = 0.02
"""Of a panel. A wider resonance is left to the halving."""
_SMOOTH = 1e-3
"""A panel whose last terms are larger may hold a resonance, whatever the noise."""
_PARTS_AIM = 1e-2
"""Of the aim for the density itself, since the area depends on a derivative."""
_LOOSEST_AIM = 1e-4
_SLOW = 1e-5
"""Of the coldest thermal momentum. Slower pairs make 1e-10 of an average that goes as 1 / v."""
_UNSCREENED = 0.02
"""Up to this delta r at the turning point, the barrier is nearly that of Coulomb."""


def slowest_momentum(delta: float, ell: int, coldest: float) -> float:
    """Below this nothing counts, if the thermal momentum is at least `coldest`."""
    if _SLOW * coldest > (REFLECTION_RANGE + ell) * delta:
        return _SLOW * coldest
    # At a critical delta the s wave goes as 1 / v^2. In higher waves a resonance keeps its area
    # as it sinks, until the spacing of doubles in delta stops it.
    return _SLOW**2 * coldest if ell == 0 else min(_SLOW * coldest, 1e-9 * delta)


def gamow_peak(repulsion: float, temperature: float) -> float:
    """The momentum at which most pairs get through an unscreened barrier of this strength."""
    return float((2 * math.pi * repulsion * temperature) ** (1 / 3))


def slowest_repelled(delta: float, repulsion: float, coldest: float, kappa: float) -> float:
    """As `slowest_momentum`, in a repulsive channel that feeds levels down to this kappa."""
    barrier = 2 * math.pi * repulsion
    # A large orbit reaches out through the barrier, and undoes up to barrier / kappa of it.
    e_folds = 60 + barrier * (2 / gamow_peak(repulsion, coldest**2 / 2) + 1 / kappa)
    slowest = barrier / e_folds
    is_screened = delta * 2 * repulsion / slowest**2 > _UNSCREENED
    return min(slowest, _SLOW * coldest) if is_screened else slowest


def _as_series(found: Matching, low: Floats, high: Floats) -> tuple[Panels, Floats, Floats]:
    """Also returns the last terms, and the noise at each node."""
    series = found.log_density @ TO_SERIES.T
    tail, noise = last_terms(series), 2 * found.rounding / found.modulus
    return Panels(low, high, series, tail + noise.mean(axis=1)), tail, noise


def _flank(parts: Callable[[Floats], Matching], centre: float, near: float, far: float) -> Panels:
    """One side of a peak, between two offsets from its centre."""

    def fit(low: Floats, high: Floats) -> tuple[Panels, Flags]:
        panels, tail, _ = _as_series(parts(nodes_of(low, high)), low, high)
        finished = (tail <= 10 * FIT_AIM) | (high - low < 10 * NARROWEST_PEAK)
        return panels.chosen(finished), ~finished

    count = 2 + int(math.log(far / near, 3))
    return refine(fit, np.sort(centre + np.geomspace(near, far, count)))


def _narrow_peak(found: Matching, low: float, high: float, aim: float) -> Panels | None:
    """The panel in pieces, if its samples show a narrow resonance well within it."""
    detuning, half = found.detuning, (high - low) / 2
    rises = np.diff(detuning) > 0
    if detuning[1] * detuning[-2] >= 0 or rises.any() != rises.all():
        return None
    series = TO_SERIES @ np.transpose([found.log_penetration, detuning, found.value])
    tails = last_terms(series.T) / [1.0, np.ptp(detuning), np.abs(found.value).max()]
    if np.any(tails > _PARTS_AIM * aim + np.array([0, found.rounding.max() / np.ptp(detuning), 0])):
        return None

    def parts(u: Floats) -> Matching:
        log_penetration, detuning, value = chebyshev.chebval((u - low) / half - 1, series)
        return Matching(found.log_scale[:1], log_penetration, detuning, value, np.zeros(1))

    root, slopes = NODES[np.abs(detuning).argmin()], chebyshev.chebder(series[:, 1])
    for _ in range(6):
        root -= chebyshev.chebval(root, series[:, 1]) / chebyshev.chebval(root, slopes)
    centre, slope = low + half * (root + 1), abs(chebyshev.chebval(root, slopes)) / half
    top = parts(np.array([centre]))
    width = float(np.exp(top.log_penetration[0]) * abs(top.value[0]) / slope)
    near = max(width / 2, NARROWEST_PEAK)
    if near > _NARROW * half:
        return None
    ends = np.array([centre - near]), np.array([centre + near])
    if near > NARROWEST_PEAK:
        core, _, _ = _as_series(parts(nodes_of(*ends)), *ends)
    else:
        level = np.zeros((1, TERMS))
        area = 2 * math.atan2(near, width) / (slope * abs(top.value[0]))
        level[0, 0] = top.log_scale[0] + math.log(area / (2 * near))
        core = Panels(*ends, level, np.zeros(1))
    sides = [_flank(parts, centre, -near, low - centre), _flank(parts, centre, near, high - centre)]
    pieces = in_order([core, *sides])
    # The area goes as one over the slope, which the last terms leave in doubt.
    doubt = TERMS * tails[1] * np.ptp(detuning) / (slope * half) + tails[0] + tails[2]
    return pieces._replace(errors=pieces.errors + doubt)


def _fit(
    delta: float, strength: float, ell: int, coldest: float, low: Floats, high: Floats
) -> tuple[Panels, Flags]:
    found = match(delta, ell, np.exp(nodes_of(low, high)), strength)
    panels, tail, noise = _as_series(found, low, high)
    # Resonances far below every thermal momentum carry little weight, and need fewer digits.
    reflected = (REFLECTION_RANGE + ell) * delta
    slack = np.clip(min(coldest / reflected, 1e3) ** 2 / 4, 1.0, _LOOSEST_AIM / FIT_AIM)
    aim = FIT_AIM * np.where(high < math.log(2 * reflected), slack, 1.0)
    # Without a well behind a barrier there is no narrow resonance to lose.
    allowed = np.minimum(aim + noise.max(axis=1), _SMOOTH if ell and strength > 0 else np.inf)
    halved = ~(tail <= allowed)
    parts = [panels.chosen(~halved)]
    for i in np.flatnonzero(halved):
        if not (noise[i].min() < _SMOOTH and high[i] - low[i] > NARROWEST_PEAK):
            raise SolverError(
                f"the wave l = {ell} has a resonance near k = {math.exp(low[i]):.3g} mu alpha that "
                f"cannot be followed at delta = {delta!r}. Move mediator_mass or mass by 1e-8 of "
                "itself."
            )
        if peak := _narrow_peak(Matching(*(row[i] for row in found)), low[i], high[i], aim[i]):
            parts.append(peak)
            halved[i] = False
    return in_order(parts), halved


@kept(256)
def fit_density(
    delta: float, ell: int, slowest: float, fastest: float, coldest: float, strength: float = 1.0
) -> Panels:
    """ln c along ln k, for thermal momenta of at least `coldest`. Towers of any size share it."""
    start, end = math.log(slowest), math.log(fastest)
    plain = min(max(math.log(1e-2 * delta), start), end)
    edges = np.union1d(even_edges(start, plain, 9.0), even_edges(plain, end, 1.5))
    return refine(partial(_fit, delta, strength, ell, coldest), edges)
