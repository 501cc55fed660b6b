"""Eight numbers that compiled code treats as one: the stages of a step, or eight temperatures.

In a small elimination or a recurrence each step waits for the last, and most of the processor
stands idle. Eight problems of one pattern then take hardly longer than one. Lanes add, multiply
and compare as numbers do, and no lane's result depends on the others. In an array they are the
last axis. Without the JIT they are NumPy arrays.

A few functions take a plain number as a single lane, so that one kernel can serve both.
"""

import inspect
import math
from collections.abc import Callable
from typing import Any

import numpy as np
from numba import types
from numba.extending import lower_builtin, overload, type_callable

from darksector.numerics import lane_code
from darksector.numerics.arrays import Floats
from darksector.numerics.jit import Function, inlined, kernel
from darksector.numerics.lane_code import COMPLEX, LOWEST_EXPONENT, REAL, WHOLE, Vector, define
from darksector.numerics.vector_code import LANES

__all__ = ["LANES"]

Lanes = Any
Mask = Any
"""What comparing lanes gives. Masks combine with &, | and ~."""
Row = Any
"""An index for each axis of an array but the last: a number, or a tuple of them."""
_ITEMS_IN_CACHE = 128


class _Plain(np.ndarray):  # type: ignore[type-arg]
    """Like a number, it is never changed in place."""

    def __iadd__(self, other: Any) -> Any:  # type: ignore[misc]
        return self + other

    def __isub__(self, other: Any) -> Any:  # type: ignore[misc]
        return self - other

    def __imul__(self, other: Any) -> Any:  # type: ignore[misc]
        return self * other

    def __itruediv__(self, other: Any) -> Any:  # type: ignore[misc]
        return self / other


