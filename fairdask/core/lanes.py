"""Sixteen numbers at a time, for the loops that the compiler will not vectorize by itself.

This is portable LLVM vector code, except that `pack` uses x86 instructions where they exist. Nothing checks
bounds: a caller leaves room for a whole vector after the last element. The functions exist only inside
kernels, where they are called without their first parameter.
"""

import operator
from collections.abc import Callable
from typing import Any

import numba
from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import lower_builtin, models, register_model, type_callable

WIDTH = 16

# The address of an array element. It is cheaper to pass than a slice, but does not keep the array alive.
Pointer = Any

# Numba's annotation keeps the first parameter, which callers do not pass.
intrinsic: Callable[[Callable[..., Any]], Any] = numba.extending.intrinsic

_I32, _I64 = ir.IntType(32), ir.IntType(64)


class _Lanes(types.Type):
    def __init__(self, dtype: types.Type) -> None:
        self.dtype = dtype
        super().__init__(f"Lanes({dtype})")


@register_model(_Lanes)
class _LanesModel(models.PrimitiveModel):
    def __init__(self, manager: Any, lanes: _Lanes) -> None:
        element = manager.lookup(lanes.dtype).get_value_type()
        super().__init__(manager, lanes, ir.VectorType(element, WIDTH))


def _define(symbol: Any, on_floats: Any, on_integers: Any, compares: bool = False) -> None:
    """Give lanes an operator, from the instructions that carry it out."""

    def typer(left: Any, right: Any) -> Any:
        if isinstance(left, _Lanes) and left == right:
            return _Lanes(types.boolean) if compares else left
        return None

    def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        return (on_floats if signature.args[0].dtype in types.real_domain else on_integers)(builder, *args)

    type_callable(symbol)(lambda context: typer)
    lower_builtin(symbol, _Lanes, _Lanes)(generate)


def _define_comparison(symbol: Any, sign: str) -> None:
    _define(
        symbol,
        lambda builder, left, right: builder.fcmp_ordered(sign, left, right),
        lambda builder, left, right: builder.icmp_signed(sign, left, right),
        compares=True,
    )


_define(operator.add, ir.IRBuilder.fadd, ir.IRBuilder.add)
_define(operator.sub, ir.IRBuilder.fsub, ir.IRBuilder.sub)
_define(operator.mul, ir.IRBuilder.fmul, ir.IRBuilder.mul)
_define(operator.and_, None, ir.IRBuilder.and_)
_define_comparison(operator.le, "<=")
_define_comparison(operator.gt, ">")


def _call(builder: Any, name: str, result: Any, *args: Any) -> Any:
    signature = ir.FunctionType(result, [arg.type for arg in args])
    return builder.call(cgutils.get_or_insert_function(builder.module, signature, name), args)


def _vector_at(builder: Any, pointer: Any, index: Any, vector: Any) -> Any:
    return builder.bitcast(builder.gep(pointer, [index]), vector.as_pointer())


@intrinsic
def at(typing: Any, source: Any, index: Any) -> Any:
    """The address of an element of a contiguous array, or of one further on from an address."""

    def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        is_array = isinstance(source, types.Array)
        first = context.make_array(source)(context, builder, args[0]).data if is_array else args[0]
        return builder.gep(first, [args[1]])

    return types.CPointer(source.dtype)(source, types.int64), generate


