"""Numba types for values that are computed together: `LANES` float32 or `DOUBLE_LANES` float64.

Numba's own vectorizer keeps the sums of short inner loops in memory, which makes the scans several
times slower. LLVM maps these types to whatever vector width the processor has.
"""

import operator
from collections.abc import Callable
from typing import Any

import numpy as np
from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic, lower_builtin, models, register_jitable, register_model
from numba.extending import type_callable as typing_of

LANES, DOUBLE_LANES = 16, 32
# Callers leave out an intrinsic's first argument, Numba's typing context.
_intrinsic: Callable[[Callable], Callable[..., Any]] = intrinsic


class _Lanes(types.Type):
    def __init__(self, name: str, double: bool) -> None:
        super().__init__(name)
        self.double = double

    @property
    def vector(self) -> ir.VectorType:
        if self.double:
            return ir.VectorType(ir.DoubleType(), DOUBLE_LANES)
        return ir.VectorType(ir.FloatType(), LANES)


_KINDS = {types.float32: _Lanes("Lanes", False), types.float64: _Lanes("DoubleLanes", True)}
register_model(_Lanes)(lambda manager, kind: models.PrimitiveModel(manager, kind, kind.vector))


def _define_operator(function: Callable, instruction: str) -> None:
    def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        return getattr(builder, instruction)(*args, flags=["contract"] * signature.args[0].double)

    typing_of(function)(lambda _: lambda a, b: a if isinstance(a, _Lanes) and a == b else None)
    lower_builtin(function, _Lanes, _Lanes)(generate)


_define_operator(operator.add, "fadd")
_define_operator(operator.sub, "fsub")
_define_operator(operator.mul, "fmul")
_define_operator(operator.truediv, "fdiv")


def _pointer(context: Any, builder: Any, signature: Any, args: Any) -> Any:
    data = context.make_array(signature.args[0])(context, builder, args[0]).data
    vector = _KINDS[signature.args[0].dtype].vector
    return builder.gep(builder.bitcast(data, vector.as_pointer()), [args[1]], True, "", vector)


def _kind(array: Any) -> _Lanes | None:
    return _KINDS.get(array.dtype) if array.layout == "C" else None


def _llvm_function(name: str) -> Callable:
    def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        vector = signature.return_type.vector
        kind = ir.FunctionType(vector, [vector] * len(args))
        full_name = f"llvm.{name}.v{vector.count}{vector.element.intrinsic_name}"
        return builder.call(cgutils.get_or_insert_function(builder.module, kind, full_name), args)

    return generate


@_intrinsic
def load(_: Any, array: Any, index: Any) -> Any:
    """The `index`-th run of lanes of a contiguous array. Bounds are not checked."""

    def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        pointer = _pointer(context, builder, signature, args)
        return builder.load(pointer, align=4, typ=signature.return_type.vector)

    return (kind(array, types.intp), generate) if (kind := _kind(array)) else None


@_intrinsic
def store(_: Any, array: Any, index: Any, value: Any) -> Any:
    """Write what `load` reads."""

    def generate(context: Any, builder: Any, signature: Any, args: Any) -> None:
        builder.store(args[2], _pointer(context, builder, signature, args), align=4)

    return (types.void(array, types.intp, kind), generate) if (kind := _kind(array)) else None


def _repeated(context: Any, builder: Any, signature: Any, args: Any) -> Any:
    vector = signature.return_type.vector
    first = builder.insert_element(vector(None), args[0], ir.IntType(32)(0))
    return builder.shuffle_vector(first, first, ir.VectorType(ir.IntType(32), vector.count)(None))


@_intrinsic
def repeat(_: Any, value: Any) -> Any:
    """One number in every lane, as float32."""
    return _KINDS[types.float32](types.float32), _repeated


@_intrinsic
def repeat_double(_: Any, value: Any) -> Any:
    """One number in every lane, as float64."""
    return _KINDS[types.float64](types.float64), _repeated


@_intrinsic
def multiply_add(_: Any, a: Any, b: Any, c: Any) -> Any:
    """a b + c."""
    return a(a, a, a), _llvm_function("fmuladd")


@_intrinsic
def sqrt(_: Any, a: Any) -> Any:
    """The square root of each lane."""
    return a(a), _llvm_function("sqrt")


@_intrinsic
def if_greater(_: Any, a: Any, b: Any, then: Any, otherwise: Any) -> Any:
    """`then` in the lanes where a > b, and `otherwise` in the rest."""

    def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        return builder.select(builder.fcmp_ordered(">", *args[:2]), *args[2:])

    return a(a, a, a, a), generate


@register_jitable
def aligned_zeros(count: int) -> np.ndarray:
    """A flat array for `count` runs of lanes, none of which straddles two cache lines."""
    buffer = np.zeros((count + 1) * LANES, np.float32)
    start = (LANES - np.intp(buffer.ctypes.data) // 4 % LANES) % LANES
    return buffer[start : start + count * LANES]
