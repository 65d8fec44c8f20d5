"""Three more functions for vector kernels, on the terms of `lanes`. All are portable LLVM code."""

from typing import Any

from llvmlite import ir
from numba import types

from fairdask.core.lanes import _I32, _I64, WIDTH, _call, _Lanes, intrinsic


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