def allocate(*shape: int) -> Floats:
    """Zeros, with the lanes as a further axis. No row straddles two lines of the cache."""
    size = math.prod(shape) * LANES
    if size < 512:
        return np.zeros((*shape, LANES))
    spare = np.zeros(size + LANES)
    return spare[-spare.ctypes.data // 8 % LANES :][:size].reshape(*shape, LANES)


def spread(value: Any) -> Lanes:
    """The same number in every lane."""
    return np.full(LANES, 1.0 * value).view(_Plain)


def get(array: Any, row: Row) -> Lanes:
    return array[row].copy().view(_Plain) if array.ndim > 1 else array[row]


def put(array: Any, row: Row, value: Lanes) -> None:
    array[row] = value


def load(vector: Any, first: int) -> Lanes:
    """Eight entries in a row, all of which must exist."""
    return vector[first : first + LANES].copy().view(_Plain)


def store(vector: Any, first: int, value: Lanes) -> None:
    vector[first : first + LANES] = value


def _of(number: Any) -> Any:
    return {types.complex128: COMPLEX, types.int64: WHOLE}.get(number, REAL)


def _define_access(read: Any, write: Any, further_axes: int) -> None:
    def fits(array: Any, row: Any) -> bool:
        axes = len(row) if isinstance(row, types.BaseTuple) else 1  # type: ignore[attr-defined]
        return bool(array.layout == "C" and array.ndim == axes + further_axes)

    type_callable(read)(lambda _: lambda a, row: _of(a.dtype) if fits(a, row) else None)
    type_callable(write)(lambda _: lambda a, row, value: types.none if fits(a, row) else None)
    lower_builtin(read, types.Array, types.Any)(lane_code.load)
    lower_builtin(write, types.Array, types.Any, types.Any)(lane_code.store)


_define_access(get, put, 1)
_define_access(load, store, 0)
type_callable(spread)(lambda _: lambda value: None if value == types.int64 else _of(value))
lower_builtin(spread, types.Number)(
    lambda context, builder, signature, given: lane_code.packed(
        lane_code.parts(context, builder, signature.args[0], given[0])
    )
)


@inlined
def add_to(array: Any, row: Row, value: Lanes) -> None:
    put(array, row, get(array, row) + value)


@inlined
def gather(values: Any, first: int, work: Floats) -> Lanes:
    """From `first` on, and filled up with the last one. This spoils the first row of `work`."""
    for lane in range(LANES):
        work[0, lane] = values[min(first + lane, len(values) - 1)]
    return get(work, 0)


@kernel
def scatter(array: Any, rows: Any) -> None:
    """Copies [item, lane] to [lane, item], for as many lanes as there are rows."""
    for first in range(0, len(array), _ITEMS_IN_CACHE):
        for lane in range(min(LANES, len(rows))):
            for item in range(first, min(first + _ITEMS_IN_CACHE, len(array))):
                rows[lane, np.uint64(item)] = array[np.uint64(item), lane]


def _compiled_as(
    emit: Any, result: Any = None, on_whole: Any = None
) -> Callable[[Function], Function]:
    def register(plain: Function) -> Function:
        define(plain, emit, plain.__code__.co_argcount, result, on_whole)
        return plain

    return register


@_compiled_as(lambda mask, a, b: [no.unless(mask.value, yes) for yes, no in zip(a, b, strict=True)])
def where(mask: Mask, if_true: Lanes, if_false: Lanes) -> Lanes:
    return np.asarray(np.where(mask, if_true, if_false)).view(_Plain)


@_compiled_as(lane_code.any_flag, types.boolean)
def any_of(mask: Mask) -> bool:
    return bool(np.count_nonzero(mask))


@_compiled_as(lambda x: lane_code.reduced(x[0], Vector.__add__), types.float64)
def total(x: Lanes) -> float:
    return float(x.sum())


@_compiled_as(lambda x: lane_code.reduced(x[0], Vector.at_least), types.float64)
def greatest(x: Lanes) -> float:
    return float(np.max(x))


@_compiled_as(lambda a, b: [a[0].at_least(b[0])], None, lane_code.larger_whole)
def maximum(a: Lanes, b: Lanes) -> Lanes:
    return where(b > a, b, a)


@_compiled_as(lambda a, b: [a[0].unless(b[0].test("<", a[0]), b[0])])
def minimum(a: Lanes, b: Lanes) -> Lanes:
    return where(b < a, b, a)


@_compiled_as(lambda z: [sum((part.call("fabs") for part in z[1:]), z[0].call("fabs"))], REAL)
def magnitude(z: Lanes) -> Lanes:
    """|Re z| + |Im z|."""
    return abs(z.real) + abs(z.imag)


@_compiled_as(lambda x: [lane_code.exponential(x[0])])
def exp(x: Lanes) -> Lanes:
    """It is 0 below e^-700, since sums and products of subnormal numbers are slow."""
    return where(x < LOWEST_EXPONENT, 0.0, np.exp(x))


@_compiled_as(lambda x: [lane_code.exponential(x[0], 1.0)])
def expm1(x: Lanes) -> Lanes:
    return np.expm1(x)


@_compiled_as(lambda x: [lane_code.logarithm(x[0])])
def log(x: Lanes) -> Lanes:
    return np.log(x)


@_compiled_as(lambda x: [x[0].call("sqrt")])
def sqrt(x: Lanes) -> Lanes:
    return np.sqrt(x)


@_compiled_as(None, REAL, lane_code.power_of_two)
def power_of_two(exponent: Lanes) -> Lanes:
    """Of integers up to 1023. It is 0 where it would be subnormal."""
    return where(exponent > -1023, 2.0**exponent, 0.0)


@_compiled_as(lambda z: z[:1], REAL)
def real(z: Lanes) -> Lanes:
    return z.real


def _for_one_lane(function: Callable[..., Any], stand_in: Callable[..., Any]) -> None:
    def choose(first: Any, *rest: Any) -> Any:
        is_single = (
            isinstance(first, types.Number | types.Boolean) or getattr(first, "ndim", 0) == 1
        )
        return stand_in if is_single else None

    choose.__signature__ = inspect.signature(stand_in)  # type: ignore[attr-defined]
    overload(function, strict=False, jit_options={"forceinline": True})(choose)


def _put_number(array: Any, row: Any, value: Any) -> None:
    array[row] = value


_for_one_lane(get, lambda array, row: array[row])
_for_one_lane(put, _put_number)
_for_one_lane(any_of, lambda mask: mask)
_for_one_lane(greatest, lambda x: x)
_for_one_lane(magnitude, lambda z: abs(z.real) + abs(z.imag))
_for_one_lane(real, lambda z: z.real)
