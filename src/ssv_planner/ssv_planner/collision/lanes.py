"""Sixteen single-precision numbers as one value of a kernel, which live in vector registers.

They add, subtract and multiply with each other and with plain numbers, so the helpers of
`ssv_core.vectors` work on them. `a < b` gives an integer with one bit for each lane.
In plain Python, as with `NUMBA_DISABLE_JIT=1`, they are NumPy arrays that do the same.
"""

import functools
import math
import operator
from collections.abc import Callable
from typing import Any, TypeAlias

import numpy as np
from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import lower_builtin, models, register_model, type_callable

from ssv_core.arrays import Array
from ssv_core.jit import Function, leaf

WIDTH = 16

Lanes: TypeAlias = Any
_VECTOR = ir.VectorType(ir.FloatType(), WIDTH)
_FLAGS = ("contract",)


class _PlainLanes(np.ndarray):
    def __lt__(self, other: Any) -> Any:
        return int(np.less(np.asarray(self), np.asarray(other)) @ (1 << np.arange(WIDTH)))


class _LanesType(types.Type):
    def __init__(self) -> None:
        super().__init__("lanes")


@register_model(_LanesType)
class _LanesModel(models.PrimitiveModel):
    def __init__(self, manager: Any, kind: Any) -> None:
        super().__init__(manager, kind, _VECTOR)


_LANES = _LanesType()


