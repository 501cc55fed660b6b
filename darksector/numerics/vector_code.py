"""The machine code behind `arrays`, written as LLVM vectors that LLVM fits to the processor.

The compiler's own vectoriser aims at long loops. Ours have tens of entries, where it leaves most of
the work to scalar code, and it takes seconds to do so.
"""

from collections.abc import Callable
from typing import Any

from llvmlite import binding, ir
from numba.core import cgutils, config


def _compiles_for_avx512() -> bool:
    """NUMBA_CPU_NAME and NUMBA_CPU_FEATURES may ask for another processor than this one."""
    if config.CPU_FEATURES is not None:
        return "+avx512f" in config.CPU_FEATURES
    if config.CPU_NAME not in (None, binding.get_host_cpu_name()) or not config.ENABLE_AVX:
        return False
    try:
        return bool(binding.get_host_cpu_features().get("avx512f"))
    except RuntimeError:  # LLVM cannot tell on every system.
        return False


LANES = 8
ROWS = 8 if _compiles_for_avx512() else 4
"""Of a tile: as many as the registers hold, so that no sum waits for its own last term."""
_INDEX, _LANE, _DOUBLE = ir.IntType(64), ir.IntType(32), ir.DoubleType()
ZERO = _DOUBLE(0.0)
_ANY_ORDER = ("reassoc", "contract", "nsz")


class Stretches:
    """Emits loops over stretches of the flat arrays among a function's arguments."""

    def __init__(self, context: Any, builder: Any, signature: Any, arguments: Any) -> None:
        self.context, self.builder = context, builder
        self.types, self.arguments = signature.args, arguments

    def at(self, place: int) -> Any:
        """Where a stretch begins. Its array is the argument at `place`, and its start the next."""
        array = self.context.make_array(self.types[place])
        data = array(self.context, self.builder, self.arguments[place]).data
        return self.builder.gep(data, [self.arguments[place + 1]])

    def _address(self, start: Any, offset: Any, width: int) -> Any:
        pointer = ir.VectorType(_DOUBLE, width).as_pointer()
        return self.builder.bitcast(self.builder.gep(start, [offset]), pointer)

    def _keep_rolled(self, branch: Any) -> None:
        module = self.builder.module
        option = module.add_metadata(["llvm.loop.unroll.disable"])
        loop = ir.values.MDValue(module, [], name=str(len(module.metadata)))
        loop.operands = (loop, option)
        branch.set_metadata("llvm.loop", loop)

    def _sweep(self, count: Any, body: Callable[[Any, int], None]) -> None:
        """Whole vectors, then what is left in halves."""
        builder = self.builder
        count = builder.select(builder.icmp_signed(">", count, _INDEX(0)), count, _INDEX(0))
        with cgutils.for_range(builder, builder.udiv(count, _INDEX(LANES))) as loop:
            body(builder.mul(loop.index, _INDEX(LANES)), LANES)
            last = builder.block
        self._keep_rolled(last.terminator)
        for width in (LANES // 2, LANES // 4, 1):
            remains = builder.icmp_signed("!=", builder.and_(count, _INDEX(width)), _INDEX(0))
            with builder.if_then(remains):
                body(builder.and_(count, _INDEX(-2 * width)), width)

    def _product(self, starts: list[Any], offset: Any, width: int, factor: Any) -> Any:
        builder = self.builder
        terms = [builder.load(self._address(start, offset, width), align=8) for start in starts]
        terms += [] if factor is None else [broadcast(builder, factor, width)]
        return builder.fmul(*terms, flags=_ANY_ORDER) if len(terms) == 2 else terms[0]

    def store(self, target: Any, count: Any, factors: list[Any], scalar: Any, add: bool) -> None:
        """Sets a stretch to, or raises it by, `scalar` times the stretch in `factors` if any."""

        def body(offset: Any, width: int) -> None:
            address = self._address(target, offset, width)
            value = self._product(factors, offset, width, scalar)
            if add:
                value = self.builder.fadd(
                    self.builder.load(address, align=8), value, "", _ANY_ORDER
                )
            self.builder.store(value, address, align=8)

        self._sweep(count, body)

    def sum(self, count: Any, factors: list[Any]) -> Any:
        """Of one stretch, or of the product of two."""
        builder = self.builder
        sums = {
            width: cgutils.alloca_once_value(builder, ir.VectorType(_DOUBLE, width)([0.0] * width))
            for width in (LANES, LANES // 2, LANES // 4, 1)
        }

        def accumulate(width: int, value: Any) -> None:
            builder.store(
                builder.fadd(builder.load(sums[width]), value, "", _ANY_ORDER), sums[width]
            )

        self._sweep(
            count, lambda at, width: accumulate(width, self._product(factors, at, width, None))
        )
        for width in (LANES // 2, LANES // 4, 1):
            wider = builder.load(sums[2 * width])
            for first in (0, width):
                half = ir.VectorType(_LANE, width)(list(range(first, first + width)))
                accumulate(width, builder.shuffle_vector(wider, wider, half))
        return builder.extract_element(builder.load(sums[1]), _LANE(0))


def broadcast(builder: Any, value: Any, width: int = LANES) -> Any:
    blank = ir.VectorType(value.type, width)(ir.Undefined)
    first = builder.insert_element(blank, value, _LANE(0))
    return builder.shuffle_vector(first, blank, ir.VectorType(_LANE, width)(None))


def emit_tile(context: Any, builder: Any, signature: Any, arguments: Any) -> None:
    """One tile of a matrix product, summed in registers."""
    vector = ir.VectorType(_DOUBLE, LANES)
    zero = vector([0.0] * LANES)
    rows, columns, depth, step = arguments[3:]
    fused = cgutils.get_or_insert_function(
        builder.module, ir.FunctionType(vector, [vector] * 3), f"llvm.fmuladd.v{LANES}f64"
    )

    def row_pointer(block: int, row: Any) -> Any:
        array, start, stride = cgutils.unpack_tuple(builder, arguments[block])
        data = context.make_array(signature.args[block][0])(context, builder, array).data
        return builder.gep(data, [builder.add(start, builder.mul(row, stride))])

    exists = [builder.icmp_signed("<", _INDEX(row), rows) for row in range(ROWS)]
    left_rows = [
        row_pointer(1, builder.select(exists[row], _INDEX(row), _INDEX(0))) for row in range(ROWS)
    ]
    sums = [cgutils.alloca_once_value(builder, zero) for _ in range(ROWS)]
    with cgutils.for_range(builder, depth) as loop:
        right = builder.bitcast(row_pointer(2, loop.index), vector.as_pointer())
        right = builder.load(right, align=8)
        for left, partial in zip(left_rows, sums, strict=True):
            factor = broadcast(
                builder, builder.load(builder.gep(left, [builder.mul(loop.index, step)]))
            )
            builder.store(builder.call(fused, [factor, right, builder.load(partial)]), partial)

    lanes = ir.VectorType(_INDEX, LANES)(list(range(LANES)))
    inside = builder.icmp_signed("<", lanes, broadcast(builder, columns))
    for row, partial in enumerate(sums):
        with builder.if_then(exists[row], likely=True):
            target = builder.bitcast(row_pointer(0, _INDEX(row)), vector.as_pointer())
            change = builder.select(inside, builder.load(partial), zero)
            builder.store(builder.fadd(builder.load(target, align=8), change), target, align=8)