@intrinsic
def load(typing: Any, pointer: Any, index: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        vector = context.get_value_type(signature.return_type)
        return builder.load(_vector_at(builder, args[0], args[1], vector), align=4, typ=vector)

    return _Lanes(pointer.dtype)(pointer, types.int64), generate


@intrinsic
def store(typing: Any, pointer: Any, index: Any, lanes: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, args: Any) -> None:
        builder.store(args[2], _vector_at(builder, args[0], args[1], args[2].type), align=4)

    return types.void(pointer, types.int64, _Lanes(pointer.dtype)), generate


@intrinsic
def spread(typing: Any, value: Any) -> Any:
    """One value in every lane."""

    def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        empty = ir.VectorType(args[0].type, WIDTH)(ir.Undefined)
        first = builder.insert_element(empty, args[0], _I32(0))
        return builder.shuffle_vector(first, empty, ir.VectorType(_I32, WIDTH)(None))

    return _Lanes(value)(value), generate


@intrinsic
def where(typing: Any, mask: Any, chosen: Any, otherwise: Any) -> Any:
    return chosen(mask, chosen, chosen), lambda context, builder, signature, args: builder.select(*args)


def _fold(builder: Any, lanes: Any, combine: Any) -> Any:
    for step in (8, 4, 2, 1):
        partners = ir.VectorType(_I32, WIDTH)([lane ^ step for lane in range(WIDTH)])
        lanes = combine(lanes, builder.shuffle_vector(lanes, lanes, partners))
    return builder.extract_element(lanes, _I32(0))


@intrinsic
def total(typing: Any, lanes: Any) -> Any:
    """The sum of the lanes."""

    def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        return _fold(builder, args[0], builder.fadd if lanes.dtype in types.real_domain else builder.add)

    return lanes.dtype(lanes), generate


@intrinsic
def least(typing: Any, lanes: Any) -> Any:
    """The least of the lanes, none of which is NaN."""

    def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        return _fold(builder, args[0], lambda a, b: builder.select(builder.fcmp_ordered("<", a, b), a, b))

    return types.float64(_Lanes(types.float64)), generate


@intrinsic
def greatest(typing: Any, lanes: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        return _call(builder, f"llvm.vector.reduce.smax.v{WIDTH}i32", _I32, args[0])

    return types.int32(_Lanes(types.int32)), generate


@intrinsic
def from_bits(typing: Any, bits: Any) -> Any:
    """A mask whose lane i is bit i."""

    def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        return builder.bitcast(builder.trunc(args[0], ir.IntType(WIDTH)), ir.VectorType(ir.IntType(1), WIDTH))

    return _Lanes(types.boolean)(types.int64), generate


@intrinsic
def zeros_like(typing: Any, pointer: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        return context.get_value_type(signature.return_type)(None)

    return _Lanes(pointer.dtype)(pointer), generate


@intrinsic
def add_product(typing: Any, sums: Any, left: Any, right: Any) -> Any:
    """sums + left * right in float32, fused where the processor can: for estimates only."""

    def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        return _call(builder, f"llvm.fmuladd.v{WIDTH}f32", args[0].type, args[1], args[2], args[0])

    floats = _Lanes(types.float32)
    return floats(floats, floats, floats), generate


@intrinsic
def magnitude(typing: Any, lanes: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        return _call(builder, f"llvm.fabs.v{WIDTH}f32", args[0].type, args[0])

    return _Lanes(types.float32)(_Lanes(types.float32)), generate


@intrinsic
def as_floats(typing: Any, integers: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        return builder.sitofp(args[0], context.get_value_type(signature.return_type))

    return _Lanes(types.float32)(integers), generate


def _count(builder: Any, mask: Any) -> Any:
    return builder.ctpop(builder.zext(builder.bitcast(mask, ir.IntType(mask.type.count)), _I64))


@intrinsic
def tally(typing: Any, mask: Any) -> Any:
    """How many lanes are true."""
    return types.int64(mask), lambda context, builder, signature, args: _count(builder, args[0])


def _compress_avx512(builder: Any, words: Any, mask: Any) -> Any:
    # Compressing straight to memory is many times slower on AMD than compressing, then storing.
    name = f"llvm.x86.avx512.mask.compress.v{words.type.count}{words.type.element}"
    return _call(builder, name, words.type, words, words, mask)


def _compress_avx2(builder: Any, words: Any, mask: Any) -> Any:
    """Permute by a table that lists, for each mask, the 32-bit parts to keep."""
    count, parts = mask.type.count, ir.VectorType(_I32, 8)
    rows = (sorted(range(8), key=lambda part: ~bits >> part * count // 8 & 1) for bits in range(1 << count))
    listed = cgutils.make_bytearray(bytes(part for row in rows for part in row))
    name = f".pack_table_{count}"
    table = builder.module.globals.get(name) or cgutils.global_constant(builder.module, name, listed)
    bits, row = builder.zext(builder.bitcast(mask, ir.IntType(count)), _I64), ir.VectorType(ir.IntType(8), 8)
    order = builder.load(builder.gep(builder.bitcast(table, row.as_pointer()), [bits]), align=1, typ=row)
    packed = _call(
        builder, "llvm.x86.avx2.permd", parts, builder.bitcast(words, parts), builder.zext(order, parts)
    )
    return builder.bitcast(packed, words.type)


@intrinsic
def pack(typing: Any, pointer: Any, index: Any, lanes: Any, mask: Any) -> Any:
    """Store the lanes that `mask` picks side by side. The rest of the vector's room is overwritten."""

    def generate(context: Any, builder: Any, signature: Any, args: Any) -> None:
        first, position, values, picked = args
        features, bits = context.codegen().magic_tuple()[2].split(","), lanes.dtype.bitwidth
        if "+avx512f" in features:
            step, compress = 512 // bits, _compress_avx512
        elif "+avx2" in features:
            step, compress = 256 // bits, _compress_avx2
        else:
            step, compress = 1, lambda builder, words, mask: words
        words = builder.bitcast(values, ir.VectorType(ir.IntType(bits), WIDTH))
        for start in range(0, WIDTH, step):
            part = ir.VectorType(_I32, step)(list(range(start, start + step)))
            kept = builder.shuffle_vector(picked, picked, part)
            packed = compress(builder, builder.shuffle_vector(words, words, part), kept)
            builder.store(packed, _vector_at(builder, first, position, packed.type), align=4)
            position = builder.add(position, _count(builder, kept))

    return types.void(pointer, types.int64, _Lanes(pointer.dtype), mask), generate


@intrinsic
def to_bits(typing: Any, mask: Any) -> Any:
    """A number whose bit i is lane i of the mask."""

    def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        return builder.zext(builder.bitcast(args[0], ir.IntType(WIDTH)), _I64)

    return types.int64(mask), generate


@intrinsic
def square_root(typing: Any, lanes: Any) -> Any:
    """The square roots of float64 lanes, rounded as NumPy's are."""

    def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        return _call(builder, f"llvm.sqrt.v{WIDTH}f64", args[0].type, args[0])

    return _Lanes(types.float64)(_Lanes(types.float64)), generate


@intrinsic
def prefetch(typing: Any, pointer: Any) -> Any:
    """Ask the processor to bring an address into its cache. The address need not be valid."""

    def generate(context: Any, builder: Any, signature: Any, args: Any) -> None:
        address = builder.bitcast(args[0], ir.IntType(8).as_pointer())
        for_reading = _I32(0)
        into_every_level = _I32(3)
        of_data = _I32(1)
        _call(builder, "llvm.prefetch.p0", ir.VoidType(), address, for_reading, into_every_level, of_data)

    return types.void(pointer), generate