def _lowering(emit: Callable[..., Any]) -> Callable[..., Any]:
    """Wrap `emit(builder, *vectors)`, so that a plain number is first copied into every lane."""

    def lower(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        vectors = []
        for value, kind in zip(values, signature.args, strict=True):
            if kind != _LANES:
                single = context.cast(builder, value, kind, types.float32)
                value = builder.insert_element(_VECTOR(ir.Undefined), single, ir.IntType(32)(0))
                value = builder.shuffle_vector(
                    value, value, ir.VectorType(ir.IntType(32), WIDTH)(None)
                )
            vectors.append(value)
        return emit(builder, *vectors)

    return lower


def _operator(function: Any, emit: Callable[..., Any], result: Any = _LANES) -> None:
    type_callable(function)(lambda _: lambda a, b: result if _LANES in (a, b) else None)
    for kinds in ((_LANES, _LANES), (_LANES, types.Number), (types.Number, _LANES)):
        lower_builtin(function, *kinds)(_lowering(emit))


def _bits(builder: Any, a: Any, b: Any) -> Any:
    return builder.zext(
        builder.bitcast(builder.fcmp_ordered("<", a, b), ir.IntType(WIDTH)), ir.IntType(64)
    )


_operator(operator.add, lambda builder, a, b: builder.fadd(a, b, flags=_FLAGS))
_operator(operator.sub, lambda builder, a, b: builder.fsub(a, b, flags=_FLAGS))
_operator(operator.mul, lambda builder, a, b: builder.fmul(a, b, flags=_FLAGS))
_operator(operator.lt, _bits, types.int64)


def _in_kernels(lower: Callable[..., Any], result: Any = _LANES) -> Callable[[Function], Function]:
    """Give kernels the machine code from `lower` in place of a plain function."""

    def declare(function: Function) -> Function:
        type_callable(function)(lambda _: functools.wraps(function)(lambda *_: result))
        lower_builtin(function, types.VarArg(types.Any))(lower)
        return function

    return declare


def _llvm(name: str) -> Callable[..., Any]:
    def emit(builder: Any, a: Any) -> Any:
        kind = ir.FunctionType(_VECTOR, [_VECTOR])
        return builder.call(
            cgutils.get_or_insert_function(builder.module, kind, f"llvm.{name}.v{WIDTH}f32"), [a]
        )

    return _lowering(emit)


@_in_kernels(_llvm("fabs"))
def absolute(lanes: Lanes) -> Lanes:
    """Return |lanes|."""
    return np.abs(lanes)


@_in_kernels(_llvm("sqrt"))
def root(lanes: Lanes) -> Lanes:
    """Return the square roots."""
    return np.sqrt(lanes)


@_in_kernels(_llvm("rint"))
def rounded(lanes: Lanes) -> Lanes:
    """Return the nearest whole numbers."""
    return np.rint(lanes)


@_in_kernels(_lowering(lambda _, a: a))
def spread(number: float) -> Lanes:
    """Return a number in every lane."""
    return np.full(WIDTH, number, np.float32).view(_PlainLanes)


@_in_kernels(lambda *_: _VECTOR([float(lane) for lane in range(WIDTH)]))
def numbered() -> Lanes:
    """Return 0, 1, 2, ..."""
    return np.arange(WIDTH, dtype=np.float32).view(_PlainLanes)


def _select(builder: Any, a: Any, b: Any, less: Any, otherwise: Any) -> Any:
    return builder.select(builder.fcmp_ordered("<", a, b), less, otherwise)


@_in_kernels(_lowering(_select))
def if_less(a: Lanes, b: Lanes, less: Lanes, otherwise: Lanes) -> Lanes:
    """Return `less` in the lanes where a < b, and `otherwise` in the rest."""
    return np.asarray(np.where(np.less(a, b), less, otherwise)).view(_PlainLanes)


@_in_kernels(_lowering(lambda builder, a, b: _select(builder, a, b, a, b)))
def lesser(a: Lanes, b: Lanes) -> Lanes:
    """Return min(a, b)."""
    return np.minimum(a, b)


@_in_kernels(_lowering(lambda builder, a, b: _select(builder, b, a, a, b)))
def greater(a: Lanes, b: Lanes) -> Lanes:
    """Return max(a, b)."""
    return np.maximum(a, b)


def _reduce(builder: Any, a: Any) -> Any:
    kind, name = ir.FunctionType(ir.FloatType(), [_VECTOR]), f"llvm.vector.reduce.fmax.v{WIDTH}f32"
    function = cgutils.get_or_insert_function(builder.module, kind, name)
    return builder.call(function, [a], fastmath=("nnan",))


@_in_kernels(_lowering(_reduce), types.float32)
def greatest(lanes: Lanes) -> float:
    """Return the greatest of the lanes, none of which may be NaN."""
    return float(np.asarray(lanes).max())


def _address(context: Any, builder: Any, signature: Any, values: Any) -> Any:
    data = context.make_array(signature.args[0])(context, builder, values[0]).data
    row = context.cast(builder, values[1], signature.args[1], types.int64)
    return builder.gep(builder.bitcast(data, _VECTOR.as_pointer()), [row], source_etype=_VECTOR)


def _load(context: Any, builder: Any, signature: Any, values: Any) -> Any:
    return builder.load(_address(context, builder, signature, values), align=4, typ=_VECTOR)


def _store(context: Any, builder: Any, signature: Any, values: Any) -> Any:
    builder.store(values[2], _address(context, builder, signature, values), align=4)
    return context.get_dummy_value()


@_in_kernels(_load)
def load(array: Array, row: int) -> Lanes:
    """Read a row of a contiguous float32 array, (rows, WIDTH)."""
    return array[row].copy().view(_PlainLanes)


@_in_kernels(_store, types.none)
def store(array: Array, row: int, lanes: Lanes) -> None:
    """Write one."""
    array[row] = lanes


@leaf
def sine_and_cosine(angle: Lanes) -> tuple[Lanes, Lanes]:
    """Return both to about 1e-5, from Taylor's series of half the angle."""
    half = 0.5 * angle - math.pi * rounded(angle * (0.5 / math.pi))
    x = half * half
    sine = half * (1 + x * (-1 / 6 + x * (1 / 120 + x * (-1 / 5040 + x * (1 / 362880)))))
    cosine = 1 + x * (-1 / 2 + x * (1 / 24 + x * (-1 / 720 + x * (1 / 40320 - x * (1 / 3628800)))))
    return 2 * sine * cosine, 1 - 2 * sine * sine
