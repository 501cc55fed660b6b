"""The machine code behind `lanes`: numba's types for them, and their arithmetic in LLVM vectors."""

import math
import operator
from collections.abc import Callable, Sequence
from functools import partial
from typing import Any

from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import lower_builtin, models, register_model, type_callable

from darksector.numerics.vector_code import LANES, broadcast

_REALS, _BITS = ir.VectorType(ir.DoubleType(), LANES), ir.VectorType(ir.IntType(64), LANES)
_FLAGS, _PLACE = ir.VectorType(ir.IntType(1), LANES), ir.IntType(32)
_FUSED = ("contract",)
# The first part of ln 2 ends in zeros, so that its multiples are exact.
_LN2 = 0.693147180369123816490, 1.90821492927058770002e-10
# Adding this leaves a whole number in the last bits of a double.
_ROUNDER = 1.5 * 2**52
LOWEST_EXPONENT, _HIGHEST_EXPONENT = -700.0, 709.0


class _Type(types.Type):  # type: ignore[misc]
    def __init__(self, name: str, layout: Any) -> None:
        super().__init__(name)
        self.layout = layout


REAL, MASK = _Type("real lanes", _REALS), _Type("mask of lanes", _FLAGS)
WHOLE = _Type("whole lanes", _BITS)
"""Integers. They only add, subtract, and give their maximum and their power of two."""
COMPLEX = _Type("complex lanes", ir.LiteralStructType([_REALS, _REALS]))


@register_model(_Type)
class _Model(models.PrimitiveModel):  # type: ignore[misc]
    def __init__(self, manager: Any, kind: _Type) -> None:
        super().__init__(manager, kind, kind.layout)


class Vector:
    """Eight doubles, while code is being emitted. Each operation on it emits an instruction."""

    def __init__(self, builder: Any, value: Any) -> None:
        self.builder, self.value = builder, value

    def of(self, other: "Vector | float") -> "Vector":
        return other if isinstance(other, Vector) else self._new(_REALS([float(other)] * LANES))

    def _new(self, value: Any) -> "Vector":
        return Vector(self.builder, value)

    def __add__(self, other: "Vector | float") -> "Vector":
        return self._new(self.builder.fadd(self.value, self.of(other).value, flags=_FUSED))

    def __sub__(self, other: "Vector | float") -> "Vector":
        return self._new(self.builder.fsub(self.value, self.of(other).value, flags=_FUSED))

    def __mul__(self, other: "Vector | float") -> "Vector":
        return self._new(self.builder.fmul(self.value, self.of(other).value, flags=_FUSED))

    def __truediv__(self, other: "Vector | float") -> "Vector":
        return self._new(self.builder.fdiv(self.value, self.of(other).value))

    def test(self, relation: str, other: "Vector | float") -> Any:
        return self.builder.fcmp_ordered(relation, self.value, self.of(other).value)

    def unless(self, mask: Any, other: "Vector | float") -> "Vector":
        return self._new(self.builder.select(mask, self.of(other).value, self.value))

    def at_least(self, other: "Vector") -> "Vector":
        return self.unless(other.test(">", self), other)

    def call(self, name: str) -> "Vector":
        kind, name = ir.FunctionType(_REALS, [_REALS]), f"llvm.{name}.v{LANES}f64"
        function = cgutils.get_or_insert_function(self.builder.module, kind, name)
        return self._new(self.builder.call(function, [self.value]))

    def on_bits(self, *steps: tuple[str, int]) -> "Vector":
        bits = self.builder.bitcast(self.value, _BITS)
        for name, number in steps:
            bits = getattr(self.builder, name)(bits, _BITS([number] * LANES))
        return self._new(self.builder.bitcast(bits, _REALS))

    def polynomial(self, coefficients: Sequence[float]) -> "Vector":
        """By Estrin's scheme, in which few operations wait for each other."""
        terms, power = [self.of(c) for c in coefficients], self
        while len(terms) > 1:
            pairs = [power * odd + even for even, odd in zip(terms[::2], terms[1::2], strict=False)]
            terms, power = pairs + terms[2 * len(pairs) :], power * power
        return terms[0]


def exponential(x: Vector, less: float = 0.0) -> Vector:
    """e^x - `less`, from x = n ln 2 + r."""
    inside = x.unless(x.test("<", LOWEST_EXPONENT), 0.0)
    rounded = inside * (1 / math.log(2)) + _ROUNDER
    n, scale = rounded - _ROUNDER, rounded.on_bits(("add", 1023), ("shl", 52))
    r = inside - n * _LN2[0] - n * _LN2[1]
    rest = r * r * r.polynomial([1 / math.factorial(k) for k in range(2, 14)]) + r
    value = scale * rest + (scale - less if less else scale)
    value = value.unless(x.test("<", LOWEST_EXPONENT), 0.0 - less)
    return value.unless(x.test(">", _HIGHEST_EXPONENT), math.inf)


