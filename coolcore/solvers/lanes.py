"""Explicit SIMD for numba kernels: a value of several float64 lanes, with load, store and + − × ÷.

numba vectorises an inner loop only through memory, so a sparse row's sum could not stay in
registers. These values map to LLVM vectors, which LLVM fits to whatever the processor has.
Indices count float64 elements from the start of a C-contiguous array, and are not checked.

numba's disk cache does not notice edits to this file: delete ``__pycache__`` after one.
"""

import operator
from typing import Any

import numpy as np
from llvmlite import ir
from numba import types
from numba.extending import intrinsic, models, overload, register_model

from coolcore.base.arrays import Floats
from coolcore.base.jit import kernel


class _Lanes(types.Type):
    def __init__(self, width: int) -> None:
        self.width = width
        super().__init__(f"float64x{width}")


def _vector(width: int) -> Any:
    return ir.VectorType(ir.DoubleType(), width)


@register_model(_Lanes)
class _LanesModel(models.PrimitiveModel):
    def __init__(self, manager: Any, kind: _Lanes) -> None:
        super().__init__(manager, kind, _vector(kind.width))


def _pointer(context: Any, builder: Any, array_type: Any, array: Any, index: Any, width: int) -> Any:
    if array_type.dtype != types.float64 or array_type.layout != "C":
        raise TypeError("lanes need a C-contiguous float64 array")
    data = context.make_array(array_type)(context, builder, array).data
    return builder.bitcast(builder.gep(data, [index]), _vector(width).as_pointer())


@intrinsic(prefer_literal=True)
def load(_: Any, array: Any, index: Any, width: Any) -> Any:
    """``width`` neighbouring elements. The width must be a constant."""

    def code(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        return builder.load(_pointer(context, builder, array, args[0], args[1], width.literal_value), align=8)

    return _Lanes(width.literal_value)(array, types.intp, width), code


@intrinsic
def store(_: Any, array: Any, index: Any, value: Any) -> Any:
    def code(context: Any, builder: Any, signature: Any, args: Any) -> None:
        builder.store(args[2], _pointer(context, builder, array, args[0], args[1], value.width), align=8)

    return types.void(array, types.intp, value), code


@intrinsic(prefer_literal=True)
def fill(_: Any, scalar: Any, width: Any) -> Any:
    """The same number in every lane."""

    def code(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        empty = ir.Constant(_vector(width.literal_value), ir.Undefined)
        first = builder.insert_element(empty, args[0], ir.IntType(32)(0))
        everywhere = ir.Constant(ir.VectorType(ir.IntType(32), width.literal_value), None)
        return builder.shuffle_vector(first, empty, everywhere)

    return _Lanes(width.literal_value)(types.float64, width), code


@kernel
def aligned(count: int) -> Floats:
    """Zeros that start on a cache line, so that no vector of them straddles two."""
    room = np.zeros(count + 8)
    skip = -np.int64(room.ctypes.data) % 64 // 8
    return room[skip : skip + count]


def aligned_empty(rows: int, columns: int) -> Floats:
    """As ``aligned``, for a large matrix that is made outside a kernel."""
    room = np.empty(rows * columns + 8)
    skip = -room.__array_interface__["data"][0] % 64 // 8
    return room[skip : skip + rows * columns].reshape(rows, columns)


def _define(function: Any, instruction: str) -> None:
    @intrinsic
    def apply(_: Any, a: Any, b: Any) -> Any:
        def code(context: Any, builder: Any, signature: Any, args: Any) -> Any:
            return getattr(builder, instruction)(*args, flags=("contract",))

        return a(a, b), code

    @overload(function, strict=False)
    def _(a: Any, b: Any) -> Any:
        return (lambda a, b: apply(a, b)) if isinstance(a, _Lanes) and a == b else None


_define(operator.add, "fadd")
_define(operator.sub, "fsub")
_define(operator.mul, "fmul")
_define(operator.truediv, "fdiv")
