"""The radial equation of the Yukawa potential, solved by Taylor series to rounding.

Lengths are in Bohr radii 1 / (mu alpha), momenta in mu alpha and energies in mu alpha^2, so that

    u'' + [k^2 + 2 g exp(-delta r) / r - l (l+1) / r^2] u = 0.

The strength g is 1 for U(1), and never more in size; a negative one repels.

We solve for y = u / r^power, which stays within range at any l. The power is l + 1 for the solution
that is regular at the origin, and -l for the one that is not. The radius may be complex.
Eight solutions that differ only in k or the power can take one path together, in lanes.
"""

import math
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from darksector.numerics import lanes
from darksector.numerics.jit import compiled, inlined, kernel, vectorised
from darksector.numerics.lanes import LANES, get, greatest, magnitude, put, where

Number = Any
"""Real on the real axis, and complex off it. A solution may be a number or lanes."""
Numbers = NDArray[Any]

RAY = complex(math.sqrt(0.5), math.sqrt(0.5))
"""Along this direction an outgoing wave decays, and so does the potential."""
MOST_TERMS = 64
_ROUNDING = 1e-17
_PHASE_PER_STEP = 3.0
"""Below pi, so that no step passes two nodes."""
_NO_POTENTIAL = 80.0
"""In delta r."""
_FORGOTTEN = 20.0
"""After growing by this many e-folds a solution has forgotten how it was started."""
_INVERSES = 1 / np.arange(1.0, MOST_TERMS + 2)


class Equation(NamedTuple):
    """r y'' + 2 power y' + (2 strength exp(-delta r) + k^2 r) y = 0."""

    delta: float
    strength: float
    power: Number
    k_squared: Number


@inlined
def momentum_squared(equation: Equation, r: Number) -> Number:
    delta, strength, power, k_squared = equation
    return k_squared + (2 * strength * np.exp(-delta * r) - power * (power - 1) / r) / r


@vectorised
def _step(
    equation: Equation, r: Number, step: Number, y: Number, slope: Number, work: Numbers
) -> tuple[Number, Number]:
    """From r to r + step. `work` holds the terms of y, and behind them those of the potential."""
    delta, strength, power, k_squared = equation
    ratio = step / r
    term = 2 * strength * step * ratio * np.exp(-delta * r) * (delta * r.real < _NO_POTENTIAL)
    put(work, MOST_TERMS, term + k_squared * (step * step))
    term *= -delta * step
    put(work, MOST_TERMS + 1, term + k_squared * (step * step * ratio))
    count, rising = 2, delta * magnitude(step)
    while count < MOST_TERMS - 8 and magnitude(term) > (_ROUNDING if count > rising else 0.0):
        term *= -delta * _INVERSES[count - 1] * step
        put(work, MOST_TERMS + count, term)
        count += 1
    last = slope = slope * step
    put(work, 0, y)
    put(work, 1, last)
    y, negligible = y + last, _ROUNDING * (magnitude(y) + magnitude(last))
    for j in range(MOST_TERMS - 2):
        total = 0 * last
        # The newest term comes last, so that the others need not wait for it.
        for m in range(min(count - 1, j), -1, -1):
            total += get(work, np.uint64(MOST_TERMS + m)) * get(work, np.uint64(j - m))
        total = total * _INVERSES[j] + (j + 2 * power) * ratio * last
        goes_on, last = magnitude(total) + magnitude(last) > negligible, -_INVERSES[j + 1] * total
        put(work, j + 2, last)
        y, slope = y + last, slope - total
        if j >= count and not lanes.any_of(goes_on):
            break
    return y, slope * (1 / step)


@kernel
def carry(
    equation: Equation, r: Number, end: Number, y: Number, slope: Number, work: Numbers
) -> tuple[Number, Number, int]:
    """y and y' at `end`, along a straight line, and how often a number's real part changed sign."""
    delta, strength, power, k_squared = equation
    nodes, fastest, steepest = 0, greatest(magnitude(k_squared)), greatest(magnitude(power))
    while r != end:
        radius, left = abs(r), abs(end - r)
        potential = 2 * abs(strength) * math.exp(-0.75 * delta * r.real) / radius
        rate = math.sqrt(fastest + 1.4 * potential) + steepest / radius
        length = min(0.25 * radius, _PHASE_PER_STEP / rate)
        there = end if left <= length else r + (end - r) * (length / left)
        was_negative = lanes.any_of(lanes.real(y) < 0)
        y, slope = _step(equation, r, there - r, y, slope, work)
        nodes += was_negative != lanes.any_of(lanes.real(y) < 0)
        r = there
    return y, slope, nodes