def logarithm(x: Vector) -> Vector:
    """From x = 2^n (1 + s) / (1 - s), with |s| < 0.18."""
    is_tiny = x.test("<", 1e-300)
    normal = x.unless(is_tiny, x * 2.0**100)
    m = normal.on_bits(("and_", 2**52 - 1), ("or_", 1023 << 52))
    n = normal.on_bits(("lshr", 52), ("or_", 1075 << 52)) - (2.0**52 + 1023)
    is_high = m.test(">", math.sqrt(2))
    m, n = m.unless(is_high, m * 0.5), n.unless(is_high, n + 1)
    n, s = n.unless(is_tiny, n - 100), (m - 1) / (m + 1)
    rest = s * s * s * (s * s).polynomial([2 / k for k in range(3, 23, 2)])
    value = n * _LN2[0] + (s * 2 + (n * _LN2[1] + rest))
    value = value.unless(x.test("==", 0.0), -math.inf).unless(x.test("==", math.inf), math.inf)
    return value.unless(x.builder.not_(x.test(">=", 0.0)), math.nan)


Parts = list[Vector]
"""The real part, and the imaginary one if there is any."""


def parts(context: Any, builder: Any, kind: Any, value: Any) -> Parts:
    """Of lanes, or of a number that stands in all of them."""
    if kind in (COMPLEX, types.complex128):
        values = [builder.extract_value(value, k) for k in (0, 1)]
    else:
        values = [value if kind == REAL else context.cast(builder, value, kind, types.float64)]
    return [
        Vector(builder, v if isinstance(kind, _Type) else broadcast(builder, v)) for v in values
    ]


def packed(found: Parts) -> Any:
    values = [part.value for part in found]
    return cgutils.pack_struct(found[0].builder, values) if len(found) == 2 else values[0]


def _sum(combine: Callable[..., Vector], a: Parts, b: Parts) -> Parts:
    a, b = ([*each, each[0].of(0.0)][: max(len(a), len(b))] for each in (a, b))
    return list(map(combine, a, b))


def _product(a: Parts, b: Parts) -> Parts:
    if len(a) == len(b) == 2:
        return [a[0] * b[0] - a[1] * b[1], a[0] * b[1] + a[1] * b[0]]
    return [first * second for first in a for second in b]


def _quotient(a: Parts, b: Parts) -> Parts:
    if len(b) == 1:
        return [part / b[0] for part in a]
    size = b[0].call("fabs") + b[1].call("fabs")  # Its square may be out of range.
    real, imaginary = b[0] / size, b[1] / size
    norm = (real * real + imaginary * imaginary) * size
    return [part / norm for part in _product(a, [real, imaginary * -1.0])]


def _widest(*kinds: Any) -> Any:
    return COMPLEX if any(kind in (COMPLEX, types.complex128) for kind in kinds) else REAL


