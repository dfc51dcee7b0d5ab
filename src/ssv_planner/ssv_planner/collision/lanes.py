"""Sixteen single-precision numbers as one value of a kernel, which live in vector registers.

They add, subtract and multiply with each other and with plain numbers, so the helpers of
`ssv_core.vectors` work on them. `a < b` gives an integer with one bit for each lane.
"""

import math
import operator
from collections.abc import Callable
from typing import Any, TypeAlias

from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic, lower_builtin, models, register_model, type_callable

from ssv_core.jit import leaf

WIDTH = 16

Lanes: TypeAlias = Any
_VECTOR = ir.VectorType(ir.FloatType(), WIDTH)
_FLAGS = ("contract",)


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


def _function(name: str) -> Callable[[Lanes], Lanes]:
    def emit(builder: Any, a: Any) -> Any:
        kind = ir.FunctionType(_VECTOR, [_VECTOR])
        return builder.call(
            cgutils.get_or_insert_function(builder.module, kind, f"llvm.{name}.v{WIDTH}f32"), [a]
        )

    return intrinsic(lambda _, a: (_LANES(a), _lowering(emit)))  # type: ignore[no-any-return]


absolute, root, rounded = _function("fabs"), _function("sqrt"), _function("rint")


@intrinsic
def spread(_: Any, number: Any) -> Any:
    """Return a number in every lane."""
    return _LANES(number), _lowering(lambda _, a: a)


@intrinsic
def positive_part(_: Any, lanes: Any) -> Any:
    """Return max(lanes, 0)."""
    zero = _VECTOR(None)
    return _LANES(lanes), _lowering(
        lambda builder, a: builder.select(builder.fcmp_ordered(">", a, zero), a, zero)
    )


def _address(context: Any, builder: Any, signature: Any, values: Any) -> Any:
    data = context.make_array(signature.args[0])(context, builder, values[0]).data
    return builder.gep(
        builder.bitcast(data, _VECTOR.as_pointer()), [values[1]], source_etype=_VECTOR
    )


@intrinsic
def load(_: Any, array: Any, row: Any) -> Any:
    """Read a row of a contiguous float32 array, (rows, WIDTH)."""
    return _LANES(array, types.int64), lambda *given: given[1].load(
        _address(*given), align=4, typ=_VECTOR
    )


@intrinsic
def store(_: Any, array: Any, row: Any, lanes: Any) -> Any:
    """Write one."""

    def lower(context: Any, builder: Any, signature: Any, values: Any) -> None:
        builder.store(values[2], _address(context, builder, signature, values), align=4)

    return types.none(array, types.int64, _LANES), lower


@leaf
def sine_and_cosine(angle: Lanes) -> tuple[Lanes, Lanes]:
    """Return both to about 1e-5, from Taylor's series of half the angle."""
    half = 0.5 * angle - math.pi * rounded(angle * (0.5 / math.pi))
    x = half * half
    sine = half * (1 + x * (-1 / 6 + x * (1 / 120 + x * (-1 / 5040 + x * (1 / 362880)))))
    cosine = 1 + x * (-1 / 2 + x * (1 / 24 + x * (-1 / 720 + x * (1 / 40320 - x * (1 / 3628800)))))
    return 2 * sine * cosine, 1 - 2 * sine * sine