@kernel
def regular(equation: Equation, end: Number, work: Numbers) -> tuple[Number, Number, int]:
    """As `carry`, for the solution with y(0) = 1. It starts with the series about the origin."""
    delta, strength, power, k_squared = equation
    near = 1 / (1 / power + math.sqrt(greatest(magnitude(k_squared)) / power) + delta)
    r = end if abs(end) <= near else end * (near / abs(end))
    put(work, 0, 1.0)
    put(work, MOST_TERMS, 2 * strength * r)
    y, slope = get(work, 0), 0 * get(work, 0)
    for j in range(MOST_TERMS - 1):
        total = k_squared * r * r * get(work, j - 1) if j else 0 * y
        for m in range(j + 1):
            total += get(work, MOST_TERMS + m) * get(work, j - m)
        last = -total / ((j + 1) * (j + 2 * power))
        put(work, j + 1, last)
        put(work, MOST_TERMS + j + 1, -delta * r * _INVERSES[j] * get(work, MOST_TERMS + j))
        y, slope = y + last, slope + (j + 1) * last
        if j > 1 and greatest(magnitude(get(work, j)) + magnitude(last)) < _ROUNDING:
            break
    return carry(equation, r, end, y, slope / r, work)


@kernel
def decaying_slope(equation: Equation, r: complex) -> complex:
    """y' / y of the solution that decays along the ray, to leading order in WKB."""
    exponent = np.sqrt(-momentum_squared(equation, r) * RAY * RAY) / RAY
    return complex(-exponent - equation.power / r)


@kernel
def outgoing(equation: Equation, end: complex, work: Numbers) -> tuple[complex, complex]:
    """y and y' of the outgoing wave, up to a factor: it is the one that decays along the ray."""
    r, e_folds = end, 0.0
    while e_folds < _FORGOTTEN:
        longest = 0.5 * abs(r)
        rate = np.sqrt(-momentum_squared(equation, r + RAY * (longest / 2)) * RAY * RAY)
        length = min(longest, 4 / abs(rate))
        r, e_folds = r + RAY * length, e_folds + rate.real * length
    y, slope, _ = carry(equation, r, end, 1 + 0j, decaying_slope(equation, r), work)
    return y, slope


@kernel
def march(
    equation: Equation,
    radii: Numbers,
    first: int,
    last: int,
    y: Number,
    slope: Number,
    values: Numbers,
    work: Numbers,
) -> tuple[Number, Number]:
    """Fills `values` from `first` to `last`, inward or outward, and returns y and y' there."""
    direction = 1 if last >= first else -1
    put(values, first, y)
    for j in range(first, last, direction):
        y, slope, _ = carry(equation, radii[j], radii[j + direction], y, slope, work)
        put(values, j + direction, y)
    return y, slope


@compiled
def regular_waves(
    delta: float, strength: float, ell: int, k_squared: Numbers, radii: Numbers, counts: Numbers
) -> Numbers:
    """u / r^(l+1), which is 1 at the origin, as [k, r]. Row i is filled up to `counts[i]`."""
    waves = np.zeros((len(counts), len(radii)), radii.dtype)
    values = np.empty((len(radii), LANES), radii.dtype)
    work, spare = np.empty((2 * MOST_TERMS, LANES), radii.dtype), np.empty((1, LANES))
    for first in range(0, len(counts), LANES):
        energies, ends = lanes.gather(k_squared, first, spare), lanes.gather(counts, first, spare)
        y, slope, _ = regular(Equation(delta, strength, ell + 1.0, energies), radii[0], work)
        put(values, 0, y)
        count = int(greatest(ends))
        for j in range(1, count):
            # A finished wave must neither shorten the others' steps, nor grow out of range.
            going = where(ends > j, 1.0, 0.0)
            equation = Equation(delta, strength, ell + 1.0, going * energies)
            y, slope, _ = carry(equation, radii[j - 1], radii[j], going * y, going * slope, work)
            put(values, j, y)
        lanes.scatter(values[:count], waves[first:])
    return waves