def define(
    function: Any,
    emit: Callable[..., Any],
    count: int = 1,
    result: Any = None,
    on_whole: Callable[..., Any] | None = None,
) -> None:
    """In compiled code `emit` stands in for `function`, if lanes are among its `count` arguments.

    It is given the parts of each number, and any mask as it is. `on_whole` is for integers.
    """

    def typed(*kinds: Any) -> Any:
        is_known = all(isinstance(k, _Type | types.Number | types.Boolean) for k in kinds)
        has_lanes = any(isinstance(kind, _Type) for kind in kinds)
        if WHOLE in kinds:
            return (result or WHOLE) if on_whole else None
        return (result or _widest(*kinds)) if is_known and has_lanes else None

    def lowered(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        given = zip(signature.args, arguments, strict=True)
        if on_whole and WHOLE in signature.args:
            return on_whole(
                builder, *(v if k == WHOLE else broadcast(builder, v) for k, v in given)
            )
        operands = [
            Vector(builder, v) if k == MASK else parts(context, builder, k, v) for k, v in given
        ]
        found = emit(*operands)
        return packed(found) if isinstance(found, list) else found

    # numba reads the number of arguments from the function that finds the type.
    typers = (lambda a: typed(a), lambda a, b: typed(a, b), lambda a, b, c: typed(a, b, c))
    type_callable(function)(lambda context: typers[count - 1])
    lower_builtin(function, _Type, *[types.Any] * (count - 1))(lowered)
    for other in (types.Number, types.Boolean) if count == 2 else ():
        lower_builtin(function, other, _Type)(lowered)


def larger_whole(builder: Any, a: Any, b: Any) -> Any:
    return builder.select(builder.icmp_signed(">", a, b), a, b)


def power_of_two(builder: Any, exponent: Any) -> Any:
    biased = larger_whole(builder, builder.add(exponent, _BITS([1023] * LANES)), _BITS([0] * LANES))
    return builder.bitcast(builder.shl(biased, _BITS([52] * LANES)), _REALS)


def any_flag(mask: Vector) -> Any:
    whole = ir.IntType(LANES)
    return mask.builder.icmp_unsigned("!=", mask.builder.bitcast(mask.value, whole), whole(0))


def reduced(x: Vector, combine: Callable[[Vector, Vector], Vector]) -> Any:
    builder = x.builder
    for shift in (LANES // 2, LANES // 4, 1):
        places = [k ^ shift for k in range(LANES)]
        x = combine(x, Vector(builder, _shuffled(builder, x.value, places)))
    return builder.extract_element(x.value, _PLACE(0))


def _shuffled(builder: Any, first: Any, places: Sequence[int], second: Any = None) -> Any:
    order = ir.VectorType(_PLACE, len(places))(list(places))
    return builder.shuffle_vector(first, second or first, order)


def _address(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
    """Of a row of lanes in a contiguous array, or of a vector's entry."""
    (kind, index_kind, *_), (array, index, *_) = signature.args, arguments
    is_tuple = isinstance(index_kind, types.BaseTuple)  # type: ignore[attr-defined]
    given = zip(index_kind, cgutils.unpack_tuple(builder, index), strict=True) if is_tuple else ()
    array, row = context.make_array(kind)(context, builder, array), ir.IntType(64)(0)
    for axis, (own, value) in enumerate(given if is_tuple else [(index_kind, index)]):
        place = context.cast(builder, value, own, types.int64)
        row = builder.add(builder.mul(row, builder.extract_value(array.shape, axis)), place)
    doubles = ir.VectorType(ir.DoubleType(), LANES * (1 + (kind.dtype == types.complex128)))
    if kind.ndim == 1:
        return builder.bitcast(builder.gep(array.data, [row]), doubles.as_pointer())
    return builder.gep(builder.bitcast(array.data, doubles.as_pointer()), [row])


def load(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
    value = builder.load(_address(context, builder, signature, arguments), align=8)
    if signature.return_type != COMPLEX:
        return builder.bitcast(value, signature.return_type.layout)
    halves = (_shuffled(builder, value, range(k, 2 * LANES, 2)) for k in (0, 1))
    return packed([Vector(builder, half) for half in halves])


def store(context: Any, builder: Any, signature: Any, arguments: Any) -> None:
    kind, given = signature.args[2], arguments[2]
    if kind == WHOLE:
        kind, given = REAL, builder.bitcast(given, _REALS)
    real, *imaginary = parts(context, builder, kind, given)
    value = real.value
    if signature.args[0].dtype == types.complex128:
        order = [k // 2 + k % 2 * LANES for k in range(2 * LANES)]
        value = _shuffled(builder, value, order, [*imaginary, real.of(0.0)][0].value)
    builder.store(value, _address(context, builder, signature, arguments), align=8)


def _compare(relation: str, a: Parts, b: Parts) -> Any:
    return a[0].test(relation, b[0])


def _logic(name: str, a: Vector, b: Vector) -> Any:
    return getattr(a.builder, name)(a.value, b.value)


_ARITHMETIC: dict[str, Callable[..., Parts]] = {
    "add": partial(_sum, operator.add),
    "sub": partial(_sum, operator.sub),
    "mul": _product,
    "truediv": _quotient,
}
for _name, _emit in _ARITHMETIC.items():
    define(getattr(operator, _name), _emit, 2, None, getattr(ir.IRBuilder, _name, None))
    define(getattr(operator, f"i{_name}"), _emit, 2)
for _name, _relation in {"lt": "<", "le": "<=", "gt": ">", "ge": ">=", "eq": "=="}.items():
    define(getattr(operator, _name), partial(_compare, _relation), 2, MASK)
for _name in ("and_", "or_"):
    define(getattr(operator, _name), partial(_logic, _name), 2, MASK)
define(operator.invert, lambda mask: mask.builder.not_(mask.value), 1, MASK)
define(operator.neg, lambda a: [part * -1.0 for part in a])
