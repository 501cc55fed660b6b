"""Numbers that are never negative and cannot underflow: a mantissa, and a power of two apart.

Sums and products take a few integer operations, which vectorise. Logarithms would take an exp and
a log for every sum.
"""

import math
from typing import NamedTuple

import numpy as np

from darksector.numerics import lanes
from darksector.numerics.arrays import Floats, Ints
from darksector.numerics.curves import LOG_ZERO
from darksector.numerics.jit import inlined, kernel
from darksector.numerics.lanes import LANES, load, store

Wide = tuple[float, int]
"""mantissa * 2^exponent. The mantissa stays within some decades of 1, unless it is zero."""

_NONE = -(2**60)
"""The exponent of zero. A sum of several does not overflow."""
ZERO: Wide = (0.0, _NONE)
ONE: Wide = (1.0, 0)
LEAST: Wide = (1.0, _NONE // 4)
_LOG_TWO = math.log(2)
_BIAS, _FRACTION_BITS = 1023, 52


class Wides(NamedTuple):
    """A flat array of them."""

    mantissas: Floats
    exponents: Ints


def allocate_wides(count: int) -> Wides:
    return Wides(np.zeros(count), np.zeros(count, np.int64))


@inlined
def _power_of_two(exponent: int) -> float:
    """Zero where it would underflow."""
    return np.float64(np.int64(max(exponent + _BIAS, 0) << _FRACTION_BITS).view(np.float64))


@inlined
def normalised(mantissa: float, exponent: int) -> Wide:
    shift = int(np.float64(mantissa).view(np.int64) >> _FRACTION_BITS) - _BIAS
    vanishes = (mantissa == 0) | (exponent < _NONE // 2)
    return (
        0.0 if vanishes else mantissa * _power_of_two(-shift),
        _NONE if vanishes else exponent + shift,
    )


@kernel
def from_logarithm(logarithm: float) -> Wide:
    if logarithm < LOG_ZERO / 2:
        return ZERO
    power = max(logarithm / _LOG_TWO, LEAST[1])
    exponent = np.floor(power)
    return math.exp((power - exponent) * _LOG_TWO), int(exponent)


@inlined
def to_logarithm(value: Wide) -> float:
    return LOG_ZERO if value[0] == 0 else math.log(value[0]) + value[1] * _LOG_TWO


@inlined
def product(a: Wide, b: Wide) -> Wide:
    return normalised(a[0] * b[0], a[1] + b[1])


@inlined
def quotient(a: Wide, b: Wide) -> Wide:
    return normalised(a[0] / b[0], a[1] - b[1])


@inlined
def get(array: Wides, index: int) -> Wide:
    return array.mantissas[np.uint64(index)], array.exponents[np.uint64(index)]


@inlined
def put(array: Wides, index: int, value: Wide) -> None:
    array.mantissas[np.uint64(index)], array.exponents[np.uint64(index)] = value


@inlined
def add_to(array: Wides, index: int, value: Wide) -> None:
    old = get(array, index)
    top = max(old[1], value[1])
    both = old[0] * _power_of_two(old[1] - top) + value[0] * _power_of_two(value[1] - top)
    put(array, index, (both, top))


@kernel
def fill(target: Wides, start: int, count: int, value: Wide) -> None:
    for k in range(count):
        put(target, start + k, value)


@kernel
def add_rows(
    target: Wides,
    start: int,
    table: Wides,
    first: int,
    width: int,
    count: int,
    factors: Wides,
    rows: int,
) -> None:
    """Adds stretches of `table` that begin at `first` and lie `width` apart, each times its factor.

    `count` is a multiple of eight, here and in `inner`.
    """
    for k in range(0, count, LANES):
        top = old = load(target.exponents, start + k)
        for row in range(rows):
            own = load(table.exponents, first + row * width + k) + get(factors, row)[1]
            top = lanes.maximum(top, own)
        found = load(target.mantissas, start + k) * lanes.power_of_two(old - top)
        for row in range(rows):
            (factor, shift), at = get(factors, row), first + row * width + k
            scale = lanes.power_of_two(load(table.exponents, at) + shift - top)
            found += factor * load(table.mantissas, at) * scale
        store(target.mantissas, start + k, found)
        store(target.exponents, start + k, top)


@kernel
def divide(target: Wides, start: int, count: int, divisor: Wide) -> None:
    inverse = quotient(ONE, divisor)
    for k in range(count):
        put(target, start + k, product(get(target, start + k), inverse))


@inlined
def inner(left: Wides, left_start: int, right: Wides, right_start: int, count: int) -> Wide:
    top, found = _NONE, lanes.spread(0.0)
    for k in range(count):
        top = max(top, get(left, left_start + k)[1] + get(right, right_start + k)[1])
    for k in range(0, count, LANES):
        exponent = load(left.exponents, left_start + k) + load(right.exponents, right_start + k)
        mantissa = load(left.mantissas, left_start + k) * load(right.mantissas, right_start + k)
        found += mantissa * lanes.power_of_two(exponent - top)
    return normalised(lanes.total(found), top)
