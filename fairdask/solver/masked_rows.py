"""Vector operations on rows of 32 integers under a bit mask, for use inside kernels.

They are written as LLVM vectors, which any processor can run, because Numba leaves loops this short scalar.
"""

from collections.abc import Callable
from typing import Any

from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic as numba_intrinsic

from fairdask.core.incidence import LANES

intrinsic: Callable[[Any], Callable[..., Any]] = numba_intrinsic  # Callers omit the first argument.

_INT = ir.IntType(32)
_ROW = ir.VectorType(_INT, LANES)


def _row(context: Any, builder: Any, kind: Any, table: Any, row: Any) -> Any:
    data = context.make_array(kind)(context, builder, table).data
    return builder.bitcast(builder.gep(data, [builder.mul(row, row.type(LANES))]), _ROW.as_pointer())


def _repeat(builder: Any, value: Any) -> Any:
    first = builder.insert_element(_ROW(None), builder.trunc(value, _INT), _INT(0))
    return builder.shuffle_vector(first, first, _ROW(None))


def _where(builder: Any, mask: Any, values: Any) -> Any:
    bits = builder.and_(_repeat(builder, mask), _ROW([1 << lane for lane in range(LANES)]))
    return builder.select(builder.icmp_unsigned("!=", bits, _ROW(None)), values, _ROW(None))


@intrinsic
def add_where(_: Any, table: Any, row: Any, mask: Any, amount: Any) -> Any:
    """Add `amount` to the masked lanes of a row of a contiguous int32 table."""

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        pointer = _row(context, builder, signature.args[0], values[0], values[1])
        change = _where(builder, values[2], _repeat(builder, values[3]))
        builder.store(builder.add(builder.load(pointer, align=4), change), pointer, align=4)
        return context.get_dummy_value()

    return types.void(table, types.int64, types.int64, types.int64), generate


@intrinsic
def best_sum_where(_: Any, table: Any, row: Any, other_row: Any, mask: Any) -> Any:
    """The greatest sum of two rows over the masked lanes, and at least zero."""

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        rows = (_row(context, builder, signature.args[0], values[0], at) for at in values[1:3])
        sums = _where(builder, values[3], builder.add(*(builder.load(at, align=4) for at in rows)))
        kind = ir.FunctionType(_INT, [_ROW])
        greatest = cgutils.get_or_insert_function(
            builder.module, kind, f"llvm.vector.reduce.smax.v{LANES}i32"
        )
        return builder.sext(builder.call(greatest, [sums]), ir.IntType(64))

    return types.int64(table, types.int64, types.int64, types.int64), generate
